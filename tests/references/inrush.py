"""A YNd transformer that is energised pole by pole, by its limbs' fluxes.

All is in per unit, with time in radians. Each winding has half of the leakage.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def star_delta(angles, source, leakage, xm, knee, x_air, residual, closings):
    """Return the currents into the star, and the fluxes. `source` and `leakage` are complex."""
    star, delta, above = source + leakage / 2, leakage / 2, 1 / (x_air - leakage.imag / 2) - 1 / xm

    def drawn(flux):
        return (flux.T - residual).T / xm + above * (flux - np.clip(flux, -knee, knee))

    def rates(angle, state, closed):
        flux, circulating = state[:3], state[3]
        slope = 1 / xm + above * (np.abs(flux) > knee)
        # A closed phase has its loop's equation, an open one no current, and the delta no voltage.
        matrix = np.diag([*np.where(closed, 1 + star.imag * slope, slope), 3 * delta.imag])
        matrix[:3, 3], matrix[3, :3] = np.where(closed, -star.imag, -1), 1
        drive = np.sin(angle - np.arange(3) * 2 * np.pi / 3) - star.real * (
            drawn(flux) - circulating
        )
        return np.linalg.solve(matrix, [*drive * closed, -3 * delta.real * circulating])

    state, found = [*residual, 0.0], np.empty((4, len(angles)))
    edges = [0.0, *sorted(set(closings) - {0.0}), angles[-1]]
    for start, end in pairwise(edges):
        options = {"args": (np.array(closings) <= start,), "rtol": 1e-9, "atol": 1e-11}
        solved = solve_ivp(rates, (start, end), state, dense_output=True, max_step=0.1, **options)
        state, inside = solved.y[:, -1], (angles >= start) & (angles <= end)
        found[:, inside] = solved.sol(angles[inside])
    return drawn(found[:3]) - found[3], found[:3]
