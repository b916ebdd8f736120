"""One simulation of one case."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from emt import limits
from emt.case.description import Case, require_case
from emt.components.fields import Quantity, as_list
from emt.errors import Argument, InputError, placed
from emt.measures.names import Measure, Signal
from emt.measures.reading import Reading
from emt.model.doubts import all_doubts
from emt.model.model import Model
from emt.results import auto_step, budget
from emt.results.catalogue import catalogue
from emt.results.duration_check import DurationCheck
from emt.results.headline import Headline, read_by_peaks
from emt.results.result import step_warnings, warn
from emt.results.signals import waveforms_of
from emt.results.simulated import Simulated
from emt.results.step_check import StepCheck
from emt.results.waveforms import Waveforms

#: Lists the stored signals that will be read later. Recording them at once saves running again.
Foresight = Callable[[Model], list[str]]


def simulate(case: Case, measures: Sequence[str] = (), signals: Sequence[str] = ()) -> "Run":
    """Run a case in time, and warn if its step is too coarse.

    Parameters
    ----------
    case
    measures
        The step is checked for these, or else for the main peaks. Any other measure is checked
        when it is asked for.
    signals
        These, and the signals of the measures, are recorded too. Asking the result for any other
        runs the case again.
    """
    measures = as_list(measures)
    run = run_case(case, measures, as_list(signals), None if measures else read_by_peaks)
    wanted = run.data.measures(measures or ([] if run.check.is_resolved else run.headline.peaks()))
    if not (all(map(run.check.resolves, wanted)) or run.check.hold_at_a_glance(wanted)):
        readings = run.readings([measure.name for measure in wanted])
        run.of_step = step_warnings(run.data.measures(readings), readings.values(), bool(measures))
        run.warnings += run.of_step
        run.warned_of = {name for name, reading in readings.items() if reading.finer}
    warn(run.warnings)
    return run


def run_case(
    case: Case,
    measures: Sequence[str] = (),
    signals: Sequence[str] = (),
    later: Foresight | None = None,
) -> "Run":
    """Run a case, and with step = "auto" find the step for these measures or the usual ones."""
    if require_case(case).simulation.step != "auto":
        return run_model(Model(case), measures, signals, later=later)
    first = run_model(Model(auto_step.at_first_step(case)), measures, signals)

    def wanted(data: Simulated) -> list[Measure]:
        return data.measures(measures or Headline(data, first.signals).measures(instants=False))

    data, readings = auto_step.settle(first.data, wanted, list(first.data.stored))
    return Run(data, first.signals, [*all_doubts(data.model), *data.range_doubts], readings)


def recorded(model: Model) -> list[Signal]:
    """List what a case records by itself."""
    names, record = catalogue(model), model.case.simulation.record
    with model.case.blamed():
        return [
            signal
            for name in (model.default_signals() if record is None else record)
            for signal in names.signals(name, "simulation.record")
        ]


def run_model(
    model: Model,
    measures: Iterable[str] = (),
    signals: Iterable[str] = (),
    fast_path: bool | None = None,
    later: Foresight | None = None,
) -> "Run":
    names, asked = catalogue(model), recorded(model)
    with model.case.blamed():
        asked += waveforms_of(map(names.measure, measures))
        asked += [signal for name in signals for signal in names.signals(name, Argument("signals"))]
    stored = list(dict.fromkeys(name for signal in asked for name in signal.stored))
    if later:
        stored = _with_room_for(model, stored, later(model))
    timetable = model.timetable()
    engine = None if fast_path is None else model.engine(timetable, stored, fast_path)
    data = Simulated.record(model, stored, timetable, engine)
    return Run(data, [signal.name for signal in asked], [*all_doubts(model), *data.range_doubts])


def _with_room_for(model: Model, stored: list[str], others: list[str]) -> list[str]:
    """Add the others, unless they take much more memory than the run does by itself."""
    both, length = list(dict.fromkeys([*stored, *others])), model.steps + 1
    room = min(max(2 * len(stored) * length, budget.SAMPLES), limits.RECORDED_SAMPLES - length)
    return both if len(both) * length <= room else stored


class Run(Waveforms):
    """The waveforms and events of a case, which it keeps as `case`, with the step that was used."""

    data: Simulated

    def __init__(
        self,
        data: Simulated,
        shown: Iterable[str],
        warnings: Iterable[str],
        settled: dict[str, Reading] | None = None,
    ) -> None:
        self.case = data.case
        self._show(data, shown, self.case.title or self.case.file, warnings)
        self.is_auto = settled is not None
        if settled:
            checked = self._beyond.checked(data.measures(settled), list(settled.values()))
            self._readings = dict(zip(settled, checked, strict=True))

    @cached_property
    def check(self) -> StepCheck:
        return StepCheck(self.data)

    @cached_property
    def _beyond(self) -> DurationCheck:
        return DurationCheck(self.data)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("check", "_beyond")
        }

    def _read(self, measures: Sequence[Measure]) -> list[Reading]:
        return self._beyond.checked(measures, self._at_a_finer_step(measures))

    def _at_a_finer_step(self, measures: Sequence[Measure]) -> list[Reading]:
        if self.is_auto and measures:
            with suppress(InputError):  # past the limit, the usual check says what is wrong
                return list(auto_step.settle(self.data, lambda _: measures, [])[1].values())
        return self.check.checked(measures, self.data.read(measures))

    def per_unit(self, power: float | str) -> Waveforms:
        """Return the recorded signals in per unit of the rated peak values where each is taken.

        `power` (VA) is the three-phase base power, which sets the base of the currents.
        """
        with placed(Argument("power")):
            base = Quantity("VA", nonzero=True).check(power)
        units = {name: self.unit(name) for name in self}
        return Waveforms(
            self.time,
            {name: self[name] / self._base(name, base) for name in self},
            {name: f"{unit} pu" if unit in ("V", "A") else unit for name, unit in units.items()},
            frequency=self.frequency,
            origin=self.origin,
            events=self.events,
            title=self.title,
            warnings=self.warnings,
        )

    def _base(self, name: str, power: float) -> float:
        signal, unit = self.data.catalogue.signals(name)[0], self.unit(name)
        if unit not in ("V", "A"):
            return 1.0
        is_sequence = not (signal.is_linear or signal.filter)
        place = signal.stored[0] if is_sequence or unit == "A" else signal.unfiltered
        voltage = self.data.model.rated_amplitude(place)
        peak = (
            voltage
            if unit == "V"
            else 2 * power / 3 / voltage * self.data.model.wiring.scale(place)
        )
        is_rms = is_sequence or signal.filter in ("rms", "fundamental")
        return peak / math.sqrt(2) if is_rms else peak


class StudiedRun(Run):
    """What a study hands to a user's function. The study does the checking and the warning."""

    def _read(self, measures: Sequence[Measure]) -> list[Reading]:
        return self.data.read(measures)

    def measure(self, name: str) -> float:
        return self.readings([name])[name].plain
