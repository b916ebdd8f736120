"""One solution of the network, and the history terms for the next."""

import math

from emt.solver.kernels.bundles import Factors, Network
from emt.solver.kernels.jit import entry, fused, inlined, kernel
from emt.solver.kernels.layout import (
    CONDUCTANCE,
    TRAPEZOID_CURRENT,
    TRAPEZOID_DROP,
    YES,
    Floats,
    Records,
)

# Ahead of a wave front, values fade into subnormal numbers, which are a hundred times slower
# to compute with. A trace of current in every node keeps them out of that range.
_TRACE = 1e-200
NEGLIGIBLE = 1e-150


@kernel
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def size_of(value: complex) -> float:
    return math.sqrt(value.real**2 + value.imag**2)  # `abs` is ten times slower


@inlined
def pair_at(values: Floats, slot: int) -> complex:
    return complex(values[slot], values[slot + 1])


@inlined
def set_pair(values: Floats, slot: int, value: complex) -> None:
    values[slot], values[slot + 1] = value.real, value.imag


@fused
def accumulate(terms: Records, source: Floats, target: Floats) -> None:
    """Apply terms one after another; `source` and `target` may be the same array."""
    # Many processors hold every load back until the stores before it have their addresses.
    # Fetching each address two terms early nearly doubles the speed there.
    ahead = terms[2:]
    if len(ahead) > 0:
        here, following = terms[0].target, terms[1].target
        for k in range(len(ahead)):
            later = ahead[k].target
            target[here] += terms[k].weight * source[terms[k].source]
            here, following = following, later
    for term in terms[len(ahead) :]:
        target[term.target] += term.weight * source[term.source]


@fused
def multiply(
    stripes: Records, terms: Records, values: Floats, product: Floats, offset: float
) -> None:
    """Set `product` to a sparse matrix times the values, plus an offset."""
    for k in range(len(product)):
        product[k] = offset
    for index in range(len(stripes)):
        stripe = stripes[index]
        source, target, weights = values[stripe.source :], product[stripe.target :], stripe.weights
        if stripe.uniform:  # a large network's time goes into fetching from memory
            weight = weights[0]
            for k in range(stripe.length):
                target[k] += weight * source[k]
        else:
            for k in range(stripe.length):
                target[k] += weights[k] * source[k]
    accumulate(terms, values, product)


@fused
def solve(network: Network, factors: Factors, values: Floats, right: Floats, hand_on: bool) -> None:
    """Find all voltages and currents from the history terms, the oscillators and the EMFs.

    With `hand_on`, also set the history terms for a trapezoidal step from there.
    """
    multiply(network.inject_stripes, network.inject, values, right, _TRACE)
    accumulate(factors.elimination, right, right)
    for k in range(len(factors.placement)):
        values[k] = factors.placement[k].weight * right[factors.placement[k].source]

    conductance = network.coefficients[CONDUCTANCE]
    currents, histories = values[network.currents :], values[network.histories :]
    drops = values[network.drops : network.histories]
    multiply(network.gather_stripes, network.gather, values, drops, 0.0)
    of_current, of_drop = (
        network.coefficients[TRAPEZOID_CURRENT],
        network.coefficients[TRAPEZOID_DROP],
    )
    for k in range(len(drops)):
        drop, history = drops[k], histories[k]
        currents[k] = current = conductance[k] * drop + history
        histories[k] = of_current[k] * current + of_drop[k] * drop if hand_on else history


@fused
def remember(network: Network, rule: int, values: Floats) -> None:
    """Set the history terms; `rule` is the first of its two rows of coefficients."""
    of_current, of_drop = network.coefficients[rule], network.coefficients[rule + 1]
    currents = values[network.currents :]
    drops = values[network.drops :]
    histories = values[network.histories :]
    for k in range(len(of_current)):
        histories[k] = of_current[k] * currents[k] + of_drop[k] * drops[k]


@inlined
def set_oscillators(network: Network, time: float, values: Floats) -> None:
    first = network.oscillators
    for k in range(len(network.omegas)):
        values[first + 2 * k] = math.sin(network.omegas[k] * time)
        values[first + 2 * k + 1] = math.cos(network.omegas[k] * time)


@inlined
def eliminate(system: Floats, count: int) -> None:
    """Solve an augmented matrix in place; the solution ends up in the column `count`."""
    for column in range(count):
        pivot = column
        for row in range(column + 1, count):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        scale = 1 / system[pivot, column]
        for k in range(column, count + 1):
            system[pivot, k], system[column, k] = system[column, k], system[pivot, k] * scale
        for row in range(count):
            factor = system[row, column]
            if row != column and factor != 0:
                for k in range(column, count + 1):
                    system[row, k] -= factor * system[column, k]


@entry
def respond(network: Network, factors: Factors, responses: Floats, right: Floats) -> None:
    """Take one step from each row of values, in place."""
    for row in range(len(responses)):
        values = responses[row]
        solve(network, factors, values, right, YES)
        for k in range(len(values)):
            if abs(values[k]) < NEGLIGIBLE:
                values[k] = 0.0
