"""What the steady states say about a disturbance: when its current begins, and how large it is."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emt.by_point import at_points
from emt.model.doubts import started_motors
from emt.model.model import Model
from emt.model.switchgear import disturbing
from emt.model.timetable import Floats, Timetable
from emt.model.varistors import is_varistor_current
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
            solutions = (model.faulted(states)[..., slots] for states in distinct)
            largest = np.stack([np.abs(solution).max(axis=-1) for solution in solutions], axis=-1)
            networks = timetable.networks[waiting]
            largest = largest[networks, which] if largest.ndim > 1 else largest[which]
            flows = largest > at_points(model.least_current, networks)
            origins[waiting[flows]] = instants[waiting[flows]]
            waiting = waiting[~flows]
        return np.where(np.isfinite(origins), origins, model.steps * model.step)

    def amplitude(self, signal: str, states: NDArray[np.uint8]) -> float:
        """Return the amplitude of Ik'' with these states, or zero if a signal has none."""
        model = self._model
        amplitude = model.group_amplitude(signal, model.faulted(states))
        drawn = (current for _, current in model.overdriven(model.faulted(states)).values())
        is_linear = max(drawn, default=0.0) < _NONLINEAR * amplitude
        is_linear &= not is_varistor_current(model.wiring, signal)
        is_linear &= not (started_motors(model, states) or model.circuit.controls.sources)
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
            * evaluate(model.equations, {switch.current: 1.0}, after).conjugate()
            for switch in (model.circuit.switches[k] for k in self._closing)
        )
        return bool(power and power.imag >= -1e-9 * abs(power))
