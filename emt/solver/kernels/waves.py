"""Travelling waves: what leaves one end now is the other end's history term later."""

from emt.solver.kernels.jit import kernel
from emt.solver.kernels.layout import CONDUCTANCE, Floats, Network, Waves


@kernel
def send(network: Network, waves: Waves, sample: int, values: Floats) -> None:
    currents = values[network.currents :]
    drops = values[network.drops :]
    for k in range(len(waves.lines)):
        line = waves.lines[k]
        conductance, passing = network.coefficients[CONDUCTANCE, line.branch], line.transmission
        first = conductance * drops[line.branch] + passing * currents[line.branch]
        second = conductance * drops[line.branch + 1] + passing * currents[line.branch + 1]
        place = line.start + sample % (line.whole + 2)
        waves.memory[place, 0] = -((1 + passing) * second + (1 - passing) * first) / 2
        waves.memory[place, 1] = -((1 + passing) * first + (1 - passing) * second) / 2


@kernel
def receive(network: Network, waves: Waves, sample: int, ahead: float, values: Floats) -> None:
    """Set the history terms for `ahead` steps after a sample, on the line to the next one."""
    histories = values[network.histories :]
    for k in range(len(waves.lines)):
        line = waves.lines[k]
        size = line.whole + 2
        # In a ring of this size, the places after the newest hold the oldest samples.
        oldest = (sample + 1) % size
        middle = oldest + 1 if oldest + 1 < size else 0
        newest = middle + 1 if middle + 1 < size else 0
        ring = waves.memory[line.start :]
        for end in range(2):
            now = (1 - line.part) * ring[middle, end] + line.part * ring[oldest, end]
            then = (1 - line.part) * ring[newest, end] + line.part * ring[middle, end]
            histories[line.branch + end] = now + ahead * (then - now)
