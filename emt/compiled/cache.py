"""Keeps compiled kernels on disk.

A file is named after all that its code depends on, is put in place whole, and begins with a
digest of its name and content. So writers need no lock, and a damaged file is compiled again.
"""

import getpass
import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_HERE = Path(__file__).parent
_ROOT, _OWN_FILES = _HERE.parent.parent, [*_HERE.glob("*.py")]
_IMPORT = re.compile(rb"^from (emt[\w.]*) import", re.M)
_DIGEST_SIZE = 32
_NAME_LENGTH = 20  # Windows allows a whole path 260 characters


class KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for numba's own, which misses a change in a function that a cached one calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, as it is imported: the files may have changed by the time that it is compiled.
        self._source = _source_digest(function.__code__.co_filename)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        name = self._name(signature, target_context.codegen())
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                digest, content = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
                if digest == _digest(name, content) and _is_trusted(folder):
                    parts = pickle.loads(content)
                    return CompileResult._rebuild(target_context, *parts)  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        name = self._name(signature, result.codegen)
        content = dumps(result._reduce())  # noqa: SLF001 - numba has no other way
        for folder in _folders():
            draft = folder / f"{uuid.uuid4().hex[:_NAME_LENGTH]}.tmp"
            with suppress(OSError):
                folder.mkdir(0o700 if folder == _private_folder() else 0o777, True, exist_ok=True)
                if _is_trusted(folder):
                    draft.write_bytes(_digest(name, content) + content)
                    draft.replace(folder / name)
                    return
            with suppress(OSError):
                draft.unlink()

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = int(numba.config.OPT), numba.config.BOUNDSCHECK, codegen.magic_tuple()
        key = function.__module__, function.__qualname__, str(signature), versions, settings
        return f"{_digest(repr(key), self._source).hex()[:_NAME_LENGTH]}.bin"


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """Return a file's digest, and those of emt's that it takes functions or constants from."""
    source = file.read_bytes()
    modules = (_ROOT.joinpath(*name.decode().split(".")) for name in _IMPORT.findall(source))
    files = (module.with_suffix(".py") for module in modules)
    return _digest("", source), [other for other in files if other.is_file()]


@cache
def _source_digest(file: str) -> bytes:
    """Return that of a file of kernels, with all that it depends on."""
    found, waiting = set[Path](), [Path(file), *_OWN_FILES]
    while waiting:
        if (other := waiting.pop()) not in found:
            found.add(other)
            waiting += _read(other)[1]
    return _digest("", b"".join(sorted(_read(other)[0] for other in found)))


def _folders() -> Iterator[Path]:
    """Each is searched for a kernel, and a new one goes to the first that can be written."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "emt-kernels")
    else:
        yield _HERE / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "emt-kernels")
    if private := _private_folder():
        yield private


def _private_folder() -> Path | None:
    try:
        return Path(tempfile.gettempdir(), f"emt-kernels-{getpass.getuser()}")
    except (OSError, KeyError):
        return None


def _is_trusted(folder: Path) -> bool:
    """Compiled code is run, so a folder in a shared place must be this user's own."""
    return folder != _private_folder() or os.name == "nt" or folder.lstat().st_uid == os.getuid()
