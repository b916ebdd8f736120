"""What to know about a study's values: what failed, what is missing, and if the step will do."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from emt import units
from emt.errors import Caution, EmtError, some_of
from emt.measures.reading import Doubt, Reading
from emt.measures.table import Later
from emt.model.layout import Layout
from emt.model.model import Model
from emt.results import auto_step
from emt.results.duration_check import DurationCheck
from emt.results.result import step_warnings
from emt.results.signals import waveforms_of
from emt.results.simulated import Simulated
from emt.results.step_check import StepCheck
from emt.solver.engine import Engine
from emt.studies.evaluation import Evaluator, Outcome, Points
from emt.studies.networks import Floats

_FAILURES_NAMED = 5
# Beside each measure's largest and smallest, this many points are checked, and more while they
# take less than a second or a tenth of the study by a rough count.
_FEWEST_CHECKED, _MOST_CHECKED = 4, 64
_SECONDS, _SHARE = 1.0, 0.1
_SECONDS_IF_RESOLVED = 0.25  # a network that one step suits at a few points needs few more


def describe_point(evaluator: Evaluator, point: Floats) -> str:
    pairs = zip(evaluator.axes, point, strict=True)
    return ", ".join(
        f"{axis.key} = {units.show(value, axis.quantity.unit, 6)}" for axis, value in pairs
    )


def spread(count: int, points: Points, most: int) -> Iterator[tuple[int, Floats]]:
    """Yield points that cover a study more and more evenly, whatever the shape of its grid."""
    golden = (np.arange(4 * most) * (math.sqrt(5) - 1) / 2 % 1 * count).astype(int).tolist()
    for index in list(dict.fromkeys([0, count - 1, *golden]))[:most]:
        yield index, points(index, index + 1)[0]


def telling_points(outcome: Outcome, points: Points) -> tuple[list[Floats], list[Floats]]:
    """Return the points of each measure's extremes, and then a spread of others."""
    extremes = dict.fromkeys(
        int(find(values))
        for find in (np.nanargmax, np.nanargmin)
        for values in outcome.values.T
        if not np.isnan(values).all()
    )
    others = spread(len(outcome.values), points, _MOST_CHECKED)
    return [points(index, index + 1)[0] for index in extremes], [
        point for index, point in others if index not in extremes and index not in outcome.failures
    ]


class Checked:
    """Runs points of a study on their own, through the check of the step.

    All of `first` are checked, and of `others` as many as a study of `count` points can afford.
    """

    def __init__(
        self, evaluator: Evaluator, first: Sequence[Floats], others: Sequence[Floats], count: int
    ) -> None:
        self._evaluator = evaluator
        #: By measure: the reading that asks for the finest step, and its point.
        self._unsure: dict[int, tuple[Reading, Floats]] = {}
        self._doubts: dict[str, None] = {}
        self._last: tuple[Model, Engine] | None = None
        self._is_resolved = True  # at each point so far
        left = max(_SECONDS, _SHARE * count * evaluator.seconds_a_point(False)[0])
        for done, point in enumerate([*first, *others]):
            all_known = len(self._unsure) == len(evaluator.measures) and not evaluator.is_auto
            fewest = _FEWEST_CHECKED + len(first) * (not self._is_resolved)
            if done >= len(first) and (all_known or (left <= 0 and done >= fewest)):
                break
            left -= self._check(point)

    def _check(self, point: Floats) -> float:
        evaluator, measures = self._evaluator, self._evaluator.measures
        try:
            names = [name for signal in waveforms_of(measures) for name in signal.stored]
            run = self._run(point, list(dict.fromkeys(names)))
            readings = run.read(measures := evaluator.measures_of(run.model))
        except EmtError:  # the study reports it, unless the run is only too long to record
            return 0.0
        check = StepCheck(run, evaluator.is_auto)
        checked = check.checked(measures, readings)
        recovers = any(measure.kind.later == Later.RECOVERY for measure in measures)
        if recovers or any(reading.doubt == Doubt.RISING for reading in checked):
            checked = DurationCheck(run).checked(measures, checked)
        for index, reading in enumerate(checked):
            known = self._unsure.get(index, (Reading(), point))[0].finer
            if reading.finer and (not known or reading.finer.step < known.step):
                self._unsure[index] = reading, point
            if reading.doubt:
                name = measures[index].name
                text = f"{name}: at some points, it {reading.remark}"
                self._doubts[Caution.about([name], text, reading.doubt == Doubt.UNCHECKED)] = None
        self._is_resolved &= check.is_resolved
        return _SECONDS_IF_RESOLVED if check.is_resolved else check.seconds + 0.01

    def _run(self, point: Floats, names: Sequence[str]) -> Simulated:
        case, last = self._evaluator.networks.case_at(point), self._last
        if last and all(axis.is_timing for axis in self._evaluator.axes):
            model, engine = last[0].retimed(case), last[1]
            timetable = model.timetable()
        else:
            model = Model(case, last[0] if last else None)
            engine = model.engine(timetable := model.timetable(), names)
        self._last = model, engine
        return Simulated.record(model, names, timetable, engine)

    def finer(self) -> Evaluator | None:
        """With step = "auto", return the study at the step that it needs, unless it has that."""
        evaluator = self._evaluator
        if not (evaluator.is_auto and self._unsure):
            return None
        measures = [evaluator.measures[index] for index in self._unsure]
        readings = [reading for reading, _ in self._unsure.values()]
        case = auto_step.finer(Model(evaluator.case), measures, readings)
        return None if case is None else evaluator.at_step(case)

    def warnings(self) -> list[str]:
        evaluator, found = self._evaluator, []
        for index, (reading, point) in sorted(self._unsure.items(), key=lambda item: item[0]):
            where = f" (with {describe_point(evaluator, point)})"
            found += step_warnings([evaluator.measures[index]], [reading], where=where)
        return [*found, *self._doubts]


