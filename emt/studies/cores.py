"""How many cores a study may use, and who uses them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def available() -> int:
    """Count those that this process may run on, but no more than a container's quota pays for."""
    from loky import cpu_count

    return int(cpu_count())


@cache
def _libraries() -> Any:
    """Finding them takes milliseconds. NumPy's and SciPy's are loaded with the solver."""
    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """Studies may overlap in threads, so the last one to end gives the threads back."""

    lock = threading.Lock()
    studies = 0
    in_force: Any = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A study's matrices are small, and BLAS's idle threads would spin on the workers' cores."""
    with _Limit.lock:
        if not _Limit.studies:
            _Limit.in_force = _libraries().limit(limits=1)
        _Limit.studies += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.studies -= 1
            if not _Limit.studies:
                _Limit.in_force.restore_original_limits()
