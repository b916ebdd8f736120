"""What each kind needs to pack itself for the time loop, and what it hands back."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.by_point import table
from emt.circuit import Form
from emt.compiled import Bytes
from emt.solver.kernels.bundles import Copy, LaneKind, Nonlinear, Watcher
from emt.solver.start import Start

_SEARCHED = 100  # probes


def _raw(array: NDArray[Any]) -> Bytes:
    return array.reshape(-1).view(np.uint8)


class Arrays:
    """Arrays that the loop sets as a point begins, from a row for each network or one for all."""

    def __init__(self) -> None:
        self.copies: list[Copy] = []

    def add(self, rows: NDArray[Any], ndim: int = 1) -> NDArray[Any]:
        """Return the array that the kernels work on. Any further axis is that of the networks."""
        rows = np.ascontiguousarray(rows if rows.ndim > ndim else rows[None])
        live: NDArray[Any] = rows[0].copy()
        if live.size:
            self.copies.append(Copy(rows=_raw(rows).reshape(len(rows), -1), target=_raw(live)))
        return live

    def add_if_varying(self, rows: NDArray[Any], ndim: int = 1) -> NDArray[Any]:
        return self.add(rows, ndim) if rows.ndim > ndim else np.ascontiguousarray(rows)

    def as_they_are(self) -> list[Copy]:
        return [copy.replace(rows=copy.target[None].copy()) for copy in self.copies]


class Packing:
    """A circuit at its start, while its kinds are being packed."""

    def __init__(self, start: Start, steps: int, signals: list[Form]) -> None:
        self.start, self.steps, self.equations = start, steps, start.equations
        self.circuit = start.equations.circuit
        #: What the kinds add to the values at time zero: their own states.
        self.states = np.zeros(start.equations.size)
        #: By row of the block.
        self.probes = signals
        #: What differs between networks; and what changes during a run.
        self.stamps, self.checkpoint = Arrays(), Arrays()
        self._places = 0
        #: See `Detectors.states`. A circuit that replays its orders may have lost the detectors.
        self.relay_states = self.checkpoint.add(np.zeros(2 * len(self.circuit.readings), np.int64))

    def row_of(self, form: Form) -> int:
        """Return a form's place among the first few probes, or else add it."""
        for row, known in enumerate(self.probes[:_SEARCHED]):
            if known.keys() == form.keys() and not any(
                np.any(table([known[k] - form[k]])) for k in form
            ):
                return row
        self.probes.append(form)
        return len(self.probes) - 1

    def place(self) -> int:
        """Return the next nonlinear kind's."""
        self._places += 1
        return self._places - 1


def _no_room(states: Bytes) -> int:
    return 0


def _never(states: Bytes) -> bool:
    return False


class Packed(NamedTuple):
    """All of one kind in a circuit."""

    bundle: Nonlinear | Watcher
    #: The slots that it sets, apart from the EMFs, and that a solution depends on.
    inputs: tuple[int, ...] = ()
    #: How many numbers it keeps with the factors of these switch states.
    room: Callable[[Bytes], int] = _no_room
    #: Can the fast path serve these states, for as long as its hook `linear_samples` allows?
    is_linear: Callable[[Bytes], bool] = _never
    #: If it can run in lanes: return its hooks for that, if it needs any. There, the size of each
    #: of these rows of the block must stay below its level.
    in_lanes: Callable[[], LaneKind | None] | None = None
    levels: tuple[tuple[int, float], ...] = ()
    #: Do what its kernel has asked for.
    serve: Callable[[], None] | None = None
    #: If it remembers more than its slots: return that at a sample, and go on from it at any step.
    hand_over: Callable[[int], Any] | None = None
    take_up: Callable[[Any, int, Any], None] | None = None


def no_hooks() -> None:
    return None


def always(states: Bytes) -> bool:
    return True
