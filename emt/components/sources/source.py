"""A three-phase source behind its sequence impedances."""

import math

from emt.by_point import maths
from emt.circuit import weighted
from emt.components.base import Component
from emt.components.fields import Angle, Name, Ohms, RatedVolts, Rating, Ratio
from emt.components.neutral import SOLID, Neutral
from emt.components.roles import Symbol
from emt.components.wiring import Wiring


class Source(Component):
    """A grid, seen from one bus.

    Parameters
    ----------
    bus
    voltage : V
        Line to line, RMS.
    angle : deg
        Phase a is ``sqrt(2/3) * voltage * sin(wt + angle)``.
    short_circuit_power : VA
        Gives ``abs(Z1) = voltage**2 / short_circuit_power``.
    x1 : ohm
        In place of `short_circuit_power`. Zero makes the source ideal.
    r1_x1, x0_x1, r0_x0
        Ratios of the impedances; `r0_x0` defaults to `r1_x1`.
    neutral
        Earthing of the star point ``NAME.n``.
    rated_voltage : V
        Of its bus, for per-unit values and checks. By default, `voltage`.
    """

    kind = "source"
    symbol, letter = Symbol.CIRCLE, "~"
    labelled = (("short_circuit_power", "VA"),)
    bus_fields = ("bus",)
    alternatives = (("short_circuit_power", "x1"),)

    bus: Name
    voltage: RatedVolts
    angle: Angle = 0.0
    short_circuit_power: Rating | None = None
    x1: Ohms | None = None
    r1_x1: Ratio = 0.1
    x0_x1: Ratio = 1.0
    r0_x0: Ratio | None = None
    neutral: Neutral = SOLID
    rated_voltage: RatedVolts | None = None

    def check(self) -> None:
        if self.x1 is None:
            self.require("short_circuit_power", reason='give it, as in "5 GVA", or give x1')

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        return {f"{self.name}.n": (self.bus, self.neutral)}

    def rated_voltages(self) -> dict[str, float]:
        return {self.bus: self.rated_voltage or self.voltage}

    def energises(self) -> bool:
        return True

    def build(self, wiring: Wiring) -> None:
        circuit, omega = wiring.circuit, wiring.omega
        x1 = self.x1 or 0.0
        if self.short_circuit_power:
            x1 = self.voltage**2 / self.short_circuit_power / maths.hypot(1, self.r1_x1)
        x0 = self.x0_x1 * x1
        r0 = x0 * (self.r1_x1 if self.r0_x0 is None else self.r0_x0)
        terminals, star = wiring.bus(self.bus), wiring.star(f"{self.name}.n")
        drops = []
        for phase, terminal in enumerate(terminals):
            angle = maths.radians(self.angle - 120 * phase)
            emf = circuit.sinusoid(math.sqrt(2 / 3) * self.voltage, angle, circuit.frequency)
            drops.append(weighted((1, 1, -1), (star, emf, terminal)))
        currents = circuit.coupled(drops, (self.r1_x1 * x1, x1 / omega), (r0, x0 / omega))
        wiring.add_group(f"{self.name}.i", currents, "A")
