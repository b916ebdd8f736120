"""The ways to move on: a trapezoidal step, a damped one of any length, or a steady state."""

from emt.compiled import Floats, call, inlined, kernel
from emt.compiled.lanes import pair
from emt.solver.kernels.bundles import Entry, Network, Nonlinear, Solver
from emt.solver.kernels.layout import (
    BEND,
    DAMPED_STEPS,
    EULER_CURRENT,
    NO_KNEE,
    TRAPEZOID_CURRENT,
)
from emt.solver.kernels.nodal import remember, set_oscillators
from emt.solver.kernels.vectors import copy, turned


@inlined
def entry_of(solver: Solver) -> Entry:
    return solver.entries[int(solver.cursor.entry)]


@inlined
def room_of(kind: Nonlinear, solver: Solver) -> slice:
    """Return where a kind's own table lies in the present entry's `rooms`."""
    starts = entry_of(solver).starts
    return slice(starts[kind.place], starts[kind.place + 1])


@inlined
def solve_within(solver: Solver, depth: int) -> None:
    """Solve the network together with the nested kinds from this one inwards."""
    if depth < len(solver.nested):
        call(solver.nested[depth].solve, solver.nested[depth], solver, depth)
    else:
        call(solver.network.solve, solver.network, entry_of(solver), solver.values, False)


@kernel
def _solve_all(solver: Solver, time: float, carry: float) -> None:
    """Find all values at this time. A trapezoidal step also sets the next history terms."""
    kinds, network = solver.kinds, solver.network
    for k in range(len(kinds)):
        call(kinds[k].predict, kinds[k], solver, time, carry)
    if len(solver.nested) == 0:
        call(network.solve, network, entry_of(solver), solver.values, carry > 0)
    else:
        solve_within(solver, 0)
    for k in range(len(kinds)):
        call(kinds[k].correct, kinds[k], solver, time, carry)
    for k in range(len(solver.concluding)):
        call(solver.concluding[k].conclude, solver.concluding[k], solver, time, carry)
    if len(solver.nested) > 0 and carry > 0:
        remember(network, TRAPEZOID_CURRENT, solver.values)


@inlined
def trapezoidal_step(solver: Solver) -> None:
    """Take the values from the cursor's sample to the next."""
    time = (solver.cursor.sample + 1) * solver.network.step
    set_oscillators(solver.network, time, solver.values)
    _solve_all(solver, time, 1.0)


@kernel
def set_steady(solver: Solver, time: float) -> None:
    """Set the values from their constant part, and their cosine and sine parts by frequency."""
    values, steady, omegas = solver.values, solver.steady, solver.network.omegas
    copy(steady[0], values)
    for index in range(len(omegas)):
        turn, row = turned(omegas[index] * time), 1 + 2 * index
        for k in range(len(values)):
            values[k] += turn.real * steady[row, k] + turn.imag * steady[row + 1, k]


@kernel
def damped_step(solver: Solver, span: float) -> None:
    """Set the values to those `span` steps (0 to 1) after the saved ones.

    Four backward-Euler half steps need only the stored energy, and use the trapezoidal rule's
    matrix. The first takes up any impulse and is left out. A blend of the other three is of
    second order for any span, and all but removes what is too fast for the step.

    Over a short span that blend would amplify a fast ringing, so it is then fit only to be
    read. To go on from, `carried` has a blend of the start and the first two half steps,
    which is as accurate and amplifies nothing, but damps nothing either.
    """
    network, cursor, values = solver.network, solver.cursor, solver.values
    blend, carried, saved = solver.blend, solver.carried, solver.saved
    weight = _blend_weight(0, 0, span)
    for k in range(len(values)):
        values[k], blend[k], carried[k] = saved[k], 0.0, weight * saved[k]
    _aim_oscillators(network, cursor.time, span, values)
    for half in range(1, 5):
        remember(network, EULER_CURRENT, values)
        _turn_oscillators(network, values)
        _solve_all(solver, cursor.time + half * network.step / 2, 0.0)
        if half == 1:
            cursor.knee = NO_KNEE
        elif half == 2 and solver.has_knees:
            copy(values, solver.halfway)
        weight, share = _blend_weight(half, 2, span), _blend_weight(half, 0, span)
        for k in range(len(values)):
            blend[k] += weight * values[k]
            carried[k] += share * values[k]
    cursor.beyond_level = solver.has_knees  # until a plain step has shown otherwise
    if cursor.knee != NO_KNEE:
        _pass_knee(solver, span)
    copy(blend, values)
    remember(network, TRAPEZOID_CURRENT, values)
    settle(solver, cursor.time + span * network.step)


@inlined
def settle(solver: Solver, time: float) -> None:
    for k in range(len(solver.concluding)):
        call(solver.concluding[k].settle, solver.concluding[k], solver, time)


@kernel
def _pass_knee(solver: Solver, span: float) -> None:
    """Across a knee a blend would overshoot, so the second half step is read as it is.

    A varistor also goes on from there. A core goes on from `carried`, which keeps each loop's flux.
    """
    blend, saved = solver.blend, solver.saved
    for k in range(len(blend)):
        blend[k] = saved[k] + span * (solver.halfway[k] - saved[k])
    if solver.cursor.knee == BEND:
        copy(blend, solver.carried)
    if solver.cursor.damping == DAMPED_STEPS:  # the saved values are still of the old circuit
        copy(solver.halfway, blend)


@kernel
def _blend_weight(half: int, first: int, span: float) -> float:
    """Weigh the three half steps from `first` on, to match exp(span z) up to z squared."""
    if not first <= half <= first + 2:
        return 0.0
    one, other = first + (half - first + 1) % 3, first + (half - first + 2) % 3
    mean, mean_square = 2 * span, 4 * span * span - 2 * span
    return (mean_square - (one + other) * mean + one * other) / ((half - one) * (half - other))


@kernel
def _aim_oscillators(network: Network, start: float, span: float, values: Floats) -> None:
    """Set the sources so that their blend is exact when they turn as backward Euler has them.

    With true sines instead, a capacitor across an ideal source would come out of the blend
    with a current that does not fit its voltage, and would ring for ever.
    """
    first = network.oscillators
    for k in range(len(network.omegas)):
        turn, blended = network.half_turns[k], 0j
        for half in range(4, 1, -1):
            blended = blended * turn + _blend_weight(half, 2, span)
        blended *= turn * turn
        phasor = turned(network.omegas[k] * (start + span * network.step)) * blended.conjugate()
        scale = 1 / (blended.real * blended.real + blended.imag * blended.imag)
        values[first + 2 * k], values[first + 2 * k + 1] = phasor.imag * scale, phasor.real * scale


@inlined
def _turn_oscillators(network: Network, values: Floats) -> None:
    for k in range(len(network.omegas)):
        sine = network.oscillators + 2 * k
        phasor = pair(values[sine + 1], values[sine]) * network.half_turns[k]
        values[sine], values[sine + 1] = phasor.imag, phasor.real
