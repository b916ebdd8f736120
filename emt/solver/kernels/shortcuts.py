"""Work that a run can leave out: solving a steady state, and going on when nothing can change."""

import math

from emt.solver.kernels.bundles import Control, Network, Output
from emt.solver.kernels.jit import kernel, vectorised
from emt.solver.kernels.layout import DO_CLOSE, Floats, Record


@kernel
def set_steady(network: Network, steady: Floats, time: float, values: Floats) -> None:
    """Set the values from their constant part, and their cosine and sine parts by frequency."""
    for k in range(len(values)):
        values[k] = steady[0, k]
    for index in range(len(network.omegas)):
        angle, row = network.omegas[index] * time, 1 + 2 * index
        cos, sin = math.cos(angle), math.sin(angle)
        for k in range(len(values)):
            values[k] += cos * steady[row, k] + sin * steady[row + 1, k]


@kernel
def have_ended(control: Control, output: Output) -> bool:
    """Are the signals currents of switches that are open, and that nothing can close again?"""
    for k in range(len(output.carriers)):
        switch = control.switches[k]
        if output.carriers[k] and (switch.closed or min(switch.level, switch.timer) < math.inf):
            return False
    for k in range(len(control.commands)):
        command = control.commands[k]
        may_come = control.due[k] < math.inf or command.detector >= 0
        if may_come and command.action == DO_CLOSE and output.carriers[command.switch]:
            return False
    return True


@vectorised
def stays_below_peak(tally: Record, bound: Floats, shelf: Record, state: Floats) -> bool:
    """Add up the sizes of a signal's modes, which none of its later samples can pass.

    See `emt.solver.bounds` for the table.
    """
    size, total, above, below = len(state), 0.0, 0.0, 0.0
    for k in range(size):
        total += bound[k] * abs(state[k])
    for group in range(shelf.groups):
        row, real, imaginary = bound[(1 + 2 * group) * size :], 0.0, 0.0
        for k in range(size):
            real += row[k] * state[k]
            imaginary += row[size + k] * state[k]
        if group < shelf.signed:
            above, below = above + max(real, 0.0), below - min(real, 0.0)
        else:
            total += math.sqrt(real * real + imaginary * imaginary)
    total += max(above, below)
    return bool(total <= tally.maximum or total <= -tally.minimum)
