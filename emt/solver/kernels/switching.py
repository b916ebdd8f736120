"""What switches do: obey commands, wait for a current zero or a voltage, and strike again.

They find their currents and voltages in a column of the block.
"""

import math

from emt.compiled import Record, Table, inlined, kernel
from emt.solver.kernels.bundles import Solver
from emt.solver.kernels.layout import (
    ARCING,
    CLOSED,
    DAMPED_STEPS,
    DID_CLOSE,
    DID_OPEN,
    DID_PART,
    DID_RESTRIKE,
    DO_CLOSE,
    NOTICES,
    OPEN,
    SAME_INSTANT,
)
from emt.solver.kernels.output import note, reading

#: Below this current (A), a free-burning arc is between two half waves.
ARC_THRESHOLD = 1e-3
# A switch that waits for a zero of the base frequency starts to look this far (rad) ahead of it,
# so that a small shift of the true zero does not cost half a cycle.
_LOOK_AHEAD = 0.05

_FAST_LOOP = 0.5  # in radians of the power frequency: the longest that such a loop lasts


@kernel
def announce(solver: Solver, subject: int, notice: int) -> None:
    """Log a notice, and start the commands that wait for it. One that is under way goes on."""
    note(solver, subject, notice)
    for k in range(len(solver.commands)):
        if solver.commands[k].trigger == NOTICES * subject + notice and solver.due[k] == math.inf:
            solver.due[k] = solver.cursor.time + solver.batch.times[solver.cursor.point, k]


@kernel
def obey(solver: Solver) -> float:
    """Carry out the commands and timers that are due, and return when the next one is."""
    switches, due, time = solver.switches, solver.due, solver.cursor.time
    now, upcoming = time + SAME_INSTANT * solver.network.step, math.inf
    for index in range(len(switches)):
        switches[index].touch = math.inf
    for k in range(len(due)):
        command = solver.commands[k]
        switch, closes = switches[command.switch], command.action == DO_CLOSE
        if due[k] <= now and not closes and (switch.is_too_early or switch.has_restruck):
            due[k] = math.inf  # its contacts have parted already
        elif due[k] <= now:
            due[k] = switch.timer = switch.level = math.inf
            switch.released = not closes
            if closes and switch.withstand > 0 and not switch.closed:
                switch.level = switch.withstand
            elif closes:
                _close(solver, command.switch, time)
            elif switch.closed and not switch.parting:
                switch.timer = switch.signed_from
        elif closes and switch.rdds > 0 and due[k] < switch.touch:
            switch.touch = due[k]
        upcoming = due[k] if due[k] < upcoming else upcoming
    for index in range(len(switches)):
        switch = switches[index]
        if switch.timer <= now:
            switch.timer = math.inf
            if switch.closed and switch.min_arcing_time > 0 and _is_fresh(switch):
                _draw_arc(solver, index)
            elif switch.closed:
                _part(solver, index)
            else:
                _close(solver, index, time)
        upcoming = switch.timer if switch.timer < upcoming else upcoming
    return upcoming


@inlined
def _is_fresh(switch: Record) -> bool:
    """Are its contacts only now parting?"""
    return not (switch.is_too_early or switch.has_restruck)


@inlined
def waits(switch: Record) -> bool:
    """Is it to move at some current or voltage?"""
    if switch.closed:
        return bool(switch.parting or switch.always_arcs)
    return bool(switch.level < math.inf or switch.touch < math.inf or switch.may_restrike)


@inlined
def withstand_of(switch: Record, time: float) -> float:
    """Return the voltage at which an open switch's gap would restrike."""
    if not switch.may_restrike:
        return math.inf
    risen = switch.gap_withstand + switch.gap_rate * (time - switch.parted_at)
    return float(risen if risen < switch.gap_limit else switch.gap_limit)


@inlined
def _closing_level(switch: Record, time: float) -> float:
    return float(switch.rdds * (switch.touch - time) if switch.touch < math.inf else switch.level)


@inlined
def _chop_of(switch: Record, time: float) -> float:
    """The fast current of a restrike is not chopped."""
    return 0.0 if switch.has_restruck and time < switch.chops_from else float(switch.chop)


@inlined
def _expect_fast_zeros(solver: Solver, switch: Record) -> None:
    switch.chops_from = solver.cursor.time + _FAST_LOOP / solver.network.omegas[0]


@kernel
def any_waits(solver: Solver) -> bool:
    for index in range(len(solver.switches)):
        if waits(solver.switches[index]):
            return True
    return len(solver.concluding) > 0


