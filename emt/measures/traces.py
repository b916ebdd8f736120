"""One signal at each point of a batch, with all that a measure may need to know about it.

Every measure is read from these. A single run's `Trace` is a batch of one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from emt.compiled import Floats, Ints, Records
from emt.components.names import Pole
from emt.measures.event_table import EventTable, Openings, packed
from emt.measures.kernels import samples as kernels
from emt.measures.kernels.tally import TALLY, Tallying, take_samples, tally_rows

#: Instants closer than this share of a step are the same.
SAME = 1e-6


class Settings(Protocol):
    """What the samples do not tell, by point. See `emt.measures.trace.Setting`."""

    @property
    def can_ring(self) -> bool: ...

    def natures(self) -> Floats: ...

    def amplitudes(self, instants: Floats) -> Floats: ...

    def rated(self) -> Any: ...

    def disturbed(self) -> tuple[Floats, Floats]:
        """Return the starts and the ends, by point and span. Spare ones are infinite."""

    def undisturbed(self, instants: Floats) -> "Traces": ...

    def rated_recovery(self) -> tuple[Floats, Any]: ...


@dataclass(frozen=True, eq=False)
class Traces:
    """Samples that are at most a `step` apart. One at a switching shows what was just before."""

    time: Floats
    samples: Floats  # by point; with no columns if the time loop has tallied them instead
    step: float
    frequency: float
    find_origins: Callable[[], Floats]
    events: EventTable
    pole: Pole | None  # whose events are its own
    floors: Floats  # smaller values are noise
    settings: Settings
    operation: int | None = None  # the only one of its pole's that counts
    tallied: Records | None = None

    @property
    def cycle(self) -> float:
        """In steps."""
        return 1 / (self.frequency * self.step)

    @cached_property
    def origins(self) -> Floats:
        """The instants from which the disturbance counts. Many a measure does without them."""
        return self.find_origins()

    @cached_property
    def known(self) -> dict[object, Any]:
        """What one measure has found, and the next can use."""
        return {}

    def each(self, number: Any, dtype: Any = float) -> Any:
        """Return a number, or one for each point, as an array that a kernel takes."""
        found = np.empty(len(self.samples), dtype)
        found[:] = number
        return found

    @cached_property
    def tallies(self) -> Records:
        if self.tallied is not None:
            return self.tallied
        tallies = np.zeros((len(self.samples), 1), TALLY)
        tallies["floor"][:, 0] = self.floors
        tallying = Tallying(
            take=take_samples,
            harmless=np.empty((0, 0)),
            tallies=tallies,
            origins=(self.origins - self.time[0]) / self.step,
            time=self.time,
            step=self.step,
            last=len(self.time) - 1,
            cycle=self.cycle,
            finds_peak_time=True,
            finds_zeros=True,
            integrates=True,
            finds_swell=True,
        )
        tally_rows(tallying, self.samples)
        return tallies[:, 0]

    @cached_property
    def openings(self) -> Openings:
        """Those that reach into its time."""
        found = self.events.openings(self.pole, 1 / self.frequency)
        if self.operation is not None:
            found = Openings(*(times[:, self.operation :][:, :1] for times in found))
        start, end = self.time[0] - SAME * self.step, self.time[-1] + SAME * self.step
        return Openings(*packed((found.parted <= end) & (found.opened >= start), *found))

    def after(self, instants: Any) -> Any:
        """Return the number of the first sample after each instant."""
        is_even = len(self.time) < (self.time[-1] - self.time[0]) / self.step + 3.5
        closest = self.step if is_even else self.step * 1e-3
        return self.time.searchsorted(instants + SAME * closest, "right")

    def stretches(self, instants: Any) -> tuple[Ints, Ints]:
        """Return the samples between the last switching up to each instant and the next one."""
        switchings = self.events.switchings
        is_past = switchings <= self.each(instants)[:, None] + SAME * self.step
        last = np.where(is_past, switchings, -np.inf).max(axis=1)
        return self.after(last), self.after(np.where(is_past, np.inf, switchings).min(axis=1))

    def values_at(self, instants: Any, later: bool = False, order: int = 2) -> Floats:
        """Interpolate without crossing a switching. At one, `later` picks the side after it."""
        firsts, stops = self.stretches(instants if later else instants - 2 * SAME * self.step)
        is_empty, found = firsts >= stops, np.empty(len(firsts))
        if is_empty.any():  # then only a line through the neighbours will do
            firsts = np.where(is_empty, np.clip(firsts - 1, 0, len(self.time) - 2), firsts)
            stops = np.where(is_empty, firsts + 2, stops)
        interpolate = kernels.on_lines if order == 1 else kernels.on_parabolas
        interpolate(self.time, self.samples, firsts, stops, self.each(instants), found)
        return found

    def edges(self, starts: Any, ends: Any) -> tuple[Ints, Ints, Floats, Floats]:
        """Return the samples between two instants, and the values at those."""
        inside = (
            self.after(self.each(starts)),
            self.time.searchsorted(self.each(ends) - SAME * self.step),
        )
        return *inside, self.values_at(starts, later=True, order=1), self.values_at(ends, order=1)

    def within(self, start: float, end: float) -> "Traces":
        firsts, stops, at_start, at_end = self.edges(start, end)
        inside = slice(firsts[0], stops[0])
        return replace(
            self,
            time=np.concatenate([[start], self.time[inside], [end]]),
            samples=np.column_stack([at_start, self.samples[:, inside], at_end]),
            find_origins=partial(np.maximum, self.origins, start - self.step * SAME),
        )

    def peaks(self, firsts: Any, stops: Any) -> Floats:
        found: Floats = self.each(0)
        kernels.find_peaks(self.samples, self.each(firsts, int), self.each(stops, int), found)
        return found

    def reaching(self, levels: Any, firsts: Any, stops: Any, last: bool = False) -> Ints:
        """Return the first or the last sample whose size reaches a level, or -1."""
        spans, found = (self.each(firsts, int), self.each(stops, int)), self.each(0, int)
        kernels.find_above(self.samples, *spans, self.each(levels), last, found)
        return np.asarray(found)
