"""A generator's exciter, with its voltage regulator."""

import cmath
import math
from typing import Annotated

from emt.circuit import Regulator, Rotor, Supply
from emt.components.fields import Duration, Factor, Fraction, one_of
from emt.components.table import Table

# What feeds each kind, and its usual time constant in seconds
_KINDS = {
    "rotating": (Supply.INDEPENDENT, 0.3),
    "static": (Supply.VOLTAGE, 0.02),
    "compound": (Supply.VOLTAGE_AND_CURRENT, 0.02),
}
_SENSING_LAG = 0.02  # s


class Exciter(Table):
    """``"rotating"``, ``"static"`` or ``"compound"``, or a table with that as its `kind`.

    Parameters
    ----------
    gain
        Per-unit field voltage for each per unit of voltage error.
    time_constant : s
    ceiling
        The highest field voltage, as a multiple of that at rated load.
    power_factor
        Of the rated load, lagging.
    """

    kind: Annotated[str, one_of(*_KINDS)]
    gain: Factor = 50.0
    time_constant: Duration | None = None
    ceiling: Factor = 1.6
    power_factor: Fraction = 0.85

    @classmethod
    def expand(cls, value: object) -> object:
        return {"kind": value} if isinstance(value, str) else value

    def regulator(self, rotor: Rotor) -> Regulator:
        supply, usual_lag = _KINDS[self.kind]
        current = cmath.rect(1, -math.acos(self.power_factor))
        rated_field = rotor.excitation(1 + rotor.resistance * current, current).field
        lag = self.time_constant or usual_lag
        return Regulator(supply, self.gain, lag, _SENSING_LAG, self.ceiling * rated_field)
