"""A stretch of samples as a sum of damped sines.

Between two switchings, the response of a linear network is exactly such a sum, and that of a
machine, an arc or a core nearly so. Each term is then an offset, a harmonic or ringing by its
frequency, however near to the others and however large.
"""

from typing import NamedTuple

import numpy as np

from emt.compiled import Floats, Ints
from emt.measures.kernels import held_cycle, windows

# A window is thinned to less than twice the samples a cycle that are aimed at.
_MOST_CYCLES = 3.1
_ROOM = int(2 * windows.SAMPLES_A_CYCLE * _MOST_CYCLES) + 3


class Nature(NamedTuple):
    """What a signal's terms can be taken for."""

    #: Up to this share of the power frequency, a term is an offset.
    slowest: float
    #: How far a harmonic may stray from its frequency, as a share of the power frequency.
    band: float
    #: How fast a higher one may die, in nepers a radian. In a linear network, it is a source's.
    decay: float
    #: How fast any term may die. A faster one is a discharge or, where the signal is only nearly
    #: a sum of such terms, is there to fit a window's first samples.
    fastest: float
    #: What is left below this share of the peak is not worth a term.
    share: float
    #: The standard deviation of a recorder's noise.
    noise: float = 0.0


#: Of a linear network with no machines; and of any other, whose amplitudes and angles drift.
LINEAR, DRIFTING = Nature(0.995, 0.005, 1e-4, 8.0, 1e-8), Nature(0.85, 0.15, 1.0, 2.0, 1e-5)
#: Where no series capacitor can swing, a slower wave is the AC part of a machine that slows down.
SLOWING = DRIFTING._replace(slowest=0.3)
#: And where nothing can ring either, every faster term is of the nearest harmonic.
SLOWING_ALONE = SLOWING._replace(band=0.5)


class Held(NamedTuple):
    """By point and place; see `held_cycle`."""

    upper: Floats
    lower: Floats
    dc: Floats
    fundamental: Floats
    ringing: Floats
    #: By point: the RMS of what the terms miss, beyond the noise. NaN if there are too few samples.
    misfit: Floats


def held(
    samples: Floats, firsts: Ints, stops: Ints, places: Floats, cycle: float, natures: Floats
) -> Held:
    """Take up to three cycles of each point apart, and hold the terms at places in that window."""
    if (stops - firsts > _MOST_CYCLES * cycle + 1).any():
        raise ValueError("a window is too long")
    bundle = windows.Windows(
        cycle=cycle,
        firsts=firsts,
        stops=stops,
        natures=np.ascontiguousarray(natures),
        places=np.ascontiguousarray(places, float),
        found=np.full((len(places), 5, places.shape[1]), np.nan),
        misfits=np.empty(len(places)),
        smoothing=np.empty(windows.SMOOTHINGS * int(1 + cycle / windows.SAMPLES_A_CYCLE)),
        work=np.empty((3, _ROOM, _ROOM)),
        spare=np.empty((_ROOM, _ROOM), complex),
        terms=np.empty((2, _ROOM), complex),
        harmonics=np.empty(held_cycle.HARMONICS + 1, complex),
    )
    windows.hold_windows(bundle, np.require(samples, float, ["C", "W"]))
    upper, lower, dc, fundamental, ringing = bundle.found.swapaxes(0, 1)
    return Held(upper, lower, dc, fundamental, ringing, bundle.misfits)
