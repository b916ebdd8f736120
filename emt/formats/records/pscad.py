"""Reads PSCAD's results: an .inf file that names the columns of its .out files."""

import re
from pathlib import Path

import numpy as np

from emt import limits
from emt.errors import InputError, quoted
from emt.formats.records.columns import check_times, read_columns
from emt.formats.records.record import Record, distinct, si_unit
from emt.text import decode, read_text_bytes, sibling

_IN_A_FILE = 10
_CHANNEL = re.compile(r"\s*PGB\(\s*(\d{1,6})\s*\)(.*)", re.I)
_FIELD = re.compile(r'\b(Desc|Group|Units)\s*=\s*"([^"]*)"', re.I)


def read_pscad(path: Path, encoding: str | None) -> Record:
    if path.suffix.lower() == ".out":
        path = sibling(path, ".inf", re.sub(r"_\d\d+$", "", path.stem))
    text, doubt = decode(read_text_bytes(path, limits.CASE_BYTES), encoding)
    channels = _channels(text)
    described = [channel.get("desc", "") for channel in channels]
    names = distinct(
        f"{channel.get('group', '')} {name}" if described.count(name) > 1 else name
        for channel, name in zip(channels, described, strict=True)
    )
    record = Record(np.empty(0), {}, {}, [doubt] if doubt else [])
    for first in range(0, len(names), _IN_A_FILE):
        some = range(first, min(first + _IN_A_FILE, len(names)))
        file = sibling(path, f"_{first // _IN_A_FILE + 1:02}.out")
        try:
            text = decode(read_text_bytes(file, limits.RECORD_BYTES), "latin-1")[0]
            (time, *columns), lines = read_columns(text, ["time", *(names[k] for k in some)])
            check_times(time, lines)
            if first and not np.array_equal(time, record.time):
                raise InputError(
                    f"has {len(time):,} rows or other times, where the first .out file has "
                    f"{len(record.time):,}; it is cut short, or from another run"
                )
        except InputError as error:
            error.file = str(file)
            raise
        record.time = time
        for index, column in zip(some, columns, strict=True):
            record.units[names[index]], scale = si_unit(channels[index].get("units", ""))
            record.signals[names[index]] = column * scale
            record.phases[names[index]] = "".join(re.findall(r":([123])$", described[index]))
    return record


def _channels(text: str) -> list[dict[str, str]]:
    channels: list[dict[str, str]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        match = _CHANNEL.match(line)
        if line.strip() and not (match and int(match[1]) == len(channels) + 1):
            expected = f'PGB({len(channels) + 1}) Output Desc="..."'
            reason = f"is not PSCAD's list of channels: {quoted(line.strip())} is not {expected}"
            raise InputError(reason, f"line {number}")
        if match:
            channels.append({key.lower(): value for key, value in _FIELD.findall(match[2])})
    if not channels:
        raise InputError("is not PSCAD's list of channels: it is empty")
    return channels
