"""The fast path: a whole block of steps from one state, in loops that run along time.

Between events, a step of a linear network is a fixed map z -> A z on the history terms and the
oscillators, and the probes read C z. An entry's `blocks` hold C A^k by probe, state and k for a
whole block, and then A to the powers 1, 2, 4 and so on up to the block, transposed.
"""

import math

from emt.compiled import Floats, Record, call, hook, kernel, vectorised
from emt.solver.kernels.advance import entry_of
from emt.solver.kernels.bundles import Entry, Solver
from emt.solver.kernels.factoring import respond
from emt.solver.kernels.layout import BLOCK, DOUBLINGS, ENDED, NEEDS_BOUND, RUNNING
from emt.solver.kernels.nodal import set_oscillators
from emt.solver.kernels.output import flush, request
from emt.solver.kernels.switching import any_waits, least_margin
from emt.solver.kernels.vectors import combine, turned

_BLOCKS_A_PROOF = 2


@hook
def skip_ahead(solver: Solver, due: float, until: int) -> bool:
    """Take samples in blocks, short of `until` and of any to which something would react.

    Only the history terms are brought up to date, so if any were taken, as the result says,
    a trapezoidal step must follow. There is always room for it.
    """
    network, cursor, recorder = solver.network, solver.cursor, solver.recorder
    entry, slots, start = entry_of(solver), network.state_slots, cursor.sample
    if start + 1 >= until:
        return False
    if not entry.contents.has_blocks:
        _tabulate(solver, entry)
    size, is_watching = len(slots), any_waits(solver)
    state, spare = solver.blend[:size], solver.carried[:size]
    rows = len(recorder.block) if is_watching else recorder.watched_rows
    powers = entry.blocks[len(recorder.block) * size * BLOCK :]
    may_end = entry.contents.groups > 0 and len(recorder.reducer.harmless) > 0
    may_end &= due == math.inf and not is_watching

    flush(solver)
    set_oscillators(network, (start + 1) * network.step, solver.values)
    for k in range(size):
        state[k] = solver.values[slots[k]]
    has_stopped, blocks, is_wary = False, 0, is_watching or solver.has_knees
    while not has_stopped and cursor.sample + 1 < until and cursor.status == RUNNING:
        if may_end and blocks % _BLOCKS_A_PROOF == 0 and _all_are_past(solver, entry, state):
            cursor.status = ENDED
            return False
        for row in range(rows):
            if row >= recorder.signals or not recorder.is_past[row]:
                combine(entry.blocks[row * size * BLOCK :], BLOCK, state, recorder.block[row])
        most = min(BLOCK - is_wary, until - 1 - cursor.sample)
        count = _quiet_samples(solver, most, is_watching)
        has_stopped, blocks = count < most, blocks + 1
        cursor.sample += count
        cursor.buffered = count
        flush(solver)
        for doubling in range(DOUBLINGS + 1):
            if count >> doubling & 1:
                combine(powers[doubling * size * size :], size, state, spare)
                state, spare = spare, state
    for k in range(size):
        solver.values[slots[k]] = state[k]
    cursor.time = cursor.sample * network.step
    return bool(cursor.sample > start)


@kernel
def _quiet_samples(solver: Solver, most: int, is_watching: bool) -> int:
    """Return how many columns can be taken. The next must be as quiet, but for a watcher."""
    cursor, calm = solver.cursor, BLOCK
    for k in range(len(solver.kinds)):
        if solver.kinds[k].linear_samples:
            calm = call(solver.kinds[k].linear_samples, solver.kinds[k], solver, calm)
    for column in range(calm if is_watching else 0):
        if least_margin(solver, column, (cursor.sample + 1 + column) * solver.network.step) <= 0:
            calm = column
            break
    count = most if calm == BLOCK else max(min(most, calm - 1), 0)
    for k in range(len(solver.watchers)):
        count = call(solver.watchers[k].quiet_samples, solver.watchers[k], solver, count)
    return count


@kernel
def _tabulate(solver: Solver, entry: Entry) -> None:
    network, probes, response = solver.network, solver.recorder.probes, solver.blend
    slots, rows = network.state_slots, len(solver.recorder.block)
    size, tables = len(slots), entry.blocks
    powers = tables[rows * size * BLOCK :]
    for state in range(size):
        respond(network, entry, slots[state], response)
        for k in range(size):
            powers[state * size + k] = response[slots[k]]
        for row in range(rows):
            tables[(row * size + state) * BLOCK] = 0.0
        for k in range(len(probes)):
            place = (probes[k].target * size + state) * BLOCK
            tables[int(place)] += probes[k].weight * response[probes[k].source]
    for k in range(len(network.omegas)):  # a solution leaves the oscillators standing still
        turn = turned(network.omegas[k] * network.step)
        sine = (size - 2 * (len(network.omegas) - k)) * (size + 1)
        powers[sine], powers[sine + 1] = turn.real, -turn.imag
        powers[sine + size], powers[sine + size + 1] = turn.imag, turn.real

    for doubling in range(DOUBLINGS):
        power, done = powers[doubling * size * size :], 1 << doubling
        for state in range(size):
            weights = power[state * size :][:size]
            combine(power, size, weights, power[(size + state) * size :][:size])
            for row in range(rows):
                earlier = tables[row * size * BLOCK :]
                combine(earlier, BLOCK, weights, earlier[state * BLOCK + done :][:done])
    entry.contents.has_blocks, entry.contents.groups = True, 0
    if len(entry.bound) > 0:
        request(solver, NEEDS_BOUND)


@kernel
def _all_are_past(solver: Solver, entry: Entry, state: Floats) -> bool:
    recorder, all_past = solver.recorder, True
    for row in range(recorder.signals):
        bound = entry.bound[row * (1 + 2 * entry.contents.groups) * len(state) :]
        harmless = recorder.reducer.harmless[solver.cursor.point, row]
        if not recorder.is_past[row]:
            recorder.is_past[row] = _highest_to_come(bound, entry.contents, state) <= harmless
        all_past &= recorder.is_past[row]
    return all_past


@vectorised
def _highest_to_come(bound: Floats, contents: Record, state: Floats) -> float:
    """Add up the sizes of a signal's modes, which none of its later samples can pass."""
    size, total, above, below = len(state), 0.0, 0.0, 0.0
    for k in range(size):
        total += bound[k] * abs(state[k])
    for group in range(contents.groups):
        row, real, imaginary = bound[(1 + 2 * group) * size :], 0.0, 0.0
        for k in range(size):
            real += row[k] * state[k]
            imaginary += row[size + k] * state[k]
        if group >= contents.signed:
            total += math.sqrt(real * real + imaginary * imaginary)
        elif real > 0:
            above += real
        else:
            below -= real
    return total + (above if above > below else below)
