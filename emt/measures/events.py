"""What happened during a run, and what follows from that for each pole."""

from collections.abc import Sequence
from typing import NamedTuple

from emt.components.names import Pole
from emt.measures.event_table import EventTable, Openings

#: What each action does to the state of its subject, or to that of a relay's two outputs.
STATE_CHANGES: dict[str, dict[str, bool]] = {
    **{action: {"": action in ("close", "on")} for action in ("close", "open", "on", "off")},
    **{action: {} for action in ("part", "reclose", "lockout", "melt")},
    "restrike": {"": True},
    "bypass": {".bypass": True},
    "pickup": {".pickup": True},
    "trip": {".trip": True},
    "dropout": {".pickup": False, ".trip": False},
}
#: The actions at which a waveform may jump.
SWITCHINGS = ("close", "open", "bypass", "restrike")


class Event(NamedTuple):
    """What a pole did at `time` (s): "close", "part", "open", "restrike" or "bypass"; or a relay,
    "pickup", "dropout" or "trip"; a recloser, "trip", "reclose" or "lockout"; a fuse's element,
    "melt"; or a switch's control or a recorder's status channel, "on" or "off"."""

    time: float
    name: str
    action: str

    @property
    def pole(self) -> Pole:
        return self.name if isinstance(self.name, Pole) else Pole.read(self.name)

    @property
    def owner(self) -> str:
        return self.pole.owner


class Opening(NamedTuple):
    """One operation of one pole. Times that never came are infinite."""

    parted: float
    opened: float
    next_closing: float  # of any switch


def openings(events: Sequence[Event], pole: Pole | None) -> list[Opening]:
    return listed(EventTable.of_one_point(events).openings(pole))


def listed(of_one_point: Openings) -> list[Opening]:
    return [*map(Opening, *(times[0].tolist() for times in of_one_point))]
