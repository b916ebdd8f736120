"""The kinds of fault, and the families of timings that are searched for each."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from emt.components.fields import PHASES, text
from emt.errors import Argument, InputError, placed, suggest
from emt.studies.search import Floats

#: Each in whichever phases.
FAULT_KINDS = {
    "a-earth": "one phase to earth",
    "ab": "two phases unearthed",
    "ab-earth": "two phases to earth",
    "abc": "three phases unearthed",
    "abc-earth": "three phases to earth",
}


class Family(NamedTuple):
    """A kind of fault, and those of its poles that may strike up to a cycle after the rest."""

    phases: str
    earth: bool
    late: str  # "e" is the link to earth
    #: Is the fault there first, and the breaker closed onto it? And which of its closings is that?
    is_closed_onto: bool = False
    closing: int = 0

    @property
    def late_poles(self) -> list[str]:
        return ["earth" if pole == "e" else pole for pole in self.late]

    @property
    def kind(self) -> str:
        return PHASES[: len(self.phases)] + "-earth" * self.earth

    def rotated(self, turns: int) -> "Family":
        table = str.maketrans(PHASES, PHASES[turns:] + PHASES[:turns])
        phases, late = ("".join(sorted(some.translate(table))) for some in (self.phases, self.late))
        return self._replace(phases=phases, late=late)

    def padded(self, cube: Floats) -> Floats:
        """Give points that have only an angle a zero for each delay."""
        return np.hstack([cube, np.zeros((len(cube), 1 + len(self.late) - cube.shape[1]))])

    def __str__(self) -> str:
        return f"{self.phases}{'-earth' if self.earth else ' unearthed'}"


# With no earth, the first pole alone does nothing, so the first two count as one.
FAMILIES = (
    Family("abc", True, "bc"),
    Family("abc", False, "c"),
    Family("ab", True, "b"),
    Family("ac", True, "c"),
    Family("ab", False, ""),
    Family("a", True, ""),
)
#: Two phases first, and earth later. These are new only where an earth fault draws much current.
EARTHED_LATER = Family("abc", True, "ce"), Family("ab", True, "e")


def chosen_kinds(kinds: str | Iterable[str] | None) -> list[str]:
    """Read a list of kinds, or a text with commas. Any phases stand for as many."""
    if kinds is None:
        return list(FAULT_KINDS)
    spellings = {
        spelling: family.kind
        for one in FAMILIES
        for family in map(one.rotated, range(len(PHASES)))
        for spelling in (family.phases + "-earth" * family.earth, str(family).replace(" ", "-"))
    }
    with placed(Argument("kinds")):
        listed = kinds if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
        words = [word.strip().lower() for one in listed for word in text(one).split(",")]
        for word in words or [""]:
            if word not in spellings:
                raise InputError(f'"{word}" is no kind of fault; {suggest(word, FAULT_KINDS)}')
    return [kind for kind in FAULT_KINDS if kind in map(spellings.get, words)]
