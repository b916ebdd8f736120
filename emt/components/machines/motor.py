"""An induction motor."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from emt import units
from emt.circuit import Cage, to_modes, to_phases
from emt.components.base import Component
from emt.components.fields import (
    Duration,
    Fraction,
    Name,
    Quantity,
    RatedVolts,
    Rating,
    Share,
    Watts,
    fail,
    one_of,
)
from emt.components.machines import motor_plate
from emt.components.machines.motor_plate import Plate
from emt.components.roles import Reports, Symbol
from emt.components.table import Table
from emt.components.wiring import Wiring

_OF_PLATE = ("power", "power_factor", "efficiency", "locked_rotor_current")


class CageCircuit(Table):
    """The equivalent circuit of a single cage, in per unit."""

    rs: Share
    xls: Fraction
    xm: Annotated[float, Quantity("", maximum=1000, nonzero=True)]
    rr: Fraction
    xlr: Share

    def referred(self) -> tuple[float, float, float, float]:
        """Return the same circuit with no leakage on the rotor's side."""
        ratio = self.xm / (self.xm + self.xlr)
        return self.rs, self.xls + ratio * self.xlr, ratio * self.xm, ratio**2 * self.rr


class Motor(Component):
    """An induction machine with one cage and an isolated star point.

    Parameters
    ----------
    bus
    voltage : V
    power : W, power_factor, efficiency, slip
        Its rated point; `power` is at the shaft.
    locked_rotor_current, r_x
        At standstill: the current over the rated one, and R/X.
    rating : VA, circuit
        In place of those: its rated input, and a `CageCircuit` in per unit of that.
    p : W
        What each takes at the start; by default its rated input. With 0, it has no load.
    h : s
        The inertia constant, with its load's. Without it, the speed is constant.
    load_torque
        ``"constant"``, or ``"quadratic"`` in the speed.
    count
        How many equal ones there are.
    """

    kind = "motor"
    reports = Reports.CURRENTS | Reports.SPEED
    symbol, letter = Symbol.CIRCLE, "M"
    labelled = (("power", "W"), ("rating", "VA"))
    bus_fields = ("bus",)

    bus: Name
    voltage: RatedVolts
    power: Annotated[float, Quantity("W", nonzero=True)] | None = None
    power_factor: Fraction | None = None
    efficiency: Fraction | None = None
    locked_rotor_current: Annotated[float, Quantity("", 1.1, 100)] | None = None
    r_x: Annotated[float, Quantity("", maximum=10, nonzero=True)] = 0.1
    slip: Annotated[float, Quantity("", 1e-5, 0.5)] = 0.01
    rating: Rating | None = None
    circuit: CageCircuit | None = None
    p: Watts | None = None
    h: Duration | None = None
    load_torque: Annotated[str, one_of("constant", "quadratic")] = "constant"
    count: Annotated[int, Quantity(units.RATIO, 1, 1e6, whole=True)] = 1

    def check(self) -> None:
        if self.circuit is None:
            reason = 'add it from the name plate, or give a "rating" and a "circuit"'
            self.require(*_OF_PLATE, reason=reason)
            if self.rating:
                fail("rating", "follows from power, efficiency and power_factor; remove it")
            self._plate().check()
            return
        self.require("rating", reason="the circuit is in per unit of it")
        for field in sorted(self.given().keys() & {*_OF_PLATE, "r_x", "slip"}):
            fail(field, 'cannot be given beside "circuit"; keep the name plate or the circuit')
        self.cage()

    def rated_voltages(self) -> dict[str, float]:
        return {self.bus: self.voltage}

    def label(self) -> list[str]:
        name, size = super().label()
        return [name, f"{self.count} x {size}" if self.count > 1 else size]

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        if "load_torque" in self.given() and not self.h:
            yield "load_torque", "has no effect, as the speed is constant without h"

    def overloaded(self, share: float) -> tuple[str, str]:
        cage = self.cage()
        most = units.at_most(share * cage.power * cage.rating / self.count, "W")
        return "p", f"is beyond its pull-out torque at the voltage that it gets; {most} would do"

    def _plate(self) -> Plate:
        return Plate(self.power_factor or 0, self.locked_rotor_current or 0, self.r_x, self.slip)

    def cage(self) -> Cage:
        if self.circuit:
            rating, circuit = self.rating or 0.0, self.circuit.referred()
        else:
            rating = (self.power or 0) / (self.efficiency or 1) / (self.power_factor or 1)
            circuit = self._plate().circuit()
        if self.p is not None:
            power = self.p / rating
        else:
            power = self.power_factor or motor_plate.rated_input(*circuit[:3])
        inertia, is_quadratic = self.h or math.inf, self.load_torque == "quadratic"
        return Cage(self.voltage, rating * self.count, *circuit, inertia, power, is_quadratic)

    def build(self, wiring: Wiring) -> None:
        alpha, beta, _ = to_modes(wiring.bus(self.bus))
        motor = wiring.circuit.infeed(alpha, beta, self.cage())
        inward = [{branch.current: -1.0} for branch in motor.stator]
        wiring.add_group(f"{self.name}.i", to_phases([*inward, {}]), "A")
        for reading, variable in motor.readings.items():
            wiring.add_signal(f"{self.name}.{reading}", {variable: 1.0}, "pu")
