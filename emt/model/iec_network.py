"""The network that IEC 60909 calculates with: sources, machines, and what is in series."""

from collections import defaultdict
from collections.abc import Iterator

from emt.case.description import Case
from emt.circuit import Rotor
from emt.components import (
    Arrester,
    Block,
    CapacitorBank,
    Coil,
    Component,
    CurrentSource,
    CurrentTransformer,
    Inverter,
    Line,
    Load,
    Meter,
    Reactor,
    Relay,
    Switch,
    VoltageSource,
)
from emt.components.elements.passive import TwoTerminal
from emt.components.transformers.wound import Wound
from emt.components.wiring import Wiring
from emt.model.layout import Groups, Layout, phases_of

_SHUNTS = (Load, CapacitorBank, Reactor, Arrester, Coil)
_WITHOUT_IMPEDANCE = (Inverter, CurrentSource, Meter, CurrentTransformer, Relay, Block)
_IDEAL_CORE = {"magnetising_current": 0.0, "no_load_losses": 0.0, "saturation": None}
_SERIES_IMPEDANCE = {"model": "pi", "sections": 1, "c1": 0.0, "c0": 0.0, "g1": 0.0, "g0": 0.0}


def iec_wiring(case: Case, layout: Layout) -> Wiring:
    """Build it. Its switches and its faults' voltages have the names that they have in the case."""
    parts = [c for c in case.components if not isinstance(c, _SHUNTS + _WITHOUT_IMPEDANCE)]
    gone = {star for c in case.components if isinstance(c, _SHUNTS) for star in c.star_points()}
    parts = [part for part in parts if gone.isdisjoint(part.nodes)]
    shunts = set(_single_phase_shunts(parts))
    parts = [_in_series(part) for part in parts if part.name not in shunts]
    wiring = Wiring(parts, case.frequency, case.simulation.first_step, layout.rated_voltage)
    # A tower's capacitance is no field that could be set to zero.
    on_towers = {line.name for line in case.all(Line) if line.tower}
    wiring.circuit.branches = [
        branch
        for branch in wiring.circuit.branches
        if not (branch.capacitance and on_towers.intersection(wiring.owners([branch.current])))
    ]
    for machine in wiring.circuit.machines:
        for branch in machine.stator:
            branch.resistance = _fictitious_resistance(machine.data)
    return wiring


def _fictitious_resistance(rotor: Rotor) -> float:
    """Return the standard's R_Gf, which stands for the decay of the AC part up to the peak too."""
    share = 0.15 if rotor.voltage <= 1e3 else 0.07 if rotor.rating < 100e6 else 0.05
    return share * rotor.subtransient.imag * rotor.base_impedance


def _in_series(part: Component) -> Component:
    if isinstance(part, Line):
        return part.model_copy(update=_SERIES_IMPEDANCE)
    return part.model_copy(update=_IDEAL_CORE) if isinstance(part, Wound) else part


def _single_phase_shunts(parts: list[Component]) -> Iterator[str]:
    """Name the R, L and C that lead from a bus to earth or back to it, by way of no source."""
    passive = [c for c in parts if isinstance(c, TwoTerminal) and not isinstance(c, VoltageSource)]
    if not passive:
        return
    bus_of = {phase: bus for part in parts for bus in part.buses for phase in phases_of(bus)}
    # Parts that meet at a free node are one branch. No name is both a part's and a node's.
    free = {c.name: [n for n in c.nodes if n != "earth" and n not in bus_of] for c in passive}
    branches = Groups([name, *nodes] for name, nodes in free.items())
    fed = {branches[node] for c in parts if isinstance(c, VoltageSource) for node in c.nodes}
    buses: defaultdict[str, set[str]] = defaultdict(set)
    for part in passive:
        buses[branches[part.name]].update(bus_of[node] for node in part.nodes if node in bus_of)
    for part in passive:
        branch = branches[part.name]
        leads_nowhere = len(buses[branch]) == 1 and branch not in fed
        to_earth = buses[branch] and "earth" in part.nodes
        if (leads_nowhere or to_earth) and not isinstance(part, Switch):
            yield part.name
