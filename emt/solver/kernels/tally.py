"""Reduces a signal to its measures, a block at a time, so that no waveform need be kept."""

import math

from emt.solver.kernels.bundles import Yardstick
from emt.solver.kernels.jit import entry, inlined, kernel, larger, smaller, vectorised
from emt.solver.kernels.layout import BLOCK, HALF_CYCLE_BINS, SAME_INSTANT, Floats, Record, Records

_ROUNDING = 1 + 1e-11  # a constant does not rise by more


@vectorised
def extremes(samples: Floats) -> tuple[float, float, float]:
    """Return the lowest value, the highest, and the sum of the squares."""
    low = high = samples[0]
    squares = 0.0
    for k in range(len(samples)):
        value = samples[k]
        low, high = smaller(low, value), larger(high, value)
        squares += value * value
    return low, high, squares


@kernel
def add_samples(
    tally: Record, samples: Floats, first: int, origin: float, yardstick: Yardstick
) -> None:
    """Take in consecutive samples, of which `first` is the first one's number."""
    low, high, squares = extremes(samples)
    last = first + len(samples) - 1
    if max(high, -low) > max(tally.maximum, -tally.minimum):
        tally.raised_by = last
    if yardstick.with_swell:
        _add_to_bins(tally, samples, first, yardstick.cycle / 2)
    if first == 0:
        tally.minimum, tally.maximum, tally.zero_at = low, high, math.inf
        squares -= samples[0] * samples[0] / 2
    if last == yardstick.steps:
        squares -= samples[-1] * samples[-1] / 2
    tally.minimum, tally.maximum = min(tally.minimum, low), max(tally.maximum, high)
    tally.squares += squares
    if not yardstick.detailed:
        return

    if _holds_news(tally, low, high, last >= origin):
        for k in range(len(samples)):
            at = float(first + k)
            _follow(tally, samples[k], max(at - 1, 0.0), at, origin, yardstick.cycle)
    tally.previous = samples[-1]
    if last + 1 > yardstick.steps - yardstick.cycle:
        _add_final_squares(tally, samples, first, yardstick)
    if last == yardstick.steps:
        _end_stretch(tally, float(last), origin)


@vectorised
def _add_to_bins(tally: Record, samples: Floats, first: int, half_cycle: float) -> None:
    """Follow the mean over the last half cycle, at the end of each of its bins."""
    width, start = half_cycle / HALF_CYCLE_BINS, 0
    while start < len(samples):
        number = int((first + start) / width)
        full = max(math.ceil((number + 1) * width) - first, start + 1)
        end, total = min(full, len(samples)), 0.0
        for k in range(start, end):
            total += samples[k]
        tally.bins[number % HALF_CYCLE_BINS] += total
        if end == full:
            total = 0.0
            for k in range(HALF_CYCLE_BINS):
                total += tally.bins[k]
            tally.swell = max(tally.swell, abs(total) / half_cycle)
            tally.bins[(number + 1) % HALF_CYCLE_BINS] = 0.0
        start = end


@inlined
def _holds_news(tally: Record, low: float, high: float, has_begun: bool) -> bool:
    """May samples between these extremes hold a zero or a new crest?"""
    side = _side(low, tally.floor)
    one_sided = side == tally.side and side == _side(high, tally.floor)
    return bool(not one_sided or max(high, -low) > (tally.crest if has_begun else tally.peak))


@kernel
def _side(value: float, floor: float) -> float:
    return math.copysign(1.0, value) if abs(value) > floor else 0.0


@inlined
def _follow(
    tally: Record, value: float, before: float, at: float, origin: float, cycle: float
) -> None:
    """Find the zeros and the crests, given the next sample and the instant of the one before."""
    # Equal crests differ by this much for where the samples fall; the first of them counts.
    missed = min(5 / cycle**2, 1e-3)
    margin = 1 + 1e-9 + missed
    side, size = _side(value, tally.floor), abs(value)
    if side != tally.side:
        zero = before
        if tally.side != 0:
            zero += (at - before) * min(tally.previous / (tally.previous - value), 1.0)
            if tally.crest > 0:
                tally.zero_at = min(tally.zero_at, zero)
        _end_stretch(tally, zero, origin)
        tally.side, tally.side_since = side, zero
    if size > tally.peak * (_ROUNDING if at - tally.peak_at < cycle / 4 else margin):
        tally.peak, tally.peak_at = size, at
        # A trough that comes this near to zero may touch it between two samples.
        tally.floor = max(tally.floor, missed * size)
    needed = tally.crest * (1.0 if at - tally.crest_at < cycle / 4 else margin)
    if size > needed and side != 0 and at > origin + SAME_INSTANT:
        tally.crest, tally.crest_at, tally.zero_at = size, at, math.inf
    tally.previous = value


@kernel
def _end_stretch(tally: Record, at: float, origin: float) -> None:
    since = max(tally.side_since, origin)  # what flowed before is load
    if tally.side != 0 and at - since > tally.longest:
        tally.longest, tally.longest_since = at - since, since


@kernel
def _add_final_squares(tally: Record, samples: Floats, first: int, yardstick: Yardstick) -> None:
    """Integrate by the trapezoidal rule over a cycle that may start between two samples."""
    start = yardstick.steps - yardstick.cycle
    total = 0.0
    for k in range(len(samples)):
        inside = first + k - start
        if first + k == yardstick.steps:
            weight = 0.5
        elif inside >= 1:
            weight = 1.0
        elif inside > 0:
            weight = 1 - (1 - inside) * (1 - inside) / 2
        else:
            weight = max(1 + inside, 0.0) * max(1 + inside, 0.0) / 2
        total += weight * samples[k] * samples[k]
    tally.final_squares += total


@entry
def follow_waveform(
    tallies: Records, samples: Floats, instants: Floats, origin: float, cycle: float
) -> None:
    """Find the zeros and crests of samples that need not be evenly spaced."""
    tally = tallies[0]
    tally.zero_at, tally.minimum, tally.maximum = math.inf, samples[0], samples[0]
    for first in range(0, len(samples), BLOCK):
        last = min(first + BLOCK, len(samples)) - 1
        low, high, _ = extremes(samples[first : last + 1])
        tally.minimum, tally.maximum = min(tally.minimum, low), max(tally.maximum, high)
        if _holds_news(tally, low, high, instants[last] >= origin):
            for k in range(first, last + 1):
                _follow(tally, samples[k], instants[max(k - 1, 0)], instants[k], origin, cycle)
        tally.previous = samples[last]
    _end_stretch(tally, instants[-1], origin)
