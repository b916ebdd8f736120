"""A case at random values: how likely is a bad one?"""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from emt import units
from emt.case.description import Case
from emt.components.fields import Quantity
from emt.errors import Argument, InputError, placed, quoted, suggest
from emt.model.model import Model
from emt.results import frames
from emt.results.result import Finding, Result, Summary, Table, document, plain, show, warn
from emt.studies.evaluation import Evaluator
from emt.studies.functions import Measurable, name_of
from emt.studies.networks import Axis, Floats
from emt.studies.runner import Progress, Runner, check_seed

Distribution = str | Sequence[float | str]

_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.98, 0.99)
_CONFIDENCE = 0.95
_WORTH_A_WORD = 1e-3  # of a distribution, if it is cut off


@dataclass(eq=False, repr=False)
class Sample(Result):
    """Measures at random points. Its statistics are the first measure's; `of` gives another's.

    Runs in which a measure does not apply, or that failed, are left out of its statistics.
    An instant that never came counts as the longest, and makes a statistic that depends on it NaN.

    Attributes
    ----------
    case, measure, measures, unit, seed, above
    points
        The values drawn for each key.
    """

    drawn_by = "draw_sample"

    case: Case
    units: dict[str, str]
    seed: int
    above: float | None
    points: dict[str, Floats]
    found: dict[str, Floats]  # infinite where the instant never came
    warnings: list[str]
    #: Of each key, in words. A file of the first release does not have them.
    distributions: dict[str, str] = field(default_factory=dict)

    @property
    def measures(self) -> list[str]:
        return list(self.found)

    @property
    def measure(self) -> str:
        return self.measures[0]

    @property
    def unit(self) -> str:
        return self.units[self.measure]

    def of(self, measure: Measurable) -> "Sample":
        """Return the sample of one measure. `above` holds for those with the first one's unit."""
        name = name_of(measure)
        if name not in self.found:
            raise InputError(f'"{name}" was not measured; {suggest(name, self.found)}')
        above = self.above if self.units[name] == self.unit else None
        return replace(self, found={name: self.found[name]}, above=above)

    def __getitem__(self, measure: Measurable) -> Floats:
        """Return a measure in each run, NaN where it has no value; or a key's values."""
        name = name_of(measure)
        return self.points[name] if name in self.points else self.of(name).values

    @property
    def runs(self) -> int:
        return len(self.found[self.measure])

    @property
    def values(self) -> Floats:
        """The measure in each run, NaN where it has no value."""
        return np.where(np.isinf(self.found[self.measure]), np.nan, self.found[self.measure])

    @property
    def counted(self) -> Floats:
        return self.found[self.measure][~np.isnan(self.found[self.measure])]

    @property
    def mean(self) -> float:
        return _finite(self.counted.mean())

    @property
    def std(self) -> float:
        """The standard deviation, with n - 1."""
        known = len(self.counted) > 1 and np.isfinite(self.counted).all()
        spread = float(self.counted.std(ddof=1)) if known else math.nan
        return 0.0 if spread < 1e-10 * abs(self.mean) else spread  # only rounding

    @property
    def max(self) -> float:
        return _finite(self.counted.max())

    @property
    def quantiles(self) -> dict[float, float]:
        """That of 0.98 is the 2 % value of insulation coordination."""
        found = np.quantile(self.counted, _QUANTILES, method="inverted_cdf")
        return dict(zip(_QUANTILES, map(_finite, found), strict=True))

    @property
    def probability(self) -> float | None:
        """The share of runs in which the measure passes `above`."""
        return None if self.above is None else float((self.counted > self.above).mean())

    @property
    def interval(self) -> tuple[float, float] | None:
        """The probability's 95 % confidence interval, by Clopper and Pearson."""
        if self.above is None:
            return None
        count, passed = len(self.counted), int((self.counted > self.above).sum())
        tail = (1 - _CONFIDENCE) / 2
        low = betaincinv(passed, count - passed + 1, tail) if passed else 0.0
        high = betaincinv(passed + 1, count - passed, 1 - tail) if passed < count else 1.0
        return float(low), float(high)

    def columns(self) -> dict[str, Floats]:
        """Return the keys and the measures, with one row a run."""
        return self.points | {name: self[name] for name in self.found}

    def summary(self) -> Summary:
        each = [self.of(name) for name in self.found]
        names = ["mean", "standard deviation", *(f"{100 * q:g} % quantile" for q in _QUANTILES)]
        names[names.index("98 % quantile")] += " (the 2 % value)"
        columns = [
            [
                "no value" if math.isnan(value) else show(value, one.unit)
                for value in (one.mean, one.std, *one.quantiles.values(), one.max)
            ]
            for one in each
        ]
        rows = [list(row) for row in zip([*names, "largest"], *columns, strict=True)]
        if any(len(one.counted) < self.runs for one in each):
            rows.append(["runs with a value", *(f"{len(one.counted):,}" for one in each)])
        findings: list[str] = [
            Finding.on(
                one.measure,
                f"{one.measure} passes {units.show(one.above, one.unit)} with a probability of "
                f"{100 * one.probability:.3g} % (95 % confidence interval: "
                f"{100 * one.interval[0]:.3g} to {100 * one.interval[1]:.3g} %).",
            )
            for one in each
            if one.above is not None and one.interval and one.probability is not None
        ]
        table = Table("", [f"{self.runs:,} runs, seed {self.seed}", *self.found], rows)
        return Summary(self.case.title or self.case.file, [table], findings)

    def statistics(self) -> dict[str, Any]:
        odds = {"probability": self.probability, "interval": list(self.interval or ())}
        return {
            "counted": len(self.counted),
            "mean": plain(self.mean),
            "std": plain(self.std),
            "max": plain(self.max),
            "quantiles": {f"{share:g}": plain(value) for share, value in self.quantiles.items()},
            **(odds if self.interval else {}),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the statistics, as the JSON output has them."""
        each = {name: self.of(name).statistics() for name in self.found}
        return document(self.warnings, runs=self.runs, **self.statistics(), measures=each)

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` with a row for each run."""
        return frames.data_frame({"run": np.arange(self.runs)}, self.columns())

    def to_xarray(self) -> Any:
        """Return an ``xarray.Dataset`` along the runs."""
        return frames.data_set({"run": np.arange(self.runs)}, self.columns(), self.units)


def _finite(value: float) -> float:
    return float(value) if math.isfinite(value) else math.nan


def sample(
    case: Case,
    distributions: Mapping[str, Distribution],
    measure: Measurable | Sequence[Measurable],
    runs: int,
    *,
    seed: int = 0,
    above: float | str | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Sample:
    """Measure a case at seeded random values of some keys.

    Parameters
    ----------
    case
    distributions
        For each key, ``"uniform(0ms, 20ms)"`` or ``("uniform", 0, 0.02)``, or likewise
        ``normal`` with a mean and a standard deviation. A normal distribution is cut off
        where the key's valid range ends.
    measure
        One, or a list. A function of a `Run` that returns a number is a measure too.
    runs
    seed
    above
        A limit, whose probability of being passed is wanted. It is in the first measure's unit.
    workers, client, checkpoint, progress
        As for `sweep`.
    """
    evaluator = Evaluator(case, list(distributions), measure, ("distributions", "measure"))
    if not isinstance(runs, int | np.integer) or runs < 1:
        raise InputError("give a whole number, 1 or more", Argument("runs"))
    check_seed(seed)
    evaluator.check_size(runs, "runs")
    unit = evaluator.measures[0].unit
    with placed(Argument("above")):
        limit = (
            None if above is None else Quantity(unit if units.is_known(unit) else "").convert(above)
        )

    drawn, notes = np.random.default_rng(seed).random((runs, len(distributions))), []
    words = {}
    for axis, column in zip(evaluator.axes, drawn.T, strict=True):
        with case.blamed(), placed(axis.key):
            column[:], lost, words[axis.key] = _transform(axis, distributions[axis.key], column)
        if lost > _WORTH_A_WORD:
            notes.append(
                f"{axis.key}: {100 * lost:.3g} % of its distribution is out of its range, "
                "and was cut off"
            )

    def points(start: int, end: int) -> Floats:
        return drawn[start:end]

    runner = Runner(workers, client, checkpoint, progress)
    evaluator, outcome, reviewed = runner.study(evaluator, runs, points, drawn.tobytes(), "runs")
    notes += reviewed
    measures = list(zip(evaluator.measures, outcome.values.T, strict=True))
    for one, values in measures:
        if np.isnan(values).all():
            reason = f"has no value in any run: {one.kind.why_none}"
            raise InputError(reason, one.name, case.file)
        if limit is not None and one.unit == unit and np.isinf(values).any():
            if limit >= case.simulation.duration - float(Model(case).timetable().first_stages[0]):
                reason = (
                    f"some runs end before {one.name} has a value, and before this limit too; "
                    "lengthen simulation.duration"
                )
                raise InputError(reason, Argument("above"), case.file)
            notes.append(f"{one.name}: the runs in which it never came count as above the limit")
    result = Sample(
        evaluator.case,
        {one.name: one.unit for one, _ in measures},
        seed,
        limit,
        dict(zip(distributions, drawn.T, strict=True)),
        {one.name: values for one, values in measures},
        notes,
        words,
    )
    warn(notes)
    return result


def _transform(
    axis: Axis, distribution: Distribution, uniform: Floats
) -> tuple[Floats, float, str]:
    """Turn uniform numbers into the distribution's. Add the share cut off, and its description."""
    parts: Sequence[float | str] = distribution
    if isinstance(distribution, str):
        match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", distribution)
        parts = [match[1].lower(), *match[2].split(",")] if match else []
    if len(parts) != 3 or parts[0] not in ("uniform", "normal"):
        raise InputError(f"{quoted(distribution)} is neither uniform(LOW,HIGH) nor normal(MEAN,SD)")
    quantity = axis.quantity
    first, said = quantity.check(parts[1]), partial(units.show, unit=quantity.unit, digits=6)
    if parts[0] == "uniform":
        last = quantity.check(parts[2])
        if last < first:
            raise InputError("its lower bound is above its upper one; swap them")
        words = f"uniform from {said(first)} to {said(last)}"
        if quantity.whole:
            return np.floor(first + (last + 1 - first) * uniform), 0.0, f"{words}, in whole numbers"
        return first + (last - first) * uniform, 0.0, words
    deviation = Quantity(quantity.unit, nonzero=True).check(parts[2])
    low, high = ndtr((np.array([quantity.minimum, quantity.maximum]) - first) / deviation)
    shares = np.clip(low + (high - low) * uniform, 1e-300, 1 - 1e-16)
    values = np.clip(first + deviation * ndtri(shares), quantity.minimum, quantity.maximum)
    lost = float(1 - high + low)
    words = f"normal, with a mean of {said(first)} and a standard deviation of {said(deviation)}"
    words += f"; {100 * lost:.3g} % of it is out of range, and cut off" * (lost > _WORTH_A_WORD)
    return np.round(values) if quantity.whole else values, lost, words
