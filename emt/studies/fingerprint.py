"""What identifies a study in its checkpoint, in this release and in those before it."""

import hashlib
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from emt.case.description import Case
from emt.case.file import dumps
from emt.measures.names import Measure
from emt.studies.functions import OfRun
from emt.studies.identity import identity

#: The releases that put their version into the fingerprint, and not beside it.
UNNAMED_RELEASES = ("1.0.0", "1.1.0")


@dataclass(frozen=True)
class Fingerprint:
    case: Case
    keys: Sequence[str]
    measures: Sequence[Measure]
    points: bytes

    @property
    def study(self) -> str:
        """That of the case, the points and the names of the measures."""
        return self._digest([], [])

    @cached_property
    def functions(self) -> dict[str, str | None]:
        """By measure: that of the user's function, or None if it has none that can be trusted."""
        return {name: identity(function) for name, function in self._functions().items()}

    def unnamed_release(self, study: object) -> str | None:
        """Return the release in which this same study had that fingerprint."""
        functions = [_as_in_1_1(function) for function in self._functions().values()]
        return next((r for r in UNNAMED_RELEASES if self._digest([r], functions) == study), None)

    def _functions(self) -> dict[str, Callable[..., Any]]:
        return {m.name: m.function.function for m in self.measures if isinstance(m.function, OfRun)}

    def _digest(self, first: list[str], last: list[str]) -> str:
        names = (measure.name for measure in self.measures)
        words = "\n".join([*first, dumps(self.case), *self.keys, *names, *last])
        return hashlib.sha256(words.encode() + self.points).hexdigest()


def _as_in_1_1(function: Callable[..., Any]) -> str:
    code = getattr(function, "__code__", None)
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    constants = [*(code.co_consts + code.co_names if code else ()), *cells]
    plain = [value for value in constants if isinstance(value, str | numbers.Number)]
    return repr([code.co_code if code else b"", plain])
