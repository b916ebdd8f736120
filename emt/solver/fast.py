"""When the fast path and tabulated solutions pay, and how long a run will take."""

from emt.solver.companion import Companion
from emt.solver.equations import Equations
from emt.solver.kernels.layout import BLOCK, DOUBLINGS

_MOST_STATES = 200
_MOST_INPUTS, _MOST_RESPONSES = 40, 6000  # so many numbers stay in the processor's first cache


def is_possible(equations: Equations) -> bool:
    """An arc is no obstacle, but for the switch states in which it burns."""
    circuit = equations.circuit
    return not (circuit.infeeds or circuit.waves or circuit.controls.blocks)


def suits_responses(companion: Companion) -> bool:
    inputs = len(companion.network.inputs)
    return inputs <= _MOST_INPUTS and inputs * companion.equations.histories <= _MOST_RESPONSES


def rough_seconds(equations: Equations, steps: int) -> float:
    """Guess how long a run takes, to within a factor of a few."""
    circuit = equations.circuit
    burns = any(switch.arc and switch.arc.always for switch in circuit.switches)
    if is_possible(equations) and len(circuit.branches) <= _MOST_STATES and not burns:
        return steps * equations.size * (1e-9 if circuit.detectors else 2e-10)
    convolving = steps * 1e-7 * sum(bool(wave.spread) for wave in circuit.waves)
    return convolving + steps * equations.size * (
        12e-9 if circuit.machines or circuit.cores else 5e-9
    )


def pays(companion: Companion, probes: int, steps: int) -> bool:
    """Compare rough counts of processor cycles, for tables that serve half of the run."""
    states = len(companion.network.state_slots)
    plain = 150 + 10 * companion.equations.size
    tables = states**2 * (DOUBLINGS * states + probes * BLOCK) / 4 + states * plain
    fast = probes * states / 2 + states**2 / BLOCK
    return states <= _MOST_STATES and 2 * tables + steps * fast < steps * plain


def table_size(probes: int, states: int) -> int:
    return states * (probes * BLOCK + (DOUBLINGS + 1) * states)
