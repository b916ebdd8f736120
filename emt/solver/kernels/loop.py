"""The time loop, over all points of a batch.

It is compiled once, for every case. Whatever is not a linear branch or a switch, it calls through
the hooks of `Nonlinear`, `Watcher` and `Reducer`, and what only Python can do, it `request`s.
"""

import math

from emt.compiled import Bytes, call, entry, hook, inlined, kernel
from emt.solver.kernels.advance import damped_step, entry_of, set_steady, settle, trapezoidal_step
from emt.solver.kernels.bundles import Copy, Solver
from emt.solver.kernels.events import step_to_event
from emt.solver.kernels.layout import (
    ABORTED,
    ARCING,
    BLOCK,
    DIVERGED,
    ENDED,
    HAS_FAILED,
    NEEDS_ENTRY,
    NO_KNEE,
    PAUSES,
    REFUSED,
    RESTART_SAMPLES,
    RUNNING,
    SAME_INSTANT,
    SINGULAR,
)
from emt.solver.kernels.output import flush, read_probes, request
from emt.solver.kernels.switching import any_waits, have_ended, least_margin, obey
from emt.solver.kernels.vectors import copy, fill

_START_PASSES = 3
_FEWEST_IN_A_LANE = 16  # steps
_DIVERGED_AT = 1e100


@entry
def run_batch(solver: Solver) -> None:
    for point in range(len(solver.batch.times)):
        call(solver.run_point, solver, point, False)
        if solver.cursor.status == ABORTED:
            return


@hook
def run_point(solver: Solver, point: int, is_back_from_lane: bool) -> int:
    """Run a point to its end and return -1, or return the last sample of a stretch for a lane."""
    if not is_back_from_lane:
        begin(solver, point)
    while solver.cursor.sample < solver.batch.lasts[point] and solver.cursor.status == RUNNING:
        due = attend_to_switches(solver)
        until = last_whole_step(solver, due)
        if solver.has_lanes and not is_back_from_lane and _suits_a_lane(solver, until):
            return until
        move_on(solver, due, until)
        is_back_from_lane = False
    finish(solver)
    return -1


@kernel
def begin(solver: Solver, point: int) -> None:
    """Take up a point's network and the checkpoint, and have at least the first sample."""
    batch, cursor, network = solver.batch, solver.cursor, solver.batch.networks[point]
    for k in range(len(batch.stamps)):
        _restore(batch.stamps[k], network)
    for k in range(len(batch.checkpoint)):
        _restore(batch.checkpoint[k], network)
    copy(batch.due[point], solver.due)
    cursor.point, cursor.entry = point, -1
    cursor.network = network if len(batch.stamps) > 0 else 0  # else all have the same factors
    for row in range(solver.recorder.signals):
        solver.recorder.is_past[row] = False
    if cursor.sample < 0:
        settle(solver, 0.0)
    if cursor.sample < 0 and not batch.consistent:
        attend_to_switches(solver)
        if cursor.status == RUNNING:
            _find_start(solver)
    if cursor.sample < 0 and cursor.status == RUNNING:
        read_probes(solver)
        take_sample(solver)


@kernel
def attend_to_switches(solver: Solver) -> float:
    """Obey what is due, have the factors for what follows, and return when a command is next."""
    cursor = solver.cursor
    read_probes(solver)
    due = obey(solver)
    if cursor.switched and cursor.sample >= 0:
        for k in range(len(solver.kinds)):
            call(solver.kinds[k].switched, solver.kinds[k], solver)
        for k in range(len(solver.switches)):
            solver.switches[k].was_closed = solver.switches[k].closed
        cursor.switched = False
    if cursor.entry < 0 and cursor.status == RUNNING:
        call(solver.take_entry, solver)
    return due


@kernel
def last_whole_step(solver: Solver, due: float) -> int:
    """Return the sample up to which trapezoidal steps will do, unless a switch gets ready."""
    cursor = solver.cursor
    if cursor.damping > 0 or cursor.status != RUNNING:
        return int(cursor.sample)
    if have_ended(solver):
        cursor.status = ENDED
        return int(cursor.sample)
    last = min((cursor.sample + 1) | (RESTART_SAMPLES - 1), solver.batch.lasts[cursor.point])
    before_due = due / solver.network.step + SAME_INSTANT
    return int(before_due) if before_due < last else int(last)


@kernel
def _suits_a_lane(solver: Solver, until: int) -> bool:
    """No arc may burn, and no pole be about to strike before its contacts meet."""
    cursor = solver.cursor
    for k in range(len(solver.switches)):
        if solver.states[k] == ARCING or solver.switches[k].touch < math.inf:
            return False
    return until - cursor.sample > _FEWEST_IN_A_LANE and not (cursor.steady or cursor.beyond_level)


@kernel
def move_on(solver: Solver, due: float, until: int) -> None:
    cursor = solver.cursor
    if cursor.sample < until:
        _take_whole_steps(solver, due, until)
    elif cursor.status == RUNNING and step_to_event(solver, due):
        cursor.damping -= cursor.damping > 0
        take_sample(solver)


