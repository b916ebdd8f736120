"""The command that opens a case, or files, in a browser."""

import tempfile
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emt import suffixes
from emt.cli import options, output
from emt.errors import EmtWarning, InputError
from emt.extras import bokeh_folder

if TYPE_CHECKING:
    from emt.explorer.requests import Subject


def explore(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="CASE | FILE...", help="A case or an example; or any files that plot takes."
        ),
    ],
    vary: Annotated[
        options.Texts,
        typer.Option(metavar="KEY=LOW:HIGH", help="One more slider, as in grid.x0_x1=0.5:3."),
    ] = None,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="By default, any that is free.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and open nothing.")
    ] = False,
    frequency: options.Frequency = None,
    trigger: options.Trigger = None,
    encoding: options.Encoding = None,
) -> None:
    """Move sliders in a browser, and watch the waveforms and the findings follow."""
    bokeh_folder()
    of_case = {"--vary": vary, "--set": settings, "--scenario": scenario}
    of_files = {"--frequency": frequency, "--trigger": trigger, "--encoding": encoding}
    is_case = len(names) == 1 and Path(names[0]).suffix.lower() not in suffixes.READABLE
    for option, given in (of_files if is_case else of_case).items():
        if given:
            raise InputError(f"is for {'files' if is_case else 'one case'}; leave it out", option)
    from emt.explorer.server import Server

    subject = (
        _of_case(names[0], vary, settings, scenario)
        if is_case
        else _of_files(names, *of_files.values())
    )
    server = Server(subject, port)
    output.say(server.address)
    output.complain("Open that address in a browser on this machine. Ctrl-C stops.")
    warnings.simplefilter("ignore", EmtWarning)  # the page shows them
    with tempfile.TemporaryDirectory() as folder, suppress(KeyboardInterrupt):
        if not no_browser:
            _open_browser(server.address, Path(folder))
        server.serve()


def _of_case(
    name: str, vary: options.Texts, settings: options.Texts, scenario: str | None
) -> "Subject":
    from emt.explorer.of_case import OfCase

    command = ["emt", "run", name, *(word for text in settings or () for word in ("--set", text))]
    command += ["--scenario", scenario] if scenario else []
    return OfCase(options.load_case(name, settings, scenario), command, options.ranges(vary))


def _of_files(
    names: list[str], frequency: str | None, trigger: str | None, encoding: str | None
) -> "Subject":
    from emt.explorer.of_files import OfFiles
    from emt.formats.reading import read

    with warnings.catch_warnings(action="ignore", category=EmtWarning):
        results = {
            name: read(name, frequency=frequency, trigger=trigger, encoding=encoding)
            for name in names
        }
    return OfFiles(results, options.command_line())


def _open_browser(address: str, folder: Path) -> None:
    """Other users can read a browser's arguments, so the token goes by way of a private file."""
    import webbrowser

    page = folder / "open.html"
    page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">')
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
