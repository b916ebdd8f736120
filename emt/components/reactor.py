"""A shunt reactor."""

from typing import Annotated

from emt.circuit import across
from emt.components.base import Component
from emt.components.fields import Factor, Name, Quantity, RatedVolts
from emt.components.neutral import SOLID, Neutral
from emt.components.roles import Symbol
from emt.components.wiring import Wiring


class Reactor(Component):
    """Three uncoupled coils in star, which take `q` (var) at `voltage` (V).

    `x_r` is their reactance over their resistance, and `neutral` earths ``NAME.n``.
    """

    kind = "reactor"
    symbol = Symbol.COIL
    ends_at_earth = True
    labelled = (("q", "var"),)
    bus_fields = ("bus",)

    bus: Name
    voltage: RatedVolts
    q: Annotated[float, Quantity("var", nonzero=True)]
    x_r: Factor = 300.0
    neutral: Neutral = SOLID

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        return {f"{self.name}.n": (self.bus, self.neutral)}

    def rated_voltages(self) -> dict[str, float]:
        return {self.bus: self.voltage}

    def build(self, wiring: Wiring) -> None:
        terminals, star = wiring.bus(self.bus), wiring.star(f"{self.name}.n")
        reactance = self.voltage**2 / self.q / (1 + self.x_r**-2)
        coil = reactance / self.x_r, reactance / wiring.omega
        drops = [across(terminal, star) for terminal in terminals]
        wiring.add_group(f"{self.name}.i", wiring.circuit.coupled(drops, coil, coil), "A")
