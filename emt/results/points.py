"""The runs of many points of one model, from which each measure is read for all at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from emt import by_point
from emt.by_point.maths import largest
from emt.circuit import Action
from emt.compiled import Flags, Floats, Ints, Records
from emt.components.names import Pole
from emt.measures import course
from emt.measures.event_table import CLOSE, EventTable
from emt.measures.names import FILTERS, Measure, Signal
from emt.measures.table import Applies
from emt.measures.traces import SAME, Traces
from emt.model.model import Model
from emt.model.stages import Stages
from emt.model.switchgear import TRICKLE, SwitchHistory
from emt.model.timetable import Timetable
from emt.results import prospective
from emt.results.catalogue import catalogue
from emt.results.filters import Filters
from emt.results.history import History, nature
from emt.results.replay import events_of
from emt.results.signals import span_of


@dataclass(eq=False)
class Points:
    """It can read the signals that are stored or tallied, and what `Filters` makes of them."""

    model: Model
    timetable: Timetable
    events: EventTable
    was_beyond_level: Flags
    time: Floats
    stored: Mapping[str, Floats]  # by point and sample
    tallied: Mapping[str, Records] = field(default_factory=dict)
    #: What other batches of this model have found, and this one can use.
    memory: dict[Any, Any] = field(default_factory=dict)
    is_study: bool = True
    #: If these are prospective currents: the runs that they go on from.
    original: "Points | None" = None

    def __len__(self) -> int:
        return len(self.timetable.times)

    @cached_property
    def origins(self) -> Floats:
        if self.original:
            return self.original.origins
        return origins(self.model, self.timetable, self.events)

    @cached_property
    def continuations(self) -> prospective.Continuations:
        return prospective.Continuations(
            self.model, self.timetable, self.events, self.memory, self.is_study
        )

    def values(self, measures: Sequence[Measure]) -> Floats:
        """Return them by point and measure."""
        traces = cache(self.traces)
        return np.column_stack([self.judged(one, self._values(one, traces)) for one in measures])

    def judged(self, measure: Measure, values: Floats) -> Floats:
        """Leave out those of a pole that carries less of the fault's current than it asks for."""
        if not (measure.least_current and (pole := measure.signals[0].pole)):
            return values
        if (key := (pole, not measure.kind.is_prospective)) not in self._fault_currents:
            self._fault_currents[key] = self.fault_currents(*key)
        return np.where(self._fault_currents[key] > measure.least_current, values, math.nan)

    @cached_property
    def _fault_currents(self) -> dict[tuple[Pole, bool], Floats]:
        return {}

    def _values(self, measure: Measure, traces: Callable[[Signal], Traces]) -> Floats:
        """Of a group, the largest counts, or the soonest of a deadline."""
        kind, found = measure.kind, []
        for signal in measure.signals:
            if kind.applies == Applies.RELAY or kind.fits(self._unit(signal)):
                found.append(self._values_of(measure, traces(signal)))
        if not found:
            return np.full(len(self), math.nan)
        if not kind.is_deadline:
            return np.asarray(np.fmax.reduce(found))
        soonest = np.fmin.reduce(
            found
        )  # one that got there too early goes before one that never did
        return np.where(np.isinf(soonest) & np.isnan(found).any(axis=0), math.nan, soonest)

    def _unit(self, signal: Signal) -> str:
        own = FILTERS.get(signal.filter)
        return self.model.wiring.unit(signal.stored[0]) if own is None else own

    def _values_of(self, measure: Measure, traces: Traces) -> Floats:
        window, at = span_of(measure, 0.0, self.model.steps * self.model.step, self.model.step)
        traces = traces.within(*window) if window else traces
        if at is not None and measure.kind.values_at:
            return measure.kind.values_at(traces, at)
        assert measure.kind.values
        return measure.kind.values(traces)

    def traces(self, signal: Signal) -> Traces:
        is_relay = signal.name in self.model.wiring.detectors
        is_kept = not (is_relay or signal.name in self.tallied)
        floor = 0.0 if is_relay else self.at_points(self.model.floor(signal.stored[0]))
        return Traces(
            self.time,
            self._filters.samples(signal) if is_kept else np.empty((len(self), 0)),
            self.model.step,
            self.model.case.frequency,
            lambda: self.origins,
            self.events,
            signal.pole,
            floor + np.zeros(len(self)),
            _Settings(self, signal),
            tallied=self.tallied.get(signal.name),
        )

    @property
    def _filters(self) -> Filters:
        cycle = 1 / (self.model.case.frequency * self.model.step)
        return Filters(
            self.stored,
            lambda name, count: self.past(name, count, self.stored[name][:, 0]),
            cycle,
            0.0,
        )

    def past(self, name: str, count: int, firsts: Floats) -> Floats:
        """Return a stored signal's samples from before its first ones."""
        samples = self.model.start.past(self.model.form(name), count + 1, 1)
        samples = (
            samples[self.timetable.networks] if samples.ndim > 1 else samples + 0 * firsts[:, None]
        )
        # A machine's readings and a residual flux were constant, and are in no phasor.
        is_phasor = self.model.wiring.unit(name) in ("V", "A")
        return samples[:, :-1] + (0 if is_phasor else firsts[:, None] - samples[:, -1:])

    def at_points(self, number: Any) -> Any:
        return by_point.at_points(number, self.timetable.networks)

    def undisturbed(
        self, names: Sequence[str], instants: Floats, by_shot: bool = False
    ) -> "Points":
        """Return the same points with their prospective currents from these instants on."""
        own = prospective.Continued(self.events, self.was_beyond_level, self.time, self.stored)
        found = self.continuations.after(instants, names, own, by_shot)
        if found is None:
            return self
        return replace(self, **found._asdict(), original=self)

    def fault_currents(self, pole: Pole, to_the_zero: bool) -> Floats:
        """Return the amplitude that tells if a pole interrupts a fault, as in `ratings`."""
        (parted, opened, _), step = self.events.openings(pole), self.model.step
        last = np.where(parted < math.inf, np.minimum(opened, self.time[-1]) - step, math.inf)
        asked = [(SwitchHistory.added, parted), (SwitchHistory.beyond_load, parted)]
        found = np.zeros(len(self))
        for current, table in asked + [(SwitchHistory.added, last)] * to_the_zero:
            for instants in table.T:
                found = np.maximum(found, self._steadily(current, pole.signal("i"), instants))
        return found

    def _steadily(
        self, current: Callable[[SwitchHistory, str, float], float], name: str, instants: Floats
    ) -> Floats:
        """Ask the steady states at each point's instant. An infinite one stands for none."""
        marks = 1 * (self.events.times < instants[:, None] - SAME * self.model.step)
        found = np.zeros(len(self))

        def find(point: int) -> float:
            return current(self.history(point).switchgear, name, float(instants[point]))

        for group, amplitude in self.by_history((current, name), marks, find):
            found[group] = amplitude
        return np.where(instants < math.inf, found, 0.0)

    def history(self, point: int) -> History:
        timetable = self.timetable.of(np.array([point]))
        return History(self.model, timetable, events_of(self.events, point))

    def by_history(
        self, topic: object, marks: Ints, find: Callable[[int], Any]
    ) -> list[tuple[Ints, Any]]:
        """Group the points by their marked events, and `find` what follows at one point of each.

        The order of the events decides what the steady states say, and their times do not.
        """
        events = self.events
        codes = ((events.subjects + 1) * 16 + events.actions) * 8 + marks
        codes = np.ascontiguousarray(np.where(marks > 0, codes, 0))
        rows = codes.view(f"V{codes.shape[1] * codes.itemsize}")[:, 0]
        _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
        groups = []
        for index, point in enumerate(firsts.tolist()):
            key = topic, codes[point, marks[point] > 0].tobytes()
            if key not in self.memory:
                self.memory[key] = find(point)
            groups.append((np.flatnonzero(which == index), self.memory[key]))
        return groups


