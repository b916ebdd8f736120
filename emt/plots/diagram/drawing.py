"""Draws a case's diagram, on as large a page as its labels need."""

from collections.abc import Iterator, Mapping
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emt import units
from emt.case.description import Case
from emt.components import Component
from emt.components.names import address
from emt.components.roles import Reports, Symbol
from emt.errors import InputError
from emt.model.layout import Layout
from emt.plots import style
from emt.plots.diagram import labels, symbols
from emt.plots.diagram.labels import Label
from emt.plots.diagram.mesh import as_mesh
from emt.plots.diagram.network import Placed, Plan, Shown, shown
from emt.plots.diagram.symbols import ALARM, INK, REACH
from emt.plots.diagram.tree import as_tree

_GROWTH, _TRIES_FOR_WIRES, _MOST_TRIES = 1.12, 3, 25
_MARGIN, _TITLE, _LEAST_WIDTH = 0.25, 0.5, 5.0
_KEY = 0.75
_WIRE_STEP = 0.04


class Marked(NamedTuple):
    """A bus's colour, and more lines for its label."""

    colour: Any
    lines: list[str]


class _Scene(NamedTuple):
    plan: Plan
    flashes: list[complex]  # of faults along lines
    rings: list[complex]  # of current transformers
    labels: list[Label]


@style.styled
def draw_diagram(
    case: Case,
    titled: bool = True,
    marks: Mapping[str, Marked] | None = None,
    bus: str | None = None,
) -> Figure:
    """With `marks`, it leaves room for their key at its foot."""
    visible, marks = shown(case, bus), marks or {}
    if not visible.elements:
        raise InputError("the case has no network to draw", file=case.file)
    plan = as_tree(visible.elements) or as_mesh(visible.elements)
    for attempt in count():
        scene = _scene(case, visible, _scaled(plan, _GROWTH**attempt), marks)
        wires = _wire_points(scene.plan)
        spots, overlaps, crossings = labels.place(scene.labels, list(_obstacles(scene)), wires)
        if not (overlaps or (crossings and attempt < _TRIES_FOR_WIRES)) or attempt == _MOST_TRIES:
            break
    corners = [
        centre + side * size * (1 + 1j) for centre, size in _obstacles(scene) for side in (-1, 1)
    ]
    corners += (spot.centre + side * spot.half for spot in spots for side in (-1, 1))
    points = np.append(wires, corners)
    key = [complex(points.real.mean(), points.imag.min() - _KEY)] * bool(marks)
    figure, axes = _page(np.append(points, key), case.title * titled, visible.note)
    _draw(axes, case, scene, marks)
    for label, spot in zip(scene.labels, spots, strict=True):
        side = int(spot.side.real)
        axes.text(
            spot.centre.real - side * (spot.half.real - 0.02),
            spot.centre.imag,
            label.text,
            ha=("center", "left", "right")[side],
            va="center",
            fontsize=labels.SIZE,
            linespacing=1.1,
            fontweight="bold" if label.is_bold else "normal",
            color=label.colour,
            bbox={**style.LABEL_BOX, "boxstyle": "square,pad=0"},
            zorder=6,
        )
    return figure


def _scaled(plan: Plan, factor: float) -> Plan:
    return Plan(
        {name: (factor * left, factor * right) for name, (left, right) in plan.bars.items()},
        [
            one._replace(
                centre=factor * one.centre, wires=[[factor * p for p in w] for w in one.wires]
            )
            for one in plan.placed
        ],
    )


def _wire_points(plan: Plan) -> Any:
    paths = [*plan.bars.values(), *(wire for one in plan.placed for wire in one.wires)]
    pieces = (pair for path in paths for pair in pairwise(path))
    return np.concatenate([np.linspace(a, b, 2 + int(abs(b - a) / _WIRE_STEP)) for a, b in pieces])


def _obstacles(scene: _Scene) -> Iterator[tuple[complex, float]]:
    for one in scene.plan.placed:
        if (size := _size(one)) > 0.06:
            yield one.centre, 0.75 * size
        if symbols.has_earth(one):
            yield one.centre + (symbols.TO_EARTH + 0.03) * one.along, 0.09
    yield from ((centre, 0.1) for centre in scene.flashes + scene.rings)
    yield from ((left, 0.05) for left, _ in scene.plan.bars.values())


def _size(one: Placed) -> float:
    small = {Symbol.WIRE: 0.06, Symbol.CONTACT: 0.13, Symbol.ARROW: 0.12, Symbol.FLASH: 0.16}
    return small.get(one.element.part.symbol, REACH + 0.08 * (len(one.element.part.buses) == 3))


def _along(one: Placed, share: float) -> complex:
    """Return a point on the way from its first place to its second, short of both."""
    path = np.array([*reversed(one.wires[0]), *(one.wires[1] if one.wires[1:] else ())])
    lengths = np.append(0, np.abs(np.diff(path)).cumsum())
    return complex(np.interp((0.14 + 0.72 * share) * lengths[-1], lengths, path))


