"""The measures of a pole's operations, and of a relay's, by point and operation."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from emt.compiled import Flags, Floats, Records
from emt.measures import envelopes
from emt.measures.event_table import OPEN, PART, RESTRIKE, TRIP, Openings
from emt.measures.kernels.recovery import RECOVERY, read_recoveries
from emt.measures.traces import Traces

_SAME = 1e-3  # steps
# Within this many cycles of its zero, a current is under a third of its crest.
_CARRIED = 1 / 20
_OF_ENVELOPE = "u1", "t1", "uc", "t2", "rated_delay", "delay_ends_at", "is_covered"


def worst(of_operations: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(of_operations, axis=1, initial=math.nan))


class Prospective(NamedTuple):
    """The envelopes of the current that would flow if the contacts had not parted; or NaN."""

    upper: Floats
    lower: Floats
    is_clear: Flags

    @property
    def dc_share(self) -> Floats:
        return np.asarray(np.abs(self.upper + self.lower) / (self.upper - self.lower))

    @property
    def breaking(self) -> Floats:
        return (self.upper - self.lower) / (2 * math.sqrt(2))


def prospective(traces: Traces, instants: Any) -> Prospective:
    """An infinite instant stands for none."""
    instants = traces.each(instants)
    if (key := instants.tobytes()) not in traces.known:
        traces.known[key] = _find_envelopes(traces, instants)
    found: Prospective = traces.known[key]
    return found


def _find_envelopes(traces: Traces, instants: Floats) -> Prospective:
    if not (is_wanted := np.isfinite(instants)).any():
        return Prospective(traces.each(math.nan), traces.each(math.nan), is_wanted)
    course = traces.settings.undisturbed(instants)
    # Without this pole's arc, another that was open by then may take a moment longer.
    events, points = course.events, np.arange(len(instants))[:, None]
    has_parted = np.zeros((len(instants), len(events.names) + 1), bool)
    partings = (events.actions == PART) & (events.times < instants[:, None])
    has_parted[points, np.where(partings, events.subjects, -1)] = partings
    opens = (events.actions == OPEN) & has_parted[points, events.subjects]
    opens &= events.times < instants[:, None] + 1 / traces.frequency
    ends = course.after(instants + envelopes.LONGEST_REACH / traces.frequency)
    instants = np.maximum(instants, np.where(opens, events.times, -math.inf).max(axis=1))
    instants = np.where(is_wanted, instants, course.time[0])

    firsts, stops = course.stretches(instants)
    places = (instants - course.time[np.minimum(firsts, len(course.time) - 1)]) / course.step
    stops = np.where(is_wanted, np.minimum(stops, ends), firsts)
    starts, stops = envelopes.window_around(firsts, stops, course.cycle, places)
    places = (places + firsts - starts)[:, None]
    upper, lower, is_clear = envelopes.in_windows(
        course.samples, starts, stops, places, course.cycle, course.settings.natures()
    )
    least = np.maximum(10 * traces.floors, 1e-6 * course.peaks(firsts, stops))
    alternates = upper[:, 0] - lower[:, 0] > 2 * least
    upper, lower = np.where(alternates, [upper[:, 0], lower[:, 0]], math.nan)
    return Prospective(upper, lower, is_clear)


def dc_share(traces: Traces, instants: Any) -> Floats:
    return prospective(traces, instants).dc_share


def breaking(traces: Traces, instants: Any) -> Floats:
    return prospective(traces, instants).breaking


def partings(traces: Traces) -> Floats:
    parted = traces.openings.parted
    return np.where(parted >= traces.time[0], parted, math.inf)


def changes_in_arc(traces: Traces) -> Floats:
    """Return just after anything else has last switched, if this pole then arced on for a while."""
    events, (parted, opened, _) = traces.events, traces.openings
    if traces.pole is None:
        return np.full(parted.shape, math.inf)
    times = np.where(events.is_of_owner(traces.pole.owner), math.inf, events.switchings)[:, None]
    latest = opened - _CARRIED / traces.frequency
    between = (parted[:, :, None] <= times) & (times < latest[:, :, None])
    last = np.where(between, times, -math.inf).max(axis=2)
    return np.where(between.any(axis=2), last + _SAME * traces.step / 2, math.inf)


def worst_at(read: Callable[[Traces, Any], Floats], traces: Traces, instants: Floats) -> Floats:
    return worst(
        np.column_stack([traces.each(math.nan), *(read(traces, one) for one in instants.T)])
    )


def interrupted(traces: Traces) -> Floats:
    """Return the breaking current, or more if anything switches during the arc."""
    return worst_at(breaking, traces, np.hstack([partings(traces), changes_in_arc(traces)]))


def arcing_times(traces: Traces) -> Floats:
    """A pole that restrikes in cycle after cycle, up to the end, is never out for good."""
    (parted, opened, _), period = traces.openings, 1 / traces.frequency
    last = np.where(restrikes_of(traces), traces.events.times, -math.inf).max(axis=1)[:, None]
    goes_on = (last > traces.time[-1] - period) & (parted + period < last) & (last < opened)
    return np.where(goes_on, math.inf, opened) - np.where(np.isfinite(parted), parted, math.nan)


def restrikes_of(traces: Traces) -> Flags:
    """By point and event."""
    events = traces.events
    is_inside = (traces.time[0] <= events.times) & (events.times <= traces.time[-1])
    return np.asarray(events.is_of(traces.pole) & (events.actions == RESTRIKE) & is_inside)


def restrikes(traces: Traces) -> Floats:
    has_parted = np.isfinite(traces.openings.parted).any(axis=1)
    return np.where(has_parted, restrikes_of(traces).sum(axis=1), math.nan)


def holds(traces: Traces) -> Floats:
    """By point and event: for how long the pole had been out, if it restrikes then; or zero."""
    events = traces.events
    zeros = np.where(events.is_of(traces.pole) & (events.actions == OPEN), events.times, 0.0)
    return np.where(restrikes_of(traces), events.times - np.maximum.accumulate(zeros, axis=1), 0.0)


def restrike_after(traces: Traces) -> Floats:
    return np.where(restrikes(traces) >= 0, holds(traces).max(axis=1), math.nan)


def cut_off(traces: Traces) -> Floats:
    """Return the peak, with the corner that it has where an arc's voltage sets in."""
    parted, highest = partings(traces), np.abs(traces.samples).max(axis=1)
    for instants in parted.T:
        has_parted = np.isfinite(instants)
        instants = np.where(has_parted, instants, traces.time[-1])
        last = np.maximum(traces.after(instants) - 1, 2)[:, None] - np.arange(3)
        times, samples = traces.time[last], np.take_along_axis(traces.samples, last, axis=1)
        gaps = np.where(np.diff(times) < 0, np.diff(times), np.nan)  # a window's edge may be twice
        slopes = np.diff(samples) / gaps
        bend = np.diff(slopes)[:, 0] / gaps.sum(axis=1)
        rise = (instants - times[:, 0]) * (slopes[:, 0] + bend * (instants - times[:, 1]))
        highest = np.fmax(highest, np.abs(samples[:, 0] + rise) * has_parted)
    return np.where(np.isfinite(parted).any(axis=1), highest, math.nan)


