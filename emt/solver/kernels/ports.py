"""Solves machines and arcs against the network's small admittance matrix (compensation).

Each port is an EMF that depends on currents. The network has just been solved with the old
EMFs; `admittance` says how the ports' currents change when those do.
"""

from emt.solver.kernels.jit import kernel
from emt.solver.kernels.layout import Control, Floats, Network, Ports, Record
from emt.solver.kernels.machine import correct, emf, predict
from emt.solver.kernels.switching import ARC_THRESHOLD

_MOST_ITERATIONS = 50
_TOLERANCE = 1e-10

# The rows of `Ports.scratch`
_CURRENT, _EMF, _D_AXIS = range(3)


@kernel
def solve_ports(
    network: Network,
    ports: Ports,
    admittance: Floats,
    control: Control,
    time: float,
    carry: float,
    values: Floats,
) -> None:
    """Put the new EMFs among the values, by Newton's method. Machines need one iteration."""
    count, machines = len(ports.currents), ports.machines
    currents, emfs, axes = ports.scratch[_CURRENT], ports.scratch[_EMF], ports.scratch[_D_AXIS]
    for port in range(count):
        currents[port], emfs[port] = values[ports.currents[port]], values[ports.emfs + port]
    for k in range(len(machines)):
        d_axis = predict(machines[k], network, time, carry, values[machines[k].slots :])
        axes[2 * k], axes[2 * k + 1] = d_axis.real, d_axis.imag

    unsettled = -1
    for _ in range(_MOST_ITERATIONS):
        _linearise(network, ports, admittance, control, values)
        _eliminate(ports.system)
        for port in range(count):
            change = ports.system[port, count]
            emfs[port] += change
            for other in range(count):
                currents[other] += admittance[other * count + port] * change
        unsettled = _unsettled_arc(ports, control)
        if unsettled < 0:
            break
    if unsettled >= 0:
        control.cursor[0].culprit = unsettled

    for port in range(count):
        values[ports.emfs + port] = emfs[port]
    for k in range(len(machines)):
        correct(machines[k], network, _pair(axes, k), _pair(currents, k), _pair(emfs, k), values)


@kernel
def _pair(row: Floats, machine: int) -> complex:
    return complex(row[2 * machine], row[2 * machine + 1])


@kernel
def _arc(switch: Record, current: float) -> tuple[float, float]:
    """Return an arc's voltage and its slope against the current."""
    if not (switch.closed and (switch.always_arcs or switch.parting)):
        return 0.0, 0.0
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


@kernel
def _unsettled_arc(ports: Ports, control: Control) -> int:
    for k in range(len(ports.arcs)):
        port, switch = 2 * len(ports.machines) + k, control.switches[ports.arcs[k]]
        if switch.arc_exponent != 0 and switch.polarity != 0:
            voltage, _ = _arc(switch, ports.scratch[_CURRENT, port])
            error = abs(voltage - ports.scratch[_EMF, port])
            if not error <= _TOLERANCE * (switch.arc_voltage + abs(voltage)):
                return port
    return -1


@kernel
def _linearise(
    network: Network, ports: Ports, admittance: Floats, control: Control, values: Floats
) -> None:
    """Fill the system for the EMFs' changes: (1 - slope @ admittance) change = shortfall."""
    count, system = len(ports.currents), ports.system
    currents, emfs = ports.scratch[_CURRENT], ports.scratch[_EMF]
    for k in range(len(ports.machines)):
        machine, alpha, beta = ports.machines[k], 2 * k, 2 * k + 1
        d_axis, current, unit = (
            _pair(ports.scratch[_D_AXIS], k),
            _pair(currents, k),
            machine.base_current,
        )
        # The EMF is linear in the current, so differences give its exact slopes.
        here = emf(machine, network, d_axis, current, values)
        by_alpha = (emf(machine, network, d_axis, current + unit, values) - here) * (1 / unit)
        by_beta = (emf(machine, network, d_axis, current + 1j * unit, values) - here) * (1 / unit)
        for port in range(count):
            slope = by_alpha * admittance[alpha * count + port]
            slope += by_beta * admittance[beta * count + port]
            system[alpha, port], system[beta, port] = -slope.real, -slope.imag
        system[alpha, count], system[beta, count] = here.real - emfs[alpha], here.imag - emfs[beta]
    for k in range(len(ports.arcs)):
        row = 2 * len(ports.machines) + k
        voltage, resistance = _arc(control.switches[ports.arcs[k]], currents[row])
        for port in range(count):
            system[row, port] = -resistance * admittance[row * count + port]
        system[row, count] = voltage - emfs[row]
    for port in range(count):
        system[port, port] += 1.0


@kernel
def _eliminate(system: Floats) -> None:
    """Solve an augmented matrix in place; the solution ends up in its last column."""
    count = len(system)
    for column in range(count):
        pivot = column
        for row in range(column + 1, count):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        scale = 1 / system[pivot, column]
        for k in range(column, count + 1):
            system[pivot, k], system[column, k] = system[column, k], system[pivot, k] * scale
        for row in range(count):
            factor = system[row, column]
            if row != column and factor != 0:
                for k in range(column, count + 1):
                    system[row, k] -= factor * system[column, k]
