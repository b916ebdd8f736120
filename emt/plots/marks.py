"""What is marked on a waveform: switching instants, the peak, the DC part, missing zeros."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from emt import units
from emt.errors import InputError
from emt.measures import whole
from emt.measures.events import Event
from emt.measures.names import Signal
from emt.measures.trace import Floats
from emt.plots import style
from emt.results.recorded import Recorded
from emt.results.result import show, warn
from emt.results.run import Run
from emt.results.waveforms import Waveforms

_VERBS = {"close": "closes", "open": "opens", "part": "parts", "trip": "trips"}
_VERBS |= {"bypass": "bypassed", "mark": ""}
_MOST_INSTANTS, _MOST_STATES = 24, 10
# Labels closer than this share of the axis would overlap, and become one.
_LABEL_ROOM = 0.018


def mark_events(
    axes: Axes, waves: Waveforms, window: tuple[float, float], second: float, labelled: bool
) -> None:
    events = [event for event in waves.events if event.action in _VERBS]
    if not events and isinstance(waves.data, Recorded):
        trigger = waves.data.provenance.trigger
        instants = {
            "fault starts": waves.origin if waves.headline.currents else None,
            "trigger": trigger,
        }
        events = sorted(Event(t, name, "mark") for name, t in instants.items() if t is not None)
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
    data = waves.data
    traces = [data.trace(*data.look_up(name)) for name in names]
    highest = int(np.argmax([whole.peak(trace).value for trace in traces]))
    name, trace, colour = names[highest], traces[highest], axes.lines[highest].get_color()
    (signal,), unit, at = data.look_up(name), waves.unit(name), whole.peak(trace).at
    is_current = unit[:1] == "A" or name in waves.headline.currents
    if math.isnan(at) or not signal.is_linear or not (is_current or unit[:1] == "V"):
        return
    value = float(trace.samples[np.abs(trace.time - at).argmin()])
    words = f"{value:.3f} pu" if unit.endswith("pu") else units.show(value, unit)
    (ratio,) = data.read(data.measures([f"{name}.{'ku' if is_current else 'peak_pu'}"]))
    has_ratio = ratio.value > 0 and ratio.doubt != whole.SURGE
    if is_current and not (isinstance(waves, Run) or name in waves.headline.currents):
        has_ratio = False  # this channel of a record shows no fault
    if has_ratio:
        words += f", ku = {ratio.value:.3f}" if is_current else f" = {ratio.value:.2f} pu"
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
    if not is_current:
        return
    if has_ratio and len(data.time) > data.cycle:
        time, dc = _dc_part(waves, signal, window)
        if 0 < np.nanmax(np.abs(dc), initial=0) < 1.1 * abs(value):  # else ringing has spoilt it
            axes.plot(time / second, dc / scale, "--", color=colour, label=f"DC part of {name}")
    _mark_missing_zeros(axes, waves, names, second)
    axes.axhline(0, color="black", linewidth=0.6, zorder=1)


def _mark_missing_zeros(axes: Axes, waves: Waveforms, names: Sequence[str], second: float) -> None:
    data = waves.data
    missing = [name for name in names if data.misses_zeros(*data.look_up(name))]
    stretches = data.read(data.measures(f"{name}.zero_free" for name in missing))
    if stretches:
        longest = int(np.argmax([round(stretch.value, 7) for stretch in stretches]))
        stretch, colour = stretches[longest], axes.lines[names.index(missing[longest])].get_color()
        label = f"no zero for {'over ' if stretch.doubt else ''}{show(stretch.value, 's')}"
        edges = stretch.at / second, (stretch.at + stretch.value) / second
        axes.axvspan(*edges, color=colour, alpha=0.1, linewidth=0, label=label)


def _dc_part(
    waves: Waveforms, signal: Signal, window: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return it where it is known. A plot is drawn without it where it is known nowhere."""
    data, nothing = waves.data, (np.empty(0), np.empty(0))
    if isinstance(waves, Run) and len(data.cuts(signal)) > _MOST_INSTANTS:
        return nothing
    try:
        split = data.split(signal)
    except InputError as error:
        warn([f"{signal.name}: its DC part is left out of the plot, as {error.reason}"])
        return nothing
    dc = np.where(split.fitted, split.dc, np.nan)
    if isinstance(data, Recorded):
        channel = data.channel(signal)
        flows = np.interp(data.time, channel.time, np.abs(channel.flow)) > 0
        dc = np.where(flows & (data.time >= data.origin), dc, np.nan)
    shown = (waves.time >= window[0]) & (waves.time <= window[1])
    stride = max(int(shown.sum()) // 20_000, 1)
    return waves.time[shown][::stride], dc[shown][::stride]


def mark_slow_stretches(
    axes: Axes, data: Recorded, name: str, window: tuple[float, float], second: float
) -> None:
    shown = [(a, b) for a, b in data.blind(*data.look_up(name)) if a < window[1] and b > window[0]]
    for index, (start, end) in enumerate(shown[:_MOST_INSTANTS]):
        label = "_child" if index else "too few samples"
        axes.axvspan(
            start / second, end / second, color="#EEEEEE", linewidth=0, label=label, zorder=0
        )


def changing_states(waves: Waveforms) -> dict[str, NDArray[np.bool_]]:
    """Pick the status channels of a record, or the states in a run that has relays."""
    if not any(event.action in ("on", "off", "pickup") for event in waves.events):
        return {}
    changing = [
        (name, state)
        for name, state in waves.data.states().items()
        if state.any() and not state.all()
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
