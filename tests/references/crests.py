"""Envelopes of a 50 Hz current as an engineer draws them."""

import numpy as np
from scipy.interpolate import CubicSpline


def through_crests(time, current, at):
    """Return the upper and lower envelopes, as splines through each cycle's highest crest."""
    found = []
    for sign in (1, -1):
        values, cycle = sign * current, round(0.02 / (time[1] - time[0]))
        tops = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
        tops = [
            k for k in tops if values[k] == values[max(k - cycle // 2, 0) : k + cycle // 2].max()
        ]
        found.append(CubicSpline(time[tops], current[tops])(at))
    return found
