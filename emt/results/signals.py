"""Stored signals, those that can be derived from them, and their readings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.components.names import Pole
from emt.errors import InputError, in_file
from emt.measures import parts
from emt.measures.envelopes import Envelopes, over_time
from emt.measures.events import STATE_CHANGES, SWITCHINGS, Event, openings
from emt.measures.exponentials import Nature
from emt.measures.names import Catalogue, Measure, Signal
from emt.measures.reading import Reading, largest, soonest
from emt.measures.table import Applies
from emt.measures.trace import Floats, Span, Trace
from emt.measures.traces import Traces
from emt.results.filters import SLIDING, Filters, combined

#: Stands in for `Signals.trace`, to measure a closer view of each signal.
Lens = Callable[[Signal], Trace]
Found = TypeVar("Found")

_NOT_PICKLED = "_traces", "_points"


class Signals(ABC):
    """Evenly spaced samples with their events, simulated or recorded."""

    origin: float
    can_ring = True

    def __init__(
        self,
        time: Floats,
        stored: Mapping[str, Floats],
        catalogue: Catalogue,
        frequency: float,
        events: Iterable[Event],
        first_states: Mapping[str, bool],
        file: str,
    ) -> None:
        self.time, self.stored, self.catalogue = time, dict(stored), catalogue
        self.frequency, self.events = frequency, list(events)
        self.first_states, self.file = dict(first_states), file
        self.step = float(time[-1] - time[0]) / (len(time) - 1)
        self._parts: dict[str, parts.Parts] = {}
        self._envelopes: dict[str, Envelopes] = {}

    @property
    def cycle(self) -> float:
        """In steps."""
        return 1 / (self.frequency * self.step)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _NOT_PICKLED}

    def look_up(self, name: str) -> list[Signal]:
        """Return one signal or the three of a group, with their samples at hand."""
        with in_file(self.file):
            signals = self.catalogue.signals(name)
        self.fetch([stored for signal in signals for stored in signal.stored])
        return signals

    def measures(self, names: Iterable[str]) -> list[Measure]:
        with in_file(self.file):
            return [self.catalogue.measure(name) for name in names]

    def of_operation(self, name: str, pole: Pole, operation: int | None) -> Measure:
        """Return a pole's measure for one of its openings, which count from 0."""
        (measure,) = self.measures([name])
        if operation is None or len(openings(self.events, pole)) < 2:
            return measure
        return measure._replace(name=f"{name} of opening {operation + 1}", operation=operation)

    def index(self, time: float) -> int:
        """Return the number of the last sample that is not after this time."""
        return math.floor((time - float(self.time[0])) / self.step + 1e-6)

    # Reading

    def read(self, measures: Sequence[Measure], lens: Lens | None = None) -> list[Reading]:
        self.fetch([name for signal in waveforms_of(measures) for name in signal.stored])
        with in_file(self.file):
            return [self._reading(measure, lens or self.trace) for measure in measures]

    def _reading(self, measure: Measure, lens: Lens) -> Reading:
        if measure.function:
            reading = Reading(measure.function(self))
        else:
            found = (self._single(measure, signal, lens) for signal in measure.signals)
            reading = soonest(found) if measure.kind.is_deadline else largest(found)
        if math.isfinite(reading.value):
            return reading
        return Reading(reading.value, lack=reading.lack, detail=measure.kind.why(reading.value))

    def _single(self, measure: Measure, signal: Signal, lens: Lens) -> Reading:
        kind = measure.kind
        if not kind.fits(self.catalogue.unit(signal)):
            return Reading()
        is_relay = kind.applies == Applies.RELAY
        trace = self._bare_trace(signal, np.empty(0)) if is_relay else lens(signal)
        if measure.operation is not None:
            trace = replace(trace, operation=measure.operation)
        window, at = span_of(measure, float(self.time[0]), float(self.time[-1]), self.step)
        trace = trace.within(*window) if window else trace
        if at is not None and kind.read_at:
            return kind.read_at(trace, at)
        assert kind.read
        return kind.read(trace)

    @cached_property
    def _traces(self) -> dict[str, Trace]:
        return {}

    def trace(self, signal: Signal) -> Trace:
        if signal.name not in self._traces:
            self.fetch(signal.stored)
            self._traces[signal.name] = self._new_trace(signal)
        return self._traces[signal.name]

    def _bare_trace(self, signal: Signal, samples: Floats, floor: float = 0.0) -> Trace:
        return Trace(
            self.time,
            samples,
            self.step,
            self.frequency,
            self.origin,
            self.events,
            signal.pole,
            floor,
            _Setting(self, signal),
        )

    # Where a simulation and a record differ

    def fetch(self, names: Sequence[str]) -> None:  # noqa: B027 - a record has all that it can have
        """Make sure that these stored signals are at hand."""

    def past(self, name: str, count: int) -> Floats:
        """Return up to `count` samples from before the first."""
        return np.empty(0)

    def going_on(self, signal: Signal, first: int) -> Floats | None:
        """Return how a stretch would go on from its first sample, if that can be known."""
        return None

    @abstractmethod
    def _new_trace(self, signal: Signal) -> Trace: ...

    @abstractmethod
    def cuts(self, signal: Signal) -> list[int]:
        """List the first sample after each change of course."""

    # See `Setting` for these.

    @abstractmethod
    def nature(self, signal: Signal) -> Nature: ...

    @abstractmethod
    def amplitude(self, signal: Signal, instant: float) -> float: ...

    def steady(self, signal: Signal, instant: float) -> float:
        return math.nan

    def alternating(self, signal: Signal) -> list[Span]:
        return []

    @abstractmethod
    def disturbed(self, signal: Signal) -> list[Span]: ...

    @abstractmethod
    def rated(self, signal: Signal) -> float: ...

    @abstractmethod
    def undisturbed(self, signal: Signal, instant: float) -> Traces: ...

    @abstractmethod
    def missing_zeros(self, signal: Signal) -> Reading | None:
        """Return the longest time of over a cycle in which a fault current has no zero."""

    # Deriving

    def fellows(self, signal: Signal) -> list[Signal]:
        """Return the stored phases of a signal's group, or else the signal alone."""
        return self.look_up(signal.group or signal.source)

    def samples(self, signal: Signal) -> Floats:
        if signal.filter in SLIDING:
            with in_file(self.file):
                return self.filters.samples(signal)
        whole = combined(signal, self.stored)
        if signal.filter in ("upper", "lower", "asymmetry"):
            upper, lower, _ = self.envelopes(signal)
            if signal.filter != "asymmetry":
                return upper if signal.filter == "upper" else lower
            flowing = upper - lower > 1e-6 * np.abs(whole).max()
            return np.divide(abs(upper + lower), upper - lower, out=0 * upper, where=flowing)
        dc, envelope, _ = self.split(signal)
        return {"dc": dc, "envelope": envelope, "ac": whole - dc}[signal.filter]

    @property
    def filters(self) -> Filters:
        angle = 2 * math.pi * self.frequency * float(self.time[0])
        return Filters(self.stored, self.past, self.cycle, angle)

    def split(self, signal: Signal) -> parts.Parts:
        return self._taken_apart(signal, parts.split, self._parts)

    def envelopes(self, signal: Signal) -> Envelopes:
        method = partial(over_time, going_on=partial(self.going_on, signal))
        return self._taken_apart(signal, method, self._envelopes)

    def _taken_apart(
        self,
        signal: Signal,
        method: Callable[[Floats, float, list[int], Nature], Found | None],
        known: dict[str, Found],
    ) -> Found:
        if signal.unfiltered not in known:
            samples = combined(signal, self.stored)
            found = method(samples, self.cycle, self.cuts(signal), self.nature(signal))
            if found is None:
                reason = "too little of it lies between switching instants to tell DC from AC"
                raise InputError(reason, signal.name, self.file)
            known[signal.unfiltered] = found
        return known[signal.unfiltered]

    def states(self) -> dict[str, NDArray[np.bool_]]:
        """Return the state of each pole, relay and status channel at each sample."""
        states = {name: np.full(len(self.time), first) for name, first in self.first_states.items()}
        for time, name, action in self.events:
            # A sample at a switching instant shows what was before, but a relay acts on it.
            first = self.index(time) + (action in SWITCHINGS)
            for suffix, state in STATE_CHANGES[action].items():
                if name + suffix in states:
                    states[name + suffix][max(first, 0) :] = state
        return states


