"""A breaker's duties: against their ratings, the longest arc, and the recovery voltage."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from emt.components import Breaker
from emt.components.names import Pole
from emt.measures.events import Opening, openings
from emt.plots import style
from emt.plots.waveforms import thinned
from emt.results.ratings import KINDS, shown
from emt.results.run import Run
from emt.studies.duty.verdict import Duty

_MOST_LEAD = 8  # cycles before the parting, which may be that of a later shot


@style.styled
def draw_duty(duty: Duty) -> Figure:
    rated = [name for name, one in duty.demands.items() if one.margin is not None]
    heights = [0.7 + 0.42 * len(rated)] * bool(rated) + [2.7, 3.2]
    title = f"{duty.case.title}: the duty of {duty.breaker}".lstrip(": ")
    figure = style.new_figure(title, 0.5 + sum(heights))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    if rated:
        _draw_ratings(parts[0].subplots(), duty, rated)
    if duty.duties["arcing_time"].case:
        _draw_arc(parts[-2].subplots(), duty)
    if duty.duties["trv_peak"].case:
        _draw_recovery(parts[-1], duty)
    return figure


def _draw_ratings(axes: Axes, duty: Duty, names: list[str]) -> None:
    rated = {name: duty.demands[name] for name in names}
    shares = 100 * np.array([np.divide(one[:2], one.rated or 1.0) for one in rated.values()])
    end = 1.04 * max(120.0, shares[np.isfinite(shares)].max(initial=0.0))
    shares, rows = np.minimum(np.nan_to_num(shares), end), np.arange(len(rated))
    axes.barh(rows - 0.19, shares[:, 0], 0.36, color="#B5B5B5")
    axes.barh(
        rows + 0.19, shares[:, 1], 0.36, color=np.where(shares[:, 1] > 100, style.RED, style.BLUE)
    )
    for row, name in enumerate(rated):
        at_once, staged = duty.judged[name].cells
        for side, text in enumerate((f"{at_once}, simultaneous", f"{staged}, staged")):
            axes.text(1.01 * end, row - 0.19 + 0.38 * side, text, va="center", fontsize=8)
    axes.axvline(100, color="black", linewidth=1, zorder=1.5)
    labels = [
        f"{KINDS[name].words}\nrated {shown(name, one.rated or 0)}" for name, one in rated.items()
    ]
    axes.set_yticks(rows, labels, fontsize=8.5)
    axes.set(xlim=(0, end), ylim=(len(rated) - 0.5, -0.5), xlabel="Share of the rating (%)")
    axes.grid(False, axis="y")


def _worst(duty: Duty, name: str) -> tuple[Run, str, Opening]:
    """Return the run, the pole, and that of its openings which has the duty worst."""
    run, pole = duty.simulate(name), Pole(duty.breaker, duty.judged[name].pole)
    return run, pole.label, openings(run.events, pole)[duty.judged[name].operation]


def _draw_arc(axes: Axes, duty: Duty) -> None:
    arcing = duty.duties["arcing_time"]
    run, pole, (parted, opened, _) = _worst(duty, "arcing_time")
    period, currents = 1 / run.frequency, run[f"{duty.breaker}.i"]
    start, end = (
        max(run.origin, parted - _MOST_LEAD * period) - period / 4,
        min(opened + period / 2, run.data.time[-1]),
    )
    inside, (symbol, scale) = (
        (run.data.time >= start) & (run.data.time <= end),
        style.scaled(currents, "A"),
    )
    for phase, current in zip("abc", currents, strict=True):
        time, samples = thinned(run.data.time[inside], current[inside])
        label = f"{duty.breaker}.i.{phase}"
        axes.plot(
            1e3 * (time - run.origin),
            samples / scale,
            color=style.PHASE_COLOURS[phase],
            label=label,
        )
    edges = 1e3 * (np.array([parted, min(opened, end)]) - run.origin)
    axes.axvspan(
        *edges, color=style.PHASE_COLOURS[pole], alpha=0.1, linewidth=0, label=f"{pole} arcs"
    )
    axes.axhline(0, color="black", linewidth=0.6, zorder=1)
    length = shown("arcing_time", arcing.staged) if math.isfinite(arcing.staged) else "no zero"
    axes.set_title(f"The longest arc, {length}: {arcing.fault}")
    axes.set(xlabel="Time from the fault's start (ms)", ylabel=style.axis_label("Current", symbol))
    axes.margins(x=0)
    style.legend(axes)


def _draw_recovery(figure: SubFigure, duty: Duty) -> None:
    """Draw its front, and beside that a longer time if its peak comes much later."""
    breaker, peak = duty.case[duty.breaker], duty.duties["trv_peak"].staged
    assert isinstance(breaker, Breaker)
    height, rise = breaker.rated.trv_peak, breaker.rated.trv_time
    looks = {"trv_peak": ("highest", style.BLUE, "-"), "rrrv": ("steepest", style.RED, (0, (4, 3)))}
    worst = {name: _worst(duty, name) for name in looks if duty.demands[name].case}
    run, pole, _ = worst["trv_peak"]
    whole = 1.5 * run.data.read(run.data.measures([f"{duty.breaker}.v.{pole}.trv_time"]))[0].value
    front = (
        4 * max(rise or 0.0, peak / duty.rrrv.staged) if duty.rrrv.case else 1 / duty.case.frequency
    )
    spans = [front, whole] if whole > 4 * front else [max(front, whole)]
    symbol, scale = style.scaled([peak, height or 0.0], "V")
    panels = figure.subplots(1, len(spans), sharey=True, squeeze=False)[0]
    for axes, span in zip(panels, spans, strict=True):
        time_symbol, second = ("us", 1e-6) if span < 2e-3 else ("ms", 1e-3)
        for name, (run, pole, (_, opened, _)) in worst.items():
            inside = (run.data.time > opened) & (run.data.time <= opened + span)
            size = np.append(0, np.abs(run[f"{duty.breaker}.v.{pole}"][inside]))
            time, size = thinned(np.append(0, run.data.time[inside] - opened), size)
            word, colour, dashes = looks[name]
            label = f"{word}: pole {pole}, {duty.demands[name].fault}"
            axes.plot(time / second, size / scale, color=colour, linestyle=dashes, label=label)
        if height or rise:
            corners = np.array([[0, rise or 0.0, span], [0, height or peak, height or peak]])
            axes.plot(corners[0] / second, corners[1] / scale, "k", label="rated envelope")
        axes.set_xlabel(style.axis_label("Time from the current zero", time_symbol))
        axes.set(xlim=(0, span / second), ylim=(0, 1.08 * max(peak, height or 0.0) / scale))
    panels[0].set_ylabel(style.axis_label("Size of the voltage", symbol))
    jumps = "" if duty.rrrv.case else ", which jumps at this step"
    figure.suptitle(f"The recovery voltage{jumps}", fontsize=10)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
