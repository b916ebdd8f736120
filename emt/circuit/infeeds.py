"""What feeds a network through an EMF that follows its own states: machines and inverters.

Their data are in per unit of `voltage` and `rating`, and currents flow out.
"""

import cmath
import math
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from emt.circuit.elements import Branch
from emt.circuit.forms import Form

_SETTLING_ROUNDS = 20


class Supply(Enum):
    """What limits the voltage that a regulator can put on a field winding."""

    INDEPENDENT = (1.0, 0.0, 0.0)
    VOLTAGE = (0.0, 1.0, 0.0)
    VOLTAGE_AND_CURRENT = (0.0, 1.0, 1.0)


@dataclass(frozen=True, slots=True)
class Axis:
    """One rotor axis in per unit: the mutual reactance and each winding's (r, x)."""

    mutual: float
    windings: tuple[tuple[float, float], ...]

    @property
    def subtransient_mutual(self) -> float:
        return 1 / (1 / self.mutual + sum(1 / x for _, x in self.windings))

    def mutual_at(self, rate: float) -> float:
        """Return its operational reactance, for a current that grows by so many nepers a radian."""
        return 1 / (1 / self.mutual + sum(1 / (x + r / rate) for r, x in self.windings))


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
class Plate:
    voltage: float
    rating: float

    @property
    def readings(self) -> tuple[str, ...]:
        return ()

    @property
    def base_impedance(self) -> float:
        return self.voltage**2 / self.rating

    @property
    def impedance(self) -> complex:
        """That of the constant branch, behind which the EMF stands."""
        raise NotImplementedError

    @property
    def subtransient(self) -> complex:
        """What it shows to the positive sequence when a fault begins."""
        raise NotImplementedError


class Excitation(NamedTuple):
    """A synchronous machine's steady state. Complex values are d + jq."""

    angle: float  # of the q axis
    current: complex
    mutual: complex  # flux
    field: float
    saturation: complex  # the rotor currents that the iron takes for itself


@dataclass(frozen=True, slots=True)
class Masses:
    """A shaft: inertia constants in s, and the springs between them in per unit a radian."""

    inertias: tuple[float, ...]
    springs: tuple[float, ...]
    shares: tuple[float, ...]  # of the turbine's torque
    generator: int

    def rates(self, omega: float) -> NDArray[np.float64]:
        """Return A in dx/dt = A x, for the springs' torques and then the masses' speeds."""
        count = len(self.springs)
        twists = np.eye(count, count + 1) - np.eye(count, count + 1, 1)
        rates = np.zeros((2 * count + 1, 2 * count + 1))
        rates[:count, count:] = omega * np.array(self.springs)[:, None] * twists
        rates[count:, :count] = -twists.T / (2 * np.array(self.inertias)[:, None])
        return rates

    def frequencies(self, omega: float) -> list[float]:
        """Return those at which it swings on its own, in Hz, from the lowest on."""
        swings = np.sort(np.linalg.eigvals(self.rates(omega)).imag)[-len(self.springs) :]
        return [swing / (2 * math.pi) for swing in swings.tolist()]


@dataclass(frozen=True, slots=True)
class Rotor(Plate):
    """A synchronous machine."""

    resistance: float
    leakage: float
    d: Axis  # the field is its first winding
    q: Axis
    inertia: float  # in seconds; infinite for constant speed
    regulator: Regulator | None
    setpoint: Setpoint
    shaft: Masses | None = None  # it then gives the speed, and `inertia` is infinite
    #: Above this subtransient flux, the iron takes `saturation` times the excess squared.
    knee: float = math.inf
    saturation: float = 0.0

    @property
    def springs(self) -> int:
        return len(self.shaft.springs) if self.shaft else 0

    @property
    def readings(self) -> tuple[str, ...]:
        torques = (f"shaft_torque_{k}" for k in range(self.springs))
        return "angle", "speed", "field_voltage", "field_current", "torque", "turbine", *torques

    @property
    def mean_reactance(self) -> float:
        return self.leakage + (self.d.subtransient_mutual + self.q.subtransient_mutual) / 2

    @property
    def saliency(self) -> float:
        return (self.d.subtransient_mutual - self.q.subtransient_mutual) / 2

    @property
    def impedance(self) -> complex:
        return complex(self.resistance, self.mean_reactance)

    @property
    def subtransient(self) -> complex:
        return self.impedance + 1j * self.saliency

    @property
    def q_saturation(self) -> float:
        """How much the q axis saturates beside the d axis. Between salient poles, it does not."""
        return self.q.mutual / self.d.mutual if len(self.q.windings) == 2 else 0.0

    def excitation(self, induced: complex, current: complex) -> Excitation:
        """Find the steady state from two phasors: the voltage behind ra, and the current."""
        inner_d, inner_q, factor = self.d.subtransient_mutual, self.q.subtransient_mutual, 0.0
        for _ in range(_SETTLING_ROUNDS if self.saturation else 1):
            xaq = inner_q + (self.q.mutual - inner_q) / (1 + self.q_saturation * factor)
            angle = cmath.phase(induced + 1j * (self.leakage + xaq) * current)
            to_rotor = 1j * cmath.exp(-1j * angle)
            stator = current * to_rotor
            mutual = -1j * induced * to_rotor + self.leakage * stator
            linked = mutual + complex(inner_d * stator.real, inner_q * stator.imag)
            if abs(linked) > self.knee:
                factor = self.saturation * (abs(linked) - self.knee) ** 2 / abs(linked)
        iron = factor * complex(linked.real, self.q_saturation * linked.imag)
        field = mutual.real + self.d.mutual * stator.real + iron.real
        return Excitation(angle, stator, mutual, field, iron)


