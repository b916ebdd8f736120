"""Recovery voltages, with a fine step only from each current zero on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emt.case.description import Case
from emt.compiled import Records
from emt.measures import interruption
from emt.measures.event_table import OPEN, EventTable, Openings
from emt.model.messages import explain
from emt.model.model import Model
from emt.results import running
from emt.results.catalogue import catalogue
from emt.results.points import Points
from emt.results.replay import event_table, orders_given
from emt.results.signals import waveforms_of
from emt.solver.engine import Engine, log_by_point
from emt.studies.evaluation import Outcome
from emt.studies.networks import Networks, axis
from emt.studies.search import Floats

_FIELDS = {"trv_peak": "peak", "trv_share": "share", "rrrv": "rate"}


class _Closeup(NamedTuple):
    """It takes the place of the run's samples after the `first`, up to the `last`."""

    first: int
    last: int
    waveforms: Floats
    log: Records


class Recoveries:
    """Maps timings to measures of a breaker's voltages, as an `Evaluator` does, on one thread.

    After each opening of a pole, `span` seconds are run again at the `fine` step or a little less.
    """

    def __init__(
        self, case: Case, keys: Sequence[str], measures: Sequence[str], fine: float, span: float
    ) -> None:
        model, self._span = Model(case), span
        self.measures = [catalogue(model).measure(name) for name in measures]
        self._signals = list(dict.fromkeys(one.signals[0] for one in self.measures))
        self._names = [signal.name for signal in self._signals]
        self._recorded = [signal.name for signal in waveforms_of(self.measures)]
        self._networks = Networks(model, [axis(case, key) for key in keys], self._recorded)
        self._factor = math.ceil(model.step / fine - 1e-6)
        #: By the commands that a run has had, which relays can change: its two engines.
        self._replaying: dict[object, tuple[Engine, Engine]] = {}

    def __call__(self, points: Floats) -> Outcome:
        model, engine, memory = self._networks.build(points[:1])
        timetable = self._networks.timetable(model, points, np.zeros(len(points), int))
        batch, runs = running.recorded(
            model, timetable, engine, self._recorded, model.steps, True, memory
        )
        for failure in runs.failures.values():
            raise explain(failure, model.case, model.wiring)
        closeups = [list(some) for some in self._closeups(batch)]
        logs = [_retimed(*pair, model.step) for pair in zip(runs.events, closeups, strict=True)]
        for point, log in enumerate(logs):
            log["point"] = point
        events = event_table(log_by_point(np.concatenate(logs), len(points)), model.wiring)
        found = np.array(list(self._recoveries(batch, events, closeups)))
        columns = (
            found[_FIELDS[one.kind.name]][:, self._names.index(one.signals[0].name)]
            for one in self.measures
        )
        values = map(batch.judged, self.measures, map(interruption.worst, columns))
        return Outcome(np.column_stack([*values]), {}, [])

    def _stretches(self, model: Model, zeros: Floats) -> list[tuple[int, int]]:
        """List the first and the last sample around each zero. Those that overlap are one."""
        found: list[tuple[int, int]] = []
        for zero in zeros.tolist():
            first = max(int(zero / model.step - 0.02), 0)
            last = min(math.ceil((zero + self._span) / model.step), model.steps)
            first = found.pop()[0] if found and first <= found[-1][1] else first
            found += [(first, last)] * (first < last)
        return found

    def _closeups(self, batch: Points) -> Iterator[Iterator[_Closeup]]:
        model, events = batch.model, batch.events
        columns, times = orders_given(batch.timetable, events, model.wiring)
        commands = tuple(batch.timetable.commands[k].by_the_clock() for k in columns)
        if commands not in self._replaying:
            self._replaying[commands] = (
                model.replaying_engine(commands, [], model.step),
                model.replaying_engine(commands, self._names, model.step / self._factor),
            )
        usual, fine = self._replaying[commands]

        def of_point(times: Floats, stretches: list[tuple[int, int]]) -> Iterator[_Closeup]:
            with model.explained():
                snapshots = usual.snapshots(times, [first for first, _ in stretches])
                for (first, last), snapshot in zip(stretches, snapshots, strict=True):
                    yield _Closeup(first, last, *fine.record(times, last * self._factor, snapshot))

        is_own = np.any([events.is_of(signal.pole) for signal in self._signals], axis=0)
        for point, is_zero in enumerate(is_own & (events.actions == OPEN)):
            yield of_point(times[point], self._stretches(model, events.times[point, is_zero]))

    def _recoveries(
        self, batch: Points, events: EventTable, closeups: Sequence[Sequence[_Closeup]]
    ) -> Iterator[Records]:
        """Yield each point's, by pole and operation. Its poles are read as a batch of their own."""
        by_pole = [replace(batch.traces(signal), events=events) for signal in self._signals]
        openings = _side_by_side([np.dstack(one.openings) for one in by_pole], math.inf)
        rated = _side_by_side([interruption.rated_envelopes(one) for one in by_pole], 0.0)
        traces = replace(by_pole[0], floors=np.full(len(by_pole), by_pole[0].floors[0]))
        for point, some in enumerate(closeups):
            samples = np.array([batch.stored[name][point] for name in self._names])
            time, samples = self._spliced(batch.time, samples, some)
            own, times = (
                replace(traces, time=time, samples=samples),
                np.moveaxis(openings[point], 2, 0),
            )
            yield interruption.recoveries_after(own, Openings(*times), rated[point])

    def _spliced(
        self, time: Floats, samples: Floats, closeups: Sequence[_Closeup]
    ) -> tuple[Floats, Floats]:
        times, pieces, done, step = [], [], 0, time[1] / self._factor
        for first, last, waveforms, _ in closeups:
            fine = np.arange(first * self._factor + 1, last * self._factor + 1, dtype=float)
            times += [time[done : first + 1], fine * step]
            pieces += [samples[:, done : first + 1], waveforms]
            done = last + 1
        return np.concatenate([*times, time[done:]]), np.hstack([*pieces, samples[:, done:]])


def _side_by_side(by_pole: Sequence[Floats], spare: float) -> Floats:
    """Join tables by point and operation into one by point, pole and operation."""
    points, _, fields = by_pole[0].shape
    joined = np.full((points, len(by_pole), max(one.shape[1] for one in by_pole), fields), spare)
    for pole, one in enumerate(by_pole):
        joined[:, pole, : one.shape[1]] = one
    return joined


def _retimed(log: Records, closeups: Sequence[_Closeup], step: float) -> Records:
    """A rate of rise counts from the zero, so that must be where the fine step has it."""
    kept = [event[1:] for event in log.tolist() if event[1] < math.inf]
    for closeup in closeups:
        seen = [event[1:] for event in closeup.log.tolist()]
        for event in seen:
            since = closeup.first * step
            if same := [one for one in kept if one[0] >= since and one[1:] == event[1:]]:
                kept.remove(same[0])
        kept = sorted(kept + seen, key=lambda event: event[0])
    return np.array([(0, *event) for event in kept], log.dtype)
