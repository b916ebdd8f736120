"""Runs the points of a batch eight at a time, where there is no fast path.

Each lane has a point of its own, with its own time and switch state. The ordinary loop takes a
point through its events, and hands it over for each stretch of plain steps. In there, only the
branches' drops and the probes are computed, from each lane's table of responses.
"""

from emt.compiled import call, entry, fused, inlined, kernel
from emt.compiled.lanes import LANES, smaller, store
from emt.solver.kernels.advance import entry_of
from emt.solver.kernels.bundles import Copy, Lanes, Solver
from emt.solver.kernels.layout import (
    ABORTED,
    BLOCK,
    CONDUCTANCE,
    RUNNING,
    TRAPEZOID_CURRENT,
    TRAPEZOID_DROP,
)
from emt.solver.kernels.nodal import set_oscillators
from emt.solver.kernels.output import hand_on
from emt.solver.kernels.switching import waits, withstand_of
from emt.solver.kernels.vectors import copy

_FAR = 1e300  # beyond any reading, but finite


@entry
def run_side_by_side(solver: Solver, lanes: Lanes) -> None:
    begun, solver.cursor.status = 0, RUNNING
    for lane in range(LANES):
        lanes.runs[lane].point = -1
    while True:
        steps, is_watching = BLOCK + 1, False
        for lane in range(LANES):
            run = lanes.runs[lane]
            if run.point >= 0 and (run.is_stopped or run.sample == run.until):
                _leave(solver, lanes, lane)
                _run_to_stretch(solver, lanes, lane, True)
            while (
                run.point < 0
                and begun < len(solver.batch.times)
                and solver.cursor.status != ABORTED
            ):
                run.point, begun = begun, begun + 1
                _run_to_stretch(solver, lanes, lane, False)
            if solver.cursor.status == ABORTED:
                return
            if run.point >= 0:
                steps = min(steps, run.until - run.sample, BLOCK - (run.sample + 1) % BLOCK)
                is_watching |= run.is_watching
        if steps > BLOCK:
            return
        _take_samples(solver, lanes, _step_together(lanes, steps, is_watching))


@kernel
def _run_to_stretch(solver: Solver, lanes: Lanes, lane: int, goes_on: bool) -> None:
    """Let the ordinary loop run a lane's point, until that is over or can join the others."""
    run = lanes.runs[lane]
    until = call(solver.run_point, solver, run.point, goes_on)
    if until < 0:
        run.point = -1
        return
    # The stretch's last step is the ordinary loop's, and sees to all that is not done in lanes.
    run.sample = run.joined_at = solver.cursor.sample
    run.until, run.is_stopped, run.buffered = until - 1, False, solver.cursor.buffered
    for row in range(solver.recorder.signals):
        copy(solver.recorder.block[row][: run.buffered], lanes.blocks[lane, row])
    for k in range(len(lanes.parked)):
        _move(lanes.parked[k], lane, True)
    for slot in range(len(solver.values)):
        lanes.values_by_lane[slot, lane] = solver.values[slot]
    lanes.clock_by_lane[0, lane] = run.sample
    _set_responses(solver, lanes, lane)
    _set_limits(solver, lanes, lane)


@inlined
def _move(parked: Copy, lane: int, parks: bool) -> None:
    source, target = (
        (parked.target, parked.rows[lane]) if parks else (parked.rows[lane], parked.target)
    )
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def _set_responses(solver: Solver, lanes: Lanes, lane: int) -> None:
    table, width, probes = lanes.responses_by_lane, solver.network.histories, solver.recorder.probes
    for column in range(table.shape[1]):
        response = entry_of(solver).responses[column * width :]
        for row in range(len(table)):
            table[row, column, lane] = (
                response[lanes.outputs[row]] if row < len(lanes.outputs) else 0.0
            )
        for k in range(len(probes)):
            if probes[k].source < width:
                row = len(lanes.outputs) + int(probes[k].target)
                table[row, column, lane] += probes[k].weight * response[probes[k].source]


@kernel
def _set_limits(solver: Solver, lanes: Lanes, lane: int) -> None:
    """Find between which values each row of the block lets no switch or knee react."""
    lows, highs = lanes.limits_by_lane[0], lanes.limits_by_lane[1]
    is_watching = solver.has_knees
    for row in range(len(lows)):
        lows[row, lane], highs[row, lane] = -lanes.levels[row], lanes.levels[row]
    for index in range(len(solver.switches)):
        switch = solver.switches[index]
        if waits(switch):
            least, is_watching = max(switch.noise_current, switch.chop), True
            row = switch.current_row if switch.closed else switch.voltage_row
            level = min(switch.level, withstand_of(switch, solver.cursor.time))  # which only rises
            low = -level if not switch.closed else least if switch.polarity >= 0 else -_FAR
            high = level if not switch.closed else -least if switch.polarity <= 0 else _FAR
            lows[row, lane], highs[row, lane] = (
                max(lows[row, lane], low),
                min(highs[row, lane], high),
            )
    lanes.runs[lane].is_watching = is_watching


