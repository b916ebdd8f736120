"""The readings of a whole waveform."""

import math

import numpy as np

from emt.measures import envelopes, offset, tallied
from emt.measures.reading import Doubt, Lack, Reading
from emt.measures.trace import Span, Trace

ABOVE_TWO = 2 + 5e-4  # what shows as more than 2.000

# Beside a waveform's peak, a value this small is as good as zero.
_NEGLIGIBLE = 1e-4
_LEAST_GROWTH = 2e-4  # in a cycle, of crests that are not just equal


def peak(trace: Trace) -> Reading:
    value, at = (float(of(trace.tallies)[0]) for of in (tallied.peak, tallied.peak_time))
    rises = value > trace.floor and (is_on_edge(trace, at) or _crests_grow(trace, at))
    return Reading(value, at, doubt=Doubt.RISING if rises else None, grain=100 * trace.floor)


def is_on_edge(trace: Trace, peak_at: float) -> bool:
    """Is a peak just where the run ends, while the waveform rises?"""
    if not (trace.ends_with_run and peak_at > trace.time[-1] - trace.step / 2):
        return False
    earlier = trace.samples[trace.after(peak_at - 0.05 / trace.frequency) :][0]
    return bool(abs(trace.samples[-1]) > 1.001 * abs(earlier))


def _crests_grow(trace: Trace, peak_at: float) -> bool:
    """Is a peak only the last of crests that still grow when the run ends?"""
    end, period = float(trace.time[-1]), 1 / trace.frequency
    if not (trace.ends_with_run and peak_at > end - 4 * period):
        return False
    start, last = trace.stretch(end - trace.step).start, trace.after(end - period)
    if trace.time[min(start, last)] > end - 2 * period or peak_at < trace.time[start]:
        return False
    size = np.abs(trace.samples[start:])
    missed = 5 / trace.cycle**2  # by the samples, of a crest
    return bool(size.max() > (1 + _LEAST_GROWTH + missed) * size[: last - start].max())


def peak_time(trace: Trace) -> Reading:
    highest = peak(trace)
    return highest._replace(value=highest.at, grain=trace.step)


def peak_pu(trace: Trace) -> Reading:
    return peak(trace)._replace(value=float(tallied.peak_pu(trace.tallies)[0]), grain=1e-6)


def ku(trace: Trace) -> Reading:
    highest = peak(trace)
    amplitude = trace.setting.amplitude(highest.at) if highest.value > trace.floor else math.nan
    value = float(tallied.ku(trace.tallies._replace(amplitude=amplitude))[0])
    # Of a current that has only just begun, it is too soon to tell.
    can_tell = value > 0 and trace.setting.can_ring and highest.at < trace.time[-1]
    if can_tell and not offset.explains(trace, amplitude):
        return Reading(lack=Lack.SURGE)
    return Reading(value, highest.at, doubt=highest.doubt, grain=5e-5)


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
        return (
            Reading(lack=Lack.EARLIER)
            if np.abs(trace.samples).max() >= level
            else Reading(math.inf)
        )
    near = slice(max(first - 1, 0), first + 1)
    at = float(np.interp(level, size[near], later.time[near]))
    return Reading(max(at - trace.origin, 0.0), at, grain=1e-3 * trace.step)


def tz(trace: Trace) -> Reading:
    length = float(tallied.tz(trace.tallies)[0])
    return Reading(length, trace.origin + length)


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


def fault_time(trace: Trace) -> Reading:
    if not (spans := _fault_spans(trace)):
        return Reading()
    is_cut_short = trace.ends_with_run and spans[-1][1] >= trace.time[-1]
    doubt = Doubt.STILL_FLOWING if is_cut_short else None
    return Reading(sum(end - start for start, end in spans), spans[0][0], doubt=doubt)


def ith(trace: Trace) -> Reading:
    """Return the RMS over the time of the fault."""
    if not (spans := _fault_spans(trace)):
        return Reading()
    heat = sum(i2t(trace.within(*span)).value for span in spans)
    return Reading(math.sqrt(heat / fault_time(trace).value), grain=100 * trace.floor)


def _fault_spans(trace: Trace) -> list[Span]:
    """List when fault current flows. If nothing tells it from the rest, any current is taken."""
    start, end = float(trace.time[0]), float(trace.time[-1])
    if not (spans := trace.setting.disturbed()):
        first = max(trace.after(trace.origin) - 1, 0)
        size = np.abs(trace.samples[first:])
        flowing = first + np.flatnonzero(size > max(trace.floor, 10 * _NEGLIGIBLE * size.max()))
        spans = [(trace.origin, trace.time[flowing[-1]] + trace.step)] if len(flowing) else []
    inside = ((max(first, start), min(last, end)) for first, last in spans)
    return [(first, last) for first, last in inside if last > first + 1e-3 * trace.step]


def dc_share(trace: Trace, at: float) -> Reading:
    upper, lower, doubt = _envelopes_at(trace, at)
    return Reading(abs(upper + lower) / (upper - lower), at, doubt=doubt, grain=5e-4)


def breaking(trace: Trace, at: float) -> Reading:
    upper, lower, doubt = _envelopes_at(trace, at)
    grain = _NEGLIGIBLE * max(upper, -lower)
    return Reading((upper - lower) / (2 * math.sqrt(2)), at, doubt=doubt, grain=grain)


def _envelopes_at(trace: Trace, at: float) -> tuple[float, float, Doubt | None]:
    if at not in trace.known:
        trace.known[at] = _find_envelopes(trace, at)
    upper, lower, doubt = trace.known[at]
    return upper, lower, doubt


def _find_envelopes(trace: Trace, at: float) -> tuple[float, float, Doubt | None]:
    course = trace.setting.undisturbed(at)
    # Without this pole's arc, another that was open by then may take a moment longer.
    parted = {e.name for e in course.events if e.action == "part" and e.time < at}
    opens = (e.time for e in course.events if e.action == "open" and e.name in parted)
    at = max([at, *(time for time in opens if time < at + 1 / trace.frequency)])
    span = course.stretch(at)
    samples, start = course.samples[span], course.time[span][:1].sum()
    found = envelopes.at(samples, course.cycle, (at - start) / course.step, course.setting.nature)
    least = max(10 * trace.floor, 1e-6 * np.abs(samples).max(initial=0.0))
    if found is None or not found.upper - found.lower > 2 * least:
        return math.nan, math.nan, None
    return found.upper, found.lower, None if found.is_clear else Doubt.BLURRED
