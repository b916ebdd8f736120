"""An overcurrent or earth-fault relay."""

from collections.abc import Iterable, Sequence
from typing import Annotated

import numpy as np

from emt.circuit import Action, Detector, Quantity
from emt.components.base import Clock, Component, Order
from emt.components.fields import Amperes, Factor, Text, Texts, Time, Volts, fail, one_of
from emt.components.names import address
from emt.components.roles import Reports
from emt.components.wiring import Wiring

_FUNCTIONS = {
    "overcurrent": Quantity.CURRENT,
    "reactive": Quantity.LAGGING_CURRENT,
    "active": Quantity.OPPOSING_CURRENT,
}


class Relay(Component):
    """Measures the power-frequency part of its inputs over the last cycle.

    Parameters
    ----------
    function
        ``"overcurrent"``; or, directional, ``"reactive"`` (sin phi) or ``"active"`` (cos phi).
    current, voltage
        Its input signals, such as ``"L1.i.res"`` and ``"mv.v.res"``.
    ct_ratio
        Primary amperes for each secondary one.
    pickup : A
        Secondary, RMS.
    release : V
        The least RMS of the `voltage` signal, primary, at which it may pick up.
    delay : s
        From pick-up to trip.
    opens, closes
        The breakers and switches that a trip operates.
    """

    kind = "relay"
    reports = Reports.TRIPS

    function: Annotated[str, one_of(*_FUNCTIONS)] = "overcurrent"
    current: Text
    voltage: Text | None = None
    ct_ratio: Factor = 1.0
    pickup: Amperes
    release: Volts = 0.0
    delay: Time = 0.0
    opens: Texts = ()
    closes: Texts = ()

    def check(self) -> None:
        if self.function != "overcurrent" or self.release:
            self.require("voltage", reason='name the residual voltage, as in "mv.v.res"')
        if self.function != "overcurrent" and not self.release:
            fail(
                "release", "is missing; a direction needs some residual voltage, so give the least"
            )
        if set(self.opens) & set(self.closes):
            fail("closes", 'names a switch that is also in "opens"; keep one')

    def references(self) -> Iterable[tuple[str, str, tuple[str, ...]]]:
        return [
            (field, name, ("breaker", "switch")) for field, name in self.named(("opens", "closes"))
        ]

    def reads(self) -> Sequence[str]:
        return [self.current]

    def opened(self) -> Sequence[str]:
        return self.opens

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        for other in others:
            if other.name in self.closes and "angle" in other.given():
                yield "closes", f"closes {other.name} at the trip, and does not wait for its angle"
            if address(self.current).owner == other.name and other.scale() != 1 != self.ct_ratio:
                yield "ct_ratio", f"divides again what {other.name} has scaled down; remove it"

    def build(self, wiring: Wiring) -> None:
        current = wiring.signal(self.current, "A", f"{self.name}.current")
        voltage = wiring.signal(self.voltage, "V", f"{self.name}.voltage") if self.voltage else {}
        setting = self.pickup * self.ct_ratio
        quantity = _FUNCTIONS[self.function]
        detector = Detector(quantity, current, voltage, setting, self.release, self.delay)
        wiring.add_detector(self.name, detector)

    def orders(self, clock: Clock) -> Iterable[Order]:
        for action, names in ((Action.OPEN, self.opens), (Action.CLOSE, self.closes)):
            for name in names:
                for pole, delay in clock.poles(name, action).items():
                    yield Order(pole, action, np.maximum(delay, 0.0), self.name)
