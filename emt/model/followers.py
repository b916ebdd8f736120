"""Where motors and inverters will not do what a case seems to expect of them."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from emt.circuit import Cage, Infeed
from emt.components.wiring import Wiring
from emt.errors import some_of
from emt.solver.engine import Engine
from emt.solver.equations import Equations
from emt.solver.kernels.motor import Motors
from emt.solver.kinds.motors import HighestFlux, highest_fluxes
from emt.solver.phasor import Phasors, PhasorSystem
from emt.solver.start import Start
from emt.solver.terminals import Terminals

_LOW, _HIGH = 0.85, 1.15  # per unit
_LEAST_RATIO = 1.95  # what shows as less than 2
# Of a motor's flux at no load. Its iron bends at its rated flux already, which decides how far it
# excites itself. Where a source sets the flux, that matters only once the iron is past its knee.
_GROWN, _SATURATED = 1.05, 1.2


def follower_doubts(wiring: Wiring, start: Start, states: Sequence[int]) -> Iterator[str]:
    eq, circuit = start.equations, wiring.circuit
    phasors = start.phasors.get(circuit.frequency, np.zeros(eq.size, complex))
    at_rest = compress(circuit.motors, Terminals(eq, circuit.motors).emfs(phasors) == 0)
    if locked := wiring.owners(m.emfs[0] for m in at_rest if math.isinf(m.data.inertia)):
        keys = some_of([f"{name}.h" for name in locked])
        yield f"{keys}: is left out, so a motor that starts at rest stays locked; give it to run up"
    terminals = Terminals(eq, circuit.followers)
    voltages = np.where(terminals.emfs(phasors) != 0, np.abs(terminals.read(phasors)[0]), 1.0)
    if (odd := (voltages < _LOW) | (voltages > _HIGH)).any():
        names = wiring.owners(one.emfs[0] for one in compress(circuit.followers, odd))
        furthest = voltages[np.abs(voltages - 1).argmax()]
        yield (
            f"{some_of(names)}: starts at {100 * furthest:.0f} % of its rated voltage, where no "
            "real one would run for long; check its voltage and its power, and the network's"
        )
    if circuit.inverters and start.phasors:
        is_on = Terminals(eq, circuit.inverters).emfs(phasors) != 0
        if off := wiring.owners(one.emfs[0] for one in compress(circuit.inverters, ~is_on)):
            yield f"{some_of(off)}: has no voltage to follow at the start, so it is off for the run"
        if is_on.any():
            yield from _weak_grid(wiring, start, states, phasors)


def _weak_grid(
    wiring: Wiring, start: Start, states: Sequence[int], phasors: Phasors
) -> Iterator[str]:
    """Let all deliver their rated current together, and see how far each one's voltage moves."""
    eq, inverters = start.equations, wiring.circuit.inverters
    terminals = Terminals(eq, inverters)
    is_on, angles = terminals.emfs(phasors) != 0, np.angle(terminals.read(phasors)[0])
    emfs = np.array([one.data.subtransient for one in inverters]) * is_on * np.exp(1j * angles)
    system = PhasorSystem(eq, states, wiring.circuit.frequency, subtransient=True)
    moved = system.solve(terminals.with_emfs(0 * phasors, emfs)[None])[0]
    changes = np.abs(terminals.read(moved)[0]) * is_on
    if weak := wiring.owners(
        one.emfs[0] for one in compress(inverters, changes > 1 / _LEAST_RATIO)
    ):
        yield (
            f"{some_of(weak)}: has a short-circuit ratio of {1 / changes.max():.2g}; below 2, an "
            "inverter that follows the grid may not be stable, and this model is not to be trusted"
        )


def overflux_doubts(wiring: Wiring, start: Start, engine: Engine) -> Iterator[str]:
    """Say where a run has taken a motor beyond its model, which has no saturation."""
    eq, motors, reached = (
        start.equations,
        wiring.circuit.motors,
        highest_fluxes(engine.kind(Motors)),
    )
    if not any(highest.speed for highest in reached):  # no flux has risen
        return
    phasors = start.phasors.get(eq.circuit.frequency, np.zeros(eq.size, complex))
    at_start = np.maximum(np.abs(Terminals(eq, motors).read(phasors)[0]), 1.0)
    exciting, saturated = [], []
    for motor, highest, voltage in zip(motors, reached, at_start, strict=True):
        flux = highest.flux * (1 + motor.data.leakage / motor.data.mutual)
        if flux > _GROWN * voltage and _can_excite_itself(eq, motor, highest):
            exciting.append(motor.emfs[0])
        elif flux > max(_SATURATED, _GROWN * voltage):
            saturated.append(motor.emfs[0])
    if exciting:
        yield (
            f"{some_of(wiring.owners(exciting))}: excites itself, as the Xc of the capacitance at "
            "its terminals is below its Xm + Xls; its model has no saturation, so it does not hold "
            "once the voltage rises, and gives too much; make the capacitors smaller, or switch "
            "them off apart from the motor"
        )
    if saturated:
        yield (
            f"{some_of(wiring.owners(saturated))}: its flux passes {_SATURATED:g} times the rated "
            "one; its model has no saturation, so it does not hold there, and draws too little "
            "current; check what raises its voltage or lowers its frequency"
        )


def _can_excite_itself(eq: Equations, motor: Infeed[Cage], highest: HighestFlux) -> bool:
    """Does the network give more than its magnetising current, at the speed that it began with?"""
    speed, terminals = max(highest.speed, 1.0), Terminals(eq, [motor])
    network = PhasorSystem(eq, highest.switch_states, speed * eq.circuit.frequency).unloaded()
    driven = terminals.with_emfs(np.zeros(eq.size, complex), np.ones(1, complex))
    voltage, current = terminals.read(network.solve(driven[None])[0])[:, 0]
    reactance = speed * (motor.data.mutual + motor.data.leakage)
    return bool((current * voltage.conjugate()).imag * reactance > abs(voltage) ** 2)


def started(wiring: Wiring, eq: Equations, first: Phasors, later: Phasors) -> list[str]:
    """Name the motors that are at rest in the first solution, and can run up in the later one."""
    terminals = Terminals(eq, eq.circuit.motors)
    if not (are_at_rest := terminals.emfs(first) == 0).any():
        return []
    are_started = are_at_rest & (np.abs(terminals.read(later)[0]) > _LOW / 2)
    motors = compress(eq.circuit.motors, are_started)
    return wiring.owners(motor.emfs[0] for motor in motors if math.isfinite(motor.data.inertia))


def doubts_in_fault(slipping: Sequence[str], started: Sequence[str]) -> Iterator[str]:
    if slipping:
        yield (
            f"{some_of(slipping)}: the fault leaves too little of the grid's voltage to keep step "
            "with, so its current drifts in angle and does not settle; the phasors hold it at its "
            "first angle"
        )
    if started:
        yield (
            f"{some_of(started)}: starts from rest before the fault, and Ik'' counts it at rest, "
            "so there is no ku; for a fault on the running motor, close its breaker from the start"
        )
