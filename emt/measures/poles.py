"""The readings of a pole's operations, and of a relay's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emt.measures import whole
from emt.measures.events import Opening
from emt.measures.reading import Doubt, Lack, Reading, largest
from emt.measures.trace import Floats, Trace

# Below this share of its peak, a voltage is too near the current zero to give a slope.
_NEAR_ZERO = 2e-3
# As when a stiff source with no capacitance is rid of a small current
_SMALL_JUMP = 0.01
# Crests that differ by less than this share are equal, and the first counts.
_EQUAL_CRESTS = 2e-4
# Below this share of the steady voltage, a recovery has not had its peak.
_SHORT_OF_STEADY = 0.99
_SAME = 1e-3  # steps; poles that open this near together go out at one zero


def at_parting(trace: Trace, read: Callable[[Trace, float], Reading]) -> Reading:
    partings = [one.parted for one in trace.openings if one.parted >= trace.time[0]]
    if not partings:
        return Reading(lack=Lack.NEVER_PARTS)
    return largest(read(trace, parted) for parted in partings)


def interrupted(trace: Trace) -> Reading:
    """Return the breaking current, or more if another breaker goes out first and leaves it more."""
    found = [at_parting(trace, whole.breaking)]
    others = [
        e.time
        for e in trace.events
        if e.action == "open" and trace.pole and e.owner != trace.pole.owner
    ]
    for one in trace.openings:
        if before := [
            time for time in others if one.parted <= time < one.opened - _SAME * trace.step
        ]:
            found.append(whole.breaking(trace, max(before) + _SAME * trace.step / 2))
    return largest(found)


def arcing_time(trace: Trace) -> Reading:
    # A relay trips on a sample, and contacts that follow it part up to a step sooner or later.
    grain = (2 if any(event.action == "trip" for event in trace.events) else 1e-2) * trace.step
    return largest(
        Reading(one.opened - one.parted, one.opened, grain=grain) for one in trace.openings
    )


def trip_time(trace: Trace) -> Reading:
    trips = (time for time, name, action in trace.events if (name, action) == (trace.pole, "trip"))
    at = next(trips, math.inf)
    return Reading(at - trace.origin, at, grain=2 * trace.step)  # it picks up and trips on samples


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


def _recoveries(trace: Trace) -> list[_Recovery]:
    if _Recovery not in trace.known:
        trace.known[_Recovery] = [*filter(None, (_recovery(trace, one) for one in trace.openings))]
    return list(trace.known[_Recovery])


def _recovery(trace: Trace, opening: Opening) -> _Recovery | None:
    # A surge from a later closing is not this pole's recovery voltage.
    end = trace.time.searchsorted(opening.next_closing - 1e-9 * trace.step)
    span = slice(trace.after(opening.opened), end)
    elapsed, size = trace.time[span] - opening.opened, np.abs(trace.samples[span])
    if len(size) < 2:
        return None
    highest, delay = float(size.max()), _crest(elapsed, size)
    at = opening.opened + delay
    # It has not had its peak while it is below the steady voltage that is to come.
    steady, is_cut = trace.setting.steady(math.inf), end == len(trace.time) and trace.ends_with_run
    rises = is_cut and (highest < _SHORT_OF_STEADY * steady or whole.is_on_edge(trace, at))
    doubt = Doubt.RISING if rises else None
    peak = Reading(highest, at, doubt=doubt, grain=100 * trace.floor)
    if highest <= trace.floor:
        return _Recovery(peak._replace(doubt=None), *[Reading(lack=Lack.NO_RECOVERY)] * 2)
    # It rises from the arc's voltage, if there was one.
    before = max(int(trace.time.searchsorted(opening.opened - 1e-9 * trace.step)) - 1, 0)
    rise = trace.samples[span] - trace.samples[before]
    # What counts as small must not hang on how long the run goes on.
    scale = max(float(size[: elapsed.searchsorted(1 / trace.frequency)].max()), trace.floor)
    rate = _rate(elapsed, np.abs(rise - _small_jump(elapsed, rise, scale)), scale)
    at_once = rate.lack == Lack.JUMPS and delay < 2 * trace.step
    return _Recovery(peak, peak._replace(value=delay, grain=2 * trace.step * at_once), rate)


def _small_jump(elapsed: Floats, rise: Floats, highest: float) -> float:
    """Return where a straight front begins, if that is only a little off the current zero."""
    if len(rise) < 3 or not elapsed[0] < elapsed[1] < elapsed[2]:
        return 0.0
    first, second = np.diff(rise[:3]) / np.diff(elapsed[:3])
    jump = float(rise[0] - first * elapsed[0])
    is_clear = abs(second - first) * elapsed[1] < abs(jump) / 10
    return jump if is_clear and abs(jump) < _SMALL_JUMP * highest else 0.0


def _crest(elapsed: Floats, size: Floats) -> float:
    """Return when the first of the highest crests is, between the samples if it is round."""
    highest = size.max()
    tops = np.flatnonzero(size >= 0.99 * highest)
    before, after = np.maximum(tops - 1, 0), np.minimum(tops + 1, len(size) - 1)
    is_top = (size[tops] >= size[before]) & (size[tops] >= size[after])
    before, tops, after = before[is_top], tops[is_top], after[is_top]
    rise, fall = size[tops] - size[before], size[tops] - size[after]
    gaps = elapsed[tops] - elapsed[before], elapsed[after] - elapsed[tops]
    is_round = np.isclose(*gaps, 1e-3, 0) & (rise + fall > 0) & (rise + fall < 0.08 * highest)
    shift = np.divide(rise - fall, 2 * (rise + fall), out=np.zeros(len(tops)), where=is_round)
    heights = size[tops] + shift * (rise - fall) / 4
    first = int((heights >= (1 - _EQUAL_CRESTS) * heights.max()).argmax())
    return float(elapsed[tops[first]] + shift[first] * gaps[1][first])


def _rate(elapsed: Floats, size: Floats, scale: float) -> Reading:
    """Return the slope of the tangent from the current zero."""
    first = int((size >= _NEAR_ZERO * scale).argmax())
    times, slopes = elapsed[first:], size[first:] / elapsed[first:]
    if len(slopes) < 2 or slopes.argmax() > 0 or times[1] == times[0]:
        return Reading(float(slopes.max()))
    if not first and slopes[0] > 2 * abs(size[1] - size[0]) / (times[1] - times[0]):
        return Reading(lack=Lack.JUMPS)
    # It is steepest at the zero itself, unless a front has only just come.
    bend = (slopes[0] - slopes[1]) / (times[1] - times[0])
    from_zero = not first or size[first - 1] / elapsed[first - 1] >= slopes[0]
    return Reading(float(slopes[0] + from_zero * bend * times[0]))
