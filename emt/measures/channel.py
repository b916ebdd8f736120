"""What a recorded channel is, told from its samples: noise, a sine, or a fault current."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emt.measures.parts import Floats, corners

#: With fewer samples a cycle, a stretch shows neither crests nor zeros.
FEWEST_A_CYCLE = 7.5
_MOST_A_CYCLE = 32  # in the windows that look for a sine
_HOPS = 4  # windows a cycle
_SINE_MISFIT, _SINE_DRIFT = 0.35, 0.6  # of its amplitude: what is left over, and what may change
_SINE_SLOPE = 2.5  # amplitudes a cycle; an edge fits as a sine on a steeper one
_LEAST_SINE = 0.2  # of the peak
_FAULT_RISE = 1.5  # over the peak before
_FLOW = 0.06  # of the largest amplitude; below it, what is left is a transformer's tail


class _Windows(NamedTuple):
    """One-cycle windows, wherever the sampling allows."""

    middles: Floats
    amplitudes: Floats
    is_sine: NDArray[np.bool_]  # and still the same one half a cycle later


class Channel:
    """Samples as they were recorded, which need not be evenly spaced. Missing ones are NaN."""

    def __init__(self, time: Floats, samples: Floats, frequency: float) -> None:
        known = ~np.isnan(samples)
        self.time, self.samples = (time, samples) if known.all() else (time[known], samples[known])
        self.frequency, self.period = frequency, 1 / frequency

    @cached_property
    def _runs(self) -> list[slice]:
        """The stretches that are sampled fast enough."""
        edges = [0, *(self._gaps + 1).tolist(), len(self.time)]
        return [slice(a, b) for a, b in pairwise(edges) if b - a >= 4]

    @cached_property
    def _gaps(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.diff(self.time) > self.period / FEWEST_A_CYCLE)

    @cached_property
    def blind(self) -> list[tuple[float, float]]:
        """The times between those."""
        edges = [self.time[index] for run in self._runs for index in (run.start, run.stop - 1)]
        edges = [self.time[0], *edges, self.time[-1]]
        return [(float(a), float(b)) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    @cached_property
    def seen(self) -> NDArray[np.bool_]:
        seen = np.zeros(len(self.time), bool)
        for run in self._runs:
            seen[run] = True
        return seen

    @cached_property
    def step(self) -> float:
        steps = np.diff(self.time)
        steps = steps[self.seen[1:] & (steps > 0)] if self._runs else steps
        return float(np.median(steps)) if steps.any() else self.period

    @cached_property
    def noise(self) -> float:
        """Its standard deviation, from what a filter leaves that removes a sine and a slope."""
        is_even = np.abs(np.diff(self.time) - self.step) < 0.02 * self.step
        samples, usable = self.samples, np.convolve(is_even, np.ones(4), "valid") == 4
        if len(samples) < 8 or usable.mean() < 0.1 or not self._runs:
            return 0.0  # a step that varies all the time is a simulator's
        taps = np.convolve([1, -2, 1], [1, -2 * math.cos(2 * math.pi * self.step / self.period), 1])
        # Quiet or loud, the lower quartile is that of a normal distribution's sizes.
        spread = np.quantile(np.abs(np.convolve(samples, taps, "valid")[usable]), 0.25) / 0.3186
        levels = np.unique(samples[:: len(samples) // 20_000 + 1])
        flicker = np.diff(levels).min() / 2 if 1 < len(levels) <= 4 else 0.0
        return float(max(spread / np.linalg.norm(taps), flicker))

    @cached_property
    def _windows(self) -> _Windows:
        width = int(min(max(self.period / self.step, 8), _MOST_A_CYCLE))
        hop, phases = width // _HOPS, np.arange(width) / width
        angles = 2 * math.pi * phases
        basis = np.array([np.sin(angles), np.cos(angles), np.ones(width), phases])
        to_terms = np.linalg.pinv(basis)
        found: list[tuple[Floats, Floats, NDArray[np.bool_]]] = []
        for run in self._runs:
            time, samples = thinned(self.time[run], self.samples[run], self.period / width)
            if len(samples) >= width:
                windows, starts = (
                    sliding_window_view(samples, width)[::hop],
                    time[: 1 - width : hop],
                )
                terms = windows @ to_terms
                turned = np.exp(-2j * math.pi * self.frequency * starts)
                phasors = (terms[:, 0] + 1j * terms[:, 1]) * turned
                sizes = np.abs(phasors)
                fits = np.sqrt(((windows - terms @ basis) ** 2).mean(axis=1)) < _SINE_MISFIT * sizes
                fits &= np.abs(terms[:, 3]) < _SINE_SLOPE * sizes
                holds = np.abs(phasors[2:] - phasors[:-2]) < _SINE_DRIFT * sizes[2:]
                is_sine = np.append(fits[2:] & fits[1:-1] & fits[:-2] & holds, [False] * 2)
                found.append((starts + self.period / 2, sizes, is_sine[: len(sizes)]))
        empty = np.empty(0), np.empty(0), np.empty(0, bool)
        return _Windows(*map(np.concatenate, zip(empty, *found, strict=True)))

    @cached_property
    def amplitude(self) -> float:
        """Of the largest sine at the power frequency that it holds for a cycle and a half."""
        largest = float(self._windows.amplitudes[self._windows.is_sine].max(initial=0.0))
        return largest if largest > 3 * self.noise else 0.0

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.samples - self.offset).max())

    @property
    def alternates(self) -> bool:
        """Is it a power-frequency wave, and no direct current, magnitude, status or noise?"""
        return self.amplitude > _LEAST_SINE * self.peak

    @cached_property
    def _first_cycle(self) -> Floats:
        return self.samples[
            : max(self.time.searchsorted(self.time[0] + self.period - self.step / 2), 1)
        ]

    @cached_property
    def _starts_flat(self) -> bool:
        """Does it begin with a tenth of a cycle in which nothing flows?"""
        first = self._first_cycle[: max(len(self._first_cycle) // 10, 2)]
        small = np.abs(self.samples).max() / 10
        return bool(np.ptp(first) <= 6 * self.noise and np.abs(first).max() < small)

    @cached_property
    def _starts_with_fault(self) -> bool:
        """Does an offset current start from zero at the very first sample?"""
        first, peak = self._first_cycle, np.abs(self.samples).max()
        if abs(first[0]) > 0.02 * peak or np.abs(first).max() < peak / 2 or self._starts_flat:
            return False
        dc, last = abs(first.mean()), abs(self.samples[-len(first) :].mean())
        is_no_offset = last < 0.8 * dc or dc > 0.4 * peak  # it decays, or it is too large for one
        return bool(dc > max(0.1 * peak, 10 * self.noise) and is_no_offset)

    @cached_property
    def _change(self) -> Floats:
        """How far each sample is from the one a cycle before."""
        before = self.time - self.period
        change = self.samples - np.interp(before, self.time, self.samples)
        count = len(self._first_cycle)
        level = self.samples[: max(count // 10, 2)].mean()
        change[:count] = (self.samples[:count] - level) * self._starts_flat
        unseen = np.interp(before, self.time, self.seen.astype(float)) < 1
        return np.where(self.seen & ~unseen, change, 0.0)

    @cached_property
    def onset(self) -> float | None:
        """The last instant before its first large change, if it has one."""
        if self._starts_with_fault:
            return float(self.time[0])
        size = np.abs(self._change)
        if size.max() <= max(10 * self.noise, 0.2 * np.ptp(self.samples) / 2):
            return None
        past = int((size > size.max() / 5).argmax())
        recent = self.time.searchsorted(self.time[past] - self.period)
        quiet = size[len(self._first_cycle) * (not self._starts_flat) : recent]
        calm = 1.3 * np.quantile(quiet, 0.99) if len(quiet) > 4 else 4 * self.noise
        # A change that has begun passes zero again only for an instant.
        still = size[recent : past + 1] <= max(calm, 4 * self.noise, 1e-9 * size.max())
        width = min(max(round(self.period / self.step / 16), 2), len(still))
        lasting = np.flatnonzero(sliding_window_view(still, width).all(axis=1))
        last = recent + (lasting[-1] + width - 1 if len(lasting) else int(still.argmin()) - 1)
        return (
            self._refined(max(int(last), 0))
            if calm > 1e-3 * size.max()
            else float(self.time[max(last, 0)])
        )

    def _refined(self, last: int) -> float:
        """Follow a change that starts softly back into the noise, by fitting a bent line to it."""
        instant = self.time[last]
        if self.period < 48 * self.step:  # too few samples lie on the bend
            return float(instant)
        near = slice(*self.time.searchsorted(instant + np.array([-0.25, 0.12]) * self.period))
        stride = (near.stop - near.start) // 400 + 1
        time, change = self.time[near][::stride], self._change[near][::stride]
        starts = time[(time <= instant) & (time >= instant - self.period / 8)]

        def misfit(start: float) -> float:
            angles = 2 * math.pi * self.frequency * np.maximum(time - start, 0)
            basis = np.column_stack([np.sin(angles), 1 - np.cos(angles)])
            fitted = basis @ np.linalg.lstsq(basis, change, rcond=None)[0]
            return float(((change - fitted) ** 2).sum())

        return float(min(starts[::-1], key=misfit, default=instant))

    @cached_property
    def _before(self) -> Floats:
        """The whole cycles before its change, or what there is of one."""
        end = self.time[-1] if self.onset is None else self.onset
        cycles = math.floor((end - self.time[0] + self.step) / self.period)
        end = self.time[0] + cycles * self.period - self.step / 2 if cycles else end
        inside = slice(0, self.time.searchsorted(end, "right"))
        return self.samples[inside][self.seen[inside]]

    @cached_property
    def offset(self) -> float:
        """What the recorder shows where no direct current flows."""
        lasted = (self.time[-1] if self.onset is None else self.onset) - self.time[0] + self.step
        if not len(self._before) or not (self._starts_flat or lasted >= self.period):
            return 0.0
        mean = float(self._before.mean())
        first, last = self._first_cycle.mean(), self.samples[-len(self._first_cycle) :].mean()
        if self.onset is None and abs(first - last) > abs(mean) / 5 + self.noise:
            return 0.0  # a DC part that decays
        # A larger one is part of the signal.
        return mean if abs(mean) < np.abs(self.samples).max() / 4 else 0.0

    @cached_property
    def is_faulted(self) -> bool:
        """Does a power-frequency wave rise well above what it was?"""
        if self.onset is None or not self.alternates:
            return False
        return self.peak > self._load_level

    @cached_property
    def _load_level(self) -> float:
        before = float(np.abs(self._before - self.offset).max(initial=0.0))
        return _FAULT_RISE * before + 5 * self.noise

    @cached_property
    def flow(self) -> Floats:
        """The samples to look for zeros in: with no offset, tail or slow stretch."""
        flows = self.seen
        if self.alternates:
            middles, amplitudes, _ = self._windows
            flows = flows & (np.interp(self.time, middles, amplitudes) > _FLOW * self.amplitude)
        if self.onset is not None and self.is_faulted:  # nor the load before a second fault
            high = self.time[np.abs(self.samples - self.offset) > self._load_level]
            latest = high[np.maximum(high.searchsorted(self.time + self.period / 50) - 1, 0)]
            flows &= self.time < np.maximum(latest, self.onset) + self.period
        return np.where(flows, self.samples - self.offset, 0.0)

    @cached_property
    def corners(self) -> Floats:
        """The first instants after its sudden bends, as far as noise lets them show."""
        is_even = np.ptp(np.diff(self.time)) < 0.02 * self.step
        return self.time[corners(self.samples, self.period / self.step) if is_even else []]

    def around_peak(self) -> tuple[float, float]:
        """Return when it rises above its load before its peak, and falls back after it."""
        size = np.abs(self.samples - self.offset)
        high, at = self.time[size > max(self._load_level, self.peak / 10)], self.time[size.argmax()]
        pauses = np.flatnonzero(np.diff(high) > 2 * self.period)
        starts, ends = high[np.append(0, pauses + 1)], high[np.append(pauses, -1)]
        return float(starts[starts <= at][-1]), float(ends[ends >= at][0])

    def fault_spans(self) -> list[tuple[float, float]]:
        """List each shot, from the zero before it passes its load to that after it falls back."""
        if not self.is_faulted or self.onset is None:
            return []
        flow = self.samples - self.offset
        high = np.flatnonzero(np.abs(flow) > max(self._load_level, self.peak / 100))
        pauses = np.flatnonzero(np.diff(self.time[high]) > self.period)
        is_zero = (flow[:-1] * flow[1:] <= 0) | (np.abs(flow[:-1]) <= 1e-3 * self.peak)
        still = np.flatnonzero(np.append(is_zero, True))
        ends = still[still.searchsorted(high[np.append(pauses, -1)])] + 1
        starts = np.append(0, still)[still.searchsorted(high[np.append(0, pauses + 1)])]
        first, last = self.time[starts], self.time[np.minimum(ends, len(flow) - 1)]
        first[0] = self.onset
        last = np.minimum(last, [self._aim_of_last_loop(end) for end in last])
        return list(zip(first.tolist(), last.tolist(), strict=True))

    def _aim_of_last_loop(self, end: float) -> float:
        """Return where its last loop heads for zero. A discharge's tail goes on."""
        near = slice(*self.time.searchsorted([end - self.period, end]))
        time, size = self.time[near], np.abs(self.samples[near] - self.offset)
        last = int(np.flatnonzero(size >= _FLOW * size.max())[-1])
        if last + 1 >= len(size):
            return end
        fall = (size[last] - size[last + 1]) / (time[last + 1] - time[last])
        return float(time[last] + size[last] / fall)

    def swings_within(self, start: float, end: float) -> bool:
        """Does it fall from a crest and rise to another between these instants?"""
        size = np.abs(self.flow[slice(*self.time.searchsorted([start, end]))])
        crests = np.minimum(np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1])
        return bool((crests - size).max(initial=0.0) > max(self.peak / 10, 10 * self.noise))


def thinned(time: Floats, samples: Floats, step: float) -> tuple[Floats, Floats]:
    """Resample evenly. Where the samples are closer, each new one is their mean over its step."""
    count = int((time[-1] - time[0]) / step + 1e-6)
    even = time[0] + step * np.arange(count + 1)
    if len(time) < 2 * count or not count:
        return even, np.interp(even, time, samples)
    areas = np.concatenate([[0], np.cumsum(np.diff(time) * (samples[1:] + samples[:-1]) / 2)])
    return even[1:] - step / 2, np.diff(np.interp(even, time, areas)) / step
