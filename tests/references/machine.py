"""A synchronous machine as coupled coils in the phase domain, integrated by SciPy.

Everything is in per unit, with time in radians. The package uses neither these variables nor
this form of the equations.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from tests.references.staged_fault import loops

SHIFTS = -2 * np.pi / 3 * np.arange(3)


class Machine:
    """Starts unloaded at rated voltage. `circuit` has the fields of a case file."""

    def __init__(self, circuit, ra, xl, x0, h, omega):
        self.ra, self.xl, self.x0, self.h, self.omega = ra, xl, x0, h, omega
        names = [name for name in ("fd", "1d", "1q", "2q") if f"x{name}" in circuit]
        self.on_d = np.array([name.endswith("d") for name in names])
        self.mutual = np.where(self.on_d, circuit["xad"], circuit["xaq"])
        self.xad, self.xaq = circuit["xad"], circuit["xaq"]
        self.r = np.array([circuit[f"r{name}"] for name in names])
        same_axis = self.on_d[:, None] == self.on_d
        self.rotor = same_axis * self.mutual + np.diag([circuit[f"x{name}"] for name in names])
        self.field = np.eye(len(names))[0] / self.xad

    def inductances(self, theta):
        """Relate the stator's and the rotor's fluxes to their currents, the stator's outward."""
        d, q = np.cos(theta + SHIFTS), -np.sin(theta + SHIFTS)
        stator = (self.xad + self.xl) * np.outer(d, d) + (self.xaq + self.xl) * np.outer(q, q)
        linking = np.where(self.on_d, d[:, None], q[:, None]) * self.mutual
        return 2 / 3 * stator + self.x0 / 3, linking, d, q

    def currents(self, basis, fluxes, theta):
        stator, linking, _, _ = self.inductances(theta)
        matrix = np.block(
            [
                [-basis.T @ stator @ basis, basis.T @ linking],
                [-2 / 3 * linking.T @ basis, self.rotor],
            ]
        )
        solved = np.linalg.solve(matrix, fluxes)
        return basis @ solved[: basis.shape[1]], solved[basis.shape[1] :]

    def stator_flux(self, theta, stator_currents, rotor_currents):
        stator, linking, _, _ = self.inductances(theta)
        return linking @ rotor_currents - stator @ stator_currents

    def rates(self, _, state, basis, opposing):
        theta, speed = state[-2:]
        i, rotor = self.currents(basis, state[:-2], theta)
        _, _, d, q = self.inductances(theta)
        flux = self.stator_flux(theta, i, rotor)
        torque = 4 / 9 * ((d @ flux) * (q @ i) - (q @ flux) * (d @ i))
        mechanics = [speed, -torque / (2 * self.h * self.omega)]
        return [*basis.T @ (self.ra * i + opposing), *self.r * (self.field - rotor), *mechanics]

    def solve(self, time, strikes, earth_at=np.inf, arc=None):
        """Return the phase currents at these times (s).

        With `arc`, a time and three voltages, one of them opposes each phase's current from then
        on. The currents are then valid up to the first zero, whose time is returned too.
        """
        parting = arc[0] if arc else np.inf
        instants = [*sorted({t for t in (*strikes, earth_at, parting) if t < time[-1]}), time[-1]]
        i, rotor = np.zeros(3), self.field
        theta, speed = np.pi + self.omega * instants[0], 1.0
        result = np.zeros((3, len(time)))
        for start, end in pairwise(instants):
            basis = loops([t <= start for t in strikes], earth_at <= start)
            linking = self.inductances(theta)[1]
            rotor_flux = self.rotor @ rotor - 2 / 3 * linking.T @ i
            state = [*basis.T @ self.stator_flux(theta, i, rotor), *rotor_flux, theta, speed]
            opposing = arc[1] * np.sign(i) if start >= parting else np.zeros(3)

            def zero(_, state, basis, opposing):
                flowing = self.currents(basis, state[:-2], state[-2])[0] * opposing
                return flowing[opposing != 0].min(initial=1)

            zero.terminal = True
            solution = solve_ivp(
                self.rates,
                (self.omega * start, self.omega * end),
                state,
                "DOP853",
                dense_output=True,
                events=zero,
                args=(basis, opposing),
                rtol=1e-8,
                atol=1e-10,
                max_step=0.3,
            )
            for k in np.flatnonzero((time >= start) & (self.omega * time <= solution.t[-1] + 1e-9)):
                state = solution.sol(self.omega * time[k])
                result[:, k] = self.currents(basis, state[:-2], state[-2])[0]
            theta, speed = solution.y[-2:, -1]
            i, rotor = self.currents(basis, solution.y[:-2, -1], theta)
        return (result, solution.t[-1] / self.omega) if arc else result
