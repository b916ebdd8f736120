"""Varistors and cores: what they draw above their level, solved with the network in the same step.

A branch's *height* is its voltage or its flux, and is linear in the extra currents. Only those
above their level are solved for, by Newton's method on the height that each would have without its
own current. Height and current both follow that gently, however steep the curve. Where that fails,
the network's drive is raised from zero in strides as short as need be.
"""

import math
from typing import Annotated

from emt.compiled import Array, Floats, Ints, Record, Records, Table, hook, inlined, kernel, record
from emt.solver.kernels.advance import entry_of, room_of, solve_within
from emt.solver.kernels.bundles import Nonlinear, Solver
from emt.solver.kernels.factoring import respond
from emt.solver.kernels.layout import ARCING, BEND, CORNER, NOT_CONVERGED, States
from emt.solver.kernels.vectors import eliminate, extremes

# Its slots: a varistor's energy (J) and the power that it takes (W), the signed share of either
# kind in the conductance that its own terminals show, and what a core draws (A)
ENERGY, POWER, SHARE, DRAWN = range(4)
BRANCH_STATES = States(4, {"energy": ENERGY, "current": DRAWN})

#: Heights are in V for a varistor, and in its curve's unit of flux for a core.
BRANCH = record(
    watched="i8",  # the slot of its height
    drawn="i8",  # the slot of `extra`
    slots="i8",
    row="i8",  # of its height
    first="i8",  # of its points
    last="i8",
    is_varistor="?",
    is_straight="?",
    level="f8",
    conductance="f8",  # of its curve below its level
    small_current="f8",  # A
    sharpness="f8",  # the change of its share within a step that would leave a ringing
    # The rest is for the step in hand.
    impedance="f8",  # by how much an ampere lowers its height
    no_load="f8",  # its height if no branch drew more than its conductance does
    own_no_load="f8",  # the same without just its own current: height + impedance * extra
    height="f8",
    extra="f8",  # A, that it draws beyond its conductance
    slope="f8",  # of `extra` against the height
    last_solved="f8",  # `own_no_load` at the highest drive that has been solved
)

_MOST_ROUNDS, _MOST_ITERATIONS, _MOST_STRIDES = 200, 20, 1000
_SOLVED, _AT_REST = 1e-11, 1e-8  # of its level
_ROUNDING = 1e-14
_PROBE = 1e3  # times its small current


class NonlinearBranches(Nonlinear):
    """Their room in the factor cache has the impedances among them."""

    records: Annotated[Records, Array(BRANCH)]
    points: Table  # see `circuit.Point`
    active: Ints
    system: Table
    measured: Floats  # their impedances beside an arc
    response: Floats


@hook
def forget_impedances(branches: NonlinearBranches, solver: Solver) -> None:
    impedances = entry_of(solver).rooms[room_of(branches, solver)]
    for k in range(len(branches.records)):
        impedances[k * len(branches.records) + k] = math.nan


@hook
def solve_branches(branches: NonlinearBranches, solver: Solver, depth: int) -> None:
    solve_within(solver, depth + 1)
    solver.cursor.beyond_level = not _are_idle(branches, solver.values)
    for turn in range(_MOST_ROUNDS if solver.cursor.beyond_level else 0):
        if turn > 0:
            solve_within(solver, depth + 1)
        if _has_burning_arc(solver):
            impedances = branches.measured
            _measure_impedances(branches, solver, depth)
        else:
            impedances = entry_of(solver).rooms[room_of(branches, solver)]
            _find_impedances(branches, solver, impedances)
        restless = _correct(branches, impedances, solver.values)
        if restless < 0:
            return
        if turn == _MOST_ROUNDS - 1:
            branch, solver.cursor.status = branches.records[restless], NOT_CONVERGED
            solver.cursor.culprit = branch.slots if branch.is_varistor else branch.drawn


@hook
def finish_branches(branches: NonlinearBranches, solver: Solver, time: float, carry: float) -> None:
    """Add up the energy, and tell the cursor what they have done."""
    cursor, values = solver.cursor, solver.values
    if not cursor.beyond_level:
        return
    cursor.beyond_level = False
    for k in range(len(branches.records)):
        branch = branches.records[k]
        state, height = values[branch.slots :], values[branch.watched]
        power, loop = height * values[branch.drawn], branch.slope * branch.impedance
        share = math.copysign(1.0, height) * loop / (1 + loop)
        if abs(share - state[SHARE]) > branch.sharpness and cursor.knee != BEND:
            cursor.knee = BEND if branch.is_varistor else CORNER
        cursor.beyond_level |= power != 0
        state[ENERGY] += solver.network.step / 2 * (power + carry * state[POWER])
        state[POWER], state[SHARE] = power, share
    cursor.was_beyond_level |= cursor.beyond_level


