"""Packs varistors and cores."""

from typing import Any

import numpy as np

from emt import by_point
from emt.by_point.maths import largest
from emt.circuit import Core, Point, Varistor
from emt.solver.kernels import nonlinear_branches as kernels
from emt.solver.packing import Packed, Packing, always, no_hooks

# By how much a branch's share may change in a step. A corner leaves a ringing of that share.
_SHARP_BEND, _SHARP_CORNER = 0.1, 1e-4


def pack_nonlinear_branches(packing: Packing) -> Packed | None:
    eq, branches = packing.equations, packing.start.nonlinear_branches
    if not branches:
        return None
    fields, points = [], list[Point]()
    for branch, slots in zip(branches, eq.varistors + eq.cores, strict=True):
        places = {"slots": slots, "first": len(points), "last": len(points) + len(branch.curve) - 1}
        fields.append(places | _fields(packing, branch))
        points += branch.curve
    table, count = by_point.table([number for point in points for number in point]), len(fields)
    bundle = kernels.NonlinearBranches(
        place=packing.place(),
        prepare=kernels.forget_impedances,
        solve=kernels.solve_branches,
        correct=kernels.finish_branches,
        linear_samples=kernels.samples_below_level,
        records=packing.checkpoint.add(by_point.records(fields, kernels.BRANCH)),
        points=packing.stamps.add_if_varying(table.reshape(*table.shape[:-1], -1, 3), 2),
        active=np.zeros(count, np.int64),
        system=np.zeros((count, count + 1)),
        measured=np.zeros(count**2),
        response=np.empty(eq.size),
    )
    inputs, levels = (
        (one["drawn"] for one in fields),
        ((one["row"], one["level"]) for one in fields),
    )
    return Packed(bundle, tuple(inputs), lambda _: count**2, always, no_hooks, tuple(levels))


def _fields(packing: Packing, branch: Varistor | Core) -> dict[str, Any]:
    eq, (level, current, _) = packing.equations, branch.curve[0]
    if isinstance(branch, Varistor):
        index, height, is_straight = (
            eq.branch_index(branch.branch.current),
            branch.branch.drop,
            False,
        )
        watched, drawn = eq.drops + index, eq.histories + index
    else:
        watched, drawn = eq.slot[branch.sensor.current], eq.slot[branch.current]
        height, is_straight = {branch.sensor.current: 1.0}, branch.is_straight
    steepest = largest(*(abs(point.steepness) for point in branch.curve))
    return {
        "watched": watched,
        "drawn": drawn,
        "row": packing.row_of(height),
        "is_varistor": isinstance(branch, Varistor),
        "is_straight": is_straight,
        "level": level,
        "conductance": current / level,
        "small_current": current or 1e-5 * level * steepest,
        "sharpness": _SHARP_CORNER if is_straight else _SHARP_BEND,
    }
