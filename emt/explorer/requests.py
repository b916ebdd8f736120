"""What the page asks, and what answers it."""

import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

from pydantic import BaseModel, Field

from emt.formats.html.report import Wishes, report_html
from emt.results.result import Result, Summary

#: Is told what is being done, and which share of it is done if that is known. It raises an
#: exception once nobody waits for the answer.
Tell = Callable[[str, float | None], None]

#: Matplotlib's settings belong to the whole process, so one thread draws at a time.
DRAWING = threading.Lock()


class Request(BaseModel):
    """The state of the page. The server keeps none, so any number of pages can share it."""

    values: dict[str, str] = {}  # the changes to the case
    bounds: dict[str, tuple[str, str] | None] = {}  # of the sliders, or of some of them
    signals: list[str] = []
    measure: str = ""
    smallest: bool = False
    points: int = Field(41, ge=5, le=401)  # along each axis of a map
    kind: Literal["toml", "csv", "html"] = "toml"  # of a download
    file: int = Field(0, ge=0)


class Download(NamedTuple):
    name: str
    content: bytes


Job = Callable[[Request, Tell], dict[str, Any] | Download]


class Subject(Protocol):
    """What a page is about."""

    title: str

    def lanes(self) -> Sequence[Mapping[str, Job]]:
        """List the jobs by name. Those of one lane run one after another."""


def told(summary: Summary, warnings: Iterable[str]) -> dict[str, Any]:
    """Return a summary as the page takes it."""
    return {
        "title": summary.title,
        "tables": [table._asdict() | {"is_text": table.is_text} for table in summary.tables],
        "findings": summary.findings,
        "warnings": list(warnings),
    }


def grouped(names: Iterable[str]) -> list[str]:
    """Name three phases by their group."""
    known = dict.fromkeys(names)
    stems = {name: re.sub(r"\.[abc]$", "", name) for name in known}
    whole = {stem for stem in stems.values() if all(f"{stem}.{p}" in known for p in "abc")}
    return list(dict.fromkeys(stem if stem in whole else name for name, stem in stems.items()))


def download(result: Result, name: str, kind: str, wishes: Wishes) -> Download:
    """Return a result's report or CSV, just as a command writes it."""
    if kind == "html":
        with DRAWING:
            return Download(f"{name}.html", report_html(result, wishes).encode(errors="replace"))
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "table.csv"))
        return Download(f"{name}.csv", path.read_bytes())
