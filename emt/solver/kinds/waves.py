"""Packs travelling waves for their kernels, with all that is on its way at the start."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import by_point
from emt.circuit import Wave, weighted
from emt.circuit.rational import Rational, Spread
from emt.compiled import Floats
from emt.compiled.lanes import LANES
from emt.solver.kernels import waves as kernels
from emt.solver.kernels.bundles import Solver
from emt.solver.kernels.layout import CONDUCTANCE
from emt.solver.kernels.waves import END_STATES, Waves
from emt.solver.packing import Packed, Packing
from emt.solver.phasor import evaluate
from emt.solver.start import Start


class InFlight(NamedTuple):
    """The waves at one sample, in a form that a shorter step can take up."""

    rings: list[tuple[Floats, NDArray[Any]]]  # what is on its way, and when it was sent
    states: Floats


def pack_waves(packing: Packing) -> Packed | None:
    eq, start = packing.equations, packing.start
    if not eq.circuit.waves:
        return None
    lines, wide, rings, used = [], [], [], 0
    weights, states = [np.empty((3, 0))], []
    taken = filled = 0
    for wave in eq.circuit.waves:
        whole, part = wave.in_steps(start.step)
        branch = eq.branch_index(wave.ends[0].current)
        if spread := wave.spread:
            near, far = (_padded(part.recursion(start.step)) for part in _parts(spread))
            counts = near.shape[1], near.shape[1] + far.shape[1]
            sums = spread.admittance.constant + spread.leak, near[2].sum(), far[2].sum()
            instant = spread.propagation.instant(start.step)
            wide.append((branch, whole, part, used, taken, filled, *counts, *sums, instant))
            ring, ends = _steady_wide(start, wave, spread, whole + 2)
            weights += near, far
            states.append(ends)
            taken, filled = taken + counts[1], filled + 2 * ends.shape[-2]
        else:
            places = {"branch": branch, "whole": whole, "part": part, "start": used}
            lines.append(places | {"transmission": wave.transmission})
            ring = _steady_ring(start, wave, whole + 2)
        rings.append(ring)
        used += ring.shape[-2]
    first = np.concatenate([*rings, *states], axis=-2)
    memory = first[0] if eq.networks else first
    waves = Waves(
        place=packing.place(),
        predict=kernels.receive,
        accept=kernels.send,
        lines=packing.stamps.add_if_varying(by_point.records(lines, kernels.WAVE)),
        memory=memory,
        wide=np.array(wide, kernels.WIDE_WAVE),
        weights=np.ascontiguousarray(np.hstack(weights)),
        states=memory[used:].reshape(-1),
    )
    for line, wave in zip(waves.wide, (one for one in eq.circuit.waves if one.spread), strict=True):
        currents = np.concatenate([start.past({end.current: 1.0}, 1) for end in wave.ends], axis=-1)
        assert wave.spread
        _prime(waves, first, line, -1, wave.spread.conductance(start.step), currents)
    memory = packing.checkpoint.add(first, 2)
    waves = waves.replace(memory=memory, states=memory[used:].reshape(-1))
    branches = (end for wave in eq.circuit.waves for end in wave.ends)
    return Packed(
        waves,
        tuple(eq.histories + eq.branch_index(end.current) for end in branches),
        hand_over=partial(_in_flight, waves, start.step),
        take_up=partial(_take_up, waves),
    )


def _parts(spread: Spread) -> tuple[Rational, Rational]:
    return spread.admittance, spread.propagation


def _padded(rows: Any) -> NDArray[Any]:
    """Lags come in multiples of a vector, so that their loops have no remainder."""
    rows = np.asarray(rows)
    return np.concatenate([rows, np.zeros((*rows.shape[:-1], -rows.shape[-1] % LANES))], axis=-1)


def _steady_ring(start: Start, wave: Wave, size: int) -> Floats:
    passing = wave.transmission
    leaving = [
        weighted((1 / end.resistance, passing), (end.drop, {end.current: 1.0})) for end in wave.ends
    ]
    own, other = (passing - 1) / 2, -(passing + 1) / 2
    arriving = weighted((own, other), leaving), weighted((other, own), leaving)
    return np.stack([start.past(form, size) for form in arriving], axis=-1)


def _steady_wide(start: Start, wave: Wave, spread: Spread, size: int) -> tuple[Floats, Floats]:
    """Return what has left each end, and both ends' states at the sample before the first."""
    eq, step, (whole, part) = start.equations, start.step, wave.in_steps(start.step)
    count = sum(len(one.rates) + -len(one.rates) % LANES for one in _parts(spread))
    ring, states = (
        np.zeros((*eq.networks, size, 2)),
        np.zeros((*eq.networks, 2, count + END_STATES)),
    )
    for frequency, phasors in start.phasors.items():
        s = 2j * math.pi * frequency
        voltages = by_point.table([evaluate(eq, end.drop, phasors) for end in wave.ends], complex)
        currents = phasors[..., [eq.slot[end.current] for end in wave.ends]]
        leaving = (spread.admittance.sampled(s, step) + spread.leak) * voltages + currents
        delay = np.exp(-s * whole * step) * (1 - part + part * np.exp(-s * step))
        inputs, turns = (
            (voltages, leaving[..., ::-1] * delay),
            np.exp(s * step * np.arange(-size, 0)),
        )
        ring += (turns[:, None] * leaving[..., None, :]).imag
        lags = (_padded(one.sampled_lags(s, step)) for one in _parts(spread))
        outputs = [given[..., None] * own for given, own in zip(inputs, lags, strict=True)]
        known = np.concatenate([*outputs, np.stack(inputs, axis=-1)], axis=-1)
        states[..., : count + 2] += (known * turns[-1]).imag
    return ring, states.reshape(*eq.networks, -1, 2)


