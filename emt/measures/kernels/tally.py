"""Reduces a signal to its extremes, zeros and integrals, a block at a time.

The time loop feeds it as it runs, so that no waveform need be kept, and `tally_rows` feeds it
samples that were. Its instants are in steps from the first sample.
"""

import math
from typing import Annotated

from emt.compiled import (
    Array,
    Floats,
    Record,
    Records,
    Table,
    call,
    entry,
    hook,
    inlined,
    kernel,
    record,
    vectorised,
)
from emt.solver.kernels.bundles import Reducer
from emt.solver.kernels.layout import BLOCK, SAME_INSTANT
from emt.solver.kernels.vectors import extremes

_ROUNDING = 1 + 1e-11  # a constant does not rise by more
_MARKS = 32  # in half a cycle: the instants at which a mean over half a cycle may end

TALLY = record(
    floor="f8",  # smaller values are rounding noise
    maximum="f8",
    minimum="f8",
    previous="f8",  # the last sample
    peak="f8",
    peak_at="f8",
    crest="f8",  # the peak from the origin on
    crest_at="f8",
    zero_at="f8",  # the first zero after the crest, or infinity
    side="f8",  # -1, 0 or 1
    side_since="f8",
    longest="f8",  # time with no zero
    longest_since="f8",
    last_side="f8",  # that of the last stretch that has ended
    last_end="f8",
    crosses_after_crest="?",  # the next stretch has the other sign, so that zero was no touch
    crosses_after_longest="?",
    area="f8",  # the integral
    squares="f8",  # that of the square
    final_squares="f8",  # the same over the last cycle
    swell="f8",  # the size of the highest mean over half a cycle
    marks="i8",  # how many have been passed
    areas=("f8", (_MARKS,)),  # at the last of those, as a ring
)


class Tallying(Reducer):
    """The extremes are always found, and the rest as the flags say."""

    tallies: Annotated[Records, Array(TALLY, 2)]  # by point and signal
    origins: Floats  # by point: the instant from which crests and zeros count
    time: Floats  # s, of the samples, which are at most a step apart; empty if just that
    step: float  # s
    last: int  # the number of the last sample
    cycle: float
    finds_peak_time: bool
    finds_zeros: bool
    integrates: bool
    finds_swell: bool


@entry
def tally_rows(tallying: Tallying, samples: Table) -> None:
    for point in range(len(samples)):
        for first in range(0, samples.shape[1], BLOCK):
            call(tallying.take, tallying, point, 0, samples[point][first : first + BLOCK], first)


@hook
def take_samples(tallying: Tallying, point: int, signal: int, samples: Floats, first: int) -> None:
    tally, origin = tallying.tallies[point, signal], tallying.origins[point]
    low, high = extremes(samples)
    end = _instant(tallying, first + len(samples) - 1)
    if first == 0:
        tally.minimum, tally.maximum, tally.zero_at = low, high, math.inf
    tally.minimum = low if low < tally.minimum else tally.minimum
    tally.maximum = high if high > tally.maximum else tally.maximum
    highest = high if high > -low else -low
    if tallying.integrates or tallying.finds_swell:
        _integrate(tallying, tally, samples, first)
    if tallying.finds_zeros:
        side = _side(low, tally.floor)
        has_zero = side != tally.side or side != _side(high, tally.floor)
        if has_zero or highest > (tally.crest if end >= origin else tally.peak):
            _follow_zeros(tallying, tally, samples, first, origin)
        if first + len(samples) > tallying.last:
            _end_stretch(tally, end, origin)
    elif tallying.finds_peak_time and highest > tally.peak:
        _follow_peak(tallying, tally, samples, first, highest)
    tally.previous = samples[len(samples) - 1]
    # The swell needs the half cycle around the peak.
    if len(tallying.harmless) > 0:
        is_seen = not tallying.finds_swell or end >= tally.peak_at + tallying.cycle / 3
        size = tally.maximum if tally.maximum > -tally.minimum else -tally.minimum
        tallying.harmless[point, signal] = size if is_seen else -1.0


@inlined
def _instant(tallying: Tallying, sample: int) -> float:
    if len(tallying.time) == 0:
        return float(sample)
    return float((tallying.time[sample] - tallying.time[0]) / tallying.step)


@inlined
def _missed(cycle: float) -> float:
    """Equal crests differ by this share, for where the samples fall. The first of them counts."""
    return 5 / (cycle * cycle) if cycle * cycle > 5e3 else 1e-3


@inlined
def _note_peak(tally: Record, size: float, at: float, cycle: float) -> None:
    is_same_crest = at - tally.peak_at < cycle / 4
    if size > tally.peak * (_ROUNDING if is_same_crest else 1 + 1e-9 + _missed(cycle)):
        tally.peak, tally.peak_at = size, at
        # A trough that comes this near to zero may touch it between two samples.
        if _missed(cycle) * size > tally.floor:
            tally.floor = _missed(cycle) * size


