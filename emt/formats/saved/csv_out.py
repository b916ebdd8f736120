"""Writes columns of numbers as CSV."""

import csv
import io
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from emt.atomic import PathName, replacing

#: A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_AT_ONCE = 10_000


def write_csv(path: PathName, columns: Mapping[str, NDArray[np.float64]]) -> None:
    header = io.StringIO()
    names = [f"'{name}" if name.startswith(FORMULA_STARTS) else name for name in columns]
    csv.writer(header, lineterminator="\n").writerow(names)
    row_format = ",".join(["%.15g"] * len(columns)) + "\n"
    with replacing(path) as file:
        file.write(header.getvalue().encode())
        for first in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
            rows = np.column_stack(
                [column[first : first + _ROWS_AT_ONCE] for column in columns.values()]
            )
            text = row_format * len(rows) % tuple(rows.ravel().tolist())
            file.write(text.replace("nan", "").encode())