def settled(evaluator: Evaluator, count: int, points: Points) -> Evaluator:
    """With step = "auto", find a step on a few points before all of them are run."""
    few = [point for _, point in spread(count, points, _FEWEST_CHECKED)]
    while evaluator.is_auto and (finer := Checked(evaluator, few, [], count).finer()):
        evaluator = finer
    return evaluator


def review(
    evaluator: Evaluator, outcome: Outcome, points: Points, says_never: bool = True
) -> list[str]:
    """List what went wrong or is missing. If every point failed, raise the first one's error."""
    count, failed = len(outcome.values), sorted(outcome.failures)
    if len(failed) == count:
        raise outcome.failures[0]
    sound = [index for index in (0, count - 1) if index not in outcome.failures]
    layouts = (Layout(evaluator.networks.case_at(points(k, k + 1)[0])) for k in sound)
    found = list(dict.fromkeys(doubt for layout in layouts for doubt in layout.doubts()))
    some = (point for k, point in spread(count, points, 8) if k not in outcome.failures)
    found += _left_behind(evaluator, some)
    found += outcome.notes[:_FAILURES_NAMED]
    for index in failed[:_FAILURES_NAMED]:
        error = outcome.failures[index]
        where = describe_point(evaluator, points(index, index + 1)[0])
        found.append(f"the point {where} failed and has no value: {error.place}: {error.reason}")
    if len(failed) > _FAILURES_NAMED:
        found.append(f"{len(failed) - _FAILURES_NAMED:,} more points failed")
    for measure, values in zip(evaluator.measures, outcome.values.T, strict=True):
        for missing, mark in (
            (np.isinf(values).sum() * says_never, math.inf),
            (np.isnan(values).sum() - len(failed), math.nan),
        ):
            if missing:
                found.append(
                    f"{measure.name}: has no value at {missing:,} of {count:,} points: "
                    f"{measure.kind.why(mark)}"
                )
    return found


def _left_behind(evaluator: Evaluator, points: Iterable[Floats]) -> Iterator[str]:
    """Warn if a fault moves while a breaker's times stay, and that shows in the measures."""
    case, varied = evaluator.case, {tuple(axis.path[:2]) for axis in evaluator.axes}
    faults = [f.name for f in case.faults if any((f.name, t) in varied for t in f.timing_fields)]
    staying = [
        (part.name, field)
        for part in case.components
        for field in part.left_behind()
        if (part.name, field) not in varied
    ]
    if not (faults and staying):
        return
    timetables = [Model(evaluator.networks.case_at(point)).timetable() for point in points]
    always = any(m.kind.follows_parting and m.at is None for m in evaluator.measures)
    for fault in faults if timetables else ():
        starts = [float(timetable.first_stage(fault)) for timetable in timetables]
        # A peak is over within a cycle, and is the same however much later contacts part.
        end = math.inf if always else max(starts) + 1 / case.frequency
        behind = [
            f"{name}.{field}"
            for name, field in staying
            if any(min(starts) < time < end for time in getattr(case[name], field))
        ]
        if behind and np.ptp(starts) > case.simulation.first_step:
            yield (
                f"{some_of(behind)}: stays where it is while this study moves {fault}, so the time "
                f'between them changes; set after = "{fault}" there to count it from the fault'
            )
