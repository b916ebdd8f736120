"""Signals over time, simulated or recorded, as a result to measure, show and save."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from emt.components.fields import Quantity, as_list
from emt.conveniences import bound
from emt.errors import Argument, InputError, placed
from emt.measures.events import Event
from emt.measures.names import Measure
from emt.measures.reading import Reading
from emt.measures.trace import Floats
from emt.results import frames
from emt.results.headline import Headline
from emt.results.operations import Operations
from emt.results.recorded import Provenance, Recorded
from emt.results.result import Result, Summary, remark_on, step_warnings, warn
from emt.results.signals import Signals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _of_data(name: str) -> Any:
    return property(
        lambda waves: getattr(waves.data, name),
        lambda waves, value: setattr(waves.data, name, value),
    )


def _span(window: Sequence[float | str] | None) -> tuple[float, ...] | None:
    with placed(Argument("window")):
        if window is not None and (isinstance(window, str) or len(as_list(window)) != 2):
            raise InputError('give a start and an end, as in (0, "50 ms")')
        return None if window is None else tuple(map(Quantity("s").convert, window))


class Waveforms(Result):
    """Signals on a common, evenly spaced time axis.

    Attributes
    ----------
    time : s
    frequency : Hz
    origin : s
        The first stage at which a fault current can flow. `tz` counts from it.
    events
        Each has a `time`, a `name` and an `action`.
    title
    """

    frequency: float = _of_data("frequency")
    origin: float = _of_data("origin")
    events: list[Event] = _of_data("events")

    def __init__(
        self,
        time: Floats,
        signals: Mapping[str, Floats],
        units: Mapping[str, str],
        *,
        frequency: float,
        origin: float = 0.0,
        events: Iterable[Event] = (),
        first_states: Mapping[str, bool] | None = None,
        title: str = "",
        warnings: Iterable[str] = (),
        file: str = "",
    ) -> None:
        states, plain = first_states or {}, Provenance()
        data = Recorded(time, signals, units, frequency, origin, events, states, file, plain)
        self._show(data, signals, title, warnings)

    @classmethod
    def of(cls, data: Recorded, names: Iterable[str], title: str, warnings: Iterable[str]) -> Self:
        self = cls.__new__(cls)
        self._show(data, names, title, warnings)
        return self

    def _show(
        self, data: Signals, names: Iterable[str], title: str, warnings: Iterable[str]
    ) -> None:
        self.data, self.title, self.warnings = data, title, list(warnings)
        self._names = list(dict.fromkeys(names))
        #: The warnings that a fuller check of the step takes the place of.
        self.of_step: list[str] = []
        #: The measures that those name.
        self.warned_of: set[str] = set()
        self._readings: dict[str, Reading] = {}

    @property
    def time(self) -> Floats:
        return self.data.time.copy()

    @time.setter
    def time(self, time: Floats) -> None:
        self.data.time = time

    @property
    def signals(self) -> list[str]:
        """The names of the recorded signals."""
        return list(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Floats:
        """Return a signal's samples, or a group's with one row for each phase."""
        rows = [self.data.samples(signal) for signal in self.data.look_up(name)]
        return np.array(rows[0] if len(rows) == 1 else rows)  # a copy, which is the caller's own

    def unit(self, name: str) -> str:
        """Return the SI unit of a signal or a group."""
        return self.data.catalogue.unit(self.data.catalogue.signals(name)[0])

    def measure(self, name: str) -> float:
        """Return a measure such as ``"F.i.a.ku"``.

        With no value it is NaN. That, and any doubt about a value, comes as a warning. One about
        the step is not repeated if `simulate` has given it.
        """
        warn(self.remarks([name], of_step=name not in self.warned_of))
        return self.readings([name])[name].plain

    def remarks(self, names: Sequence[str], of_step: bool = True) -> list[str]:
        readings = self.readings(names)
        said: list[str] = [remark_on([name], one) for name, one in readings.items() if one.remark]
        return said + step_warnings(self.data.measures(readings), readings.values()) * of_step

    def readings(self, names: Sequence[str]) -> dict[str, Reading]:
        """Return what is known of each measure, checked as far as it can be."""
        return dict(zip(names, self.checked(self.data.measures(names)), strict=True))

    def checked(self, measures: Sequence[Measure]) -> list[Reading]:
        new = {m.name: m for m in measures if m.name not in self._readings}
        self._readings.update(zip(new, self._read(list(new.values())), strict=True))
        return [self._readings[measure.name] for measure in measures]

    def _read(self, measures: Sequence[Measure]) -> list[Reading]:
        return self.data.read(measures)

    @cached_property
    def headline(self) -> Headline:
        return Headline(self.data, self._names)

    @cached_property
    def operations(self) -> Operations:
        return Operations(self.data, self.headline.poles)

    def plot(
        self, signals: Sequence[str] | None = None, window: Sequence[float | str] | None = None
    ) -> "Figure":
        """Return a Matplotlib figure of the main signals, or of these, within a window (s)."""
        figure: Figure = bound("draw_waveforms")([self], signals, _span(window))
        return figure

    def interactive_plot(
        self, signals: Sequence[str] | None = None, window: Sequence[float | str] | None = None
    ) -> Any:
        """Return the plot as a page to zoom in, which a notebook shows and ``save`` writes.

        It holds every sample, and opens at the window (s).
        """
        return bound("interactive_plot")([self], signals, _span(window))

    def save(self, path: str | PathLike[str], comtrade: str = "1999-ascii") -> None:
        """Write ``.csv``, ``.npz``, ``.cfg``, a picture or a report, whole or not at all.

        `comtrade` is the variant of a ``.cfg``: "1999-ascii", "1999-binary", "2013-ascii",
        "2013-binary", "2013-binary32" or "2013-float".
        """
        bound("save")(self, path, comtrade)

    def columns(self) -> dict[str, Floats]:
        """Return the time and the recorded signals."""
        return {"time": self.time, **{name: self[name] for name in self}}

    def summary(self, measures: Sequence[str] = ()) -> Summary:
        summary: Summary = bound("summarise")(self, measures)
        return summary

    def to_dict(self, measures: Sequence[str] = ()) -> dict[str, Any]:
        """Return these measures, or the usual ones, and the events, as the JSON output has them."""
        return dict(bound("document_waveforms")(self, measures))

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` with a column for each recorded signal."""
        return frames.data_frame({"time": self.time}, {name: self[name] for name in self})

    def to_xarray(self) -> Any:
        """Return an ``xarray.Dataset`` with a variable for each recorded signal."""
        units = {"time": "s", **{name: self.unit(name) for name in self}}
        return frames.data_set({"time": self.time}, {name: self[name] for name in self}, units)
