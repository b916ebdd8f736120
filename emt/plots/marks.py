"""What is marked on a waveform: switching instants, the peak, the DC part, missing zeros."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from emt import units
from emt.plots import style
from emt.results.events import Event
from emt.results.result import show
from emt.results.run import Run
from emt.results.signals import Floats
from emt.results.waveforms import Waveforms

_VERBS = {"close": "closes", "open": "opens", "part": "parts", "trip": "trips", "trigger": ""}
_HIGHEST_DRAWN_KU = 4  # above it, the peak is a surge with no DC part to show
_MOST_INSTANTS, _MOST_STATES = 24, 10
# Labels closer than this share of the axis would overlap, and become one.
_LABEL_ROOM = 0.018


def mark_events(
    axes: Axes, waves: Waveforms, window: tuple[float, float], second: float, labelled: bool
) -> None:
    events = [event for event in waves.events if event.action in _VERBS]
    if not events and not isinstance(waves, Run):
        events = [Event(waves.origin, "trigger", "trigger")]
    events = [event for event in events if window[0] <= event[0] <= window[1]]
    if len(events) > _MOST_INSTANTS:
        events = events[:1]
    for time in {time for time, _, _ in events}:
        axes.axvline(time / second, color=style.GREY, linewidth=0.7, linestyle=":", zorder=1)
    clusters: list[tuple[float, dict[tuple[str, str], list[str]]]] = []
    for time, name, action in events if labelled else ():
        if not clusters or time - clusters[-1][0] > _LABEL_ROOM * (window[1] - window[0]) * len(
            clusters[-1][1]
        ):
            clusters.append((time, {}))
        owner, _, pole = name.partition(".")
        poles = clusters[-1][1].setdefault((owner, _VERBS[action]), [])
        poles += [pole] if pole and pole not in poles else []
    for time, happenings in clusters:
        words = [
            f"{owner[:16]}{'.' if poles else ''}{','.join(poles)} {verb}"
            for (owner, verb), poles in happenings.items()
        ]
        axes.annotate(
            "\n".join(words[:3]),
            (time / second, 1),
            (-4, 3),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            rotation=90,
            va="bottom",
            fontsize=7.5,
            color=style.GREY,
        )


def mark_findings(
    axes: Axes,
    waves: Waveforms,
    names: Sequence[str],
    window: tuple[float, float],
    second: float,
    scale: float,
) -> None:
    """Mark the largest of the lines, which the axes hold in the order of their names."""
    peaks = [waves._reading(f"{name}.peak")[0] for name in names]
    name, colour = names[int(np.argmax(peaks))], axes.lines[int(np.argmax(peaks))].get_color()
    signal, unit = waves._look_up([name])[0], waves.unit(name)
    at = waves._reading(f"{name}.peak_time")[0]
    if math.isnan(at) or not signal.is_linear or unit[:1] not in ("A", "V"):
        return
    value = float(waves[name][waves._index(at)])
    words = f"{value:.3f} pu" if unit.endswith("pu") else units.show(value, unit)
    ratio = waves._reading(f"{name}.{'ku' if unit[0] == 'A' else 'peak_pu'}")[0]
    if ratio > 0:
        words += f", ku = {ratio:.3f}" if unit[0] == "A" else f" = {ratio:.2f} pu"
    if window[0] <= at <= window[1]:
        left = at > window[0] + 0.7 * (window[1] - window[0])
        axes.plot(at / second, value / scale, "o", color=colour, markersize=5, clip_on=False)
        axes.annotate(
            words,
            (at / second, value / scale),
            (-7 if left else 7, math.copysign(6, value)),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            bbox=style.LABEL_BOX,
        )
    if (
        unit[0] != "A"
        or not 0 < ratio < _HIGHEST_DRAWN_KU
        or len(waves._cuts(signal)) > _MOST_INSTANTS
    ):
        return
    if waves._yardstick.steps > waves._yardstick.cycle:
        shown = (waves.time >= window[0]) & (waves.time <= window[1])
        stride = max(int(shown.sum()) // 4000, 1)
        split = waves._split(signal)
        dc = np.where(split.fitted, split.dc, np.nan)[shown][::stride]
        if np.nanmax(np.abs(dc), initial=0) < 1.1 * abs(value):  # else ringing has spoilt the split
            axes.plot(
                waves.time[shown][::stride] / second,
                dc / scale,
                "--",
                color=colour,
                label=f"DC part of {name}",
            )
    start, end = waves._stretch(signal)
    if waves._misses_zeros(signal):
        more = "over " if end >= waves.time[-1] - waves._step / 2 else ""
        label = f"no zero for {more}{show(end - start, 's')}"
        axes.axvspan(
            start / second, end / second, color=colour, alpha=0.1, linewidth=0, label=label
        )
    axes.axhline(0, color="black", linewidth=0.6, zorder=1)


def changing_states(waves: Waveforms) -> dict[str, NDArray[np.bool_]]:
    """Pick the status channels of a record, or the states in a run that has relays."""
    if not any(event.action in ("on", "off", "pickup") for event in waves.events):
        return {}
    changing = [
        (name, state) for name, state in waves._states().items() if state.any() and not state.all()
    ]
    return dict(changing[:_MOST_STATES])


def draw_states(axes: Axes, time: Floats, states: Mapping[str, NDArray[np.bool_]]) -> None:
    for row, (name, state) in enumerate(states.items()):
        edges = np.flatnonzero(np.diff(np.concatenate([[False], state, [False]])))
        starts, ends = time[edges[::2]], time[np.minimum(edges[1::2], len(time) - 1)]
        axes.broken_barh(
            list(zip(starts, ends - starts, strict=True)), (row - 0.25, 0.5), color=style.GREY
        )
        axes.annotate(
            name[:28],
            (1, row),
            (8, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="center",
            fontsize=8,
        )
    axes.set_yticks(range(len(states)), [""] * len(states))
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(len(states) - 0.4, -0.6)
    axes.set_ylabel("State")
