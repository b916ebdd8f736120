"""The phasors of a fault: machines keep their EMFs, and inverters follow their rule."""

from typing import NamedTuple

import numpy as np

from emt.compiled import Floats
from emt.solver.kernels.inverter import LOW_VOLTAGE, follow_rules
from emt.solver.kinds.inverters import inverter_records
from emt.solver.phasor import Phasors, PhasorSystem
from emt.solver.terminals import Terminals

# As in time, each round takes the currents only a part of the way to what the rule asks for.
_STRIDES, _MOST_ROUNDS = (0.3, 0.05), 600
_SETTLED = 1e-8  # per unit
_BLIND = 1e9  # with this for a low voltage, an inverter keeps its first angle


class Faulted(NamedTuple):
    values: Phasors
    #: The variables of inverters that find no angle to settle at, and so are held at their first.
    slipping: list[int]


def solve_faulted(system: PhasorSystem, before: Phasors) -> Faulted:
    """Go on from the steady state `before`, in a system with subtransient impedances."""
    eq = system.equations
    infeeds = eq.circuit.infeeds
    terminals = Terminals(eq, infeeds)
    shifts = np.array([infeed.data.subtransient - infeed.data.impedance for infeed in infeeds])
    # What was dead has no EMF behind any impedance.
    added = shifts * terminals.read(before)[1] * (terminals.emfs(before) != 0)
    known = terminals.with_emfs(before, added)
    if not eq.circuit.inverters:
        return Faulted(system.solve(known[None])[0], [])
    rule = _Rule(system, before, known)
    values, changes = rule.settle(LOW_VOLTAGE)
    if changes.max() < _SETTLED:
        return Faulted(values, [])
    pairs = zip(eq.circuit.inverters, changes > changes.max() / 10, strict=True)
    return Faulted(rule.settle(_BLIND)[0], [one.emfs[0] for one, moves in pairs if moves])


class _Rule:
    def __init__(self, system: PhasorSystem, before: Phasors, known: Phasors) -> None:
        eq = system.equations
        self._system, self._terminals = system, Terminals(eq, eq.circuit.inverters)
        self._records = inverter_records(eq, before)
        self._first = self._terminals.read(before)[1]
        self._impedances = np.array([one.data.subtransient for one in eq.circuit.inverters])
        self._known = known.copy()
        for half in range(2):
            self._known[self._terminals.emf_slots + half] = 0

    def settle(self, low: float) -> tuple[Phasors, Floats]:
        """Return the solution, and how far each inverter's currents still are from its rule."""
        terminals = self._terminals
        for stride in _STRIDES:
            currents, supporting = (
                np.array([self._first, 0 * self._first]),
                np.zeros(terminals.count),
            )
            for _ in range(_MOST_ROUNDS):
                positive, negative = self._impedances * currents
                known = terminals.with_emfs(self._known.conj(), negative.conj()).conj()
                values = self._system.solve(terminals.with_emfs(known, positive)[None])[0]
                wanted = np.array(
                    [terminals.read(values)[0], terminals.read(values.conj())[0].conj()]
                )
                follow_rules(self._records, wanted, supporting, low)
                changes = np.abs(wanted - currents).max(axis=0)
                if changes.max() < _SETTLED:
                    return values, changes
                currents += stride * (wanted - currents)
        return values, changes