def _prime(
    waves: Waves, memory: Floats, line: Any, sample: int, conductance: float, currents: Any
) -> None:
    """Set a wide wave's history terms, from its states and its ends' currents at a sample."""
    lags, near, networks = int(line["lags"]), int(line["near"]), memory.shape[:-2]
    first = waves.memory.size - waves.states.size + line["states"]
    states = memory.reshape(*networks, -1)[..., first : first + 2 * (lags + END_STATES)]
    states = states.reshape(*networks, 2, -1)
    kept = states[..., :lags] * waves.weights[0, line["weights"] :][:lags]
    rest = np.moveaxis(states[..., lags:], -1, 0)
    newer, older = line["start"] + (sample - line["whole"] + np.array([1, 0])) % (line["whole"] + 2)
    arriving = (1 - line["part"]) * memory[..., newer, ::-1] + line["part"] * memory[
        ..., older, ::-1
    ]
    rest[kernels.HISTORY] = currents - conductance * rest[kernels.LAST_VOLTAGE]
    rest[kernels.NEXT_HISTORY] = (
        kept[..., :near].sum(axis=-1)
        + line["near_last"] * rest[kernels.LAST_VOLTAGE]
        - kept[..., near:].sum(axis=-1)
        - line["far_last"] * rest[kernels.LAST_ARRIVAL]
        - line["far_instant"] * arriving
    )


def _rings(waves: Waves, sample: int) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """By wave: the places in the memory, oldest first, and the samples that they hold."""
    for line in (*waves.lines, *waves.wide):
        sent = np.arange(sample - line["whole"] - 1, sample + 1)
        yield line["start"] + sent % len(sent), sent


def _in_flight(waves: Waves, step: float, sample: int) -> InFlight:
    rings = [(waves.memory[places], sent * step) for places, sent in _rings(waves, sample)]
    return InFlight(rings, waves.states.copy())


def _take_up(waves: Waves, flight: InFlight, sample: int, solver: Solver) -> None:
    """Go on from what was in flight at another step."""
    network, values = solver.network, solver.values
    for (places, sent), (old, when) in zip(_rings(waves, sample), flight.rings, strict=True):
        for end in range(2):
            waves.memory[places, end] = np.interp(sent * network.step, when, old[:, end])
    waves.states[:] = flight.states
    for line in waves.wide:
        conductance = network.coefficients[CONDUCTANCE, line["branch"]]
        _prime(
            waves,
            waves.memory,
            line,
            sample,
            conductance,
            values[network.currents + line["branch"] :][:2],
        )
