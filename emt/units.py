"""Values with units: reading them as people type them, and writing them back."""

import math
import re
import unicodedata
from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal
from functools import cache, lru_cache

from emt.errors import InputError, quoted

RATIO, ANGLE = "", "deg"

_POWERS = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}

# By SI unit: what it measures, and the prefixes that it takes.
_UNITS = {
    "s": ("a time", "num"),
    "Hz": ("a frequency", "kM"),
    "V": ("a voltage", "mkM"),
    "A": ("a current", "mk"),
    "ohm": ("an impedance", "umkMG"),
    "ohm m": ("a resistivity", "k"),
    "H": ("an inductance", "num"),
    "F": ("a capacitance", "pnum"),
    "S": ("a conductance", "pnum"),
    "Wb": ("a flux", "umk"),
    "m": ("a length", "mk"),
    "W": ("an active power", "kMG"),
    "var": ("a reactive power", "kMG"),
    "J": ("an energy", "kMG"),
    "A²s": ("an I²t", ""),
    "VA": ("an apparent power", "kMG"),
}
# What a unit can be divided by: its name, and its usual prefix
_PER = {"m": ("length", "k"), "s": ("time", "m")}
_OTHER_SPELLINGS = {"sec": "s", "ω": "ohm", "ohms": "ohm", "volt": "V", "volts": "V"}
_OTHER_SPELLINGS |= {f"{ohm}{dot}m": "ohm m" for ohm in ("ohm", "ω") for dot in ("", *"·*-.")}
_OTHER_SPELLINGS |= dict.fromkeys(("a2s", "a^2s", "a2·s", "a2*s"), "A²s")
_OTHER_LENGTHS = {
    word: Decimal(metres)
    for words, metres in (
        ("cm", "0.01"),
        ("in inch inches", "0.0254"),
        ("ft foot feet", "0.3048"),
        ("kft", "304.8"),
        ("mi mile miles", "1609.344"),
    )
    for word in words.split()
}
_PLAIN: dict[str, dict[str, Decimal | int]] = {
    RATIO: {"": 1, "pu": 1, "p.u.": 1, "%": Decimal("0.01")},
    ANGLE: {"": 1, "deg": 1, "°": 1, "degrees": 1, "rad": Decimal(math.degrees(1))},
}
_NUMBER = re.compile(
    r"([+-]?(?:\d{1,3}(?: \d{3})+(?!\d)[.,]?\d*|[\d.,]*\d[.,]?)(?:[eE][+-]?\d{1,4})?)\s*(.*)", re.S
)
_QUOTIENT = re.compile(r"(\d{1,9}(?:\.\d{1,9})?) *A? *[/:] *(\d{1,9}(?:\.\d{1,9})?) *A?")  # 1200/5
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def describe(unit: str) -> str:
    """Say what kind of value has this unit."""
    if unit in _PLAIN:
        return "an angle" if unit == ANGLE else "a ratio"
    base, _, per = unit.partition("/")
    return _UNITS[base][0] + (f" per {_PER[per][0]}" if per else "")


def _usual_divisor(unit: str) -> tuple[str, int]:
    """Return "/km" and 3 for a unit per metre, and so on."""
    per = unit.partition("/")[2]
    prefix = "u" if unit == "A/s" else _PER[per][1] if per else ""
    return f"/{prefix}{per}" if per else "", _POWERS[prefix]


def _needs_unit(number: object, unit: str) -> InputError:
    """Return the error for a bare number where a unit belongs."""
    base, per = unit.partition("/")[0], _usual_divisor(unit)[0]
    usual = {
        "s": ["", "m"],
        "F": ["n", "u"],
        "H": ["", "m"],
        "S": ["u"],
        "Hz": [""],
        "ohm": [""],
        "Wb": [""],
        "A²s": [""],
        "ohm m": [""],
    }
    prefixes = usual.get(base, ["k", "M"] if base in ("W", "var", "VA", "J") else ["", "k"])
    options = (f'"{number} {prefix}{base}{per}"' for prefix in prefixes)
    return InputError(f"{number} needs a unit: write {' or '.join(options)}")


@lru_cache(maxsize=4096)
def parse(text: str, unit: str) -> float:
    """Read a value such as ``"6.06 ms"``, and return it in the given SI unit."""
    # NFKC makes the two micro signs, the two omegas and all the spaces the same.
    clean = unicodedata.normalize("NFKC", text.replace("º", "°"))
    clean = clean.replace("\u2212", "-").replace("\u03bc", "u").strip()
    if unit == RATIO and (pair := _QUOTIENT.fullmatch(clean)) and float(pair[2]):
        return float(pair[1]) / float(pair[2])
    match = _NUMBER.fullmatch(clean) if len(clean) < 200 else None
    if match is None:
        raise InputError(
            f"{quoted(text)} is not a finite number; give {describe(unit)}{_example(unit)}"
        )
    number, symbol = _number(match[1], text), match[2].replace(" ", "")
    if unit not in _PLAIN and not symbol:
        if number:
            raise _needs_unit(match[1], unit)
        return 0.0
    scale = _PLAIN[unit].get(symbol.lower()) if unit in _PLAIN else _scale(symbol, unit)
    if scale is None:
        raise InputError(f"{quoted(text)} is not {describe(unit)}{_example(unit)}")
    value = float(number * scale)
    if not math.isfinite(value):
        raise InputError(f"{quoted(text)} is too large")
    return value


