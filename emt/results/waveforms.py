"""Signals over time, simulated or recorded, as a result to show and to save."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from emt.case.keys import placed
from emt.components.fields import Quantity, as_list
from emt.errors import InputError
from emt.results.result import Result, Summary, document, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure
from emt.results.measures import Measured
from emt.results.signals import Floats


class Waveforms(Measured, Result):
    """Signals on a common, evenly spaced time axis.

    Attributes
    ----------
    time : s
    frequency : Hz
    origin : s
        The first fault stage, or a recorder's trigger. `tz` counts from it.
    events
        Each has a `time`, a `name` and an `action`.
    title
    """

    def plot(
        self, signals: Sequence[str] | None = None, window: Sequence[float | str] | None = None
    ) -> "Figure":
        """Return a Matplotlib figure of the main signals, or of these, within a window (s)."""
        from emt.plots.waveforms import draw_waveforms

        if window is None:
            return draw_waveforms([self], signals, None)
        with placed("window"):
            if isinstance(window, str) or len(as_list(window)) != 2:
                raise InputError('give a start and an end, as in (0, "50 ms")')
            start, end = map(Quantity("s").convert, window)
        return draw_waveforms([self], signals, (start, end))

    def save(self, path: str | PathLike[str], comtrade: str = "1999-ascii") -> None:
        """Write ``.csv``, ``.npz``, ``.cfg``, a picture or a report, whole or not at all.

        `comtrade` is the variant of a ``.cfg``: "1999-ascii", "1999-binary", "2013-ascii",
        "2013-binary", "2013-binary32" or "2013-float".
        """
        from emt.formats.writing import save

        save(self, path, comtrade)

    def columns(self) -> dict[str, Floats]:
        """Return the time and the recorded signals."""
        return {"time": self.time, **{name: self[name] for name in self}}

    def summary(self, measures: Sequence[str] = ()) -> Summary:
        from emt.results.summary import summarise

        return summarise(self, measures)

    def to_dict(self, measures: Sequence[str] = ()) -> dict[str, Any]:
        """Return these measures, or the usual ones, and the events, as the JSON output has them."""
        from emt.results.cautions import cautions
        from emt.results.headline import usual_measures

        return document(
            self.warnings + cautions(self, measures),
            measures={
                name: plain(self._reading(name)[0]) for name in measures or usual_measures(self)
            },
            events=[event._asdict() for event in self.events],
        )

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` with a column for each recorded signal."""
        from emt.formats.frames import data_frame

        return data_frame({"time": self.time}, {name: self[name] for name in self})

    def to_xarray(self) -> Any:
        """Return an ``xarray.Dataset`` with a variable for each recorded signal."""
        from emt.formats.frames import data_set

        units = {"time": "s", **{name: self.unit(name) for name in self}}
        return data_set({"time": self.time}, {name: self[name] for name in self}, units)
