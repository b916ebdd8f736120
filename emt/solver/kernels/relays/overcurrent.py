"""The size of a current, or its part in one direction, once a voltage has released it.

Each element has a channel for its current. If there are voltages, one for each follows those.
"""

from emt.compiled import hook
from emt.solver.kernels.relays.detector import Detector, threshold
from emt.solver.kernels.vectors import size_of

# A and V, RMS; and the direction from the voltage's, as a unit phasor, or zero for any
PICKUP, RELEASE, ALONG, ACROSS = range(4)


@hook
def compare(detector: Detector, count: int) -> None:
    settings, elements = detector.settings, len(detector.elements)
    direction, scale = complex(settings[ALONG], -settings[ACROSS]), 1 / settings[PICKUP]
    for element in range(elements):
        currents, levels = detector.phasors[element][1:], detector.levels[element]
        if direction == 0:
            for k in range(count):
                levels[k] = size_of(currents[k]) * scale
        if len(detector.phasors) > elements:
            voltages = detector.phasors[elements + element][1:]
            least = threshold(detector, element) * settings[RELEASE]
            for k in range(count):
                size = size_of(voltages[k])
                if size < least:
                    levels[k] = 0.0
                elif direction != 0:
                    power = currents[k] * voltages[k].conjugate() * direction
                    levels[k] = power.real / size * scale
