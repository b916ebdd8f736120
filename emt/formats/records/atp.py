"""Reads ATP's results: binary PL4 files, in the classic and the Pisa layout."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emt import limits
from emt.errors import InputError
from emt.formats.records.record import Record, distinct
from emt.measures.trace import Floats
from emt.text import read_bytes, refuse_other_kinds

_PISA_MARK = 0x84
_NAME = 6  # bytes
_PISA_UNITS = {"4": "V", "8": "V", "9": "A"}
# These stand in a first name's place for what is no branch.
_NO_BRANCHES = ("TACS", "MODELS", "MACH", "UM-")
_NOT_PL4 = (
    'is no binary PL4 file of ATP, or its header is damaged; have ATP write "C-like" or "Pisa"'
)


class _Column(NamedTuple):
    unit: str
    first: str
    second: str

    @property
    def name(self) -> str:
        if not self.unit:
            return " ".join(filter(None, self[1:]))
        ends = ",".join([self.first or "earth", *filter(None, [self.second])])
        return f"{'v' if self.unit == 'V' else 'i'}({ends})"


def read_pl4(path: Path, encoding: str | None) -> Record:
    refuse_other_kinds(path)
    data = read_bytes(path, limits.RECORD_BYTES)
    try:
        columns, first, last = (_pisa if data[0] == _PISA_MARK else _classic)(data)
    except (struct.error, IndexError):
        raise InputError(_NOT_PL4) from None
    width = 4 * (1 + len(columns))
    if not (columns and 0 < first <= len(data) + 1):
        raise InputError(_NOT_PL4)
    # A run that was stopped leaves a wrong end in the header, but whole rows.
    has_end = first < last <= len(data) + 1 and (last - first) % width == 0
    size = (last if has_end else len(data) + 1) - first
    if size % width:
        raise InputError(f"is cut short: it ends inside row {size // width + 1:,}")
    with np.errstate(invalid="ignore"):
        rows = (
            np.frombuffer(data, "<f4", size // 4, first - 1).reshape(-1, width // 4).astype(float)
        )
    rows = rows[: np.append(rows[:, 0] == -9999, True).argmax()]  # ATP's mark of the end
    time, notes = _times(rows[:, 0]), []
    if not has_end and last > len(data) + 1 and (last - first) % width == 0:
        notes.append(
            f"its header promises {(last - first) // width:,} rows, and it has {len(time):,}"
        )
    if not np.isfinite(rows).all():
        row = int(np.isfinite(rows).all(axis=1).argmin())
        raise InputError(
            f"row {row + 1:,} holds no number: the run diverged, or the file is damaged"
        )
    names = distinct(column.name for column in columns)
    record = Record(time, dict(zip(names, rows[:, 1:].T.copy(), strict=True)), {}, notes)
    for name, column in zip(names, columns, strict=True):
        record.units[name] = column.unit
        record.phases[name] = (column.first or column.second)[-1:].strip("0123456789")
    return record


def _times(stored: Floats) -> Floats:
    if len(stored) < 3:
        raise InputError(f"is cut short: it has {len(stored)} rows")
    if not (np.isfinite(stored).all() and (np.diff(stored) >= 0).all()):
        raise InputError("its time does not rise: it holds several runs, or it is damaged")
    # Single precision blurs the instants of a long run, which are evenly spaced.
    start, end = (float(f"{time:.7g}") for time in (stored[0], stored[-1]))
    even = np.linspace(start, end, len(stored))
    return even if np.abs(stored - even).max() < 1e-6 * np.abs(stored).max() else stored


def _name(data: bytes, start: int) -> str:
    name = struct.unpack_from(f"{_NAME}s", data, start)[0].decode("latin-1").replace("\0", " ")
    if not name.isprintable():
        raise InputError(_NOT_PL4)
    return str(name).strip()


def _column(unit: str, first: str, second: str) -> _Column:
    return _Column("" if first.startswith(_NO_BRANCHES) else unit, first, second)


def _pisa(data: bytes) -> tuple[list[_Column], int, int]:
    (words,) = struct.unpack_from("<i", data, 20)
    _, names, first, last, scan = struct.unpack_from("<5i", data, 44)
    start = 20 + 4 * words
    if not 64 <= start <= start + 8 * names < first <= len(data) + 1:
        raise InputError(_NOT_PL4)
    if scan > 1:
        raise InputError("is a frequency scan, and has no waveforms")
    columns = [
        _column(_PISA_UNITS.get(chr(data[at + 3]), ""), _name(data, at + 4), _name(data, at + 10))
        for at in range(start, start + 16 * (names // 2), 16)
    ]
    return columns, first, last


def _classic(data: bytes) -> tuple[list[_Column], int, int]:
    nodes, voltages, count, others, machines, first, last = struct.unpack_from("<7i", data, 19)
    pointers = 47 + _NAME * (others + nodes) + 4 * max(machines, 0)
    if min(nodes, voltages, count, others) < 0 or not pointers + 4 * count < first <= len(data) + 1:
        raise InputError(_NOT_PL4)

    def name(number: int) -> str:
        """They count through the nodes and then the others, which stand first."""
        if not 0 <= number <= nodes + others:
            raise InputError(_NOT_PL4)
        place = others + number - 1 if number <= nodes else number - nodes - 1
        return _name(data, 47 + _NAME * place) if number else ""

    numbers = struct.unpack_from(f"<{count}i", data, pointers)
    return (
        [
            _column(
                "V" if index < voltages else "A", name(numbers[index]), name(numbers[index + 1])
            )
            for index in range(0, count - 1, 2)
        ],
        first,
        last,
    )
