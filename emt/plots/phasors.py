"""Phasor diagrams."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emt import units
from emt.components.roles import Reports
from emt.plots import style
from emt.studies.phasors import Phasors

_SEQUENCE_COLOURS = dict(zip(("pos", "neg", "zero"), style.OTHER_COLOURS, strict=False))
_MOST_PLACES = 3


class _Arrow(NamedTuple):
    signal: str
    label: str
    colour: str


@style.styled
def draw_phasors(phasors: Phasors) -> Figure:
    """Draw voltages, currents and their sequences at each fault, or else at the first branches."""
    places = [(f"{fault}.v", f"{fault}.i") for fault in phasors.faults]
    if not places:
        parts = sorted(
            phasors.case.components, key=lambda part: Reports.CURRENTS not in part.reports
        )
        places = [
            (f"{part.buses[-1]}.v", f"{part.name}.i")
            for part in parts
            if part.buses and f"{part.name}.i" in phasors.groups
        ][:1]
    rows = [
        [
            (group, [_Arrow(f"{group}.{part}", part, colour) for part, colour in colours.items()])
            for colours in (style.PHASE_COLOURS, _SEQUENCE_COLOURS)
            for group in place
        ]
        for place in places[:_MOST_PLACES]
    ] or [
        [
            (
                title,
                [
                    _Arrow(name, name, colour)
                    for name, colour in zip(
                        (n for n, u in phasors.units.items() if u == unit),
                        style.ALL_COLOURS,
                        strict=False,
                    )
                ],
            )
            for title, unit in (("Voltages", "V"), ("Currents", "A"))
        ]
    ]
    figure = style.new_figure(phasors.case.title, 0.7 + 3.3 * len(rows), 11)
    for row, diagrams in zip(
        figure.subplots(len(rows), len(rows[0]), squeeze=False), rows, strict=True
    ):
        for axes, (title, arrows) in zip(row, diagrams, strict=True):
            _draw_diagram(axes, phasors, title, arrows)
    size = "RMS" if phasors.frequency else "DC"
    if phasors.frequency not in (0, phasors.case.frequency):
        size += f" at {units.show(phasors.frequency, 'Hz')}"
    figure.supxlabel(f"{size} during the fault; dotted, before it", fontsize=9, color=style.GREY)
    return figure


def _draw_diagram(axes: Axes, phasors: Phasors, title: str, arrows: Sequence[_Arrow]) -> None:
    names = [arrow.signal for arrow in arrows]
    sizes = [abs(state[name]) for name in names for state in (phasors.prefault, phasors.faulted)]
    symbol, scale = style.scaled(sizes, next((phasors.units[name] for name in names), ""))
    reach = 1.15 * max(sizes, default=0) / scale or 1
    for index, (name, label, colour) in enumerate(arrows):
        before, during = phasors.prefault[name] / scale, phasors.faulted[name] / scale
        axes.plot([0, before.real], [0, before.imag], ":", color=colour, linewidth=1)
        axes.plot(
            [],
            [],
            color=colour,
            label=f"{label}: {phasors.polar(phasors.faulted, name)}",
        )
        if abs(during) > reach / 50:
            # Thinner on top of thicker, so that equal phasors all show.
            arrow = {
                "arrowstyle": "-|>",
                "color": colour,
                "linewidth": max(2.6 - 0.8 * index, 1),
                "shrinkA": 0,
                "shrinkB": 0,
            }
            axes.annotate("", (during.real, during.imag), (0, 0), arrowprops=arrow)
    axes.set(
        xlim=(-reach, reach),
        ylim=(-reach, reach),
        aspect="equal",
        title=style.axis_label(title, symbol),
    )
    style.legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.1))
