"""The figures in the tables that `emt run` prints."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_OTHER_UNITS = {"%": (0.01, "%"), "kV/us": (1e9, "V/s")}
_NUMBER = re.compile(r"(?:> )?(-?\d+\.?(\d*))(e[-+]?\d+)?(?: ([^ ?]+))?(?: \?)?")


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


class Figure(NamedTuple):
    """One cell. A pole that operates again has a further row, with the next `shot`."""

    table: str
    row: str
    shot: int
    column: str
    text: str

    @property
    def place(self) -> tuple[str, str, int, str]:
        return self[:4]

    @property
    def is_doubtful(self) -> bool:
        return self.text.endswith("?")

    @property
    def is_lower_bound(self) -> bool:
        return self.text.startswith(">")

    @property
    def value(self) -> float:
        """In SI. It is infinite for "never", and NaN for other words."""
        return math.inf if self.text.startswith("never") else self._read()[0]

    @property
    def last_digit(self) -> float:
        return self._read()[1]

    @property
    def unit(self) -> str:
        return self._read()[2]

    @property
    def is_sure(self) -> bool:
        return math.isfinite(self.value) and not (self.is_doubtful or self.is_lower_bound)

    def _read(self) -> tuple[float, float, str]:
        if not (found := _NUMBER.fullmatch(self.text)):
            return math.nan, 0.0, ""
        scale, unit = _OTHER_UNITS.get(found[4], (1.0, found[4] or ""))
        if prefixed := re.fullmatch(r"([numkMGT]?)(s|A|V|J|W|A²s)", unit):
            scale, unit = _PREFIXES[prefixed[1]], prefixed[2]
        scale *= float(f"1{found[3] or ''}")
        return float(found[1]) * scale, 10.0 ** -len(found[2]) * scale, unit

    def __str__(self) -> str:
        shot = f" (operation {self.shot + 1})" * bool(self.shot)
        return f'"{self.column}" of {self.row}{shot}'


def tables(text: str) -> Iterator[Table]:
    for block in text.split("\n\n"):
        lines = block.splitlines()
        rule = next((k for k, line in enumerate(lines) if set(line.strip()) == {"─"}), None)
        if rule:
            header, *rows = _cells([lines[rule - 1], *lines[rule + 1 :]])
            yield Table(" ".join(lines[: rule - 1]), header, rows)


def _cells(lines: list[str]) -> list[list[str]]:
    """Columns are parted by two or more places that are blank in every line."""
    width = max(map(len, lines))
    inked = "".join(" x"[any(line[k : k + 1].strip() for line in lines)] for k in range(width))
    spans = [found.span() for found in re.finditer(r"x+(?: x+)*", inked)]
    return [[line[start:end].strip() for start, end in spans] for line in lines]


def figures(text: str) -> list[Figure]:
    found: list[Figure] = []
    for title, header, rows in tables(text):
        if title == "Ratings":  # a row has one figure of the run, and its duty names it
            duty, value = header.index("duty"), header.index("in this run")
            found += (Figure(title, row[0], 0, row[duty], row[value]) for row in rows)
            continue
        if title.startswith("Protection"):  # phases that act on one sample share a row
            header = ["acts at" if heading == "at" else heading for heading in header]
            rows = [row for row in rows for _ in row[1].split(",")]
        names = [row[0] for row in rows]
        for index, (name, *cells) in enumerate(rows):
            shot = names[:index].count(name)
            for heading, cell in zip(header[1:], cells, strict=True):
                column = heading.partition(", from ")[0]
                if cell and column:
                    found.append(
                        Figure(title.partition(",")[0] or "Currents", name, shot, column, cell)
                    )
    return found
