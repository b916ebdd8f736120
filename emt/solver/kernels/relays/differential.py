"""The sum of a phase's currents, over a threshold that rises with their sizes.

The channels are in per unit: each winding's phases, and then the second harmonic of each sum.
"""

from emt.compiled import hook
from emt.solver.kernels.relays.detector import Detector
from emt.solver.kernels.vectors import size_of

PICKUP, FIRST_KNEE, SECOND_KNEE, FIRST_SLOPE, SECOND_SLOPE, HARMONIC, CROSS_BLOCKS = range(7)


@hook
def compare(detector: Detector, count: int) -> None:
    settings, phases, phasors = detector.settings, len(detector.elements), detector.phasors
    harmonics = len(phasors) - phases
    for k in range(count):
        any_blocks = False
        for phase in range(phases):
            total, restraint = 0j, 0.0
            for channel in range(phase, harmonics, phases):
                total += phasors[channel, k + 1]
                restraint += size_of(phasors[channel, k + 1]) / 2
            first, second = settings[FIRST_KNEE], settings[SECOND_KNEE]
            least = settings[PICKUP] + settings[SECOND_SLOPE] * max(restraint - second, 0.0)
            least += settings[FIRST_SLOPE] * min(max(restraint - first, 0.0), second - first)
            operate = size_of(total)
            blocks = size_of(phasors[harmonics + phase, k + 1]) > settings[HARMONIC] * operate
            any_blocks |= blocks and operate >= least
            detector.levels[phase, k] = 0.0 if blocks else operate / least
            detector.across[phase, k], detector.up[phase, k] = restraint, operate
        for phase in range(phases if any_blocks and settings[CROSS_BLOCKS] else 0):
            detector.levels[phase, k] = 0.0
