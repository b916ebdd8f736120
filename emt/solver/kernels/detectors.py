"""Detectors: Fourier filters over the last cycle, their function's comparison, and timers."""

import math
from typing import Annotated

from emt.compiled import (
    Array,
    BundleList,
    Complexes,
    Floats,
    Ints,
    Record,
    Records,
    call,
    fused,
    hook,
    inlined,
    kernel,
)
from emt.solver.kernels.bundles import Solver, Watcher
from emt.solver.kernels.layout import DID_DROP_OUT, DID_PICK_UP, DID_TRIP, SAME_INSTANT
from emt.solver.kernels.reclosing import RECLOSER, follow
from emt.solver.kernels.relays.detector import RESET_RATIO, Detector
from emt.solver.kernels.switching import announce
from emt.solver.kernels.vectors import turned

#: A detector's `timing` (s). At a level M, it takes FACTOR / (M^EXPONENT - 1) + CONSTANT, + DELAY.
DELAY, FACTOR, CONSTANT, EXPONENT = range(4)
#: The tables that its `outputs` name. Of the levels, the highest element's is given.
LEVELS, ACROSS, UP = range(3)


class Detectors(Watcher):
    detectors: BundleList[Detector]
    #: By detector: the phases for which it has picked up, and then those for which it has tripped.
    states: Ints
    cycle: float  # in steps
    lag: int  # in the rings, from a sum back to that of a whole number of steps in a cycle
    turns: Complexes  # exp(-j omega t) over a block, from 1 on
    reclosers: Annotated[Records, Array(RECLOSER)]
    dead_times: Floats
    #: Pairs of a recloser and a detector that trips it.
    trips: Ints


@hook
def sense(watcher: Detectors, solver: Solver) -> bool:
    cursor, has_reacted = solver.cursor, False
    turn = turned(-solver.network.omegas[0] * cursor.time)
    for k in range(len(watcher.detectors)):
        _measure(watcher, watcher.detectors[k], solver, cursor.sample, cursor.buffered, 1, turn)
        if _quiet_columns(watcher, k, solver, cursor.sample, 1) == 1:
            _take(watcher.detectors[k], 1)
        else:
            _react(watcher.detectors[k], solver, watcher.states[2 * k :])
            has_reacted = True
    for k in range(len(watcher.reclosers)):
        demanded = 0
        for pair in range(0, len(watcher.trips), 2):
            if watcher.trips[pair] == k:
                demanded |= watcher.states[2 * watcher.trips[pair + 1] + 1]
        has_reacted |= follow(watcher.reclosers[k], watcher.dead_times, solver, demanded)
    return has_reacted


@hook
def quiet_samples(watcher: Detectors, solver: Solver, count: int) -> int:
    """The first sample that is not quiet must be taken in again, by `sense`."""
    first, step = solver.cursor.sample + 1, solver.network.step
    turn = turned(-solver.network.omegas[0] * step * first)
    for k in range(len(watcher.reclosers)):
        count = _before(watcher.reclosers[k].close_at, step, first, count)
    for k in range(len(watcher.detectors)):
        _measure(watcher, watcher.detectors[k], solver, first, 0, count, turn)
        count = _quiet_columns(watcher, k, solver, first, count)
    for k in range(len(watcher.detectors)):
        _take(watcher.detectors[k], count)
    return count


@inlined
def _before(instant: float, step: float, first: int, count: int) -> int:
    """Return how many of so many samples, from the `first` on, come before an instant."""
    ahead = instant / step - SAME_INSTANT - first
    return max(math.ceil(ahead), 0) if ahead < count else count


@fused
def _measure(
    watcher: Detectors,
    detector: Detector,
    solver: Solver,
    first: int,
    column: int,
    count: int,
    turn: complex,
) -> None:
    """Filter so many samples from a column of the block on, and compare them."""
    block, size = solver.recorder.block, detector.sums.shape[1]
    part, scale = watcher.cycle - int(watcher.cycle), math.sqrt(2) / watcher.cycle
    for channel in range(len(detector.rows)):
        samples, sums = block[detector.rows[channel]][column:], detector.sums[channel]
        phasors, harmonic = detector.phasors[channel][1:], detector.harmonics[channel]
        if harmonic == 0:
            for k in range(count):
                phasors[k] = samples[k]
            continue
        # A cycle need not be a whole number of steps, so its start lies between two old sums.
        total, older = sums[(first - 1) & (size - 1)], sums[(first - 1 - watcher.lag) & (size - 1)]
        for k in range(count):
            here = turn * watcher.turns[k]
            here = here if harmonic == 1 else here * here
            total += complex(samples[k] * here.real, samples[k] * here.imag)
            sums[(first + k) & (size - 1)] = total
            old = sums[(first + k - watcher.lag) & (size - 1)]
            real = total.real - old.real + part * (old.real - older.real)
            imaginary = total.imag - old.imag + part * (old.imag - older.imag)
            phasors[k], older = complex(scale * real, scale * imaginary), old
    call(detector.compare, detector, count)
    for output in detector.outputs:
        row, table = (
            block[output[0]][column:],
            detector.across if output[1] == ACROSS else detector.up,
        )
        for k in range(count):
            row[k] = detector.levels[0, k] if output[1] == LEVELS else table[output[2], k]
            for element in range(len(detector.elements) if output[1] == LEVELS else 0):
                row[k] = max(row[k], detector.levels[element, k])