@hook
def samples_below_level(branches: NonlinearBranches, solver: Solver, count: int) -> int:
    for k in range(len(branches.records)):
        level, heights = branches.records[k].level, solver.recorder.block[branches.records[k].row]
        low, high = extremes(heights)
        for column in range(count if high > level or -low > level else 0):
            if abs(heights[column]) > level:
                count = column
                break
    return count


@inlined
def _is_active(branch: Record, values: Floats) -> bool:
    """Is it solved for? One that falls below its level still has its current to lose."""
    return bool(values[branch.drawn] != 0 or abs(values[branch.watched]) > branch.level)


@inlined
def _are_idle(branches: NonlinearBranches, values: Floats) -> bool:
    for k in range(len(branches.records)):
        branch = branches.records[k]
        has_drawn = values[branch.slots + POWER] != 0 or values[branch.slots + SHARE] != 0
        if has_drawn or _is_active(branch, values):
            return False
    return True


@inlined
def _has_burning_arc(solver: Solver) -> bool:
    for k in range(len(solver.states) if len(solver.nested) > 1 else 0):
        if solver.states[k] == ARCING:
            return True
    return False


@kernel
def _find_impedances(branches: NonlinearBranches, solver: Solver, impedances: Floats) -> None:
    """Fill in by how much a branch's current lowers each height, when it first conducts."""
    records, size = branches.records, len(branches.records)
    for k in range(size):
        if math.isnan(impedances[k * size + k]) and _is_active(records[k], solver.values):
            respond(solver.network, entry_of(solver), records[k].drawn, branches.response)
            for row in range(size):
                impedances[row * size + k] = -branches.response[records[row].watched]
            impedances[k * size + k] = max(impedances[k * size + k], 0.0)


@kernel
def _measure_impedances(branches: NonlinearBranches, solver: Solver, depth: int) -> None:
    """Probe the network from each branch that conducts, as the table takes an arc for a link."""
    records, size, values = branches.records, len(branches.records), solver.values
    for k in range(size):
        extra, probe = values[records[k].drawn], _PROBE * records[k].small_current
        if _is_active(records[k], values):
            column = branches.measured[k:]
            for sign in (-1.0, 1.0):
                values[records[k].drawn] = extra + probe * (sign < 0)
                solve_within(solver, depth + 1)
                for row in range(size):
                    before = column[row * size] if sign > 0 else 0.0
                    column[row * size] = before + sign * values[records[row].watched] / probe
            column[k * size] = max(column[k * size], 0.0)


@kernel
def _correct(branches: NonlinearBranches, impedances: Floats, values: Floats) -> int:
    """Set the extra currents that fit the heights. Return one that has moved, or else -1."""
    records, active, size = branches.records, branches.active, len(branches.records)
    count, restless = 0, -1
    for k in range(size):
        branch = records[k]
        branch.slope, branch.extra = 0.0, values[branch.drawn]
        if _is_active(branch, values):
            active[count], count = k, count + 1
    for k in active[:count]:
        branch = records[k]
        height, extra = values[branch.watched], branch.extra
        branch.impedance = impedances[k * size + k]
        drop, rounding = _drop(branches, impedances, k, count)
        branch.no_load, branch.own_no_load = height + drop, height + branch.impedance * extra
        _move_to(branch, branches.points, branch.own_no_load)
        near = _AT_REST * (branch.level + abs(height)) + 10 * rounding
        scale = abs(extra) + branch.small_current
        if abs(branch.height - height) > near or abs(branch.extra - extra) > 1e-6 * scale:
            restless = k
        elif branch.extra == 0:  # else a trace of current would keep it from ever being idle
            extra = values[branch.drawn] = 0.0
        branch.extra = extra
    if restless >= 0:
        _solve_together(branches, impedances, count)
        for k in active[:count]:
            values[records[k].drawn] = records[k].extra
    return restless


