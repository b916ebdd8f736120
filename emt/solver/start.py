"""The state at time zero: the trapezoidal rule's own steady state, or rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Form
from emt.solver.equations import Equations
from emt.solver.loadflow import steady_state
from emt.solver.phasor import Phasors, PhasorSystem, direct_current, evaluate


@dataclass(frozen=True)
class Start:
    equations: Equations
    step: float
    #: The steady state by frequency; empty at rest.
    phasors: dict[float, Phasors]

    @classmethod
    def steady(cls, equations: Equations, states: Sequence[int], step: float) -> "Start":
        phasors = {}
        for frequency in equations.circuit.oscillators:
            if frequency == 0:
                phasors[frequency] = direct_current(equations, states)
                continue
            system = PhasorSystem(equations, states, frequency, step=step)
            if frequency == equations.circuit.frequency:
                phasors[frequency] = steady_state(system)
            else:
                phasors[frequency] = system.solve(system.sources()[None])[0]
        return cls(equations, step, phasors)

    @property
    def consistent(self) -> bool:
        """Do the values solve the circuit as they are?"""
        branches = self.equations.circuit.branches
        return bool(self.phasors) and all(branch.initial is None for branch in branches)

    def values(self) -> NDArray[np.float64]:
        """Return all values but the history terms and the machines' states."""
        eq = self.equations
        values = np.zeros(eq.size)
        for phasors in self.phasors.values():
            values += phasors.imag
        values[eq.drops : eq.histories] = eq.voltages.times(values, eq.drops)[eq.currents :]
        for index, branch in enumerate(eq.circuit.branches):
            if branch.initial is not None:
                values[index + (eq.drops if branch.capacitance else eq.currents)] = branch.initial
        return values

    def past(self, form: Form, count: int) -> NDArray[np.float64]:
        """Return the last `count` samples before time zero."""
        times = np.arange(-count, 0) * self.step
        samples = np.zeros(count)
        for frequency, phasors in self.phasors.items():
            phasor = evaluate(self.equations, form, phasors)
            samples += (phasor * np.exp(2j * math.pi * frequency * times)).imag
        return samples
