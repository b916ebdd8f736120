"""Writes columns as CSV."""

import csv
import io
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from emt.atomic import PathName, replacing

#: A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_AT_ONCE = 10_000


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(FORMULA_STARTS) else value
    return "" if math.isnan(value) else f"{value:.15g}"


def write_rows(path: PathName, columns: Mapping[str, Sequence[str | float]]) -> None:
    """Write a few, which may hold words."""
    text = io.StringIO()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(text, lineterminator="\n").writerows([*map(_cell, row)] for row in rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode())


def write_csv(path: PathName, columns: Mapping[str, NDArray[np.float64]]) -> None:
    """Write numbers, however many."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(_cell, columns))
    row_format = ",".join(["%.15g"] * len(columns)) + "\n"
    with replacing(path) as file:
        file.write(header.getvalue().encode())
        for first in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
            rows = np.column_stack(
                [column[first : first + _ROWS_AT_ONCE] for column in columns.values()]
            )
            text = row_format * len(rows) % tuple(rows.ravel().tolist())
            file.write(text.replace("nan", "").encode())
