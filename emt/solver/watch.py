"""Lets a caller follow the runs of its thread, and stop them by raising an exception."""

from collections.abc import Callable
from contextvars import ContextVar

#: Is called with the share of a run that is done: as it begins, and whenever the loop pauses.
watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)
