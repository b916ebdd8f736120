"""The measures of whole waveforms."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from emt.errors import InputError
from emt.results import estimates
from emt.results.events import openings, pole_of, recovery
from emt.results.names import Measure, Signal
from emt.results.result import warn
from emt.results.tallies import DETAILED, from_tallies, why_missing
from emt.solver.kernels.layout import TALLY
from emt.solver.kernels.tally import tally_waveform

if TYPE_CHECKING:
    pass
from emt.results.signals import Signals


class Measured(Signals):
    """Signals that can be measured."""

    def measure(self, name: str) -> float:
        """Return a measure such as ``"F.i.a.ku"``. With no value it is NaN, with a warning."""
        value, why = self._reading(name)
        if why:
            warn([f"{name}: {why}"])
        return value if math.isfinite(value) else math.nan

    # What a simulated run knows better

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

    # Measuring

    @cached_property
    def _tallies(self) -> dict[str, NDArray[Any]]:
        return {}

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
        dc, envelope, fitted = self._split(signal)
        # At the very instant of a fault, the sample still shows what was before.
        for index in range(self._index(at), min(self._index(at) + 2, len(dc))):
            if fitted[index] and envelope[index] > 10 * self._floor(signal):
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
