"""A grid-following inverter, averaged over its switching."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Annotated

import numpy as np

from emt import units
from emt.circuit import Converter, to_modes, to_phases
from emt.components.base import Component
from emt.components.fields import Duration, Name, Quantity, RatedVolts, Rating, Share, Vars, Watts
from emt.components.roles import Reports, Symbol
from emt.components.wiring import Wiring
from emt.errors import InputError

Gain = Annotated[float, Quantity("", maximum=10)]

_LEAST_LAG = 0.25  # of the time that it takes to measure
_STEPS_A_LAG = 4


class Inverter(Component):
    """A current source that supports the voltage in a fault, within its limit.

    Parameters
    ----------
    bus
    voltage : V, rating : VA
    p : W, q : var
        What it delivers at the start. A store that charges has a negative `p`.
    current_limit
        In any phase, over the rated current.
    k, k2
        Per-unit reactive current for each per unit by which the positive and the negative sequence
        of the voltage change; `k2` defaults to `k`.
    response_time : s
        From a step of the voltage until the current has gone 90 % of its way.
    deadband
        The change of either sequence at which that support begins.
    """

    kind = "inverter"
    reports = Reports.CURRENTS | Reports.PEAKS_ONLY
    symbol = Symbol.CONVERTER
    labelled = (("rating", "VA"),)
    bus_fields = ("bus",)

    bus: Name
    voltage: RatedVolts
    rating: Rating
    p: Watts
    q: Vars = 0.0
    current_limit: Annotated[float, Quantity("", maximum=10, nonzero=True)] = 1.2
    k: Gain = 2.0
    k2: Gain | None = None
    response_time: Duration = 0.02
    deadband: Share = 0.1

    def rated_voltages(self) -> dict[str, float]:
        return {self.bus: self.voltage}

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        if "deadband" in self.given() and not (self.k or self.k2):
            yield "deadband", "has no effect, as k = 0"

    def overloaded(self, share: float) -> tuple[str, str]:
        parts = {"p": (self.p, "W"), "q": (self.q, "var")}
        most = {key: units.at_most(share * x, unit) for key, (x, unit) in parts.items() if x}
        advice = " with ".join(f"{key} = {value}" for key, value in most.items())
        return max(most, key=lambda key: abs(parts[key][0]), default="p"), (
            "is more than it can deliver within its current limit, at the voltage that the "
            f"network leaves it; {advice} would do"
        )

    def build(self, wiring: Wiring) -> None:
        sensing = Converter.sensing_lag / wiring.omega
        lag = _lag(self.response_time, sensing)
        if (least := _response_time(_LEAST_LAG * sensing, sensing)) > self.response_time:
            wiring.notes.append(
                f"{self.name}.response_time: is taken as {units.at_least(least, 's')}, "
                "as it cannot tell the two sequences apart any sooner"
            )
        if min(lag, sensing) < _STEPS_A_LAG * wiring.step:
            most = units.at_most(min(lag, sensing) / _STEPS_A_LAG, "s")
            raise InputError(f"cannot follow {self.name}; use {most} or less", "simulation.step")
        converter = Converter(
            self.voltage,
            self.rating,
            complex(self.p, self.q) / self.rating,
            self.current_limit,
            (self.k, self.k if self.k2 is None else self.k2),
            self.deadband,
            lag,
        )
        alpha, beta, _ = to_modes(wiring.bus(self.bus))
        outward = [
            {one.current: 1.0} for one in wiring.circuit.infeed(alpha, beta, converter).stator
        ]
        wiring.add_group(f"{self.name}.i", to_phases([*outward, {}]), "A")


def _left(time: float, lag: float, sensing: float) -> float:
    """Return how much of a step is left behind the lag of the measurement and two equal ones."""
    from scipy.linalg import expm

    rates = np.array([1 / sensing, 1 / lag, 1 / lag])
    return float(expm(time * (np.diag(rates[1:], -1) - np.diag(rates)))[-1].sum())


@lru_cache(64)
def _response_time(lag: float, sensing: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda time: _left(time, lag, sensing) - 0.1, 0, 9 * (lag + sensing)))


@lru_cache(64)
def _lag(response_time: float, sensing: float) -> float:
    from scipy.optimize import brentq

    least = _LEAST_LAG * sensing
    if _left(response_time, least, sensing) >= 0.1:
        return least
    return float(brentq(lambda lag: _left(response_time, lag, sensing) - 0.1, least, response_time))
