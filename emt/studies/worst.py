"""The values of some keys that make a measure worst."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emt import units
from emt.case.description import Case, require_case
from emt.case.keys import resolve
from emt.components import Fault
from emt.components.names import address
from emt.errors import Argument, InputError, placed
from emt.measures.names import kind_of
from emt.measures.table import FUNCTION
from emt.measures.whole import ABOVE_TWO
from emt.model.model import Model
from emt.results.result import Finding, Result, Summary, Table, document, plain, show, warn
from emt.results.run import Run, run_case
from emt.studies import search
from emt.studies.evaluation import Evaluator
from emt.studies.functions import Measurable
from emt.studies.networks import Floats
from emt.studies.review import Checked, review, settled, telling_points
from emt.studies.runner import Progress, Runner, check_seed

Bounds = Mapping[str, Sequence[float | str]]

PASSES_TWO = "ku passes 2, the ceiling that design practice assumes"

# The answer is confirmed if half the step changes it by less than this share.
_CONFIRMED = 2e-3
# A best point on the brink of a jump gives way to a safer one that is at most this much lower.
_NEARLY_AS_BAD = 0.01
_FALLBACKS = 12
_SAME = 2e-5  # two values that differ by no more than this share


@dataclass(eq=False, repr=False)
class Worst(Result):
    """The worst point that a search found.

    Attributes
    ----------
    measure, unit
    value
        NaN if the instant never came, which counts as the longest.
    at
        The value of each key there.
    case
        The case with those values.
    runs
        How many points were tried.
    half_step_value
        The measure there at half the step.
    simultaneous, kappa
        After a search over a fault's own timing: the worst value with no delays, and the
        IEC 60909 peak factor. Otherwise None.
    """

    drawn_by = "draw_worst"

    measure: str
    unit: str
    value: float
    at: dict[str, float]
    case: Case
    runs: int
    half_step_value: float
    warnings: list[str]
    units: dict[str, str]  # of the keys
    bounds: dict[str, tuple[float, float]]
    smallest: bool
    tried: tuple[Floats, Floats]
    digits: int  # to which `at` must be typed to give the value again
    simultaneous: float | None = None
    kappa: float | None = None

    def simulate(self) -> Run:
        """Run the worst case."""
        is_named = kind_of(self.measure) is not FUNCTION
        return run_case(self.case, [self.measure] if is_named else [])

    def summary(self) -> Summary:
        def shown(value: float) -> str:
            return show(math.inf if math.isnan(value) else value, self.unit)

        rows = [
            [
                f"{'smallest' if self.smallest else 'largest'} of {self.runs:,} runs",
                shown(self.value),
            ]
        ]
        rows.append(["at half the step", shown(self.half_step_value)])
        if self.simultaneous is not None:
            rows.append(["with no delays, at the worst angle", shown(self.simultaneous)])
        findings: list[str] = []
        is_ku = kind_of(self.measure).name == "ku"
        if is_ku and self.value > ABOVE_TWO:
            findings.append(Finding.on("ku", f"{PASSES_TWO}: it reaches {self.value:.3f}."))
        if kind_of(self.measure).is_worst_when_soon:
            findings.append(Finding.on(self._owner, self._about_saturation()))
        if self.kappa is not None and is_ku:
            rows.append(["IEC 60909 κ", f"{self.kappa:.4f}"])
            if self._owner == self.case.faults[0].name and self.value > 1.005 * self.kappa:
                short = f"{100 * (1 - self.kappa / self.value):.1f} %"
                findings.append(Finding.on("kappa", f"κ falls short of the worst peak by {short}."))
        place = [
            [key, units.show(value, self.units[key], self.digits)] for key, value in self.at.items()
        ]
        timetable = Model(self.case).timetable()
        varied = {resolve(self.case.tables(), key)[0][0] for key in self.at}
        for fault in self.case.faults:
            if fault.name in varied and not fault.closed:
                place.append(
                    [f"{fault.name} begins at", show(timetable.first_stage(fault.name), "s")]
                )
        tables = [Table("", ["", self.measure], rows), Table("", ["key", "there"], place)]
        return Summary(self.case.title or self.case.file, tables, findings)

    @property
    def _owner(self) -> str:
        return address(self.measure).owner

    def _about_saturation(self) -> str:
        name = self._owner
        if not math.isnan(self.value):
            sooner = self.simulate().headline.cores.error_before(name, self.value)
            return f"{name} reaches its knee after {show(self.value, 's')} at the soonest.{sooner}"
        return (
            f"{name} reaches its knee at none of these points. At the one shown, which comes "
            f"nearest, it {self.simulate().headline.cores.short_of_knee(name)}."
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the answer, as the JSON output has it."""
        figures = {
            name: plain(getattr(self, name))
            for name in ("half_step_value", "simultaneous", "kappa")
        }
        return document(
            self.warnings,
            measure=self.measure,
            value=plain(self.value),
            at=self.at,
            runs=self.runs,
            **figures,
        )


