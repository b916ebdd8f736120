"""Measures one case at many points, keeping no waveforms."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import limits
from emt.case.description import Case, require_case
from emt.errors import Argument, EmtError, InputError
from emt.measures import tallied
from emt.measures.names import Measure
from emt.measures.table import Applies, Sees
from emt.measures.tallied import Tallies
from emt.model.followers import overflux_doubts
from emt.model.messages import explain
from emt.model.model import Model
from emt.model.stages import Stages
from emt.model.timetable import Timetable
from emt.results.auto_step import at_first_step
from emt.results.signals import waveforms_of
from emt.results.simulated import Simulated, catalogue
from emt.solver import fast
from emt.solver.engine import Engine
from emt.studies.functions import Measurable, OfRun, listed
from emt.studies.networks import Floats, Networks, axis

#: Makes the points from one number up to another.
Points = Callable[[int, int], Floats]

_LATE = (
    "simulation.duration: at some points a fault stage comes after the run has ended; lengthen it"
)
# The loop's mean over half a cycle is rough, so it decides only with this much to spare.
_SURELY = 0.04


class Outcome(NamedTuple):
    values: Floats  # by point and measure; infinite if it never came, NaN if there is none
    failures: dict[int, EmtError]
    notes: list[str]


class Evaluator:
    """Maps points, each a value for every axis, to measures. It can be sent to other processes."""

    def __init__(
        self,
        case: Case,
        keys: Sequence[str],
        measures: Measurable | Iterable[Measurable],
        arguments: tuple[str, str] = ("axes", "measures"),
    ) -> None:
        self.is_auto = require_case(case).simulation.step == "auto"
        self.case = case = at_first_step(case) if self.is_auto else case
        self.axes, self._asked = [axis(case, key) for key in keys], listed(measures)
        self.is_auto &= not any(axis.path == ["simulation", "step"] for axis in self.axes)
        of_keys, of_measures = map(Argument, arguments)
        if not self.axes:
            raise InputError("give at least one key to vary", of_keys, case.file)
        if not self._asked:
            raise InputError('give at least one measure, such as "F.i.ku"', of_measures, case.file)
        if len({tuple(axis.path) for axis in self.axes}) < len(self.axes):
            raise InputError("a key is varied twice; give each once", of_keys, case.file)
        model = Model(case)
        self.measures: list[Measure] = []
        with case.blamed():
            for one in self._asked:
                taken = [*keys, *(measure.name for measure in self.measures)]
                self.measures.append(
                    OfRun(one).as_measure(taken) if callable(one) else catalogue(model).measure(one)
                )
        self.has_functions = any(measure.function for measure in self.measures)
        # A pole that its voltage strikes does so at a time that no timetable has.
        strikes = any(axis.path[1:] in (["withstand"], ["rdds"]) for axis in self.axes)
        is_timed = model.is_timed and not strikes
        self._in_kernel = all(
            measure.kind.tally
            and not measure.window
            and (is_timed or not measure.kind.detailed)
            and all(signal.is_linear for signal in measure.signals)
            for measure in self.measures
        )
        names = ([s.name] if self._in_kernel else s.stored for s in waveforms_of(self.measures))
        self._needs_events = any(m.kind.applies == Applies.RELAY for m in self.measures)
        self._signals = list(dict.fromkeys(name for some in names for name in some))
        self._seconds = fast.rough_seconds(model.equations, model.steps)
        self._together = 24 if model.equations.size < 100 else 1
        self.networks = Networks(case, self.axes, self._signals)

    def at_step(self, case: Case) -> "Evaluator":
        """Return the same study, of its case at another step."""
        other = Evaluator(case, [axis.key for axis in self.axes], self._asked)
        other.is_auto = self.is_auto
        return other

    def measures_of(self, model: Model) -> list[Measure]:
        """Return the measures as one point's model has them: a core's knee may be varied."""
        return [
            catalogue(model).measure(one.name) if one.kind.applies == Applies.CORE else one
            for one in self.measures
        ]

    def check_size(self, points: int, argument: str) -> None:
        place = Argument(argument)
        steps = points * self.case.simulation.steps
        if points > limits.POINTS:
            reason = (
                f"asks for {points:,} points, and the limit is {limits.POINTS:,}; ask for fewer"
            )
            raise InputError(reason, place, self.case.file)
        if steps > limits.STUDY_STEPS:
            reason = (
                f"asks for {steps:.3g} steps in all, and the limit is {limits.STUDY_STEPS:.0e}; "
                "ask for fewer points, or shorten simulation.duration"
            )
            raise InputError(reason, place, self.case.file)
        if (
            not self._in_kernel
            and len(self._signals) * self.case.simulation.steps > limits.RECORDED_SAMPLES
        ):
            reason = "these measures need whole waveforms, which would be too long; shorten it"
            raise InputError(reason, "simulation.duration", self.case.file)

    def check_some(self, points: Floats) -> None:
        """Refuse at once if each of these points, spread over a study, has the same mistake."""
        errors = []
        for point in points:
            try:
                self.networks.timetable(self.networks.build([point])[0], point[None])
                return
            except InputError as error:
                errors.append(error)
        if len({str(error) for error in errors}) == 1:
            errors[0].file = errors[0].file or self.case.file
            raise errors[0]

    def seconds_a_point(self, rebuilds: bool) -> tuple[float, float]:
        """Guess how long a point takes in compiled code, and in Python."""
        return self._seconds, 2e-3 if rebuilds or not self._in_kernel else 0.0

    def __call__(self, points: Floats) -> Outcome:
        outcome = Outcome(np.full((len(points), len(self.measures)), np.nan), {}, [])
        networks = points[:, [not axis.is_timing for axis in self.axes]]
        changes = np.flatnonzero((networks[1:] != networks[:-1]).any(axis=1)) + 1
        spans = list(pairwise([0, *changes.tolist(), len(points)]))
        for first in range(0, len(spans), self._together):
            some = spans[first : first + self._together]
            with suppress(EmtError):  # `_attempt` will meet it again, and know whose it is
                self.networks.build([points[start] for start, _ in some])
            for start, end in some:
                self._attempt(points, start, end, outcome)
        return outcome

    def _attempt(self, points: Floats, start: int, end: int, outcome: Outcome) -> None:
        """Evaluate points of one network. On an error, halve them to find whose it is."""
        try:
            failures = self._evaluate(points[start:end], outcome.values[start:end], outcome.notes)
            model, _, engine = self.networks.build([points[start]])[0]
            doubts = overflux_doubts(model.wiring, model.start, engine.highest_fluxes())
            outcome.notes.extend(doubt for doubt in doubts if doubt not in outcome.notes)
        except EmtError as error:
            error.file = error.file or self.case.file
            if end - start > 1:
                self._attempt(points, start, (start + end) // 2, outcome)
                self._attempt(points, (start + end) // 2, end, outcome)
                return
            failures = {0: error}
        for index, failure in failures.items():
            outcome.values[start + index] = np.nan
            outcome.failures[start + index] = failure

    def _evaluate(self, points: Floats, values: Floats, notes: list[str]) -> Mapping[int, EmtError]:
        model, _, engine = network = self.networks.build([points[0]])[0]
        notes += (doubt for doubt in model.numerical_doubts() if doubt not in notes)
        timetable = self.networks.timetable(network, points)
        if _LATE not in notes and timetable.last_stage() >= model.steps * model.step:
            notes.append(_LATE)
        if self._in_kernel:
            return self._reduce(model, engine, timetable, values)
        runs = Simulated.of_points(model, self._signals, timetable, engine, self._needs_events)
        if self.has_functions:  # they may look at the case, which must then be the point's
            models = (Model(self.networks.case_at(point), model) for point in points)
            runs = (Simulated.record(own, self._signals) for own in models)
        measures = self.measures_of(model)
        for run, row in zip(runs, values, strict=True):
            row[:] = [reading.value for reading in run.read(measures)]
        return {}

    def _reduce(
        self, model: Model, engine: Engine, timetable: Timetable, values: Floats
    ) -> Mapping[int, EmtError]:
        stages = Stages(model, timetable)
        detailed = any(measure.kind.detailed for measure in self.measures)
        origins = stages.origins if detailed else timetable.first_stages
        floors = [model.floor(signal) for signal in self._signals]
        peak_only = all(measure.kind.of_peak for measure in self.measures)
        has_ku = any(measure.kind.sees == Sees.OFFSET for measure in self.measures)
        with_swell, cycle = has_ku and model.can_ring, 1 / (model.case.frequency * model.step)
        rows, failures = engine.reduce(
            timetable.times, origins, floors, detailed, peak_only, with_swell
        )
        until = stages.stand_until() / model.step if has_ku else np.inf
        is_open = np.zeros(len(values), bool)
        for column, measure in enumerate(self.measures):
            assert measure.kind.tally
            for name in (signal.name for signal in measure.signals):
                own, rated = (
                    rows[:, self._signals.index(name)],
                    partial(model.rated_amplitude, name),
                )
                tallies = Tallies(own, 0.0, model.step, model.steps, cycle, origins, rated)
                if measure.kind.sees == Sees.OFFSET:
                    tallies = tallies._replace(amplitude=stages.amplitudes(name))
                    is_open |= _needs_waveform(tallies, until, with_swell)
                if measure.kind.fits(model.wiring.unit(name)):
                    values[:, column] = np.fmax(values[:, column], measure.kind.tally(tallies))
        is_open[list(failures)] = False
        if is_open.any():
            values[is_open] = self._from_waveforms(model, engine, timetable, is_open)
        return {
            index: explain(error, model.case, model.wiring) for index, error in failures.items()
        }

    def _from_waveforms(
        self, model: Model, engine: Engine, timetable: Timetable, which: NDArray[np.bool_]
    ) -> list[list[float]]:
        if any(signal.part for signal in waveforms_of(self.measures)):  # it sums them as it goes
            names = list(dict.fromkeys(n for s in waveforms_of(self.measures) for n in s.stored))
            engine = model.engine(timetable, names)
        else:
            names = self._signals
        some = timetable.with_times(timetable.times[which])
        runs = Simulated.of_points(model, names, some, engine, False)
        return [[reading.value for reading in run.read(self.measures)] for run in runs]


def _needs_waveform(tallies: Tallies, until: Any, can_ring: bool) -> Any:
    """By point: may the peak have come after other switching, or be a surge?"""
    rows, peak = tallies.rows, tallied.peak(tallies)
    is_open = rows["raised_by"] >= until
    if can_ring:
        share = tallied.explained_share(peak, rows["swell"], tallies.amplitude)
        least = tallied.LEAST_EXPLAINED + _SURELY + 2 / tallies.cycle
        is_open |= (share < least) & (tallies.amplitude > 0)
    return is_open & (peak > rows["floor"])
