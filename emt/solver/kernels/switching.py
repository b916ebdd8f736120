"""What switches do: obey commands, wait for a current zero or a voltage, and strike again.

The functions that look at currents and voltages find them in one column of the block.
"""

import math

from emt.solver.kernels.bundles import Control
from emt.solver.kernels.jit import inlined, kernel, part
from emt.solver.kernels.layout import (
    ARCING,
    CLOSED,
    DID_CLOSE,
    DID_OPEN,
    DID_PART,
    DO_CLOSE,
    OPEN,
    SAME_INSTANT,
    Floats,
    Record,
    Records,
)

#: Below this current, in amperes, a free-burning arc is between two half waves.
ARC_THRESHOLD = 1e-3
#: After a switch moves: the step that gets back to the grid, and two whole ones.
DAMPED_STEPS = 3
# A switch that waits for a zero of the base frequency starts to look this far ahead of it, in
# radians, so that a small shift of the true zero does not cost half a cycle.
_LOOK_AHEAD = 0.05


@kernel
def note(control: Control, subject: int, what: int) -> None:
    cursor = control.cursor[0]
    if cursor.logged < len(control.log):
        event = control.log[cursor.logged]
        event.time, event.subject, event.what = cursor.time, subject, what
        cursor.logged += 1


@kernel
def obey(control: Control, block: Floats, column: int) -> float:
    """Carry out the commands and timers that are due, and return when the next one is."""
    now = control.cursor[0].time + SAME_INSTANT * control.step
    upcoming = math.inf
    for index in range(len(control.switches)):
        control.switches[index].touch = math.inf
    for k in range(len(control.commands)):
        index = control.commands[k].switch
        switch = control.switches[index]
        if control.due[k] > now and switch.rdds > 0 and control.commands[k].action == DO_CLOSE:
            switch.touch = min(switch.touch, control.due[k])
        if control.due[k] <= now:
            control.due[k] = math.inf
            switch.timer = switch.level = math.inf
            switch.released = control.commands[k].action != DO_CLOSE
            if not switch.released and switch.withstand > 0 and not switch.closed:
                switch.level = switch.withstand
            elif not switch.released:
                _close(control, index, control.cursor[0].time)
            elif switch.closed and not switch.parting:
                switch.timer = switch.settled
        upcoming = min(upcoming, control.due[k])
    for index in range(len(control.switches)):
        switch = control.switches[index]
        if switch.timer <= now:
            switch.timer = math.inf
            if switch.closed:
                _part(control, index, block[switch.current_row, column])
            else:
                _close(control, index, control.cursor[0].time)
        upcoming = min(upcoming, switch.timer)
    return upcoming


@kernel
def is_watching(switches: Records) -> bool:
    for index in range(len(switches)):
        if _waits(switches[index]):
            return True
    return False


@part
def _waits(switch: Record) -> bool:
    if switch.closed:
        return bool(switch.parting or switch.always_arcs)
    return bool(switch.level < math.inf or switch.touch < math.inf)


@kernel
def _is_ready(switch: Record, floor: float, block: Floats, column: int, time: float) -> bool:
    """Has the current or voltage that this switch waits for been reached?"""
    if not switch.closed:
        level = switch.rdds * (switch.touch - time) if switch.touch < math.inf else switch.level
        return bool(level < math.inf and abs(block[switch.voltage_row, column]) >= level)
    if switch.always_arcs:
        current = block[switch.current_row, column]
        if switch.polarity == 0:
            flow = abs(current) if switch.heading * current >= 0 else 0.0
            # A capacitance holds it at its old voltage, where it must not light again at once.
            too_soon = time < switch.settled and switch.spent * current > 0
            return bool(switch.parting or (flow > ARC_THRESHOLD and not too_soon))
        return bool(time >= switch.settled and switch.polarity * current < ARC_THRESHOLD)
    # A current that is going to reverse is followed to its true zero; any other, into the noise.
    least = max(0.0 if switch.heading * switch.polarity < 0 else floor, switch.chop)
    return bool(switch.parting and switch.polarity * block[switch.current_row, column] <= least)


@inlined
def any_ready(control: Control, block: Floats, column: int, time: float) -> bool:
    for index in range(len(control.switches)):
        switch = control.switches[index]
        if _waits(switch) and _is_ready(switch, control.floor, block, column, time):
            return True
    return False


