"""Reads the probes into a block, hands full blocks on, and keeps the log of events."""

from emt.compiled import Table, ask, call, inlined, kernel
from emt.solver.kernels.bundles import Recorder, Solver
from emt.solver.kernels.layout import ABORT, ABORTED, GO_ON, LOG_IS_FULL, REFUSED
from emt.solver.kernels.nodal import NEGLIGIBLE
from emt.solver.kernels.vectors import copy


@kernel
def request(solver: Solver, what: int) -> None:
    """Ask Python for something. If it declines, the cursor's status says so."""
    answer = ask(solver.server, what)
    if answer != GO_ON:
        solver.cursor.status = ABORTED if answer == ABORT else REFUSED


@kernel
def read_probes(solver: Solver) -> None:
    """Fill the block's next column from the values."""
    probes, block, column = solver.recorder.probes, solver.recorder.block, solver.cursor.buffered
    for row in range(len(block)):
        block[row, column] = 0.0
    for k in range(len(probes)):
        value = solver.values[probes[k].source]
        if abs(value) >= NEGLIGIBLE:
            block[probes[k].target, column] += probes[k].weight * value


@inlined
def reading(solver: Solver, row: int) -> float:
    return float(solver.recorder.block[row, solver.cursor.buffered])


@kernel
def flush(solver: Solver) -> None:
    cursor = solver.cursor
    hand_on(solver.recorder, solver.recorder.block, cursor.point, cursor.sample, cursor.buffered)
    cursor.buffered = 0


@kernel
def hand_on(recorder: Recorder, block: Table, point: int, last: int, count: int) -> None:
    """Give the first columns of a block, which end with the sample `last`, to what keeps them."""
    for row in range(recorder.signals if count > 0 else 0):
        samples, first = block[row][:count], last + 1 - count
        if len(recorder.waveforms) > 0:
            copy(samples, recorder.waveforms[row, point][first - recorder.first :])
        if not recorder.is_past[row]:
            call(recorder.reducer.take, recorder.reducer, point, row, samples, first)


@kernel
def note(solver: Solver, subject: int, what: int) -> None:
    """Log an event of a switch, or a notice."""
    recorder, cursor = solver.recorder, solver.cursor
    if recorder.logged[0] == len(recorder.log):
        request(solver, LOG_IS_FULL)
        recorder.logged[0] = 0
    event = recorder.log[recorder.logged[0]]
    event.point, event.time, event.subject, event.what = cursor.point, cursor.time, subject, what
    recorder.logged[0] += 1
