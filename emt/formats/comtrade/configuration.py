"""Reads a record's configuration, as recorders write it."""

import math
import re
from typing import NamedTuple, NoReturn

from emt.errors import InputError, quoted

#: The type of a sample in each kind of data file.
SAMPLE_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}

_CLOCK = re.compile(r"(\d\d?):(\d\d?):(\d\d?)(?:[.:](\d{0,12}))?")
_ANALOG_FIELDS, _ANALOG_FIELDS_1991 = 13, 10


class Analog(NamedTuple):
    name: str
    phase: str
    unit: str
    scale: float  # to primary values, as is the offset
    offset: float
    lowest: float
    highest: float


class Configuration(NamedTuple):
    station: str
    device: str
    revision: int
    analog: list[Analog]
    status: list[str]
    frequency: float | None
    rates: list[tuple[float, int]]  # each with its last sample; a rate of 0 leaves it to the stamps
    trigger: float | None  # after the first sample
    file_type: str
    stamp: float  # what a time stamp counts, in seconds


class _Lines:
    """Hands out the lines that are not blank, and knows their numbers."""

    def __init__(self, text: str) -> None:
        numbered = enumerate(text.replace("\x1a", "").split("\n"), start=1)
        self._lines = [(number, line) for number, line in numbered if line.strip()][::-1]
        self._number = 0

    def __len__(self) -> int:
        return len(self._lines)

    def peek(self, ahead: int = 0) -> list[str]:
        line = self._lines[-1 - ahead][1] if ahead < len(self._lines) else ""
        fields = [field.strip() for field in line.split(",")]
        while len(fields) > 1 and not fields[-1]:
            fields.pop()
        return fields

    def take(self, what: str) -> list[str]:
        if not self._lines:
            self.refuse(f"it is cut short, and ends before {what}")
        fields = self.peek()
        self._number = self._lines.pop()[0]
        return fields

    def refuse(self, reason: str) -> NoReturn:
        place = f"line {self._number}" if self._number else ""
        raise InputError(f"its configuration is not valid COMTRADE: {reason}", place)

    def number(
        self, text: str, what: str, blank: float | None = None, least: float = -1e300
    ) -> float:
        if not text and blank is not None:
            return blank
        try:
            value = float(text.lower().replace("d", "e"))  # as Fortran writes
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            self.refuse(f"{what} is {quoted(text) if text else 'empty'}, where a number belongs")
        if value < least:
            self.refuse(f"{what} is {value:g}, and cannot be negative")
        return value


def read_configuration(text: str) -> Configuration:
    lines = _Lines(text)
    first = lines.take("the station's name")
    year = int(first[-1]) if len(first) > 2 and re.fullmatch(r"\d{4}", first[-1]) else 1991
    # Years in between are those of drafts and of IEC's edition, which have 1999's layout.
    revision = 1991 if year <= 1991 else 1999 if year < 2013 else 2013
    analog_count, status_count = _counts(lines)
    analog = [_analog(lines, number) for number in range(1, analog_count + 1)]
    status = [_status(lines, number, analog_count) for number in range(1, status_count + 1)]

    frequency = 0.0
    if len(lines.peek()) > 2:
        lines.take("")
        lines.refuse("this is another channel, beyond those that line 2 counts")
    if len(lines.peek(1)) < 2 or lines.peek() == [""]:  # else its line is blank
        frequency = lines.number(lines.take("the frequency")[0], "the frequency", 0.0, 0)
    rates = _rates(lines)
    (start_day, start, digits), (day, trigger, _) = (
        _instant(lines.take(what)) for what in ("the first sample's time", "the trigger's time")
    )
    delay = (trigger - start) % 86400 if day != start_day else trigger - start
    file_type = lines.take("the data's type")[0].upper().replace(" ", "")
    if file_type not in SAMPLE_TYPES:
        lines.refuse(
            f"the data's type is {quoted(file_type)}, and none of {', '.join(SAMPLE_TYPES)}"
        )
    factor = lines.number(lines.take("")[0], "the time stamps' factor", 1.0, 0) if lines else 1.0
    return Configuration(
        ";".join(first[: -2 if year > 1991 else 1]),
        first[-2] if year > 1991 else "",
        revision,
        analog,
        status,
        frequency if 1e-3 < frequency < 1e9 else None,
        rates,
        None if math.isnan(delay) else round(delay, 10),
        file_type,
        (factor or 1.0) * (1e-9 if digits > 6 else 1e-6),
    )


