"""A breaker's worst recovery voltages, under their rated envelope."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from emt.components import Breaker
from emt.components.names import Pole
from emt.measures import interruption
from emt.measures.events import Opening, openings
from emt.plots import style
from emt.plots.waveforms import thinned
from emt.results.result import show
from emt.results.run import Run
from emt.studies.duty.verdict import Duty

_LOOKS: dict[str, tuple[str, str, Any]] = {
    "trv": ("worst", style.BLUE, "-"),
    "trv_peak": ("highest", style.BLUE, "-"),
    "rrrv": ("steepest", style.RED, (0, (4, 3))),
}


def worst_opening(duty: Duty, name: str) -> tuple[Run, str, Opening]:
    """Return the run, the pole, and that of its openings which has the duty worst."""
    run, pole = duty.simulate(name), Pole(duty.breaker, duty.judged[name].pole)
    return run, pole.label, openings(run.events, pole)[duty.judged[name].operation]


def draw_recovery(figure: SubFigure, duty: Duty, where: str = "") -> None:
    """Draw its front, and beside that a longer time if its peak comes much later."""
    is_enveloped = "trv" in duty.duties and bool(duty.duties["trv"].case)
    names = ["trv"] if is_enveloped else [n for n in ("trv_peak", "rrrv") if duty.demands[n].case]
    worst = {name: worst_opening(duty, name) for name in names}
    run, pole, _ = worst[names[0]]
    voltage = run.data.trace(*run.data.look_up(f"{duty.breaker}.v.{pole}")).batch
    own = interruption.shares_of_envelope(voltage)[0, duty.judged[names[0]].operation]
    corners, delay_line = _envelope(own) if is_enveloped else (_straight(duty), np.empty((2, 0)))

    rise = np.fmax(corners[0].max(initial=0.0), own["peak"] / duty.rrrv.staged)
    front = (
        1.5 * corners[0, 1] if is_enveloped else 4 * rise if duty.rrrv.case else 1 / run.frequency
    )
    shows_peak = not is_enveloped or own["share"] <= own["peak"] / own["uc"]  # it decides
    whole = 1.5 * max(own["delay"] * shows_peak, corners[0].max(initial=0.0))
    spans = [front, whole] if whole > (2.5 if is_enveloped else 4) * front else [max(front, whole)]
    top = max(own["peak"], corners[1].max(initial=0.0))
    symbol, scale = style.scaled([top], "V")
    panels = figure.subplots(1, len(spans), sharey=True, squeeze=False)[0]
    for axes, span in zip(panels, spans, strict=True):
        time_symbol, second = ("us", 1e-6) if span < 2e-3 else ("ms", 1e-3)
        for name, one in worst.items():
            _draw_voltage(axes, duty, name, one, (span, second, scale))
        if corners.size:
            times, heights = np.append(corners, [[max(span, whole)], [corners[1, -1]]], axis=1)
            axes.plot(times / second, heights / scale, "k", label="rated envelope")
        if delay_line.size:
            times, heights = delay_line
            axes.plot(times / second, heights / scale, "k--", linewidth=0.9, label="its delay line")
        axes.set_xlabel(style.axis_label("Time from the current zero", time_symbol))
        axes.set(xlim=(0, span / second), ylim=(0, 1.08 * top / scale))
    panels[0].set_ylabel(style.axis_label("Size of the voltage", symbol))
    title = f"The recovery voltage{where}" + ", which jumps at this step" * (not duty.rrrv.case)
    if is_enveloped:
        current = run.data.read(run.data.measures([f"{duty.breaker}.i.{pole}.interrupted"]))[0]
        title += (
            f": {duty.judged['trv'].cells[1]} of its envelope, after {show(current.value, 'A')}"
        )
    figure.suptitle(title, fontsize=10)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _envelope(rated: Any) -> tuple[Any, Any]:
    """Return the times and the voltages of its corners, and of its delay line's ends."""
    u1, t1, delay, end = (rated[field] for field in ("u1", "t1", "rated_delay", "delay_ends_at"))
    delay_line = np.array([[delay, delay + end * t1 / u1], [0, end]])
    return np.array([[0, t1, rated["t2"]], [0, u1, rated["uc"]]]), delay_line[:, : 2 * (delay > 0)]


def _straight(duty: Duty) -> Any:
    breaker = duty.case[duty.breaker]
    assert isinstance(breaker, Breaker)
    height, rise = breaker.rated.trv_peak, breaker.rated.trv_time
    corners = np.array([[0, rise or 0.0], [0, height or duty.duties["trv_peak"].staged]])
    return corners[:, : 2 * bool(height or rise)]


def _draw_voltage(
    axes: Axes, duty: Duty, name: str, worst: tuple[Run, str, Opening], view: tuple[float, ...]
) -> None:
    (run, pole, (_, opened, _)), (span, second, scale) = worst, view
    inside = (run.data.time > opened) & (run.data.time <= opened + span)
    size = np.append(0, np.abs(run[f"{duty.breaker}.v.{pole}"][inside]))
    time, size = thinned(np.append(0, run.data.time[inside] - opened), size)
    word, colour, dashes = _LOOKS[name]
    label = f"{word}: pole {pole}, {duty.demands[name].fault}"
    axes.plot(time / second, size / scale, color=colour, linestyle=dashes, label=label)