@dataclass(frozen=True, slots=True)
class Cage(Plate):
    """An induction machine, with all of its leakage on the stator's side.

    `warp` is the factor by which the trapezoidal rule enlarges that leakage.
    """

    resistance: float
    leakage: float
    mutual: float
    rotor_resistance: float
    inertia: float  # in seconds; infinite for constant speed
    power: float  # that it takes at the start
    is_quadratic: bool  # does its load's torque go with the square of the speed?

    @property
    def readings(self) -> tuple[str, ...]:
        return "speed", "torque"

    @property
    def impedance(self) -> complex:
        return complex(self.resistance + self.rotor_resistance, self.leakage)

    @property
    def subtransient(self) -> complex:
        return self.at_slip(1.0)

    def at_slip(self, slip: float, warp: float = 1.0) -> complex:
        """Return its impedance."""
        air_gap = 1 / complex(slip / self.rotor_resistance, -1 / self.mutual)
        return complex(self.resistance, warp * self.leakage) + air_gap

    def _pull_out(self, warp: float = 1.0) -> float:
        """Return the conductance that it shows when its torque, driving or driven, is highest."""
        stator = complex(self.resistance, warp * self.leakage)
        slip = self.rotor_resistance * abs(1 / stator - 1j / self.mutual)
        return (1 / self.at_slip(math.copysign(slip, self.power), warp)).real

    def loading(self, voltage: float, share: float = 1.0) -> float:
        """Return a share of its power, over the most that it can take at this voltage."""
        return share * self.power / voltage**2 / self._pull_out()

    def slip(self, voltage: float, share: float = 1.0, warp: float = 1.0) -> float:
        """Return the slip at which it takes a share of its power, or comes nearest to that."""
        conductance = min(share * self.power / voltage**2, self._pull_out(warp), key=abs)
        stator, r = complex(self.resistance, warp * self.leakage), self.resistance
        # Setting the real part of 1 / Z to that gives a quadratic in slip / rotor_resistance.
        square, linear = conductance * abs(stator) ** 2 - r, 1 - 2 * conductance * r
        constant = conductance * abs(1 - 1j * stator / self.mutual) ** 2 - r / self.mutual**2
        root = 2 * constant / (linear + math.sqrt(max(linear**2 - 4 * square * constant, 0)))
        # Less than its own losses means no load, and not a shaft that is driven.
        return self.rotor_resistance * (max(root, 0.0) if self.power >= 0 else root)

    def output(self, voltage: float, share: float, warp: float) -> complex:
        """Return the power that it delivers in a load flow."""
        admittance = 1 / self.at_slip(self.slip(voltage, share, warp), warp)
        taken = voltage**2 * admittance.conjugate()
        is_beyond = self.loading(voltage, share) > 1
        return -complex(share * self.power if is_beyond else taken.real, taken.imag)


@dataclass(frozen=True, slots=True)
class Converter(Plate):
    """A current source that follows the grid, beside a resistance that acts only in transients."""

    power: complex  # that it delivers at the start
    limit: float
    gains: tuple[float, float]  # of the positive and of the negative sequence
    deadband: float
    lag: float  # each of the two of its currents, in seconds

    #: The sequences are measured with a lag of this many radians of the base frequency.
    sensing_lag: ClassVar[float] = math.sqrt(2)

    @property
    def impedance(self) -> complex:
        return 5.0

    @property
    def subtransient(self) -> complex:
        return 1e8  # as good as open, but it still gives a bus with nothing else a voltage

    def loading(self, voltage: float, share: float = 1.0) -> float:
        return share * abs(self.power) / voltage / self.limit

    def output(self, voltage: float, share: float, warp: float) -> complex:
        return share * self.power


_Data = TypeVar("_Data", bound=Plate, covariant=True)


@dataclass(frozen=True)
class Infeed(Generic[_Data]):
    """Two constant branches (alpha, beta), each with an EMF."""

    data: _Data
    stator: tuple[Branch, Branch]
    emfs: tuple[int, int]
    terminals: tuple[Form, Form]
    readings: dict[str, int]
