"""Results to standard output; warnings and progress to standard error."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

from emt.errors import Argument, EmtError, EmtWarning

if TYPE_CHECKING:
    from emt.results.result import Summary

_warned: list[str] = []


#: The option that stands for each argument of the functions, if it is not the same word.
_OPTIONS = {
    **dict.fromkeys(("axes", "bounds", "distributions"), "vary"),
    "measures": "measure",
    "signals": "signal",
    "client": "scheduler",
    "power": "per-unit",
}
_ARGUMENT_IN_TEXT = re.compile(r"(?<=\s)(frequency|trigger|encoding|short_circuit_power)=(\"?)")


def _option(argument: str) -> str:
    return f"--{_OPTIONS.get(argument, argument).replace('_', '-')}"


def _with_options(message: str) -> str:
    return _ARGUMENT_IN_TEXT.sub(lambda found: f"{_option(found[1])} {found[2]}".rstrip(), message)


@contextmanager
def _unless_closed(stream: TextIO) -> Iterator[None]:
    """A reader that has seen enough, as ``head`` has, must not keep files from being written."""
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str, end: str = "\n") -> None:
    with _unless_closed(sys.stdout):
        print(text, end=end)


def complain(message: str) -> None:
    with _unless_closed(sys.stderr):
        print("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), file=sys.stderr)


def refuse(error: EmtError) -> None:
    place = _option(error.place) if isinstance(error.place, Argument) else error.place
    complain(f"error: {EmtError(_with_options(error.reason), place, error.file)}")


def forget_warnings() -> None:
    _warned.clear()


def warn(message: str) -> None:
    message = _with_options(message)
    if message not in _warned:
        _warned.append(message)
        complain(f"warning: {message}")


def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """Show Python's warnings as plain lines, with no source code."""
    if issubclass(category, EmtWarning):
        warn(str(message))
    elif "missing from font" in str(message):
        warn(
            "the plot's font lacks some of the letters in its labels; "
            "see Matplotlib's font.family setting"
        )
    elif not issubclass(category, DeprecationWarning | FutureWarning):
        warn(f"{category.__name__}: {message}")


def print_json(document: dict[str, Any]) -> None:
    for message in document["warnings"]:
        warn(message)
    say(json.dumps(document | {"warnings": list(_warned)}, indent=2, allow_nan=False))


def print_summary(summary: "Summary") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # No number is ever cut to fit the terminal; a long row wraps instead.
    console = Console(width=400, highlight=False)
    console.begin_capture()
    if summary.title:
        console.print(Text("".join(filter(str.isprintable, summary.title)), "bold"), soft_wrap=True)
    for plain in summary.tables:
        title, header, rows = plain
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for name, is_text in zip(header, plain.is_text, strict=True):
            table.add_column(Text(name), justify="left" if is_text else "right", no_wrap=True)
        for row in rows:
            table.add_row(*map(Text, row))
        console.print()
        if title:
            console.print(Text(title, "bold"))
        console.print(table)
    if summary.findings:
        console.print(Text("\n" + "\n".join(summary.findings)), soft_wrap=True)
    say(console.end_capture(), end="")


@contextmanager
def progress_bar(what: str = "points") -> Iterator[Callable[[int, int], None]]:
    """Yield a function to call with the points done and the total."""
    from rich import progress
    from rich.console import Console

    # Some versions of rich end even a hidden bar with a new line, which a closed pipe refuses.
    console = Console(stderr=True)
    console.quiet = not console.is_terminal
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        f"{what},",
        progress.TimeRemainingColumn(),
        "left",
    )
    with progress.Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as bar:
        task, reported = bar.add_task("", total=None), 0.0

        def advance(done: int, total: int) -> None:
            nonlocal reported
            state = bar.tasks[0]
            if state.total is None:
                bar.reset(task, total=total, completed=done)
            bar.update(task, completed=done)
            # A log file gets a line now and then, in place of the bar.
            if not console.is_terminal and (state.elapsed or 0) > reported + 10 and done < total:
                reported = state.elapsed or 0
                left = f", {state.time_remaining:.0f} s left" if state.time_remaining else ""
                complain(f"{done:,} of {total:,} {what}{left}")

        yield advance
