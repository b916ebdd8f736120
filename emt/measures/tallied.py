"""The measures that follow from a tally, for one waveform or for many points at once."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Of a peak, an offset and the power frequency must account for this share, or it has no ku.
LEAST_EXPLAINED = 0.75


class Tallies(NamedTuple):
    """One signal's tally at each point, and what it takes to read them."""

    rows: NDArray[Any]
    start: float
    step: float
    steps: float
    cycle: float  # in steps
    origins: NDArray[np.float64]
    rated: Callable[[], Any]
    amplitude: Any = math.nan  # of Ik''


def peak(tallies: Tallies) -> Any:
    return np.maximum(tallies.rows["maximum"], -tallies.rows["minimum"]) + 0.0


def peak_time(tallies: Tallies) -> Any:
    rows = tallies.rows
    return np.where(
        rows["peak"] > rows["floor"], tallies.start + rows["peak_at"] * tallies.step, np.nan
    )


def maximum(tallies: Tallies) -> Any:
    return tallies.rows["maximum"]


def minimum(tallies: Tallies) -> Any:
    return tallies.rows["minimum"]


def ku(tallies: Tallies) -> Any:
    highest, amplitude = peak(tallies), tallies.amplitude
    known = (amplitude > 0) & (highest > tallies.rows["floor"])
    return highest / np.where(known, amplitude, np.nan)


def explained_share(highest: Any, swell: Any, amplitude: Any) -> Any:
    """Return how much of a peak an offset and a sine account for; see `emt.measures.offset`."""
    return (swell + (1 - 2 / math.pi) * amplitude) / np.maximum(highest, 1e-300)


def peak_pu(tallies: Tallies) -> Any:
    return peak(tallies) / (tallies.rated() or np.nan)


def tz(tallies: Tallies) -> Any:
    zero = tallies.start + tallies.rows["zero_at"] * tallies.step
    return np.where(tallies.rows["crest"] > 0, zero - tallies.origins, np.nan)


def zero_free(tallies: Tallies) -> Any:
    return tallies.rows["longest"] * tallies.step


def i2t(tallies: Tallies) -> Any:
    return tallies.rows["squares"] * tallies.step


def final_rms(tallies: Tallies) -> Any:
    whole = tallies.cycle <= tallies.steps + 1e-6
    return np.sqrt(tallies.rows["final_squares"] / tallies.cycle) * (1 if whole else np.nan)
