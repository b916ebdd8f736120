"""How the switches stand at each instant of a run, and the steady currents that go with that."""

import math
from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emt.by_point.maths import largest
from emt.circuit import Action
from emt.components.names import Pole, Role
from emt.errors import EmtError
from emt.model.model import Model
from emt.model.timetable import Timetable

States = NDArray[np.uint8]
#: When a switch has closed (True) or opened.
Move = tuple[float, Pole, bool]

#: Beside the most that a signal carries in a run, this share is what trickles through a neutral.
TRICKLE = 0.01


def disturbing(model: Model, timetable: Timetable) -> list[int]:
    """List the switches whose current is the disturbance's: the faults', or closing ones."""
    commands = (timetable.commands[column] for column in timetable.stages)
    return model.fault_switches or [c.switch for c in commands if c.action == Action.CLOSE]


def place_of(model: Model, pole: Pole) -> Hashable:
    """Tell which poles close as the stages of one event: at one spot, or in one breaker."""
    if pole.owner in model.first_faults_there:
        return model.first_faults_there[pole.owner], pole.circuit
    return pole.owner if model.case.faults else None


class SwitchHistory:
    def __init__(self, model: Model, timetable: Timetable, moves: Iterable[Move]) -> None:
        self._model, self._timetable = model, timetable
        # A link to earth closes on time, and need not be among the events.
        links = [
            (time, pole, True)
            for pole, time in zip(timetable.subjects, timetable.times[0].tolist(), strict=True)
            if pole.role == Role.EARTH_LINK
        ]
        self._moves = sorted([*moves, *links], key=lambda move: move[0])
        self._same = 1e-6 * model.step
        self._instants = [move[0] for move in self._moves]
        self._completed: dict[tuple[int, int], States] = {}

    @cached_property
    def _history(self) -> tuple[list[float], list[States]]:
        """The instants at which the states change, and the states before each and at the end."""
        instants: list[float] = []
        history = [np.array(self._model.first_states, np.uint8)]
        for time, pole, closes in self._moves:
            if not instants or time > instants[-1] + self._same:
                instants.append(time)
                history.append(history[-1].copy())
            history[-1][self._model.wiring.switches[pole]] = closes
        return instants, history

    def states(self, instant: float) -> States:
        """Return them as a sample at this instant shows them: before any switching there."""
        instants, history = self._history
        return history[bisect_left(instants, instant - self._same)]

    def completed(self, instant: float) -> States:
        """Return the states that define Ik'' at an instant.

        The switchgear stands as it does then, and each fault or closing that has begun is complete.
        """
        # Many signals ask, and the answer hangs only on which moves have been made.
        made = (
            bisect_left(self._instants, instant - self._same),
            bisect_left(self._instants, instant),
        )
        if made not in self._completed:
            self._completed[made] = self._complete(instant)
        return self._completed[made].copy()

    def _complete(self, instant: float) -> States:
        model, timetable, states = self._model, self._timetable, self.states(instant).copy()
        faults = {fault.name for fault in model.case.faults}
        closings = [
            (pole, command.switch)
            for pole, command in zip(timetable.subjects, timetable.commands, strict=True)
            if command.action == Action.CLOSE
        ]
        latest = {
            place_of(model, pole): closes
            for time, pole, closes in self._moves
            if time < instant - self._same and pole.role == Role.MAIN and pole.owner not in faults
        }
        begun: set[Hashable] = {place for place, closes in latest.items() if closes}
        poles = [
            (pole, switch)
            for pole, switch in model.wiring.switches.items()
            if pole.owner in faults and pole.role == Role.MAIN
        ]
        # Between the strikes of an arc, or once it is out, the last fault is still the one meant.
        of_faults = dict(poles)
        last = [pole for time, pole, _ in self._moves if time < instant and pole in of_faults]
        burning = [pole for pole, switch in poles if states[switch]]
        meant = burning or last[-1:] or [pole for pole, _ in poles]
        begun.update(place_of(model, pole) for pole in meant)
        apart = self._faults_apart(meant) if burning or last else set()
        for pole, switch in [*closings, *poles]:
            is_stage = pole.role == Role.MAIN and pole.owner not in apart
            states[switch] |= is_stage and place_of(model, pole) in begun
        faulted = {pole.owner for pole, switch in poles if states[switch]}
        for pole, switch in closings:
            states[switch] |= pole.role == Role.EARTH_LINK and pole.owner in faulted
        return states

    def _faults_apart(self, meant: Sequence[Pole]) -> set[str]:
        """Name those that are no stage of these: on at another time, or in the same phases."""
        faults, owners = self._model.case.faults, {pole.owner for pole in meant}
        if len(owners) == len(faults):
            return set()
        spans = {
            fault.name: [-math.inf if fault.closed else math.inf, math.inf] for fault in faults
        }
        ending, switches = self._history[1][-1], self._model.wiring.switches
        is_on = {p.owner for p, k in switches.items() if p.role == Role.MAIN and ending[k]}
        for time, pole, _ in self._moves:
            if pole.role == Role.MAIN and (span := spans.get(pole.owner)):
                span[:] = min(span[0], time), math.inf if pole.owner in is_on else time
        start, end = min(spans[n][0] for n in owners), max(spans[n][1] for n in owners)
        phases = {
            fault.name: {(place_of(self._model, Pole(fault.name, p)), p) for p in fault.poles}
            for fault in faults
        }
        taken = set().union(*(phases[name] for name in owners))
        return {
            name
            for name, (first, last) in spans.items()
            if name not in owners and (first > end or last < start or phases[name] & taken)
        }

    def steady(self, signal: str, instant: float) -> float:
        """Return the amplitude that a signal settles at while nothing more switches."""
        return abs(self._phasor(signal, self.states(instant)))

    def added(self, signal: str, instant: float) -> float:
        """Return the amplitude of what the disturbance adds to a signal then."""
        return self._added(signal, self.states(instant))

    def beyond_load(self, signal: str, instant: float) -> float:
        """Return by how much its steady amplitude then passes that at the start, with no fault."""
        return self.steady(signal, instant) - abs(self._model.phasor(signal, self._model.healthy))

    def alternating(self, signals: Sequence[str]) -> list[tuple[float, float]]:
        """List the times in which the power frequency drives more than a trickle through them."""
        return self._spans(lambda states: largest(*(abs(self._phasor(s, states)) for s in signals)))

    def disturbed(self, signals: Sequence[str]) -> list[tuple[float, float]]:
        """List those in which the faults do or, if there are none, the closings."""
        return self._spans(lambda states: largest(*(self._added(s, states) for s in signals)))

    def _spans(self, amplitude: Callable[[States], float]) -> list[tuple[float, float]]:
        instants, history = self._history
        known = {key: amplitude(np.frombuffer(key, np.uint8)) for key in set(map(bytes, history))}
        least = TRICKLE * largest(*known.values())
        flows = np.array(
            [False, *(bool(known[bytes(states)] > least) for states in history), False]
        )
        edges = np.array([-math.inf, *instants, math.inf])[np.flatnonzero(np.diff(flows))].tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    def _added(self, signal: str, states: States) -> float:
        healthy = states.copy()
        healthy[disturbing(self._model, self._timetable)] = 0
        added = abs(self._phasor(signal, states) - self._phasor(signal, healthy))
        return added if added > self._model.floor(signal) else 0.0

    def _phasor(self, signal: str, states: States) -> complex:
        try:
            return self._model.phasor(signal, self._model.faulted(states))
        except EmtError:  # a state that the run passes through need not have a steady one
            return 0j
