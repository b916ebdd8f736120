"""Relays and fuses on their characteristics: time against current, and paths in a plane."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from emt.components import Relay
from emt.components.protection.relays.relay import Plane
from emt.findings.grading import Graded, grading
from emt.plots import style
from emt.results.result import show
from emt.results.run import Run

_MOST_PANELS = 3
_LONGEST, _SHORTEST = 100.0, 0.005  # s, unless a point lies beyond
_AROUND = 0.45  # of a zone's size


def protection_panels(run: Run) -> list[Callable[[Axes], None]]:
    """Return what draws each. Relays that have picked up come first."""
    graded, active = grading(run.data.model), {event.name for event in run.events}
    relays = sorted(run.case.all(Relay), key=lambda relay: relay.name not in active)
    panels: list[Callable[[Axes], None]] = [partial(_draw_grading, graded)] * bool(graded)
    panels += (partial(_draw_plane, run, r.name, plane) for r in relays if (plane := r.plane()))
    return panels[:_MOST_PANELS]


def _draw_grading(graded: Sequence[Graded], axes: Axes) -> None:
    referred = [one.current * one.referral for one in graded]
    times = [one.time for one in graded if one.time > 0]
    bottom, top = min([_SHORTEST, *times]) / 1.5, max([_LONGEST, *times])
    currents, lowest = np.geomspace(min(referred) / 1e3, 3 * max(referred), 3000), min(referred)
    for one, at, colour in zip(graded, referred, cycle(style.ALL_COLOURS), strict=False):
        curve = np.array([one.device.time_at(i * one.scale) for i in currents / one.referral])
        lowest = min(lowest, currents[curve < np.inf].min())
        axes.plot(currents, np.clip(curve, 1.1 * bottom, 10 * top), color=colour, label=one.device.name)
        axes.plot(at, max(one.time, 1.1 * bottom), "o", color=colour, markersize=4)
        if one.backs_up:
            ends = np.maximum([one.backs_up.time, one.time], 1.1 * bottom)
            axes.plot([at, at], ends, color="black", linewidth=0.8, zorder=1.9)
            axes.annotate(
                f"{'+' * (one.margin > 0)}{show(one.margin, 's')}",
                (at, float(np.sqrt(ends.prod()))),
                (5, 0),
                textcoords="offset points",
                va="center",
                fontsize=8,
                color="black" if one.margin > 0 else style.RED,
                bbox=style.LABEL_BOX,
            )
    axes.set(xscale="log", yscale="log", xlim=(lowest / 1.5, currents[-1]), ylim=(bottom, top))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(True, "minor", color="#F3F3F3")
    is_referred = any(one.referral != 1 for one in graded)
    axes.set_xlabel("Current" + ", at the fault's voltage" * is_referred + " (A)")
    axes.set(ylabel="Time (s)", title="Curves, and margins at Ik''")
    style.legend(axes, loc="upper right")


def _draw_plane(run: Run, relay: str, plane: Plane, axes: Axes) -> None:
    first = f"{relay}.{plane.across}"
    names = run.data.model.wiring.names()
    endings = [name.removeprefix(first) for name in names if f"{name}_".startswith(f"{first}_")]
    run.data.fetch([f"{relay}.{word}{ending}" for word in plane[:2] for ending in endings])
    paths = {end[1:]: run[first + end] + 1j * run[f"{relay}.{plane.up}{end}"] for end in endings}
    border = plane.border()
    if plane.is_closed:
        size, middle = np.ptp(border.real), border.mean()
        corners = middle + np.array([-1, 1]) * (0.5 + _AROUND) * size * (1 + 1j)
        paths = {loop: np.where(path == 0, np.nan, path) for loop, path in paths.items()}
        axes.fill(border.real, border.imag, color=style.RED, alpha=0.08, linewidth=0)
        axes.set_aspect("equal")
    else:
        every = np.concatenate([*paths.values(), 1.5 * border[1:-1]])
        corners = np.array([0, 1.1 * complex(every.real.max(), every.imag.max())])
        axes.fill_between(border.real, border.imag, corners[1].imag, color=style.RED, alpha=0.08, linewidth=0)
    axes.plot(border.real, border.imag, color="black", linewidth=1)
    trips = [event.time for event in run.events if event[1:] == (relay, "trip")]
    others = cycle(style.OTHER_COLOURS[1:])
    for loop, path in paths.items():
        inside = (corners[0].real <= path.real) & (path.real <= corners[1].real)
        if (inside & (corners[0].imag <= path.imag) & (path.imag <= corners[1].imag)).any():
            colour = style.PHASE_COLOURS.get(loop) or next(others) if loop else style.BLUE
            axes.plot(path.real, path.imag, color=colour, linewidth=1, label=loop or "_child")
            at_trip = path[[run.data.index(time) for time in trips[:1]]]
            axes.plot(at_trip.real, at_trip.imag, "o", color=colour, markersize=4)
    verdict = f"trips at {show(trips[0], 's')} (dots)" if trips else "does not trip"
    unit = plane.unit.replace("ohm", "Ω")
    labels = [style.axis_label(word, unit) for word in plane.words]
    axes.set(xlim=corners.real, ylim=corners.imag, xlabel=labels[0], ylabel=labels[1])
    axes.set_title(f"{relay} {verdict}")
    style.legend(axes, loc="upper left")
