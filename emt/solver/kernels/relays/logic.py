"""Picks up while its one channel is above zero."""

from emt.compiled import hook
from emt.solver.kernels.relays.detector import Detector


@hook
def compare(detector: Detector, count: int) -> None:
    for k in range(count):
        detector.levels[0, k] = 1.0 * (detector.phasors[0, k + 1].real > 0)
