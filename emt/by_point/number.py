"""A number with a value for each network of a batch."""

import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray


class NotByPoint(TypeError):
    """This needs one plain number."""


class PointsDiffer(Exception):
    """A condition holds at some points only."""

    def __init__(self, holds: NDArray[np.bool_]) -> None:
        super().__init__()
        self.holds = holds


def _plain(operand: Any) -> Any:
    if type(operand) is ByPoint:
        return operand.values
    if isinstance(operand, int | float | complex | np.generic):
        return operand
    raise NotByPoint  # an array's axis would be taken for that of the points


def _forward(operation: Callable[[Any, Any], Any]) -> Callable[["ByPoint", Any], Any]:
    return lambda self, other: ByPoint(operation(self.values, _plain(other)))


def _backward(operation: Callable[[Any, Any], Any]) -> Callable[["ByPoint", Any], Any]:
    return lambda self, other: ByPoint(operation(_plain(other), self.values))


class ByPoint:
    """It is no array, so that nothing can sum, sort or broadcast over the points by mistake."""

    __slots__ = ("values",)

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = values

    def __bool__(self) -> bool:
        holds = np.count_nonzero(self.values)
        if 0 < holds < len(self.values):
            raise PointsDiffer(self.values != 0)
        return bool(holds)

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotByPoint

    def _common(self, rounding: Callable[[Any], Any]) -> int:
        """A count is part of the structure."""
        counts = rounding(self.values)
        if counts.min() < counts.max():
            raise PointsDiffer(counts <= (counts.min() + counts.max()) / 2)
        return int(counts[0])

    def __int__(self) -> int:
        return self._common(np.trunc)

    def __ceil__(self) -> int:
        return self._common(np.ceil)

    __array__ = __float__ = __index__ = __complex__ = __round__ = _refuse
    __format__ = __str__ = __hash__ = _refuse

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> "ByPoint":
        if method != "__call__" or options:
            raise NotByPoint
        return ByPoint(ufunc(*map(_plain, operands)))

    __add__, __radd__ = _forward(operator.add), _backward(operator.add)
    __sub__, __rsub__ = _forward(operator.sub), _backward(operator.sub)
    __mul__, __rmul__ = _forward(operator.mul), _backward(operator.mul)
    __truediv__, __rtruediv__ = _forward(operator.truediv), _backward(operator.truediv)
    __mod__, __pow__, __rpow__ = _forward(operator.mod), _forward(pow), _backward(pow)
    __and__ = __rand__ = _forward(operator.and_)
    __or__ = __ror__ = _forward(operator.or_)
    __lt__, __le__ = _forward(operator.lt), _forward(operator.le)
    __gt__, __ge__ = _forward(operator.gt), _forward(operator.ge)
    __eq__, __ne__ = _forward(operator.eq), _forward(operator.ne)

    def __neg__(self) -> "ByPoint":
        return ByPoint(-self.values)

    def __abs__(self) -> "ByPoint":
        return ByPoint(np.abs(self.values))

    @property
    def real(self) -> "ByPoint":
        return ByPoint(self.values.real)

    @property
    def imag(self) -> "ByPoint":
        return ByPoint(self.values.imag)

    def conjugate(self) -> "ByPoint":
        return ByPoint(self.values.conjugate())
