"""A recloser: it trips its breaker's poles for the relays, closes them again, and locks out."""

import math

from emt.compiled import Floats, Record, kernel, record
from emt.solver.kernels.bundles import Solver
from emt.solver.kernels.layout import DID_LOCK_OUT, DID_RECLOSE, DID_TRIP, SAME_INSTANT
from emt.solver.kernels.relays.detector import ALL_PHASES
from emt.solver.kernels.switching import announce

#: Sets of poles and phases are bits.
RECLOSER = record(
    subject="i8",  # its own; those of the poles follow
    single_pole="?",
    first="i8",  # of its dead times
    shots="i8",
    # The rest changes during a run.
    shot="i8",  # how many are spent
    demanded="i8",  # the phases for which its relays have tripped
    tripped="i8",
    is_locked_out="?",
    close_at="f8",  # s, or infinity
    told_at="f8",  # s
)


@kernel
def follow(recloser: Record, dead_times: Floats, solver: Solver, demanded: int) -> bool:
    """Act on the phases for which relays now stand tripped. Say whether anything was done."""
    time, new = solver.cursor.time, demanded & ~recloser.demanded
    is_due = recloser.close_at <= time + SAME_INSTANT * solver.network.step
    recloser.demanded = demanded
    if recloser.is_locked_out:
        if new and solver.cursor.closed_at > recloser.told_at:  # by someone else
            _tell(recloser, solver, ALL_PHASES, DID_TRIP)
    elif (new and recloser.shot == recloser.shots) or (is_due and demanded):
        _tell(recloser, solver, ALL_PHASES & ~recloser.tripped, DID_TRIP)
        recloser.is_locked_out, recloser.close_at = True, math.inf
        announce(solver, recloser.subject, DID_LOCK_OUT)
    elif new & ~recloser.tripped:
        is_first = recloser.shot == 0 and recloser.tripped == 0
        is_single = recloser.single_pole and is_first and demanded & (demanded - 1) == 0
        poles = demanded if is_single else ALL_PHASES
        _tell(recloser, solver, poles & ~recloser.tripped, DID_TRIP)
        recloser.tripped = poles
        recloser.close_at = time + dead_times[recloser.first + recloser.shot]
    elif is_due:
        _tell(recloser, solver, recloser.tripped, DID_RECLOSE)
        recloser.shot, recloser.tripped, recloser.close_at = recloser.shot + 1, 0, math.inf
    return bool(new or is_due)


@kernel
def _tell(recloser: Record, solver: Solver, poles: int, notice: int) -> None:
    recloser.told_at = solver.cursor.time
    for pole in range(3):
        if poles >> pole & 1:
            announce(solver, recloser.subject + 1 + pole, notice)
