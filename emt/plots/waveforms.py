"""Waveforms over time, one panel for each group of signals."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from emt import units
from emt.components.names import address
from emt.errors import Argument, InputError
from emt.measures.trace import Floats
from emt.plots import marks, style
from emt.plots.protection import protection_panels
from emt.results.recorded import Recorded
from emt.results.run import Run
from emt.results.waveforms import Waveforms

Window = tuple[float, float] | None

_QUANTITIES = {"A": "Current", "V": "Voltage", "J": "Energy", "deg": "Angle"}
_QUANTITIES |= {"A pu": "Current", "V pu": "Voltage"}
_USUAL_PANELS, _MOST_PANELS, _MOST_LINES = 4, 12, 8
_PLANES_IN_A_ROW = 3
_MOST_POINTS = 8000
_LONG_RECORD = 50  # cycles
_PHASE_AT_END = re.compile(r"\.([abc])(?:\.\w+)?$")
_PHASE_IN_NAME = re.compile(r"(?:^|[^a-z])[iuv][ _]?l?([abc123])(?![a-z0-9])")
PANEL_HEIGHT, _PLANE_HEIGHT = 2.3, 3.8  # inches


@style.styled
def draw_waveforms(
    results: Sequence[Waveforms], signals: Sequence[str] | None, window: Window
) -> Figure:
    """Draw one result, with its findings marked, or lay several over one another."""
    panels = choose_panels(results, signals)
    titles = dict.fromkeys(result.title for result in results)
    is_whole_run = isinstance(results[0], Run) and not (results[1:] or signals)
    below = protection_panels(cast(Run, results[0])) if is_whole_run else []
    rows, columns = math.ceil(len(below) / _PLANES_IN_A_ROW), min(len(below), _PLANES_IN_A_ROW)
    heights = [1.1 + PANEL_HEIGHT * (len(panels) + 0.4), _PLANE_HEIGHT * rows]
    figure = style.new_figure(next(iter(titles)) if len(titles) == 1 else "", sum(heights))
    if not below:
        fill_panels(figure, results, panels, window)
        return figure
    upper, lower = cast(Sequence[SubFigure], figure.subfigures(2, height_ratios=heights))
    fill_panels(upper, results, panels, window)
    for number, draw in enumerate(below, 1):
        draw(lower.add_subplot(rows, columns, number))
    return figure


def choose_panels(results: Sequence[Waveforms], signals: Sequence[str] | None) -> list[list[str]]:
    names: dict[str, str] = {}  # and their units
    for wanted in [signals] if isinstance(signals, str) else signals or ():
        having = [result for result in results if result.data.catalogue.has(wanted)] or results[:1]
        for result in having:
            names |= {
                signal.name: result.unit(signal.name) for signal in result.data.look_up(wanted)
            }
    for result in () if signals else results:
        chosen = isinstance(result, Run) and result.case.simulation.record is not None
        order = (
            result.signals
            if chosen
            else [*filter(result.__contains__, result.headline.signals), *result.signals]
        )
        names |= {name: result.unit(name) for name in order}
    if not names:
        raise InputError("nothing was recorded, so there is nothing to draw", "simulation.record")

    panels: dict[tuple[str, str], list[str]] = {}
    aliases = _aliases(results)
    for name, unit in names.items():
        alias = aliases.get(name, name)
        signal = next(r.headline.signal(alias) for r in results if r.data.catalogue.has(alias))
        kind = (
            signal.group
            if signal.phase
            else signal.address.quantity * (unit == "pu")
            + name * (not unit and signal.address.quantity == "out")
        )
        panels.setdefault((unit, kind), []).append(name)
    split = [
        group[first : first + _MOST_LINES]
        for group in panels.values()
        for first in range(0, len(group), _MOST_LINES)
    ]
    if signals and len(split) > _MOST_PANELS:
        raise InputError(
            f"these signals need {len(split)} panels, and {_MOST_PANELS} fit; choose fewer",
            Argument("signals"),
        )
    if signals or len(split) <= _USUAL_PANELS:
        return split
    # A record may have many feeders, which must not crowd out its voltages.
    voltages = [group for group in split if names[group[0]] in ("V", "V pu")][:1]
    usual = split[:_USUAL_PANELS]
    return usual if not aliases or all(v in usual for v in voltages) else usual[:-1] + voltages


def _aliases(results: Sequence[Waveforms]) -> dict[str, str]:
    """Map the channels of records to their groups and phases."""
    records = (result.data for result in results if isinstance(result.data, Recorded))
    return {name: alias for data in records for name, alias in data.aliases.items()}


class Curve(NamedTuple):
    """A signal of one result, whole."""

    label: str
    time: Floats
    samples: Floats
    colour: str
    dashes: str


def span_of(
    results: Sequence[Waveforms], panels: list[list[str]], window: Window
) -> tuple[float, float]:
    """Return the time to show."""
    closer = _around_fault(results[0], panels[0]) if len(results) == 1 and not window else None
    start, end = window or closer or (-np.inf, np.inf)
    start = max(start, min(result.data.time[0] for result in results))
    end = min(end, max(result.data.time[-1] for result in results))
    if not start < end:
        raise InputError("holds no part of the waveforms", Argument("window"))
    return start, end


def curves_of(results: Sequence[Waveforms], names: Sequence[str]) -> tuple[list[Curve], str]:
    """Return a panel's curves, and their unit."""
    curves, unit, colours = [], "", _colours(names, _aliases(results))
    for index, result in enumerate(results):
        for name in filter(result.data.catalogue.has, names):
            trace, unit = result.data.trace(*result.data.look_up(name)), result.unit(name)
            is_noise = isinstance(result, Run) and np.abs(trace.samples).max() <= trace.floor
            # With one signal, colour is free to tell the files apart.
            look = (
                (style.ALL_COLOURS[index % len(style.ALL_COLOURS)], "-")
                if len(names) == 1 and len(results) > 1
                else (colours[name], ("-", "--", ":", "-.")[index % 4])
            )
            label = f"{name}, {_short_name(result, index)}" if len(results) > 1 else name
            samples = np.zeros(len(trace.samples)) if is_noise else trace.samples
            curves.append(Curve(label, trace.time, samples, *look))
    return curves, unit