@inlined
def margin_of(switch: Record, block: Table, column: int, time: float) -> float:
    """Return how far (A or V) a waiting switch is from what it waits for. At zero it is ready."""
    if not switch.closed:
        level = min(_closing_level(switch, time), withstand_of(switch, time))
        return float(level - abs(block[switch.voltage_row, column]))
    current = float(block[switch.current_row, column])
    if not switch.always_arcs:
        # A current that will reverse is followed to its true zero; any other, into the noise.
        least = 0.0 if switch.heading * switch.polarity < 0 else switch.noise_current
        return float(switch.polarity * current - max(_chop_of(switch, time), least))
    too_soon = time < switch.signed_from
    if switch.polarity != 0:
        return math.inf if too_soon else switch.polarity * current - ARC_THRESHOLD
    if switch.parting:
        return -math.inf
    # A capacitance holds it at its old voltage, where it must not light again at once.
    if switch.heading * current < 0 or (too_soon and switch.last_polarity * current > 0):
        return math.inf
    return ARC_THRESHOLD - abs(current)


@kernel
def least_margin(solver: Solver, column: int, time: float) -> float:
    least = float(solver.cursor.margin)
    for index in range(len(solver.switches)):
        if waits(solver.switches[index]):
            margin = margin_of(solver.switches[index], solver.recorder.block, column, time)
            least = margin if margin < least else least
    return least


@kernel
def take_aim(solver: Solver) -> None:
    """Note where the currents are going, from the end of a step that has an event in it."""
    for index in range(len(solver.switches)):
        switch = solver.switches[index]
        if switch.closed and waits(switch):
            current = reading(solver, switch.current_row)
            is_clear = switch.always_arcs or abs(current) > switch.noise_current
            switch.heading = current if is_clear else 0.0


@kernel
def take_slopes(solver: Solver, span: float) -> None:
    """Note how fast they go there, from the start of that step, which is `span` (s) long."""
    for index in range(len(solver.switches)):
        switch = solver.switches[index]
        if switch.closed and switch.has_restruck:
            switch.slope = (switch.heading - reading(solver, switch.current_row)) / span


@kernel
def move_ready(solver: Solver, time: float, end: float, at_once: bool) -> None:
    """Act on each switch that is ready; `at_once` if it was so from the start of the step."""
    cursor, step, has_opened = solver.cursor, solver.network.step, False
    for index in range(len(solver.switches)):
        switch = solver.switches[index]
        is_ready = (
            waits(switch) and margin_of(switch, solver.recorder.block, cursor.buffered, time) <= 0
        )
        if not is_ready:
            continue
        heading, current = switch.heading, reading(solver, switch.current_row)
        # A closing can make a current jump to the other sign. That is no zero to open at. An
        # opening diverts no current, so after one it has only passed zero within the step.
        jumped = at_once and heading * switch.polarity < 0 and current / heading > 0.5
        jumped = jumped and cursor.closed_at > time - step
        # An arc's voltage can turn the current back at once, and then it has not got through.
        is_too_steep = switch.has_restruck and abs(switch.slope) > switch.quench
        is_too_steep = is_too_steep and switch.passed_at < cursor.time
        if not switch.closed and withstand_of(switch, time) < _closing_level(switch, time):
            _restrike(solver, index)
        elif not switch.closed:
            _close(solver, index, switch.touch)
        elif switch.parting and is_too_steep and switch.polarity != 0:
            switch.polarity, switch.passed_at = -switch.polarity, cursor.time
            _expect_fast_zeros(solver, switch)
        elif switch.parting and jumped and not switch.always_arcs:
            switch.polarity = -switch.polarity
        elif switch.parting:
            _open(solver, index)
            has_opened = True
        elif switch.polarity == 0:
            switch.polarity, switch.signed_from = math.copysign(1.0, current), cursor.time + step
        else:
            switch.last_polarity, switch.polarity = switch.polarity, 0.0
            switch.signed_from = cursor.time + step
        cursor.damping = DAMPED_STEPS
    _follow_suit(solver, end - time if has_opened else 0.0)


@kernel
def _follow_suit(solver: Solver, ahead: float) -> None:
    """Let the last of two poles in series go out with the first. `heading` is so far `ahead` (s).

    Their currents differ by that of the capacitances between them. If those ring too fast for the
    step h, that puts the second zero off by under ω·h², and a damped step would smear it out.
    """
    lag = solver.network.omegas[0] * solver.network.step**2
    for index in range(len(solver.switches)):
        switch = solver.switches[index]
        has_just_passed = switch.has_restruck and switch.passed_at == solver.cursor.time
        if switch.closed and switch.parting and not (switch.always_arcs or has_just_passed):
            current = reading(solver, switch.current_row)
            fall = switch.polarity * (current - switch.heading)
            is_due = ahead > 0 and abs(current) * ahead < fall * lag
            is_due = is_due and not switch.has_restruck
            if is_due or abs(current) <= switch.stray_current:
                switch.polarity = 0.0
        switch.heading = 0.0


