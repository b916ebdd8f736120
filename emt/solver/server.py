"""Does for the running time loop what only Python can."""

from collections.abc import Sequence

import numpy as np

from emt.compiled import Records
from emt.solver.factor_cache import FactorCache
from emt.solver.kernels import layout
from emt.solver.kernels.bundles import Nonlinear, Solver
from emt.solver.packing import Packed
from emt.solver.problems import Cause, SolverError
from emt.solver.start import Start
from emt.solver.watch import watcher

_OF_CULPRITS = {
    layout.NOT_CONVERGED: Cause.NO_CONVERGENCE,
    layout.DIVIDES_BY_ZERO: Cause.DIVISION_BY_ZERO,
    layout.HAS_NO_VALUE: Cause.NO_VALUE,
}


class Server:
    def __init__(
        self, start: Start, steps: int, cache: FactorCache, kinds: Sequence[Packed]
    ) -> None:
        self._equations, self._steps, self._cache = start.equations, steps, cache
        self._kinds = [kind for kind in kinds if isinstance(kind.bundle, Nonlinear)]

    def begin(self, solver: Solver) -> None:
        self._solver, self._watch = solver, watcher.get()
        self._logs: list[Records] = []
        self._failures: dict[int, SolverError] = {}
        solver.recorder.logged[0] = 0
        if self._watch:
            self._watch(0.0)

    def end(self) -> tuple[Records, dict[int, SolverError]]:
        """Return the log of events, and why any point failed."""
        self._take_log()
        del self._solver
        log = self._logs[0] if len(self._logs) == 1 else np.concatenate(self._logs)
        return log, self._failures

    def answer(self, request: int) -> int:
        cursor = self._solver.cursor
        try:
            self._serve(request, self._solver)
        except SolverError as error:
            error.time = float(cursor["time"])
            self._failures[int(cursor["point"])] = error
            return layout.GIVE_UP
        return layout.GO_ON

    def _serve(self, request: int, solver: Solver) -> None:
        if request == layout.NEEDS_ENTRY:
            self._cache.add(solver.states)
        elif request == layout.NEEDS_BOUND:
            self._cache.find_bound(solver.entries[solver.cursor["entry"]])
        elif request == layout.LOG_IS_FULL:
            self._take_log()
        elif request >= layout.KIND_ASKS and (
            serve := self._kinds[request - layout.KIND_ASKS].serve
        ):
            serve()
        elif request == layout.PAUSES and self._watch:
            self._watch(solver.cursor["sample"] / self._steps)
        elif request == layout.HAS_FAILED:
            raise self._failure(solver)

    def _take_log(self) -> None:
        recorder = self._solver.recorder
        self._logs.append(recorder.log[: recorder.logged[0]].copy())

    def _failure(self, solver: Solver) -> SolverError:
        eq, status = self._equations, solver.cursor["status"]
        if status in _OF_CULPRITS:
            culprits = [v for v, slot in eq.slot.items() if slot == solver.cursor["culprit"]]
            return SolverError(_OF_CULPRITS[status], culprits)
        if status == layout.DIVERGED:
            return SolverError(Cause.DIVERGED, [infeed.emfs[0] for infeed in eq.circuit.infeeds])
        return SolverError(Cause.SINGULAR)
