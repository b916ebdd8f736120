"""Splits a current into its DC part and the envelope of its AC part.

Between two switching instants, overlapping windows are each fitted with a decaying DC part
and a sine whose amplitude may drift, and the fits are blended. Unlike a moving average or an
envelope through the crests, this holds right up to the switching instants.
"""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_WINDOW = 2.0  # cycles
_SHORTEST = 0.1  # cycles; a shorter stretch cannot tell DC from AC
_FIT_SAMPLES = 1000
_DECAYS = np.concatenate([[0], np.geomspace(0.01, 30, 60)])  # per cycle
# A stretch of less than a cycle is trusted only if the plain model fits it this well.
_SHORT_MISFIT = 0.01


class Parts(NamedTuple):
    dc: Floats
    envelope: Floats


def split(samples: Floats, cycle: float, cuts: Iterable[int]) -> Parts | None:
    """Split samples, `cycle` to a cycle, that change their course just before each of `cuts`.

    Stretches that are too short take their values from their neighbours. Returns None if
    there are only such.
    """
    parts = np.full((2, len(samples)), np.nan)
    edges = sorted({0, len(samples), *(cut for cut in cuts if 0 < cut < len(samples))})
    for start, end in pairwise(edges):
        stretch = samples[start:end]
        if not stretch.any():
            parts[:, start:end] = 0
        elif len(stretch) >= max(_SHORTEST * cycle, 8):
            parts[:, start:end] = _split_stretch(stretch, cycle)
    known = np.flatnonzero(~np.isnan(parts[0]))
    if not len(known):
        return None
    return Parts(*(np.interp(np.arange(len(samples)), known, part[known]) for part in parts))


def _split_stretch(samples: Floats, cycle: float) -> Floats:
    width = min(len(samples), round(_WINDOW * cycle))
    starts = np.unique(
        np.linspace(0, len(samples) - width, 1 + math.ceil(4 * (len(samples) / width - 1))).astype(
            int
        )
    )
    cycles = np.arange(width) / cycle
    stride = math.ceil(width / _FIT_SAMPLES)
    windows = samples[starts[:, None] + np.arange(0, width, stride)]
    dc_order, ac_order, sines = _sine_basis(cycles, cycle)

    def basis(decay: float, every: int) -> Floats:
        fading = np.exp(-decay * cycles[::every, None]) * cycles[::every, None] ** np.arange(
            dc_order
        )
        return np.hstack([fading, sines[::every]])

    def misfits(decay: float) -> Floats:
        orthogonal = np.linalg.qr(basis(decay, stride))[0]
        return np.asarray(((windows - windows @ orthogonal @ orthogonal.T) ** 2).sum(axis=1))

    table = np.array([misfits(decay) for decay in _DECAYS])
    if dc_order == 1 and table.min() > _SHORT_MISFIT**2 * (windows**2).sum():
        return np.full((2, len(samples)), np.nan)
    decays = _DECAYS[table.argmin(axis=0)]
    if dc_order == 1:  # with no second term to take up the error, the decay must be exact
        from scipy.optimize import minimize_scalar

        bounds = decays[0] / 1.2, max(decays[0] * 1.2, _DECAYS[1])
        decays[0] = minimize_scalar(lambda decay: misfits(decay)[0], bounds=bounds).x

    blended, weights = np.zeros((2, len(samples))), np.zeros(len(samples))
    taper = np.sin(math.pi * (np.arange(width) + 0.5) / width) ** 4 + 1e-12
    for start, window, decay in zip(starts, windows, decays, strict=True):
        functions = basis(decay, 1)
        fit = np.linalg.lstsq(functions[::stride], window, rcond=None)[0]
        drift = cycles[:, None] ** np.arange(ac_order) @ fit[
            dc_order : dc_order + 2 * ac_order
        ].reshape(-1, 2)
        dc = functions[:, :dc_order] @ fit[:dc_order]
        blended[:, start : start + width] += taper * np.array([dc, np.hypot(*drift.T)])
        weights[start : start + width] += taper
    return blended / weights


def _sine_basis(cycles: Floats, cycle: float) -> tuple[int, int, Floats]:
    """Choose as many terms as a window can tell apart: those of the DC and the AC amplitude."""
    length = cycles[-1]
    dc_order = 1 if length < 0.9 else 2
    ac_order = 1 if length < 0.9 else 2 if length < 1.7 or cycle < 12 else 3
    angles = 2 * math.pi * cycles
    columns = [
        cycles**power * wave(angles) for power in range(ac_order) for wave in (np.sin, np.cos)
    ]
    if length >= 1.2 and cycle >= 12:  # a salient machine's second harmonic
        columns += np.sin(2 * angles), np.cos(2 * angles)
    return dc_order, ac_order, np.column_stack(columns)
