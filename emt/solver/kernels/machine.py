"""The synchronous machine as a voltage behind its mean subtransient reactance.

Complex numbers are d + jq in the rotor's frame, in per unit, with the current flowing out.
The fluxes are integrated implicitly, together with the network: see `ports`. The slow states
(angle, speed and the regulator's) are predicted from their rates and corrected afterwards.
"""

from typing import Annotated

from emt.compiled import Array, Floats, Record, Records, hook, inlined, record
from emt.compiled.lanes import Complex, Real, conjugate, larger, smaller
from emt.solver.kernels.bundles import Lanes, Network, Nonlinear, Solver
from emt.solver.kernels.layout import CONDUCTANCE, States
from emt.solver.kernels.vectors import pair_at, set_pair, size_of, turned

# Its slots: four rotor fluxes, five slow states, the rates of those nine, two readings, and the
# currents that its iron takes in the two axes
FLUXES = 0
ANGLE, SPEED, SENSED_VOLTAGE, SENSED_SUPPLY, FIELD_VOLTAGE = range(4, 9)
RATES = 9
FIELD_CURRENT, TORQUE, IRON = range(18, 21)
# For the step in hand, as alpha + j beta: where the d axis points, and the EMF (V), which is
# IDLE + BY_ALPHA * i_alpha + BY_BETA * i_beta
D_AXIS, IDLE, BY_ALPHA, BY_BETA = range(22, 30, 2)
#: Its power or, on a shaft of several masses, its torque.
TURBINE = 30
MACHINE_STATES = States(
    31,
    {
        "angle": ANGLE,
        "speed": SPEED,
        "field_voltage": FIELD_VOLTAGE,
        "field_current": FIELD_CURRENT,
        "torque": TORQUE,
        "turbine": TURBINE,
    },
)

#: In per unit, but where a unit is given.
MACHINE = record(
    slots="i8",
    branch="i8",  # of alpha; beta follows
    emf="i8",  # the slot of alpha's
    base_voltage="f8",  # V
    base_current="f8",  # A
    inductance="f8",  # H, of the mean subtransient reactance
    warped_omega="f8",  # rad/s
    half_turn="c16",  # of a steady EMF, in half a step
    saliency="f8",  # (Xd'' - Xq'') / 2
    # By axis, then by winding. The fluxes' rates (1/s) are decay @ flux + drive * stator current.
    share=("f8", (2, 2)),
    decay=("f8", (2, 2, 2)),
    implicit=("f8", (2, 2, 2)),  # the inverse of 1 - decay * step / 2
    drive=("f8", (2, 2)),
    # By axis: what the stator current at a step's end adds to the linked flux, and to its rate
    flux_gain=("f8", (2,)),
    rate_gain=("f8", (2,)),
    excite=("f8", (2,)),  # what a current in an axis's first winding adds to its rate
    knee="f8",
    saturation="f8",
    q_saturation="f8",
    inverse_inertia="f8",  # 1/s: 1 / 2H
    gain="f8",
    inverse_lag="f8",  # 1/s
    inverse_sensing_lag="f8",  # 1/s
    ceiling="f8",
    supply=("f8", (3,)),
    reference="f8",
    bias="f8",
)


class Machines(Nonlinear):
    records: Annotated[Records, Array(MACHINE)]


@hook
def predict_machines(machines: Machines, solver: Solver, time: float, carry: float) -> None:
    for k in range(len(machines.records)):
        predict(machines.records[k], solver.network, time, carry, solver.values)


@hook
def correct_machines(machines: Machines, solver: Solver, time: float, carry: float) -> None:
    for k in range(len(machines.records)):
        correct(machines.records[k], solver.network, solver.values)


@hook
def predict_lanes(machines: Machines, lanes: Lanes) -> None:
    for k in range(len(machines.records)):
        predict(machines.records[k], lanes.network, lanes.clock[1], 1.0, lanes.values)


@hook
def correct_lanes(machines: Machines, lanes: Lanes) -> None:
    for k in range(len(machines.records)):
        correct(machines.records[k], lanes.network, lanes.values)


@inlined
def predict(machine: Record, network: Network, time: Real, carry: float, values: Floats) -> None:
    """Move the states as far as is known without the new current, and find the EMF's law."""
    state = values[machine.slots :]
    half = network.step / 2
    for k in range(FLUXES, ANGLE):
        state[k] += carry * half * state[RATES + k]
    for k in range(ANGLE, RATES):
        state[k] += (1 + carry) * half * state[RATES + k]
    for axis in range(2):
        state[FLUXES + 2 * axis] += half * _excitation(machine, axis, state)
    # The angle is that of the q axis, and the d axis lags it by a quarter turn. A sine with
    # angle 0 is a vector that starts another quarter turn back.
    set_pair(state, D_AXIS, -turned(network.omegas[0] * time + state[ANGLE]))
    _set_emf(machine, network, values)
    turn = machine.half_turn * machine.half_turn if carry else machine.half_turn
    set_pair(values, machine.emf, pair_at(values, machine.emf) * turn)


@inlined
def _axis(
    machine: Record, axis: int, half: float, current: Real, state: Floats
) -> tuple[Real, Real, Real, Real]:
    """Return the fluxes of an axis's two windings at the step's end, and their rates."""
    implicit, decay, drive = machine.implicit, machine.decay, machine.drive
    first = state[FLUXES + 2 * axis] + half * drive[axis, 0] * current
    second = state[FLUXES + 2 * axis + 1] + half * drive[axis, 1] * current
    flux_1 = implicit[axis, 0, 0] * first + implicit[axis, 0, 1] * second
    flux_2 = implicit[axis, 1, 0] * first + implicit[axis, 1, 1] * second
    rate_1 = decay[axis, 0, 0] * flux_1 + decay[axis, 0, 1] * flux_2 + drive[axis, 0] * current
    rate_2 = decay[axis, 1, 0] * flux_1 + decay[axis, 1, 1] * flux_2 + drive[axis, 1] * current
    return flux_1, flux_2, rate_1 + _excitation(machine, axis, state), rate_2