@kernel
def _leave(solver: Solver, lanes: Lanes, lane: int) -> None:
    """Give a lane's point back to the ordinary loop, with all its values at its last sample."""
    run, network, cursor = lanes.runs[lane], solver.network, solver.cursor
    for k in range(len(lanes.parked)):
        _move(lanes.parked[k], lane, False)
    cursor.entry, cursor.buffered = -1, run.buffered
    for row in range(solver.recorder.signals):
        copy(lanes.blocks[lane, row][: run.buffered], solver.recorder.block[row])
    if run.sample == run.joined_at:
        return
    cursor.sample, cursor.time = run.sample, run.sample * network.step
    values = lanes.before_by_lane if run.is_stopped else lanes.values_by_lane
    inputs = lanes.inputs_by_lane[1 if run.is_stopped else 0]
    for k in range(len(network.inputs)):
        solver.values[network.inputs[k]] = inputs[k, lane]
    call(solver.take_entry, solver)
    if cursor.entry >= 0:
        call(network.solve, network, entry_of(solver), solver.values, False)
    for slot in range(network.histories, len(solver.values)):
        solver.values[slot] = values[slot, lane]


@kernel
def _step_together(lanes: Lanes, steps: int, is_watching: bool) -> int:
    """Take up to so many steps, and end with one at which a lane has to stop. Return how many."""
    network, kinds, values, inputs = lanes.network, lanes.kinds, lanes.values, lanes.inputs[0]
    for taken in range(steps):
        if is_watching:
            for slot in range(network.histories, len(values)):
                lanes.before[slot] = values[slot]
            for k in range(len(inputs)):
                lanes.inputs[1, k] = inputs[k]
        lanes.clock[0] += 1
        lanes.clock[1] = lanes.clock[0] * network.step
        set_oscillators(network, lanes.clock[1], values)
        for k in range(len(kinds)):
            call(kinds[k].predict, kinds[k].kind, lanes)
        for k in range(len(inputs)):
            inputs[k] = values[network.inputs[k]]
        for k in range(len(kinds)):
            call(kinds[k].solve, kinds[k].kind, lanes)
        _respond(lanes)
        for k in range(len(kinds)):
            call(kinds[k].correct, kinds[k].kind, lanes)
        _remember(lanes)
        _read_probes(lanes, taken)
        if is_watching and _any_stops(lanes):
            return taken + 1
    return steps


@fused
def _respond(lanes: Lanes) -> None:
    network, values, inputs, table = lanes.network, lanes.values, lanes.inputs[0], lanes.responses
    for row in range(0, len(table), 4):  # the table ends with rows of zeros to fill the last pass
        a = b = c = d = 0.0
        for k in range(len(inputs)):
            a += table[row, k] * inputs[k]
            b += table[row + 1, k] * inputs[k]
            c += table[row + 2, k] * inputs[k]
            d += table[row + 3, k] * inputs[k]
        lanes.found[row], lanes.found[row + 1], lanes.found[row + 2], lanes.found[row + 3] = (
            a,
            b,
            c,
            d,
        )
    for k in range(len(lanes.outputs)):
        values[lanes.outputs[k]] = lanes.found[k]
    conductance = network.coefficients[CONDUCTANCE]
    for k in range(len(conductance)):
        values[network.currents + k] = (
            conductance[k] * lanes.found[k] + values[network.histories + k]
        )


@fused
def _remember(lanes: Lanes) -> None:
    network, values = lanes.network, lanes.values
    for k in range(network.coefficients.shape[1]):
        of_current = network.coefficients[TRAPEZOID_CURRENT, k] * values[network.currents + k]
        of_drop = network.coefficients[TRAPEZOID_DROP, k] * values[network.drops + k]
        values[network.histories + k] = of_current + of_drop


@kernel
def _read_probes(lanes: Lanes, column: int) -> None:
    readings = lanes.found[len(lanes.outputs) :]
    for k in range(len(lanes.direct_probes)):
        term = lanes.direct_probes[k]
        readings[term.target] += term.weight * lanes.values[term.source]
    for row in range(len(lanes.samples)):
        lanes.samples[row, column] = readings[row]


@kernel
def _any_stops(lanes: Lanes) -> bool:
    readings, lows, highs = lanes.found[len(lanes.outputs) :], lanes.limits[0], lanes.limits[1]
    margin, stops = highs[0] - lows[0], False
    for row in range(len(lows)):
        margin = smaller(margin, smaller(readings[row] - lows[row], highs[row] - readings[row]))
    store(lanes.margins, 0, margin)
    for lane in range(LANES):
        if (
            lanes.margins[lane] <= 0
            and lanes.runs[lane].point >= 0
            and lanes.runs[lane].is_watching
        ):
            stops = lanes.runs[lane].is_stopped = True
    return stops


@kernel
def _take_samples(solver: Solver, lanes: Lanes, steps: int) -> None:
    """Move them into each lane's own block, which ends where the ordinary loop's would."""
    for lane in range(LANES):
        run, block = lanes.runs[lane], lanes.blocks[lane]
        if run.point >= 0:
            count = steps - run.is_stopped
            for row in range(len(block)):
                for k in range(count):
                    block[row, run.buffered + k] = lanes.samples_by_lane[row, k, lane]
            run.sample, run.buffered = run.sample + count, run.buffered + count
            if (run.sample + 1) % BLOCK == 0:
                hand_on(solver.recorder, block, run.point, run.sample, run.buffered)
                run.buffered = 0
