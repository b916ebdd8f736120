"""Bundles of numbers and arrays, which kernels take by their address.

A bundle's type depends on its class alone, so a kernel is compiled once for all cases, and a call
costs the same however much it hands over.
"""

import ctypes
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import (
    Annotated,
    Any,
    ClassVar,
    Self,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import builtin_registry
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox
from numpy.typing import NDArray

#: Do kernels run as Python?
IS_PLAIN = bool(numba.config.DISABLE_JIT)

_WORD = ir.IntType(64)
Member = TypeVar("Member", bound="Bundle")


def record(**fields: Any) -> np.dtype[Any]:
    """Return the type of a record whose fields kernels read and write as attributes."""
    dtype = np.dtype(list(fields.items()), align=True)
    return np.dtype((np.record, dtype)) if IS_PLAIN else dtype


def address_of(array: NDArray[Any]) -> int:
    """Read it as NumPy's C interface does, from the first field. `array.ctypes` is far slower."""
    return ctypes.c_size_t.from_address(id(array) + object.__basicsize__).value


class Field:
    """How one kind of field lies in a bundle's memory, in words of 64 bits."""

    code = "q"
    numba_type: Any = types.int64

    def words(self, value: Any) -> Iterable[Any]:
        return (value,)

    def load(self, context: Any, builder: Any, words: list[Any]) -> Any:
        native = context.get_value_type(self.numba_type)
        if isinstance(native, ir.PointerType):
            return builder.inttoptr(words[0], native)
        narrows = isinstance(native, ir.IntType) and native.width < _WORD.width
        return (builder.trunc if narrows else builder.bitcast)(words[0], native)


class _Number(Field):
    def __init__(self, code: str, numba_type: Any) -> None:
        self.code, self.numba_type = code, numba_type


class _Addressed(Field):
    """Whatever has an `address`, or None."""

    def __init__(self, numba_type: Any) -> None:
        self.numba_type = numba_type

    def words(self, value: Any) -> Iterable[Any]:
        return (0 if value is None else value.address,)


class Array(Field):
    def __init__(self, dtype: Any, ndim: int = 1, item: Any = None) -> None:
        self.dtype, self.ndim, self.code = np.dtype(dtype), ndim, "q" * (1 + ndim)
        self.numba_type = types.Array(item or numba.from_dtype(self.dtype), ndim, "C")

    def words(self, value: Any) -> Iterable[Any]:
        if not (value.dtype == self.dtype and value.ndim == self.ndim and value.flags.c_contiguous):
            raise TypeError(f"{value.dtype}{value.shape} is no {self.numba_type}")
        return address_of(value), *value.shape

    def load(self, context: Any, builder: Any, words: list[Any]) -> Any:
        """Put numba's structure together in registers, which compiles quicker than in memory."""
        model = context.data_model_manager[self.numba_type]
        array = model.get_value_type()(None)
        pointer = array.type.elements[model.get_field_position("data")]
        size = _WORD(context.get_abi_sizeof(pointer.pointee))
        strides, count = [size], words[1]
        for length in words[:1:-1]:
            strides.insert(0, builder.mul(strides[0], length))
            count = builder.mul(count, length)
        parts = {"data": builder.inttoptr(words[0], pointer), "nitems": count, "itemsize": size}
        for name, numbers in (("shape", words[1:]), ("strides", strides)):
            parts[name] = cgutils.pack_array(builder, numbers)
        for name, part in parts.items():
            array = builder.insert_value(array, part, model.get_field_position(name))
        return array


class One(Field):
    """A single record, which must be an item of an array."""

    def __init__(self, dtype: Any) -> None:
        self.numba_type = numba.from_dtype(dtype)

    def words(self, value: Any) -> Iterable[Any]:
        return (address_of(np.asarray(value)),)


class _List(Array):
    def words(self, value: Any) -> Iterable[Any]:
        return super().words(value.addresses)


Floats = Annotated[NDArray[np.float64], Array(float)]
Table = Annotated[NDArray[np.float64], Array(float, 2)]
Cube = Annotated[NDArray[np.float64], Array(float, 3)]
Complexes = Annotated[NDArray[np.complex128], Array(complex)]
Ints = Annotated[NDArray[np.int64], Array(np.int64)]
Bytes = Annotated[NDArray[np.uint8], Array(np.uint8)]
Flags = Annotated[NDArray[np.bool_], Array(bool)]
Records = NDArray[Any]
Record = Any
#: A kernel that is called by its address, or None; see `hook` and `call`.
Hook = Annotated[Callable[..., Any] | None, _Addressed(types.int64)]
#: Python, as kernels `ask` it.
Server = Annotated[Any, _Addressed(types.int64)]

_NUMBERS = {
    int: _Number("q", types.int64),
    float: _Number("d", types.float64),
    bool: _Number("q", types.boolean),
}


def field_of(annotation: Any) -> Field:
    if get_origin(annotation) is Annotated:
        found: Field = annotation.__metadata__[-1]
        return found
    if get_origin(annotation) is BundleList:
        return _List(np.int64, 1, get_args(annotation)[0].numba_type)
    return _NUMBERS.get(annotation) or _Addressed(annotation.numba_type)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Bundle:
    """Its annotations are its fields. They never change, but what its arrays hold may.

    A subclass begins with the fields of its parent, so a kernel can take it for one.
    """

    fields: ClassVar[dict[str, Field]]
    numba_type: ClassVar[Any]
    _layout: ClassVar[str]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True).items()
        cls.fields = {name: field_of(h) for name, h in hints if get_origin(h) is not ClassVar}
        cls._layout = "".join(field.code for field in cls.fields.values())
        cls.numba_type = _BundleType(cls)
        setattr(cls, "_numba_type_", cls.numba_type)  # noqa: B010 - where numba looks

    def __init__(self, **values: Any) -> None:
        own = vars(self)
        own.update(values)
        if not IS_PLAIN:
            words: list[Any] = []
            for name, field in self.fields.items():
                words += field.words(getattr(self, name))
            own["_memory"] = memory = bytearray(struct.pack(self._layout, *words))
            own["address"] = ctypes.addressof(ctypes.c_char.from_buffer(memory))

    def replace(self, **changes: Any) -> Self:
        return type(self)(**vars(self) | changes)


