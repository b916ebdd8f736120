"""Finds the timings at which the contacts part between the zeros of two poles.

Through a weak earthing, two faulted poles carry nearly one current, and their zeros are only
microseconds apart. If the parting falls between them, one pole clears alone, against another
voltage. If it falls between those of two breakers side by side, one is left with the whole
current. No spread of points meets so narrow a window, but it lies where the arcing time jumps.
"""

import numpy as np

from emt.studies.duty.kinds import Family
from emt.studies.duty.plan import OF_ARC, Plan, Tried
from emt.studies.duty.runs import Batch, Steps
from emt.studies.search import Floats

_LINES = 3  # along the angle, each through a point with a short arc
_REACH = 0.05  # of the unit cube
_ON_A_LINE, _ROUNDS = 8, 5


def shortest_arcs(plan: Plan, family: Family, tried: Tried) -> Floats:
    """Return the points that have only just caught a zero, if the family can have such windows."""
    if not (plan.trials.weak_earth_fault and family.earth and len(family.phases) == 2):
        return tried.cube[:0]
    arcs = plan.scores("arcing_time", family, tried.values)
    return tried.cube[np.argsort(arcs, kind="stable")[: _LINES if tried.cube.shape[1] > 1 else 1]]


def between_zeros(plan: Plan, family: Family, steps: Steps, near: Floats) -> Floats:
    """Close in on the jump beside each of these points, until just one pole catches its zero."""
    period, soonest, found = plan.trials.period, plan.trials.breaker.min_arcing_time, [near[:0]]
    batch = Batch(family, ("arcing_time",), soonest + period / 4, steps)
    spans = np.clip(near[:, :1] + [-_REACH, _REACH], 0, 1)
    for _ in range(_ROUNDS):
        if not len(near):
            break
        cube = np.repeat(near[:, None], _ON_A_LINE, axis=1)
        cube[..., 0] = np.linspace(spans[:, 0], spans[:, 1], _ON_A_LINE, axis=1)
        arcs = plan.runs.values(batch, family.padded(np.concatenate(cube)))["arcing_time"]
        caught = (arcs < soonest + period / 8)[:, plan.trials.interrupting(family)].sum(axis=1)
        caught = caught.reshape(len(near), _ON_A_LINE)
        found.append(cube[caught == 1])
        lines, places = np.nonzero(np.abs(np.diff(caught, axis=1)) == 2)
        spans = np.column_stack([cube[lines, places, 0], cube[lines, places + 1, 0]])
        near = near[lines]
    return np.concatenate(found)


def just_past_a_zero(plan: Plan, family: Family, steps: Steps, longest: Floats) -> Floats:
    """Return points ever nearer to the jump beside that of a longest arc, all on its long side."""
    period, found = plan.trials.period, [longest]
    span = np.clip(longest[0] + np.array([-_REACH, _REACH]), 0, 1)
    for _ in range(_ROUNDS + 1):
        cube = np.tile(longest, (_ON_A_LINE, 1))
        cube[:, 0] = np.linspace(span[0], span[1], _ON_A_LINE)
        arcs = plan.read([OF_ARC], family, steps, family.padded(cube))["arcing_time"]
        rises = np.diff(np.nan_to_num(arcs, posinf=0.0) * plan.trials.interrupting(family), axis=0)
        place, pole = np.unravel_index(np.abs(rises).argmax(), rises.shape)
        if abs(rises[place, pole]) < period / 4:
            break
        found.append(cube[place + (rises[place, pole] > 0)])
        span = cube[place : place + 2, 0]
    return np.array(found)
