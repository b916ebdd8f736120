"""The steady state of cores that a direct current drives past their level.

The network is linear, so in each harmonic a core's flux is that of the phasors, less an impedance
matrix times what the cores draw. What they draw follows from the fluxes in time. Newton's method
makes the two agree. Harmonics are held as the mean, and then the sine and cosine part of each.
"""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Circuit, Core
from emt.compiled import Floats
from emt.solver.equations import Equations
from emt.solver.phasor import Phasors, PhasorSystem, direct_current, refuse_growth
from emt.solver.problems import Cause, SolverError

_MOST_HARMONICS, _MOST_UNKNOWNS = 50, 1500
_SAMPLES = 1024  # of a cycle
# DC as the limit of a slow exponential, in 1/s. With nothing but the curve to hold a flux, it goes
# with the inverse of this, and must not swamp the others in rounding.
_GROWTH = 1e-8
_NO_BIAS, _SOLVED = 1e-4, 1e-7  # of the knee
_MOST_ITERATIONS, _HALVINGS = 200, 60
_MOST_RISE = 10.0  # of a core's peak current in one iteration


def are_harmonics(circuit: Circuit) -> bool:
    """Is every source's frequency a multiple of the base frequency?"""
    return all(_order(circuit, frequency) is not None for frequency in circuit.oscillators)


def _order(circuit: Circuit, frequency: float) -> int | None:
    order = round(frequency / circuit.frequency)
    return order if abs(frequency / circuit.frequency - order) < 1e-9 else None


def with_direct_current(
    eq: Equations, states: Sequence[int], step: float, alternating: Mapping[float, Phasors]
) -> dict[float, Phasors]:
    """Add the DC sources to a steady state, and the harmonics of the cores that they saturate."""
    if eq.circuit.cores and (found := _on_curves(eq, states, step, alternating, _GROWTH)):
        if faster := _on_curves(eq, states, step, alternating, 2 * _GROWTH):
            refuse_growth(eq, found[0.0], faster[0.0])
        return found
    return {**alternating, 0.0: direct_current(eq, states)}


def _on_curves(
    eq: Equations,
    states: Sequence[int],
    step: float,
    alternating: Mapping[float, Phasors],
    growth: float,
) -> dict[float, Phasors] | None:
    """Return None if no core that carries a direct current passes its level."""
    cores = eq.circuit.cores
    fluxes = [eq.slot[core.sensor.current] for core in cores]
    levels, knees = np.array([core.level for core in cores]), np.array([c.knee for c in cores])

    def above_level(phasors: Mapping[float, Phasors]) -> NDArray[np.bool_]:
        return np.asarray(sum(np.abs(part[fluxes]) for part in phasors.values()) > levels)

    linear = {**alternating, 0.0: PhasorSystem(eq, states, 0.0, growth=growth).driven()}
    is_solved = above_level(linear)
    if not (np.abs(linear[0.0][fluxes]) > _NO_BIAS * knees)[is_solved].any():
        return None
    while True:  # what they draw can take others past their levels
        phasors = _balanced(eq, states, step, growth, linear, list(compress(cores, is_solved)))
        if not (above_level(phasors) & ~is_solved).any():
            return phasors
        is_solved |= above_level(phasors)


