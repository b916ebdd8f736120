"""What a breaker is tried with: families of timings, each a change to the user's case."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.case.description import Case
from emt.circuit import Action
from emt.components import Breaker
from emt.components.fields import text
from emt.errors import Argument, InputError, placed, suggest
from emt.model.model import Model
from emt.studies.duty.kinds import Family
from emt.studies.search import Floats


class Trials(ABC):
    #: The case that the families change.
    base: Case
    families: list[Family]
    #: When the contacts part, after the disturbance has begun; None if a relay says so.
    parting: float | None
    #: How long the user's own run goes on after that.
    remaining: float
    #: A pole with less than this, RMS, does not interrupt a fault.
    least_current: float
    #: The RMS of an earth fault that is only a weak one, or else zero.
    weak_earth_fault = 0.0
    #: The fault whose place is meant, if any, and the kinds that are tried there.
    place = ""
    kinds: Sequence[str] = ()
    notes: Sequence[str] = ()
    #: Why closing onto a fault could not be tried, if it should have been.
    closing_problem = ""

    def __init__(self, case: Case, breaker: str) -> None:
        self.given, self.period = case, 1 / case.frequency
        with case.blamed():
            self.breaker: Breaker = named(case, Breaker, breaker, "breaker")

    @cached_property
    def has_other_breakers(self) -> bool:
        """Does any other switchgear open?"""
        timetable = Model(self.given).timetable()
        orders = zip(timetable.subjects, timetable.commands, strict=True)
        opening = {pole.owner for pole, command in orders if command.action == Action.OPEN}
        return bool(opening - {self.breaker.name, *(fault.name for fault in self.given.faults)})

    @property
    @abstractmethod
    def subject(self) -> str:
        """What it is tried with, for a table's title."""

    @abstractmethod
    def interrupting(self, family: Family) -> NDArray[np.bool_]:
        """By pole: does it carry the disturbance's current?"""

    @abstractmethod
    def is_to_clear(self, family: Family) -> bool:
        """Is it this breaker's to clear?"""

    @abstractmethod
    def keys(self, family: Family) -> list[str]: ...

    @abstractmethod
    def values(self, family: Family, cube: Floats) -> Floats:
        """Turn points of the unit cube into values of the keys."""

    @abstractmethod
    def changes(self, family: Family, window: float, step: float | None = None) -> dict[str, Any]:
        """Return those for a family, whose runs last at least `window` after the parting."""

    @abstractmethod
    def case(self, family: Family, window: float, step: float | None = None) -> Case: ...

    @abstractmethod
    def describe(self, family: Family, values: Floats) -> str: ...

    def at_once(self, family: Family) -> Family:
        """Return one that stands for all that are the same if no pole is late."""
        return family

    def is_one_point(self, family: Family) -> bool:
        return False

    def is_beside(self, family: Family) -> bool:
        """Is it one of the many that share their terrain with a family of the user's circuit?"""
        return False


def named(case: Case, kind: Any, name: str | None, argument: str) -> Any:
    """Return the component of this class and name, or by default the first."""
    found = {part.name: part for part in case.all(kind)}
    if not found:
        raise InputError(f"the case has no {argument}; add one", Argument(argument))
    with placed(Argument(argument)):
        name = next(iter(found)) if name is None else text(name)
        if name not in found:
            raise InputError(f'there is no {argument} "{name}"; {suggest(name, found)}')
    return found[name]
