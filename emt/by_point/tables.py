"""Between numbers and arrays. An array has a first axis of networks only if it varies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.by_point.number import ByPoint, NotByPoint


def table(numbers: Sequence[Any], dtype: Any = float) -> NDArray[Any]:
    """Return numbers along the last axis."""
    varying = [k for k, number in enumerate(numbers) if type(number) is ByPoint]
    if not varying:
        return np.array(numbers, dtype)
    fixed = np.array([0 if type(number) is ByPoint else number for number in numbers], dtype)
    rows = np.tile(fixed, (len(numbers[varying[0]].values), 1))
    rows.T[varying] = [numbers[k].values for k in varying]
    return rows


def records(rows: Sequence[dict[str, Any]], dtype: Any) -> NDArray[Any]:
    """Return records along the last axis. The fields that a row leaves out are zero."""
    lengths = {len(v.values) for row in rows for v in row.values() if type(v) is ByPoint}
    packed = np.zeros((*lengths, len(rows)), dtype)
    for name in {name for row in rows for name in row}:
        packed[name] = table([row.get(name, 0) for row in rows], dtype[name])
    return packed


def wrapped(array: Any) -> Any:
    """Return the number that an array holds: with no axis, or with that of the networks."""
    return ByPoint(array) if array.ndim else array.item()


def items(array: NDArray[Any]) -> list[Any]:
    """Return the numbers along the last axis."""
    if array.ndim > 2:
        raise NotByPoint
    return list(array.tolist()) if array.ndim == 1 else [*map(ByPoint, array.T)]


def at_points(number: Any, networks: NDArray[np.int64]) -> Any:
    """Return a plain number as it is, and any other as an array over points of these networks."""
    return number.values[networks] if type(number) is ByPoint else number