def _balanced(
    eq: Equations,
    states: Sequence[int],
    step: float,
    growth: float,
    linear: Mapping[float, Phasors],
    cores: Sequence[Core],
) -> dict[float, Phasors]:
    circuit, count = eq.circuit, len(cores)
    resolved = int(1 / (4 * circuit.frequency * step))
    highest = max(min(_MOST_HARMONICS, _MOST_UNKNOWNS // (2 * count), resolved), 1)
    of_sources = {_order(circuit, frequency): frequency for frequency in linear}
    frequencies = [of_sources.get(k, k * circuit.frequency) for k in range(highest + 1)]
    systems = [PhasorSystem(eq, states, f, step=step, growth=growth) for f in frequencies]
    fluxes = [eq.slot[core.sensor.current] for core in cores]
    drawn = [eq.slot[core.current] for core in cores]
    nothing, units = np.zeros(eq.size, complex), np.zeros((count, eq.size), complex)
    units[range(count), drawn] = 1
    impedances = np.array([-system.solve(units)[:, fluxes].T for system in systems])
    unloaded = np.array([linear.get(frequency, nothing)[fluxes] for frequency in frequencies])

    found, currents = _Balance(cores, impedances, unloaded).solve()
    phasors = dict(linear)
    for frequency, system, current in zip(frequencies, systems, currents, strict=True):
        added = system.solve((current @ units)[None])[0]
        phasors[frequency] = linear.get(frequency, nothing) + added
    phasors[0.0][fluxes] = found[0]  # as a difference of two vast ones, it has lost its digits
    return phasors


class _Balance:
    """Solves flux + impedances @ current(flux) = unloaded, for phasors by harmonic and core."""

    def __init__(self, cores: Sequence[Core], impedances: Phasors, unloaded: Phasors) -> None:
        self._cores, self._unloaded = cores, _as_parts(unloaded)
        angles = np.outer(np.arange(len(unloaded)), np.arange(_SAMPLES)) * 2 * np.pi / _SAMPLES
        self._waves = _as_parts(np.sin(angles) + 1j * np.cos(angles))  # by part and sample
        self._analysis = self._waves / (self._waves**2).sum(axis=1, keepdims=True)
        self._impedances = impedances
        self._knees = np.array([core.knee for core in cores])

    def solve(self) -> tuple[Phasors, Phasors]:
        """Return the fluxes and the currents."""
        fluxes = np.zeros_like(self._unloaded)  # by part and core
        for _ in range(_MOST_ITERATIONS):
            samples = fluxes.T @ self._waves
            drawn, slopes = np.array([*map(_drawn, self._cores, samples)]).transpose(1, 0, 2)
            currents = self._analysis @ drawn.T
            gains = np.array([self._analysis * slope @ self._waves.T for slope in slopes])
            change = self._newton_step(self._unloaded - fluxes - self._drop(currents), gains)
            if (np.abs(change) <= _SOLVED * (self._knees + np.abs(fluxes))).all():
                currents += np.einsum("cpq,qc->pc", gains, change)
                return _as_phasors(fluxes + change), _as_phasors(currents)
            fluxes += change * [*map(_safe_share, self._cores, samples, change.T @ self._waves)]
        raise SolverError(Cause.NO_PERIODIC_STATE, [core.current for core in self._cores])

    def _drop(self, currents: Floats) -> Floats:
        return _as_parts(np.einsum("hcd,hd->hc", self._impedances, _as_phasors(currents)))

    def _newton_step(self, shortfall: Floats, gains: Floats) -> Floats:
        """`gains` has, by core, the parts of its current for each part of its flux."""
        of_currents = _as_phasors(gains.transpose(1, 2, 0))
        drops = _as_parts(self._impedances[:, :, None] * of_currents[:, None])
        matrix = drops.reshape(shortfall.size, -1) + np.eye(shortfall.size)
        scales = np.abs(matrix).max(axis=1)
        change = np.linalg.solve(matrix / scales[:, None], shortfall.ravel() / scales)
        return np.asarray(change.reshape(shortfall.shape), float)


def _as_parts(phasors: Phasors) -> Floats:
    return np.concatenate([phasors.imag, phasors.real[1:]])


def _as_phasors(parts: Floats) -> Phasors:
    cosines, sines = np.split(parts, [len(parts) // 2 + 1])
    return np.asarray(1j * cosines + np.concatenate([0 * cosines[:1], sines]))


def _drawn(core: Core, fluxes: Floats) -> tuple[Floats, Floats]:
    """Return the currents at these fluxes, and the curve's slopes there."""
    points, sizes = np.array(core.curve), np.maximum(np.abs(fluxes), core.level)
    height, current, steepness = points[points[:, 0].searchsorted(sizes, "right") - 1].T
    if core.is_straight:
        currents, slopes = current + steepness * (sizes - height), steepness
    else:
        currents = current * np.exp(np.minimum(steepness * np.log(sizes / height), 230))
        below = core.curve[0].current / core.level
        currents, slopes = currents - below * sizes, steepness * currents / sizes - below
    is_above = np.abs(fluxes) > core.level
    return currents * np.sign(fluxes) * is_above, slopes * is_above


def _safe_share(core: Core, fluxes: Floats, change: Floats) -> float:
    """Return how much of a change a core can take. Its slope tells nothing of far beyond."""

    def peak_current(peak: float) -> float:
        return abs(float(_drawn(core, np.array([peak]))[0][0]))

    most = _MOST_RISE * peak_current(max(np.abs(fluxes).max(), 1.001 * core.level))
    safe, unsafe, share = 0.0, 1.0, 1.0
    for _ in range(_HALVINGS):
        if peak_current(np.abs(fluxes + share * change).max()) <= most:
            safe = share
        else:
            unsafe = share
        if unsafe - safe < 1e-4 * unsafe:
            break
        share = (safe + unsafe) / 2
    return safe
