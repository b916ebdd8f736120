"""The measures of a waveform's course: its value, when it reaches a level, and a fault's heat."""

import math

import numpy as np

from emt.compiled import Floats
from emt.measures.event_table import packed
from emt.measures.kernels.samples import add_heat
from emt.measures.traces import Traces

# If nothing tells a fault's current from the rest, it flows while it has this share of its peak.
_FLOWING = 1e-3


def value(traces: Traces, instant: float) -> Floats:
    return traces.values_at(instant)


def instant_of_reaching(traces: Traces, level: float) -> Floats:
    """From the origin on. It is NaN if the size has been that high, but only before."""
    time, starts = traces.time, np.maximum(traces.origins, traces.time[0])
    firsts, at_start = traces.after(starts), np.abs(traces.values_at(starts, later=True, order=1))
    found = traces.reaching(level, firsts, len(time))
    points, is_first = np.arange(len(found)), found == firsts
    size = np.abs(traces.samples[points, found])
    size_before = np.where(is_first, at_start, np.abs(traces.samples[points, found - 1]))
    gaps = time[found] - np.where(is_first, starts, time[found - 1])
    shares = np.divide(size - level, size - size_before, out=0 * size, where=size > size_before)
    never = np.where(traces.reaching(level, 0, firsts) < 0, math.inf, math.nan)
    return np.where(
        at_start >= level, starts, np.where(found < 0, never, time[found] - shares * gaps)
    )


def time_to_reach(traces: Traces, level: float) -> Floats:
    return np.maximum(instant_of_reaching(traces, level) - traces.origins, 0.0)


def fault_spans(traces: Traces) -> tuple[Floats, Floats]:
    """Return when fault current begins and ends to flow, by point and span."""
    if fault_spans not in traces.known:
        starts, ends = traces.settings.disturbed()
        if (is_unknown := ~(starts < ends).any(axis=1)).any():
            firsts, count = np.maximum(traces.after(traces.origins) - 1, 0), len(traces.time)
            least = np.maximum(traces.floors, _FLOWING * traces.peaks(firsts, count))
            last = traces.reaching(np.nextafter(least, math.inf), firsts, count, last=True)
            begun = np.where(is_unknown & (last >= 0), traces.origins, math.inf)
            starts = np.column_stack([starts, begun])
            ends = np.column_stack([ends, traces.time[last] + traces.step])
        starts, ends = np.maximum(starts, traces.time[0]), np.minimum(ends, traces.time[-1])
        traces.known[fault_spans] = packed(ends > starts + 1e-3 * traces.step, starts, ends)
    starts, ends = traces.known[fault_spans]
    return starts, ends


def fault_time(traces: Traces) -> Floats:
    starts, ends = fault_spans(traces)
    lengths = np.subtract(ends, starts, out=np.zeros(starts.shape), where=starts < ends)
    total = sum(lengths.T, traces.each(0))  # in one order, however many spans other points have
    return np.where(total > 0, total, math.nan)


def ith(traces: Traces) -> Floats:
    """Return the RMS over the time of the fault."""
    heat = traces.each(0)
    for span in zip(*(times.T for times in fault_spans(traces)), strict=True):
        starts, ends = np.minimum(span, traces.time[-1])
        firsts, stops, at_start, at_end = traces.edges(starts, ends)
        edges = np.array([starts, at_start, ends, at_end])
        add_heat(traces.time, traces.samples, firsts, stops, edges, heat)
    return np.asarray(np.sqrt(heat / fault_time(traces)))


def while_flowing(traces: Traces, ends: Floats, least: Floats) -> Floats:
    """Return the ends of spans, each put back to where the current has died away, if it has.

    The phasors keep every EMF up, but a motor's current dies by itself.
    """
    ends, level = ends.copy(), np.nextafter(least, math.inf)
    for own in ends.T:
        found = traces.reaching(level, 0, traces.time.searchsorted(own, "right"), last=True)
        last = np.where(found < 0, -math.inf, traces.time[found])
        has_died = last < np.minimum(own, traces.time[-1]) - 1 / traces.frequency
        own[has_died] = last[has_died]
    return ends
