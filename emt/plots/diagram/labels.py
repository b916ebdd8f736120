"""Finds a place for each label, clear of the others, of the symbols and if it can of the wires."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties

SIZE, LINE_SPACING = 7.5, 1.25  # points, and lines

_DPI, _GAP = 288, 0.035
# Beside it first, then above and below, and then at the corners
_SIDES = (1, -1, 1j, -1j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)
_FURTHER = (0.0, 0.12, 0.26)
_OF_A_WIRE, _OF_AN_OVERLAP = 10, 1e4  # costs, beside one for each step of less liking


class Label(NamedTuple):
    text: str
    anchors: Sequence[complex]  # the best liked first
    reach: float
    colour: str
    is_bold: bool = False
    is_leftward: bool = False


class Spot(NamedTuple):
    centre: complex
    half: complex  # its half width and half height
    side: complex


@lru_cache(4096)
def _half_size(text: str, is_bold: bool) -> complex:
    renderer: Any = RendererAgg(1, 1, _DPI)  # type: ignore[no-untyped-call]
    font = FontProperties(size=SIZE, weight="bold" if is_bold else "normal")
    lines = text.split("\n")
    width = max(renderer.get_text_width_height_descent(line, font, False)[0] for line in lines)
    return (
        complex(1.04 * width / _DPI, len(lines) * SIZE * LINE_SPACING / 72) / 2
        + _GAP * (1 + 1j) / 2
    )


def _overlaps(gaps: Any, reach: Any) -> Any:
    return (np.abs(gaps.real) < reach.real) & (np.abs(gaps.imag) < reach.imag)


def place(
    labels: Sequence[Label], symbols: Sequence[tuple[complex, float]], wires: Any
) -> tuple[list[Spot], int, int]:
    """Return the spots, how many of them lie over something, and how many over a wire only."""
    centres, halves = [centre for centre, _ in symbols], [size * (1 + 1j) for _, size in symbols]
    spots: dict[int, Spot] = {}
    overlaps = crossings = 0
    for index in sorted(range(len(labels)), key=lambda k: len(labels[k].anchors)):
        label = labels[index]
        half = _half_size(label.text, label.is_bold)
        sides = np.array(_SIDES) * (-1 if label.is_leftward else 1)
        reach = (label.reach + np.array(_FURTHER))[:, None] * sides / np.abs(sides)
        offsets = reach + sides.real * half.real + 1j * sides.imag * half.imag
        tried = np.add.outer(np.array(label.anchors), offsets.ravel()).ravel()
        liking = np.add.outer(
            np.arange(len(label.anchors)), np.add.outer([0, 3, 6], np.arange(8) / 4).ravel()
        )
        over = _overlaps(tried[:, None] - np.array(centres), half + np.array(halves)).any(axis=1)
        near = wires[
            np.abs(wires - label.anchors[0]) < np.abs(tried - label.anchors[0]).max() + abs(half)
        ]
        crosses = _overlaps(tried[:, None] - near, np.array(half)).any(axis=1)
        best = int((_OF_AN_OVERLAP * over + _OF_A_WIRE * crosses + liking.ravel()).argmin())
        overlaps, crossings = overlaps + over[best], crossings + crosses[best]
        spots[index] = Spot(complex(tried[best]), half, complex(sides[best % len(sides)]))
        centres.append(spots[index].centre)
        halves.append(half)
    return [spots[index] for index in range(len(labels))], int(overlaps), int(crossings)