@kernel
def have_ended(solver: Solver) -> bool:
    """Are the signals currents of switches that are open, and that nothing can close again?"""
    carriers = solver.recorder.carriers
    for k in range(len(carriers)):
        switch = solver.switches[k]
        if carriers[k] and (switch.closed or waits(switch) or switch.timer < math.inf):
            return False
    for k in range(len(solver.commands) if len(carriers) > 0 else 0):
        command = solver.commands[k]
        may_come = solver.due[k] < math.inf or command.trigger >= 0
        if may_come and command.action == DO_CLOSE and carriers[command.switch]:
            return False
    return len(carriers) > 0


@kernel
def _close(solver: Solver, index: int, touch: float) -> None:
    """`touch` is when the contacts meet, from which a resistor's time in the circuit counts."""
    switch = solver.switches[index]
    switch.always_arcs &= not switch.is_too_early
    switch.parting, switch.level, switch.is_too_early = False, math.inf, False
    switch.has_restruck = False
    if not switch.closed:
        _conduct(solver, index, DID_CLOSE)
        if switch.bypass >= 0:
            bypass = solver.switches[switch.bypass]
            bypass.closed, bypass.timer = False, touch + switch.insertion
            _update_state(solver, switch.bypass)
    if switch.restrikes and math.isnan(switch.out_phase):
        switch.timer = switch.signed_from
    elif switch.restrikes:
        switch.timer = _next_phase(solver, switch.out_phase - _LOOK_AHEAD)
    _update_state(solver, index)


@kernel
def _conduct(solver: Solver, index: int, what: int) -> None:
    switch, time, step = solver.switches[index], solver.cursor.time, solver.network.step
    switch.closed, switch.polarity, switch.last_polarity = True, 0.0, 0.0
    switch.may_restrike, solver.cursor.closed_at = False, time
    # By then a whole damped step has taken up any charge that the switch has shorted.
    switch.signed_from = (math.ceil(time / step - SAME_INSTANT) + 1) * step
    note(solver, index, what)


@kernel
def _restrike(solver: Solver, index: int) -> None:
    switch = solver.switches[index]
    _conduct(solver, index, DID_RESTRIKE)
    switch.has_restruck, switch.timer = True, switch.signed_from
    _expect_fast_zeros(solver, switch)
    _update_state(solver, index)


@kernel
def _draw_arc(solver: Solver, index: int) -> None:
    """Part, but burn through the zeros as a free arc does, until the least arcing time is over."""
    switch = solver.switches[index]
    _part(solver, index)
    switch.parting, switch.is_too_early = False, True
    switch.always_arcs, switch.last_polarity = switch.arc_voltage > 0, 0.0
    switch.timer = solver.cursor.time + switch.min_arcing_time


@kernel
def _part(solver: Solver, index: int) -> None:
    """From now on, it goes out at its current's zero."""
    switch = solver.switches[index]
    if switch.released and _is_fresh(switch):
        switch.parted_at = solver.cursor.time
        note(solver, index, DID_PART)
    switch.always_arcs &= not switch.is_too_early
    switch.parting, switch.is_too_early = True, False
    if not switch.always_arcs:
        current = reading(solver, switch.current_row)
        flows = abs(current) > switch.stray_current
        switch.polarity = math.copysign(1.0, current) if flows else 0.0
    _update_state(solver, index)


@kernel
def _open(solver: Solver, index: int) -> None:
    switch = solver.switches[index]
    switch.closed = switch.parting = False
    switch.may_restrike = switch.has_gap
    note(solver, index, DID_OPEN)
    if switch.restrikes and not switch.released:
        if math.isnan(switch.restrike_level):
            switch.timer = _next_phase(solver, switch.strike_phase)
        else:
            switch.level = switch.restrike_level
    _update_state(solver, index)


@kernel
def _next_phase(solver: Solver, phase: float) -> float:
    """Return the first instant with this phase, or its opposite, a quarter cycle on or later."""
    omega = float(solver.network.omegas[0])
    turns = math.ceil((omega * solver.cursor.time - phase) / math.pi + 0.5)
    return float((phase + math.pi * turns) / omega)


@kernel
def _update_state(solver: Solver, index: int) -> None:
    switch, cursor = solver.switches[index], solver.cursor
    arcing = switch.arc_voltage > 0 and (switch.always_arcs or switch.parting)
    state = OPEN if not switch.closed else ARCING if arcing else CLOSED
    if state != solver.states[index]:
        solver.states[index] = state
        cursor.entry, cursor.damping, cursor.switched = -1, DAMPED_STEPS, True
