"""A study as one HTML file that needs nothing else."""

import base64
from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from emt.atomic import PathName, write_text
from emt.case.description import Case
from emt.findings.claims import highest_current, highest_overvoltage
from emt.findings.summary import cautions, table_readings
from emt.formats.html.notebook import case_table, list_html, table_html
from emt.plots.diagram.drawing import draw_diagram
from emt.plots.style import picture
from emt.results.result import Result, Table, show
from emt.results.waveforms import Waveforms
from emt.studies.sweep import Sweep
from emt.studies.worst import Worst
from emt.version import __version__

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; max-width: 56rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #bbb; break-after: avoid }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600 }
th, td { padding: .2rem .8rem .2rem 0; border-bottom: 1px solid #ddd; text-align: left;
         vertical-align: top }
img { display: block; max-width: 100%; margin: 1rem auto }
tr, img { break-inside: avoid }
footer { margin-top: 2rem; color: #666; font-size: .85rem }
@page { margin: 18mm }
@media print { body { font-size: 10pt; max-width: none; margin: 0 } img { max-height: 230mm } }
"""


def write_report(path: PathName, result: Result, measures: Sequence[str] = ()) -> None:
    summary = result.summary(measures) if isinstance(result, Waveforms) else result.summary()
    findings, warnings, tables = list(summary.findings), list(result.warnings), list(summary.tables)
    plots = _image(result.plot(), "The results, plotted")
    waves = (
        result
        if isinstance(result, Waveforms)
        else result.simulate()
        if isinstance(result, Sweep | Worst)
        else None
    )
    if waves is not None and waves is not result:
        closer = waves.summary()
        findings += [f"In the worst run: {finding}" for finding in closer.findings]
        tables += [table._replace(title=table.title or "The worst run") for table in closer.tables]
        plots += (
            _image(waves.plot(), "The waveforms of the worst run")
            if isinstance(result, Sweep)
            else ""
        )
    events = ""
    if waves is not None:
        readings = table_readings(waves)
        findings += *highest_current(waves, readings), *highest_overvoltage(waves, readings)
        warnings = [] if waves is result else warnings
        warnings += cautions(waves, measures)
        rows = [[show(time, "s"), name, action] for time, name, action in waves.events]
        events = table_html(Table("", ["time", "what", "does"], rows)) if rows else ""

    case: Case | None = getattr(result, "case", None)
    drawable = case is not None and any(part.buses or part.nodes for part in case.components)
    sections = {
        "Findings": list_html(findings or ["Nothing stands out; the figures are below."]),
        "Warnings": list_html(dict.fromkeys(warnings)),
        "Measures": "".join(map(table_html, tables)),
        "Plots": plots,
        "Network": _image(draw_diagram(case, titled=False), "One-line diagram")
        if case and drawable
        else "",
        "Inputs": table_html(case_table(case)) if case else "",
        "Events": events,
    }
    title = escape(summary.title or "Short-circuit study")
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
        "img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        *(f"<h2>{heading}</h2>\n{content}" for heading, content in sections.items() if content),
        f"<footer>Made with emt {__version__}.</footer>\n</body>\n</html>\n",
    ]
    write_text(path, "\n".join(page))


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(picture(figure, "svg")).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'
