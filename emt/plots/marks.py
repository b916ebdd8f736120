"""What is marked on a waveform: switching instants, the peak, envelopes, missing zeros."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from emt import units
from emt.components.names import Role, address
from emt.errors import InputError
from emt.measures import parts, whole
from emt.measures.events import Event
from emt.measures.trace import Floats
from emt.plots import style
from emt.results.recorded import Recorded
from emt.results.result import show, warn
from emt.results.run import Run
from emt.results.waveforms import Waveforms

_VERBS = {
    "close": "closes",
    "open": "opens",
    "part": "parts",
    "restrike": "restrikes",
    "trip": "trips",
    "melt": "melts",
}
_VERBS |= {"bypass": "bypassed", "mark": ""}
_MOST_INSTANTS, _MOST_STATES = 24, 10
# Labels closer than this share of the axis would overlap, and become one.
_LABEL_ROOM = 0.018


class Peak(NamedTuple):
    """That of the largest of some signals."""

    name: str
    at: float
    value: float  # with its sign
    words: str
    is_current: bool
    has_ratio: bool


class Stretch(NamedTuple):
    name: str
    start: float
    end: float
    words: str


def switchings(waves: Waveforms, window: tuple[float, float]) -> list[Event]:
    """List the events to mark: of too many, those of the first instant."""
    events = [e for e in waves.events if e.action in _VERBS and e.pole.role != Role.NOTICE]
    if isinstance(waves, Run):
        melted = waves.headline.melted
        events = [
            e._replace(action="melt") if e.action == "part" and e.pole in melted else e
            for e in events
        ]
    if not events and isinstance(waves.data, Recorded):
        trigger = waves.data.provenance.trigger
        instants = {
            "fault starts": waves.origin if waves.headline.currents else None,
            "trigger": trigger,
        }
        events = sorted(Event(t, name, "mark") for name, t in instants.items() if t is not None)
    events = [event for event in events if window[0] <= event.time <= window[1]]
    if len(events) > _MOST_INSTANTS:
        return [event for event in events[:_MOST_INSTANTS] if event.time == events[0].time]
    return events


def in_words(events: Sequence[Event], room: float) -> list[tuple[float, list[str]]]:
    """Join the events that are closer than the `room` (s) which each line of words takes."""
    clusters: list[tuple[float, dict[tuple[str, str], list[str]]]] = []
    for event in events:
        time, action = event.time, event.action
        if not clusters or time - clusters[-1][0] > room * len(clusters[-1][1]):
            clusters.append((time, {}))
        owner, pole = event.owner, event.pole.label
        poles = clusters[-1][1].setdefault((owner[:16], _VERBS[action]), [])
        poles += [pole] if pole and pole not in poles else []
    return [
        (time, [f"{who}{'.' * bool(on)}{','.join(on)} {verb}" for (who, verb), on in acts.items()])
        for time, acts in clusters
    ]


def highest_peak(waves: Waveforms, names: Sequence[str]) -> Peak | None:
    data = waves.data
    traces = {name: data.trace(*data.look_up(name)) for name in names}
    name = max(traces, key=lambda name: whole.peak(traces[name]).value)
    (signal,), unit, trace = data.look_up(name), waves.unit(name), traces[name]
    at, is_current = whole.peak(trace).at, unit[:1] == "A" or name in waves.headline.currents
    if math.isnan(at) or not signal.is_linear or not (is_current or unit[:1] == "V"):
        return None
    value = float(trace.samples[np.abs(trace.time - at).argmin()])
    words = f"{value:.3f} pu" if unit.endswith("pu") else units.show(value, unit)
    (ratio,) = data.read(data.measures([f"{name}.{'ku' if is_current else 'peak_pu'}"]))
    has_ratio = ratio.value > 0
    if is_current and not (isinstance(waves, Run) or name in waves.headline.currents):
        has_ratio = False  # this channel of a record shows no fault
    is_load = name in waves.headline.currents and name not in waves.headline.short_circuit_currents
    if has_ratio and not is_load:
        words += f", ku = {ratio.value:.3f}" if is_current else f" = {ratio.value:.2f} pu"
    return Peak(name, at, value, words, is_current, has_ratio)


def longest_without_zero(waves: Waveforms, names: Sequence[str]) -> Stretch | None:
    data = waves.data
    found = [(n, stretch) for n in names if (stretch := data.missing_zeros(*data.look_up(n)))]
    if not found:
        return None
    name, longest = max(found, key=lambda pair: round(pair[1].value, 7))
    words = f"no zero for {'over ' if longest.is_lower_bound else ''}{show(longest.value, 's')}"
    return Stretch(name, longest.at, longest.at + longest.value, words)


def mark_events(
    axes: Axes, waves: Waveforms, window: tuple[float, float], second: float, labelled: bool
) -> None:
    events = switchings(waves, window)
    for time in {event.time for event in events}:
        axes.axvline(time / second, color=style.GREY, linewidth=0.7, linestyle=":", zorder=1)
    for time, words in in_words(events * labelled, _LABEL_ROOM * (window[1] - window[0])):
        axes.annotate(
            "\n".join(words[:4]),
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
    if not (peak := highest_peak(waves, names)):
        return
    colours = {name: line.get_color() for name, line in zip(names, axes.lines, strict=False)}
    colour, place = colours[peak.name], (peak.at / second, peak.value / scale)
    if window[0] <= peak.at <= window[1]:
        left = peak.at > window[0] + 0.7 * (window[1] - window[0])
        axes.plot(*place, "o", color=colour, markersize=5, clip_on=False)
        axes.annotate(
            peak.words,
            place,
            (-7 if left else 7, math.copysign(6, peak.value)),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            bbox=style.LABEL_BOX,
        )
    if not peak.is_current:
        return
    if (found := envelopes_of(waves, peak, window)) is not None:
        time, upper, lower = found / np.array([[second], [scale], [scale]])
        axes.plot(time, upper, "--", color=colour, linewidth=0.9, label=f"envelopes of {peak.name}")
        axes.plot(time, lower, "--", color=colour, linewidth=0.9)
        label = f"DC part of {peak.name}"
        axes.plot(time, (upper + lower) / 2, ":", color=colour, linewidth=1.2, label=label)
    if gap := longest_without_zero(waves, names):
        edges = gap.start / second, gap.end / second
        axes.axvspan(*edges, color=colours[gap.name], alpha=0.1, linewidth=0, label=gap.words)
    axes.axhline(0, color="black", linewidth=0.6, zorder=1)


def envelopes_of(waves: Waveforms, peak: Peak, window: tuple[float, float]) -> Floats | None:
    """Return the time, and the upper and lower envelope of a fault current, NaN where unknown."""
    data, (signal,) = waves.data, waves.data.look_up(peak.name)
    is_busy = isinstance(waves, Run) and len(data.cuts(signal)) > _MOST_INSTANTS
    if not (peak.is_current and peak.has_ratio) or len(data.time) <= data.cycle or is_busy:
        return None
    try:
        upper, lower, known = data.envelopes(signal)
    except InputError as error:
        warn([f"{signal.name}: its DC part is left out of the plot, as {error.reason}"])
        return None
    known = known & (data.time > data.origin) & (upper > lower)
    # The crests of a stage of less than a cycle never come, so they would only crowd the plot.
    for start, end in pairwise(parts.edges(len(known), data.cuts(signal))):
        known[start:end] &= end - start >= data.cycle
        known[start] = False
    if isinstance(data, Recorded):
        channel = data.channel(signal)
        known &= np.interp(data.time, channel.time, np.abs(channel.flow)) > 0
    known &= (data.time >= window[0]) & (data.time <= window[1])
    if not known.any():
        return None
    shown = np.flatnonzero(known)
    rows = np.array([data.time, *np.where(known, [upper, lower], np.nan)])
    return rows[:, shown[0] : shown[-1] + 1 : max(len(shown) // 20_000, 1)]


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
    if not isinstance(waves, Run):
        return dict(changing[:_MOST_STATES])
    # The relays' come last, and a fault's are marked above anyway.
    faults = {fault.name for fault in waves.case.faults}
    if len(changing) > _MOST_STATES:
        changing = [one for one in changing if address(one[0]).owner not in faults]
    return dict(changing[-3 * _MOST_STATES :])


def while_on(time: Floats, state: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Return the start and the end of each stretch in which a state holds."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], state, [False]])))
    return time[edges[::2]], time[np.minimum(edges[1::2], len(time) - 1)]


def draw_states(axes: Axes, time: Floats, states: Mapping[str, NDArray[np.bool_]]) -> None:
    for row, (name, state) in enumerate(states.items()):
        starts, ends = while_on(time, state)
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
