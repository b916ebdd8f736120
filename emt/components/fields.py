"""The types of fields: each carries its unit and its valid range."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, NoReturn, cast

from pydantic import BeforeValidator, PlainValidator
from pydantic_core import CoreSchema, core_schema

from emt import units
from emt.errors import InputError, quoted, suggest

PHASES = "abc"
#: Those of a double circuit.
POLES = (*PHASES, *(f"{phase}2" for phase in PHASES))

_PHASE_NAMES = {"l1": "a", "l2": "b", "l3": "c"}
# No physical value in SI comes near these, and squares of anything beyond could overflow.
_LARGEST, _SMALLEST = 1e30, 1e-30


@dataclass(frozen=True)
class Quantity:
    """Marks a numeric field."""

    unit: str
    minimum: float = 0.0
    maximum: float = math.inf
    nonzero: bool = False
    whole: bool = False

    def convert(self, value: object) -> float:
        """Return a value in SI, without checking its range."""
        if isinstance(value, str):
            return units.parse(value, self.unit)
        if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
            raise InputError(f"give {units.describe(self.unit)}, not {quoted(value)}")
        if not -1e300 < cast(float, value) < 1e300:
            raise InputError(f"{quoted(value)} is not a finite number")
        return float(value)

    def check(self, value: object) -> float:
        number = self.convert(value)
        if self.minimum <= number <= self.maximum and _SMALLEST < abs(number) < _LARGEST:
            if not self.whole:
                return number
            if number.is_integer():
                return int(number)
        elif self.minimum <= 0 and not self.nonzero and abs(number) <= _SMALLEST:
            return 0.0
        raise InputError(f"{units.show(number, self.unit, 6)} {self._complaint(number)}")

    def _complaint(self, number: float) -> str:
        if number < 0 and self.minimum == 0:
            return f"is negative; give {'more than zero' if self.nonzero else 'zero or more'}"
        if number < self.minimum:
            return f"is too small; give at least {units.show(self.minimum, self.unit)}"
        if number > self.maximum:
            per_cent = self.unit == units.RATIO and not self.whole and number <= 100 * self.maximum
            hint = f'; for per cent, write "{number:g} %"' if per_cent else ""
            return f"is too large; give at most {units.show(self.maximum, self.unit, 9)}{hint}"
        if abs(number) >= _LARGEST:
            return "is too large for a physical value; check its unit"
        return "is not a whole number" if self.whole else "is too small; give more than zero"

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> CoreSchema:
        write = core_schema.plain_serializer_function_ser_schema(
            lambda value: units.exact(value, self.unit), when_used="json"
        )
        return core_schema.no_info_plain_validator_function(self.check, serialization=write)


def text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"give a text in quotes, not {quoted(value)}")
    # The same letters, however an editor has composed their accents.
    return unicodedata.normalize("NFC", value).strip()


def check_name(value: object) -> str:
    name = text(value)
    if not name or "." in name or " " in name or not name.isprintable():
        raise InputError(f'{quoted(name)} is not a name; use no dot or space, as in "bus_1"')
    if name == "earth":
        raise InputError('"earth" is the node at zero volts; choose another name')
    return name


def _node(value: object) -> str:
    name = text(value)
    if name.casefold() == "earth":
        return "earth"
    owner, *parts = name.split(".")
    if len(parts) == 1:
        parts = [phase_name(parts[0])]
    return ".".join([check_name(owner), *map(check_name, parts)])


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f'give two names, as in ["first", "second"], not {quoted(value)}')
    if value[0] == value[1]:
        raise InputError(f"both ends are {quoted(value[0])}; name two different places")
    return value


def points_like(example: str) -> BeforeValidator:
    """Make sure that a curve is a list of two or more pairs."""

    def check(value: Any) -> object:
        is_list = isinstance(value, list | tuple) and len(value) > 1
        if not is_list or not all(isinstance(p, list | tuple) and len(p) == 2 for p in value):
            raise InputError(f"give two or more points, as in {example}, not {quoted(value)}")
        return value

    return BeforeValidator(check)


def check_rising(curve: Sequence[tuple[float, float]] | None, unit: str, word: str) -> None:
    """Refuse a `curve` of currents and values in this unit, unless both rise along it."""
    for lower, upper in pairwise(curve or ()):
        if not (upper[0] > lower[0] and upper[1] > lower[1]):
            one, other = (
                f"{units.show(i, 'A')} at {units.show(v, unit, 6)}" for i, v in (lower, upper)
            )
            reason = f"list the points with both current and {word} rising"
            fail("curve", f"does not rise from {one} to {other}; {reason}")


def as_list(value: object) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def phase_name(word: str) -> str:
    """Return "a" for "A" or "L1", and so on. Other words come back in lower case."""
    return _PHASE_NAMES.get(word.lower(), word.lower())


def _phases(value: object, known: Sequence[str] = POLES[:3]) -> str:
    words = re.findall(r"l[123]|[abc]2|[^\s,;+/-]", "".join(map(text, as_list(value))).lower())
    phases = [phase_name(word) for word in words]
    if not phases or not set(phases) <= set(known) or len(set(phases)) < len(phases):
        hint = 'write "abc", "bc" or "L1", say'
        if known == POLES:
            hint += '; those of a second circuit are a2, b2 and c2, as in "a b2"'
        raise InputError(f"{quoted(value)} is not a set of phases; {hint}")
    return "".join(sorted(phases, key=known.index))


def _flag(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise InputError(f"give true or false, not {quoted(value)}")
    return word == "true"


def chosen(value: object, choices: Iterable[str]) -> str:
    by_folded = {choice.casefold(): choice for choice in choices}
    if (word := text(value).casefold()) not in by_folded:
        raise InputError(f"{quoted(value)} is unknown; {suggest(word, by_folded.values())}")
    return by_folded[word]


def one_of(*choices: str) -> PlainValidator:
    return PlainValidator(lambda value: chosen(value, choices))


def fail(field: str, reason: str) -> NoReturn:
    """Refuse a field, from a check that looks at several."""
    raise InputError(reason, field)


Text = Annotated[str, PlainValidator(text)]
Name = Annotated[str, PlainValidator(check_name)]
Node = Annotated[str, PlainValidator(_node)]
Buses = Annotated[tuple[Name, Name], BeforeValidator(_pair)]
Nodes = Annotated[tuple[Node, Node], BeforeValidator(_pair)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list)]
Phases = Annotated[str, PlainValidator(lambda value: _phases(value))]
Poles = Annotated[str, PlainValidator(lambda value: _phases(value, POLES))]
Flag = Annotated[bool, PlainValidator(_flag)]

Time = Annotated[float, Quantity("s")]
Times = Annotated[tuple[Time, ...], BeforeValidator(as_list)]
Duration = Annotated[float, Quantity("s", nonzero=True)]
Angle = Annotated[float, Quantity(units.ANGLE, -math.inf)]
Ratio = Annotated[float, Quantity(units.RATIO)]
Ratios = Annotated[tuple[Ratio, ...], BeforeValidator(as_list)]
Factor = Annotated[float, Quantity(units.RATIO, nonzero=True)]
Share = Annotated[float, Quantity(units.RATIO, maximum=1)]
Ohms = Annotated[float, Quantity("ohm")]
Volts = Annotated[float, Quantity("V")]
RatedVolts = Annotated[float, Quantity("V", nonzero=True)]
Amperes = Annotated[float, Quantity("A", nonzero=True)]
Rating = Annotated[float, Quantity("VA", nonzero=True)]
Length = Annotated[float, Quantity("m", nonzero=True)]
Vars = Annotated[float, Quantity("var", -math.inf)]
Watts = Annotated[float, Quantity("W", -math.inf)]
Fraction = Annotated[float, Quantity(units.RATIO, maximum=1, nonzero=True)]
