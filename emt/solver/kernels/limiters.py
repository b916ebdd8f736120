"""Varistors and cores: what they draw above their level, solved with the network in the same step.

A limiter's *height* is its voltage or its flux, and is linear in the extra currents. Only those
above their level are solved for, by Newton's method on each one's *push*: the height that it would
have without its own current. Height and current both follow the push gently, however steep the
curve. Where that fails, the network's drive is raised from zero in strides as short as need be.
"""

import math

from emt.solver.kernels.bundles import Limiters, Network, Switched, Work
from emt.solver.kernels.jit import inlined, kernel, part
from emt.solver.kernels.layout import ENERGY, GRIP, NO, POWER, Floats, Record
from emt.solver.kernels.step import eliminate, solve
from emt.solver.kernels.tally import extremes

_MOST_ITERATIONS, _MOST_STRIDES = 20, 1000
_SOLVED, _AT_REST = 1e-11, 1e-8  # of its level
_ROUNDING = 1e-14


@inlined
def any_above_level(limiters: Limiters, values: Floats) -> bool:
    for k in range(len(limiters.records)):
        limiter = limiters.records[k]
        if abs(values[limiter.watched]) > limiter.level:
            return True
    return False


@inlined
def is_active(limiter: Record, values: Floats) -> bool:
    """Is it solved for? One that falls below its level still has its current to lose."""
    return bool(values[limiter.drawn] != 0 or abs(values[limiter.watched]) > limiter.level)


@kernel
def columns_below_level(limiters: Limiters, block: Floats, count: int) -> int:
    """Return how many of a block's first columns, up to `count`, have all below their levels."""
    for k in range(len(limiters.records)):
        level, heights = limiters.records[k].level, block[limiters.records[k].row]
        low, high, _ = extremes(heights)
        for column in range(count if max(high, -low) > level else 0):
            if abs(heights[column]) > level:
                count = column
                break
    return count


@kernel
def find_impedances(network: Network, state: Switched, work: Work, limiters: Limiters) -> None:
    """Fill in by how much a limiter's current lowers each height, when it first conducts."""
    records, size, response = limiters.records, len(limiters.records), limiters.response
    for k in range(size):
        is_new = math.isnan(state.impedances[k * size + k])
        if is_new and is_active(records[k], work.values):
            for slot in range(len(response)):
                response[slot] = slot == records[k].drawn
            solve(network, state.factors, response, work.right, NO)
            for row in range(size):
                state.impedances[row * size + k] = -response[records[row].watched]
            state.impedances[k * size + k] = max(state.impedances[k * size + k], 0.0)


@kernel
def correct_limiters(limiters: Limiters, impedances: Floats, values: Floats) -> int:
    """Set the extra currents that fit the heights. Return one that has moved, or else -1."""
    records, active, size = limiters.records, limiters.active, len(limiters.records)
    count, restless = 0, -1
    for k in range(size):
        limiter = records[k]
        limiter.slope, limiter.extra = 0.0, values[limiter.drawn]
        if is_active(limiter, values):
            active[count], count = k, count + 1
    for k in active[:count]:
        limiter = records[k]
        height, extra = values[limiter.watched], limiter.extra
        limiter.impedance = impedances[k * size + k]
        drop, rounding = _drop(limiters, impedances, k, count)
        limiter.unloaded, limiter.push = height + drop, height + limiter.impedance * extra
        _move_to(limiter, limiters.points, limiter.push)
        near = _AT_REST * (limiter.level + abs(height)) + 10 * rounding
        scale = abs(extra) + limiter.least
        if abs(limiter.height - height) > near or abs(limiter.extra - extra) > 1e-6 * scale:
            restless = k
        elif limiter.extra == 0:  # else a trace of current would keep it from ever being idle
            extra = values[limiter.drawn] = 0.0
        limiter.extra = extra
    if restless >= 0:
        _solve_together(limiters, impedances, count)
        for k in active[:count]:
            values[records[k].drawn] = records[k].extra
    return restless


@kernel
def finish_limiters(
    network: Network, limiters: Limiters, cursor: Record, carry: float, values: Floats
) -> None:
    """Add up the energy, and tell the cursor what they have done. See `machine` for `carry`."""
    cursor.clamping = False
    for k in range(len(limiters.records)):
        limiter = limiters.records[k]
        state, height = values[limiter.slots :], values[limiter.watched]
        power = height * values[limiter.drawn]
        loop = limiter.slope * limiter.impedance
        grip = math.copysign(1.0, height) * loop / (1 + loop)
        if abs(grip - state[GRIP]) > limiter.sharpness:
            cursor.sharp = True
            cursor.clipped |= limiter.is_varistor
        cursor.clamping |= power != 0
        state[ENERGY] += network.step / 2 * (power + carry * state[POWER])
        state[POWER], state[GRIP] = power, grip
    cursor.clamped |= cursor.clamping


