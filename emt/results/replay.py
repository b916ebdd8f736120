"""A run's switching as plain orders, to do it again in part or from another start."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from emt.circuit import Action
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
    pole: str


def name_events(log: Iterable[tuple[float, int, int]], wiring: Wiring) -> list[Event]:
    switches, relays = list(wiring.switches), list(wiring.detectors)
    events = [
        Event(time, switches[subject], _OF_SWITCHES[what])
        if what in _OF_SWITCHES
        else Event(time, relays[subject], _OF_RELAYS[what])
        for time, subject, what in log
    ]
    # A fault's link to earth is an event only when it joins poles that have already closed.
    first = {e.owner: e.time for e in reversed(events) if not e.name.endswith(".earth")}
    return [
        Event(event.time, event.name.removesuffix(".bypass"), "bypass")
        if event.name.endswith(".bypass")
        else event
        for event in events
        if not event.name.endswith(".earth") or event.time > first.get(event.owner, math.inf)
    ]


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
    given: Sequence[Given], events: Sequence[Event], pole: str, instant: float
) -> list[Given]:
    """Keep the commands that had had their effect by an instant.

    If the pole is arcing then, its current is to be the prospective one. So its breaker's whole
    operation goes, and so does any other that was not over when that one began.
    """
    past = [event for event in events if event.time <= instant]
    closed_at = {event.owner: event.time for event in past if event.action == "close"}
    opened_at = {event.name: event.time for event in past if event.action == "open"}
    latest = [
        one
        for one in given
        if one.command.action == Action.OPEN and one.time >= closed_at.get(_owner(one), -math.inf)
    ]

    def is_open(one: Given, by: float) -> bool:
        return closed_at.get(_owner(one), -math.inf) <= opened_at.get(one.pole, math.inf) <= by

    own = [one for one in latest if one.pole == pole and one.time <= instant]
    # A pole that carried nothing opens at its very parting, and still has a prospective current.
    if own and not is_open(own[0], max(own[0].time, instant - 1e-9) - 1e-12):
        began = min(one.time for one in latest if _owner(one) == _owner(own[0]))
        undone = {_owner(one) for one in latest if not is_open(one, began - 1e-12)}
        dropped = [one for one in latest if _owner(one) in undone]
    else:
        dropped = [one for one in latest if not is_open(one, instant)]
    return [one for one in given if one.time <= instant and one not in dropped]


def _owner(one: Given) -> str:
    return one.pole.partition(".")[0]
