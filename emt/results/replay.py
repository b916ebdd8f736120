"""A run's switching as plain orders, to do it again in part or from another start."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from emt.circuit import Action
from emt.components.names import Pole, Role
from emt.components.wiring import Wiring
from emt.measures.events import Event
from emt.model.timetable import Timetable
from emt.solver.fittings import Command
from emt.solver.kernels import layout

_OF_SWITCHES = {layout.DID_CLOSE: "close", layout.DID_OPEN: "open", layout.DID_PART: "part"}
_OF_RELAYS = {layout.DID_PICK_UP: "pickup", layout.DID_DROP_OUT: "dropout", layout.DID_TRIP: "trip"}


class Given(NamedTuple):
    """A command that was given, by the clock or by a relay."""

    command: Command
    time: float
    pole: Pole


def name_events(log: Iterable[tuple[float, int, int]], wiring: Wiring) -> list[Event]:
    switches, relays = list(wiring.switches), list(wiring.detectors)
    events: list[Event] = []
    first: dict[str, float] = {}
    for time, subject, what in log:
        if what in _OF_RELAYS:
            events.append(Event(time, Pole(relays[subject]), _OF_RELAYS[what]))
        elif (pole := switches[subject]).role == Role.BYPASS:
            events.append(Event(time, Pole(pole.owner, pole.label), "bypass"))
        # A fault's link to earth is an event only when it joins poles that have already closed.
        elif pole.role == Role.MAIN or time > first.get(pole.owner, math.inf):
            events.append(Event(time, pole, _OF_SWITCHES[what]))
            first.setdefault(pole.owner, time)
    return events


def as_given(timetable: Timetable, events: Sequence[Event], wiring: Wiring) -> list[Given]:
    trips = [(wiring.detectors[e.name], e.time) for e in events if e.action == "trip"]
    rows = zip(timetable.commands, timetable.times[0].tolist(), timetable.subjects, strict=True)
    return [
        Given(command._replace(detector=-1), start + time, pole)
        for command, time, pole in rows
        for detector, start in [(-1, 0.0), *trips]
        if detector == command.detector
    ]


def undisturbing(
    given: Sequence[Given], events: Sequence[Event], instant: float, same: float
) -> list[Given]:
    """Keep the commands that had had their effect by an instant, within `same` (s).

    That gives the prospective current: each pole that is open by then stays open, and the contacts
    of any other have not parted. One that carries nothing opens at its very parting, which is not
    yet by then.
    """
    past = [one for one in given if one.time <= instant + same]
    closed_at = {one.pole: one.time for one in sorted(past, key=_time) if _closes(one)}
    opened_at = {e.name: e.time for e in events if e.action == "open" and e.time < instant - same}

    def is_pending(one: Given) -> bool:
        since = closed_at.get(one.pole, -math.inf)
        return one.time >= since and opened_at.get(one.pole, -math.inf) <= since

    return [one for one in past if _closes(one) or not is_pending(one)]


def _time(one: Given) -> float:
    return one.time


def _closes(one: Given) -> bool:
    return one.command.action == Action.CLOSE
