"""Transformer windings on a shared core, and the vector groups that name them."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from emt.by_point import maths
from emt.circuit import Form, Triple, across, to_modes, triple, weighted
from emt.components.fields import fail
from emt.components.wiring import Wiring
from emt.errors import quoted

STAR, DELTA, ZIGZAG = "y", "d", "z"

# By how many hours the terminals lag the limbs, as `connect` wires each shape
OWN_LAG = {STAR: 0, DELTA: 1, ZIGZAG: -1}
# Nearer to a clock number, in degrees, a shift has weights that the solver takes for rounding.
_LEAST_SHIFT = 0.002
_WINDING = r"(yn|zn|y|z|d)"


class Winding(NamedTuple):
    shape: str
    neutral_out: bool
    clock: int  # hours by which it lags the first winding
    is_auto: bool = False  # it is a tap of the first winding, and shares its star point


@lru_cache(64)  # a study builds the same transformer again and again
def parse_group(group: str, count: int) -> tuple[Winding, ...]:
    """Read a vector group such as "YNd11", or refuse it."""
    pattern = _WINDING + (_WINDING + r"(\d\d?)") * (count - 1)
    # From outside, an autotransformer is two stars with one star point.
    spelt, is_auto = re.subn(
        r"^(yn?)a(?:uto)?0?", r"\1\g<1>0", re.sub(r"[\s,+/-]", "", group.lower())
    )
    match = re.fullmatch(pattern, spelt)
    if match is None:
        example = '"YNd11", "Dyn5" or "YNa0"' if count == 2 else '"YNyn0d11" or "YNa0d1"'
        if count == 2 and re.fullmatch(pattern + _WINDING + r"\d\d?", spelt):
            fail("group", f"{quoted(group)} has three windings; use a three_winding_transformer")
        fail("group", f"{quoted(group)} is not a vector group such as {example}")
    first, *others = match.groups()
    windings = [Winding(first[0], len(first) > 1, 0)]
    for letters, digits in zip(others[::2], others[1::2], strict=True):
        odd = (OWN_LAG[letters[0]] - OWN_LAG[first[0]]) % 2
        if int(digits) > 11 or int(digits) % 2 != odd:
            clocks = ", ".join(map(str, range(odd, 12, 2)))
            fail(
                "group", f"{quoted(group)} cannot be wound: {first.upper()}{letters} takes {clocks}"
            )
        windings.append(Winding(letters[0], len(letters) > 1, int(digits)))
    if is_auto and windings[1].clock:
        fail("group", f"{quoted(group)} cannot be wound: an autotransformer takes 0")
    windings[1] = windings[1]._replace(is_auto=bool(is_auto))
    return tuple(windings)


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
    rest = (clock - OWN_LAG[shape]) % 12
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


def delayed(wiring: Wiring, limbs: Triple, degrees: float) -> Triple:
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
    return maths.pair(ur, maths.sqrt(uk**2 - ur**2))


def outward(currents: Triple) -> Triple:
    return triple([across({}, current) for current in currents])
