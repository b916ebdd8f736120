"""Finds the equations that a switch state makes redundant, and what to put in their place.

A part with no path to earth has one current balance too many, and no level. A loop of ideal
links has one voltage equation too many, and no share for each link. Each spare equation gives
way to the limit of a real network: equal, vanishing capacitances to earth, or equal,
vanishing resistances in the links. Neither changes a current outside the loop. The charge on
those capacitances has no way out, so in time it stays what it was at the step before.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from emt.circuit import Circuit, Form
from emt.solver.kernels.layout import ARCING, OPEN
from emt.solver.problems import Cause, SolverError

_CANCELLED = 1e-10


class _Elimination:
    """Gaussian elimination on forms that are set to zero, one at a time."""

    def __init__(self, exposed: dict[int, bool]) -> None:
        self._exposed = exposed
        self._users: defaultdict[int, set[int]] = defaultdict(set)
        self.solved: dict[int, Form] = {}  # each in terms of unsolved variables only

    def reduce(self, form: Form) -> Form:
        result: Form = {}
        for variable, weight in form.items():
            expression = self.solved.get(variable)
            if expression is None:
                _add(result, {variable: 1.0}, weight)
            elif expression:
                _add(result, expression, weight)
        return result

    def equate(self, form: Form) -> Form | None:
        """Solve `form = 0` for a node. If none is left in it, return what is left."""
        form = self.reduce(form)
        nodes = [variable for variable in form if variable in self._exposed]
        if not nodes:
            return form
        # Inner nodes go first, so that a mode is either inner alone or led by an exposed node.
        pivot = nodes[0] if len(nodes) == 1 else min(nodes, key=self._cost)
        scale = -1 / form.pop(pivot)
        expression = {variable: weight * scale for variable, weight in form.items()}
        users = self._users.pop(pivot, set())
        for user in users:
            _add(self.solved[user], expression, self.solved[user].pop(pivot, 0.0))
        users.add(pivot)
        for variable in expression:
            self._users[variable] |= users
        self.solved[pivot] = expression
        return None

    def _cost(self, node: int) -> tuple[bool, int]:
        return self._exposed[node], len(self._users.get(node, ()))


def _add(target: Form, form: Form, factor: float) -> None:
    for variable, weight in form.items():
        change = factor * weight
        value = target.get(variable, 0.0) + change
        if abs(value) > _CANCELLED * abs(change):
            target[variable] = value
        else:
            target.pop(variable, None)


def _structure(circuit: Circuit) -> tuple[object, ...]:
    return (
        circuit.nodes,
        list(circuit.oscillators.values()),
        [(branch.drop, branch.current, branch.is_sensor) for branch in circuit.branches],
        [(link.drop, link.current, link.resistance == 0) for link in circuit.links],
        [(s.drop, s.current, s.arc, s.resistance == 0) for s in circuit.switches],
        circuit.injections,
        [varistor.energy for varistor in circuit.varistors],
        [(core.sensor.current, core.current) for core in circuit.cores],
        [(type(one.data), one.emfs, one.readings) for one in circuit.infeeds],
        [(b.output, b.order) for b in (*circuit.controls.blocks, *circuit.controls.meters)],
        circuit.readings,
    )


class Topology:
    """The structure of one circuit, for any state of its switches."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._sources = {variable for pair in circuit.oscillators.values() for variable in pair}
        self._sources.update(drive.variable for drive in circuit.controls.sources)
        self._fixed = _Elimination(circuit.nodes)
        # Most branches just tie one more node to earth, which takes no elimination to see.
        loose, remaining = set(circuit.nodes), []
        drops = (branch.drop for branch in circuit.branches + circuit.links if not branch.is_sensor)
        for drop in sorted(drops, key=len):
            touched = loose.intersection(drop)
            if len(touched) == 1 and drop[node := touched.pop()]:
                loose.remove(node)
            elif touched:
                remaining.append(drop)
        self._fixed.solved.update((node, {}) for node in circuit.nodes if node not in loose)
        for drop in remaining:
            self._fixed.equate(self._on_nodes(drop))
        levels = ((node, self._fixed.solved.get(node, {node: 1.0})) for node in circuit.nodes)
        self._loose = {node: level for node, level in levels if level}
        self._switch_ties = [self._tie(switch.drop) for switch in circuit.switches]
        #: The nodes on which a switch could leave a charge.
        self.chargeable = [
            node for node in self._loose if circuit.nodes[node] and any(self._switch_ties)
        ]

    def fits(self, circuit: Circuit) -> bool:
        """Does this circuit differ from its own only in values that do not matter here?"""
        return _structure(circuit) == _structure(self._circuit)

    def replacements(self, states: Sequence[int]) -> dict[int, Form]:
        """Map the variable of each spare equation to the form that is zero in its place."""
        switches = zip(self._circuit.switches, states, strict=True)
        opened = {s.current: {s.current: 1.0} for s, state in switches if state == OPEN}
        return opened | self._levels(states) | self._loops(states)

    def has_path(self, path: Form, states: Sequence[int]) -> bool:
        """Can a current that is forced along this path get back?"""
        return self.have_paths([path], states)[0]

    def have_paths(self, paths: Iterable[Form], states: Sequence[int]) -> list[bool]:
        switched = self._switched(states)
        return [not switched.reduce(self._tie(path)) for path in paths]

    def _on_nodes(self, form: Form) -> Form:
        nodes = self._circuit.nodes
        return {variable: weight for variable, weight in form.items() if variable in nodes}

    def _tie(self, drop: Form) -> Form:
        return self._fixed.reduce(self._on_nodes(drop))

    def _switched(self, states: Sequence[int]) -> _Elimination:
        elimination = _Elimination(self._circuit.nodes)
        for tie, state in zip(self._switch_ties, states, strict=True):
            if tie and state != OPEN:
                elimination.equate(tie)
        return elimination

    def _levels(self, states: Sequence[int]) -> dict[int, Form]:
        exposed = self._circuit.nodes
        switched = self._switched(states)
        self._check_injections(switched)
        modes: defaultdict[int, Form] = defaultdict(dict)
        for node, level in self._loose.items():
            for leader, weight in switched.reduce(level).items():
                if exposed[node] == exposed[leader]:
                    modes[leader][node] = weight
        return modes

    def _check_injections(self, switched: _Elimination) -> None:
        surplus: defaultdict[int, Form] = defaultdict(dict)
        culprits: defaultdict[int, list[int]] = defaultdict(list)
        for variable, path, current in self._circuit.injections:
            for leader, weight in switched.reduce(self._tie(path)).items():
                _add(surplus[leader], current, weight)
                culprits[leader].append(variable)
        for leader, current in surplus.items():
            if self._drives(current):
                raise SolverError(Cause.NO_PATH, culprits[leader])

    def _drives(self, form: Form) -> bool:
        least = _CANCELLED * self._circuit.largest_source
        return any(abs(form.get(source, 0.0)) > least for source in self._sources)

    def _loops(self, states: Sequence[int]) -> dict[int, Form]:
        elimination = _Elimination(self._circuit.nodes)
        loops = {}
        for drop, current, arcing in self._ideal_links(states):
            # The link's own current rides along, to show which links a loop passes.
            left = elimination.equate(drop | {current: 1.0})
            if left is None:
                continue
            loop = {variable: w for variable, w in left.items() if variable not in self._sources}
            if self._drives(left):
                raise SolverError(Cause.SHORTED_SOURCE, loop)
            # An arc beside an ideal path has no voltage to burn on.
            loops[current] = {current: 1.0} if arcing else loop
        return loops

    def _ideal_links(self, states: Sequence[int]) -> Iterable[tuple[Form, int, bool]]:
        for link in self._circuit.links:
            if not link.resistance:
                yield link.drop, link.current, False
        pairs = zip(self._circuit.switches, states, strict=True)
        ideal = [(s, state) for s, state in pairs if state != OPEN and not s.resistance]
        # Of arcs side by side, the one with the lowest voltage takes the current.
        ideal.sort(key=lambda pair: pair[0].arc.voltage if pair[0].arc and pair[1] == ARCING else 0)
        for switch, state in ideal:
            yield switch.drop, switch.current, state == ARCING
