"""The events of many points as one table, and the openings of a pole that follow from it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Flags, Floats, Ints
from emt.components.names import Pole

#: An event's action is its place here. The empty one fills a row, or is no event to a user.
ACTIONS = (
    "",
    "close",
    "open",
    "bypass",
    "restrike",
    "part",
    "pickup",
    "dropout",
    "trip",
    "on",
    "off",
    "reclose",
    "lockout",
    "melt",
)
NO_ACTION, CLOSE, OPEN, BYPASS, RESTRIKE, PART, PICKUP, DROPOUT, TRIP = range(9)
ON, OFF, RECLOSE, LOCKOUT, MELT = range(9, 14)


class Openings(NamedTuple):
    """By point and operation. Times that never came are infinite."""

    parted: Floats
    opened: Floats  # for good, after any restrikes
    next_closing: Floats  # which ends its recovery


class EventTable(NamedTuple):
    """By point and event, in order. A row ends with infinite times, at least one."""

    times: Floats
    actions: Ints
    subjects: Ints  # their places among the `names`
    names: Sequence[str]

    @classmethod
    def of_one_point(
        cls, events: Iterable[tuple[float, str, str]], names: Iterable[str] = ()
    ) -> "EventTable":
        places = {name: place for place, name in enumerate(names)}
        rows = [
            (time, ACTIONS.index(action), places.setdefault(name, len(places)))
            for time, name, action in events
        ]
        times, actions, subjects = zip(*rows, (np.inf, NO_ACTION, -1), strict=True)
        return cls(np.array([times]), np.array([actions]), np.array([subjects]), list(places))

    def of(self, points: Ints | Flags) -> "EventTable":
        return EventTable(
            self.times[points], self.actions[points], self.subjects[points], self.names
        )

    def is_of(self, pole: Pole | None) -> NDArray[np.bool_]:
        return np.asarray(self.subjects == (self.names.index(pole) if pole in self.names else -2))

    def is_of_owner(self, owner: str) -> NDArray[np.bool_]:
        poles = (name if isinstance(name, Pole) else Pole.read(name) for name in self.names)
        return np.array([*(pole.owner == owner for pole in poles), False])[self.subjects]

    @property
    def switchings(self) -> Floats:
        """The instants at which a waveform may jump; the other events' are infinite."""
        return np.where((self.actions >= CLOSE) & (self.actions <= RESTRIKE), self.times, np.inf)

    def openings(self, pole: Pole | None, recovery: float = 0.0) -> Openings:
        """Another switch's closing counts only once the pole has had so long (s) to recover."""
        is_own = self.is_of(pole) & (self.actions != BYPASS) & (self.actions != NO_ACTION)
        times, actions = packed(is_own, self.times, self.actions, room=1)
        if (strikes := actions == RESTRIKE).any():  # then the zero before was not its last
            holds = np.isfinite(times) & ~strikes & ~np.roll(strikes, -1, axis=1)
            times, actions = packed(holds, times, actions, room=1)
        goes_out = np.where(actions[:, 1:] == OPEN, times[:, 1:], np.inf)
        parted, opened = packed(actions[:, :-1] == PART, times[:, :-1], goes_out)
        waits = np.where(self.is_of(pole), 0.0, recovery)
        closings, latest = packed(self.actions == CLOSE, self.times, self.times - waits, room=1)
        later = np.where(latest[:, None] > opened[:, :, None], closings[:, None], np.inf)
        return Openings(parted, opened, later.min(axis=2))


def packed(keep: NDArray[np.bool_], *tables: NDArray[np.generic], room: int = 0) -> list[Floats]:
    """Move what is kept of each row to its front. The rest of a row is infinite."""
    points, columns = np.nonzero(keep)
    places = keep.cumsum(axis=1)[points, columns] - 1
    found = np.full((len(tables), len(keep), places.max(initial=-1) + 1 + room), np.inf)
    for rows, table in zip(found, tables, strict=True):
        rows[points, places] = table[points, columns]
    return list(found)
