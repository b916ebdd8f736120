"""Turns the kernel's tallies into measures.

Inside the package, infinity is an instant that never came, and so counts as the longest. NaN
is a measure that does not apply. Users see both as no value, with the reason.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.solver.kernels.layout import Yardstick

#: The measures that a tally gives, and whether they need its detail.
DETAILED = {
    **dict.fromkeys(("peak", "max", "min", "ku", "i2t", "peak_pu"), False),
    **dict.fromkeys(("peak_time", "tz", "zero_free", "final_rms"), True),
}

WHY_NOT = {
    "ku": "nothing flows, or there is no steady fault current to relate it to",
    "peak_pu": "it is not a voltage, or there is no rated voltage to relate it to",
    "final_rms": "the run is shorter than one cycle; lengthen simulation.duration",
    "dc_share": (
        "no AC part can be told then, or the contacts never part; name an instant, "
        "as in dc_share@40ms"
    ),
    "arcing_time": "its contacts never part",
    "trv_peak": "it never opens",
    "rrrv": "it never opens, or its voltage jumps: with no capacitance, there is no rate of rise",
}
WHY_NEVER = {
    "tz": (
        "there is no zero after the peak before the run ends; "
        "a longer simulation.duration may find one"
    ),
    "arcing_time": "the current finds no zero before the run ends",
    "trip_time": "the relay does not trip before the run ends",
}


def why_missing(kind: str, value: float) -> str:
    if np.isinf(value):
        return WHY_NEVER[kind]
    return WHY_NOT.get(kind, "nothing flows after the fault begins")


def from_tallies(
    kind: str,
    tallies: NDArray[Any],
    step: float,
    yardstick: Yardstick,
    origins: NDArray[np.float64],
    reference: Callable[[], Any],
) -> NDArray[np.float64]:
    """Return a measure for each tally. `reference` gives the amplitude for ku and per unit."""
    result: Any
    if kind in ("peak", "ku", "peak_pu"):
        result = np.maximum(tallies["maximum"], -tallies["minimum"]) + 0.0
        if kind != "peak":
            amplitude = reference()
            known = (amplitude > 0) & ((result > tallies["floor"]) | (kind != "ku"))
            result = result / np.where(known, amplitude, np.nan)
    elif kind in ("max", "min"):
        result = tallies["maximum" if kind == "max" else "minimum"]
    elif kind == "i2t":
        result = tallies["squares"] * step
    elif kind == "final_rms":
        whole = yardstick.cycle <= yardstick.steps + 1e-6
        result = np.sqrt(tallies["final_squares"] / yardstick.cycle) * (1 if whole else np.nan)
    elif kind == "tz":
        result = np.where(tallies["crest"] > 0, tallies["zero_at"] * step - origins, np.nan)
    elif kind == "peak_time":
        result = np.where(tallies["peak"] > tallies["floor"], tallies["peak_at"] * step, np.nan)
    else:
        result = tallies["longest"] * step
    return np.asarray(result, float)
