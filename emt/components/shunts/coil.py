"""A Petersen coil, with an optional resistor that is switched in beside it."""

import math
from collections.abc import Iterable
from typing import Annotated

from emt.circuit import Action, Form, Notice, total
from emt.components.base import Clock, Component, Order
from emt.components.fields import Amperes, Duration, Fraction, Node, Quantity, Share, Time
from emt.components.names import Pole
from emt.components.roles import Symbol
from emt.components.table import Table
from emt.components.wiring import Tuning, Wiring
from emt.errors import InputError


class SwitchedResistor(Table):
    """A `resistance` (ohm) that is switched in `delay` (s) after the star point's voltage
    passes `threshold` (a share of the phase voltage), and out again after `duration` (s)."""

    resistance: Annotated[float, Quantity("ohm", nonzero=True)]
    delay: Time
    threshold: Fraction = 0.3
    duration: Duration | None = None


class Coil(Component):
    """An arc-suppression coil from a star point to earth.

    Parameters
    ----------
    node
        The star point, such as ``"T.lv.n"``, whose own neutral must not be solid.
    current : A
        What it draws at the network's rated phase voltage.
    detuning
        In place of `current`: by how much its current exceeds the network's capacitive one.
    losses
        Its active current, as a share of its reactive one.
    resistor
        See `SwitchedResistor`.
    """

    kind = "coil"
    symbol = Symbol.COIL
    ends_at_earth = True
    node_fields = ("node",)
    alternatives = (("current", "detuning"),)

    node: Node
    current: Amperes | None = None
    detuning: Annotated[float, Quantity("", -0.99, 1)] | None = None
    losses: Share = 0.0
    resistor: SwitchedResistor | None = None

    def check(self) -> None:
        if self.current is None:
            self.require("detuning", reason='give it, as in "5 %", or give the current')

    def build(self, wiring: Wiring) -> None:
        circuit, star = wiring.circuit, wiring.node(self.node)
        if not star:
            reason = (
                f'"{self.node}" is solidly earthed, which shorts the coil; '
                'make its neutral "isolated"'
            )
            raise InputError(reason, f"{self.name}.node")
        currents: list[Form] = []
        if wiring.tunings is None:
            wiring.untuned = True
        else:
            reactance = self._reactance(wiring, wiring.tunings[self.name])
            currents.append(circuit.series(star, 0.0, reactance / wiring.omega))
            currents.append(circuit.shunt(star, 0.0, self.losses / reactance))
        if self.resistor:
            pole = Pole(self.name, "resistor")
            currents.append(wiring.add_switch(pole, star, resistance=self.resistor.resistance))
            threshold = self.resistor.threshold * self._phase_voltage(wiring)
            wiring.add_detector(
                self.name,
                function="overcurrent",  # of a voltage
                channels=[(star, 1)],
                settings=(threshold, 0.0, 0.0, 0.0),
                elements=(0b111,),
                delay=self.resistor.delay,
            )
        wiring.add_signal(f"{self.name}.i", total(*currents), "A")

    def orders(self, clock: Clock) -> Iterable[Order]:
        if self.resistor:
            pole, trip = Pole(self.name, "resistor"), (Pole(self.name), Notice.TRIP)
            yield Order(pole, Action.CLOSE, 0.0, trip)
            if self.resistor.duration:
                yield Order(pole, Action.OPEN, self.resistor.duration, trip)

    def _phase_voltage(self, wiring: Wiring) -> float:
        voltage = wiring.rated_voltage(self.node)
        if voltage is None:
            reason = (
                f'"{self.node}" has no rated voltage; '
                "name the star point of a source or transformer"
            )
            raise InputError(reason, f"{self.name}.node")
        return voltage / math.sqrt(3)

    def _reactance(self, wiring: Wiring, network: Tuning) -> float:
        if self.current:
            return self._phase_voltage(wiring) / self.current
        wanted = 1 / (wiring.omega * network.capacitance * (1 + (self.detuning or 0.0)))
        if wanted <= network.reactance:
            reason = (
                "cannot be reached: "
                "the zero-sequence reactance in series with the coil is too large"
            )
            raise InputError(reason, f"{self.name}.detuning")
        return wanted - network.reactance
