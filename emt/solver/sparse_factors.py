"""A large network's factors by SuperLU, as the lists of terms that `kernels.factoring` makes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Records
from emt.solver.kernels.factoring import rank_terms
from emt.solver.sparse import Entries, stack, superlu, terms

# Within a step, a node hardly feels one that is far away. Leaving out what is far below the
# rounding of its own equation keeps the factors of a mesh in proportion to its size.
_NEGLIGIBLE = 1e-18


def sparse_factors(matrix: Entries, size: int) -> tuple[Records, Records]:
    """Return the elimination and the placement."""
    lu = superlu(matrix, size, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1, relax=1)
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
    return _interleaved(elimination, size), placement


def _interleaved(elimination: NDArray[Any], size: int) -> NDArray[Any]:
    """Put terms that do not wait for one another side by side, so the processor overlaps them."""
    ranks = np.empty(len(elimination), np.int64)
    rank_terms(elimination, np.zeros((2, size), np.int64), ranks)
    return elimination.take(np.argsort(ranks, kind="stable"))
