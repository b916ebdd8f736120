"""Measures the network that each Petersen coil is to compensate."""

from emt.by_point import maths
from emt.case.description import Case
from emt.components import Coil
from emt.components.wiring import Tuning, Wiring
from emt.errors import InputError
from emt.model.layout import Layout
from emt.model.messages import explained
from emt.solver.equations import Equations
from emt.solver.phasor import PhasorSystem, evaluate

# At this share of the power frequency, series reactance is as nothing beside the capacitance.
_SLOW = 1e-3


def measure_for_coils(case: Case, layout: Layout, without_coils: Wiring) -> dict[str, Tuning]:
    """Force a current into each coil's node, with the switches as they start."""
    equations = Equations(without_coils.circuit)
    states = [switch.closed for switch in without_coils.circuit.switches]
    omega, coils, tunings = without_coils.omega, case.all(Coil), {}
    levels = [layout.levels[layout.bus_of(coil.node)] for coil in coils]
    for coil, level in zip(coils, levels, strict=True):
        if coil.detuning is not None and levels.count(level) > 1:
            reason = "needs the only coil in its network; give each coil's current instead"
            raise InputError(reason, f"{coil.name}.detuning")
        node = without_coils.node(coil.node)
        slow = seen = 0j
        if equations.topology.has_path(node, states):
            with explained(case, without_coils):
                systems = [PhasorSystem(equations, states, case.frequency * k) for k in (_SLOW, 1)]
                slow, seen = (evaluate(equations, node, s.response([(node, 1)])) for s in systems)
        admittance = 1 / slow if slow else 0j
        capacitance = admittance.imag / (_SLOW * omega)
        if capacitance < 1e-15:
            raise InputError(
                f'the network at "{coil.node}" has no capacitance to earth to compensate, or is '
                "earthed at another place; give its lines a c0, and isolate other star points",
                f"{coil.name}.node",
            )
        to_earth = 1 / maths.pair(admittance.real, omega * capacitance)
        tunings[coil.name] = Tuning(capacitance, (seen - to_earth).imag)
    return tunings
