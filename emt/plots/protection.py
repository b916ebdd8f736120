"""Relays and fuses on their characteristics: time against current, and paths in a plane."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from emt import units
from emt.components import Relay
from emt.components.protection.relays.relay import Plane
from emt.findings.grading import WITH_CURVES, Graded, grading
from emt.plots import style
from emt.results.result import show
from emt.results.run import Run

Points = NDArray[np.complex128]

_MOST_PANELS = 9
_LONGEST, _SHORTEST = 100.0, 0.005  # s, unless a point lies beyond
_AROUND = 0.45  # of a zone's size


def protection_panels(run: Run) -> list[Callable[[Axes], None]]:
    """Return what draws each. Relays that have picked up come first."""
    graded, active = grading(run), {event.name for event in run.events}
    relays = sorted(run.case.all(Relay), key=lambda relay: relay.name not in active)
    panels: list[Callable[[Axes], None]] = [partial(_draw_grading, graded)] * bool(graded)
    panels += (partial(_draw_plane, run, r.name, plane) for r in relays if (plane := r.plane()))
    return panels[:_MOST_PANELS]


def _with_margin(one: Graded) -> str:
    if not one.backs_up:
        return one.device.name
    margin, order = units.show(abs(one.margin), "s", 3), "before" if one.margin < 0 else "after"
    return f"{one.device.name}: {margin} {order} {one.backs_up.device.name}"


def _draw_grading(graded: Sequence[Graded], axes: Axes) -> None:
    referred = [one.referred for one in graded]
    times = [one.time for one in graded if one.time > 0]
    bottom, top = min([_SHORTEST, *times]) / 1.5, max([_LONGEST, *times])
    currents, lowest = np.geomspace(min(referred) / 1e3, 3 * max(referred), 3000), min(referred)
    for one, at, colour in zip(graded, referred, cycle(style.ALL_COLOURS), strict=False):
        point = axes.plot(at, max(one.time, 1.1 * bottom), "o", color=colour, markersize=4)[0]
        if isinstance(device := one.device, WITH_CURVES):
            curve = np.array([device.time_at(i * one.scale) for i in currents / one.referral])
            lowest = min(lowest, currents[curve < np.inf].min())
            shown = np.where(curve > 0, np.minimum(curve, 10 * top), 1.1 * bottom)
            is_hiding = any(np.array_equal(shown, line.get_ydata()) for line in axes.lines)
            dashes = "--" if is_hiding else "-"
            axes.plot(currents, shown, dashes, color=colour, label=_with_margin(one))
        else:
            point.set_label(_with_margin(one))
        if one.backs_up:
            ends = np.maximum([one.backs_up.time, one.time], 1.1 * bottom)
            ink = "black" if one.margin > 0 else style.RED
            nearer = one.backs_up.referred
            axes.plot([nearer, at], ends, color=ink, linewidth=0.8, zorder=1.9)
    axes.set(xscale="log", yscale="log", xlim=(lowest / 1.5, currents[-1]), ylim=(bottom, top))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    if currents[-1] < 1e3 * lowest:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.grid(True, "minor", color="#F3F3F3")
    is_referred = any(one.referral != 1 for one in graded)
    axes.set_xlabel("Current" + ", at the fault's voltage" * is_referred + " (A)")
    axes.set(ylabel="Time (s)", title="Curves, and margins at Ik''")
    style.legend(axes, loc="upper right")


def _is_in_zone(path: Points, border: Points, is_closed: bool) -> NDArray[np.bool_]:
    if not is_closed:
        return path.imag >= np.interp(path.real, border.real, border.imag)
    outline, points = (np.column_stack([one.real, one.imag]) for one in (border, path))
    return Path(outline).contains_points(points)


def _nearest(paths: Mapping[str, Points], middle: complex) -> str:
    every = np.concatenate([*paths.values()])
    if np.isnan(every).all():
        return "Too little current to measure"
    point = every[np.nanargmin(np.abs(every - middle))]
    return f"Out of view; nearest at R = {point.real:.3g}, X = {point.imag:.3g}"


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
        axes.fill(
            border.real, border.imag, color=style.RED, alpha=0.08, linewidth=0, label="_child"
        )
        axes.set_aspect("equal")
    else:
        every = np.concatenate([*paths.values(), 1.5 * border[1:-1]])
        corners = np.array([0, 1.1 * complex(every.real.max(), every.imag.max())])
        axes.fill_between(
            border.real, border.imag, corners[1].imag, color=style.RED, alpha=0.08, linewidth=0
        )
    axes.plot(border.real, border.imag, color="black", linewidth=1)
    trips = [event.time for event in run.events if event[1:] == (relay, "trip")]
    others, is_idle = cycle(style.OTHER_COLOURS[1:]), run[f"{relay}.level"] < 1
    at_trip, was_held = [run.data.index(time) for time in trips[:1]], False
    tripped = {e.pole.label for e in run.events if e.owner == relay and e.time in trips[:1]} - {""}
    for loop, path in paths.items():
        in_view = (corners[0].real <= path.real) & (path.real <= corners[1].real)
        if (in_view & (corners[0].imag <= path.imag) & (path.imag <= corners[1].imag)).any():
            colour = style.PHASE_COLOURS.get(loop) or next(others) if loop else style.BLUE
            in_zone = _is_in_zone(path, border, plane.is_closed)
            is_held = in_zone & is_idle
            is_held &= np.roll(is_held, 1) | np.roll(is_held, -1)  # not one sample on the border
            free, held = np.where(is_held, np.nan, path), np.where(is_held, path, np.nan)
            axes.plot(free.real, free.imag, color=colour, linewidth=1, label=loop or "_child")
            axes.plot(held.real, held.imag, ":", color=colour, linewidth=1)
            dot = path[at_trip][
                in_zone[at_trip] & bool(not (tripped and loop) or tripped & set(loop))
            ]
            axes.plot(dot.real, dot.imag, "o", color=colour, markersize=5, markeredgecolor="black")
            was_held |= bool(is_held.any())
    if plane.is_closed and len(axes.lines) == 1:
        axes.annotate(
            _nearest(paths, border.mean()),
            (0.5, 0.93),
            xycoords="axes fraction",
            ha="center",
            fontsize=8,
        )
    if was_held:
        axes.plot([], [], ":", color="black", linewidth=1, label="blocked")
    verdict = f"trips at {show(trips[0], 's')} (dot)" if trips else "does not trip"
    unit = plane.unit.replace("ohm", "Ω")
    labels = [style.axis_label(word, unit) for word in plane.words]
    axes.set(xlim=corners.real, ylim=corners.imag, xlabel=labels[0], ylabel=labels[1])
    axes.set_title(f"{relay} {verdict}")
    style.legend(axes, loc="upper left")
