"""What can go wrong, in words that name the place and the fix."""

import difflib
from collections.abc import Iterable, Sequence


class EmtError(Exception):
    """Base of all errors that `emt` raises on purpose.

    Attributes
    ----------
    reason
        What is wrong, and what to do about it.
    place
        The key at fault, such as ``F.delay.b``, or a component, or an option.
    file
        The file that holds it, if there is one.
    """

    def __init__(self, reason: str, place: str = "", file: str = "") -> None:
        super().__init__(reason, place, file)
        self.reason = reason
        self.place = place
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.reason) if part)


class InputError(EmtError, ValueError):
    """The case, a file or a request is at fault."""


class SimulationError(EmtError, RuntimeError):
    """The input was valid, but the solution failed."""


class EmtWarning(UserWarning):
    """A result is missing, or needs a second look."""


def suggest(word: str, choices: Iterable[str], listed: int = 12) -> str:
    """Name the nearest choice or, if none is near, the first few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word[:100].casefold(), by_folded, n=1)
    if nearest:
        return f'did you mean "{by_folded[nearest[0]]}"?'
    if not by_folded:
        return "there is none to choose from"
    names = list(by_folded.values())
    return "choose from " + ", ".join(names[:listed]) + (", ..." if len(names) > listed else "")


def some_of(names: Sequence[str], most: int = 6) -> str:
    """List the first few names in a message, and count the rest."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def quoted(value: object) -> str:
    """Show a user's value in a message, cut short if it is long."""
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."
