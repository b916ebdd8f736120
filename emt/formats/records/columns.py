"""Reads columns of numbers that blanks separate, as simulators print them."""

import re
from collections.abc import Sequence

import numpy as np

from emt.errors import InputError, quoted
from emt.measures.trace import Floats

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.A)
# Fortran drops the E from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=\d)[dD]?(?=[-+]\d{3}$)|(?<=\d)[dD](?=[-+]?\d)")
_MOST_REPEATS = 0.1  # of the rows


def read_columns(text: str, names: Sequence[str]) -> tuple[Floats, list[int]]:
    """Return the columns, and each row's line. Words above the numbers are passed over."""
    rows: list[list[str]] = []
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        cells = line.split()
        if not cells or not (rows or NUMBER.fullmatch(cells[0])):
            continue
        if len(cells) != len(names):
            cause = "is it cut short?" if len(cells) < len(names) else "is it another run's?"
            raise InputError(
                f"has {len(cells)} numbers for {len(names)} columns; {cause}", f"line {number}"
            )
        rows.append(cells)
        lines.append(number)
    if not rows:
        raise InputError("has no rows of numbers")
    try:
        values = np.array(rows, float)
    except ValueError:
        values = np.array([[_number(cell) for cell in row] for row in rows])
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        reason = f"{quoted(rows[row][column])} under {names[column]} is not a finite number"
        raise InputError(reason, f"line {lines[row]}")
    return np.ascontiguousarray(values.T), lines


def _number(cell: str) -> float:
    plain = _BARE_EXPONENT.sub("e", cell)
    return float(plain) if NUMBER.fullmatch(plain) and "d" not in plain.lower() else np.nan


def check_times(time: Floats, lines: Sequence[int]) -> None:
    """Refuse times that fall, or that repeat more often than a simulator's events make them."""
    steps = np.diff(time)
    wrong = steps < 0 if (steps == 0).sum() <= _MOST_REPEATS * len(steps) else steps <= 0
    if wrong.any():
        index = int(wrong.argmax())
        cause = (
            "if it holds several runs, export one at a time"
            if steps[index] < 0
            else "if a spreadsheet rounded it, save it with more decimals"
        )
        raise InputError(f"time does not rise here; {cause}", f"line {lines[index + 1]}")