def panel_label(name: str, unit: str, symbol: str) -> str:
    """Name the quantity of a panel's first signal, drawn in `symbol`."""
    word = address(name).quantity.replace("out", "output").replace("_", " ").capitalize()
    quantity = _QUANTITIES.get(unit) or word or "Value"
    return style.axis_label(quantity, "pu" if unit.endswith("pu") else symbol)


def fill_panels(
    figure: Any, results: Sequence[Waveforms], panels: list[list[str]], window: Window
) -> None:
    start, end = span_of(results, panels, window)
    closer = not window and end - start < np.ptp(results[0].data.time)
    symbol, second = style.scaled([start, end], "s")
    alone = results[0] if len(results) == 1 else None
    states = marks.changing_states(alone) if alone else {}
    heights = [1.4] + [1.0] * (len(panels) - 1) + ([0.1 + 0.08 * len(states)] if states else [])
    rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, names in zip(rows, panels, strict=False):
        scale = _draw_panel(axes, results, names, (start, end), second)
        if alone:
            if axes is rows[0]:
                marks.mark_findings(axes, alone, names, (start, end), second, scale)
            if isinstance(alone.data, Recorded):
                marks.mark_slow_stretches(axes, alone.data, names[0], (start, end), second)
            marks.mark_events(axes, alone, (start, end), second, labelled=axes is rows[0])
        style.legend(axes)
    if alone and states:
        marks.draw_states(rows[-1], alone.data.time / second, states)
    rows[-1].set_xlim(start / second, end / second)
    whole = f", of a record of {units.show(np.ptp(results[0].data.time), 's', 3)}" if closer else ""
    rows[-1].set_xlabel(f"Time ({symbol}){whole}")
    figure.align_ylabels(rows)


def _around_fault(waves: Waveforms, names: Sequence[str]) -> Window:
    """In a long record, the fault would be a sliver."""
    data, period = waves.data, 1 / waves.frequency
    if not isinstance(data, Recorded) or np.ptp(waves.data.time) < _LONG_RECORD * period:
        return None
    faulted = [data.channel(*data.look_up(name)) for name in names if data.is_fault_current(name)]
    if not faulted:
        return None
    start, end = max(faulted, key=lambda channel: channel.peak).around_peak()
    return (
        (start - 3 * period, end + 6 * period)
        if end - start < np.ptp(waves.data.time) / 4
        else None
    )


def _draw_panel(
    axes: Axes,
    results: Sequence[Waveforms],
    names: list[str],
    window: tuple[float, float],
    second: float,
) -> float:
    """Draw the lines, and return the worth of the vertical axis's unit."""
    curves, unit = curves_of(results, names)
    shown = []
    for curve in curves:
        first, last = curve.time.searchsorted(window)
        inside = slice(max(first - 1, 0), last + 1)
        shown.append(thinned(curve.time[inside], curve.samples[inside]))
    symbol, scale = style.scaled([np.abs(samples).max(initial=0) for _, samples in shown], unit)
    is_short = (window[1] - window[0]) * results[0].frequency < 20
    for curve, (time, samples) in zip(curves, shown, strict=True):
        axes.plot(
            time / second,
            samples / scale,
            color=curve.colour,
            linestyle=curve.dashes,
            linewidth=1.3 if len(samples) < _MOST_POINTS or is_short else 0.7,
            label=curve.label,
        )
    axes.set_ylabel(panel_label(names[0], unit, symbol))
    axes.margins(y=0.12)
    return scale


def _short_name(result: Waveforms, index: int) -> str:
    return re.split(r"[/\\]", result.data.file)[-1] or f"no. {index + 1}"


def _colours(names: Sequence[str], aliases: Mapping[str, str]) -> dict[str, str]:
    """Give each phase its own steady colour, as long as that tells the lines apart."""
    phases = [aliases[name][-1] if name in aliases else phase_of(name) for name in names]
    others = cycle(style.OTHER_COLOURS if any(phases) else style.ALL_COLOURS)
    return {
        name: style.PHASE_COLOURS[phase] if phase and phase not in phases[:index] else next(others)
        for index, (name, phase) in enumerate(zip(names, phases, strict=True))
    }


def phase_of(name: str) -> str:
    match = _PHASE_AT_END.search(name.lower()) or _PHASE_IN_NAME.search(name.lower())
    return match[1].translate(str.maketrans("123", "abc")) if match else ""


def thinned(time: Floats, samples: Floats) -> tuple[Floats, Floats]:
    """Keep the highest and lowest sample of each short stretch, so that no peak is lost."""
    size = 2 * len(samples) // _MOST_POINTS
    if size < 4:
        return time, samples
    stretches = samples[: len(samples) // size * size].reshape(-1, size)
    extremes = np.arange(len(stretches)) * size + np.array(
        [stretches.argmin(1), stretches.argmax(1)]
    )
    kept = np.unique(
        np.concatenate([[0], extremes.ravel(), np.arange(stretches.size - 1, len(samples))])
    )
    return time[kept], samples[kept]
