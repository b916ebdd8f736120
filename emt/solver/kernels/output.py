"""Reads the probes into a block, and hands full blocks on to the waveforms and the tallies."""

from emt.solver.kernels.bundles import Output
from emt.solver.kernels.jit import inlined, kernel
from emt.solver.kernels.layout import Floats, Record, Records
from emt.solver.kernels.step import NEGLIGIBLE, copy
from emt.solver.kernels.tally import add_samples


@inlined
def read(probes: Records, values: Floats, block: Floats, column: int) -> None:
    for row in range(len(block)):
        block[row, column] = 0.0
    for k in range(len(probes)):
        term = probes[k]
        if abs(values[term.source]) < NEGLIGIBLE:
            continue
        block[term.target, column] += term.weight * values[term.source]


@kernel
def flush(output: Output, cursor: Record) -> None:
    count = cursor.buffered
    if count == 0:
        return
    first = cursor.sample + 1 - count
    for row in range(len(output.waveforms)):
        copy(output.block[row][:count], output.waveforms[row][first - output.first :])
    for row in range(output.tallies.shape[1]):
        tally, origin = output.tallies[cursor.point, row], output.origins[cursor.point]
        if not tally.is_past:
            add_samples(tally, output.block[row][:count], first, origin, output.yardstick)
    cursor.buffered = 0
