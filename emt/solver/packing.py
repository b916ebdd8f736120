"""Packs switches, ports, limiters and detectors into the arrays that their kernels take."""

import math
from collections.abc import Container, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Circuit, Core, Form, Point, Varistor
from emt.solver.followers import pack_followers
from emt.solver.kernels.bundles import Detectors, Limiters, Ports
from emt.solver.kernels.layout import DETECTOR, LIMITER, SWITCH
from emt.solver.machines import machine_records
from emt.solver.start import Start

_SEARCHED = 100
_ALL_JOINT_UP_TO = 4  # machines
# With this share of its reactance, a lone machine's error falls to a third or less each round.
_LONE_SALIENCY = 0.25
# By how much a limiter's grip may change in a step. A corner leaves a ringing of that share.
_SHARP_BEND, _SHARP_CORNER = 0.1, 1e-4


def row_of(form: Form, probes: list[Form]) -> int:
    """Return a form's place among the first few probes, or else add it."""
    if form in probes[:_SEARCHED]:
        return probes.index(form)
    probes.append(form)
    return len(probes) - 1


def pack_switches(circuit: Circuit, opening: Container[int], probes: list[Form]) -> NDArray[Any]:
    """Return the switches as they start, and add what they watch to the probes."""
    records = np.zeros(len(circuit.switches), SWITCH)
    records["level"] = records["timer"] = records["touch"] = math.inf
    records["bypass"] = -1
    records["closed"] = records["was_closed"] = [switch.closed for switch in circuit.switches]
    for index, switch in enumerate(circuit.switches):
        record = records[index]
        if switch.arc:
            record["arc_voltage"], record["arc_exponent"] = switch.arc.voltage, switch.arc.exponent
            record["always_arcs"] = switch.arc.always
        if restrike := switch.restrike:
            record["restrikes"], record["strike_phase"] = True, restrike.strike_phase
            record["out_phase"] = math.nan if restrike.out_phase is None else restrike.out_phase
            record["restrike_level"] = math.nan if restrike.level is None else restrike.level
        if index in opening or switch.arc or restrike:
            record["current_row"] = len(probes)
            probes.append({switch.current: 1.0})
            record["chop"] = switch.chop
        if switch.withstand or switch.rdds or restrike:
            record["withstand"], record["rdds"] = switch.withstand, switch.rdds
            record["voltage_row"] = row_of(switch.drop, probes)
        if switch.trigger:
            record["level"], record["voltage_row"] = (
                switch.trigger[1],
                row_of(switch.trigger[0], probes),
            )
        if switch.insertion:
            record["bypass"], record["insertion"] = switch.insertion
    return records


def pack_ports(start: Start, values: NDArray[np.float64]) -> Ports | None:
    """Return the ports, and put the infeeds' states among the values."""
    eq = start.equations
    if eq.states == eq.emfs:
        return None
    arcs = [index for index, switch in enumerate(eq.circuit.switches) if switch.arc]
    currents = [branch.current for machine in eq.circuit.machines for branch in machine.stator]
    currents += [eq.circuit.switches[index].current for index in arcs]
    rotors = [machine.data for machine in eq.circuit.machines]
    saliencies = np.array([abs(rotor.saliency) / rotor.mean_reactance for rotor in rotors])
    is_joint = (len(rotors) <= _ALL_JOINT_UP_TO) | (saliencies > _LONE_SALIENCY)
    active = np.concatenate([np.flatnonzero(is_joint.repeat(2)), np.zeros(len(arcs), np.int64)])
    count = len(active)
    return Ports(
        followers=pack_followers(start, values),
        machines=machine_records(start, values),
        lone=np.flatnonzero(~is_joint),
        joint=int(is_joint.sum()),
        arcs=np.array(arcs, np.int64),
        active=active,
        currents=np.array([eq.slot[current] for current in currents], np.int64),
        emfs=eq.ports,
        system=np.zeros((count, count + 1)),
        scratch=np.zeros((3, count)),
    )


def height_of(limiter: Varistor | Core) -> Form:
    return limiter.branch.drop if isinstance(limiter, Varistor) else {limiter.sensor.current: 1.0}


def pack_limiters(start: Start, rows: Sequence[int]) -> Limiters | None:
    """`rows` are those of their heights among the probes."""
    if not rows:
        return None
    eq, fields, points = start.equations, [], list[Point]()
    for limiter, slots, row in zip(start.limiters, eq.varistors + eq.cores, rows, strict=True):
        is_varistor = isinstance(limiter, Varistor)
        if isinstance(limiter, Varistor):
            branch, is_straight = eq.branch_index(limiter.branch.current), False
            watched, drawn = eq.drops + branch, eq.histories + branch
        else:
            watched, drawn = eq.slot[limiter.sensor.current], eq.slot[limiter.current]
            is_straight = limiter.is_straight
        first, (level, current, _) = len(points), limiter.curve[0]
        points += limiter.curve
        least = current or 1e-5 * level * max(abs(point.steepness) for point in limiter.curve)
        places = watched, drawn, slots, row, first, len(points) - 1
        figures = level, current / level, least, _SHARP_CORNER if is_straight else _SHARP_BEND
        fields.append((*places, is_varistor, is_straight, *figures, *[0.0] * 7))
    count = len(fields)
    room = np.zeros(count, np.int64), np.zeros((count, count + 1)), np.zeros(count**2)
    return Limiters(np.array(fields, LIMITER), np.array(points, float), *room, np.empty(eq.size))


def pack_detectors(start: Start, first_row: int) -> Detectors | None:
    """Return the detectors, with their filters full of the past. Each reads two rows."""
    circuit = start.equations.circuit
    if not circuit.detectors:
        return None
    cycle = 1 / (circuit.frequency * start.step)
    size = int(cycle) + 2
    records = [
        (d.quantity, first_row + 2 * index, d.setting, d.release, d.delay, False, math.inf)
        for index, d in enumerate(circuit.detectors)
    ]
    turns = np.exp(-1j * circuit.omega * start.step * np.arange(-size, 0))
    inputs = [
        form for detector in circuit.detectors for form in (detector.current, detector.voltage)
    ]
    sums = np.column_stack([np.cumsum(start.past(form, size) * turns) for form in inputs])
    first = np.array(records, DETECTOR)
    return Detectors(first.copy(), first, sums.copy(), sums, cycle)