@inlined
def _excitation(machine: Record, axis: int, state: Floats) -> Real:
    """Return what the field voltage and the iron add to the rate of an axis's first winding."""
    return machine.excite[axis] * ((axis == 0) * state[FIELD_VOLTAGE] - state[IRON + axis])


@inlined
def _history(machine: Record, network: Network, values: Floats) -> Complex:
    return pair_at(values, network.histories + machine.branch)


@inlined
def _set_emf(machine: Record, network: Network, values: Floats) -> None:
    """Find the EMF with no stator current, and its slopes against the current; all are in SI."""
    state, half = values[machine.slots :], network.step / 2
    flux, flux_rate = 0j, 0j
    for axis in range(2):
        direction = 1j if axis else 1 + 0j
        flux_1, flux_2, rate_1, rate_2 = _axis(machine, axis, half, 0.0, state)
        flux += direction * (machine.share[axis, 0] * flux_1 + machine.share[axis, 1] * flux_2)
        flux_rate += direction * (machine.share[axis, 0] * rate_1 + machine.share[axis, 1] * rate_2)

    # The current's slope is current / half - past, by the branch's own companion model. So no
    # flux is ever differentiated numerically, and an open phase has nothing to ring with.
    to_rotor = conjugate(pair_at(state, D_AXIS)) * (1 / machine.base_current)
    stiffness = network.coefficients[CONDUCTANCE, machine.branch] * machine.inductance
    past = _history(machine, network, values) * to_rotor * (1 / stiffness)
    speed, per_omega = 1j * state[SPEED], 1 / network.omegas[0]
    warped = machine.saliency / machine.warped_omega
    salient = 2 * machine.saliency * speed + warped / half  # times the current's conjugate
    idle = speed * flux + flux_rate * per_omega + warped * conjugate(past)
    by_d = speed * machine.flux_gain[0] + machine.rate_gain[0] * per_omega - salient
    by_q = 1j * (speed * machine.flux_gain[1] + machine.rate_gain[1] * per_omega + salient)

    to_stator = pair_at(state, D_AXIS) * machine.base_voltage
    set_pair(state, IDLE, idle * to_stator)
    set_pair(state, BY_ALPHA, (by_d * to_rotor.real + by_q * to_rotor.imag) * to_stator)
    set_pair(state, BY_BETA, (by_q * to_rotor.real - by_d * to_rotor.imag) * to_stator)


@inlined
def correct(machine: Record, network: Network, values: Floats) -> None:
    """Finish the step, now that the stator current and the EMF are known."""
    state, half = values[machine.slots :], network.step / 2
    d_axis = pair_at(state, D_AXIS)
    amperes = pair_at(values, network.currents + machine.branch)
    volts = pair_at(values, machine.emf)
    current = amperes * conjugate(d_axis) * (1 / machine.base_current)
    flux = 0j  # the subtransient one
    for axis in range(2):
        part = current.imag if axis else current.real
        flux_1, flux_2, rate_1, rate_2 = _axis(machine, axis, half, part, state)
        first = FLUXES + 2 * axis
        state[first], state[first + 1] = flux_1, flux_2
        state[RATES + first], state[RATES + first + 1] = rate_1, rate_2
        linked = machine.share[axis, 0] * flux_1 + machine.share[axis, 1] * flux_2
        flux += (1j if axis else 1 + 0j) * linked
    state[TORQUE] = ((conjugate(flux) - machine.saliency * current) * current).imag
    state[FIELD_CURRENT] = state[FIELD_VOLTAGE] - state[RATES + FLUXES] / machine.excite[0]
    if machine.saturation > 0:  # it acts over the field's time constant, so a step late will do
        excess = larger(size_of(flux) - machine.knee, 0.0)
        factor = machine.saturation * excess * excess / (excess + machine.knee)
        state[IRON], state[IRON + 1] = factor * flux.real, factor * machine.q_saturation * flux.imag

    conductance = network.coefficients[CONDUCTANCE, machine.branch]
    drop = (amperes - _history(machine, network, values)) * (1 / conductance)
    voltage = (volts - drop) * conjugate(d_axis) * (1 / machine.base_voltage)
    supply = machine.supply[0] + size_of(
        machine.supply[1] * voltage + 1j * machine.supply[2] * current
    )
    demand = machine.bias + machine.gain * (machine.reference - state[SENSED_VOLTAGE])
    demand = larger(0.0, smaller(demand, machine.ceiling * smaller(state[SENSED_SUPPLY], 1.0)))
    rates = (
        network.omegas[0] * (state[SPEED] - 1),
        machine.inverse_inertia * (state[TURBINE] / state[SPEED] - state[TORQUE]),
        machine.inverse_sensing_lag * (size_of(voltage) - state[SENSED_VOLTAGE]),
        machine.inverse_sensing_lag * (supply - state[SENSED_SUPPLY]),
        machine.inverse_lag * (demand - state[FIELD_VOLTAGE]),
    )
    for k in range(ANGLE, RATES):
        state[k] += half * (rates[k - ANGLE] - state[RATES + k])
        state[RATES + k] = rates[k - ANGLE]
