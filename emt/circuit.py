"""The few primitives that the solver knows.

Every voltage, current and source value is a numbered variable, and a *form* is a weighted
sum of variables. A branch is given by the form of the voltage across it. Node voltages in that
form say where its current flows, other weights than ±1 make ideal transformers and modal
coupling, and source variables put an EMF in series. All values are SI.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Any, NamedTuple

Form = dict[int, float]
Triple = tuple[Form, Form, Form]

EARTH: Form = {}

# As a conductance, a smaller resistance would swamp its neighbours in rounding.
_LINK_RESISTANCE = 1e-3
# A smaller impedance stands for none, as that of a grid of 1e30 MVA does.
_NO_IMPEDANCE = 1e-9
_CANCELLED = 1e-14  # of the largest weight in a sum
_VANISHING = 5e-12  # F; less than an insulator has

# Orthonormal, so the transpose leads back from the modes (alpha, beta, zero) to the phases.
CLARKE = (
    (math.sqrt(2 / 3), -math.sqrt(1 / 6), -math.sqrt(1 / 6)),
    (0.0, math.sqrt(1 / 2), -math.sqrt(1 / 2)),
    (math.sqrt(1 / 3), math.sqrt(1 / 3), math.sqrt(1 / 3)),
)


_TURN = cmath.rect(1, 2 * math.pi / 3)
#: The three phases of each sequence.
SEQUENCES = {"pos": (1, _TURN**2, _TURN), "neg": (1, _TURN, _TURN**2), "zero": (1, 1, 1)}


def sequence_part(sequence: str, phases: Sequence[complex]) -> complex:
    pairs = zip(phases, SEQUENCES[sequence], strict=True)
    return sum(phasor * turn.conjugate() for phasor, turn in pairs) / 3


def weighted(weights: Sequence[float], forms: Sequence[Form]) -> Form:
    """Sum the forms, each times its weight."""
    result: Form = {}
    for weight, form in zip(weights, forms, strict=True):
        if weight:
            for variable, coefficient in form.items():
                result[variable] = result.get(variable, 0.0) + weight * coefficient
    return result


def total(*forms: Form) -> Form:
    return weighted([1.0] * len(forms), forms)


def across(first: Form, second: Form) -> Form:
    result = dict(first)
    for variable, coefficient in second.items():
        result[variable] = result.get(variable, 0.0) - coefficient
    return result


def triple(forms: Sequence[Form]) -> Triple:
    a, b, c = forms
    return a, b, c


def to_modes(phases: Sequence[Form]) -> Triple:
    least = _CANCELLED * max((abs(w) for form in phases for w in form.values()), default=0.0)
    modes = (weighted(row, phases).items() for row in CLARKE)
    return triple([{v: weight for v, weight in mode if abs(weight) > least} for mode in modes])


def to_phases(modes: Sequence[Form]) -> Triple:
    return triple([weighted(column, modes) for column in zip(*CLARKE, strict=True)])


class Action(IntEnum):
    """What a switch can be told."""

    CLOSE = 0
    OPEN = 1  # at the next zero of its current


class Quantity(IntEnum):
    """What a detector compares with its setting."""

    CURRENT = 0
    VOLTAGE = 1
    LAGGING_CURRENT = 2  # the part of the current that lags the voltage by 90 degrees
    OPPOSING_CURRENT = 3  # the part of the current that opposes the voltage


class Supply(Enum):
    """What limits the voltage that a regulator can put on a field winding."""

    INDEPENDENT = (1.0, 0.0, 0.0)
    VOLTAGE = (0.0, 1.0, 0.0)
    VOLTAGE_AND_CURRENT = (0.0, 1.0, 1.0)


@dataclass(slots=True)
class Branch:
    """R and L in series, or C and G in parallel. A *link* has at most a very small R."""

    drop: Form
    current: int
    resistance: float = 0.0
    inductance: float = 0.0
    capacitance: float = 0.0
    conductance: float = 0.0
    initial: float | None = None  # the current in L or the voltage on C, at time zero


@dataclass(frozen=True, slots=True)
class Arc:
    """A voltage of `voltage * (current / 1 A) ** exponent` that opposes the current."""

    voltage: float
    exponent: float = 0.0
    always: bool = False  # otherwise it burns only while its switch is opening


@dataclass(slots=True)
class Restrike:
    """Makes a switch go out and strike again by itself until it is told to open.

    The phases are those of the base frequency, in radians, and repeat every half cycle.
    """

    out_phase: float | None = None  # None: out at the first zero of any kind
    level: float | None = None  # strikes again at this voltage, or else at `strike_phase`
    strike_phase: float = 0.0


@dataclass(slots=True)
class Switch:
    drop: Form
    current: int
    arc_emf: int | None
    arc: Arc | None = None
    resistance: float = 0.0
    closed: bool = False
    withstand: float = 0.0  # told to close, it waits until its voltage reaches this
    restrike: Restrike | None = None
    rdds: float = 0.0  # it strikes when its voltage reaches this times the time until it closes
    chop: float = 0.0  # it goes out at this current
    #: A closed switch that opens when this one closes, and for how long.
    insertion: tuple[int, float] | None = None
    #: It closes by itself when this value reaches this level.
    trigger: tuple[Form, float] | None = None


class Point(NamedTuple):
    """On a varistor's curve, which goes on from here as a power of the voltage."""

    voltage: float
    current: float
    exponent: float


