"""One simulation of one case."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from emt import limits
from emt.case.description import Case
from emt.components import Breaker, Fault, Relay
from emt.components.fields import Quantity, as_list
from emt.errors import InputError
from emt.model import impedances
from emt.model.model import Model
from emt.model.timetable import Timetable
from emt.results.events import Event, name_events
from emt.results.names import Catalogue, Signal
from emt.results.result import warn
from emt.results.signals import Floats
from emt.results.waveforms import Waveforms


def simulate(case: Case, measures: Sequence[str] = (), signals: Sequence[str] = ()) -> "Run":
    """Run a case in time.

    Parameters
    ----------
    case
    measures, signals
        These signals, and those of these measures, are recorded too. Asking the result for any
        other runs the case again.
    """
    run = run_model(Model(case), as_list(measures), as_list(signals))
    warn(run.warnings)
    return run


def catalogue(model: Model) -> Catalogue:
    relays = (relay.name for relay in model.case.all(Relay))
    return Catalogue(model.wiring.stored_unit, model.wiring.names, relays)


def run_model(
    model: Model,
    measures: Iterable[str] = (),
    signals: Iterable[str] = (),
    fast_path: bool | None = None,
) -> "Run":
    names, record = catalogue(model), model.case.simulation.record
    with model.case.blamed():
        asked = [
            signal for name in record or () for signal in names.signals(name, "simulation.record")
        ]
        wanted = (
            [signal.name for signal in asked] if record is not None else model.default_signals()
        )
        measured = [signal for name in measures for signal in names.measure(name).signals]
        measured += [signal for name in signals for signal in names.signals(name, "--signal")]
    stored = [name for signal in asked + measured for name in signal.stored]
    timetable = model.timetable()
    waveforms, events = _record(
        model, timetable, stored if record is not None else wanted + stored, fast_path
    )
    shown = wanted + [signal.name for signal in measured]
    return Run(model, timetable, waveforms, events, shown, model.doubts())


def _record(
    model: Model, timetable: Timetable, signals: Sequence[str], fast_path: bool | None = None
) -> tuple[dict[str, Floats], list[Event]]:
    signals = list(dict.fromkeys(signals))
    if (samples := (len(signals) + 1) * (model.steps + 1)) > limits.RECORDED_SAMPLES:
        raise InputError(
            f"recording {len(signals)} signals makes {samples:.3g} samples, and the limit is "
            f"{limits.RECORDED_SAMPLES:,}; shorten simulation.duration, lengthen simulation.step, "
            "or list fewer signals in simulation.record",
            "simulation",
            model.case.file,
        )
    engine = model.engine(timetable, signals, fast_path)
    with model.explained():
        waveforms, log = engine.record(timetable.times[0])
    return dict(zip(signals, waveforms, strict=True)), name_events(log, model.wiring)


class Run(Waveforms):
    """The waveforms and events of a case, which it keeps as `case`."""

    def __init__(
        self,
        model: Model,
        timetable: Timetable,
        signals: Mapping[str, Floats],
        events: Iterable[Event],
        shown: Iterable[str],
        warnings: Iterable[str],
    ) -> None:
        self.case = case = model.case
        super().__init__(
            np.arange(model.steps + 1, dtype=float) * model.step,
            signals,
            {},
            frequency=case.frequency,
            origin=float(timetable.origins[0]),
            events=events,
            title=case.title or case.file,
            warnings=warnings,
            file=case.file,
        )
        self._model, self._timetable, self._step = model, timetable, model.step
        self._names = list(dict.fromkeys(shown))

    def per_unit(self, power: float | str) -> Waveforms:
        """Return the recorded signals in per unit of the rated peak values where each is taken.

        `power` (VA) is the three-phase base power, which sets the base of the currents.
        """
        base = Quantity("VA", nonzero=True).check(power)
        return Waveforms(
            self.time,
            {name: self[name] / self._base(name, base) for name in self},
            {
                name: f"{self.unit(name)} pu" if self.unit(name) in ("V", "A") else self.unit(name)
                for name in self
            },
            frequency=self.frequency,
            origin=self.origin,
            events=self.events,
            title=self.title,
            warnings=self.warnings,
        )

    def _base(self, name: str, power: float) -> float:
        signal, unit = self._catalogue.signals(name)[0], self.unit(name)
        if unit not in ("V", "A"):
            return 1.0
        voltage = self._model.rated_amplitude(
            signal.unfiltered if signal.is_linear or signal.filter else signal.stored[0]
        )
        peak = (
            voltage
            if unit == "V"
            else 2 * power / 3 / self._model.rated_amplitude(signal.stored[0])
        )
        is_rms = signal.filter in ("rms", "fundamental") or not (signal.is_linear or signal.filter)
        return peak / math.sqrt(2) if is_rms else peak

    @cached_property
    def _catalogue(self) -> Catalogue:
        return catalogue(self._model)

    @cached_property
    def _faulted_states(self) -> np.typing.NDArray[np.uint8]:
        return np.asarray(self._model.faulted_states(self._timetable)[0])

    @cached_property
    def _kappas(self) -> dict[str, float | None]:
        states = impedances.without_faults(self._model, self._faulted_states)
        return {f.name: impedances.kappa(self._model, states, f.name) for f in self.case.all(Fault)}

    def _first_states(self) -> dict[str, bool]:
        wiring = self._model.wiring
        poles = (pair for pair in wiring.switches.items() if not pair[0].endswith(".earth"))
        outputs = (
            f"{relay}.{output}" for relay in wiring.detectors for output in ("pickup", "trip")
        )
        return {name: bool(self._model.first_states[k]) for name, k in poles} | dict.fromkeys(
            outputs, False
        )

    def _fetch(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self._stored]:
            self._stored.update(_record(self._model, self._timetable, missing)[0])

    def _past(self, name: str, count: int) -> Floats:
        if self.unit(name) not in ("V", "A"):  # a machine's readings were steady
            return np.full(count, self._stored[name][0])
        return self._model.start.past(self._model.form(name), count)

    def _floor(self, signal: Signal) -> float:
        return self._model.floor(signal.stored[0])

    def _amplitude(self, kind: str, signal: Signal) -> float:
        if not signal.is_linear:
            return math.nan
        if kind == "ku":
            return self._model.group_amplitude(
                signal.name, self._model.faulted(self._faulted_states)
            )
        return (
            self._model.rated_amplitude(signal.name) if self.unit(signal.name) == "V" else math.nan
        )

    def _cuts(self, signal: Signal) -> list[int]:
        arcing = {breaker.name for breaker in self.case.all(Breaker) if breaker.arc_voltage}
        return [
            self._index(time) + 1
            for time, name, action in self.events
            if action in ("close", "open")
            or (action == "part" and name.partition(".")[0] in arcing)
        ]
