"""Varistors: what they draw beyond their conductance, solved with the network in the same step.

That extra current stands in the branch's history term. Only those above their level are solved
for, by Newton's method on each one's *push*: the voltage that the network would have without it.
Voltage and current both follow the push gently, however steep the curve. Where that fails, the
network's drive is raised from zero in strides as short as need be.
"""

import math

from emt.solver.kernels.jit import inlined, kernel
from emt.solver.kernels.layout import (
    ENERGY,
    GRIP,
    NO,
    POWER,
    Floats,
    Network,
    Record,
    Switched,
    Varistors,
    Work,
)
from emt.solver.kernels.step import eliminate, solve
from emt.solver.kernels.tally import extremes

_MOST_ITERATIONS, _MOST_STRIDES = 20, 1000
_SOLVED, _AT_REST = 1e-11, 1e-8  # of its level
_ROUNDING = 1e-14
_SHARP = 0.1  # a change of its grip, within one step


@inlined
def any_above_level(network: Network, varistors: Varistors, values: Floats) -> bool:
    for k in range(len(varistors.records)):
        varistor = varistors.records[k]
        if abs(values[network.drops + varistor.branch]) > varistor.level:
            return True
    return False


@kernel
def columns_below_level(varistors: Varistors, block: Floats, count: int) -> int:
    """Return how many of a block's first columns, up to `count`, have all below their levels."""
    for k in range(len(varistors.records)):
        level, voltages = varistors.records[k].level, block[varistors.records[k].row]
        low, high, _ = extremes(voltages)
        for column in range(count if max(high, -low) > level else 0):
            if abs(voltages[column]) > level:
                count = column
                break
    return count


@kernel
def find_impedances(network: Network, state: Switched, work: Work, varistors: Varistors) -> None:
    """Fill in by how much a varistor's current lowers each voltage, when it first conducts."""
    records, size, response = varistors.records, len(varistors.records), varistors.response
    for k in range(size):
        is_new = math.isnan(state.impedances[k * size + k])
        if is_new and abs(work.values[network.drops + records[k].branch]) > records[k].level:
            for slot in range(len(response)):
                response[slot] = slot == network.histories + records[k].branch
            solve(network, state.factors, response, work.right, NO)
            for row in range(size):
                state.impedances[row * size + k] = -response[network.drops + records[row].branch]
            state.impedances[k * size + k] = max(state.impedances[k * size + k], 0.0)


@kernel
def correct_varistors(
    network: Network, varistors: Varistors, impedances: Floats, values: Floats
) -> int:
    """Set the extra currents that fit the voltages. Return one that has moved, or else -1."""
    records, active, size = varistors.records, varistors.active, len(varistors.records)
    voltages, extras = values[network.drops :], values[network.histories :]
    count, restless = 0, -1
    for k in range(size):
        varistor = records[k]
        varistor.slope, varistor.extra = 0.0, extras[varistor.branch]
        if varistor.extra != 0 or abs(voltages[varistor.branch]) > varistor.level:
            active[count], count = k, count + 1
    for k in active[:count]:
        varistor = records[k]
        voltage, extra = voltages[varistor.branch], varistor.extra
        varistor.impedance = impedances[k * size + k]
        drop, rounding = _drop(varistors, impedances, k, count)
        varistor.unloaded, varistor.push = voltage + drop, voltage + varistor.impedance * extra
        _move_to(varistor, varistors.points, varistor.push)
        near = _AT_REST * (varistor.level + abs(voltage)) + 10 * rounding
        scale = abs(extra) + varistor.conductance * varistor.level
        if abs(varistor.voltage - voltage) > near or abs(varistor.extra - extra) > 1e-6 * scale:
            restless = k
        varistor.extra = extra
    if restless >= 0:
        _solve_together(varistors, impedances, count)
        for k in active[:count]:
            extras[records[k].branch] = records[k].extra
    return restless