def trip_time(traces: Traces) -> Floats:
    events = traces.events
    trips = events.is_of(traces.pole) & (events.actions == TRIP)
    return np.asarray(np.where(trips, events.times, math.inf).min(axis=1) - traces.origins)


def recoveries(traces: Traces) -> Records:
    if recoveries not in traces.known:
        traces.known[recoveries] = recoveries_after(traces, traces.openings)
    return np.asarray(traces.known[recoveries])


def rated_envelopes(traces: Traces) -> Floats:
    """By point and operation: the fields of `_OF_ENVELOPE`, or zeros if the pole has none."""
    (rows, currents), (parted, _, _) = traces.settings.rated_recovery(), traces.openings
    if not len(rows):
        return np.zeros((*parted.shape, len(_OF_ENVELOPE)))
    broken = np.zeros(parted.shape)
    for instants in (parted, changes_in_arc(traces)) if currents else ():
        for column, instant in enumerate(instants.T):
            broken[:, column] = np.fmax(broken[:, column], breaking(currents, instant))
    places = rows[:, 0].searchsorted(broken)
    return np.dstack([rows[np.minimum(places, len(rows) - 1), 1:], places < len(rows)])


def shares_of_envelope(traces: Traces) -> Records:
    if shares_of_envelope not in traces.known:
        found = recoveries_after(traces, traces.openings, rated_envelopes(traces))
        traces.known[shares_of_envelope] = found
    return np.asarray(traces.known[shares_of_envelope])


def recoveries_after(traces: Traces, openings: Openings, rated: Floats | None = None) -> Records:
    time, (_, opened, next_closing) = traces.time, openings
    found = np.zeros(opened.shape, RECOVERY)
    found["point"], found["floor"] = np.arange(len(opened))[:, None], traces.floors[:, None]
    found["opened"], found["first"] = opened, traces.after(opened)
    found["before"] = np.maximum(time.searchsorted(opened - 1e-9 * traces.step) - 1, 0)
    found["cycle_on"] = time.searchsorted(opened + 1 / traces.frequency)
    # A surge from a later closing is not this pole's recovery voltage.
    found["stop"] = time.searchsorted(next_closing - 1e-9 * traces.step)
    if rated is not None:
        for place, field in enumerate(_OF_ENVELOPE):
            found[field] = rated[..., place]
    if found.size:
        read_recoveries(time, traces.samples, found.reshape(-1))
    found["peak"][found["peak"] <= found["floor"]] = 0.0  # the rounding of an idle pole
    return found


def trv_peak(traces: Traces) -> Floats:
    return worst(recoveries(traces)["peak"])


def trv_time(traces: Traces) -> Floats:
    found = recoveries(traces)
    is_highest = (found["peak"] == trv_peak(traces)[:, None]) & (found["peak"] > found["floor"])
    return worst(np.where(is_highest & (is_highest.cumsum(axis=1) == 1), found["delay"], math.nan))


def trv_share(traces: Traces) -> Floats:
    return worst(shares_of_envelope(traces)["share"])


def rrrv(traces: Traces) -> Floats:
    return worst(recoveries(traces)["rate"])
