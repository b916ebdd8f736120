"""Short runs at a much finer step after each switching, spliced into a run's waveforms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emt.measures.events import Event
from emt.measures.names import Signal
from emt.measures.trace import Floats, Trace
from emt.results.replay import name_events
from emt.results.simulated import Simulated
from emt.solver.engine import Snapshot

MOST_SWITCHINGS = 24


class Level(NamedTuple):
    """One degree of magnification."""

    factor: int  # this many of its steps make one of the run's
    span: float  # how long it follows each switching
    cut_short: bool  # may its transients outlast that?


class Closeup(NamedTuple):
    time: Floats
    waveforms: dict[str, Floats]
    events: list[Event]


def switching_instants(run: Simulated) -> list[float]:
    """List when transients begin. Of very many, an even spread stands for all."""
    instants = {event.time for event in run.bends}
    ordered = sorted(instants | (set() if run.model.start.consistent else {0.0}))
    picks = np.unique(np.linspace(0, len(ordered) - 1, MOST_SWITCHINGS).round().astype(int))
    return [ordered[pick] for pick in picks] if ordered else []


class Closeups:
    """The close-ups of one run, from the coarsest level to the finest."""

    def __init__(self, run: Simulated, levels: Sequence[Level]) -> None:
        self.run, self.levels = run, levels
        self._taken: dict[str, list[list[Closeup]]] = {}
        self._retimed: dict[int, list[Event]] = {}

    @property
    def finest(self) -> float:
        """A step at which a plain run shows all that these do."""
        return self.run.step / max((level.factor for level in self.levels), default=2)

    def _windows(self, level: Level) -> list[tuple[int, int]]:
        """Return the run's first and last sample of each close-up. Those that overlap are one."""
        run, windows = self.run, list[tuple[int, int]]()
        for instant in switching_instants(run):
            first = max(run.index(instant - 0.02 * run.step), 0)
            last = min(run.index(instant + level.span) + 1, run.model.steps)
            if windows and first <= windows[-1][1]:
                first = windows.pop()[0]
            windows += [(first, last)] if first < last else []
        return windows

    @cached_property
    def _times(self) -> Floats:
        return np.array([one.time for one in self.run.given])

    @cached_property
    def _snapshots(self) -> dict[int, Snapshot]:
        run, model = self.run, self.run.model
        firsts = sorted({first for level in self.levels for first, _ in self._windows(level)})
        engine = model.replaying_engine([one.command for one in run.given], [], run.step)
        with model.explained():
            return dict(zip(firsts, engine.snapshots(self._times, firsts), strict=True))

    def take(self, signals: Sequence[Signal]) -> None:
        """Record these signals in every close-up, unless that has been done."""
        model = self.run.model
        names = [s.name for s in signals if s.is_linear and s.name not in self._taken]
        names = [name for name in names if not model.needs_whole_run(name)]
        if names:
            taken = [list(self._record(level, names)) for level in self.levels]
            self._taken.update(dict.fromkeys(names, taken))

    def _record(self, level: Level, names: Sequence[str]) -> Iterator[Closeup]:
        run, model, step = self.run, self.run.model, self.run.step / level.factor
        engine = model.replaying_engine([one.command for one in run.given], names, step)
        for first, last in self._windows(level):
            snapshot = self._snapshots[first] if first else None
            with model.explained():
                waveforms, log = engine.record(self._times, last * level.factor, snapshot)
            time = np.arange(1 - waveforms.shape[1], 1) + last * level.factor
            events = name_events(log, model.wiring)
            yield Closeup(time * step, dict(zip(names, waveforms, strict=True)), events)

    @property
    def events(self) -> list[Event]:
        """Those of the run, each where the finest close-up has seen it."""
        return self._events(len(self.levels))

    def _events(self, depth: int) -> list[Event]:
        if not self._taken:
            return sorted(self.run.events, key=lambda event: event.time)
        if depth not in self._retimed:
            levels = next(iter(self._taken.values()))[:depth]
            self._retimed[depth] = retimed(self.run.events, [one for at in levels for one in at])
        return self._retimed[depth]

    def trace(self, signal: Signal, depth: int) -> Trace:
        """Return a signal with the close-ups of the first `depth` levels in it."""
        trace, taken = self.run.trace(signal), self._taken.get(signal.name, [])[:depth]
        for level, closeups in zip(self.levels, taken, strict=False):
            trace = _spliced(trace, closeups, signal.name, level.cut_short)
        return replace(trace, events=self._events(depth)) if taken else trace


def _spliced(trace: Trace, closeups: Sequence[Closeup], name: str, cut_short: bool) -> Trace:
    times, pieces, done = [], [], 0
    tail = None
    for closeup in [*closeups, None]:
        gap = (closeup.time[1] - closeup.time[0]) / 2 if closeup else 0.0
        end = trace.time.searchsorted(closeup.time[0] - gap) if closeup else len(trace.time)
        time, between = trace.time[done:end], trace.samples[done:end]
        if tail:  # what was still ringing goes on, as its envelope
            size, decay, since = tail
            swing = size * np.exp(-decay * (time - since))
            swing[1::2] *= -1
            between = between + swing
        times.append(time)
        pieces.append(between)
        if closeup:
            times.append(closeup.time)
            pieces.append(closeup.waveforms[name])
            done = int(trace.time.searchsorted(closeup.time[-1] + gap))
            tail = _remainder(trace, closeup.time, pieces[-1]) if cut_short else None
    time, samples = np.concatenate(times), np.concatenate(pieces)
    return replace(trace, time=time, samples=samples)


def _remainder(trace: Trace, time: Floats, samples: Floats) -> tuple[float, float, float]:
    """Return how far a close-up still swings beyond the run, how that decays, and when."""
    coarse = np.interp(time, trace.time, trace.samples)
    quarters = zip(np.array_split(samples - coarse, 4), np.array_split(coarse, 4), strict=True)
    _, earlier, _, last = (
        max(np.ptp(hidden) - np.ptp(shown - np.linspace(shown[0], shown[-1], len(shown))), 0) / 2
        for hidden, shown in quarters
    )
    decay = math.log(earlier / last) / ((time[-1] - time[0]) / 2) if earlier > last > 0 else 0.0
    return last, decay, time[-1] - (time[-1] - time[0]) / 4


def retimed(events: Sequence[Event], closeups: Sequence[Closeup]) -> list[Event]:
    """Move each event to where the last of the close-ups that have seen it saw it."""
    # Every close-up sets out from the run, so what is still to come goes by the run's instants.
    due, seen = list(events), list(events)
    for closeup in closeups:
        start = 2 * closeup.time[0] - closeup.time[2]
        free = [index for index, event in enumerate(due) if event.time >= start]
        for event in closeup.events:
            index = next((index for index in free if due[index][1:] == event[1:]), None)
            if index is None:
                due.append(event)
                seen.append(event)
            else:
                free.remove(index)
                seen[index] = event
                if due[index].time > closeup.time[-1]:  # the run has missed it; its own is another
                    due[index] = event
    return sorted(seen, key=lambda event: event.time)
