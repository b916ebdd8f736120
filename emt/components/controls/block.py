"""A control block."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from emt.components.base import Component
from emt.components.controls.formula import Formula, names_in
from emt.components.controls.signals import connect
from emt.components.fields import Quantity, Time, as_list, fail
from emt.components.wiring import Wiring

Number = Annotated[float, Quantity("", -math.inf)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_list)]

_HIGHEST_ORDER = 12


class Block(Component):
    """A formula, a delay and a transfer function with limits, in that order. It gives ``NAME.out``.

    Parameters
    ----------
    input
        A formula of signals, of the time ``t`` and of other blocks, all in SI.
    delay : s
    numerator, denominator
        In rising powers of s, so ``[1, 0.02]`` is 1 + 0.02 s.
    limits
        The lowest and the highest output. At either, its states do not wind up.
    """

    kind = "block"

    input: Formula
    numerator: Numbers = (1.0,)
    denominator: Numbers = (1.0,)
    limits: Numbers | None = None
    delay: Time = 0.0

    def check(self) -> None:
        above, below = self._polynomials()
        if not any(below):
            fail("denominator", "is zero; for a lag of 20 ms, give [1, 0.02]")
        if not self.numerator:
            fail("numerator", "is empty; for a gain of 2, give [2]")
        if len(above) > len(below):
            fail(
                "numerator",
                "has a higher power of s than the denominator, so the transfer function is "
                "improper; add a short lag to the denominator, as in [1, 0.001]",
            )
        if len(below) > _HIGHEST_ORDER + 1:
            fail(
                "denominator",
                f"is of an order above {_HIGHEST_ORDER}; split it into several blocks",
            )
        if self.limits is not None and not (
            len(self.limits) == 2 and self.limits[0] < self.limits[1]
        ):
            fail("limits", "give the lowest output and then the highest, as in [0, 5]")

    def _polynomials(self) -> list[tuple[float, ...]]:
        """Return the numerator and the denominator, with no power of s that both have."""
        both: list[tuple[float, ...]] = [
            tuple(np.trim_zeros(np.array(one, float), "b").tolist()) or (0.0,)
            for one in (self.numerator, self.denominator)
        ]
        while all(len(one) > 1 and not one[0] for one in both):
            both = [one[1:] for one in both]
        return both

    def senses(self) -> Sequence[str]:
        return names_in(self.input) or ["t"]

    def build(self, wiring: Wiring) -> None:
        numerator, denominator = self._polynomials()
        block = wiring.circuit.block(
            numerator=numerator,
            denominator=denominator,
            limits=self.limits or (-math.inf, math.inf),
            delay=self.delay,
        )
        connect(wiring, block, self.input, f"{self.name}.input")
        wiring.add_signal(f"{self.name}.out", block.reading.form, "")
