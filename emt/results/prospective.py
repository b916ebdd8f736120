"""Runs points again for their prospective current.

Each pole that is open by an instant stays open, the contacts of any other have not parted, and
nothing more switches. One that carries nothing opens at its very parting, which is not yet by then.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from emt import limits
from emt.circuit import Action
from emt.compiled import Flags, Floats, Ints
from emt.errors import InputError
from emt.measures import envelopes
from emt.measures.event_table import CLOSE, NO_ACTION, OPEN, PART, EventTable
from emt.measures.traces import SAME
from emt.model.model import Model
from emt.model.timetable import Timetable
from emt.results.replay import event_table, orders_given
from emt.solver.engine import Engine, Snapshot, log_by_point

# In cycles: what a run has beyond its need, so that the poles of one operation can share it.
_SCATTER = 0.25
#: Of a single run with more switchings, each continuation starts at its own shot.
MANY_SWITCHINGS = 24
_QUIET = 4  # steps without an event
_MOST_KEPT = 4


class Continued(NamedTuple):
    events: EventTable
    was_beyond_level: Flags
    time: Floats
    stored: Mapping[str, Floats]


class Continuations:
    def __init__(
        self,
        model: Model,
        timetable: Timetable,
        events: EventTable,
        memory: dict[Any, Any],
        in_lanes: bool,
    ) -> None:
        self._model, self._networks, self._events = model, timetable.networks, events
        self._memory, self._in_lanes = memory, in_lanes
        columns, self._times = orders_given(timetable, events, model.wiring)
        self._commands = tuple(timetable.commands[k].by_the_clock() for k in columns)
        self._switches = np.array([command.switch for command in self._commands], int)
        self._closes = np.array([one.action == Action.CLOSE for one in self._commands], bool)
        self._engines: dict[tuple[str, ...], Engine] = {}  # as thousands of commands hash slowly
        self._kept: dict[tuple[Any, ...], tuple[Ints, Continued]] = {}

    def after(
        self,
        instants: Floats,
        names: Sequence[str],
        own: Continued,
        by_shot: bool,
    ) -> Continued | None:
        """Return None if their own runs will do. `by_shot`, a single one may begin later."""
        model, is_wanted = self._model, np.isfinite(instants)
        instants, period = np.where(is_wanted, instants, 0.0), 1 / model.case.frequency
        is_kept, ends = self._undisturbing(instants), instants + envelopes.SPAN * period
        is_disturbed = (~is_kept & (self._times <= ends[:, None])).any(axis=1)
        again = is_wanted & (is_disturbed | (ends + 3 * model.step > own.time[-1]))
        if not again.any():
            return None
        times = np.where(is_kept, self._times, math.inf)[again]
        lasts = ((instants + envelopes.LONGEST_REACH * period) / model.step + 3).astype(int)
        key = tuple(names), again.tobytes(), is_wanted.tobytes(), times.tobytes(), by_shot
        if key not in self._kept or (self._kept[key][0] < lasts).any():
            lasts += int(_SCATTER * period / model.step)
            if lasts.max() > limits.STEPS:
                reason = (
                    "is too short to follow the prospective current for three cycles; lengthen it"
                )
                raise InputError(reason, "simulation.step")
            found = self._from_own_shot(names, times, instants, lasts) if by_shot else None
            found = found or self._run(names, times, self._networks[again], lasts[again])
            if not again.all():
                found = _merged(found, own, again, lasts.max() + 1, model.step)
            self._kept = dict([*self._kept.items(), (key, (lasts, found))][-_MOST_KEPT:])
        return self._kept[key][1]

    def _undisturbing(self, instants: Floats) -> Flags:
        """By point and order: has it had its effect by then?"""
        events, times, same = self._events, self._times, SAME * self._model.step
        switches, closes = self._switches, self._closes
        is_past, points = times <= instants[:, None] + same, np.arange(len(times))[:, None]
        closed_at, opened_at = np.full((2, len(times), len(events.names) + 1), -math.inf)
        np.maximum.at(closed_at, (points, switches), np.where(is_past & closes, times, -math.inf))
        has_opened = (events.actions == OPEN) & (events.times < instants[:, None] - same)
        np.maximum.at(
            opened_at, (points, events.subjects), np.where(has_opened, events.times, -math.inf)
        )
        since = closed_at[:, switches]
        is_pending = (times >= since) & (opened_at[:, switches] <= since)
        return np.asarray(is_past & (closes | ~is_pending))

    def _engine(self, names: Sequence[str]) -> Engine:
        if tuple(names) in self._engines:
            return self._engines[tuple(names)]
        key = Engine, self._commands, tuple(names)
        if key not in self._memory:
            self._memory[key] = self._model.replaying_engine(
                self._commands, names, self._model.step
            )
        engine: Engine = self._engines.setdefault(tuple(names), self._memory[key])
        return engine

    def _run(self, names: Sequence[str], times: Floats, networks: Ints, lasts: Ints) -> Continued:
        model, waveforms = self._model, np.empty((len(names), len(times), lasts.max() + 1))
        with model.explained():
            runs = self._engine(names).run(
                times, networks, lasts=lasts, waveforms=waveforms, in_lanes=self._in_lanes
            )
            for error in runs.failures.values():
                raise error
        time, stored = (
            np.arange(int(lasts.max()) + 1, dtype=float) * model.step,
            zip(names, waveforms, strict=True),
        )
        return Continued(
            event_table(runs.events, model.wiring), runs.was_beyond_level, time, dict(stored)
        )

    # From the start of a run, very many would take a time that grows with their square.

    @cached_property
    def _shots(self) -> tuple[list[int], list[Snapshot]]:
        """The samples just before each closing at which no order is still being carried out."""
        events, step, firsts, arcing, latest = self._events, self._model.step, [], set[int](), 0.0
        for time, action, subject in zip(*(row[0].tolist() for row in events[:3]), strict=True):
            if action == CLOSE and not arcing and time > latest + _QUIET * step:
                firsts.append(int(time / step - _QUIET / 2))
            if action != NO_ACTION:
                arcing = arcing | {subject} if action == PART else arcing - {subject}
            latest = time
        with self._model.explained():
            return firsts, list(self._engine([]).snapshots(self._times[0], firsts))

    def _from_own_shot(
        self, names: Sequence[str], times: Floats, instants: Floats, lasts: Ints
    ) -> Continued | None:
        model, events = self._model, self._events
        if np.isfinite(events.switchings).sum() <= MANY_SWITCHINGS or model.circuit.controls.blocks:
            return None
        firsts, snapshots = self._shots
        if not (shot := bisect_left(firsts, instants[0] / model.step - _QUIET / 2)):
            return None
        snapshot, engine = snapshots[shot - 1], self._engine(names)
        snapshot = snapshot._replace(due=np.where(np.isfinite(times[0]), snapshot.due, math.inf))
        with model.explained():
            waveforms, log = engine.record(self._times[0], int(lasts[0]), snapshot)
        time = np.arange(firsts[shot - 1] + 1, int(lasts[0]) + 1, dtype=float) * model.step
        stored = dict(zip(names, waveforms[:, None], strict=True))
        table = event_table(log_by_point(log), model.wiring)
        return Continued(table, np.array([engine.was_beyond_level()]), time, stored)


def _merged(some: Continued, own: Continued, which: Flags, length: int, step: float) -> Continued:
    """Put the runs of some points in the place of their own."""

    def rows(new: Any, old: Any, width: int, spare: float) -> Any:
        found = np.full((len(old), width), spare, old.dtype)
        found[which, : new.shape[1]] = new
        found[~which, : old.shape[1]] = old[~which, :width]
        return found

    width = max(one.events.times.shape[1] for one in (some, own))
    tables = zip(some.events[:3], own.events[:3], (math.inf, NO_ACTION, -1), strict=True)
    times, actions, subjects = (rows(new, old, width, spare) for new, old, spare in tables)
    was_beyond_level = own.was_beyond_level.copy()
    was_beyond_level[which] = some.was_beyond_level
    stored = {name: rows(some.stored[name], own.stored[name], length, 0.0) for name in some.stored}
    events = EventTable(times, actions, subjects, own.events.names)
    return Continued(events, was_beyond_level, np.arange(length, dtype=float) * step, stored)
