"""A sweep as curves over one axis, or as maps over two."""

import math
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emt import units
from emt.components.names import address
from emt.errors import InputError
from emt.measures.names import kind_of, take_apart
from emt.plots import style
from emt.results.result import show
from emt.studies.networks import Floats
from emt.studies.sweep import Sweep

# With no more values than this on its shorter axis, a map reads better as a family of curves.
_FAMILY = 4


@style.styled
def draw_sweeps(sweeps: Sequence[Sweep], measures: Sequence[str] | None) -> Figure:
    """Draw the measures of one sweep, or lay the curves of several over one another."""
    first = sweeps[0]
    keys = _long_axes(first)
    shown = [(sweep, name) for sweep in sweeps for name in measures or sweep.measures]
    for sweep, _ in shown:
        if _long_axes(sweep) != keys:
            raise InputError("these sweeps vary different keys, so they cannot share a figure")
    if len(keys) > 1 and min(len(np.unique(first.axes[key])) for key in keys[:2]) > _FAMILY:
        columns = min(len(shown), 3 if len(shown) != 4 else 2)
        rows = math.ceil(len(shown) / columns)
        size = 5.4 if len(shown) == 1 else 3.9
        figure = style.new_figure(first.title, 0.4 + size * rows, 1.22 * size * columns)
        for index, (sweep, name) in enumerate(shown, start=1):
            _draw_map(figure.add_subplot(rows, columns, index), sweep, name, keys[:2])
        return figure
    kinds = list(dict.fromkeys((take_apart(name)[1], s.units[name]) for s, name in shown))
    figure = style.new_figure(first.title, 1.5 + 2.8 * len(kinds))
    for axes, (kind, unit) in zip(
        figure.subplots(len(kinds), sharex=True, squeeze=False)[:, 0], kinds, strict=True
    ):
        curves = [(s, n) for s, n in shown if (take_apart(n)[1], s.units[n]) == (kind, unit)]
        _draw_curves(axes, curves, keys[:2], kind, titled=len(sweeps) > 1)
    return figure


def _long_axes(sweep: Sweep) -> list[str]:
    return [key for key, values in sweep.axes.items() if len(values) > 1] or list(sweep.axes)[:1]


def _over(sweep: Sweep, name: str, keys: Sequence[str]) -> tuple[list[Floats], Floats]:
    """Return these axes, sorted, and the worst value over all the others."""
    places = [list(sweep.axes).index(key) for key in keys]
    values = np.moveaxis(sweep.found[name], places, range(len(keys)))
    values = (np.fmin if _is_soon(name) else np.fmax).reduce(
        values.reshape(*values.shape[: len(keys)], -1), axis=-1
    )
    orders = [np.argsort(sweep.axes[key]) for key in keys]
    return [sweep.axes[key][order] for key, order in zip(keys, orders, strict=True)], values[
        np.ix_(*orders)
    ]


def _is_soon(name: str) -> bool:
    return kind_of(name).is_worst_when_soon


def _worst_over(sweep: Sweep, name: str, keys: Sequence[str]) -> str:
    others = [key for key in _long_axes(sweep) if key not in keys]
    return f"{'smallest' if _is_soon(name) else 'largest'} over {', '.join(others)}" * bool(others)


def _draw_curves(
    axes: Axes, curves: list[tuple[Sweep, str]], keys: list[str], kind: str, titled: bool
) -> None:
    first = curves[0][0]
    keys = sorted(keys, key=lambda key: -len(first.axes[key]))
    x_symbol, x_scale = style.scaled(first.axes[keys[0]], first.units[keys[0]])
    symbol, scale = style.scaled(
        np.concatenate([s[name].ravel() for s, name in curves]), first.units[curves[0][1]]
    )
    lines = []
    for sweep, name in curves:
        grids, values = _over(sweep, name, keys)
        label = f"{name}, {sweep.title}" if titled else name
        for column, curve in enumerate(values.reshape(len(values), -1).T):
            which = (
                f"{keys[1]} = {units.show(grids[1][column], sweep.units[keys[1]])}"
                if keys[1:]
                else ""
            )
            lines.append(
                (
                    grids[0] / x_scale,
                    curve,
                    ", ".join(filter(None, [label * (len(curves) > 1 or not which), which])),
                    name,
                )
            )
    phases = [address(take_apart(name)[0]).part for *_, name in lines]
    by_phase = len(set(phases)) == len(phases) and set(phases) <= set(style.PHASE_COLOURS)
    for index, (x, curve, label, _) in enumerate(lines):
        colour = (
            style.PHASE_COLOURS[phases[index]]
            if by_phase
            else style.ALL_COLOURS[index % len(style.ALL_COLOURS)]
        )
        axes.plot(
            x,
            np.where(np.isinf(curve), np.nan, curve / scale),
            marker="o" if len(x) <= 40 else "",
            markersize=3,
            color=colour,
            label=label,
        )
        if np.isinf(curve).any():
            never = x[np.isinf(curve)]
            axes.plot(
                never,
                np.full(len(never), 1 - 0.035 * index),
                "x",
                color=colour,
                markersize=4,
                transform=axes.get_xaxis_transform(),
                clip_on=False,
                label=f"{label}: never",
            )
    if kind == "ku":
        axes.axhline(2, color=style.GREY, linestyle="--", linewidth=1, label="ku = 2")
    axes.set_title(_worst_over(first, curves[0][1], keys))
    axes.set_xlabel(style.axis_label(keys[0], x_symbol))
    axes.set_ylabel(style.axis_label(kind, symbol))
    axes.margins(y=0.15)
    axes.label_outer()
    style.legend(axes)


def _draw_map(axes: Axes, sweep: Sweep, name: str, keys: list[str]) -> None:
    grids, values = _over(sweep, name, keys)
    scales = [style.scaled(grid, sweep.units[key]) for grid, key in zip(grids, keys, strict=True)]
    x, y = (grid / scale for grid, (_, scale) in zip(grids, scales, strict=True))
    symbol, scale = style.scaled(values, sweep.units[name])
    known = np.ma.masked_invalid(values.T / scale)
    colours = mpl.colormaps["viridis"].with_extremes(bad="#D9D9D9")
    mesh = axes.pcolormesh(x, y, known, cmap=colours, shading="nearest", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=style.axis_label(name, symbol))
    if take_apart(name)[1] == "ku" and known.count() and known.min() < 2 < known.max() - 5e-4:
        contour = axes.contour(x, y, known, [2], colors="white", linewidths=1.2)
        axes.clabel(contour, fmt="ku = 2", fontsize=8)
    title = [
        _worst_over(sweep, name, keys),
        "grey: no value in the run" * bool(np.ma.is_masked(known)),
    ]
    if known.count():
        row, column = np.unravel_index((-known if _is_soon(name) else known).argmax(), known.shape)
        axes.plot(
            x[column],
            y[row],
            "*",
            color=style.RED,
            markersize=13,
            markeredgecolor="white",
            clip_on=False,
        )
        place = (
            units.show(grid[k], sweep.units[key])
            for grid, k, key in zip(grids, (column, row), keys, strict=True)
        )
        title.insert(0, f"★ {show(values[column, row], sweep.units[name])} at {', '.join(place)}")
    axes.set_title("\n".join(filter(None, title)))
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    axes.set_xlabel(style.axis_label(keys[0], scales[0][0]))
    axes.set_ylabel(style.axis_label(keys[1], scales[1][0]))
    axes.grid(False)
