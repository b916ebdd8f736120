"""The iron of a transformer or a reactor."""

import math
from collections.abc import Sequence
from typing import Annotated

from emt import units
from emt.circuit import Form, Point, Triple, triple
from emt.components.fields import PHASES, Factor, Quantity, fail
from emt.components.table import Table
from emt.components.wiring import Wiring

Flux = Annotated[float, Quantity(units.RATIO, -math.inf)]


class ResidualFlux(Table):
    a: Flux = 0.0
    b: Flux = 0.0
    c: Flux = 0.0


class Saturation(Table):
    """Two slopes in each limb. Fluxes are in per unit of the rated peak.

    Parameters
    ----------
    knee
    x_air
        The whole per-unit reactance that the high-voltage winding shows above the knee.
    residual_flux
        Of each of ``a``, ``b`` and ``c``, if it is dead at the start.
    """

    knee: Annotated[float, Quantity(units.RATIO, 0.1, 10)] = 1.2
    x_air: Factor = 0.3
    residual_flux: ResidualFlux = ResidualFlux.model_construct()

    @classmethod
    def expand(cls, value: object) -> object:
        return {} if value is True else value

    def check(self) -> None:
        for phase in PHASES:
            if abs(flux := getattr(self.residual_flux, phase)) > self.knee:
                most = units.at_most(math.copysign(self.knee, flux))
                fail(
                    f"residual_flux.{phase}",
                    f"{flux:g} is beyond the knee, where no flux stays by itself; {most} would do",
                )

    def check_x_air(self, least: float, most: float) -> None:
        """Refuse it unless it is above the leakage, and below the unsaturated reactance."""
        if self.x_air <= least:
            fix = f"give at least {units.at_least(least * 1.001)}"
            fail("saturation.x_air", f"{self.x_air:g} includes the leakage, so is above it; {fix}")
        if self.x_air >= most:
            fix = f"give at most {units.at_most(most * 0.999)}"
            fail(
                "saturation.x_air",
                f"{self.x_air:g} is not below the reactance under the knee; {fix}",
            )


def add_limbs(
    wiring: Wiring,
    name: str,
    limbs: Sequence[Form],
    plate: tuple[float, float],
    saturation: Saturation | None,
    susceptance: float,
) -> Triple:
    """Name and return the fluxes of three limbs, and let them saturate.

    `plate` is the rated voltage and power, and `susceptance` what saturation adds, in per unit.
    """
    (voltage, rating), peak = plate, math.sqrt(2 / 3)
    fluxes = []
    for phase, limb in zip(PHASES, limbs, strict=True):
        fluxes.append(wiring.circuit.flux(limb, peak * voltage / wiring.omega))
        if saturation:
            curve = [Point(saturation.knee, 0.0, susceptance * peak * rating / voltage)]
            residual = getattr(saturation.residual_flux, phase)
            wiring.circuit.core(curve, True, knee=saturation.knee, residual=residual)
            wiring.cores.append(f"{name}.saturation.knee")
            wiring.knees[name] = saturation.knee
    wiring.add_group(f"{name}.flux", fluxes, "pu")
    return triple(fluxes)
