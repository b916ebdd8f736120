"""The readings of a whole waveform."""

import math

import numpy as np

from emt.measures import parts, tallied
from emt.measures.reading import Reading
from emt.measures.trace import Trace

ABOVE_TWO = 2 + 5e-4  # what shows as more than 2.000
A_CYCLE = 1.001  # a longer time with no zero, in cycles, misses one

RISING = "still rises when the run ends, so its peak may come later; lengthen simulation.duration"
RISING_IN_RECORD = "still rises when the record ends"
LOWER_BOUND = "is only a lower bound: the run ends before the current finds a zero"
EARLIER = "it gets there before the first stage, and not again after it"
SURGE = "is that of a short surge from a capacitance, not of a DC offset"

_HIGHEST_BY_OFFSET = 5.0  # no DC offset gives a higher ku
_LOWEST_SURGE = 1.2
_TRICKLE = 0.01  # of the peak
# Beside a waveform's peak, a value this small is as good as zero.
_NEGLIGIBLE = 1e-4


def peak(trace: Trace) -> Reading:
    value, at = (float(of(trace.tallies)[0]) for of in (tallied.peak, tallied.peak_time))
    doubt = RISING if still_rises(trace, at) else ""
    return Reading(value, at, doubt=doubt, grain=100 * trace.floor)


def still_rises(trace: Trace, peak_at: float) -> bool:
    if not (trace.ends_with_run and peak_at > trace.time[-1] - trace.step / 2):
        return False
    earlier = trace.samples[trace.after(peak_at - 0.05 / trace.frequency) :][0]
    return bool(abs(trace.samples[-1]) > 1.001 * abs(earlier))


def peak_time(trace: Trace) -> Reading:
    highest = peak(trace)
    return highest._replace(value=highest.at, grain=trace.step)


def peak_pu(trace: Trace) -> Reading:
    return peak(trace)._replace(value=float(tallied.peak_pu(trace.tallies)[0]), grain=1e-6)


def ku(trace: Trace) -> Reading:
    highest, value = peak(trace), float(tallied.ku(trace.tallies)[0])
    is_surge = value > _HIGHEST_BY_OFFSET or (value > _LOWEST_SURGE and falls_fast(trace, highest))
    return Reading(value, highest.at, doubt=SURGE if is_surge else highest.doubt)


def falls_fast(trace: Trace, highest: Reading) -> bool:
    """Does it fall to half its peak much sooner than a power-frequency wave could?"""
    end = min(trace.after(highest.at + 1 / 7 / trace.frequency), trace.stretch(highest.at).stop)
    after = trace.samples[trace.after(highest.at) : end]
    return bool(np.abs(after).min(initial=math.inf) < highest.value / 2)


def _signed(trace: Trace, value: float, at: float) -> Reading:
    return Reading(float(value), float(at), grain=_NEGLIGIBLE * peak(trace).value + trace.floor)


def maximum(trace: Trace) -> Reading:
    return _signed(trace, trace.samples.max(), trace.time[trace.samples.argmax()])


def minimum(trace: Trace) -> Reading:
    return _signed(trace, trace.samples.min(), trace.time[trace.samples.argmin()])


def value(trace: Trace, at: float) -> Reading:
    return _signed(trace, trace.value_at(at), at)


def time_to_reach(trace: Trace, level: float) -> Reading:
    """Return the time from the origin until its size first reaches a level."""
    later = trace.within(max(trace.origin, trace.time[0]), trace.time[-1])
    size = np.abs(later.samples)
    first = int((size >= level).argmax())
    if size[first] < level:
        return Reading(why=EARLIER) if np.abs(trace.samples).max() >= level else Reading(math.inf)
    near = slice(max(first - 1, 0), first + 1)
    at = float(np.interp(level, size[near], later.time[near]))
    return Reading(max(at - trace.origin, 0.0), at, grain=1e-3 * trace.step)


def tz(trace: Trace) -> Reading:
    length = float(tallied.tz(trace.tallies)[0])
    return Reading(length, trace.origin + length)


