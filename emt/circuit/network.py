"""A network of primitives, and how each is added to it."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from emt.by_point import maths
from emt.circuit.controls import Block, Controls, Drive
from emt.circuit.elements import (
    Arc,
    Branch,
    Core,
    Detector,
    Magnetising,
    Point,
    Recloser,
    Switch,
    Varistor,
    Wave,
)
from emt.circuit.forms import Form, Triple, across, to_modes, to_phases, triple
from emt.circuit.infeeds import Cage, Converter, Infeed, Plate, Rotor
from emt.circuit.rational import Spread

Data = TypeVar("Data", bound=Plate)

# As a conductance, a smaller resistance would swamp its neighbours in rounding.
_LINK_RESISTANCE = 1e-3
# A smaller impedance stands for none, as that of a grid of 1e30 MVA does.
_NO_IMPEDANCE = 1e-9
_VANISHING = 5e-12  # F; less than an insulator has


class Circuit:
    """A network of primitives, at one base frequency.

    With `in_modes`, the unknowns of a bus are its modes. Balanced parts then fall into three
    separate networks, whose factors are a third of the size.
    """

    def __init__(self, frequency: float, in_modes: bool = False) -> None:
        self.frequency, self.in_modes = frequency, in_modes
        self.variables = 0
        self.nodes: dict[int, bool] = {}  # is it exposed?
        self.oscillators: dict[float, tuple[int, int]] = {}  # frequency: sine, cosine
        self.branches: list[Branch] = []
        self.links: list[Branch] = []
        self.switches: list[Switch] = []
        self.injections: list[tuple[int, Form, Form]] = []  # its variable, path, current
        self.waves: list[Wave] = []
        self.machines: list[Infeed[Rotor]] = []
        self.motors: list[Infeed[Cage]] = []
        self.inverters: list[Infeed[Converter]] = []
        self.varistors: list[Varistor] = []
        self.cores: list[Core] = []
        self.lossy_cores: list[Magnetising] = []
        self.detectors: list[Detector] = []
        self.reclosers: list[Recloser] = []
        self.controls = Controls()
        #: The variables of relays, which their kernels put straight among the samples.
        self.readings: list[int] = []
        self.largest_source = 0.0
        self.leakage = 0.0  # what the conductances draw that only stand in for none
        self.sinusoid(0.0, 0.0, frequency)

    @property
    def omega(self) -> float:
        return 2 * math.pi * self.frequency

    @property
    def followers(self) -> list[Infeed[Cage | Converter]]:
        """The infeeds that need a voltage from elsewhere."""
        return [*self.motors, *self.inverters]

    @property
    def infeeds(self) -> list[Infeed[Plate]]:
        return [*self.machines, *self.motors, *self.inverters]

    @property
    def nonlinear_branches(self) -> list[Varistor | Core]:
        """All that is linear up to a level."""
        return [*self.varistors, *self.cores]

    @property
    def stray_current(self) -> float:
        """A bound on what its vanishing admittances draw, with room for ringing and step-up."""
        strays = sum(b.capacitance for b in self.branches if 0 < b.capacitance <= _VANISHING)
        return 30 * self.omega * strays * self.largest_source + 3 * self.leakage

    def _variable(self) -> int:
        self.variables += 1
        return self.variables - 1

    def node(self, exposed: bool = True) -> Form:
        """Add a node. In a part with no path to earth, the exposed nodes average zero volts."""
        variable = self._variable()
        self.nodes[variable] = exposed
        return {variable: 1.0}

    def bus(self, exposed: bool = True) -> Triple:
        """Add the nodes of three phases."""
        nodes = self.node(exposed), self.node(exposed), self.node(exposed)
        return to_phases(nodes) if self.in_modes else nodes

    def sinusoid(self, amplitude: float, angle: float, frequency: float) -> Form:
        """Return `amplitude * sin(2 pi frequency t + angle)`; at 0 Hz, the amplitude."""
        if frequency not in self.oscillators:
            self.oscillators[frequency] = self._variable(), self._variable()
        sine, cosine = self.oscillators[frequency]
        self.largest_source = maths.largest(self.largest_source, abs(amplitude))
        if frequency == 0:
            return {cosine: amplitude}
        return {sine: amplitude * maths.cos(angle), cosine: amplitude * maths.sin(angle)}

    def block(self, **fields: Any) -> Block:
        """Add a control block with these fields."""
        self.controls.blocks.append(Block(self._variable(), **fields))
        return self.controls.blocks[-1]

    def meter(self, rate: Any) -> Form:
        """Return an expression's integral from time zero, which costs nothing unless it is read."""
        self.controls.meters.append(Block(self._variable(), rate, denominator=(0.0, 1.0)))
        return self.controls.meters[-1].reading.form

    def driven(self, block: Block) -> Form:
        """Return the value of a source that follows a block."""
        self.controls.sources.append(Drive(self._variable(), block))
        self.largest_source = maths.largest(self.largest_source, 1.0)
        return {self.controls.sources[-1].variable: 1.0}

    def reading(self) -> int:
        self.readings.append(self._variable())
        return self.readings[-1]

    def series(
        self, drop: Form, resistance: float, inductance: float, initial: float | None = None
    ) -> Form:
        """Add R and L in series, and return the current. Both may be zero."""
        if abs(inductance) * self.omega < _NO_IMPEDANCE and initial is None:
            inductance = 0.0
            resistance = resistance if abs(resistance) >= _NO_IMPEDANCE**2 else 0.0
        branch = Branch(drop, self._variable(), resistance, inductance, initial=initial)
        (self.branches if inductance or abs(resistance) > _LINK_RESISTANCE else self.links).append(
            branch
        )
        return {branch.current: 1.0}

    def shunt(
        self, drop: Form, capacitance: float, conductance: float, initial: float | None = None
    ) -> Form:
        """Add C and G in parallel, and return the current. Both may be zero."""
        if not (capacitance or conductance):
            return {}
        branch = Branch(drop, self._variable(), 0.0, 0.0, capacitance, conductance, initial)
        self.branches.append(branch)
        return {branch.current: 1.0}

    def coupled(
        self,
        drops: Sequence[Form],
        differential: tuple[float, float],
        common: tuple[float, float],
        *,
        shunt: bool = False,
    ) -> Triple:
        """Add three equally coupled branches, from each mode's (R, L) or, as a shunt, (C, G)."""
        add = self.shunt if shunt else self.series
        if differential == common and not self.in_modes:
            return triple([add(drop, *common) for drop in drops])
        alpha, beta, zero = to_modes(drops)
        return to_phases([add(alpha, *differential), add(beta, *differential), add(zero, *common)])

    def inject(self, path: Form, current: Form) -> None:
        """Force a current along a path, as if it flowed in a branch with that voltage."""
        self.injections.append((self._variable(), path, current))

    def switch(self, drop: Form, arc: Arc | None = None, **settings: Any) -> int:
        """Add an ideal switch with these fields of `Switch`, and return its index."""
        current = self._variable()
        emf = self._variable() if arc else None
        self.switches.append(Switch(drop, current, emf, arc, **settings))
        return len(self.switches) - 1

    def varistor(self, drop: Form, curve: Sequence[Point]) -> tuple[Form, Form]:
        """Add a varistor, and return its current and its energy."""
        current = self.shunt(drop, 0.0, curve[0].current / curve[0].height)
        self.varistors.append(Varistor(self.branches[-1], tuple(curve), self._variable()))
        return current, {self.varistors[-1].energy: 1.0}

    def flux(self, drop: Form, base: float, initial: float | None = None) -> Form:
        """Return the integral of a voltage, over `base`. Nothing flows for it."""
        sensor = Branch(drop, self._variable(), inductance=base, initial=initial, is_sensor=True)
        self.branches.append(sensor)
        return {sensor.current: 1.0}

    def core(self, curve: Sequence[Point], is_straight: bool, **settings: Any) -> Form:
        """Let the `flux` that was just added saturate, and return the current that this draws."""
        core = Core(self.branches[-1], self._variable(), tuple(curve), is_straight, **settings)
        self.cores.append(core)
        self.inject(core.sensor.drop, {core.current: 1.0})
        return {core.current: 1.0}

    def wave(
        self,
        first: Form,
        second: Form,
        impedance: float,
        delay: float,
        resistance: float,
        spread: Spread | None = None,
    ) -> tuple[Form, Form]:
        """Add a travelling wave between two voltages, and return the currents into its ends."""
        near, far = (
            Branch(end, self._variable(), impedance + resistance / 4) for end in (first, second)
        )
        self.branches += near, far
        self.waves.append(Wave((near, far), impedance, delay, resistance, spread))
        return {near.current: 1.0}, {far.current: 1.0}

    def infeed(self, alpha: Form, beta: Form, data: Data) -> Infeed[Data]:
        """Add a machine or an inverter that feeds the two modal voltages."""
        emfs, impedance = (self._variable(), self._variable()), data.impedance * data.base_impedance
        first, second = (
            Branch(
                across({emf: 1.0}, terminal),
                self._variable(),
                impedance.real,
                impedance.imag / self.omega,
            )
            for emf, terminal in zip(emfs, (alpha, beta), strict=True)
        )
        self.branches += first, second
        readings = {name: self._variable() for name in data.readings}
        infeed: Infeed[Any] = Infeed(data, (first, second), emfs, (alpha, beta), readings)
        kinds: dict[type, list[Any]] = {
            Rotor: self.machines,
            Cage: self.motors,
            Converter: self.inverters,
        }
        kinds[type(data)].append(infeed)
        self.largest_source = max(self.largest_source, data.voltage)
        return infeed