class BundleList(list[Member]):
    """A list of bundles with a fixed length, whose items Python may set while a kernel waits."""

    def __init__(self, members: Sequence[Member] = (), room: int = 0) -> None:
        super().__init__([*members, *[None] * room])  # type: ignore[list-item]
        self.addresses = np.zeros(len(self), np.int64)
        for index, member in enumerate(members):
            self.put(index, member)

    def put(self, index: int, member: Member | None) -> None:
        self[index] = member  # type: ignore[assignment]
        self.addresses[index] = getattr(member, "address", 0)


class _BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: type[Bundle]) -> None:
        self.kind = kind
        super().__init__(f"{kind.__module__}.{kind.__qualname__}")


register_model(_BundleType)(models.OpaqueModel)


@unbox(_BundleType)
def _unbox(kind: Any, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, bundle: Any, name: str) -> Any:
        return field.numba_type if (field := bundle.kind.fields.get(name)) else None


@builtin_registry.lower_getattr_generic(_BundleType)
def _load_field(context: Any, builder: Any, bundle: Any, pointer: Any, name: str) -> Any:
    fields = bundle.kind.fields
    first = sum(len(fields[other].code) for other in list(fields)[: list(fields).index(name)])
    memory, words = builder.bitcast(pointer, _WORD.as_pointer()), []
    for place in range(first, first + len(fields[name].code)):
        words.append(builder.load(cgutils.gep_inbounds(builder, memory, place)))
        # So that the load can leave a loop, whatever that loop stores
        words[-1].set_metadata("invariant.load", builder.module.add_metadata([]))
    return fields[name].load(context, builder, words)
