"""The values of some keys that make a measure worst."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emt import units
from emt.case.description import Case, require_case
from emt.case.keys import resolve
from emt.components import Fault
from emt.components.fields import PHASES
from emt.components.names import address
from emt.errors import Argument, InputError
from emt.measures.names import kind_of
from emt.measures.table import FUNCTION
from emt.measures.whole import ABOVE_TWO
from emt.model.model import Model
from emt.results.result import Finding, Result, Summary, Table, document, plain, show, warn
from emt.results.run import Run, run_case
from emt.studies import cores, symmetry
from emt.studies.extreme import CONFIRMED, SAME, Bounds, Search, Space, Tidy
from emt.studies.functions import Measurable
from emt.studies.runner import Progress, Runner, check_seed
from emt.studies.search import Floats

PASSES_TWO = "ku passes 2, the ceiling that design practice assumes"

# Over a fault's timing, a current's peak has a few broad hills, so an eighth of the points do.
_FEWER_FOR_A_PEAK = 3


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
    runner = Runner(workers, client, checkpoint, progress)
    result = find_worst(case, bounds, measure, smallest, seed, runner)
    warn(result.warnings)
    return result


@cores.one_blas_thread()
def find_worst(
    case: Case,
    bounds: Bounds | None,
    measure: Measurable | None,
    smallest: bool,
    seed: int,
    runner: Runner,
    hasty: bool = True,
) -> Worst:
    """Without `hasty`, it takes no symmetry for granted, and no run is coarse or cut short."""
    faults = require_case(case).faults
    if not faults and not (bounds and measure):
        raise InputError(
            "the case has no fault, so name the keys and the measure", Argument("bounds"), case.file
        )
    check_seed(seed)
    left_out = [] if measure else faults[0].current_groups()[1:]
    measure = measure or f"{faults[0].name}.i.ku"
    if bounds:
        result = _searched(Search(case, bounds, measure, smallest, hasty), runner, seed)
    else:
        result = _search_fault(case, measure, smallest, runner, seed, hasty)
    result.warnings += (
        f'{measure}: is that of the first circuit; search the second with the measure "{group}.ku"'
        for group in left_out
    )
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
    case: Case, measure: Measurable, smallest: bool, runner: Runner, seed: int, hasty: bool
) -> Worst:
    fault = case.faults[0]
    timing = fault_timing(case, fault)
    angle, *delays = timing

    def over(case: Case, bounds: Bounds) -> Search:
        search = Search(case, bounds, measure, smallest, hasty)
        if search.is_of_current:
            box = Space(len(bounds), search.scaled, _FEWER_FOR_A_PEAK)
            search.smaller = (hasty and _without_repeats(search)) or box
        return search

    def from_first_pole(point: Floats) -> Floats:
        """Say the same sequence with no delay on its first pole."""
        wait = point[1:].min() if delays else 0.0
        return np.array(
            [round(point[0] + 360 * case.frequency * wait, 2) % 360, *(point[1:] - wait).round(8)]
        )

    result = _searched(staged := over(case, timing), runner, seed, from_first_pole)
    result.simultaneous = result.value
    if delays or fault.delay.earth:
        step = {"simulation.step": result.case.simulation.step}
        at_once = over(case.replace({f"{fault.name}.delay": None} | step), {angle: timing[angle]})
        point, *scores = at_once.run(replace(runner, checkpoint=None, progress=None), seed)
        value, half = _values(at_once, scores)
        result.simultaneous, result.runs = value, result.runs + at_once.runs
        if math.isclose(value, result.value, rel_tol=SAME) and not fault.delay.earth:
            # The delays that were found are arbitrary, as none do as much.
            result.at = dict.fromkeys(timing, 0.0) | {angle: float(point[0])}
            result.case = at_once.evaluator.networks.case_at(point)
            result.value, result.half_step_value = value, half
            result.digits = _digits(at_once, point, scores[0])
    result.warnings += (
        f"{key}: is one cycle, the latest that was tried, and a later pole is worse still; "
        "give wider bounds if that can happen"
        for key in delays
        if _rises_past_bound(staged, result.at, key)
    )
    result.kappa = result.simulate().data.kappas[fault.name]
    return result


def _without_repeats(search: Search) -> Space | None:
    """Leave out the timings that repeat another's peak, where the network is even."""
    case = search.evaluator.case
    fault, period = case.faults[0], 1 / case.frequency
    by_the_clock = fault.clear_at is not None or fault.delay.earth
    if by_the_clock or not symmetry.is_even(case, fault.name):
        return None
    # If all phases are faulted and all are measured, any of them can be the first.
    any_leads = "".join(fault.poles) == PHASES and len(search.measure.signals) == len(PHASES)

    def values(cube: Floats) -> Floats:
        angles = symmetry.angles_of(cube[:, 0], True)
        if len(search.keys) == 1:
            return angles[:, None]
        after_first = cube[:, 1:] if any_leads else 2 * cube[:, 1:] - 1
        delays = np.column_stack([np.zeros(len(cube)), after_first])
        delays = np.minimum(delays - delays.min(axis=1, keepdims=True), 1.0)
        return np.column_stack([angles, delays * period])

    fewer = _FEWER_FOR_A_PEAK if any_leads else _FEWER_FOR_A_PEAK - 1
    return Space(max(len(search.keys) - 1, 1), values, fewer)


def _searched(search: Search, runner: Runner, seed: int, tidy: Tidy | None = None) -> Worst:
    point, score, half = search.run(runner, seed, tidy)
    while finer := (checked := search.checked(point)).finer():
        search.evaluator = finer
        point, score, half = search.run(replace(runner, checkpoint=None), seed, tidy)
    evaluator, measure = search.evaluator, search.measure
    notes = search.notes() + checked.warnings()
    if math.isinf(score) and not measure.kind.is_worst_when_soon:
        notes.append(f"{measure.name}: has no value at the worst point: {measure.kind.why_never}")
    value, half = _values(search, [score, half])
    tried, scores = search.tried
    return Worst(
        measure.name,
        measure.unit,
        value,
        dict(zip(search.keys, point.tolist(), strict=True)),
        evaluator.networks.case_at(point),
        search.runs,
        half,
        notes,
        {axis.key: axis.quantity.unit for axis in evaluator.axes},
        dict(zip(search.keys, zip(search.low, search.high, strict=True), strict=True)),
        search.sign < 0,
        (tried, search.sign * scores),
        _digits(search, point, score),
    )


def _values(search: Search, scores: list[float]) -> list[float]:
    return [search.sign * score if math.isfinite(score) else math.nan for score in scores]


def _rises_past_bound(search: Search, at: Mapping[str, float], key: str) -> bool:
    point, index = np.array(list(at.values())), list(at).index(key)
    if point[index] < 0.999 * search.high[index]:
        return False
    here = search.score(point)
    beyond = point * np.where(np.arange(len(point)) == index, 1.05, 1)
    return search.score(beyond) > here + CONFIRMED * abs(here)


def _digits(search: Search, point: Floats, score: float) -> int:
    """On the brink of a jump, as at 359.9999 degrees, a rounded point is another case."""
    for digits in (5, 7, 9, 12):
        rounded = np.array([float(f"{x:.{digits}g}") for x in point])
        if math.isclose(search.score(rounded), score, rel_tol=1e-3):
            break
    return digits
