"""A generator's shaft, as masses with springs between them."""

import math
from typing import Annotated

from pydantic import BeforeValidator

from emt.circuit import Masses
from emt.components.fields import Duration, Quantity, Share, as_list, fail
from emt.components.table import Table

_MOST_MASSES = 30
_ROUNDED = 0.005  # by this, shares of two digits may miss one


class Shaft(Table):
    """Two or more masses, with no mechanical damping.

    Parameters
    ----------
    h : s
        Each one's inertia constant.
    k
        The spring from each to the next, in per unit of torque a radian of electrical angle.
    share
        Each one's share of the turbine's torque, which is constant.
    generator
        The place of the generator's own rotor among them, from 0.
    """

    h: Annotated[tuple[Duration, ...], BeforeValidator(as_list)]
    k: Annotated[tuple[Annotated[float, Quantity("", nonzero=True)], ...], BeforeValidator(as_list)]
    share: Annotated[tuple[Share, ...], BeforeValidator(as_list)]
    generator: Annotated[int, Quantity("", whole=True)]

    def check(self) -> None:
        count = len(self.h)
        if not 2 <= count <= _MOST_MASSES:
            fail("h", f"give 2 to {_MOST_MASSES} masses; for one, give the generator's own h")
        if len(self.k) != count - 1:
            fail("k", f"has {len(self.k)} springs; give {count - 1}, one between each two masses")
        if len(self.share) != count:
            fail("share", f"has {len(self.share)} items; give {count}, one for each mass")
        if abs(sum(self.share) - 1) > _ROUNDED:
            fail("share", f"adds up to {sum(self.share):.4g}; make the shares add up to 1")
        if self.generator >= count:
            fail("generator", f"there is no mass {self.generator}; give 0 to {count - 1}")

    def masses(self) -> Masses:
        total = math.fsum(self.share)
        return Masses(self.h, self.k, tuple(s / total for s in self.share), int(self.generator))
