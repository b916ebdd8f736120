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

from emt.compiled import Flags, Floats, Ints
from emt.measures import parts
from emt.measures.exponentials import LINEAR, Nature, held
from emt.measures.kernels.samples import find_peaks

#: In this many cycles around an instant, the terms are looked for.
SPAN = 3.0
#: Nothing is read that comes this many cycles after it, though another pole may still be going out.
LONGEST_REACH = 3.25

# A shorter stretch, in cycles, cannot tell drifting terms apart, nor a still shorter one any.
_SHORTEST_DRIFTING, _SHORTEST = 1.4, 0.1
_CLEAR_MISFIT = 0.03  # of the AC amplitude
_CANCELLING = 3.0  # terms that are this much larger than their sum have not been told apart
_INSTANTS_A_CYCLE = 64


class Envelopes(NamedTuple):
    upper: Floats
    lower: Floats
    fitted: NDArray[np.bool_]  # elsewhere, the values are the neighbours'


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


def window_around(firsts: Ints, stops: Ints, cycle: float, places: Floats) -> tuple[Ints, Ints]:
    """Return the part of each stretch in which to look, for a place that counts from its first."""
    width = round(SPAN * cycle)
    shifts = np.minimum(np.round(places - SPAN * cycle / 2).astype(int), stops - firsts - width)
    starts = firsts + np.maximum(shifts, 0)
    return starts, np.minimum(starts + width, stops)


def _in_stretch(samples: Floats, cycle: float, nature: Nature) -> Floats:
    """Take a window around each cycle's start, and blend each into the next."""
    count = math.ceil(len(samples) / cycle * _INSTANTS_A_CYCLE) + 1
    places = np.linspace(0, len(samples) - 1, count)
    middles = np.linspace(0, len(samples) - 1, math.ceil(len(samples) / cycle) + 1)
    blended, total = np.zeros((2, count)), np.zeros(count)
    samples = np.require(samples, float, ["C", "W"])
    for middle in middles:
        first, stop = window_around(np.array([0]), np.array([len(samples)]), cycle, middle)
        near = slice(*places.searchsorted([middle - cycle, middle + cycle]))
        (upper,), (lower,), (is_clear,) = in_windows(
            samples[None], first, stop, places[None, near] - first, cycle, np.array([nature])
        )
        weights = (1 + 1e-9 - np.abs(places[near] - middle) / cycle) * (1 if is_clear else 1e-6)
        blended[:, near] += weights * np.array([upper, lower])
        total[near] += weights
    return np.array([np.interp(np.arange(len(samples)), places, row / total) for row in blended])


def in_windows(
    samples: Floats, firsts: Ints, stops: Ints, places: Floats, cycle: float, natures: Floats
) -> tuple[Floats, Floats, Flags]:
    """Return both by point and place, and whether they are sure. NaN if nothing can tell."""
    is_linear, lengths, peaks = (
        (natures == LINEAR).all(axis=1),
        stops - firsts,
        np.empty(len(firsts)),
    )
    find_peaks(samples, firsts, stops, peaks)
    unsettled = parts.UNSETTLED if cycle > 20 * parts.UNSETTLED else 1
    is_long = (lengths >= np.where(is_linear, _SHORTEST, _SHORTEST_DRIFTING) * cycle) & (peaks > 0)
    ends = np.where(is_long, stops, firsts)
    terms = held(samples, firsts + unsettled, ends, places - unsettled, cycle, natures)
    upper, lower = terms.upper, terms.lower
    is_apart = (np.maximum(upper, -lower) + terms.ringing).max(axis=1) < _CANCELLING * peaks
    fits = terms.misfit < _CLEAR_MISFIT * (upper - lower).max(axis=1) / 2
    is_clear = fits & (is_apart | (is_linear & (lengths > cycle)))
    upper[peaks == 0] = lower[peaks == 0] = 0
    for point in np.flatnonzero(~is_clear & (peaks > 0)):
        window = samples[point, firsts[point] : stops[point]]
        dc, amplitude, is_clear[point] = parts.plain_fit(window, cycle, places[point])
        upper[point], lower[point] = dc + amplitude, dc - amplitude
    return upper, lower, is_clear
