"""A fault: a star of poles, each of which strikes at its own time."""

import re
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import combinations
from operator import add
from typing import Annotated, Any

import numpy as np

from emt import circuit
from emt.circuit import Action, Form, across
from emt.circuit.controls import Reading
from emt.components.base import Clock, Component, Order
from emt.components.fields import (
    PHASES,
    POLES,
    Angle,
    Flag,
    Length,
    Name,
    Ohms,
    Poles,
    RatedVolts,
    Share,
    Time,
    Volts,
    fail,
    one_of,
)
from emt.components.names import Pole, circuit_of
from emt.components.roles import Reports, Symbol
from emt.components.table import Delays, Table
from emt.components.wiring import Wiring
from emt.errors import InputError

# Ohm per metre is factor / I ** power, with I in amperes (A. Kanicki, "Zwarcia w sieciach
# elektroenergetycznych").
_FREE_ARCS = {"1800/I": (1800.0, 1.0), "370/I^0.87": (370.0, 0.87)}
#: An earth fault with less than this share of the short circuit's current is a weak one.
WEAK = 0.1


class FaultDelays(Delays):
    a2: Time = 0.0
    b2: Time = 0.0
    c2: Time = 0.0
    earth: Time = 0.0


class Arc(Table):
    """An arc in each pole: a `length` (m) with a `formula`, or a constant `voltage` (V)."""

    alternatives = (("length", "voltage"), ("formula", "voltage"))

    length: Length | None = None
    formula: Annotated[str, one_of(*_FREE_ARCS)] = "1800/I"
    voltage: RatedVolts | None = None

    def check(self) -> None:
        if self.voltage is None:
            self.require("length", reason="give the arc's length, or its voltage")

    def primitive(self) -> circuit.Arc:
        if self.length is None:
            return circuit.Arc(self.voltage or 0.0, always=True)
        factor, power = _FREE_ARCS[self.formula]
        return circuit.Arc(factor * self.length, 1 - power, always=True)


class Restrike(Table):
    """Where the arc goes out, and the `voltage` (V) at which it strikes again.

    Without `voltage`, it strikes at the next peak of its phase's voltage before the fault.
    """

    extinction: Annotated[str, one_of("power_frequency", "high_frequency")] = "power_frequency"
    voltage: RatedVolts | None = None


