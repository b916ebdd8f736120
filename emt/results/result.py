"""What every result can do: be saved, be drawn, and show itself in a notebook."""

import math
import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from emt import units
from emt.conveniences import bound
from emt.errors import Caution, EmtWarning, some_of
from emt.measures.names import Measure
from emt.measures.reading import Doubt, Finer, Lack, Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
_WORDY = (
    "",
    "strikes",
    "worst fault",
    "worst timing",
    "bypassed",
    "name",
    "fields",
    "what",
    "does",
    "how",
    "duty",
    "verdict",
)
_LACKS: dict[Lack | None, str] = {Lack.JUMPS: "a jump", Lack.EARLIER: "only before"}


class Table(NamedTuple):
    """Text for people, in rows and columns."""

    title: str
    header: list[str]
    rows: list[list[str]]

    @property
    def is_text(self) -> list[bool]:
        """By column: does it hold words, which stand at the left, and not figures?"""
        return [not index or name in _WORDY for index, name in enumerate(self.header)]


class Finding(str):
    """A sentence with its topic. A study and its worst run may each have one on the same."""

    topic = ""

    @classmethod
    def on(cls, topic: str, sentence: str) -> "Finding":
        finding = cls(sentence)
        finding.topic = topic
        return finding


class Cell(str):
    """A figure as a table shows it, with the reading behind it."""

    measure: Measure
    reading: Reading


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

    drawn_by: ClassVar[str]
    warnings: list[str]

    def summary(self) -> Summary:
        """Return the tables and findings that the command prints."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with ``--json``."""
        raise NotImplementedError

    def plot(self) -> "Figure":
        """Return a Matplotlib figure. It needs no display."""
        figure: Figure = bound(self.drawn_by)(self)
        return figure

    def interactive_plot(self) -> Any:
        """Return the plot as a page to zoom in, which a notebook shows and ``save`` writes."""
        return bound("interactive_plot")([self])

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file, whole or not at all, in the format that its suffix names."""
        bound("save")(self, path)

    def _repr_html_(self) -> str:
        return str(bound("summary_html")(self.summary(), self.warnings))


def show(value: float, unit: str) -> str:
    """Put a measure into a table's cell."""
    if not math.isfinite(value):
        return "never" if math.isinf(value) else "-"
    if unit == "s":
        return (
            f"{value * 1e3:.2f} ms"
            if 1e-3 <= abs(value) < 100 or not value
            else units.show(value, unit)
        )
    if unit == "%":
        return f"{100 * value:.1f} %"
    if unit == "times":
        return f"{value:.4g}"
    if unit == "V/s":
        return f"{value * 1e-9:.4g} kV/us"
    if unit.endswith("pu"):
        return f"{round(value, 4) + 0.0:.4f} pu"
    return f"{value:.4f}" if not unit and abs(value) < 1000 else units.show(value, unit)


def cell_of(reading: Reading, unit: str) -> Cell:
    """Show a reading, with ">" if it is a lower bound and "?" if it is in any other doubt."""
    text = _LACKS.get(reading.lack) or show(reading.value, unit)
    if not reading.is_sure:
        text = f"> {text}" if reading.is_lower_bound else f"{text} ?"
    cell = Cell(text)
    cell.reading = reading
    return cell


def marked(measure: Measure, reading: Reading, unit: str | None = None) -> Cell:
    """Return a measure's cell, by default in its own unit."""
    cell = cell_of(reading, measure.unit if unit is None else unit)
    cell.measure = measure
    return cell


def as_long_as_waited(never: Cell, waited: float) -> Cell:
    """After a short wait, "never" would say too much."""
    cell = Cell(f"> {show(waited, 's')}")
    cell.measure, cell.reading = never.measure, never.reading
    return cell


def remark_on(names: Sequence[str], reading: Reading, where: str = "") -> Caution:
    """Say why readings have no value, or what there is to doubt about them apart from the step."""
    text = f"{', '.join(names)}: {reading.remark}{where}"
    return Caution.about(names, text, reading.doubt == Doubt.UNCHECKED)


def step_warnings(
    measures: Iterable[Measure], readings: Iterable[Reading], each: bool = True, where: str = ""
) -> list[str]:
    """Warn of the readings that a finer step changes: of each, or of all in one line."""
    pairs = zip(measures, readings, strict=True)
    unsure = [
        (measure, reading.value, reading.finer) for measure, reading in pairs if reading.finer
    ]
    also: list[str] = []
    if not each and unsure:
        unsure.sort(key=lambda row: -_change(row[1], row[2]))
        (measure, value, finer), also = unsure[0], [row[0].name for row in unsure[1:]]
        where = f", and so it goes with {', '.join(also)}" if also else ""
        finest = min((row[2] for row in unsure), key=lambda one: one.step)
        unsure = [
            (
                measure,
                value,
                finer._replace(step=finest.step, is_within_limits=finest.is_within_limits),
            )
        ]
    found: list[str] = []
    for measure, value, finer in unsure:
        other = "has no value" if math.isnan(finer.value) else show(finer.value, measure.unit)
        change = f"at a finer one {finer.change}" if finer.change else f"{other} at a finer one"
        beyond = ", with a shorter duration, or slow that transient with a reactance"
        text = (
            f"{measure.name}: is {show(value, measure.unit)} at this step, but {change}{where}; "
            f"shorten simulation.step to {units.show(finer.step, 's')} or less"
            + beyond * (not finer.is_within_limits)
            + (
                f". Constant parameters damp a line's ringing too little, so it may never settle; "
                f'try model = "wideband" for {some_of(finer.undamped)}'
            )
            * bool(finer.undamped)
        )
        found.append(Caution.about([measure.name, *also], text, of_step=True))
    return found


def _change(value: float, finer: Finer) -> float:
    share = abs(value - finer.value) / (max(abs(value), abs(finer.value)) or 1.0)
    return 0.0 if finer.change or math.isnan(share) else share


def plain(value: float | None) -> float | None:
    """Return a number for JSON, or None if it has no value."""
    return float(value) if value is not None and math.isfinite(value) else None


def document(warnings: Iterable[str], **content: Any) -> dict[str, Any]:
    return {"format": FORMAT, **content, "warnings": list(dict.fromkeys(warnings))}


def warn(messages: Iterable[str]) -> None:
    """Pass warnings on to the caller of a public function."""
    for message in messages:
        warnings.warn(str(message), EmtWarning, stacklevel=3)
