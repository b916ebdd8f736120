"""Runs the blocks' formulas, which are data: a list of instructions over a row of registers."""

import math
from typing import Annotated

import numpy as np

from emt.circuit.operations import (
    ABOVE,
    ADD,
    ANGLE,
    AT_LEAST,
    CHOICE,
    COS,
    DIVIDE,
    EXP,
    FLOOR,
    LARGER,
    LOG,
    MULTIPLY,
    POWER,
    ROOT,
    SIN,
    SIZE,
    SMALLER,
    START,
    SUBTRACT,
)
from emt.compiled import (
    Array,
    Bundle,
    Floats,
    Ints,
    Record,
    Records,
    Table,
    inlined,
    kernel,
    record,
)
from emt.solver.kernels.bundles import Solver
from emt.solver.kernels.delay_line import DELAY, look_up
from emt.solver.kernels.layout import DIVIDES_BY_ZERO, HAS_NO_VALUE, OPEN, RUNNING
from emt.solver.kernels.transfer import (
    TRANSFER,
    room,
    set_output,
    set_rates,
    step,
    step_freely,
)

# Beside the operations. `SKIP` leaps to its target; so does `CHOICE` unless its operand holds,
# and `START` once the run has begun.
SKIP, COPY, TRANSFERS, DELAYS, CONDUCTS, RELAY_STATE = range(CHOICE + 1, CHOICE + 7)
#: How to run: to the end of a step; with the states as they are; and so, with comparisons anew.
STEPPING, STANDING, TURNING = range(3)
#: The register of the time.
CLOCK = 0

_LARGEST = 1e90
_TINY = 1e-300

#: Its `target` and its operands are registers, or the `second` is a record's number.
INSTRUCTION = record(code="u4", target="u4", first="u4", second="u4", blame="u4")
#: register = keep * register + weight * value
READING = record(target="u4", source="u4", weight="f8", keep="f8")


class Program(Bundle):
    """After a comparison's register comes the sample at which it last turned. After a quotient's
    come its divisor, and that at the sample before.
    """

    readings: Annotated[Records, Array(READING)]
    instructions: Annotated[Records, Array(INSTRUCTION)]
    registers: Floats
    transfers: Annotated[Records, Array(TRANSFER)]
    rows: Table
    delays: Annotated[Records, Array(DELAY)]
    points: Table
    relay_states: Ints
    #: The status that the last run calls for, and the slot of the block to blame.
    trouble: Ints


@kernel
def run(program: Program, solver: Solver, time: float, mode: int) -> None:
    """Compute each block's output, and tell the cursor how near a comparison is to turning."""
    registers, values, cursor = program.registers, solver.values, solver.cursor
    for k in range(len(program.readings)):
        term = program.readings[k]
        registers[term.target] = (
            term.keep * registers[term.target] + term.weight * values[term.source]
        )
    registers[CLOCK], program.trouble[0] = time, RUNNING
    margin, place, half = math.inf, 0, solver.network.step / 2
    while place < len(program.instructions):
        one, place = program.instructions[place], place + 1
        code, first = one.code, registers[one.first]
        if code == TRANSFERS:
            transfer = program.transfers[one.second]
            given = transfer.factor * first + transfer.offset
            if (
                mode == STEPPING
                and transfer.is_free
                and transfer.order > 0
                and abs(given) < _LARGEST
            ):
                result = step_freely(transfer, program.rows, half, given, values)
            else:
                result = _transfer(program, solver, one, given, mode)
            if transfer.is_free:
                margin = min(margin, room(transfer, result))
        elif code == ADD:
            result = first + registers[one.second]
        elif code == SUBTRACT:
            result = first - registers[one.second]
        elif code == MULTIPLY:
            result = first * registers[one.second]
        elif code in (CHOICE, START, SKIP):
            stays = first != 0 if code == CHOICE else code == START and cursor.sample < 0
            place = place if stays else int(one.target)
            continue
        elif code == DELAYS:
            delay = program.delays[one.second]
            result, short = look_up(delay, program.points, time, first, mode == TURNING)
            delay.behind = delay.reached if mode == TURNING else delay.behind
            margin = min(margin, short)
        elif code in (ABOVE, AT_LEAST, FLOOR):
            margin = min(margin, _hold(registers, one, cursor.sample, mode))
            continue
        elif code == CONDUCTS:
            result = 1.0 * (solver.states[one.second] != OPEN)
        elif code == RELAY_STATE:
            result = 1.0 * (program.relay_states[one.second] & int(first) != 0)
        else:
            result = _function(program, one, first, registers[one.second])
        registers[one.target] = result
    cursor.margin = margin


@kernel
def _transfer(program: Program, solver: Solver, one: Record, given: float, mode: int) -> float:
    transfer = program.transfers[one.second]
    if not abs(given) < _LARGEST:
        given = _complain(program, one, HAS_NO_VALUE)
    if mode == STEPPING and transfer.order > 0:
        step(transfer, program.rows, solver.network.step / 2, given, solver.values)
    elif solver.cursor.sample < 0:
        set_rates(transfer, program.rows, given, solver.values)
    output = set_output(transfer, given, solver.values)
    if mode == TURNING and transfer.is_free and room(transfer, output) <= 0:
        transfer.is_free = False
        output = set_output(transfer, given, solver.values)
    return output


@inlined
def _hold(registers: Floats, one: Record, sample: int, mode: int) -> float:
    """Return how far a comparison is from turning. It turns once a step, lest it chatter."""
    first, held = registers[one.first], registers[one.target]
    if one.code == FLOOR:
        true, margin = np.floor(first), min(abs(first - held), abs(held + 1 - first))
    else:
        excess = first - registers[one.second]
        true, margin = 1.0 * (excess >= 0 if one.code == AT_LEAST else excess > 0), abs(excess)
    if sample < 0 and mode != STEPPING:
        registers[one.target], registers[one.target + 1] = true, -1.0
    elif registers[one.target + 1] != sample and true != held and mode == TURNING:
        registers[one.target], registers[one.target + 1] = true, sample
    elif registers[one.target + 1] != sample:
        return float(margin + _TINY if true == held else -margin)
    return math.inf


@inlined
def _function(program: Program, one: Record, first: float, second: float) -> float:
    code = one.code
    if code == DIVIDE:
        program.registers[one.target + 1] = second
        return first / second if second != 0 else _complain(program, one, DIVIDES_BY_ZERO)
    if code == COPY:
        return first
    if code in (SMALLER, LARGER):
        return min(first, second) if code == SMALLER else max(first, second)
    if code == SIZE:
        return abs(first)
    if code == ROOT:
        result = np.sqrt(first)
    elif code == POWER:
        result = np.power(first, second)
    elif code == ANGLE:
        result = np.arctan2(first, second)
    elif code == EXP:
        result = np.exp(first)
    elif code == LOG:
        result = np.log(first)
    else:
        result = np.sin(first) if code == SIN else np.cos(first) if code == COS else np.tanh(first)
    return float(result) if abs(result) < _LARGEST else _complain(program, one, HAS_NO_VALUE)


@inlined
def _complain(program: Program, one: Record, status: int) -> float:
    """Go on with zero, as this may be only a trial, or past an event that is yet to be found."""
    if program.trouble[0] == RUNNING:
        program.trouble[0], program.trouble[1] = status, one.blame
    return 0.0
