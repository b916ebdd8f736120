"""The network as it is seen from a fault: sequence impedances, and the peak factor kappa."""

import math

import numpy as np
from numpy.typing import NDArray

from emt.circuit import SEQUENCES, sequence_part, to_modes
from emt.model.model import Model
from emt.solver.phasor import PhasorSystem, evaluate

_EQUIVALENT_FREQUENCY = 0.4  # of the power frequency, in method c of IEC 60909


def impedance(
    model: Model, states: NDArray[np.uint8], fault: str, sequence: str, frequency: float
) -> complex | None:
    """Return one sequence's impedance at a fault, or None if it has no path there."""
    eq, nodes = model.equations, model.wiring.groups[f"{fault}.v"]
    alpha, beta, zero = to_modes(nodes)
    with model.explained():
        if not all(
            eq.topology.has_path(path, states.tobytes())
            for path in ([zero] if sequence == "zero" else [alpha, beta])
        ):
            return None
        system = PhasorSystem(eq, states.tobytes(), frequency, subtransient=True)
        response = system.response(list(zip(nodes, SEQUENCES[sequence], strict=True)))
    return sequence_part(sequence, [evaluate(eq, node, response) for node in nodes])


def kappa(model: Model, states: NDArray[np.uint8], fault: str) -> float | None:
    """Return IEC 60909's peak factor, or None where the network is not inductive."""
    seen = impedance(model, states, fault, "pos", _EQUIVALENT_FREQUENCY * model.case.frequency)
    if seen is None or seen.imag < -1e-9 * abs(seen) or not seen:
        return None
    ratio = max(seen.real, 0.0) / seen.imag * _EQUIVALENT_FREQUENCY if seen.imag > 0 else math.inf
    return 1.02 + 0.98 * math.exp(-3 * ratio)
