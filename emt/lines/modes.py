"""Takes coupled conductors apart into modes, by a real transformation that is constant.

With the matrix T, the phases' currents are T times the modes', and the modes' voltages are its
transpose times the phases'.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from emt.circuit import CLARKE
from emt.lines.conductors import Complexes, Floats
from emt.lines.constants import Constants
from emt.lines.fitting import Fit, Mode, frequencies

_UNCOUPLED = 1e-10  # of the diagonal
#: A wideband line's transformation makes R + X diagonal at this angular frequency. Of those from
#: 60 Hz to 30 kHz, and of R or X alone, that came nearest to the exact transients of random towers.
_CHOSEN_AT = 2 * math.pi * 400
_COUPLING_POLES, _PINNED = 7, 1000


def decoupling(matrix: Floats, definite: Floats) -> Floats:
    """Return a T that makes two symmetric matrices diagonal. It keeps Clarke's where they are."""
    from scipy.linalg import eigh
    from scipy.sparse.csgraph import connected_components

    count = len(matrix)
    basis = np.kron(np.eye(count // 3), np.transpose(CLARKE))
    pair = [basis.T @ m @ basis for m in (matrix, definite)]
    coupled = sum(np.abs(m) > _UNCOUPLED * np.abs(m).max() for m in pair)
    groups, labels = connected_components(coupled)
    for own in (np.flatnonzero(labels == group) for group in range(groups)):
        if len(own) > 1:
            shapes = eigh(*(m[np.ix_(own, own)] for m in pair))[1]
            basis[:, own] = basis[:, own] @ (shapes / np.linalg.norm(shapes, axis=0))
    return np.asarray(basis, float)


def of_series(transform: Floats, matrices: Any) -> Any:
    """Return each mode's part of a series resistance, inductance or impedance."""
    return np.einsum("im,...ij,jm->...m", transform, matrices, transform)


def of_shunt(transform: Floats, matrix: Floats) -> Floats:
    return np.asarray(of_series(np.linalg.inv(transform).T, matrix))


class Coupling(NamedTuple):
    """A series admittance among the modes: the sum of matrix / (s + rate)."""

    rates: Floats
    matrices: Floats


class Wideband:
    """The modes of a line whose constants depend on frequency."""

    def __init__(self, constants: Constants, conductance: Floats, omega: float) -> None:
        direct, usual, chosen = constants.impedance(1j * np.array([0, omega, _CHOSEN_AT]))
        self.transform = t = decoupling(
            chosen.real + chosen.imag, np.linalg.inv(constants.capacitance)
        )
        self._rates = of_series(t, direct.real) / of_series(t, usual.imag) * omega
        self.s = frequencies(omega, self._rates.min())
        self._impedance = t.T @ constants.impedance(self.s) @ t
        columns = (
            np.einsum("fmm->mf", self._impedance),
            of_series(t, constants.least_inductance),
            of_shunt(t, constants.capacitance),
            of_shunt(t, conductance),
        )
        self.modes: list[Mode] = []
        for impedance, *rest in zip(*columns, strict=True):
            mode = Mode(self.s, impedance, *map(float, rest))
            self.modes.append(next((other for other in self.modes if _is_same(mode, other)), mode))

    def coupling(self, length: float) -> Coupling | None:
        """Return what the modes alone leave out at DC, at the power frequency and between."""
        diagonal = self._impedance * np.eye(len(self.modes))
        if np.abs(self._impedance - diagonal)[1].max() < 1e-6 * np.abs(diagonal[1]).max():
            return None
        omega = self.s[1].imag
        used = np.flatnonzero(self.s.imag < 1.5 * omega)
        used = np.append(used[:2], used[2::8])
        s = self.s[used]
        missing = self._across(self._impedance[used], s, length) - self._across(
            diagonal[used], s, length
        )
        rates = np.geomspace(
            self._rates.min() / 2, max(omega, 2 * self._rates.max()), _COUPLING_POLES
        )
        weights = np.abs(s + self._rates.mean())[:, None] * np.where(used < 2, _PINNED, 1)[:, None]
        terms, wanted = weights / (s[:, None] + rates), weights * missing.reshape(len(s), -1)
        terms, wanted = (np.concatenate([both.real, both.imag]) for both in (terms, wanted))
        matrices = np.linalg.lstsq(terms, wanted, rcond=None)[0].reshape(-1, *missing.shape[1:])
        return Coupling(rates, (matrices + matrices.mT) / 2)

    def _across(self, impedance: Complexes, s: Complexes, length: float) -> Complexes:
        """Return the admittance between the ends of the exact pi section."""
        shunts = np.array([mode.conductance + s * mode.capacitance for mode in self.modes]).T
        square = impedance * shunts[:, None] * length**2
        term = total = np.broadcast_to(np.eye(len(self.modes)), square.shape)
        for k in range(1, 30):  # sinh(x) / x
            term = term @ square / (2 * k * (2 * k + 1))
            total = total + term
        return np.asarray(np.linalg.inv(total @ impedance * length))

    def activity(self, fits: list[Fit], coupling: Coupling) -> tuple[float, float] | None:
        """Check the coupling as `Fit.activity` does each mode."""
        added = np.tensordot((2 / (self.s[:, None] + coupling.rates)).real, coupling.matrices, 1)
        own = np.array([fit.damping for fit in fits]).T
        scales = np.sqrt(np.abs(own[:, :, None] * own[:, None]))
        margins = np.linalg.eigvalsh(np.eye(len(fits)) + added / scales)[:, 0]
        worst = int(margins.argmin())
        if margins[worst] >= 0:
            return None
        surge = fits[0].spread.admittance.constant
        return float(self.s[worst].imag), float(-margins[worst] * own[worst].max() / surge)


def _is_same(mode: Mode, other: Mode) -> bool:
    return math.isclose(mode.capacitance, other.capacitance) and bool(
        np.allclose(mode.impedance, other.impedance, 1e-9, 0)
    )


@lru_cache(128)  # a study builds the same line again and again
def wideband(constants: Constants, leakage: tuple[float, ...], omega: float) -> Wideband:
    """`leakage` is the conductance matrix, flattened."""
    return Wideband(constants, np.reshape(leakage, constants.capacitance.shape), omega)
