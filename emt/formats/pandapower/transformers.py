"""Reads the tables of two- and three-winding transformers."""

import cmath
import math

from emt.components.transformers.three_winding_transformer import star_of
from emt.formats.pandapower.parts import Parts
from emt.formats.pandapower.rows import Row
from emt.formats.pandapower.shunts import add_admittance
from emt.formats.pandapower.taps import on_tap, tap_ratios
from emt.formats.pandapower.windings import (
    Side,
    add_three_winding_transformer,
    add_transformer,
    read_group,
)

# pandapower names each pair by one winding, and refers it to the lower of the pair's ratings.
_PAIRS = {"hv": ("hv", "mv"), "lv": ("hv", "lv"), "mv": ("mv", "lv")}
_NO_ZERO_SEQUENCE = "no zero-sequence data: assumed Z0 = Z1 for transformers"


def add_two_windings(parts: Parts, row: Row) -> None:
    count = row.positive("parallel", 1)
    rating = row.positive("sn_mva") * 1e6 * count
    high, low = _sides(parts, row, {"hv": 0.0, "lv": row.number("shift_degree", 0)})[0].values()
    z1 = _impedance(on_tap(parts, row), "vk_percent", "vkr_percent")
    z0 = _zero_sequence(parts, row, z1)
    _earth(parts, row, high, low)
    core, share = _core(parts, row, high, low, abs(z0))
    # To first order, a shunt within the leakage acts as two at its ends, the nearer the larger.
    r_share, x_share = (
        row.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")
    )
    within = (r_share * z1.real**2 + x_share * z1.imag**2) / abs(z1) ** 2
    if parts.options.get("trafo_model") == "pi":
        within = 0.5
    for suffix, side, part in (("_core", high, 1 - within), ("_core_lv", low, within)):
        _add_no_load(parts, row, suffix, side, rating / count, part * count)
    add_transformer(parts, row, (high, low), rating, z1, z0, core, share)


def add_three_windings(parts: Parts, row: Row) -> None:
    lags = {"hv": 0.0} | {side: row.number(f"shift_{side}_degree", 0) for side in ("mv", "lv")}
    sides, ratios = _sides(parts, row, lags)
    ratings = {side: row.positive(f"sn_{side}_mva") * 1e6 for side in sides}

    def star(source: Row, sequence: str) -> list[complex]:
        pairs = [
            _impedance(source, f"vk{sequence}_{name}_percent", f"vkr{sequence}_{name}_percent")
            * (ratings["hv"] / min(ratings[side] for side in pair))
            for name, pair in _PAIRS.items()
        ]
        # A tap at the star point leaves its winding's ohms as they are.
        power = 2 if row.flag("tap_at_star_point") else 0
        return [z / ratios[side] ** power for side, z in zip(sides, star_of(pairs), strict=True)]

    tapped = any(ratio != 1 for ratio in ratios.values()) and on_tap(parts, row) is row
    if tapped and row.flag("tap_at_star_point") and not row.has("tap_step_degree"):
        parts.note(
            "applied a tap at the star point, which pandapower needs tap_step_degree for", row
        )
    has_zero = any(row.number(f"vk0_{name}_percent", 0) for name in _PAIRS)
    if not has_zero:
        parts.note(_NO_ZERO_SEQUENCE, row)
    lossy = (row.text("loss_side") or parts.options.get("trafo3w_losses", "hv")).lower()
    lossy = lossy if lossy in sides else "hv"
    _add_no_load(parts, row, "_core", sides[lossy], ratings[lossy], 1)
    stars = star(on_tap(parts, row), ""), star(row, "0") if has_zero else None
    add_three_winding_transformer(parts, row, list(sides.values()), ratings["hv"], *stars)


def _sides(
    parts: Parts, row: Row, lags: dict[str, float]
) -> tuple[dict[str, Side], dict[str, float]]:
    """Return the windings on their taps, and by what factor the taps change each voltage."""
    if len({parts.bus_index(row, f"{name}_bus") for name in lags}) < len(lags):
        row.refuse("lv_bus", "two windings are on one bus; give each its own")
    sides = {
        name: Side(parts.end(row, f"{name}_bus"), row.positive(f"vn_{name}_kv") * 1e3, lag=lag)
        for name, lag in lags.items()
    }
    read_group(parts, row, list(sides.values()))
    ratios = dict.fromkeys(sides, 1.0)
    for name, ratio in tap_ratios(parts, row, tuple(sides)):
        ratios[name] *= abs(ratio)
        sides[name].voltage *= abs(ratio)
        sides[name].lag -= math.degrees(cmath.phase(ratio))
    return sides, ratios


