"""Helper processes, for points that are mostly Python and so gain nothing from threads.

This process never waits for them. It works through the chunks itself, and in the end takes back
whatever they have not delivered, so helpers that start slowly or fail cost no time and no result.
"""

import math
import os
import signal
import time
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection, Pipe
from threading import Thread

from emt.studies.evaluation import Job, Outcome, Points

_START_SECONDS = 1.5  # of work left, for each helper that is worth starting
_IDLE_SECONDS = 30  # for which they wait for another study
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@cache
def _lifeline() -> tuple[Connection, Connection]:
    """Only this process holds the pipe's far end, so that closes however the process ends."""
    return Pipe(duplex=False)


def _serve(lifeline: Connection) -> None:
    """Leave Ctrl-C to the study's process, and do not outlive it."""

    def follow() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=follow, daemon=True).start()


class _Helpers:
    count, last_used = 0, -math.inf

    def hire(self, most: int, seconds_left: float) -> Executor | None:
        """Return those that are still there, or as many as the work pays for."""
        waiting = self.count if time.monotonic() < self.last_used + _IDLE_SECONDS else 0
        if not (count := min(most, max(waiting, int(seconds_left / _START_SECONDS)))):
            return None
        from loky import get_reusable_executor

        self.count = count
        # Unlike the standard library's, these do not run the user's script again.
        executor: Executor = get_reusable_executor(
            count,
            timeout=_IDLE_SECONDS,
            initializer=_serve,
            initargs=(_lifeline()[0],),
            env=_ONE_THREAD,
        )
        return executor


_helpers = _Helpers()


def compute(
    evaluator: Job, chunks: Iterable[tuple[int, int]], points: Points, workers: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each chunk's first point and outcome, in any order."""
    left, pending = deque(chunks), dict[Future[Outcome], tuple[int, int]]()
    executor, seconds = None, 0.0
    try:
        while left or pending:
            # Some platforms, and some parents, allow no further process.
            with suppress(OSError, RuntimeError, AssertionError):
                executor = executor or _helpers.hire(workers - 1, seconds * len(left))
                while executor and len(left) > 1 and len(pending) < 3 * _helpers.count:
                    future = executor.submit(evaluator, points(*left[0]))
                    pending[future], _helpers.last_used = left.popleft(), time.monotonic()
            if not left:
                future, chunk = pending.popitem()
                future.cancel()
                left.append(chunk)
            (start, end), began = left.popleft(), time.monotonic()
            outcome = evaluator(points(start, end))
            seconds = time.monotonic() - began
            yield start, outcome
            for future in [one for one in pending if one.done() and not one.exception()]:
                yield pending.pop(future)[0], future.result()
    finally:
        for future in pending:
            future.cancel()
