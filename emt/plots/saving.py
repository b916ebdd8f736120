"""Draws results for a file, whose suffix picks a picture or an interactive page."""

from collections.abc import Callable, Sequence
from functools import partial

from emt import suffixes
from emt.atomic import PathName
from emt.plots.interactive.page import interactive_plot
from emt.plots.style import save_figure
from emt.plots.sweep import draw_sweeps
from emt.plots.waveforms import Window, draw_waveforms
from emt.results.result import Result
from emt.results.waveforms import Waveforms
from emt.studies.sweep import Sweep


def drawn(
    path: PathName,
    results: Sequence[Result],
    signals: Sequence[str] | None = None,
    window: Window = None,
) -> Callable[[], None]:
    """Draw now, so that a bad request is refused before any output. Return what writes it."""
    if suffixes.suffix(path, suffixes.PLOTS) == ".html":
        return partial(interactive_plot(results, signals, window).save, path)
    if waves := [result for result in results if isinstance(result, Waveforms)]:
        figure = draw_waveforms(waves, signals, window)
    elif sweeps := [result for result in results if isinstance(result, Sweep)]:
        figure = draw_sweeps(sweeps, signals)
    else:
        figure = results[0].plot()
    return partial(save_figure, figure, path)
