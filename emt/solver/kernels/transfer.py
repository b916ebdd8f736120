"""A transfer function with limits, stepped by the network's own rule.

Its slots hold the output y, the states x, and their rates; see `Block.state_form`. While the
output is at a limit, the states do not move further that way, so nothing winds up. To reach a
limit is an event, up to which they move freely.
"""

from emt.compiled import Floats, Record, Table, inlined, record

#: The columns of a row for each state: a and b, and what is known of it before the step.
A, B, KNOWN = range(3)

_ROUNDING = 1e-9

TRANSFER = record(
    slots="u4",
    order="u4",
    rows="u4",  # its first
    # Its input is its register times this factor, plus this offset.
    factor="f8",
    offset="f8",
    direct="f8",  # d
    # The first state at a step's end is `gain` times the input, and `scale` times the known parts.
    gain="f8",
    scale="f8",
    low="f8",
    high="f8",
    is_free="?",  # it began the step within its limits, and has not been found to reach one
    # For the step in hand: that first state with no input, and as it was before
    idle="f8",
    before="f8",
)


@inlined
def predict(transfer: Record, rows: Table, half: float, carry: float, values: Floats) -> None:
    state, last = transfer.slots + 1, int(transfer.order) - 1
    total = values[state + last] + carry * half * values[state + transfer.order + last]
    rows[transfer.rows + last, KNOWN] = total
    for k in range(last - 1, -1, -1):
        known = values[state + k] + carry * half * values[state + transfer.order + k]
        rows[transfer.rows + k, KNOWN], total = known, known + half * total
    transfer.idle, transfer.before = transfer.scale * total, values[state]
    if carry:
        output = values[transfer.slots]
        transfer.is_free = room(transfer, output) > _ROUNDING * abs(output)


@inlined
def room(transfer: Record, output: float) -> float:
    return float(min(transfer.high - output, output - transfer.low))


@inlined
def step_freely(transfer: Record, rows: Table, half: float, given: float, values: Floats) -> float:
    """Do what `step` and `set_output` do within the limits. The output waits for nothing else."""
    state, first, following = transfer.slots + 1, transfer.gain * given + transfer.idle, 0.0
    output = (transfer.direct + transfer.gain) * given + transfer.idle
    if transfer.order > 1:
        for k in range(transfer.order - 1, 0, -1):
            row = transfer.rows + k
            rate = following - rows[row, A] * first + rows[row, B] * given
            following = rows[row, KNOWN] + half * rate
            values[state + k], values[state + transfer.order + k] = following, rate
    rate = following - rows[transfer.rows, A] * first + rows[transfer.rows, B] * given
    values[transfer.slots], values[state], values[state + transfer.order] = output, first, rate
    return float(output)


@inlined
def step(transfer: Record, rows: Table, half: float, given: float, values: Floats) -> None:
    """Set the states and their rates at the step's end, from the input there."""
    state, first, following = transfer.slots + 1, transfer.gain * given + transfer.idle, 0.0
    for k in range(transfer.order - 1, -1, -1):
        row = transfer.rows + k
        rate = following - rows[row, A] * first + rows[row, B] * given
        following = rows[row, KNOWN] + half * rate
        values[state + k], values[state + transfer.order + k] = following, rate
    direct = transfer.direct * given
    highest = max(transfer.high - direct, min(transfer.before, transfer.high))
    lowest = min(transfer.low - direct, max(transfer.before, transfer.low))
    if not (transfer.is_free or lowest <= first <= highest):
        values[state] = first = highest if first > highest else lowest
        for k in range(transfer.order):
            values[state + transfer.order + k] = 0.0
        for k in range(transfer.order - 1):
            row = transfer.rows + k
            values[state + k + 1] = rows[row, A] * first - rows[row, B] * given


@inlined
def set_rates(transfer: Record, rows: Table, given: float, values: Floats) -> None:
    state = transfer.slots + 1
    for k in range(transfer.order):
        row, following = transfer.rows + k, values[state + k + 1] if k + 1 < transfer.order else 0.0
        rate = following - rows[row, A] * values[state] + rows[row, B] * given
        values[state + transfer.order + k] = rate


@inlined
def set_output(transfer: Record, given: float, values: Floats) -> float:
    output = transfer.direct * given + (values[transfer.slots + 1] if transfer.order else 0.0)
    if not transfer.is_free:
        output = min(max(output, transfer.low), transfer.high)
    values[transfer.slots] = output
    return float(output)
