"""Eight numbers that are computed side by side, in the processor's vector registers.

They have the arithmetic of a real or a complex number, and the functions here take either. So one
kernel serves a single point and eight. No lane's result depends on another's.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    register_model,
)

from emt.compiled.bundle import IS_PLAIN, Array, address_of
from emt.compiled.calls import compiled_as

LANES = 8

#: A number, or one in each lane.
Real = Any
Complex = Any

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_FUSING = ("contract",)


class _Lanes(types.Type):  # type: ignore[misc]
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _ComplexLanes(types.Type):  # type: ignore[misc]
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Complex) else None


_REAL, _COMPLEX = _Lanes("lanes"), _ComplexLanes("complex lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_ComplexLanes)(
    lambda manager, kind: models.StructModel(manager, kind, [("real", _REAL), ("imag", _REAL)])
)
for _part in ("real", "imag"):
    make_attribute_wrapper(_ComplexLanes, _part, _part)


class _LaneArray(Array):
    """In Python, its last axis is that of the lanes."""

    def __init__(self, ndim: int) -> None:
        super().__init__(float, ndim, _REAL)

    def words(self, value: Any) -> Any:
        if value.shape[self.ndim :] != (LANES,) or address_of(value) % (8 * LANES):
            raise TypeError("lanes must come from `lane_zeros`")
        return address_of(value), *value.shape[:-1]


LaneFloats = Annotated[Any, _LaneArray(1)]
LaneTable = Annotated[Any, _LaneArray(2)]


class _PlainLanes(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return np.array(found) if np.ndim(found) == 1 else found  # a value, as in compiled code

    def __setitem__(self, index: Any, value: Any) -> None:
        np.asarray(self)[index] = value


def aligned(size: int) -> Any:
    """Return an empty array that starts on a cache line, so that no vector straddles two."""
    spacious = np.empty(size + LANES)
    start = -address_of(spacious) % (8 * LANES) // 8
    return spacious[start : start + size]


def lane_zeros(*shape: int) -> Any:
    zeros = aligned(int(np.prod(shape)) * LANES).reshape(*shape, LANES)
    zeros[...] = 0
    return zeros.view(_PlainLanes) if IS_PLAIN else zeros


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _REAL:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    """Return the real and the imaginary vector, which a real number lacks."""
    if kind != _COMPLEX and not isinstance(kind, types.Complex):
        return _spread(context, builder, kind, value), None
    of_part = _REAL if kind == _COMPLEX else types.float64
    real, imag = (builder.extract_value(value, k) for k in range(2))
    return _spread(context, builder, of_part, real), _spread(context, builder, of_part, imag)


def _joined(builder: Any, real: Any, imag: Any) -> Any:
    return real if imag is None else cgutils.make_anonymous_struct(builder, [real, imag])


@lower_cast(types.Number, _Lanes)
@lower_cast(types.Complex, _ComplexLanes)
def _to_lanes(context: Any, builder: Any, kind: Any, wanted: Any, value: Any) -> Any:
    return _joined(builder, *_parts(context, builder, kind, value))


def _sum(builder: Any, first: Any, second: Any, negates: bool = False) -> Any:
    if first is None or second is None:
        return builder.fneg(second) if negates and second else first or second
    return (builder.fsub if negates else builder.fadd)(first, second, flags=_FUSING)


def _product(builder: Any, one: Any, other: Any) -> tuple[Any, Any]:
    (ac, ad), (bc, bd) = (
        [x and y and builder.fmul(x, y, flags=_FUSING) for y in other] for x in one
    )
    return _sum(builder, ac, bd, negates=True), _sum(builder, ad, bc)


_OPERATIONS: dict[str, Callable[[Any, Any, Any], Any]] = {
    "add": lambda builder, one, other: map(lambda x, y: _sum(builder, x, y), one, other),
    "sub": lambda builder, one, other: map(
        lambda x, y: _sum(builder, x, y, negates=True), one, other
    ),
    "mul": _product,
    "truediv": lambda builder, one, other: (x and builder.fdiv(x, other[0]) for x in one),
}


def _define(function: Any, operation: Callable[..., Any], count: int, divides: bool) -> None:
    def generic(template: Any, kinds: tuple[Any, ...], keywords: Any) -> Any:
        is_complex = [kind == _COMPLEX or isinstance(kind, types.Complex) for kind in kinds]
        if (_REAL in kinds or _COMPLEX in kinds) and not (divides and is_complex[-1]):
            return (_COMPLEX if any(is_complex) else _REAL)(*map(types.unliteral, kinds))
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return _joined(builder, *operation(builder, *(_parts(context, builder, *p) for p in pairs)))

    infer_global(function)(type("Lanes", (AbstractTemplate,), {"generic": generic}))
    kinds = _Lanes, _ComplexLanes
    numbers = types.Number, types.Boolean
    for own in kinds:
        pairs = [(own, other) for other in (*kinds, *numbers)] + [(n, own) for n in numbers]
        for signature in pairs if count == 2 else [(own,)]:
            lower_builtin(function, *signature)(generate)


for _name, _operation in _OPERATIONS.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, _operation, 2, _name == "truediv")
_define(operator.neg, lambda builder, one: (x and builder.fneg(x) for x in one), 1, False)


def _conjugate(context: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_value(values[0], builder.fneg(builder.extract_value(values[0], 1)), 1)

    return kind(kind), generate


@compiled_as(_conjugate)
def conjugate(value: Complex) -> Complex:
    return np.conjugate(value)


def _pair(context: Any, real: Any, imag: Any) -> Any:
    part = _REAL if _REAL in (real, imag) else types.float64
    whole = _COMPLEX if part == _REAL else types.complex128
    return whole(part, part), lambda context, builder, signature, parts: _joined(builder, *parts)


@compiled_as(_pair)
def pair(real: Real, imag: Real) -> Complex:
    """Return the complex number that has these parts."""
    return real + 1j * imag


def _instruction(name: str, *kinds: Any, flags: tuple[str, ...] = ()) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        native = values[0].type
        suffix = f"v{LANES}f64" if native == _VECTOR else "f64"
        shape = ir.FunctionType(native, [native] * len(values))
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}")
        return builder.call(function, values, fastmath=flags)

    kind = _REAL if _REAL in kinds else types.float64
    return kind(*[kind] * len(kinds)), generate


@compiled_as(lambda context, one, other: _instruction("minnum", one, other, flags=("fast",)))
def smaller(one: Real, other: Real) -> Real:
    """Of finite numbers. Unlike `min`, it lets a loop be vectorised."""
    return np.minimum(one, other)


@compiled_as(lambda context, one, other: _instruction("maxnum", one, other, flags=("fast",)))
def larger(one: Real, other: Real) -> Real:
    return np.maximum(one, other)


@compiled_as(lambda context, value: _instruction("sqrt", value))
def root(value: Real) -> Real:
    return np.sqrt(value)


@compiled_as(lambda context, value: _instruction("rint", value))
def nearest_whole(value: Real) -> Real:
    return np.rint(value)


@compiled_as(lambda context, value: _instruction("fabs", value))
def magnitude(value: Real) -> Real:
    return np.abs(value)


def _choose(context: Any, *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, above, otherwise = values
        return builder.select(builder.fcmp_ordered(">", test, test.type(None)), above, otherwise)

    kind = _REAL if _REAL in kinds else types.float64
    return kind(kind, kind, kind), generate


@compiled_as(lambda context, test, above, otherwise: _choose(context, test, above, otherwise))
def if_positive(test: Real, above: Real, otherwise: Real) -> Real:
    return np.asarray(np.where(test > 0, above, otherwise))[()]


def _place(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _load(context: Any, array: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, array, *values), align=8)

    return _REAL(array, types.int64), generate


@compiled_as(_load)
def load(array: Any, first: int) -> Real:
    """Return neighbours in an array of numbers, from this one on."""
    return array[first + np.arange(LANES)]


def _store(context: Any, array: Any, first: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _place(context, builder, array, *values[:2]), align=8)

    return types.none(array, types.int64, _REAL), generate


@compiled_as(_store)
def store(array: Any, first: int, value: Real) -> None:
    array[first + np.arange(LANES)] = value
