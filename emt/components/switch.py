"""A single-phase ideal switch."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from emt.circuit import Action, Form
from emt.components.base import Clock, Component, Order
from emt.components.fields import Flag, Times, fail
from emt.components.passive import TwoTerminal
from emt.components.wiring import Wiring


class Switchgear(Component):
    """What a switch and a breaker share: a first state, and times to close and to open."""

    timing_fields: ClassVar[tuple[str, ...]] = ("close_at", "open_at")

    closed: Flag
    close_at: Times = ()
    open_at: Times = ()

    def poles(self) -> dict[str, Any]:
        """Map the name of each pole that operates to its delay."""
        raise NotImplementedError

    def check(self) -> None:
        if any(np.any(close == opening) for close in self.close_at for opening in self.open_at):
            fail("open_at", 'is the same instant as "close_at"; put one before the other')

    def orders(self, clock: Clock) -> Iterable[Order]:
        for pole, delay in self.poles().items():
            for time in self.close_at:
                yield Order(pole, Action.CLOSE, time + delay)
            for time in self.open_at:
                yield Order(pole, Action.OPEN, time + delay)


class Switch(Switchgear, TwoTerminal):
    """An ideal switch `between` two nodes.

    It starts open unless `closed`. It closes at `close_at` (s), and opens at the first current
    zero from `open_at` (s). Each is one time or a list.
    """

    kind = "switch"

    closed: Flag = False

    def poles(self) -> dict[str, Any]:
        return {self.name: 0.0}

    def connect(self, wiring: Wiring, drop: Form) -> Form:
        return wiring.add_switch(self.name, drop, closed=self.closed)
