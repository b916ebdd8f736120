"""The readings of a whole waveform: their values, with their instants and any doubts."""

import math

import numpy as np

from emt.measures import course, interruption, tallied
from emt.measures.reading import Doubt, Lack, Reading
from emt.measures.trace import Trace

ABOVE_TWO = 2 + 5e-4  # what shows as more than 2.000

# Beside a waveform's peak, a value this small is as good as zero.
_NEGLIGIBLE = 1e-4
_LEAST_GROWTH = 2e-4  # in a cycle, of crests that are not just equal


def peak(trace: Trace) -> Reading:
    value, at = (float(of(trace.batch)[0]) for of in (tallied.peak, tallied.peak_time))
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
    return peak(trace)._replace(value=float(tallied.peak_pu(trace.batch)[0]), grain=1e-6)


def ku(trace: Trace) -> Reading:
    highest, ((value,), (is_surge,)) = peak(trace), tallied.ku_and_surge(trace.batch)
    if is_surge:
        return Reading(lack=Lack.SURGE)
    return Reading(float(value), highest.at, doubt=highest.doubt, grain=5e-5)


def _signed(trace: Trace, value: float, at: float) -> Reading:
    return Reading(float(value), float(at), grain=_NEGLIGIBLE * peak(trace).value + trace.floor)


def maximum(trace: Trace) -> Reading:
    return _signed(trace, tallied.maximum(trace.batch)[0], trace.time[trace.samples.argmax()])


def minimum(trace: Trace) -> Reading:
    return _signed(trace, tallied.minimum(trace.batch)[0], trace.time[trace.samples.argmin()])


def value(trace: Trace, at: float) -> Reading:
    return _signed(trace, trace.value_at(at), at)


def time_to_reach(trace: Trace, level: float) -> Reading:
    """Return the time from the origin until its size first reaches a level."""
    length = float(course.time_to_reach(trace.batch, level)[0])
    if math.isnan(length):
        return Reading(lack=Lack.EARLIER)
    return Reading(length, trace.origin + length, grain=1e-3 * trace.step)


def tz(trace: Trace) -> Reading:
    length = float(tallied.tz(trace.batch)[0])
    return Reading(length, trace.origin + length)


def i2t(trace: Trace) -> Reading:
    return Reading(float(tallied.i2t(trace.batch)[0]), grain=trace.floor**2)


def final_rms(trace: Trace) -> Reading:
    return _signed(trace, tallied.final_rms(trace.batch)[0], trace.time[-1])


def integral(trace: Trace) -> Reading:
    grain = _NEGLIGIBLE * np.trapezoid(np.abs(trace.samples), trace.time) + trace.floor
    return Reading(float(tallied.integral(trace.batch)[0]), grain=float(grain))


def fault_time(trace: Trace) -> Reading:
    (starts,), (ends,) = course.fault_spans(trace.batch)
    if not len(starts):
        return Reading()
    doubt = Doubt.STILL_FLOWING if trace.ends_with_run and ends[-1] >= trace.time[-1] else None
    return Reading(float(course.fault_time(trace.batch)[0]), float(starts[0]), doubt=doubt)


def ith(trace: Trace) -> Reading:
    return Reading(float(course.ith(trace.batch)[0]), grain=100 * trace.floor)


def dc_share(trace: Trace, at: float) -> Reading:
    found = interruption.prospective(trace.batch, at)
    return Reading(float(found.dc_share[0]), at, doubt=_blur(found), grain=5e-4)


def breaking(trace: Trace, at: float) -> Reading:
    found = interruption.prospective(trace.batch, at)
    grain = _NEGLIGIBLE * float(max(found.upper[0], -found.lower[0]))
    return Reading(float(found.breaking[0]), at, doubt=_blur(found), grain=grain)


def _blur(found: interruption.Prospective) -> Doubt | None:
    return None if found.is_clear[0] else Doubt.BLURRED
