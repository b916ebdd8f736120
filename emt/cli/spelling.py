"""Spells out what a console cannot show. A "?" would not do, as that is the mark of a doubt."""

import codecs
import unicodedata

#: The name of the error handler that does it.
SPELL_OUT = "emt-spell-out"

_SIGNS = {
    "°": " deg",
    "²": "^2",
    "±": "+/-",
    "·": "*",
    "…": "...",
    "∠": "at",
    "─": "-",
    "µ": "u",
    "μ": "u",
    "Ω": "ohm",
    "\N{OHM SIGN}": "ohm",
}


def _spelled(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    bare = "".join(c for c in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(c))
    match unicodedata.name(bare[:1] or letter, "").split():
        case ["GREEK", size, "LETTER", *_, name]:
            return name.lower() if size == "SMALL" else name.title()
    is_plain = bare.isascii() and "?" not in bare
    return bare if is_plain else letter.encode("ascii", "backslashreplace").decode()


def _handle(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _handle)


def as_shown(text: str, encoding: str) -> str:
    return text.encode(encoding, SPELL_OUT).decode(encoding)
