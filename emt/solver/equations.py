"""A circuit as index arrays, shared by the phasor solution and the time steps."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import by_point
from emt.circuit import Circuit, Form, across
from emt.solver.kernels.inverter import INVERTER_STATES
from emt.solver.kernels.layout import OPEN, States
from emt.solver.kernels.motor import MOTOR_STATES
from emt.solver.kernels.nonlinear_branches import BRANCH_STATES
from emt.solver.kernels.shaft import states_with_shaft
from emt.solver.sparse import Entries, stack
from emt.solver.topology import Topology

# Scales the equation that sets a floating part's level. It can be as long as the part is large,
# and would fill the factors if it were ever worth choosing as an early pivot.
_LAST_RESORT = 2.0**-40
_MOST_SWITCHINGS = 64


class Switching(NamedTuple):
    """How one switch state changes a matrix that has all switches closed."""

    zero_rows: NDArray[np.intp]  # these equations give way to...
    replacements: Entries  # ...these, which equal zero
    keep_row: NDArray[np.bool_]
    keep_column: NDArray[np.bool_]
    right_side: Entries  # terms that clear those rows in a step, and put back any charge

    def apply(self, matrix: Entries) -> Entries:
        kept = matrix.select(self.keep_row[matrix.rows] & self.keep_column[matrix.columns])
        return stack(kept, self.replacements)


class Stamps(NamedTuple):
    """The nodal equations, ready for the values of a time step."""

    entries: Entries  # each node's current balance, and each link's and switch's voltage
    elements: NDArray[np.intp]  # whose resistance or conductance scales each of the first entries
    drops: Entries  # of each branch


class Equations:
    """What connects to what, with a slot in one vector of values for every variable.

    In order, that vector holds: node voltages; currents of switches and links; currents, drops
    and history terms of branches; each oscillator's sine and cosine; the EMFs of motors,
    inverters and ports; and the states of infeeds, nonlinear branches and blocks. Switches,
    links and branches together are the *elements*.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.topology = Topology(circuit)
        currents = [switch.current for switch in circuit.switches]
        currents += [branch.current for branch in circuit.links + circuit.branches]
        oscillators = [variable for pair in circuit.oscillators.values() for variable in pair]
        emfs = [emf for infeed in (*circuit.followers, *circuit.machines) for emf in infeed.emfs]
        emfs += [switch.arc_emf for switch in circuit.switches if switch.arc_emf is not None]

        # How many nodes, and then where each part starts
        self.nodes = len(circuit.nodes)
        self.drops = self.nodes + len(currents)
        self.currents = self.drops - len(circuit.branches)
        self.histories = self.drops + len(circuit.branches)
        self.oscillators = self.histories + len(circuit.branches)
        self.emfs = self.oscillators + len(oscillators)
        self.ports = self.emfs + 2 * len(circuit.followers)
        self.size = self.states = self.emfs + len(emfs)

        self.slot = dict(zip([*circuit.nodes, *currents], range(self.drops), strict=True))
        self.slot.update(zip(oscillators + emfs, range(self.oscillators, self.states), strict=True))
        # The first slot of each one's states
        self.machines = [
            self._allot([machine.readings], states_with_shaft(machine.data.springs))[0]
            for machine in circuit.machines
        ]
        self.motors = self._allot((motor.readings for motor in circuit.motors), MOTOR_STATES)
        self.inverters = self._allot(({} for _ in circuit.inverters), INVERTER_STATES)
        self.varistors = self._allot(
            ({"energy": varistor.energy} for varistor in circuit.varistors), BRANCH_STATES
        )
        self.cores = self._allot(
            ({"current": core.current} for core in circuit.cores), BRANCH_STATES
        )

        controls = circuit.controls
        for block in (*controls.blocks, *controls.meters):
            self._allot([{"out": block.output}], States(1 + 2 * block.order, {"out": 0}))
        singles = [*(drive.variable for drive in controls.sources), *circuit.readings]
        self._allot(({"value": variable} for variable in singles), States(1, {"value": 0}))
        #: By block that drives a machine: the slot of its output's slope.
        self.drives = self._allot(({} for _ in controls.machines), States(1, {}))

        self.chargeable = np.array([self.slot[node] for node in self.topology.chargeable], np.intp)
        self.right_size = self.currents + len(self.chargeable)
        self._charges = {node: k for k, node in enumerate(self.topology.chargeable, self.currents)}
        drops = [
            s.drop if s.arc_emf is None else across(s.drop, {s.arc_emf: 1.0})
            for s in circuit.switches
        ]
        drops += [branch.drop for branch in circuit.links + circuit.branches]
        #: Each element's voltage, in the row of its current.
        self.voltages = self.entries(drops, range(self.nodes, self.drops))
        flows = np.ones(self.drops, bool)
        flows[[self.slot[branch.current] for branch in circuit.branches if branch.is_sensor]] = (
            False
        )
        self.is_sensor = ~flows[self.currents :]
        paths = self.voltages.select(
            (self.voltages.columns < self.nodes) & flows[self.voltages.rows]
        )
        #: The currents that leave each node: those of the elements, and the forced ones.
        self.balances = stack((paths.columns, paths.rows, paths.weights), self._forced(circuit))
        self.stamps = self._stamps()
        self._switchings: dict[bytes, Switching] = {}
        self.take_values(circuit)

    def _allot(self, owners: Iterable[Mapping[str, int]], states: States) -> list[int]:
        """Give each owner its states, among which it has these variables. Return their starts."""
        firsts = []
        for variables in owners:
            firsts.append(self.size)
            self.slot.update((v, self.size + states.places[name]) for name, v in variables.items())
            self.size += states.size
        return firsts

    def like(self, circuit: Circuit) -> "Equations":
        """Return another circuit's equations, sharing the work if only its values differ."""
        if not self.topology.fits(circuit):
            return Equations(circuit)
        other = copy.copy(self)
        other.take_values(circuit)
        return other

    def for_load_flow(self, states: Sequence[int]) -> "Equations":
        """Return those of one network that stands for all, as they differ only in open switches."""
        if not self.networks:
            return self
        other, is_open = copy.copy(self), np.flatnonzero(np.equal(states, OPEN))
        links = self.circuit.switches + self.circuit.links
        resistances = [0.0 if k in is_open else link.resistance for k, link in enumerate(links)]
        other.link_resistance, other.networks = by_point.table(resistances), ()
        varying = (
            other.link_resistance,
            self.resistance,
            self.voltages.weights,
            self.balances.weights,
        )
        if self.circuit.inverters or any(array.ndim > 1 for array in varying):
            raise by_point.NotByPoint
        return other

    def with_circuit(self, circuit: Circuit) -> "Equations":
        """Return those of a circuit that differs only in what watches it."""
        other = copy.copy(self)
        other.circuit = circuit
        return other

    def take_values(self, circuit: Circuit) -> None:
        self.circuit = circuit
        values = [
            value
            for b in circuit.branches
            for value in (b.resistance, b.inductance, b.capacitance, b.conductance)
        ]
        table = by_point.table(values)
        self.resistance, self.inductance, self.capacitance, self.conductance = (
            table[..., k::4] for k in range(4)
        )
        self.is_shunt = np.array(
            [bool(b.capacitance or b.conductance) for b in circuit.branches], bool
        )
        self.is_storing = np.array(
            [bool(b.inductance or b.capacitance) for b in circuit.branches], bool
        )
        self.link_resistance = by_point.table(
            [s.resistance for s in circuit.switches + circuit.links]
        )
        varying = table, self.link_resistance, self.voltages.weights, self.balances.weights
        #: The first axis of whatever may differ between networks: their number, or none.
        self.networks = max(array.shape[:-1] for array in varying)

    def entries(self, forms: Sequence[Form], rows: Iterable[int] | None = None) -> Entries:
        """Turn forms into the rows of a matrix over the slots."""
        slot = self.slot
        rows = range(len(forms)) if rows is None else rows
        return Entries(
            np.array([row for row, form in zip(rows, forms, strict=True) for _ in form], np.intp),
            np.array([slot[variable] for form in forms for variable in form], np.intp),
            by_point.table([weight for form in forms for weight in form.values()]),
        )

    def branch_index(self, current: int) -> int:
        return self.slot[current] - self.currents

    def switching(self, states: bytes) -> Switching:
        if states not in self._switchings:
            if len(self._switchings) >= _MOST_SWITCHINGS:
                self._switchings.clear()
            self._switchings[states] = self._switching(states)
        return self._switchings[states]

    def _switching(self, states: bytes) -> Switching:
        replacements = self.topology.replacements(states)
        rows = [self.slot[variable] for variable in replacements]
        forms = [
            {node: weight * _LAST_RESORT for node, weight in form.items()}
            if row < self.nodes and len(form) > 1
            else form
            for row, form in zip(rows, replacements.values(), strict=True)
        ]
        keep_row, keep_column = np.ones((2, self.size), bool)
        keep_row[rows] = False
        # Taking a zero variable out of the other equations keeps it exactly zero.
        keep_column[
            [r for r, form in zip(rows, forms, strict=True) if len(form) == 1 and r >= self.nodes]
        ] = False
        entries = self.entries(forms, rows)
        spare = np.array(rows, np.intp)
        right = [(row, row, -1.0) for row in rows] + [
            (row, self._charges[node], weight)
            for row, form in zip(rows, forms, strict=True)
            for node, weight in form.items()
            if node in self._charges
        ]
        targets, sources, weights = zip(*right, strict=True) if right else ((), (), ())
        places = np.array(targets, np.intp), np.array(sources, np.intp)
        right_side = Entries(*places, by_point.table(weights))
        return Switching(spare, entries, keep_row, keep_column, right_side)

    def _stamps(self) -> Stamps:
        """Put `conductance * drop + history` for each branch current in the balances."""
        of_branch = (self.balances.columns >= self.currents) & (self.balances.columns < self.drops)
        paths = self.balances.select(of_branch)
        drops = self.voltages.select(self.voltages.rows >= self.currents)
        # Pair each node of a branch with each term of the same branch's voltage.
        pairs = paths._replace(rows=np.arange(len(paths.rows))).after(drops)
        links = np.arange(self.nodes, self.currents)
        scaled = stack(
            pairs._replace(rows=paths.rows[pairs.rows]), (links, links, -np.ones(len(links)))
        )
        entries = stack(
            scaled,
            (paths.rows, paths.columns + self.histories - self.currents, paths.weights),
            self.balances.select(~of_branch),
            self.voltages.select(self.voltages.rows < self.currents),
        )
        elements = np.concatenate([paths.columns[pairs.rows], links]) - self.nodes
        return Stamps(entries, elements, drops._replace(rows=drops.rows - self.currents))

    def _forced(self, circuit: Circuit) -> Entries:
        rows, forms = [], []
        for _, path, current in circuit.injections:
            for node, share in path.items():
                rows.append(self.slot[node])
                forms.append({source: share * weight for source, weight in current.items()})
        return self.entries(forms, rows)
