"""A case over a grid of values."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from emt import units
from emt.case.description import Case
from emt.conveniences import bound
from emt.errors import InputError, placed, suggest
from emt.measures.names import kind_of
from emt.measures.table import FUNCTION
from emt.results import frames
from emt.results.result import Result, Summary, Table, document, plain, show, warn
from emt.results.run import Run, run_case
from emt.studies.evaluation import Evaluator
from emt.studies.functions import Measurable, name_of
from emt.studies.networks import Axis, Floats
from emt.studies.passing import limits_passed
from emt.studies.runner import Progress, Runner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 60


@dataclass(eq=False, repr=False)
class Sweep(Result):
    """Measures over a grid: ``sweep[measure]`` has one dimension for each axis.

    Attributes
    ----------
    case
        None if it was read from CSV.
    axes
        Each varied key and its values.
    units
        The SI unit of each key and measure.
    failures
        The index of each point that failed, and why.
    """

    case: Case | None
    axes: dict[str, Floats]
    units: dict[str, str]
    found: dict[str, Floats]  # infinite where the instant never came
    failures: dict[tuple[int, ...], str]
    warnings: list[str]
    title: str

    @property
    def measures(self) -> list[str]:
        return list(self.found)

    def __getitem__(self, measure: Measurable) -> Floats:
        """Return a measure over the grid, NaN where it has no value; or an axis's values."""
        name = name_of(measure)
        if name in self.axes:
            return self.axes[name]
        if name not in self.found:
            raise InputError(f'"{name}" was not measured; {suggest(name, self.found)}')
        return np.where(np.isinf(self.found[name]), np.nan, self.found[name])

    def columns(self) -> dict[str, Floats]:
        """Return the keys and measures with one row a point, the last key changing fastest."""
        grids = np.meshgrid(*self.axes.values(), indexing="ij", copy=False)
        keys = {key: grid.ravel() for key, grid in zip(self.axes, grids, strict=True)}
        return keys | {name: self[name].ravel() for name in self.found}

    def extreme(self, name: str, smallest: bool = False) -> tuple[float, dict[str, float]] | None:
        """Return a measure's largest value and the keys there, unless it has none."""
        if np.isnan(values := self.found[name]).all():
            return None
        index = np.unravel_index((np.nanargmin if smallest else np.nanargmax)(values), values.shape)
        pairs = zip(self.axes.items(), index, strict=True)
        return float(values[index]), {key: float(axis[k]) for (key, axis), k in pairs}

    def simulate(self, smallest: bool = False) -> Run | None:
        """Run the point at which the first measure is largest, if there is one and a case."""
        name = self.measures[0]
        if self.case is None or not (found := self.extreme(name, smallest)):
            return None
        return run_case(self.case.replace(found[1]), [name] * (kind_of(name) is not FUNCTION))

    def plot(self) -> "Figure":
        figure: Figure = bound("draw_sweeps")([self], None)
        return figure

    def summary(self) -> Summary:
        count = math.prod(map(len, self.axes.values()))
        tables = [Table("", ["measure", "", "value", *self.axes], self._extremes())]
        if count <= _MOST_ROWS:
            rows = [
                [
                    *self._place(index),
                    *(show(float(v[index]), self.units[name]) for name, v in self.found.items()),
                ]
                for index in np.ndindex(*map(len, self.axes.values()))
            ]
            tables.insert(0, Table("", [*self.axes, *self.found], rows))
        return Summary(self.title, tables, list(limits_passed(self.found, self.case)))

    def _place(self, index: Sequence[int]) -> list[str]:
        pairs = zip(self.axes.items(), index, strict=True)
        return [units.show(values[k], self.units[key], 6) for (key, values), k in pairs]

    def _extremes(self) -> list[list[str]]:
        rows = []
        for name, word in product(self.found, ("largest", "smallest")):
            if found := self.extreme(name, word == "smallest"):
                place = (units.show(value, self.units[key], 6) for key, value in found[1].items())
                rows.append([name, word, show(found[0], self.units[name]), *place])
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return the axes and the measures, as the JSON output has them."""
        as_plain: Any = np.frompyfunc(plain, 1, 1)
        return document(
            self.warnings,
            axes={key: values.tolist() for key, values in self.axes.items()},
            measures={name: as_plain(values).tolist() for name, values in self.found.items()},
            failures=[{"index": list(index), "cause": why} for index, why in self.failures.items()],
        )

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` with a row for each point."""
        return frames.data_frame(self.axes, {name: self[name] for name in self.found})

    def to_xarray(self) -> Any:
        """Return an ``xarray.Dataset`` with a dimension for each axis."""
        return frames.data_set(self.axes, {name: self[name] for name in self.found}, self.units)


def sweep(
    case: Case,
    axes: Mapping[str, Iterable[float | str]],
    measures: Sequence[Measurable] | Measurable,
    *,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Measure a case at every combination of the values given for some keys.

    Parameters
    ----------
    case
    axes
        Such as ``{"F.delay.b": np.linspace(0, 0.02, 201)}``.
    measures
        Such as ``["F.i.ku"]``. A function of a `Run` that returns a number is a measure too.
    workers
        How many cores to use; by default, all.
    client
        A ``dask.distributed.Client`` to use in place of threads.
    checkpoint
        A file in which points are saved as they finish. The same call resumes from it.
    progress
        Called with the number of points done, and of all points.
    """
    evaluator = Evaluator(case, list(axes), measures)
    with case.blamed():
        grids = [_axis_values(axis, axes[axis.key]) for axis in evaluator.axes]
    count = math.prod(map(len, grids))
    evaluator.check_size(count, "axes")
    # Keys that change the circuit go slowest, so that each circuit is built once.
    order = sorted(range(len(grids)), key=lambda k: evaluator.axes[k].is_timing)
    shape, back = [len(grids[k]) for k in order], np.argsort(order)

    def points(start: int, end: int) -> Floats:
        indices = np.unravel_index(np.arange(start, end), shape)
        return np.column_stack([grid[indices[k]] for grid, k in zip(grids, back, strict=True)])

    identity = repr(shape).encode() + b"".join(grid.tobytes() for grid in grids)
    runner = Runner(workers, client, checkpoint, progress)
    evaluator, outcome, notes = runner.study(evaluator, count, points, identity, "axes")
    result = Sweep(
        evaluator.case,
        dict(zip(axes, grids, strict=True)),
        {a.key: a.quantity.unit for a in evaluator.axes}
        | {m.name: m.unit for m in evaluator.measures},
        {
            measure.name: np.ascontiguousarray(column.reshape(shape).transpose(back))
            for measure, column in zip(evaluator.measures, outcome.values.T, strict=True)
        },
        {
            tuple(int(np.unravel_index(index, shape)[k]) for k in back): str(
                outcome.failures[index]
            )
            for index in sorted(outcome.failures)
        },
        notes,
        case.title or case.file,
    )
    warn(result.warnings)
    return result


def _axis_values(axis: Axis, given: Iterable[float | str]) -> Floats:
    with placed(axis.key):
        if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "fiu":
            values = given.astype(float)
        elif isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError("give a list or an array of values")
        else:
            values = np.array([axis.quantity.convert(value) for value in given], float)
        if not len(values):
            raise InputError("has no values; give at least one")
        for value in np.unique(values) if axis.quantity.whole else (values.min(), values.max()):
            axis.quantity.check(float(value))
    return values
