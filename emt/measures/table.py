"""Every measure: its name, its unit, what it applies to, how it is read and how it is checked."""

import math
from collections.abc import Callable
from enum import Enum, Flag, auto
from typing import Any, NamedTuple

from emt.measures import course, interruption, offset, poles, tallied, whole
from emt.measures.reading import Reading
from emt.measures.trace import Floats, Trace
from emt.measures.traces import Traces


class Applies(Enum):
    WAVEFORM = auto()
    VOLTAGE = auto()
    CORE = auto()
    RELAY = auto()
    RUN = auto()


class Sees(Enum):
    """What of a waveform a measure depends on, and so what a record has to show well."""

    EXTREMES = auto()
    OFFSET = auto()
    ZEROS = auto()
    COURSE = auto()


class Later(Enum):
    """What could still come after the run's end, and make a reading only a lower bound."""

    PEAK = auto()
    RECOVERY = auto()
    ZEROS = auto()


class Tally(Flag):
    """What a tally has to find for a measure, which then needs no waveform to be kept."""

    #: Nothing else matters, so a run may stop once that is past.
    PEAK = auto()
    EXTREMES = auto()
    PEAK_TIME = auto()
    ZEROS = auto()
    INTEGRALS = auto()
    SWELL = auto()


class Kind(NamedTuple):
    """`values` are by point, and `read` adds to a single one all that there is to say of it.

    The step is checked by reading it again at a finer one; see `Reading.grain`.
    """

    name: str
    unit: str  # {} stands for the signal's
    values: Callable[[Traces], Floats] | None
    read: Callable[[Trace], Reading] | None
    #: The same at an instant, as NAME@T.
    values_at: Callable[[Traces, float], Floats] | None = None
    read_at: Callable[[Trace, float], Reading] | None = None
    tally: Tally | None = None
    applies: Applies = Applies.WAVEFORM
    sees: Sees = Sees.COURSE
    later: Later | None = None
    #: Does it hang on how long a fault has lasted when contacts part?
    follows_parting: bool = False
    is_prospective: bool = False
    #: Is it the time until a level, which `read_at` takes? Of a group, the soonest then counts.
    is_deadline: bool = False
    why_none: str = "nothing flows after the fault begins"
    why_never: str = ""

    @property
    def is_worst_when_soon(self) -> bool:
        """A core that never saturates does best, but a zero that never comes is the worst."""
        return self.applies == Applies.CORE

    def fits(self, unit: str) -> bool:
        return self.applies != Applies.VOLTAGE or unit.startswith("V")

    def why(self, value: float) -> str:
        return self.why_never if math.isinf(value) else self.why_none


def _of_parting(
    name: str,
    unit: str,
    values_at: Callable[[Traces, Any], Floats],
    read_at: Callable[[Trace, float], Reading],
) -> Kind:
    """With no instant, it is read when a pole's contacts part."""
    return Kind(
        name,
        unit,
        lambda traces: interruption.worst_at(values_at, traces, interruption.partings(traces)),
        lambda trace: poles.at_parting(trace, read_at),
        values_at,
        read_at,
        follows_parting=True,
        is_prospective=True,
        why_none=(
            "no AC part can be told then, or the contacts never part; "
            f"name an instant, as in {name}@40ms"
        ),
    )


def _of_recovery(
    name: str,
    unit: str,
    values: Callable[[Traces], Floats],
    read: Callable[[Trace], Reading],
    more: str = "",
) -> Kind:
    why = f"it is not the voltage across a pole that opens{more}"
    return Kind(
        name, unit, values, read, applies=Applies.VOLTAGE, follows_parting=True, why_none=why
    )


