"""Transformer windings on a shared core, and the vector groups that name them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from emt.circuit import Form, Triple, across, to_modes, triple, weighted
from emt.components.base import Component
from emt.components.fields import fail
from emt.components.neutral import ISOLATED, SOLID, Neutral
from emt.components.roles import Symbol
from emt.components.wiring import Wiring
from emt.errors import quoted

STAR, DELTA, ZIGZAG = "y", "d", "z"

# By how many hours the terminals lag the limbs, as `connect` wires each shape
_OWN_LAG = {STAR: 0, DELTA: 1, ZIGZAG: -1}
# Nearer to a clock number, in degrees, a shift has weights that the solver takes for rounding.
_LEAST_SHIFT = 0.002
_WINDING = r"(yn|zn|y|z|d)"


class Winding(NamedTuple):
    shape: str
    neutral_out: bool
    clock: int  # hours by which it lags the first winding


def parse_group(group: str, count: int) -> list[Winding]:
    """Read a vector group such as "YNd11", or refuse it."""
    pattern = _WINDING + (_WINDING + r"(\d\d?)") * (count - 1)
    match = re.fullmatch(pattern, re.sub(r"[\s,+/-]", "", group.lower()))
    if match is None:
        example = '"YNd11", "Dyn5" or "Yzn11"' if count == 2 else '"YNyn0d11"'
        fail("group", f"{quoted(group)} is not a vector group such as {example}")
    first, *others = match.groups()
    windings = [Winding(first[0], len(first) > 1, 0)]
    for letters, digits in zip(others[::2], others[1::2], strict=True):
        odd = (_OWN_LAG[letters[0]] - _OWN_LAG[first[0]]) % 2
        if int(digits) > 11 or int(digits) % 2 != odd:
            clocks = ", ".join(map(str, range(odd, 12, 2)))
            fail(
                "group", f"{quoted(group)} cannot be wound: {first.upper()}{letters} takes {clocks}"
            )
        windings.append(Winding(letters[0], len(letters) > 1, int(digits)))
    return windings


def connect(
    wiring: Wiring,
    terminals: Triple,
    star: Form,
    limbs: Triple,
    shape: str,
    clock: int,
    ratio: float,
    impedances: tuple[complex, complex],
) -> Triple:
    """Put a winding on the limbs, and return the currents into its terminals.

    The limbs are nodes: their voltages are the EMFs per turn, and their current balances are
    the balances of ampere-turns. The terminals' voltages are `ratio` times those and lag them
    by `clock` hours. `impedances` are the positive- and zero-sequence leakage, as a star.
    """
    # What the shape itself leaves of the shift is a choice of limb (4 hours) and polarity (6).
    rest = (clock - _OWN_LAG[shape]) % 12
    polarity = -1 if rest % 4 else 1
    shift = (rest - 3 * (1 - polarity)) % 12 // 4
    turns = polarity * ratio * {STAR: 1, DELTA: math.sqrt(3), ZIGZAG: 1 / math.sqrt(3)}[shape]
    drops = []
    for phase in range(3):
        limb = limbs[(phase + shift) % 3]
        if shape == ZIGZAG:
            limb = across(limb, limbs[(phase + shift + 1) % 3])
        far_end = terminals[(phase + 1) % 3] if shape == DELTA else star
        drops.append(weighted((1, -1, -turns), (terminals[phase], far_end, limb)))
    scale = 3 if shape == DELTA else 1
    positive, zero = ((scale * z.real, scale * z.imag / wiring.omega) for z in impedances)
    currents = wiring.circuit.coupled(drops, positive, zero)
    if shape == DELTA:
        return triple([across(currents[phase], currents[phase - 1]) for phase in range(3)])
    return currents


def _delayed(wiring: Wiring, limbs: Triple, degrees: float) -> Triple:
    """Mix the limbs as a phase shifter does: the positive sequence lags, and the negative leads."""
    if abs(math.remainder(degrees, 30)) < _LEAST_SHIFT:
        degrees -= math.remainder(degrees, 30)
    if not degrees:
        return limbs
    cos, sin = (round(part(math.radians(degrees)), 14) for part in (math.cos, math.sin))
    # Each mode gets a node, tied to the limbs by a link. Mixed into the winding's own weights,
    # rounding would leave a trace of a zero-sequence path where there is none.
    modes, turned = wiring.circuit.bus(exposed=False), wiring.circuit.bus(exposed=False)
    for node, form in zip(modes, to_modes(limbs), strict=True):
        wiring.circuit.series(across(node, form), 0.0, 0.0)
    for form, row in zip(to_modes(turned), ((cos, sin, 0), (-sin, cos, 0), (0, 0, 1)), strict=True):
        wiring.circuit.series(across(form, weighted(row, modes)), 0.0, 0.0)
    return turned


def least_common(branches: Sequence[float]) -> float:
    """Return what a star with a negative branch needs from its centre to earth, to be passive."""
    if min(branches, default=0.0) >= 0:
        return 0.0
    total = sum(1 / branch for branch in branches) if all(branches) else 0.0
    return -1 / total if total < 0 else math.inf


def leakage(uk: float, ur: float, place: str) -> complex:
    """Return a per-unit short-circuit impedance, or refuse its resistive part."""
    if ur > uk:
        fail(place, f"{100 * ur:g} % is above uk ({100 * uk:g} %), of which it is a part")
    return complex(ur, math.sqrt(uk**2 - ur**2))


class Wound(Component):
    """A transformer whose `bus_fields` are its sides, each with a voltage and a neutral."""

    symbol = Symbol.WINDINGS
    labelled = (("rating", "VA"),)

    group: str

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

    def magnetising(self) -> complex | None:
        """Return the core's per-unit impedance to the zero sequence, unless the core is ideal."""
        given = self.given()
        if "x0_magnetising" not in given:
            return None
        return complex(given.get("r0_magnetising", 0.0), given["x0_magnetising"])

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        return {
            f"{self.name}.{side}.n": (
                getattr(self, side),
                getattr(self, f"{side}_neutral") or (SOLID if winding.neutral_out else ISOLATED),
            )
            for side, winding in self.windings().items()
            if winding.shape != DELTA
        }

    def rated_voltages(self) -> dict[str, float]:
        return {getattr(self, side): getattr(self, f"{side}_voltage") for side in self.bus_fields}

    def wind(
        self, wiring: Wiring, rating: float, impedances: Sequence[tuple[complex, complex]]
    ) -> list[Triple]:
        """Add the windings, from their per-unit leakage. Return the currents into each."""
        limbs, windings = wiring.circuit.bus(exposed=False), self.windings()
        voltages = list(self.rated_voltages().values())
        own_lag = _OWN_LAG[windings[self.bus_fields[0]].shape]
        if (core := self.magnetising()) is not None:
            base = voltages[0] ** 2 / rating
            wiring.circuit.series(
                to_modes(limbs)[2], core.real * base, core.imag * base / wiring.omega
            )
        currents = []
        for (side, winding), voltage, (z1, z0) in zip(
            windings.items(), voltages, impedances, strict=True
        ):
            star = {} if winding.shape == DELTA else wiring.star(f"{self.name}.{side}.n")
            terminals, base = wiring.bus(getattr(self, side)), voltage**2 / rating
            clock, ratio = winding.clock + own_lag, voltage / voltages[0]
            currents.append(
                connect(
                    wiring,
                    terminals,
                    star,
                    _delayed(wiring, limbs, getattr(self, f"{side}_shift", 0.0)),
                    winding.shape,
                    clock,
                    ratio,
                    (z1 * base, z0 * base),
                )
            )
        return currents


def outward(currents: Triple) -> Triple:
    return triple([across({}, current) for current in currents])
