"""What a waveform shows to the eye: its crests, the envelopes through them, and its ringing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import emt

Floats = NDArray[np.float64]

_CRESTS = 4  # for a cubic
_HARMONICS = 8  # of a machine's current
_SPACING = 0.1  # cycles by which crests may be off one cycle apart
_SWITCHINGS = ("close", "open", "bypass")


class Stretch(NamedTuple):
    """The samples between two switchings. The time is in cycles from an instant among them."""

    time: Floats
    samples: Floats
    harmonics: int = 1  # the highest order that belongs to the wave, and is no ringing


class Envelopes(NamedTuple):
    upper: float
    lower: float
    ambiguity: float  # how far either may be off

    @property
    def amplitude(self) -> float:
        return (self.upper - self.lower) / 2


def switchings(run: emt.Run) -> list[float]:
    return sorted(event.time for event in run.events if event.action in _SWITCHINGS)


def stretch(run: emt.Run, signal: str, instant: float, cuts: list[float]) -> Stretch:
    start = max((cut for cut in cuts if cut <= instant), default=-math.inf)
    end = min((cut for cut in cuts if cut > instant), default=math.inf)
    inside = (run.time > start + run.time[1]) & (run.time < end)
    harmonics = _HARMONICS if run.case.all(emt.Generator) else 1
    return Stretch((run.time[inside] - instant) * run.frequency, run[signal][inside], harmonics)


def ringing(wave: Stretch) -> float:
    """Return the most that a slow offset and slowly changing harmonics leave unexplained.

    It is taken over the three cycles nearest to time zero, and is infinite with less than two.
    """
    if not len(wave.time) or np.ptp(wave.time) < 2:
        return math.inf
    start = max(min(-1.5, wave.time[-1] - 3), wave.time[0])
    inside = (wave.time >= start) & (wave.time <= start + 3)
    time, samples = wave.time[inside], wave.samples[inside]
    cycles = round(float(np.ptp(time)))
    slow = np.polynomial.legendre.legvander(2 * (time - time[0]) / np.ptp(time) - 1, 2 * cycles)
    columns = [slow]
    for order in range(1, wave.harmonics + 1):
        # Only the fundamental may bend, or the harmonics would take up the ringing between them.
        sizes = slow[:, : cycles + 1 if order == 1 else cycles - 1]
        columns += [sizes * turn(2 * np.pi * order * time)[:, None] for turn in (np.cos, np.sin)]
    basis = np.hstack(columns)
    return float(np.abs(samples - basis @ np.linalg.lstsq(basis, samples)[0]).max())


def through_crests(wave: Stretch) -> Envelopes | None:
    """Return both envelopes at time zero, or None where the crests cannot tell."""
    upper, lower = _envelope(wave.time, wave.samples), _envelope(wave.time, -wave.samples)
    if not (upper and lower) or (amplitude := (upper.value + lower.value) / 2) <= 0:
        return None
    # A sloping envelope touches the wave beside its crest, and passes over the crest by this.
    tilt = max(abs(upper.slope), abs(lower.slope)) ** 2 / (2 * (2 * np.pi) ** 2 * amplitude)
    ambiguity = 2 * max(upper.spread, lower.spread) + 2 * tilt + 2 * ringing(wave)
    return Envelopes(upper.value, -lower.value, ambiguity)


class _Envelope(NamedTuple):
    value: float
    slope: float  # per cycle
    spread: float  # between a parabola and a cubic


def _envelope(time: Floats, samples: Floats) -> _Envelope | None:
    middle = samples[1:-1]
    tops = 1 + np.flatnonzero((middle > samples[:-2]) & (middle >= samples[2:]))
    crests = [k for k in tops if samples[k] >= samples[np.abs(time - time[k]) < 0.6].max()]
    nearest = sorted(crests, key=lambda k: abs(time[k]))[:_CRESTS]
    if len(nearest) < _CRESTS or abs(time[nearest[0]]) > 1:
        return None
    if np.abs(np.diff(np.sort(time[nearest])) - 1).max() > _SPACING:
        return None
    cubic = np.polyfit(time[nearest], samples[nearest], 3)
    parabola = np.polyfit(time[nearest[:3]], samples[nearest[:3]], 2)
    return _Envelope(float(cubic[-1]), float(cubic[-2]), float(abs(cubic[-1] - parabola[-1])))
