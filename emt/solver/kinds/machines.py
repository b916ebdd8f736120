"""Turns a machine's data and steady state into the constants and states of its kernel."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Axis, Infeed, Rotor
from emt.solver.kernels import machine as kernels
from emt.solver.kernels.bundles import LaneKind
from emt.solver.packing import Packed, Packing
from emt.solver.problems import Cause, SolverError
from emt.solver.start import Start
from emt.solver.terminals import Terminals


def pack_machines(packing: Packing) -> Packed | None:
    if not packing.circuit.machines:
        return None
    bundle = kernels.Machines(
        place=packing.place(),
        predict=kernels.predict_machines,
        correct=kernels.correct_machines,
        records=_records(packing.start, packing.states),
    )
    hooks = {"predict": kernels.predict_lanes, "correct": kernels.correct_lanes}
    return Packed(bundle, in_lanes=lambda: LaneKind(kind=bundle, **hooks))


def _records(start: Start, values: NDArray[np.float64]) -> NDArray[Any]:
    """Return the kernels' constants, and put the machines' states among the values."""
    eq = start.equations
    omega = eq.circuit.omega
    records = np.zeros(len(eq.circuit.machines), kernels.MACHINE)
    points = zip(eq.circuit.machines, eq.machines, records, _operating_points(start), strict=True)
    for machine, first, record, point in points:
        rotor = machine.data
        record["slots"] = first
        record["branch"] = eq.branch_index(machine.stator[0].current)
        record["emf"] = eq.slot[machine.emfs[0]]
        record["base_voltage"], record["base_current"] = rotor.voltage, rotor.rating / rotor.voltage
        record["inductance"] = machine.stator[0].inductance
        record["warped_omega"] = 2 / start.step * math.tan(omega * start.step / 2)
        record["half_turn"] = cmath.exp(0.5j * omega * start.step)
        record["saliency"] = rotor.saliency
        record["inverse_inertia"] = 1 / (2 * rotor.inertia)
        record["knee"], record["saturation"] = rotor.knee, rotor.saturation
        record["q_saturation"] = rotor.q_saturation
        for number, axis in enumerate((rotor.d, rotor.q)):
            _set_axis(record, number, axis, omega, start.step)
        state = values[first : first + kernels.MACHINE_STATES.size]
        _set_state(rotor, *point, state)
        state[kernels.TURBINE] = state[kernels.TORQUE]
        _set_regulator(record, machine, *point[1:], state)
    return records


def _operating_points(start: Start) -> list[tuple[complex, complex, complex]]:
    """Return each machine's EMF, terminal voltage and current, as per-unit phasors."""
    eq = start.equations
    machines = eq.circuit.machines
    if not start.phasors or not machines:  # at rest, a machine is excited but not yet loaded
        rotors = [machine.data for machine in machines]
        idle = [cmath.rect(r.setpoint.voltage / r.voltage, r.setpoint.angle) for r in rotors]
        return [(voltage, voltage, 0j) for voltage in idle]
    phasors, terminals = start.phasors[eq.circuit.frequency], Terminals(eq, machines)
    return list(zip(terminals.emfs(phasors), *terminals.read(phasors), strict=True))


def _set_axis(record: Any, number: int, axis: Axis, omega: float, step: float) -> None:
    share, speed = np.zeros(2), np.zeros(2)  # a missing winding stays at zero
    for index, (resistance, reactance) in enumerate(axis.windings):
        share[index] = axis.subtransient_mutual / reactance
        speed[index] = omega * resistance / reactance
    record["excite"][number] = omega * axis.windings[0][0] / axis.mutual if axis.windings else 0
    decay = speed[:, None] * (share - np.eye(2))
    record["share"][number] = share
    record["decay"][number] = decay
    record["implicit"][number] = implicit = np.linalg.inv(np.eye(2) - step / 2 * decay)
    record["drive"][number] = drive = -speed * axis.subtransient_mutual
    fluxes = step / 2 * implicit @ drive
    record["flux_gain"][number] = share @ fluxes
    record["rate_gain"][number] = share @ (decay @ fluxes + drive)


def _set_state(
    rotor: Rotor, emf: complex, voltage: complex, current: complex, state: NDArray[np.float64]
) -> None:
    angle, stator, mutual, field, iron = rotor.excitation(
        emf - 1j * rotor.mean_reactance * current, current
    )
    flux = mutual - rotor.leakage * stator
    state[kernels.FLUXES : kernels.ANGLE] = mutual.real, mutual.real, mutual.imag, mutual.imag
    for slot, axis, flow in ((0, rotor.d, field - iron.real), (2, rotor.q, -iron.imag)):
        state[kernels.FLUXES + slot] += flow and axis.windings[0][1] * flow / axis.mutual
    state[kernels.IRON : kernels.IRON + 2] = iron.real, iron.imag
    state[kernels.ANGLE], state[kernels.SPEED] = angle, 1.0
    state[kernels.SENSED_VOLTAGE] = abs(voltage)
    state[kernels.FIELD_VOLTAGE] = state[kernels.FIELD_CURRENT] = field
    state[kernels.TORQUE] = (flux.conjugate() * stator).imag
    if flux.real < 0:  # the rotor would have to stand on the far side of the stator's flux
        state[kernels.FIELD_VOLTAGE] = -abs(field)


def _set_regulator(
    record: Any,
    machine: Infeed[Rotor],
    voltage: complex,
    current: complex,
    state: NDArray[np.float64],
) -> None:
    field = state[kernels.FIELD_VOLTAGE]
    if field <= 0:
        raise SolverError(Cause.NEGATIVE_FIELD, machine.emfs)
    regulator = machine.data.regulator
    if regulator is None:
        return
    constant, of_voltage, of_current = record["supply"] = regulator.supply.value
    supply = constant + abs(of_voltage * voltage + 1j * of_current * current)
    if field > regulator.ceiling * min(supply, 1):
        raise SolverError(Cause.ABOVE_CEILING, machine.emfs, field)
    state[kernels.SENSED_SUPPLY] = supply
    record["gain"], record["ceiling"] = regulator.gain, regulator.ceiling
    record["inverse_lag"] = 1 / regulator.lag
    record["inverse_sensing_lag"] = 1 / regulator.sensing_lag
    record["reference"], record["bias"] = abs(voltage), field
