"""The functions of `math` and `cmath`, for numbers that may be by point."""

import cmath
import math
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar, cast

import numpy as np

from emt.by_point.number import ByPoint

Function = TypeVar("Function", bound=Callable[..., Any])


def _lifted(function: Function) -> Function:
    """The very same function is applied to each point, so it rounds and fails as in one run."""

    def lifted(*numbers: Any) -> Any:
        if ByPoint not in map(type, numbers):
            return function(*numbers)
        plain = (number.values if type(number) is ByPoint else number for number in numbers)
        return ByPoint(np.array(np.frompyfunc(function, len(numbers), 1)(*plain).tolist()))

    return cast(Function, lifted)


sqrt, hypot, copysign = _lifted(math.sqrt), _lifted(math.hypot), _lifted(math.copysign)
exp, log, sin, cos = _lifted(math.exp), _lifted(math.log), _lifted(math.sin), _lifted(math.cos)
radians, degrees, phase = _lifted(math.radians), _lifted(math.degrees), _lifted(cmath.phase)
complex_exp, complex_sinh = _lifted(cmath.exp), _lifted(cmath.sinh)
lgamma = _lifted(math.lgamma)
pair: Callable[[float, float], complex] = _lifted(complex)
_larger: Callable[[float, float], float] = _lifted(max)


def largest(*numbers: float) -> float:
    """Unlike `max`, it asks no question to which the points might answer differently."""
    return reduce(_larger, numbers) if ByPoint in map(type, numbers) else max(numbers)
