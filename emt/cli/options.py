"""The options that several commands share, and the little languages inside them."""

import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emt import suffixes
from emt.atomic import check_writable
from emt.errors import InputError, quoted
from emt.extras import bokeh_folder

if TYPE_CHECKING:
    from emt.case.description import Case

Texts = list[str] | None

CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, or the name of a bundled example.")
]
Settings = Annotated[
    Texts, typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in F.delay.b=5ms.")
]
ScenarioName = Annotated[
    str | None, typer.Option("--scenario", metavar="NAME", help="Make this scenario's changes.")
]
Measures = Annotated[
    Texts, typer.Option("--measure", metavar="M", help="A measure, such as F.i.a.ku.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]
Tables = Annotated[
    Texts, typer.Option("-o", "--output", metavar="FILE", help="Save as .csv or .npz.")
]
Plot = Annotated[
    str | None,
    typer.Option("--plot", metavar="FILE", help="Draw as .png, .svg, .pdf, or .html to zoom in."),
]
Report = Annotated[
    str | None, typer.Option("--report", metavar="FILE.html", help="Write a report in one file.")
]
Signals = Annotated[Texts, typer.Option("--signal", metavar="S", help="A signal or group to draw.")]
Window = Annotated[
    str | None,
    typer.Option("--window", metavar="START:END", help="The time to draw, as in 0:60ms."),
]
PerUnit = Annotated[
    str | None,
    typer.Option(
        "--per-unit",
        metavar="POWER",
        help="Give values in per unit of this base power, as in 100MVA.",
    ),
]
Frequency = Annotated[str | None, typer.Option(metavar="F", help="Of the network, as in 60Hz.")]
Trigger = Annotated[
    str | None, typer.Option(metavar="TIME", help="The instant from which tz counts.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="Of text that is not UTF-8, as in cp1251.")
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="How many cores to use; by default, all."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Compute on this Dask cluster.")
]
Restart = Annotated[
    bool, typer.Option("--restart", help="Discard the points of an unfinished study.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="S", help="Of the random numbers.")]


def assignments(texts: Iterable[str] | None, option: str, form: str) -> dict[str, str]:
    """Split each KEY=VALUE. A name may itself hold an equals sign, but a field does not."""
    pairs = {}
    for text in texts or ():
        match = re.fullmatch(
            r"\s*(frequency|title|[^.]+\.[^=]+?)\s*=(.*)", text, re.S
        ) or re.fullmatch(r"([^=]+)=(.*)", text, re.S)
        if match is None:
            raise InputError(f"{quoted(text)} is not {form}", option)
        if match[1] in pairs and option != "--set":
            raise InputError(f"{match[1]} is given twice; give it once", option)
        pairs[match[1]] = match[2].strip()
    return pairs


def load_case(name: str, settings: Texts, scenario: str | None = None) -> "Case":
    """What is set holds, whatever a scenario says of the same key."""
    from emt.case.file import load

    case = load(name) if scenario is None else load(name).scenario(scenario)
    changes = {
        key: _value(key, text) for key, text in assignments(settings, "--set", "KEY=VALUE").items()
    }
    if not changes:
        return case
    scenarios = {name: one.yielding_to(changes) for name, one in case.scenarios.items()}
    return case.with_scenarios({}).replace(changes).with_scenarios(scenarios)


def _value(key: str, text: str) -> Any:
    """Read a list or table as a file has it. Nothing at all means the default."""
    from emt.case.file import as_typed, parse_toml

    if key == "title" or not text.startswith(("{", "[", '"')):
        return text if text or key == "title" else None
    try:
        return as_typed(parse_toml(f"value = {text}")["value"])
    except InputError as error:
        raise InputError(error.reason, key) from None


def bounds(key: str, text: str, form: str) -> list[str]:
    parts = text.split(":")
    if len(parts) != form.count(":") + 1:
        raise InputError(f"{quoted(text)} is not {form}", key)
    return parts


def ranges(vary: Texts) -> dict[str, list[str]]:
    texts = assignments(vary, "--vary", "KEY=LOW:HIGH")
    return {key: bounds(key, text, "LOW:HIGH") for key, text in texts.items()}


def command_line() -> str:
    return shlex.join(["emt", *sys.argv[1:]])


def window(text: str | None) -> tuple[float, float] | None:
    from emt import units

    if text is None:
        return None
    try:
        start, end = bounds("--window", text, "START:END")
        return units.parse(start, "s") if start else -1e30, units.parse(end, "s") if end else 1e30
    except InputError as error:
        raise InputError(error.reason, "--window") from None


def check_outputs(
    inputs: Sequence[str], *outputs: tuple[Sequence[str] | str | None, Sequence[str]]
) -> None:
    """Refuse, before any work is done, each file that could not or should not be written."""
    read, written = {os.path.realpath(path) for path in inputs}, dict[str, Sequence[str]]()
    for paths, allowed in outputs:
        for path in [paths] if isinstance(paths, str) else paths or ():
            ending, real = suffixes.suffix(path, allowed), os.path.realpath(path)
            if ending == ".cfg":
                check_writable(suffixes.data_path(path))
            if ending == ".html" and allowed == suffixes.PLOTS:
                bokeh_folder()
            if real in read:
                reason = "is also the input, which would be lost; name another file"
                raise InputError(reason, file=path)
            if written.setdefault(real, allowed) != allowed:
                raise InputError("is named for two outputs; give each its own file", file=path)
            check_writable(path)
