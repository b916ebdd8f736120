"""Measures one case at many points, keeping no waveforms."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from emt import limits
from emt.by_point import PointsDiffer
from emt.case.description import Case, require_case
from emt.compiled import Ints
from emt.errors import Argument, EmtError, InputError
from emt.measures import envelopes, tallied
from emt.measures.names import Measure
from emt.measures.table import Applies, Tally
from emt.model.doubts import numerical_doubts
from emt.model.followers import overflux_doubts
from emt.model.messages import explain
from emt.model.model import Model
from emt.model.timetable import Timetable
from emt.results import running
from emt.results.auto_step import at_first_step
from emt.results.catalogue import catalogue
from emt.results.filters import SLIDING
from emt.results.signals import waveforms_of
from emt.results.simulated import Simulated
from emt.solver import fast
from emt.solver.problems import SolverError
from emt.studies.functions import Measurable, OfRun, listed
from emt.studies.networks import Built, Floats, Networks, axis

#: Makes the points from one number up to another.
Points = Callable[[int, int], Floats]

_LATE = (
    "simulation.duration: at some points a fault stage comes after the run has ended; lengthen it"
)
# Waveforms are kept for so many points at once as the first size holds, or for the fewest if the
# second does. More would only leave the processor's caches.
_SAMPLES_AT_ONCE, _MOST_SAMPLES_AT_ONCE, _FEWEST_AT_ONCE = 3_000_000, 25_000_000, 64
_SLOTS_AT_ONCE = 150_000  # of all networks that are built together
_POINTS_WORTH_AN_ENGINE = 200  # of one network, which then share their beginning and their bounds


class Outcome(NamedTuple):
    values: Floats  # by point and measure; infinite if it never came, NaN if there is none
    failures: dict[int, EmtError]
    notes: list[str]


#: Computes some points, in any thread or process.
Job = Callable[[Floats], Outcome]


class Evaluator:
    """Maps points, each a value for every axis, to measures. It can be sent to other processes."""

    def __init__(
        self,
        case: Case,
        keys: Sequence[str],
        measures: Measurable | Iterable[Measurable],
        arguments: tuple[str, str] = ("axes", "measures"),
        sibling: "Evaluator | None" = None,
    ) -> None:
        """A `sibling` has the same case and keys, and other measures."""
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
        signals = waveforms_of(self.measures)
        #: Are all measures read for a whole batch at once, with no Python for each point?
        self._is_compiled = not self.has_functions and all(one.filter in SLIDING for one in signals)
        self._needs = running.tally_needs(self.measures) if self._is_compiled else None
        names = ([signal.name] if self._needs else signal.stored for signal in signals)
        self._signals = list(dict.fromkeys(name for some in names for name in some))
        self._needs_events = any(m.kind.applies == Applies.RELAY for m in self.measures)
        self._seconds = fast.rough_seconds(model.equations, model.steps)
        #: Only then may its points go side by side.
        self.has_infeeds = bool(model.circuit.infeeds)
        self._together = max(_SLOTS_AT_ONCE // model.equations.size, 1)
        solved = sibling.networks if sibling else None
        self.networks: Networks = Networks(model, self.axes, self._signals, solved)
        self.networks.are_by_point &= self._is_compiled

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
            not self._needs
            and len(self._signals) * self.case.simulation.steps > limits.RECORDED_SAMPLES
        ):
            reason = "these measures need whole waveforms, which would be too long; shorten it"
            raise InputError(reason, "simulation.duration", self.case.file)

    def check_some(self, points: Floats) -> None:
        """Refuse at once if each of these points, spread over a study, has the same mistake."""
        errors = []
        for point in points:
            try:
                self.networks.build(point[None])
                return
            except InputError as error:
                errors.append(error)
        if len({str(error) for error in errors}) == 1:
            errors[0].file = errors[0].file or self.case.file
            raise errors[0]

    def seconds_a_point(self, rebuilds: bool) -> tuple[float, float]:
        """Guess how long a point takes in compiled code, and in Python."""
        is_alone = not self._is_compiled or (rebuilds and not self.networks.are_by_point)
        return self._seconds + 2e-4 * (rebuilds or not self._needs), 2e-3 * is_alone

    def __call__(self, points: Floats) -> Outcome:
        outcome = Outcome(np.full((len(points), len(self.measures)), np.nan), {}, [])
        values = points[:, self.networks.changing]
        is_new = np.concatenate([[True], (values[1:] != values[:-1]).any(axis=1)])
        networks, by_point = np.cumsum(is_new) - 1, self.networks.are_by_point
        are_small = len(points) < _POINTS_WORTH_AN_ENGINE * is_new.sum()
        groups = networks // (self._together if by_point and are_small else 1)
        for some in np.split(np.arange(len(points)), np.flatnonzero(np.diff(groups)) + 1):
            self._attempt(points, some, networks, by_point, outcome)
        return outcome

    def _attempt(
        self, points: Floats, some: Ints, networks: Ints, by_point: bool, outcome: Outcome
    ) -> None:
        """Evaluate some of the points together. If that fails, part them until it is clear why."""
        _, firsts, own = np.unique(networks[some], return_index=True, return_inverse=True)
        try:
            built = self.networks.build(points[some[firsts]], by_point)
            timetable = self.networks.timetable(built.model, points[some], own)
            notes = numerical_doubts(built.model)
            notes += [_LATE] * (timetable.last_stage() >= built.model.steps * built.model.step)
            values, failures = self._evaluate(built, timetable, points[some])
            notes += overflux_doubts(built.model.wiring, built.model.start, built.engine)
        except PointsDiffer as differing:
            parts = [some[differing.holds[own]], some[~differing.holds[own]]]
        except EmtError as error:
            if len(some) == 1 and not by_point:
                error.file = error.file or self.case.file
                outcome.failures[int(some[0])] = error
                return
            parts, by_point = np.array_split(some, min(len(some), 2)), by_point and len(some) > 1
        except TypeError:  # `NotByPoint`, or a library that has asked for a plain number
            if not by_point:
                raise
            parts, by_point = np.split(some, firsts[1:]), False
        else:
            outcome.notes.extend(note for note in dict.fromkeys(notes) if note not in outcome.notes)
            outcome.values[some] = values
            for index, failure in failures.items():
                outcome.values[some[index]] = np.nan
                outcome.failures[int(some[index])] = explain(
                    failure, built.model.case, built.model.wiring
                )
            return
        for part in parts:
            self._attempt(points, part, networks, by_point, outcome)

    def _evaluate(
        self, built: Built, timetable: Timetable, points: Floats
    ) -> tuple[Floats, dict[int, SolverError]]:
        if self._needs:
            return self._from_tallies(built, timetable, self._needs)
        if not self._is_compiled:
            return self._one_by_one(built, timetable, points), {}
        model, engine, memory = built
        measures, last = self.measures_of(model), self._last_sample(model)
        values, failures = np.empty((len(points), len(measures))), dict[int, SolverError]()
        size = max(len(self._signals) * last, 1)
        most = max(_SAMPLES_AT_ONCE // size, min(_FEWEST_AT_ONCE, _MOST_SAMPLES_AT_ONCE // size), 1)
        for some in np.array_split(np.arange(len(points)), math.ceil(len(points) / most)):
            batch, runs = running.recorded(
                model, timetable.of(some), engine, self._signals, last, self._needs_events, memory
            )
            failures |= {int(some[index]): error for index, error in runs.failures.items()}
            for samples in batch.stored.values():
                samples[list(runs.failures)] = 0  # they may have overflowed
            with model.case.blamed():
                values[some] = batch.values(measures)
        return values, failures

    def _last_sample(self, model: Model) -> int:
        """Return the last on which any measure depends."""
        if not model.is_timed or model.circuit.nonlinear_branches:  # what comes later may tell
            return model.steps
        ends = []
        for measure in self.measures:
            if measure.at is not None and not measure.kind.is_deadline:
                cycles = envelopes.LONGEST_REACH * measure.kind.is_prospective
                ends.append(measure.at + cycles / model.case.frequency)
            else:
                ends.append(
                    measure.window[1] if measure.window and measure.kind.tally else math.inf
                )
        return int(min(max(*ends, 0.0) / model.step + 5, model.steps))

    def _from_tallies(
        self, built: Built, timetable: Timetable, needs: Tally
    ) -> tuple[Floats, dict[int, SolverError]]:
        model, engine, memory = built
        batch, runs = running.tallied(model, timetable, engine, self._signals, needs, memory)
        for tallies in batch.tallied.values():
            tallies[list(runs.failures)] = 0
        if Tally.SWELL in needs and Tally.EXTREMES not in needs and model.can_ring:
            # What explains a peak may come after it, where a run for the peak alone has ended.
            signals = waveforms_of(
                one for one in self.measures if Tally.SWELL in (one.kind.tally or ())
            )
            is_surge = np.any([tallied.ku_and_surge(batch.traces(s))[1] for s in signals], axis=0)
            if len(again := np.flatnonzero(is_surge)):
                whole = needs | Tally.EXTREMES
                longer, _ = running.tallied(
                    model, timetable.of(again), engine, self._signals, whole, memory
                )
                for name, tallies in batch.tallied.items():
                    tallies[again] = longer.tallied[name]
        return batch.values(self.measures), runs.failures

    def _one_by_one(self, built: Built, timetable: Timetable, points: Floats) -> Floats:
        """Taking a waveform apart, or a user's function, needs each point's whole run."""
        values, measures = [], self.measures_of(built.model)
        for index, point in enumerate(points):
            if self.has_functions:
                run = Simulated.record(
                    Model(self.networks.case_at(point), built.model), self._signals
                )
            else:
                own = timetable.of(np.array([index]))
                run = Simulated.record(built.model, self._signals, own, built.engine)
            values.append([reading.value for reading in run.read(measures)])
        return np.array(values)
