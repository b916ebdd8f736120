"""A shunt reactor."""

from typing import Annotated

from emt.circuit import across
from emt.components.base import Component
from emt.components.fields import Factor, Name, Quantity, RatedVolts
from emt.components.neutral import SOLID, Neutral
from emt.components.roles import Reports, Symbol
from emt.components.transformers.saturation import Saturation, add_limbs
from emt.components.wiring import Wiring


class Reactor(Component):
    """Three uncoupled coils in star, which take `q` (var) at `voltage` (V).

    `x_r` is their reactance over their resistance, and `neutral` earths ``NAME.n``. With
    `saturation`, each has a core: see `Saturation`.
    """

    kind = "reactor"
    reports = Reports.FLUX
    symbol = Symbol.COIL
    labelled = (("q", "var"),)
    bus_fields = ("bus",)

    bus: Name
    voltage: RatedVolts
    q: Annotated[float, Quantity("var", nonzero=True)]
    x_r: Factor = 300.0
    neutral: Neutral = SOLID
    saturation: Saturation | None = None

    def check(self) -> None:
        if self.saturation:
            self.saturation.check_x_air(0.0, self._reactance)

    @property
    def _reactance(self) -> float:
        """In per unit."""
        return 1 / (1 + self.x_r**-2)

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        return {f"{self.name}.n": (self.bus, self.neutral)}

    def rated_voltages(self) -> dict[str, float]:
        return {self.bus: self.voltage}

    @property
    def ends_at_earth(self) -> bool:  # type: ignore[override]
        return not self.neutral.isolated

    def build(self, wiring: Wiring) -> None:
        terminals, star = wiring.bus(self.bus), wiring.star(f"{self.name}.n")
        circuit, reactance = wiring.circuit, self.voltage**2 / self.q * self._reactance
        resistance, inductance = reactance / self.x_r, reactance / wiring.omega
        if self.saturation:  # its resistance carries the core's current too
            outer, terminals = terminals, circuit.bus(exposed=False)
            leads = [across(*pair) for pair in zip(outer, terminals, strict=True)]
            currents, resistance = circuit.coupled(leads, *[(resistance, 0.0)] * 2), 0.0
        drops = [across(terminal, star) for terminal in terminals]
        coils = circuit.coupled(drops, *[(resistance, inductance)] * 2)
        wiring.add_group(f"{self.name}.i", currents if self.saturation else coils, "A")
        if self.saturation:
            added = 1 / self.saturation.x_air - 1 / self._reactance
            add_limbs(wiring, self.name, drops, (self.voltage, self.q), self.saturation, added)
