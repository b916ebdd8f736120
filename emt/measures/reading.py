"""What a measure returns."""

import math
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple


class Doubt(Enum):
    """What is wrong with a value, apart from the step. A reading's `detail` fills the gap."""

    RISING = (
        "still rises when the run ends, so its peak may come later; lengthen simulation.duration"
    )
    RISING_IN_RECORD = "still rises when the record ends"
    HIGHER_LATER = "is only a lower bound: the voltage is higher after the run has ended"
    RINGS_ON = "is only a lower bound: the shaft rings on, and twists further after the run's end"
    MAY_RESTRIKE = "is only a lower bound: the run ends while the pole may strike again"
    STILL_ARCING = (
        "is only a lower bound: another pole still arcs when the run ends; "
        "lengthen simulation.duration"
    )
    JUMPS = "is only a lower bound: the voltage jumps within a step, and has no rate of rise"
    ANOTHER_JUMPS = "is only a lower bound: in another opening, the voltage jumps within a step"
    ABOVE_ENVELOPES = (
        "is uncertain: the pole breaks more than the current of any envelope, so the highest "
        "stands in; add one to rated.trv"
    )
    NO_ZERO_YET = "is only a lower bound: the run ends before the current finds a zero"
    STILL_FLOWING = "is only a lower bound: the fault current still flows when the run ends"
    BLURRED = "is uncertain: ringing or noise blurs the DC and AC parts there"
    SLOW_SAMPLING = "is uncertain: from {}, it is sampled too slowly"
    NOT_THE_WORST = "may not be the worst"
    UNCHECKED = "could not be checked at a finer simulation.step: {}"

    @property
    def is_lower_bound(self) -> bool:
        others = Doubt.NO_ZERO_YET, Doubt.STILL_FLOWING, Doubt.MAY_RESTRIKE, Doubt.JUMPS
        return self.is_rising or self in (*others, Doubt.STILL_ARCING, Doubt.ANOTHER_JUMPS)

    @property
    def is_rising(self) -> bool:
        return self in (Doubt.RISING, Doubt.RISING_IN_RECORD, Doubt.HIGHER_LATER, Doubt.RINGS_ON)


class Lack(Enum):
    """Why there is no value, where that is not the usual reason of its kind of measure."""

    JUMPS = (
        "its voltage jumps within a step; with a capacitance on each side, "
        "a shorter simulation.step shows its rate of rise"
    )
    EARLIER = "it gets there before the first stage, and not again after it"
    SURGE = "its peak is a surge, which a DC offset and the power frequency do not explain"
    NEVER_PARTS = "its contacts never part; name an instant, as in dc_share@40ms"
    NO_RECOVERY = "no voltage recovers across it"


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
    lack: Lack | None = None
    doubt: Doubt | None = None
    #: A difference up to this means nothing, however small the value is.
    grain: float = 0.0
    finer: Finer | None = None
    #: Words for people: the reason for no value, or the particulars of a doubt.
    detail: str = ""
    #: Of a peak: the most that it reaches when the run is followed on, if it has been.
    later: float = math.nan

    @property
    def plain(self) -> float:
        return self.value if math.isfinite(self.value) else math.nan

    @property
    def is_lower_bound(self) -> bool:
        return bool(self.doubt and self.doubt.is_lower_bound and not self.finer)

    @property
    def is_sure(self) -> bool:
        return not (self.doubt or self.finer)

    @property
    def remark(self) -> str:
        """Why it has no value, or what there is to doubt about it apart from the step."""
        if not math.isfinite(self.value):
            return f"has no value: {self.lack.value if self.lack else self.detail}"
        return self.doubt.value.format(self.detail) if self.doubt else ""

    def differs(self, other: float, share: float) -> bool:
        if math.isfinite(self.value) and math.isfinite(other):
            return abs(self.value - other) > share * abs(other) + self.grain
        return self.value != other and not (math.isnan(self.value) and math.isnan(other))


def largest(readings: Iterable[Reading]) -> Reading:
    """Pass over those with no value, unless there are only such."""
    return max(readings, key=rank, default=Reading())


def rank(reading: Reading) -> tuple[float, bool, bool]:
    """Of those with no value, one with a reason of its own says more, and a jump the most."""
    value = -math.inf if math.isnan(reading.value) else reading.value
    return value, reading.lack == Lack.JUMPS, reading.lack is not None


def soonest(readings: Iterable[Reading]) -> Reading:
    """Of those with no value, one that has its own reason goes before one that never came."""
    return min(
        readings, key=lambda one: (not math.isfinite(one.value), math.isinf(one.value), one.value)
    )
