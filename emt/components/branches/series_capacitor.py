"""A capacitor in each phase, between two buses."""

from typing import Annotated

from emt.circuit import total
from emt.components.base import Component
from emt.components.fields import PHASES, Buses, Quantity
from emt.components.names import Pole, Role
from emt.components.roles import Reports, Symbol
from emt.components.shunts.varistor import Curve
from emt.components.wiring import Wiring


class SeriesCapacitor(Component):
    """Three capacitors `between` two buses.

    Parameters
    ----------
    between
    x : ohm
        Of each, at the case's frequency.
    varistor
        Across each: a table with the curve's fields of an `Arrester`.
    bypass_energy : J
        A phase is shorted for good when its varistor has taken this.
    """

    kind = "series_capacitor"
    swings = True
    reports = Reports.ENERGY
    joins_level = True
    symbol = Symbol.PLATES
    labelled = (("x", "ohm"),)
    bus_fields = ("between",)

    between: Buses
    x: Annotated[float, Quantity("ohm", nonzero=True)]
    varistor: Curve | None = None
    bypass_energy: Annotated[float, Quantity("J", nonzero=True)] | None = None

    def check(self) -> None:
        if self.bypass_energy:
            self.require("varistor", reason="the bypass closes on its energy, so give its curve")

    def build(self, wiring: Wiring) -> None:
        name, drops = self.name, wiring.between(self.between)
        paths = [[wiring.circuit.shunt(drop, 1 / (wiring.omega * self.x), 0.0) for drop in drops]]
        if self.varistor:
            key = f"{name}.varistor.{self.varistor.height_field}"
            currents, energies = wiring.add_varistors(key, drops, self.varistor.points())
            paths.append(currents)
            wiring.add_group(f"{name}.i_varistor", currents, "A")
            wiring.add_group(f"{name}.energy", energies, "J")
        if self.bypass_energy:
            paths.append(
                [
                    wiring.add_switch(
                        Pole(name, phase, Role.BYPASS), drop, trigger=(energy, self.bypass_energy)
                    )
                    for phase, drop, energy in zip(PHASES, drops, energies, strict=True)
                ]
            )
            wiring.add_group(f"{name}.i_bypass", paths[-1], "A")
        through = [total(*parallel) for parallel in zip(*paths, strict=True)]
        wiring.add_group(f"{name}.i", through, "A")
        wiring.add_group(f"{name}.i_out", through, "A")
        wiring.add_group(f"{name}.v", drops, "V")
