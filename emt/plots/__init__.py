"""Figures. None of them needs a display."""

from importlib import import_module

from matplotlib.figure import Figure

from emt.results.result import Result

_DRAWN_BY = {
    "Sweep": ("sweep", "draw_sweep"),
    "Worst": ("studies", "draw_worst"),
    "Sample": ("studies", "draw_sample"),
    "Phasors": ("phasors", "draw_phasors"),
    "EarthFault": ("feeders", "draw_feeders"),
}


def draw(result: Result) -> Figure:
    """Draw the result of a study, importing only what that takes."""
    module, function = _DRAWN_BY[type(result).__name__]
    figure: Figure = getattr(import_module(f"emt.plots.{module}"), function)(result)
    return figure
