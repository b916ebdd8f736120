"""Solves the control blocks with the network, and acts on their outputs.

Where a loop of blocks is cut, and at each source that they drive, a value is guessed and then
corrected by Broyden's method, so that no loop gains a step of delay. A machine's field and turbine
are slow, and follow a straight line through their last two values.
"""

import math
from typing import Annotated

from emt.compiled import Array, Floats, Ints, Records, Table, hook, inlined, kernel, record
from emt.solver.kernels.advance import solve_within
from emt.solver.kernels.bundles import Nonlinear, Solver
from emt.solver.kernels.delay_line import expect_jump, keep
from emt.solver.kernels.layout import DIVIDES_BY_ZERO, NOT_CONVERGED, RUNNING
from emt.solver.kernels.program import CLOCK, STANDING, STEPPING, TURNING, Program, run
from emt.solver.kernels.switching import announce
from emt.solver.kernels.transfer import predict

_MOST_ITERATIONS, _PATIENCE = 60, 4
# As shares of the largest value so far: what a guess may be off by, and if rounding keeps it so
_CONVERGED, _GOOD_ENOUGH = 1e-10, 1e-7
_NOISE = 1e-12

CUT = record(
    register="u4",
    slot="u4",  # of its block's output
    source="i8",  # the slot that takes the guess, or -1
    size="f8",
    earlier=("f8", (3,)),  # at the last three samples
    # During the iteration
    guess="f8",
    error="f8",
    move="f8",
)
#: Its `slope` (1/s) is a slot too, so that a step can be taken back.
MACHINE_DRIVE = record(
    register="u4",
    slot="u4",
    slope="u4",
    has_started="?",
    start="f8",  # what holds the machine steady
    offset="f8",  # what the block lacks of that
    before="f8",  # at the start of the step
)
TRIGGER = record(register="u4", subject="i8", rising="i8", falling="i8", holds="?")


class Controls(Nonlinear):
    program: Program
    dynamic: Ints  # the transfers that have states
    quotients: Ints  # the instructions whose divisors vary
    cuts: Annotated[Records, Array(CUT)]
    #: Turns the guesses' errors into their corrections; and room for two vectors.
    inverse: Table
    spare: Table
    drives_sources: bool
    machines: Annotated[Records, Array(MACHINE_DRIVE)]
    triggers: Annotated[Records, Array(TRIGGER)]


@hook
def predict_blocks(controls: Controls, solver: Solver, time: float, carry: float) -> None:
    program, values, half = controls.program, solver.values, solver.network.step / 2
    program.registers[CLOCK] = time
    for k in controls.dynamic:
        predict(program.transfers[k], program.rows, half, carry, values)
    for k in range(len(controls.cuts)):
        cut = controls.cuts[k]
        onward = 3 * (cut.earlier[0] - cut.earlier[1]) + cut.earlier[2]
        cut.guess = onward if carry else values[cut.slot]
    for k in range(len(controls.machines)):
        drive = controls.machines[k]
        drive.before = values[drive.slot]
        values[drive.slot] += (1 + carry) * half * values[drive.slope]


@hook
def solve_with_sources(controls: Controls, solver: Solver, depth: int) -> None:
    _iterate(controls, solver, controls.program.registers[CLOCK], depth)


@hook
def conclude_blocks(controls: Controls, solver: Solver, time: float, carry: float) -> None:
    """Only now are the machines' torques and currents known."""
    if len(controls.cuts) > 0 and not controls.drives_sources:
        _iterate(controls, solver, time, -1)
    else:
        run(controls.program, solver, time, STEPPING)
    values, span = solver.values, (1 + carry) * solver.network.step / 2
    for k in range(len(controls.machines)):
        drive = controls.machines[k]
        values[drive.slot] = controls.program.registers[drive.register] + drive.offset
        values[drive.slope] = (values[drive.slot] - drive.before) / span


@hook
def settle_blocks(controls: Controls, solver: Solver, time: float) -> None:
    registers, values = controls.program.registers, solver.values
    for k in range(len(controls.cuts)):
        registers[controls.cuts[k].register] = values[controls.cuts[k].slot]
    run(controls.program, solver, time, STANDING)
    for k in range(len(controls.machines)):
        drive = controls.machines[k]
        if solver.cursor.sample < 0:
            drive.start = drive.start if drive.has_started else values[drive.slot]
            drive.offset, drive.has_started = drive.start - registers[drive.register], True
        values[drive.slot] = registers[drive.register] + drive.offset


@hook
def turn_comparisons(controls: Controls, solver: Solver, time: float) -> None:
    _expect_jumps(controls, solver)
    run(controls.program, solver, time, TURNING)
    _give_notices(controls, solver)


@hook
def note_switching(controls: Controls, solver: Solver) -> None:
    _expect_jumps(controls, solver)


