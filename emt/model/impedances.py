"""The network as it is seen from a fault: sequence impedances, and the peak factor kappa."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emt.circuit import to_modes
from emt.components import Fault
from emt.model.model import Model
from emt.solver.phasor import PhasorSystem, evaluate

_TURN = cmath.rect(1, 2 * math.pi / 3)
#: The three phases of each sequence.
SEQUENCES = {"pos": (1, _TURN**2, _TURN), "neg": (1, _TURN, _TURN**2), "zero": (1, 1, 1)}
_EQUIVALENT_FREQUENCY = 0.4  # of the power frequency, in method c of IEC 60909


def sequence_part(sequence: str, phases: Sequence[complex]) -> complex:
    return (
        sum(x * turn.conjugate() for x, turn in zip(phases, SEQUENCES[sequence], strict=True)) / 3
    )


def without_faults(model: Model, states: NDArray[np.uint8]) -> list[int]:
    """Return the switch states with every fault taken away."""
    faults = {fault.name for fault in model.case.all(Fault)}
    return [
        0 if name.partition(".")[0] in faults else int(states[index])
        for name, index in model.wiring.switches.items()
    ]


def impedance(
    model: Model, states: Sequence[int], fault: str, sequence: str, frequency: float
) -> complex | None:
    """Return one sequence's impedance at a fault, or None if it has no path there."""
    eq, nodes = model.equations, model.wiring.groups[f"{fault}.v"]
    alpha, beta, zero = to_modes(nodes)
    with model.explained():
        if not all(
            eq.topology.has_path(path, states)
            for path in ([zero] if sequence == "zero" else [alpha, beta])
        ):
            return None
        system = PhasorSystem(eq, states, frequency, subtransient=True)
        response = system.response(list(zip(nodes, SEQUENCES[sequence], strict=True)))
    return sequence_part(sequence, [complex(evaluate(eq, node, response)) for node in nodes])


def kappa(model: Model, states: Sequence[int], fault: str) -> float | None:
    """Return IEC 60909's peak factor, or None where the network is not inductive."""
    seen = impedance(model, states, fault, "pos", _EQUIVALENT_FREQUENCY * model.case.frequency)
    if seen is None or seen.imag < -1e-9 * abs(seen) or not seen:
        return None
    ratio = max(seen.real, 0.0) / seen.imag * _EQUIVALENT_FREQUENCY if seen.imag > 0 else math.inf
    return 1.02 + 0.98 * math.exp(-3 * ratio)
