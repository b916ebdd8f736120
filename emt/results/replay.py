"""The time loop's log as events, and a run's switching as plain orders, to do it again."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emt.compiled import Floats, Records
from emt.components.names import Pole, Role
from emt.components.wiring import Wiring
from emt.measures import event_table as codes
from emt.measures.event_table import EventTable, packed
from emt.measures.events import Event
from emt.model.timetable import Timetable
from emt.solver.commands import Command
from emt.solver.engine import log_by_point
from emt.solver.kernels import layout

# By what the log says
_ACTIONS = np.array(
    [
        *(codes.CLOSE, codes.OPEN, codes.PART, codes.RESTRIKE),
        *(codes.PICKUP, codes.DROPOUT, codes.TRIP, codes.RECLOSE, codes.LOCKOUT, codes.MELT),
        *(codes.ON, codes.OFF),
    ]
)


class Given(NamedTuple):
    """A command that was given, by the clock or by a relay."""

    command: Command
    time: float
    pole: Pole


def subjects_of(wiring: Wiring) -> list[Pole]:
    """List all that has events: the switches in order, what gives notices, and the bypassed."""
    bypassed = (Pole(p.owner, p.label) for p in wiring.switches if p.role == Role.BYPASS)
    return list(dict.fromkeys([*wiring.switches, *wiring.subjects, *bypassed]))


def event_table(log: Records, wiring: Wiring) -> EventTable:
    """The log is by point; see `emt.solver.engine.log_by_point`."""
    names, times = subjects_of(wiring), log["time"]
    actions = np.where(np.isfinite(times), _ACTIONS[log["what"]], codes.NO_ACTION)
    subjects = log["subject"] + len(wiring.switches) * (log["what"] >= layout.DID_PICK_UP)
    table = EventTable(times, actions, subjects, names)
    for pole, index in wiring.switches.items():
        if pole.role == Role.BYPASS:
            actions[subjects == index] = codes.BYPASS
            subjects[subjects == index] = names.index(Pole(pole.owner, pole.label))
        elif pole.role == Role.EARTH_LINK:  # it is an event only if it joins poles that have closed
            of_poles = table.is_of_owner(pole.owner) & (subjects != index)
            first = np.where(of_poles, times, math.inf).min(axis=1, keepdims=True)
            actions[(subjects == index) & (times <= first)] = codes.NO_ACTION
    return table


def events_of(table: EventTable, point: int) -> list[Event]:
    rows = zip(*(column[point].tolist() for column in table[:3]), strict=True)
    return [
        Event(time, table.names[k], codes.ACTIONS[action]) for time, action, k in rows if action
    ]


def name_events(log: Records, wiring: Wiring) -> list[Event]:
    """Return those of a single run."""
    return events_of(event_table(log_by_point(log), wiring), 0)


def orders_given(
    timetable: Timetable, events: EventTable, wiring: Wiring
) -> tuple[list[int], Floats]:
    """Return each command's number, once for each notice that it follows, and times by point."""
    starts = {-1: np.zeros((len(timetable.times), 1))}
    for trigger in {command.trigger for command in timetable.commands} - {-1}:
        subject, notice = divmod(trigger, layout.NOTICES)
        is_given = events.is_of(wiring.subjects[subject]) & (events.actions == _ACTIONS[notice])
        (starts[trigger],) = packed(is_given, events.times)
    if len(starts) == 1:
        return list(range(len(timetable.commands))), timetable.times
    rows = [(k, starts[command.trigger]) for k, command in enumerate(timetable.commands)]
    times = [_carried_out(start, timetable.times[:, k]) for k, start in rows]
    return [k for k, start in rows for _ in start.T], np.hstack([starts[-1][:, :0], *times])


def _carried_out(notices: Floats, delays: Floats) -> Floats:
    """A notice that comes while its command is under way starts no other."""
    times, busy_until = notices + delays[:, None], np.full(len(notices), -math.inf)
    for notice, column in zip(notices.T, times.T, strict=True):
        is_new = notice >= busy_until
        busy_until = np.where(is_new, column, busy_until)
        column[~is_new] = math.inf
    return times


def as_given(timetable: Timetable, events: Sequence[Event], wiring: Wiring) -> list[Given]:
    columns, times = orders_given(timetable, EventTable.of_one_point(events), wiring)
    return [
        Given(timetable.commands[k].by_the_clock(), time, timetable.subjects[k])
        for k, time in zip(columns, times[0].tolist(), strict=True)
        if time < math.inf or timetable.commands[k].is_timed
    ]