@kernel
def take_aim(control: Control, block: Floats, column: int) -> None:
    """Note where the currents are going, from the end of a step that has an event in it."""
    for index in range(len(control.switches)):
        switch = control.switches[index]
        if switch.closed and (switch.parting or switch.always_arcs):
            current = block[switch.current_row, column]
            clear = switch.always_arcs or abs(current) > control.floor
            switch.heading = current if clear else 0.0


@kernel
def move_ready(control: Control, block: Floats, column: int, time: float, at_once: bool) -> None:
    """Act on each switch that is ready; `at_once` if it was so from the start of the step."""
    for index in range(len(control.switches)):
        switch = control.switches[index]
        ready = _is_ready(switch, control.floor, block, column, time)
        heading, switch.heading = switch.heading, 0.0
        current = block[switch.current_row, column]
        if not ready:
            if switch.parting and not switch.always_arcs and abs(current) <= control.trickle:
                switch.polarity = 0.0  # the last of two poles in series goes out with the first
            continue
        # A closing can make a current jump to the other sign. That is no zero to open at. An
        # opening diverts no current, so after one it has only passed zero within the step.
        jumped = at_once and heading * switch.polarity < 0 and current / heading > 0.5
        jumped = jumped and control.cursor[0].closed_at > time - control.step
        if not switch.closed:
            _close(control, index, switch.touch)
        elif switch.parting and jumped and not switch.always_arcs:
            switch.polarity = -switch.polarity
        elif switch.parting:
            _open(control, index)
        elif switch.polarity == 0:
            switch.polarity = math.copysign(1.0, current)
            switch.settled = control.cursor[0].time + control.step
        else:
            switch.spent, switch.polarity = switch.polarity, 0.0
            switch.settled = control.cursor[0].time + control.step
        control.cursor[0].damping = DAMPED_STEPS


@kernel
def _close(control: Control, index: int, touch: float) -> None:
    """`touch` is when the contacts meet, from which a resistor's time in the circuit counts."""
    switch, time = control.switches[index], control.cursor[0].time
    switch.parting, switch.level = False, math.inf
    if not switch.closed:
        switch.closed, switch.polarity, switch.spent = True, 0.0, 0.0
        control.cursor[0].closed_at = time
        # By then a whole damped step has taken up any charge that the switch has shorted.
        switch.settled = (math.ceil(time / control.step - SAME_INSTANT) + 1) * control.step
        note(control, index, DID_CLOSE)
        if switch.bypass >= 0:
            bypass = control.switches[switch.bypass]
            bypass.closed, bypass.timer = False, touch + switch.insertion
            _update_state(control, switch.bypass)
    if switch.restrikes and math.isnan(switch.out_phase):
        switch.timer = switch.settled
    elif switch.restrikes:
        switch.timer = _next_phase(control.omega, time, switch.out_phase - _LOOK_AHEAD)
    _update_state(control, index)


@kernel
def _part(control: Control, index: int, current: float) -> None:
    switch = control.switches[index]
    switch.parting = True
    if not switch.always_arcs:
        switch.polarity = math.copysign(1.0, current) if abs(current) > control.trickle else 0.0
    if switch.released:
        note(control, index, DID_PART)
    _update_state(control, index)


@kernel
def _open(control: Control, index: int) -> None:
    switch = control.switches[index]
    switch.closed = switch.parting = False
    note(control, index, DID_OPEN)
    if switch.restrikes and not switch.released:
        if math.isnan(switch.restrike_level):
            switch.timer = _next_phase(control.omega, control.cursor[0].time, switch.strike_phase)
        else:
            switch.level = switch.restrike_level
    _update_state(control, index)


@kernel
def _next_phase(omega: float, time: float, phase: float) -> float:
    """Return the first instant with this phase, or its opposite, a quarter cycle on or later."""
    return (phase + math.pi * math.ceil((omega * time - phase) / math.pi + 0.5)) / omega


@kernel
def state_of(switch: Record) -> int:
    if not switch.closed:
        return OPEN
    arcing = switch.arc_voltage > 0 and (switch.always_arcs or switch.parting)
    return ARCING if arcing else CLOSED


@kernel
def _update_state(control: Control, index: int) -> None:
    state, cursor = state_of(control.switches[index]), control.cursor[0]
    if state != control.states[index]:
        control.states[index] = state
        cursor.shelf, cursor.damping, cursor.switched = -1, DAMPED_STEPS, True
