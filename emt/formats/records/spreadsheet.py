"""Reads a table of numbers from CSV, as this package or a spreadsheet has saved it."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.errors import InputError, quoted
from emt.formats.records.record import distinct
from emt.formats.saved.csv_out import FORMULA_STARTS

_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d[.,]?(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
LINES_TO_SEARCH = 60
_TIME_UNIT = re.compile(r"[(\[]?([num]?s|sec|seconds?)[)\]]?", re.I)
#: What the column of times is called.
CLOCKS = re.compile(r"t|time|x-axis|domain|seconds?|s|x|zeit|temps|tiempo|czas|время|时间", re.I)

Row = tuple[int, list[str]]  # its line, and its cells


class Sheet(NamedTuple):
    names: list[str]
    values: NDArray[np.float64]  # by column; NaN in an empty cell
    lines: list[int]
    remarks: list[str]  # the names of columns of words, which are left out


def read_sheet(text: str) -> Sheet:
    delimiter, header, first = _layout(text)
    rows = [(line, cells) for line, cells in _rows(text, delimiter) if line >= first]
    kept = [index for index, name in enumerate(header) if name]
    for line, cells in rows:
        if len(cells) <= kept[-1] or any(cell.strip() for cell in cells[len(header) :]):
            hint = (
                "; with decimal commas, save it with semicolons" if len(cells) > len(header) else ""
            )
            raise InputError(
                f"has {len(cells)} cells under {len(kept)} names{hint}", f"line {line}"
            )
    remarks = [index for index in kept if _holds_words([cells[index] for _, cells in rows])]
    kept = [index for index in kept if index not in remarks]
    names = [_unescaped(header[index]) for index in kept]
    if names and names[0] == "Domain":  # PSCAD's clipboard names each phase of a signal alike
        names = distinct(names)
    if len(names) < 2:
        raise InputError("has no two columns of numbers")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"two columns are named {quoted(twice[0])}; rename one")
    table = [[cells[index] for index in kept] for _, cells in rows]
    lines = [line for line, _ in rows]
    try:
        if delimiter != ",":
            raise ValueError("the decimal mark is not known yet")
        values = np.array(table, float)
    except ValueError:
        values = _parse(table, lines, names, delimiter)
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(f"{names[column]} is not a finite number", f"line {lines[row]}")
    return Sheet(names, np.ascontiguousarray(values.T), lines, [header[index] for index in remarks])


def number_in(cell: str) -> float:
    """Read a setting's value, or NaN."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _holds_words(column: list[str]) -> bool:
    if any(_NUMBER.fullmatch(_clean(cell)) for cell in column):
        return False
    return any(
        re.search(r"[^\W\d]{2}", cell) and _clean(cell).lower() not in _EMPTY for cell in column
    )


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"is not CSV: {error}", f"line {reader.line_num}") from None


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip().lstrip("'")


def _layout(text: str) -> tuple[str, list[str], int]:
    """Find the delimiter, the names, and the first line of numbers; titles may come before."""
    start = "\n".join(text.split("\n", LINES_TO_SEARCH)[:LINES_TO_SEARCH])
    for delimiter in ";\t|,":
        header: list[str] = []
        for line, cells in _rows(start, delimiter):
            words = [unicodedata.normalize("NFC", cell).strip() for cell in cells]
            filled = [cell for cell in map(_clean, cells) if cell]
            numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
            # A setting has its name and then its value, and is neither header nor data.
            has_time = bool(_NUMBER.fullmatch(filled[0])) if filled else False
            is_data = len(cells) > 1 and numbers and 2 * numbers >= len(filled)
            is_timed = any(name.lower().startswith("time") for name in header[1:])
            if is_data and sum(map(bool, header)) > 1 and (has_time or is_timed):
                return delimiter, header, line
            words += [""] * (len(header) - len(words)) * bool(_TIME_UNIT.fullmatch(words[0]))
            is_units = len(words) == len(header) and _TIME_UNIT.fullmatch(words[0])
            is_units = is_units and CLOCKS.fullmatch(header[0])
            if is_units or (len(words) == len(header) and "time" in map(str.lower, header)):
                bare = (word.strip("()[]-") for word in words)
                words = [
                    f"{name} ({unit})" if unit else name
                    for name, unit in zip(header, bare, strict=True)
                ]
            header = words if numbers < len(filled) else []
    raise InputError("has no row of names with numbers under it")


def _unescaped(name: str) -> str:
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_STARTS) else name


def _parse(
    table: list[list[str]], lines: list[int], names: list[str], delimiter: str
) -> NDArray[np.float64]:
    cells = [[_clean(cell) for cell in row] for row in table]
    mark = _decimal_mark(cells, lines, delimiter)
    grouping = re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?:[{',' if mark == '.' else '.'}' ]\d{{3}})+(?=$|[{mark}eE])"
    )
    values = np.empty((len(cells), len(names)))
    for row, line in enumerate(lines):
        for column, cell in enumerate(cells[row]):
            whole = grouping.match(cell)
            digits = re.sub("[.,' ]", "", whole[0]) + cell[whole.end() :] if whole else cell
            try:
                if mark == "," and "." in digits:
                    raise ValueError("a point among decimal commas")
                values[row, column] = (
                    math.nan if cell.lower() in _EMPTY else float(digits.replace(mark, "."))
                )
            except ValueError:
                reason = f"{quoted(cell)} under {names[column]} is not a number; save plain numbers"
                raise InputError(reason, f"line {line}") from None
    return values


def _decimal_mark(cells: list[list[str]], lines: list[int], delimiter: str) -> str:
    """Take it from the first number that can be read in only one way."""
    doubtful = None
    for line, row in zip(lines, cells, strict=True):
        for cell in row:
            marks = re.findall("[.,]", cell) if _NUMBER.fullmatch(cell) else []
            if _GROUPED.fullmatch(cell):
                doubtful = doubtful or (line, cell)
            elif marks:
                return str(marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","])
    if doubtful and (delimiter != "," or "," in doubtful[1]):
        reason = f"{quoted(doubtful[1])} is ambiguous: its mark may stand for decimals or thousands"
        raise InputError(f"{reason}; save it with more decimals", f"line {doubtful[0]}")
    return "."
