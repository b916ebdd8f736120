"""The signals of a simulation, which can run its case again for whatever it lacks."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emt import limits
from emt.circuit import Action
from emt.components.names import Pole, Role
from emt.components.roles import Reports
from emt.errors import InputError
from emt.measures import envelopes, offset
from emt.measures.events import SWITCHINGS, Event
from emt.measures.exponentials import DRIFTING, LINEAR, SLOWING, SLOWING_ALONE, Nature
from emt.measures.names import Catalogue, Signal
from emt.measures.reading import Reading
from emt.measures.trace import Floats, Span, Trace
from emt.model import impedances
from emt.model.followers import overflux_doubts
from emt.model.model import Model
from emt.model.stages import Stages
from emt.model.switchgear import TRICKLE, SwitchHistory
from emt.model.timetable import Timetable
from emt.results.replay import Given, as_given, name_events, undisturbing
from emt.results.signals import Signals
from emt.solver.engine import Engine

_MOST_CONTINUED = 24  # switchings; each short stretch between them takes a run


def catalogue(model: Model) -> Catalogue:
    relays = (relay.name for relay in model.case.reporting(Reports.TRIPS))
    wiring = model.wiring
    return Catalogue(wiring.stored_unit, wiring.names, relays, wiring.knees, wiring.poles)


class Simulated(Signals):
    #: Where the run has left the range of a model.
    range_doubts: Sequence[str] = ()

    def __init__(
        self,
        model: Model,
        timetable: Timetable,
        stored: Mapping[str, Floats],
        events: Iterable[Event],
        origin: float | None = None,
    ) -> None:
        self.model, self.timetable, self.case = model, timetable, model.case
        wiring, events = model.wiring, list(events)
        self._stages = Stages(model, timetable)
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
        if origin is not None and model.is_timed:
            self.origin = origin
        self._continuations: dict[tuple[tuple[Given, ...], int], Simulated] = {}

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
        run.switch_states, run.has_clamped = engine.met_states().copy(), engine.has_clamped()
        run.range_doubts = [*overflux_doubts(model.wiring, model.start, engine.highest_fluxes())]
        return run

    @classmethod
    def of_points(
        cls,
        model: Model,
        signals: Sequence[str],
        timetable: Timetable,
        engine: Engine,
        every_event: bool,
    ) -> Iterator["Simulated"]:
        """Run each point of a timetable. Without `every_event`, each stops when its signals do."""
        # They are quicker to find together; a point alone finds its own if it needs it.
        origins = Stages(model, timetable).origins.tolist() if len(timetable.times) > 1 else [None]
        for times, origin in zip(timetable.times, origins, strict=True):
            with model.explained():
                waveforms, log = engine.record(times, every_event=every_event)
            stored, events = zip(signals, waveforms, strict=True), name_events(log, model.wiring)
            run = cls(model, timetable.with_times(times[None]), dict(stored), events, origin)
            run.has_clamped = engine.has_clamped()
            yield run

    @cached_property
    def origin(self) -> float:  # type: ignore[override]
        if self.model.is_timed:
            return float(self._stages.origins[0])
        times = self.timetable.times.copy()
        for column, (index, action, detector) in enumerate(self.timetable.commands):
            switch, pole = self.model.circuit.switches[index], self.timetable.subjects[column]
            strikes = [e.time for e in self.events if (e.name, e.action) == (pole, "close")]
            if action == Action.CLOSE and switch.withstand:
                times[0, column] = min(strikes, default=math.inf)
            elif action == Action.CLOSE and switch.rdds and detector < 0:
                touch = times[0, column]
                times[0, column] = max((t for t in strikes if t <= touch), default=touch)
        return float(Stages(self.model, self.timetable.with_times(times)).origins[0])

    @cached_property
    def switch_states(self) -> NDArray[np.uint8]:
        """Those that the run passes through."""
        return self.record(self.model, [], self.timetable).switch_states

    @cached_property
    def has_clamped(self) -> bool:
        """Has a varistor or a core been above its level?"""
        return self.record(self.model, [], self.timetable).has_clamped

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

    @cached_property
    def switchgear(self) -> SwitchHistory:
        moves = [
            (e.time, e.pole, e.action == "close")
            if e.action != "bypass"
            else (e.time, Pole(e.owner, e.pole.label, Role.BYPASS), True)
            for e in self.events
            if e.action in SWITCHINGS
        ]
        return SwitchHistory(self.model, self.timetable, moves)

    @cached_property
    def kappas(self) -> dict[str, float | None]:
        states = self.model.without_faults(self.model.faulted_states(self.timetable)[0])
        return {f.name: impedances.kappa(self.model, states, f.name) for f in self.case.faults}

    def peaks(self, names: Sequence[str]) -> Floats:
        """Run again for the peaks of these stored signals, and keep none of their samples."""
        engine = self.model.engine(self.timetable, names)
        tallies = engine.reduce(self.timetable.times, np.zeros(1), [0.0] * len(names), False, True)[
            0
        ]
        return np.asarray(np.maximum(tallies["maximum"], -tallies["minimum"])[0])

    def fetch(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self.stored]:
            self.stored.update(self._record_more(missing))

    def _record_more(self, names: Sequence[str]) -> dict[str, Floats]:
        return self.record(self.model, names, self.timetable).stored

    def past(self, name: str, count: int) -> Floats:
        start, form = self.model.start, self.model.form(name)
        if self.model.wiring.unit(name) in ("V", "A"):
            return start.past(form, count)
        # A machine's readings and a residual flux were constant, and are in no phasor.
        return start.past(form, count) + float(self.stored[name][0] - start.past(form, 1, 1)[0])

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
        if self.model.circuit.infeeds and not any(part.swings for part in self.case.components):
            return SLOWING if self.can_ring else SLOWING_ALONE
        has_clamped = bool(self.model.circuit.limiters) and self.has_clamped
        return DRIFTING if self.model.drifts(signal.unfiltered, has_clamped) else LINEAR

    def amplitude(self, signal: Signal, instant: float) -> float:
        if not signal.is_linear:
            return math.nan
        # What comes before the first stage, as a load's crest may, goes by that stage.
        instant = max(instant, self.origin + 1e-3 * self.step)
        states = self.switchgear.completed(instant)
        # A breaker that is clearing has the Ik'' of all its poles, though one may be out already.
        own = (e for e in self.events if e.owner == signal.owner and self.origin < e.time < instant)
        last = {event.pole: event.action for event in own if signal.pole}
        for pole in last if "part" in last.values() else ():
            states[self.model.wiring.switches[pole]] = 1
        return self._stages.amplitude(signal.name, states)

    def steady(self, signal: Signal, instant: float) -> float:
        return self.switchgear.steady(signal.name, instant) if signal.is_linear else math.nan

    def alternating(self, signal: Signal) -> list[Span]:
        return self._while_flowing(signal, self.switchgear.alternating)

    def disturbed(self, signal: Signal) -> list[Span]:
        return self._while_flowing(signal, self.switchgear.disturbed)

    def _while_flowing(self, signal: Signal, find: Callable[[list[str]], list[Span]]) -> list[Span]:
        """The phasors keep every EMF up, but a motor's current dies away by itself."""
        names = [signal.name] if signal.is_linear else signal.stored
        spans = find(names)
        if not (spans and self.model.circuit.infeeds):
            return spans
        self.fetch(signal.stored)
        steady = max(self.switchgear.steady(name, end) for name in names for _, end in spans)
        flowing, clipped = self.time[np.abs(self.samples(signal)) > TRICKLE * steady], []
        for start, end in spans:
            last = float(flowing[flowing <= end].max(initial=-math.inf))
            has_died = last < min(end, self.time[-1]) - 1 / self.frequency
            clipped.append((start, last if has_died else end))
        return [(start, end) for start, end in clipped if start < end]

    def rated(self, signal: Signal) -> float:
        return self.model.rated_amplitude(signal.name) if signal.is_linear else math.nan

    @property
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
        if len(self.bends) > _MOST_CONTINUED:
            return None
        instant, plain = float(self.time[first]), self.catalogue.signals(signal.unfiltered)[0]
        course = self.undisturbed(plain, instant)
        return course.samples[first : course.stretch(instant).stop]

    def cuts(self, signal: Signal) -> list[int]:
        return [self.index(event.time) + 1 for event in self.bends]

    def undisturbed(self, signal: Signal, instant: float) -> Trace:
        end = instant + envelopes.SPAN / self.frequency
        kept = undisturbing(self.given, self.events, instant, 1e-6 * self.step)
        last = self.index(end) + 1
        if last < len(self.time) and all(one in kept or one.time > end for one in self.given):
            return self.trace(signal)
        # The poles of one operation share a run, however they scatter.
        for (commands, length), known in self._continuations.items():
            if commands == tuple(kept) and length >= last:
                return known.trace(signal)
        last += math.ceil(self.cycle / 2)
        group = [name for fellow in self.fellows(signal) for name in fellow.stored]
        found = self._continuations[tuple(kept), last] = _Continuation(self, kept, last, group)
        return found.trace(signal)


class _Continuation(Simulated):
    """A run with only some of its commands, up to the sample `last`."""

    def __init__(
        self, run: Simulated, given: Sequence[Given], last: int, names: Sequence[str]
    ) -> None:
        if last > limits.STEPS:
            reason = "is too short to follow the prospective current for three cycles; lengthen it"
            raise InputError(reason, "simulation.step")
        self.model, self.given, self._last = run.model, list(given), last
        stored = self._record_more(names)
        super().__init__(run.model, run.timetable, stored, self.events)
        self.time = np.arange(last + 1, dtype=float) * run.step

    def _record_more(self, names: Sequence[str]) -> dict[str, Floats]:
        model, commands = self.model, tuple(one.command for one in self.given)
        key = commands, tuple(names)
        engine = model.spare_engines.pop(key, None) or model.replaying_engine(
            commands, names, model.step
        )
        with model.explained():
            waveforms, log = engine.record(np.array([one.time for one in self.given]), self._last)
        model.spare_engines = {key: engine}
        self.events, self.has_clamped = name_events(log, model.wiring), engine.has_clamped()
        return dict(zip(names, waveforms, strict=True))
