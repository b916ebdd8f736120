"""The kinds of fault, and the families of timings that are searched for each."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from emt.case.fault_kinds import FAULT_KINDS, read_kinds
from emt.components.fields import PHASES, POLES
from emt.errors import Argument, placed
from emt.studies.search import Floats

FIRST, SECOND, BOTH = "123"


class Family(NamedTuple):
    """A kind of fault, and those of its poles that may strike up to a cycle after the rest."""

    phases: str
    earth: bool
    late: str  # "e" is the link to earth
    #: Is the fault there first, and the breaker closed onto it? And which of its closings is that?
    is_closed_onto: bool = False
    closing: int = 0
    #: By phase: on which circuit of a double line it strikes.
    circuits: str = FIRST * 3

    @property
    def place(self) -> tuple[str, bool, str]:
        """All that decides its steady current."""
        return self.phases, self.earth, self.circuits

    def poles_of(self, letter: str) -> list[str]:
        """Name those of a phase, or the link to earth."""
        if letter == "e":
            return ["earth"]
        circuit = self.circuits[PHASES.index(letter)]
        return [letter] * (circuit != SECOND) + [f"{letter}2"] * (circuit != FIRST)

    @property
    def poles(self) -> list[str]:
        return sorted((pole for one in self.phases for pole in self.poles_of(one)), key=POLES.index)

    def on(self, circuits: Iterable[str]) -> "Family":
        """Return it with its phases, in their order, on these circuits."""
        chosen = dict(zip(self.phases, circuits, strict=False))
        return self._replace(circuits="".join(chosen.get(phase, FIRST) for phase in PHASES))

    def on_any_circuits(self) -> list["Family"]:
        """Each phase on either circuit, and then all on both."""
        patterns = [*product(FIRST + SECOND, repeat=len(self.phases)), BOTH * 3]
        return [self.on(pattern) for pattern in patterns]

    @property
    def kind(self) -> str:
        return PHASES[: len(self.phases)] + "-earth" * self.earth

    def rotated(self, turns: int) -> "Family":
        table = str.maketrans(PHASES, PHASES[turns:] + PHASES[:turns])
        phases, late = ("".join(sorted(some.translate(table))) for some in (self.phases, self.late))
        circuits = self.circuits[-turns:] + self.circuits[:-turns]
        return self._replace(phases=phases, late=late, circuits=circuits)

    def padded(self, cube: Floats) -> Floats:
        """Give points that have only an angle a zero for each delay."""
        return np.hstack([cube, np.zeros((len(cube), 1 + len(self.late) - cube.shape[1]))])

    def __str__(self) -> str:
        poles = (" " if "2" in "".join(self.poles) else "").join(self.poles)
        return f"{poles}{'-earth' if self.earth else ' unearthed'}"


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
    if kinds is None:
        return list(FAULT_KINDS)
    with placed(Argument("kinds")):
        return read_kinds(kinds) or read_kinds("")
