"""The curve of a metal-oxide varistor, from a data sheet's points or a power law."""

from itertools import pairwise
from typing import Annotated

from emt import units
from emt.by_point import maths
from emt.circuit import Point
from emt.components.fields import Amperes, Quantity, RatedVolts, check_rising, points_like
from emt.components.table import Table

# Below this current it is linear. For a small one, that is a share of its first point's current,
# or of what that point's voltage would drive through a usual impedance.
_LEAKAGE, _LEAKAGE_SHARE, _USUAL_OHMS = 1e-3, 1e-4, 1e3
# Data sheets often begin at hundreds of amperes. Metal oxide is at least this steep below that.
_STEEPNESS = 30.0
_STEEPEST = 1000


_Points = Annotated[
    tuple[tuple[Amperes, RatedVolts], ...], points_like('[["1 A", "580 kV"], ["10 kA", "800 kV"]]')
]


class Curve(Table):
    """Peak values: a `curve` of points (A, V), or ``i = current * (v / voltage) ** exponent``."""

    alternatives = tuple(("curve", field) for field in ("voltage", "current", "exponent"))

    curve: _Points | None = None
    voltage: RatedVolts | None = None
    current: Amperes | None = None
    exponent: Annotated[float, Quantity(units.RATIO, 1, _STEEPEST)] | None = None

    def check(self) -> None:
        if self.curve is None:
            reason = "give voltage, current and exponent, or else the points of a curve"
            self.require("voltage", "current", "exponent", reason=reason)
        check_rising(self.curve, "V", "voltage")

    def points(self) -> list[Point]:
        """Return them from its level on."""
        if self.curve is None:
            assert self.voltage
            assert self.current
            assert self.exponent
            given = [Point(self.voltage, self.current, self.exponent)]
        else:
            given = [
                Point(v, i, maths.log(next_i / i) / maths.log(next_v / v))
                for (i, v), (next_i, next_v) in pairwise(self.curve)
            ]
        voltage, current, exponent = given[0]
        least = min(_LEAKAGE, _LEAKAGE_SHARE * max(current, voltage / _USUAL_OHMS))
        if below := [point for point in given if point.current <= least]:
            voltage, current, exponent = below[-1]
        elif self.curve:
            exponent = max(exponent, _STEEPNESS)
        level = Point(voltage * (least / current) ** (1 / exponent), least, exponent)
        return [level, *given[len(below) :]]

    @property
    def height_field(self) -> str:
        """The field that sets its voltage."""
        return "curve" if self.curve else "voltage"
