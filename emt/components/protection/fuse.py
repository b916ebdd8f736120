"""A current-limiting fuse in each of three phases."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.circuit import Action, Arc, Notice, operations
from emt.circuit.controls import Block, Expression, Reading, Trigger
from emt.components.base import Clock, Component, Order
from emt.components.controls.formula import above, at_least, clip, larger, term
from emt.components.controls.signals import mean
from emt.components.fields import (
    PHASES,
    Amperes,
    Buses,
    Duration,
    Quantity,
    RatedVolts,
    fail,
    points_like,
)
from emt.components.names import Pole, Role
from emt.components.roles import Reports, Symbol
from emt.components.wiring import Wiring

_INTEGRATOR = 0.0, 1.0


class Fuse(Component):
    """Each phase melts by itself, and then arcs until its current is zero.

    Parameters
    ----------
    between
        Its two buses.
    melting_i2t : A²s
    arc_voltage : V
        It limits the current if it is above the voltage that drives that.
    curve
        Points of an RMS current and its melting time, for long times. Below the first, it never
        melts. Without a curve, nothing cools it, and `melting_i2t` counts over the whole run.
    """

    kind = "fuse"
    reports = Reports.MELTS
    symbol = Symbol.FUSE
    joins_level = True
    bus_fields = ("between",)

    between: Buses
    melting_i2t: Annotated[float, Quantity("A²s", nonzero=True)]
    arc_voltage: RatedVolts
    curve: (
        Annotated[
            tuple[tuple[Amperes, Duration], ...],
            points_like('[["200 A", "600 s"], ["900 A", "0.1 s"]]'),
        ]
        | None
    ) = None

    def check(self) -> None:
        for (current, time), (higher, shorter) in pairwise(self.curve or ()):
            if not (higher > current and shorter < time):
                one, other = (units.show(i, "A") for i in (current, higher))
                reason = "list the points with the current rising and the time falling"
                fail("curve", f"does not fall from {one} to {other}; {reason}")

    def _heats(self) -> NDArray[np.float64]:
        """Return the logarithms of currents, and of the I²t that melts it at each.

        Past the curve, that falls with the current's square until it is `melting_i2t`.
        """
        currents, times = np.log(self.curve or ()).T
        least = math.log(self.melting_i2t)
        heats = np.maximum(2 * currents + times, least)
        return np.array([[*currents, currents[-1] + (heats[-1] - least) / 2], [*heats, least]])

    def time_at(self, current: float) -> float:
        """Return when a steady RMS current melts it."""
        if current <= (self.curve[0][0] if self.curve else 0.0):
            return math.inf
        if not self.curve:
            return self.melting_i2t / current**2
        currents, heats = self._heats()
        return math.exp(np.interp(math.log(current), currents, heats)) / current**2

    def build(self, wiring: Wiring) -> None:
        poles, drops = [Pole(self.name, phase) for phase in PHASES], wiring.between(self.between)
        currents = [
            wiring.add_switch(pole, drop, closed=True, arc=Arc(self.arc_voltage))
            for pole, drop in zip(poles, drops, strict=True)
        ]
        for phase, current in zip(PHASES, map(Reading, currents), strict=True):
            heat, melts = self._melting(wiring, current * current)
            subject = wiring.subject(self._element(phase))
            wiring.circuit.controls.triggers.append(Trigger(melts, heat, subject, Notice.MELT))
        wiring.add_group(f"{self.name}.i", currents, "A")
        wiring.add_group(f"{self.name}.i_out", currents, "A")
        wiring.add_group(f"{self.name}.v", drops, "V")
        wiring.add_poles((f"{self.name}.{quantity}" for quantity in ("i", "i_out", "v")), poles)

    def _element(self, phase: str) -> Pole:
        return Pole(f"{self.name}.element", phase, Role.NOTICE)

    def _melting(self, wiring: Wiring, square: Expression) -> tuple[Block, Expression]:
        """Return the block of its heat, and the condition that it melts."""
        if not self.curve:
            heat = wiring.circuit.block(input=square, denominator=_INTEGRATOR)
            return heat, at_least(heat.reading, self.melting_i2t)
        recent, cycle = mean(wiring, square, self.name), 1 / wiring.circuit.frequency
        old_square, older = (
            wiring.circuit.block(input=value, delay=cycle).reading for value in (square, recent)
        )
        # What flowed a cycle ago counts by the RMS before or after it, whichever is higher.
        rate = old_square * self._ease(larger(recent, older))
        heat = wiring.circuit.block(input=rate, denominator=_INTEGRATOR)
        # A current that is still rising is known to be at least a sine with that crest.
        fresh = recent * cycle * self._ease(larger(recent, square * 0.5))
        # So soon, no heat has left it.
        moment = self.melting_i2t / math.exp(2 * self._heats()[0, -1])
        at_once = at_least(mean(wiring, square, self.name, moment), self.melting_i2t / moment)
        return heat, larger(at_once, at_least(heat.reading + fresh, 1.0))

    def _ease(self, mean_square: Expression) -> Expression:
        """Return one over the I²t that melts it at such a current, or zero if none does."""
        least, points = (self.curve or [[0.0]])[0][0] ** 2, self._heats().T.tolist()
        current = term(operations.LOG, larger(mean_square, least)) * 0.5
        ease: Expression = -points[0][1]
        for (low, more), (high, less) in pairwise(points):
            if high > low:
                ease = clip(current - low, 0.0, high - low) * ((more - less) / (high - low)) + ease
        return above(mean_square, least) * term(operations.EXP, ease)

    def orders(self, clock: Clock) -> Iterable[Order]:
        for phase in PHASES:
            yield Order(
                Pole(self.name, phase), Action.OPEN, 0.0, (self._element(phase), Notice.MELT)
            )
