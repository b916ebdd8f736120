"""What happened during a run, and what follows from that for poles and relays."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.components.wiring import Wiring
from emt.solver.kernels import layout

_OF_SWITCHES = {layout.DID_CLOSE: "close", layout.DID_OPEN: "open", layout.DID_PART: "part"}
_OF_RELAYS = {layout.DID_PICK_UP: "pickup", layout.DID_DROP_OUT: "dropout", layout.DID_TRIP: "trip"}


#: What each action does to the state of its subject, or to that of a relay's two outputs.
STATE_CHANGES: dict[str, dict[str, bool]] = {
    **{action: {"": action in ("close", "on")} for action in ("close", "open", "on", "off")},
    "part": {},
    "pickup": {".pickup": True},
    "trip": {".trip": True},
    "dropout": {".pickup": False, ".trip": False},
}


class Event(NamedTuple):
    """What a pole did at `time` (s): "close", "part" or "open"; or a relay, "pickup", "dropout"
    or "trip"; or a recorder's status channel, "on" or "off"."""

    time: float
    name: str
    action: str


class Opening(NamedTuple):
    """One operation of one pole. Times that never came are infinite."""

    parted: float
    opened: float
    reclosed: float


def name_events(log: Iterable[tuple[float, int, int]], wiring: Wiring) -> list[Event]:
    switches, relays = list(wiring.switches), list(wiring.detectors)
    events = [
        Event(time, switches[subject], _OF_SWITCHES[what])
        if what in _OF_SWITCHES
        else Event(time, relays[subject], _OF_RELAYS[what])
        for time, subject, what in log
    ]
    # A fault's link to earth is an event only when it joins poles that have already closed.
    first: dict[str, float] = {}
    for event in events:
        if not event.name.endswith(".earth"):
            first.setdefault(event.name.partition(".")[0], event.time)
    return [
        event
        for event in events
        if not event.name.endswith(".earth")
        or event.time > first.get(event.name.removesuffix(".earth"), math.inf)
    ]


def pole_of(signal: str) -> str:
    """Return "CB.a" for "CB.i.a" or "CB.v.a", and "S" for "S.i"."""
    parts = signal.split(".")
    return ".".join(parts[:1] + parts[2:])


def openings(events: Sequence[Event], pole: str) -> list[Opening]:
    found: list[Opening] = []
    for time, name, action in events:
        if name != pole:
            continue
        if action == "part":
            found.append(Opening(time, math.inf, math.inf))
        elif found and action == "open" and found[-1].opened == math.inf:
            found[-1] = found[-1]._replace(opened=time)
        elif found and action == "close" and found[-1].reclosed == math.inf:
            found[-1] = found[-1]._replace(reclosed=time)
    return found


def recovery(
    time: NDArray[np.float64], voltage: NDArray[np.float64], opening: Opening
) -> tuple[float, float]:
    """Return the recovery voltage's peak, and the slope of its tangent from the current zero."""
    after = (time > opening.opened + (time[1] - time[0]) / 4) & (time <= opening.reclosed)
    elapsed, size = time[after] - opening.opened, np.abs(voltage[after])
    if len(size) < 2:
        return math.nan, math.nan
    slopes = size / elapsed
    jumps = slopes.argmax() == 0 and slopes[0] > 2 * abs(size[1] - size[0]) / (
        elapsed[1] - elapsed[0]
    )
    return float(size.max()), math.nan if jumps else float(slopes.max())
