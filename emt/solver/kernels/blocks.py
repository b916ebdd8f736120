"""The fast path: a whole block of steps from one state, in loops that run along time."""

from emt.solver.kernels.bundles import Bank, Control, Detectors, Limiters, Network, Output, Work
from emt.solver.kernels.detectors import quiet_samples
from emt.solver.kernels.jit import inlined, kernel, vectorised
from emt.solver.kernels.layout import BLOCK, DOUBLINGS, Floats, Record
from emt.solver.kernels.limiters import columns_below_level
from emt.solver.kernels.output import flush
from emt.solver.kernels.shortcuts import stays_below_peak
from emt.solver.kernels.step import set_oscillators
from emt.solver.kernels.switching import any_ready

_BLOCKS_A_PROOF = 2


@vectorised
def fill_row(table: Floats, state: Floats, row: Floats) -> None:
    """Set a probe's samples for one block: each state's waveform, times that state."""
    # Several states a pass save loads and stores of the row. There are always at least two.
    one, other = state[0], state[1]
    for k in range(len(row)):
        row[k] = one * table[k] + other * table[BLOCK + k]
    triples = 2 + (len(state) - 2) // 3 * 3
    for index in range(2, triples, 3):
        part, one, other, third = (
            table[index * BLOCK :],
            state[index],
            state[index + 1],
            state[index + 2],
        )
        for k in range(len(row)):
            row[k] += one * part[k] + other * part[BLOCK + k] + third * part[2 * BLOCK + k]
    for index in range(triples, len(state)):
        part, one = table[index * BLOCK :], state[index]
        for k in range(len(row)):
            row[k] += one * part[k]


@vectorised
def transform(transposed: Floats, state: Floats, result: Floats) -> None:
    size = len(state)
    for k in range(size):
        result[k] = 0.0
    for index in range(size):
        column, weight = transposed[index * size :], state[index]
        for k in range(size):
            result[k] += weight * column[k]


@kernel
def skip_ahead(
    network: Network,
    bank: Bank,
    work: Work,
    control: Control,
    output: Output,
    limiters: Limiters | None,
    sensing: Detectors | None,
    last: int,
    watching: bool,
    is_final: bool,
) -> bool:
    """Take samples in blocks, short of `last` and of any to which something would react.

    Only the history terms are brought up to date, so if any were taken, as the result says,
    a trapezoidal step must follow. There is always room for it. If no command is to come, as
    `is_final` says, the run may be found to be settled.
    """
    cursor, slots = control.cursor[0], bank.fast_slots
    size, start = len(slots), cursor.sample
    state, spare = work.blend[:size], work.saved[:size]
    rows = len(output.block) if watching else len(output.waveforms) + output.tallies.shape[1]
    shelf = bank.shelves[cursor.shelf]
    may_settle = is_final and output.yardstick.peak_only and shelf.groups > 0 and not watching
    if sensing is not None:
        rows = max(rows, sensing.detectors[-1].row + 2)
        for k in range(len(control.commands)):
            may_settle &= control.commands[k].detector < 0
    if limiters is not None:
        may_settle = False
        for k in range(len(limiters.records)):
            rows = max(rows, limiters.records[k].row + 1)
    tables = bank.tables[shelf.tables :]
    powers = tables[len(output.block) * size * BLOCK :]

    flush(output, cursor)
    set_oscillators(network, (start + 1) * network.step, work.values)
    for k in range(size):
        state[k] = work.values[slots[k]]
    stopped, blocks = False, 0
    while not stopped and cursor.sample + 1 < last:
        if may_settle and blocks % _BLOCKS_A_PROOF == 0:
            cursor.settled = _peaks_are_past(output, cursor, bank.tables, shelf, state)
            if cursor.settled:
                return False
        blocks += 1
        count = min(BLOCK, last - 1 - cursor.sample)
        for row in range(rows):
            if row >= output.tallies.shape[1] or not output.tallies[cursor.point, row].is_past:
                fill_row(tables[row * size * BLOCK :], state, output.block[row])
        quiet = BLOCK
        if limiters is not None:
            quiet = columns_below_level(limiters, output.block, quiet)
        for column in range(quiet if watching else 0):
            time = (cursor.sample + 1 + column) * network.step
            if any_ready(control, output.block, column, time):
                quiet = column
                break
        if watching or limiters is not None:
            count, stopped = max(min(count, quiet - 1), 0), quiet < BLOCK
        if sensing is not None:
            quiet = quiet_samples(sensing, control, output.block, count)
            count, stopped = quiet, stopped or quiet < count
        cursor.sample += count
        cursor.buffered = count
        flush(output, cursor)
        for doubling in range(DOUBLINGS + 1):
            if count >> doubling & 1:
                transform(powers[doubling * size * size :], state, spare)
                state, spare = spare, state
    for k in range(size):
        work.values[slots[k]] = state[k]
    cursor.time = cursor.sample * network.step
    return bool(cursor.sample > start)


@inlined
def _peaks_are_past(
    output: Output, cursor: Record, tables: Floats, shelf: Record, state: Floats
) -> bool:
    all_past, yardstick = True, output.yardstick
    for row in range(output.tallies.shape[1]):
        tally = output.tallies[cursor.point, row]
        bound = tables[shelf.bounds + row * (1 + 2 * shelf.groups) * len(state) :]
        # The swell needs the half cycle around the peak.
        can_end = cursor.sample >= tally.raised_by + yardstick.with_swell * yardstick.cycle / 3
        tally.is_past = tally.is_past or (can_end and stays_below_peak(tally, bound, shelf, state))
        all_past &= tally.is_past
    return all_past
