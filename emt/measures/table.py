"""Every measure: its name, its unit, what it applies to, how it is read and how it is checked."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from emt.measures import offset, poles, tallied, whole
from emt.measures.reading import Reading
from emt.measures.tallied import Tallies
from emt.measures.trace import Trace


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


class Kind(NamedTuple):
    """The step is checked by reading it again at a finer one; see `Reading.grain`."""

    name: str
    unit: str  # {} stands for the signal's
    read: Callable[[Trace], Reading] | None
    #: At an instant, as NAME@T. With no `read`, a pole's is that of its contacts' parting.
    read_at: Callable[[Trace, float], Reading] | None = None
    #: How a study gets it inside the compiled loop, and whether that has to follow instants.
    tally: Callable[[Tallies], Any] | None = None
    detailed: bool = False
    #: Is the peak all that it takes from the tally? A run may then stop once that is past.
    of_peak: bool = False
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


def _of_parting(name: str, unit: str, read_at: Callable[[Trace, float], Reading]) -> Kind:
    return Kind(
        name,
        unit,
        lambda trace: poles.at_parting(trace, read_at),
        read_at,
        follows_parting=True,
        is_prospective=True,
        why_none=(
            "no AC part can be told then, or the contacts never part; "
            f"name an instant, as in {name}@40ms"
        ),
    )


def _of_recovery(name: str, unit: str, read: Callable[[Trace], Reading], more: str = "") -> Kind:
    why = f"it is not the voltage across a pole that opens{more}"
    return Kind(name, unit, read, applies=Applies.VOLTAGE, follows_parting=True, why_none=why)


_ALL = (
    Kind(
        "peak",
        "{}",
        whole.peak,
        tally=tallied.peak,
        of_peak=True,
        sees=Sees.EXTREMES,
        later=Later.PEAK,
    ),
    Kind(
        "peak_time",
        "s",
        whole.peak_time,
        tally=tallied.peak_time,
        detailed=True,
        sees=Sees.EXTREMES,
    ),
    Kind("max", "{}", whole.maximum, tally=tallied.maximum, sees=Sees.EXTREMES),
    Kind("min", "{}", whole.minimum, tally=tallied.minimum, sees=Sees.EXTREMES),
    Kind(
        "ku",
        "",
        whole.ku,
        tally=tallied.ku,
        of_peak=True,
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
        whole.tz,
        tally=tallied.tz,
        sees=Sees.ZEROS,
        detailed=True,
        why_never=(
            "there is no zero after the peak before the run ends; "
            "a longer simulation.duration may find one"
        ),
    ),
    Kind(
        "zero_free",
        "s",
        offset.zero_free,
        tally=tallied.zero_free,
        sees=Sees.ZEROS,
        detailed=True,
        later=Later.ZEROS,
    ),
    Kind("i2t", "{}²s", whole.i2t, tally=tallied.i2t, follows_parting=True),
    Kind(
        "final_rms",
        "{}",
        whole.final_rms,
        tally=tallied.final_rms,
        detailed=True,
        why_none="the run or the window is shorter than one cycle; lengthen it",
    ),
    Kind(
        "peak_pu",
        "",
        whole.peak_pu,
        tally=tallied.peak_pu,
        of_peak=True,
        sees=Sees.EXTREMES,
        later=Later.PEAK,
        applies=Applies.VOLTAGE,
        why_none="it is not a voltage, or there is no rated voltage to relate it to",
    ),
    Kind("ith", "{}", whole.ith, follows_parting=True),
    Kind("fault_time", "s", whole.fault_time, follows_parting=True),
    Kind("integral", "{}·s", whole.integral),
    Kind("value", "{}", None, whole.value),
    _of_parting("dc_share", "", whole.dc_share),
    _of_parting("breaking", "{}", whole.breaking),
    Kind(
        "interrupted",
        "{}",
        poles.interrupted,
        follows_parting=True,
        is_prospective=True,
        why_none="no AC part can be told when the contacts part",
    ),
    Kind(
        "arcing_time",
        "s",
        poles.arcing_time,
        follows_parting=True,
        why_none="its contacts never part",
        why_never="the current finds no zero before the run ends",
    ),
    _of_recovery("trv_peak", "{}", poles.trv_peak)._replace(later=Later.RECOVERY),
    _of_recovery("trv_time", "s", poles.trv_time)._replace(later=Later.RECOVERY),
    _of_recovery("rrrv", "{}/s", poles.rrrv, ", or that voltage jumps and has no rate of rise"),
    Kind(
        "saturation_time",
        "s",
        None,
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
        whole.time_to_reach,
        is_deadline=True,
        why_never="it does not get there before the run ends",
    ),
    Kind(
        "trip_time",
        "s",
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
    applies=Applies.RUN,
    why_none="it returned NaN or None",
    why_never="it returned infinity",
)
