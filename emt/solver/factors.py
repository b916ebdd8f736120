"""LU factors as two flat lists of terms, which a kernel runs through without inner loops."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgetrf

from emt.solver.equations import Switching
from emt.solver.kernels.bundles import Factors
from emt.solver.kernels.factoring import list_dense_factors, rank_terms
from emt.solver.kernels.layout import TERM
from emt.solver.problems import Cause, SolverError
from emt.solver.sparse import Entries, stack, terms

# Below this size, building a sparse matrix takes longer than factoring a dense one.
_DENSE_UP_TO = 48
# Within a step, a node hardly feels one that is far away. Leaving out what is far below the
# rounding of its own equation keeps the factors of a mesh in proportion to its size.
_NEGLIGIBLE = 1e-18


def factorise(matrix: Entries, size: int, switching: Switching) -> Factors:
    """Factor a matrix, given with all switches closed, for one state of the switches.

    The substitution works in place on the right-hand side, so the row order is folded into
    the terms. The column order and the diagonal are left to the placement.
    """
    if size > _DENSE_UP_TO:
        elimination, placement = _sparse(switching.apply(matrix), size)
    else:
        elimination, placement = _dense(switching.apply_dense(matrix, (size, size)))
    first = len(switching.right_side)
    joined = np.empty(first + len(elimination), TERM)
    joined[:first], joined[first:] = switching.right_side, elimination
    return Factors(joined, placement)


def _dense(matrix: NDArray[Any]) -> Factors:
    size = len(matrix)
    lu, swaps, singular = dgetrf(matrix)
    if singular:
        raise SolverError(Cause.SINGULAR)
    room = np.empty(size * size, TERM)
    count = list_dense_factors(lu.T, swaps, room[size:], room[:size])
    return Factors(room[size : size + count], room[:size])


def _sparse(matrix: Entries, size: int) -> Factors:
    from scipy.sparse.linalg import splu

    try:
        lu = splu(matrix.for_superlu(size), "MMD_AT_PLUS_A", diag_pivot_thresh=0.1, relax=1)
    except RuntimeError:
        raise SolverError(Cause.SINGULAR) from None
    lower, upper = (
        Entries(part.indices, np.repeat(np.arange(size), np.diff(part.indptr)), part.data)
        for part in (lu.L, lu.U)
    )
    diagonal = lu.U.diagonal()
    least = _NEGLIGIBLE * np.abs(diagonal)
    in_lower = np.abs(lower.weights * diagonal[lower.columns]) > least[lower.rows]
    in_upper = np.abs(upper.weights) > least[upper.rows]
    upper = upper._replace(weights=upper.weights / diagonal[upper.columns])
    rows, columns, weights = stack(
        lower.select((lower.rows > lower.columns) & in_lower),
        upper.select(np.flatnonzero((upper.rows < upper.columns) & in_upper)[::-1]),
    )
    equation = np.argsort(lu.perm_r)
    elimination = terms((equation[rows], equation[columns], -weights))
    placement = terms((np.arange(size), equation[lu.perm_c], 1 / diagonal[lu.perm_c]))
    return Factors(_interleaved(elimination, size), placement)


def _interleaved(elimination: NDArray[Any], size: int) -> NDArray[Any]:
    """Put terms that do not wait for one another side by side, so the processor overlaps them."""
    ranks = np.empty(len(elimination), np.int64)
    rank_terms(elimination, np.zeros((2, size), np.int64), ranks)
    return elimination.take(np.argsort(ranks, kind="stable"))
