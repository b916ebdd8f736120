"""Takes a window of each point's samples apart, and holds its terms at some instants."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Array, Bundle, Complexes, Cube, Floats, Ints, Table, entry, kernel
from emt.measures.kernels.held_cycle import hold
from emt.measures.kernels.pencil import find_terms
from emt.solver.kernels.vectors import extremes, fill

SAMPLES_A_CYCLE, FEWEST_SAMPLES = 24, 16
SMOOTHINGS = 4

ComplexTable = Annotated[NDArray[np.complex128], Array(complex, 2)]


class Windows(Bundle):
    cycle: float  # in samples
    # By point
    firsts: Ints
    stops: Ints
    natures: Table  # see `emt.measures.exponentials.Nature`
    places: Table  # in samples from the window's first
    found: Cube  # see `held_cycle`
    misfits: Floats  # RMS, beyond the noise; NaN if the window is too short
    # Room to work in
    smoothing: Floats
    work: Cube
    spare: ComplexTable
    terms: ComplexTable
    harmonics: Complexes


@entry
def hold_windows(windows: Windows, samples: Table) -> None:
    smoothed_for = 0
    for point in range(len(samples)):
        window = samples[point][windows.firsts[point] : windows.stops[point]]
        windows.misfits[point] = math.nan
        if len(window) < FEWEST_SAMPLES:
            continue
        stride = max(int(min(windows.cycle, len(window) / 1.5) / SAMPLES_A_CYCLE), 1)
        smoothing = windows.smoothing[: SMOOTHINGS * (stride - 1) + 1]
        if stride != smoothed_for:
            _set_smoothing(smoothing, stride)
            smoothed_for = stride
        nature = windows.natures[point]
        low, high = extremes(window)
        noise = nature[5] / math.sqrt(stride)
        least = max(nature[4] * max(high, -low), 2 * noise)
        count, misfit = find_terms(
            window, smoothing, stride, least, windows.work, windows.spare, windows.terms
        )
        windows.misfits[point] = max(misfit - 2 * noise, 0.0)
        bands = nature[0], nature[1], nature[2], nature[3]
        places, found = windows.places[point], windows.found[point]
        hold(windows.terms, count, windows.cycle, bands, places, windows.harmonics, found)


@kernel
def _set_smoothing(weights: Floats, stride: int) -> None:
    """Moving averages keep faster terms from folding onto those that matter."""
    fill(weights, 0.0)
    weights[0] = 1.0
    for _ in range(SMOOTHINGS):
        for k in range(1, len(weights)):
            weights[k] += weights[k - 1]
        for k in range(len(weights) - 1, -1, -1):
            weights[k] = (weights[k] - (weights[k - stride] if k >= stride else 0.0)) / stride
