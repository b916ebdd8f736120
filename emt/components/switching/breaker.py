"""A three-phase circuit breaker."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from emt import units
from emt.by_point import table
from emt.circuit import Action, Arc, Form, Gap, Notice, Recloser, across
from emt.components.base import Clock, Component, Order
from emt.components.fields import (
    PHASES,
    Angle,
    Buses,
    Duration,
    Flag,
    Phases,
    Quantity,
    RatedVolts,
    Time,
    Volts,
    as_list,
    fail,
)
from emt.components.names import Pole, Role
from emt.components.roles import Reports
from emt.components.switching.ratings import Rated
from emt.components.switching.switch import Switchgear
from emt.components.table import Delays, Table
from emt.components.wiring import Wiring

Scatter = Annotated[float, Quantity("s", -math.inf)]

_ROUNDING = 1e-12  # s
_LONGEST_OPENING = 1.0  # s
_HIGHEST_CHOP = 500.0  # A


class CloseDelays(Delays):
    a: Scatter = 0.0
    b: Scatter = 0.0
    c: Scatter = 0.0


class ClosingResistor(Table):
    """A `resistance` (ohm) in series with each pole, bypassed `duration` (s) after it touches."""

    resistance: Annotated[float, Quantity("ohm")]
    duration: Duration


class RisingWithstand(Table):
    """What the gap of an opening pole withstands. At a higher voltage, it restrikes.

    Parameters
    ----------
    withstand : V, rate : V/s, limit : V
        From the parting on, that is `withstand + rate * t`, up to `limit`.
    quench : A/s
        After a restrike, it goes out at the first zero that is no steeper. By default, at any.
    """

    withstand: Volts = 0.0
    rate: Annotated[float, Quantity("V/s")]
    limit: RatedVolts | None = None
    quench: Annotated[float, Quantity("A/s", nonzero=True)] | None = None

    def check(self) -> None:
        if not (self.rate or self.withstand):
            fail("rate", "is zero, so the gap would never withstand anything; give more")
        if self.limit is not None and self.limit < self.withstand:
            fail("limit", "is below withstand, at which the gap begins; are they swapped?")

    def gap(self) -> Gap:
        return Gap(self.withstand, self.rate, self.limit or math.inf, self.quench or math.inf)


class Reclose(Table):
    """After a relay's trip, the contacts touch again `dead_time` (s) later: one for each shot.

    With `single_pole`, a first trip for one phase opens that pole alone. A trip after the last
    shot, or one that still stands when a dead time is over, locks it out.
    """

    dead_time: Annotated[tuple[Duration, ...], BeforeValidator(as_list)]
    single_pole: Flag = False


class Breaker(Switchgear):
    """Three poles, each of which opens at its own current zero.

    Parameters
    ----------
    between
        Its two buses.
    closed
        The state of all three poles at the start.
    phases
        The poles that operate.
    open_at, close_at : s
        When the contacts part, and when they touch; each one time or a list.
    after
        A fault, from whose first stage those times then count.
    counts_from
        ``"short_circuit"`` passes over a first stage that is only a weak earth fault.
    angle : deg
        Each closing waits until phase a of the first bus has this angle.
    delay, close_delay : s
        Of each of ``a``, ``b`` and ``c``: in every operation, and on top of that in closings.
    closing_resistor
        See `ClosingResistor`.
    rdds : V/s
        The rate at which a closing pole's withstand falls. Without it, there is no prestrike.
    arc_voltage : V
        Opposes the current from contact parting to its zero.
    chop : A
        An opening pole goes out at this current.
    min_arcing_time : s
        It passes any current zero that comes sooner after the parting.
    opening_time : s
        From a relay's trip to the parting.
    reclose
        See `Reclose`.
    restrike
        See `RisingWithstand`. Without it, an open pole withstands anything.
    rated
        See `Rated`.
    """

    kind = "breaker"
    reports = Reports.CURRENTS | Reports.POLES
    joins_level = True
    bus_fields = ("between",)
    timing_fields = ("close_at", "open_at", "delay", "angle", "close_delay", "opening_time")

    between: Buses
    closed: Flag = True
    phases: Phases = PHASES
    angle: Angle | None = None
    delay: Delays = Delays.model_construct()
    close_delay: CloseDelays = CloseDelays.model_construct()
    closing_resistor: ClosingResistor | None = None
    rdds: Annotated[float, Quantity("V/s", nonzero=True)] | None = None
    arc_voltage: Volts = 0.0
    chop: Annotated[float, Quantity("A")] = 0.0
    min_arcing_time: Time = 0.0
    opening_time: Time = 0.0
    reclose: Reclose | None = None
    restrike: RisingWithstand | None = None
    rated: Rated = Rated.model_construct()

    def poles(self, action: Action) -> dict[Pole, Any]:
        tables = (self.delay, self.close_delay) if action == Action.CLOSE else (self.delay,)
        return {
            Pole(self.name, phase): sum(getattr(table, phase) for table in tables)
            for phase in self.phases
        }

    def check(self) -> None:
        super().check()
        if self.reclose and any(np.any(t <= self.opening_time) for t in self.reclose.dead_time):
            fail("reclose.dead_time", "is over before the opening_time is; it counts from the trip")

    def after_trip(self, action: Action) -> dict[Pole, Any]:
        """With a recloser, it is that which opens them."""
        return {} if action == Action.OPEN and self.reclose else self._on_notice(action)

    def _on_notice(self, action: Action) -> dict[Pole, Any]:
        wait = self.opening_time if action == Action.OPEN else 0.0
        return {pole: np.maximum(wait + delay, 0.0) for pole, delay in self.poles(action).items()}

    @property
    def recloser(self) -> str:
        """The owner of its recloser's events."""
        return f"{self.name}.reclose"

    def orders(self, clock: Clock) -> Iterable[Order]:
        yield from super().orders(clock)
        notices = {Action.OPEN: Notice.TRIP, Action.CLOSE: Notice.RECLOSE} if self.reclose else {}
        for action, notice in notices.items():
            for pole, delay in self._on_notice(action).items():
                yield Order(pole, action, delay, (Pole(self.recloser, pole.label), notice))

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        yield from super().doubts(others)
        for field in ("delay", "close_delay"):
            for pole in getattr(self, field).unused(self.phases):
                yield f"{field}.{pole}", f'has no effect, as phases = "{self.phases}"'
        yield from ((f"rated.{field}", reason) for field, reason in self.rated.doubts())
        if self.chop > _HIGHEST_CHOP:
            yield "chop", "is far above the tens of amperes that real breakers chop; check its unit"
        if self.opening_time > _LONGEST_OPENING:
            yield "opening_time", "is far above the tens of ms that breakers take; check its unit"
        for field in sorted(self.given().keys() & {"opening_time", "reclose"}):
            if not any(self.name in other.opened() for other in others):
                yield field, "has no effect, as no relay opens it; name it in a relay's opens"
        is_closed = any(self.name in other.given().get("closes", ()) for other in others)
        if not (self.close_at or self.reclose or is_closed):
            for field in sorted(self.given().keys() & {"angle", "close_delay"}):
                yield field, "has no effect without close_at"

    def build(self, wiring: Wiring) -> None:
        drops = wiring.between(self.between)
        currents = [self._pole(wiring, *pair) for pair in zip(PHASES, drops, strict=True)]
        wiring.add_group(f"{self.name}.i", currents, "A")
        wiring.add_group(f"{self.name}.i_out", currents, "A")
        wiring.add_group(f"{self.name}.v", drops, "V")
        if self.reclose:
            subject, relays = (
                wiring.subject(Pole(self.recloser, role=Role.NOTICE), True),
                wiring.tripped_by[self.name],
            )
            recloser = Recloser(subject, self.reclose.dead_time, self.reclose.single_pole, relays)
            wiring.circuit.reclosers.append(recloser)
        wiring.envelopes[self.name] = self.rated.envelopes()
        groups = (f"{self.name}.{quantity}" for quantity in ("i", "i_out", "v"))
        wiring.add_poles(groups, [Pole(self.name, phase) for phase in PHASES])

    def _pole(self, wiring: Wiring, phase: str, drop: Form) -> Form:
        insertion = None
        if self.closing_resistor and phase in self.phases:
            far = wiring.bus(self.between[1])[PHASES.index(phase)]
            resistor = across(wiring.circuit.node(exposed=False), far)
            wiring.circuit.series(resistor, self.closing_resistor.resistance, 0.0)
            bypass = Pole(self.name, phase, Role.BYPASS)
            wiring.add_switch(bypass, resistor, closed=True)
            insertion = wiring.switches[bypass], self.closing_resistor.duration
            drop = {k: weight for k, weight in across(drop, resistor).items() if weight}
        return wiring.add_switch(
            Pole(self.name, phase),
            drop,
            closed=self.closed,
            arc=Arc(self.arc_voltage) if self.arc_voltage else None,
            rdds=self.rdds or 0.0,
            chop=self.chop,
            min_arcing_time=self.min_arcing_time,
            gap=self.restrike.gap() if self.restrike else None,
            insertion=insertion,
        )

    def closing(self, clock: Clock, time: Any) -> Any:
        if self.angle is not None:
            if not (voltage := clock.prefault(f"{self.between[0]}.v.a")):
                reason = f'"{self.between[0]}" has no voltage at the start; check that a source'
                fail(
                    f"{self.name}.angle",
                    f"{reason} reaches it, or put the live bus first in between",
                )
            time = clock.next_at_angle(voltage, time, self.angle)
        for phase, delay in zip(self.phases, self.poles(Action.CLOSE).values(), strict=True):
            touch, later = float(np.min(time + delay)), "make close_at a cycle later"
            if touch < -_ROUNDING:
                reason = f"moves the closing to {units.show(touch, 's')}, before time zero; {later}"
                fail(f"{self.name}.close_delay.{phase}", reason)
            if self._strikes_before_start(clock, phase, max(touch, 0.0)):
                fail(
                    f"{self.name}.rdds",
                    f"pole {phase} would strike before time zero; raise it, or {later}",
                )
        return time

    def _strikes_before_start(self, clock: Clock, phase: str, touch: float) -> bool:
        if self.closed or not (self.rdds and clock.steady_omega):
            return False
        before = np.linspace(0, math.pi, 181)[1:]
        phasor, rdds = (
            table([clock.prefault(f"{self.name}.v.{phase}")], complex),
            table([self.rdds]),
        )
        voltages = np.abs((phasor * np.exp(-1j * before)).imag)
        return bool((voltages > rdds * (touch + before / clock.steady_omega)).any())
