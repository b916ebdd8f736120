"""What the user should know before trusting a run of a case."""

import math

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.errors import Caution
from emt.model.controls import control_doubts
from emt.model.cores import core_doubts
from emt.model.followers import doubts_in_fault, follower_doubts, started
from emt.model.model import Model
from emt.model.varistors import chop_doubts, varistor_doubts

_ADVISED_STEPS_A_CYCLE = 99.5  # samples then miss a crest by 0.05 % at most


def all_doubts(model: Model) -> list[str]:
    return model.layout.doubts() + numerical_doubts(model) + phasor_doubts(model)


def phasor_doubts(model: Model) -> list[str]:
    """List where motors and inverters are not what Ik'' takes them for."""
    if not (model.circuit.followers and model.case.faults):
        return []
    states = model.faulted_states(model.timetable())[0]
    model.faulted(states)
    slipping = model.wiring.owners(model.slipping[states.tobytes()])
    return list(doubts_in_fault(slipping, started_motors(model, states)))


def started_motors(model: Model, states: NDArray[np.uint8]) -> list[str]:
    """Name those that start before a fault, and whose speed by then no phasor tells."""
    if not (model.circuit.motors and model.case.faults):
        return []
    later = model.faulted(model.without_faults(states))
    return started(model.wiring, model.equations, model.prefault, later)


def numerical_doubts(model: Model) -> list[str]:
    wiring, circuit, step = model.wiring, model.circuit, model.step
    doubts = [*wiring.notes, *chop_doubts(wiring)]
    if circuit.varistors:
        with model.case.blamed():
            doubts += varistor_doubts(wiring, model.start.varistor_peaks)
    if circuit.cores:
        doubts += core_doubts(wiring, model.start)
    if circuit.followers:
        doubts += follower_doubts(wiring, model.start, model.first_states)
    if circuit.controls.blocks:
        doubts += control_doubts(model)
    highest = max(circuit.oscillators)
    if highest * step > 1 / _ADVISED_STEPS_A_CYCLE:
        text = (
            f"simulation.step: {units.show(step, 's')} is too coarse for "
            f"{units.show(highest, 'Hz')}: peaks may be off by "
            f"{100 * (math.pi * highest * step) ** 2:.2g} %; use "
            f"{units.show(0.01 / highest, 's', 2)} or less"
        )
        doubts.append(Caution.about((), text, of_step=True))
    return doubts
