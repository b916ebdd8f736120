"""Recovery voltages, with a fine step only from each current zero on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emt.case.description import Case
from emt.measures.events import Event
from emt.measures.names import Signal
from emt.measures.trace import Trace
from emt.model.model import Model
from emt.results.replay import name_events
from emt.results.signals import waveforms_of
from emt.results.simulated import Simulated, catalogue
from emt.solver.engine import Engine
from emt.studies.evaluation import Outcome
from emt.studies.search import Floats


class Recoveries:
    """Maps timings to measures of a breaker's voltages, as an `Evaluator` does, on one thread.

    After each opening of a pole, `span` seconds are run again at the `fine` step or a little less.
    """

    def __init__(
        self, case: Case, keys: Sequence[str], measures: Sequence[str], fine: float, span: float
    ) -> None:
        self._keys, self._model, self._span = keys, Model(case), span
        self._measures = [catalogue(self._model).measure(name) for name in measures]
        signals = waveforms_of(self._measures)
        self._names, self._poles = [one.name for one in signals], {one.pole for one in signals}
        self._factor = math.ceil(self._model.step / fine - 1e-6)
        self._engine = self._model.engine(self._model.timetable(), self._names)
        #: By the commands that a run has had, which relays can change: its two engines.
        self._replaying: dict[object, tuple[Engine, Engine]] = {}

    def __call__(self, points: Floats) -> Outcome:
        return Outcome(np.array([self._values(point) for point in points]), {}, [])

    def _values(self, point: Floats) -> list[float]:
        timing = dict(zip(self._keys, point.tolist(), strict=True))
        model = self._model.retimed(self._model.case.replace(timing))
        run = Simulated.record(model, self._names, model.timetable(), self._engine)
        times, pieces, events, done = [], [], list(run.events), 0
        samples = np.array([run.stored[name] for name in self._names])
        for first, last, time, waveforms, seen in self._closeups(run):
            times += [run.time[done : first + 1], time]
            pieces += [samples[:, done : first + 1], waveforms]
            events, done = _retimed(events, seen, float(run.time[first])), last + 1
        time = np.concatenate([*times, run.time[done:]])
        spliced = dict(zip(self._names, np.hstack([*pieces, samples[:, done:]]), strict=True))

        def lens(signal: Signal) -> Trace:
            trace = run.trace(signal)
            return replace(trace, time=time, samples=spliced[signal.name], events=events)

        traces = {signal.name: lens(signal) for signal in waveforms_of(self._measures)}
        return [one.value for one in run.read(self._measures, lambda signal: traces[signal.name])]

    def _stretches(self, run: Simulated) -> list[tuple[int, int]]:
        """List the first and the last sample around each zero. Those that overlap are one."""
        found: list[tuple[int, int]] = []
        for zero in (e.time for e in run.events if e.action == "open" and e.pole in self._poles):
            first = max(int(zero / run.step - 0.02), 0)
            last = min(math.ceil((zero + self._span) / run.step), run.model.steps)
            first = found.pop()[0] if found and first <= found[-1][1] else first
            found += [(first, last)] * (first < last)
        return found

    def _closeups(self, run: Simulated) -> Iterator[tuple[int, int, Floats, Floats, list[Event]]]:
        model, step, stretches = self._model, run.step / self._factor, self._stretches(run)
        commands = tuple(one.command for one in run.given)
        if commands not in self._replaying:
            self._replaying[commands] = (
                model.replaying_engine(commands, [], run.step),
                model.replaying_engine(commands, self._names, step),
            )
        (usual, fine), times = self._replaying[commands], np.array([one.time for one in run.given])
        with model.explained():
            snapshots = usual.snapshots(times, [first for first, _ in stretches])
            for (first, last), snapshot in zip(stretches, snapshots, strict=True):
                waveforms, log = fine.record(times, last * self._factor, snapshot)
                time = np.arange(first * self._factor + 1, last * self._factor + 1, dtype=float)
                yield first, last, time * step, waveforms, name_events(log, model.wiring)


def _retimed(events: Sequence[Event], seen: Sequence[Event], since: float) -> list[Event]:
    """A rate of rise counts from the zero, so that must be where the fine step has it."""
    kept = list(events)
    for event in seen:
        if same := [one for one in kept if one.time >= since and one[1:] == event[1:]]:
            kept.remove(same[0])
    return sorted([*kept, *seen], key=lambda event: event.time)
