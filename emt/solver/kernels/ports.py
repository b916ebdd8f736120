"""Solves machines and arcs together with the network, with no one-step delay (compensation).

Each port is an EMF that depends on currents. The network is solved with the old EMFs, they are
corrected, and it is solved again. The *joint* ports (burning arcs, and a few machines) are
corrected together, by their admittance matrix, which is exact. Every *lone* machine is corrected
by its own admittance, and that is repeated until none moves. It converges fast, since a machine's
EMF depends on its current only through its saliency.
"""

from typing import Annotated

from emt.compiled import (
    Array,
    Floats,
    Ints,
    Record,
    Records,
    Table,
    call,
    hook,
    inlined,
    kernel,
    record,
)
from emt.compiled.lanes import LaneFloats, LaneTable
from emt.solver.kernels.advance import entry_of, room_of, solve_within
from emt.solver.kernels.bundles import Lanes, Network, Nonlinear, Solver
from emt.solver.kernels.factoring import respond
from emt.solver.kernels.layout import ARCING, CONDUCTANCE, NOT_CONVERGED
from emt.solver.kernels.machine import BY_ALPHA, BY_BETA, IDLE
from emt.solver.kernels.switching import ARC_THRESHOLD
from emt.solver.kernels.vectors import clear_column, copy, eliminate, fill, pair_at

#: Up to this many ports, adding their stored responses is quicker than solving again.
FEW_PORTS = 12

_MOST_ITERATIONS = 50
_ARC_TOLERANCE = 1e-10
_AT_REST = 3e-8  # of a machine's rated voltage
# Lone machines are probed in this many groups. What the others of a group add to a machine's
# own admittance can only slow the iteration down.
_PROBES = 16

#: Where a machine's states, its first branch and its first EMF are, and its rated voltage (V).
PORT_MACHINE = record(slots="i8", branch="i8", emf="i8", base_voltage="f8")


class Ports(Nonlinear):
    """Their room in the factor cache has each lone machine's admittance (S), and the joint ports'
    matrix. With only a few of those, the response of all values to each follows.
    """

    machines: Annotated[Records, Array(PORT_MACHINE)]
    lone: Ints  # the numbers of those that are corrected one by one
    joint: int  # how many are not
    arcs: Ints  # their switches
    active: Ints  # the joint machines' ports, and room for the burning arcs'
    current_slots: Ints
    first_emf: int  # slot
    system: Table
    # By a joint port's place in the list of the active ones
    currents: Floats
    emfs: Floats
    response: Floats


class LanePorts(Nonlinear):
    """Machines that are all joint, with no arc burning."""

    ports: Ports
    last_inputs: int  # how many there are from the first EMF on
    admittance: LaneFloats
    currents: LaneFloats
    emfs: LaneFloats
    system: LaneTable


@hook
def find_admittances(ports: Ports, solver: Solver) -> None:
    network, entry, response = solver.network, entry_of(solver), ports.response
    count, own = _list_active(ports, solver), entry.rooms[room_of(ports, solver)]
    matrix, width = own[len(ports.lone) :], network.histories
    for place in range(count):
        respond(network, entry, ports.first_emf + ports.active[place], response)
        for other in range(count):
            matrix[other * count + place] = response[ports.current_slots[ports.active[other]]]
        if len(ports.lone) == 0 and count <= FEW_PORTS:
            copy(response[:width], matrix[count * count + place * width :])
    for first in range(min(_PROBES, len(ports.lone))):
        fill(response, 0.0)
        for k in range(first, len(ports.lone), _PROBES):
            response[ports.machines[ports.lone[k]].emf] = ports.machines[ports.lone[k]].base_voltage
        call(network.solve, network, entry, response, False)
        for k in range(first, len(ports.lone), _PROBES):
            machine = ports.machines[ports.lone[k]]
            found = response[network.currents + machine.branch] / machine.base_voltage
            own[k] = min(max(found, 0.0), network.coefficients[CONDUCTANCE, machine.branch])


