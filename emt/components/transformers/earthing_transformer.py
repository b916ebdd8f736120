"""A zigzag winding that gives a network a star point."""

from typing import Annotated

from emt.by_point import maths
from emt.components.base import Component
from emt.components.fields import Name, Ohms, Quantity
from emt.components.neutral import SOLID, Neutral
from emt.components.roles import Symbol
from emt.components.transformers.windings import ZIGZAG, connect
from emt.components.wiring import Wiring


class EarthingTransformer(Component):
    """A zigzag at a `bus`, with `r0` and `x0` (ohm a phase) and a `neutral` at ``NAME.n``."""

    kind = "earthing_transformer"
    symbol, letter = Symbol.CIRCLE, "Z"
    bus_fields = ("bus",)

    bus: Name
    r0: Ohms = 0.0
    x0: Annotated[float, Quantity("ohm", nonzero=True)]
    neutral: Neutral = SOLID

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        return {f"{self.name}.n": (self.bus, self.neutral)}

    def build(self, wiring: Wiring) -> None:
        terminals, star = wiring.bus(self.bus), wiring.star(f"{self.name}.n")
        limbs, z0 = wiring.circuit.bus(exposed=False), maths.pair(self.r0, self.x0)
        # With no second winding, the limbs let only the zero sequence through.
        currents = connect(wiring, terminals, star, limbs, ZIGZAG, -1, 1.0, (z0, z0))
        wiring.add_group(f"{self.name}.i", currents, "A")
