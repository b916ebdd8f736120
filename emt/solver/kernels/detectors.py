"""Detectors: a Fourier filter over the last cycle, a comparison and a timer."""

import math

from emt.solver.kernels.bundles import Control, Detectors
from emt.solver.kernels.jit import inlined, kernel
from emt.solver.kernels.layout import (
    CURRENT,
    DID_DROP_OUT,
    DID_PICK_UP,
    DID_TRIP,
    LAGGING_CURRENT,
    SAME_INSTANT,
    VOLTAGE,
    Floats,
    Record,
)
from emt.solver.kernels.switching import note

#: A detector that has picked up holds until its quantity falls below this share of the setting.
RESET_RATIO = 0.95


@kernel
def reset_detectors(sensing: Detectors) -> None:
    for k in range(len(sensing.detectors)):
        sensing.detectors[k] = sensing.first_detectors[k]
    for place in range(len(sensing.integrals)):
        for channel in range(sensing.integrals.shape[1]):
            sensing.integrals[place, channel] = sensing.initial[place, channel]


@kernel
def sense(sensing: Detectors, control: Control, times: Floats, block: Floats, column: int) -> bool:
    """Take in the cursor's sample, and say whether a detector has changed its state."""
    cursor = control.cursor[0]
    angle = control.omega * cursor.time
    turn = complex(math.cos(angle), -math.sin(angle))
    changed, place = False, cursor.sample % len(sensing.integrals)
    for k in range(len(sensing.detectors)):
        detector = sensing.detectors[k]
        if _turns_over(sensing, k, place, block, column, turn):
            detector.picked_up, changed = not detector.picked_up, True
            detector.trip_at = cursor.time + detector.delay if detector.picked_up else math.inf
            note(control, k, DID_PICK_UP if detector.picked_up else DID_DROP_OUT)
        if detector.trip_at <= cursor.time + SAME_INSTANT * control.step:
            detector.trip_at, changed = math.inf, True
            note(control, k, DID_TRIP)
            for command in range(len(control.commands)):
                if control.commands[command].detector == k:
                    control.due[command] = cursor.time + times[command]
    return changed


@kernel
def quiet_samples(sensing: Detectors, control: Control, block: Floats, count: int) -> int:
    """Take in up to `count` columns as the next samples, and return how many change nothing.

    The first that does must be taken in again, by `sense`.
    """
    first, size = control.cursor[0].sample + 1, len(sensing.integrals)
    angle = control.omega * control.step
    turn = complex(math.cos(angle * first), -math.sin(angle * first))
    rotation, place = complex(math.cos(angle), -math.sin(angle)), first % size
    for column in range(count):
        for k in range(len(sensing.detectors)):
            trips = sensing.detectors[k].trip_at < (first + column + 0.5) * control.step
            if _turns_over(sensing, k, place, block, column, turn) or trips:
                return column
        turn *= rotation
        place = place + 1 if place + 1 < size else 0
    return count


@inlined
def _turns_over(
    sensing: Detectors, k: int, place: int, block: Floats, column: int, turn: complex
) -> bool:
    """Filter one sample of a detector, and say whether it picks up or drops out with that."""
    detector = sensing.detectors[k]
    current = _filter(sensing, 2 * k, place, block[detector.row, column] * turn)
    voltage = _filter(sensing, 2 * k + 1, place, block[detector.row + 1, column] * turn)
    return bool(_exceeds(detector, current, voltage) != detector.picked_up)


@inlined
def _filter(sensing: Detectors, channel: int, newest: int, product: complex) -> complex:
    """Add to a channel's running sum, and return the RMS phasor of the last cycle."""
    sums, size = sensing.integrals, len(sensing.integrals)
    oldest = newest + 1 if newest + 1 < size else 0
    second = oldest + 1 if oldest + 1 < size else 0
    sums[newest, channel] = sums[newest - 1, channel] + product
    part = sensing.cycle - (size - 2)  # a cycle need not be a whole number of steps
    before = (1 - part) * sums[second, channel] + part * sums[oldest, channel]
    return complex((sums[newest, channel] - before) * (math.sqrt(2) / sensing.cycle))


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
