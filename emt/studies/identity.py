"""Tells whether a user's function is still the one that computed some saved points.

It digests the code and all that the code can reach, and nothing that differs between processes.
An installed library is taken whole, by the size and the date of its files.
"""

import copyreg
import dis
import hashlib
import os
import site
import sys
import sysconfig
import threading
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from operator import attrgetter
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

from emt.case.description import Case
from emt.case.file import dumps

_PLAIN = (type(None), type(...), bool, float, complex, str)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
# With these, code reaches other code by a name that is known only when it runs.
_OPAQUE_BUILTINS = {"eval", "exec", "globals", "__import__"}
_OPAQUE_CALLS = {"import_module"}
# Python's own entries in a class. Some appear only once it has been used.
_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__slotnames__",
    "__firstlineno__",
    "__annotations__",
    "__dataclass_fields__",
    "__orig_bases__",
    "__parameters__",
    "_abc_impl",
}
_HEAP_TYPE = 1 << 9  # the flag of a class that is not compiled in


def identity(value: object) -> str | None:
    """Return a digest of what decides its results, or None if some of that cannot be seen."""
    digest = _Digest(ChainMap(), 0)
    try:
        digest.add(sys.implementation.cache_tag, value)
    except Exception:  # an object may refuse to show its state in any way that it likes
        return None
    return digest.hash.hexdigest()


class _Digest:
    def __init__(self, seen: ChainMap[int, tuple[int, object]], count: int) -> None:
        self.hash = hashlib.sha256()
        # By address: the order of meeting, and the object, so that its address is not used again.
        self._seen, self._count = seen, count

    def add(self, *values: object) -> None:
        self._write("values", str(len(values)).encode())
        for value in values:
            self._add(value)

    def _write(self, tag: str, data: bytes) -> None:
        self.hash.update(f"{tag} {len(data)} ".encode())
        self.hash.update(data)

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self._write(kind.__name__, ascii(value).encode())
        elif kind is int:
            self._write("int", hex(value).encode())
        elif kind in (bytes, bytearray):
            self._write(kind.__name__, value)
        elif kind is tuple:
            self.add(*value)
        elif kind in (set, frozenset):
            self._write(kind.__name__, b"".join(sorted(map(self._apart, value))))
        elif kind is CodeType:
            self.add(*_code_parts(value))
        elif id(value) in self._seen:
            self._write("again", str(self._seen[id(value)][0]).encode())
        else:
            self._seen[id(value)] = self._count, value
            self._count += 1
            self._write(kind.__name__, b"")
            self.add(*_parts(value))

    def _apart(self, member: object) -> bytes:
        """Digest a set's member, so that it does not matter which came before it."""
        other = _Digest(self._seen.new_child(), self._count)
        other.add(member)
        return other.hash.digest()


def _parts(value: Any) -> tuple[object, ...]:
    """Return what an object is made of."""
    kind = type(value)
    if kind is list:
        return tuple(value)
    if kind in (dict, MappingProxyType):
        return tuple(value.items())
    if kind is FunctionType:
        return _function_parts(value)
    if kind is MethodType:
        return value.__func__, value.__self__
    if kind in (staticmethod, classmethod):
        return (value.__func__,)
    if kind is property:
        return value.fget, value.fset, value.fdel
    if kind is cached_property:
        return (value.func,)
    if kind in _LOCKS:
        return ()
    if isinstance(value, Case):
        return (dumps(value),)
    if isinstance(value, ModuleType):
        own = (item for item in vars(value).items() if not item[0].startswith("__"))
        return _installed(value.__name__) or tuple(sorted(own, key=lambda item: item[0]))
    if isinstance(value, type):
        return _class_parts(value)
    if hasattr(kind, "get_call_template"):  # numba's compiled function has a random number in it
        return value.py_func, value.targetoptions
    return _state(value)


def _state(value: Any) -> tuple[object, ...]:
    """Ask as pickle does, which covers partials, arrays and most of any library's objects."""
    kind = type(value)
    reducer: Any = copyreg.dispatch_table.get(kind)
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):  # it goes by a name, as a cached function does
        library = _installed(getattr(value, "__module__", None))
        return kind, reduced, library or getattr(value, "__dict__", None)
    parts = (tuple(part) if isinstance(part, Iterator) else part for part in reduced)
    # A user's class may keep some attributes from pickle.
    return kind, *parts, None if _installed(kind.__module__) else getattr(value, "__dict__", None)


def _class_parts(kind: type) -> tuple[object, ...]:
    if not kind.__flags__ & _HEAP_TYPE:
        return kind.__module__, kind.__qualname__
    own = tuple(item for item in vars(kind).items() if item[0] not in _BOOKKEEPING)
    return _exported(kind) or (kind.__qualname__, type(kind), kind.__bases__, own)


def _function_parts(function: FunctionType) -> tuple[object, ...]:
    library = _installed(function.__globals__.get("__name__"))
    if library and (exported := _exported(function)):
        return exported
    cells: list[tuple[object, ...]] = []
    for cell in function.__closure__ or ():
        try:
            cells.append((cell.cell_contents,))
        except ValueError:  # not yet assigned
            cells.append(())
    return (
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        tuple(cells),
        vars(function),
        library or tuple(_used(function.__code__, function.__globals__)),
    )


def _code_parts(code: CodeType) -> tuple[object, ...]:
    """Leave out its file and its lines, so that it may move."""
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    return "code", code.co_code, code.co_exceptiontable, code.co_consts, arguments, names


def _used(code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
    """Yield the globals and the imports of some code, and of the code within it."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for index, step in enumerate(steps):
        name, is_global = step.argval, step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        if step.opcode in dis.hasname and name in _OPAQUE_CALLS:
            raise LookupError(name)
        if is_global and name in namespace:
            yield name, namespace[name]
        elif is_global and name in _OPAQUE_BUILTINS:
            raise LookupError(name)
        elif step.opname == "IMPORT_NAME":
            level, wanted = (before.argval for before in steps[index - 2 : index])
            try:
                yield __import__(name, namespace, None, wanted, level)
            except ImportError:
                yield None
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _used(constant, namespace)


def _exported(value: Any) -> tuple[object, ...]:
    """Name a class or a function, if a library has it by that name, and did not just make it."""
    if library := _installed(value.__module__):
        with suppress(AttributeError):
            if attrgetter(value.__qualname__)(sys.modules[value.__module__]) is value:
                return *library, value.__qualname__
    return ()


def _installed(name: str | None) -> tuple[object, ...]:
    """Return a library's module by its name and its files, or nothing for the user's own."""
    if name is None or name == "__main__" or name not in sys.modules:
        return ()
    module: Mapping[str, Any] = vars(sys.modules[name])
    if name in sys.builtin_module_names:
        return (name,)
    file = module.get("__file__") or next(iter(module.get("__path__") or ()), "")
    if not (file and _is_library(file)):
        return ()
    # Installing a package again renews its first file too, whichever of the others has changed.
    files = file, getattr(__import__(name), "__file__", None) or file
    return name, *((stat.st_size, stat.st_mtime_ns) for stat in map(os.stat, files))


@cache
def _is_library(file: str) -> bool:
    folders = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += *site.getsitepackages(), site.getusersitepackages()
    folders.append(os.path.dirname(os.path.dirname(__file__)))  # emt, wherever it is
    roots = tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)
    return file.endswith((".so", ".pyd")) or os.path.realpath(file).startswith(roots)
