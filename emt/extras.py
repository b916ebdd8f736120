"""Finds the packages that are optional."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from emt.errors import InputError


def _missing(package: str) -> InputError:
    return InputError(f'this needs a package that is not installed: pip install "{package}"')


def extra(module: str, package: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise _missing(package) from None


def bokeh_folder() -> Path:
    """Only Bokeh's JavaScript is used, and importing its Python would take a second."""
    if not (found := find_spec("bokeh")) or not found.origin:
        raise _missing("bokeh>=3.6,<4")
    return Path(found.origin).parent / "server" / "static" / "js"
