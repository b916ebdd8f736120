"""What a record does not state: its frequency, when its fault begins, and that fault's Ik''."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emt.measures.channel import FEWEST_A_CYCLE, Channel, Floats, thinned

USUAL_FREQUENCIES = (50.0, 60.0, 16.7, 25.0, 400.0)

_DECAYS = np.concatenate([[0], np.geomspace(0.02, 12, 40)])  # per cycle
_MOST_MISFIT = 0.03  # of the amplitude, beside the noise
_MOST_SAMPLES = 200  # a cycle, in a fit


def power_frequency(time: Floats, signals: Sequence[Floats], margin: float) -> float | None:
    """Return the usual power frequency that fits best, if it does so by this factor."""
    gains, total = np.zeros(len(USUAL_FREQUENCIES)), 0
    for whole in signals[:24]:
        # Over a longer time, a frequency that is slightly off would cancel itself.
        peak = time[np.nanargmax(np.abs(whole))]
        near = slice(*time.searchsorted([peak - 0.05, peak + 0.25]))
        known = np.flatnonzero(~np.isnan(whole[near]))
        known = known[:: len(known) // 3000 + 1]
        times, samples = time[near][known] - peak, whole[near][known]
        if len(times) < 12 or not np.ptp(samples) or not np.ptp(times):
            continue
        trend = np.linalg.qr(np.vander(times / np.ptp(times), 3))[0]
        rest = samples - trend @ (trend.T @ samples)
        rest /= np.linalg.norm(rest) or 1.0
        shares = np.zeros(len(gains))
        for index, frequency in enumerate(USUAL_FREQUENCIES):
            if 0.8 / np.ptp(times) < frequency < 1 / np.median(np.diff(times)) / 4:
                angles = 2 * math.pi * frequency * times
                sines = np.column_stack([np.sin(angles), np.cos(angles)])
                shares[index] = (
                    (np.linalg.qr(sines - trend @ (trend.T @ sines))[0].T @ rest) ** 2
                ).sum()
        if shares.max() > 0.15:
            gains, total = gains + shares, total + 1
    second, best = np.argsort(gains)[-2:]
    return USUAL_FREQUENCIES[best] if total and gains[best] > margin * gains[second] else None


def fault_start(channels: Sequence[Channel]) -> float | None:
    """Return the first onset among the strongest of the faulted channels."""
    faulted = [channel for channel in channels if channel.is_faulted]
    least = 0.3 * max((channel.peak for channel in faulted), default=0.0)
    return min((c.onset for c in faulted if c.peak >= least and c.onset is not None), default=None)


class _Fit(NamedTuple):
    amplitude: float  # at its start
    dc: float
    misfit: float  # RMS


def _fit(channel: Channel, start: float, cycles: float, drifts: bool = False) -> _Fit | None:
    """Fit a decaying DC part, a sine and its harmonics to whatever was recorded of a window."""
    end = start + cycles * channel.period
    inside = slice(*channel.time.searchsorted([start, end], "right"))
    time, samples = channel.time[inside], channel.samples[inside] - channel.offset
    gaps = np.diff(np.concatenate([[start], time, [end]]))
    bends = (channel.corners > start + 2 * channel.step) & (channel.corners < end)
    if gaps.max() > channel.period / FEWEST_A_CYCLE or bends.any():
        return None
    if len(time) > 2 * _MOST_SAMPLES * cycles:
        time, samples = thinned(time, samples, channel.period / _MOST_SAMPLES)
    elapsed = (time - start) * channel.frequency
    orders = [1, *(k for k in (3, 5, 2 * drifts) if k and len(time) >= 5 * k * cycles)]
    sines = [wave(2 * math.pi * k * elapsed) for k in orders for wave in (np.sin, np.cos)]
    basis = np.array(sines + ([elapsed * sines[0], elapsed * sines[1]] if drifts else []))
    to_terms = np.linalg.pinv(basis)

    def without_sines(rows: Floats) -> Floats:
        return np.asarray(rows - rows @ to_terms @ basis)

    decays = _DECAYS
    for _ in range(2):  # roughly, and then finely
        shapes = without_sines(np.exp(-decays[:, None] * elapsed))
        sizes = shapes @ samples / (shapes**2).sum(axis=1)
        misfits = ((without_sines(samples) - sizes[:, None] * shapes) ** 2).sum(axis=1)
        best = int(misfits.argmin())
        decay, decays = decays[best], np.linspace(decays[best] / 1.2, decays[best] * 1.2 + 0.02, 21)
    terms = (samples - sizes[best] * np.exp(-decay * elapsed)) @ to_terms
    freedom = max(len(time) - len(basis) - 2, 1)
    return _Fit(math.hypot(*terms[:2]), float(sizes[best]), math.sqrt(misfits[best] / freedom))


def fault_amplitude(phases: Sequence[Channel]) -> float:
    """Return the largest AC amplitude as the stage of the peak, or the last one soon after, begins.

    It is NaN unless the current has an undisturbed cycle there.
    """
    leader = max(phases, key=lambda channel: channel.peak)
    period, noise = leader.period, max(channel.noise for channel in phases)
    at = float(leader.time[np.abs(leader.samples - leader.offset).argmax()])
    onsets = [c.onset for c in phases if c.onset is not None and c.onset < at]
    first = max([*onsets, at - 0.9 * period, leader.time[0]])

    def fitted(start: float, cycles: float, drifts: bool = False) -> tuple[float, float]:
        """Return the largest amplitude, and the largest misfit: infinite if it is no use."""
        fits = [fit for channel in phases if (fit := _fit(channel, start, cycles, drifts))]
        if len(fits) < len(phases):
            return math.nan, math.inf
        amplitude, misfit = max(fit.amplitude for fit in fits), max(fit.misfit for fit in fits)
        # A cycle after the fault, however clean, could not have led to its peak.
        reach = max(fit.amplitude + abs(fit.dc) for fit in fits)
        is_fault = reach > 0.7 * leader.peak and amplitude > leader.amplitude / 2
        is_clean = misfit < _MOST_MISFIT * amplitude + 1.5 * noise
        return amplitude, misfit if is_fault and is_clean else math.inf

    starts = np.arange(first, at + 0.8 * period, period / 16)
    amplitudes, misfits = np.array([fitted(start, 1) for start in starts]).reshape(-1, 2).T
    if not np.isfinite(misfits).any():
        return math.nan
    clean = max(1.3 * misfits.min(), 1.3 * noise) + 1e-3 * leader.peak
    index = int((misfits <= clean).argmax())
    amplitude, start = float(amplitudes[index]), float(starts[index])
    # A longer window averages more noise away, and shows whether the amplitude decays.
    for cycles in (3, 2.5, 2, 1.5):
        (steady, misfit), (initial, closer) = (fitted(start, cycles, d) for d in (False, True))
        if closer <= clean:
            return initial if closer < 0.8 * misfit else steady
    return amplitude


def crest(channel: Channel, at: float) -> float:
    """Return the size of the crest at an instant: between samples, and less noise and offset."""
    reach = (
        max(channel.period / 10, 1.1 * channel.step)
        if channel.noise > 1e-3 * channel.peak
        else 1.1 * channel.step
    )
    near = slice(*channel.time.searchsorted([at - reach, at + reach]))
    size = np.abs(channel.samples[near] - channel.offset)
    angles = 2 * math.pi * channel.frequency * (channel.time[near] - at)
    basis = np.column_stack([np.ones(len(size)), np.sin(angles), np.cos(angles)])
    if len(size) >= 3:
        level, sine, cosine = terms = np.linalg.lstsq(basis, size, rcond=None)[0]
        height = level + math.hypot(sine, cosine)
        is_round = np.abs(basis @ terms - size).max() <= 4 * channel.noise + 2e-3 * size.max()
        if is_round and cosine > 0 and abs(height / size.max() - 1) < 0.05:
            return float(height)
    return float(size.max())
