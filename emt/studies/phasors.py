"""The steady state before and during the fault."""

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.case.description import Case
from emt.circuit import SEQUENCES, sequence_part
from emt.components import Inverter, Motor
from emt.components.fields import PHASES, Quantity
from emt.errors import Argument, InputError, placed, some_of
from emt.model import impedances
from emt.model.doubts import phasor_doubts
from emt.model.frequencies import fundamental, sources_by_frequency
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.results import frames
from emt.results.result import Result, Summary, Table, document, warn
from emt.solver.phasor import Phasors as Solution
from emt.solver.phasor import steady_state
from emt.solver.problems import Cause, SolverError

_PARTS = (*PHASES, "res", *SEQUENCES)


class FaultLevel(NamedTuple):
    """The network at a fault. An impedance (ohm) is None where its sequence has no path."""

    z1: complex | None
    z2: complex | None
    z0: complex | None
    ik: float  # A, the RMS of the largest phase
    kappa: float | None


@dataclass(eq=False, repr=False)
class Phasors(Result):
    """Every voltage and current as a complex RMS value, with angle 0 for a sine.

    Attributes
    ----------
    case
    prefault, faulted
        By signal. A group has ``.a``, ``.b``, ``.c``, ``.res``, ``.pos``, ``.neg`` and ``.zero``.
    faults
        By fault: `z1`, `z2`, `z0`, `ik` and `kappa`.
    units
        By signal: "V", "A" or "pu".
    frequency : Hz
        That of the sources. At 0, each value is the direct voltage or current, with its sign.
    groups
        The signals that have three phases.
    """

    drawn_by = "draw_phasors"

    case: Case
    prefault: dict[str, complex]
    faulted: dict[str, complex]
    faults: dict[str, FaultLevel]
    units: dict[str, str]
    warnings: list[str]
    frequency: float
    groups: list[str]

    def summary(self) -> Summary:
        rows = [
            [
                name,
                *map(_impedance, level[:3]),
                units.show(level.ik, "A"),
                f"{level.kappa:.4f}" if level.kappa else "-",
            ]
            for name, level in self.faults.items()
        ]
        tables = [
            Table("Faults", ["fault", "Z1, ohm", "Z2, ohm", "Z0, ohm", "Ik''", "IEC κ"], rows)
        ]
        members = {f"{group}.{part}" for group in self.groups for part in _PARTS}
        size = "RMS" if self.frequency else "DC"
        for title, values, parts in (
            (f"Before the fault, {size}", self.prefault, PHASES),
            (f"During the fault, {size}", self.faulted, PHASES),
            ("During the fault, by sequence", self.faulted, list(SEQUENCES)),
        )[: 3 if self.frequency else 2]:
            rows = [
                [group, *(self.polar(values, f"{group}.{part}") for part in parts)]
                for group in self.groups
            ]
            tables.append(Table(title, ["signal", *parts], rows))
        rows = [
            [name, self.polar(self.prefault, name), self.polar(self.faulted, name)]
            for name in self.prefault
            if name not in members
        ]
        tables.append(Table(f"Single-phase signals, {size}", ["signal", "before", "during"], rows))
        findings = []
        if self.frequency != self.case.frequency:
            findings.append(
                f"These values are at {_hertz(self.frequency)}, as no source runs at the case's "
                f"{_hertz(self.case.frequency)}."
            )
        return Summary(
            self.case.title or self.case.file, [table for table in tables if table.rows], findings
        )

    def polar(self, values: dict[str, complex], name: str) -> str:
        value = values[name]
        if value and not (self.frequency or value.imag):
            return units.show(value.real, self.units[name])
        angle = round(math.degrees(cmath.phase(value)), 1) + 0.0
        return f"{units.show(abs(value), self.units[name])} ∠{angle:.1f}°" if value else "0"

    def to_dict(self) -> dict[str, Any]:
        """Return everything, as the JSON output has it."""

        def polar(values: dict[str, complex]) -> dict[str, dict[str, float]]:
            return {
                name: {"rms": abs(x), "angle": math.degrees(cmath.phase(x))}
                for name, x in values.items()
            }

        faults = {
            name: {
                key: [x.real, x.imag] if isinstance(x, complex) else x
                for key, x in level._asdict().items()
            }
            for name, level in self.faults.items()
        }
        return document(
            self.warnings,
            frequency=self.frequency,
            prefault=polar(self.prefault),
            faulted=polar(self.faulted),
            faults=faults,
        )

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` of complex values with a row for each signal."""
        columns = {"prefault": list(self.prefault.values()), "faulted": list(self.faulted.values())}
        return frames.data_frame({"signal": list(self.prefault)}, columns)


def _hertz(frequency: float) -> str:
    return units.show(frequency, "Hz", 9) if frequency else "DC"


def _impedance(value: complex | None) -> str:
    if value is None:
        return "no path"
    r, x = (0.0 if abs(part) < 1e-9 * abs(value) else part for part in (value.real, value.imag))
    return f"{r:.5g} {'-' if x < 0 else '+'} j{abs(x):.5g}"


def phasors(case: Case, *, per_unit: float | str | None = None) -> Phasors:
    """Solve a case at its sources' frequency, before the fault and with every stage applied.

    Machines stand behind their subtransient reactance, motors behind their locked rotor, and
    inverters give their settled current. Arcs have no voltage, and cores do not saturate. With
    `per_unit`, a base power (VA), voltages and currents are in per unit; `faults` stays in SI.
    Of sources at several frequencies, a warning names those that are left out.
    """
    model, frequency = Model(case), fundamental(case)
    states, first, faulted = _solve(model, frequency)
    before, during = _rms(model, first, frequency), _rms(model, faulted, frequency)
    healthy = model.without_faults(states)
    levels = {}
    for fault in case.faults:
        z1, z2, z0 = (
            impedances.impedance(model, healthy, fault.name, s, frequency) for s in SEQUENCES
        )
        ik = max(abs(during[name]) for group in fault.current_groups() for name in phases_of(group))
        levels[fault.name] = FaultLevel(
            z1, z2, z0, ik, impedances.kappa(model, healthy, fault.name)
        )
    unit_of = {name: model.wiring.unit(name) for name in before}
    if per_unit is not None:
        with placed(Argument("per_unit")):
            power = Quantity("VA", nonzero=True).check(per_unit)
        for name, unit in unit_of.items():
            voltage = model.rated_amplitude(name) / (math.sqrt(2) if frequency else 1)
            current = power / (3 if frequency else 1) / voltage
            base = voltage if unit == "V" else current * model.wiring.scale(name)
            before[name], during[name], unit_of[name] = (
                before[name] / base,
                during[name] / base,
                "pu",
            )
    notes = model.layout.doubts() + model.wiring.notes + phasor_doubts(model)
    notes += (f"{fault.name}.arc: is left out of the phasors" for fault in case.faults if fault.arc)
    notes += (
        f"{key}: would conduct at the {units.show(voltage, 'V')} that it has in the phasors, "
        "which leave that out; simulate the case in time"
        for key, (voltage, _) in model.overdriven(faulted).items()
    )
    notes += (
        f"{some_of(names)}: left out of the phasors, which are at {_hertz(frequency)} and not at "
        f"{_hertz(other)}; simulate the case in time for all sources together"
        for other, names in sources_by_frequency(case).items()
        if other != frequency
    )
    warn(notes)
    groups = [name for name in model.wiring.groups if model.wiring.units[name] in ("V", "A")]
    return Phasors(case, before, during, levels, unit_of, notes, frequency, groups)


def _solve(model: Model, frequency: float) -> tuple[NDArray[np.uint8], Solution, Solution]:
    """Return the switch states during the fault, and the solutions before and during it."""
    case = model.case
    if model.circuit.infeeds:
        if frequency != case.frequency:
            raise InputError(
                f"has no steady state at the sources' {_hertz(frequency)}, as its data are for "
                f"{_hertz(case.frequency)}; give the case and its sources one frequency",
                some_of([part.name for part in (*case.all(Motor), *case.all(Inverter))]),
                case.file,
            )
        states = model.faulted_states(model.timetable())[0]
        return states, model.healthy, model.faulted(states)
    before = _steady(model, model.without_faults(model.first_states), frequency, "before")
    timetable = model.timetable()
    states, closed = (timetable.faulted_states(closings)[0] for closings in (False, True))
    during = _steady(model, states, frequency, "during")
    # Faults on a dead network begin only when a breaker closes onto them.
    currents = (name for fault in case.faults for name in phases_of(f"{fault.name}.i"))
    if (states != closed).any() and not any(model.phasor(name, during) for name in currents):
        return closed, before, _steady(model, closed, frequency, "during")
    return states, before, during


def _steady(model: Model, states: NDArray[np.uint8], frequency: float, when: str) -> Solution:
    with model.explained():
        try:
            return steady_state(model.equations, states.tobytes(), frequency)
        except SolverError as error:
            if error.cause != Cause.NO_STEADY_STATE:
                raise
            names = model.wiring.owners(error.variables)
            raise InputError(
                f"there is no steady state at {_hertz(frequency)} {when} the fault: a current or "
                "voltage would grow for ever; add a resistance, or simulate the case in time",
                some_of(names or sources_by_frequency(model.case).get(frequency, [])),
                model.case.file,
            ) from None


def _rms(model: Model, solution: Solution, frequency: float) -> dict[str, complex]:
    def rms(signal: str) -> complex:
        peak = model.phasor(signal, solution)
        return peak / math.sqrt(2) if frequency else complex(peak.imag)

    values: dict[str, complex] = {}
    for name, unit in model.wiring.units.items():
        if name in model.wiring.groups and unit in ("V", "A"):
            phases = [rms(signal) for signal in phases_of(name)]
            parts = {
                "res": sum(phases),
                **{s: sequence_part(s, phases) for s in SEQUENCES},
            }
            noise = 1e-10 * max(map(abs, phases))
            values.update(zip(phases_of(name), phases, strict=True))
            values.update(
                {f"{name}.{part}": x if abs(x) > noise else 0j for part, x in parts.items()}
            )
        elif unit in ("V", "A"):
            values[name] = rms(name)
    return values
