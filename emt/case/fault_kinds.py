"""The kinds of fault that a search can be held to."""

import re
from collections.abc import Iterable

from emt.components.fields import PHASES, text
from emt.errors import InputError, suggest

#: Each in whichever phases.
FAULT_KINDS = {
    "a-earth": "one phase to earth",
    "ab": "two phases unearthed",
    "ab-earth": "two phases to earth",
    "abc": "three phases unearthed",
    "abc-earth": "three phases to earth",
}


def read_kinds(kinds: object) -> list[str]:
    """Read a list of kinds, or a text with commas. Any phases stand for as many."""
    listed = kinds if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
    found = {_kind(word.strip().lower()) for one in listed for word in text(one).split(",")}
    return [kind for kind in FAULT_KINDS if kind in found]


def _kind(word: str) -> str:
    match = re.fullmatch(r"([abc]+)(?:(-earth)|-unearthed)?", word)
    if match and len(set(match[1])) == len(match[1]):
        kind = PHASES[: len(match[1])] + (match[2] or "")
        if kind in FAULT_KINDS:
            return kind
    raise InputError(f'"{word}" is no kind of fault; {suggest(word, FAULT_KINDS)}')
