"""Turns the data and steady state of motors and inverters into what their kernels take."""

import math
from typing import Any, NamedTuple

import numpy as np

from emt.circuit import Cage, Infeed
from emt.solver.equations import Equations
from emt.solver.kernels import layout
from emt.solver.kernels.bundles import Followers
from emt.solver.kernels.layout import Floats, Records
from emt.solver.phasor import Phasors
from emt.solver.problems import Cause, SolverError
from emt.solver.start import Start
from emt.solver.terminals import Terminals

_FILTER = 0.15  # the per-unit reactance behind which an inverter's voltage is limited


class HighestFlux(NamedTuple):
    """That of a motor's rotor, and what it came with."""

    flux: float
    speed: float
    switch_states: list[int]


def highest_fluxes(followers: Followers) -> list[HighestFlux]:
    pairs = zip(followers.motors, followers.overfluxed_in.tolist(), strict=True)
    return [HighestFlux(float(m["highest_flux"]), float(m["speed_then"]), s) for m, s in pairs]


def pack_followers(start: Start, values: Floats) -> Followers | None:
    """Return the kernels' constants, and put the states among the values."""
    eq = start.equations
    if not eq.circuit.followers:
        return None
    phasors = start.phasors.get(eq.circuit.frequency)
    inverters = inverter_records(eq, phasors)
    for record in inverters:
        _set_inverter_state(record, values[record["slots"] :], eq.circuit.omega * start.step)
        if phasors is None:  # it has yet to measure the voltage, and to deliver anything
            values[record["slots"] :][: layout.INVERTER_RATES] = 0
    motors = _motor_records(eq, phasors, values)
    return Followers(motors, inverters, np.zeros((len(motors), len(eq.circuit.switches)), np.uint8))


def _common(eq: Equations, infeeds: list[Any], firsts: list[int], dtype: Any) -> Records:
    records = np.zeros(len(infeeds), dtype)
    records["slots"] = firsts
    records["current"] = [eq.slot[one.stator[0].current] for one in infeeds]
    records["emf"] = [eq.slot[one.emfs[0]] for one in infeeds]
    records["base_voltage"] = [one.data.voltage for one in infeeds]
    records["per_ampere"] = [one.data.voltage / one.data.rating for one in infeeds]
    return records


def _motor_records(eq: Equations, phasors: Phasors | None, values: Floats) -> Records:
    motors = eq.circuit.motors
    records, terminals = _common(eq, motors, eq.motors, layout.MOTOR), Terminals(eq, motors)
    phasors = np.zeros(eq.size, complex) if phasors is None else phasors
    points = terminals.emfs(phasors).tolist(), terminals.read(phasors)[1].tolist()
    for motor, record, emf, current in zip(motors, records, *points, strict=True):
        cage, state = motor.data, values[record["slots"] :]
        if emf:
            flux, speed, torque = _running(cage, emf - cage.rotor_resistance * current, -current)
            state[: layout.CAGE_RATES] = flux.real, flux.imag, speed
            state[layout.CAGE_TORQUE], record["highest_flux"] = torque, abs(flux)
        else:
            speed, torque = _at_rated_voltage(motor)
        record["rotor_resistance"] = cage.rotor_resistance
        record["decay"] = cage.rotor_resistance / cage.mutual
        record["inverse_inertia"] = 1 / (2 * cage.inertia)
        record["drag" if cage.is_quadratic else "load"] = torque / speed ** (2 * cage.is_quadratic)
    return records


def _running(cage: Cage, air_gap: complex, inward: complex) -> tuple[complex, float, float]:
    """Return the rotor's flux, the speed and the torque, from the air gap's voltage."""
    conductance = (inward / air_gap).real
    return -1j * air_gap, 1 - cage.rotor_resistance * conductance, abs(air_gap) ** 2 * conductance


def _at_rated_voltage(motor: Infeed[Cage]) -> tuple[float, float]:
    """Return the speed and the torque at which a motor that starts from rest meets its load."""
    cage = motor.data
    if cage.loading(1.0) > 1:
        raise SolverError(Cause.OVERLOADED, motor.emfs, 1 / cage.loading(1.0))
    inward = 1 / cage.at_slip(slip := cage.slip(1.0))
    _, speed, torque = _running(cage, 1 - complex(cage.resistance, cage.leakage) * inward, inward)
    return speed, torque if slip else 0.0


def inverter_records(eq: Equations, phasors: Phasors | None) -> Records:
    """With no phasors, each starts from rest and expects its rated voltage."""
    inverters, omega = eq.circuit.inverters, eq.circuit.omega
    records = _common(eq, inverters, eq.inverters, layout.INVERTER)
    records["drop"] = records["current"] + eq.drops - eq.currents
    voltages, is_on = np.ones(len(inverters), complex), np.ones(len(inverters), bool)
    if phasors is not None:
        terminals = Terminals(eq, inverters)
        is_on = terminals.emfs(phasors) != 0
        voltages[is_on] = terminals.read(phasors)[0][is_on]
        records["unbalance"] = terminals.read(phasors.conj())[0].conj()
    for inverter, record, voltage, on in zip(inverters, records, voltages, is_on, strict=True):
        data = inverter.data
        record["resistance"], record["limit"] = data.impedance.real, data.limit * on
        record["sensing_rate"], record["rate"] = omega / data.sensing_lag, 1 / data.lag
        record["gain"], record["negative_gain"] = data.gains
        record["deadband"] = data.deadband
        record["reference"], record["direction"] = abs(voltage), voltage / abs(voltage)
        record["active"] = on * data.power.real / abs(voltage)
        record["reactive"] = on * data.power.imag / abs(voltage)
    return records


def _set_inverter_state(record: Any, state: Floats, radians_a_step: float) -> None:
    lags = radians_a_step * record["resistance"] / _FILTER
    record["catch_up"] = -math.expm1(-lags / 2), -math.expm1(-lags)
    voltage = record["reference"] * record["direction"] * (record["limit"] > 0)
    current = complex(record["active"], -record["reactive"]) * record["direction"]
    state[: layout.AIM2] = np.array([voltage, record["unbalance"], current, 0, current]).view(float)
