"""The network as it is seen from a fault: sequence impedances, and the peak factor kappa."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from emt.circuit import SEQUENCES, Triple, sequence_part, to_modes
from emt.components.wiring import Wiring
from emt.model.frequencies import fundamental
from emt.model.iec_network import iec_wiring
from emt.model.model import Model
from emt.solver.equations import Equations
from emt.solver.phasor import PhasorSystem, evaluate
from emt.solver.problems import SolverError

_EQUIVALENT_FREQUENCY = 0.4  # of the power frequency, in method c of IEC 60909

# By switch states and fault, so that one network and its factors serve all of a model's faults.
_kappas: WeakKeyDictionary[Model, dict[bytes, dict[str, float | None]]] = WeakKeyDictionary()


def impedance(
    model: Model, states: NDArray[np.uint8], fault: str, sequence: str, frequency: float
) -> complex | None:
    """Return one sequence's impedance at a fault, or None if it has no path there."""
    nodes = model.wiring.groups[f"{fault}.v"]
    with model.explained():
        system = PhasorSystem(model.equations, states.tobytes(), frequency, subtransient=True)
        seen = _seen(system, states.tobytes(), nodes, sequence)
        if frequency or seen is None:
            return seen
        # DC is the limit of a slow growth. Twice as fast, a path through a capacitor halves.
        faster = _seen(system.faster(), states.tobytes(), nodes, sequence)
    return None if abs(faster or 0) < 0.75 * abs(seen) else seen


def kappa(model: Model, states: NDArray[np.uint8], fault: str) -> float | None:
    """Return IEC 60909's peak factor, or None where the standard's network is not inductive."""
    known, key = _kappas.setdefault(model, {}), states.tobytes()
    if key not in known:
        known[key] = _by_method_c(model, states)
    return known[key].get(fault)


def iec_system(model: Model, states: NDArray[np.uint8]) -> tuple[Wiring, bytes, PhasorSystem]:
    """Return the standard's network, its switches' states, and its equations for method c."""
    wiring = iec_wiring(model.case, model.layout)
    own = bytes(states[model.wiring.switches[name]] for name in wiring.switches)
    frequency = _EQUIVALENT_FREQUENCY * fundamental(model.case)
    return wiring, own, PhasorSystem(Equations(wiring.circuit), own, frequency, subtransient=True)


def _by_method_c(model: Model, states: NDArray[np.uint8]) -> dict[str, float | None]:
    if not fundamental(model.case):
        return {}
    try:
        wiring, own, system = iec_system(model, states)
        return {
            fault.name: peak_factor(_seen(system, own, wiring.groups[f"{fault.name}.v"], "pos"))
            for fault in model.case.faults
        }
    except SolverError:  # a series capacitor resonates at just that frequency
        return {}


def peak_factor(seen: complex | None) -> float | None:
    if not seen or seen.imag < -1e-9 * abs(seen):
        return None
    ratio = max(seen.real, 0.0) / seen.imag * _EQUIVALENT_FREQUENCY if seen.imag > 0 else math.inf
    return 1.02 + 0.98 * math.exp(-3 * ratio)


def _seen(system: PhasorSystem, states: bytes, nodes: Triple, sequence: str) -> complex | None:
    eq = system.equations
    alpha, beta, zero = to_modes(nodes)
    paths = [zero] if sequence == "zero" else [alpha, beta]
    if not all(eq.topology.has_path(path, states) for path in paths):
        return None
    response = system.response(list(zip(nodes, SEQUENCES[sequence], strict=True)))
    return sequence_part(sequence, [evaluate(eq, node, response) for node in nodes])
