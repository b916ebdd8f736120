"""One waveform with all that a measure may need to know about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from emt.components.names import Pole
from emt.measures.event_table import EventTable
from emt.measures.events import Event, Opening, listed
from emt.measures.exponentials import Nature
from emt.measures.kernels.samples import on_parabolas
from emt.measures.traces import Traces

Floats = NDArray[np.float64]
Span = tuple[float, float]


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

    def undisturbed(self, instant: float) -> Traces:
        """Return how it would go on if nothing more switched, and its contacts had not parted."""

    def rated_recovery(self) -> tuple[Floats, Traces | None]:
        """Return its pole's `Rated.envelopes`, and its current if that chooses among them."""


class _OfOnePoint(NamedTuple):
    setting: Setting

    @property
    def can_ring(self) -> bool:
        return self.setting.can_ring

    def natures(self) -> Floats:
        return np.array([self.setting.nature])

    def amplitudes(self, instants: Floats) -> Floats:
        instant = float(instants[0])
        return np.array([math.nan if math.isnan(instant) else self.setting.amplitude(instant)])

    def rated(self) -> float:
        return self.setting.rated()

    def disturbed(self) -> tuple[Floats, Floats]:
        starts, ends = np.reshape(self.setting.disturbed(), (1, -1, 2)).transpose(2, 0, 1)
        return starts, ends

    def undisturbed(self, instants: Floats) -> Traces:
        return self.setting.undisturbed(float(instants[0]))

    def rated_recovery(self) -> tuple[Floats, Traces | None]:
        return self.setting.rated_recovery()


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
    def batch(self) -> Traces:
        return Traces(
            np.require(self.time, float, ["C", "W"]),
            np.require(self.samples, float, ["C", "W"])[None],
            self.step,
            self.frequency,
            partial(np.array, [self.origin]),
            EventTable.of_one_point(self.events),
            self.pole,
            np.array([self.floor]),
            _OfOnePoint(self.setting),
            self.operation,
        )

    @cached_property
    def switchings(self) -> Floats:
        return np.unique(self.batch.events.switchings)[:-1]

    @cached_property
    def openings(self) -> list[Opening]:
        return listed(self.batch.openings)

    def after(self, instants: Any) -> Any:
        """Return the number of the first sample after each instant."""
        return self.batch.after(instants)

    def stretch(self, instant: float) -> slice:
        """Return the samples between the last switching up to an instant and the next one."""
        return slice(*(int(edge[0]) for edge in self.batch.stretches(instant)))

    def value_at(self, instant: float) -> float:
        return float(self.batch.values_at(instant)[0])

    def within(self, start: float, end: float) -> "Trace":
        inside = self.batch.within(start, end)
        return replace(
            self,
            time=inside.time,
            samples=inside.samples[0],
            origin=float(inside.origins[0]),
            ends_with_run=self.ends_with_run and end > self.time[-1] - self.step / 2,
        )

    def sharpened(self, worst: bool = False) -> "Trace":
        """Add the values just before and after each switching, which the samples miss.

        With `worst`, they are as if each switching had missed its samples by a whole step.
        """
        instants = self.switchings
        cuts, count = self.after(instants), len(self.time)
        room = np.diff(cuts, prepend=0, append=count)
        has_room = (np.column_stack([room[:-1], room[1:]]) >= 3) & (cuts < count)[:, None]
        which, side = has_room.nonzero()
        if not len(which):
            return self
        places, instants = cuts[which], instants[which]
        firsts, nearest, values = places - 3 + 3 * side, places - 1 + side, np.empty(len(places))
        at = 2 * self.time[nearest] - self.time[nearest - 1 + 2 * side] if worst else instants
        on_parabolas(self.batch.time, self.batch.samples, firsts, firsts + 3, at, values)
        times = np.maximum(instants, self.time[places - 1])
        return replace(
            self,
            time=_inserted(self.time, places, times),
            samples=_inserted(self.samples, places, values),
        )


def _inserted(old: Floats, places: NDArray[np.intp], new: Floats) -> Floats:
    """Do as `np.insert` does with rising places, without a mask as long as the waveform."""
    edges = pairwise([0, *places.tolist(), len(old)])
    pieces = ((old[start:end], new[k : k + 1]) for k, (start, end) in enumerate(edges))
    return np.concatenate([piece for pair in pieces for piece in pair])
