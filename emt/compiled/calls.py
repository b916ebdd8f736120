"""What kernels can do beyond numba's Python: call by an address, and ask the interpreter."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from emt.compiled.bundle import IS_PLAIN

Function = TypeVar("Function", bound=Callable[..., Any])

_WORD = ir.IntType(64)


def compiled_as(typed: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a Python function a compiled form, as numba's `intrinsic` takes it."""

    def decorate(plain: Function) -> Function:
        return plain if IS_PLAIN else cast(Function, intrinsic(typed))

    return decorate


def _call(typing_context: Any, address: Any, *arguments: Any) -> Any:
    kinds = [types.unliteral(kind) for kind in arguments]

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        result = cgutils.alloca_once_value(builder, _WORD(0))
        with builder.if_then(builder.icmp_unsigned("!=", given[0], _WORD(0))):
            pointer = context.call_conv.get_function_type(types.int64, kinds).as_pointer()
            callee = builder.inttoptr(given[0], pointer)
            values = cgutils.unpack_tuple(builder, given[1])
            _, value = context.call_conv.call_function(builder, callee, types.int64, kinds, values)
            builder.store(value, result)
        return builder.load(result)

    return types.int64(address, types.StarArgTuple.from_types(kinds)), generate


@compiled_as(_call)
def call(hook: Callable[..., Any] | None, *arguments: Any) -> int:
    """Call a hook, with arguments of just the types that it names. None gives zero."""
    return int(hook(*arguments) or 0) if hook else 0


def _ask(typing_context: Any, server: Any, request: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pointer = ir.FunctionType(_WORD, [_WORD]).as_pointer()
        return builder.call(builder.inttoptr(given[0], pointer), given[1:])

    return types.int64(types.int64, types.int64), generate


@compiled_as(_ask)
def ask(server: Any, request: int) -> int:
    """Return the answer of a `Serving`: zero if it has raised an exception."""
    return int(server.answer(request))
