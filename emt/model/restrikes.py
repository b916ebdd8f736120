"""Tells each pole of an intermittent fault when its current is zero, and its voltage peaks."""

import math
from typing import TYPE_CHECKING

from emt.by_point import maths
from emt.components.names import Pole
from emt.model.timetable import Timetable

if TYPE_CHECKING:
    from emt.model.model import Model


def time_restrikes(model: "Model", timetable: Timetable) -> None:
    for fault in model.case.faults:
        for pole in (Pole(fault.name, phase) for phase in fault.poles if fault.restrike):
            restrike = model.circuit.switches[model.wiring.switches[pole]].restrike
            if restrike is None or fault.restrike is None:
                continue
            restrike.strike_phase = math.pi / 2 - maths.phase(model.undisturbed(pole.signal("v")))
            if fault.restrike.extinction == "power_frequency":
                faulted = model.faulted(model.faulted_states(timetable)[0])
                restrike.out_phase = -maths.phase(model.phasor(pole.signal("i"), faulted))
