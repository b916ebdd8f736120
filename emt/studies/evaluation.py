"""Measures one case at many points, keeping no waveforms."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import limits
from emt.case.description import Case, require_case
from emt.errors import EmtError, InputError
from emt.model.messages import explain
from emt.model.model import Model
from emt.model.timetable import Timetable
from emt.results.events import name_events
from emt.results.names import Measure
from emt.results.run import Run, catalogue
from emt.results.tallies import DETAILED, from_tallies
from emt.solver import fast
from emt.solver.engine import Engine
from emt.solver.kernels.layout import Yardstick
from emt.studies.networks import Floats, Networks, axis

_LATE = (
    "simulation.duration: at some points a fault stage comes after the run has ended; lengthen it"
)


class Outcome(NamedTuple):
    values: Floats  # by point and measure; infinite if it never came, NaN if there is none
    failures: dict[int, EmtError]
    notes: list[str]


class Evaluator:
    """Maps points, each a value for every axis, to measures. It can be sent to other processes."""

    def __init__(self, case: Case, keys: Sequence[str], measures: Sequence[str] | str) -> None:
        self.case = require_case(case)
        self.axes = [axis(case, key) for key in keys]
        measures = [measures] if isinstance(measures, str) else list(dict.fromkeys(measures))
        if not self.axes:
            raise InputError("give at least one key to vary", "--vary", case.file)
        if not measures:
            raise InputError('give at least one measure, such as "F.i.ku"', "--measure", case.file)
        if len({tuple(axis.path) for axis in self.axes}) < len(self.axes):
            raise InputError("a key is varied twice; give each once", "--vary", case.file)
        model = Model(case)
        with case.blamed():
            self.measures = [catalogue(model).measure(name) for name in measures]
        self._in_kernel = all(
            measure.kind in DETAILED and all(signal.is_linear for signal in measure.signals)
            for measure in self.measures
        )
        signals = [signal for measure in self.measures for signal in measure.signals]
        names = ([s.name] if self._in_kernel else s.stored for s in signals)
        self._signals = list(dict.fromkeys(name for some in names for name in some))
        self._seconds = fast.rough_seconds(model.equations, model.steps)
        self._together = 24 if model.equations.size < 100 else 1
        self.networks = Networks(case, self.axes, self._signals)

    def check_size(self, points: int, place: str) -> None:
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
        for index, row in enumerate(values):
            row[:] = self._record(model, engine, timetable.point(index))
        return {}

    def _reduce(
        self, model: Model, engine: Engine, timetable: Timetable, values: Floats
    ) -> Mapping[int, EmtError]:
        detailed = any(DETAILED[measure.kind] for measure in self.measures)
        floors = [model.floor(signal) for signal in self._signals]
        tallies, failures = engine.reduce(timetable.times, timetable.origins, floors, detailed)
        yardstick = Yardstick(model.steps, 1 / (model.case.frequency * model.step), detailed)
        amplitudes = _Amplitudes(model, timetable)
        for column, measure in enumerate(self.measures):
            for signal in measure.signals:
                tally = tallies[:, self._signals.index(signal.name)]
                found = from_tallies(
                    measure.kind,
                    tally,
                    model.step,
                    yardstick,
                    timetable.origins,
                    partial(amplitudes.of, measure, signal.name),
                )
                values[:, column] = np.fmax(values[:, column], found)
        return {
            index: explain(error, model.case, model.wiring) for index, error in failures.items()
        }

    def _record(self, model: Model, engine: Engine, timetable: Timetable) -> list[float]:
        with model.explained():
            waveforms, log = engine.record(timetable.times[0])
        signals = dict(zip(self._signals, waveforms, strict=True))
        run = Run(model, timetable, signals, name_events(log, model.wiring), (), ())
        return [run._value(measure) for measure in self.measures]


class _Amplitudes:
    """What ku and per-unit peaks relate to, with one phasor solution for each switch state."""

    def __init__(self, model: Model, timetable: Timetable) -> None:
        self._model, self._timetable = model, timetable

    @cached_property
    def _distinct(self) -> tuple[NDArray[np.uint8], NDArray[np.intp]]:
        states = self._model.faulted_states(self._timetable)
        if (states == states[0]).all():
            return states[:1], np.zeros(len(states), np.intp)
        distinct, which = np.unique(states, axis=0, return_inverse=True)
        return distinct, which.ravel()

    def of(self, measure: Measure, signal: str) -> Any:
        model = self._model
        if measure.kind == "peak_pu":
            return model.rated_amplitude(signal) if model.wiring.unit(signal) == "V" else np.nan
        distinct, which = self._distinct
        return np.array(
            [model.group_amplitude(signal, model.faulted(states)) for states in distinct]
        )[which]
