"""The step of a small network with one machine, from a table of responses and with no solving.

The table has a row of all values for each input: the slots that a step starts from, and the
machine's two EMFs.
"""

import numpy as np
from numpy.typing import NDArray

from emt.solver.kernels.bundles import Network
from emt.solver.kernels.jit import inlined, vectorised
from emt.solver.kernels.layout import TRAPEZOID_CURRENT, Floats, Record
from emt.solver.kernels.machine import correct, predict
from emt.solver.kernels.step import remember, set_oscillators


@inlined
def dense_step(
    network: Network,
    slots: NDArray[np.int64],
    table: Floats,
    machine: Record,
    time: float,
    values: Floats,
    inputs: Floats,
) -> None:
    width, count, stator = network.histories, len(slots), network.currents + machine.branch
    set_oscillators(network, time, values)
    predict(machine, network, time, 1.0, values)
    alpha = beta = 0.0  # the currents with no EMF
    for k in range(count):
        inputs[k] = value = values[slots[k]]
        alpha += value * table[k * width + stator]
        beta += value * table[k * width + stator + 1]

    # Solve emf = idle + by_alpha * i_alpha + by_beta * i_beta, where the currents follow the EMF.
    first, second = count * width + stator, (count + 1) * width + stator
    wanted = machine.idle + machine.by_alpha * alpha + machine.by_beta * beta
    one = 1 - machine.by_alpha * table[first] - machine.by_beta * table[first + 1]
    other = 1j - machine.by_alpha * table[second] - machine.by_beta * table[second + 1]
    scale = 1 / (one.real * other.imag - one.imag * other.real)
    inputs[count] = scale * (other.imag * wanted.real - other.real * wanted.imag)
    inputs[count + 1] = scale * (one.real * wanted.imag - one.imag * wanted.real)
    values[machine.emf], values[machine.emf + 1] = inputs[count], inputs[count + 1]

    _combine(table, inputs[: count + 2], values[:width])
    correct(machine, network, values)
    remember(network, TRAPEZOID_CURRENT, values)


@vectorised
def _combine(table: Floats, weights: Floats, total: Floats) -> None:
    """Add up the rows, three a pass. The table ends with rows of zeros to fill the last pass."""
    width, last = len(total), len(weights) - 1
    for k in range(width):
        total[k] = 0.0
    for row in range(0, last + 1, 3):
        one, other, third = weights[row], weights[min(row + 1, last)], weights[min(row + 2, last)]
        part = table[row * width :]
        for k in range(width):
            total[k] += one * part[k] + other * part[width + k] + third * part[2 * width + k]