@hook
def solve_ports(ports: Ports, solver: Solver, depth: int) -> None:
    """Find the network's values and the EMFs, once the machines have been predicted."""
    values, count = solver.values, _list_active(ports, solver)
    own = entry_of(solver).rooms[room_of(ports, solver)]
    for k in range(len(ports.arcs)):
        if solver.states[ports.arcs[k]] != ARCING:
            values[ports.first_emf + 2 * len(ports.machines) + k] = 0.0
    solve_within(solver, depth + 1)
    if count == 0 and len(ports.lone) == 0:
        return
    for iteration in range(_MOST_ITERATIONS):
        restless = -1
        for k in range(len(ports.lone)):
            if _correct_alone(ports.machines[ports.lone[k]], solver.network, own[k], values):
                restless = 2 * ports.lone[k]
        if count > 0:
            _solve_jointly(ports, solver, count, own[len(ports.lone) :])
        if len(ports.lone) == 0 and count <= FEW_PORTS:
            _superpose(ports, count, own[count * count :], values, solver.network.histories)
            return
        if _take_emfs(ports, solver, count):
            restless = max(restless, ports.active[0])
        if iteration > 0 and restless < 0:
            return
        solve_within(solver, depth + 1)
        if len(ports.lone) == 0:
            return
    solver.cursor.status, solver.cursor.culprit = NOT_CONVERGED, ports.first_emf + restless


@hook
def solve_lanes(own: LanePorts, lanes: Lanes) -> None:
    """Their system is near the unit matrix, so all lanes can do without a search for pivots."""
    network, inputs, count = lanes.network, lanes.inputs[0], len(own.emfs)
    first = len(inputs) - own.last_inputs
    for port in range(count):
        branch = own.ports.current_slots[port] - network.currents
        conductance, responses = network.coefficients[CONDUCTANCE, branch], lanes.responses[branch]
        drop = responses[0] * inputs[0]
        for k in range(1, len(inputs)):
            drop += responses[k] * inputs[k]
        own.currents[port] = conductance * drop + lanes.values[network.histories + branch]
        own.emfs[port] = inputs[first + port]
        for other in range(count):
            own.admittance[port * count + other] = conductance * responses[first + other]
    _linearise_machines(
        own.ports, count, own.admittance, lanes.values, own.currents, own.emfs, own.system
    )
    for port in range(count):
        clear_column(own.system, port, count)
    for port in range(count):
        inputs[first + port] += own.system[port, count]
        lanes.values[own.ports.first_emf + port] = inputs[first + port]


@inlined
def _list_active(ports: Ports, solver: Solver) -> int:
    """List the burning arcs behind the joint machines' ports, and return how many that makes."""
    count = 2 * ports.joint
    for k in range(len(ports.arcs)):
        if solver.states[ports.arcs[k]] == ARCING:
            ports.active[count] = 2 * len(ports.machines) + k
            count += 1
    return count


@inlined
def _superpose(ports: Ports, count: int, responses: Floats, values: Floats, width: int) -> None:
    for place in range(count):
        slot, response = ports.first_emf + ports.active[place], responses[place * width :]
        change, values[slot] = ports.emfs[place] - values[slot], ports.emfs[place]
        for k in range(width):
            values[k] += change * response[k]


