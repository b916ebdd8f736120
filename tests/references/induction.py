"""An induction machine by its four flux linkages, on a bus with a resistive load. All is in SI."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

# From the phases to two axes at rest, keeping amplitudes
TO_AXES = np.array([[2, -1, -1], [0, 3**0.5, -(3**0.5)]]) / 3
TO_PHASES = 1.5 * TO_AXES.T


def staged_fault(time, omega, emf, source, load, machine, power, stages):
    """Return the currents into the machine, and its speed over the synchronous one.

    `source` is (R, L) behind the peak `emf`, and `load` a conductance to earth. `machine` is
    (Rs, Lls, Lm, Rr, Llr, inertia times the synchronous speed squared, exponent of the load).
    Each stage is an instant, and a conductance matrix that is added from then on.
    """
    rs, lls, lm, rr, llr, stored, exponent = machine
    inverse = np.linalg.inv([[lls + lm, lm], [lm, llr + lm]])

    def steady(slip):
        rotor, mutual = rr / slip + 1j * omega * llr, 1j * omega * lm
        whole = rs + 1j * omega * lls + rotor * mutual / (rotor + mutual)
        voltage = emf / (1 + (source[0] + 1j * omega * source[1]) * (load + 1 / whole))
        return voltage, voltage / whole, -voltage / whole * mutual / (rotor + mutual)

    def taken(slip):
        return 1.5 * (steady(slip)[0] * steady(slip)[1].conjugate()).real

    slip = brentq(
        lambda s: taken(s) - power, 1e-9, rr / omega / (lls + llr + source[1]), xtol=1e-15
    )
    voltage, *currents = (-1j * phasor for phasor in steady(slip))
    fluxes = np.linalg.solve(inverse, currents)
    first_power = 1.5 * omega * (fluxes[0].conjugate() * currents[0]).imag
    supplied = currents[0] + load * voltage

    def rates(t, y, resistances):
        flux, speed = y[3:5] + 1j * y[5:7], y[7]
        stator, rotor = inverse @ flux
        bus = resistances @ (y[:3] - TO_PHASES @ [stator.real, stator.imag])
        emfs = emf * np.sin(omega * t - np.arange(3) * 2 * np.pi / 3)
        change = np.array(
            [complex(*TO_AXES @ bus) - rs * stator, 1j * omega * speed * flux[1] - rr * rotor]
        )
        surplus = 1.5 * omega * (flux[0].conjugate() * stator).imag
        surplus -= first_power * (speed / (1 - slip)) ** exponent
        return [
            *(emfs - bus - source[0] * y[:3]) / source[1],
            *change.real,
            *change.imag,
            surplus / stored,
        ]

    state = [*TO_PHASES @ [supplied.real, supplied.imag], *fluxes.real, *fluxes.imag, 1 - slip]
    conductances, found = load * np.eye(3), np.empty((8, len(time)))
    ends = [*(instant for instant, _ in stages), time[-1]]
    for (start, added), end in zip([(0.0, 0.0), *stages], ends, strict=True):
        conductances = conductances + added
        arguments = {"args": (np.linalg.inv(conductances),), "rtol": 1e-9, "atol": 1e-8}
        solved = solve_ivp(rates, (start, end), state, "LSODA", dense_output=True, **arguments)
        state, inside = solved.y[:, -1], (time >= start) & (time <= end)
        found[:, inside] = solved.sol(time[inside])
    stator = inverse[0] @ (found[3:5] + 1j * found[5:7])
    return TO_PHASES @ [stator.real, stator.imag], found[7]
