"""A screening of all buses, beside a search at one of them."""

import time

import emt
from benchmarks import grid
from benchmarks import workloads as w
from emt.studies.runner import Runner
from emt.studies.screen.study import Screening

_UNITS = 1.25  # a mesh has so many buses with its machines' own


def _network(buses: int) -> emt.Case:
    return grid.case(round(buses / _UNITS), 2000)


def screen_seconds(buses: int) -> float:
    """On one core, and with no confirmations."""
    case, start = _network(buses), time.perf_counter()
    screening = Screening(case, 0.04, None)
    screening.search_equivalents(Runner(1))
    seconds, found = time.perf_counter() - start, screening.result().buses
    w.check("the number of buses", len(found), buses, 0)
    bus = case.faults[0].buses[0]
    w.check("a bus's Ik''", found[bus].ik, emt.phasors(case).faults["F"].ik, 1e-3)
    return seconds


def worst_seconds(buses: int) -> float:
    case = _network(buses)
    return w.best_of(1, lambda: emt.worst(case, workers=1))[0]
