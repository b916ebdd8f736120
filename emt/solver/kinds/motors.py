"""Turns a motor's data and steady state into the constants and states of its kernel."""

from typing import NamedTuple

import numpy as np

from emt.circuit import Cage, Infeed
from emt.compiled import Floats, Records
from emt.solver.equations import Equations
from emt.solver.kernels import motor as kernels
from emt.solver.kernels.bundles import LaneKind
from emt.solver.kinds.followers import follower_records
from emt.solver.packing import Packed, Packing
from emt.solver.phasor import Phasors
from emt.solver.problems import Cause, SolverError
from emt.solver.terminals import Terminals


class HighestFlux(NamedTuple):
    """That of a motor's rotor, and what it came with."""

    flux: float
    speed: float
    switch_states: list[int]


def highest_fluxes(motors: kernels.Motors | None) -> list[HighestFlux]:
    """Return each one's, over all runs so far."""
    pairs = zip(motors.records, motors.overfluxed_in.tolist(), strict=True) if motors else ()
    return [HighestFlux(float(m["highest_flux"]), float(m["speed_then"]), s) for m, s in pairs]


def pack_motors(packing: Packing) -> Packed | None:
    circuit = packing.circuit
    if not circuit.motors:
        return None
    phasors = packing.start.phasors.get(circuit.frequency)
    bundle = kernels.Motors(
        place=packing.place(),
        predict=kernels.predict_motors,
        correct=kernels.correct_motors,
        records=_motor_records(packing.equations, phasors, packing.states),
        overfluxed_in=np.zeros((len(circuit.motors), len(circuit.switches)), np.uint8),
    )
    hooks = {"predict": kernels.predict_lanes, "correct": kernels.correct_lanes}
    return Packed(bundle, in_lanes=lambda: LaneKind(kind=bundle, **hooks))


def _motor_records(eq: Equations, phasors: Phasors | None, values: Floats) -> Records:
    motors = eq.circuit.motors
    records, terminals = (
        follower_records(eq, motors, eq.motors, kernels.MOTOR),
        Terminals(eq, motors),
    )
    phasors = np.zeros(eq.size, complex) if phasors is None else phasors
    points = terminals.emfs(phasors).tolist(), terminals.read(phasors)[1].tolist()
    for motor, record, emf, current in zip(motors, records, *points, strict=True):
        cage, state = motor.data, values[record["slots"] :]
        if emf:
            flux, speed, torque = _running(cage, emf - cage.rotor_resistance * current, -current)
            state[: kernels.CAGE_RATES] = flux.real, flux.imag, speed
            state[kernels.CAGE_TORQUE], record["highest_flux"] = torque, abs(flux)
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
