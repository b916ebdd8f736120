"""A sparse matrix that is quick to make, as most here are small and made often."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Entries(NamedTuple):
    """Entries at the same place add up."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    weights: NDArray[Any]

    def select(self, keep: NDArray[Any]) -> "Entries":
        return Entries(self.rows[keep], self.columns[keep], self.weights[keep])

    def dense(self, shape: tuple[int, int]) -> NDArray[Any]:
        matrix = np.zeros(shape[0] * shape[1], self.weights.dtype)
        np.add.at(matrix, self.rows * shape[1] + self.columns, self.weights)
        return matrix.reshape(shape)

    def times(self, vector: NDArray[Any], size: int) -> NDArray[Any]:
        products = self.weights * vector[self.columns]
        result = np.zeros(size, products.dtype)
        np.add.at(result, self.rows, products)
        return result

    def for_superlu(self, size: int) -> Any:
        from scipy.sparse import csc_array

        return csc_array((self.weights, (self.rows, self.columns)), (size, size))


def stack(*parts: tuple[NDArray[Any], NDArray[Any], NDArray[Any]]) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))
