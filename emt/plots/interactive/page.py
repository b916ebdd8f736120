"""A chart as one HTML page that needs nothing else."""

import base64
import hashlib
import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from os import PathLike

from emt import suffixes
from emt.atomic import write_text
from emt.extras import bokeh_folder
from emt.plots.interactive.figures import figure_panels
from emt.plots.interactive.panels import Panel
from emt.plots.interactive.waveforms import waveform_panels
from emt.plots.studies import measured_signals
from emt.plots.sweep import draw_sweeps
from emt.plots.waveforms import Window
from emt.results.result import Result
from emt.results.waveforms import Waveforms
from emt.studies.sweep import Sweep
from emt.studies.worst import Worst

_DRAW = 'showPage(JSON.parse(document.getElementById("panels").textContent));'


class InteractivePlot:
    """A plot with zoom and values under the pointer. It shows itself in a notebook."""

    def __init__(self, title: str, panels: list[Panel]) -> None:
        # With no "<" left, no text in the data can end its element.
        data = json.dumps(panels, allow_nan=False).replace("<", "\\u003c")
        body = (
            f'<h1>{escape(title)}</h1>\n<div id="chart"></div>\n'
            f'<script type="application/json" id="panels">{data}</script>'
        )
        #: The whole page.
        self.html = page(title, body, "", [_DRAW])
        self._height = 100 + sum(panel["height"] + 50 for panel in panels)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as an ``.html`` file."""
        suffixes.suffix(path, suffixes.REPORTS)
        write_text(path, self.html)

    def _repr_html_(self) -> str:
        frame = f'sandbox="allow-scripts" style="width:100%;height:{self._height}px;border:0"'
        # In ASCII, the scripts keep their digests whatever the encoding of the page around them.
        inner = escape(self.html).encode("ascii", "xmlcharrefreplace").decode()
        return f'<div><iframe {frame} srcdoc="{inner}"></iframe></div>'


def panels_of(
    results: Sequence[Result], signals: Sequence[str] | None = None, window: Window = None
) -> list[Panel]:
    """Describe one result, or several waveforms or sweeps laid over one another."""
    first = results[0]
    if waves := [result for result in results if isinstance(result, Waveforms)]:
        return waveform_panels(waves, signals, window)
    if sweeps := [result for result in results if isinstance(result, Sweep)]:
        return list(figure_panels(draw_sweeps(sweeps, signals)))
    if isinstance(first, Worst):  # its figure's waveforms are thinned already
        run, tried = first.simulate(), first.plot().subfigs[-1]
        return [*waveform_panels([run], measured_signals(first, run), None), *figure_panels(tried)]
    return list(figure_panels(first.plot()))


def interactive_plot(
    results: Sequence[Result], signals: Sequence[str] | None = None, window: Window = None
) -> InteractivePlot:
    titles = dict.fromkeys(getattr(r, "title", None) or r.summary().title for r in results)
    return InteractivePlot("; ".join(titles), panels_of(results, signals, window))


def page(title: str, body: str, style: str, more: Sequence[str], connects: bool = False) -> str:
    """Put charts into a page whose policy runs these scripts alone, and lets it load nothing."""
    own = files(__package__)
    sources = [bokeh_folder() / f"{name}.min.js" for name in ("bokeh", "bokeh-api")]
    drawing = (own / f"{name}.js" for name in ("series", "panel", "charts"))
    scripts = [*(file.read_text("utf-8") for file in (*sources, *drawing)), *more]
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    policy = {
        "default-src": "'none'",
        "script-src": " ".join(f"'sha256-{digest}'" for digest in digests),
        "style-src": "'unsafe-inline'",
        "img-src": "data:",
        "connect-src": "'self'" if connects else "'none'",
        "base-uri": "'none'",
        "form-action": "'none'",
    }
    rules = "; ".join(f"{kind} {sources}" for kind, sources in policy.items())
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{rules}">',
        f'<title>{escape(title)}</title>\n<link rel="icon" href="data:,">',
        f"<style>{(own / 'charts.css').read_text('utf-8')}{style}</style>\n</head>\n<body>",
        body,
        *(f"<script>{script}</script>" for script in scripts),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)
