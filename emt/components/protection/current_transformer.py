"""A current transformer, with the core of the IEEE PSRC's calculator."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import BeforeValidator

from emt.by_point import maths
from emt.circuit import EARTH, Form, Point, across
from emt.components.base import Component
from emt.components.fields import Factor, Ohms, Quantity, RatedVolts, Text
from emt.components.roles import Reports
from emt.components.wiring import Wiring
from emt.errors import InputError

_EXCITING_CURRENT = 10.0  # A, RMS, at the saturation voltage
_LEAST_CURRENT = 1e-5  # A; below this, the core draws none


def _not_a_power(value: object) -> object:
    if isinstance(value, str) and value.strip().upper().endswith("VA"):
        raise InputError("give it in ohm: the VA over the square of the rated secondary current")
    return value


class CurrentTransformer(Component):
    """Gives the secondary current ``NAME.i``, ``NAME.i_exciting`` and ``NAME.flux``.

    Parameters
    ----------
    current
        A signal or a group, such as ``"CB.i"``.
    ratio
        Primary amperes for each secondary one, or as in ``"1200/5"``.
    burden, burden_x, winding_resistance : ohm
    saturation_voltage : V
        The RMS of the secondary EMF at which the exciting current is 10 A.
    exponent
        The exciting current goes with this power of the flux.
    remanence
        The flux that it holds at the start, beside the load's, from -1 to 1.
    """

    kind = "current_transformer"
    reports = Reports.FLUX

    current: Text
    ratio: Factor
    burden: Annotated[Ohms, BeforeValidator(_not_a_power)]
    burden_x: Ohms = 0.0
    winding_resistance: Ohms = 0.0
    saturation_voltage: RatedVolts
    exponent: Annotated[float, Quantity("", 2, 1000)] = 22.0
    remanence: Annotated[float, Quantity("", -1, 1)] = 0.0

    def reads(self) -> Sequence[str]:
        return [self.current]

    def scale(self) -> float:
        return 1 / self.ratio

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        if not (self.burden or self.burden_x or self.winding_resistance):
            yield "burden", "is zero, and so is winding_resistance, so it can never saturate"
        if self.ratio < 1:
            yield "ratio", 'steps the current up; it is primary over secondary, as in "800/1"'

    def build(self, wiring: Wiring) -> None:
        is_group = self.current in wiring.groups and wiring.units[self.current] == "A"
        if is_group:
            primaries: Sequence[Form] = wiring.groups[self.current]
        else:
            primaries = [wiring.signal(self.current, "A", f"{self.name}.current")]
        added = (self._add(wiring, primary) for primary in primaries)
        currents, lost, fluxes = zip(*added, strict=True)
        wiring.add_phases(f"{self.name}.i", currents, "A")
        wiring.add_phases(f"{self.name}.i_exciting", lost, "A")
        wiring.add_phases(f"{self.name}.flux", fluxes, "pu")
        wiring.knees[self.name] = 1.0

    def _add(self, wiring: Wiring, primary: Form) -> tuple[Form, Form, Form]:
        """Add a circuit of its own, into which the primary current is forced."""
        circuit, emf = wiring.circuit, wiring.circuit.node(exposed=False)
        circuit.inject(across(EARTH, emf), {key: w / self.ratio for key, w in primary.items()})
        loop = self.burden + self.winding_resistance, self.burden_x / wiring.omega
        secondary = circuit.series(emf, *loop)
        flux = circuit.flux(emf, math.sqrt(2) * self.saturation_voltage / wiring.omega)
        exciting = circuit.core(
            self._curve(), False, knee=1.0, residual=self.remanence, is_biased=True
        )
        wiring.cores.append(f"{self.name}.saturation_voltage")
        return secondary, exciting, flux

    def _curve(self) -> list[Point]:
        power = self.exponent
        mean_square = maths.exp(maths.lgamma(power + 0.5) - maths.lgamma(power + 1)) / math.sqrt(
            math.pi
        )
        peak = _EXCITING_CURRENT / maths.sqrt(mean_square)
        return [Point((_LEAST_CURRENT / peak) ** (1 / power), _LEAST_CURRENT, power)]
