"""A synchronous machine."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, NoReturn

from emt import units
from emt.circuit import Axis, Rotor, Setpoint, across, to_modes, to_phases
from emt.circuit.controls import Drive
from emt.components.base import Component
from emt.components.controls.formula import Formula, names_in
from emt.components.controls.signals import connect
from emt.components.fields import (
    Angle,
    Duration,
    Fraction,
    Name,
    Quantity,
    RatedVolts,
    Rating,
    Ratio,
    Vars,
    Watts,
    fail,
)
from emt.components.machines.data_sheet import (
    classical_constants,
    rotor_axis,
    short_circuit_constants,
)
from emt.components.machines.exciter import Exciter
from emt.components.machines.shaft import Shaft
from emt.components.neutral import ISOLATED, Neutral
from emt.components.roles import Reports, Symbol
from emt.components.table import Table
from emt.components.wiring import Wiring
from emt.errors import InputError

Reactance = Annotated[float, Quantity("", maximum=10, nonzero=True)]
PerUnit = Annotated[float, Quantity("", maximum=1)]

_CONSTANTS = [f"t{axis}{{}}_{speed}" for axis in "dq" for speed in ("t", "st")]
_DATA_SHEET = [f"x{axis}{speed}" for axis in "dq" for speed in ("", "_t", "_st")] + [
    constant.format(circuit) for constant in _CONSTANTS for circuit in ("0", "")
]
# The stator's behaviour does not depend on xl; only the field current does, a little.
_USUAL_LEAKAGE_SHARE = 0.7
#: By field: the reading that it sets.
CONTROLS = {"field_control": "field_voltage", "power_control": "turbine"}
_HIGHEST_VOLTAGE = 1.5  # per unit; iron saturates well before


def _no_circuit(axis: str, fields: Sequence[str]) -> NoReturn:
    fail(
        fields[-1],
        f"no physical circuit has these {axis}-axis reactances and time constants; "
        f"it must be much shorter than {fields[0]}, so check both and their units",
    )


class RotorCircuit(Table):
    """The equivalent circuit in per unit. Any damper may be left out."""

    xad: Reactance
    xaq: Reactance
    rfd: Fraction
    xfd: Reactance
    r1d: PerUnit | None = None
    x1d: Reactance | None = None
    r1q: PerUnit | None = None
    x1q: Reactance | None = None
    r2q: PerUnit | None = None
    x2q: Reactance | None = None

    def check(self) -> None:
        for pair in (("r1d", "x1d"), ("r1q", "x1q"), ("r2q", "x2q")):
            if self.given().keys() & set(pair):
                self.require(*pair, reason=f"a damper needs both {' and '.join(pair)}")

    def axes(self) -> tuple[Axis, Axis]:
        def windings(*names: str) -> tuple[tuple[float, float], ...]:
            pairs = ((getattr(self, f"r{name}"), getattr(self, f"x{name}")) for name in names)
            return tuple(pair for pair in pairs if pair[1])

        return Axis(self.xad, windings("fd", "1d")), Axis(self.xaq, windings("1q", "2q"))


class OpenCircuitCurve(Table):
    """By what share the field current passes the air-gap line's, at 1.0 and at 1.2 per unit."""

    s10: Ratio
    s12: Annotated[float, Quantity("", maximum=5)]

    def check(self) -> None:
        if self.s12 < 1.2 * self.s10 * (1 - 1e-9):
            least = units.at_least(1.2 * self.s10)
            fail("s12", f"is too small beside s10 for any real curve; give at least {least}")

    def parabola(self) -> dict[str, float]:
        """Return the knee and the factor of the square that meets both points."""
        if not self.s12:
            return {}
        lower, upper = math.sqrt(self.s10), math.sqrt(1.2 * self.s12)
        slope = (upper - lower) / 0.2
        return {"knee": max(1 - lower / slope, 1e-9), "saturation": slope**2}


