"""The layouts in which oscilloscopes and circuit simulators save their samples as text."""

import re
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from emt.errors import InputError
from emt.formats.records.columns import NUMBER, read_columns
from emt.formats.records.record import distinct, si_unit
from emt.formats.records.spreadsheet import LINES_TO_SEARCH, Sheet, number_in, read_sheet


def read_table(text: str) -> Sheet:
    """Return the columns of any of them, with the time first unless it is a sweep's table."""
    head = text[:100_000].split("\n", LINES_TO_SEARCH)[:LINES_TO_SEARCH]
    if any(line.startswith("Step Information") for line in head):
        raise InputError("holds the steps of an LTspice sweep; export one step at a time")
    if re.match(r"\s*(Index\s+)?(Freq\.|frequency)\s+[vi]\w*\(", head[0], re.I):
        raise InputError("is a frequency response, and has no waveforms")
    dialects: list[Callable[[str, list[str]], Sheet | None]] = [_beside, _counted, _spaced]
    sheet = next(filter(None, (dialect(text, head) for dialect in dialects)), None)
    return _with_units(sheet or read_sheet(text), head)


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in ";\t" if mark in line), ",")
    return [cell.strip().strip('"') for cell in line.split(delimiter)]


def _with_units(sheet: Sheet, head: list[str]) -> Sheet:
    """Add the units that a list of settings gives, one for all channels or one for each."""
    for cells in map(_cells, head):
        if cells[0].lower().rstrip("s") == "vertical unit":
            listed = list(takewhile(lambda cell: re.fullmatch(r"[^\W\d]+", cell), cells[1:]))
            listed = [cell for cell in listed if len(cell) < 5 or si_unit(cell)[0] != cell]
            names = sheet.names[1:]
            listed *= len(names) if len(listed) == 1 else 1
            if len(listed) == len(names):
                pairs = zip(names, listed, strict=True)
                labelled = [
                    name if name[-1] in ")]" else f"{name} ({unit})" for name, unit in pairs
                ]
                return sheet._replace(names=[sheet.names[0], *labelled])
    return sheet


def _line_of(head: list[str], label: str) -> int | None:
    """Find the first line that begins with a label; a spreadsheet may have put others above it."""
    return next((k for k, line in enumerate(head) if _cells(line)[0].lower() == label), None)


def _beside(text: str, head: list[str]) -> Sheet | None:
    """Tektronix's TDS: three columns of settings, and the samples beside them."""
    top = _line_of(head, "record length")
    first = [] if top is None else _cells(head[top])
    if len(first) < 5 or not np.isfinite(number_in(first[3])) or first[2].isdigit():
        return None
    named = _line_of(head, "source")
    source = "" if named is None else [*_cells(head[named]), ""][1]
    rows = (";".join(_cells(line)[3:5]) for line in text.split("\n")[top:])
    sheet = read_sheet("\n".join([*[""] * (top or 0), f"time;{source or 'CH1'}", *rows]))
    if len(sheet.lines) < (promised := number_in(first[1])):
        raise InputError(f"is cut short: it has {len(sheet.lines):,} of {promised:,.0f} samples")
    return sheet._replace(lines=[line - 1 for line in sheet.lines])


def _counted(text: str, head: list[str]) -> Sheet | None:
    """Rigol's: each sample's number, with the first one's time and the step in the header."""
    top = _line_of(head, "x") or 0
    names, second = (list(filter(None, _cells(line))) for line in [*head, ""][top : top + 2])
    lowered = [name.lower() for name in names]
    if lowered[:1] != ["x"] or "increment" not in lowered:
        return None
    last = lowered.index("increment")
    start, step = map(number_in, [*second, *[""] * len(names)][last - 1 : last + 1])
    if lowered[last - 1] != "start" or not (np.isfinite(start) and 0 < step < 1e9):
        raise InputError("needs the units, the start and the increment here", f"line {top + 2}")
    channels = zip(names[1 : last - 1], second[1:], strict=False)
    header = ["time", *(f"{name} ({unit})" for name, unit in channels)]
    rows = (";".join(_cells(line)[: len(header)]) for line in text.split("\n")[top + 2 :])
    sheet = read_sheet("\n".join([*[""] * top, ";".join(header), "", *rows]))
    sheet.values[0] = start + step * sheet.values[0]
    return sheet


def _spaced(text: str, head: list[str]) -> Sheet | None:
    """ngspice's: `wrdata`, which may repeat the time and name nothing, or `print`, in pages."""
    rows = [line.split() for line in head]
    first = next(
        (k for k, row in enumerate(rows) if len(row) > 1 and all(map(NUMBER.fullmatch, row))), None
    )
    if first is None:
        return None
    header = next((row for row in reversed(rows[:first]) if row and row[0].strip("-")), [])
    is_paged = header[:1] == ["Index"]
    if "\t" in head[first] and not is_paged:
        return None
    if is_paged:
        kept = (line if NUMBER.match(line) else "" for line in text.split("\n"))
        text = "\n".join(kept)
    unnamed = ["time", *(f"column {k}" for k in range(2, len(rows[first]) + 1))]
    names = header if len(header) == len(unnamed) else unnamed
    values, lines = read_columns(text, names)
    kept_columns = [
        index
        for index in range(is_paged, len(names))
        if index == is_paged or not np.array_equal(values[index], values[int(is_paged)])
    ]
    names = [names[index] for index in kept_columns]
    return Sheet([names[0], *distinct(names[1:])], values[kept_columns], lines, [])
