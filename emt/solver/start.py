"""The state at time zero: the trapezoidal rule's own steady state, or rest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import add, gt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import by_point
from emt.circuit import Core, Form, Varistor
from emt.circuit.controls import Block
from emt.solver import remanence
from emt.solver.equations import Equations
from emt.solver.harmonic_balance import are_harmonics, with_direct_current
from emt.solver.loadflow import LoadFlow
from emt.solver.phasor import Phasors, PhasorSystem, evaluate, varistor_amplitudes
from emt.solver.terminals import Terminals

_BALANCED = 1e-11  # per unit


class BlockStart(NamedTuple):
    """By the variable of a block's output. What is not here is at rest."""

    #: That output and its states.
    values: Mapping[int, NDArray[np.float64]] = {}
    #: The harmonics of what it delays, and how fast that rises beside them.
    histories: Mapping[int, tuple[Phasors, NDArray[np.float64]]] = {}
    period: float = 1.0
    #: Those in loops for which no steady state was found.
    unsteady: Sequence[int] = ()

    def past(self, block: Block, times: NDArray[np.float64]) -> NDArray[np.float64]:
        if block.output not in self.histories:
            return np.zeros(len(times))
        harmonics, slope = self.histories[block.output]
        past, sizes = slope * times, np.abs(harmonics).reshape(-1, harmonics.shape[-1]).max(axis=0)
        for k in np.flatnonzero(sizes > 1e-13 * sizes.max()):
            turns = np.exp(2j * math.pi * k / self.period * times)
            past = past + (1 + (k > 0)) * (harmonics[..., k, None] * turns).real
        return np.asarray(past)


_AT_REST = BlockStart()


