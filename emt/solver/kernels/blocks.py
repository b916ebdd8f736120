"""The fast path: a whole block of steps from one state, in loops that run along time."""

import numpy as np

from emt.solver.kernels.jit import kernel, vectorised
from emt.solver.kernels.layout import BLOCK, DOUBLINGS, Bank, Control, Floats, Network, Output, Work
from emt.solver.kernels.output import flush
from emt.solver.kernels.step import set_oscillators
from emt.solver.kernels.switching import any_ready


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
    tables: Floats,
    work: Work,
    control: Control,
    output: Output,
    last: int,
    watching: bool,
) -> bool:
    """Take samples in blocks, short of `last` and of any that would move a switch.

    Only the history terms are brought up to date, so if any were taken, as the result says,
    a trapezoidal step must follow. There is always room for it.
    """
    cursor, slots = control.cursor[0], bank.fast_slots
    size, start = len(slots), cursor.sample
    state, spare = work.blend[:size], work.saved[:size]
    rows = len(output.block) if watching else len(output.waveforms) + output.tallies.shape[1]
    powers = tables[len(output.block) * size * BLOCK :]

    flush(output, cursor)
    set_oscillators(network, (start + 1) * network.step, work.values)
    for k in range(size):
        state[k] = work.values[slots[k]]
    stopped = False
    while not stopped and cursor.sample + 1 < last:
        count = min(BLOCK, last - 1 - cursor.sample)
        for row in range(rows):
            fill_row(tables[row * size * BLOCK :], state, output.block[row])
        if watching:
            quiet = BLOCK
            for column in range(BLOCK):
                if any_ready(control, output.block, column, np.inf):
                    quiet = column
                    break
            count, stopped = max(min(count, quiet - 1), 0), quiet < BLOCK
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
