"""The upper and the lower envelope of a current, as switchgear standards draw them.

Hold every term of the current at its size of one instant, and let one cycle turn. The power
frequency and its harmonics turn, whatever is slower stands still, and other ringing is left out.
The envelopes are that cycle's highest and lowest value.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.measures import parts
from emt.measures.exponentials import LINEAR, Floats, Nature, decompose

#: In this many cycles around an instant, the terms are looked for.
SPAN = 3.0

# A shorter stretch, in cycles, cannot tell drifting terms apart, nor a still shorter one any.
_SHORTEST_DRIFTING, _SHORTEST = 1.4, 0.1
_CLEAR_MISFIT = 0.03  # of the AC amplitude
_CANCELLING = 3.0  # terms that are this much larger than their sum have not been told apart
_INSTANTS_A_CYCLE = 64


class Instant(NamedTuple):
    upper: float
    lower: float
    is_clear: bool


class Envelopes(NamedTuple):
    upper: Floats
    lower: Floats
    fitted: NDArray[np.bool_]  # elsewhere, the values are the neighbours'


def at(samples: Floats, cycle: float, place: float, nature: Nature) -> Instant | None:
    """Return them at one sample number of a stretch, or None if it is too short."""
    first = _window_start(len(samples), cycle, place)
    window = samples[first : first + round(SPAN * cycle)]
    if not window.any():
        return None
    (upper,), (lower,), is_clear = _in_window(window, cycle, np.array([place - first]), nature)
    return None if math.isnan(upper) else Instant(float(upper), float(lower), is_clear)


def over_time(
    samples: Floats,
    cycle: float,
    cuts: Iterable[int],
    nature: Nature,
    going_on: Callable[[int], Floats | None],
) -> Envelopes | None:
    """Return them for samples that change their course just before each of `cuts`.

    A stretch that is too short is read from how it would go on from its first sample, if known.
    """
    found = np.full((2, len(samples)), np.nan)
    for start, end in pairwise(parts.edges(len(samples), cuts)):
        stretch = samples[start:end]
        if not stretch.any():
            found[:, start:end] = 0
            continue
        if len(stretch) < _SHORTEST_DRIFTING * cycle and (longer := going_on(start)) is not None:
            stretch = max(stretch, longer[: round(SPAN * cycle)], key=len)
        found[:, start:end] = _in_stretch(stretch, cycle, nature)[:, : end - start]
    filled = parts.from_neighbours(found)
    return filled and Envelopes(*filled)


def _window_start(length: int, cycle: float, place: float) -> int:
    return max(min(round(place - SPAN * cycle / 2), length - round(SPAN * cycle)), 0)


def _in_stretch(samples: Floats, cycle: float, nature: Nature) -> Floats:
    """Take a window around each cycle's start, and blend each into the next."""
    count = math.ceil(len(samples) / cycle * _INSTANTS_A_CYCLE) + 1
    places = np.linspace(0, len(samples) - 1, count)
    middles = np.linspace(0, len(samples) - 1, math.ceil(len(samples) / cycle) + 1)
    blended, total = np.zeros((2, count)), np.zeros(count)
    for middle in middles:
        first = _window_start(len(samples), cycle, middle)
        near = slice(*places.searchsorted([middle - cycle, middle + cycle]))
        window = samples[first : first + round(SPAN * cycle)]
        upper, lower, is_clear = _in_window(window, cycle, places[near] - first, nature)
        weights = (1 + 1e-9 - np.abs(places[near] - middle) / cycle) * (1 if is_clear else 1e-6)
        blended[:, near] += weights * np.array([upper, lower])
        total[near] += weights
    return np.array([np.interp(np.arange(len(samples)), places, row / total) for row in blended])


def _in_window(
    samples: Floats, cycle: float, places: Floats, nature: Nature
) -> tuple[Floats, Floats, bool]:
    """Return both at these sample numbers, and whether they are sure. NaN if nothing can tell."""
    is_linear = nature == LINEAR
    unsettled = parts.UNSETTLED if cycle > 20 * parts.UNSETTLED else 1
    if len(samples) >= (_SHORTEST if is_linear else _SHORTEST_DRIFTING) * cycle and (
        terms := decompose(samples[unsettled:], cycle, nature)
    ):
        held = terms.held(places - unsettled)
        sizes = np.maximum(held.upper, -held.lower) + held.ringing
        is_apart = sizes.max() < _CANCELLING * max(samples.max(), -samples.min())
        fits = terms.misfit < _CLEAR_MISFIT * (held.upper - held.lower).max() / 2
        if fits and (is_apart or (is_linear and len(samples) > cycle)):
            return held.upper, held.lower, True
    dc, amplitude, is_clear = parts.plain_fit(samples, cycle, places)
    return dc + amplitude, dc - amplitude, is_clear