def _impedance(row: Row, whole: str, resistive: str, usual: float = 0.0) -> complex:
    """Return a per-unit leakage. A negative short-circuit voltage marks a negative reactance."""
    size, r = row.number(whole) / 100, row.number(resistive, 0) / 100 or usual
    if not size:
        row.refuse(whole, "is 0; give the short-circuit voltage")
    if abs(r) > abs(size):
        reason = f"{100 * r:g} is above {whole} ({100 * size:g}), of which it is a part; lower it"
        row.refuse(resistive, reason)
    return complex(r, math.copysign(math.sqrt(size**2 - r**2), size))


def _zero_sequence(parts: Parts, row: Row, z1: complex) -> complex:
    # pandapower reads a zero in either column as "the same as in the positive sequence".
    size = row.number("vk0_percent", 0) / 100
    if not size:
        parts.note(_NO_ZERO_SEQUENCE, row)
        r = row.number("vkr0_percent", 0) / 100
        return complex(r, math.sqrt(abs(z1) ** 2 - r**2)) if 0 < r < z1.imag else z1
    in_proportion = not row.has("vkr0_percent") or abs(z1.real) > abs(size)
    usual = z1.real * abs(size / z1) if in_proportion else z1.real
    return _impedance(row, "vk0_percent", "vkr0_percent", usual)


def _earth(parts: Parts, row: Row, high: Side, low: Side) -> None:
    """Put the neutral impedance, which parallel units share, at the first earthed star point."""
    neutral = complex(row.not_negative("rn_ohm", 0), row.not_negative("xn_ohm", 0))
    earthed = [side for side in (high, low) if "n" in side.letters]
    if neutral and not earthed:
        parts.note("left out rn_ohm and xn_ohm where the vector group has no N", row)
    elif neutral:
        earthed[0].neutral = neutral
        if high.letters == low.letters == "yn":
            parts.note(
                "rn_ohm and xn_ohm of a YNyn are at the hv star point alone, where pandapower "
                "shares them out by si0_hv_partial",
                row,
            )


def _core(
    parts: Parts, row: Row, high: Side, low: Side, leakage: float
) -> tuple[complex | None, float | None]:
    """Return the core's zero-sequence impedance, and the hv side's share of the leakage."""
    letters, has_core = (high.letters, low.letters), row.has("mag0_percent")
    share = row.not_negative("si0_hv_partial") if row.has("si0_hv_partial") else None
    if share is not None and share > 1:
        row.refuse("si0_hv_partial", f"is {share:g}; give a share from 0 to 1")
    if low.letters == "zn":
        parts.note("Z0 of an lv zigzag is vk0_percent, where pandapower's varies with sn_mva", row)
        return None, None
    if share is None and (high.letters == "zn" or (letters == ("yn", "yn") and has_core)):
        parts.note("no si0_hv_partial: assumed a half, or all for a zigzag, in", row)
    if "d" in letters or "yn" not in letters:  # vk0 is then all that the terminals show
        return None, share if high.letters == "zn" else None
    if "y" in letters:  # the one earthed star has all of the leakage
        share = float(high.letters == "yn")
    size = row.not_negative("mag0_percent", 0) / 100 * leakage
    if not has_core or (letters == ("yn", "yn") and not size):
        if row.has("vector_group"):
            parts.note(
                "no mag0_percent: assumed a core that takes no zero-sequence current for", row
            )
        return None, share if high.letters == "zn" else None
    r_x = row.not_negative("mag0_rx", 0)
    return size * complex(r_x, 1) / math.hypot(r_x, 1), share


def _add_no_load(
    parts: Parts, row: Row, suffix: str, side: Side, rating: float, share: float
) -> None:
    losses, apparent = row.number("pfe_kw", 0) * 1e3, row.number("i0_percent", 0) / 100 * rating
    if apparent < 0:
        parts.note("a negative i0_percent counts as positive, as in pandapower, for", row)
    if power := share * complex(losses, math.sqrt(max(apparent**2 - losses**2, 0))):
        add_admittance(parts, row, suffix, side.bus, side.voltage, power, earthed=False)
        parts.note("the no-load current of transformers flows in loads at their terminals", row)