@inlined
def _drop(
    branches: NonlinearBranches, impedances: Floats, k: int, count: int
) -> tuple[float, float]:
    """Return by how much all extra currents lower one branch's height, and its rounding."""
    row, drop, size = impedances[k * len(branches.records) :], 0.0, 0.0
    for other in branches.active[:count]:
        part = row[other] * branches.records[other].extra
        drop, size = drop + part, size + abs(part)
    return drop, _ROUNDING * size


@kernel
def _solve_together(branches: NonlinearBranches, impedances: Floats, count: int) -> None:
    records, active = branches.records, branches.active[:count]
    for k in active:
        records[k].last_solved = 0.0
    done, stride = 0.0, 1.0
    for _ in range(_MOST_STRIDES):
        drive = min(done + stride, 1.0)
        is_solved = _iterate(branches, impedances, count, drive)
        if is_solved and drive == 1:
            return
        done, stride = (drive, 4 * stride) if is_solved else (done, (drive - done) / 4)
        for k in active:
            if is_solved:
                records[k].last_solved = records[k].own_no_load
            records[k].own_no_load = records[k].last_solved


@kernel
def _iterate(branches: NonlinearBranches, impedances: Floats, count: int, drive: float) -> bool:
    """Solve with this share of the no-load heights, and say whether that succeeded."""
    records, active, system = branches.records, branches.active[:count], branches.system
    for _ in range(_MOST_ITERATIONS):
        for k in active:
            _move_to(records[k], branches.points, records[k].own_no_load)
        is_solved = True
        for row in range(count):
            branch = records[active[row]]
            drop, rounding = _drop(branches, impedances, active[row], count)
            system[row, count] = drive * branch.no_load - drop - branch.height
            is_solved &= (
                abs(system[row, count]) <= _SOLVED * (branch.level + abs(branch.height)) + rounding
            )
            for column in range(count):
                impedance = impedances[active[row] * len(records) + active[column]]
                system[row, column] = (row == column) + impedance * records[active[column]].slope
        if is_solved:
            return True
        eliminate(system, count)
        for row in range(count):
            branch = records[active[row]]
            own_no_load = branch.own_no_load + system[row, count] * (
                1 + branch.impedance * branch.slope
            )
            # One that is to go out stops at its level, as its slope tells nothing of beyond.
            side = math.copysign(1.0, branch.own_no_load)
            goes_out = side * own_no_load < branch.level < side * branch.own_no_load
            branch.own_no_load = side * branch.level if goes_out else own_no_load
    return False


@kernel
def _move_to(branch: Record, points: Table, own_no_load: float) -> None:
    """Find the point on its curve at which it would have this height without its current."""
    size, impedance = abs(own_no_load), branch.impedance
    if size <= branch.level:
        branch.height, branch.extra, branch.slope = own_no_load, 0.0, 0.0
        return
    share = max(1 - impedance * branch.conductance, 0.0)  # size = share * height + impedance * i
    k = branch.first
    while k < branch.last and share * points[k + 1, 0] + impedance * points[k + 1, 1] < size:
        k += 1
    start, current, steepness = points[k, 0], points[k, 1], points[k, 2]
    if branch.is_straight:
        rise = (size - start - impedance * current) / (1 + impedance * steepness)
        height, current, branch.slope = start + rise, current + steepness * rise, steepness
    else:
        rise = _logarithmic_rise(size, share * start, impedance * current, steepness)
        height, current = start * math.exp(rise), current * math.exp(steepness * rise)
        branch.slope = max(steepness * current / height - branch.conductance, 0.0)
    branch.height = math.copysign(height, own_no_load)
    branch.extra = (current - branch.conductance * height) * math.copysign(1.0, own_no_load)


@kernel
def _logarithmic_rise(size: float, linear: float, steep: float, exponent: float) -> float:
    """Solve size = linear * exp(rise) + steep * exp(exponent * rise)."""
    # That is convex in the rise, so Newton's method is sure from above.
    rise = min(math.log(size / linear), math.log(size / steep) / exponent)
    for _ in range(5 * _MOST_ITERATIONS):
        first, second = linear * math.exp(rise), steep * math.exp(exponent * rise)
        change = (first + second - size) / (first + exponent * second)
        rise -= change
        if not change * exponent > 1e-8:  # the next would be its square
            break
    return rise
