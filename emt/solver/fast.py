"""Tables for the fast path.

Between events, a step of a linear circuit is a fixed map z -> A z on the history terms and
the oscillators, and the probes read C z. The tables hold C A^k for a whole block of steps, and
A to the powers 1, 2, 4 and so on up to the block.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from emt.solver.companion import Companion
from emt.solver.equations import Equations
from emt.solver.kernels.factoring import double_up
from emt.solver.kernels.layout import BLOCK, DOUBLINGS, Floats

_MOST_STATES, _MOST_DENSE_STATES = 200, 36
# Up to here, calling NumPy for each product takes longer than the products do.
_FEW_STATES = 12


def aligned(size: int) -> NDArray[np.float64]:
    """Return an empty array that starts on a cache line, so that no vector straddles two."""
    spacious = np.empty(size + 7)
    start = -spacious.__array_interface__["data"][0] % 64 // 8
    return spacious[start : start + size]


def is_possible(equations: Equations) -> bool:
    """An arc is no obstacle, but for the switch states in which it burns."""
    return not (equations.circuit.infeeds or equations.circuit.waves)


def suits_dense_step(companion: Companion) -> bool:
    circuit = companion.equations.circuit
    is_small = len(companion.state_slots) <= _MOST_DENSE_STATES
    return is_small and len(circuit.machines) == 1 and not (circuit.followers or circuit.waves)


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
    states = len(companion.state_slots)
    plain = 150 + 10 * companion.equations.size
    tables = states**2 * (DOUBLINGS * states + probes * BLOCK) / 4 + states * plain
    fast = probes * states / 2 + states**2 / BLOCK
    return states <= _MOST_STATES and 2 * tables + steps * fast < steps * plain


def with_oscillators(companion: Companion, transposed: Floats) -> Floats:
    """Complete A's transpose, in which one solution leaves the oscillators standing still."""
    for index, omega in enumerate(companion.network.omegas.tolist()):
        cos, sin = math.cos(omega * companion.step), math.sin(omega * companion.step)
        sine = len(transposed) - 2 * (len(companion.network.omegas) - index)
        transposed[sine, sine] = transposed[sine + 1, sine + 1] = cos
        transposed[sine, sine + 1], transposed[sine + 1, sine] = -sin, sin
    return transposed


def table_size(probes: int, states: int) -> int:
    return states * (probes * BLOCK + (DOUBLINGS + 1) * states)


def tabulate(transposed: Floats, readings: Floats, table: Floats) -> None:
    """Fill in C A^k by probe, state and k, and then the powers of A, transposed."""
    probes, states = readings.shape
    rows = table[: probes * states * BLOCK].reshape(probes, states, BLOCK)
    powers = table[rows.size :].reshape(DOUBLINGS + 1, states, states)
    powers[0], rows[:, :, 0] = transposed, readings
    if states <= _FEW_STATES:
        double_up(powers, rows)
        return
    for doubling, (power, square) in enumerate(pairwise(powers)):
        done = 2**doubling
        np.matmul(power, rows[:, :, :done], out=rows[:, :, done : 2 * done])
        np.matmul(power, power, out=square)
