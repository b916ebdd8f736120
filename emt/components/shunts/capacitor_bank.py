"""A shunt capacitor bank."""

from typing import Annotated

from emt.circuit import across
from emt.components.fields import Name, Ohms, Quantity, RatedVolts
from emt.components.neutral import ISOLATED, Neutral
from emt.components.roles import Symbol
from emt.components.shunts.star_or_delta import Connection, StarOrDelta
from emt.components.wiring import Wiring


class CapacitorBank(StarOrDelta):
    """Capacitors that give `q` (var) with `voltage` (V) at their own terminals.

    Its `connection` is ``"star"``, with a `neutral` at ``NAME.n``, or ``"delta"``. An
    `inductance` (H) and a `resistance` (ohm) are in series with each phase.
    """

    kind = "capacitor_bank"
    symbol = Symbol.PLATES
    labelled = (("q", "var"),)

    bus: Name
    voltage: RatedVolts
    q: Annotated[float, Quantity("var", nonzero=True)]
    connection: Connection = "star"
    neutral: Neutral = ISOLATED
    inductance: Annotated[float, Quantity("H")] = 0.0
    resistance: Ohms = 0.0

    @property
    def ends_at_earth(self) -> bool:  # type: ignore[override]
        return self.connection == "star" and not self.neutral.isolated

    def build(self, wiring: Wiring) -> None:
        circuit, terminals = wiring.circuit, wiring.bus(self.bus)
        if self.inductance or self.resistance:
            outer, terminals = terminals, circuit.bus(exposed=False)
            lead = self.resistance, self.inductance
            circuit.coupled(
                [across(*pair) for pair in zip(outer, terminals, strict=True)], lead, lead
            )
        # From outside, a delta is a star whose centre is isolated.
        is_star = self.connection == "star"
        star = wiring.star(f"{self.name}.n") if is_star else circuit.node(exposed=False)
        leg = self.q / self.voltage**2 / wiring.omega, 0.0
        drops = [across(terminal, star) for terminal in terminals]
        wiring.add_group(f"{self.name}.i", circuit.coupled(drops, leg, leg, shunt=True), "A")
        wiring.add_group(f"{self.name}.v", drops, "V")