def _example(unit: str) -> str:
    if unit in _PLAIN:
        return ', such as 30 or "30 deg"' if unit == ANGLE else ', such as 0.12 or "12 %"'
    base, per = unit.partition("/")[0], _usual_divisor(unit)[0]
    symbols = [prefix + base for prefix in _POWERS if prefix in _UNITS[base][1]]
    return " in " + ", ".join(symbol + per for symbol in symbols)


def _number(digits: str, text: str) -> Decimal:
    if _THOUSANDS_OR_DECIMAL.fullmatch(digits):
        raise InputError(
            f"the comma in {quoted(text)} is ambiguous: write {digits.replace(',', '')} "
            f"or {digits.replace(',', '.')}"
        )
    plain = digits.replace(" ", "").replace(",", ".")
    if plain.count(".") > 1:
        raise InputError(f"{quoted(text)} has several separators; leave out those for thousands")
    return Decimal(plain)


def _scale(symbol: str, unit: str) -> Decimal | None:
    base, per, divisor = unit.partition("/")
    above, slash, below = symbol.partition("/")
    if per != slash:
        return None
    size, length = _size(above, base), _size(below, divisor) if per else Decimal(1)
    return None if size is None or length is None else size / length


def _size(symbol: str, base: str) -> Decimal | None:
    if base == "m" and symbol.lower() in _OTHER_LENGTHS:
        return _OTHER_LENGTHS[symbol.lower()]
    power = _power(symbol, base)
    return None if power is None else Decimal(1).scaleb(power)


@cache
def _spellings(base: str) -> list[str]:
    return [base.lower(), *(word for word, unit in _OTHER_SPELLINGS.items() if unit == base)]


def _power(symbol: str, base: str) -> int | None:
    """Return the power of ten of a prefixed symbol. Case matters only where it changes that."""
    allowed = _UNITS[base][1]
    for spelling in _spellings(base):
        if not symbol.lower().endswith(spelling):
            continue
        prefix = symbol[: -len(spelling)]
        if prefix == "m" and "m" not in allowed and "M" in allowed:
            raise InputError(
                f'"{symbol}" is ambiguous: a small m means milli; for mega, write "M{base}"'
            )
        if symbol in ("MOHM", "MOHMS", "mv"):
            raise InputError(
                f'"{symbol}" is ambiguous: write "m{base}" (milli) or "M{base}" (mega)'
            )
        prefix = {"K": "k", "g": "G", "U": "u", "N": "n", "P": "p"}.get(prefix, prefix)
        if len(prefix) <= 1 and prefix in allowed:
            return _POWERS[prefix]
    return None


def prefix_for(size: float, unit: str) -> tuple[str, float]:
    """Return the prefixed unit that suits values of this size, and its worth in the SI unit."""
    base, _, divisor = unit.partition("/")
    if base not in _UNITS or divisor not in ("", *_PER):
        return unit, 1.0
    per, power = _usual_divisor(unit)
    size = abs(size) * 10.0**power
    prefixes = [prefix for prefix in _POWERS if prefix in _UNITS[base][1]]
    if base in ("ohm", "V", "A"):  # 0.4 ohm and 1200 kV read better than 400 mohm and 1.2 MV
        prefixes = [p for p in prefixes if p in ("", "k") or (p == "m" and size < 0.01)]
    fitting = [prefix for prefix in prefixes if 10.0 ** _POWERS[prefix] <= size * (1 + 1e-12)]
    prefix = fitting[-1] if fitting else prefixes[0] if size else ""
    return prefix + base + per, 10.0 ** (_POWERS[prefix] - power)


def show(value: float, unit: str, digits: int = 4) -> str:
    """Round a value for reading: ``show(0.0376, "s")`` is ``"37.6 ms"``."""
    symbol, scale = prefix_for(value, unit)
    return f"{float(f'{value / scale:.{digits}g}'):.12g} {symbol}".rstrip()


def at_most(value: float, unit: str = RATIO) -> str:
    """Show an upper bound in three digits, rounded towards zero so that it still holds."""
    return show(float(Context(3, ROUND_DOWN).create_decimal(f"{value:.12g}")), unit)


def at_least(value: float, unit: str = RATIO) -> str:
    return show(float(Context(3, ROUND_UP).create_decimal(f"{value:.12g}")), unit)


def exact(value: float, unit: str) -> str | float:
    """Write a value for a case file, so that it reads back as the very same float."""
    if unit in _PLAIN:
        return value
    symbol, scale = prefix_for(value, unit)
    number = Decimal(repr(value)).scaleb(-round(math.log10(scale))).normalize()
    return f"{number:f} {symbol}" if -7 < number.adjusted() < 12 else f"{number:e} {symbol}"


def is_known(unit: str) -> bool:
    return unit in _PLAIN or unit in _UNITS