@hook
def accept_blocks(controls: Controls, solver: Solver) -> None:
    program, cursor = controls.program, solver.cursor
    registers = program.registers
    for k in controls.quotients:
        one = program.instructions[k]
        divisor, before = registers[one.target + 1], registers[one.target + 2]
        registers[one.target + 1], registers[one.target + 2] = 0.0, divisor
        if divisor * before < 0 and cursor.status == RUNNING:  # it was zero between the samples
            cursor.status, cursor.culprit = DIVIDES_BY_ZERO, one.blame
            cursor.time -= solver.network.step * divisor / (divisor - before)
    if program.trouble[0] != RUNNING and cursor.status == RUNNING:
        cursor.status, cursor.culprit = program.trouble[0], program.trouble[1]
    for k in range(len(program.delays)):
        keep(program.delays[k], program.points, cursor.time, registers[program.delays[k].input])
    for k in range(len(controls.cuts)):
        earlier = controls.cuts[k].earlier
        earlier[0], earlier[1], earlier[2] = (
            solver.values[controls.cuts[k].slot],
            earlier[0],
            earlier[1],
        )
    if cursor.sample == 0:
        for k in range(len(controls.cuts)):
            earlier = controls.cuts[k].earlier
            earlier[1] = earlier[2] = earlier[0]
        _give_notices(controls, solver)


@kernel
def _expect_jumps(controls: Controls, solver: Solver) -> None:
    program = controls.program
    for k in range(len(program.delays)):
        delay = program.delays[k]
        expect_jump(delay, solver.cursor.time, program.registers[delay.input])
    for k in controls.quotients:  # a divisor may jump past zero
        program.registers[program.instructions[k].target + 2] = 0.0


@kernel
def _give_notices(controls: Controls, solver: Solver) -> None:
    for k in range(len(controls.triggers)):
        trigger = controls.triggers[k]
        holds = controls.program.registers[trigger.register] != 0
        if holds != trigger.holds and (holds or trigger.falling >= 0):
            trigger.holds = holds
            announce(solver, trigger.subject, trigger.rising if holds else trigger.falling)


@kernel
def _iterate(controls: Controls, solver: Solver, time: float, depth: int) -> None:
    """Find the values at the cuts. With a `depth`, the network is solved for each guess."""
    cuts, registers, worst = controls.cuts, controls.program.registers, 0
    for iteration in range(_MOST_ITERATIONS):
        for k in range(len(cuts)):
            registers[cuts[k].register] = cuts[k].guess
            if cuts[k].source >= 0:
                solver.values[cuts[k].source] = cuts[k].guess
        if depth >= 0:
            solve_within(solver, depth + 1)
        run(controls.program, solver, time, STEPPING)
        worst, tolerance = -1, _CONVERGED if iteration < _PATIENCE else _GOOD_ENOUGH
        for k in range(len(cuts)):
            cut, found = cuts[k], registers[cuts[k].register]
            controls.spare[0, k], cut.error = found - cut.guess - cut.error, found - cut.guess
            if not abs(cut.error) <= tolerance * max(cut.size, abs(found)) + _NOISE:
                worst = k
        if worst < 0:
            for k in range(len(cuts)):
                cuts[k].size = max(cuts[k].size, abs(cuts[k].guess))
            return
        if iteration > 0:
            _learn(controls, iteration % (2 * len(cuts) + 3 * _PATIENCE) == 0)
        for k in range(len(cuts)):
            cuts[k].move = 0.0
            for other in range(len(cuts)):
                cuts[k].move += controls.inverse[k, other] * cuts[other].error
            cuts[k].guess += cuts[k].move
    if controls.program.trouble[0] == RUNNING:
        solver.cursor.status, solver.cursor.culprit = NOT_CONVERGED, cuts[worst].slot


@inlined
def _learn(controls: Controls, forgets: bool) -> None:
    """Make the inverse fit the last move, and the change of the errors that it has brought."""
    cuts, inverse, count = controls.cuts, controls.inverse, len(controls.cuts)
    change: Floats = controls.spare[0]
    weights: Floats = controls.spare[1]
    total = 0.0
    for k in range(count):
        weights[k] = 0.0
        for other in range(count):
            size = max(cuts[other].size, abs(cuts[other].guess), abs(cuts[other].move), _NOISE)
            weights[k] += cuts[other].move / (size * size) * inverse[other, k]
        total += weights[k] * change[k]
    forgets = forgets or not 0 < abs(total) < math.inf
    for k in range(count):
        miss = cuts[k].move
        for other in range(count):
            miss += inverse[k, other] * change[other]
        for other in range(count):
            better = inverse[k, other] - (0.0 if forgets else miss * weights[other] / total)
            inverse[k, other] = 1.0 * (k == other) if forgets else better