def origins(model: Model, timetable: Timetable, events: EventTable) -> Floats:
    """Return when each disturbance begins. A pole that its voltage strikes counts from that."""
    times = timetable.times.copy()
    for column, (index, action, trigger) in enumerate(timetable.commands * (not model.is_timed)):
        switch, pole = model.circuit.switches[index], timetable.subjects[column]
        strikes = np.where(events.is_of(pole) & (events.actions == CLOSE), events.times, math.inf)
        if action == Action.CLOSE and switch.withstand:
            times[:, column] = strikes.min(axis=1)
        elif action == Action.CLOSE and switch.rdds and trigger < 0:
            last = np.where(strikes <= times[:, column, None], strikes, -math.inf).max(axis=1)
            times[:, column] = np.where(np.isfinite(last), last, times[:, column])
    return Stages(model, timetable.with_times(times)).origins


class _Settings(NamedTuple):
    points: Points
    signal: Signal

    @property
    def can_ring(self) -> bool:
        return self.points.model.can_ring

    def natures(self) -> Floats:
        either = [nature(self.points.model, self.signal, beyond) for beyond in (False, True)]
        return np.take(either, self.points.was_beyond_level.astype(int), axis=0)

    def rated(self) -> Any:
        if not self.signal.is_linear:
            return math.nan
        return self.points.at_points(self.points.model.rated_amplitude(self.signal.name))

    def amplitudes(self, instants: Floats) -> Floats:
        points, step = self.points, self.points.model.step
        # What comes before the first stage, as a load's crest may, goes by that stage.
        is_wanted, times = ~np.isnan(instants), points.events.times
        instants = np.fmax(instants, points.origins + 1e-3 * step)
        is_past, is_well_past = (times < instants[:, None] - lead for lead in (0.0, SAME * step))
        marks = is_past * (1 + 2 * is_well_past + 4 * (times > points.origins[:, None]))

        def find(point: int) -> float:
            origin, instant = float(points.origins[point]), float(instants[point])
            return points.history(point).amplitude(self.signal, origin, instant)

        found = np.full(len(instants), math.nan)
        for group, amplitude in points.by_history(("amplitude", self.signal.name), marks, find):
            found[group] = by_point.at_points(amplitude, points.timetable.networks[group])
        return np.where(is_wanted, found, math.nan)

    def disturbed(self) -> tuple[Floats, Floats]:
        points, same = self.points, SAME * self.points.model.step
        names = [self.signal.name] if self.signal.is_linear else self.signal.stored
        times = np.column_stack([points.events.times, np.full(len(points), -math.inf)])
        is_apart = times[:, 1:] > times[:, :-1] + same
        marks = np.isfinite(points.events.times) * (1 + is_apart)

        def find(point: int) -> tuple[Ints, float]:
            """Return the columns of the spans' edges, and the most that flows in them."""
            switchgear = points.history(point).switchgear
            spans = switchgear.disturbed(names)
            edges = np.reshape(spans, (-1, 2))
            columns = np.where(edges < 0, -1, times[point, :-1].searchsorted(edges - same))
            ends = [end for _, end in spans if points.model.circuit.infeeds]
            return columns, largest(
                0.0, *(switchgear.steady(n, end) for n in names for end in ends)
            )

        groups = points.by_history(("disturbed", *names), marks, find)
        edges = np.full((len(times), max(len(columns) for _, (columns, _) in groups), 2), math.inf)
        most = np.zeros(len(times))
        for group, (columns, steady) in groups:
            edges[group, : len(columns)] = times[group][:, columns]
            most[group] = by_point.at_points(steady, points.timetable.networks[group])
        starts, ends = edges[..., 0], edges[..., 1]
        if points.model.circuit.infeeds:
            ends = course.while_flowing(points.traces(self.signal), ends, TRICKLE * most)
        return starts, ends

    def undisturbed(self, instants: Floats) -> Traces:
        # Its fellow phases are likely to be asked for next.
        fellows = self.signal.stored if self.signal.part else self.signal.fellows
        names = [name for name in fellows if name in self.points.stored]
        return self.points.undisturbed(names, instants).traces(self.signal)

    def rated_recovery(self) -> tuple[Floats, Traces | None]:
        rows, current = catalogue(self.points.model).rated_recovery(self.signal)
        return np.array(rows), current and self.points.traces(current)
