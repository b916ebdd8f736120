"""The measures that follow from a tally, by point."""

import math
from typing import Any

import numpy as np

from emt.compiled import Floats
from emt.measures.event_table import OPEN, PART
from emt.measures.traces import Traces

#: Of a peak, an offset and the power frequency must account for this share, or it has no ku.
LEAST_EXPLAINED = 0.75


def peak(traces: Traces) -> Floats:
    return np.asarray(np.maximum(traces.tallies["maximum"], -traces.tallies["minimum"]) + 0.0)


def peak_time(traces: Traces) -> Floats:
    rows = traces.tallies
    return np.where(rows["peak"] > rows["floor"], _instants(traces, "peak_at"), np.nan)


def _instants(traces: Traces, field: str) -> Floats:
    return np.asarray(traces.time[0] + traces.tallies[field] * traces.step)


def maximum(traces: Traces) -> Floats:
    return traces.tallies["maximum"]


def minimum(traces: Traces) -> Floats:
    return traces.tallies["minimum"]


def ku(traces: Traces) -> Floats:
    return ku_and_surge(traces)[0]


def ku_and_surge(traces: Traces) -> tuple[Floats, Any]:
    """Return ku, and whether there is none because the peak is a surge."""
    highest, at = peak(traces), peak_time(traces)
    amplitudes = traces.settings.amplitudes(np.where(highest > traces.floors, at, np.nan))
    values = highest / np.where(amplitudes > 0, amplitudes, np.nan)
    # Of a current that has only just begun, it is too soon to tell.
    can_tell = (values > 0) & traces.settings.can_ring & (at < traces.time[-1] - 1e-9 * traces.step)
    is_surge = can_tell & ~is_explained(traces, amplitudes)
    return np.where(is_surge, np.nan, values), is_surge


def is_explained(traces: Traces, amplitudes: Any) -> Any:
    """Do an offset and a sine of this amplitude account for the peak? See `emt.measures.offset`."""
    rows, length = traces.tallies, (traces.time[-1] - traces.time[0]) / traces.step
    swell = rows["swell"] if length >= traces.cycle / 2 else np.abs(rows["area"]) / length
    return swell + (1 - 2 / math.pi) * amplitudes >= LEAST_EXPLAINED * peak(traces)


def peak_pu(traces: Traces) -> Floats:
    rated = traces.settings.rated()
    return peak(traces) / np.where(rated, rated, np.nan)


def tz(traces: Traces) -> Floats:
    zeros, crosses = _instants(traces, "zero_at"), traces.tallies["crosses_after_crest"]
    lengths = _past_touches(traces, zeros, crosses) - traces.origins
    return np.where(traces.tallies["crest"] > 0, lengths, np.nan)


def zero_free(traces: Traces) -> Floats:
    lengths = traces.tallies["longest"] * traces.step
    ends = zero_free_since(traces) + lengths
    later = _past_touches(traces, ends, traces.tallies["crosses_after_longest"])
    return np.asarray(lengths + (later - ends))


def _past_touches(traces: Traces, zeros: Floats, crosses: Any) -> Floats:
    """A trough that all but touches zero counts as one, unless it leaves its own pole arcing."""
    if traces.pole is None or not (traces.events.actions == PART).any():
        return zeros
    events, (parted, opened, _) = traces.events, traces.openings
    is_next = events.is_of(traces.pole) & (events.times > zeros[:, None] - 2 * traces.step)
    goes_out = np.where(is_next & (events.actions == OPEN), events.times, np.inf).min(axis=1)
    opened = np.minimum(opened, goes_out[:, None])  # if only until it restrikes
    arcs_on = (parted < zeros[:, None]) & (zeros[:, None] < opened - traces.cycle / 2 * traces.step)
    later = np.where(arcs_on & ~crosses[:, None], np.minimum(opened, traces.time[-1]), -np.inf)
    return np.asarray(np.maximum(zeros, later.max(axis=1, initial=-np.inf)))


def zero_free_since(traces: Traces) -> Floats:
    return _instants(traces, "longest_since")


def integral(traces: Traces) -> Floats:
    return np.asarray(traces.tallies["area"] * traces.step)


def i2t(traces: Traces) -> Floats:
    return np.asarray(traces.tallies["squares"] * traces.step)


def final_rms(traces: Traces) -> Floats:
    is_long = traces.time[-1] - traces.time[0] >= (traces.cycle - 1e-6) * traces.step
    return np.asarray(
        np.sqrt(traces.tallies["final_squares"] / traces.cycle) * (1 if is_long else np.nan)
    )
