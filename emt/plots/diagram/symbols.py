"""The symbol of each kind, turned along its wire."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon

from emt.components.roles import Symbol
from emt.plots import style
from emt.plots.diagram.network import Placed

INK, ALARM = "#222222", style.PHASE_COLOURS["a"]
#: How far a symbol reaches from its centre, and how far behind that its earth is.
REACH, TO_EARTH = 0.2, 0.3

_RADIUS = 0.13
_OUTLINE: Any = {"edgecolor": INK, "facecolor": "white", "linewidth": 1.1, "zorder": 3}


def stroke(axes: Axes, points: Any, **look: Any) -> None:
    points = np.asarray(points, complex)
    usual: Any = {"color": INK, "linewidth": 1.1, "solid_capstyle": "butt", "zorder": 4}
    axes.plot(points.real, points.imag, **usual | look)


def ring(axes: Axes, centre: complex, radius: float, **look: Any) -> None:
    axes.add_patch(Circle((centre.real, centre.imag), radius, **_OUTLINE | look))


def flash(axes: Axes, centre: complex) -> None:
    bolt = np.array([0.03 + 0.14j, -0.06 - 0.02j, 0.06 + 0.02j, -0.03 - 0.14j])
    stroke(axes, centre + bolt, color=ALARM, linewidth=1.8)


def has_earth(placed: Placed) -> bool:
    return "earth" in placed.element.part.nodes or placed.element.part.ends_at_earth


def draw_symbol(axes: Axes, placed: Placed) -> None:
    part, centre, along = placed.element.part, placed.centre, placed.along

    def turned(*points: Any) -> Any:
        """Their real part runs along the wire."""
        return centre + along * np.hstack(points)

    def shape(*corners: complex, **look: Any) -> None:
        points = turned(*corners)
        axes.add_patch(Polygon(np.column_stack([points.real, points.imag]), **_OUTLINE | look))

    def box(length: float, width: float, **look: Any) -> None:
        shape(
            *(complex(length * x, width * y) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))),
            **look,
        )

    if has_earth(placed) or placed.element.beyond:
        stroke(axes, turned(0, TO_EARTH), zorder=2, linestyle="-" if has_earth(placed) else ":")
    for row, half in enumerate((0.1, 0.06, 0.02) * has_earth(placed)):
        stroke(axes, turned(-1j * half, 1j * half) + along * (TO_EARTH + 0.04 * row))
    match part.symbol:
        case Symbol.CIRCLE:
            ring(axes, centre, 1.15 * _RADIUS)
            axes.text(
                centre.real, centre.imag, part.letter, ha="center", va="center_baseline", zorder=5
            )
        case Symbol.WINDINGS:
            for filled in (True, False):  # the second round redraws the outlines that overlap
                for place in turned(-0.08, 0.08, 0.04 + 0.12j)[: len(part.buses)]:
                    ring(axes, place, _RADIUS, fill=filled)
        case Symbol.CONTACT:
            box(0.075, 0.075, facecolor=INK if getattr(part, "closed", False) else "white")
        case Symbol.COIL:
            turns = np.linspace(0, 4 * math.pi, 80)
            box(0.17, 0.02, edgecolor="none")
            stroke(axes, turned(0.34 * turns / turns[-1] - 0.17 + 0.07j * np.abs(np.sin(turns))))
        case Symbol.PLATES:
            box(0.035, 0.02, edgecolor="none")
            for side in (-0.035, 0.035):
                stroke(axes, turned(side - 0.11j, side + 0.11j), linewidth=1.6)
        case Symbol.ARROW:
            shape(-0.06 - 0.065j, -0.06 + 0.065j, 0.09, facecolor=INK)
        case Symbol.FLASH:
            flash(axes, centre + 0.06 * along)
        case Symbol.BOX:
            box(0.16, 0.06)
        case Symbol.FUSE:
            box(0.16, 0.06)
            stroke(axes, turned(-0.16, 0.16))
        case Symbol.ARRESTER:
            box(0.16, 0.07)
            stroke(axes, turned(-0.16, 0.0))
            shape(-0.04j, 0.04j, 0.1, facecolor=INK)
        case Symbol.CONVERTER:  # upright, so that its signs can be read
            along, swing = 1, np.linspace(0, 1, 20)
            box(0.15, 0.15)
            stroke(axes, turned(-0.15 - 0.15j, 0.15 + 0.15j))
            stroke(axes, turned(0.11 * swing + 0.02j * np.sin(2 * math.pi * swing) - 0.08j))
            for height in (0.06j, 0.1j):
                stroke(axes, turned(height - 0.11, height - 0.01))
