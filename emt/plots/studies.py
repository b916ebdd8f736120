"""The figures of a worst-case search and of a random sample."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emt import units
from emt.measures.names import kind_of
from emt.measures.table import FUNCTION
from emt.plots import style
from emt.plots.waveforms import PANEL_HEIGHT, choose_panels, fill_panels
from emt.results.run import Run
from emt.results.signals import waveforms_of
from emt.studies.sample import Sample
from emt.studies.worst import Worst


def measured_signals(worst: Worst, run: Run) -> list[str]:
    named = [worst.measure] if kind_of(worst.measure) is not FUNCTION else []
    return [signal.name for signal in waveforms_of(run.data.measures(named))]


@style.styled
def draw_worst(worst: Worst) -> Figure:
    """Draw the worst run, and under it the points that were tried, against each key."""
    run = worst.simulate()
    panels = choose_panels([run], measured_signals(worst, run))[:2]
    points, values = worst.tried
    # The first pole's delay may have stood still, as any phase can be the first.
    columns = dict(zip(worst.at, points.T, strict=True))
    varied = {key: tried for key, tried in columns.items() if np.ptp(tried)} or columns
    rows = math.ceil(len(varied) / 4)
    heights = [1.2 + PANEL_HEIGHT * (len(panels) + 0.3), 2.3 * rows]
    figure = style.new_figure(
        f"{run.title}: the worst case for {worst.measure}".lstrip(": "), sum(heights)
    )
    above, below = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
    fill_panels(above, [run], panels, None)

    symbol, scale = style.scaled(values, worst.unit)
    grid = below.subplots(rows, min(len(varied), 4), sharey=True, squeeze=False)
    for axes, (key, tried) in zip(grid.flat, varied.items(), strict=False):
        best = worst.at[key]
        key_symbol, key_scale = style.scaled(tried, worst.units[key])
        axes.plot(
            tried / key_scale,
            values / scale,
            ".",
            color=style.BLUE,
            markersize=2,
            alpha=0.35,
            rasterized=True,
        )
        axes.plot(
            best / key_scale,
            worst.value / scale,
            "*",
            color=style.RED,
            markersize=12,
            markeredgecolor="white",
            clip_on=False,
        )
        axes.set_xlabel(style.axis_label(key, key_symbol))
        axes.set_title(units.show(best, worst.units[key], worst.digits))
    for axes in grid.flat[len(varied) :]:
        axes.set_visible(False)
    grid[0, 0].set_ylabel(style.axis_label(worst.measure, symbol))
    return figure


@style.styled
def draw_sample(sample: Sample) -> Figure:
    """Draw each measure's histogram, and the probability of passing each value."""
    title = f"{sample.case.title}: {sample.runs:,} random runs".lstrip(": ")
    figure = style.new_figure(title, 0.7 + 3.2 * len(sample.measures))
    rows = figure.subplots(len(sample.measures), 2, sharex="row", squeeze=False)
    for (histogram, passing), measure in zip(rows, sample.measures, strict=True):
        _draw_distribution(histogram, passing, sample.of(measure))
    return figure


def _draw_distribution(histogram: Axes, passing: Axes, sample: Sample) -> None:
    counted = np.sort(sample.counted)
    symbol, scale = style.scaled(counted, sample.unit)
    values = counted[np.isfinite(counted)] / scale
    if len(values):
        pad = 0 if np.ptp(values) > 1e-9 * np.abs(values).max() else 0.01 * abs(values[0]) + 1e-9
        counts, edges = np.histogram(values, 50, (values[0] - pad, values[-1] + pad))
        histogram.stairs(100 * counts / len(counted), edges, fill=True, color=style.BLUE, alpha=0.8)
        ranks = np.unique(np.linspace(0, len(values) - 1, 2000).astype(int))
        passing.step(
            values[ranks], 100 * (1 - (ranks + 1) / len(counted)), where="post", color=style.BLUE
        )
    if len(values) < len(counted):
        histogram.set_title(
            f"not shown: {len(counted) - len(values):,} runs in which it never came"
        )
    histogram.set_ylabel("Share of the runs (%)")
    passing.set(ylabel="Probability of a higher value (%)", ylim=(0, 102))
    for axes in (histogram, passing):
        axes.set_xlabel(style.axis_label(sample.measure, symbol))
        if sample.above is not None:
            axes.axvline(sample.above / scale, color=style.RED, linestyle="--", linewidth=1)
    if sample.above is not None and sample.interval and sample.probability is not None:
        share, (low, high) = 100 * sample.probability, 100 * np.array(sample.interval)
        passing.errorbar(
            sample.above / scale,
            share,
            [[share - low], [high - share]],
            fmt="o",
            color=style.RED,
            markersize=4,
        )
        passing.set_title(
            f"above {units.show(sample.above, sample.unit)}: "
            f"{share:.3g} % ({low:.3g} to {high:.3g} %)"
        )
