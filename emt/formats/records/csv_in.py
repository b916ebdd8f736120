"""Makes a record or a sweep of a text file, which holds no more than names and numbers."""

import math
import re
from pathlib import Path

import numpy as np

from emt import limits, units
from emt.case.keys import unit_by_name
from emt.errors import InputError, placed
from emt.formats.records.columns import check_times
from emt.formats.records.dialects import read_table
from emt.formats.records.record import Record, distinct, si_unit
from emt.formats.records.spreadsheet import CLOCKS, Sheet
from emt.measures.names import take_apart
from emt.measures.table import KINDS
from emt.studies.sweep import Sweep
from emt.text import decode, read_text_bytes

_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|\bin (\w{1,2}))")
_OF_SPICE = re.compile(r"(?:(v)|i[a-z]?)\([^()]+\)|\w+#branch", re.I)
_CURRENTS = {"i", "i2", "i_out", "i_out2", "i_mv", "i_exciting", "i_varistor", "i_bypass"}
_SECONDS = re.compile(r"seconds?|sec", re.I)


def read_csv(path: Path, encoding: str | None) -> Record | Sweep:
    text, doubt = decode(read_text_bytes(path, limits.RECORD_BYTES), encoding)
    sheet, notes = read_table(text), [doubt] if doubt else []
    notes += (f"left out the column {name}, which holds no numbers" for name in sheet.remarks)
    headings = [_heading(name) for name in sheet.names]
    clocks = [k for k, (name, _) in enumerate(headings) if CLOCKS.fullmatch(name or "t")]
    if not clocks:
        return _sweep(sheet, path, [f"{path}: {note}" for note in notes])
    clock = min(clocks, key=lambda k: headings[k][0].lower() not in ("time", "t"))
    for name, column in zip(sheet.names, sheet.values, strict=True):
        if np.isnan(column).any():
            line = sheet.lines[int(np.isnan(column).argmax())]
            raise InputError(f"{name} is empty; fill the cell, or delete the row", f"line {line}")
    with placed(sheet.names[clock]):
        second = units.parse(f"1 {_SECONDS.sub('s', headings[clock][1]) or 's'}", "s")
    record = Record(sheet.values[clock] * second, {}, {}, notes)
    check_times(record.time, sheet.lines)
    others = [k for k in range(len(headings)) if k != clock]
    bare = [headings[k][0] for k in others]
    wished = (
        name if bare.count(name) == 1 else sheet.names[k]
        for k, name in zip(others, bare, strict=True)
    )
    for index, name in zip(others, distinct(wished), strict=True):
        record.units[name], scale = _unit_of_column(name, headings[index][1])
        record.signals[name] = sheet.values[index] * scale
    return record


def _heading(name: str) -> tuple[str, str]:
    """Split a name from its unit. The brackets of "I(R1)" hold none, though those of "I(A)" do."""
    match = _WITH_UNIT.fullmatch(name) if len(name) < 500 else None
    unit = (match[2] or match[3] or "") if match else ""
    spice = _OF_SPICE.fullmatch(name)
    if (
        spice
        and (unit.islower() or si_unit(unit)[0] != ("V" if spice[1] else "A"))
        and unit not in ("kA", "kV", "mA", "mV")
    ):
        return name, "V" if spice[1] else "A"
    return (match[1], unit) if match and (match[1] or match[3]) else (name, "")


def _unit_of_column(name: str, stated: str) -> tuple[str, float]:
    """A heading in per unit leaves it to the name to tell a current from a voltage."""
    by_name = _unit_of_signal(name)
    if stated == "pu" and by_name in ("A", "V"):
        return f"{by_name} pu", 1.0
    return si_unit(stated) if stated else (by_name, 1.0)


def _unit_of_signal(name: str) -> str:
    parts = name.lower().split(".")[1:]
    if parts[-1:] in (["angle"], ["asymmetry"]):
        return "deg" if parts[-1] == "angle" else ""
    return "A" if _CURRENTS.intersection(parts) else "V" if {"v", "v2"} & set(parts) else ""


def _sweep(sheet: Sheet, path: Path, notes: list[str]) -> Sweep:
    columns = dict(zip(sheet.names, sheet.values, strict=True))
    kinds = {name: take_apart(name.lower())[1] for name in columns}
    keys = [name for name, kind in kinds.items() if kind not in KINDS]
    if not 0 < len(keys) < len(columns):
        raise InputError('has no column "time", and is not a sweep\'s keys and measures either')
    axes, places = zip(*(np.unique(columns[key], return_inverse=True) for key in keys), strict=True)
    shape = [len(values) for values in axes]
    complete = math.prod(shape) == len(sheet.lines) == len(set(zip(*places, strict=True)))
    if not complete or any(np.isnan(values).any() for values in axes):
        raise InputError(
            "its rows do not fill a grid of the keys; for a sample, plot the .npz file"
        )
    grids, unit_of = {}, {key: unit_by_name(key) for key in keys}
    for name in (name for name in columns if name not in keys):
        grids[name] = np.empty(shape)
        grids[name][places] = columns[name]
        unit_of[name] = KINDS[kinds[name]].unit.format(_unit_of_signal(name))
    return Sweep(None, dict(zip(keys, axes, strict=True)), unit_of, grids, {}, notes, path.name)
