"""Waveforms with every sample, for the page to thin as it is zoomed."""

import math
from collections.abc import Sequence

import numpy as np

from emt.plots import marks, style
from emt.plots.interactive.panels import Panel, new_panel, packed, packed_time
from emt.plots.waveforms import Window, choose_panels, curves_of, panel_label, span_of
from emt.results.recorded import Recorded
from emt.results.waveforms import Waveforms


def waveform_panels(
    results: Sequence[Waveforms], signals: Sequence[str] | None, window: Window
) -> list[Panel]:
    groups = choose_panels(results, signals)
    shown = span_of(results, groups, window)
    whole = min(r.time[0] for r in results), max(r.time[-1] for r in results)
    symbol, second = style.scaled(shown, "s")
    axis = {"label": f"Time ({symbol})", "unit": symbol}
    ranges = {"range": [t / second for t in shown], "whole": [t / second for t in whole]}
    panels: list[Panel] = []
    for names in groups:
        curves, unit = curves_of(results, names)
        sign, scale = style.scaled([np.abs(curve.samples).max() for curve in curves], unit)
        panel = new_panel("", panel_label(names[0], unit, sign), height=170 if panels else 250)
        panel["lines"] = [
            {
                "name": curve.label,
                "colour": curve.colour,
                "dashes": curve.dashes,
                "time": packed_time(curve.time, second),
                "y": packed(curve.samples / scale),
            }
            for curve in curves
        ]
        if len(results) == 1:
            _mark_instants(panel, results[0], names[0], whole, second)
            if not panels:
                _mark_findings(panel, results[0], names, second, scale)
        panels.append(panel)
    if len(results) == 1 and marks.changing_states(results[0]):
        panels.append(_states(results[0], second))
    return [panel | {"x": axis | ranges, "linked": True} for panel in panels]


def _mark_instants(
    panel: Panel, waves: Waveforms, name: str, whole: tuple[float, float], second: float
) -> None:
    for time, words in marks.in_words(marks.switchings(waves, whole), waves.data.step / 2):
        panel["rules"].append({"x": time / second, "name": ", ".join(words).strip()})
    if isinstance(data := waves.data, Recorded):
        panel["bands"] += (
            {"from": a / second, "to": b / second, "colour": style.GREY, "name": "too few samples"}
            for a, b in data.blind(*data.look_up(name))
        )


def _mark_findings(
    panel: Panel, waves: Waveforms, names: Sequence[str], second: float, scale: float
) -> None:
    if not (peak := marks.highest_peak(waves, names)):
        return
    colours = {line["name"]: line["colour"] for line in panel["lines"]}
    place = {"x": peak.at / second, "y": peak.value / scale}
    panel["notes"].append(place | {"text": peak.words, "of": peak.name, "dot": colours[peak.name]})
    if peak.is_current:
        panel["rules"].append({"y": 0})
    if (found := marks.envelopes_of(waves, peak, (-math.inf, math.inf))) is not None:
        # A line has no gaps here, so it is that of the longest stretch.
        starts, ends = marks.while_on(np.arange(found.shape[1], dtype=float), np.isfinite(found[1]))
        longest = (ends - starts).argmax()
        found = found[:, int(starts[longest]) : int(ends[longest])]
        look = {"colour": colours[peak.name], "dashes": "--", "time": packed_time(found[0], second)}
        panel["lines"] += (
            look | {"name": f"{peak.name}.{side}", "y": packed(samples / scale)}
            for side, samples in zip(("upper", "lower"), found[1:], strict=True)
        )
    if peak.is_current and (gap := marks.longest_without_zero(waves, names)):
        edges = {"from": gap.start / second, "to": gap.end / second}
        panel["bands"].append(edges | {"colour": colours[gap.name], "name": gap.words})


def _states(waves: Waveforms, second: float) -> Panel:
    states = marks.changing_states(waves)
    panel = new_panel("", "State", height=50 + 20 * len(states))
    for row, state in enumerate(states.values()):
        for start, end in zip(*marks.while_on(waves.data.time / second, state), strict=True):
            box = {"left": start, "right": end, "bottom": row - 0.25, "top": row + 0.25}
            panel["boxes"].append(box | {"colour": style.GREY})
    panel["y"] |= {"range": [len(states) - 0.4, -0.6], "ticks": [n[-18:] for n in states]}
    return panel
