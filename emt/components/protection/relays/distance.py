"""A distance relay with one mho zone."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

import numpy as np

from emt.by_point import maths
from emt.circuit import weighted
from emt.components.base import Component
from emt.components.fields import Amperes, Angle, Flag, Ohms, Quantity, Ratio, Text
from emt.components.names import address
from emt.components.protection.relays.relay import Plane, Relay, phases_of
from emt.components.table import Table
from emt.components.wiring import Wiring
from emt.errors import InputError

_BETWEEN_PHASES = {"ab": 0b011, "bc": 0b110, "ca": 0b101}
# Shares of the rated phase voltage: the least that the current must drop across the reach, and
# the least that is remembered for the direction
_LEAST_DROP, _LEAST_VOLTAGE = 1e-2, 0.1
_HIGHEST_K0 = 10


class Reach(Table):
    """The diameter of the circle: `r` and `x`, in primary ohms."""

    r: Ohms
    x: Annotated[float, Quantity("ohm", nonzero=True)]


class DistanceRelay(Relay):
    """``"distance"``: a mho circle through the origin. With groups, it has all six loops.

    Parameters
    ----------
    current, voltage
        Both single signals, or both groups. The current flows towards the protected line.
    reach
        See `Reach`.
    k0, k0_angle : deg
        (Z0 - Z1) / (3 Z1): the share of the residual current that an earth loop adds.
    mimic
        Pass the current through the reach's own R + sL, which takes the DC offset out.
    pickup : A
        The least RMS of the `current` signal at which a loop is measured.
    """

    functions = ("distance",)

    current: Text
    voltage: Text
    reach: Reach
    k0: Ratio = 0.0
    k0_angle: Angle = 0.0
    mimic: Flag = True
    pickup: Amperes | None = None

    def reads(self) -> Sequence[str]:
        return [self.current]

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        yield from super().doubts(others)
        if self.k0 > _HIGHEST_K0:
            yield "k0", f'is far above the 0.5 to 2 of real lines; did you mean "{self.k0:g} %"?'
        if self.k0 and address(self.current).part:
            yield "k0", "has no effect with one loop; give groups as current and voltage"

    def plane(self) -> Plane:
        circle = (1 + np.exp(2j * np.pi * np.linspace(0, 1, 181))) / 2
        words = "Resistance", "Reactance"
        return Plane(
            "r", "x", words, "ohm", lambda: complex(self.reach.r, self.reach.x) * circle, True
        )

    def build(self, wiring: Wiring) -> None:
        currents = self.inputs(wiring, "current", self.current, "A")
        voltages = self.inputs(wiring, "voltage", self.voltage, "V")
        if len(currents) != len(voltages):
            reason = 'give two groups, as "CB.i" and "hv.v", or two single signals'
            raise InputError(f"does not go with the current; {reason}", f"{self.name}.voltage")
        loops = phases_of(self.current, len(currents)) | (_BETWEEN_PHASES if currents[1:] else {})
        reach, ratio = maths.pair(self.reach.r, self.reach.x), 1 / wiring.scale(self.current)
        turn = maths.complex_exp(1j * maths.radians(self.k0_angle))
        earth = reach * self.k0 * turn * bool(currents[1:])
        rated = wiring.rated_voltage(address(self.voltage).node) or wiring.circuit.largest_source
        rated /= math.sqrt(3)
        least = ratio * self.pickup if self.pickup else _LEAST_DROP * rated / abs(reach)
        impedances = reach.real, reach.imag, earth.real, earth.imag
        self.add(
            wiring,
            "distance",
            loops,
            channels=[
                (form, 1) for form in (*(weighted([ratio], [i]) for i in currents), *voltages)
            ],
            memories=len(loops),
            settings=(*impedances, float(self.mimic), least, _LEAST_VOLTAGE * rated),
        )
