"""Threads that stay together for all the batches of a search."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from emt.compiled.lanes import LANES
from emt.solver.watch import watcher
from emt.studies.evaluation import Outcome
from emt.studies.search import Floats

_PART_SECONDS = 0.03  # by a rough count; handing over less would cost more than it saves


def parts(points: Floats, seconds_a_point: float, in_lanes: bool) -> list[Floats]:
    """Cut a batch up, in the same way for any number of workers, and so as to fill the lanes."""
    width = LANES if in_lanes else 1
    rows = math.ceil(len(points) / width)
    count = min(max(round(rows * seconds_a_point / _PART_SECONDS), 1), rows)
    return np.split(points, [width * (rows * k // count) for k in range(1, count)]) if rows else []


class Team:
    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._pool = ThreadPoolExecutor(workers, initializer=watcher.set, initargs=(watcher.get(),))

    def map(
        self, evaluate: Callable[[Floats], Outcome], some: Sequence[Floats]
    ) -> Iterator[Outcome]:
        """Yield the outcome of each part of a batch, in their order."""
        is_shared = self._workers > 1 and len(some) > 1
        return self._pool.map(evaluate, some) if is_shared else map(evaluate, some)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
