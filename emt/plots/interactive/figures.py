"""The panels of a Matplotlib figure, so that a study is laid out in one place for both."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex
from matplotlib.contour import ContourSet
from matplotlib.figure import SubFigure
from matplotlib.patches import Rectangle, StepPatch
from matplotlib.text import Annotation

from emt.plots.interactive.panels import Panel, new_panel, packed

_MARKERS = {"*": "star", "x": "x"}


def figure_panels(figure: Any) -> Iterator[Panel]:
    shown = [a for a in figure.get_axes() if a.get_visible() and a.get_label() != "<colorbar>"]
    for axes in shown:
        # Of axes with the same limits, a figure labels only one.
        x = (a.get_xlabel() for a in [axes, *shown] if a.get_xlim() == axes.get_xlim())
        y = (a.get_ylabel() for a in [axes, *shown] if a.get_ylim() == axes.get_ylim())
        yield _panel(axes, *(next(filter(None, labels), "") for labels in (x, y)))


def _panel(axes: Any, x: str, y: str) -> Panel:
    above = axes.figure.get_suptitle() if isinstance(axes.figure, SubFigure) else ""
    title = axes.get_title().replace("\n", "; ") or above
    panel = new_panel(
        x or axes.figure.get_supxlabel(), y.replace("\n", "; "), title=title, height=300
    )
    panel["is_square"] = axes.get_aspect() == 1
    panel["x"] |= {"range": axes.get_xlim(), "is_log": axes.get_xscale() == "log"}
    panel["y"] |= {"range": axes.get_ylim(), "is_log": axes.get_yscale() == "log"}
    for line in axes.lines:
        _add_line(panel, axes, line)
    for patch in axes.patches:
        _add_patch(panel, axes, patch)
    for text in axes.texts:
        _add_text(panel, axes, text)
    for collection in axes.collections:
        if isinstance(collection, QuadMesh):
            panel |= {
                "map": _map(collection, [panel[axis]["range"][0] for axis in "xy"]),
                "height": 370,
            }
        elif isinstance(collection, ContourSet):
            for polyline in collection.allsegs[0]:
                panel["lines"].append(_line("", "#FFFFFF", *polyline.T))
    if panel["boxes"] and not y:  # a bar chart's rows
        panel["y"]["ticks"] = [label.get_text() for label in axes.get_yticklabels()]
    return panel


def _name(artist: Any) -> str:
    label = str(artist.get_label())
    return "" if label.startswith(("_child", "_nolegend")) else label


def _line(name: str, colour: Any, x: Any, y: Any, dashes: str = "-") -> dict[str, Any]:
    y = np.where(np.isfinite(y), y, np.nan)
    return {
        "name": name,
        "colour": to_hex(colour),
        "dashes": dashes,
        "x": packed(x),
        "y": packed(y),
    }


def _add_line(panel: Panel, axes: Any, line: Any) -> None:
    x, y = line.get_path().vertices.T
    name, transform, marker = _name(line), line.get_transform(), line.get_marker()
    if transform is axes.get_yaxis_transform():
        panel["rules"].append({"y": float(y[0]), "name": name})
        return
    if transform is axes.get_xaxis_transform():
        if marker == "None":
            panel["rules"].append({"x": float(x[0]), "name": name})
            return
        low, high = axes.get_ylim()
        y = low + (y - 0.02) * (high - low)
    dashes = "" if line.get_linestyle() == "None" else line.get_linestyle()
    drawn = _line(name, line.get_color(), x, y, dashes)
    if marker not in ("None", ""):
        size = line.get_markersize() * (1 if marker == "." else 1.5)
        drawn |= {"marker": _MARKERS.get(marker, "circle"), "size": size}
    panel["lines"].append(drawn)


def _add_patch(panel: Panel, axes: Any, patch: Any) -> None:
    colour = to_hex(patch.get_facecolor())
    if isinstance(patch, StepPatch):
        heights, edges, _ = patch.get_data()
        corners = [(*edges[k : k + 2], 0.0, height) for k, height in enumerate(heights)]
    elif isinstance(patch, Rectangle):
        left, bottom, right, top = patch.get_bbox().extents
        if patch.get_data_transform() is axes.get_xaxis_transform():
            panel["bands"].append(
                {"from": left, "to": right, "colour": colour, "name": _name(patch)}
            )
            return
        is_across = patch.get_data_transform() is axes.get_yaxis_transform()
        corners = [(*(axes.get_xlim() if is_across else (left, right)), bottom, top)]
    else:
        return
    sides = ("left", "right", "bottom", "top")
    panel["boxes"] += (dict(zip(sides, box, strict=True)) | {"colour": colour} for box in corners)


def _add_text(panel: Panel, axes: Any, text: Any) -> None:
    x, y = map(float, text.xy if isinstance(text, Annotation) else text.get_position())
    if isinstance(text, Annotation) and text.arrow_patch:
        colour = to_hex(text.arrow_patch.get_edgecolor())
        panel["lines"].append(_line("", colour, [0, x], [0, y]))
        panel["notes"].append({"x": x, "y": y, "text": "", "dot": colour})
        return
    if isinstance(text, Annotation) and text.xycoords != "data":  # on the frame's top
        y = float(np.dot(axes.get_ylim(), [0.05, 0.95]))
    panel["notes"].append({"x": min(x, max(axes.get_xlim())), "y": y, "text": text.get_text()})


def _map(mesh: Any, firsts: list[float]) -> dict[str, Any]:
    """Each inner edge lies halfway between two points, of which the axes begin at the first."""
    corners, colours = mesh.get_coordinates(), mesh.get_cmap()(np.linspace(0, 1, 256))
    edges = corners[0, :, 0].tolist(), corners[:, 0, 1].tolist()
    points = [
        list(accumulate(some[1:-1], lambda point, edge: 2 * edge - point, initial=first))
        for some, first in zip(edges, firsts, strict=True)
    ]
    return {
        "name": mesh.colorbar.ax.get_ylabel(),
        "x": edges[0],
        "y": edges[1],
        "points": points,
        "values": packed(mesh.get_array().filled(np.nan)),
        "range": [float(limit or 0.0) for limit in mesh.get_clim()],
        "palette": [to_hex(colour) for colour in colours],
    }
