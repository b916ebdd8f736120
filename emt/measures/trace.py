"""One waveform with all that a measure may need to know about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from emt.components.names import Pole
from emt.measures.events import SWITCHINGS, Event, Opening, openings
from emt.measures.exponentials import Nature
from emt.measures.tallied import Tallies
from emt.solver.kernels.layout import TALLY
from emt.solver.kernels.tally import follow_waveform

Floats = NDArray[np.float64]
Span = tuple[float, float]

# Instants closer than this share of a step are the same.
_SAME = 1e-6


class Setting(Protocol):
    """What a waveform's own samples do not tell. A record has only estimates of it."""

    @property
    def nature(self) -> Nature: ...

    @property
    def can_ring(self) -> bool:
        """Can it be more than offsets, the power frequency and a machine's harmonics?"""

    def amplitude(self, instant: float) -> float:
        """Return that of Ik'' for a peak at this instant."""

    def steady(self, instant: float) -> float:
        """Return its own steady amplitude, with the switches as they stand then."""

    def rated(self) -> float:
        """Return the peak voltage that is one per unit."""

    def alternating(self) -> list[Span]:
        """List the times in which it has the power frequency."""

    def disturbed(self) -> list[Span]:
        """List the times in which it carries fault current; none if that cannot be told."""

    def undisturbed(self, instant: float) -> "Trace":
        """Return how it would go on if nothing more switched, and its contacts had not parted."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples that are at most a `step` apart. One at a switching shows what was just before."""

    time: Floats
    samples: Floats
    step: float
    frequency: float
    origin: float  # from which the disturbance counts
    events: Sequence[Event]
    pole: Pole | None  # whose events are its own
    floor: float  # smaller values are noise
    setting: Setting
    operation: int | None = None  # the only one of its pole's that counts
    ends_with_run: bool = True

    @property
    def cycle(self) -> float:
        """In steps."""
        return 1 / (self.frequency * self.step)

    @cached_property
    def known(self) -> dict[object, Any]:
        """What one measure has found, and the next can use."""
        return {}

    @cached_property
    def switchings(self) -> Floats:
        return np.array(sorted({time for time, _, action in self.events if action in SWITCHINGS}))

    @cached_property
    def openings(self) -> list[Opening]:
        start, end = self.time[0] - _SAME * self.step, self.time[-1] + _SAME * self.step
        found = openings(self.events, self.pole)
        found = found if self.operation is None else found[self.operation : self.operation + 1]
        return [one for one in found if one.parted <= end and one.opened >= start]

    def after(self, instants: Any) -> Any:
        """Return the number of the first sample after each instant."""
        return self.time.searchsorted(instants + _SAME * self._closest, "right")

    @cached_property
    def _closest(self) -> float:
        is_even = len(self.time) < (self.time[-1] - self.time[0]) / self.step + 3.5
        return self.step if is_even else self.step * 1e-3

    def stretch(self, instant: float) -> slice:
        """Return the samples between the last switching up to an instant and the next one."""
        edges = [0, *self.after(self.switchings), len(self.time)]
        index = self.switchings.searchsorted(instant + _SAME * self.step, "right")
        return slice(edges[index], edges[index + 1])

    def value_at(self, instant: float, later: bool = False, order: int = 2) -> float:
        """Interpolate without crossing a switching. At one, `later` picks the side after it."""
        span = self.stretch(instant if later else instant - 2 * _SAME * self.step)
        time, samples = self.time[span], self.samples[span]
        if not len(time):
            return float(np.interp(instant, self.time, self.samples))
        if order == 1:  # this one does not extrapolate
            return float(np.interp(instant, time, samples))
        first = max(min(int(time.searchsorted(instant)) - 1, len(time) - 3), 0)
        return _parabola(time[first : first + 3], samples[first : first + 3], instant)

    def within(self, start: float, end: float) -> "Trace":
        inside = slice(self.after(start), self.time.searchsorted(end - _SAME * self.step))
        edges = self.value_at(start, later=True, order=1), self.value_at(end, order=1)
        return replace(
            self,
            time=np.concatenate([[start], self.time[inside], [end]]),
            samples=np.concatenate([edges[:1], self.samples[inside], edges[1:]]),
            origin=max(self.origin, start - self.step * _SAME),
            ends_with_run=self.ends_with_run and end > self.time[-1] - self.step / 2,
        )

    def sharpened(self, worst: bool = False) -> "Trace":
        """Add the values just before and after each switching, which the samples miss.

        With `worst`, they are as if each switching had missed its samples by a whole step.
        """
        cuts = self.after(self.switchings)
        places, times, values = [], [], []
        for index, (cut, instant) in enumerate(zip(cuts, self.switchings, strict=True)):
            room = cut - (cuts[index - 1] if index else 0), len(self.time) - cut
            room = room[0], min([room[1], *(cuts[index + 1 : index + 2] - cut)])
            for side, near in enumerate((cut - np.arange(1, 4), cut + np.arange(3))):
                if room[side] >= 3 and cut < len(self.time):
                    time = self.time[near]
                    at = 2 * time[0] - time[1] if worst else instant
                    places.append(cut)
                    times.append(max(instant, self.time[cut - 1]))
                    values.append(_parabola(time, self.samples[near], at))
        if not places:
            return self
        time, samples = np.insert(self.time, places, times), np.insert(self.samples, places, values)
        return replace(self, time=time, samples=samples)

    def integral(self, values: Floats, start: float = -math.inf) -> float:
        """Integrate a function of the samples by the trapezoidal rule, from an instant on."""
        first = int(self.time.searchsorted(start))
        time, rest = self.time[first:], values[first:]
        gaps = time[1:] - time[:-1]
        total = float(gaps @ rest[1:] + gaps @ rest[:-1]) / 2
        if first:
            near = slice(first - 1, first + 1)
            edge = np.interp(start, self.time[near], values[near])
            total += float((time[0] - start) * (edge + rest[0]) / 2)
        return total

    @cached_property
    def tallies(self) -> Tallies:
        """What the compiled loop gathers of a signal in a study, but for its squares."""
        start, samples = float(self.time[0]), np.require(self.samples, float, ["C", "W"])
        tally = np.zeros(1, TALLY)
        tally["floor"] = self.floor
        instants, origin = (self.time - start) / self.step, (self.origin - start) / self.step
        follow_waveform(tally, samples, instants, origin, self.cycle)
        return Tallies(
            tally,
            start,
            self.step,
            float(instants[-1]),
            self.cycle,
            np.array([self.origin]),
            self.setting.rated,
        )


def _parabola(time: Floats, values: Floats, instant: float) -> float:
    """Evaluate Lagrange's polynomial through up to three samples."""
    times = time.tolist()
    if len(set(times)) < len(times):
        return float(values[np.abs(time - instant).argmin()])
    return float(
        sum(
            value * math.prod((instant - other) / (own - other) for other in times if other != own)
            for own, value in zip(times, values.tolist(), strict=True)
        )
    )
