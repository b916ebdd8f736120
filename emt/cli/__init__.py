"""The command line. Each command imports what it needs only when it runs."""

import atexit
import errno
import gc
import io
import logging
import sys
import warnings

import typer

from emt.cli import explore, files, single, studies
from emt.cli.output import (
    MISSING_LETTER,
    complain,
    forget_warnings,
    give_up,
    refuse,
    say,
    show_warning,
    unwritable,
)
from emt.cli.spelling import SPELL_OUT
from emt.errors import EmtError, EmtWarning, InputError
from emt.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    single.run,
    explore.explore,
    studies.sweep,
    studies.worst,
    studies.sample,
    studies.duty,
    studies.screen,
    single.phasors,
    single.earth_fault,
    single.tower,
    single.diagram,
    files.plot,
):
    app.command()(_command)
app.command("import")(files.import_network)
app.command()(files.example)


def _version(asked: bool) -> None:
    if asked:
        say(f"emt {__version__}")
        raise typer.Exit


@app.callback()
def _emt(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Simulate short circuits that strike in stages. Start with: emt run three_stage_fault"""


def main() -> None:
    """Run a command. The exit status is 0 when done, 2 for bad input, 1 for a failure."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    # Importing and compiling make millions of objects that live to the end. Looking through
    # them for garbage, again and again and once more at exit, takes a third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    forget_warnings()
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", EmtWarning)
            warnings.filterwarnings("always", f".*{MISSING_LETTER}")
            warnings.showwarning = show_warning
            app(prog_name="emt")
    except EmtError as error:
        refuse(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        complain("error: out of memory; record fewer signals, or shorten simulation.duration")
        sys.exit(1)
    except BrokenPipeError:
        give_up(sys.stdout)
        sys.exit(1)
    except OSError as error:  # files say so themselves; this is what the parser prints
        if error.filename or error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EIO):
            raise
        refuse(unwritable(error))
        sys.exit(1)
