"""Results to standard output; warnings and progress to standard error."""

import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

from emt.cli.spelling import as_shown
from emt.errors import Argument, EmtError, EmtWarning

if TYPE_CHECKING:
    from emt.results.result import Summary

_warned: list[str] = []
_SECONDS_BETWEEN_LINES = 10.0
_now = time.monotonic
#: In Matplotlib's warning, which it gives for each such letter.
MISSING_LETTER = "missing from font"


#: The option that stands for each argument of the functions, if it is not the same word.
_OPTIONS = {
    **dict.fromkeys(("axes", "bounds", "distributions"), "vary"),
    "measures": "measure",
    "signals": "signal",
    "scenarios": "scenario",
    "buses": "bus",
    "client": "scheduler",
    "power": "per-unit",
}
_ARGUMENT_IN_TEXT = re.compile(r"(?<=\s)(frequency|trigger|encoding|short_circuit_power)=(\"?)")


def printable(text: str) -> str:
    """Leave out control characters. Any kind of space still parts words."""
    return "".join(" " if c.isspace() else c for c in text if c.isspace() or c.isprintable())


def _option(argument: str) -> str:
    return f"--{_OPTIONS.get(argument, argument).replace('_', '-')}"


def _with_options(message: str) -> str:
    return _ARGUMENT_IN_TEXT.sub(lambda found: f"{_option(found[1])} {found[2]}".rstrip(), message)


def give_up(stream: TextIO) -> None:
    """Let what is left in its buffer go nowhere, or Python would fail on it again at exit."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def unwritable(error: OSError) -> EmtError:
    give_up(sys.stdout)
    return EmtError(f"standard output cannot be written: {error.strerror}")


def say(text: str, end: str = "\n") -> None:
    """A reader that has seen enough, as ``head`` has, is no failure. A full disk is."""
    try:
        print(text, end=end, flush=True)
    except BrokenPipeError:
        give_up(sys.stdout)
    except OSError as error:
        raise unwritable(error) from None


def complain(message: str) -> None:
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        give_up(sys.stderr)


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
    elif MISSING_LETTER in str(message):
        warn(
            "the plot's font lacks some of the letters in its labels; "
            "install a font that has them, such as Noto Sans CJK, or plot to a .html file"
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

    def cell(text: str) -> Text:  # a column must be as wide as what is shown in it
        return Text(as_shown(text, console.encoding))

    if summary.title:
        console.print(Text(printable(summary.title), "bold"), soft_wrap=True)
    for plain in summary.tables:
        title, header, rows = plain
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for name, is_text in zip(header, plain.is_text, strict=True):
            table.add_column(cell(name), justify="left" if is_text else "right", no_wrap=True)
        for row in rows:
            table.add_row(*map(cell, row))
        console.print()
        if title:
            console.print(Text(title, "bold"))
        console.print(table)
    if summary.findings:
        console.print(Text("\n" + "\n".join(summary.findings)), soft_wrap=True)
    say(console.end_capture(), end="")


def how_far(done: int, total: int, counts_points: bool) -> str:
    return f"{done:,} of {total:,} points" if counts_points else f"{100 * done // total} %"


@contextmanager
def progress_bar(counts_points: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Yield a function to call with what is done and the total: points, or else any measure."""
    from rich import progress
    from rich.console import Console

    # Some versions of rich end even a hidden bar with a new line, which a closed pipe refuses.
    console = Console(stderr=True)
    console.quiet = not console.is_terminal
    columns = progress.BarColumn(), "{task.description}", progress.TimeRemainingColumn(), "left"
    with progress.Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
        get_time=_now,
    ) as bar:
        task = bar.add_task("", total=None)
        due = _SECONDS_BETWEEN_LINES if counts_points else 1.0

        def advance(done: int, total: int) -> None:
            nonlocal due
            state, words = bar.tasks[0], how_far(done, total, counts_points)
            if state.total is None:
                bar.reset(task, total=total, completed=done)
            bar.update(task, completed=done, description=f"{words},")
            # A log file gets a line now and then, in place of the bar.
            if not console.is_terminal and (state.elapsed or 0) > due and done < total:
                due = (state.elapsed or 0) + _SECONDS_BETWEEN_LINES
                left = f", {state.time_remaining:.0f} s left" if state.time_remaining else ""
                complain(words + left)

        yield advance
