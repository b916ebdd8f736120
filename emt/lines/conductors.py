"""The impedance within a conductor, and that of the earth beneath it.

`s` is the Laplace variable: j times the angular frequency, or anything to the right of that.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

MU = 4e-7 * math.pi
LIGHT = 299_792_458.0
EPSILON = 1 / (MU * LIGHT**2)

# The bounds of Carson's integral, over the inverse of the distance to an image
_LOWEST, _HIGHEST = 1e-11, 40.0


def inner_impedance(s: Complexes, resistance: float, hollow: float) -> Complexes:
    """Return a round tube's, from its DC resistance and its inner over its outer diameter."""
    from scipy.special import ive, kve

    outer = np.sqrt(np.where(s == 0, 1, s) * MU / (math.pi * resistance * (1 - hollow**2)))
    ratio = ive(0, outer) / ive(1, outer)
    if hollow:
        inner = hollow * outer
        # Undoes the scaling of these functions, which keeps them from overflowing.
        back = np.exp(inner - outer + (inner - outer).real) * ive(1, inner) / kve(1, inner)
        ratio = (ive(0, outer) + back * kve(0, outer)) / (ive(1, outer) - back * kve(1, outer))
    return np.asarray(np.where(s == 0, 1, (1 - hollow**2) * outer / 2 * ratio) * resistance)


def inner_logarithm(hollow: float) -> float:
    """Return the logarithm of a tube's radius over its geometric mean radius."""
    wall = 1 - hollow**2
    return (1 - 3 * hollow**2) / (4 * wall) - (hollow and hollow**4 * math.log(hollow) / wall**2)


def earth_impedance(s: Complexes, resistivity: float, depths: Floats, gaps: Floats) -> Complexes:
    """Return Carson's integral by frequency and pair, from their summed heights and their gaps.

    On a logarithmic axis the trapezoidal rule converges exponentially, at a rate that falls as
    the cosine has more room to swing.
    """
    stride = min(0.15, 0.3 * float(np.arctan2(depths, gaps).min()))
    low, high = _LOWEST / np.hypot(depths, gaps).max(), _HIGHEST / depths.min()
    waves = np.exp(np.arange(math.log(low), math.log(high), stride))
    of_pairs = np.exp(-np.outer(waves, depths)) * np.cos(np.outer(waves, gaps))
    of_earth = waves / (waves + np.sqrt(waves**2 + s[:, None] * MU / resistivity))
    return np.asarray(s[:, None] * MU / math.pi * stride * (of_earth @ of_pairs))
