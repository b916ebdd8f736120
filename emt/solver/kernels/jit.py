"""How kernels are compiled, and where the compiled code is kept."""

import getpass
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_FOLDER = Path(__file__).parent


@cache
def _cache_folder(home: Path) -> str | None:
    """Find a writable folder that is named after the source of the kernels in `home` and here.

    numba checks only the file of the function that it loads, and would miss a change in a
    function that this one calls.
    """
    files = sorted({*_FOLDER.glob("*.py"), *home.glob("*.py")})
    source = b"".join(path.read_bytes() for path in files)
    name = f"emt-kernels-{hashlib.sha256(source).hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, [numba.config.CACHE_DIR, _FOLDER / "__pycache__", user_cache]):
        if _is_usable(Path(root, name)):
            return str(Path(root, name))
    try:
        private = Path(tempfile.gettempdir(), f"{name}-{getpass.getuser()}")
    except (OSError, KeyError):
        return None
    # Compiled code is run, so a folder in a shared place must be this user's own.
    if _is_usable(private, 0o700) and (os.name == "nt" or private.lstat().st_uid == os.getuid()):
        return str(private)
    return None


def _is_usable(folder: Path, mode: int = 0o777) -> bool:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once that the wait is for the compiler."""

    announced = False

    def on_start(self, event: Any) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("emt."):
            self.announced = True
            logging.getLogger("emt").warning(
                "emt is compiling its kernels for this kind of case; later runs start at once."
            )

    def on_end(self, event: Any) -> None:
        pass


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads a kernel without first importing all that numba could compile.

    That takes a third of a short command, and code with no runtime calls none of it.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load_overload(sig, target_context)
        except (AttributeError, OSError):  # another numba, or a file in use: its own way knows
            return super().load_overload(sig, target_context)


event.register("numba:compile", _Announcer())


def _compiler(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        config: Any = numba.config
        folder = _cache_folder(Path(function.__code__.co_filename).parent)
        # numba reads the folder here, and the caller's own functions must not land in it.
        usual, config.CACHE_DIR = config.CACHE_DIR, folder or ""
        try:
            # Without the runtime there is no reference counting, which would cost more than
            # a small step does. In return, kernels cannot allocate.
            compiled = numba.njit(
                cache=folder is not None,
                nogil=True,
                error_model="numpy",
                no_cfunc_wrapper=True,
                _nrt=False,
                **options,
            )(function)
            if folder and isinstance(getattr(compiled, "_cache", None), FunctionCache):
                compiled._cache = _QuickCache(function)  # noqa: SLF001 - numba has no other way
        finally:
            config.CACHE_DIR = usual
        return cast(Function, compiled)

    return decorate


#: For a kernel that Python calls. `fastmath=False` keeps callers from passing theirs down.
entry = _compiler(fastmath=False)
#: For a kernel that only other kernels call.
kernel = _compiler(fastmath=False, no_cpython_wrapper=True)
#: The same, with leave to fuse a multiplication and an addition.
fused = _compiler(fastmath={"contract"}, no_cpython_wrapper=True)
#: For a short kernel on the path of every step, where a call would cost more than the work.
inlined = _compiler(fastmath=False, no_cpython_wrapper=True, forceinline=True)
#: For a piece of its caller, which is quicker to compile there than on its own.
part = _compiler(inline="always")
#: For loops that must vectorise. They may reorder sums and assume that there is no NaN, so
#: a diverged run has to be noticed elsewhere.
vectorised = _compiler(fastmath=True, no_cpython_wrapper=True)


def _float_instruction(name: str) -> Callable[[float, float], float]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        function = builder.module.declare_intrinsic(
            name, [double], ir.FunctionType(double, [double] * 2)
        )
        return builder.call(function, arguments, fastmath=("fast",))

    def typed(typing_context: Any, first: Any, second: Any) -> Any:
        return numba.float64(numba.float64, numba.float64), generate

    return cast(Callable[[float, float], float], intrinsic(typed))


#: For running extremes. A loop with numba's own `min` or `max` is not vectorised.
smaller, larger = _float_instruction("llvm.minnum"), _float_instruction("llvm.maxnum")
