"""Makes a transformer of windings and impedances, whatever their order, rating and signs."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from emt.circuit import CLARKE
from emt.components import SeriesCapacitor, ThreeWindingTransformer, Transformer
from emt.formats.pandapower.parts import Parts
from emt.formats.pandapower.rows import Row

_LARGEST_UK = 0.99
# Windings need some leakage, so a series capacitor is larger by this share of its reactance.
_RESIDUAL = 0.01
# At the very limit of what three windings can be, one mode would have no impedance.
_LEAST_MODE = 1e-3
_WINDING = r"(yn|zn|y|z|d|a)(\d{0,2})"


@dataclass
class Side:
    """A winding, on the tap in use."""

    bus: str
    voltage: float
    letters: str = ""  # as in a vector group, in lower case
    clock: int = 0
    lag: float = 0.0  # degrees in all, behind the same reference as the others
    neutral: complex = 0j
    is_auto: bool = False  # it is a tap of the first winding


def read_group(parts: Parts, row: Row, sides: Sequence[Side]) -> None:
    """Give each side its letters and its clock number. Its `lag` must be the rated one."""
    stated = _stated_group(parts, row, len(sides))
    if not stated:
        odd = [round(side.lag / 30) % 2 for side in sides[1:]]
        usual = ["d", "yn"] if odd == [1] else ["yn", *("d" if each else "yn" for each in odd)]
        stated = [(letters, "") for letters in usual]
        parts.note(
            "no vector group: assumed solidly earthed stars, with a delta where the shift needs "
            "one, for",
            row,
        )
    sides[0].letters = stated[0][0]
    for side, (letters, digits) in zip(sides[1:], stated[1:], strict=True):
        if letters == "a":
            side.is_auto, letters = True, sides[0].letters
        parity = (letters[0] == "y") != (sides[0].letters[0] == "y")
        side.letters, side.clock = letters, 2 * round((side.lag / 30 - parity) / 2) + parity
        if digits and int(digits) % 2 == parity:
            side.clock = int(digits)
        misread = digits and int(digits) != side.clock % 12
        if misread or abs(_within_half_a_turn(side.lag - 30 * side.clock)) > 15:
            parts.note(
                "the phase shift does not fit the vector group; both are kept, so an unbalanced "
                "fault shows in the wrong phases on the other side until you set shift_degree for",
                row,
            )


def _stated_group(parts: Parts, row: Row, count: int) -> list[tuple[str, str]]:
    if not row.has("vector_group"):
        return []
    given = row.cells["vector_group"]
    match = re.fullmatch(_WINDING * count, re.sub(r"[\s,+/-]", "", str(given).lower()))
    if match is None or match[1] == "a":
        parts.note('could not read the vector_group; give one such as "Dyn" or "YNynd" for', row)
        return []
    letters = list(match.groups()[::2])
    if letters[1] == "a" and letters[0] in ("y", "yn") and "a" not in letters[2:]:
        return [(letters[0], ""), ("a", "0"), *zip(letters[2:], match.groups()[5::2], strict=True)]
    if "a" in letters:
        parts.note("only stars make an autotransformer, so these have separate windings", row)
        letters = [letters[0] if each == "a" else each for each in letters]
    if letters == ["z", "d"]:
        parts.note("the zigzag of a Zd is earthed, as in pandapower", row)
        letters[0] = "zn"
    return list(zip(letters, match.groups()[1::2], strict=True))


def _within_half_a_turn(degrees: float) -> float:
    return round((degrees + 180) % 360 - 180, 10)


def add_capacitor(parts: Parts, row: Row, bus: str, ohms: float) -> str:
    """Put a series capacitor before a bus, and return the bus at its other end."""
    inner = parts.new_name(f"{row.label}_inner")
    parts.add(SeriesCapacitor, row, "_capacitor", between=[inner, bus], x=ohms)
    parts.note("a negative reactance is a series capacitor, which can resonate, in", row)
    return inner


def add_transformer(
    parts: Parts,
    row: Row,
    sides: Sequence[Side],
    rating: float,
    z1: complex,
    z0: complex,
    core: complex | None = None,
    first_share: float | None = None,
) -> None:
    """Add two windings. The impedances are per unit; `first_share` of `z0` is the first side's."""
    z1, z0 = (complex(parts.passive(row, z.real), z.imag) for z in (z1, z0))
    high, low = _by_voltage(parts, row, sides)
    if z1.imag < 0:
        capacitive = -z1.imag * (1 + _RESIDUAL)
        low.bus = add_capacitor(parts, row, low.bus, capacitive * low.voltage**2 / rating)
        z1 += 1j * capacitive
        z0 += 1j * capacitive * ("n" in low.letters)
    if z0.imag < 0 or (z0.imag == 0) != (z1.imag == 0) or (z0.real and not z1.real):
        parts.note("took R1 or X1 where R0 or X0 is no multiple of it, for transformers", row)
    scale = _rescaling(parts, row, [z1])
    fields = _connections(("hv", "lv"), (high, low))
    ratios = {
        "x0_x1": z0.imag / z1.imag if z1.imag and z0.imag > 0 else 1.0,
        "r0_r1": z0.real / z1.real if z1.real else 1.0,
    }
    if z0 != z1:
        fields |= ratios
    if core is not None:
        fields["x0_magnetising"] = core.imag * scale
        fields |= {"r0_magnetising": core.real * scale} if core.real else {}
    if first_share is not None:
        fields["z0_hv_share"] = first_share if high is sides[0] else 1 - first_share
    parts.add(
        Transformer, row, rating=rating * scale, uk=abs(z1) * scale, ur=z1.real * scale, **fields
    )


