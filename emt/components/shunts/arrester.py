"""A metal-oxide surge arrester."""

import math

from emt import units
from emt.circuit import across
from emt.components.base import Component
from emt.components.fields import Name, Nodes
from emt.components.names import node_name
from emt.components.roles import Reports, Symbol
from emt.components.shunts.varistor import Curve
from emt.components.wiring import Wiring


class Arrester(Component, Curve):
    """Three arresters from a `bus` to earth, or one `between` two nodes.

    Parameters
    ----------
    curve
        Peak values (A, V), straight between the points on logarithmic axes.
    voltage : V, current : A, exponent
        In its place: ``i = current * (v / voltage) ** exponent``.
    """

    kind = "arrester"
    reports = Reports.ENERGY
    symbol = Symbol.ARRESTER
    bus_fields, node_fields = ("bus",), ("between",)
    alternatives = (("bus", "between"), *Curve.alternatives)

    bus: Name | None = None
    between: Nodes | None = None

    @property
    def ends_at_earth(self) -> bool:  # type: ignore[override]
        return self.bus is not None

    def check(self) -> None:
        if self.between is None:
            self.require("bus", reason="give a bus, or two nodes in between")
        Curve.check(self)

    def label(self) -> list[str]:
        current, voltage = self.curve[-1] if self.curve else (self.current or 0, self.voltage or 0)
        return [self.name[:20], f"{units.show(voltage, 'V')} at {units.show(current, 'A')}"]

    def build(self, wiring: Wiring) -> None:
        drops = wiring.bus(self.bus) if self.bus else [across(*map(wiring.node, self.nodes))]
        rated = wiring.rated_voltage(self.bus) if self.bus else self._rated_at_node(wiring)
        key, peak = f"{self.name}.{self.height_field}", math.sqrt(2 / 3) * (rated or 0.0)
        currents, energies = wiring.add_varistors(key, drops, self.points(), peak)
        for name, forms, unit in (
            ("i", currents, "A"),
            ("v", drops, "V"),
            ("energy", energies, "J"),
        ):
            wiring.add_phases(f"{self.name}.{name}", forms, unit)

    def _rated_at_node(self, wiring: Wiring) -> float | None:
        """Only one from a phase to earth is known to stand at the rated voltage."""
        live, *others = (node for node in self.nodes if node != "earth")
        is_phase = not others and bool(node_name(live).phase)
        return wiring.rated_voltage(live) if is_phase else None
