"""The steady state before and during the fault."""

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from emt import units
from emt.case.description import Case
from emt.circuit import SEQUENCES, sequence_part
from emt.components.fields import PHASES, Quantity
from emt.errors import Argument, placed
from emt.model import impedances
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.results import frames
from emt.results.result import Result, Summary, Table, document, warn
from emt.solver.phasor import Phasors as Solution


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
    """

    drawn_by = "draw_phasors"

    case: Case
    prefault: dict[str, complex]
    faulted: dict[str, complex]
    faults: dict[str, FaultLevel]
    units: dict[str, str]
    warnings: list[str]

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
        groups = [name.removesuffix(".pos") for name in self.prefault if name.endswith(".pos")]
        singles = [name for name in self.prefault if name.rpartition(".")[0] not in set(groups)]
        for title, values, parts in (
            ("Before the fault, RMS", self.prefault, PHASES),
            ("During the fault, RMS", self.faulted, PHASES),
            ("During the fault, by sequence", self.faulted, list(SEQUENCES)),
        ):
            rows = [
                [group, *(self.polar(values, f"{group}.{part}") for part in parts)]
                for group in groups
            ]
            tables.append(Table(title, ["signal", *parts], rows))
        rows = [
            [name, self.polar(self.prefault, name), self.polar(self.faulted, name)]
            for name in singles
        ]
        tables.append(Table("Single-phase signals, RMS", ["signal", "before", "during"], rows))
        return Summary(
            self.case.title or self.case.file, [table for table in tables if table.rows], []
        )

    def polar(self, values: dict[str, complex], name: str) -> str:
        value = values[name]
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
            self.warnings, prefault=polar(self.prefault), faulted=polar(self.faulted), faults=faults
        )

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` of complex values with a row for each signal."""
        columns = {"prefault": list(self.prefault.values()), "faulted": list(self.faulted.values())}
        return frames.data_frame({"signal": list(self.prefault)}, columns)


def _impedance(value: complex | None) -> str:
    if value is None:
        return "no path"
    r, x = (0.0 if abs(part) < 1e-9 * abs(value) else part for part in (value.real, value.imag))
    return f"{r:.5g} {'-' if x < 0 else '+'} j{abs(x):.5g}"


def phasors(case: Case, *, per_unit: float | str | None = None) -> Phasors:
    """Solve a case at its frequency, before the fault and with every fault stage applied.

    Machines stand behind their subtransient reactance, motors behind their locked rotor, and
    inverters give their settled current. Arcs have no voltage, and cores do not saturate. With
    `per_unit`, a base power (VA), voltages and currents are in per unit; `faults` stays in SI.
    """
    model = Model(case)
    states = model.faulted_states(model.timetable())[0]
    before, during = _rms(model, model.healthy), _rms(model, model.faulted(states))
    healthy = model.without_faults(states)
    levels = {}
    for fault in case.faults:
        z1, z2, z0 = (
            impedances.impedance(model, healthy, fault.name, s, case.frequency) for s in SEQUENCES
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
            voltage = model.rated_amplitude(name) / math.sqrt(2)
            base = voltage if unit == "V" else power / 3 / voltage * model.layout.scale(name)
            before[name], during[name], unit_of[name] = (
                before[name] / base,
                during[name] / base,
                "pu",
            )
    notes = model.layout.doubts() + model.wiring.notes + model.phasor_doubts()
    notes += (f"{fault.name}.arc: is left out of the phasors" for fault in case.faults if fault.arc)
    notes += (
        f"{key}: would conduct at the {units.show(voltage, 'V')} that it has in the phasors, "
        "which leave that out; simulate the case in time"
        for key, (voltage, _) in model.overdriven(model.faulted(states)).items()
    )
    warn(notes)
    return Phasors(case, before, during, levels, unit_of, notes)


def _rms(model: Model, solution: Solution) -> dict[str, complex]:
    values: dict[str, complex] = {}
    for name, unit in model.wiring.units.items():
        if name in model.wiring.groups and unit in ("V", "A"):
            phases = [model.phasor(signal, solution) / math.sqrt(2) for signal in phases_of(name)]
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
            values[name] = model.phasor(name, solution) / math.sqrt(2)
    return values
