"""Holds a screening's equivalents against `emt.worst` on the whole network.

For the seeded meshes: python -m tests.references.screening FIRST LAST
"""

import sys
import warnings
from typing import NamedTuple

import emt
from emt.studies.runner import Runner
from emt.studies.screen.study import Screening
from tests.references.meshes import mesh

# Phases, earth, and what may be late. In a balanced network, phase a can be the first.
_KINDS = (
    ("abc", True, ("b", "c")),
    ("abc", False, ("c",)),
    ("abc", True, ("c", "earth")),
    ("ab", True, ("b",)),
    ("a", True, ()),
)


class Shortfall(NamedTuple):
    bus: str
    peak: float  # as a share
    passes_over_zeros: bool


def _worst(screen, bus, measure, kinds):
    period, found = 1 / screen.case.frequency, []
    for phases, earth, late in kinds:
        timing = {"F.phases": phases, "F.earth": earth, "simulation.duration": 5 * period}
        bounds = {"F.angle": (0, 180)} | {f"F.delay.{pole}": (0, period) for pole in late}
        study = screen.places.with_fault(bus, timing)
        found.append(emt.worst(study, bounds, f"F.i.{measure}", workers=1).value)
    return max(found)


def shortfalls(screen):
    for name, bus in screen.buses.items():
        kinds = [kind for kind in _KINDS if bus.x0_x1 < 1e3 or not kind[1]]
        peak, longest = _worst(screen, name, "peak", kinds), 0.0
        if not screen.misses_zeros(name):
            longest = _worst(screen, name, "zero_free", kinds[:2]) * screen.case.frequency
        yield Shortfall(name, 1 - bus.peak / peak, longest > 1.01)


if __name__ == "__main__":
    warnings.simplefilter("ignore", emt.EmtWarning)
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        screening = Screening(mesh(seed, 4 + seed % 3), 0.04, None)
        screening.search_equivalents(Runner(1))
        every = list(shortfalls(screening.result()))
        furthest = max(every, key=lambda one: abs(one.peak))
        missed = [one.bus for one in every if one.passes_over_zeros]
        print(
            seed,
            len(every),
            "buses;",
            f"{furthest.peak:+.2%} at {furthest.bus}",
            missed,
            flush=True,
        )
