"""Case files: TOML in, TOML out."""

import re
import tomllib
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from emt import limits, units
from emt.atomic import PathName, write_text
from emt.case import examples
from emt.case.description import Case
from emt.components import KINDS, Component
from emt.components.table import Table
from emt.errors import EmtWarning, InputError, in_file, quoted, suggest
from emt.text import decode, read_bytes

FORMAT = 1

_SETTINGS = ("format", "title", "frequency", "simulation", "scenario")
# TOML wants quotes around a name in another script, which nobody expects in [line.Łódź].
_BARE_HEADER = re.compile(
    r"""^([ \t]*\[[a-z_]+\.)([^\]\s."']*[^\0-\x7f][^\]\s."']*)(?=[.\]])""", re.M
)
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"""|\'\'\'.*?\'\'\'|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#[^\n]*''',
    re.S,
)


def load(case: str | PathLike[str]) -> Case:
    """Read a case file, or the bundled example of that name."""
    path = Path(case)
    if not _exists(path):
        path = examples.path(str(case))
    try:
        text, doubt = decode(read_bytes(path, limits.CASE_BYTES))
    except InputError as error:
        error.file = str(case)
        raise
    if doubt:
        warnings.warn(f"{case}: {doubt}", EmtWarning, stacklevel=2)
    return loads(text, str(case))


def _exists(path: Path) -> bool:
    try:
        return path.exists() and not (path.is_dir() and str(path) in examples.names())
    except (OSError, ValueError):
        return False


def loads(text: str, file: str = "") -> Case:
    """Read a case from the text of its file."""
    with in_file(file):
        document = parse_toml(text)
        _check_format(document.get("format", FORMAT))
        document = as_typed(document)
        components = [
            component
            for kind, tables in document.items()
            if kind not in _SETTINGS
            for component in _components(kind, tables)
        ]
        top = {key: document[key] for key in ("title", "frequency") if key in document}
        top["scenarios"] = document.get("scenario")
        # A file of towers alone is for their constants, and has nothing to simulate.
        idle = {"duration": 1.0} if {part.kind for part in components} == {"tower"} else {}
        return Case(components, document.get("simulation", idle), **top, file=file)


def as_typed(value: Any) -> Any:
    """Turn numbers back into text, so that none is taken to be SI as a float from Python is."""
    if isinstance(value, dict):
        return {key: as_typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_typed(item) for item in value]
    if type(value) is int and value.bit_length() > 1000:
        return "inf"
    return repr(value) if type(value) in (int, float) else value


def parse_toml(text: str) -> dict[str, Any]:
    _check_nesting(text)
    try:
        return tomllib.loads(text)
    except ValueError:
        pass
    try:
        return tomllib.loads(_mended(text))
    except ValueError as error:
        match = re.search(r"\(at line (\d+), column \d+\)", str(error))
        lines = text.rstrip().split("\n")
        number = min(int(match[1]), len(lines)) if match else len(lines)
        reason = re.sub(r" \(at [^()]*\)$", "", str(error))[:200]
        raise InputError(
            f"broken TOML: {reason}, "
            f"in {quoted(lines[number - 1].strip())}{_hint(lines[number - 1], reason)}",
            f"line {number}",
        ) from None


def _mended(text: str) -> str:
    """Allow bare names in any script, and no-break spaces between keys and values."""
    return _BARE_HEADER.sub(r'\1"\2"', text.replace("\u00a0", " "))


def _hint(line: str, reason: str) -> str:
    if "twice" in reason or "overwrite" in reason:
        return "; each name and each field may stand only once"
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return '; use straight quotes (")'
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "; a decimal comma works only inside quotes"
    if re.search(r"""=\s*[^\s"'{\[]""", line):
        return '; names and values with units go in quotes, as in "110 kV"'
    return ""


def _check_nesting(text: str) -> None:
    """Refuse what would take the parser a long time, or all of its stack."""
    bare = _STRING_OR_COMMENT.sub("_", text)
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > limits.NESTING:
            break
    if depth > limits.NESTING or re.search(rf"(?:\.[^.,=\n]*+){{{limits.NESTING}}}", bare):
        raise InputError(f"is nested more than {limits.NESTING} deep; is a bracket left open?")


def _check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{quoted(version)} is not a format; write format = {FORMAT}", "format")
    if version > FORMAT:
        raise InputError(
            f"{quoted(version)} is newer than this emt reads ({FORMAT}); upgrade emt", "format"
        )


def _components(kind: str, tables: object) -> list[Component]:
    if kind not in KINDS:
        raise InputError(
            f"unknown kind or setting; {suggest(kind, [*KINDS, *_SETTINGS], 40)}", kind
        )
    if not isinstance(tables, dict) or not all(
        isinstance(table, dict) for table in tables.values()
    ):
        raise InputError(f"each one needs a name: write [{kind}.NAME]", kind)
    for name, fields in tables.items():
        if "name" in fields:
            raise InputError(f"unknown field; the name stands in [{kind}.{name}]", f"{name}.name")
    return [KINDS[kind](name, **fields) for name, fields in tables.items()]


def written_fields(table: Table) -> dict[str, Any]:
    """Return the fields that were given, as a file has them: what it connects comes first."""
    fields = table.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"name"})
    places = table.bus_fields + table.node_fields if isinstance(table, Component) else ()
    return dict(sorted(fields.items(), key=lambda item: item[0] not in places))


def dumps(case: Case) -> str:
    """Return the text of a case's file."""
    import tomli_w

    def line(key: str, value: Any) -> str:
        return f"{key if key.isidentifier() and key.isascii() else inline(key)} = {inline(value)}"

    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(line(*item) for item in value.items()) + " }" if value else "{}"
        if isinstance(value, list):
            return "[" + ", ".join(map(inline, value)) + "]"
        return tomli_w.dumps({"_": value}).removeprefix("_ = ").rstrip("\n")

    lines = [line("format", FORMAT), *([line("title", case.title)] if case.title else [])]
    lines.append(line("frequency", units.exact(case.frequency, "Hz")))
    for name, table in case.tables().items():
        header: dict[str, Any] = (
            {table.kind: {name: {}}} if isinstance(table, Component) else {name: {}}
        )
        lines += ["", tomli_w.dumps(header).strip()]
        lines += [line(*item) for item in written_fields(table).items()]
    for name, scenario in case.scenarios.items():
        lines += ["", tomli_w.dumps({"scenario": {name: {}}}).strip()]
        lines += [line(*item) for item in scenario.written().items()]
    return "\n".join(lines) + "\n"


def save_case(case: Case, path: PathName) -> None:
    write_text(path, dumps(case))
