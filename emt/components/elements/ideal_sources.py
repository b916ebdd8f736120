"""Single-phase ideal sources."""

import math
from collections.abc import Sequence
from typing import Annotated

from emt.by_point import maths
from emt.circuit import EARTH, Form, across
from emt.components.controls.formula import Formula, names_in
from emt.components.controls.signals import connect
from emt.components.elements.passive import TwoTerminal
from emt.components.fields import Angle, Quantity
from emt.components.roles import Symbol
from emt.components.wiring import Wiring


class IdealSource(TwoTerminal):
    alternatives = tuple(("control", field) for field in ("amplitude", "angle", "frequency"))

    amplitude: float | None = None
    control: Formula | None = None
    angle: Angle = 0.0
    frequency: Annotated[float, Quantity("Hz")] | None = None

    def check(self) -> None:
        if self.control is None:
            self.require("amplitude", reason="give it, or a block's signal as control")

    def senses(self) -> Sequence[str]:
        return names_in(self.control) or ["t"] if self.control else ()

    def energises(self) -> bool:
        return True

    def waveform(self, wiring: Wiring) -> Form:
        if self.control:
            connect(wiring, block := wiring.circuit.block(), self.control, f"{self.name}.control")
            return wiring.circuit.driven(block)
        frequency = wiring.circuit.frequency if self.frequency is None else self.frequency
        return wiring.circuit.sinusoid(self.amplitude or 0.0, maths.radians(self.angle), frequency)


class VoltageSource(IdealSource):
    """``amplitude * sin(2 pi frequency t + angle)`` from the first node to the second.

    `amplitude` (V) is a peak value and `angle` is in degrees. `frequency` (Hz) defaults to the
    case's, and 0 gives DC of that amplitude. In place of all that, a `control` such as a block's
    signal gives the value.
    """

    kind = "voltage_source"
    symbol, letter = Symbol.CIRCLE, "V"

    amplitude: Annotated[float, Quantity("V", -math.inf)] | None = None

    def connect(self, wiring: Wiring, drop: Form) -> Form:
        return wiring.circuit.series(across(self.waveform(wiring), drop), 0.0, 0.0)


class CurrentSource(IdealSource):
    """Drives a current into the first node. Its fields are those of `VoltageSource`, in A."""

    kind = "current_source"
    symbol, letter = Symbol.CIRCLE, "I"

    amplitude: Annotated[float, Quantity("A", -math.inf)] | None = None

    def connect(self, wiring: Wiring, drop: Form) -> Form:
        current = self.waveform(wiring)
        wiring.circuit.inject(across(EARTH, drop), current)
        return current
