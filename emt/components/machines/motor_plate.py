"""Between a motor's name plate and its circuit, which has all leakage on the stator's side.

That circuit is Z(s) = Z0 + 1 / (s / Rr - j / Xm), and no measurement at the terminals can tell it
from one with any other split of the leakage.
"""

import cmath
import math
from typing import NamedTuple

from emt import units
from emt.components.fields import fail

# The fields that may give way, the least certain first, and how far to look
_YIELDING = (("r_x", 10.0), ("slip", 1e-5), ("power_factor", 0.05), ("locked_rotor_current", 100.0))
_TRIALS, _HIGHEST_REAL = 2000, 15


class Plate(NamedTuple):
    power_factor: float
    locked_rotor_current: float
    r_x: float
    slip: float

    def circuit(self) -> tuple[float, float, float, float]:
        """Return Rs, the leakage, Xm and Rr that meet both the rated and the locked point."""
        locked = complex(self.r_x, 1) / math.hypot(self.r_x, 1) / self.locked_rotor_current
        gap, slip = cmath.rect(1, math.acos(self.power_factor)) - locked, self.slip
        # With t = Rr / Xm, gap = Rr (1 - s) / (1 - jt) / (s - jt). Its angle gives a quadratic.
        linear = (1 + slip) * gap.real
        t = 2 * slip * gap.imag / (linear + math.sqrt(linear**2 + 4 * slip * gap.imag**2))
        rotor = abs(gap * complex(1, -t) * complex(slip, -t)) / (1 - slip)
        stator = locked - rotor / complex(1, -t)
        return stator.real, stator.imag, rotor / t, rotor

    def is_possible(self) -> bool:
        """Is that circuit passive, with its rated point short of the pull-out torque?"""
        try:
            resistance, leakage, mutual, rotor = self.circuit()
        except ZeroDivisionError:
            return False
        if resistance < 0 or leakage <= 0 or mutual <= 0:
            return False
        return self.slip < rotor * abs(1 / complex(resistance, leakage) - 1j / mutual)

    def check(self) -> None:
        """Refuse an impossible one, with the nearest value of each field that would do alone."""
        if self.is_possible():
            return
        is_slip = self.locked_rotor_current > _HIGHEST_REAL
        if is_slip and (most := self._nearest("locked_rotor_current", 1.1)):
            reason = "no circuit meets this name plate, as that is far above a real motor's"
            fail("locked_rotor_current", f"{reason}; locked_rotor_current = {most} would do")
        fixes = [(field, value) for field, end in _YIELDING if (value := self._nearest(field, end))]
        # A slip or an R/X that needs a great change is not where the mistake is.
        fixes.sort(key=lambda fix: not 0.2 < float(fix[1]) / getattr(self, fix[0]) < 5)
        advice = " or ".join(f"{field} = {value}" for field, value in fixes[:2])
        fail(
            fixes[0][0] if fixes else "locked_rotor_current",
            "no circuit meets this name plate, as power_factor, locked_rotor_current, r_x and "
            f"slip do not fit together; {f'{advice} would do' if fixes else 'check all four'}",
        )

    def _nearest(self, field: str, end: float) -> str | None:
        start = getattr(self, field)
        rounded = units.at_least if end > start else units.at_most
        trials = (rounded(start * (end / start) ** (k / _TRIALS)) for k in range(1, _TRIALS))
        return next((x for x in trials if self._replace(**{field: float(x)}).is_possible()), None)


def rated_input(resistance: float, leakage: float, mutual: float) -> float:
    """Return the active power at which a circuit takes its rated current at its rated voltage."""
    # With y = s / Rr and a = 1 - j Z0 / Xm, the admittance is (y - j / Xm) / (a + Z0 y).
    stator = complex(resistance, leakage)
    offset = 1 - 1j * stator / mutual
    square, constant = 1 - abs(stator) ** 2, abs(offset) ** 2 - 1 / mutual**2
    if square <= 0 or constant <= 0:
        fail("p", "is missing; this circuit has no point with its rated current, so give it")
    y = (resistance + math.sqrt(resistance**2 + square * constant)) / square
    return (complex(y, -1 / mutual) / (offset + stator * y)).real
