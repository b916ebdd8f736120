"""Sums over vectors and small matrices, and complex numbers among the values."""

import math

from emt.compiled import Floats, Table, fused, inlined, kernel, vectorised
from emt.compiled.lanes import (
    LANES,
    Complex,
    Real,
    larger,
    load,
    nearest_whole,
    pair,
    root,
    smaller,
    store,
)

# 2 pi, in two parts that a whole number of turns can multiply without rounding
_TURN_HIGH, _TURN_LOW = 6.283185243606567, 6.357301909411278e-08
_SERIES_TERMS = 8


@kernel
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def fill(target: Floats, value: float) -> None:
    for k in range(len(target)):
        target[k] = value


@fused
def combine(rows: Floats, stride: int, weights: Floats, total: Floats) -> None:
    """Set `total` to the weighted sum of rows that lie `stride` apart."""
    width = len(total)
    if width >= 4 * LANES:  # four sums at once hide the time that an addition takes
        for start in range(0, width, 4 * LANES):
            first = min(start, width - 4 * LANES)  # the last pass overlaps the one before
            a = b = c = d = 0.0
            for k in range(len(weights)):
                at, weight = k * stride + first, weights[k]
                a += weight * load(rows, at)
                b += weight * load(rows, at + LANES)
                c += weight * load(rows, at + 2 * LANES)
                d += weight * load(rows, at + 3 * LANES)
            store(total, first, a)
            store(total, first + LANES, b)
            store(total, first + 2 * LANES, c)
            store(total, first + 3 * LANES, d)
    elif width >= LANES:
        for start in range(0, width, LANES):
            first, a = min(start, width - LANES), 0.0
            for k in range(len(weights)):
                a += weights[k] * load(rows, k * stride + first)
            store(total, first, a)
    else:
        for first in range(width):
            one = 0.0
            for k in range(len(weights)):
                one += weights[k] * rows[k * stride + first]
            total[first] = one


@vectorised
def extremes(samples: Floats) -> tuple[float, float]:
    low = high = samples[0]
    for k in range(len(samples)):
        low, high = smaller(low, samples[k]), larger(high, samples[k])
    return low, high


@inlined
def swap_in_pivot(system: Table, column: int, count: int) -> None:
    pivot = column
    for row in range(column + 1, count):
        if abs(system[row, column]) > abs(system[pivot, column]):
            pivot = row
    for k in range(column, count + 1):
        system[pivot, k], system[column, k] = system[column, k], system[pivot, k]


@inlined
def clear_column(system: Table, column: int, count: int) -> None:
    scale = 1 / system[column, column]
    for k in range(column + 1, count + 1):
        system[column, k] *= scale
    for row in range(count):
        if row != column:
            for k in range(column + 1, count + 1):
                system[row, k] -= system[row, column] * system[column, k]


@kernel
def eliminate(system: Table, count: int) -> None:
    """Solve an augmented matrix in place; the solution ends up in the column `count`."""
    for column in range(count):
        swap_in_pivot(system, column, count)
        clear_column(system, column, count)


@inlined
def size_of(value: Complex) -> Real:
    return root(value.real * value.real + value.imag * value.imag)  # `abs` is ten times slower


@inlined
def pair_at(values: Floats, slot: int) -> Complex:
    return pair(values[slot], values[slot + 1])


@inlined
def set_pair(values: Floats, slot: int, value: Complex) -> None:
    values[slot], values[slot + 1] = value.real, value.imag


@fused
def turned(angle: Real) -> Complex:
    """Return exp(j angle), from the series for a quarter of it. Unlike libm's, it has lanes."""
    turns = nearest_whole(angle * (1 / (2 * math.pi)))
    quarter = (angle - turns * _TURN_HIGH - turns * _TURN_LOW) * 0.25
    square, cos, sin = quarter * quarter, 1.0, 1.0
    for k in range(_SERIES_TERMS, 0, -1):
        cos = 1 - cos * (square * (1 / (2 * k * (2 * k - 1))))
        sin = 1 - sin * (square * (1 / (2 * k * (2 * k + 1))))
    half = pair(cos, sin * quarter) * pair(cos, sin * quarter)
    return half * half
