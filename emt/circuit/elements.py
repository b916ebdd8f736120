"""Branches, switches, what is not linear, waves and detectors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from emt.by_point import maths
from emt.circuit.forms import Form, Triple
from emt.circuit.rational import Spread


class Action(IntEnum):
    """What a switch can be told."""

    CLOSE = 0
    OPEN = 1  # at the next zero of its current


class Notice(IntEnum):
    """What a relay, a recloser, a fuse or a control can announce. Orders may wait for one."""

    PICK_UP = 4
    DROP_OUT = 5
    TRIP = 6
    RECLOSE = 7
    LOCK_OUT = 8
    MELT = 9
    ON = 10
    OFF = 11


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
    is_sensor: bool = False  # its current flows nowhere, and only shows the integral of its drop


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


class Gap(NamedTuple):
    """From the parting, it withstands `withstand + rate * t` (V), up to `limit`."""

    withstand: float
    rate: float
    limit: float
    quench: float  # A/s; after a restrike, it passes any zero that is steeper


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
    min_arcing_time: float = 0.0  # it passes any zero for so long after its parting
    gap: Gap | None = None
    #: A closed switch that opens when this one closes, and for how long.
    insertion: tuple[int, float] | None = None
    #: It closes by itself when this value reaches this level.
    trigger: tuple[Form, float] | None = None


class Point(NamedTuple):
    """On a curve, which goes on from here as a power or, if it is straight, with a slope."""

    height: float  # a voltage or a flux
    current: float
    steepness: float


@dataclass(frozen=True, slots=True)
class Varistor:
    """A conductance, which draws more than that above its curve's first point: its level."""

    branch: Branch
    curve: tuple[Point, ...]
    energy: int  # that it has taken above its level

    @property
    def level(self) -> float:
        return self.curve[0].height

    def current(self, voltage: float) -> float:
        """Return what it draws at a positive voltage, up to about 1e100 A."""
        if voltage <= self.level:
            return self.branch.conductance * voltage
        start, current, exponent = max(point for point in self.curve if point.height < voltage)
        return current * maths.exp(min(exponent * maths.log(voltage / start), 230))


@dataclass(frozen=True, slots=True)
class Core:
    """Iron, which draws a current while its flux is above its curve's first point: its level.

    Whatever it draws below that is a branch of its own.
    """

    sensor: Branch  # whose current is the flux, in the curve's unit
    current: int
    curve: tuple[Point, ...]
    is_straight: bool
    knee: float  # the flux at which it counts as saturated
    residual: float = 0.0  # the flux that it has if it is dead at the start...
    is_biased: bool = False  # ...or beside its steady one
    later_swing: float = 0.0  # the amplitude of its flux with all loads that are yet to come on

    @property
    def level(self) -> float:
        return self.curve[0].height


@dataclass(frozen=True, slots=True)
class Magnetising:
    """What the three limbs of a core draw below the knee: each an inductance beside its losses."""

    limbs: Triple  # their voltages
    fluxes: Triple  # in per unit
    coils: Triple  # the currents in the inductances
    inductance: float
    conductance: float
    rated_peak: float  # of a limb's voltage


@dataclass(frozen=True, slots=True)
class Wave:
    """A travelling wave between two branches, with its resistance lumped at three places.

    With a `spread` in place of that resistance, `impedance` is only what a front meets.
    """

    ends: tuple[Branch, Branch]
    impedance: float
    delay: float
    resistance: float
    spread: Spread | None = None

    @property
    def transmission(self) -> float:
        return (self.impedance - self.resistance / 4) / (self.impedance + self.resistance / 4)

    def in_steps(self, step: float) -> tuple[int, float]:
        """Return its delay as whole steps, at least one, and a part that is not just rounding."""
        steps = max(self.delay / step, 1.0)
        whole = int(steps + 1e-9)
        return whole, steps - whole if steps - whole > 1e-9 else 0.0


@dataclass(slots=True)
class Detector:
    """Filters its channels over a sliding cycle, and has its function's kernel compare them."""

    function: str  # the name of that kernel
    #: Each is a value, and the harmonic to take of it; with 0, the value as it is.
    channels: Sequence[tuple[Form, int]]
    settings: Sequence[float]
    #: For each phase or loop that has a timer: the phases that it trips for, a bit for each.
    elements: tuple[int, ...]
    delay: float
    subject: int  # of its notices; those of its three phases follow
    level: int  # the variable that stands for the highest element's
    #: A, B and p of the time A / (level^p - 1) + B, which comes before the delay.
    curve: tuple[float, float, float] = (0.0, 0.0, 1.0)
    #: How many phasors its kernel keeps from sample to sample, in rows after the channels.
    memories: int = 0
    #: By element: two variables that stand for its place in a plane.
    points: list[tuple[int, int]] = field(default_factory=list)


class Recloser(NamedTuple):
    subject: int  # of its notices; those of its three poles follow
    dead_times: Sequence[float]
    single_pole: bool
    detectors: list[int]
