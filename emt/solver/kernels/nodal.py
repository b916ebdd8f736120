"""One solution of the linear network, and the history terms for the next."""

from emt.compiled import Floats, Records, fused, inlined, shared
from emt.solver.kernels.bundles import Entry, Network
from emt.solver.kernels.layout import CONDUCTANCE, TRAPEZOID_CURRENT, TRAPEZOID_DROP
from emt.solver.kernels.vectors import combine, turned

# Ahead of a wave front, values fade into subnormal numbers, which are a hundred times slower
# to compute with. A trace of current (A) in every node keeps them out of that range.
_TRACE = 1e-200
NEGLIGIBLE = 1e-150


@shared
def solve(network: Network, entry: Entry, values: Floats, hand_on: bool) -> None:
    """Find all voltages and currents from the history terms, the oscillators and the EMFs.

    With `hand_on`, also set the history terms for a trapezoidal step from there.
    """
    if len(entry.responses) == 0 or entry.contents.network < 0:
        _substitute(network, entry, values, hand_on)
        return
    weights = network.spare[: len(network.inputs)]
    for k in range(len(weights)):
        weights[k] = values[network.inputs[k]]
    width = network.histories
    combine(entry.responses, width, weights, values[:width])
    if hand_on:
        remember(network, TRAPEZOID_CURRENT, values)


@fused
def _substitute(network: Network, entry: Entry, values: Floats, hand_on: bool) -> None:
    right, placement = network.right, entry.placement
    _multiply(network.inject_stripes, network.inject, values, right, _TRACE)
    _accumulate(entry.elimination[: entry.contents.eliminations], right, right)
    for k in range(len(placement)):
        values[k] = placement[k].weight * right[placement[k].source]

    conductance = network.coefficients[CONDUCTANCE]
    currents, histories = values[network.currents :], values[network.histories :]
    drops = values[network.drops : network.histories]
    _multiply(network.gather_stripes, network.gather, values, drops, 0.0)
    of_current = network.coefficients[TRAPEZOID_CURRENT]
    of_drop = network.coefficients[TRAPEZOID_DROP]
    for k in range(len(drops)):
        drop, history = drops[k], histories[k]
        currents[k] = current = conductance[k] * drop + history
        histories[k] = of_current[k] * current + of_drop[k] * drop if hand_on else history


@fused
def _accumulate(terms: Records, source: Floats, target: Floats) -> None:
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
    for k in range(len(ahead), len(terms)):
        target[terms[k].target] += terms[k].weight * source[terms[k].source]


@fused
def _multiply(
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
    _accumulate(terms, values, product)


@fused
def remember(network: Network, rule: int, values: Floats) -> None:
    """Set the history terms; `rule` is the first of its two rows of coefficients."""
    of_current, of_drop = network.coefficients[rule], network.coefficients[rule + 1]
    currents, drops = values[network.currents :], values[network.drops :]
    histories = values[network.histories :]
    for k in range(len(of_current)):
        histories[k] = of_current[k] * currents[k] + of_drop[k] * drops[k]


@inlined
def set_oscillators(network: Network, time: float, values: Floats) -> None:
    for k in range(len(network.omegas)):
        turn, sine = turned(network.omegas[k] * time), network.oscillators + 2 * k
        values[sine], values[sine + 1] = turn.imag, turn.real
