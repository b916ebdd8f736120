"""A user's function of a run, standing in for a measure."""

import math
import numbers
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from emt.errors import InputError, quoted
from emt.measures.names import Measure
from emt.measures.table import FUNCTION
from emt.results.run import Run, StudiedRun, recorded
from emt.results.simulated import Simulated

#: The name of a measure, or a function that returns a number.
Measurable = str | Callable[[Run], float | None]


def listed(measures: Measurable | Iterable[Measurable]) -> list[Measurable]:
    asked = [measures] if isinstance(measures, str) or callable(measures) else measures
    asked = asked if isinstance(asked, Iterable) else [asked]
    return list({one if isinstance(one, Hashable) else id(one): one for one in asked}.values())


def name_of(measure: Measurable) -> str:
    if isinstance(measure, str):
        return measure
    return str(getattr(measure, "__name__", type(measure).__name__)).strip("<>")


@dataclass(frozen=True)
class OfRun:
    function: Callable[[Run], float | None]

    def as_measure(self, taken: Iterable[str]) -> Measure:
        base, taken = name_of(self.function), set(taken)
        names = (f"{base}_{k}" if k > 1 else base for k in range(1, len(taken) + 2))
        name = next(name for name in names if name not in taken)
        return Measure(name, FUNCTION.name, (), "", function=self)

    def __call__(self, data: Simulated) -> float:
        signals = recorded(data.model)
        data.fetch([name for signal in signals for name in signal.stored])
        value = self.function(StudiedRun(data, [signal.name for signal in signals], []))
        if value is not None and not isinstance(value, numbers.Real | np.bool_):
            raise InputError(f"must return one number, not {quoted(value)}", name_of(self.function))
        return math.nan if value is None else float(value)
