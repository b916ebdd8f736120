"""Stored signals, and those that can be derived from them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.components.wiring import COMBINATIONS
from emt.errors import InputError
from emt.model.impedances import sequence_part
from emt.results import parts, sliding
from emt.results.events import STATE_CHANGES, Event
from emt.results.names import SEQUENCE_NAMES, Catalogue, Signal
from emt.solver.kernels.layout import Yardstick

Floats = NDArray[np.float64]


class Signals:
    """The samples behind `Waveforms`.

    Here and in its subclasses, a leading underscore keeps a name from users; the package's own
    summaries, plots and formats do use them.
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

    def _cuts(self, signal: Signal) -> list[int]:
        """List the first sample after each change of course, in any phase of its group."""
        cuts = {max(self._index(self.origin) + 1, 0)}
        for fellow in self._fellows(signal):
            cuts.update(parts.corners(self._samples(fellow), self._yardstick.cycle))
        return sorted(cuts)

    # Deriving

    def _fellows(self, signal: Signal) -> list[Signal]:
        """Return the stored phases of a signal's group, or else the signal alone."""
        group = signal.stored[0].rpartition(".")[0]
        return self._look_up([group if self._catalogue.is_group(group) else signal.source])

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
        dc, envelope, _ = self._split(signal)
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
