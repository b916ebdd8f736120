"""What is read from a span of each point's samples: from its `first` up to before its `stop`."""

import math

from emt.compiled import Floats, Ints, Table, entry, inlined, kernel
from emt.solver.kernels.vectors import extremes


@entry
def find_peaks(samples: Table, firsts: Ints, stops: Ints, peaks: Floats) -> None:
    for point in range(len(samples)):
        peaks[point] = 0.0
        if firsts[point] < stops[point]:
            low, high = extremes(samples[point][firsts[point] : stops[point]])
            peaks[point] = high if high > -low else -low


@entry
def find_above(
    samples: Table, firsts: Ints, stops: Ints, levels: Floats, backwards: bool, found: Ints
) -> None:
    """Find the first sample, or the last, whose size reaches a level; or -1."""
    for point in range(len(samples)):
        found[point] = -1
        for k in range(stops[point] - firsts[point]):
            sample = stops[point] - 1 - k if backwards else firsts[point] + k
            if abs(samples[point, sample]) >= levels[point]:
                found[point] = sample
                break


@entry
def on_lines(
    time: Floats, samples: Table, firsts: Ints, stops: Ints, at: Floats, found: Floats
) -> None:
    """Interpolate by a straight line, which stops at the span's ends."""
    for point in range(len(samples)):
        span = slice(firsts[point], stops[point])
        found[point] = _on_line(time[span], samples[point][span], at[point])


@entry
def on_parabolas(
    time: Floats, samples: Table, firsts: Ints, stops: Ints, at: Floats, found: Floats
) -> None:
    """One row of samples may serve for all instants."""
    for k in range(len(at)):
        span = slice(firsts[k], stops[k])
        found[k] = _on_parabola(time[span], samples[k % len(samples)][span], at[k])


@inlined
def _count_before(time: Floats, instant: float) -> int:
    low, high = 0, len(time)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if time[middle] < instant else (low, middle)
    return low


@kernel
def _on_line(time: Floats, samples: Floats, instant: float) -> float:
    later = _count_before(time, instant)
    if later == 0 or later == len(time):
        return float(samples[later - (later > 0)])
    share = (time[later] - instant) / (time[later] - time[later - 1])
    return float(samples[later] + share * (samples[later - 1] - samples[later]))


@kernel
def _on_parabola(time: Floats, samples: Floats, instant: float) -> float:
    """Evaluate Lagrange's polynomial through the nearest samples, up to three."""
    first = max(min(_count_before(time, instant) - 1, len(time) - 3), 0)
    total, nearest, stop = 0.0, first, min(first + 3, len(time))
    for own in range(first, stop):
        term = samples[own]
        for other in range(first, stop):
            if other != own:
                term *= (instant - time[other]) / (time[own] - time[other])
        total += term
        nearest = own if abs(time[own] - instant) < abs(time[nearest] - instant) else nearest
    return float(total if math.isfinite(total) else samples[nearest])  # two may share an instant


@entry
def add_heat(
    time: Floats, samples: Table, firsts: Ints, stops: Ints, edges: Table, heat: Floats
) -> None:
    """Integrate the square from one edge through a span to another.

    The rows of `edges` are the first one's instant and value, and then the other's.
    """
    for point in range(len(samples)):
        at, square, total = edges[0, point], edges[1, point] * edges[1, point], 0.0
        for k in range(firsts[point], stops[point]):
            total += (time[k] - at) * (square + samples[point, k] * samples[point, k])
            at, square = time[k], samples[point, k] * samples[point, k]
        total += (edges[2, point] - at) * (square + edges[3, point] * edges[3, point])
        heat[point] += total / 2 if edges[2, point] > edges[0, point] else 0.0
