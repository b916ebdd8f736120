"""Dense algebra for a few dozen unknowns, where compiled code cannot call LAPACK."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Floats, kernel, vectorised

Complexes = NDArray[np.complex128]

_DEPENDENT = 1e-11  # of a column's length
_CONVERGED, _MOST_SWEEPS = 1e-14, 60


@vectorised
def dot(first: Floats, second: Floats) -> float:
    """Sum the products, as far as the first goes."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@vectorised
def take_out(unit: Floats, row: Floats) -> float:
    """Remove from a row what it has of a unit vector, and return how much that was."""
    share = dot(unit, row)
    for k in range(len(unit)):
        row[k] -= share * unit[k]
    return share


@kernel
def normalise(row: Floats) -> float:
    length = math.sqrt(dot(row, row))
    for k in range(len(row)):
        row[k] /= length
    return length


@kernel
def least_squares(columns: Floats, count: int, wanted: Floats, triangle: Floats) -> None:
    """Fit by Gram and Schmidt's method, which uses up the first `count` rows of `columns`.

    The weights end up in column `count` of `triangle`, and `wanted` keeps what they miss.
    """
    for k in range(count):
        column = columns[k][: len(wanted)]
        whole = dot(column, column)
        for earlier in range(k):
            triangle[earlier, k] = take_out(columns[earlier][: len(wanted)], column)
        if dot(column, column) > _DEPENDENT**2 * whole:
            triangle[k, k] = normalise(column)
        else:
            triangle[k, k] = math.inf
            for row in range(len(column)):
                column[row] = 0.0
        triangle[k, count] = take_out(column, wanted)
    for k in range(count - 1, -1, -1):
        for later in range(k + 1, count):
            triangle[k, count] -= triangle[k, later] * triangle[later, count]
        triangle[k, count] /= triangle[k, k]


@kernel
def eigenvalues(matrix: Floats, size: int, work: Complexes) -> None:
    """Leave those of a matrix on the diagonal of `work`, which has two rows to spare."""
    _to_hessenberg(matrix, size)
    for row in range(size):
        for column in range(size):
            work[row, column] = matrix[row, column] if column >= row - 1 else 0.0
    for last in range(size - 1, 0, -1):
        for sweep in range(_MOST_SWEEPS):
            below = work[last, last - 1]
            if abs(below.real) + abs(below.imag) < _CONVERGED:
                break
            # Wilkinson's shift; now and then another one, in case that goes round in circles
            half = (work[last - 1, last - 1] - work[last, last]) / 2
            root = cmath.sqrt(half * half + below * work[last - 1, last])
            root = root if (half.conjugate() * root).real >= 0 else -root
            shift = work[last, last] + half - root + (below if sweep % 10 == 9 else 0j)
            _qr_sweep(work, last, shift, work[size], work[size + 1])


@kernel
def _to_hessenberg(matrix: Floats, size: int) -> None:
    """Clear what is below the first subdiagonal, by eliminations that keep the eigenvalues."""
    for k in range(1, size - 1):
        pivot = k
        for row in range(k + 1, size):
            if abs(matrix[row, k - 1]) > abs(matrix[pivot, k - 1]):
                pivot = row
        for other in range(size):
            matrix[k, other], matrix[pivot, other] = matrix[pivot, other], matrix[k, other]
        for other in range(size):
            matrix[other, k], matrix[other, pivot] = matrix[other, pivot], matrix[other, k]
        for row in range(k + 1, size):
            if matrix[row, k - 1] != 0:
                factor = matrix[row, k - 1] / matrix[k, k - 1]
                for other in range(size):
                    matrix[row, other] -= factor * matrix[k, other]
                for other in range(size):
                    matrix[other, k] += factor * matrix[other, row]


@kernel
def _qr_sweep(matrix: Complexes, last: int, shift: complex, cos: Complexes, sin: Complexes) -> None:
    """Factor the shifted matrix by Givens rotations, and multiply the factors the other way."""
    for k in range(last + 1):
        matrix[k, k] -= shift
    for k in range(last):
        top, bottom = matrix[k, k], matrix[k + 1, k]
        length = math.sqrt(top.real**2 + top.imag**2 + bottom.real**2 + bottom.imag**2)
        c, s = (top * (1 / length), bottom * (1 / length)) if length > 0 else (1 + 0j, 0j)
        cos[k], sin[k] = c, s
        for column in range(k, last + 1):
            top, bottom = matrix[k, column], matrix[k + 1, column]
            matrix[k, column] = c.conjugate() * top + s.conjugate() * bottom
            matrix[k + 1, column] = c * bottom - s * top
    for k in range(last):
        c, s = cos[k], sin[k]
        for row in range(k + 2):
            left, right = matrix[row, k], matrix[row, k + 1]
            matrix[row, k] = left * c + right * s
            matrix[row, k + 1] = right * c.conjugate() - left * s.conjugate()
    for k in range(last + 1):
        matrix[k, k] += shift
