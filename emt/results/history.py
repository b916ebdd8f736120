"""What the steady states say of one run, given its events. No sample is needed for it."""

import math
from collections.abc import Sequence
from functools import cached_property

from emt.components.names import Pole, Role
from emt.measures.events import SWITCHINGS, Event
from emt.measures.exponentials import DRIFTING, LINEAR, SLOWING, SLOWING_ALONE, Nature
from emt.measures.names import Signal
from emt.model.model import Model
from emt.model.stages import Stages
from emt.model.switchgear import SwitchHistory
from emt.model.timetable import Timetable


class History:
    def __init__(self, model: Model, timetable: Timetable, events: Sequence[Event]) -> None:
        self._model, self._timetable, self._events = model, timetable, events
        self._stages = Stages(model, timetable)

    @cached_property
    def switchgear(self) -> SwitchHistory:
        moves = [
            (e.time, e.pole, e.action != "open")
            if e.action != "bypass"
            else (e.time, Pole(e.owner, e.pole.label, Role.BYPASS), True)
            for e in self._events
            if e.action in SWITCHINGS
        ]
        return SwitchHistory(self._model, self._timetable, moves)

    def amplitude(self, signal: Signal, origin: float, instant: float) -> float:
        """Return that of Ik'' for a peak at an instant, which is after the `origin`."""
        if not signal.is_linear:
            return math.nan
        states = self.switchgear.completed(instant)
        # A breaker that is clearing has the Ik'' of all its poles, though one may be out already.
        own = (e for e in self._events if e.owner == signal.owner and origin < e.time < instant)
        last = {event.pole: event.action for event in own if signal.pole}
        for pole in last if {"part", "restrike"} & {*last.values()} else ():
            states[self._model.wiring.switches[pole]] = 1
        return self._stages.amplitude(signal.name, states)


def nature(model: Model, signal: Signal, was_beyond_level: bool) -> Nature:
    if model.circuit.infeeds and not any(part.swings for part in model.case.components):
        return SLOWING if model.can_ring else SLOWING_ALONE
    return DRIFTING if model.drifts(signal.unfiltered, was_beyond_level) else LINEAR