@kernel
def _take_emfs(ports: Ports, solver: Solver, count: int) -> bool:
    """Put the joint ports' EMFs among the values, and say whether one has moved."""
    has_moved = False
    for place in range(count):
        port = ports.active[place]
        if place < 2 * ports.joint:
            size = ports.machines[port // 2].base_voltage
        else:
            size = _switch_of(ports, solver, place).arc_voltage
        change = ports.emfs[place] - solver.values[ports.first_emf + port]
        has_moved |= abs(change) > _AT_REST * size
        solver.values[ports.first_emf + port] = ports.emfs[place]
    return has_moved


@kernel
def _correct_alone(machine: Record, network: Network, admittance: float, values: Floats) -> bool:
    """Take a step of Newton's method as if no other port moved. Say whether this one did."""
    first, emf, state = network.currents + machine.branch, machine.emf, values[machine.slots :]
    by_alpha, by_beta = pair_at(state, BY_ALPHA), pair_at(state, BY_BETA)
    wanted = pair_at(state, IDLE) + by_alpha * values[first] + by_beta * values[first + 1]
    short = wanted - pair_at(values, emf)
    one, other = 1 - admittance * by_alpha, 1j - admittance * by_beta
    scale = 1 / (one.real * other.imag - one.imag * other.real)
    values[emf] += scale * (other.imag * short.real - other.real * short.imag)
    values[emf + 1] += scale * (one.real * short.imag - one.imag * short.real)
    return bool(abs(short.real) + abs(short.imag) > _AT_REST * machine.base_voltage)


@inlined
def _solve_jointly(ports: Ports, solver: Solver, count: int, admittance: Floats) -> None:
    """Find their EMFs by Newton's method, which machines need once."""
    currents, emfs, values = ports.currents, ports.emfs, solver.values
    for place in range(count):
        port = ports.active[place]
        currents[place] = values[ports.current_slots[port]]
        emfs[place] = values[ports.first_emf + port]
    for _ in range(_MOST_ITERATIONS):
        _linearise_machines(ports, count, admittance, values, currents, emfs, ports.system)
        _linearise_arcs(ports, solver, count, admittance)
        eliminate(ports.system, count)
        for place in range(count):
            change = ports.system[place, count]
            emfs[place] += change
            for other in range(count):
                currents[other] += admittance[other * count + place] * change
        unsettled = _unsettled_arc(ports, solver, count)
        if unsettled < 0:
            return
    solver.cursor.status, solver.cursor.culprit = NOT_CONVERGED, ports.first_emf + unsettled


@inlined
def _switch_of(ports: Ports, solver: Solver, place: int) -> Record:
    return solver.switches[ports.arcs[ports.active[place] - 2 * len(ports.machines)]]


@kernel
def _arc(switch: Record, current: float) -> tuple[float, float]:
    """Return a burning arc's voltage and its slope against the current."""
    if switch.polarity == 0:
        resistance = switch.arc_voltage / ARC_THRESHOLD
        return resistance * current, resistance
    # Going on along the tangent below zero keeps the curve concave, and Newton's method sure.
    flow, exponent = switch.polarity * current, switch.arc_exponent
    if flow <= 0 or exponent == 0:
        slope = switch.arc_voltage * exponent
        return switch.polarity * (switch.arc_voltage + slope * flow), slope
    voltage = switch.arc_voltage * (1 + flow) ** exponent
    return switch.polarity * voltage, exponent * voltage / (1 + flow)


@inlined
def _unsettled_arc(ports: Ports, solver: Solver, count: int) -> int:
    for place in range(2 * ports.joint, count):
        switch = _switch_of(ports, solver, place)
        if switch.arc_exponent != 0 and switch.polarity != 0:
            voltage, _ = _arc(switch, ports.currents[place])
            error = abs(voltage - ports.emfs[place])
            if not error <= _ARC_TOLERANCE * (switch.arc_voltage + abs(voltage)):
                return int(ports.active[place])
    return -1


@inlined
def _linearise_machines(
    ports: Ports,
    count: int,
    admittance: Floats,
    values: Floats,
    currents: Floats,
    emfs: Floats,
    system: Table,
) -> None:
    """Fill their rows of the system for the EMFs: (1 - slope @ admittance) change = shortfall."""
    for k in range(ports.joint):
        alpha, beta = 2 * k, 2 * k + 1
        state = values[ports.machines[ports.active[alpha] // 2].slots :]
        by_alpha, by_beta = pair_at(state, BY_ALPHA), pair_at(state, BY_BETA)
        for place in range(count):
            slope = by_alpha * admittance[alpha * count + place]
            slope += by_beta * admittance[beta * count + place]
            system[alpha, place] = (place == alpha) - slope.real
            system[beta, place] = (place == beta) - slope.imag
        here = pair_at(state, IDLE) + by_alpha * currents[alpha] + by_beta * currents[beta]
        system[alpha, count], system[beta, count] = here.real - emfs[alpha], here.imag - emfs[beta]


@inlined
def _linearise_arcs(ports: Ports, solver: Solver, count: int, admittance: Floats) -> None:
    for row in range(2 * ports.joint, count):
        voltage, resistance = _arc(_switch_of(ports, solver, row), ports.currents[row])
        for place in range(count):
            ports.system[row, place] = (place == row) - resistance * admittance[row * count + place]
        ports.system[row, count] = voltage - ports.emfs[row]
