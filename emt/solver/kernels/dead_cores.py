"""Shifts the current in a core's inductances at a switching, so that a dead core keeps its flux.

See `emt.solver.kinds.dead_cores` for the reason, and for the matrices, which Python finds once for
each pair of switch states.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Array, Floats, Ints, Records, Table, hook, kernel, record
from emt.solver.kernels.bundles import Nonlinear, Solver, Terms
from emt.solver.kernels.layout import KIND_ASKS, RUNNING
from emt.solver.kernels.output import request
from emt.solver.kernels.vectors import fill

_NONE_HELD = 1e-6  # per unit of flux

#: What each core has, for a switching: the projection onto the combinations of limbs that are live
#: after it, and the share of the losses in those that it cuts off.
LIVE, CUT_OFF = range(2)

LOSSY_CORE = record(
    amperes="f8",  # A, in its inductances at the rated flux
    conductance="f8",  # S
    loss_ratio="f8",  # of the losses' current to the inductances'
)


class DeadCores(Nonlinear):
    records: Annotated[Records, Array(LOSSY_CORE)]
    # From the values to three rows for each core
    coils: Terms
    fluxes: Terms
    limbs: Terms
    #: The last switchings: which switches were closed before each, and which after.
    switchings: Annotated[NDArray[np.uint8], Array(np.uint8, 3)]
    #: By switching, then `LIVE` or `CUT_OFF`, each network's cores, row and column.
    #: NaN until Python is asked.
    matrices: Annotated[NDArray[np.float64], Array(float, 5)]
    #: How many switchings there have been; and which one, and which matrices, are asked for.
    asked: Ints
    readings: Table
    change: Floats


@hook
def keep_fluxes(cores: DeadCores, solver: Solver) -> None:
    coils, held, left = cores.readings[0], cores.readings[1], cores.readings[2]
    _read(cores.coils, solver.values, coils)
    _read(cores.fluxes, solver.values, held)
    _read(cores.limbs, solver.values, left)
    holds_flux = has_opened = False
    for row in range(len(coils)):
        core = cores.records[row // 3]
        held[row] = held[row] * core.amperes - coils[row]
        holds_flux |= abs(held[row]) > _NONE_HELD * core.amperes
        # What is left in the inductances takes the flux along its loop to zero current.
        drawn = coils[row] + core.conductance * left[row]
        left[row] = drawn / (1 + core.loss_ratio * core.loss_ratio) - coils[row]
    for k in range(len(solver.switches)):
        has_opened |= solver.switches[k].was_closed and not solver.switches[k].closed
    fill(cores.change, 0.0)
    if holds_flux:
        _add_change(cores, solver, LIVE, held)
    if has_opened and solver.cursor.status == RUNNING:
        _add_change(cores, solver, CUT_OFF, left)
    # The coils are the phases themselves or their orthonormal modes, so this leads back.
    for k in range(len(cores.coils)):
        term = cores.coils[k]
        solver.values[term.source] += term.weight * cores.change[term.target]
        solver.saved[term.source] += term.weight * cores.change[term.target]


@kernel
def _read(terms: Records, values: Floats, found: Floats) -> None:
    fill(found, 0.0)
    for k in range(len(terms)):
        found[terms[k].target] += terms[k].weight * values[terms[k].source]


@kernel
def _add_change(cores: DeadCores, solver: Solver, which: int, currents: Floats) -> None:
    place = _place_of_switching(cores, solver)
    matrices = cores.matrices[place, which]
    if math.isnan(matrices[0, 0, 0]):
        cores.asked[1], cores.asked[2] = place, which
        request(solver, KIND_ASKS + cores.place)
    own = matrices[solver.cursor.network * len(cores.records) % len(matrices) :]
    for row in range(len(currents) if solver.cursor.status == RUNNING else 0):
        for limb in range(3):
            cores.change[row] += own[row // 3, row % 3, limb] * currents[row // 3 * 3 + limb]


@kernel
def _place_of_switching(cores: DeadCores, solver: Solver) -> int:
    switches, known = solver.switches, cores.switchings
    for place in range(min(cores.asked[0], len(known))):
        same = 0
        for k in range(len(switches)):
            same += known[place, 0, k] == switches[k].was_closed
            same += known[place, 1, k] == switches[k].closed
        if same == 2 * len(switches):
            return place
    place = int(cores.asked[0] % len(known))
    cores.asked[0] += 1
    for k in range(len(switches)):
        known[place, 0, k], known[place, 1, k] = switches[k].was_closed, switches[k].closed
    cores.matrices[place, LIVE, 0, 0, 0] = cores.matrices[place, CUT_OFF, 0, 0, 0] = math.nan
    return place
