"""The faults that a breaker closes onto.

The fault strikes first, and all switchgear counts from it, so its `at` moves the rest.
"""

import cmath
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Action
from emt.components import Breaker
from emt.components.fields import PHASES
from emt.components.switching.switch import Switchgear
from emt.errors import EmtError
from emt.model.model import Model
from emt.studies.duty.kinds import Family
from emt.studies.duty.retiming import OF_TIMING, Retiming
from emt.studies.search import Floats


class Closings:
    """`parting` is when the contacts part after a fault, unless a relay says so."""

    def __init__(self, retiming: Retiming, breaker: Breaker, parting: float | None) -> None:
        self._retiming, self._breaker, timetable = retiming, breaker, retiming.timetable
        orders = zip(timetable.subjects, timetable.commands, strict=True)
        #: Is it told to close in the user's case, by the clock or by a relay?
        self.closes = any(p.owner == breaker.name and c.action == Action.CLOSE for p, c in orders)
        by_relay = any(
            breaker.name in p.given().get("closes", ()) for p in retiming.case.components
        )
        #: Does each of its closings wait for an angle? A relay's does not.
        self.is_controlled = breaker.angle is not None and not (by_relay or breaker.reclose)
        earliest = min(getattr(breaker.close_delay, phase) for phase in PHASES)
        #: From the fault to the closing.
        self.lead = retiming.period + max(-earliest, 0.0)

        asked, openings = (retiming.times(breaker, f) for f in ("close_at", "open_at"))
        instants = sorted(float(breaker.closing(timetable, time)) for time in asked)
        waits = [o - c for c in instants for o in openings if o > c]
        #: From the closing to the parting: the soonest that the case has, after a fault or that.
        self.closed_for = None if parting is None else min([*waits, parting])
        distinct = self._distinct(instants) if self.closes else {}
        #: By the closing's number.
        self.changes = {k: self._onto_fault(instant) for k, instant in distinct.items()}
        #: Why none could be tried, if one should have been.
        self.problem = ""
        try:
            cases = {k: retiming.alone(changes) for k, changes in self.changes.items()}
            self._first_angles = {k: self._first_angle(Model(case)) for k, case in cases.items()}
        except EmtError as error:
            self.problem, self.changes, cases = f"{error.place}: {error.reason}", {}, {}
        are_even = all(len(retiming.turns(case)) == 1 for case in cases.values())
        self.turns = range(1 if are_even and not self.is_controlled else len(PHASES))

    def families(self, striking: Iterable[Family], circuit: str) -> list[Family]:
        """List those for the same kinds of fault, on one circuit."""
        kinds = {
            Family(PHASES[: len(one.phases)], one.earth, "", True, k).on(circuit * 3)
            for one in striking
            for k in self.changes
        }
        return sorted({kind.rotated(turn) for kind in kinds for turn in self.turns})

    def fault_times(self, closing: int, angles: Floats) -> Floats:
        """Return when the fault must strike for a closing at these angles, or at its own."""
        if self.is_controlled:
            angles = np.full(len(angles), self._breaker.angle)
        period = self._retiming.period
        return ((angles - self._first_angles[closing]) / 360 - self.lead / period) % 1 * period

    def angle(self, closing: int, fault_time: float) -> float:
        return self._first_angles[closing] + 360 * (fault_time + self.lead) / self._retiming.period

    def _first_angle(self, model: Model) -> float:
        """That of the voltage on the breaker's live side, at time zero."""
        _ = model.start, model.timetable()  # either may refuse the case
        voltages = (model.undisturbed(f"{bus}.v.a") for bus in self._breaker.between)
        return math.degrees(cmath.phase(next(filter(None, voltages), 1)))

    def _distinct(self, instants: list[float]) -> dict[int, float]:
        """Number the closings, and keep each that finds the other switchgear changed."""
        case, switches = self._retiming.case, self._retiming.model.wiring.switches
        gear = {one.name for one in case.all(Switchgear)} - {self._breaker.name}
        others = [k for pole, k in switches.items() if pole.owner in gear]
        found: dict[bytes, tuple[int, float]] = {}
        for number, time in enumerate(instants or [math.inf]):
            found.setdefault(self._states_at(time)[others].tobytes(), (number, time))
        return dict(found.values())

    def _states_at(self, time: float) -> NDArray[np.uint8]:
        last = self._retiming.case.simulation.duration if math.isinf(time) else time
        return np.asarray(self._retiming.timetable.states_at(np.array([last]))[0])

    def _onto_fault(self, instant: float) -> dict[str, Any]:
        retiming, states = self._retiming, self._states_at(instant)
        fault, switches = retiming.fault, retiming.model.wiring.switches
        dropped = [field for field in (*OF_TIMING, "angle") if field in fault.given()]
        changes: dict[str, Any] = {f"{fault.name}.{field}": None for field in dropped}
        for gear in retiming.case.all(Switchgear):
            times = {
                field: [t - instant + self.lead for t in retiming.times(gear, field) if t > instant]
                for field in ("open_at", "close_at")
            }
            is_closed = any(states[switches[pole]] for pole in gear.poles(Action.OPEN))
            own: dict[str, Any] = {"closed": is_closed}
            if gear is self._breaker:
                opening = [] if self.closed_for is None else [self.lead + self.closed_for]
                times = {"open_at": opening, "close_at": [self.lead]}
                own = {"closed": False} | ({"phases": PHASES} if gear.phases != PHASES else {})
            own |= dict.fromkeys(gear.given().keys() & {"angle", "counts_from"})
            changes |= retiming.after_fault(gear, times) | {f"{gear.name}.{f}": own[f] for f in own}
        return changes
