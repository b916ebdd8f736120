"""What can go wrong, in words that name the place and the fix."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import SequenceMatcher, get_close_matches


class EmtError(Exception):
    """Base of all errors that `emt` raises on purpose.

    Attributes
    ----------
    reason
        What is wrong, and what to do about it.
    place
        The key at fault, such as ``F.delay.b``, or a component, or an argument.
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


class Caution(str):
    """A warning's text, with the measures that it is about, and whether the step is its cause."""

    subjects: tuple[str, ...] = ()
    of_step = False

    @classmethod
    def about(cls, subjects: Iterable[str], text: str, of_step: bool = False) -> "Caution":
        caution = cls(text)
        caution.subjects, caution.of_step = tuple(subjects), of_step
        return caution


def is_of_step(warning: str) -> bool:
    return isinstance(warning, Caution) and warning.of_step


class Argument(str):
    """A place that is a function's argument. The command line names its own option instead.

    In a message's text, an argument is written as in a call, with its equals sign.
    """


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Put this place into any error that names none."""
    try:
        yield
    except InputError as error:
        error.place = error.place or place
        raise


@contextmanager
def in_file(file: str) -> Iterator[None]:
    """Put this file into any error that names none."""
    try:
        yield
    except EmtError as error:
        error.file = error.file or file
        raise


def suggest(word: str, choices: Iterable[str], listed: int = 12) -> str:
    """Name the nearest choice or, if none is near, the first few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word[:100].casefold(), by_folded, n=1)
    if nearest:
        return f'did you mean "{by_folded[nearest[0]]}"?'
    if not by_folded:
        return "there is none to choose from"
    names = list(by_folded.values())
    return "choose from " + ", ".join(names[:listed]) + (", ..." if len(names) > listed else "")


def looks_misspelt(name: str, other: str) -> bool:
    """Could one name be a slip for the other, and not its sibling, as "bus2" is of "bus1"?"""
    stems = [re.fullmatch(r"(.*?)(\d+|(?<=[_-]).|(?<=[a-z])[A-Z])", word) for word in (name, other)]
    if stems[0] and stems[1] and stems[0][1] == stems[1][1]:
        return name.casefold() == other.casefold()
    digits = [re.findall(r"\d+", word) for word in (name, other)]
    if all(digits) and digits[0] != digits[1]:
        return False
    first, second = (re.sub("[_-]", "", word.casefold()) for word in (name, other))
    return sorted(first) == sorted(second) or SequenceMatcher(None, first, second).ratio() >= 0.8


def some_of(names: Sequence[str], most: int = 6) -> str:
    """List the first few names in a message, and count the rest."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def quoted(value: object) -> str:
    """Show a user's value in a message, cut short if it is long."""
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."
