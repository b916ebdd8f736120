"""The signals of a simulation, which can run its case again for whatever it lacks."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emt import limits
from emt.circuit import Action
from emt.components.names import Pole, Role
from emt.errors import InputError
from emt.measures import course, offset, tallied
from emt.measures.event_table import EventTable
from emt.measures.events import SWITCHINGS, Event
from emt.measures.exponentials import Nature
from emt.measures.names import Signal
from emt.measures.reading import Reading
from emt.measures.table import Tally
from emt.measures.trace import Floats, Span, Trace
from emt.measures.traces import Traces
from emt.model import impedances
from emt.model.followers import overflux_doubts
from emt.model.model import Model
from emt.model.switchgear import TRICKLE, SwitchHistory
from emt.model.timetable import Timetable
from emt.results import running
from emt.results.catalogue import catalogue
from emt.results.filters import SLIDING
from emt.results.history import History, nature
from emt.results.points import Points, origins
from emt.results.prospective import MANY_SWITCHINGS
from emt.results.replay import Given, as_given, events_of, name_events, subjects_of
from emt.results.signals import Signals
from emt.solver.engine import Engine


class Simulated(Signals):
    #: Where the run has left the range of a model.
    range_doubts: Sequence[str] = ()

    def __init__(
        self,
        model: Model,
        timetable: Timetable,
        stored: Mapping[str, Floats],
        events: Iterable[Event],
    ) -> None:
        self.model, self.timetable, self.case = model, timetable, model.case
        wiring, events = model.wiring, list(events)
        self._history = History(model, timetable, events)
        self.can_ring = model.can_ring
        resistors = {switch.insertion[0] for switch in model.circuit.switches if switch.insertion}
        first_states: dict[str, bool] = {
            pole: bool(model.first_states[k])
            for pole, k in wiring.switches.items()
            if pole.role != Role.EARTH_LINK and k not in resistors
        }
        for relay in wiring.detectors:
            first_states |= {f"{relay}.pickup": False, f"{relay}.trip": False}
        super().__init__(
            model.time,
            stored,
            catalogue(model),
            self.case.frequency,
            events,
            first_states,
            self.case.file,
        )
        self.step = model.step

    @classmethod
    def record(
        cls,
        model: Model,
        signals: Sequence[str],
        timetable: Timetable | None = None,
        engine: Engine | None = None,
    ) -> "Simulated":
        """Run a model, with an engine for these very signals if there is one."""
        timetable, signals = timetable or model.timetable(), list(dict.fromkeys(signals))
        if (samples := (len(signals) + 1) * (model.steps + 1)) > limits.RECORDED_SAMPLES:
            raise InputError(
                f"recording {len(signals)} signals makes {samples:.3g} samples, and the limit is "
                f"{limits.RECORDED_SAMPLES:,}; shorten simulation.duration, lengthen "
                "simulation.step, or list fewer signals in simulation.record",
                "simulation",
                model.case.file,
            )
        engine = engine or model.engine(timetable, signals)
        with model.explained():
            waveforms, log = engine.record(timetable.times[0])
        stored = dict(zip(signals, waveforms, strict=True))
        run = cls(model, timetable, stored, name_events(log, model.wiring))
        run.switch_states, run.was_beyond_level = (
            engine.met_states().copy(),
            engine.was_beyond_level(),
        )
        run.range_doubts = [*overflux_doubts(model.wiring, model.start, engine)]
        return run

    @cached_property
    def _table(self) -> EventTable:
        return EventTable.of_one_point(self.events, subjects_of(self.model.wiring))

    @cached_property
    def origin(self) -> float:  # type: ignore[override]
        return float(origins(self.model, self.timetable, self._table)[0])

    @cached_property
    def switch_states(self) -> NDArray[np.uint8]:
        """Those that the run passes through."""
        return self.record(self.model, [], self.timetable).switch_states

    @cached_property
    def was_beyond_level(self) -> bool:
        """Has a varistor or a core been above its level?"""
        return self.record(self.model, [], self.timetable).was_beyond_level

    @cached_property
    def given(self) -> list[Given]:
        return as_given(self.timetable, self.events, self.model.wiring)

    def closings_after(self, pole: Pole, instant: float) -> list[float]:
        """List when a pole is told to close, up to the run's end."""
        return [
            time
            for command, time, subject in self.given
            if (subject, command.action) == (pole, Action.CLOSE) and instant < time <= self.time[-1]
        ]

    @property
    def switchgear(self) -> SwitchHistory:
        return self._history.switchgear

    @cached_property
    def kappas(self) -> dict[str, float | None]:
        states = self.model.without_faults(self.model.faulted_states(self.timetable)[0])
        return {f.name: impedances.kappa(self.model, states, f.name) for f in self.case.faults}

    def peaks(self, names: Sequence[str]) -> Floats:
        """Run again for the peaks of these stored signals, and keep none of their samples."""
        engine = self.model.engine(self.timetable, names)
        batch, _ = running.tallied(
            self.model, self.timetable, engine, names, Tally.PEAK, {}, is_study=False
        )
        return np.array([tallied.peak(batch.traces(Signal(name, name)))[0] for name in names])

    def fetch(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self.stored]:
            self.stored.update(self._record_more(missing))

    def _record_more(self, names: Sequence[str]) -> dict[str, Floats]:
        return self.record(self.model, names, self.timetable).stored

    def past(self, name: str, count: int) -> Floats:
        return self._points.past(name, count, self.stored[name][:1]).ravel()

    def floor(self, signal: Signal) -> float:
        return self.model.floor(signal.stored[0])

    def _new_trace(self, signal: Signal) -> Trace:
        return self._bare_trace(signal, self.samples(signal), self.floor(signal))

    def missing_zeros(self, signal: Signal) -> Reading | None:
        """A transformer's no-load current is as good as none, whatever its offset."""
        trace = self.trace(signal)
        if no_load := max((power for _, power in self.model.wiring.no_loads), default=0.0):
            amplitude = 2 / 3 * no_load / self.model.rated_amplitude(signal.stored[0])
            trace = replace(trace, floor=max(trace.floor, 3 * amplitude))
        return offset.missing_zeros(trace)

    def nature(self, signal: Signal) -> Nature:
        return nature(self.model, signal, self._was_beyond_level)

    @property
    def _was_beyond_level(self) -> bool:
        return bool(self.model.circuit.nonlinear_branches) and self.was_beyond_level

    def amplitude(self, signal: Signal, instant: float) -> float:
        # What comes before the first stage, as a load's crest may, goes by that stage.
        instant = max(instant, self.origin + 1e-3 * self.step)
        return self._history.amplitude(signal, self.origin, instant)

    def steady(self, signal: Signal, instant: float) -> float:
        return self.switchgear.steady(signal.name, instant) if signal.is_linear else math.nan

    def alternating(self, signal: Signal) -> list[Span]:
        return self._while_flowing(signal, self.switchgear.alternating)

    def disturbed(self, signal: Signal) -> list[Span]:
        return self._while_flowing(signal, self.switchgear.disturbed)

    def _while_flowing(self, signal: Signal, find: Callable[[list[str]], list[Span]]) -> list[Span]:
        names = [signal.name] if signal.is_linear else signal.stored
        spans = find(names)
        if not (spans and self.model.circuit.infeeds):
            return spans
        steady = max(self.switchgear.steady(name, end) for name in names for _, end in spans)
        starts, ends = np.transpose(spans)
        (ends,) = course.while_flowing(
            self.trace(signal).batch, ends[None], TRICKLE * np.array([steady])
        )
        return [
            span for span in zip(starts.tolist(), ends.tolist(), strict=True) if span[0] < span[1]
        ]

    def rated(self, signal: Signal) -> float:
        return self.model.rated_amplitude(signal.name) if signal.is_linear else math.nan

    @cached_property
    def bends(self) -> list[Event]:
        """The events that change the circuit, as an arc's voltage does too."""
        switches, index = self.model.circuit.switches, self.model.wiring.switches
        return [
            event
            for event in self.events
            if event.action in SWITCHINGS
            or (event.action == "part" and switches[index[event.pole]].arc)
        ]

    def going_on(self, signal: Signal, first: int) -> Floats | None:
        if len(self.bends) > MANY_SWITCHINGS:  # each short stretch would take a run
            return None
        instant, plain = float(self.time[first]), self.catalogue.signals(signal.unfiltered)[0]
        traces = self.undisturbed(plain, instant)
        return traces.samples[0, first : traces.stretches(instant)[1][0]]

    def cuts(self, signal: Signal) -> list[int]:
        return [self.index(event.time) + 1 for event in self.bends]

    @cached_property
    def _points(self) -> Points:
        """This run as a batch of one."""
        was_beyond_level = np.array([self._was_beyond_level])
        return Points(
            self.model, self.timetable, self._table, was_beyond_level, self.time, {}, is_study=False
        )

    def undisturbed(self, signal: Signal, instant: float) -> Traces:
        names = list(dict.fromkeys(name for one in self.fellows(signal) for name in one.stored))
        found = self._points.undisturbed(names, np.array([instant]), signal.is_linear)
        if found is self._points:
            return self.trace(signal).batch
        if signal.filter in SLIDING:
            return found.traces(signal)
        stored = {name: samples[0] for name, samples in found.stored.items()}
        other = Simulated(self.model, self.timetable, stored, events_of(found.events, 0))
        other.time, other.was_beyond_level = found.time, bool(found.was_beyond_level[0])
        return other.trace(signal).batch