def worst(
    case: Case,
    bounds: Bounds | None = None,
    measure: Measurable | None = None,
    *,
    smallest: bool = False,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Worst:
    """Search for the largest value of a measure. The same call gives the same answer.

    Parameters
    ----------
    case
    bounds
        The lowest and highest value of each key, such as ``{"F.delay.b": (0, 0.02)}``. By
        default, the first fault's point on wave, and the delay of each pole over one cycle.
    measure
        By default, the first fault's ku. A function of a `Run` that returns a number is one too.
    smallest
        Search for the smallest value instead. For `saturation_time`, it always does.
    seed
        Of the first, space-filling points.
    workers, client, checkpoint, progress
        As for `sweep`. The cluster and the checkpoint serve the space-filling points.
    """
    faults = require_case(case).faults
    if not faults and not (bounds and measure):
        raise InputError(
            "the case has no fault, so name the keys and the measure", Argument("bounds"), case.file
        )
    check_seed(seed)
    left_out = [] if measure else faults[0].current_groups()[1:]
    measure = measure or f"{faults[0].name}.i.ku"
    runner = Runner(workers, client, checkpoint, progress)
    if bounds:
        result = _Search(case, bounds, measure, smallest).run(runner, seed)
    else:
        result = _search_fault(case, faults[0], measure, smallest, runner, seed)
    result.warnings += (
        f'{measure}: is that of the first circuit; search the second with the measure "{group}.ku"'
        for group in left_out
    )
    warn(result.warnings)
    return result


def fault_timing(case: Case, fault: Fault) -> dict[str, tuple[float, float]]:
    """Return the bounds of a fault's point on wave, and then of each pole's delay."""
    model = Model(case)
    if fault.closed:
        reason = f"{fault.name} is on from the start and has no timing, so name the keys to vary"
        raise InputError(reason, Argument("bounds"), case.file)
    if not model.phasor(f"{fault.name}.v.a", model.prefault):
        reason = (
            f"{fault.name} has no voltage before it strikes, so its own timing changes nothing; "
            "vary what energises it, such as CB.delay.b"
        )
        raise InputError(reason, Argument("bounds"), case.file)
    delays = [f"{fault.name}.delay.{pole}" for pole in fault.poles if fault.poles[1:]]
    return {f"{fault.name}.angle": (0.0, 360.0), **dict.fromkeys(delays, (0.0, 1 / case.frequency))}


def _search_fault(
    case: Case, fault: Fault, measure: Measurable, smallest: bool, runner: Runner, seed: int
) -> Worst:
    timing = fault_timing(case, fault)
    angle, *delays = timing
    staged = _Search(case, timing, measure, smallest)

    def from_first_pole(point: Floats) -> Floats:
        """Say the same sequence with no delay on its first pole."""
        wait = point[1:].min() if delays else 0.0
        return np.array(
            [round(point[0] + 360 * case.frequency * wait, 2) % 360, *(point[1:] - wait).round(8)]
        )

    result = staged.run(runner, seed, from_first_pole)
    at_once = case.replace(
        {f"{fault.name}.delay": None, "simulation.step": result.case.simulation.step}
    )
    together = _Search(at_once, {angle: timing[angle]}, measure, smallest).run(
        replace(runner, checkpoint=None, progress=None), seed
    )
    result.simultaneous, result.runs = together.value, result.runs + together.runs
    if math.isclose(together.value, result.value, rel_tol=_SAME) and not fault.delay.earth:
        # The delays that were found are arbitrary, as none do as much.
        result.at, result.case = dict.fromkeys(timing, 0.0) | together.at, together.case
        result.value, result.half_step_value = together.value, together.half_step_value
    result.warnings += (
        f"{key}: is one cycle, the latest that was tried, and a later pole is worse still; "
        "give wider bounds if that can happen"
        for key in delays
        if staged.rises_past_bound(result.at, key)
    )
    result.kappa = result.simulate().data.kappas[fault.name]
    return result


class _Search:
    def __init__(self, case: Case, bounds: Bounds, measure: Measurable, smallest: bool) -> None:
        self._evaluator = Evaluator(case, list(bounds), measure, ("bounds", "measure"))
        smallest = smallest or self._evaluator.measures[0].kind.is_worst_when_soon
        self._measure, self._sign = measure, -1.0 if smallest else 1.0
        limits = []
        for axis in self._evaluator.axes:
            with case.blamed(), placed(axis.key):
                if isinstance(bounds[axis.key], str) or len(bounds[axis.key]) != 2:
                    raise InputError("give its lowest and its highest value")
                limits.append([axis.quantity.check(bound) for bound in bounds[axis.key]])
                if limits[-1][0] > limits[-1][1]:
                    raise InputError("its lower bound is above its upper one; swap them")
        self._low, self._high = np.array(limits, float).T
        self._whole = np.array([axis.quantity.whole for axis in self._evaluator.axes])

    def _scaled(self, unit_points: Floats) -> Floats:
        points = np.minimum(self._low + unit_points * (self._high - self._low), self._high)
        return np.asarray(np.where(self._whole, np.round(points), points))

    def _score(self, points: Floats) -> Floats:
        return np.asarray(self._sign * self._evaluator(points).values[:, 0])

    def run(
        self, runner: Runner, seed: int, tidy: Callable[[Floats], Floats] | None = None
    ) -> Worst:
        cube = search.first_points(len(self._low), seed)
        first = self._scaled(cube)

        def points(start: int, end: int) -> Floats:
            return first[start:end]

        self._evaluator = evaluator = settled(self._evaluator, len(first), points)
        measure = evaluator.measures[0]
        evaluator.check_size(len(cube), "bounds")
        outcome = runner.run(evaluator, len(first), points, first.tobytes())
        notes = review(evaluator, outcome, points, says_never=not measure.kind.is_worst_when_soon)
        scores = self._sign * outcome.values[:, 0]
        if np.isnan(scores).all():
            reason = f"has no value at any point: {measure.kind.why_none}"
            raise InputError(reason, measure.name, evaluator.case.file)
        threads = runner.worker_count() if runner.client is None else 1
        if measure.kind.is_deadline and self._sign < 0 and not np.isfinite(scores).any():
            nearest = self._highest_peaks(cube, threads)
            cube = np.concatenate([nearest, cube])
            scores = np.concatenate([self._score(self._scaled(nearest)), scores])
        cube, scores = search.refine(
            lambda unit: self._score(self._scaled(unit)), cube, scores, threads
        )
        tried = self._scaled(cube)
        point, score, half = self._confirm(tried, scores, tidy)
        # Where the step hides a peak, the search has climbed the wrong hill, so others count too.
        extremes, others = telling_points(outcome, points)
        checked = Checked(evaluator, [point, *extremes], others, len(scores))
        if finer := checked.finer():
            self._evaluator = finer
            return self.run(replace(runner, checkpoint=None), seed, tidy)
        notes += checked.warnings()
        if math.isinf(score) and not measure.kind.is_worst_when_soon:
            notes.append(
                f"{measure.name}: has no value at the worst point: {measure.kind.why_never}"
            )
        value, half = (self._sign * x if math.isfinite(x) else math.nan for x in (score, half))
        at = {axis.key: float(x) for axis, x in zip(evaluator.axes, point, strict=True)}
        key_units = {axis.key: axis.quantity.unit for axis in evaluator.axes}
        return Worst(
            measure.name,
            measure.unit,
            value,
            at,
            evaluator.networks.case_at(point),
            len(scores),
            half,
            notes,
            key_units,
            {key: (low, high) for key, low, high in zip(at, self._low, self._high, strict=True)},
            self._sign < 0,
            (tried, self._sign * scores),
            self._digits(point, score),
        )

    def rises_past_bound(self, at: Mapping[str, float], key: str) -> bool:
        point, index = np.array(list(at.values())), list(at).index(key)
        if point[index] < 0.999 * self._high[index]:
            return False
        beyond = point * np.where(np.arange(len(point)) == index, 1.05, 1)
        here, there = self._score(np.array([point, beyond]))
        return bool(there > here + _CONFIRMED * abs(here))

    def _highest_peaks(self, cube: Floats, threads: int) -> Floats:
        """Where a level is never reached, its time shows no way to go, but the peak does."""
        evaluator = self._evaluator
        peaks = [f"{signal.name}.peak" for signal in evaluator.measures[0].signals]
        guide = Evaluator(evaluator.case, [axis.key for axis in evaluator.axes], peaks)

        def highest(unit_points: Floats) -> Floats:
            return np.asarray(guide(self._scaled(unit_points)).values.max(axis=1))

        tried, found = search.refine(highest, cube, highest(cube), threads)
        return tried[np.argsort(-found, kind="stable")[:_FALLBACKS]]

    def _digits(self, point: Floats, score: float) -> int:
        """On the brink of a jump, as at 359.9999 degrees, a rounded point is another case."""
        for digits in (5, 7, 9, 12):
            rounded = np.array([[float(f"{x:.{digits}g}") for x in point]])
            if math.isclose(float(self._score(rounded)[0]), score, rel_tol=1e-3):
                break
        return digits

    def _confirm(
        self, points: Floats, scores: Floats, tidy: Callable[[Floats], Floats] | None
    ) -> tuple[Floats, float, float]:
        """Return the best point that half the step confirms, or else the best, with its scores."""
        order = np.argsort(-scores, kind="stable")  # NaN goes last
        best = float(scores[order[0]])
        near = order[
            scores[order] >= (best - _NEARLY_AS_BAD * abs(best) if math.isfinite(best) else best)
        ]
        ranks = np.unique(np.geomspace(1, len(near), _FALLBACKS).astype(int) - 1)
        answers = []
        for index in near[ranks]:
            point, score = points[index], float(scores[index])
            if tidy:
                same = float(self._score(tidy(point)[None])[0])
                if math.isclose(same, score, rel_tol=_SAME):
                    point, score = tidy(point), same
            answers.append((point, score, self._at_half_step(point)))
            if math.isclose(answers[-1][2], score, rel_tol=_CONFIRMED, abs_tol=1e-12):
                return answers[-1]
        return answers[0]

    def _at_half_step(self, point: Floats) -> float:
        case = self._evaluator.networks.case_at(point)
        finer = Evaluator(case, ["simulation.step"], self._measure)
        return float(self._sign * finer(np.array([[case.simulation.first_step / 2]])).values[0, 0])
