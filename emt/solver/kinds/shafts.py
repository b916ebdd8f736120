"""Packs the shafts of machines that have been packed, twisted as their steady torque has them."""

import numpy as np

from emt.solver.kernels import shaft as kernels
from emt.solver.kernels.bundles import LaneKind
from emt.solver.kernels.machine import TORQUE
from emt.solver.packing import Packed, Packing


def pack_shafts(packing: Packing) -> Packed | None:
    records, tables, half = [], [np.empty(0)], packing.start.step / 2
    for machine, first in zip(packing.circuit.machines, packing.equations.machines, strict=True):
        if not (shaft := machine.data.shaft):
            continue
        springs, torque = len(shaft.springs), packing.states[first + TORQUE]
        turbine = np.array(shaft.shares)
        air_gap = -np.eye(springs + 1)[shaft.generator]
        twists = torque * (turbine + air_gap).cumsum()[:-1]
        packing.states[first + kernels.FIRST :][:springs] = twists

        rates = shaft.rates(packing.circuit.omega)
        implicit = np.linalg.inv(np.eye(len(rates)) - half * rates)
        drives = np.column_stack([turbine, air_gap]) / (2 * np.array(shaft.inertias)[:, None])
        records.append((first, len(rates), springs + shaft.generator, sum(map(len, tables))))
        tables.append(np.hstack([half * implicit[:, springs:] @ drives, implicit]).ravel())
    if not records:
        return None
    bundle = kernels.Shafts(
        place=packing.place(),
        correct=kernels.twist_shafts,
        records=np.array(records, kernels.SHAFT),
        tables=np.concatenate(tables),
    )
    return Packed(bundle, in_lanes=lambda: LaneKind(kind=bundle, correct=kernels.twist_lanes))
