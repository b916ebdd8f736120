"""The signals of a record. What a case would tell is estimated from them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from emt import units
from emt.components.fields import PHASES
from emt.measures import estimates, offset
from emt.measures.channel import Channel
from emt.measures.events import Event
from emt.measures.exponentials import DRIFTING, Nature
from emt.measures.names import Catalogue, Measure, Signal
from emt.measures.reading import Doubt, Reading
from emt.measures.table import Sees
from emt.measures.trace import Floats, Span, Trace
from emt.measures.traces import Traces
from emt.results.signals import Lens, Signals


@dataclass(frozen=True)
class Provenance:
    """What a file said beside its evenly spaced waveforms."""

    #: Its samples as they were, unless they are just those: uneven, or NaN where missing.
    time: Floats | None = None
    samples: Mapping[str, Floats] = field(default_factory=dict)
    groups: Mapping[str, tuple[str, str, str]] = field(default_factory=dict)
    trigger: float | None = None


class Recorded(Signals):
    def __init__(
        self,
        time: Floats,
        stored: Mapping[str, Floats],
        unit_of: Mapping[str, str],
        frequency: float,
        origin: float,
        events: Iterable[Event],
        first_states: Mapping[str, bool],
        file: str,
        provenance: Provenance,
    ) -> None:
        self.provenance, self.names = provenance, list(stored)
        #: A grouped channel also answers to its group's name and its phase, as simulated ones do.
        self.aliases = {
            name: f"{group}.{phase}"
            for group, names in provenance.groups.items()
            for name, phase in zip(names, PHASES, strict=True)
        }
        self._channel_of = {alias: name for name, alias in self.aliases.items()}
        stored = {**stored, **{alias: stored[name] for name, alias in self.aliases.items()}}
        unit_of = {**unit_of, **{alias: unit_of[name] for name, alias in self.aliases.items()}}
        names = Catalogue(unit_of.get, partial(list, unit_of))
        super().__init__(time, stored, names, frequency, events, first_states, file)
        self.origin = origin
        self._channels: dict[str, Channel] = {}
        self._amplitudes: dict[tuple[str, ...], float] = {}

    def channel(self, signal: Signal) -> Channel:
        name = self._channel_of.get(signal.name, signal.name)
        if name not in self._channels:
            known = self.provenance
            if known.time is not None and name in known.samples:
                recorded = known.time, known.samples[name]
            else:
                recorded = self.time, self.samples(signal)
            self._channels[name] = Channel(*recorded, self.frequency)
        return self._channels[name]

    def channels(self, *unit: str) -> list[Channel]:
        """List those with one of these units."""
        signals = (Signal(name, name) for name in self.names)
        return [self.channel(s) for s in signals if self.catalogue.unit(s) in unit]

    def fellows(self, signal: Signal) -> list[Signal]:
        alias = self.aliases.get(signal.source)
        return super().fellows(self.catalogue.signals(alias)[0] if alias else signal)

    def blind(self, signal: Signal) -> list[tuple[float, float]]:
        return self.channel(Signal(signal.stored[0], signal.stored[0])).blind

    def _new_trace(self, signal: Signal) -> Trace:
        channel = self.channel(signal)
        trace = self._bare_trace(signal, channel.samples)
        is_plain = channel.time is self.time
        floor = max(3 * channel.noise * signal.is_linear, 1e-9 * channel.peak)
        step = self.step if is_plain else channel.step
        return replace(trace, time=channel.time, step=step, floor=floor)

    def _single(self, measure: Measure, signal: Signal, lens: Lens) -> Reading:
        sees = measure.kind.sees
        reading = super()._single(measure, signal, self.zeros if sees == Sees.ZEROS else lens)
        if reading.doubt == Doubt.RISING:
            reading = reading._replace(doubt=Doubt.RISING_IN_RECORD)
        if not math.isfinite(reading.value) or sees == Sees.EXTREMES:
            return reading
        if sees == Sees.OFFSET:  # relate the crest itself, where the samples may have missed it
            channel = self.channel(signal)
            peak = np.abs(channel.samples[np.abs(channel.time - reading.at).argmin()])
            return reading._replace(
                value=reading.value * estimates.crest(channel, reading.at) / peak
            )
        start, end = measure.window or (-math.inf, math.inf)
        if sees == Sees.ZEROS:
            start = end = reading.at + reading.value * (measure.kind_name == "zero_free")
        elif not math.isnan(reading.at):
            start, end = reading.at - 1 / self.frequency, reading.at + self.step
        for first, last in self.blind(signal):
            if first <= end and start < last:
                span = f"{units.show(first, 's')} to {units.show(last, 's')}"
                return reading._replace(doubt=Doubt.SLOW_SAMPLING, detail=span)
        return reading

    def zeros(self, signal: Signal) -> Trace:
        return replace(self.trace(signal), samples=self.channel(signal).flow)

    def missing_zeros(self, signal: Signal) -> Reading | None:
        channel, stretch = self.channel(signal), offset.zero_free(self.zeros(signal))
        is_missing = (
            channel.is_faulted
            and stretch.value * self.frequency > offset.A_CYCLE
            and channel.swings_within(stretch.at, stretch.at + stretch.value)
        )
        return self.read(self.measures([f"{signal.name}.zero_free"]))[0] if is_missing else None

    def nature(self, signal: Signal) -> Nature:
        plain = self.catalogue.signals(signal.unfiltered)[0] if signal.filter else signal
        return DRIFTING._replace(noise=self.channel(plain).noise)

    def disturbed(self, signal: Signal) -> list[Span]:
        return self.channel(signal).fault_spans() if signal.is_linear else []

    def cuts(self, signal: Signal) -> list[int]:
        """List the first sample after each change of course, in any phase of its group."""
        instants = {self.origin}
        for channel in map(self.channel, self.fellows(signal)):
            instants.update(channel.corners - channel.step, *channel.blind)
        return sorted({max(self.index(instant) + 1, 0) for instant in instants})

    def amplitude(self, signal: Signal, instant: float) -> float:
        fellows = [signal] if signal.part else self.fellows(signal)
        key = tuple(fellow.name for fellow in fellows)
        if key not in self._amplitudes and signal.is_linear:
            phases = [self.channel(fellow) for fellow in fellows]
            leader = max(phases, key=lambda channel: channel.peak)
            self._amplitudes[key] = (
                estimates.fault_amplitude(phases) if leader.alternates else math.nan
            )
        return self._amplitudes[key] if signal.is_linear else math.nan

    def rated(self, signal: Signal) -> float:
        if self.catalogue.unit(signal) == "V pu":
            return 1.0
        if self.cycle >= len(self.time) or not signal.is_linear:
            return math.nan
        fellows = [signal] if signal.part else self.fellows(signal)
        return math.sqrt(2) * float(max(abs(self.filters.phasor(fellow)[0]) for fellow in fellows))

    def undisturbed(self, signal: Signal, instant: float) -> Traces:
        """A record can only end each stretch where its course changes."""
        last = (min(cut, len(self.time)) - 1 for cut in self.cuts(signal) if cut)
        bends = [Event(float(self.time[index]), "", "close") for index in last]
        return replace(self._bare_trace(signal, self.samples(signal)), events=bends).batch

    @cached_property
    def current_units(self) -> tuple[str, ...]:
        """Where no channel is said to be a current, one with no unit may be."""
        return ("A", "A pu") if self.channels("A", "A pu") else ("",)

    def is_fault_current(self, name: str) -> bool:
        signal = self.catalogue.signals(name)[0]
        return self.catalogue.unit(signal) in self.current_units and self.channel(signal).is_faulted

    def ranked(self, names: Iterable[str]) -> list[str]:
        """Put fault currents first, the highest in the lead, and keep three phases together."""

        def rank(name: str) -> tuple[bool, bool, bool, float]:
            signal = self.catalogue.signals(name)[0]
            channel, unit = self.channel(signal), self.catalogue.unit(signal)
            is_current = unit in self.current_units
            height = channel.peak if is_current else 0.0
            return not self.is_fault_current(name), not channel.alternates, not is_current, -height

        ranks = {name: rank(name) for name in names}
        groups: dict[str, list[str]] = {}
        for name in sorted(ranks, key=ranks.__getitem__):
            first = self.fellows(self.catalogue.signals(name)[0])[0].name
            groups.setdefault(first, []).append(name)
        order = {name: index for index, name in enumerate(ranks)}
        return [name for group in groups.values() for name in sorted(group, key=order.__getitem__)]
