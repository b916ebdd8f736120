"""The readings of a pole's operations, and of a relay's: their values, with any doubts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emt.compiled import Record
from emt.measures import interruption, whole
from emt.measures.reading import Doubt, Lack, Reading, largest
from emt.measures.trace import Trace

# Below this share of the steady voltage, a recovery has not had its peak.
_SHORT_OF_STEADY = 0.99


def at_parting(trace: Trace, read: Callable[[Trace, float], Reading]) -> Reading:
    if not (partings := [*filter(math.isfinite, interruption.partings(trace.batch)[0].tolist())]):
        return Reading(lack=Lack.NEVER_PARTS)
    return largest(read(trace, parted) for parted in partings)


def interrupted(trace: Trace) -> Reading:
    later = filter(math.isfinite, interruption.changes_in_arc(trace.batch)[0].tolist())
    return largest([at_parting(trace, whole.breaking), *(whole.breaking(trace, t) for t in later)])


def arcing_time(trace: Trace) -> Reading:
    # A relay trips on a sample, and contacts that follow it part up to a step sooner or later.
    grain = (2 if any(event.action == "trip" for event in trace.events) else 1e-2) * trace.step
    pairs = zip(interruption.arcing_times(trace.batch)[0].tolist(), trace.openings, strict=True)
    return largest(Reading(length, one.opened, grain=grain) for length, one in pairs)


def restrikes(trace: Trace) -> Reading:
    """More may come unless the pole has since held for longer than between any two."""
    count, strikes = interruption.restrikes(trace.batch)[0], interruption.restrikes_of(trace.batch)
    instants = trace.batch.events.times[strikes]
    if not (len(instants) and count > 0):
        return Reading(float(count))
    last = trace.openings[-1]
    waits = np.diff([last.parted, *instants[instants > last.parted]])
    may_go_on = trace.ends_with_run and trace.time[-1] < last.opened + waits.max(initial=0.0)
    return Reading(
        float(count), float(instants[-1]), doubt=Doubt.MAY_RESTRIKE if may_go_on else None
    )


def restrike_after(trace: Trace) -> Reading:
    longest = float(interruption.restrike_after(trace.batch)[0])
    instant = trace.batch.events.times[0, interruption.holds(trace.batch)[0].argmax()]
    return Reading(longest, float(instant) if longest > 0 else math.nan, grain=trace.step)


def trip_time(trace: Trace) -> Reading:
    length = float(interruption.trip_time(trace.batch)[0])
    return Reading(length, trace.origin + length, grain=2 * trace.step)  # it acts on samples


class _Recovery(NamedTuple):
    peak: Reading
    time: Reading
    rate: Reading


def trv_peak(trace: Trace) -> Reading:
    return largest(recovery.peak for recovery in _recoveries(trace))


def trv_time(trace: Trace) -> Reading:
    highest = max(_recoveries(trace), key=lambda recovery: recovery.peak.value, default=None)
    return highest.time if highest else Reading()


def rrrv(trace: Trace) -> Reading:
    return largest(recovery.rate for recovery in _recoveries(trace))


def trv_share(trace: Trace) -> Reading:
    """A doubt about any opening is one about the worst."""
    readings, doubts = [], []
    for one in interruption.shares_of_envelope(trace.batch)[0]:
        if one["share"] >= 0:
            readings.append(Reading(float(one["share"]), float(one["opened"]), grain=1e-3))
            doubt = Doubt.JUMPS if one["jumps"] else _judged(trace, one).peak.doubt
            doubts.append(doubt if one["is_covered"] else Doubt.ABOVE_ENVELOPES)
    return largest(readings)._replace(doubt=next(filter(None, doubts), None))


def last_ceiling(trace: Trace) -> float:
    """Return the highest voltage of the envelope that applies when a trace ends."""
    return float(interruption.shares_of_envelope(trace.batch)["uc"][0, -1])


def _recoveries(trace: Trace) -> list[_Recovery]:
    found = interruption.recoveries(trace.batch)[0]
    return [_judged(trace, one) for one in found if not math.isnan(one["peak"])]


def _judged(trace: Trace, found: Record) -> _Recovery:
    highest, delay = float(found["peak"]), float(found["delay"])
    peak = Reading(highest, float(found["opened"]) + delay, grain=100 * trace.floor)
    if highest <= trace.floor:
        return _Recovery(peak, *[Reading(lack=Lack.NO_RECOVERY)] * 2)
    # It has not had its peak while it is below the steady voltage that is to come.
    is_cut = found["stop"] == len(trace.time) and trace.ends_with_run
    if is_cut and (
        highest < _SHORT_OF_STEADY * trace.setting.steady(math.inf)
        or whole.is_on_edge(trace, peak.at)
    ):
        peak = peak._replace(doubt=Doubt.RISING)
    rate = Reading(float(found["rate"]), lack=Lack.JUMPS if found["jumps"] else None)
    at_once = bool(found["jumps"]) and delay < 2 * trace.step
    return _Recovery(peak, peak._replace(value=delay, grain=2 * trace.step * at_once), rate)
