"""A delta winding with one terminal cut off, and left on a capacitance to earth.

Two limbs meet at that terminal, and each is its losses beside two slopes. The leakage is left out,
but for its part of the reactance above the knee. All is in per unit, with time in radians.
"""

import numpy as np
from scipy.integrate import solve_ivp


def open_terminal(angles, opening, susceptance, losses, magnetising, knee, x_air):
    """Return the open terminal's voltage at these angles, which come after the opening."""

    def phases(angle):
        return np.sin(angle - np.arange(3) * 2 * np.pi / 3)

    def drawn(flux, voltage):
        beyond = flux - np.clip(flux, -knee, knee)
        return losses * voltage + magnetising * flux + beyond * (1 / x_air - magnetising)

    def limbs(a, b, c):
        return np.array([a - b, a - c]) / np.sqrt(3)

    def rates(angle, state):
        voltages = limbs(state[0], *phases(angle)[1:])
        return [-drawn(state[1:], voltages).sum() / np.sqrt(3) / susceptance, *voltages]

    first = [np.sin(opening), *limbs(*phases(opening - np.pi / 2))]
    options = {"t_eval": angles, "rtol": 1e-8, "atol": 1e-10, "max_step": 0.2}
    return solve_ivp(rates, (opening, angles[-1]), first, **options).y[0]
