"""Finds the EMFs at which the machines meet their set points."""

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Form
from emt.solver.equations import Equations
from emt.solver.phasor import Phasors, PhasorSystem, evaluate
from emt.solver.problems import Cause, SolverError

_CONNECTED = 1e-9  # per unit
_ISLAND_POWER_TOLERANCE = 1e-3  # per unit


def forward(equations: Equations, alpha: Form, beta: Form, values: Phasors) -> Phasors:
    """Return the positive sequence of two modal quantities."""
    return np.asarray(
        (evaluate(equations, alpha, values) + 1j * evaluate(equations, beta, values)) / 2
    )


def terminal_values(equations: Equations, values: Phasors) -> tuple[Phasors, Phasors]:
    """Return each machine's positive-sequence voltage and current, in per unit."""
    voltages, currents = [], []
    for machine in equations.circuit.machines:
        rotor = machine.rotor
        alpha, beta = ({branch.current: 1.0} for branch in machine.stator)
        voltages.append(forward(equations, *machine.terminals, values) / rotor.voltage)
        currents.append(forward(equations, alpha, beta, values) * rotor.voltage / rotor.rating)
    return np.array(voltages), np.array(currents)


def steady_state(system: PhasorSystem) -> Phasors:
    """Solve a circuit at its base frequency, with every machine at its set point."""
    equations = system.equations
    machines = equations.circuit.machines
    known = np.zeros((1 + len(machines), equations.size), complex)
    known[0] = system.sources()
    for row, machine in enumerate(machines, start=1):
        alpha = equations.slot[machine.emfs[0]]
        known[row, alpha : alpha + 2] = machine.rotor.voltage, -1j * machine.rotor.voltage
    responses = system.solve(known)
    if not machines:
        return np.asarray(responses[0])
    emfs = _LoadFlow(equations, responses).solve()
    return np.asarray(responses[0] + emfs @ responses[1:])


class _LoadFlow:
    """The network as the machines see it: voltages and currents that are linear in the EMFs."""

    def __init__(self, equations: Equations, responses: Phasors) -> None:
        self.machines = equations.circuit.machines
        self.voltage, self.current = terminal_values(equations, responses)
        rotors = [machine.rotor for machine in self.machines]
        self.level = np.array([r.setpoint.voltage / r.voltage for r in rotors])
        self.target = self.level * np.exp(1j * np.array([r.setpoint.angle for r in rotors]))
        ratings = np.array([rotor.rating for rotor in rotors])
        self.power = np.array([rotor.setpoint.power for rotor in rotors], float) / ratings
        self.reactive = np.array([rotor.setpoint.reactive for rotor in rotors], float) / ratings
        self.holds_angle, self.holds_level = self._references(), np.isnan(self.reactive)
        volts = self.voltage * np.array([[rotor.voltage] for rotor in rotors])
        self.same_bus = (
            np.abs(volts[:, None] - volts).max(axis=2) < _CONNECTED * np.abs(volts).max()
        )
        self.on_ideal_source = np.abs(self.voltage[:, 1:]).max(axis=1) < _CONNECTED

    def solve(self) -> Phasors:
        from scipy.optimize import least_squares

        start = self._no_load_emfs().view(float)
        with np.errstate(all="ignore"):  # a point that cannot be reached is refused below
            found = least_squares(self._conditions, start, xtol=1e-14, ftol=1e-14, gtol=None)
        emfs = np.ascontiguousarray(found.x).view(complex)
        mismatch = np.abs(self._mismatch(*self._terminals(emfs))).max(axis=0)
        if not mismatch.max() < 1e-9:
            raise SolverError(Cause.UNREACHABLE, self.machines[int(mismatch.argmax())].emfs)
        delivered = self._terminals(emfs)[1].real
        for machine, asked, got in zip(self.machines, self.power, delivered, strict=True):
            if abs(asked - got) > _ISLAND_POWER_TOLERANCE:
                raise SolverError(Cause.ISLAND_POWER, machine.emfs, got * machine.rotor.rating)
        return emfs

    def _references(self) -> NDArray[np.bool_]:
        """In an island with no source and no reference, the first machine must hold the angle."""
        holds_angle = np.isnan(self.power)
        felt = np.abs(self.current) > _CONNECTED
        for index in range(len(self.machines)):
            if not felt[index, 0] and not (felt[index, 1:] & holds_angle).any():
                holds_angle[index] = True
        return np.asarray(holds_angle)

    def _no_load_emfs(self) -> Phasors:
        """Start where the other machines idle, which takes in every phase shift on the way."""
        rows = np.where(self.holds_angle[:, None], self.voltage, self.current)
        wanted = np.where(self.holds_angle, self.target, 0) - rows[:, 0]
        emfs = np.linalg.lstsq(rows[:, 1:], wanted, rcond=None)[0]
        return np.asarray(self.level * np.exp(1j * np.angle(emfs)), complex)

    def _terminals(self, emfs: Phasors) -> tuple[Phasors, Phasors]:
        voltage = self.voltage[:, 0] + self.voltage[:, 1:] @ emfs
        current = self.current[:, 0] + self.current[:, 1:] @ emfs
        return voltage, voltage * current.conj()

    def _mismatch(self, voltage: Phasors, power: Phasors) -> NDArray[np.float64]:
        first = np.where(self.holds_angle, np.angle(voltage / self.target), power.real - self.power)
        second = np.where(self.holds_level, abs(voltage) - self.level, power.imag - self.reactive)
        return np.array([first, second])

    def _conditions(self, parts: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the mismatches, but settle what the set points leave open.

        Machines that hold the same thing at one bus share by their ratings. Where an ideal
        source holds it already, they deliver nothing for it.
        """
        voltage, power = self._terminals(np.ascontiguousarray(parts).view(complex))
        conditions = self._mismatch(voltage, power)
        holders, shares = (self.holds_angle, self.holds_level), (power.real, power.imag)
        for row, holds, share in zip(conditions, holders, shares, strict=True):
            leader = (self.same_bus & holds).argmax(axis=1)
            follows = holds & (leader != np.arange(len(row)))
            row[follows] = (share - share[leader])[follows]
            row[holds & self.on_ideal_source] = share[holds & self.on_ideal_source]
        return conditions.ravel()


def behind_subtransient(equations: Equations, before: Phasors) -> Phasors:
    """Move the machines' EMFs from behind their mean reactance to behind the d-axis one."""
    known = before.copy()
    _, currents = terminal_values(equations, before)
    for machine, current in zip(equations.circuit.machines, currents, strict=True):
        shift = 1j * machine.rotor.saliency * current * machine.rotor.voltage
        alpha = equations.slot[machine.emfs[0]]
        known[alpha : alpha + 2] += shift, -1j * shift
    return known