@inlined
def _quiet_columns(watcher: Detectors, number: int, solver: Solver, first: int, count: int) -> int:
    """Return how many pass before an element picks up, drops out, ends its curve or trips."""
    detector, tripped = watcher.detectors[number], watcher.states[2 * number + 1]
    timing, step = detector.timing, solver.network.step
    for index in range(len(detector.elements)):
        element, levels = detector.elements[index], detector.levels[index]
        count, progress = _before(element.trip_at, step, first, count), element.progress
        least = RESET_RATIO if element.picked_up else 1.0
        others = element.phases & ~tripped if _has_tripped(element) else 0
        for k in range(count):
            if (levels[k] >= least) != element.picked_up or detector.faulted[k] & others:
                count = k
                break
            if element.picked_up and element.progress < 1:
                detector.rates[index, k] = step * _speed(timing, levels[k])
                progress += detector.rates[index, k]
                if progress >= 1:
                    count = k
                    break
    return count


@inlined
def _has_tripped(element: Record) -> bool:
    return bool(element.progress >= 1 and element.trip_at == math.inf)


@inlined
def _speed(timing: Floats, level: float) -> float:
    """Return one over the curve's time (s)."""
    excess = level ** timing[EXPONENT] - 1 if level > 1 else 0.0
    return float(excess / (timing[FACTOR] + timing[CONSTANT] * excess))


@inlined
def _take(detector: Detector, count: int) -> None:
    for index in range(len(detector.elements)):
        element = detector.elements[index]
        for k in range(count if element.picked_up and element.progress < 1 else 0):
            element.progress += detector.rates[index, k]
    for channel in range(len(detector.phasors)):
        detector.phasors[channel, 0] = detector.phasors[channel, count]


@kernel
def _react(detector: Detector, solver: Solver, states: Ints) -> None:
    """Take in one sample that is not quiet, and give notice of what it brings."""
    time, step, timing = solver.cursor.time, solver.network.step, detector.timing
    picked_up, tripping, standing = 0, 0, 0
    for index in range(len(detector.elements)):
        element, level = detector.elements[index], detector.levels[index, 0]
        was_running = element.progress < 1 or not element.picked_up
        if level < (RESET_RATIO if element.picked_up else 1.0):
            element.picked_up, element.progress, element.trip_at = False, 0.0, math.inf
            continue
        if not element.picked_up:
            element.picked_up, element.progress = True, 1.0 * (timing[FACTOR] == 0)
        elif was_running:
            element.progress += step * _speed(timing, level)
        if was_running and element.progress >= 1:
            element.trip_at = time + timing[DELAY]
        if element.trip_at <= time + SAME_INSTANT * step:
            element.trip_at, tripping = math.inf, tripping | element.phases
        picked_up |= element.phases
        standing |= element.phases * _has_tripped(element)
    for channel in range(len(detector.phasors)):
        detector.phasors[channel, 0] = detector.phasors[channel, 1]

    if (picked_up != 0) != (states[0] != 0):
        announce(solver, detector.subject, DID_PICK_UP if picked_up else DID_DROP_OUT)
    # A trip is for all phases that have picked up by then, as far as they carry the fault.
    has_phases, tripped = len(detector.elements) > 1, states[1] & picked_up
    faulted = (picked_up if tripping else standing) & detector.faulted[0]
    new = (faulted if faulted else tripping) & ~tripped
    if new:
        if tripped == 0:
            announce(solver, detector.subject, DID_TRIP)
        for phase in range(3 * has_phases):
            if new >> phase & 1:
                announce(solver, detector.subject + 1 + phase, DID_TRIP)
        tripped |= new
    states[0], states[1] = picked_up, tripped
