"""The time loop, over all points of a batch.

Everything that it knows is in its arrays, so it can return to Python at any time (for new
factors, to report a switching, to have the log read, or to let an interrupt in) and go on when it
is called again.
`waves`, `ports`, `limiters` and `sensing` are None where a circuit has none, and are then not
compiled.
"""

import math

from emt.solver.kernels.advance import damped_step, trapezoidal_step
from emt.solver.kernels.blocks import skip_ahead
from emt.solver.kernels.bundles import (
    Bank,
    Batch,
    Control,
    Detectors,
    Factors,
    Limiters,
    Network,
    Output,
    Ports,
    Switched,
    Waves,
    Work,
)
from emt.solver.kernels.dense import dense_step
from emt.solver.kernels.detectors import reset_detectors, sense
from emt.solver.kernels.jit import entry, inlined, kernel, part
from emt.solver.kernels.layout import (
    BLOCK,
    DIVERGED,
    DONE,
    LAP,
    NEEDS_FACTORS,
    NOT_CONVERGED,
    PAUSED,
    SAME_INSTANT,
    SWITCHED,
    Floats,
)
from emt.solver.kernels.limiters import any_above_level
from emt.solver.kernels.output import flush, read
from emt.solver.kernels.shortcuts import have_ended, set_steady
from emt.solver.kernels.step import copy
from emt.solver.kernels.switching import (
    any_ready,
    is_watching,
    move_ready,
    obey,
    state_of,
    take_aim,
)
from emt.solver.kernels.waves import send

_BISECTIONS = 23  # to the nearest `SAME_INSTANT`
_START_PASSES = 3


@entry
def run_batch(
    network: Network,
    bank: Bank,
    work: Work,
    control: Control,
    output: Output,
    batch: Batch,
    waves: Waves | None,
    ports: Ports | None,
    limiters: Limiters | None,
    sensing: Detectors | None,
) -> int:
    cursor, step, block = control.cursor[0], network.step, output.block
    steps = output.yardstick.steps
    log_room = len(control.log) - 4 * (len(control.switches) + len(block))
    while cursor.point < len(batch.times):
        if not cursor.begun:
            _begin(work, control, batch, waves, sensing)
        if cursor.culprit >= 0:
            return NOT_CONVERGED
        if (cursor.sample + 1) % LAP == 0:
            flush(output, cursor)
        is_over = cursor.sample == steps or cursor.settled
        if cursor.sample >= cursor.pause or is_over:
            if not _is_finite(work.values):
                return DIVERGED
            if is_over:
                flush(output, cursor)
                cursor.point, cursor.begun = cursor.point + 1, False
                continue
            cursor.pause += batch.stride
            return PAUSED
        if len(control.log) > 0 and cursor.logged > log_room:
            return PAUSED

        read(output.probes, work.values, block, cursor.buffered)
        if cursor.sample < 0 and batch.consistent:
            _take_sample(network, work, control, output, batch, waves, sensing)
            continue
        due = obey(control, block, cursor.buffered)
        if batch.reports_switchings and cursor.switched and cursor.sample >= 0:
            return SWITCHED
        if cursor.shelf < 0:
            cursor.shelf = _find_shelf(bank, control)
            if cursor.shelf < 0:
                return NEEDS_FACTORS
        shelf = bank.shelves[cursor.shelf]
        factors = Factors(
            bank.terms[shelf.elimination : shelf.placement], bank.terms[shelf.placement : shelf.end]
        )
        state = Switched(factors, bank.tables[shelf.tables :], bank.tables[shelf.impedances :])

        if cursor.sample < 0:
            _find_start(network, state, work, control, batch, waves, ports, limiters)
            read(output.probes, work.values, block, cursor.buffered)
            _take_sample(network, work, control, output, batch, waves, sensing)
            continue

        # Up to the next command, whole steps will do, unless a switch finds what it waits for.
        watching = is_watching(control.switches)
        lap_end = (cursor.sample + 1) | (LAP - 1)
        last = int(min(due / step + SAME_INSTANT, float(min(steps, cursor.pause, lap_end))))
        if cursor.damping == 0 and cursor.sample < last:
            if len(output.carriers) > 0 and have_ended(control, output):
                cursor.settled = True
                continue
            was_clamping = cursor.clamping
            skipped = (
                shelf.is_fast
                and not was_clamping
                and skip_ahead(
                    network,
                    bank,
                    work,
                    control,
                    output,
                    limiters,
                    sensing,
                    last,
                    watching,
                    due == math.inf,
                )
            )
            while cursor.sample < last and cursor.culprit < 0 and not cursor.settled:
                if watching or limiters is not None:
                    copy(work.values, work.saved)
                cursor.sharp = cursor.clipped = False
                if cursor.steady and not shelf.is_fast:
                    set_steady(network, batch.steady, cursor.time + step, work.values)
                elif ports is None and limiters is None:
                    trapezoidal_step(network, state, work, control, waves, None, None)
                elif not _took_idle_step(  # noqa: SIM102
                    network, bank, state, work, control, waves, ports, limiters
                ):
                    if limiters is not None:  # else it has, and this is not compiled
                        trapezoidal_step(network, state, work, control, waves, ports, limiters)
                read(output.probes, work.values, block, cursor.buffered)
                if not skipped and (
                    cursor.sharp
                    or (watching and any_ready(control, block, cursor.buffered, cursor.time + step))
                ):
                    copy(work.saved, work.values)
                    cursor.damping = 2 if cursor.sharp else 1
                    break
                skipped = False
                if _take_sample(network, work, control, output, batch, waves, sensing):
                    break
                if shelf.is_fast and was_clamping and not cursor.clamping:
                    break
                was_clamping = cursor.clamping
        elif _creep(network, state, work, control, output, waves, ports, limiters, due):
            cursor.damping = max(cursor.damping - 1, 0)
            _take_sample(network, work, control, output, batch, waves, sensing)
    return DONE


