"""The two ways to move on in time: a trapezoidal step, and a damped step of any length."""

import math

from emt.solver.kernels.bundles import Control, Limiters, Network, Ports, Switched, Waves, Work
from emt.solver.kernels.followers import correct_followers, predict_followers
from emt.solver.kernels.jit import inlined, kernel
from emt.solver.kernels.layout import ARCING, EULER_CURRENT, NO, TRAPEZOID_CURRENT, YES, Floats
from emt.solver.kernels.limiters import (
    correct_limiters,
    find_impedances,
    finish_limiters,
    is_active,
)
from emt.solver.kernels.machine import correct, predict
from emt.solver.kernels.ports import solve_with_ports
from emt.solver.kernels.step import copy, remember, set_oscillators, solve
from emt.solver.kernels.switching import DAMPED_STEPS
from emt.solver.kernels.waves import receive

_MOST_ROUNDS = 200
_PROBE = 1e3  # times a current that is small for it


@inlined
def trapezoidal_step(
    network: Network,
    state: Switched,
    work: Work,
    control: Control,
    waves: Waves | None,
    ports: Ports | None,
    limiters: Limiters | None,
) -> None:
    """Take the values from the cursor's sample to the next."""
    sample = control.cursor[0].sample
    time = (sample + 1) * network.step
    set_oscillators(network, time, work.values)
    if waves is not None:
        receive(network, waves, sample, 1.0, work.values)
    if ports is None and limiters is None:
        solve(network, state.factors, work.values, work.right, YES)
    else:
        _solve_all(network, state, work, control, ports, limiters, time, 1.0)
        remember(network, TRAPEZOID_CURRENT, work.values)


@kernel
def _solve_all(
    network: Network,
    state: Switched,
    work: Work,
    control: Control,
    ports: Ports | None,
    limiters: Limiters | None,
    time: float,
    carry: float,
) -> None:
    """Find all values but the new history terms."""
    values, cursor = work.values, control.cursor[0]
    if ports is not None:
        predict_followers(ports.followers, network, time, carry, values)
        for k in range(len(ports.machines)):
            predict(ports.machines[k], network, time, carry, values)
    for turn in range(_MOST_ROUNDS):
        if ports is not None:
            solve_with_ports(network, state.factors, state.tables, work, control, ports)
        else:
            solve(network, state.factors, values, work.right, NO)
        if limiters is None:
            break
        impedances = state.impedances
        if ports is not None and _has_burning_arc(control, ports):
            impedances = limiters.measured
            _measure_impedances(network, state, work, control, ports, limiters)
        else:
            find_impedances(network, state, work, limiters)
        restless = correct_limiters(limiters, impedances, values)
        if restless < 0:
            finish_limiters(network, limiters, cursor, carry, values)
            break
        if turn == _MOST_ROUNDS - 1:
            limiter = limiters.records[restless]
            cursor.culprit = limiter.slots if limiter.is_varistor else limiter.drawn
    if ports is not None:
        correct_followers(ports.followers, network, control.states, time, carry, values)
        for k in range(len(ports.machines)):
            correct(ports.machines[k], network, values)


@inlined
def _has_burning_arc(control: Control, ports: Ports) -> bool:
    for switch in ports.arcs:
        if control.states[switch] == ARCING:
            return True
    return False


@kernel
def _measure_impedances(
    network: Network,
    state: Switched,
    work: Work,
    control: Control,
    ports: Ports,
    limiters: Limiters,
) -> None:
    """Probe the network from each limiter that conducts, as the table takes an arc for a link."""
    records, size, values = limiters.records, len(limiters.records), work.values
    for k in range(size):
        extra, probe = values[records[k].drawn], _PROBE * records[k].least
        if is_active(records[k], values):
            column = limiters.measured[k:]
            for sign in (-1.0, 1.0):
                values[records[k].drawn] = extra + probe * (sign < 0)
                solve_with_ports(network, state.factors, state.tables, work, control, ports)
                for row in range(size):
                    before = column[row * size] if sign > 0 else 0.0
                    column[row * size] = before + sign * values[records[row].watched] / probe
            column[k * size] = max(column[k * size], 0.0)


@kernel
def damped_step(
    network: Network,
    state: Switched,
    work: Work,
    control: Control,
    waves: Waves | None,
    ports: Ports | None,
    limiters: Limiters | None,
    span: float,
) -> None:
    """Set the values to those `span` steps (0 to 1) after the saved ones.

    Four backward-Euler half steps need only the stored energy, and use the trapezoidal rule's
    matrix. The first takes up any impulse and is left out. A blend of the other three is of
    second order for any span, and all but removes what is too fast for the step.

    Over a short span that blend would amplify a fast ringing, so it is then fit only to be
    read. To go on from, `work.carried` has a blend of the start and the first two half steps,
    which is as accurate and amplifies nothing, but damps nothing either.

    Across a knee, a blend would overshoot, so the second half step is read as it is. A varistor
    also goes on from there. A core goes on from `work.carried`, which keeps the flux of each loop.
    """
    values, cursor = work.values, control.cursor[0]
    weight = _blend_weight(0.0, 0.0, span)
    for k in range(len(values)):
        values[k], work.blend[k], work.carried[k] = work.saved[k], 0.0, weight * work.saved[k]
    _aim_oscillators(network, cursor.time, span, values)
    for half in range(1, 5):
        remember(network, EULER_CURRENT, values)
        _turn_oscillators(network, values)
        time = cursor.time + half * network.step / 2
        if waves is not None:
            receive(network, waves, cursor.sample, time / network.step - cursor.sample, values)
        if ports is None and limiters is None:
            solve(network, state.factors, values, work.right, NO)
        else:
            _solve_all(network, state, work, control, ports, limiters, time, 0.0)
        if limiters is not None:
            cursor.sharp &= half > 1
            cursor.clipped &= half > 1
            if half == 2:
                copy(values, work.euler)
        weight, carry = _blend_weight(float(half), 2.0, span), _blend_weight(float(half), 0.0, span)
        for k in range(len(values)):
            work.blend[k] += weight * values[k]
            work.carried[k] += carry * values[k]
    if limiters is not None:
        cursor.clamping = True  # until a plain step has shown otherwise
        if cursor.sharp:
            for k in range(len(values)):
                work.blend[k] = work.saved[k] + span * (work.euler[k] - work.saved[k])
            if cursor.clipped:
                copy(work.blend, work.carried)
            if cursor.damping == DAMPED_STEPS:  # the saved values are still of the old circuit
                copy(work.euler, work.blend)
    copy(work.blend, values)
    remember(network, TRAPEZOID_CURRENT, values)


@inlined
def _blend_weight(half: float, first: float, span: float) -> float:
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
            blended = blended * turn + _blend_weight(float(half), 2.0, span)
        blended *= turn * turn
        angle = network.omegas[k] * (start + span * network.step)
        phasor = complex(math.cos(angle), math.sin(angle)) * blended.conjugate()
        scale = 1 / (blended.real * blended.real + blended.imag * blended.imag)
        values[first + 2 * k], values[first + 2 * k + 1] = phasor.imag * scale, phasor.real * scale


@inlined
def _turn_oscillators(network: Network, values: Floats) -> None:
    for k in range(len(network.omegas)):
        sine = network.oscillators + 2 * k
        phasor = complex(values[sine + 1], values[sine]) * network.half_turns[k]
        values[sine], values[sine + 1] = phasor.imag, phasor.real
