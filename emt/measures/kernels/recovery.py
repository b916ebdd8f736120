"""The voltage across a pole after its current zero: its peak, the time to it, and its steepness."""

import math

from emt.compiled import Floats, Record, Records, Table, entry, inlined, kernel, record
from emt.solver.kernels.vectors import extremes

# Below this share of its peak, a voltage is too near the current zero to give a slope.
_NEAR_ZERO = 2e-3
# As when a stiff source with no capacitance is rid of a small current
_SMALL_JUMP = 0.01
# Crests that differ by less than this share are equal, and the first counts.
_EQUAL_CRESTS = 2e-4

RECOVERY = record(
    point="i8",
    opened="f8",  # s
    before="i8",  # the last sample before that
    first="i8",
    cycle_on="i8",  # the first sample that is a cycle later
    stop="i8",
    floor="f8",  # V; a smaller voltage is noise
    # The rated envelope's two corners (V, s), and where its delay line begins and ends; or zeros
    u1="f8",
    t1="f8",
    uc="f8",
    t2="f8",
    rated_delay="f8",  # s
    delay_ends_at="f8",  # V
    is_covered="?",  # the pole breaks no more than the envelope's current
    # What is found; NaN where there is none
    peak="f8",  # V
    delay="f8",  # s
    rate="f8",  # V/s
    jumps="?",
    share="f8",  # of the envelope
)


@entry
def read_recoveries(time: Floats, samples: Table, recoveries: Records) -> None:
    for index in range(len(recoveries)):
        one = recoveries[index]
        one.peak = one.delay = one.rate = one.share = math.nan
        if one.stop - one.first < 2:
            continue
        instants, voltages = time[one.first : one.stop], samples[one.point][one.first : one.stop]
        one.peak = _peak(voltages)
        one.delay = _first_crest(instants, voltages, one.peak) - one.opened
        start = samples[one.point, one.before]  # it rises from the arc's voltage, if any
        if one.peak > one.floor:
            # What counts as small must not hang on how long the run goes on.
            scale = max(_peak(voltages[: max(one.cycle_on - one.first, 1)]), one.floor)
            start += _small_jump(instants, voltages, one.opened, start, scale)
            one.rate = _rate(instants, voltages, one.opened, start, scale)
            one.jumps = math.isnan(one.rate)
        if one.uc > 0:
            one.share = _share_of_envelope(one, instants, voltages)
            if one.rate > 0:
                one.share = max(one.share, one.rate * one.t1 / one.u1)
                one.share = max(one.share, _share_of_delay_line(one, instants, voltages, start))


@kernel
def _share_of_envelope(one: Record, time: Floats, voltages: Floats) -> float:
    """From its first corner on. Up to there, the rate of rise tells."""
    highest = one.peak / one.uc
    for k in range(len(time)):
        since = time[k] - one.opened
        if since >= one.t2:
            break
        if since >= one.t1:
            rated = one.u1 + (one.uc - one.u1) * (since - one.t1) / (one.t2 - one.t1)
            highest = max(highest, abs(voltages[k]) / rated)
    return float(highest)


@kernel
def _share_of_delay_line(one: Record, time: Floats, voltages: Floats, start: float) -> float:
    """The voltage has to cross it. Return by what it would have to be divided to just do so."""
    slope = one.u1 / one.t1
    end = one.opened + one.rated_delay + one.delay_ends_at / slope
    least, reached, before, earlier = math.inf, 0.0, one.opened, 0.0
    for k in range(len(time)):
        instant, size = time[k], abs(voltages[k] - start)
        if instant > end:
            instant, size = end, earlier + (size - earlier) * (end - before) / (instant - before)
        reached, before, earlier = max(reached, size), instant, size
        if instant > one.opened + one.rated_delay:
            least = min(least, reached / (slope * (instant - one.opened - one.rated_delay)))
        if instant == end:
            return float(least)
    return 0.0


@kernel
def _peak(voltages: Floats) -> float:
    low, high = extremes(voltages)
    return high if high > -low else -low


