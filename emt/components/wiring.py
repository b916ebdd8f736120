"""The circuit under construction, with the names of its buses, nodes, switches and signals."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from emt.circuit import (
    EARTH,
    Branch,
    Circuit,
    Detector,
    Form,
    Point,
    Triple,
    across,
    triple,
    weighted,
)
from emt.circuit.controls import StatelessLoop
from emt.components.base import Component
from emt.components.fields import PHASES
from emt.components.names import COMBINATIONS, Pole, address, node_name
from emt.errors import InputError, some_of, suggest

# With fewer, phases are as quick to solve for as modes, and an earthed one is exactly zero.
_MANY_COMPONENTS = 100


class Tuning(NamedTuple):
    """What a coil sees to earth: a capacitance, behind a reactance."""

    capacitance: float
    reactance: float


def _readers_last(components: Sequence[Component]) -> list[Component]:
    waiting = {component.name: component for component in components if component.reads()}
    ordered = [component for component in components if component.name not in waiting]

    def take(name: str) -> None:
        if component := waiting.pop(name, None):
            for signal in component.reads():
                take(address(signal).owner)
            ordered.append(component)

    for name in list(waiting):
        take(name)
    return ordered


class Wiring:
    """Builds a circuit from components, in the order given, but each after those that it reads.

    `rated_voltage` gives the line-to-line voltage of a bus or node, if it has one. Without
    `tunings`, coils are left out, so that the network can be measured for them.
    """

    def __init__(
        self,
        components: Sequence[Component],
        frequency: float,
        step: float,
        rated_voltage: Callable[[str], float | None],
        tunings: Mapping[str, Tuning] | None = None,
    ) -> None:
        self.circuit = Circuit(frequency, in_modes=len(components) >= _MANY_COMPONENTS)
        self.omega = self.circuit.omega
        self.step = step
        self.rated_voltage = rated_voltage
        self.tunings = tunings
        self.untuned = False  # is a coil waiting for its tuning?
        self.groups: dict[str, Triple] = {}
        self.singles: dict[str, Form] = {}
        self.units: dict[str, str] = {}
        self.switches: dict[Pole, int] = {}
        #: By signal: the pole whose current it is, or across which it is taken.
        self.poles: dict[str, Pole] = {}
        self.components = {component.name: component for component in components}
        #: All that can give a notice.
        self.subjects: list[Pole] = []
        self.detectors: dict[str, int] = {}
        #: By breaker or switch: the detectors that open it.
        self.tripped_by: defaultdict[str, list[int]] = defaultdict(list)
        #: The signals that relays give.
        self.of_relays: set[str] = set()
        #: What is to be done once all signals are there.
        self.links: list[Callable[[], None]] = []
        #: By a block's output: the key of its formula. By a name in any formula: its meaning.
        self.block_keys: dict[int, str] = {}
        self.named: dict[str, Any] = {}
        #: By varistor: the key that sets its voltage, and the rated peak that it stands at.
        self.varistors: list[tuple[str, float]] = []
        #: By core: the key that sets its knee. By component: the flux at which it saturates.
        self.cores: list[str] = []
        self.knees: dict[str, float] = {}
        #: By breaker: see `Rated.envelopes`.
        self.envelopes: dict[str, list[tuple[float, ...]]] = {}
        #: By inductor with a curve and an initial flux: the branch of its first slope.
        self.magnetised: dict[str, Branch] = {}
        #: The first limb's voltage of each transformer with iron, and its no-load power.
        self.no_loads: list[tuple[Form, float]] = []
        self.notes: list[str] = []
        #: By line: each fault on it and its position. By fault: the nodes made for it there.
        self.faults_on: defaultdict[str, dict[str, float]] = defaultdict(dict)
        self.taps: dict[str, Sequence[Form]] = {}
        self.towers: dict[str, Any] = {}
        #: By line: the zero-sequence capacitance matrix of its circuits.
        self.earth_capacitances: dict[str, list[list[float]]] = {}
        #: The overhead lines whose waves have constant parameters.
        self.undamped: list[str] = []
        #: By line: positions along it, and the currents there.
        self.profiles: dict[str, list[tuple[float, Triple]]] = {}

        self._neutrals = {}
        for component in components:
            self._neutrals.update(component.star_points())
            if place := component.on_line():
                self.faults_on[place[0]][component.name] = place[1]
        components = _readers_last(components)
        self._owners = [component.name for component in components]
        self._first_variables = []
        for component in components:
            self._first_variables.append(self.circuit.variables)
            component.build(self)

    def bus(self, name: str) -> Triple:
        if f"{name}.v" not in self.groups:
            self.add_group(f"{name}.v", self.circuit.bus(), "V")
        return self.groups[f"{name}.v"]

    def node(self, name: str) -> Form:
        if name == "earth":
            return EARTH
        star = self._neutrals.get(name)
        bus, phase = node_name(name)
        if phase and not star:
            return self.bus(bus)[PHASES.index(phase)]
        if f"{name}.v" not in self.singles:
            solid = star is not None and star[1].solid
            self.add_signal(f"{name}.v", EARTH if solid else self.circuit.node(not star), "V")
        return self.singles[f"{name}.v"]

    def star(self, name: str) -> Form:
        """Return a star point, and connect its neutral impedance. For its owner to call, once."""
        node, neutral = self.node(name), self._neutrals[name][1]
        if neutral.r or neutral.x:
            self.circuit.series(node, neutral.r, neutral.x / self.omega)
        return node

    def between(self, buses: tuple[str, str]) -> Triple:
        """Return the voltages from one bus to another."""
        return triple([across(*pair) for pair in zip(*map(self.bus, buses), strict=True)])

    def add_switch(self, pole: Pole, drop: Form, **settings: Any) -> Form:
        """Add a switch that orders and events can name, and return its current."""
        self.switches[pole] = self.circuit.switch(drop, **settings)
        return {self.circuit.switches[-1].current: 1.0}

    def add_poles(self, groups: Iterable[str], poles: Sequence[Pole]) -> None:
        """Say that the phases of these groups are those of three poles."""
        for group in groups:
            self.poles.update(zip((f"{group}.{phase}" for phase in PHASES), poles, strict=True))

    def subject(self, name: Pole, has_phases: bool = False) -> int:
        """Add what can give notices, and perhaps after it each of its phases."""
        self.subjects += (
            name,
            *(Pole(name.owner, phase, name.role) for phase in PHASES * has_phases),
        )
        return self.subjects.index(name)

    def add_detector(self, name: str, **fields: Any) -> Detector:
        """Add one with these fields, which orders and events can name."""
        self.detectors[name], subject = len(self.circuit.detectors), self.subject(Pole(name), True)
        self.circuit.detectors.append(
            Detector(subject=subject, level=self.circuit.reading(), **fields)
        )
        return self.circuit.detectors[-1]

    def link(self) -> None:
        """Connect the formulas, and refuse a loop that nothing could solve."""
        links, self.links = self.links, []
        for link in links:
            link()
        try:
            if links:
                self.circuit.controls.in_order()
        except StatelessLoop as loop:
            names = self.owners(block.output for block in loop.blocks)
            reason = (
                f"reads itself{f' by way of {some_of(names[1:])}' * bool(names[1:])}, with no "
                "state in that loop; give one block in it a delay, or a lag such as "
                "denominator = [1, 0.001]"
            )
            raise InputError(reason, self.block_keys[loop.blocks[0].output]) from None

    def primary(self, signal: str) -> str:
        """Follow a current back through all that only measures it."""
        part = self.components.get(address(signal).owner)
        return self.primary(part.reads()[0]) if part and part.reads() else signal

    def scale(self, signal: str) -> float:
        """Return what a current is, over the primary one that it stands for."""
        part = self.components.get(address(signal).owner)
        return part.scale() * self.scale(part.reads()[0]) if part and part.reads() else 1.0

    def add_varistors(
        self, key: str, drops: Sequence[Form], curve: Sequence[Point], rated_peak: float = 0.0
    ) -> tuple[list[Form], list[Form]]:
        """Add one across each drop, with the key that sets its voltage, and what it stands at.

        Return their currents and their energies.
        """
        added = [self.circuit.varistor(drop, curve) for drop in drops]
        self.varistors += [(key, rated_peak)] * len(drops)
        return [current for current, _ in added], [energy for _, energy in added]

    def add_group(self, name: str, phases: Sequence[Form], unit: str) -> None:
        self.groups[name], self.units[name] = triple(phases), unit

    def add_signal(self, name: str, form: Form, unit: str) -> None:
        self.singles[name], self.units[name] = form, unit

    def add_circuits(self, name: str, forms: Sequence[Form], unit: str) -> None:
        """Add a group and, for three more forms, that of the second circuit."""
        self.add_group(name, forms[:3], unit)
        if forms[3:]:
            self.add_group(f"{name}2", forms[3:], unit)

    def add_phases(self, name: str, forms: Sequence[Form], unit: str) -> None:
        """Add a group or, for one form, a single signal."""
        if len(forms) == 1:
            self.add_signal(name, forms[0], unit)
        else:
            self.add_group(name, forms, unit)

    def find(self, name: str) -> Form | None:
        """Return a single signal, which may be a phase of a group or a combination of them."""
        if name in self.singles:
            return self.singles[name]
        group, part = (where := address(name)).whole, where.part
        if group not in self.groups:
            return None
        phases = self.groups[group]
        if part in COMBINATIONS:
            return weighted(COMBINATIONS[part], phases)
        return phases[PHASES.index(part)] if part in tuple(PHASES) else None

    def signal(self, name: str, unit: str, place: str) -> Form:
        """Return the single signal that a field names, or refuse that field."""
        form = self.find(name)
        if form is None or self.unit(name) != unit:
            fitting = (other for other in self.names(["res"]) if self.unit(other) == unit)
            kind = "current" if unit == "A" else "voltage"
            if (form is not None or name in self.groups) and self.unit(name) != unit:
                wholes = dict.fromkeys(address(other).whole for other in fitting)
                reason = f'"{name}" is no {kind} signal; name one of {some_of([*wholes], 12)}'
                raise InputError(reason, place)
            raise InputError(f'there is no {kind} signal "{name}"; {suggest(name, fitting)}', place)
        return form

    def unit(self, name: str) -> str:
        return self.units[name if name in self.units else address(name).whole]

    def stored_unit(self, name: str) -> str | None:
        """Return the unit of a single signal or of a phase, or None if it is neither."""
        where = address(name)
        is_phase = where.whole in self.groups and where.part in tuple(PHASES)
        known = name in self.singles or (is_phase and where.with_part(where.part) == name)
        return self.unit(name) if known else None

    def names(self, combinations: Iterable[str] = ()) -> list[str]:
        """List every single signal."""
        parts = [*PHASES, *combinations]
        return [
            signal
            for name in self.units
            for signal in ([f"{name}.{part}" for part in parts] if name in self.groups else [name])
        ]

    def owners(self, variables: Iterable[int]) -> list[str]:
        """Name the components that added these variables."""
        places = ((v, bisect_right(self._first_variables, v) - 1) for v in variables)
        keys = (self.block_keys.get(v, self._owners[index]) for v, index in places if index >= 0)
        return list(dict.fromkeys(key.partition(".")[0] for key in keys))
