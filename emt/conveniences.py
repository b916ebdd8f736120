"""Binds conveniences such as ``run.plot()`` to the layers above that carry them out.

This table is the only way in which a lower layer reaches a higher one. Each is imported on first
use, so nothing waits for Matplotlib that does not draw.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

_CARRIED_OUT_BY = {
    "save_case": "case.file",
    "summarise": "findings.summary",
    "document_waveforms": "findings.summary",
    "draw_diagram": "plots.diagram.drawing",
    "draw_duty": "plots.duty",
    "draw_earth_fault": "plots.feeders",
    "draw_phasors": "plots.phasors",
    "draw_sample": "plots.studies",
    "draw_screen": "plots.screen",
    "draw_screened_diagram": "plots.screen",
    "draw_sweeps": "plots.sweep",
    "draw_towers": "plots.towers",
    "draw_waveforms": "plots.waveforms",
    "draw_worst": "plots.studies",
    "interactive_plot": "plots.interactive.page",
    "case_html": "formats.html.notebook",
    "summary_html": "formats.html.notebook",
    "save": "formats.writing",
}


def bound(name: str) -> Callable[..., Any]:
    function: Callable[..., Any] = getattr(import_module(f"emt.{_CARRIED_OUT_BY[name]}"), name)
    return function
