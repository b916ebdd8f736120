"""Solves machines and arcs together with the network, with no one-step delay (compensation).

Each port is an EMF that depends on currents. The network is solved with the old EMFs, they are
corrected, and it is solved again. The *joint* ports (burning arcs, and a few machines) are
corrected together, by their admittance matrix, which is exact. Every *lone* machine is corrected
by its own admittance, and that is repeated until none moves. It converges fast, since a machine's
EMF depends on its current only through its saliency.
"""

from emt.solver.kernels.bundles import Control, Factors, Network, Ports, Work
from emt.solver.kernels.jit import inlined, kernel
from emt.solver.kernels.layout import ARCING, FEW_PORTS, NO, Floats, Record
from emt.solver.kernels.step import eliminate, solve
from emt.solver.kernels.switching import ARC_THRESHOLD

_MOST_ITERATIONS = 50
_ARC_TOLERANCE = 1e-10
_AT_REST = 3e-8  # of a machine's rated voltage

# The rows of `Ports.scratch`, by a joint port's place in the list of the active ones
_CURRENT, _EMF, _CHANGE = range(3)


@kernel
def solve_with_ports(
    network: Network,
    factors: Factors,
    tables: Floats,
    work: Work,
    control: Control,
    ports: Ports,
) -> None:
    """Find the network's values and the EMFs, once the machines have been predicted."""
    values, machines = work.values, ports.machines
    count = _list_active(ports, control, values)
    solve(network, factors, values, work.right, NO)
    if count == 0 and len(machines) == 0:
        return
    for iteration in range(_MOST_ITERATIONS):
        restless = -1
        for k in range(len(ports.lone)):
            if _correct_alone(machines[ports.lone[k]], network, tables[k], values):
                restless = 2 * ports.lone[k]
        if count > 0 and _correct_jointly(ports, count, tables[len(ports.lone) :], control, values):
            restless = max(restless, ports.active[0])
        if len(ports.lone) == 0 and count <= FEW_PORTS:
            _superpose(
                ports.scratch[_CHANGE][:count], tables[count * count :], values[: network.histories]
            )
            break
        if iteration > 0 and restless < 0:
            break
        solve(network, factors, values, work.right, NO)
        if len(ports.lone) == 0:
            break
        if iteration == _MOST_ITERATIONS - 1:
            control.cursor[0].culprit = ports.emfs + restless


@inlined
def _superpose(changes: Floats, responses: Floats, values: Floats) -> None:
    for place in range(len(changes)):
        change, response = changes[place], responses[place * len(values) :]
        for k in range(len(values)):
            values[k] += change * response[k]


@inlined
def _list_active(ports: Ports, control: Control, values: Floats) -> int:
    """List the burning arcs behind the joint machines' ports, and return how many that makes."""
    count = 2 * ports.joint
    for k in range(len(ports.arcs)):
        port = 2 * len(ports.machines) + k
        if control.states[ports.arcs[k]] == ARCING:
            ports.active[count] = port
            count += 1
        else:
            values[ports.emfs + port] = 0.0
    return count


@inlined
def _correct_alone(machine: Record, network: Network, admittance: float, values: Floats) -> bool:
    """Take a step of Newton's method as if no other port moved. Say whether this one did."""
    first, emf = network.currents + machine.branch, machine.emf
    wanted = machine.idle + machine.by_alpha * values[first] + machine.by_beta * values[first + 1]
    short_alpha, short_beta = wanted.real - values[emf], wanted.imag - values[emf + 1]
    by_alpha, by_beta = 1 - admittance * machine.by_alpha, 1j - admittance * machine.by_beta
    scale = 1 / (by_alpha.real * by_beta.imag - by_alpha.imag * by_beta.real)
    values[emf] += scale * (by_beta.imag * short_alpha - by_beta.real * short_beta)
    values[emf + 1] += scale * (by_alpha.real * short_beta - by_alpha.imag * short_alpha)
    return bool(abs(short_alpha) + abs(short_beta) > _AT_REST * machine.base_voltage)


@inlined
def _correct_jointly(
    ports: Ports, count: int, admittance: Floats, control: Control, values: Floats
) -> bool:
    """Solve by Newton's method, which machines need once. Say whether a port has moved."""
    currents, emfs = ports.scratch[_CURRENT], ports.scratch[_EMF]
    for place in range(count):
        port = ports.active[place]
        currents[place], emfs[place] = values[ports.currents[port]], values[ports.emfs + port]
    unsettled = -1
    for _ in range(_MOST_ITERATIONS):
        _linearise(ports, count, admittance, control)
        eliminate(ports.system, count)
        for place in range(count):
            change = ports.system[place, count]
            emfs[place] += change
            for other in range(count):
                currents[other] += admittance[other * count + place] * change
        unsettled = _unsettled_arc(ports, count, control)
        if unsettled < 0:
            break
    if unsettled >= 0:
        control.cursor[0].culprit = ports.emfs + unsettled

    moved = False
    for place in range(count):
        port = ports.active[place]
        size = (
            ports.machines[port // 2].base_voltage
            if place < 2 * ports.joint
            else _switch_of(ports, control, place).arc_voltage
        )
        ports.scratch[_CHANGE, place] = change = emfs[place] - values[ports.emfs + port]
        moved |= abs(change) > _AT_REST * size
        values[ports.emfs + port] = emfs[place]
    return moved


@inlined
def _switch_of(ports: Ports, control: Control, place: int) -> Record:
    return control.switches[ports.arcs[ports.active[place] - 2 * len(ports.machines)]]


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
def _unsettled_arc(ports: Ports, count: int, control: Control) -> int:
    for place in range(2 * ports.joint, count):
        switch = _switch_of(ports, control, place)
        if switch.arc_exponent != 0 and switch.polarity != 0:
            voltage, _ = _arc(switch, ports.scratch[_CURRENT, place])
            error = abs(voltage - ports.scratch[_EMF, place])
            if not error <= _ARC_TOLERANCE * (switch.arc_voltage + abs(voltage)):
                return int(ports.active[place])
    return -1


@inlined
def _linearise(ports: Ports, count: int, admittance: Floats, control: Control) -> None:
    """Fill the system for the EMFs' changes: (1 - slope @ admittance) change = shortfall."""
    system, currents, emfs = ports.system, ports.scratch[_CURRENT], ports.scratch[_EMF]
    for k in range(ports.joint):
        alpha, beta = 2 * k, 2 * k + 1
        machine = ports.machines[ports.active[alpha] // 2]
        for place in range(count):
            slope = machine.by_alpha * admittance[alpha * count + place]
            slope += machine.by_beta * admittance[beta * count + place]
            system[alpha, place], system[beta, place] = -slope.real, -slope.imag
        here = machine.idle + machine.by_alpha * currents[alpha] + machine.by_beta * currents[beta]
        system[alpha, count], system[beta, count] = here.real - emfs[alpha], here.imag - emfs[beta]
    for row in range(2 * ports.joint, count):
        voltage, resistance = _arc(_switch_of(ports, control, row), currents[row])
        for place in range(count):
            system[row, place] = -resistance * admittance[row * count + place]
        system[row, count] = voltage - emfs[row]
    for place in range(count):
        system[place, place] += 1.0