def _counts(lines: _Lines) -> tuple[int, int]:
    fields = lines.take("the counts of channels")
    matches = (re.fullmatch(r"(\d{1,9}) *([AD])", field.upper()) for field in fields[1:])
    counts = {match[2]: int(match[1]) for match in matches if match}
    if not counts or len(counts) < len(fields) - 1:
        lines.refuse(f'{quoted(",".join(fields))} is not a count of channels, such as "8,6A,2D"')
    if sum(counts.values()) > len(lines):
        lines.refuse(f"it counts {sum(counts.values()):,} channels, but is cut short before that")
    return counts.get("A", 0), counts.get("D", 0)


def _analog(lines: _Lines, number: int) -> Analog:
    fields = lines.take(f"analogue channel {number}")
    if len(fields) < 6:
        lines.refuse(f"analogue channel {number} has only {len(fields)} fields; is line 2 right?")
    has_ratio = fields[-1].upper() in ("P", "S") or len(fields) >= _ANALOG_FIELDS
    # The format has no quoting, so a comma in a name makes a field too many.
    extra = max(len(fields) - _ANALOG_FIELDS, 0) if has_ratio else 0
    fields[1 : 2 + extra] = [",".join(fields[1 : 2 + extra])]
    _, name, phase, _, unit, a, b, _, low, high, primary, secondary, side = [
        *fields,
        *[""] * (_ANALOG_FIELDS - len(fields)),
    ]

    def value(text: str, what: str, blank: float | None) -> float:
        return lines.number(text, f"{what} of {quoted(name)}", blank)

    ratio = 1.0
    if side.upper() == "S":
        sides = value(primary, "the primary rating", 0), value(secondary, "the secondary rating", 0)
        ratio = sides[0] / sides[1] if min(sides) > 0 else 1.0
    return Analog(
        name,
        phase,
        unit,
        ratio * value(a, "the multiplier", None),
        ratio * value(b, "the offset", 0.0),
        value(low, "the minimum", -math.inf),
        value(high, "the maximum", math.inf),
    )


def _status(lines: _Lines, number: int, analog_count: int) -> str:
    fields = lines.take(f"status channel {number}")
    if len(fields) >= _ANALOG_FIELDS_1991:
        lines.refuse(f"this is an analogue channel, but line 2 counts only {analog_count}")
    return ",".join(fields[1 : max(len(fields) - 3, 2)])


def _rates(lines: _Lines) -> list[tuple[float, int]]:
    what = "the count of sampling rates"
    count = int(lines.number(lines.take(what)[0], what, 0.0, 0))
    if count > len(lines):
        lines.refuse(f"{what} is {count:.6g}, but it is cut short before that many")
    rates = []
    for _ in range(count or not re.search("[/:]", "".join(lines.peek()))):
        rate, last, *_ = [*lines.take("a sampling rate"), ""]
        rates.append(
            (
                lines.number(rate, "the sampling rate", 0.0, 0) if count else 0.0,
                int(min(lines.number(last, "the last sample's number", None, 0), 1e18)),
            )
        )
    return rates


def _instant(fields: list[str]) -> tuple[str, float, int]:
    """Return the date as it is written, the seconds since midnight, and their decimals."""
    match = _CLOCK.fullmatch(fields[-1].replace(" ", ""))
    if match is None:
        return "", math.nan, 0
    decimals = match[4] or ""
    seconds = 3600 * int(match[1]) + 60 * int(match[2]) + float(f"{match[3]}.{decimals}0")
    return fields[0], seconds, len(decimals)
