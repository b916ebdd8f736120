"""A pole's readings for each of its openings, at a cost in proportion to their number."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from functools import partial
from itertools import pairwise

from emt.components.names import Pole
from emt.measures.events import Event, openings
from emt.measures.names import Signal
from emt.measures.reading import Reading
from emt.measures.trace import Trace
from emt.results.headline import of_pole
from emt.results.signals import Signals

_BEFORE = 3  # samples before a parting; a recovery rises from the last one


class Operations:
    def __init__(self, data: Signals) -> None:
        self._data = data
        self._readings: dict[tuple[Pole, str], list[Reading]] = {}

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
