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
    """Entries at the same place add up. The weights may have a first axis of networks."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    weights: NDArray[Any]

    def select(self, keep: NDArray[Any]) -> "Entries":
        return Entries(self.rows[keep], self.columns[keep], self.weights[..., keep])

    def dense(self, shape: tuple[int, int]) -> NDArray[Any]:
        places = self.rows * shape[1] + self.columns
        return _sums(places, self.weights, shape[0] * shape[1]).reshape(shape)

    def times(self, vector: NDArray[Any], size: int) -> NDArray[Any]:
        return _sums(self.rows, self.weights * vector[..., self.columns], size)

    def after(self, other: "Entries") -> "Entries":
        """Return the product with another matrix, whose rows are in order."""
        first = other.rows.searchsorted(self.columns)
        counts = other.rows.searchsorted(self.columns, side="right") - first
        own = np.arange(len(counts)).repeat(counts)
        term = np.arange(len(own)) + (first + counts - counts.cumsum())[own]
        weights = self.weights[..., own] * other.weights[..., term]
        return Entries(self.rows[own], other.columns[term], weights)

    def for_superlu(self, size: int) -> Any:
        from scipy.sparse import csc_array

        return csc_array((self.weights, (self.rows, self.columns)), (size, size))


def factored(matrix: Entries, size: int) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """Return what solves a square matrix's equations."""
    if matrix.weights.ndim > 1:
        return _factored_side_by_side(matrix, size)
    if size <= _DENSE_UP_TO:
        factor, solve = get_lapack_funcs(("getrf", "getrs"), (matrix.weights,))
        lu, swaps, singular = factor(matrix.dense((size, size)))
        if singular:
            raise SolverError(Cause.SINGULAR)
        return lambda right: solve(lu, swaps, right.T)[0].T
    solve = superlu(matrix, size, relax=1, panel_size=4).solve
    return lambda right: solve(right.T).T


def superlu(matrix: Entries, size: int, **options: Any) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.for_superlu(size), **options)
    except RuntimeError:
        raise SolverError(Cause.SINGULAR) from None


def _factored_side_by_side(matrix: Entries, size: int) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """Take the networks for one, and column by column, so that none rounds by its neighbours."""
    order = superlu(matrix._replace(weights=matrix.weights[0]), size).perm_c
    shifts = size * np.arange(len(matrix.weights))[:, None]
    parts = matrix.rows + shifts, order[matrix.columns] + shifts, matrix.weights
    whole = Entries(*(part.ravel() for part in parts))
    lu = superlu(whole, size * len(shifts), permc_spec="NATURAL", relax=1, panel_size=1)
    return lambda right: lu.solve(right.ravel()).reshape(-1, size)[:, order]


def _sums(places: NDArray[np.intp], values: NDArray[Any], size: int) -> NDArray[Any]:
    sums = np.zeros((*values.shape[:-1], size), values.dtype)
    if values.ndim > 1:
        places = (places + size * np.arange(len(values))[:, None]).ravel()
    np.add.at(sums.reshape(-1), places, values.ravel())
    return sums


def joined(*arrays: NDArray[Any]) -> NDArray[Any]:
    """Join arrays along their last axis, if need be with a copy for each network."""
    networks = max((array.shape[:-1] for array in arrays), key=len)
    if networks:
        arrays = tuple(np.broadcast_to(one, (*networks, one.shape[-1])) for one in arrays)
    return np.concatenate(arrays, axis=-1)


def stack(*parts: tuple[NDArray[Any], NDArray[Any], NDArray[Any]]) -> Entries:
    rows, columns, weights = zip(*parts, strict=True)
    return Entries(np.concatenate(rows), np.concatenate(columns), joined(*weights))


def terms(entries: tuple[NDArray[Any], NDArray[Any], NDArray[Any]]) -> NDArray[Any]:
    """Pack a sparse matrix for the kernels."""
    packed = np.empty(entries[2].shape, TERM)
    packed["target"], packed["source"], packed["weight"] = entries
    return packed