@kernel
def _first_crest(time: Floats, voltages: Floats, peak: float) -> float:
    """Return when the first of the highest crests is, between the samples if it is round."""
    highest = 0.0
    for k in range(len(time)):
        if abs(voltages[k]) >= 0.99 * peak:
            highest = max(highest, _crest(time, voltages, k, peak)[0])
    for k in range(len(time)):
        if abs(voltages[k]) >= 0.99 * peak:
            height, instant = _crest(time, voltages, k, peak)
            if height >= (1 - _EQUAL_CRESTS) * highest:
                return instant
    return math.nan


@kernel
def _crest(time: Floats, voltages: Floats, k: int, peak: float) -> tuple[float, float]:
    """Return its height and its instant. The height is negative if this sample is at none."""
    before, after, size = k - (k > 0), k + (k + 1 < len(time)), abs(voltages[k])
    rise, fall = size - abs(voltages[before]), size - abs(voltages[after])
    if rise < 0 or fall < 0:
        return -1.0, math.nan
    gap = time[after] - time[k]
    is_round = abs(time[k] - time[before] - gap) <= 1e-3 * gap and 0 < rise + fall < 0.08 * peak
    shift = (rise - fall) / (2 * (rise + fall)) if is_round else 0.0
    return size + shift * (rise - fall) / 4, time[k] + shift * gap


@kernel
def _small_jump(time: Floats, voltages: Floats, opened: float, start: float, scale: float) -> float:
    """Return where a straight front begins, if that is only a little off the current zero."""
    if len(time) < 3 or not time[0] < time[1] < time[2]:
        return 0.0
    first = (voltages[1] - voltages[0]) / (time[1] - time[0])
    second = (voltages[2] - voltages[1]) / (time[2] - time[1])
    jump = float(voltages[0] - start - first * (time[0] - opened))
    is_clear = abs(second - first) * (time[1] - opened) < abs(jump) / 10
    return jump if is_clear and abs(jump) < _SMALL_JUMP * scale else 0.0


@inlined
def _slope(time: Floats, voltages: Floats, opened: float, start: float, k: int) -> float:
    return float(abs(voltages[k] - start) / (time[k] - opened))


@kernel
def _is_within_its_error(time: Floats, voltages: Floats, opened: float, start: float) -> bool:
    """A sample just after the zero is good to the bend of a step, and shows no jump under that."""
    if len(time) < 3 or not time[0] < time[1] < time[2]:
        return False
    size, rise = abs(voltages[0] - start), abs(voltages[1] - voltages[0])
    bend = abs(voltages[2] - 2 * voltages[1] + voltages[0])
    is_steep = size * (time[1] - time[0]) > rise * (time[0] - opened)
    return bool(is_steep and size < min(rise, bend))


@kernel
def _rate(time: Floats, voltages: Floats, opened: float, start: float, scale: float) -> float:
    """Return the slope of the tangent from the current zero, or NaN if the voltage jumps."""
    first = 0
    while first < len(time) and abs(voltages[first] - start) < _NEAR_ZERO * scale:
        first += 1
    first %= len(time)
    if first == 0 and _is_within_its_error(time, voltages, opened, start):
        first = 1
    steepest = earliest = _slope(time, voltages, opened, start, first)
    for k in range(first + 1, len(time)):
        if abs(voltages[k] - start) > steepest * (time[k] - opened):
            steepest = _slope(time, voltages, opened, start, k)
    if first + 1 == len(time) or steepest > earliest or time[first + 1] == time[first]:
        return steepest
    gap = time[first + 1] - time[first]
    if first == 0 and earliest > 2 * abs(abs(voltages[1] - start) - abs(voltages[0] - start)) / gap:
        return math.nan
    # It is steepest at the zero itself, unless a front has only just come.
    bend = (earliest - _slope(time, voltages, opened, start, first + 1)) / gap
    before = _slope(time, voltages, opened, start, first - (first > 0))
    from_zero = before >= (1 - 1e-9) * earliest  # after a small jump, the two are equal
    return float(earliest + from_zero * bend * (time[first] - opened))
