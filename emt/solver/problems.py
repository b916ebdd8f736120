"""Why a circuit cannot be solved."""

from collections.abc import Iterable
from enum import Enum, auto


class Cause(Enum):
    SHORTED_SOURCE = auto()
    NO_PATH = auto()
    NO_STEADY_STATE = auto()
    NO_PERIODIC_STATE = auto()
    SINGULAR = auto()
    UNREACHABLE = auto()
    OVERLOADED = auto()
    COLLAPSE = auto()
    ISLAND_POWER = auto()
    NEGATIVE_FIELD = auto()
    ABOVE_CEILING = auto()
    NO_CONVERGENCE = auto()
    DIVERGED = auto()
    DIVISION_BY_ZERO = auto()
    NO_VALUE = auto()


class SolverError(Exception):
    """A cause, the circuit variables that show where, and a time or a figure if there is one."""

    def __init__(self, cause: Cause, variables: Iterable[int] = (), value: float = 0.0) -> None:
        super().__init__(cause.name)
        self.cause = cause
        self.variables = tuple(variables)
        self.value = value
        self.time: float | None = None
