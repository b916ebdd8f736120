"""What every result can do: be saved, be drawn, and show itself in a notebook."""

import math
import warnings
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from emt import units
from emt.errors import EmtWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Table(NamedTuple):
    """Text for people, in rows and columns."""

    title: str
    header: list[str]
    rows: list[list[str]]


class Summary(NamedTuple):
    title: str
    tables: list[Table]
    findings: list[str]


class Result:
    """Base of all results.

    Attributes
    ----------
    warnings
        What to know before trusting the numbers.
    """

    warnings: list[str]

    def summary(self) -> Summary:
        """Return the tables and findings that the command prints."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with ``--json``."""
        raise NotImplementedError

    def plot(self) -> "Figure":
        """Return a Matplotlib figure. It needs no display."""
        from emt.plots import draw

        return draw(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all, in the format that its suffix names."""
        from emt.formats.writing import save

        save(self, path)

    def _repr_html_(self) -> str:
        from emt.formats.notebook import summary_html

        return summary_html(self.summary(), self.warnings)


def show(value: float, unit: str) -> str:
    """Put a measure into a table's cell."""
    if not math.isfinite(value):
        return "never" if math.isinf(value) else "-"
    if unit == "s":
        return (
            f"{value * 1e3:.2f} ms" if abs(value) >= 1e-3 or not value else units.show(value, unit)
        )
    if unit == "V/s":
        return f"{value * 1e-9:.4g} kV/us"
    if unit.endswith("pu"):
        return f"{value:.4f} pu"
    return f"{value:.4f}" if not unit and abs(value) < 1000 else units.show(value, unit)


def plain(value: float | None) -> float | None:
    """Return a number for JSON, or None if it has no value."""
    return float(value) if value is not None and math.isfinite(value) else None


def document(warnings: Iterable[str], **content: Any) -> dict[str, Any]:
    return {"format": FORMAT, **content, "warnings": list(dict.fromkeys(warnings))}


def warn(messages: Iterable[str]) -> None:
    """Pass warnings on to the caller of a public function."""
    for message in messages:
        warnings.warn(message, EmtWarning, stacklevel=3)