@inlined
def _took_idle_step(
    network: Network,
    bank: Bank,
    state: Switched,
    work: Work,
    control: Control,
    waves: Waves | None,
    ports: Ports | None,
    limiters: Limiters | None,
) -> bool:
    """Take a step as if there were no limiters, and keep it unless one is above its level."""
    cursor = control.cursor[0]
    if cursor.clamping:
        return False
    dense = bank.shelves[cursor.shelf].dense
    if ports is not None and dense >= 0:
        time, table = (cursor.sample + 1) * network.step, bank.tables[dense:]
        dense_step(
            network, bank.fast_slots, table, ports.machines[0], time, work.values, work.blend
        )
    else:
        trapezoidal_step(network, state, work, control, waves, ports, None)
    if limiters is not None and any_above_level(limiters, work.values):
        copy(work.saved, work.values)
        return False
    return True


@kernel
def _begin(
    work: Work, control: Control, batch: Batch, waves: Waves | None, sensing: Detectors | None
) -> None:
    point, outset = control.cursor[0].point, batch.outset
    control.cursor[0] = outset.cursor[0]
    control.cursor[0].point = point
    copy(outset.values, work.values)
    copy(outset.saved, work.saved)
    copy(batch.due[point], control.due)
    for k in range(len(control.switches)):
        control.switches[k] = outset.switches[k]
        control.states[k] = state_of(control.switches[k])
    if waves is not None:
        for place in range(len(waves.memory)):
            copy(waves.initial[place], waves.memory[place])
    if sensing is not None:
        reset_detectors(sensing)


@kernel
def _is_finite(values: Floats) -> bool:
    for k in range(len(values)):
        if not abs(values[k]) < 1e100:
            return False
    return True


@kernel
def _find_shelf(bank: Bank, control: Control) -> int:
    for shelf in range(bank.used):
        matches = 0
        for k in range(len(control.states)):
            matches += bank.states[shelf, k] == control.states[k]
        if matches == len(control.states):
            return shelf
    return -1


@inlined
def _take_sample(
    network: Network,
    work: Work,
    control: Control,
    output: Output,
    batch: Batch,
    waves: Waves | None,
    sensing: Detectors | None,
) -> bool:
    """Accept the column just read as the next sample. Say whether a detector had news."""
    cursor = control.cursor[0]
    cursor.sample += 1
    cursor.time = cursor.sample * network.step
    news = False
    if waves is not None:
        send(network, waves, cursor.sample, work.values)
    if sensing is not None:
        news = sense(sensing, control, batch.times[cursor.point], output.block, cursor.buffered)
    cursor.buffered += 1
    if cursor.buffered == BLOCK:
        flush(output, cursor)
    return news


@part
def _find_start(
    network: Network,
    state: Switched,
    work: Work,
    control: Control,
    batch: Batch,
    waves: Waves | None,
    ports: Ports | None,
    limiters: Limiters | None,
) -> None:
    """Find the values at time zero that go with the given currents in L and voltages on C."""
    copy(batch.outset.values, work.saved)
    for _ in range(_START_PASSES):
        damped_step(network, state, work, control, waves, ports, limiters, 0.0)
        # A step of no length should leave those as they are. Aim off by what it moved them.
        for k in range(network.currents, network.histories):
            work.saved[k] += batch.outset.values[k] - work.values[k]
    copy(batch.outset.values, work.saved)
    control.cursor[0].carrying = True


@part
def _creep(
    network: Network,
    state: Switched,
    work: Work,
    control: Control,
    output: Output,
    waves: Waves | None,
    ports: Ports | None,
    limiters: Limiters | None,
    due: float,
) -> bool:
    """Take a damped step to the next sample, or to an event before it. Say if it is a sample."""
    cursor, step, block = control.cursor[0], network.step, output.block
    cursor.steady = False
    start, goal = cursor.time, (cursor.sample + 1) * step
    end = due if due < goal - SAME_INSTANT * step else goal
    if not cursor.carrying:
        copy(work.values, work.saved)

    # The first trial is the whole way. If a switch is ready by then, bisect for the instant.
    early, late, trial, ready = start, end, end, False
    for bisection in range(_BISECTIONS + 2):
        damped_step(network, state, work, control, waves, ports, limiters, (trial - start) / step)
        read(output.probes, work.values, block, cursor.buffered)
        if bisection > _BISECTIONS:
            break
        if any_ready(control, block, cursor.buffered, trial):
            if not ready:
                take_aim(control, block, cursor.buffered)
            late, ready = trial, True
        elif ready:
            early = trial
        else:
            break
        trial = (early + late) / 2 if bisection < _BISECTIONS else late

    if not ready or early > start:  # else it was ready all along, and no time passes
        cursor.time = late
        copy(work.carried, work.saved)
        # A part that is cut off keeps these voltages, which may have jumped since the start.
        copy(work.values[: network.currents], work.saved)
    cursor.carrying = ready or cursor.sharp or late - start < (1 - 2 * SAME_INSTANT) * step
    if cursor.carrying:  # only a whole blend leads back to the trapezoidal rule
        cursor.damping = max(cursor.damping, 2)
    if ready:
        move_ready(control, block, cursor.buffered, late, early == start)
    return bool(not ready and end == goal)
