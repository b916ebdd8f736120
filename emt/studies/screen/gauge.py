"""Reads the figures of a screening from a bench's currents."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from emt.compiled import Cube, Floats
from emt.components.fields import PHASES
from emt.measures import envelopes, tallied
from emt.measures.event_table import EventTable
from emt.measures.traces import Traces
from emt.studies.duty.kinds import Family
from emt.studies.duty.plan import LONGEST_WAIT
from emt.studies.screen.benches import Bench
from emt.studies.symmetry import angles_of

FIGURES = "peak", "ku", "zero_free", "dc_share"
PEAK, KU, ZERO_FREE, DC_SHARE = range(len(FIGURES))
#: A point: its family, and its place in that one's unit cube.
Timing = tuple[Family, Floats]

_CYCLES = 3.3  # after the first stage: the last one, its peak, and a cycle more
_MOST_SAMPLES = 10_000_000  # at once


class Gauge:
    """`amplitudes` are those of Ik'', by kind of fault."""

    def __init__(self, bench: Bench, amplitudes: Mapping[str, float], parting: float) -> None:
        self.bench, self._amplitudes, self._parting = bench, amplitudes, parting
        self._period = 1 / bench.frequency
        self._cycle = self._period / bench.step
        turns = (np.arange(round(self._cycle)) - (round(self._cycle) - 1) / 2) / self._cycle
        waves = np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)
        self._fit = np.linalg.pinv(np.column_stack([1 + 0 * turns, turns, *waves]))

    def angles(self, cube: Floats) -> Floats:
        return angles_of(cube[:, 0], self.bench.is_even)

    def _times(self, family: Family, cube: Floats) -> Floats:
        """Return when each pole and the link to earth close. Infinity is never."""
        first = (self.angles(cube) - self.bench.first_angle) / 360 % 1
        turns = np.full((len(cube), len(PHASES) + 1), math.inf)
        for pole in family.phases + "e" * family.earth:
            late = cube[:, 1 + family.late.index(pole)] if pole in family.late else 0.0
            turns[:, (PHASES + "e").index(pole)] = first + late
        return np.asarray(turns * self._period)

    def _rows(self, timings: Sequence[Timing]) -> tuple[Floats, Floats]:
        times = np.concatenate([self._times(family, cube) for family, cube in timings])
        amplitudes = [np.full(len(cube), self._amplitudes[one.kind]) for one, cube in timings]
        return times, np.concatenate(amplitudes)

    def scores(self, timings: Sequence[Timing]) -> Floats:
        """Return by point what ranks as each figure does, from short runs."""
        times, amplitudes = self._rows(timings)
        span = max(_CYCLES * self._period, self._parting + self._period / 2)
        last = int((times.min(axis=1).max() + span) / self.bench.step) + 2
        count = math.ceil(len(times) * len(PHASES) * last / _MOST_SAMPLES)
        parts = np.array_split(np.arange(len(times)), count)
        return np.concatenate([self._scores(times[k], amplitudes[k], last, span) for k in parts])

    def _scores(self, times: Floats, amplitudes: Floats, last: int, span: float) -> Floats:
        samples, firsts = self.bench.currents(times, last), times.min(axis=1)
        found, is_cut = self._tallied(samples, firsts, amplitudes)
        # Of times without a zero that outlast the run, that with the most offset left is longest.
        longer = span + self._period * self._offsets(
            samples, times, firsts + span - self._period / 2
        )
        found[:, ZERO_FREE] = np.where(is_cut, longer, np.minimum(found[:, ZERO_FREE], span))
        shares = self._offsets(samples, times, firsts + self._parting)
        found[:, DC_SHARE] = np.where(
            _last_stages(times) < firsts + self._parting, shares, math.nan
        )
        return found

    def figures(self, timings: Sequence[Timing]) -> Floats:
        """Return them by point, from runs as long as they need. A zero may never come."""
        times, amplitudes = self._rows(timings)
        firsts, step = times.min(axis=1), self.bench.step
        span = max(_CYCLES * self._period, self._parting + envelopes.SPAN * self._period)
        samples = self.bench.currents(times, int((firsts.max() + span) / step) + 2)
        found, is_cut = self._tallied(samples, firsts, amplitudes)
        found[:, DC_SHARE] = self._dc_shares(samples, times)
        while len(late := np.flatnonzero(is_cut)) and span < LONGEST_WAIT:
            span = min(3 * span, LONGEST_WAIT)
            samples = self.bench.currents(times[late], int((firsts.max() + span) / step))
            longer, is_cut[late] = self._tallied(samples, firsts[late], amplitudes[late])
            found[late, ZERO_FREE] = longer[:, ZERO_FREE]
        found[is_cut, ZERO_FREE] = math.inf
        return found

    def _tallied(self, samples: Cube, firsts: Floats, amplitudes: Floats) -> tuple[Floats, Any]:
        """Return all figures but the DC share, and whether the longest wait for a zero goes on."""
        bench, rows = self.bench, samples.reshape(-1, samples.shape[2])
        time, floors = (
            np.arange(rows.shape[1], dtype=float) * bench.step,
            np.full(len(rows), bench.floor),
        )
        origins, events = partial(np.tile, firsts, len(PHASES)), EventTable.of_one_point([])
        setting = cast(Any, None)  # a tally needs none
        traces = Traces(
            time, rows, bench.step, bench.frequency, origins, events, None, floors, setting
        )
        peaks, waits = tallied.peak(traces), tallied.zero_free(traces)
        is_cut = (tallied.zero_free_since(traces) + waits > time[-2]) & (waits > self._period)
        steady = np.tile(amplitudes, len(PHASES))
        is_offset = tallied.is_explained(traces, steady) | (not bench.can_ring)
        found = np.column_stack(
            [peaks, np.where(is_offset, peaks / steady, math.nan), waits, waits]
        )
        by_phase = found.reshape(len(PHASES), len(firsts), -1)
        return np.fmax.reduce(by_phase), is_cut.reshape(len(PHASES), -1).any(axis=0)

    def _offsets(self, samples: Cube, times: Floats, instants: Floats) -> Floats:
        """Return the highest DC share by a plain fit of one cycle, which is quick and smooth."""
        width, step = self._fit.shape[1], self.bench.step
        starts = np.maximum(instants / step - width / 2, _last_stages(times) / step + 1).astype(int)
        starts = np.minimum(starts, samples.shape[2] - width)
        windows = np.take_along_axis(samples, (starts[:, None] + np.arange(width))[None], axis=2)
        mean, slope, sine, cosine = np.moveaxis(windows @ self._fit.T, 2, 0)
        offsets = mean + slope * (instants / step - starts - (width - 1) / 2) / self._cycle
        return np.asarray(
            (np.abs(offsets) / (np.hypot(sine, cosine) + self.bench.floor)).max(axis=0)
        )

    def _dc_shares(self, samples: Cube, times: Floats) -> Floats:
        rows, step = samples.reshape(-1, samples.shape[2]), self.bench.step
        firsts = np.tile((_last_stages(times) / step).astype(int) + 1, len(PHASES))
        places = np.tile((times.min(axis=1) + self._parting) / step, len(PHASES)) - firsts
        starts, stops = envelopes.window_around(
            firsts, 0 * firsts + rows.shape[1], self._cycle, places
        )
        natures = np.tile(self.bench.nature, (len(rows), 1))
        at = (np.maximum(places, 0) + firsts - starts)[:, None]
        upper, lower, _ = envelopes.in_windows(rows, starts, stops, at, self._cycle, natures)
        flows = (upper - lower)[:, 0] > 10 * self.bench.floor
        shares = np.divide(
            np.abs(upper + lower), upper - lower, out=0 * upper, where=flows[:, None]
        )
        shares = np.where(places >= -1, shares[:, 0], math.nan)
        return np.asarray(np.fmax.reduce(shares.reshape(len(PHASES), -1)))


def _last_stages(times: Floats) -> Floats:
    return np.asarray(np.where(times < math.inf, times, 0.0).max(axis=1))