@kernel
def finish(solver: Solver) -> None:
    cursor, recorder = solver.cursor, solver.recorder
    if cursor.status <= ENDED:
        _look_for_divergence(solver)
    flush(solver)
    for row in range(recorder.signals if len(recorder.waveforms) > 0 else 0):
        fill(recorder.waveforms[row, cursor.point][cursor.sample + 1 - recorder.first :], 0.0)
    solver.batch.was_beyond_level[cursor.point] = cursor.was_beyond_level
    if ENDED < cursor.status < REFUSED:
        request(solver, HAS_FAILED)


@kernel
def _take_whole_steps(solver: Solver, due: float, until: int) -> None:
    """Take trapezoidal steps, and take back one in which a switch gets ready or a knee comes."""
    cursor, step = solver.cursor, solver.network.step
    is_watching, is_fast = any_waits(solver), len(entry_of(solver).blocks) > 0
    was_beyond_level, is_quicker_if_linear = cursor.beyond_level, is_fast or solver.has_lanes
    # The fast path has seen the next sample too, but only a step brings all values up to date.
    has_skipped = (
        is_fast and not was_beyond_level and call(solver.skip_ahead, solver, due, until) != 0
    )
    while cursor.sample < until and cursor.status == RUNNING:
        if is_watching or solver.has_knees:
            copy(solver.values, solver.saved)
        cursor.knee, time = NO_KNEE, (cursor.sample + 1) * step
        if cursor.steady and not is_fast:
            set_steady(solver, time)
        else:
            trapezoidal_step(solver)
        read_probes(solver)
        is_ready = is_watching and least_margin(solver, cursor.buffered, time) <= 0
        if (is_ready or cursor.knee != NO_KNEE) and not has_skipped:
            copy(solver.saved, solver.values)
            cursor.damping = 1 if cursor.knee == NO_KNEE else 2
            return
        if take_sample(solver) or (is_quicker_if_linear and was_beyond_level > cursor.beyond_level):
            return
        was_beyond_level, has_skipped = cursor.beyond_level, False


@kernel
def take_sample(solver: Solver) -> bool:
    """Accept the column just read as the next sample. Say whether a watcher has reacted."""
    cursor, has_reacted = solver.cursor, False
    cursor.sample += 1
    cursor.time = cursor.sample * solver.network.step
    for k in range(len(solver.kinds)):
        call(solver.kinds[k].accept, solver.kinds[k], solver)
    for k in range(len(solver.watchers)):
        has_reacted |= call(solver.watchers[k].sense, solver.watchers[k], solver) != 0
    cursor.buffered += 1
    if (cursor.sample + 1) % BLOCK == 0:
        end_block(solver)
    return has_reacted


@kernel
def end_block(solver: Solver) -> None:
    flush(solver)
    _look_for_divergence(solver)
    if (solver.cursor.sample + 1) % solver.batch.pause_samples == 0:
        request(solver, PAUSES)  # which lets an interrupt in


@kernel
def _look_for_divergence(solver: Solver) -> None:
    for k in range(len(solver.values)):
        if not abs(solver.values[k]) < _DIVERGED_AT and solver.cursor.status <= ENDED:
            solver.cursor.status = DIVERGED


@inlined
def _restore(saved: Copy, network: int) -> None:
    source: Bytes = saved.rows[network if len(saved.rows) > 1 else 0]
    for k in range(len(source)):
        saved.target[k] = source[k]


@hook
def take_entry(solver: Solver) -> None:
    """Find the switch state in the factor cache, with the factors of this point's network."""
    cursor, states = solver.cursor, solver.states
    for index in range(solver.used[0]):
        known, same = solver.entries[index].states, 0
        while same < len(states) and known[same] == states[same]:
            same += 1
        if same == len(states):
            cursor.entry = index
    if cursor.entry < 0:
        request(solver, NEEDS_ENTRY)
        cursor.entry = solver.used[0] - 1
    if cursor.status == RUNNING and entry_of(solver).contents.network != cursor.network:
        if not call(solver.network.factorise, solver.network, entry_of(solver), cursor.network):
            cursor.status = SINGULAR
            return
        for k in range(len(solver.kinds)):
            call(solver.kinds[k].prepare, solver.kinds[k], solver)


@kernel
def _find_start(solver: Solver) -> None:
    """Find the values at time zero that go with the given currents in L and voltages on C."""
    network, saved, given = solver.network, solver.saved, solver.given
    copy(solver.values, given)
    copy(given, saved)
    for _ in range(_START_PASSES):
        damped_step(solver, 0.0)
        # A step of no length should leave those as they are. Aim off by what it moved them.
        for k in range(network.currents, network.histories):
            saved[k] += given[k] - solver.values[k]
    copy(given, saved)
    solver.cursor.carrying = True
