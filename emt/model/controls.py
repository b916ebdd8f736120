"""Where blocks and fuses will not do what a case seems to expect of them."""

from collections.abc import Iterator

import numpy as np

from emt import by_point
from emt.by_point.maths import largest
from emt.components import Fuse
from emt.errors import some_of
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.solver.steady_blocks import infeed_states

# Of what a machine needs: a block that starts so near that, or so near zero, is meant to.
_NEAR, _LEAST_NEED = 0.02, 0.1
_HEATED = 0.02  # of a fuse's I²t


def control_doubts(model: Model) -> Iterator[str]:
    wiring, start = model.wiring, model.start
    if unsteady := wiring.owners(start.blocks.unsteady):
        yield (
            f"{some_of(unsteady)}: no steady state was found for its loop, so the run begins with "
            'a transient; if the loop is meant to oscillate, set simulation.start = "zero"'
        )
    drives = model.circuit.controls.machines if start.phasors else []
    states = infeed_states(start) if drives else np.empty(0)
    for variable, block in drives:
        given = by_point.wrapped(start.blocks.values[block.output][..., 0])
        needed = float(states[model.equations.slot[variable]])
        near = _NEAR * max(abs(needed), _LEAST_NEED)
        if abs(given) > near and abs(given - needed) > near:
            key = wiring.block_keys[block.output]
            name = key.partition(".")[0]
            yield (
                f"{key}: starts at {given:.4g}, but {name} needs {needed:.4g} to hold its load "
                "flow, so the difference is added throughout; start the block there, or at zero"
            )
    for fuse in (fuse for fuse in model.case.all(Fuse) if not fuse.curve):
        loads = (abs(model.phasor(name, model.healthy)) for name in phases_of(f"{fuse.name}.i"))
        share = largest(*loads) ** 2 / 2 * model.case.simulation.duration / fuse.melting_i2t
        if share > _HEATED:
            yield (
                f"{fuse.name}.curve: is missing, so nothing cools it, and its load alone takes "
                f"{100 * share:.0f} % of melting_i2t in this run; give its curve"
            )