class _Setting(NamedTuple):
    data: Signals
    signal: Signal

    @property
    def nature(self) -> Nature:
        return self.data.nature(self.signal)

    @property
    def can_ring(self) -> bool:
        return self.data.can_ring

    def amplitude(self, instant: float) -> float:
        return self.data.amplitude(self.signal, instant)

    def steady(self, instant: float) -> float:
        return self.data.steady(self.signal, instant)

    def rated(self) -> float:
        return self.data.rated(self.signal)

    def alternating(self) -> list[Span]:
        return self.data.alternating(self.signal)

    def disturbed(self) -> list[Span]:
        return self.data.disturbed(self.signal)

    def undisturbed(self, instant: float) -> Traces:
        return self.data.undisturbed(self.signal, instant)

    def rated_recovery(self) -> tuple[Floats, Traces | None]:
        rows, current = self.data.catalogue.rated_recovery(self.signal)
        return np.array(rows), current and self.data.trace(current).batch


def span_of(
    measure: Measure, start: float, end: float, step: float
) -> tuple[Span | None, float | None]:
    """Return a measure's window and what follows its @, in a run that lasts from start to end."""

    def inside(instant: float) -> float:
        if math.isfinite(instant) and not start - step / 2 <= instant <= end + step:
            span = " to ".join(units.show(edge, "s") for edge in (start, end))
            reason = f"{units.show(instant, 's')} is outside the run, which lasts from {span}"
            raise InputError(reason, measure.name)
        return min(max(instant, start), end)

    window = measure.window and (inside(measure.window[0]), inside(measure.window[1]))
    if window and window[0] >= window[1]:
        raise InputError("its window holds no part of the waveforms", measure.name)
    return window, measure.at if measure.at is None or measure.kind.is_deadline else inside(
        measure.at
    )


def waveforms_of(measures: Iterable[Measure]) -> list[Signal]:
    of_waveforms = (measure for measure in measures if measure.kind.applies != Applies.RELAY)
    return list(dict.fromkeys(s for one in of_waveforms for s in (*one.signals, *one.needs)))
