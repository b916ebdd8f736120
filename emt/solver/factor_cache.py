"""An entry for each switch state that has been met, which the kernels search and fill."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from emt.by_point import NotByPoint
from emt.compiled import BundleList, Bytes, Floats, Ints
from emt.compiled.lanes import aligned
from emt.solver import bounds, fast
from emt.solver.companion import Companion
from emt.solver.kernels.bundles import Entry, Nonlinear
from emt.solver.kernels.factoring import factorise
from emt.solver.kernels.layout import BLOCK, CONTENTS, TERM
from emt.solver.kernels.nodal import solve
from emt.solver.packing import Packed
from emt.solver.problems import Cause, SolverError
from emt.solver.sparse import terms
from emt.solver.sparse_factors import sparse_factors

_FEWEST_STATES, _MOST_STATES = 4, 512
_MOST_BYTES = 64 * 2**20
_NOTHING = np.empty(0)


class FactorCache:
    """It starts again when it has outgrown its bounds.

    With `block_rows`, a state in which all is linear has the fast path's tables for so many probes.
    `is_tabulated` has each solution summed from the responses to its inputs.
    """

    def __init__(
        self, companion: Companion, kinds: Sequence[Packed], block_rows: int, is_tabulated: bool
    ) -> None:
        self._companion, self._kinds = companion, kinds
        self._block_rows, self._is_tabulated = block_rows, is_tabulated
        self._bounded_signals = self._bounded_steps = self._bytes = 0
        self.entries, self.used = BundleList[Entry](room=_MOST_STATES), np.zeros(1, np.int64)

    @property
    def states(self) -> Bytes:
        count, width = self.used[0], len(self._companion.equations.circuit.switches)
        return np.array([one.states for one in self.entries[:count]], np.uint8).reshape(
            count, width
        )

    def bound(self, signals: int, steps: int) -> None:
        """From now on, add bounds on the first probes to the fast path's tables."""
        if (self._bounded_signals, self._bounded_steps) != (signals, steps):
            self._bounded_signals, self._bounded_steps = signals, steps
            self._clear()

    def _clear(self) -> None:
        for index in range(self.used[0]):
            self.entries.put(index, None)
        self.used[0] = self._bytes = 0

    def add(self, states: Bytes) -> None:
        network = self._companion.network
        size, count = len(network.state_slots), self.used[0]
        if count == _MOST_STATES or (self._bytes > _MOST_BYTES and count >= _FEWEST_STATES):
            self._clear()
        is_fast = self._block_rows and all(kind.is_linear(states) for kind in self._kinds)
        rooms = [kind.room(states) for kind in self._kinds if isinstance(kind.bundle, Nonlinear)]
        entry = new_entry(
            self._companion,
            states,
            responses=aligned(len(network.inputs) * network.histories * self._is_tabulated),
            blocks=aligned(fast.table_size(self._block_rows, size)) if is_fast else _NOTHING,
            bound=np.empty(self._bounded_signals * (1 + 2 * size) * size if is_fast else 0),
            rooms=np.empty(sum(rooms)),
            starts=np.array([0, *accumulate(rooms)], np.int64),
        )
        self._bytes += entry.elimination.nbytes + entry.blocks.nbytes + entry.rooms.nbytes
        self.entries.put(self.used[0], entry)
        self.used += 1

    def find_bound(self, entry: Entry) -> None:
        """Fill an entry's bound from its tables, if there is one."""
        size = len(self._companion.network.state_slots)
        rows = entry.blocks[: self._block_rows * size * BLOCK].reshape(-1, size, BLOCK)
        step_map = entry.blocks[rows.size :][: size * size].reshape(size, size).T
        readings = rows[: self._bounded_signals, :, 0]
        if found := bounds.tabulate(step_map, readings, self._bounded_steps):
            table, entry.contents["signed"] = found
            entry.bound[: table.size], entry.contents["groups"] = table.ravel(), table.shape[1] // 2


def new_entry(companion: Companion, states: Bytes, **tables: Floats | Ints) -> Entry:
    """Return one that is yet to be filled. Only a large network's comes with its factors."""
    eq, contents = companion.equations, np.zeros(1, CONTENTS)
    switching, size = eq.switching(states.tobytes()), eq.currents
    right_side = terms(switching.right_side)
    if len(companion.network.square):
        elimination = np.empty(size * size + right_side.shape[-1], TERM)
        placement = np.empty(size, TERM)
    elif companion.matrix.weights.ndim > 1:
        raise NotByPoint
    else:
        elimination, placement = sparse_factors(switching.apply(companion.matrix), size)
        elimination = np.concatenate([right_side, elimination]).view(TERM)
    contents[["network", "eliminations"]] = -1, len(elimination)
    empty = dict.fromkeys(("responses", "blocks", "bound", "rooms"), _NOTHING)
    return Entry(
        states=states.copy(),
        contents=contents[0],
        keep_row=switching.keep_row,
        keep_column=switching.keep_column,
        replacements=np.atleast_2d(terms(switching.replacements)),
        right_side=np.atleast_2d(right_side),
        elimination=elimination,
        placement=placement,
        **empty | {"starts": np.zeros(1, np.int64)} | tables,  # type: ignore[arg-type]
    )


def step_responses(companion: Companion, states: Bytes, slots: Ints) -> Floats:
    """Return one trapezoidal step from a unit in each slot, with all other values at zero."""
    entry = new_entry(companion, states)
    if not factorise(companion.network, entry, 0):
        raise SolverError(Cause.SINGULAR)
    responses = np.zeros((len(slots), companion.equations.size))
    responses[np.arange(len(slots)), slots] = 1.0
    for response in responses:
        solve(companion.network, entry, response, True)
    return responses
