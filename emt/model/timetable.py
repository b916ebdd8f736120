"""When each switch is told what, for one run or for many points at once."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.case.description import Case
from emt.circuit import Action
from emt.components import Component
from emt.components.wiring import Wiring
from emt.solver.engine import Command

# An angle that has passed by less than this, in degrees, has passed only by rounding.
_SAME_ANGLE = 1e-6


class Timetable:
    """The orders of a case's components, of which `varied` hold arrays of `points` times.

    `prefault_angle` gives the angle of phase a at a fault, at time zero.
    """

    def __init__(
        self,
        case: Case,
        wiring: Wiring,
        prefault_angle: Callable[[str], float],
        varied: Mapping[str, Component] | None = None,
        points: int = 1,
    ) -> None:
        self._case, self._wiring, self._prefault_angle = case, wiring, prefault_angle
        self._varied = varied or {}
        self.commands: list[Command] = []
        times, self._of_fault = [], []
        for component in case.components:
            for order in self._varied.get(component.name, component).orders(self):
                detector = -1 if order.after is None else wiring.detectors[order.after]
                self.commands.append(Command(wiring.switches[order.switch], order.action, detector))
                times.append(order.time)
                self._of_fault.append(order.switch if component.kind == "fault" else None)
        #: By point and command.
        self.times = np.empty((points, len(times)))
        for column, time in enumerate(times):
            self.times[:, column] = time

    def point(self, index: int) -> "Timetable":
        """Return the timetable of one point."""
        single = copy.copy(self)
        single.times, single.origins = (
            self.times[index : index + 1],
            self.origins[index : index + 1],
        )
        return single

    def poles(self, switchgear: str) -> dict[str, Any]:
        component: Any = self._varied.get(switchgear) or self._case[switchgear]
        return dict(component.poles())

    def next_at_angle(self, fault: str, time: Any, angle: Any) -> Any:
        per_second = 360 * self._case.frequency
        ahead = (angle - self._prefault_angle(fault) - per_second * time + _SAME_ANGLE) % 360
        return time + np.maximum(ahead - _SAME_ANGLE, 0) / per_second

    def _timed(self, action: Action, of_fault: bool) -> list[int]:
        return [
            column
            for column, (command, pole) in enumerate(
                zip(self.commands, self._of_fault, strict=True)
            )
            if command.action == action and command.detector < 0 and bool(pole) == of_fault
        ]

    @cached_property
    def stages(self) -> list[int]:
        """The commands that make the disturbance: the faults', else closings, else openings."""
        return (
            self._timed(Action.CLOSE, True)
            or self._timed(Action.CLOSE, False)
            or self._timed(Action.OPEN, False)
        )

    @cached_property
    def origins(self) -> NDArray[np.float64]:
        """Each point's first stage. A link to earth is none before a pole has closed."""
        columns = [c for c in self.stages if not (self._of_fault[c] or "").endswith(".earth")]
        return self.times.take(columns, 1).min(axis=1) if columns else np.zeros(len(self.times))

    def last_stage(self) -> float:
        return float(self.times.take(self.stages, 1).max(initial=0.0))

    def faulted_states(self, all_closings: bool = False) -> NDArray[np.uint8]:
        """By point: the switches as they stand at the first stage, then every stage applied."""
        first = np.array([switch.closed for switch in self._wiring.circuit.switches], np.uint8)
        states = np.tile(first, (len(self.times), 1))
        since = np.full(states.shape, -np.inf)
        closings = self._timed(Action.CLOSE, False)
        for column in closings + self._timed(Action.OPEN, False):
            switch, action, _ = self.commands[column]
            time = self.times[:, column]
            # Contacts that part at the very instant still carry the current.
            done = time <= self.origins if action == Action.CLOSE else time < self.origins
            latest = done & (time > since[:, switch])
            states[latest, switch], since[latest, switch] = action == Action.CLOSE, time[latest]
        for column in self.stages + (closings if all_closings else []):
            states[:, self.commands[column].switch] = self.commands[column].action == Action.CLOSE
        return states
