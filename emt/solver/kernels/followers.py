"""What motors and inverters share: their EMFs are known before a step is solved.

All that acts at once is in their constant branch. Their states are phasors in per unit, which stand
still in a steady state. Those are predicted from their rates and corrected afterwards, so the
network needs no second solution.
"""

from emt.compiled import Floats, inlined
from emt.compiled.lanes import Complex, Real, pair
from emt.solver.kernels.bundles import Network
from emt.solver.kernels.vectors import turned


@inlined
def positive_sequence(network: Network, time: Real) -> Complex:
    """Return alpha + j beta of the one whose phase a is a sine with angle 0."""
    turn = turned(network.omegas[0] * time)
    return pair(turn.imag, -turn.real)


@inlined
def move_on(state: Floats, count: int, span: float) -> None:
    for k in range(count):
        state[k] += span * state[count + k]
