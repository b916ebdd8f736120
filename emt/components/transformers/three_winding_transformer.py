"""A three-winding transformer."""

import math
from collections.abc import Sequence

from emt.by_point import maths
from emt.components.fields import (
    Angle,
    Factor,
    Name,
    RatedVolts,
    Rating,
    Ratio,
    Share,
    Text,
    fail,
)
from emt.components.neutral import Neutral
from emt.components.transformers.transformer import ShortCircuitVoltage
from emt.components.transformers.windings import ZIGZAG, leakage, least_common, outward
from emt.components.transformers.wound import Wound
from emt.components.wiring import Wiring

_PAIRS = ("hv_mv", "hv_lv", "mv_lv")
_ZERO_BY_PAIR = tuple(f"{field}_{pair}" for field in ("uk0", "ur0") for pair in _PAIRS)


def star_of(pairs: Sequence[complex]) -> list[complex]:
    """Return the branches hv, mv and lv of the star that has these impedances by pair."""
    branches = [(sum(pairs) / 2 - opposite, opposite) for opposite in reversed(pairs)]
    # Only rounding keeps a smaller one from being zero.
    return [z if abs(z) >= 1e-9 * abs(opposite) else 0j for z, opposite in branches]


class ThreeWindingTransformer(Wound):
    """Three windings on one core.

    Its fields are those of `Transformer`, with a third side `mv`, and a short-circuit voltage
    for each pair of windings (`uk_hv_mv`, `ur_hv_mv` and so on), all referred to `rating`.
    The zero sequence may be given by pair too, as `uk0_hv_mv`, `ur0_hv_mv` and so on.
    """

    kind = "three_winding_transformer"
    bus_fields = ("hv", "mv", "lv")

    hv: Name
    mv: Name
    lv: Name
    rating: Rating
    hv_voltage: RatedVolts
    mv_voltage: RatedVolts
    lv_voltage: RatedVolts
    uk_hv_mv: ShortCircuitVoltage
    uk_hv_lv: ShortCircuitVoltage
    uk_mv_lv: ShortCircuitVoltage
    ur_hv_mv: Share
    ur_hv_lv: Share
    ur_mv_lv: Share
    group: Text = "YNyn0d11"
    x0_x1: Factor = 1.0
    r0_r1: Ratio = 1.0
    hv_neutral: Neutral | None = None
    mv_neutral: Neutral | None = None
    lv_neutral: Neutral | None = None
    uk0_hv_mv: ShortCircuitVoltage | None = None
    uk0_hv_lv: ShortCircuitVoltage | None = None
    uk0_mv_lv: ShortCircuitVoltage | None = None
    ur0_hv_mv: Share | None = None
    ur0_hv_lv: Share | None = None
    ur0_mv_lv: Share | None = None
    x0_magnetising: Ratio | None = None
    r0_magnetising: Ratio | None = None
    mv_shift: Angle = 0.0
    lv_shift: Angle = 0.0

    def check(self) -> None:
        super().check()
        by_pair = any(field in self.given() for field in _ZERO_BY_PAIR)
        if by_pair:
            self.require(*_ZERO_BY_PAIR, reason="give uk0 and ur0 for all three pairs, or for none")
        for sequence in ("", "0") if by_pair else ("",):
            pairs = self._pairs(sequence)
            for field, parts in (("uk", [z.imag for z in pairs]), ("ur", [z.real for z in pairs])):
                # Otherwise some share of the currents would store, or lose, a negative energy.
                roots = [maths.sqrt(part) for part in parts]
                if 2 * max(roots) > sum(roots) * (1 + 1e-12):
                    fail(
                        f"{field}{sequence}_{_PAIRS[roots.index(max(roots))]}",
                        "is too large beside the other two for any real windings; "
                        "refer all three to the same rating",
                    )
        if (core := super().magnetising()) is not None:
            least = least_common([z.imag for z in self._on_core()])
            if core.imag < least:
                fix = f"give at least {least * 1.01:.3g}" if least < math.inf else "remove it"
                fail("x0_magnetising", f"is too small beside the leakage for any real core; {fix}")

    def leakages(self) -> tuple[float, float]:
        pairs = self._pairs()
        star = [z.imag for z in star_of(pairs)]
        passive = star[0] + min(least_common(star), 1e3)
        return star[0], max(min(pair.imag for pair in pairs[:2]), passive)

    def magnetising(self) -> complex | None:
        if (core := super().magnetising()) is None:
            return None
        # Through the core, a negative resistance of the star could make a current grow.
        least = least_common([z.real for z in self._on_core()])
        return maths.pair(max(core.real, least), core.imag) if least < math.inf else core

    def _pairs(self, sequence: str = "") -> list[complex]:
        fields = [(f"uk{sequence}_{pair}", f"ur{sequence}_{pair}") for pair in _PAIRS]
        return [leakage(getattr(self, uk), getattr(self, ur), ur) for uk, ur in fields]

    def _zero_sequence(self) -> list[complex]:
        pairs = self._pairs("" if self.uk0_hv_mv is None else "0")
        own = [
            min(pairs, key=abs) if winding.shape == ZIGZAG else branch
            for winding, branch in zip(self.windings().values(), star_of(pairs), strict=True)
        ]
        return [maths.pair(self.r0_r1 * z.real, self.x0_x1 * z.imag) for z in own]

    def _on_core(self) -> list[complex]:
        """List the zero-sequence leakage of the windings that magnetise the core with it."""
        branches = zip(self.windings().values(), self._zero_sequence(), strict=True)
        return [z for winding, z in branches if winding.shape != ZIGZAG]

    def build(self, wiring: Wiring) -> None:
        impedances = list(zip(star_of(self._pairs()), self._zero_sequence(), strict=True))
        into_hv, into_mv, into_lv = self.wind(wiring, self.rating, impedances)
        wiring.add_group(f"{self.name}.i", into_hv, "A")
        wiring.add_group(f"{self.name}.i_mv", outward(into_mv), "A")
        wiring.add_group(f"{self.name}.i_out", outward(into_lv), "A")
