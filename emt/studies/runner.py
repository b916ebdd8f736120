"""Spreads a study's points over threads, processes or a Dask cluster, in chunks."""

import math
import os
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from emt.errors import Argument, InputError, SimulationError
from emt.studies import cores, processes
from emt.studies.evaluation import Evaluator, Job, Outcome, Points
from emt.studies.fingerprint import Fingerprint
from emt.studies.journal import Journal
from emt.studies.networks import Floats
from emt.studies.review import Checked, review, settled, telling_points
from emt.version import __version__

Progress = Callable[[int, int], None]
#: Where the work is only known by a rough count, progress counts up to this.
WHOLE = 1000

_Compute = Callable[
    [Job, Iterator[tuple[int, int]], Points, int], Generator[tuple[int, Outcome], None, None]
]


class _Plan(NamedTuple):
    """Where, on how many workers, and in how large chunks. None changes any result."""

    compute: _Compute
    workers: int
    size: int


_CHUNK_SECONDS, _LONGEST_CHUNK = 0.15, 2.0
_FEWEST_IN_A_CHUNK, _FEWEST_BUILT = 256, 1024
_POINTS_CHECKED = 24


def check_seed(seed: object) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError("give a whole number, 0 or more", Argument("seed"))


@dataclass(frozen=True)
class Runner:
    """Where and how the chunks are computed; see `emt.sweep` for the fields."""

    workers: int | None = None
    client: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Progress | None = None

    def worker_count(self) -> int:
        if self.client is not None:
            return max(sum(self.client.nthreads().values()), 1)
        if self.workers is None:
            return cores.available()
        if not 1 <= self.workers <= 4096:
            raise InputError(f"{self.workers} is out of range; give 1 to 4096", Argument("workers"))
        return self.workers

    @cores.one_blas_thread()
    def study(
        self, evaluator: Evaluator, count: int, points: Points, identity: bytes, argument: str
    ) -> tuple[Evaluator, Outcome, list[str]]:
        """Evaluate and review all points. Return the study at its final step, and the warnings."""
        evaluator = settled(evaluator, count, points)
        evaluator.check_size(count, argument)
        outcome = self.run(evaluator, count, points, identity)
        notes = review(evaluator, outcome, points)
        checked = Checked(evaluator, *telling_points(outcome, points), count)
        if finer := checked.finer():
            return replace(self, checkpoint=None).study(finer, count, points, identity, argument)
        return evaluator, outcome, notes + checked.warnings()

    def run(
        self, evaluator: Evaluator, count: int, points: Points, identity: bytes = b""
    ) -> Outcome:
        """Evaluate points 0 to `count`, which `points` makes on demand and `identity` defines."""
        spread = np.unique(np.linspace(0, count - 1, _POINTS_CHECKED).astype(int)).tolist()
        evaluator.check_some(np.concatenate([points(index, index + 1) for index in spread]))
        keys = [axis.key for axis in evaluator.axes]
        fingerprint = Fingerprint(evaluator.case, keys, evaluator.measures, identity)
        shape = count, len(evaluator.measures)
        return self._run(
            evaluator, shape, points, fingerprint, self._plan(evaluator, count, points)
        )

    def each(
        self, job: Job, rows: Floats, columns: int, fingerprint: Fingerprint, size: int
    ) -> Outcome:
        """Give a job that is mostly Python so many rows at a time."""
        compute: _Compute = processes.compute if self.client is None else self._compute
        plan = _Plan(compute, self.worker_count(), size)
        return self._run(job, (len(rows), columns), lambda a, b: rows[a:b], fingerprint, plan)

    def _run(
        self,
        job: Job,
        shape: tuple[int, int],
        points: Points,
        fingerprint: Fingerprint,
        plan: _Plan,
    ) -> Outcome:
        total, (count, columns) = Outcome(np.full(shape, np.nan), {}, []), shape
        done, finished = np.zeros(count, bool), 0
        notes: dict[str, tuple[int, int]] = {}

        def take(start: int, outcome: Outcome) -> int:
            total.values[start : start + len(outcome.values)] = outcome.values
            done[start : start + len(outcome.values)] = True
            total.failures.update(
                {start + index: error for index, error in outcome.failures.items()}
            )
            for order, note in enumerate(outcome.notes):
                notes[note] = min(notes.get(note, (count, 0)), (start, order))
            return len(outcome.values)

        if self.client is not None:
            _check_releases(self.client)
        with ExitStack() as stack:
            journal = None
            if self.checkpoint is not None:
                journal = Journal(self.checkpoint, fingerprint, columns)
                stack.enter_context(closing(journal))
                finished = sum(take(*chunk) for chunk in journal.resume())
            if self.progress:
                self.progress(finished, count)
            computed = plan.compute(job, _chunks(done.copy(), plan.size), points, plan.workers)
            for start, outcome in stack.enter_context(closing(computed)):
                if journal:
                    journal.add(start, outcome)
                finished += take(start, outcome)
                if self.progress:
                    self.progress(finished, count)
        total.notes.extend(sorted(notes, key=notes.__getitem__))
        return total

    def _plan(self, evaluator: Evaluator, count: int, points: Points) -> _Plan:
        first = points(0, min(count, 16))[:, [not axis.is_timing for axis in evaluator.axes]]
        compiled, python = evaluator.seconds_a_point(rebuilds=bool((first != first[0]).any()))
        compute: _Compute = self._compute
        workers = self.worker_count()
        # Threads that run Python wait for one another. A user's function may not leave home.
        if self.client is None and not evaluator.has_functions and 4 * python > compiled:
            compute = processes.compute
        elif self.client is None and self.workers is None and python > 4 * compiled:
            workers = 1
        seconds, share = compiled + python, math.ceil(count / workers)
        # Each chunk costs some Python, and far more if it builds its points' networks together.
        is_built = evaluator.networks.are_by_point
        fewest = min(_FEWEST_BUILT if is_built else _FEWEST_IN_A_CHUNK, _LONGEST_CHUNK / seconds)
        size = max(_CHUNK_SECONDS / seconds, 0 if python else fewest)
        size = min(size, max(math.ceil(share / 8), min(share, fewest * is_built)))
        return _Plan(compute, workers, max(int(size), 1))

    def _compute(
        self, evaluator: Job, chunks: Iterator[tuple[int, int]], points: Points, workers: int
    ) -> Generator[tuple[int, Outcome], None, None]:
        if self.client is None and workers == 1:
            for start, end in chunks:
                yield start, evaluator(points(start, end))
            return
        executor: Executor = (
            ThreadPoolExecutor(workers)
            if self.client is None
            else self.client.get_executor(pure=False)
        )
        pending: dict[Future[Outcome], int] = {}
        try:
            while True:
                # A few chunks ahead keep the workers busy; all of them would fill the memory.
                for start, end in islice(chunks, 3 * workers - len(pending)):
                    pending[executor.submit(evaluator, points(start, end))] = start
                if not pending:
                    return
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    yield pending.pop(future), self._outcome(future)
        finally:
            for future in pending:
                future.cancel()
            executor.shutdown(wait=self.client is None)

    def _outcome(self, future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except Exception as error:
            if self.client is None:
                raise
            reason = (
                f"the cluster could not compute a chunk ({type(error).__name__}: {error}); "
                f"check that it is up, and that every worker has emt {__version__}"
            )
            raise SimulationError(reason, Argument("client")) from error


def _check_releases(client: Any) -> None:
    """Releases differ in their measures, and nothing in a chunk's values would show it."""

    def release() -> str:  # it is sent whole, as another release cannot import it
        try:
            return str(import_module("emt.version").__version__)
        except ImportError:
            return ""

    for worker, found in sorted(client.run(release).items()):
        if found != __version__:
            has = f"has emt {found}" if found else "has no emt"
            reason = f"the worker at {worker} {has}; install emt {__version__} on every worker"
            raise InputError(reason, Argument("client"))


def _chunks(done: np.typing.NDArray[np.bool_], size: int) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(np.concatenate([[True], done, [True]]))).tolist()
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        for first in range(start, end, size):
            yield first, min(first + size, end)
