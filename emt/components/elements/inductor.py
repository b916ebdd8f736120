"""A single-phase inductor, which may saturate."""

import math
from itertools import pairwise
from typing import Annotated

from emt.by_point import maths
from emt.circuit import Form, Point, total
from emt.components.elements.passive import TwoTerminal
from emt.components.fields import Amperes, Quantity, check_rising, points_like
from emt.components.roles import Reports, Symbol
from emt.components.wiring import Wiring

_Points = Annotated[
    tuple[tuple[Amperes, Annotated[float, Quantity("Wb", nonzero=True)]], ...],
    points_like('[["5 mA", "30 Wb"], ["5 A", "100 Wb"]]'),
]


class Inductor(TwoTerminal):
    """An inductor `between` two nodes.

    Parameters
    ----------
    inductance : H
    curve
        In its place: peak values (A, Wb), straight from the origin and between the points.
    initial_current : A, or initial_flux : Wb
    """

    kind = "inductor"
    reports = Reports.FLUX
    symbol = Symbol.COIL
    labelled = (("inductance", "H"),)
    alternatives = (("inductance", "curve"), ("initial_current", "initial_flux"))

    inductance: Annotated[float, Quantity("H", nonzero=True)] | None = None
    curve: _Points | None = None
    initial_current: Annotated[float, Quantity("A", -math.inf)] | None = None
    initial_flux: Annotated[float, Quantity("Wb", -math.inf)] | None = None

    def check(self) -> None:
        if self.curve is None:
            self.require("inductance", reason="add it, or give the points of a curve")
        check_rising(self.curve, "Wb", "flux")

    def energises(self) -> bool:
        return bool(self.initial_current or self.initial_flux)

    def connect(self, wiring: Wiring, drop: Form) -> Form:
        circuit, flux = wiring.circuit, self.initial_flux
        if self.curve is None:
            assert self.inductance
            current = self.initial_current if flux is None else flux / self.inductance
            return circuit.series(drop, 0.0, self.inductance, current)
        first = self.curve[0][1] / self.curve[0][0]
        if self.initial_current is not None:
            flux = _flux_at(self.initial_current, self.curve)
        linear = circuit.series(drop, 0.0, first, None if flux is None else flux / first)
        if flux:
            wiring.magnetised[self.name] = circuit.branches[-1]
        wiring.add_signal(f"{self.name}.flux", circuit.flux(drop, 1.0, flux), "Wb")
        beyond = [
            Point(f, (i - f / first) * (k > 0), (next_i - i) / (next_f - f) - 1 / first)
            for k, ((i, f), (next_i, next_f)) in enumerate(pairwise(self.curve))
        ]
        wiring.cores.append(f"{self.name}.curve")
        wiring.knees[self.name] = self.curve[0][1]
        return total(linear, circuit.core(beyond, True, knee=self.curve[0][1]))


def _flux_at(current: float, curve: _Points) -> float:
    segments = list(pairwise([(0.0, 0.0), *curve]))
    (i, f), (next_i, next_f) = next((s for s in segments if abs(current) <= s[1][0]), segments[-1])
    return maths.copysign(f + (abs(current) - i) * (next_f - f) / (next_i - i), current)
