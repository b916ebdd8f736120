"""Signals over time, simulated or recorded, and everything that can be derived from them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from emt.case.keys import placed
from emt.components.fields import Quantity, as_list
from emt.components.wiring import COMBINATIONS
from emt.errors import InputError
from emt.model.impedances import sequence_part
from emt.results import estimates, parts, sliding
from emt.results.events import STATE_CHANGES, Event, openings, pole_of, recovery
from emt.results.names import SEQUENCE_NAMES, Catalogue, Measure, Signal
from emt.results.result import Result, Summary, document, plain, warn
from emt.results.tallies import DETAILED, from_tallies, why_missing
from emt.solver.kernels.layout import TALLY, Yardstick
from emt.solver.kernels.tally import tally_waveform

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]


class Waveforms(Result):
    """Signals on a common, evenly spaced time axis.

    Attributes
    ----------
    time : s
    frequency : Hz
    origin : s
        The first fault stage, or a recorder's trigger. `tz` counts from it.
    events
        Each has a `time`, a `name` and an `action`.
    title
    """

    def __init__(
        self,
        time: Floats,
        signals: Mapping[str, Floats],
        units: Mapping[str, str],
        *,
        frequency: float,
        origin: float = 0.0,
        events: Iterable[Event] = (),
        first_states: Mapping[str, bool] | None = None,
        title: str = "",
        warnings: Iterable[str] = (),
        file: str = "",
    ) -> None:
        self.time = time
        self.frequency = frequency
        self.origin = origin
        self.events = list(events)
        self.title = title
        self.warnings = list(warnings)
        self._file = file
        self._initially = dict(first_states or {})
        self._stored = dict(signals)
        self._units = dict(units)
        self._names = list(signals)
        self._step = float(time[-1] - time[0]) / (len(time) - 1)
        self._yardstick = Yardstick(len(time) - 1, 1 / (frequency * self._step), True)
        self._tallies: dict[str, NDArray[Any]] = {}
        self._parts: dict[str, parts.Parts] = {}

    @property
    def signals(self) -> list[str]:
        """The names of the recorded signals."""
        return list(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Floats:
        """Return a signal's samples, or a group's with one row for each phase."""
        signals = self._look_up([name])
        return (
            self._samples(signals[0])
            if len(signals) == 1
            else np.array([self._samples(s) for s in signals])
        )

    def unit(self, name: str) -> str:
        """Return the SI unit of a signal or a group."""
        return self._catalogue.unit(self._catalogue.signals(name)[0])

    def measure(self, name: str) -> float:
        """Return a measure such as ``"F.i.a.ku"``. With no value it is NaN, with a warning."""
        value, why = self._reading(name)
        if why:
            warn([f"{name}: {why}"])
        return value if math.isfinite(value) else math.nan

    def plot(
        self, signals: Sequence[str] | None = None, window: Sequence[float | str] | None = None
    ) -> "Figure":
        """Return a Matplotlib figure of the main signals, or of these, within a window (s)."""
        from emt.plots.waveforms import draw_waveforms

        if window is None:
            return draw_waveforms([self], signals, None)
        with placed("window"):
            if isinstance(window, str) or len(as_list(window)) != 2:
                raise InputError('give a start and an end, as in (0, "50 ms")')
            start, end = map(Quantity("s").convert, window)
        return draw_waveforms([self], signals, (start, end))

    def save(self, path: str | PathLike[str], comtrade: str = "1999-ascii") -> None:
        """Write ``.csv``, ``.npz``, ``.cfg``, a picture or a report, whole or not at all.

        `comtrade` is the variant of a ``.cfg``: "1999-ascii", "1999-binary", "2013-ascii",
        "2013-binary", "2013-binary32" or "2013-float".
        """
        from emt.formats.writing import save

        save(self, path, comtrade)

    def columns(self) -> dict[str, Floats]:
        """Return the time and the recorded signals."""
        return {"time": self.time, **{name: self[name] for name in self}}

    def summary(self, measures: Sequence[str] = ()) -> Summary:
        from emt.results.summary import summarise

        return summarise(self, measures)

    def to_dict(self, measures: Sequence[str] = ()) -> dict[str, Any]:
        """Return these measures, or the usual ones, and the events, as the JSON output has them."""
        from emt.results.summary import cautions, usual_measures

        return document(
            self.warnings + cautions(self, measures),
            measures={
                name: plain(self._reading(name)[0]) for name in measures or usual_measures(self)
            },
            events=[event._asdict() for event in self.events],
        )

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` with a column for each recorded signal."""
        from emt.formats.frames import data_frame

        return data_frame({"time": self.time}, {name: self[name] for name in self})

    def to_xarray(self) -> Any:
        """Return an ``xarray.Dataset`` with a variable for each recorded signal."""
        from emt.formats.frames import data_set

        units = {"time": "s", **{name: self.unit(name) for name in self}}
        return data_set({"time": self.time}, {name: self[name] for name in self}, units)

    # What a simulated run knows better

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self._units.get, partial(list, self._units))

    def _first_states(self) -> dict[str, bool]:
        return self._initially

    def _fetch(self, names: Sequence[str]) -> None:
        """Make sure that these stored signals are at hand."""

    def _past(self, name: str, count: int) -> Floats:
        """Return up to `count` samples from before the first."""
        return np.empty(0)

    def _floor(self, signal: Signal) -> float:
        if not signal.is_linear or self._catalogue.unit(signal) not in ("A", "V"):
            return 0.0
        return estimates.noise_floor(self._samples(signal), self._yardstick.cycle)

    def _amplitude(self, kind: str, signal: Signal) -> float:
        """Estimate what ku or a per-unit peak relates to, from the record itself."""
        fellows = self._fellows(signal) if not signal.part else [signal]
        if self._yardstick.cycle > self._yardstick.steps or not signal.is_linear:
            return math.nan
        if kind == "peak_pu":
            before = (abs(self._phasor(fellow)[0]) for fellow in fellows)
            return (
                math.sqrt(2) * max(before)
                if self._catalogue.unit(signal).startswith("V")
                else math.nan
            )
        phases = [self._samples(fellow) for fellow in fellows]
        envelopes = [self._split(fellow).envelope for fellow in fellows]
        return estimates.fault_amplitude(
            phases, envelopes, self._cuts(signal), self._yardstick.cycle
        )

    def _cuts(self, signal: Signal) -> list[int]:
        """List the first sample after each change of course, in any phase of its group."""
        cuts = {max(self._index(self.origin) + 1, 0)}
        for fellow in self._fellows(signal):
            cuts.update(parts.corners(self._samples(fellow), self._yardstick.cycle))
        return sorted(cuts)

    def _fellows(self, signal: Signal) -> list[Signal]:
        """Return the stored phases of a signal's group, or else the signal alone."""
        group = signal.stored[0].rpartition(".")[0]
        return self._look_up([group if self._catalogue.is_group(group) else signal.source])

    # Signals

    def _look_up(self, names: Iterable[str]) -> list[Signal]:
        try:
            signals = [signal for name in names for signal in self._catalogue.signals(name)]
        except InputError as error:
            error.file = self._file
            raise
        self._fetch([stored for signal in signals for stored in signal.stored])
        return signals

    def _samples(self, signal: Signal) -> Floats:
        if signal.is_linear:
            return self._combined(signal, self._stored)
        if signal.filter in ("", "fundamental", "angle"):
            phasor = self._phasor(signal)
            return np.degrees(np.angle(phasor)) if signal.filter == "angle" else np.abs(phasor)
        if signal.filter == "rms":
            return sliding.rms(self._with_past(signal), self._yardstick.cycle)[-len(self.time) :]
        dc, envelope = self._split(signal)
        if signal.filter == "asymmetry":
            flowing = envelope > 1e-6 * np.abs(self._combined(signal, self._stored)).max()
            return np.divide(np.abs(dc), envelope, out=np.zeros(len(dc)), where=flowing)
        return {"dc": dc, "envelope": envelope, "ac": self._combined(signal, self._stored) - dc}[
            signal.filter
        ]

    @staticmethod
    def _combined(signal: Signal, stored: Mapping[str, Floats]) -> Floats:
        if not signal.part:
            return stored[signal.source]
        return np.asarray(
            np.array(COMBINATIONS[signal.part]) @ [stored[name] for name in signal.stored]
        )

    def _with_past(self, signal: Signal) -> Floats:
        count = math.ceil(self._yardstick.cycle)
        stored = {
            name: np.concatenate([self._past(name, count), self._stored[name]])
            for name in signal.stored
        }
        samples = self._combined(signal, stored)
        if len(samples) <= count:
            raise InputError("needs at least one cycle of samples", signal.name, self._file)
        return samples

    def _phasor(self, signal: Signal) -> NDArray[np.complex128]:
        if signal.part in SEQUENCE_NAMES:
            phases: Any = [self._phasor(Signal(name, name)) for name in signal.stored]
            return np.asarray(sequence_part(signal.part, phases))
        samples = self._with_past(signal)
        first = self.time[0] - (len(samples) - len(self.time)) * self._step
        angle = 2 * math.pi * self.frequency * first
        return sliding.phasor(samples, self._yardstick.cycle, angle)[-len(self.time) :]

    def _split(self, signal: Signal) -> parts.Parts:
        if signal.unfiltered not in self._parts:
            samples = self._combined(signal, self._stored)
            found = parts.split(samples, self._yardstick.cycle, self._cuts(signal))
            if found is None:
                reason = "too little of it lies between switching instants to tell DC from AC"
                raise InputError(reason, signal.name, self._file)
            self._parts[signal.unfiltered] = found
        return self._parts[signal.unfiltered]

    def _states(self) -> dict[str, NDArray[np.bool_]]:
        """Return the state of each pole, relay and status channel at each sample."""
        states = {
            name: np.full(len(self.time), first) for name, first in self._first_states().items()
        }
        for time, name, action in self.events:
            # A sample at a switching instant shows what was before, but a relay acts on it.
            first = self._index(time) + (action in ("close", "open"))
            for suffix, state in STATE_CHANGES[action].items():
                if name + suffix in states:
                    states[name + suffix][max(first, 0) :] = state
        return states

    def _index(self, time: float) -> int:
        """Return the number of the last sample that is not after this time."""
        return math.floor((time - float(self.time[0])) / self._step + 1e-6)

    # Measures

    def _reading(self, name: str) -> tuple[float, str]:
        """Return a measure, infinite if it never came, and what to know about it."""
        try:
            measure = self._catalogue.measure(name)
        except InputError as error:
            error.file = self._file
            raise
        self._fetch([stored for signal in measure.signals for stored in signal.stored])
        value = self._value(measure)
        if not math.isfinite(value):
            return value, f"has no value: {why_missing(measure.kind, value)}"
        if measure.kind == "zero_free" and any(
            self._stretch(s)[1] >= self.time[-1] - self._step / 2
            for s in measure.signals
            if self._single("zero_free", s) == value
        ):
            return value, "is only a lower bound: the run ends before the current finds a zero"
        return value, ""

    def _value(self, measure: Measure) -> float:
        if measure.kind == "trip_time":
            trips = (e.time for e in self.events if e[1:] == (measure.subject, "trip"))
            return next(trips, math.inf) - self.origin
        if (
            measure.at is not None
            and not self.time[0] <= measure.at <= self.time[-1] + self._step / 2
        ):
            raise InputError("that instant is outside the run", measure.name, self._file)
        return _largest(
            self._single(measure.kind, signal, measure.at) for signal in measure.signals
        )

    def _single(self, kind: str, signal: Signal, at: float | None = None) -> float:
        if kind in DETAILED:
            start = np.array([self.origin - self.time[0]])
            tally = self._tally(signal)
            value = from_tallies(
                kind,
                tally,
                self._step,
                self._yardstick,
                start,
                lambda: self._amplitude(kind, signal),
            )
            return float(value[0] + (self.time[0] if kind == "peak_time" else 0))
        if kind == "ith":
            return self._thermal_equivalent(signal)
        operations = openings(self.events, pole_of(signal.name))
        if kind == "dc_share":
            instants = [operation.parted for operation in operations] if at is None else [at]
            return _largest(self._dc_share(signal, instant) for instant in instants)
        if kind == "arcing_time":
            return _largest(operation.opened - operation.parted for operation in operations)
        recoveries = (
            recovery(self.time, self._samples(signal), operation) for operation in operations
        )
        return _largest(found[kind == "rrrv"] for found in recoveries)

    def _tally(self, signal: Signal) -> NDArray[Any]:
        if signal.name not in self._tallies:
            tally = np.zeros(1, TALLY)
            tally["floor"] = self._floor(signal)
            origin = float(self.origin - self.time[0]) / self._step
            tally_waveform(
                tally, np.require(self._samples(signal), float, ["C", "W"]), origin, self._yardstick
            )
            self._tallies[signal.name] = tally
        return self._tallies[signal.name]

    def _stretch(self, signal: Signal) -> tuple[float, float]:
        """Return the start and the end of the longest time with no zero."""
        tally = self._tally(signal)[0]
        start = float(self.time[0] + tally["longest_since"] * self._step)
        return start, start + float(tally["longest"] * self._step)

    def _misses_zeros(self, signal: Signal) -> bool:
        """Does it go a cycle without a zero, and not just as the tail after an interruption?"""
        start, end = self._stretch(signal)
        if (end - start) * self.frequency <= 1.001:
            return False
        size = np.abs(self._samples(signal))
        later = size[self._index(start + 0.5 / self.frequency) : self._index(end) + 1]
        return bool(later.max() > 0.2 * size.max() and np.ptp(later) > 0.05 * later.max())

    def _dc_share(self, signal: Signal, at: float) -> float:
        dc, envelope = self._split(signal)
        # At the very instant of a fault, the sample still shows what was before.
        for index in range(self._index(at), min(self._index(at) + 2, len(dc))):
            if envelope[index] > 10 * self._floor(signal):
                return float(abs(dc[index]) / envelope[index])
        return math.nan

    def _thermal_equivalent(self, signal: Signal) -> float:
        """Return the RMS from the first stage to the last sample at which something flows."""
        samples = self._samples(signal)[max(self._index(self.origin), 0) :]
        flowing = np.flatnonzero(
            np.abs(samples) > max(self._floor(signal), 1e-3 * np.abs(samples).max(initial=0))
        )
        if not len(flowing) or len(samples) < 2:
            return math.nan
        squares = samples[: flowing[-1] + 2] ** 2
        return math.sqrt((squares[1:] + squares[:-1]).mean() / 2)


def _largest(values: Iterable[float]) -> float:
    return max((value for value in values if not math.isnan(value)), default=math.nan)
