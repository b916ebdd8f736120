"""What all figures share: colours, type, axis units, and saving."""

import io
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from emt import suffixes, units
from emt.atomic import PathName, replacing

Drawing = TypeVar("Drawing", bound=Callable[..., Any])

# Okabe and Ito's colours, which colour-blind readers can tell apart
PHASE_COLOURS = {"a": "#D55E00", "b": "#009E73", "c": "#0072B2"}
OTHER_COLOURS = ("#222222", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#8C564B")
ALL_COLOURS = (*reversed(PHASE_COLOURS.values()), *OTHER_COLOURS)
RED, BLUE = PHASE_COLOURS["a"], PHASE_COLOURS["c"]
GREY = "#6B6B6B"
WIDTH = 9.0  # inches
LABEL_BOX = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}

# The usual font has no East Asian letters, so any of these that is installed stands behind it.
_EAST_ASIAN = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "PingFang SC", "Hiragino Sans"),
)

_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a title is a dollar sign
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E4E4E4",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.hashsalt": "emt",
    "agg.path.chunksize": 10_000,
}


def styled(function: Drawing) -> Drawing:
    """Draw with these settings, and leave the caller's own as they are."""
    installed = {font.name for font in fontManager.ttflist}
    family = [*mpl.rcParams["font.family"], *(name for name in _EAST_ASIAN if name in installed)]
    return mpl.rc_context(_SETTINGS | {"font.family": family})(function)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook that has not imported pyplot."""
        return picture(self, "png")


def new_figure(title: str, height: float, width: float = WIDTH) -> Figure:
    figure = _Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    if title:
        lines = textwrap.wrap(title, int(9 * width), max_lines=2)
        figure.suptitle("\n".join(lines), fontsize=11.5, fontweight="bold")
    return figure


def scaled(values: Any, unit: str) -> tuple[str, float]:
    """Return the unit to draw these values in, and its worth in SI."""
    finite = np.abs(np.asarray(values, float))
    size = float(finite[np.isfinite(finite)].max(initial=0))
    if unit == "s":
        return ("s", 1.0) if size > 5 else ("ms", 1e-3)
    if unit == "V/s":
        return "kV/us", 1e9
    return units.prefix_for(size / 2, unit)


def axis_label(name: str, symbol: str) -> str:
    return (
        f"{name} ({symbol.replace('us', 'µs') if symbol.endswith('us') else symbol})"
        if symbol
        else name
    )


def legend(axes: Any, **placement: Any) -> None:
    """Add a legend right of the axes. Names that start with an underscore are listed too."""
    lines = [
        line for line in [*axes.lines, *axes.patches] if not line.get_label().startswith("_child")
    ]
    labels = [line.get_label() for line in lines]
    if lines:
        box = axes.legend(
            lines,
            [" "] * len(lines),
            **(placement or {"loc": "upper left", "bbox_to_anchor": (1, 1)}),
        )
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set_text(
                textwrap.shorten(label, 60, placeholder="…") if " " in label else label[:60]
            )


@styled
def picture(figure: Figure, kind: str) -> bytes:
    undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    # A large diagram gets fewer dots to the inch, to stay a picture that viewers open.
    dpi = min(130, 12_000 / max(figure.get_size_inches()))
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathName) -> None:
    data = picture(figure, suffixes.suffix(path, suffixes.PICTURES)[1:])
    with replacing(path) as file:
        file.write(data)