class Generator(Component):
    """A synchronous machine with a field winding and up to three dampers.

    Parameters
    ----------
    bus
    rating : VA
    voltage : V
        With `rating`, the base of its per-unit values.
    h : s
        The inertia constant. Without it or a `shaft`, the speed is constant.
    shaft
        See `Shaft`.
    ra, or ta : s
        The stator's resistance, or the DC part's time constant.
    xl, x0
        Leakage and zero-sequence reactance; `x0` defaults to `xl`.
    neutral
        Earthing of the star point ``NAME.n``.
    terminal_voltage : V, or q : var
        Which it holds at the start; by default, `voltage`.
    p : W
        The power that it delivers. Without it, it holds `angle` (deg).
    xd, xd_t, xd_st, xq, xq_t, xq_st
        Synchronous, transient and subtransient reactances. Each that is left out, but for
        `xd`, `xd_t` and `xq`, takes a damper with it.
    td0_t, td0_st, tq0_t, tq0_st : s
        Open-circuit time constants; or `td_t` and so on, the short-circuit ones.
    circuit
        The equivalent circuit, in place of reactances and time constants.
    exciter
        Without one, the field voltage is constant.
    field_control, power_control
        A block's signal that gives the field voltage, or the turbine's power, in per unit.
    saturation
        See `OpenCircuitCurve`.
    """

    kind = "generator"
    reports = Reports.CURRENTS
    holds_set_point = True
    symbol, letter = Symbol.CIRCLE, "G"
    labelled = (("rating", "VA"),)
    bus_fields = ("bus",)
    alternatives = (
        ("h", "shaft"),
        ("ra", "ta"),
        ("exciter", "field_control"),
        ("terminal_voltage", "q"),
        *((constant.format("0"), constant.format("")) for constant in _CONSTANTS),
    )

    bus: Name
    rating: Rating
    voltage: RatedVolts
    h: Duration | None = None
    shaft: Shaft | None = None
    ra: PerUnit | None = None
    ta: Duration | None = None
    xl: PerUnit | None = None
    x0: PerUnit | None = None
    neutral: Neutral = ISOLATED
    terminal_voltage: RatedVolts | None = None
    angle: Angle = 0.0
    p: Watts | None = None
    q: Vars | None = None
    xd: Reactance | None = None
    xd_t: Reactance | None = None
    xd_st: Reactance | None = None
    xq: Reactance | None = None
    xq_t: Reactance | None = None
    xq_st: Reactance | None = None
    td0_t: Duration | None = None
    td0_st: Duration | None = None
    tq0_t: Duration | None = None
    tq0_st: Duration | None = None
    td_t: Duration | None = None
    td_st: Duration | None = None
    tq_t: Duration | None = None
    tq_st: Duration | None = None
    circuit: RotorCircuit | None = None
    exciter: Exciter | None = None
    field_control: Formula | None = None
    power_control: Formula | None = None
    saturation: OpenCircuitCurve | None = None

    def check(self) -> None:
        if self.ta is None:
            self.require("ra", reason="give it in per unit, or give the time constant ta")
        if (self.terminal_voltage or 0) > _HIGHEST_VOLTAGE * self.voltage:
            fail(
                "terminal_voltage",
                "is more than 1.5 times the voltage; no real machine reaches that",
            )
        if self.q is not None:
            self.require("p", reason="give it with q, or give terminal_voltage instead of q")
        if self.circuit is None:
            self._axes(1.0)
            return
        self.require("xl", reason="the circuit needs the stator's leakage reactance")
        for field in _DATA_SHEET:
            if getattr(self, field) is not None:
                fail(field, 'cannot be given beside "circuit"; keep the data sheet or the circuit')

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        return {f"{self.name}.n": (self.bus, self.neutral)}

    def rated_voltages(self) -> dict[str, float]:
        return {self.bus: self.voltage}

    def energises(self) -> bool:
        return True

    def senses(self) -> Sequence[str]:
        return [name for _, formula in self.named(CONTROLS) for name in names_in(formula)]

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        if self.power_control and not (self.h or self.shaft):
            yield "power_control", "has no effect, as the speed is constant; give h"
        if self.saturation and self.saturation.s10 >= 1:
            yield "saturation.s10", "is the excess of the field current; for 1.1 times, give 0.1"
        for axis in "" if self.circuit else "dq":
            unused = {f"t{axis}_st", f"t{axis}0_st"} & self.given().keys()
            for field in unused if "st" not in self._speeds(axis) else ():
                yield (
                    field,
                    f"has no effect, as x{axis}_st is no lower than the reactance before it",
                )
            fields, constants, is_exact = self._short_circuit_constants(axis)
            if not is_exact:
                transient, subtransient = (units.show(time, "s", 4) for time in constants)
                fix = "give those to accept that" if constants[0] > constants[1] else "check them"
                yield (
                    fields[-1],
                    f"no circuit has exactly these {axis}-axis values, so they are converted "
                    f"classically, as makers do, to t{axis}_t = {transient} and t{axis}_st = "
                    f"{subtransient}; {fix}",
                )

    def rotor(self, omega: float) -> Rotor:
        d, q = self._axes(omega)
        leakage = self._leakage()
        xd_st, xq_st = leakage + d.subtransient_mutual, leakage + q.subtransient_mutual
        ra = self.ra or 0.0
        if self.ta:
            ra = 2 * xd_st * xq_st / (xd_st + xq_st) / (omega * self.ta)
        voltage = self.terminal_voltage or self.voltage
        setpoint = Setpoint(voltage, math.radians(self.angle), self.p, self.q)
        inertia, shaft = self.h or math.inf, self.shaft.masses() if self.shaft else None
        iron = self.saturation.parabola() if self.saturation else {}
        rotor = Rotor(
            self.voltage, self.rating, ra, leakage, d, q, inertia, None, setpoint, shaft, **iron
        )
        return replace(rotor, regulator=self.exciter.regulator(rotor)) if self.exciter else rotor

    def build(self, wiring: Wiring) -> None:
        rotor = self.rotor(wiring.omega)
        if rotor.regulator and rotor.regulator.lag < 2 * wiring.step:
            reason = "is shorter than two steps; lengthen it, or shorten simulation.step"
            raise InputError(reason, f"{self.name}.exciter.time_constant")
        terminals, star = wiring.bus(self.bus), wiring.star(f"{self.name}.n")
        alpha, beta, zero = to_modes([across(terminal, star) for terminal in terminals])
        machine = wiring.circuit.infeed(alpha, beta, rotor)
        x0 = rotor.leakage if self.x0 is None else self.x0
        base = rotor.base_impedance
        modes = [{branch.current: 1.0} for branch in machine.stator]
        modes.append(
            wiring.circuit.series(
                across({}, zero), rotor.resistance * base, x0 * base / wiring.omega
            )
        )
        wiring.add_group(f"{self.name}.i", to_phases(modes), "A")
        for reading, variable in machine.readings.items():
            scale, unit = (math.degrees(1), "deg") if reading == "angle" else (1.0, "pu")
            wiring.add_signal(f"{self.name}.{reading}", {variable: scale}, unit)
        for field, formula in self.named(CONTROLS):
            connect(wiring, block := wiring.circuit.block(), formula, f"{self.name}.{field}")
            wiring.circuit.controls.machines.append(Drive(machine.readings[CONTROLS[field]], block))

    def _leakage(self) -> float:
        if self.xl is not None:
            return self.xl
        given = (self.xd_t, self.xd_st, self.xq, self.xq_t, self.xq_st)
        return _USUAL_LEAKAGE_SHARE * min(filter(None, given))

    def _axes(self, omega: float) -> tuple[Axis, Axis]:
        if self.circuit:
            return self.circuit.axes()
        self.require("xd", "xd_t", "xq", reason='add it, or give a "circuit"')
        for axis, speed in (("d", "st"), ("q", "t"), ("q", "st")):
            if self.given().keys() & {f"t{axis}_{speed}", f"t{axis}0_{speed}"}:
                self.require(f"x{axis}_{speed}", reason="its time constant needs it")
        if "st" in self._speeds("d") and self.xq_t is None:
            self.require("xq_st", reason="give it, or for no damper in that axis set it to xq")
        return self._axis("d", self._speeds("d"), omega), self._axis("q", self._speeds("q"), omega)

    def _speeds(self, axis: str) -> tuple[str, ...]:
        """List an axis's windings: a reactance that is missing, or as the one before, has none."""
        whole, transient, subtransient = (getattr(self, f"x{axis}{s}") for s in ("", "_t", "_st"))
        has_first = axis == "d" or transient not in (None, whole)
        return ("t",) * has_first + ("st",) * (subtransient not in (None, transient or whole))

    def _axis(self, axis: str, speeds: tuple[str, ...], omega: float) -> Axis:
        names = [f"x{axis}", *(f"x{axis}_{speed}" for speed in speeds)]
        reactances = [getattr(self, name) for name in names]
        ordered = [*zip(names, reactances, strict=True), ("xl", self._leakage())]
        for (higher, above), (lower, below) in pairwise(ordered):
            if below >= above:
                fail(lower, f"{below:g} must be below {higher} ({above:g}); are they swapped?")

        if not speeds:
            return Axis(reactances[0] - self._leakage(), ())
        fields, constants, _ = self._short_circuit_constants(axis)
        circuit = rotor_axis((*reactances,), (*constants,), self._leakage(), omega)
        return circuit or _no_circuit(axis, fields)

    def _short_circuit_constants(self, axis: str) -> tuple[list[str], list[float], bool]:
        """Return the fields that give an axis's constants, those, and whether they are exact."""
        if not (speeds := self._speeds(axis)):
            return [], [], True
        reactances = [getattr(self, f"x{axis}"), *(getattr(self, f"x{axis}_{s}") for s in speeds)]
        are_open = [not getattr(self, f"t{axis}_{speed}") for speed in speeds]
        fields = [
            f"t{axis}0_{speed}" if is_open else f"t{axis}_{speed}"
            for speed, is_open in zip(speeds, are_open, strict=True)
        ]
        self.require(*fields, reason="give it, or the short-circuit constant (the name without 0)")
        given = [getattr(self, field) for field in fields]
        if len(given) == 2 and given[1] >= given[0]:
            fail(fields[1], f"must be shorter than {fields[0]}; are they swapped?")
        if exact := short_circuit_constants(reactances, given, are_open):
            return fields, exact, True
        constants = classical_constants(reactances, given, are_open)
        # A field winding is far slower than any damper, but two dampers can be much alike.
        if axis == "d" and constants[1] >= constants[0]:
            _no_circuit(axis, fields)
        return fields, constants, False