def add_three_winding_transformer(
    parts: Parts,
    row: Row,
    sides: Sequence[Side],
    rating: float,
    star: Sequence[complex],
    zero_star: Sequence[complex] | None,
) -> None:
    """Add three windings, from the per-unit branches of their star equivalents."""
    ordered, names = _by_voltage(parts, row, sides), ("hv", "mv", "lv")
    order = [sides.index(side) for side in ordered]
    pairs = {}
    for sequence, branches in (("", star), ("0", zero_star)):
        if branches is not None:
            real = _possible(parts, row, [branches[k].real for k in order])
            imag = _possible(parts, row, [branches[k].imag for k in order])
            for (one, other), r, x in zip(combinations(names, 2), real, imag, strict=True):
                pairs[f"{sequence}_{one}_{other}"] = complex(r, x)
    scale = _rescaling(parts, row, list(pairs.values()))
    fields = _connections(names, ordered)
    for pair, z in pairs.items():
        fields |= {f"uk{pair}": abs(z) * scale, f"ur{pair}": z.real * scale}
    parts.add(ThreeWindingTransformer, row, rating=rating * scale, **fields)


def _possible(parts: Parts, row: Row, star: list[float]) -> list[float]:
    """Return a star's resistances or reactances by pair, as near as real windings can come."""
    # The two ways in which currents that sum to zero can share the windings
    plane = np.array(CLARKE[:2])
    sizes, modes = np.linalg.eigh(plane @ np.diag(star) @ plane.T)
    if sizes[0] >= 0:
        return [round(sum(pair), 15) for pair in combinations(star, 2)]
    parts.note(
        "no real windings have these three vk or vkr, so the nearest stable ones stand in; check "
        "that each is referred to the smaller rating of its pair in",
        row,
    )
    sizes = np.maximum(sizes, _LEAST_MODE * sizes[1]).clip(0)
    windings = plane.T @ modes
    return [float((one - other) ** 2 @ sizes) for one, other in combinations(windings, 2)]


def _by_voltage(parts: Parts, row: Row, sides: Sequence[Side]) -> list[Side]:
    ordered = sorted(sides, key=lambda side: -side.voltage)
    if ordered != list(sides):
        parts.note("hv is the side with the highest voltage on its tap, so sides swap in", row)
    return ordered


def _rescaling(parts: Parts, row: Row, impedances: Sequence[complex]) -> float:
    """Return the factor on a placeholder rating, and on all that is per unit of it."""
    largest = max(map(abs, impedances))
    if largest <= _LARGEST_UK:
        return 1.0
    parts.note("lowered a rating that gives a vk above 99 %, with the same ohms, for", row)
    return 0.1 ** math.ceil(math.log10(largest / _LARGEST_UK))


def _connections(names: Sequence[str], sides: Sequence[Side]) -> dict[str, Any]:
    first = sides[0]
    fields: dict[str, Any] = {"group": first.letters.upper()}
    for name, side in zip(names, sides, strict=True):
        fields |= {name: side.bus, f"{name}_voltage": side.voltage}
        if side.neutral:
            fields[f"{name}_neutral"] = {"r": side.neutral.real, "x": side.neutral.imag}
        if side is not first:
            clock = (side.clock - first.clock) % 12
            is_tap = len(fields["group"]) <= 2 and (side.is_auto or first.is_auto) and not clock
            fields["group"] += f"{'a' if is_tap else side.letters}{clock}"
            if shift := _within_half_a_turn(side.lag - first.lag - 30 * clock):
                fields[f"{name}_shift"] = shift
    return fields
