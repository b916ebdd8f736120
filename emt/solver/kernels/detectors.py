"""Detectors: a Fourier filter over the last cycle, a comparison and a timer."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Array, Record, Records, hook, inlined, record
from emt.solver.kernels.bundles import Solver, Watcher
from emt.solver.kernels.layout import DID_DROP_OUT, DID_PICK_UP, DID_TRIP, SAME_INSTANT
from emt.solver.kernels.output import note
from emt.solver.kernels.switching import order
from emt.solver.kernels.vectors import turned

# What a detector compares; the same numbers as `circuit.Quantity`
CURRENT, VOLTAGE, LAGGING_CURRENT, OPPOSING_CURRENT = range(4)
#: A detector that has picked up holds until its quantity falls below this share of the setting.
RESET_RATIO = 0.95

DETECTOR = record(
    quantity="i8",
    row="i8",  # of its current; the voltage follows
    setting="f8",  # A or V, RMS
    release="f8",  # V, RMS
    delay="f8",  # s
    picked_up="?",
    trip_at="f8",  # s
)


class Detectors(Watcher):
    records: Annotated[Records, Array(DETECTOR)]
    #: Running sums, by place in a ring and channel. The two after the newest are a cycle old.
    sums: Annotated[NDArray[np.complex128], Array(complex, 2)]
    cycle: float  # in steps


@hook
def sense(detectors: Detectors, solver: Solver) -> bool:
    cursor, has_reacted = solver.cursor, False
    turn = turned(-solver.network.omegas[0] * cursor.time)
    place = cursor.sample % len(detectors.sums)
    for k in range(len(detectors.records)):
        detector = detectors.records[k]
        if _turns_over(detectors, solver, k, place, cursor.buffered, turn):
            detector.picked_up, has_reacted = not detector.picked_up, True
            detector.trip_at = cursor.time + detector.delay if detector.picked_up else math.inf
            note(solver, k, DID_PICK_UP if detector.picked_up else DID_DROP_OUT)
        if detector.trip_at <= cursor.time + SAME_INSTANT * solver.network.step:
            detector.trip_at, has_reacted = math.inf, True
            note(solver, k, DID_TRIP)
            order(solver, k)
    return has_reacted


@hook
def quiet_samples(detectors: Detectors, solver: Solver, count: int) -> int:
    """The first sample that is not quiet must be taken in again, by `sense`."""
    first, size, step = solver.cursor.sample + 1, len(detectors.sums), solver.network.step
    angle = -solver.network.omegas[0] * step
    turn, rotation, place = turned(angle * first), turned(angle), first % size
    for column in range(count):
        for k in range(len(detectors.records)):
            trips = detectors.records[k].trip_at < (first + column + 0.5) * step
            if _turns_over(detectors, solver, k, place, column, turn) or trips:
                return column
        turn *= rotation
        place = place + 1 if place + 1 < size else 0
    return count


@inlined
def _turns_over(
    detectors: Detectors, solver: Solver, k: int, place: int, column: int, turn: complex
) -> bool:
    """Filter one sample of a detector, and say whether it picks up or drops out with that."""
    detector, block = detectors.records[k], solver.recorder.block
    current = _filter(detectors, 2 * k, place, block[detector.row, column] * turn)
    voltage = _filter(detectors, 2 * k + 1, place, block[detector.row + 1, column] * turn)
    return bool(_exceeds(detector, current, voltage) != detector.picked_up)


@inlined
def _filter(detectors: Detectors, channel: int, newest: int, product: complex) -> complex:
    """Add to a channel's running sum, and return the RMS phasor of the last cycle."""
    sums, size = detectors.sums, len(detectors.sums)
    oldest = newest + 1 if newest + 1 < size else 0
    second = oldest + 1 if oldest + 1 < size else 0
    sums[newest, channel] = sums[newest - 1, channel] + product
    part = detectors.cycle - int(detectors.cycle)  # a cycle need not be a whole number of steps
    before = (1 - part) * sums[second, channel] + part * sums[oldest, channel]
    return complex((sums[newest, channel] - before) * (math.sqrt(2) / detectors.cycle))


@inlined
def _exceeds(detector: Record, current: complex, voltage: complex) -> bool:
    ratio = RESET_RATIO if detector.picked_up else 1.0
    size = math.sqrt(voltage.real**2 + voltage.imag**2)
    if size < ratio * detector.release:
        return False
    if detector.quantity == CURRENT:
        quantity = math.sqrt(current.real**2 + current.imag**2)
    elif detector.quantity == VOLTAGE:
        quantity = size
    else:
        power = current * voltage.conjugate()
        quantity = -(power.imag if detector.quantity == LAGGING_CURRENT else power.real) / size
    return bool(quantity >= ratio * detector.setting)
