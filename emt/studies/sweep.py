"""A case over a grid of values."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from emt import units
from emt.case.description import Case
from emt.conveniences import bound
from emt.errors import InputError, placed, suggest
from emt.measures.names import take_apart
from emt.measures.table import KINDS
from emt.measures.whole import A_CYCLE, ABOVE_TWO, SURGE
from emt.results import frames
from emt.results.result import Result, Summary, Table, document, plain, show, warn
from emt.results.run import Run, run_case
from emt.studies.evaluation import Evaluator
from emt.studies.functions import Measurable, name_of
from emt.studies.networks import Axis, Floats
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

    def simulate(self) -> Run | None:
        """Run the point at which the first measure is largest, if there is one and a case."""
        name, values = next(iter(self.found.items()))
        if self.case is None or np.isnan(values).all():
            return None
        index = np.unravel_index(np.nanargmax(values), values.shape)
        point = {
            key: float(axis[k]) for (key, axis), k in zip(self.axes.items(), index, strict=True)
        }
        return run_case(self.case.replace(point), [name] if take_apart(name)[1] in KINDS else [])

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
        findings = []
        for name, values in self.found.items():
            kind = take_apart(name)[1]
            is_surge = any(text.startswith(f"{name}:") and SURGE in text for text in self.warnings)
            if kind == "ku" and not is_surge and (above := int((values > ABOVE_TWO).sum())):
                findings.append(f"{name} passes 2 at {above:,} of {count:,} points.")
            cycle = A_CYCLE / self.case.frequency if self.case else math.inf
            if kind == "zero_free" and (long := int((values > cycle).sum())):
                findings.append(
                    f"Zeros go missing: {name} passes one cycle at {long:,} of {count:,} points."
                )
        return Summary(self.title, tables, findings)

    def _place(self, index: Sequence[int]) -> list[str]:
        pairs = zip(self.axes.items(), index, strict=True)
        return [units.show(values[k], self.units[key], 6) for (key, values), k in pairs]

    def _extremes(self) -> list[list[str]]:
        rows = []
        for name, values in self.found.items():
            for word, find in (("largest", np.nanargmax), ("smallest", np.nanargmin)):
                if not np.isnan(values).all():
                    index: Any = np.unravel_index(find(values), values.shape)
                    rows.append(
                        [name, word, show(values[index], self.units[name]), *self._place(index)]
                    )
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
