"""What a run's switchings excite, and how much of that its step resolves."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emt.measures.events import SWITCHINGS
from emt.measures.trace import Floats
from emt.results.closeups import switching_instants
from emt.results.simulated import Simulated
from emt.solver.modes import natural_modes

# A mode needs no second run up to these radians a step, and a drift of its phase up to this.
_RESOLVED_RINGING, _RESOLVED_DECAY, _RESOLVED_DRIFT = 0.05, 0.1, 0.005
_LIFE = 12  # time constants


class Resolution:
    def __init__(self, run: Simulated) -> None:
        self._run = run

    @cached_property
    def instants(self) -> list[float]:
        return switching_instants(self._run)

    @cached_property
    def modes(self) -> tuple[Floats, Floats, Floats]:
        """Each mode's speed, its angular frequency and how long it lasts. Sources are modes too."""
        run, model = self._run, self._run.model
        modes = 2j * math.pi * np.array(list(model.circuit.oscillators))
        if self.instants:
            with model.explained():
                modes = np.append(
                    modes, natural_modes(model.equations, run.step, self._excited_states())
                )
        lives = _LIFE / np.maximum(-modes.real, _LIFE / run.time[-1])
        return np.abs(modes), np.abs(modes.imag), lives

    def _excited_states(self) -> NDArray[np.uint8]:
        """Leave out the state of a steady start, unless the run may come back to it."""
        run, model = self._run, self._run.model
        actions = {event.action for event in run.events} & set(SWITCHINGS)
        if len(actions) > 1 or not model.start.is_steady:
            return run.switch_states
        return np.compress((run.switch_states != model.first_states).any(1), run.switch_states, 0)

    @cached_property
    def has_fronts(self) -> bool:
        """Do waves, a knee or a formula make edges that no mode tells of?"""
        circuit = self._run.model.circuit
        return bool(
            (circuit.waves and self.instants)
            or circuit.controls.blocks
            or (circuit.nonlinear_branches and self._run.was_beyond_level)
        )

    @cached_property
    def resolved(self) -> NDArray[np.bool_]:
        """By mode."""
        model, (speeds, ringing, lives) = self._run.model, self.modes
        angles = speeds * model.step
        drifts = angles**2 / 12 * ringing * lives / 4
        drifts[: len(model.circuit.oscillators)] = 0
        most = np.where(ringing > speeds / 2, _RESOLVED_RINGING, _RESOLVED_DECAY)
        return np.asarray((angles <= most) & (drifts <= _RESOLVED_DRIFT))