class Fault(Component):
    """A short circuit or earth fault, in stages.

    Parameters
    ----------
    bus, or line and position
        Where it is; `position` runs from 0 at the line's first end to 1.
    phases, earth
        What it joins. On a double circuit, the second's phases are ``a2``, ``b2`` and ``c2``.
    closed
        It is on before time zero, in the steady start.
    at : s
        When it starts. With `angle` (deg), the next instant at which phase a has that angle.
    delay : s
        Of each phase and of ``earth``, after `at`.
    resistance, earth_resistance : ohm
        In each pole, and from the common point to earth.
    reactance : ohm
        In each pole, in series with `resistance`.
    clear_at : s
        From then on, each pole goes out at its next current zero.
    withstand : V
        A pole whose time has come strikes only when its voltage reaches this.
    arc, restrike
        An arc voltage in each pole; going out and striking again.
    """

    kind = "fault"
    reports = Reports.CURRENTS | Reports.STAGES
    symbol = Symbol.FLASH
    bus_fields = ("bus",)
    timing_fields = ("at", "angle", "delay", "clear_at")
    alternatives = (("bus", "line"), ("bus", "position"))

    bus: Name | None = None
    line: Name | None = None
    position: Share | None = None
    phases: Poles = PHASES
    earth: Flag = True
    closed: Flag = False
    at: Time = 0.0
    angle: Angle | None = None
    delay: FaultDelays = FaultDelays.model_construct()
    resistance: Ohms = 0.0
    reactance: Ohms = 0.0
    earth_resistance: Ohms = 0.0
    clear_at: Time | None = None
    withstand: Volts = 0.0
    arc: Arc | None = None
    restrike: Restrike | None = None

    def check(self) -> None:
        if self.line is None:
            self.require("bus", reason="give a bus, or a line and a position")
        else:
            self.require("position", reason="give 0 (the line's first end) to 1")
        if self.bus and "2" in self.phases:
            fail("phases", "a bus has a, b and c; for a second circuit, give a line and a position")
        if len(self.poles) == 1 and not self.earth:
            fail("earth", "one phase with no earth is no fault; set earth = true or add a phase")
        if self.closed and (self.arc or self.restrike):
            fail("closed", "an arc has no steady state; remove closed, and let it strike at 0")
        if self.clear_at is not None and not self.closed and np.any(self.clear_at < self.at):
            fail("clear_at", 'comes before "at"; it is a time from the start of the run')

    @property
    def poles(self) -> list[str]:
        return re.findall("[abc]2?", self.phases)

    def current_groups(self) -> list[str]:
        """The second circuit's is needed only where both are faulted."""
        is_on_both = len(set(map(circuit_of, self.poles))) > 1
        return [f"{self.name}.i", *[f"{self.name}.i2"] * is_on_both]

    def references(self) -> Iterable[tuple[str, str, tuple[str, ...]]]:
        return [("line", self.line, ("line",))] if self.line else []

    def on_line(self) -> tuple[str, float] | None:
        return (self.line, self.position or 0.0) if self.line else None

    def label(self) -> list[str]:
        poles = (" " if "2" in self.phases else "").join(self.poles)
        return [f"{self.name}: {poles}{'-earth' if self.earth else ''}"]

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        for field in ("at", "angle", "delay", "withstand") if self.closed else ():
            if self.given().get(field):
                yield field, "has no effect, as closed = true"
        for machine in others if self.closed else ():
            if machine.holds_set_point:
                yield "closed", f"{machine.name} meets its set point with this fault on, not before"
        for pole in self.delay.unused(self.poles):
            yield f"delay.{pole}", f'has no effect, as phases = "{self.phases}"'
        if not self.earth and (self.delay.earth or self.earth_resistance):
            field = "delay.earth" if self.delay.earth else "earth_resistance"
            yield field, "has no effect, as earth = false"

    def build(self, wiring: Wiring) -> None:
        terminals = wiring.bus(self.bus) if self.bus else wiring.taps[self.name]
        common = wiring.circuit.node(exposed=False)
        if len(terminals) < len(POLES) and "2" in self.phases:
            reason = f'"{self.line}" has no second circuit; choose from a, b and c'
            raise InputError(reason, f"{self.name}.phases")
        first_switch = len(wiring.circuit.switches)
        currents = [
            wiring.add_switch(
                Pole(self.name, pole),
                across(terminal, self._behind_reactance(wiring, common)),
                closed=self.closed,
                resistance=self.resistance,
                withstand=self.withstand,
                arc=self.arc and self.arc.primitive(),
                restrike=self.restrike and circuit.Restrike(level=self.restrike.voltage),
            )
            if pole in self.poles
            else {}
            for pole, terminal in zip(POLES, terminals, strict=False)
        ]
        if self.earth:
            wiring.add_switch(
                Pole.earth_link(self.name),
                common,
                closed=self.closed,
                resistance=self.earth_resistance,
            )
        wiring.add_signal(f"{self.name}.energy", self._energy(wiring, first_switch), "J")
        # No group mixes the circuits: each has its own Ik'' and rated voltage.
        own = slice(3, 6) if self.poles[0] in POLES[3:] else slice(3)
        wiring.add_circuits(f"{self.name}.i", [*currents[own], *currents[3:]], "A")
        wiring.add_circuits(f"{self.name}.v", [*terminals[own], *terminals[3:]], "V")
        poles = [Pole(self.name, pole) for pole in POLES]
        wiring.add_poles([f"{self.name}.i", f"{self.name}.v"], poles[own])
        wiring.add_poles([f"{self.name}.i2", f"{self.name}.v2"], poles[3:])

    def _energy(self, wiring: Wiring, first_switch: int) -> Form:
        """Return what its arcs and resistances take. Their voltage is that across its switches."""
        lossy = [one for one in wiring.circuit.switches[first_switch:] if one.arc or one.resistance]
        powers = [Reading(one.drop) * Reading({one.current: 1.0}) for one in lossy]
        return wiring.circuit.meter(reduce(add, powers)) if powers else {}

    def _behind_reactance(self, wiring: Wiring, common: Form) -> Form:
        if not self.reactance:
            return common
        joint = wiring.circuit.node(exposed=False)
        wiring.circuit.series(across(joint, common), 0.0, self.reactance / wiring.omega)
        return joint

    def _start(self, clock: Clock) -> Any:
        if self.angle is None:
            return self.at
        if not (voltage := clock.prefault(f"{self.name}.v.a")):
            reason = 'phase a has no voltage there at the start; remove it, and use "at" alone'
            fail(f"{self.name}.angle", reason)
        return clock.next_at_angle(voltage, self.at, self.angle)

    def first_stage(self, clock: Clock, of_short_circuit: bool = False) -> Any:
        """Its current begins with a pole that has a way back through earth, or with the second."""
        if self.closed:
            return 0.0
        delays = {phase: getattr(self.delay, phase) for phase in self.poles}
        onsets = [np.maximum(*pair) for pair in combinations(delays.values(), 2)]
        for phase, delay in delays.items() if self.earth else ():
            if clock.share_alone(Pole(self.name, phase)) > WEAK * of_short_circuit:
                onsets.append(np.maximum(delay, self.delay.earth))
        is_live = any(clock.prefault(f"{self.name}.v.{phase}") for phase in self.poles)
        return self._start(clock) + reduce(
            np.minimum, onsets if is_live and onsets else delays.values()
        )

    def orders(self, clock: Clock) -> Iterable[Order]:
        start = 0.0 if self.closed else self._start(clock)
        for phase in self.poles:
            pole, strike = Pole(self.name, phase), 0.0
            if not self.closed:
                strike = start + getattr(self.delay, phase)
                yield Order(pole, Action.CLOSE, strike)
            if self.clear_at is not None:
                yield Order(pole, Action.OPEN, np.maximum(self.clear_at, strike))
        if self.earth and not self.closed:
            yield Order(Pole.earth_link(self.name), Action.CLOSE, start + self.delay.earth)
