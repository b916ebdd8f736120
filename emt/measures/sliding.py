"""RMS values and phasors over the cycle before each sample, along the last axis."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def cycle_mean(samples: NDArray[Any], cycle: float) -> NDArray[Any]:
    """Average over `cycle` steps, which need not be a whole number.

    Samples with less than a cycle before them get the first full cycle's value.
    """
    integral = np.zeros_like(samples)
    np.cumsum((samples[..., 1:] + samples[..., :-1]) / 2, axis=-1, out=integral[..., 1:])
    first = math.ceil(cycle - 1e-9)
    part, count = first - cycle, samples.shape[-1] - first
    slope = samples[..., 1 : count + 1] - samples[..., :count]
    start = integral[..., :count] + part * (samples[..., :count] + part / 2 * slope)
    mean = (integral[..., first:] - start) / cycle
    return np.concatenate([mean[..., :1].repeat(first, axis=-1), mean], axis=-1)


def rms(samples: NDArray[np.float64], cycle: float) -> NDArray[np.float64]:
    return np.asarray(np.sqrt(np.maximum(cycle_mean(samples**2, cycle), 0)))


def phasor(
    samples: NDArray[np.float64], cycle: float, first_angle: float
) -> NDArray[np.complex128]:
    """Return the RMS phasor, with angle 0 for a sine that is at `first_angle` at sample 0."""
    angles = first_angle + 2 * math.pi / cycle * np.arange(samples.shape[-1])
    return np.asarray(1j * math.sqrt(2) * cycle_mean(samples * np.exp(-1j * angles), cycle))