@dataclass(frozen=True, slots=True)
class Varistor:
    """A conductance, which draws more than that above its curve's first point: its level."""

    branch: Branch
    curve: tuple[Point, ...]
    energy: int  # that it has taken above its level

    @property
    def level(self) -> float:
        return self.curve[0].voltage

    def current(self, voltage: float) -> float:
        """Return what it draws at a positive voltage, up to about 1e100 A."""
        if voltage <= self.level:
            return self.branch.conductance * voltage
        start, current, exponent = max(point for point in self.curve if point.voltage < voltage)
        return current * math.exp(min(exponent * math.log(voltage / start), 230))


@dataclass(frozen=True, slots=True)
class Wave:
    """A travelling wave between two branches, with its resistance lumped at three places."""

    ends: tuple[Branch, Branch]
    impedance: float
    delay: float
    resistance: float

    @property
    def transmission(self) -> float:
        return (self.impedance - self.resistance / 4) / (self.impedance + self.resistance / 4)

    def in_steps(self, step: float) -> tuple[int, float]:
        """Return its delay as whole steps, at least one, and a part that is not just rounding."""
        steps = max(self.delay / step, 1.0)
        whole = int(steps + 1e-9)
        return whole, steps - whole if steps - whole > 1e-9 else 0.0


@dataclass(frozen=True, slots=True)
class Axis:
    """One rotor axis in per unit: the mutual reactance and each winding's (r, x)."""

    mutual: float
    windings: tuple[tuple[float, float], ...]

    @property
    def subtransient_mutual(self) -> float:
        return 1 / (1 / self.mutual + sum(1 / x for _, x in self.windings))


@dataclass(frozen=True, slots=True)
class Regulator:
    supply: Supply
    gain: float
    lag: float
    sensing_lag: float
    ceiling: float  # per unit of the field voltage that gives rated voltage at no load


@dataclass(frozen=True, slots=True)
class Setpoint:
    """A machine's steady state: `voltage` or `reactive`, with `power` or else `angle`."""

    voltage: float
    angle: float
    power: float | None
    reactive: float | None


@dataclass(frozen=True, slots=True)
class Rotor:
    """A synchronous machine's data, in per unit of `voltage` and `rating`."""

    voltage: float
    rating: float
    resistance: float
    leakage: float
    d: Axis  # the field is its first winding
    q: Axis
    inertia: float  # in seconds; infinite for constant speed
    regulator: Regulator | None
    setpoint: Setpoint

    @property
    def mean_reactance(self) -> float:
        return self.leakage + (self.d.subtransient_mutual + self.q.subtransient_mutual) / 2

    @property
    def saliency(self) -> float:
        return (self.d.subtransient_mutual - self.q.subtransient_mutual) / 2

    @property
    def base_impedance(self) -> float:
        return self.voltage**2 / self.rating


MACHINE_READINGS = ("angle", "speed", "field_voltage", "field_current", "torque")


@dataclass(frozen=True, slots=True)
class Machine:
    """A port: two constant branches (alpha, beta), with EMFs that follow their currents."""

    rotor: Rotor
    stator: tuple[Branch, Branch]
    emfs: tuple[int, int]
    terminals: tuple[Form, Form]
    readings: dict[str, int]


@dataclass(frozen=True, slots=True)
class Detector:
    """Compares RMS values over a sliding cycle with its settings, and trips after a delay."""

    quantity: Quantity
    current: Form
    voltage: Form
    setting: float
    release: float
    delay: float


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
        self.machines: list[Machine] = []
        self.varistors: list[Varistor] = []
        self.detectors: list[Detector] = []
        self.largest_source = 0.0
        self.sinusoid(0.0, 0.0, frequency)

    @property
    def omega(self) -> float:
        return 2 * math.pi * self.frequency

    @property
    def stray_current(self) -> float:
        """A bound on what its vanishing capacitances draw, with room for ringing and step-up."""
        strays = sum(b.capacitance for b in self.branches if 0 < b.capacitance <= _VANISHING)
        return 30 * self.omega * strays * self.largest_source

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
        self.largest_source = max(self.largest_source, abs(amplitude))
        if frequency == 0:
            return {cosine: amplitude}
        return {sine: amplitude * math.cos(angle), cosine: amplitude * math.sin(angle)}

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
        current = self.shunt(drop, 0.0, curve[0].current / curve[0].voltage)
        self.varistors.append(Varistor(self.branches[-1], tuple(curve), self._variable()))
        return current, {self.varistors[-1].energy: 1.0}

    def wave(
        self, first: Form, second: Form, impedance: float, delay: float, resistance: float
    ) -> tuple[Form, Form]:
        """Add a travelling wave between two voltages, and return the currents into its ends."""
        near, far = (
            Branch(end, self._variable(), impedance + resistance / 4) for end in (first, second)
        )
        self.branches += near, far
        self.waves.append(Wave((near, far), impedance, delay, resistance))
        return {near.current: 1.0}, {far.current: 1.0}

    def machine(self, alpha: Form, beta: Form, rotor: Rotor) -> Machine:
        """Add a machine that feeds the two modal voltages."""
        emfs = self._variable(), self._variable()
        for emf, terminal in zip(emfs, (alpha, beta), strict=True):
            self.series(
                across({emf: 1.0}, terminal),
                rotor.resistance * rotor.base_impedance,
                rotor.mean_reactance * rotor.base_impedance / self.omega,
            )
        stator = self.branches[-2], self.branches[-1]
        readings = {name: self._variable() for name in MACHINE_READINGS}
        self.machines.append(Machine(rotor, stator, emfs, (alpha, beta), readings))
        self.largest_source = max(self.largest_source, rotor.voltage)
        return self.machines[-1]