def zero_free(trace: Trace) -> Reading:
    """Its instant is the start of that time."""
    length = float(tallied.zero_free(trace.tallies)[0])
    start = float(trace.time[0] + trace.tallies.rows["longest_since"][0] * trace.step)
    cut_short = trace.ends_with_run and start + length >= trace.time[-1] - trace.step / 2
    return Reading(length, start, doubt=LOWER_BOUND if cut_short else "")


def misses_zeros(trace: Trace) -> bool:
    """Does an alternating current go a cycle with no zero? A tail or a direct current does not."""
    stretch = zero_free(trace)
    if stretch.value * trace.frequency <= A_CYCLE:
        return False
    end = stretch.at + stretch.value
    # What trickles on after a pole has opened, as through a neutral, is no fault current.
    for instant in trace.switchings[(stretch.at < trace.switchings) & (trace.switchings < end)]:
        rest = np.abs(trace.samples[trace.after(instant) : trace.after(end)]).max(initial=0.0)
        is_within_cycle = (instant - stretch.at) * trace.frequency <= A_CYCLE
        if is_within_cycle and rest < _TRICKLE * peak(trace).value:
            return False
    later = np.abs(
        trace.samples[trace.after(stretch.at + 0.5 / trace.frequency) : trace.after(end)]
    )
    # Beside a surge, the current that follows is small and still matters.
    if later.max() < (0.02 if falls_fast(trace, peak(trace)) else 0.2) * peak(trace).value:
        return False
    # The slope of a tail does not turn within a cycle as that of a sine does.
    cycle = trace.within(end - 1 / trace.frequency, end)
    slopes = np.diff(np.interp(np.linspace(cycle.time[0], end, 13), cycle.time, cycle.samples))
    return bool(min(slopes.max(), -slopes.min()) > 2e-3 * np.abs(cycle.samples).max())


def i2t(trace: Trace) -> Reading:
    return Reading(trace.integral(trace.samples**2), grain=trace.floor**2)


def final_rms(trace: Trace) -> Reading:
    if trace.time[-1] - trace.time[0] < (trace.cycle - 1e-6) * trace.step:
        return Reading()
    squares = trace.integral(trace.samples**2, trace.time[-1] - 1 / trace.frequency)
    return _signed(trace, math.sqrt(squares * trace.frequency), trace.time[-1])


def integral(trace: Trace) -> Reading:
    grain = _NEGLIGIBLE * trace.integral(np.abs(trace.samples)) + trace.floor
    return Reading(trace.integral(trace.samples), grain=grain)


def ith(trace: Trace) -> Reading:
    """Return the RMS from the origin to the last sample at which something flows."""
    first = max(trace.after(trace.origin) - 1, 0)
    size = np.abs(trace.samples[first:])
    flowing = np.flatnonzero(size > max(trace.floor, 1e-3 * size.max()))
    if not len(flowing) or len(size) < 2:
        return Reading()
    time, squares = trace.time[first:][: flowing[-1] + 2], size[: flowing[-1] + 2] ** 2
    return Reading(math.sqrt(np.trapezoid(squares, time) / (time[-1] - time[0])))


def dc_share(trace: Trace, at: float) -> Reading:
    dc, amplitude, doubt = _parts_at(trace, at)
    return Reading(abs(dc) / amplitude, at, doubt=doubt, grain=2e-4)


def breaking(trace: Trace, at: float) -> Reading:
    _, amplitude, doubt = _parts_at(trace, at)
    return Reading(amplitude / math.sqrt(2), at, doubt=doubt)


def _parts_at(trace: Trace, at: float) -> tuple[float, float, str]:
    if at not in trace.known:
        trace.known[at] = _find_parts(trace, at)
    dc, amplitude, doubt = trace.known[at]
    return dc, amplitude, doubt


def _find_parts(trace: Trace, at: float) -> tuple[float, float, str]:
    course = trace.undisturbed(at)
    span = course.stretch(at)
    samples, start = course.samples[span], course.time[span][:1].sum()
    found = parts.at(samples, course.cycle, (at - start) / course.step, course.band)
    least = max(10 * trace.floor, 1e-6 * np.abs(samples).max(initial=0.0))
    if found is None or not found.amplitude > least:
        return math.nan, math.nan, ""
    unclear = "is uncertain: ringing or noise blurs the DC and AC parts there"
    return found.dc, found.amplitude, "" if found.is_clear else unclear
