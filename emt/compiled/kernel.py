"""The decorators that make a function a kernel.

An `entry` is called by Python, and a `hook` by other kernels through its address. Each is compiled
when it is first needed, and kept on disk. All other kernels are compiled into those.
"""

import logging
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper, wraps
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import codegen, compiler, cpu, registry, types
from numba.core.typing.templates import AbstractTemplate

from emt.compiled.bundle import IS_PLAIN, field_of
from emt.compiled.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _Cache(KernelCache):
    def load_overload(self, signature: Any, target_context: Any) -> Any:
        if (found := super().load_overload(signature, target_context)) is None:
            _announce()
        return found


@cache
def _announce() -> None:
    logging.getLogger("emt").warning("emt is compiling its kernels; later runs start at once.")


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    # Without the runtime there is no reference counting, which would cost more than a small step.
    common = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    compiled = numba.njit(**common, fastmath=False, **options)(function)
    compiled._cache = _Cache(function)  # noqa: SLF001 - numba has no other way
    return compiled


def entry(function: Function) -> Function:
    """For a kernel that Python calls."""
    if not IS_PLAIN:
        return cast(Function, _dispatcher(function))

    @wraps(function)
    def quietly(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return cast(Function, quietly)


class _Hook:
    def __init__(self, function: Callable[..., Any], is_shared: bool) -> None:
        self._function = function
        self._compiled = _dispatcher(function, no_cpython_wrapper=not is_shared)
        update_wrapper(self, function)

    @cached_property
    def _found(self) -> Any:
        hints = get_type_hints(self._function, include_extras=True)
        result = types.none if hints.pop("return") is type(None) else types.int64
        arguments = tuple(field_of(hint).numba_type for hint in hints.values())
        self._compiled.compile(result(*arguments))
        return self._compiled.overloads[arguments]

    @cached_property
    def address(self) -> int:
        return int(self._found.library.get_pointer_to_function(self._found.fndesc.llvm_func_name))

    def __call__(self, *arguments: Any) -> Any:
        return self._found.entry_point(*arguments)


def hook(function: Function) -> Function:
    """For a kernel that a bundle holds and `call` calls, so that its caller is compiled without it.

    Its annotations are its types, as in a bundle. It returns nothing, a flag or a whole number.
    """
    return function if IS_PLAIN else cast(Function, _Hook(function, is_shared=False))


def shared(function: Function) -> Function:
    """For a hook that Python calls too, with arguments of just those types."""
    return entry(function) if IS_PLAIN else cast(Function, _Hook(function, is_shared=True))


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked into its callers. numba would finish it once at every depth."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel:
    """Compiled for the types of its arguments, and never for their constant values."""

    def __init__(self, function: Callable[..., Any], fastmath: Any, is_inlined: bool) -> None:
        self._function, self._fastmath, self._is_inlined = function, fastmath, is_inlined
        self._signatures: dict[tuple[Any, ...], Any] = {}
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @cached_property
    def _numba_type_(self) -> Any:
        def generic(template: Any, arguments: tuple[Any, ...], keywords: Any) -> Any:
            arguments = tuple(map(types.unliteral, arguments))
            if arguments not in self._signatures:
                self._signatures[arguments] = self._compile(arguments)
            return self._signatures[arguments]

        members = {"key": self, "generic": generic}
        return types.Function(type(self._function.__name__, (AbstractTemplate,), members))

    def _compile(self, arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", self._is_inlined
        flags.fastmath, flags.enable_pyobject = cpu.FastMathOptions(self._fastmath), False
        flags.no_rewrites = True
        typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
        library = _Unfinished(target.codegen(), self._function.__qualname__)
        found = compiler.compile_extra(
            typing, target, self._function, arguments, None, flags, {}, library
        )
        target.insert_user_function(self, found.fndesc, [library])
        return found.signature


def _inner(function: Function, fastmath: Any = False, is_inlined: bool = False) -> Function:
    return function if IS_PLAIN else cast(Function, _Kernel(function, fastmath, is_inlined))


def kernel(function: Function) -> Function:
    """For a kernel that only other kernels call."""
    return _inner(function)


def inlined(function: Function) -> Function:
    """For a short one on the path of every step, where a call would cost more than the work."""
    return _inner(function, is_inlined=True)


def fused(function: Function) -> Function:
    """With leave to fuse a multiplication and an addition."""
    return _inner(function, {"contract"})


def vectorised(function: Function) -> Function:
    """For loops that must vectorise. They may reorder sums, and assume that there is no NaN."""
    return _inner(function, True)
