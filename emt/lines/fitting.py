"""Rational fits of one mode's surge admittance and propagation, and the check of their passivity.

The poles are real and stand on a logarithmic grid, so each fit is stable and is one linear
least-squares problem. Its weights come from the line's losses, which no error may outweigh.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from emt.circuit.rational import Rational, Spread
from emt.lines.conductors import Complexes, Floats

#: Of a wave that crosses the line; and of the admittances of the whole, below its first resonance.
TOLERANCE = 3e-3

_HIGHEST = 3e7  # rad/s; the poles go on for a decade, and a looser fit and the check for three
_POINTS_A_DECADE = 36  # every other one is fitted, and all are checked
_POLES_A_DECADE = (4.0, 5.0, 6.5)  # until a fit will do
_NEAR_CUT_OFF = 3  # times as many
# A leakage of this share of R C / L spares the fit all lower frequencies. The ends take it back.
_LEAKAGE, _LEFT_OF_IT = 0.03, 1e-5
# A loss angle that covers the fit's error where a line is a pure capacitance
_LOSS_ANGLE = 3e-5
_AIMS = 1e-3, 0.02  # the error of a wave, and its share of the attenuation
_LOOSEST = 0.05  # beyond the band
_PINNED = 100  # the weight of DC and of the power frequency
_LENGTHS_AN_OCTAVE = 2  # that share their poles
_DELAYS_TRIED, _FITS_KEPT = 9, 64
_HIGHEST_LUMPED = 1e5  # rad/s


def frequencies(omega: float, slowest: float) -> Complexes:
    """Return s for DC, the power frequency, and a grid from well below the rate R / L on."""
    low, high = math.log10(_LEAKAGE * slowest / 30), math.log10(1000 * _HIGHEST)
    return 1j * np.append(
        [0, omega], np.logspace(low, high, round(_POINTS_A_DECADE * (high - low)))
    )


class Fit(NamedTuple):
    spread: Spread
    delay: float
    error: float
    #: Where it gives out energy, and how much of its admittance is a negative conductance there.
    activity: tuple[float, float] | None
    damping: Floats  # by frequency: the least conductance that opposite voltages at its ends meet


class _Plan(NamedTuple):
    """What lines of nearly one length have in common."""

    slowness: float  # the delay per metre
    rates: Floats


def _grid(low: float, high: float, density: float) -> Floats:
    return np.geomspace(low, high, max(round(density * math.log10(high / low)), 1) + 1)


@dataclass(eq=False)
class Mode:
    """One mode's values per metre at `s`. It keeps what the fits of all lengths share."""

    s: Complexes
    impedance: Complexes
    least_inductance: float
    capacitance: float
    conductance: float

    def __post_init__(self) -> None:
        self._admittances: dict[float, Rational] = {}
        self._fits = lru_cache(_FITS_KEPT)(self._best_fit)
        self._plans: dict[tuple[int, float], _Plan] = {}
        self._used = np.arange(len(self.s)) % 2 == 0
        self._used[:2] = True
        self._pins = np.where(np.arange(len(self.s)) < 2, _PINNED, 1.0)

    @cached_property
    def _slow(self) -> float:
        """The rate of the added leakage."""
        return float(_LEAKAGE * self.impedance[0].real * self.s[1].imag / self.impedance[1].imag)

    @cached_property
    def _admittance(self) -> Complexes:
        return np.asarray(self.conductance + (self.s + self._slow) * self.capacitance, complex)

    @cached_property
    def _gamma(self) -> Complexes:
        return np.sqrt(self.impedance) * np.sqrt(self._admittance)

    def _solve(self, rates: Floats, target: Complexes, allowed: Floats) -> tuple[Rational, float]:
        """Return the best fit, and its largest error over the allowed one."""
        s, weights = self.s[self._used], (self._pins / allowed)[self._used]
        # As high-passes beside the value at DC, the terms do not cancel at low frequencies.
        terms = weights[:, None] * s[:, None] / (s[:, None] + rates)
        wanted = weights * (target[self._used] - target[0])
        matrix = np.concatenate([terms.real, terms.imag])
        scales = np.linalg.norm(matrix, axis=0)
        gains = np.linalg.lstsq(matrix / scales, np.append(wanted.real, wanted.imag), rcond=1e-11)[
            0
        ]
        gains /= scales
        misfit = np.abs(terms @ gains - wanted) / self._pins[self._used]
        return Rational(float(target[0].real + gains.sum()), rates, -gains), float(misfit.max())

    def _surge(self, density: float) -> Rational:
        if density not in self._admittances:
            target = self._admittance / self._gamma
            allowed = np.abs(target) * np.maximum(_LOSS_ANGLE, self.s.imag / _HIGHEST * _AIMS[0])
            rates = _grid(self._slow / 2, 10 * _HIGHEST, density)
            self._admittances[density] = self._solve(rates, target, allowed)[0]
        return self._admittances[density]

    def _travel(self, length: float) -> tuple[Complexes, Floats]:
        """Return the exponent of a wave's whole way, and the error that is allowed in the wave."""
        first_resonance = 1 / (length * math.sqrt(self.least_inductance * self.capacitance))
        band = np.log((self.s + first_resonance) / (self.s + min(self._slow, first_resonance)))
        exponent = self._gamma * length * (1 + _LOSS_ANGLE * 2 / math.pi * band * (self.s != 0))
        size = np.minimum(np.abs(exponent), 1)
        shunt_loss = _LOSS_ANGLE + np.cos(np.angle(self.impedance)) * size**2 / 12
        allowed = np.minimum(
            _AIMS[1] * -np.expm1(-exponent.real), size * np.minimum(shunt_loss, _AIMS[0])
        )
        return exponent, np.minimum(allowed * (1 + (self.s.imag / _HIGHEST) ** 2), _LOOSEST)

    def _plan(self, length: float, density: float) -> _Plan:
        """Try delays from a front's to that of the highest frequency which gets through."""
        rank = round(_LENGTHS_AN_OCTAVE * math.log2(length))
        if (rank, density) not in self._plans:
            length = 2 ** (rank / _LENGTHS_AN_OCTAVE)
            exponent, allowed = self._travel(length)
            omegas, loss = self.s.imag[2:], exponent.real[2:]
            onset, cut_off = np.exp(np.interp([0.7, 8.0], loss, np.log(omegas))).clip(
                None, 10 * _HIGHEST
            )
            low = min(self._slow / 2, onset / 10)
            rates = _grid(low, onset, density)
            if cut_off > 1.1 * onset:
                rates = np.append(rates[:-1], _grid(onset, cut_off, density * _NEAR_CUT_OFF))
            front = math.sqrt(self.least_inductance * self.capacitance)
            last = (
                np.interp(
                    math.log(min(cut_off, _HIGHEST)), np.log(omegas), exponent.imag[2:] / omegas
                )
                / length
            )
            trials = np.linspace(front, last, _DELAYS_TRIED)
            misfits = [
                self._solve(rates, np.exp(self.s * length * trial - exponent), allowed)[1]
                for trial in trials
            ]
            self._plans[rank, density] = _Plan(float(trials[np.argmin(misfits)]), rates)
        return self._plans[rank, density]

    def fit(self, length: float) -> Fit:
        """Return the first fit that is passive and within the tolerance, or else the best."""
        return self._fits(length)

    def _best_fit(self, length: float) -> Fit:
        fits = []
        for density in _POLES_A_DECADE:
            fits.append(self._fit(length, density))
            if fits[-1].error <= TOLERANCE and not fits[-1].activity:
                break
        return min(fits, key=lambda fit: (bool(fit.activity), fit.error))

    def _fit(self, length: float, density: float) -> Fit:
        (exponent, allowed), (slowness, rates) = self._travel(length), self._plan(length, density)
        delay, surge = slowness * length, self._surge(density)
        propagation = self._solve(rates, np.exp(self.s * delay - exponent), allowed)[0]
        admittance, wave = surge.at(self.s), propagation.at(self.s) * np.exp(-self.s * delay)
        # Of the added leakage, the ends take back all that shows at DC.
        even, odd = admittance * (1 - wave) / (1 + wave), admittance * (1 + wave) / (1 - wave)
        exact_even, exact_odd = self.ends(length)
        leak = float((even[0] - exact_even[0]).real) * (1 - _LEFT_OF_IT)
        even, odd = even - leak, odd - leak

        is_slow, is_known = np.abs(exponent) < 1, self.s.imag <= _HIGHEST
        errors = (
            np.abs(wave - np.exp(-self._gamma * length))[is_known],
            np.abs(admittance * self._gamma / self._admittance - 1)[is_known],
            np.abs(odd / exact_odd - 1)[is_slow],
            np.abs(even[1:] / exact_even[1:] - 1)[is_slow[1:] & (self.s.imag[1:] > self._slow)],
        )
        # Past the first resonance, the grid cannot follow the wave's angle, so any angle must do.
        size = np.abs(wave)
        least = (1 - size**2) * admittance.real - 2 * size * np.abs(admittance.imag)
        least, is_followed = least / (1 + size) ** 2 - leak, np.abs(exponent.imag) < 3
        angles = np.minimum(even.real / np.abs(even), odd.real / np.abs(odd))
        margins = np.where(is_followed, angles, least / np.abs(admittance))
        worst = int(margins.argmin())
        activity = (
            (float(self.s[worst].imag), -float(margins[worst])) if margins[worst] < 0 else None
        )
        error = max(float(part.max(initial=0.0)) for part in errors)
        return Fit(
            Spread(surge, propagation, leak),
            delay,
            error,
            activity,
            np.where(is_followed, odd.real, least),
        )

    @cached_property
    def coils(self) -> list[tuple[float, float]]:
        """R and L of branches side by side, which together have the impedance of a metre."""
        from scipy.linalg import eigh
        from scipy.optimize import nnls

        # First as a chain: R, L, and pairs of R and L side by side
        rates = _grid(self._slow, _HIGHEST_LUMPED, _POLES_A_DECADE[0])
        used = self._used & (self.s.imag <= _HIGHEST_LUMPED)
        s, target, direct = self.s[used], self.impedance[used], self.impedance[0].real
        weights = self._pins[used] / np.abs(target)
        terms = weights[:, None] * np.column_stack([s, s[:, None] / (s[:, None] + rates)])
        wanted = weights * (target - direct - s * self.least_inductance)
        matrix = np.concatenate([terms.real, terms.imag])
        scales = np.linalg.norm(matrix, axis=0)
        found = nnls(matrix / scales, np.append(wanted.real, wanted.imag), maxiter=9999)[0] / scales
        ohms, rates = found[1:][found[1:] > 0], rates[found[1:] > 0]
        # The natural modes of that chain are the branches.
        resistance = np.diag([direct + ohms.sum(), *ohms])
        resistance[0, 1:] = resistance[1:, 0] = -ohms
        speeds, shapes = eigh(
            resistance, np.diag([self.least_inductance + found[0], *ohms / rates])
        )
        return list(
            zip((speeds / shapes[0] ** 2).tolist(), (shapes[0] ** -2).tolist(), strict=True)
        )

    def ends(self, length: float) -> tuple[Complexes, Complexes]:
        """Return the exact admittance at either end, with equal and with opposite voltages."""
        shunt = (self.conductance + self.s * self.capacitance) * length / 2
        series = self.impedance * length / 2
        half = np.sqrt(series) * np.sqrt(shunt) + 1e-30
        return shunt * np.tanh(half) / half, half / np.tanh(half) / series
