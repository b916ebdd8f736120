"""Overcurrent and directional earth-fault relays, of definite or inverse time."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import PlainValidator

from emt.components.base import Component
from emt.components.fields import Amperes, Factor, Text, Volts, fail, text
from emt.components.names import address
from emt.components.protection.relays.relay import Relay, phases_of
from emt.components.wiring import Wiring
from emt.errors import InputError, quoted

# A, B and p of t = dial * (A / (M^p - 1) + B), as in the manual of ABB's 615 series
CURVES = {
    "iec_standard": (0.14, 0.0, 0.02),
    "iec_very": (13.5, 0.0, 1.0),
    "iec_extremely": (80.0, 0.0, 2.0),
    "iec_long": (120.0, 0.0, 1.0),
    "ieee_moderately": (0.0515, 0.114, 0.02),
    "ieee_very": (19.61, 0.491, 2.0),
    "ieee_extremely": (28.2, 0.1217, 2.0),
}
# Of the part of the current that counts, from the voltage's
_DIRECTIONS = {"overcurrent": 0j, "reactive": -1j, "active": -1 + 0j}


def _curve(value: object) -> str:
    """The names are so alike that the nearest would mislead."""
    if (name := text(value).casefold()) not in CURVES:
        choices = ", ".join(CURVES).replace("standard", "standard (normal inverse)")
        raise InputError(f"{quoted(value)} is unknown; choose from {choices}")
    return name


class OvercurrentRelay(Relay):
    """``"overcurrent"``; or, directional, ``"reactive"`` (sin phi) or ``"active"`` (cos phi).

    Parameters
    ----------
    current, voltage
        Single signals, such as ``"L1.i.res"`` and ``"mv.v.res"``, or groups.
    ct_ratio
        Primary amperes for each secondary one.
    pickup : A
        Secondary, RMS.
    release : V
        The least RMS of the `voltage` signal, primary, at which it may pick up.
    curve, dial
        An inverse-time curve, and the factor on its times.
    """

    functions = tuple(_DIRECTIONS)

    current: Text
    voltage: Text | None = None
    ct_ratio: Factor = 1.0
    pickup: Amperes
    release: Volts = 0.0
    curve: Annotated[str, PlainValidator(_curve)] | None = None
    dial: Factor = 1.0

    def check(self) -> None:
        super().check()
        if self.function != "overcurrent" or self.release:
            self.require("voltage", reason='name the residual voltage, as in "mv.v.res"')
        if self.function != "overcurrent" and not self.release:
            fail(
                "release", "is missing; a direction needs some residual voltage, so give the least"
            )

    def reads(self) -> Sequence[str]:
        return [self.current]

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        yield from super().doubts(others)
        if "dial" in self.given() and not self.curve:
            yield "dial", "has no effect without curve"
        for other in others:
            if address(self.current).owner == other.name and other.scale() != 1 != self.ct_ratio:
                yield "ct_ratio", f"divides again what {other.name} has scaled down; remove it"

    def measured(self, current: complex, voltage: complex) -> float:
        """Return the part of a steady current that counts. Both are RMS phasors."""
        if abs(voltage) < self.release:
            return 0.0
        if direction := _DIRECTIONS[self.function]:
            return max((current * (voltage * direction).conjugate()).real / abs(voltage), 0.0)
        return abs(current)

    def time_at(self, current: float) -> float:
        """Return when a steady RMS current in its input trips it."""
        level = current / (self.pickup * self.ct_ratio)
        if not (self.curve and level > 1):
            return self.delay if level >= 1 else math.inf
        factor, constant, exponent = CURVES[self.curve]
        return float(self.delay + self.dial * (factor / (level**exponent - 1) + constant))

    def build(self, wiring: Wiring) -> None:
        currents = self.inputs(wiring, "current", self.current, "A")
        voltages = [*self.inputs(wiring, "voltage", self.voltage, "V")] if self.voltage else []
        if len(voltages) > len(currents):
            reason = (
                f'has three phases, and the current only one; name one, as in "{self.voltage}.res"'
            )
            raise InputError(reason, f"{self.name}.voltage")
        voltages *= len(currents) // len(voltages) if voltages and self.release else 0
        factor, constant, exponent = CURVES.get(self.curve or "", (0.0, 0.0, 1.0))
        direction = _DIRECTIONS[self.function]
        self.add(
            wiring,
            "overcurrent",
            phases_of(self.current, len(currents)),
            channels=[(form, 1) for form in (*currents, *voltages)],
            settings=(self.pickup * self.ct_ratio, self.release, direction.real, direction.imag),
            curve=(self.dial * factor, self.dial * constant, exponent),
        )
