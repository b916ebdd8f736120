"""What transformers of two and of three windings share: their sides, and their core."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from emt import units
from emt.by_point import maths
from emt.circuit import EARTH, Magnetising, Triple, to_modes
from emt.components.base import Component
from emt.components.fields import Quantity, Share, fail
from emt.components.neutral import ISOLATED, SOLID, Neutral
from emt.components.roles import Reports, Symbol
from emt.components.transformers.saturation import Saturation, add_limbs
from emt.components.transformers.windings import (
    DELTA,
    OWN_LAG,
    Winding,
    connect,
    delayed,
    least_common,
    parse_group,
)
from emt.components.wiring import Wiring

# In per unit. A limb that draws nothing at all would have no voltage of its own once it is cut off.
_NO_CURRENT = 1e-8
_HIGHEST_MAGNETISING = 0.1
_LOSS_ANGLE = 0.01  # in radians: the most by which the current of the losses may lag


class Wound(Component):
    """A transformer whose `bus_fields` are its sides, each with a voltage and a neutral."""

    reports = Reports.FLUX
    symbol = Symbol.WINDINGS
    labelled = (("rating", "VA"),)

    group: str
    magnetising_current: Share = 0.0
    no_load_losses: Annotated[float, Quantity("W")] = 0.0
    saturation: Saturation | None = None

    def leakages(self) -> tuple[float, float]:
        """Return the first winding's own leakage reactance, and the least that `x_air` can be."""
        raise NotImplementedError

    def label(self) -> list[str]:
        name, rating, *earthing = super().label()
        voltages = "/".join(f"{voltage / 1e3:.4g}" for voltage in self.rated_voltages().values())
        return [name, f"{rating}, {self.group}", f"{voltages} kV", *earthing]

    def windings(self) -> dict[str, Winding]:
        return dict(
            zip(self.bus_fields, parse_group(self.group, len(self.bus_fields)), strict=True)
        )

    def check(self) -> None:
        if self.magnetising() is None and "r0_magnetising" in self.given():
            fail("r0_magnetising", "is in series with x0_magnetising; give that too, or remove it")
        for side, winding in self.windings().items():
            neutral = getattr(self, f"{side}_neutral")
            if neutral and not neutral.isolated and not winding.neutral_out:
                fail(
                    f"{side}_neutral", f'"{self.group}" brings out no neutral there; add an N to it'
                )
        for higher, lower in zip(self.bus_fields, self.bus_fields[1:], strict=False):
            if getattr(self, f"{lower}_voltage") > getattr(self, f"{higher}_voltage"):
                fail(f"{lower}_voltage", f"is above {higher}_voltage; are they swapped?")
        if len(set(self.buses)) < len(self.buses):
            fail(self.bus_fields[-1], "two windings are on one bus; give each its own")
        first, second = (f"{side}_neutral" for side in self.bus_fields[:2])
        if self._is_auto and getattr(self, first) and getattr(self, second):
            fail(second, f"an autotransformer has one star point; give {first} alone")
        if self.no_load_losses > (rating := self.given()["rating"]):
            fail(
                "no_load_losses",
                f"is above the rating of {units.show(rating, 'VA')}; check its unit",
            )
        if self.saturation:
            own, least = self.leakages()
            self.saturation.check_x_air(least, own + 1 / (self.magnetising_current or _NO_CURRENT))

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        if self.magnetising_current > _HIGHEST_MAGNETISING:
            usual = f'"{self.magnetising_current:g} %"'
            yield "magnetising_current", f"is far above a real core's; for per cent, write {usual}"

    @property
    def _is_auto(self) -> bool:
        return self.windings()[self.bus_fields[1]].is_auto

    def magnetising(self) -> complex | None:
        """Return the core's per-unit impedance to the zero sequence, unless the core is ideal."""
        given = self.given()
        if "x0_magnetising" not in given:
            return None
        return maths.pair(given.get("r0_magnetising", 0.0), given["x0_magnetising"])

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        windings = self.windings()
        given = {side: getattr(self, f"{side}_neutral") for side in windings}
        for side, winding in windings.items():
            if winding.is_auto:
                given[self.bus_fields[0]] = given[self.bus_fields[0]] or given[side]
        return {
            f"{self.name}.{side}.n": (
                getattr(self, side),
                given[side] or (SOLID if winding.neutral_out else ISOLATED),
            )
            for side, winding in windings.items()
            if winding.shape != DELTA and not winding.is_auto
        }

    def rated_voltages(self) -> dict[str, float]:
        return {getattr(self, side): getattr(self, f"{side}_voltage") for side in self.bus_fields}

    def wind(
        self, wiring: Wiring, rating: float, impedances: Sequence[tuple[complex, complex]]
    ) -> list[Triple]:
        """Add the windings, from their per-unit leakage. Return the currents into each."""
        limbs, windings = wiring.circuit.bus(exposed=False), self.windings()
        voltages = list(self.rated_voltages().values())
        own_lag = OWN_LAG[windings[self.bus_fields[0]].shape]
        if (core := self.magnetising()) is not None:
            base = voltages[0] ** 2 / rating
            wiring.circuit.series(
                to_modes(limbs)[2], core.real * base, core.imag * base / wiring.omega
            )
        if self.magnetising_current or self.no_load_losses or self.saturation:
            self._add_core(wiring, limbs, voltages, rating, impedances)
        currents, star = [], EARTH
        for (side, winding), voltage, (z1, z0) in zip(
            windings.items(), voltages, impedances, strict=True
        ):
            if not (winding.shape == DELTA or winding.is_auto):
                star = wiring.star(f"{self.name}.{side}.n")
            terminals, base = wiring.bus(getattr(self, side)), voltage**2 / rating
            clock, ratio = winding.clock + own_lag, voltage / voltages[0]
            currents.append(
                connect(
                    wiring,
                    terminals,
                    star,
                    delayed(wiring, limbs, getattr(self, f"{side}_shift", 0.0)),
                    winding.shape,
                    clock,
                    ratio,
                    (z1 * base, z0 * base),
                )
            )
        return currents

    def _add_core(
        self,
        wiring: Wiring,
        limbs: Triple,
        voltages: Sequence[float],
        rating: float,
        leakage: Sequence[tuple[complex, complex]],
    ) -> None:
        circuit, base = wiring.circuit, voltages[0] ** 2 / rating
        losses, magnetising = self.no_load_losses / rating, self.magnetising_current
        wiring.no_loads.append((limbs[0], maths.hypot(losses, magnetising) * rating))
        air = self.saturation.x_air - self.leakages()[0] if self.saturation else math.inf
        plate = voltages[0], rating
        fluxes = add_limbs(wiring, self.name, limbs, plate, self.saturation, 1 / air - magnetising)
        if losses:
            reactances = self._beside_losses(leakage, max(1 / air, magnetising), losses)
            circuit.coupled(limbs, *((base / losses, x * base / wiring.omega) for x in reactances))
        if magnetising:
            inductance = base / magnetising / wiring.omega
            coils = circuit.coupled(limbs, *[(0.0, inductance)] * 2)
            if losses:
                peak = math.sqrt(2 / 3) * voltages[0]
                core = Magnetising(limbs, fluxes, coils, inductance, losses / base, peak)
                circuit.lossy_cores.append(core)
        elif not losses:
            circuit.coupled(limbs, *[(0.0, _NO_CURRENT / base)] * 2, shunt=True)
            circuit.leakage += _NO_CURRENT * rating / voltages[-1]

    def _beside_losses(
        self, leakage: Sequence[tuple[complex, complex]], susceptance: float, losses: float
    ) -> list[float]:
        """Return the reactance in series with the losses, in the positive and the zero sequence.

        At the centre of a star with a negative branch, a bare resistance gives a mode that grows.
        This takes half of the room that the core's own `susceptance` leaves for a passive whole.
        """
        core, reactances = self.magnetising(), []
        of_core = susceptance, susceptance + (1 / core.imag if core and core.imag else 0.0)
        for star, taken in zip(zip(*leakage, strict=True), of_core, strict=True):
            least = least_common([branch.imag for branch in star])
            room = 1 / least - taken if least else math.inf
            reactances.append(1 / max(room / 2, losses / _LOSS_ANGLE))
        return reactances
