"""Dommel's companion models: each branch as a conductance beside a history current."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.solver.equations import Equations
from emt.solver.kernels.bundles import Factors, Network
from emt.solver.kernels.layout import STRIPE, STRIPE_LENGTH, Floats
from emt.solver.kernels.step import respond
from emt.solver.sparse import Entries, stack, terms

_NO_STRIPES = np.empty(0, STRIPE)


def _striped(matrix: Entries) -> tuple[NDArray[Any], NDArray[Any]]:
    """Split a matrix into the well-filled pieces of its diagonals, and the remaining terms."""
    rows, columns, _ = matrix
    if len(rows) < STRIPE_LENGTH * 2:
        return _NO_STRIPES, terms(matrix)
    pieces = (columns - rows) * (rows.max() + 1) + rows // STRIPE_LENGTH
    order = np.lexsort((rows, pieces))
    rows, columns, weights = matrix = matrix.select(order)
    _, first, counts = np.unique(pieces[order], return_index=True, return_counts=True)
    lengths = rows[first + counts - 1] - rows[first] + 1
    worthwhile = (counts >= 16) & (3 * counts >= lengths)
    first, inside = first[worthwhile], np.repeat(worthwhile, counts)
    stripes = np.zeros(len(first), STRIPE)
    stripes["target"], stripes["source"] = rows[first], columns[first]
    stripes["length"] = lengths[worthwhile]
    stripe = np.repeat(np.arange(len(first)), counts[worthwhile])
    np.add.at(stripes["weights"], (stripe, rows[inside] - rows[first][stripe]), weights[inside])
    unused = np.arange(STRIPE_LENGTH) >= stripes["length"][:, None]
    stripes["uniform"] = (unused | (stripes["weights"] == stripes["weights"][:, :1])).all(axis=1)
    return stripes.take(stripes["target"].argsort(kind="stable")), terms(matrix.select(~inside))


class Companion:
    """A circuit discretised with one step.

    A backward-Euler step of half the length has the same conductances as a trapezoidal step,
    so one matrix serves both.
    """

    def __init__(self, equations: Equations, step: float, with_energies: bool = False) -> None:
        self.equations = eq = equations
        self.step = step
        reactance, susceptance = 2 / step * eq.inductance, 2 / step * eq.capacitance
        impedance = np.where(eq.is_shunt, 1, eq.resistance + reactance)
        for wave in eq.circuit.waves:
            if wave.spread:
                first = eq.branch_index(wave.ends[0].current)
                impedance[first : first + 2] = 1 / wave.spread.conductance(step)
        self.conductance = np.where(eq.is_shunt, eq.conductance + susceptance, 1 / impedance)
        inductive, capacitive = reactance != 0, susceptance != 0
        storing = eq.histories + (inductive | capacitive).nonzero()[0]
        energies = np.array(eq.varistors * with_energies, np.intp)  # constant, but may be read
        #: All that a linear step hands on: trapped charge, history terms, the oscillators.
        self.state_slots = np.concatenate(
            [eq.chargeable, storing, energies, np.arange(eq.oscillators, eq.emfs)]
        )
        coefficients = np.array(
            [
                self.conductance,
                inductive * (reactance - eq.resistance) / impedance - capacitive,
                inductive / impedance + capacitive * (eq.conductance - susceptance),
                reactance / impedance,
                -susceptance,
            ]
        )
        rows, columns, weights = eq.stamps.entries
        balance = Entries(rows, columns, weights.copy())
        scales = np.concatenate([eq.link_resistance, self.conductance])[eq.stamps.elements]
        balance.weights[: len(scales)] *= scales
        unknown = columns < eq.currents
        #: The nodal conductance matrix, bordered by the links and by the switches, all closed.
        self.matrix = balance.select(unknown)
        known = balance.select(~unknown)
        # The right-hand side ends with the chargeable nodes' voltages from the step before.
        before = np.arange(eq.currents, eq.right_size), eq.chargeable, np.ones(len(eq.chargeable))
        inject = _striped(stack((known.rows, known.columns, -known.weights), before))
        gather = _striped(eq.stamps.drops)
        omegas = [2 * math.pi * frequency for frequency in eq.circuit.oscillators]
        self.network = Network(
            step,
            *inject,
            *gather,
            coefficients=coefficients,
            omegas=np.array(omegas),
            half_turns=np.array([1 / complex(1, -math.tan(omega * step / 2)) for omega in omegas]),
            currents=eq.currents,
            drops=eq.drops,
            histories=eq.histories,
            oscillators=eq.oscillators,
        )

    def responses(self, factors: Factors, slots: NDArray[np.int64], sizes: Any = 1.0) -> Floats:
        """Return one step from each row of slots, with all other values at zero."""
        responses = np.zeros((len(slots), self.equations.size))
        responses[np.arange(len(slots))[:, None], slots] = sizes
        respond(self.network, factors, responses, np.empty(self.equations.right_size))
        return responses
