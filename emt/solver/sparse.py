"""A sparse matrix that is quick to make, as most here are small and made often."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import get_lapack_funcs

from emt.solver.kernels.layout import TERM
from emt.solver.problems import Cause, SolverError

_DENSE_UP_TO = 100


class Entries(NamedTuple):
    """Entries at the same place add up."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    weights: NDArray[Any]

    def select(self, keep: NDArray[Any]) -> "Entries":
        return Entries(self.rows[keep], self.columns[keep], self.weights[keep])

    def dense(self, shape: tuple[int, int]) -> NDArray[Any]:
        return _sums(
            self.rows * shape[1] + self.columns, self.weights, shape[0] * shape[1]
        ).reshape(shape)

    def times(self, vector: NDArray[Any], size: int) -> NDArray[Any]:
        return _sums(self.rows, self.weights * vector[self.columns], size)

    def after(self, other: "Entries") -> "Entries":
        """Return the product with another matrix, whose rows are in order."""
        first = other.rows.searchsorted(self.columns)
        counts = other.rows.searchsorted(self.columns, side="right") - first
        own = np.arange(len(counts)).repeat(counts)
        term = np.arange(len(own)) + (first + counts - counts.cumsum())[own]
        return Entries(self.rows[own], other.columns[term], self.weights[own] * other.weights[term])

    def for_superlu(self, size: int) -> Any:
        from scipy.sparse import csc_array

        return csc_array((self.weights, (self.rows, self.columns)), (size, size))


def factored(matrix: Entries, size: int) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """Return what solves a square matrix's equations."""
    if size <= _DENSE_UP_TO:
        factor, solve = get_lapack_funcs(("getrf", "getrs"), (matrix.weights,))
        lu, swaps, singular = factor(matrix.dense((size, size)))
        if singular:
            raise SolverError(Cause.SINGULAR)
        return lambda right: solve(lu, swaps, right)[0]
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.for_superlu(size), relax=1, panel_size=4).solve  # type: ignore[no-any-return]
    except RuntimeError:
        raise SolverError(Cause.SINGULAR) from None


def _sums(places: NDArray[np.intp], values: NDArray[Any], size: int) -> NDArray[Any]:
    sums = np.zeros(size, values.dtype)
    np.add.at(sums, places, values)
    return sums


def stack(*parts: tuple[NDArray[Any], NDArray[Any], NDArray[Any]]) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


def terms(entries: tuple[NDArray[Any], NDArray[Any], NDArray[Any]]) -> NDArray[Any]:
    """Pack a sparse matrix for the kernels."""
    packed = np.empty(len(entries[0]), TERM)
    packed["target"], packed["source"], packed["weight"] = entries
    return packed
