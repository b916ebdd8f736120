"""A breaker's duties: against their ratings, in each scenario, and the longest arc."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emt.plots import style
from emt.plots.recovery import draw_recovery, worst_opening
from emt.plots.waveforms import thinned
from emt.results.ratings import KINDS, shown
from emt.studies.duty.verdict import Duty

_OF_SCENARIOS = style.BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#777777", "#8C564B"
_OPAQUE = style.LABEL_BOX | {"alpha": 1.0}
_MOST_LEAD = 8  # cycles before the parting, which may be that of a later shot


@style.styled
def draw_duty(duty: Duty) -> Figure:
    if len(duty.parts) > 1:
        return _draw_scenarios(duty)
    duty = next(iter(duty.parts.values()), duty)
    rated = [name for name, one in duty.demands.items() if one.margin is not None]
    has_arc, has_recovery = (bool(duty.duties[n].case) for n in ("arcing_time", "trv_peak"))
    is_bare = not (has_arc or rated)
    heights = [0.7 + 0.42 * len(rated)] * bool(rated) + [2.7] * (has_arc or is_bare)
    heights += [3.2] * has_recovery
    title = f"{duty.case.title}: the duty of {duty.breaker}".lstrip(": ")
    figure = style.new_figure(title, 0.5 + sum(heights))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    if rated:
        _draw_ratings(parts[0].subplots(), duty, rated)
    if has_arc:
        _draw_arc(parts[int(bool(rated))].subplots(), duty)
    elif is_bare:
        _draw_making(parts[0].subplots(), duty)
    if has_recovery:
        draw_recovery(parts[-1], duty)
    return figure


def _draw_scenarios(duty: Duty) -> Figure:
    """A group of bars for each rated duty, and below it the tightest recovery voltage."""
    names = [n for n in KINDS if any(_is_rated(part, n) for part in duty.parts.values())]
    recovering = [part for part in duty.parts.values() if part.duties["trv_peak"].case]
    heights = [0.9 + len(names) * (0.2 + 0.17 * len(duty.parts))] + [3.4] * bool(recovering)
    title = f"{duty.case.title}: the duty of {duty.breaker}".lstrip(": ")
    figure = style.new_figure(title, 0.5 + sum(heights))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    axes, width = parts[0].subplots(), 0.84 / len(duty.parts)
    shares = 100 * np.array([[_share(one, n) for n in names] for one in duty.parts.values()])
    end = 1.22 * max(100.0, shares[np.isfinite(shares)].max(initial=0.0))
    for k, (scenario, part) in enumerate(duty.parts.items()):
        rows, lengths = np.arange(len(names)) - 0.42 + (k + 0.5) * width, np.nan_to_num(shares[k])
        colour = _OF_SCENARIOS[k % len(_OF_SCENARIOS)]
        bars = axes.barh(rows, np.minimum(lengths, end / 1.2), 0.9 * width, color=colour)
        texts = [part.judged[name].cells[1] if _is_rated(part, name) else "" for name in names]
        for label, share in zip(axes.bar_label(bars, texts, padding=3), lengths, strict=True):
            label.set(fontsize=8, color=style.RED if share > 100 else "black", bbox=_OPAQUE)
        bars.set_label(scenario)
    axes.axvline(100, color="black", linewidth=1, zorder=1.5)
    axes.set_yticks(range(len(names)), [KINDS[name].words for name in names], fontsize=8.5)
    axes.set(xlim=(0, end), ylim=(len(names) - 0.5, -0.5))
    axes.set_xlabel("The worst, as a share of its scenario's rating (%)")
    axes.grid(False, axis="y")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    if recovering:
        tightest = max(recovering, key=_recovery_share)
        name = next(name for name, part in duty.parts.items() if part is tightest)
        draw_recovery(parts[1], tightest, f" in {name}")
    return figure


def _is_rated(duty: Duty, name: str) -> bool:
    return name in duty.demands and duty.demands[name].margin is not None


def _share(duty: Duty, name: str) -> float:
    return 1 - (duty.demands[name].margin or 0.0) if _is_rated(duty, name) else math.nan


def _recovery_share(duty: Duty) -> tuple[float, float]:
    shares = [_share(duty, name) for name in ("trv", "trv_peak", "rrrv")]
    return float(np.fmax.reduce(shares, initial=0.0)), duty.duties["trv_peak"].staged


def _draw_making(axes: Axes, duty: Duty) -> None:
    run = duty.simulate("making_current")
    symbol, scale = style.scaled(currents := run[f"{duty.breaker}.i"], "A")
    for phase, current in zip("abc", currents, strict=True):
        time, samples = thinned(run.data.time, current)
        colour, label = style.PHASE_COLOURS[phase], f"{duty.breaker}.i.{phase}"
        axes.plot(1e3 * time, samples / scale, color=colour, label=label)
    axes.set_title(f"The highest current: {duty.duties['making_current'].fault}")
    axes.set(xlabel="Time (ms)", ylabel=style.axis_label("Current", symbol))
    style.legend(axes)


def _draw_ratings(axes: Axes, duty: Duty, names: list[str]) -> None:
    rated = {name: duty.demands[name] for name in names}
    shares = 100 * np.array([np.divide(one[:2], one.rated or 1.0) for one in rated.values()])
    end = 1.04 * max(120.0, shares[np.isfinite(shares)].max(initial=0.0))
    shares, rows = np.minimum(np.nan_to_num(shares), end), np.arange(len(rated))
    looks = [
        (0, -0.19, ", simultaneous", "#E8A878", "#B5B5B5"),
        (1, 0.19, ", staged", style.RED, style.BLUE),
    ]
    for column, side, words, over, within in looks if duty.fault else [(1, 0, "", *looks[1][3:])]:
        colours = np.where(shares[:, column] > 100, over, within)
        axes.barh(rows + side, shares[:, column], 0.36, color=colours)
        for row, name in enumerate(rated):
            text = duty.judged[name].cells[column] + words
            axes.text(1.01 * end, row + side, text, va="center", fontsize=8)
    axes.axvline(100, color="black", linewidth=1, zorder=1.5)
    labels = [
        KINDS[name].words + f"\nrated {shown(name, one.rated or 0)}" * (name != "trv")
        for name, one in rated.items()
    ]
    axes.set_yticks(rows, labels, fontsize=8.5)
    axes.set(xlim=(0, end), ylim=(len(rated) - 0.5, -0.5), xlabel="Share of the rating (%)")
    axes.grid(False, axis="y")


def _draw_arc(axes: Axes, duty: Duty) -> None:
    arcing = duty.duties["arcing_time"]
    run, pole, (parted, opened, _) = worst_opening(duty, "arcing_time")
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
    length = duty.judged["arcing_time"].cells[1] if math.isfinite(arcing.staged) else "no zero"
    axes.set_title(f"The longest arc, {length}: {arcing.fault}")
    since = "the fault's start" if run.case.faults else "the first operation"
    axes.set(xlabel=f"Time from {since} (ms)", ylabel=style.axis_label("Current", symbol))
    axes.margins(x=0)
    style.legend(axes)
