"""A study as one HTML file that needs nothing else, with the verdict first."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import NamedTuple

from matplotlib.figure import Figure

from emt.atomic import PathName, write_text
from emt.case.description import Case
from emt.errors import Caution
from emt.findings import method
from emt.findings.summary import cautions, per_unit_table
from emt.findings.verdict import conclusions, telling_run
from emt.formats.html.notebook import case_table, list_html, sentence_html, table_html
from emt.measures.names import kind_of
from emt.measures.reading import Lack
from emt.plots.diagram.drawing import draw_diagram
from emt.plots.screen import draw_screened_diagram
from emt.plots.style import picture
from emt.results.result import Cell, Result, Table, show
from emt.results.run import Run
from emt.results.waveforms import Waveforms
from emt.studies.duty.verdict import Duty
from emt.studies.sample import Sample
from emt.studies.screen.result import Screen
from emt.studies.sweep import Sweep
from emt.studies.worst import Worst
from emt.version import __version__

_DIGITS = 6  # of the inputs
_VERBS = {"on": "goes on", "off": "goes off", "pickup": "picks up", "dropout": "drops out"}
_VERBS |= {"bypass": "is bypassed", "restrike": "restrikes", "part": "is told to open"}
_VERBS["lockout"] = "locks out"


class Wishes(NamedTuple):
    """What was asked of a report. All but the command is for waveforms."""

    command: str = ""
    measures: Sequence[str] = ()
    signals: Sequence[str] | None = None
    window: tuple[float, float] | None = None
    per_unit: str | None = None


def write_report(path: PathName, result: Result, wishes: Wishes | None = None) -> None:
    write_text(path, report_html(result, wishes or Wishes()))


def report_html(result: Result, wishes: Wishes) -> str:
    run, run_title = telling_run(result)
    verdict, further = conclusions(result, run, wishes.measures)
    warnings = _warnings(result, run, wishes.measures)
    if warnings:
        verdict.append(f"Read this with the warning{'s' * bool(warnings[1:])} below.")
    case: Case | None = getattr(result, "case", None)
    is_drawable = case and any(part.buses or part.nodes for part in case.components)
    digits = max(_DIGITS, result.digits if isinstance(result, Worst) else 0)
    before = "Before any key was varied" * isinstance(result, Sweep | Sample | Duty)
    sections = {
        "Verdict": f'<div class="verdict">{_paragraphs(verdict)}</div>' * bool(verdict),
        "Warnings": list_html(warnings),
        "Further findings": list_html(further) * (run is result),
        "What was varied": _tables([method.varied(result)])
        + _paragraphs(method.about_study(result)),
        "Results": _results(result, wishes),
        run_title: list_html(further) + _closer(result, run) if run and run_title else "",
        "Network": _image(_diagram(result, case), "One-line diagram")
        if case and is_drawable
        else "",
        "Inputs": table_html(case_table(case, digits)._replace(title=before)) if case else "",
        "Events": _tables([_events(run)]) if run is result and run else "",
        "How it was made": _paragraphs([" ".join(method.about_step(result, warnings))])
        + _provenance(wishes.command),
    }
    title = escape(result.summary().title or "Short-circuit study")
    style = (files(__package__) / "report.css").read_text("utf-8")
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
        "img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        *(f"<h2>{escape(heading)}</h2>\n{html}" for heading, html in sections.items() if html),
        "</body>\n</html>\n",
    ]
    return "\n".join(page)


def _diagram(result: Result, case: Case) -> Figure:
    if isinstance(result, Screen):
        return draw_screened_diagram(result, titled=False)
    return draw_diagram(case, titled=False)


def _warnings(result: Result, run: Waveforms | None, measures: Sequence[str]) -> list[str]:
    if run is None or run is result:
        return cautions(run, measures) if run else list(dict.fromkeys(result.warnings))
    # What the study has said of a measure, its one run need not say again.
    subjects = {name for text in result.warnings for name in _subjects(text)}
    of_run = (text for text in cautions(run) if not _subjects(text) or _subjects(text) - subjects)
    return list(dict.fromkeys([*result.warnings, *of_run]))


def _subjects(warning: str) -> set[str]:
    return set(warning.subjects if isinstance(warning, Caution) else ())


def _results(result: Result, wishes: Wishes) -> str:
    if isinstance(result, Duty) and result.parts:
        overview = _tables(result.summary().tables[:1])
        overview += _image(result.plot(), "The margins") if len(result.parts) > 1 else ""
        return overview + "".join(
            f"<h3>{escape(name)}</h3>{_paragraphs([part.verdict])}{_results(part, wishes)}"
            + list_html(part.summary().findings[1:])
            for name, part in result.parts.items()
        )
    if not isinstance(result, Waveforms):
        return _explained(result.summary().tables) + _image(result.plot(), "The results, plotted")
    tables, shown = result.summary(wishes.measures).tables, result
    if wishes.per_unit is not None and isinstance(result, Run):
        shown = result.per_unit(wishes.per_unit)
        tables.append(per_unit_table(shown, wishes.per_unit))
    figure = shown.plot(wishes.signals, wishes.window)
    return _explained(tables) + _image(figure, "The waveforms")


def _closer(study: Result, run: Waveforms) -> str:
    """A search has drawn this run already."""
    tables = run.summary().tables
    plot = _image(run.plot(), "The waveforms of that run") if isinstance(study, Sweep) else ""
    return _explained(tables) + plot


def _explained(tables: Sequence[Table]) -> str:
    """Add a note on the terms that they use."""
    headers = {name for table in tables for name in table.header}
    cells = [cell for table in tables for row in table.rows for cell in row[1:]]
    readings = [cell.reading for cell in cells if isinstance(cell, Cell)]
    firsts = [row[0] for table in tables for row in table.rows]
    terms = {
        "ku is the peak over the amplitude of the initial AC fault current.": any(
            name == "ku" or kind_of(name).name == "ku" for name in [*headers, *firsts]
        ),
        "κ is IEC 60909's estimate of it, shown for comparison.": "IEC κ" in headers,
        "Per unit refers to the peak of each place's rated phase voltage, or base current.": any(
            "per unit" in words for words in [*headers, *(table.title for table in tables)]
        ),
        "A worst fault is named by its phases, phase a's voltage angle, and later poles' delays.": (
            "worst fault" in headers
        ),
        "A jump is a voltage that rises within one step, as no capacitance slows it.": any(
            reading.lack == Lack.JUMPS for reading in readings
        ),
        "A figure with ? is in doubt.": any(not (r.is_sure or r.is_lower_bound) for r in readings),
        "One with > is a lower bound.": any(r.is_lower_bound for r in readings),
    }
    used = escape(" ".join(term for term, is_used in terms.items() if is_used))
    return _tables(tables) + f'<p class="note">{used}</p>' * bool(used)


def _events(run: Waveforms) -> Table:
    rows = [
        [show(t, "s"), name, _VERBS.get(action, f"{action}s")] for t, name, action in run.events
    ]
    return Table("", ["time", "what", "does"], rows)


def _provenance(command: str) -> str:
    how = f"by this command:</p><pre>{escape(command)}</pre>" if command else "from Python.</p>"
    return f"<p>Made with emt {__version__}, {how}"


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{sentence_html(text)}</p>" for text in texts if text)


def _tables(tables: Iterable[Table]) -> str:
    return "".join(table_html(table) for table in tables if table.rows)


def _image(figure: Figure, description: str) -> str:
    if figure.get_suptitle():  # the page has the title
        figure.suptitle("")
    data = base64.b64encode(picture(figure, "svg")).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'
