"""Takes samples apart into damped sines, by the matrix pencil method.

Every window of a sum of r exponentials lies in one space of r dimensions. Moving on by a sample
maps that space onto itself, and the eigenvalues of this map are the exponentials' factors.
"""

import cmath
import math

from emt.compiled import Floats, kernel
from emt.measures.kernels.algebra import (
    Complexes,
    dot,
    eigenvalues,
    least_squares,
    normalise,
    take_out,
)

_REAL = 1e-9  # a factor with a smaller imaginary part does not oscillate
_LEAST_FACTOR, _MOST_FACTOR = 1e-6, 4.0  # beyond these, a term only fits one end's sample


@kernel
def find_terms(
    samples: Floats,
    smoothing: Floats,
    stride: int,
    least: float,
    work: Floats,
    spare: Complexes,
    terms: Complexes,
) -> tuple[int, float]:
    """Fit sample k by the real part of the sum of `terms[1] * exp(terms[0] * k)`.

    The samples are smoothed, and one in `stride` is kept. Terms are added until less than `least`
    is left of those. Return how many there are, and the RMS of what they miss. `work` has three
    square tables and `spare` one, each two wider than the samples that are kept.
    """
    count = (len(samples) - len(smoothing)) // stride + 1
    few, rows, square = work[0, 0][:count], work[1], work[2]
    for k in range(count):
        few[k] = dot(smoothing, samples[k * stride :])
    width = count // 2 + 1
    rank = _span_windows(few, width, least, rows)
    _shift_map(rows, rank, width, square)
    eigenvalues(square, rank, spare)

    found = columns = 0
    for k in range(rank):
        factor = spare[k, k]
        if factor.imag > -_REAL and _LEAST_FACTOR < abs(factor) < _MOST_FACTOR:
            terms[0, found] = factor if factor.imag > _REAL else factor.real
            columns += _add_shapes(terms[0, found], count, rows[columns:])
            found += 1
    least_squares(rows, columns, few, square)

    column = 0
    for k in range(found):
        amplitude = complex(square[column, columns], 0.0)
        if terms[0, k].imag > 0:
            column += 1
            amplitude -= 1j * square[column, columns]
        column += 1
        terms[0, k] = cmath.log(terms[0, k]) * (1 / stride)
        terms[1, k] = amplitude / _gain(smoothing, terms[0, k], stride)
    return found, math.sqrt(dot(few, few) / count)


@kernel
def _span_windows(few: Floats, width: int, least: float, rows: Floats) -> int:
    """Fill the first rows with an orthonormal basis of the windows, and return how many."""
    windows = len(few) - width + 1
    for k in range(windows):
        for column in range(width):
            rows[k, column] = few[k + column]
    most = windows - 2
    for rank in range(most):
        pivot, largest = rank, 0.0
        for k in range(rank, windows):
            left = dot(rows[k][:width], rows[k])
            if left > largest:
                pivot, largest = k, left
        if not largest > width * least * least:
            return rank
        for column in range(width):
            rows[rank, column], rows[pivot, column] = rows[pivot, column], rows[rank, column]
        unit = rows[rank][:width]
        for earlier in range(rank):  # once more, as the last ones are little above rounding
            take_out(rows[earlier][:width], unit)
        normalise(unit)
        for k in range(rank + 1, windows):
            take_out(unit, rows[k])
    return most


@kernel
def _shift_map(basis: Floats, rank: int, width: int, shift: Floats) -> None:
    """Find the map from a window to the next by least squares, which is closed-form here."""
    last, rest = width - 1, 1.0
    for k in range(rank):
        rest -= basis[k, last] ** 2
    for column in range(rank):
        through_last = 0.0
        for row in range(rank):
            shift[row, column] = dot(basis[row][:last], basis[column][1:])
            through_last += basis[row, last] * shift[row, column]
        for row in range(rank):
            shift[row, column] += basis[row, last] * through_last / max(rest, 1e-12)


@kernel
def _add_shapes(factor: complex, count: int, rows: Floats) -> int:
    """Write a term's cosine and sine into two rows, and return how many of them it needs."""
    power = 1 + 0j
    for k in range(count):
        rows[0, k], rows[1, k] = power.real, power.imag
        power = power * factor if abs(power.real) + abs(power.imag) > 1e-100 else 0j
    return 2 if factor.imag > 0 else 1


@kernel
def _gain(smoothing: Floats, exponent: complex, stride: int) -> complex:
    """Return what smoothing, a chain of moving averages, multiplies a term by."""
    if stride == 1 or exponent == 0:
        return 1 + 0j
    mean = cmath.sinh(exponent * (stride / 2)) / cmath.sinh(exponent * 0.5) * (1 / stride)
    gain = cmath.exp(exponent * ((len(smoothing) - 1) / 2))
    for _ in range((len(smoothing) - 1) // (stride - 1)):
        gain *= mean
    return gain
