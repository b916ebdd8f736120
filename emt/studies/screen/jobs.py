"""The work on each bus, which any process or cluster can do from a row of numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from emt.compiled import Floats
from emt.errors import EmtError, SimulationError
from emt.results.result import step_warnings
from emt.results.run import run_case
from emt.solver.problems import SolverError
from emt.studies import cores
from emt.studies.evaluation import Outcome
from emt.studies.screen import benches, timings
from emt.studies.screen.equivalent import Equivalent
from emt.studies.screen.gauge import PEAK, Gauge
from emt.studies.screen.places import Places
from emt.studies.screen.seen import Seen
from emt.studies.symmetry import is_even

_SEQUENCES = 6  # numbers, with which each row begins


class Effort(IntEnum):
    """On the whole network: read the equivalent's worst faults, climb from them, or search anew."""

    READ = 0
    CLIMB = 1
    SEARCH = 2


#: About how many runs each takes.
RUNS = {Effort.READ: 15, Effort.CLIMB: 120, Effort.SEARCH: 1500}


def row_of(seen: Seen, scale: float, rest: Sequence[float] | Floats) -> Floats:
    """Begin a row with the sequence impedances, over a `scale`."""
    sequences = np.where(np.isfinite(seen.sequences), seen.sequences, 0) / scale
    sizes = np.where(np.isfinite(seen.sequences), sequences.real, math.inf)
    return np.concatenate([sizes, sequences.imag, rest])


def _amplitudes(row: Floats) -> dict[str, float]:
    return timings.amplitudes_of(np.array([*map(complex, *row[:_SEQUENCES].reshape(2, -1))]))


@cores.one_blas_thread()
def _each(rows: Floats, work: Callable[[Floats, list[str]], list[timings.Summit]]) -> Outcome:
    """A bus that fails does not stop the others."""
    outcome = Outcome(np.full((len(rows), timings.COLUMNS), math.nan), {}, [])
    for index, row in enumerate(rows):
        try:
            outcome.values[index] = timings.packed(work(row, outcome.notes))
        except EmtError as error:
            outcome.failures[index] = error
        except SolverError:
            outcome.failures[index] = SimulationError("its equivalent has no solution")
    return outcome


@dataclass(frozen=True)
class OnEquivalents:
    """A row goes on with a packed `Equivalent`. Peaks are in its per unit."""

    frequency: float
    parting: float

    def __call__(self, rows: Floats) -> Outcome:
        return _each(rows, self._search)

    def _search(self, row: Floats, notes: list[str]) -> list[timings.Summit]:
        bench = benches.of_equivalent(Equivalent.unpacked(row[_SEQUENCES:]), self.frequency)
        return timings.highest(Gauge(bench, kinds := _amplitudes(row), self.parting), kinds)


@dataclass(frozen=True)
class OnNetwork:
    """A row goes on with the bus's place in `buses`, the `Effort`, and its equivalent's summits."""

    places: Places
    buses: Sequence[str]
    parting: float

    @property
    def is_even(self) -> bool:
        return is_even(self.places.with_fault(self.buses[0]), self.places.fault)

    def __call__(self, rows: Floats) -> Outcome:
        return _each(rows, self._confirm)

    def _confirm(self, row: Floats, notes: list[str]) -> list[timings.Summit]:
        bus, effort = self.buses[int(row[_SEQUENCES])], Effort(int(row[_SEQUENCES + 1]))
        bench = benches.of_network(self.places.with_fault(bus))
        gauge = Gauge(bench, kinds := _amplitudes(row), self.parting)
        if effort == Effort.SEARCH:
            found = timings.highest(gauge, kinds)
        else:
            summits = [one.on(bench.is_even) for one in timings.unpacked(row[_SEQUENCES + 2 :])]
            found = timings.near(gauge, summits, effort == Effort.CLIMB)
        at, name = self.places.at(bus, found[PEAK].timing, bench.is_even), self.places.fault
        run = run_case(self.places.with_fault(bus, at).replace({"simulation.record": f"{name}.i"}))
        if not run.check.resolves(*(measures := run.data.measures([f"{name}.i.peak"]))):
            notes += step_warnings(measures, run.checked(measures), where=f" (at {bus})")
        return found
