"""A pole's readings for each of its openings, at a cost in proportion to their number."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

from emt.components.names import Pole
from emt.measures.events import Event, openings
from emt.measures.names import Measure, Signal
from emt.measures.reading import Reading, largest
from emt.measures.trace import Trace
from emt.results.headline import OF_POLES, of_pole
from emt.results.signals import Signals

MOST_LISTED = 12  # of one pole
_BEFORE = 3  # samples before a parting; a recovery rises from the last one


class Listed(NamedTuple):
    """An opening that the table has a row for."""

    pole: Pole
    parted: float
    measures: dict[str, Measure]  # by kind


class Operations:
    def __init__(self, data: Signals, poles: Sequence[Pole]) -> None:
        self._data = data
        self._openings = {pole: openings(data.events, pole) for pole in poles}
        self._readings: dict[tuple[Pole, str], list[Reading]] = {}

    @property
    def are_too_many(self) -> bool:
        return any(len(every) > MOST_LISTED for every in self._openings.values())

    @cached_property
    def listed(self) -> list[Listed]:
        return [
            Listed(
                pole,
                every[k].parted,
                {kind: self._data.of_operation(of_pole(pole, kind), pole, k) for kind in OF_POLES},
            )
            for pole, every in self._openings.items()
            for k in (self._hardest(pole) if len(every) > MOST_LISTED else range(len(every)))
        ]

    def _hardest(self, pole: Pole) -> list[int]:
        """Number a pole's first opening, and those that give it the most of any figure."""
        data, every = self._data, self._openings[pole]
        partings = [one.parted for one in every]
        most = {kind: data.read(data.measures([of_pole(pole, kind)]))[0] for kind in OF_POLES}
        instants = (one.at for one in most.values() if math.isfinite(one.at))
        found = {0, *(bisect_right(partings, at) - 1 for at in instants)}
        found.update([k for k, one in enumerate(every) if math.isinf(one.opened)][:1])
        if math.isfinite(most["rrrv"].value):  # a rate of rise has no instant
            rates = self.readings(pole, "rrrv")
            found.add(rates.index(largest(rates)))
        return sorted(found)

    def readings(self, pole: Pole, kind: str) -> list[Reading]:
        """Read a measure on each piece of the run from one parting to the next."""
        if (pole, kind) not in self._readings:
            data, partings = self._data, [one.parted for one in openings(self._data.events, pole)]
            measures = data.measures([of_pole(pole, kind)])
            pieces = pairwise([*partings, math.inf])
            lenses = [partial(_piece, data, *piece) if partings[1:] else None for piece in pieces]
            self._readings[pole, kind] = [data.read(measures, lens)[0] for lens in lenses]
        return self._readings[pole, kind]


def _piece(data: Signals, start: float, end: float, signal: Signal) -> Trace:
    trace, is_last = data.trace(signal), math.isinf(end)
    inside = slice(max(data.index(start) - _BEFORE, 0), None if is_last else data.index(end) + 1)
    first = bisect_right(data.events, start - 1e-6 * data.step, key=_time)
    return replace(
        trace,
        time=trace.time[inside],
        samples=trace.samples[inside],
        events=data.events[first : bisect_left(data.events, end, key=_time)],
        ends_with_run=is_last,
    )


def _time(event: Event) -> float:
    return event.time
