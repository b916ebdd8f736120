"""The two ways to move on in time: a trapezoidal step, and a damped step of any length."""

import math

from emt.solver.kernels.jit import inlined, kernel
from emt.solver.kernels.layout import (
    EULER_CURRENT,
    NO,
    TRAPEZOID_CURRENT,
    YES,
    Control,
    Factors,
    Floats,
    Network,
    Ports,
    Waves,
    Work,
)
from emt.solver.kernels.ports import solve_with_ports
from emt.solver.kernels.step import copy, remember, set_oscillators, solve
from emt.solver.kernels.waves import receive


@inlined
def trapezoidal_step(
    network: Network,
    factors: Factors,
    tables: Floats,
    work: Work,
    control: Control,
    waves: Waves | None,
    ports: Ports | None,
) -> None:
    """Take the values from the cursor's sample to the next."""
    sample = control.cursor[0].sample
    time = (sample + 1) * network.step
    set_oscillators(network, time, work.values)
    if waves is not None:
        receive(network, waves, sample, 1.0, work.values)
    if ports is not None:
        solve_with_ports(network, factors, tables, work, control, ports, time, 1.0)
        remember(network, TRAPEZOID_CURRENT, work.values)
    else:
        solve(network, factors, work.values, work.right, YES)


@kernel
def damped_step(
    network: Network,
    factors: Factors,
    tables: Floats,
    work: Work,
    control: Control,
    waves: Waves | None,
    ports: Ports | None,
    span: float,
) -> None:
    """Set the values to those `span` steps (0 to 1) after the saved ones.

    Four backward-Euler half steps need only the stored energy, and use the trapezoidal rule's
    matrix. The first takes up any impulse and is left out. A blend of the other three is of
    second order for any span, and all but removes what is too fast for the step.

    Over a short span that blend would amplify a fast ringing, so it is then fit only to be
    read. To go on from, `work.carried` has a blend of the start and the first two half steps,
    which is as accurate and amplifies nothing, but damps nothing either.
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
        if ports is not None:
            solve_with_ports(network, factors, tables, work, control, ports, time, 0.0)
        else:
            solve(network, factors, values, work.right, NO)
        weight, carry = _blend_weight(float(half), 2.0, span), _blend_weight(float(half), 0.0, span)
        for k in range(len(values)):
            work.blend[k] += weight * values[k]
            work.carried[k] += carry * values[k]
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