@kernel
def finish_varistors(
    network: Network, varistors: Varistors, cursor: Record, carry: float, values: Floats
) -> None:
    """Add up the energy, and tell the cursor what they have done. See `machine` for `carry`."""
    cursor.clamping = False
    for k in range(len(varistors.records)):
        varistor = varistors.records[k]
        state, voltage = values[varistor.slots :], values[network.drops + varistor.branch]
        power = voltage * values[network.histories + varistor.branch]
        loop = varistor.slope * varistor.impedance
        grip = math.copysign(loop / (1 + loop), voltage)
        cursor.sharp |= abs(grip - state[GRIP]) > _SHARP
        cursor.clamping |= power != 0
        state[ENERGY] += network.step / 2 * (power + carry * state[POWER])
        state[POWER], state[GRIP] = power, grip
    cursor.clamped |= cursor.clamping


@inlined
def _drop(varistors: Varistors, impedances: Floats, k: int, count: int) -> tuple[float, float]:
    """Return by how much all extra currents lower one varistor's voltage, and its rounding."""
    row, drop, size = impedances[k * len(varistors.records) :], 0.0, 0.0
    for other in varistors.active[:count]:
        part = row[other] * varistors.records[other].extra
        drop, size = drop + part, size + abs(part)
    return drop, _ROUNDING * size


@kernel
def _solve_together(varistors: Varistors, impedances: Floats, count: int) -> None:
    records, active = varistors.records, varistors.active[:count]
    for k in active:
        records[k].known_push = 0.0
    done, stride = 0.0, 1.0
    for _ in range(_MOST_STRIDES):
        drive = min(done + stride, 1.0)
        is_solved = _iterate(varistors, impedances, count, drive)
        if is_solved and drive == 1:
            return
        done, stride = (drive, 4 * stride) if is_solved else (done, (drive - done) / 4)
        for k in active:
            if is_solved:
                records[k].known_push = records[k].push
            records[k].push = records[k].known_push


@kernel
def _iterate(varistors: Varistors, impedances: Floats, count: int, drive: float) -> bool:
    """Solve with this share of the unloaded voltages, and say whether that succeeded."""
    records, active, system = varistors.records, varistors.active[:count], varistors.system
    for _ in range(_MOST_ITERATIONS):
        for k in active:
            _move_to(records[k], varistors.points, records[k].push)
        is_solved = True
        for row in range(count):
            varistor = records[active[row]]
            drop, rounding = _drop(varistors, impedances, active[row], count)
            system[row, count] = drive * varistor.unloaded - drop - varistor.voltage
            is_solved &= (
                abs(system[row, count])
                <= _SOLVED * (varistor.level + abs(varistor.voltage)) + rounding
            )
            for column in range(count):
                impedance = impedances[active[row] * len(records) + active[column]]
                system[row, column] = (row == column) + impedance * records[active[column]].slope
        if is_solved:
            return True
        eliminate(system, count)
        for row in range(count):
            varistor = records[active[row]]
            push = varistor.push + system[row, count] * (1 + varistor.impedance * varistor.slope)
            # One that is to go out stops at its level, as its slope tells nothing of beyond.
            side = math.copysign(1.0, varistor.push)
            goes_out = side * push < varistor.level < side * varistor.push
            varistor.push = side * varistor.level if goes_out else push
    return False


@kernel
def _move_to(varistor: Record, points: Floats, push: float) -> None:
    """Find the point on its curve that has this push."""
    size, impedance = abs(push), varistor.impedance
    if size <= varistor.level:
        varistor.voltage, varistor.extra, varistor.slope = push, 0.0, 0.0
        return
    share = max(1 - impedance * varistor.conductance, 0.0)  # push = share * v + impedance * i
    k = varistor.first
    while k < varistor.last and share * points[k + 1, 0] + impedance * points[k + 1, 1] < size:
        k += 1
    linear, steep, exponent = share * points[k, 0], impedance * points[k, 1], points[k, 2]
    # The push is convex in the voltage's logarithm, so Newton's method is sure from above.
    rise = min(math.log(size / linear), math.log(size / steep) / exponent)
    for _ in range(5 * _MOST_ITERATIONS):
        first, second = linear * math.exp(rise), steep * math.exp(exponent * rise)
        change = (first + second - size) / (first + exponent * second)
        rise -= change
        if not change * exponent > 1e-8:  # the next would be its square
            break
    voltage, current = points[k, 0] * math.exp(rise), points[k, 1] * math.exp(exponent * rise)
    varistor.voltage = math.copysign(voltage, push)
    varistor.extra = (current - varistor.conductance * voltage) * math.copysign(1.0, push)
    varistor.slope = max(exponent * current / voltage - varistor.conductance, 0.0)