@dataclass(frozen=True)
class Start:
    equations: Equations
    step: float
    #: The steady state by frequency; empty at rest.
    phasors: dict[float, Phasors]
    blocks: BlockStart = _AT_REST

    @classmethod
    def steady(
        cls, equations: Equations, states: Sequence[int], step: float, flow: LoadFlow | None
    ) -> "Start":
        """With infeeds, `flow` is their solved load flow, which differs by the rule's error."""
        phasors = {}
        for frequency in filter(None, equations.circuit.oscillators):
            if frequency == equations.circuit.frequency and equations.circuit.infeeds:
                system = PhasorSystem(equations.for_load_flow(states), states, frequency, step=step)
                phasors[frequency] = (flow.again(system) if flow else LoadFlow(system)).solve()
            else:
                phasors[frequency] = PhasorSystem(equations, states, frequency, step=step).driven()
        if 0 in equations.circuit.oscillators:
            if equations.networks and equations.circuit.cores:
                raise by_point.NotByPoint
            phasors = with_direct_current(equations, states, step, phasors)
        return cls(equations, step, phasors)

    @cached_property
    def consistent(self) -> bool:
        """Do the values solve the circuit as they are?"""
        branches = self.equations.circuit.branches
        is_given = any(branch.initial is not None for branch in branches)
        is_given |= bool(self.blocks.unsteady)
        return bool(self.phasors) and not is_given and not any(self.on_curve)

    def values(self) -> NDArray[np.float64]:
        """Return all values but the history terms and the infeeds' states."""
        eq = self.equations
        given = {
            index + (eq.drops if branch.capacitance else eq.currents): branch.initial
            for index, branch in enumerate(eq.circuit.branches)
            if branch.initial is not None
        }
        initial, residuals = by_point.table(list(given.values())), by_point.table(self.residuals)
        networks = max(eq.networks, initial.shape[:-1], residuals.shape[:-1])
        networks = max([networks, *(own.shape[:-1] for own in self.blocks.values.values())])
        values = np.zeros((*networks, eq.size))
        for phasors in self.phasors.values():
            values += phasors.imag
        self._set_drops(values)
        values[..., list(given)] = initial
        values[..., self._flux_slots] += residuals
        for output, own in self.blocks.values.items():
            values[..., eq.slot[output] : eq.slot[output] + own.shape[-1]] = own
        return values

    def steady_parts(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the values' constant part, and each frequency's cosine and sine part.

        There are no rows if the start is not exactly steady. `values` has the infeeds' states.
        """
        eq = self.equations
        if not self.is_steady:
            return np.empty((0, eq.size))
        parts = np.zeros((1 + 2 * len(self.phasors), *values.shape))
        parts[0][..., eq.states :] = values[..., eq.states :]
        parts[0][..., self._flux_slots] = by_point.table(self.residuals)
        for index, frequency in enumerate(eq.circuit.oscillators):
            phasors = self.phasors[frequency]
            for row, part in enumerate((phasors.imag, phasors.real), start=1 + 2 * index):
                parts[row] = part
                self._set_drops(parts[row])
        return parts.swapaxes(0, -2)

    def _set_drops(self, values: NDArray[np.float64]) -> None:
        eq = self.equations
        drops = eq.voltages.times(values, eq.drops)
        values[..., eq.drops : eq.histories] = drops[..., eq.currents :]

    @cached_property
    def is_steady(self) -> bool:
        """Would a run with no events stay exactly on these phasors?"""
        eq = self.equations
        burns = any(s.closed and s.arc and s.arc.always for s in eq.circuit.switches)
        heights = [*self.varistor_peaks, *self.flux_peaks]
        levels = (limiter.level for limiter in self.nonlinear_branches)
        is_linear = not (burns or eq.circuit.controls.blocks) and not any(map(gt, heights, levels))
        if not (self.consistent and is_linear and eq.circuit.infeeds):
            return self.consistent and is_linear
        # A rotor answers another frequency, or a negative sequence, with harmonics.
        terminals, phasors = Terminals(eq, eq.circuit.infeeds), self.phasors[eq.circuit.frequency]
        backward = terminals.read(phasors.conj())
        of_dead = terminals.read(phasors) * (terminals.emfs(phasors) == 0)
        return len(self.phasors) == 1 and bool(np.abs([backward, of_dead]).max() < _BALANCED)

    @cached_property
    def _flux_slots(self) -> NDArray[np.intp]:
        eq = self.equations
        return np.array([eq.slot[core.sensor.current] for core in eq.circuit.cores], np.intp)

    @cached_property
    def flux_swings(self) -> list[float]:
        """The most that each core's flux can reach in the steady state, but for a residual one."""
        parts = (np.abs(phasors[..., self._flux_slots]) for phasors in self.phasors.values())
        return by_point.items(sum(parts, np.zeros(len(self._flux_slots))))

    @property
    def flux_peaks(self) -> list[float]:
        pairs = zip(self.flux_swings, self.residuals, strict=True)
        return [swing + abs(residual) for swing, residual in pairs]

    @cached_property
    def residuals(self) -> list[float]:
        """The residual flux that each core does start with."""
        cores, swings = self.equations.circuit.cores, self.flux_swings
        return [
            0.0 if is_on_curve else remanence.at_start(core, swing)
            for core, swing, is_on_curve in zip(cores, swings, self.on_curve, strict=True)
        ]

    @cached_property
    def on_curve(self) -> list[bool]:
        """By core: do the phasors have what it draws above its level?"""
        eq = self.equations
        slots = [eq.slot[core.current] for core in eq.circuit.cores]
        return [
            any(phasors[..., slot].any() for phasors in self.phasors.values()) for slot in slots
        ]

    @cached_property
    def settled_cores(self) -> list[bool]:
        """By core: is it on its curve, with every source's frequency allowed for?"""
        is_periodic = are_harmonics(self.equations.circuit)
        return [is_on_curve and is_periodic for is_on_curve in self.on_curve]

    @cached_property
    def nonlinear_branches(self) -> list[Varistor | Core]:
        """The circuit's, with curves that let each core hold its remanence."""
        circuit = self.equations.circuit
        rows = zip(circuit.cores, self.residuals, self.flux_swings, strict=True)
        return [*circuit.varistors, *(remanence.holding(*row) for row in rows)]

    @cached_property
    def varistor_peaks(self) -> list[float]:
        """The most that each one's voltage can reach in the steady state."""
        eq = self.equations
        peaks = [0.0] * len(eq.circuit.varistors)
        for phasors in self.phasors.values():
            peaks = [*map(add, peaks, varistor_amplitudes(eq, phasors))]
        return peaks

    def past(self, form: Form, count: int, end: int = 0) -> NDArray[np.float64]:
        """Return the last `count` samples before the sample `end`, as the phasors have them."""
        times = np.arange(end - count, end) * self.step
        samples = np.zeros((*self.equations.networks, count))
        for frequency, phasors in self.phasors.items():
            phasor = by_point.table([evaluate(self.equations, form, phasors)], complex)
            samples = samples + (phasor * np.exp(2j * math.pi * frequency * times)).imag
        return samples