def _scene(case: Case, visible: Shown, plan: Plan, marks: Mapping[str, Marked]) -> _Scene:
    scene, layout = _Scene(plan, [], [], []), Layout(case)
    for name, (left, right) in plan.bars.items():
        lines = [name[:20], units.show(layout.rated_voltage(name) or 0, "V").removeprefix("0 V")]
        lines += marks[name].lines if name in marks else ()
        lines += [f"and {visible.hidden[name]:,} more"] * bool(visible.hidden[name])
        anchors = [left] if left == right else [left, right]
        scene.labels.append(Label("\n".join(filter(None, lines)), anchors, 0.09, INK, True, True))
    readers = [part for part in case.components if part.reads() or part.opened()]
    on_lines = [part for part in case.components if part.on_line()]
    for one in plan.placed:
        part, circuit = one.element.part, one.element.circuit
        lines = [_earthed_by(case, part, line) for line in part.label()]
        lines += (f"at {node}" for node in part.nodes if "." in node)
        lines += [f"circuit {circuit + 1}"] * (len(part.circuits()) > 1)
        lines += (f"to {place}" for place in one.element.beyond)
        for reader in (r for r in readers if not circuit and _measured(case, r) is part):
            lines.append(" ".join(filter(None, [reader.kind.replace("_", " "), *reader.label()])))
            if Reports.FLUX in reader.reports:
                scene.rings.append(_along(one, 0.1))
        anchors = [one.centre]
        if part.symbol == Symbol.WIRE:
            anchors += (_along(one, share) for share in (0.3, 0.7))
        colour = ALARM if part.symbol == Symbol.FLASH else INK
        scene.labels.append(Label("\n".join(filter(None, lines)), anchors, _size(one), colour))
        for fault in on_lines:
            line, position = fault.on_line() or ("", 0.0)
            if line == part.name and any(
                len(pole) - 1 == circuit for pole in getattr(fault, "poles", ())
            ):
                scene.flashes.append(_along(one, position))
                text = f"{fault.label()[0]}\nat {100 * position:g} %"
                scene.labels.append(Label(text, scene.flashes[-1:], 0.15, ALARM, is_leftward=True))
    return scene


def _earthed_by(case: Case, part: Component, line: str) -> str:
    """A star point with a coil or a resistor of its own at it is not isolated."""
    star = f"{part.name}.{line.removesuffix(': isolated')}"
    others = (
        [o.name[:20] for o in case.components if star in o.nodes]
        if star in part.star_points()
        else []
    )
    return line.replace("isolated", f"to {', '.join(others)}") if others else line


def _measured(case: Case, reader: Component) -> Component | None:
    """Follow a relay's or a meter's current back to the part that carries it.

    A relay that reads none stands by what it opens.
    """
    part: Component | None = reader
    if not reader.reads():
        return case[reader.opened()[0]]
    for _ in case.components:
        if part is None or not part.reads():
            return part
        part = case.tables().get(address(part.reads()[0]).owner)
    return None


def _page(points: Any, title: str, note: str) -> tuple[Figure, Axes]:
    """Return a figure in which one unit is one inch."""
    width = max(np.ptp(points.real) + 2 * _MARGIN, _LEAST_WIDTH)
    left, bottom = (points.real.min() + points.real.max() - width) / 2, points.imag.min() - _MARGIN
    bottom -= _MARGIN * bool(note)
    height = points.imag.max() + _MARGIN + _TITLE * bool(title) - bottom
    figure = style.new_figure(title, height, width)
    figure.set_layout_engine("none")
    for text in figure.texts:
        text.set_y(1 - 0.12 / height)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, left + width), ylim=(bottom, bottom + height))
    axes.axis("off")
    if note:
        figure.text(0.5, 0.12 / height, note, ha="center", color=style.GREY)
    return figure, axes


def _draw(axes: Axes, case: Case, scene: _Scene, marks: Mapping[str, Marked]) -> None:
    buses = {bus for part in case.components for bus in part.buses}
    star_buses = Layout(case).star_buses
    for name, (left, right) in scene.plan.bars.items():
        if name in marks:  # a dot, where the bar has no length
            ends, paint = np.array([left, right]), {"color": marks[name].colour, "zorder": 5}
            axes.plot(
                ends.real,
                ends.imag,
                "o-",
                linewidth=7,
                markersize=7 + 6 * (left == right),
                markeredgewidth=0,
                gid=name,
                **paint,
            )
        elif left == right:
            symbols.ring(axes, left, 0.055 if name in buses else 0.03, facecolor=INK, gid=name)
        else:
            symbols.stroke(axes, [left, right], linewidth=3.5 if name in buses else 1.2, gid=name)
    for one in scene.plan.placed:
        part = one.element.part
        # A lead to a star point is not on the bus.
        stars = {star_buses[node] for node in part.nodes if node in star_buses}
        for place, wire in zip(one.element.places, one.wires, strict=True):
            look = "--" if place in stars else "-"
            symbols.stroke(axes, wire, zorder=2, linestyle=look, gid=f"{part.name} to {place}")
        symbols.draw_symbol(axes, one)
    for centre in scene.flashes:
        symbols.flash(axes, centre)
    for centre in scene.rings:
        symbols.ring(axes, centre, 0.07, fill=False)
