"""A three-winding transformer."""

import math

from emt.components.fields import Factor, Name, RatedVolts, Rating, Ratio, Share, Text, fail
from emt.components.neutral import Neutral
from emt.components.transformer import ShortCircuitVoltage
from emt.components.windings import ZIGZAG, Wound, leakage, outward
from emt.components.wiring import Wiring

_PAIRS = ("hv_mv", "hv_lv", "mv_lv")


class ThreeWindingTransformer(Wound):
    """Three windings on an ideal core.

    Its fields are those of `Transformer`, with a third side `mv`, and a short-circuit voltage
    for each pair of windings (`uk_hv_mv`, `ur_hv_mv` and so on), all referred to `rating`.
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

    def check(self) -> None:
        super().check()
        pairs = self._pairs()
        for field, parts in (("uk", [z.imag for z in pairs]), ("ur", [z.real for z in pairs])):
            # Otherwise some share of the currents would store, or lose, a negative energy.
            roots = [math.sqrt(part) for part in parts]
            if 2 * max(roots) > sum(roots) * (1 + 1e-12):
                fail(
                    f"{field}_{_PAIRS[roots.index(max(roots))]}",
                    "is too large beside the other two for any real windings; "
                    "refer all three to the same rating",
                )

    def _pairs(self) -> list[complex]:
        return [
            leakage(getattr(self, f"uk_{pair}"), getattr(self, f"ur_{pair}"), f"ur_{pair}")
            for pair in _PAIRS
        ]

    def build(self, wiring: Wiring) -> None:
        pairs = self._pairs()
        impedances = []
        for winding, opposite in zip(self.windings().values(), reversed(pairs), strict=True):
            z1 = sum(pairs) / 2 - opposite
            if abs(z1) < 1e-9 * abs(opposite):  # only rounding keeps it from being zero
                z1 = 0j
            own = min(pairs, key=abs) if winding.shape == ZIGZAG else z1
            impedances.append((z1, complex(self.r0_r1 * own.real, self.x0_x1 * own.imag)))
        into_hv, into_mv, into_lv = self.wind(wiring, self.rating, impedances)
        wiring.add_group(f"{self.name}.i", into_hv, "A")
        wiring.add_group(f"{self.name}.i_mv", outward(into_mv), "A")
        wiring.add_group(f"{self.name}.i_out", outward(into_lv), "A")
