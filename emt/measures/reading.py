"""What a measure returns."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Finer(NamedTuple):
    """What a finer step makes of a reading."""

    value: float
    step: float  # that would do
    #: If the value itself could not be followed that far: what else changes.
    change: str = ""
    is_within_limits: bool = True
    #: Lines whose constant parameters leave its ringing undamped.
    undamped: tuple[str, ...] = ()


class Reading(NamedTuple):
    """A value or the reason for none, when it occurred, and any doubt about it.

    Infinity is an instant that never came, and so counts as the longest. NaN is a measure that
    does not apply. Users see both as no value, with the reason.
    """

    value: float = math.nan
    at: float = math.nan
    why: str = ""
    doubt: str = ""
    #: A difference up to this means nothing, however small the value is.
    grain: float = 0.0
    finer: Finer | None = None

    @property
    def plain(self) -> float:
        return self.value if math.isfinite(self.value) else math.nan

    def differs(self, other: float, share: float) -> bool:
        if math.isfinite(self.value) and math.isfinite(other):
            return abs(self.value - other) > share * abs(other) + self.grain
        return self.value != other and not (math.isnan(self.value) and math.isnan(other))


def largest(readings: Iterable[Reading]) -> Reading:
    """Pass over those with no value, unless there are only such."""
    return max(
        readings,
        key=lambda reading: (
            -math.inf if math.isnan(reading.value) else reading.value,
            reading.why,
        ),
        default=Reading(),
    )


def soonest(readings: Iterable[Reading]) -> Reading:
    """Of those with no value, one that has its own reason goes before one that never came."""
    return min(
        readings, key=lambda one: (not math.isfinite(one.value), math.isinf(one.value), one.value)
    )
