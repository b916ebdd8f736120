"""The bundled example cases."""

from pathlib import Path

from emt.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent
# A wheel has them inside the package, and a checkout beside it.
_FOLDER = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    if name not in names():
        hint = suggest(Path(name).stem, names(), listed=0)
        hint = hint if hint.endswith("?") else "`emt example` lists the examples"
        raise InputError(f"there is no such file or example; {hint}", file=name)
    return _FOLDER / f"{name}.toml"
