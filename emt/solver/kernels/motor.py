"""The induction machine as a voltage behind its leakage reactance and both resistances."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Array, Floats, Record, Records, hook, inlined, record
from emt.compiled.lanes import Real, conjugate, if_positive, larger, magnitude, pair
from emt.solver.kernels.bundles import Lanes, Network, Nonlinear, Solver
from emt.solver.kernels.followers import move_on, positive_sequence
from emt.solver.kernels.layout import States
from emt.solver.kernels.vectors import pair_at, set_pair, size_of

# Its slots: its rotor's flux as a complex number, its speed, the rates of those, and its torque
CAGE_FLUX, CAGE_SPEED, CAGE_RATES, CAGE_TORQUE = 0, 2, 3, 6
MOTOR_STATES = States(7, {"speed": CAGE_SPEED, "torque": CAGE_TORQUE})

#: In per unit, but where a unit is given.
MOTOR = record(
    slots="i8",
    current="i8",  # the slot of alpha's; beta follows
    emf="i8",
    base_voltage="f8",  # V
    per_ampere="f8",  # 1/A
    rotor_resistance="f8",
    decay="f8",  # of the rotor's flux, in a radian
    inverse_inertia="f8",  # 1/s: 1 / 2H
    load="f8",  # the torque at any speed...
    drag="f8",  # ...and beside that, this times the square of the speed
    highest_flux="f8",  # of the rotor, in any run so far
    speed_then="f8",
)

_NEW_FLUX = 1.01  # times the last that was noted


class Motors(Nonlinear):
    records: Annotated[Records, Array(MOTOR)]
    #: By motor: the switch states at its highest flux.
    overfluxed_in: Annotated[NDArray[np.uint8], Array(np.uint8, 2)]


@hook
def predict_motors(motors: Motors, solver: Solver, time: float, carry: float) -> None:
    predict(motors, solver.network, time, carry, solver.values)


@hook
def correct_motors(motors: Motors, solver: Solver, time: float, carry: float) -> None:
    correct(motors, solver.network, time, solver.values)
    for k in range(len(motors.records)):
        if _reaches_new_flux(motors.records[k], solver.values):
            for switch in range(len(solver.states)):
                motors.overfluxed_in[k, switch] = solver.states[switch]


@hook
def predict_lanes(motors: Motors, lanes: Lanes) -> None:
    predict(motors, lanes.network, lanes.clock[1], 1.0, lanes.values)


@hook
def correct_lanes(motors: Motors, lanes: Lanes) -> None:
    correct(motors, lanes.network, lanes.clock[1], lanes.values)


@inlined
def predict(motors: Motors, network: Network, time: Real, carry: float, values: Floats) -> None:
    turn = positive_sequence(network, time)
    for k in range(len(motors.records)):
        motor = motors.records[k]
        state = values[motor.slots :]
        move_on(state, CAGE_RATES, (1 + carry) * network.step / 2)
        emf = pair(-motor.decay, state[CAGE_SPEED]) * pair_at(state, CAGE_FLUX)
        set_pair(values, motor.emf, emf * turn * motor.base_voltage)


@inlined
def correct(motors: Motors, network: Network, time: Real, values: Floats) -> None:
    turn = positive_sequence(network, time)
    for k in range(len(motors.records)):
        motor = motors.records[k]
        state = values[motor.slots :]
        flux, speed = pair_at(state, CAGE_FLUX), state[CAGE_SPEED]
        inward = pair_at(values, motor.current) * conjugate(turn) * -motor.per_ampere
        induced = motor.rotor_resistance * inward - pair(motor.decay, 1 - speed) * flux
        state[CAGE_TORQUE] = torque = (conjugate(flux) * inward).imag
        surplus = torque - motor.load - motor.drag * speed * magnitude(speed)
        flux_rate, acceleration = network.omegas[0] * induced, motor.inverse_inertia * surplus
        rates = flux_rate.real, flux_rate.imag, acceleration
        for slot in range(CAGE_RATES):
            state[slot] += network.step / 2 * (rates[slot] - state[CAGE_RATES + slot])
            state[CAGE_RATES + slot] = rates[slot]
        if motor.load > 0:  # a load can stall it, but not turn it back
            held = if_positive(state[CAGE_SPEED], acceleration, larger(acceleration, 0.0))
            state[CAGE_SPEED], state[CAGE_RATES + CAGE_SPEED] = larger(state[CAGE_SPEED], 0.0), held


@inlined
def _reaches_new_flux(motor: Record, values: Floats) -> bool:
    """Note the flux and the speed, if the flux is clearly the highest so far."""
    state = values[motor.slots :]
    flux = size_of(pair_at(state, CAGE_FLUX))
    if not flux > _NEW_FLUX * motor.highest_flux:
        return False
    motor.highest_flux, motor.speed_then = flux, state[CAGE_SPEED]
    return True
