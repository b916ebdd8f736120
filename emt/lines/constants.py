"""A line's series impedance and its capacitance per metre, as matrices over its phases."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from emt.lines.conductors import (
    EPSILON,
    LIGHT,
    MU,
    Complexes,
    Floats,
    earth_impedance,
    inner_impedance,
    inner_logarithm,
)

_THINNEST_WALL = 0.99  # as the inner diameter over the outer one

# What sequence data leave open is taken from a usual line: one sub-conductor's DC resistance and
# its steel core, the phases' height and spacing, and the earth's resistivity, low and high.
_USUAL_RESISTANCE, _USUAL_HOLLOW = 6e-5, 0.3
_USUAL_HEIGHT, _USUAL_SPACING = 15.0, 8.0
_USUAL_EARTHS = 100.0, 3000.0
_EARTH_WIRE = 0.5  # of the power frequency; above it, the wire takes over the return current


class Constants(ABC):
    """Equal ones have equal hashes, so that what is worked out for one serves the others."""

    @abstractmethod
    def impedance(self, s: Complexes) -> Complexes:
        """By frequency, and then as a matrix."""

    @property
    @abstractmethod
    def capacitance(self) -> Floats: ...

    @property
    @abstractmethod
    def least_inductance(self) -> Floats:
        """What is left of it at the highest frequencies, which sets the speed of a front."""

    def at(self, omega: float) -> Complexes:
        return np.asarray(self.impedance(np.array([1j * omega]))[0])


def transposed(matrices: Any) -> Any:
    """Average the phases of each circuit over their places. Two circuits couple only in common."""
    count = matrices.shape[-1]
    own = np.kron(np.eye(count // 3), np.ones((3, 3)))
    mixed = own @ matrices @ own / 9
    mean = (np.einsum("...ii->...i", matrices) @ own / 3)[..., None]
    return np.where(own, mean * np.eye(count) + (3 * mixed - mean) / 2 * (1 - np.eye(count)), mixed)


def balanced(positive: Any, zero: Any) -> Any:
    """Return the matrices of three phases, from their values in two sequences."""
    return np.multiply.outer(positive, np.eye(3)) + np.multiply.outer(
        zero - positive, np.ones((3, 3)) / 3
    )


def sequences(matrix: Any) -> tuple[Any, Any]:
    """Return the positive and the zero sequence of the first three phases, as if transposed."""
    own = matrix[..., :3, :3]
    zero = own.sum(axis=(-1, -2)) / 3
    return (np.trace(own, axis1=-1, axis2=-2) - zero) / 2, zero


class Wire(NamedTuple):
    """A conductor, or a bundle of them at the corners of a regular polygon."""

    phase: int  # -1 for an earth wire
    x: float
    height: float  # the mean over a span
    radius: float
    resistance: float
    hollow: float | None
    gmr: float | None
    bundle: int
    spread: float  # the radius of the bundle's circle

    def inside(self) -> tuple[float, float]:
        """Return how hollow it is, and what of its inductance that tube leaves unexplained."""
        if self.gmr is None:
            return self.hollow or 0.0, 0.0
        wanted, hollow = math.log(self.radius / self.gmr), self.hollow
        if hollow is None:
            hollows = np.linspace(_THINNEST_WALL, 0, 200).tolist()
            hollow = float(np.interp(wanted, [*map(inner_logarithm, hollows)], hollows))
        return hollow, MU / (2 * math.pi) * (wanted - inner_logarithm(hollow))


@dataclass(frozen=True)
class Geometry(Constants):
    """Wires above a uniform earth. Earth wires are at zero volts all along."""

    wires: tuple[Wire, ...]
    resistivity: float
    is_transposed: bool

    @cached_property
    def _pairs(self) -> tuple[Floats, Floats, Floats]:
        """The sum of their heights, their gap, and the logarithm that their images give."""
        x, height = np.array([(wire.x, wire.height) for wire in self.wires]).T
        depths, gaps = height[:, None] + height, np.abs(x[:, None] - x)
        radii = [
            (w.bundle * w.radius * w.spread ** (w.bundle - 1)) ** (1 / w.bundle) for w in self.wires
        ]
        distances = np.hypot(height[:, None] - height, gaps) + np.diag(radii)
        return depths, gaps, np.log(np.hypot(depths, gaps) / distances)

    def _reduced(self, matrices: Any) -> Any:
        """Join the wires of each phase, and take out the earth wires."""
        phases = np.array([wire.phase for wire in self.wires])
        joins = (phases[:, None] == np.arange(phases.max() + 1)).astype(float)
        reduced = np.linalg.inv(joins.T @ np.linalg.inv(matrices) @ joins)
        return (reduced + reduced.mT) / 2

    def _as_strung(self, matrices: Any) -> Any:
        return transposed(matrices) if self.is_transposed else matrices

    @cached_property
    def _outer_inductance(self) -> Floats:
        extras = [wire.inside()[1] / wire.bundle for wire in self.wires]
        return np.asarray(MU / (2 * math.pi) * self._pairs[2] + np.diag(extras))

    def impedance(self, s: Complexes) -> Complexes:
        depths, gaps, _ = self._pairs
        whole = earth_impedance(s, self.resistivity, depths.ravel(), gaps.ravel())
        whole = whole.reshape(-1, *gaps.shape) + np.multiply.outer(s, self._outer_inductance)
        for k, wire in enumerate(self.wires):
            whole[:, k, k] += inner_impedance(s, wire.resistance, wire.inside()[0]) / wire.bundle
        return np.asarray(self._as_strung(self._reduced(whole)))

    @cached_property
    def capacitance(self) -> Floats:
        potentials = self._reduced(self._pairs[2] / (2 * math.pi * EPSILON))
        return np.asarray(self._as_strung(np.linalg.inv(potentials)))

    @cached_property
    def least_inductance(self) -> Floats:
        return np.asarray(self._as_strung(self._reduced(self._outer_inductance)))


@dataclass(frozen=True)
class Typical(Constants):
    """An overhead line that has these sequence values at the angular frequency `omega`.

    Each sequence is a sum of passive terms: the conductors, the earth, and a plain inductance.
    The zero sequence also has an earth wire's, or a poorer earth's, as its R and X ask for.
    """

    z1: complex
    z0: complex
    c1: float
    c0: float
    omega: float

    def _terms(self, s: Complexes) -> Complexes:
        """Return the earth's in the positive sequence, and the three of the zero sequence."""
        depths, gaps = np.full(2, 2 * _USUAL_HEIGHT), np.array([0, _USUAL_SPACING])
        usual, poor = (earth_impedance(s, earth, depths, gaps) for earth in _USUAL_EARTHS)
        wire = s / (s + _EARTH_WIRE * self.omega) * self.z0.real
        return np.array([usual @ [1, -1], usual @ [1, 2], poor @ [1, 2], wire])

    def _conductors(self, s: Complexes, resistance: float) -> Complexes:
        bundle = max(_USUAL_RESISTANCE / resistance, 1.0)
        return inner_impedance(s, resistance * bundle, _USUAL_HOLLOW) / bundle

    @cached_property
    def _matched(self) -> tuple[float, Floats, Floats]:
        """The DC resistance, the shares of the terms, and the plain inductance by sequence."""
        s = np.array([1j * self.omega])
        terms, resistance = self._terms(s)[:, 0], self.z1.real
        aerial = min(1.0, self.z1.real / terms[0].real / 10, self.z1.imag / terms[0].imag / 10)
        for _ in range(30):
            inner = complex(self._conductors(s, resistance)[0])
            resistance *= (self.z1.real - aerial * terms[0].real) / inner.real
        # What a front at the speed of light leaves of X0 is within the earth and its wires.
        outer = min(self.omega / (LIGHT**2 * self.c0), 0.9 * (self.z0 - inner).imag)
        wanted, shares = self.z0 - inner - 1j * outer, np.zeros(4)
        other = 3 if wanted.real * terms[1].imag > wanted.imag * terms[1].real else 2
        parts = np.array([terms[[1, other]].real, terms[[1, other]].imag])
        shares[[1, other]] = np.linalg.solve(parts, [wanted.real, wanted.imag]).clip(0)
        shares *= wanted.real / (shares @ terms).real
        shares[0] = aerial
        plain = self.z1 - aerial * terms[0], self.z0 - shares[1:] @ terms[1:]
        return resistance, shares, (np.array(plain) - inner).imag / self.omega

    def impedance(self, s: Complexes) -> Complexes:
        resistance, shares, (positive, zero) = self._matched
        terms, inner = self._terms(s), self._conductors(s, resistance)
        return np.asarray(
            balanced(
                inner + shares[0] * terms[0] + s * positive,
                inner + shares[1:] @ terms[1:] + s * zero,
            )
        )

    @property
    def capacitance(self) -> Floats:
        return np.asarray(balanced(self.c1, self.c0))

    @property
    def least_inductance(self) -> Floats:
        return np.asarray(balanced(*self._matched[2]))
