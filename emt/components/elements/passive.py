"""Single-phase resistors and capacitors."""

import math
from typing import Annotated

from emt.circuit import Form, across
from emt.components.base import Component
from emt.components.fields import Nodes, Ohms, Quantity
from emt.components.roles import Symbol
from emt.components.wiring import Wiring


class TwoTerminal(Component):
    """A single-phase component `between` two nodes."""

    node_fields = ("between",)

    between: Nodes

    def connect(self, wiring: Wiring, drop: Form) -> Form:
        """Add the primitives, given the voltage from the first node to the second."""
        raise NotImplementedError

    def build(self, wiring: Wiring) -> None:
        drop = across(*map(wiring.node, self.between))
        wiring.add_signal(f"{self.name}.i", self.connect(wiring, drop), "A")
        wiring.add_signal(f"{self.name}.v", drop, "V")


class Resistor(TwoTerminal):
    """A `resistance` (ohm) `between` two nodes."""

    kind = "resistor"
    labelled = (("resistance", "ohm"),)

    resistance: Ohms

    def connect(self, wiring: Wiring, drop: Form) -> Form:
        return wiring.circuit.series(drop, self.resistance, 0.0)


class Capacitor(TwoTerminal):
    """A `capacitance` (F) `between` two nodes, with an optional `initial_voltage` (V)."""

    kind = "capacitor"
    swings = True
    symbol = Symbol.PLATES
    labelled = (("capacitance", "F"),)

    capacitance: Annotated[float, Quantity("F")]
    initial_voltage: Annotated[float, Quantity("V", -math.inf)] | None = None

    def energises(self) -> bool:
        return bool(self.initial_voltage)

    def connect(self, wiring: Wiring, drop: Form) -> Form:
        return wiring.circuit.shunt(drop, self.capacitance, 0.0, self.initial_voltage)
