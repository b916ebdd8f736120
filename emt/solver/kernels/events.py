"""Steps to the true instant of an event, and from there back to the grid of samples."""

import math

from emt.compiled import call, kernel
from emt.solver.kernels.advance import damped_step
from emt.solver.kernels.bundles import Solver
from emt.solver.kernels.layout import DAMPED_STEPS, NO_KNEE, SAME_INSTANT
from emt.solver.kernels.output import read_probes
from emt.solver.kernels.switching import least_margin, move_ready, take_aim, take_slopes
from emt.solver.kernels.vectors import copy

_RESOLUTION = 2.0**-23  # of the span that is searched: about `SAME_INSTANT`
_SECANT_TRIALS = 12  # after these, it is bisection


@kernel
def step_to_event(solver: Solver, due: float) -> bool:
    """Take a damped step to the next sample, or to an event before it. Say if it is a sample."""
    cursor, step = solver.cursor, solver.network.step
    start, goal = cursor.time, (cursor.sample + 1) * step
    end = due if due < goal - SAME_INSTANT * step else goal
    cursor.steady = False
    if not cursor.carrying:
        copy(solver.values, solver.saved)

    is_ready = _margin_at(solver, end) <= 0
    instant = _first_ready(solver, end) if is_ready else end
    at_once = is_ready and instant == start
    if not at_once:
        cursor.time = instant
        copy(solver.carried, solver.saved)
        # A part that is cut off keeps these voltages, which may have jumped since the start.
        copy(solver.values[: solver.network.currents], solver.saved)
    is_whole = instant - start >= (1 - 2 * SAME_INSTANT) * step
    cursor.carrying = is_ready or cursor.knee != NO_KNEE or not is_whole
    if cursor.carrying and cursor.damping < 2:  # only a whole blend leads back to the trapezoids
        cursor.damping = 2
    if is_ready:
        seen_at = instant + at_once * _RESOLUTION * (end - start)
        move_ready(solver, seen_at, end, at_once)
        if cursor.margin <= 0:
            cursor.damping = DAMPED_STEPS
            for k in range(len(solver.concluding)):
                call(solver.concluding[k].turn, solver.concluding[k], solver, seen_at)
    return bool(not is_ready and end == goal)


@kernel
def _margin_at(solver: Solver, instant: float) -> float:
    """Step from the saved values to an instant, and return the switches' least margin there."""
    damped_step(solver, (instant - solver.cursor.time) / solver.network.step)
    read_probes(solver)
    return least_margin(solver, solver.cursor.buffered, instant)


@kernel
def _first_ready(solver: Solver, end: float) -> float:
    """Return when a switch gets ready, with the values of that instant; they are at `end` now.

    It is the cursor's own time if one is ready all along. The search is by false position, in
    which an end that stays counts half as much each time (the Illinois rule).
    """
    start = float(solver.cursor.time)
    resolution = _RESOLUTION * (end - start)
    take_aim(solver)
    late, behind = end, least_margin(solver, solver.cursor.buffered, end)
    early = start + resolution
    ahead = margin = _margin_at(solver, early)
    take_slopes(solver, end - early)
    if ahead <= 0:
        return start
    trials, was_ready = 0, False
    while late - early > resolution:
        middle = trial = (early + late) / 2
        if trials < _SECANT_TRIALS and ahead - behind < math.inf:
            trial = early + (late - early) * ahead / (ahead - behind)
            # Aim a little past the root, so that the other end closes in too.
            trial += math.copysign(resolution / 4, middle - trial)
        if not early < trial < late:  # so late in a run, instants are no finer
            if not early < middle < late:
                break
            trial = middle
        margin = _margin_at(solver, trial)
        if margin <= 0:
            late, behind, ahead = trial, margin, ahead / 2 if was_ready else ahead
        else:
            early, ahead, behind = trial, margin, behind if was_ready or not trials else behind / 2
        trials, was_ready = trials + 1, margin <= 0
    if margin > 0:
        _margin_at(solver, late)
    return late
