"""What the steady states say about a disturbance: when its current begins, and how large it is."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Action
from emt.components.names import Role
from emt.model.limiters import is_varistor_current
from emt.model.model import Model
from emt.model.switchgear import disturbing, place_of
from emt.model.timetable import Floats, Timetable
from emt.solver.phasor import evaluate

# Beside a varistor that would draw this share of it, a phasor current means nothing.
_NONLINEAR = 0.01


def _distinct(states: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], NDArray[np.intp]]:
    if (states == states[0]).all():
        return states[:1], np.zeros(len(states), np.intp)
    distinct, which = np.unique(states, axis=0, return_inverse=True)
    return distinct, which.ravel()


class Stages:
    """The points of a timetable, with one phasor solution for each switch state."""

    def __init__(self, model: Model, timetable: Timetable) -> None:
        self._model, self._timetable = model, timetable
        self._closing = disturbing(model, timetable)

    @cached_property
    def origins(self) -> Floats:
        """By point: the first stage at which that current can flow, or else the very first."""
        model, timetable = self._model, self._timetable
        slots = [model.equations.slot[model.circuit.switches[k].current] for k in self._closing]
        origins = timetable.first_stages.copy()
        waiting = np.arange(len(origins) if slots else 0)
        for instants in timetable.closings().T:
            waiting = waiting[np.isfinite(instants[waiting])]
            if not len(waiting):
                break
            distinct, which = _distinct(timetable.states_at(instants)[waiting])
            largest = np.array([np.abs(model.faulted(states)[slots]).max() for states in distinct])
            flows = largest[which] > model.least_current
            origins[waiting[flows]] = instants[waiting[flows]]
            waiting = waiting[~flows]
        return np.where(np.isfinite(origins), origins, model.steps * model.step)

    @cached_property
    def _faulted(self) -> tuple[NDArray[np.uint8], NDArray[np.intp]]:
        return _distinct(self._model.faulted_states(self._timetable))

    def amplitudes(self, signal: str) -> Floats:
        """By point: the amplitude that a signal's ku relates to while its first stages stand."""
        distinct, which = self._faulted
        return np.asarray(np.array([self.amplitude(signal, states) for states in distinct])[which])

    def stand_until(self) -> Floats:
        """By point: before this instant, nothing but those stages can have switched."""
        model, timetable = self._model, self._timetable
        distinct, which = self._faulted
        until = np.full(len(which), np.inf)
        places = set()
        for column, (switch, action, detector) in enumerate(timetable.commands):
            pole, times = timetable.subjects[column], timetable.times[:, column]
            if switch in model.fault_switches:
                places.add(place_of(model, pole) if pole.role == Role.MAIN else None)
            elif detector >= 0:
                until = np.minimum(until, times + model.circuit.detectors[detector].delay)
            else:
                is_stage = (distinct[which, switch] > 0) & (action == Action.CLOSE)
                until = np.where(is_stage, until, np.minimum(until, times))
        closings = {
            place_of(model, timetable.subjects[k]) for k in timetable.timed(Action.CLOSE, False)
        }
        has_several = len(places - {None}) > 1 or len(closings) > 1
        by_itself = not model.is_timed or any(switch.trigger for switch in model.circuit.switches)
        return np.full(len(until), -np.inf) if has_several or by_itself else until

    def amplitude(self, signal: str, states: NDArray[np.uint8]) -> float:
        """Return the amplitude of Ik'' with these states, or zero if a signal has none."""
        model = self._model
        amplitude = model.group_amplitude(signal, model.faulted(states))
        drawn = (current for _, current in model.overdriven(model.faulted(states)).values())
        is_linear = max(drawn, default=0.0) < _NONLINEAR * amplitude
        is_linear &= not is_varistor_current(model.wiring, signal)
        is_linear &= not model.started_motors(states)
        return amplitude * (is_linear and self._is_short_circuit(states))

    def _is_short_circuit(self, states: NDArray[np.uint8]) -> bool:
        """With no fault, only a closing whose current lags the voltage across it counts as one.

        A transformer's no-load current lags too, and does not count.
        """
        model = self._model
        if model.case.faults or not self._closing:
            return True
        opened = states.copy()
        opened[self._closing] = 0
        before, after = model.faulted(opened), model.faulted(states)
        for limb, _ in model.wiring.no_loads:
            dead, live = (abs(evaluate(model.equations, limb, state)) for state in (before, after))
            if live > 2 * dead:
                return False
        power = sum(
            evaluate(model.equations, switch.drop, before)
            * after[model.equations.slot[switch.current]].conjugate()
            for switch in (model.circuit.switches[k] for k in self._closing)
        )
        return bool(power and power.imag >= -1e-9 * abs(power))
