"""The induction machine as a voltage behind its leakage reactance and both resistances."""

from emt.solver.kernels.jit import inlined
from emt.solver.kernels.layout import CAGE_FLUX, CAGE_RATES, CAGE_SPEED, CAGE_TORQUE, Floats, Record
from emt.solver.kernels.step import pair_at, set_pair, size_of

_NEW_FLUX = 1.01  # times the last that was noted


@inlined
def set_motor_emf(motor: Record, turn: complex, values: Floats) -> None:
    state = values[motor.slots :]
    emf = complex(-motor.decay, state[CAGE_SPEED]) * pair_at(state, CAGE_FLUX)
    set_pair(values, motor.emf, emf * turn * motor.base_voltage)


@inlined
def correct_motor(motor: Record, omega: float, turn: complex, half: float, values: Floats) -> None:
    state = values[motor.slots :]
    flux, speed = pair_at(state, CAGE_FLUX), state[CAGE_SPEED]
    inward = pair_at(values, motor.current) * turn.conjugate() * -motor.per_ampere
    flux_rate = omega * (motor.rotor_resistance * inward - complex(motor.decay, 1 - speed) * flux)
    state[CAGE_TORQUE] = torque = (flux.conjugate() * inward).imag
    surplus = torque - motor.load - motor.drag * speed * abs(speed)
    rates = flux_rate.real, flux_rate.imag, motor.inverse_inertia * surplus
    for k in range(CAGE_RATES):
        state[k] += half * (rates[k] - state[CAGE_RATES + k])
        state[CAGE_RATES + k] = rates[k]
    if motor.load > 0 and state[CAGE_SPEED] <= 0:  # a load can stall it, but not turn it back
        state[CAGE_SPEED], state[CAGE_RATES + CAGE_SPEED] = 0.0, max(rates[CAGE_SPEED], 0.0)


@inlined
def reaches_new_flux(motor: Record, values: Floats) -> bool:
    """Note the flux and the speed, if the flux is clearly the highest so far."""
    state = values[motor.slots :]
    flux = size_of(pair_at(state, CAGE_FLUX))
    if not flux > _NEW_FLUX * motor.highest_flux:
        return False
    motor.highest_flux, motor.speed_then = flux, state[CAGE_SPEED]
    return True
