"""Lets a running kernel ask Python for what it cannot do itself."""

import ctypes
from collections.abc import Callable, Generator
from types import TracebackType
from typing import Self

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


class Serving:
    """Answers a kernel's requests while its `with` block lasts.

    No exception can pass through compiled code. So one is answered with zero, at which the kernel
    must return, and is raised at the block's end.
    """

    def __init__(self, serve: Callable[[int], int]) -> None:
        self._errors: list[BaseException] = []
        self._answers = _answers(serve, self._errors)
        next(self._answers)
        self.answer = self._answers.send
        self._callback = _CALLBACK(self.answer)
        self.address = ctypes.c_void_p.from_buffer(self._callback).value

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._answers.close()
        if self._errors:
            raise self._errors.pop()


def _answers(serve: Callable[[int], int], errors: list[BaseException]) -> Generator[int, int, None]:
    # A pending Ctrl-C is raised as Python is entered: in a function, before any `try` has begun.
    try:
        answer = 0
        while True:
            answer = serve((yield answer))
    except GeneratorExit:
        return
    except BaseException as error:
        errors.append(error)
    while True:
        yield 0
