"""A two-winding transformer."""

from typing import Annotated

from emt.by_point import maths
from emt.components.fields import (
    Angle,
    Factor,
    Name,
    Quantity,
    RatedVolts,
    Rating,
    Ratio,
    Share,
    Text,
)
from emt.components.neutral import Neutral
from emt.components.transformers.windings import ZIGZAG, leakage, outward
from emt.components.transformers.wound import Wound
from emt.components.wiring import Wiring

ShortCircuitVoltage = Annotated[float, Quantity("", maximum=0.99, nonzero=True)]


class Transformer(Wound):
    """Two windings on one core, from the name plate.

    Parameters
    ----------
    hv, lv
        Its buses.
    rating : VA
    hv_voltage, lv_voltage : V
        At no load, on the tap in use.
    uk, ur
        The short-circuit voltage and its resistive part.
    group
        The vector group, such as ``"Dyn5"``, or ``"YNa0"`` for an autotransformer.
    x0_x1, r0_r1
        The zero-sequence impedance, where that sequence has a path.
    hv_neutral, lv_neutral
        Earthing of ``NAME.hv.n`` and ``NAME.lv.n``: by default solid with an N in the group.
    x0_magnetising, r0_magnetising
        The per-unit zero-sequence impedance of a three-limb core. By default the core is ideal.
    z0_hv_share
        The part of the zero-sequence leakage on the hv side of the core.
    lv_shift : deg
        By which the lv side lags beyond its clock number, as in a phase shifter.
    magnetising_current, no_load_losses : W
        The reactive part of its no-load current, in per unit, and what gives the active part.
    saturation
        See `Saturation`.
    """

    kind = "transformer"
    bus_fields = ("hv", "lv")

    hv: Name
    lv: Name
    rating: Rating
    hv_voltage: RatedVolts
    lv_voltage: RatedVolts
    uk: ShortCircuitVoltage
    ur: Share
    group: Text = "YNd11"
    x0_x1: Factor = 1.0
    r0_r1: Ratio = 1.0
    hv_neutral: Neutral | None = None
    lv_neutral: Neutral | None = None
    x0_magnetising: Ratio | None = None
    r0_magnetising: Ratio | None = None
    z0_hv_share: Share | None = None
    lv_shift: Angle = 0.0

    def check(self) -> None:
        super().check()
        leakage(self.uk, self.ur, "ur")

    def leakages(self) -> tuple[float, float]:
        whole = leakage(self.uk, self.ur, "ur").imag
        return whole / 2, whole

    def build(self, wiring: Wiring) -> None:
        z1 = leakage(self.uk, self.ur, "ur")
        z0 = maths.pair(self.r0_r1 * z1.real, self.x0_x1 * z1.imag)
        if self.z0_hv_share is None:
            # A zigzag balances its own zero sequence, so it has all of that impedance to itself.
            shares = [1.0 if w.shape == ZIGZAG else 0.5 for w in self.windings().values()]
        else:
            shares = [self.z0_hv_share, 1 - self.z0_hv_share]
        halves = [(z1 / 2, z0 * share) for share in shares]
        into_hv, into_lv = self.wind(wiring, self.rating, halves)
        wiring.add_group(f"{self.name}.i", into_hv, "A")
        wiring.add_group(f"{self.name}.i_out", outward(into_lv), "A")