@inlined
def _drop(limiters: Limiters, impedances: Floats, k: int, count: int) -> tuple[float, float]:
    """Return by how much all extra currents lower one limiter's height, and its rounding."""
    row, drop, size = impedances[k * len(limiters.records) :], 0.0, 0.0
    for other in limiters.active[:count]:
        part = row[other] * limiters.records[other].extra
        drop, size = drop + part, size + abs(part)
    return drop, _ROUNDING * size


@kernel
def _solve_together(limiters: Limiters, impedances: Floats, count: int) -> None:
    records, active = limiters.records, limiters.active[:count]
    for k in active:
        records[k].known_push = 0.0
    done, stride = 0.0, 1.0
    for _ in range(_MOST_STRIDES):
        drive = min(done + stride, 1.0)
        is_solved = _iterate(limiters, impedances, count, drive)
        if is_solved and drive == 1:
            return
        done, stride = (drive, 4 * stride) if is_solved else (done, (drive - done) / 4)
        for k in active:
            if is_solved:
                records[k].known_push = records[k].push
            records[k].push = records[k].known_push


@kernel
def _iterate(limiters: Limiters, impedances: Floats, count: int, drive: float) -> bool:
    """Solve with this share of the unloaded heights, and say whether that succeeded."""
    records, active, system = limiters.records, limiters.active[:count], limiters.system
    for _ in range(_MOST_ITERATIONS):
        for k in active:
            _move_to(records[k], limiters.points, records[k].push)
        is_solved = True
        for row in range(count):
            limiter = records[active[row]]
            drop, rounding = _drop(limiters, impedances, active[row], count)
            system[row, count] = drive * limiter.unloaded - drop - limiter.height
            is_solved &= (
                abs(system[row, count])
                <= _SOLVED * (limiter.level + abs(limiter.height)) + rounding
            )
            for column in range(count):
                impedance = impedances[active[row] * len(records) + active[column]]
                system[row, column] = (row == column) + impedance * records[active[column]].slope
        if is_solved:
            return True
        eliminate(system, count)
        for row in range(count):
            limiter = records[active[row]]
            push = limiter.push + system[row, count] * (1 + limiter.impedance * limiter.slope)
            # One that is to go out stops at its level, as its slope tells nothing of beyond.
            side = math.copysign(1.0, limiter.push)
            goes_out = side * push < limiter.level < side * limiter.push
            limiter.push = side * limiter.level if goes_out else push
    return False


@kernel
def _move_to(limiter: Record, points: Floats, push: float) -> None:
    """Find the point on its curve that has this push."""
    size, impedance = abs(push), limiter.impedance
    if size <= limiter.level:
        limiter.height, limiter.extra, limiter.slope = push, 0.0, 0.0
        return
    share = max(1 - impedance * limiter.conductance, 0.0)  # push = share * height + impedance * i
    k = limiter.first
    while k < limiter.last and share * points[k + 1, 0] + impedance * points[k + 1, 1] < size:
        k += 1
    start, current, steepness = points[k, 0], points[k, 1], points[k, 2]
    if limiter.is_straight:
        rise = (size - start - impedance * current) / (1 + impedance * steepness)
        height, current, limiter.slope = start + rise, current + steepness * rise, steepness
    else:
        rise = _logarithmic_rise(size, share * start, impedance * current, steepness)
        height, current = start * math.exp(rise), current * math.exp(steepness * rise)
        limiter.slope = max(steepness * current / height - limiter.conductance, 0.0)
    limiter.height = math.copysign(height, push)
    limiter.extra = (current - limiter.conductance * height) * math.copysign(1.0, push)


@part
def _logarithmic_rise(push: float, linear: float, steep: float, exponent: float) -> float:
    """Solve push = linear * exp(rise) + steep * exp(exponent * rise)."""
    # The push is convex in the rise, so Newton's method is sure from above.
    rise = min(math.log(push / linear), math.log(push / steep) / exponent)
    for _ in range(5 * _MOST_ITERATIONS):
        first, second = linear * math.exp(rise), steep * math.exp(exponent * rise)
        change = (first + second - push) / (first + exponent * second)
        rise -= change
        if not change * exponent > 1e-8:  # the next would be its square
            break
    return rise
