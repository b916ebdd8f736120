"""Splits a current into its DC part and the envelope of its AC part.

Between two switching instants, overlapping windows are each fitted with a decaying DC part
and a sine whose amplitude may drift, and the fits are blended. Unlike a moving average or an
envelope through the crests, this holds right up to the switching instants. Where ringing spoils
that fit and the samples have no noise, they are taken apart into damped sines instead.
"""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.measures.exponentials import Floats, Nature, held

_WINDOW = 2.0  # cycles
_SHORTEST = 0.1  # cycles; a shorter stretch cannot tell DC from AC
_FIT_SAMPLES = 500
_DECAYS = np.concatenate([[0], np.geomspace(0.01, 30, 60)])  # per cycle
# A stretch of less than a cycle is trusted only if the plain model fits it this well.
_SHORT_MISFIT = 0.01
_PLAIN_MISFIT = 1e-3  # a larger one is worth a closer look
_CLEAR_MISFIT = 0.2  # of the AC amplitude
#: The first samples after a switching come from another rule of integration.
UNSETTLED = 4


class Parts(NamedTuple):
    dc: Floats
    envelope: Floats
    fitted: NDArray[np.bool_]  # elsewhere, the values are the neighbours'


def edges(length: int, cuts: Iterable[int]) -> list[int]:
    return sorted({0, length, *(cut for cut in cuts if 0 < cut < length)})


def from_neighbours(rows: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]] | None:
    """Fill the gaps in two rows, and say where there were none. None if there are only gaps."""
    fitted = ~np.isnan(rows[0])
    if not len(known := np.flatnonzero(fitted)):
        return None
    first, second = (np.interp(np.arange(len(row)), known, row[known]) for row in rows)
    return first, second, fitted


def plain_fit(samples: Floats, cycle: float, places: Floats) -> tuple[Floats, Floats, bool]:
    """Return both parts at these sample numbers of a stretch, and whether they explain it."""
    found = _split_stretch(samples, cycle, None)
    dc, amplitude, misfit = (np.interp(places, np.arange(len(samples)), row) for row in found)
    return dc, amplitude, bool((misfit < _CLEAR_MISFIT * amplitude).all())


def split(samples: Floats, cycle: float, cuts: Iterable[int], nature: Nature) -> Parts | None:
    """Split samples, `cycle` to a cycle, that change their course just before each of `cuts`.

    Stretches that are too short take their values from their neighbours. Returns None if
    there are only such.
    """
    parts = np.zeros((2, len(samples)))
    for start, end in pairwise(edges(len(samples), cuts)):
        if (stretch := samples[start:end]).any():
            parts[:, start:end] = _split_stretch(stretch, cycle, nature)[:2]
    filled = from_neighbours(parts)
    return filled and Parts(*filled)


def corners(samples: Floats, cycle: float) -> list[int]:
    """Find the first sample after each sudden bend, for a record that lists no events."""
    from scipy.ndimage import maximum_filter1d, median_filter

    if len(samples) < 8:
        return []
    angle = 2 * math.pi / cycle
    # This filter leaves nothing of a sine, or of a DC part that falls in a straight line.
    bend = np.abs(np.convolve(np.diff(samples, 2), [1, -2 * math.cos(angle), 1], "valid"))
    usual = median_filter(bend, min(max(int(cycle / 4), 11), 101))
    least = np.maximum(20 * usual, 1e-3 * angle**2 * np.abs(samples).max())
    sudden = (bend > least) & (bend == maximum_filter1d(bend, 7))
    return [int(index) + 3 for index in np.flatnonzero(sudden)]


