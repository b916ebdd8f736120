"""Makes the room in which an engine runs eight points side by side."""

from collections.abc import Sequence

import numpy as np

from emt.compiled import BundleList
from emt.compiled.lanes import LANES, lane_zeros
from emt.solver.kernels.bundles import Copy, Lanes, Solver
from emt.solver.kernels.layout import BLOCK, LANE_RUN
from emt.solver.packing import Packed, Packing

_NO_LEVEL = 1e300


def lanes_for(solver: Solver, packing: Packing, kinds: Sequence[Packed]) -> Lanes:
    """Each of the kinds must be able to run in lanes."""
    network, recorder, eq = solver.network, solver.recorder, packing.equations
    outputs = np.concatenate([np.arange(eq.drops, eq.histories), eq.chargeable])
    rows, columns = len(recorder.block), len(network.inputs)
    height = len(outputs) + rows + -(len(outputs) + rows) % 4
    levels = np.full(rows, _NO_LEVEL)
    for row, level in (limit for kind in kinds for limit in kind.levels):
        levels[row] = min(levels[row], float(level))
    changing = [*(copy.target for copy in packing.checkpoint.copies), solver.due.view(np.uint8)]
    in_lanes = {
        "values": lane_zeros(eq.size),
        "before": lane_zeros(eq.size),
        "inputs": lane_zeros(2, columns),
        "responses": lane_zeros(height, columns),
        "limits": lane_zeros(2, rows),
        "clock": lane_zeros(2),
        "samples": lane_zeros(recorder.signals, BLOCK),
    }
    return Lanes(
        network=network,
        kinds=BundleList([one for kind in kinds if kind.in_lanes and (one := kind.in_lanes())]),
        runs=np.zeros(LANES, LANE_RUN),
        parked=BundleList([Copy(rows=np.tile(live, (LANES, 1)), target=live) for live in changing]),
        blocks=np.zeros((LANES, recorder.signals, BLOCK)),
        outputs=outputs,
        direct_probes=recorder.probes[recorder.probes["source"] >= eq.histories],
        levels=levels,
        found=lane_zeros(height),
        margins=np.zeros(LANES),
        **in_lanes,
        **{f"{name}_by_lane": np.asarray(array) for name, array in in_lanes.items()},
    )
