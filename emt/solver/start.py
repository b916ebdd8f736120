"""The state at time zero: the trapezoidal rule's own steady state, or rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import gt

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Form
from emt.solver.equations import Equations
from emt.solver.loadflow import LoadFlow, Terminals
from emt.solver.phasor import Phasors, PhasorSystem, direct_current, evaluate, varistor_amplitudes

_BALANCED = 1e-11  # per unit


@dataclass(frozen=True)
class Start:
    equations: Equations
    step: float
    #: The steady state by frequency; empty at rest.
    phasors: dict[float, Phasors]

    @classmethod
    def steady(
        cls, equations: Equations, states: Sequence[int], step: float, flow: LoadFlow | None = None
    ) -> "Start":
        """With machines, `flow` is their solved load flow, which differs by the rule's error."""
        phasors = {}
        for frequency in equations.circuit.oscillators:
            if frequency == 0:
                phasors[frequency] = direct_current(equations, states)
                continue
            system = PhasorSystem(equations, states, frequency, step=step)
            if frequency == equations.circuit.frequency and equations.circuit.machines:
                phasors[frequency] = (flow.again(system) if flow else LoadFlow(system)).solve()
            else:
                phasors[frequency] = system.driven()
        return cls(equations, step, phasors)

    @cached_property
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

    def steady_parts(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the values' constant part, and each frequency's cosine and sine part.

        There are no rows if the start is not exactly steady. `values` has the machines' states.
        """
        eq = self.equations
        if not self.is_steady:
            return np.empty((0, eq.size))
        parts = np.zeros((1 + 2 * len(self.phasors), eq.size))
        parts[0, eq.machines :] = values[eq.machines :]
        for index, phasors in enumerate(self.phasors.values()):
            for row, part in enumerate((phasors.imag, phasors.real), start=1 + 2 * index):
                parts[row] = part
                parts[row, eq.drops : eq.histories] = eq.voltages.times(part, eq.drops)[
                    eq.currents :
                ]
        return parts

    @cached_property
    def is_steady(self) -> bool:
        """Would a run with no events stay exactly on these phasors?"""
        eq = self.equations
        burns = any(s.closed and s.arc and s.arc.always for s in eq.circuit.switches)
        levels = (varistor.level for varistor in eq.circuit.varistors)
        is_linear = not burns and not any(map(gt, self.varistor_peaks, levels))
        if not (self.consistent and is_linear and eq.circuit.machines):
            return self.consistent and is_linear
        # A rotor answers another frequency, or a negative sequence, with harmonics.
        backward = Terminals(eq).read(self.phasors[eq.circuit.frequency].conj())
        return len(self.phasors) == 1 and bool(np.abs(backward).max() < _BALANCED)

    @cached_property
    def varistor_peaks(self) -> list[float]:
        """The most that each one's voltage can reach in the steady state."""
        eq = self.equations
        peaks = np.zeros(len(eq.circuit.varistors))
        for phasors in self.phasors.values():
            peaks += varistor_amplitudes(eq, phasors)
        return list(peaks.tolist())

    def past(self, form: Form, count: int) -> NDArray[np.float64]:
        """Return the last `count` samples before time zero."""
        times = np.arange(-count, 0) * self.step
        samples = np.zeros(count)
        for frequency, phasors in self.phasors.items():
            phasor = evaluate(self.equations, form, phasors)
            samples += (phasor * np.exp(2j * math.pi * frequency * times)).imag
        return samples
