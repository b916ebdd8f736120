"""A ladder of coils and capacitors with varistors, energised from rest, as an ODE."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import emt
from tests.helpers import OMEGA, case

AMPLITUDE = 300e3


class Varistor(NamedTuple):
    first: int
    second: int  # -1 for earth
    voltage: float  # at 1 kA
    exponent: float


class Ladder:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.size = size = int(random.integers(1, 5))
        self.angle = random.uniform(50, 130)
        self.resistance = random.uniform(0.2, 5, size)
        self.inductance = random.uniform(5e-3, 50e-3, size)
        self.capacitance = 10 ** random.uniform(-6.7, -5.3, size)
        places = [*range(size), *random.integers(0, size, 2)]  # so some stand side by side
        level = random.uniform(1.15, 1.5) * AMPLITUDE
        self.varistors = [
            Varistor(int(k), -1, level * random.uniform(1, 1.04), random.uniform(12, 50))
            for k in places
        ]
        if size > 1:
            self.varistors.append(Varistor(0, size - 1, 0.5 * AMPLITUDE, 50))

    def case(self, duration, step):
        def node(k):
            return f"n{k}" if k >= 0 else "earth"

        ends = ["source", "earth"]
        parts = [emt.VoltageSource("E", between=ends, amplitude=AMPLITUDE, angle=self.angle)]
        for k in range(self.size):
            before = node(k - 1) if k else "source"
            parts += [
                emt.Resistor(f"R{k}", between=[before, f"m{k}"], resistance=self.resistance[k]),
                emt.Inductor(f"L{k}", between=[f"m{k}", node(k)], inductance=self.inductance[k]),
                emt.Capacitor(f"C{k}", between=[node(k), "earth"], capacitance=self.capacitance[k]),
            ]
        for k, (first, second, voltage, exponent) in enumerate(self.varistors):
            law = {"voltage": voltage, "current": 1e3, "exponent": exponent}
            parts.append(emt.Arrester(f"A{k}", between=[node(first), node(second)], **law))
        return case(*parts, duration=duration, step=step, start="zero")

    def solve(self, time):
        """Return the nodes' voltages, and the varistors' currents and energies."""
        size, (first, second, level, exponent) = (
            self.size,
            map(np.array, zip(*self.varistors, strict=True)),
        )
        incidence = np.eye(size + 1)[first, :size] - np.eye(size + 1)[second, :size]

        def drawn(voltages):
            drops = voltages @ incidence.T
            return np.sign(drops) * 1e3 * np.minimum(np.abs(drops) / level, 3) ** exponent

        def rates(t, state):
            voltages, currents, varistors = (
                state[:size],
                state[size : 2 * size],
                drawn(state[:size]),
            )
            before = np.append(
                AMPLITUDE * np.sin(OMEGA * t + np.radians(self.angle)), voltages[:-1]
            )
            charging = currents - np.append(currents[1:], 0) - varistors @ incidence
            driving = before - voltages - self.resistance * currents
            powers = varistors * (incidence @ voltages)
            return np.concatenate([charging / self.capacitance, driving / self.inductance, powers])

        start = np.zeros(2 * size + len(level))
        states = solve_ivp(rates, time[[0, -1]], start, "LSODA", time, rtol=1e-8, atol=1e-5).y
        return states[:size], drawn(states[:size].T).T, states[2 * size :]
