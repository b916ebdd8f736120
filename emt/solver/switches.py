"""Packs the switches for the time loop."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from emt import by_point
from emt.by_point.maths import largest
from emt.circuit import Action, Circuit, Form, Switch
from emt.compiled import Flags, Records
from emt.solver.commands import Command
from emt.solver.kernels.layout import ARCING, CLOSED, OPEN, SWITCH
from emt.solver.packing import Packing


def pack_switches(packing: Packing, commands: Sequence[Command], noise: float) -> Records:
    """Return them as they start, and add what they watch to the probes. `noise` is in A."""
    opening = {command.switch for command in commands if command.action == Action.OPEN}
    common = dict.fromkeys(("level", "timer", "touch"), math.inf) | {"bypass": -1}
    common |= {
        "noise_current": noise,
        "stray_current": largest(noise, packing.circuit.stray_current),
    }
    fields = [
        common | _fields(packing, switch, index in opening)
        for index, switch in enumerate(packing.circuit.switches)
    ]
    return by_point.records(fields, SWITCH)


def _fields(packing: Packing, switch: Switch, opens: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {"closed": switch.closed, "was_closed": switch.closed}
    if arc := switch.arc:
        fields.update(arc_voltage=arc.voltage, arc_exponent=arc.exponent, always_arcs=arc.always)
    if restrike := switch.restrike:
        fields.update(
            restrikes=True,
            strike_phase=restrike.strike_phase,
            out_phase=math.nan if restrike.out_phase is None else restrike.out_phase,
            restrike_level=math.nan if restrike.level is None else restrike.level,
        )
    if opens or arc or restrike:
        fields.update(current_row=len(packing.probes), chop=switch.chop)
        fields["min_arcing_time"] = switch.min_arcing_time
        packing.probes.append({switch.current: 1.0})
    if gap := switch.gap:
        fields.update(has_gap=True, gap_withstand=gap.withstand, gap_rate=gap.rate)
        fields.update(gap_limit=gap.limit, quench=gap.quench)
    if switch.withstand or switch.rdds or restrike or gap:
        fields.update(withstand=switch.withstand, rdds=switch.rdds)
        fields["voltage_row"] = packing.row_of(switch.drop)
    if switch.trigger:
        fields.update(level=switch.trigger[1], voltage_row=packing.row_of(switch.trigger[0]))
    if switch.insertion:
        fields["bypass"], fields["insertion"] = switch.insertion
    return fields


def first_state(switch: Switch) -> int:
    if not switch.closed:
        return OPEN
    return ARCING if switch.arc and switch.arc.always else CLOSED


def carriers(circuit: Circuit, signals: Sequence[Form]) -> Flags:
    """If every signal is made of switches' currents, say of which. Otherwise it is empty."""
    currents = {switch.current: k for k, switch in enumerate(circuit.switches)}
    carried = [currents.get(variable, -1) for form in signals for variable in form]
    found = np.zeros(len(currents) * (min(carried, default=-1) >= 0), bool)
    found[carried if len(found) else []] = True
    return found
