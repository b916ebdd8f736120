"""A single-phase ideal switch."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np

from emt.circuit import Action, Form, Notice
from emt.circuit.controls import Trigger
from emt.components.base import Clock, Component, Order
from emt.components.controls.formula import Formula, holds, names_in
from emt.components.controls.signals import connect
from emt.components.elements.passive import TwoTerminal
from emt.components.fields import Flag, Name, Times, fail, one_of
from emt.components.names import Pole, Role
from emt.components.roles import Symbol
from emt.components.wiring import Wiring


class Switchgear(Component):
    """What a switch and a breaker share: a first state, and times to close and to open."""

    timing_fields: ClassVar[tuple[str, ...]] = ("close_at", "open_at")
    symbol = Symbol.CONTACT

    closed: Flag
    close_at: Times = ()
    open_at: Times = ()
    after: Name | None = None
    counts_from: Annotated[str, one_of("first_stage", "short_circuit")] = "first_stage"

    def poles(self, action: Action) -> dict[Pole, Any]:
        """Map each pole that operates to its delay."""
        raise NotImplementedError

    def after_trip(self, action: Action) -> dict[Pole, Any]:
        """Map each pole that a relay operates to its delay from the trip."""
        return self.poles(action)

    def check(self) -> None:
        if any(np.any(close == opening) for close in self.close_at for opening in self.open_at):
            fail("open_at", 'is the same instant as "close_at"; put one before the other')

    def references(self) -> Iterable[tuple[str, str, tuple[str, ...]]]:
        return [("after", self.after, ("fault",))] if self.after else []

    def left_behind(self) -> Sequence[str]:
        return [] if self.after else [f for f in ("open_at", "close_at") if getattr(self, f)]

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        closes_first = min(self.close_at, default=math.inf) < min(self.open_at, default=math.inf)
        if closes_first and self.closed and not any(self.name in c.opened() for c in others):
            yield "close_at", "has no effect, as it is closed already; set closed = false"
        if "counts_from" in self.given() and not (self.after or self.open_at):
            yield "counts_from", "has no effect without after"
        if self.after and not (self.close_at or self.open_at):
            yield "after", "has no effect without open_at or close_at"
        elif self.after and any(
            c.name == self.after and c.given().get("withstand") for c in others
        ):
            yield "after", f"counts from when {self.after} is due, not from its strike at withstand"

    def orders(self, clock: Clock) -> Iterable[Order]:
        of_short_circuit = self.counts_from == "short_circuit"
        start = clock.first_stage(self.after, of_short_circuit) if self.after else 0.0
        closings = [self.closing(clock, start + time) for time in self.close_at]
        openings = [start + time for time in self.open_at]
        for pole in self.poles(Action.OPEN):
            for action, times in ((Action.CLOSE, closings), (Action.OPEN, openings)):
                for time in times:
                    yield Order(pole, action, time + self.poles(action)[pole])

    def closing(self, clock: Clock, time: Any) -> Any:
        """Return when it closes, but for its poles' delays, if it is told to at this time."""
        return time


class Switch(Switchgear, TwoTerminal):
    """An ideal switch `between` two nodes.

    It starts open unless `closed`. It closes at `close_at` (s), and opens at the first current
    zero from `open_at` (s). Each is one time or a list, and counts from the first stage of the
    fault that `after` names, if it names one; with `counts_from` = "short_circuit", from the
    first that is more than a weak earth fault. With a `control`, such as a block's signal, it
    closes when that rises above zero, and is told to open when it ceases to be.
    """

    kind = "switch"

    closed: Flag = False
    control: Formula | None = None

    @property
    def _control(self) -> Pole:
        return Pole(f"{self.name}.control", role=Role.NOTICE)

    def senses(self) -> Sequence[str]:
        return names_in(self.control) if self.control else ()

    def orders(self, clock: Clock) -> Iterable[Order]:
        yield from super().orders(clock)
        for action, notice in (
            ((Action.CLOSE, Notice.ON), (Action.OPEN, Notice.OFF)) if self.control else ()
        ):
            yield Order(Pole(self.name), action, 0.0, (self._control, notice))

    def poles(self, action: Action) -> dict[Pole, Any]:
        return {Pole(self.name): 0.0}

    def connect(self, wiring: Wiring, drop: Form) -> Form:
        pole = Pole(self.name)
        wiring.poles.update(dict.fromkeys(map(pole.signal, "iv"), pole))
        if self.control:
            connect(wiring, block := wiring.circuit.block(), self.control, f"{self.name}.control")
            subject = wiring.subject(self._control)
            trigger = Trigger(
                holds(block.reading), block, subject, Notice.ON, Notice.OFF, self.closed
            )
            wiring.circuit.controls.triggers.append(trigger)
        return wiring.add_switch(pole, drop, closed=self.closed)
