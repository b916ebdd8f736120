"""The cross-section of an overhead line."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from emt import units
from emt.components.base import Component
from emt.components.fields import POLES, Flag, Length, Quantity, fail, phase_name, text
from emt.components.table import Table
from emt.components.wiring import Wiring
from emt.errors import InputError, quoted
from emt.lines.constants import Geometry, Wire

Distance = Annotated[float, Quantity("m", -1e4, 1e4)]

_SOLID_GMR = math.exp(-0.25)  # of the radius
_MOST_CONDUCTORS = 48
_THICKEST = 0.3  # m


def _phase(value: object) -> str:
    word = phase_name(text(value))
    if word not in (*POLES, "earth"):
        raise InputError(f"{quoted(value)} is unknown; choose from {', '.join(POLES)}, earth")
    return word


def _tables(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) > _MOST_CONDUCTORS:
        example = '[{ phase = "a", x = "-10 m", height = "18 m", ... }, ...]'
        raise InputError(f"give a list of up to {_MOST_CONDUCTORS} tables, as in {example}")
    return value


def _metres(length: float) -> str:
    return units.show(length, "m", 3)


class Conductor(Table):
    """One conductor, or a bundle.

    Parameters
    ----------
    phase
        ``"a"`` to ``"c"``, ``"a2"`` to ``"c2"`` in a second circuit, or ``"earth"``.
    x, height : m
        Of its centre. `height` is the mean or, with `sag` (m), that at the tower.
    diameter : m, resistance : ohm/m
        Of one sub-conductor, at DC.
    inner_diameter, or gmr : m
        Without either, it is solid.
    bundle, spacing : m
        How many sub-conductors, and how far each is from its neighbours.
    """

    phase: Annotated[str, PlainValidator(_phase)]
    x: Distance
    height: Distance
    sag: Annotated[float, Quantity("m")] = 0.0
    diameter: Length | None = None
    resistance: Annotated[float, Quantity("ohm/m", 1e-9, 10)]
    inner_diameter: Annotated[float, Quantity("m")] | None = None
    gmr: Length | None = None
    bundle: Annotated[int, Quantity(units.RATIO, 1, 24, whole=True)] = 1
    spacing: Length | None = None

    def check(self) -> None:
        if self.gmr is None:
            self.require("diameter", reason="add it, or give the gmr")
        across = 2 * self.radius
        if across > _THICKEST:
            fail(
                "diameter" if self.diameter else "gmr",
                "is too large for a conductor; check its unit",
            )
        if (self.gmr or 0) > self.radius:
            fail("gmr", f"is above the radius; give at most {_metres(self.radius)}")
        if (self.inner_diameter or 0) > 0.999 * across:
            fail("inner_diameter", f"leaves no wall; give less than {_metres(across)}")
        if self.bundle > 1:
            self.require("spacing", reason="a bundle needs it")
            if (self.spacing or 0) <= across:
                fail("spacing", f"makes the sub-conductors touch; give more than {_metres(across)}")
        elif self.spacing and "bundle" not in self.given():
            fail("spacing", "is that within a bundle; give bundle too, or remove it")
        if self.height <= self.reach:
            fail("height", f"puts it on or under the ground; give more than {_metres(self.reach)}")
        if self.height - self.sag <= self.reach:
            most = _metres(self.height - self.reach)
            fail("sag", f"takes it to the ground; give less than {most}, or a greater height")

    @property
    def radius(self) -> float:
        return self.diameter / 2 if self.diameter else (self.gmr or 0.0) / _SOLID_GMR

    @property
    def spread(self) -> float:
        if self.bundle == 1 or not self.spacing:
            return 0.0
        return self.spacing / 2 / math.sin(math.pi / self.bundle)

    @property
    def reach(self) -> float:
        return self.radius + self.spread

    def wire(self) -> Wire:
        phase = -1 if self.phase == "earth" else POLES.index(self.phase)
        hollow = None if self.inner_diameter is None else self.inner_diameter / 2 / self.radius
        place = self.x, self.height - 2 / 3 * self.sag
        return Wire(
            phase, *place, self.radius, self.resistance, hollow, self.gmr, self.bundle, self.spread
        )


class Tower(Component):
    """Conductors above a uniform earth, for lines to name.

    Parameters
    ----------
    conductors
        A list of `Conductor` tables. Several of one phase are in parallel.
    earth_resistivity : ohm m
    transposed
        The default of the lines that name it.
    """

    kind = "tower"

    conductors: Annotated[tuple[Conductor, ...], BeforeValidator(_tables)]
    earth_resistivity: Annotated[float, Quantity("ohm m", 1e-3, 1e6)] = 100.0
    transposed: Flag = True

    def check(self) -> None:
        given = {conductor.phase for conductor in self.conductors}
        if missing := [phase for phase in self.phases if phase not in given]:
            fail(
                "conductors", f'phase "{missing[0]}" is missing; add it, or check each one\'s phase'
            )
        for (first, one), (second, other) in combinations(enumerate(self.conductors), 2):
            # They are nearest at the tower, at midspan, or where they cross between.
            high, low = (one.height - other.height - (one.sag - other.sag) * k for k in (0, 1))
            gap = math.hypot(one.x - other.x, min(abs(high), abs(low)) * (high * low > 0))
            if gap <= one.reach + other.reach:
                fail(
                    f"conductors.{second}",
                    f'phase "{other.phase}" touches conductors.{first}, phase "{one.phase}"; keep '
                    f"their centres more than {_metres(one.reach + other.reach)} apart",
                )

    @property
    def phases(self) -> tuple[str, ...]:
        return POLES if any(one.phase in POLES[3:] for one in self.conductors) else POLES[:3]

    def geometry(self, is_transposed: bool) -> Geometry:
        wires = tuple(conductor.wire() for conductor in self.conductors)
        return Geometry(wires, self.earth_resistivity, is_transposed)

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        for index, conductor in enumerate(self.conductors):
            area = math.pi * conductor.radius**2
            # From silver's resistivity, to well above that of a thin steel wall
            if not 1.5e-8 < conductor.resistance * area < 5e-6 and conductor.diameter:
                yield (
                    f"conductors.{index}.resistance",
                    "fits no metal of that diameter; it is one sub-conductor's, so check both",
                )

    def build(self, wiring: Wiring) -> None:
        wiring.towers[self.name] = self
