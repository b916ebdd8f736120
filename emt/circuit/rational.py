"""Responses that are sums of first-order lags, as a wideband line's are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

_SERIES_BELOW = 1e-3  # where the closed form would cancel


@dataclass(frozen=True, eq=False)
class Rational:
    """`constant`, plus the sum of gain * rate / (s + rate)."""

    constant: float
    rates: Floats
    gains: Floats

    def at(self, s: Any) -> Any:
        return self.constant + (self.rates / np.add.outer(s, self.rates)) @ self.gains

    def recursion(self, step: float) -> tuple[Floats, Floats, Floats]:
        """Return the weights of each lag's last output, of the new input and of the last one.

        They are exact for an input that is straight between its samples.
        """
        x = self.rates * step
        lost = -np.expm1(-x)
        newest = np.where(x < _SERIES_BELOW, x / 2 - x**2 / 6 + x**3 / 24, 1 - lost / x)
        return 1 - lost, self.gains * newest, self.gains * (lost - newest)

    def sampled_lags(self, s: complex, step: float) -> NDArray[np.complex128]:
        """Return each lag's output over the input, when that recursion has settled."""
        _, newest, last = self.recursion(step)
        return np.asarray((newest + last * np.exp(-s * step)) / -np.expm1(-(self.rates + s) * step))

    def sampled(self, s: complex, step: float) -> complex:
        return complex(self.constant + self.sampled_lags(s, step).sum() if step else self.at(s))

    def instant(self, step: float) -> float:
        """Return the share of an input that is in the output of the same sample."""
        return float(self.constant + self.recursion(step)[1].sum())


@dataclass(frozen=True, eq=False)
class Spread:
    """How a wave depends on frequency. Each end takes `leak` less than the admittance says."""

    admittance: Rational
    propagation: Rational  # but for its delay
    leak: float

    def conductance(self, step: float) -> float:
        """Return what either end shows within one step."""
        return self.admittance.instant(step) - self.leak
