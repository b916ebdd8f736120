"""When each switch is told what, for one run or for many points at once."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from emt.by_point import at_points, maths
from emt.case.description import Case
from emt.circuit import Action
from emt.compiled import Ints
from emt.components import Component
from emt.components.names import Pole, Role
from emt.components.roles import Reports
from emt.components.wiring import Wiring
from emt.solver.commands import Command, trigger_of

Floats = NDArray[np.float64]

# An angle that has passed by less than this, in degrees, has passed only by rounding.
_SAME_ANGLE = 1e-6


class SteadyStates(Protocol):
    """What a timetable asks of the steady states."""

    case: Case
    wiring: Wiring

    def undisturbed(self, signal: str) -> complex: ...

    def share_alone(self, pole: Pole) -> float: ...


class Timetable:
    """The orders of a case's components, of which `varied` hold arrays of times by point.

    Each point is in one of the `networks` that the case's values make.
    """

    def __init__(
        self, steady: SteadyStates, varied: Mapping[str, Component], networks: Ints
    ) -> None:
        self._case, self._wiring = case, wiring = steady.case, steady.wiring
        self.prefault: Callable[[str], complex] = steady.undisturbed
        self.share_alone: Callable[[Pole], float] = steady.share_alone
        self.steady_omega = wiring.omega * (case.simulation.start == "steady")
        self._varied, self.networks = varied, networks
        self.commands: list[Command] = []
        #: By command: its pole.
        self.subjects: list[Pole] = []
        times, self._of_fault = [], []
        for component in case.components:
            for order in self._varied.get(component.name, component).orders(self):
                trigger = -1
                if order.after:
                    trigger = trigger_of(wiring.subjects.index(order.after[0]), order.after[1])
                self.commands.append(Command(wiring.switches[order.switch], order.action, trigger))
                self.subjects.append(order.switch)
                times.append(order.time)
                self._of_fault.append(Reports.STAGES in component.reports)
        #: By point and command.
        self.times = np.empty((len(networks), len(times)))
        for column, time in enumerate(times):
            self.times[:, column] = at_points(time, networks)

    def with_times(self, times: Floats) -> "Timetable":
        other = copy.copy(self)
        other.times = times
        vars(other).pop("first_stages", None)
        return other

    def of(self, points: Ints) -> "Timetable":
        other = self.with_times(self.times[points])
        other.networks = self.networks[points]
        return other

    # What components ask while they give their orders

    def _component(self, name: str) -> Any:
        return self._varied.get(name) or self._case[name]

    def after_trip(self, switchgear: str, action: Action) -> dict[Pole, Any]:
        return dict(self._component(switchgear).after_trip(action))

    def first_stage(self, fault: str, of_short_circuit: bool = False) -> Any:
        return self._component(fault).first_stage(self, of_short_circuit)

    def next_at_angle(self, phasor: complex, time: Any, angle: Any) -> Any:
        per_second, start = (
            360 * self._case.frequency,
            at_points(maths.degrees(maths.phase(phasor)), self.networks),
        )
        ahead = (angle - start - per_second * time + _SAME_ANGLE) % 360
        return time + (ahead - _SAME_ANGLE) * (ahead > 2 * _SAME_ANGLE) / per_second

    # Stages

    def timed(self, action: Action, of_fault: bool) -> list[int]:
        """List the commands that wait for no notice."""
        return [
            column
            for column, command in enumerate(self.commands)
            if command.action == action and command.is_timed and self._of_fault[column] == of_fault
        ]

    @cached_property
    def stages(self) -> list[int]:
        """The commands that make the disturbance: the faults', else closings, else openings."""
        if self._case.faults:
            return self.timed(Action.CLOSE, True)
        return self.timed(Action.CLOSE, False) or self.timed(Action.OPEN, False)

    @cached_property
    def first_stages(self) -> Floats:
        """By point. A link to earth is no stage before a pole has closed."""
        columns = [k for k in self.stages if self.subjects[k].role != Role.EARTH_LINK]
        return self.times.take(columns, 1).min(axis=1) if columns else np.zeros(len(self.times))

    def last_stage(self) -> float:
        return float(self.times.take(self.stages, 1).max(initial=0.0))

    def closings(self) -> Floats:
        """By point, in order: the first stage, and each later instant at which a switch closes."""
        columns = self.timed(Action.CLOSE, True) + self.timed(Action.CLOSE, False)
        first = self.first_stages[:, None]
        return np.sort(np.hstack([first, np.maximum(self.times.take(columns, 1), first)]), axis=1)

    def states_at(self, instants: Floats, faults: bool = True) -> NDArray[np.uint8]:
        """By point: the switches as they have been told to stand by its instant."""
        first = np.array([switch.closed for switch in self._wiring.circuit.switches], np.uint8)
        states = np.tile(first, (len(self.times), 1))
        since = np.full(states.shape, -np.inf)
        columns: Sequence[int] = [
            *(self.timed(Action.CLOSE, True) if faults else ()),
            *self.timed(Action.CLOSE, False),
            *self.timed(Action.OPEN, False),
        ]
        for column in columns:
            switch, action, _ = self.commands[column]
            time = self.times[:, column]
            # Contacts that part at the very instant still carry the current.
            done = time <= instants if action == Action.CLOSE else time < instants
            latest = done & (time > since[:, switch])
            states[latest, switch], since[latest, switch] = action == Action.CLOSE, time[latest]
        return states

    def faulted_states(self, all_closings: bool = False) -> NDArray[np.uint8]:
        """By point: the switches as they stand at the first stage, then every stage applied."""
        states = self.states_at(self.first_stages, faults=False)
        for column in self.stages + (self.timed(Action.CLOSE, False) if all_closings else []):
            states[:, self.commands[column].switch] = self.commands[column].action == Action.CLOSE
        return states