class _Fit:
    """Least squares on windows of one width, with as many terms as that can tell apart."""

    def __init__(self, width: int, cycle: float) -> None:
        self.cycles = np.arange(width) / cycle
        self.stride = math.ceil(width / _FIT_SAMPLES)
        length, fine = self.cycles[-1], cycle >= 12
        self.dc_terms = 1 if length < 0.9 else 2
        self.ac_terms = 1 if length < 0.9 else 3 if length >= 1.7 and fine else 2
        self._powers = self.cycles ** np.arange(3)[:, None]
        angles = 2 * math.pi * self.cycles[:: self.stride]
        drifts = self._powers[: self.ac_terms, :: self.stride]
        sines = [drift * wave(angles) for drift in drifts for wave in (np.sin, np.cos)]
        if length >= 1.2 and fine:  # a salient machine's second harmonic
            sines += np.sin(2 * angles), np.cos(2 * angles)
        self._sines = np.array(sines)
        self._to_sines = np.linalg.pinv(self._sines)

    def fading(self, decays: Floats, stride: int) -> Floats:
        """Return the DC part's terms, by decay, term and sample."""
        falling = np.exp(-decays[:, None, None] * self.cycles[::stride])
        return np.asarray(falling * self._powers[: self.dc_terms, ::stride])

    def _without_sines(self, rows: Floats) -> Floats:
        return np.asarray(rows - rows @ self._to_sines @ self._sines)

    def dc(self, windows: Floats, decays: Floats) -> tuple[Floats, Floats]:
        """Return the DC part's weights and the squared misfit, by decay and window."""
        terms, rest = (
            self._without_sines(self.fading(decays, self.stride)),
            self._without_sines(windows),
        )
        overlaps = terms @ rest.T
        weights = np.linalg.solve(terms @ terms.mT, overlaps)
        return np.asarray(weights.mT, float), (rest**2).sum(axis=1) - (weights * overlaps).sum(
            axis=1
        )

    def parts(self, window: Floats, decay: float, weights: Floats) -> Floats:
        dc = weights @ self.fading(np.array([decay]), 1)[0]
        amplitudes = ((window - dc[:: self.stride]) @ self._to_sines)[: 2 * self.ac_terms]
        return np.array(
            [dc, np.hypot(*amplitudes.reshape(-1, 2).T @ self._powers[: self.ac_terms])]
        )


def _split_stretch(samples: Floats, cycle: float, nature: Nature | None) -> Floats:
    """Return the DC part, the AC amplitude, and the RMS of what neither explains; or NaN."""
    if len(samples) < max(_SHORTEST * cycle, 8):
        return np.full((3, len(samples)), np.nan)
    width = min(len(samples), round(_WINDOW * cycle))
    count = 1 + math.ceil(4 * (len(samples) / width - 1))
    starts, fit = np.linspace(0, len(samples) - width, count).astype(int), _Fit(width, cycle)
    windows, decays = samples[starts[:, None] + np.arange(0, width, fit.stride)], _DECAYS
    weights, misfits = fit.dc(windows, decays)
    if fit.dc_terms == 1:  # with no second term to take up the error, the decay must be finer
        rough = decays[misfits.argmin()]
        decays = np.linspace(rough / 1.2, max(rough * 1.2, _DECAYS[1]), 400)
        weights, misfits = fit.dc(windows, decays)
        if misfits.min() > _SHORT_MISFIT**2 * (windows**2).sum():
            return np.full((3, len(samples)), np.nan)

    blended, total = np.zeros((3, len(samples))), np.zeros(len(samples))
    taper = np.sin(math.pi * (np.arange(width) + 0.5) / width) ** 4 + 1e-12
    for index, (start, best) in enumerate(zip(starts, misfits.argmin(axis=0), strict=True)):
        found = fit.parts(windows[index], decays[best], weights[best, index])
        misfit = math.sqrt(max(misfits[best, index], 0) / windows.shape[1])
        if nature and not nature.noise and misfit > _PLAIN_MISFIT * found[1].max():
            coarse = np.linspace(0, width - 1, min(width, _FIT_SAMPLES))
            first, stop = np.array([[start + UNSETTLED], [start + width]])
            places = coarse[None] - UNSETTLED
            terms = held(samples[None], first, stop, places, cycle, np.array([nature]))
            if terms.misfit[0] < _PLAIN_MISFIT * found[1].max():
                both, misfit = (terms.dc[0], terms.fundamental[0]), 0.0
                found = np.array([np.interp(np.arange(width), coarse, part) for part in both])
        blended[:, start : start + width] += taper * np.vstack([found, np.full(width, misfit)])
        total[start : start + width] += taper
    return blended / total