_ALL = (
    Kind(
        "peak",
        "{}",
        tallied.peak,
        whole.peak,
        tally=Tally.PEAK,
        sees=Sees.EXTREMES,
        later=Later.PEAK,
    ),
    Kind(
        "peak_time",
        "s",
        tallied.peak_time,
        whole.peak_time,
        tally=Tally.PEAK | Tally.PEAK_TIME,
        sees=Sees.EXTREMES,
    ),
    Kind("max", "{}", tallied.maximum, whole.maximum, tally=Tally.EXTREMES, sees=Sees.EXTREMES),
    Kind("min", "{}", tallied.minimum, whole.minimum, tally=Tally.EXTREMES, sees=Sees.EXTREMES),
    Kind(
        "ku",
        "",
        tallied.ku,
        whole.ku,
        tally=Tally.PEAK | Tally.PEAK_TIME | Tally.SWELL,
        sees=Sees.OFFSET,
        later=Later.PEAK,
        why_none=(
            "nothing flows, or there is no steady fault current to relate it to, or its peak is a "
            "surge, as in an energising or an inrush, or a varistor conducts"
        ),
    ),
    Kind(
        "tz",
        "s",
        tallied.tz,
        whole.tz,
        tally=Tally.ZEROS,
        sees=Sees.ZEROS,
        why_never=(
            "there is no zero after the peak before the run ends; "
            "a longer simulation.duration may find one"
        ),
    ),
    Kind(
        "zero_free",
        "s",
        tallied.zero_free,
        offset.zero_free,
        tally=Tally.ZEROS,
        sees=Sees.ZEROS,
        later=Later.ZEROS,
    ),
    Kind("i2t", "{}²s", tallied.i2t, whole.i2t, tally=Tally.INTEGRALS, follows_parting=True),
    Kind(
        "final_rms",
        "{}",
        tallied.final_rms,
        whole.final_rms,
        tally=Tally.INTEGRALS,
        why_none="the run or the window is shorter than one cycle; lengthen it",
    ),
    Kind(
        "peak_pu",
        "",
        tallied.peak_pu,
        whole.peak_pu,
        tally=Tally.PEAK,
        sees=Sees.EXTREMES,
        later=Later.PEAK,
        applies=Applies.VOLTAGE,
        why_none="it is not a voltage, or there is no rated voltage to relate it to",
    ),
    Kind("ith", "{}", course.ith, whole.ith, follows_parting=True),
    Kind("fault_time", "s", course.fault_time, whole.fault_time, follows_parting=True),
    Kind("integral", "{}·s", tallied.integral, whole.integral, tally=Tally.INTEGRALS),
    Kind("value", "{}", None, None, course.value, whole.value),
    _of_parting("dc_share", "", interruption.dc_share, whole.dc_share),
    _of_parting("breaking", "{}", interruption.breaking, whole.breaking),
    Kind(
        "interrupted",
        "{}",
        interruption.interrupted,
        poles.interrupted,
        follows_parting=True,
        is_prospective=True,
        why_none="no AC part can be told when the contacts part",
    ),
    Kind(
        "arcing_time",
        "s",
        lambda traces: interruption.worst(interruption.arcing_times(traces)),
        poles.arcing_time,
        follows_parting=True,
        why_none="its contacts never part",
        why_never="the current finds no zero before the run ends",
    ),
    _of_recovery("trv_peak", "{}", interruption.trv_peak, poles.trv_peak)._replace(
        later=Later.RECOVERY
    ),
    _of_recovery("trv_time", "s", interruption.trv_time, poles.trv_time)._replace(
        later=Later.RECOVERY
    ),
    _of_recovery(
        "rrrv",
        "{}/s",
        interruption.rrrv,
        poles.rrrv,
        ", or that voltage jumps and has no rate of rise",
    ),
    _of_recovery(
        "trv_share",
        "",
        interruption.trv_share,
        poles.trv_share,
        ", or that pole has no rated envelope",
    )._replace(later=Later.RECOVERY),
    Kind(
        "restrikes",
        "times",
        interruption.restrikes,
        poles.restrikes,
        follows_parting=True,
        why_none="its contacts never part",
    ),
    Kind(
        "restrike_after",
        "s",
        interruption.restrike_after,
        poles.restrike_after,
        follows_parting=True,
        why_none="its contacts never part",
    ),
    Kind(
        "cut_off",
        "{}",
        interruption.cut_off,
        lambda trace: Reading(float(interruption.cut_off(trace.batch)[0])),
        why_none="it is not the current of a fuse that melts",
    ),
    Kind(
        "saturation_time",
        "s",
        None,
        None,
        course.time_to_reach,
        whole.time_to_reach,
        applies=Applies.CORE,
        is_deadline=True,
        why_never=(
            "its flux does not reach its knee before the run ends; a current transformer may "
            "lose its current short of that, which i_exciting shows"
        ),
    ),
    Kind(
        "time_to",
        "s",
        None,
        None,
        course.time_to_reach,
        whole.time_to_reach,
        is_deadline=True,
        why_never="it does not get there before the run ends",
    ),
    Kind(
        "trip_time",
        "s",
        interruption.trip_time,
        poles.trip_time,
        applies=Applies.RELAY,
        why_never="the relay does not trip before the run ends",
    ),
)
KINDS = {kind.name: kind for kind in _ALL}

#: What a user's function of a run is.
FUNCTION = Kind(
    "function",
    "",
    None,
    None,
    applies=Applies.RUN,
    why_none="it returned NaN or None",
    why_never="it returned infinity",
)
