"""Dommel's companion models: each branch as a conductance beside a history current."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Form
from emt.compiled import Floats
from emt.solver.equations import Equations
from emt.solver.kernels import layout
from emt.solver.kernels.bundles import Network
from emt.solver.kernels.factoring import factorise
from emt.solver.kernels.layout import STRIPE, STRIPE_LENGTH
from emt.solver.kernels.nodal import solve
from emt.solver.packing import Arrays
from emt.solver.sparse import Entries, joined, stack, terms

_NO_STRIPES = np.empty(0, STRIPE)
# Up to this many unknowns, the time loop factors the matrix itself, as a full table.
_MOST_SELF_FACTORED = 200


def _striped(matrix: Entries) -> tuple[NDArray[Any], NDArray[Any]]:
    """Split a matrix into the well-filled pieces of its diagonals, and the remaining terms."""
    rows, columns, _ = matrix
    if len(rows) < STRIPE_LENGTH * 2 or matrix.weights.ndim > 1:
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
    so one matrix serves both. What differs between networks is added to the `stamps`. The
    nonlinear kinds set the slots `inputs`, and the `probes` are read.
    """

    def __init__(
        self,
        equations: Equations,
        step: float,
        stamps: Arrays | None = None,
        inputs: Sequence[int] = (),
        probes: Sequence[Form] = (),
    ) -> None:
        self.equations = eq = equations
        self.step, stamped = step, (stamps or Arrays()).add_if_varying
        self._coefficients = _coefficients(eq, step)
        conductance = self._coefficients[..., layout.CONDUCTANCE, :]
        rows, columns, weights = eq.stamps.entries
        scales = joined(eq.link_resistance, conductance)[..., eq.stamps.elements]
        scaled = scales.shape[-1]
        balance = Entries(
            rows, columns, joined(weights[..., :scaled] * scales, weights[..., scaled:])
        )
        #: The nodal conductance matrix, bordered by the links and by the switches, all closed.
        self.matrix = balance.select(columns < eq.currents)
        known = balance.select(columns >= eq.currents)
        # The right-hand side ends with the chargeable nodes' voltages from the step before.
        before = np.arange(eq.currents, eq.right_size), eq.chargeable, np.ones(len(eq.chargeable))
        inject_stripes, inject = _striped(
            stack((known.rows, known.columns, -known.weights), before)
        )
        gather_stripes, gather = _striped(eq.stamps.drops)

        # All that a linear step hands on: trapped charge, history terms, and last the oscillators
        stored = [eq.chargeable, eq.histories + np.flatnonzero(eq.is_storing)]
        oscillators = np.arange(eq.oscillators, eq.emfs)
        energies = {
            varistor.energy for varistor in eq.circuit.varistors
        }  # constant, but may be read
        read = eq.varistors * (not all(map(energies.isdisjoint, probes)))
        omegas = [2 * math.pi * frequency for frequency in eq.circuit.oscillators]
        size = eq.currents * (eq.currents <= _MOST_SELF_FACTORED)
        self.network = Network(
            step=step,
            inject_stripes=inject_stripes,
            inject=stamped(inject),
            gather_stripes=gather_stripes,
            gather=stamped(gather),
            conductances=stamped(terms(self.matrix)) if size else np.empty(0, layout.TERM),
            coefficients=stamped(self._coefficients, 2),
            omegas=np.array(omegas),
            half_turns=np.array([1 / complex(1, -math.tan(omega * step / 2)) for omega in omegas]),
            currents=eq.currents,
            drops=eq.drops,
            histories=eq.histories,
            oscillators=eq.oscillators,
            inputs=_slots(*stored, inputs, np.arange(eq.oscillators, eq.states)),
            state_slots=_slots(*stored, read, oscillators),
            solve=solve,
            factorise=factorise,
            right=np.empty(eq.right_size),
            spare=np.empty(eq.size),
            square=np.empty((size, size)),
            counts=np.empty((4, size), np.int64),
        )

    def with_histories(self, values: Floats, ndim: int = 1) -> Floats:
        """Return a vector of values, or a table of them, with trapezoidal history terms."""
        eq, rule = self.equations, self._coefficients
        rule = rule if ndim == 1 else rule[..., None, :, :]
        histories = rule[..., layout.TRAPEZOID_CURRENT, :] * values[..., eq.currents : eq.drops]
        histories += rule[..., layout.TRAPEZOID_DROP, :] * values[..., eq.drops : eq.histories]
        return joined(values[..., : eq.histories], histories, values[..., eq.oscillators :])


def _slots(*parts: Any) -> NDArray[np.int64]:
    return np.concatenate([np.asarray(part, np.int64) for part in parts])


def _coefficients(eq: Equations, step: float) -> Floats:
    """Return the rows of `Network.coefficients`."""
    reactance, susceptance = 2 / step * eq.inductance, 2 / step * eq.capacitance
    impedance = np.where(eq.is_shunt, 1, eq.resistance + reactance)
    for wave in eq.circuit.waves:
        if wave.spread:
            first = eq.branch_index(wave.ends[0].current)
            impedance[..., first : first + 2] = 1 / wave.spread.conductance(step)
    inductive, capacitive = reactance != 0, susceptance != 0
    rows = (
        np.where(eq.is_shunt, eq.conductance + susceptance, 1 / impedance),
        inductive * (reactance - eq.resistance) / impedance - capacitive,
        inductive / impedance + capacitive * (eq.conductance - susceptance),
        reactance / impedance,
        -susceptance,
    )
    return np.stack(rows, axis=-2)
