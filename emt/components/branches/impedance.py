"""A series impedance between two buses."""

from collections.abc import Mapping

from emt.components.base import Component
from emt.components.fields import PHASES, Buses, Ohms, Quantity, fail
from emt.components.table import Table
from emt.components.wiring import Wiring


class ByPhase(Table):
    """One impedance for all phases, or a table with each of ``a``, ``b`` and ``c``."""

    shorthand = Quantity("ohm")

    a: Ohms = 0.0
    b: Ohms = 0.0
    c: Ohms = 0.0

    @classmethod
    def expand(cls, value: object) -> object:
        return value if isinstance(value, Mapping) else dict.fromkeys(PHASES, value)


class Impedance(Component):
    """A reactor, or an unequal impedance in the three phases.

    Parameters
    ----------
    between
        Its two buses.
    r, x : ohm
        Of each phase, with no coupling: one value, or ``{a, b, c}``.
    r1, x1, r0, x0 : ohm
        In their place, by sequence. The zero sequence defaults to the positive one.
    """

    kind = "impedance"
    joins_level = True
    bus_fields = ("between",)
    alternatives = tuple(
        (phase, sequence) for phase in "rx" for sequence in ("r1", "x1", "r0", "x0")
    )

    between: Buses
    r: ByPhase | None = None
    x: ByPhase | None = None
    r1: Ohms | None = None
    x1: Ohms | None = None
    r0: Ohms | None = None
    x0: Ohms | None = None

    def check(self) -> None:
        if all(value is None for value in (self.r, self.x, self.r1, self.x1)):
            fail("x", "is missing; give r and x, or r1, x1, r0 and x0")

    def build(self, wiring: Wiring) -> None:
        circuit, omega = wiring.circuit, wiring.omega
        drops = wiring.between(self.between)
        if self.r is None and self.x is None:
            r1, x1 = self.r1 or 0.0, self.x1 or 0.0
            r0, x0 = r1 if self.r0 is None else self.r0, x1 if self.x0 is None else self.x0
            currents = list(circuit.coupled(drops, (r1, x1 / omega), (r0, x0 / omega)))
        else:
            currents = [
                circuit.series(
                    drop, getattr(self.r, phase, 0.0), getattr(self.x, phase, 0.0) / omega
                )
                for phase, drop in zip(PHASES, drops, strict=True)
            ]
        wiring.add_group(f"{self.name}.i", currents, "A")
        wiring.add_group(f"{self.name}.i_out", currents, "A")
