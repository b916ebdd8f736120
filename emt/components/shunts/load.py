"""A load of constant impedance."""

from collections.abc import Iterable, Sequence
from typing import Annotated

from emt.by_point import maths
from emt.circuit import Form, Triple, across, triple
from emt.components.fields import Name, Quantity, RatedVolts, Vars
from emt.components.neutral import SOLID, Neutral
from emt.components.roles import Symbol
from emt.components.shunts.star_or_delta import Connection, StarOrDelta
from emt.components.wiring import Wiring


class Load(StarOrDelta):
    """A constant impedance that takes `p` (W) and `q` (var) at `voltage` (V).

    It is R and L in series when `q` is positive, and R beside C when it is negative. Its
    `connection` is ``"star"``, with a `neutral` at ``NAME.n``, or ``"delta"``.
    """

    kind = "load"
    symbol = Symbol.ARROW
    labelled = (("p", "W"), ("q", "var"))

    bus: Name
    voltage: RatedVolts
    p: Annotated[float, Quantity("W")]
    q: Vars = 0.0
    connection: Connection = "star"
    neutral: Neutral = SOLID

    def _earthing(self) -> Iterable[str]:
        return ()  # most loads above 1 kV are unearthed, so that would be clutter

    def build(self, wiring: Wiring) -> None:
        terminals = wiring.bus(self.bus)
        admittance = maths.pair(self.p, -self.q) / self.voltage**2
        if self.connection == "star":
            star = wiring.star(f"{self.name}.n")
            currents = _legs(wiring, [across(terminal, star) for terminal in terminals], admittance)
        else:
            drops = [across(terminals[phase], terminals[(phase + 1) % 3]) for phase in range(3)]
            legs = _legs(wiring, drops, admittance / 3)
            currents = triple([across(legs[phase], legs[phase - 1]) for phase in range(3)])
        wiring.add_group(f"{self.name}.i", currents, "A")


def _legs(wiring: Wiring, drops: Sequence[Form], admittance: complex) -> Triple:
    is_shunt = admittance.imag >= 0
    if is_shunt:
        values = admittance.imag / wiring.omega, admittance.real
    else:
        values = (1 / admittance).real, (1 / admittance).imag / wiring.omega
    return wiring.circuit.coupled(drops, values, values, shunt=is_shunt)
