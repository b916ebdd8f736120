"""A case at random values: how likely is a bad one?"""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from emt import units
from emt.case.description import Case
from emt.case.keys import placed
from emt.components.fields import Quantity
from emt.errors import InputError, quoted
from emt.model.model import Model
from emt.results.result import Result, Summary, Table, document, plain, show, warn
from emt.studies.evaluation import Evaluator
from emt.studies.networks import Axis, Floats
from emt.studies.runner import Progress, Runner, review

Distribution = str | Sequence[float | str]

_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_CONFIDENCE = 0.95


@dataclass(eq=False, repr=False)
class Sample(Result):
    """One measure at random points.

    Runs in which the measure does not apply, or that failed, are left out of the statistics.
    An instant that never came counts as the longest, and makes a statistic that depends on it NaN.

    Attributes
    ----------
    case, measure, unit, seed, above
    points
        The values drawn for each key.
    """

    case: Case
    measure: str
    unit: str
    seed: int
    above: float | None
    points: dict[str, Floats]
    _values: Floats
    warnings: list[str]

    @property
    def runs(self) -> int:
        return len(self._values)

    @property
    def values(self) -> Floats:
        """The measure in each run, NaN where it has no value."""
        return np.where(np.isinf(self._values), np.nan, self._values)

    @property
    def _counted(self) -> Floats:
        return self._values[~np.isnan(self._values)]

    @property
    def mean(self) -> float:
        return _finite(self._counted.mean())

    @property
    def max(self) -> float:
        return _finite(self._counted.max())

    @property
    def quantiles(self) -> dict[float, float]:
        found = np.quantile(self._counted, _QUANTILES, method="inverted_cdf")
        return dict(zip(_QUANTILES, map(_finite, found), strict=True))

    @property
    def probability(self) -> float | None:
        """The share of runs in which the measure passes `above`."""
        return None if self.above is None else float((self._counted > self.above).mean())

    @property
    def interval(self) -> tuple[float, float] | None:
        """The probability's 95 % confidence interval, by Clopper and Pearson."""
        if self.above is None:
            return None
        count, passed, tail = (
            len(self._counted),
            int((self._counted > self.above).sum()),
            (1 - _CONFIDENCE) / 2,
        )
        low = betaincinv(passed, count - passed + 1, tail) if passed else 0.0
        high = betaincinv(passed + 1, count - passed, 1 - tail) if passed < count else 1.0
        return float(low), float(high)

    def columns(self) -> dict[str, Floats]:
        """Return the keys and the measure, with one row a run."""
        return self.points | {self.measure: self.values}

    def summary(self) -> Summary:
        named = {
            "mean": self.mean,
            **{f"{100 * q:g} % quantile": v for q, v in self.quantiles.items()},
            "largest": self.max,
        }
        rows = [
            [name, "no value" if math.isnan(value) else show(value, self.unit)]
            for name, value in named.items()
        ]
        findings = []
        if self.above is not None and self.interval and self.probability is not None:
            findings.append(
                f"{self.measure} passes {units.show(self.above, self.unit)} with a probability of "
                f"{100 * self.probability:.3g} % (95 % confidence interval: "
                f"{100 * self.interval[0]:.3g} to {100 * self.interval[1]:.3g} %)."
            )
        table = Table(
            "",
            [(f"{len(self._counted):,} of {self.runs:,} runs, seed {self.seed}"), self.measure],
            rows,
        )
        return Summary(self.case.title or self.case.file, [table], findings)

    def to_dict(self) -> dict[str, Any]:
        """Return the statistics, as the JSON output has them."""
        odds = (
            {"probability": self.probability, "interval": list(self.interval)}
            if self.interval
            else {}
        )
        quantiles = {f"{share:g}": plain(value) for share, value in self.quantiles.items()}
        return document(
            self.warnings,
            runs=self.runs,
            counted=len(self._counted),
            mean=plain(self.mean),
            max=plain(self.max),
            quantiles=quantiles,
            **odds,
        )

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` with a row for each run."""
        from emt.formats.frames import data_frame

        return data_frame({"run": np.arange(self.runs)}, self.columns())

    def to_xarray(self) -> Any:
        """Return an ``xarray.Dataset`` along the runs."""
        from emt.formats.frames import data_set

        return data_set({"run": np.arange(self.runs)}, self.columns(), {self.measure: self.unit})


def _finite(value: float) -> float:
    return float(value) if math.isfinite(value) else math.nan


def sample(
    case: Case,
    distributions: Mapping[str, Distribution],
    measure: str,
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
    runs
    seed
    above
        A limit, whose probability of being passed is wanted.
    workers, client, checkpoint, progress
        As for `sweep`.
    """
    evaluator = Evaluator(case, list(distributions), measure)
    if not isinstance(runs, int | np.integer) or runs < 1:
        raise InputError("give a whole number, 1 or more", "--runs")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError("give a whole number, 0 or more", "--seed")
    evaluator.check_size(runs, "--runs")
    unit = evaluator.measures[0].unit
    with placed("--above"):
        limit = (
            None if above is None else Quantity(unit if units.is_known(unit) else "").convert(above)
        )

    drawn, notes = np.random.default_rng(seed).random((runs, len(distributions))), []
    for axis, column in zip(evaluator.axes, drawn.T, strict=True):
        with case.blamed(), placed(axis.key):
            column[:], lost = _transform(axis, distributions[axis.key], column)
        if lost > 1e-3:
            notes.append(
                f"{axis.key}: {100 * lost:.3g} % of its distribution is out of its range, "
                "and was cut off"
            )

    def points(start: int, end: int) -> Floats:
        return drawn[start:end]

    outcome = Runner(workers, client, checkpoint, progress).run(
        evaluator, runs, points, drawn.tobytes()
    )
    notes += review(evaluator, outcome, points)
    values = outcome.values[:, 0]
    if np.isnan(values).all():
        raise InputError(notes[-1], file=case.file)
    if limit is not None and np.isinf(values).any():
        left = case.simulation.duration - float(Model(case).timetable().origins[0])
        if limit >= left:
            reason = (
                f"some runs end before {measure} has a value, and before this limit too; "
                "lengthen simulation.duration"
            )
            raise InputError(reason, "--above", case.file)
        notes.append(f"{measure}: the runs in which it never came count as above the limit")
    result = Sample(
        case,
        measure,
        unit,
        seed,
        limit,
        dict(zip(distributions, drawn.T, strict=True)),
        values,
        notes,
    )
    warn(notes)
    return result


def _transform(axis: Axis, distribution: Distribution, uniform: Floats) -> tuple[Floats, float]:
    """Turn uniform numbers into the distribution's. Also return the share that was cut off."""
    parts: Sequence[float | str] = distribution
    if isinstance(distribution, str):
        match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", distribution)
        parts = [match[1].lower(), *match[2].split(",")] if match else []
    if len(parts) != 3 or parts[0] not in ("uniform", "normal"):
        raise InputError(f"{quoted(distribution)} is neither uniform(LOW,HIGH) nor normal(MEAN,SD)")
    quantity = axis.quantity
    first, lost = quantity.check(parts[1]), 0.0
    if parts[0] == "uniform":
        last = quantity.check(parts[2])
        if last < first:
            raise InputError("its lower bound is above its upper one; swap them")
        if quantity.whole:
            return np.floor(first + (last + 1 - first) * uniform), lost
        return first + (last - first) * uniform, lost
    deviation = Quantity(quantity.unit, nonzero=True).check(parts[2])
    low, high = ndtr((np.array([quantity.minimum, quantity.maximum]) - first) / deviation)
    shares = np.clip(low + (high - low) * uniform, 1e-300, 1 - 1e-16)
    values = np.clip(first + deviation * ndtri(shares), quantity.minimum, quantity.maximum)
    return np.round(values) if quantity.whole else values, float(1 - high + low)
