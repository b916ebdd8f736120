"""A stretch of samples as a sum of damped sines.

Between two switchings, the response of a linear network is exactly such a sum, and that of a
machine, an arc or a core nearly so. Each term is then an offset, a harmonic or ringing by its
frequency, however near to the others and however large.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.measures.kernels import held_cycle
from emt.measures.kernels.pencil import find_terms

Floats = NDArray[np.float64]

_SAMPLES_A_CYCLE, _FEWEST_SAMPLES = 24, 16
_SMOOTHINGS = 4


class Nature(NamedTuple):
    """What a signal's terms can be taken for."""

    #: Up to this share of the power frequency, a term is an offset.
    slowest: float
    #: How far a harmonic may stray from its frequency, as a share of the power frequency.
    band: float
    #: How fast a higher one may die, in nepers a radian. In a linear network, it is a source's.
    decay: float
    #: What is left below this share of the peak is not worth a term.
    share: float
    #: The standard deviation of a recorder's noise.
    noise: float = 0.0


#: Of a linear network with no machines; and of any other, whose amplitudes and angles drift.
LINEAR, DRIFTING = Nature(0.995, 0.005, 1e-4, 1e-8), Nature(0.85, 0.15, 1.0, 1e-5)
#: Where no series capacitor can swing, a slower wave is the AC part of a machine that slows down.
SLOWING = DRIFTING._replace(slowest=0.3)
#: And where nothing can ring either, every faster term is of the nearest harmonic.
SLOWING_ALONE = SLOWING._replace(band=0.5)


class Held(NamedTuple):
    """By instant; see `held_cycle`."""

    upper: Floats
    lower: Floats
    dc: Floats
    fundamental: Floats
    ringing: Floats


class Terms(NamedTuple):
    table: NDArray[np.complex128]  # a row of exponents by the sample, and one of amplitudes
    size: int
    cycle: float  # in samples
    nature: Nature
    misfit: float  # RMS, beyond the noise

    def held(self, places: Floats) -> Held:
        """Return what they give at these sample numbers."""
        found = np.empty((len(Held._fields), len(places)))
        harmonics = np.empty(held_cycle.HARMONICS + 1, complex)
        bands = self.nature.slowest, self.nature.band, self.nature.decay
        held_cycle.hold(self.table, self.size, self.cycle, bands, places, harmonics, found)
        return Held(*found)


def decompose(samples: Floats, cycle: float, nature: Nature) -> Terms | None:
    """Return the terms of up to a few cycles, or None if there are too few samples."""
    if len(samples) < _FEWEST_SAMPLES:
        return None
    stride = max(int(min(cycle, len(samples) / 1.5) / _SAMPLES_A_CYCLE), 1)
    samples = np.require(samples, float, ["C", "W"])
    noise = nature.noise / stride**0.5
    least = max(nature.share * max(samples.max(), -samples.min()), 2 * noise)
    size = len(samples) // stride + 3
    table = np.empty((2, size), complex)
    work = np.empty((3, size, size)), np.empty((size, size), complex)
    count, misfit = find_terms(samples, _smoothing(stride), stride, least, *work, table)
    return Terms(table, count, float(cycle), nature, max(misfit - 2 * noise, 0.0))


@lru_cache(8)
def _smoothing(stride: int) -> Floats:
    """Moving averages keep faster terms from folding onto those that matter."""
    weights = np.ones(1)
    for _ in range(_SMOOTHINGS):
        sums = np.cumsum(np.pad(weights, (stride, stride - 1)))
        weights = (sums[stride:] - sums[:-stride]) / stride
    return weights
