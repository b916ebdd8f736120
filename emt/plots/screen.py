"""A screening: each bus's ku against its X0/X1, and the one-line diagram coloured by it."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from emt.plots import style
from emt.plots.diagram.drawing import Marked, draw_diagram
from emt.studies.screen.result import Screen

_MOST_NAMED, _MOST_STEMS = 6, 60
# The palest part of the scale would not show on white.
_SCALE = ListedColormap(colormaps["YlOrRd"](np.linspace(0.2, 1, 128)))
_OVER_KAPPA = "The worst ku over κ (%)"


def _colours(screen: Screen) -> ScalarMappable:
    excesses = [100 * max(b.excess, 0.0) for b in screen.buses.values() if math.isfinite(b.excess)]
    least, most = min(excesses, default=0.0), max(excesses, default=0.0)
    return ScalarMappable(Normalize(least, max(most, least + 5.0), clip=True), _SCALE)


@style.styled
def draw_screen(screen: Screen) -> Figure:
    figure = style.new_figure(f"{screen.case.title}: ku at each bus".lstrip(": "), 5.2)
    axes, colours = figure.subplots(), _colours(screen)
    buses = {name: bus for name, bus in screen.buses.items() if math.isfinite(bus.ku)}
    ratios = np.array([bus.x0_x1 for bus in buses.values()])
    places = _place_ratios(axes, ratios)
    ku, kappa = (np.array([getattr(bus, n) for bus in buses.values()]) for n in ("ku", "kappa"))
    if len(buses) <= _MOST_STEMS:
        axes.vlines(places, kappa, ku, color="#C8C8C8", linewidth=0.8, zorder=1)
    axes.scatter(places, kappa, 40, style.GREY, marker="_", linewidths=1, label="IEC κ")
    shades = colours.to_rgba(100 * np.nan_to_num(ku / kappa - 1))
    misses = np.array([screen.misses_zeros(name) for name in buses], bool)
    edges = np.array(["black" if bus.confirmed else "none" for bus in buses.values()])
    for some, marker, label in ((~misses, "o", "worst ku"), (misses, "^", "and zeros go missing")):
        if some.any():
            look: dict[str, Any] = {"s": 42, "marker": marker}
            axes.scatter(
                places[some], ku[some], c=shades[some], edgecolors=list(edges[some]), **look
            )
            axes.scatter([], [], color=_SCALE(0.5), label=label, **look)
    axes.scatter([], [], 42, "white", edgecolors="black", label="confirmed on the whole network")
    axes.axhline(2, color="black", linewidth=0.8, linestyle="--", label="ku = 2", zorder=1)
    axes.set(xlabel="X0/X1 at the bus", ylabel="Peak factor")
    figure.colorbar(colours, ax=axes, label=_OVER_KAPPA, pad=0.02)
    figure.legend(loc="outside lower center", ncols=5)
    _name(axes, dict(zip(buses, zip(places.tolist(), ku.tolist(), strict=True), strict=True)))
    return figure


def _place_ratios(axes: Axes, ratios: np.ndarray) -> np.ndarray:
    """Scale the axis. A bus with no inductive path to earth stands apart, at its right end."""
    is_earthed = (ratios > 0) & (ratios < 1e3)
    low, high = ratios[is_earthed].min(initial=0.7) / 1.2, ratios[is_earthed].max(initial=2.0) * 1.2
    apart = high * (high / low) ** 0.1
    axes.set_xscale("log")
    steps = (1, 1.5, 2, 3, 5, 7) if high < 10 * low else (1, 2, 5) if high < 300 * low else (1,)
    ticks = LogLocator(subs=steps).tick_values(low, high)
    ticks = [*ticks[(low <= ticks) & (ticks <= high)], *[apart] * (not is_earthed.all())]
    axes.set_xticks(ticks)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: "isolated" if x > high else f"{x:g}"))
    axes.set_xticks([], minor=True)
    axes.set_xlim(low, high if is_earthed.all() else apart * (high / low) ** 0.07)
    return np.where(is_earthed, ratios, apart)


def _name(axes: Axes, points: dict[str, tuple[float, float]]) -> None:
    """Name the gravest, but none whose name would lie on another's."""
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]
    taken: list[np.ndarray] = []
    for name, point in points.items():
        spot = axes.transData.transform(point)
        if len(taken) < _MOST_NAMED and not any((np.abs(spot - o) < (60, 13)).all() for o in taken):
            taken.append(spot)
            axes.annotate(name[:20], point, (6, 3), textcoords="offset points", fontsize=8)


@style.styled
def draw_screened_diagram(screen: Screen, titled: bool = True) -> Figure:
    """Of a large network, it shows the neighbourhood of the gravest bus."""
    colours, marks = _colours(screen), {}
    for name, bus in screen.buses.items():
        excess = f", {100 * bus.excess:+.0f} %" * math.isfinite(bus.excess)
        lines = [f"ku {bus.ku:.2f}{excess}"] * math.isfinite(bus.ku)
        lines += ["zeros go missing"] * screen.misses_zeros(name)
        marks[name] = Marked(colours.to_rgba(np.array([100 * max(bus.excess, 0.0)]))[0], lines)
    marks |= dict.fromkeys(screen.unreached, Marked(style.GREY, ["not reached"]))
    centre = next(iter(screen.buses), None)
    figure = draw_diagram(screen.places.network, titled, marks, centre)
    width, height = figure.get_size_inches()
    scale = figure.add_axes((0.5 - 1.5 / width, 0.75 / height, 3 / width, 0.1 / height))
    figure.colorbar(colours, cax=scale, orientation="horizontal", label=_OVER_KAPPA)
    return figure
