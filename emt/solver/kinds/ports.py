"""Packs machines and arcs as ports, which are solved together with the network."""

import numpy as np

from emt.compiled import Bytes
from emt.compiled.lanes import lane_zeros
from emt.solver.kernels.bundles import LaneKind
from emt.solver.kernels.layout import ARCING
from emt.solver.kernels.ports import (
    FEW_PORTS,
    PORT_MACHINE,
    LanePorts,
    Ports,
    find_admittances,
    solve_lanes,
    solve_ports,
)
from emt.solver.packing import Packed, Packing

_ALL_JOINT_UP_TO = 4  # machines
# With this share of its reactance, a lone machine's error falls to a third or less each round.
_LONE_SALIENCY = 0.25


def pack_ports(packing: Packing) -> Packed | None:
    eq, circuit = packing.equations, packing.circuit
    arcs = np.array([k for k, switch in enumerate(circuit.switches) if switch.arc], np.int64)
    if not (circuit.machines or len(arcs)):
        return None
    currents = [branch.current for machine in circuit.machines for branch in machine.stator]
    currents += [circuit.switches[index].current for index in arcs]
    rotors = [machine.data for machine in circuit.machines]
    saliencies = np.array([abs(rotor.saliency) / rotor.mean_reactance for rotor in rotors])
    is_joint = (len(rotors) <= _ALL_JOINT_UP_TO) | (saliencies > _LONE_SALIENCY)
    active = np.concatenate([np.flatnonzero(is_joint.repeat(2)), np.zeros(len(arcs), np.int64)])
    places = [
        (first, eq.branch_index(one.stator[0].current), eq.slot[one.emfs[0]], one.data.voltage)
        for one, first in zip(circuit.machines, eq.machines, strict=True)
    ]
    ports = Ports(
        place=packing.place(),
        prepare=find_admittances,
        solve=solve_ports,
        machines=np.array(places, PORT_MACHINE),
        lone=np.flatnonzero(~is_joint),
        joint=int(is_joint.sum()),
        arcs=arcs,
        active=active,
        current_slots=np.array([eq.slot[current] for current in currents], np.int64),
        first_emf=eq.ports,
        system=np.zeros((len(active), len(active) + 1)),
        currents=np.zeros(len(active)),
        emfs=np.zeros(len(active)),
        response=np.zeros(eq.size),
    )

    def room(states: Bytes) -> int:
        count = 2 * ports.joint + np.count_nonzero(states[arcs] == ARCING)
        keeps_responses = count <= FEW_PORTS and not len(ports.lone)
        return int(len(ports.lone) + count * (count + keeps_responses * eq.histories))

    def in_lanes() -> LaneKind:
        count = 2 * ports.joint
        own = LanePorts(
            place=ports.place,
            ports=ports,
            last_inputs=eq.states - eq.ports,
            admittance=lane_zeros(count * count),
            currents=lane_zeros(count),
            emfs=lane_zeros(count),
            system=lane_zeros(count, count + 1),
        )
        return LaneKind(kind=own, solve=solve_lanes if count else None)

    return Packed(
        ports, (), room, lambda states: not room(states), in_lanes if is_joint.all() else None
    )
