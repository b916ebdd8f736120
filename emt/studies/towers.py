"""The constants of the lines that a case's towers make."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emt import units
from emt.case.description import Case, require_case
from emt.components import Tower
from emt.components.fields import Quantity
from emt.errors import Argument, InputError, placed
from emt.lines.conductors import Complexes, Floats
from emt.lines.constants import sequences, transposed
from emt.results.result import Result, Summary, Table, document, warn

_FREQUENCY = Quantity("Hz", 1e-6, 1e8)


class Circuit(NamedTuple):
    """The sequence values of a transposed circuit, per metre, and those of its waves."""

    r1: float
    x1: float
    c1: float
    r0: float
    x0: float
    c0: float
    surge_impedance1: float  # the size of sqrt(Z / Y), as is the next
    surge_impedance0: float
    speed1: float
    speed0: float


class LineConstants(NamedTuple):
    phases: tuple[str, ...]
    impedance: Complexes  # as strung, with the earth wires taken out
    capacitance: Floats
    circuits: list[Circuit]
    #: Between two circuits: the zero-sequence impedance and capacitance.
    mutual: tuple[complex, float] | None


@dataclass(eq=False, repr=False)
class Towers(Result):
    """The constants of each tower at one frequency, in SI per metre.

    Attributes
    ----------
    case
    frequency : Hz
    towers
        By name: its `phases`, the matrices `impedance` and `capacitance`, its `circuits` with
        `r1`, `x1`, `c1`, `r0`, `x0` and `c0`, and their `mutual` zero sequence.
    """

    drawn_by = "draw_towers"

    case: Case
    frequency: float
    towers: dict[str, LineConstants]
    warnings: list[str]

    def summary(self) -> Summary:
        tables = []
        for name, found in self.towers.items():
            header = ["", "R, ohm/km", "X, ohm/km", "C, nF/km", "surge impedance", "speed, km/ms"]
            tables.append(Table(f"{name}, as a transposed line", header, _sequence_rows(found)))
            ohms = [[f"{z.real:.4f} + j{z.imag:.4f}" for z in row] for row in 1e3 * found.impedance]
            farads = [[f"{c:.3f}" for c in row] for row in 1e12 * found.capacitance]
            for title, cells in (("impedance in ohm/km", ohms), ("capacitance in nF/km", farads)):
                rows = [[phase, *row] for phase, row in zip(found.phases, cells, strict=True)]
                tables.append(Table(f"{name}, as strung: {title}", ["", *found.phases], rows))
        title = self.case.title or self.case.file
        return Summary(f"{title}, at {units.show(self.frequency, 'Hz')}".lstrip(", "), tables, [])

    def to_dict(self) -> dict[str, Any]:
        """Return everything, as the JSON output has it."""
        towers = {}
        for name, found in self.towers.items():
            matrices = found.impedance.real, found.impedance.imag, found.capacitance
            entry = {**found.circuits[0]._asdict(), "phases": list(found.phases)}
            entry |= {key: matrix.tolist() for key, matrix in zip("rxc", matrices, strict=True)}
            if found.mutual:
                z, c = found.mutual
                entry["second"] = found.circuits[1]._asdict()
                entry["mutual"] = {"r0": z.real, "x0": z.imag, "c0": c}
            towers[name] = entry
        return document(self.warnings, frequency=self.frequency, towers=towers)


def _sequence_rows(found: LineConstants) -> list[list[str]]:
    def cells(r: float, x: float, c: float) -> list[str]:
        return [f"{1e3 * r:.4g}", f"{1e3 * x:.4g}", f"{1e12 * c:.4g}"]

    rows = []
    for number, circuit in enumerate(found.circuits, 1):
        for word, digit in (("positive", 1), ("zero", 0)):
            *values, surge, speed = (
                getattr(circuit, f"{field}{digit}")
                for field in ("r", "x", "c", "surge_impedance", "speed")
            )
            label = f"circuit {number}, {word}" if found.mutual else word
            rows.append([label, *cells(*values), units.show(surge, "ohm"), f"{speed / 1e6:.1f}"])
    if found.mutual:
        z, c = found.mutual
        rows.append(["between them, zero", *cells(z.real, z.imag, c), "", ""])
    return rows


def _constants(tower: Tower, omega: float) -> LineConstants:
    geometry = tower.geometry(False)
    impedance, capacitance = geometry.at(omega), geometry.capacitance
    circuits = []
    for first in range(0, len(impedance), 3):
        z, c = (np.array(sequences(matrix[first:, first:])) for matrix in (impedance, capacitance))
        surges, speeds = np.abs(np.sqrt(z / (omega * c))), omega / np.sqrt(1j * omega * z * c).imag
        circuits.append(
            Circuit(*np.append(np.transpose([z.real, z.imag, c]), [surges, speeds]).tolist())
        )
    mutual = None
    if circuits[1:]:
        mutual = complex(3 * transposed(impedance)[0, 3]), float(-3 * transposed(capacitance)[0, 3])
    return LineConstants(tower.phases, impedance, capacitance, circuits, mutual)


def tower(case: Case, *, frequency: float | str | None = None) -> Towers:
    """Work out the constants of each tower of a case, at its `frequency` (Hz) or at this one."""
    towers = require_case(case).all(Tower)
    if not towers:
        raise InputError("the case has no tower; add one, as [tower.NAME]", file=case.file)
    with placed(Argument("frequency")):
        hertz = case.frequency if frequency is None else _FREQUENCY.check(frequency)
    notes = [f"{one.name}.{field}: {why}" for one in towers for field, why in one.doubts(())]
    warn(notes)
    return Towers(
        case, hertz, {one.name: _constants(one, 2 * math.pi * hertz) for one in towers}, notes
    )