@kernel
def _follow_peak(
    tallying: Tallying, tally: Record, samples: Floats, first: int, highest: float
) -> None:
    last, cycle = len(samples) - 1, tallying.cycle
    is_one_edge = 0 < last < cycle / 4 and highest > tally.peak * (1 + 2 * _missed(cycle))
    still_rises = abs(samples[last]) == highest > _ROUNDING * abs(samples[last - 1])
    for k in range(last if is_one_edge and still_rises else 0, len(samples)):
        _note_peak(tally, abs(samples[k]), _instant(tallying, first + k), cycle)


@inlined
def _side(value: float, floor: float) -> float:
    return math.copysign(1.0, value) if abs(value) > floor else 0.0


@kernel
def _follow_zeros(
    tallying: Tallying, tally: Record, samples: Floats, first: int, origin: float
) -> None:
    cycle, at = tallying.cycle, _instant(tallying, first - (first > 0))
    for k in range(len(samples)):
        value, before, at = samples[k], at, _instant(tallying, first + k)
        side, size = _side(value, tally.floor), abs(value)
        if side != tally.side:
            zero = before
            if tally.side != 0:
                share = tally.previous / (tally.previous - value)
                zero += (at - before) * (share if share < 1 else 1.0)
                if tally.crest > 0 and zero < tally.zero_at:
                    tally.zero_at = zero
            _end_stretch(tally, zero, origin)
            _begin_stretch(tally, side, zero)
        _note_peak(tally, size, at, cycle)
        margin = 1.0 if at - tally.crest_at < cycle / 4 else 1 + 1e-9 + _missed(cycle)
        if size > tally.crest * margin and side != 0 and at > origin + SAME_INSTANT:
            tally.crest, tally.crest_at, tally.zero_at = size, at, math.inf
            tally.crosses_after_crest = False
        tally.previous = value


@kernel
def _begin_stretch(tally: Record, side: float, at: float) -> None:
    if tally.side != 0:
        tally.last_side, tally.last_end = tally.side, at
    if side * tally.last_side < 0:
        tally.crosses_after_crest |= tally.zero_at == tally.last_end
        tally.crosses_after_longest |= tally.longest == tally.last_end - tally.longest_since
    tally.side, tally.side_since = side, at


@kernel
def _end_stretch(tally: Record, at: float, origin: float) -> None:
    since = tally.side_since if tally.side_since > origin else origin  # what flowed before is load
    if tally.side != 0 and at - since > tally.longest:
        tally.longest, tally.longest_since = at - since, since
        tally.crosses_after_longest = False


@vectorised
def _sums(samples: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for k in range(len(samples)):
        total += samples[k]
        squares += samples[k] * samples[k]
    return total, squares


@kernel
def _integrate(tallying: Tallying, tally: Record, samples: Floats, first: int) -> None:
    """By the trapezoidal rule: at once where the samples are even and no mark lies between."""
    k = int(first == 0)
    previous = samples[0] if first == 0 else tally.previous
    start, end = _instant(tallying, first + k - 1), _instant(tallying, first + len(samples) - 1)
    is_even = abs(end - start - (len(samples) - k)) < 1e-6
    last_cycle, spacing = (
        _instant(tallying, tallying.last) - tallying.cycle,
        tallying.cycle / 2 / _MARKS,
    )
    while k < len(samples):
        mark = (tally.marks + 1) * spacing if tallying.finds_swell else math.inf
        edge = last_cycle if start < last_cycle < mark else mark
        count = len(samples) - k if edge > end + 1 else int(edge - start - 1e-3)
        count = count if is_even and count > 1 else 1
        value, at = samples[k + count - 1], _instant(tallying, first + k + count - 1)
        total, squares = _sums(samples[k : k + count])
        gap = (at - start) / count
        area = gap * (total + (previous - value) / 2)
        heat = gap * (squares + (previous * previous - value * value) / 2)
        if start >= last_cycle:
            tally.final_squares += heat
        elif at > last_cycle:
            share = (at - last_cycle) / gap
            there = value * value + share * (previous * previous - value * value)
            tally.final_squares += (at - last_cycle) * (there + value * value) / 2
        while mark <= at + 1e-6 and at > start:
            _pass_mark(tally, tally.area + area * (mark - start) / (at - start), tallying.cycle)
            mark += spacing
        tally.area, tally.squares = tally.area + area, tally.squares + heat
        previous, start, k = value, at, k + count


@inlined
def _pass_mark(tally: Record, area: float, cycle: float) -> None:
    tally.marks += 1
    mean = abs(area - tally.areas[tally.marks % _MARKS]) / (cycle / 2)
    if tally.marks >= _MARKS and mean > tally.swell:
        tally.swell = mean
    tally.areas[tally.marks % _MARKS] = area
