"""Motors and inverters, whose EMFs are known before a step is solved.

All that acts at once is in their constant branch. Their states are phasors in per unit, which stand
still in a steady state. Those are predicted from their rates and corrected afterwards, so the
network needs no second solution. See `machine` for `carry`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from emt.solver.kernels.bundles import Followers, Network
from emt.solver.kernels.inverter import correct_inverter, set_inverter_emf
from emt.solver.kernels.jit import inlined
from emt.solver.kernels.layout import CAGE_RATES, INVERTER_RATES, Floats
from emt.solver.kernels.motor import correct_motor, reaches_new_flux, set_motor_emf


@inlined
def predict_followers(
    followers: Followers | None, network: Network, time: float, carry: float, values: Floats
) -> None:
    if followers is not None:
        turn, span = _turn(network, time), (1 + carry) * network.step / 2
        for k in range(len(followers.motors)):
            _move_on(values[followers.motors[k].slots :], CAGE_RATES, span)
            set_motor_emf(followers.motors[k], turn, values)
        for k in range(len(followers.inverters)):
            _move_on(values[followers.inverters[k].slots :], INVERTER_RATES, span)
            set_inverter_emf(followers.inverters[k], turn, values)


@inlined
def correct_followers(
    followers: Followers | None,
    network: Network,
    switch_states: NDArray[np.uint8],
    time: float,
    carry: float,
    values: Floats,
) -> None:
    if followers is not None:
        turn, half = _turn(network, time), network.step / 2
        for k in range(len(followers.motors)):
            correct_motor(followers.motors[k], network.omegas[0], turn, half, values)
            if reaches_new_flux(followers.motors[k], values):
                for switch in range(len(switch_states)):
                    followers.overfluxed_in[k, switch] = switch_states[switch]
        for k in range(len(followers.inverters)):
            correct_inverter(followers.inverters[k], turn, half, carry, values)


@inlined
def _turn(network: Network, time: float) -> complex:
    """Return alpha + j beta of the positive sequence whose phase a is a sine with angle 0."""
    angle = network.omegas[0] * time
    return complex(math.sin(angle), -math.cos(angle))


@inlined
def _move_on(state: Floats, count: int, span: float) -> None:
    for k in range(count):
        state[k] += span * state[count + k]
