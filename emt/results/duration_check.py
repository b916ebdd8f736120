"""The check of the duration: would a longer run give more?

After a breaker has opened, a machine recovers its voltage or slips, a line rings down with a beat,
and a trapped current flows on. None of that need show before the run ends. So the case is run on,
at a step that is enough for such slow things, until it next switches.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from operator import truediv

from emt.errors import EmtError
from emt.measures import offset, poles, whole
from emt.measures.events import SWITCHINGS
from emt.measures.names import Measure, Signal
from emt.measures.reading import Doubt, Reading
from emt.measures.table import Later
from emt.model.model import Model
from emt.results import budget
from emt.results.signals import waveforms_of
from emt.results.simulated import Simulated

#: For how long, in s, unless that takes more than a moment by a rough count.
FOLLOWED = 2.0
_SECONDS, _FEWEST_CYCLES = 0.05, 10
_STEPS_A_CYCLE = 200
_MORE = 1 + budget.TOLERANCE


class DurationCheck:
    def __init__(self, run: Simulated) -> None:
        self._run = run
        self._longer: Simulated | None = None

    @cached_property
    def _is_needed(self) -> bool:
        """Resistances and coils alone only settle."""
        model, has_opened = self._run.model, any(e.action == "open" for e in self._run.events)
        return has_opened and (model.can_ring or bool(model.circuit.infeeds))

    def checked(self, measures: Sequence[Measure], readings: Sequence[Reading]) -> list[Reading]:
        """Return the readings, each as a lower bound if the run's end has cut it short."""
        # The zero after a peak is no surer than that peak, which counts from the first stage on.
        waits = [
            k
            for k, (measure, reading) in enumerate(zip(measures, readings, strict=True))
            if measure.kind_name == "tz" and not measure.window and math.isfinite(reading.value)
        ]
        peaks = [measures[k]._replace(kind_name="peak") for k in waits]
        found = self._followed([*measures, *peaks], [*readings, *self._read(peaks)])
        for k, peak in zip(waits, found[len(measures) :], strict=True):
            if peak.doubt == Doubt.RISING:
                found[k] = found[k]._replace(doubt=found[k].doubt or peak.doubt)
        return found[: len(measures)]

    def _read(self, peaks: Sequence[Measure]) -> list[Reading]:
        """Read them from the first stage on."""
        run, found = self._run, self._run.read(peaks)
        return [
            run.read([peak._replace(window=(run.origin, math.inf))])[0]
            if highest.at < run.origin < run.time[-1]
            else highest
            for peak, highest in zip(peaks, found, strict=True)
        ]

    def _followed(self, measures: Sequence[Measure], readings: Sequence[Reading]) -> list[Reading]:
        found = list(readings)
        some = [
            k
            for k, (measure, reading) in enumerate(zip(measures, readings, strict=True))
            if measure.kind.later and not measure.window and math.isfinite(reading.value)
            if all(signal.is_linear for signal in measure.signals)
        ]
        try:
            may_grow = (
                readings[k].doubt == Doubt.RISING or _is_of_shaft(measures[k]) for k in some
            )
            if some and (self._is_needed or any(may_grow)):
                longer = self._run_on(waveforms_of(measures[k] for k in some))
                for k in some:
                    found[k] = self._beside(longer, measures[k], readings[k])
        except EmtError:  # what goes wrong after the end is no fault of this run
            pass
        return found

    def _run_on(self, signals: Sequence[Signal]) -> Simulated:
        run, names = self._run, [name for signal in signals for name in signal.stored]
        if self._longer is None:
            step = max(run.step, 1 / max(run.model.circuit.oscillators) / _STEPS_A_CYCLE)
            affordable = step * _SECONDS / budget.seconds_a_step(run, 0)
            more = min(FOLLOWED, max(affordable, _FEWEST_CYCLES / run.frequency))
            timing = {"simulation.step": step, "simulation.duration": run.time[-1] + more}
            self._longer = Simulated.record(Model(run.case.replace(timing), run.model), names)
        self._longer.fetch(names)
        return self._longer

    def _beside(self, longer: Simulated, measure: Measure, reading: Reading) -> Reading:
        end, kind = float(self._run.time[-1]), measure.kind.later
        orders = (e.time for e in longer.events if e.action in SWITCHINGS and e.time > end)
        until = min([*orders, float(longer.time[-1])])
        signals = [
            s for s in measure.signals if kind != Later.RECOVERY or self._recovers(s, measure)
        ]
        # A coarser step's restrikes can leave another charge behind.
        ours, theirs = (
            sum(e.action == "restrike" and e.time <= end for e in one.events)
            for one in (self._run, longer)
        )
        if not signals or until < end + 2 * longer.step or ours != theirs:
            return reading
        traces = [longer.trace(signal) for signal in signals]
        if measure.kind_name == "trv_share":
            ceilings = (poles.last_ceiling(self._run.trace(signal)) for signal in signals)
            peaks = (whole.peak(trace.within(end, until)).value for trace in traces)
            return _with_later_share(reading, max(map(truediv, peaks, ceilings)))
        if kind == Later.ZEROS:
            known, later = (
                max(offset.zero_free(trace.within(0.0, last)).value for trace in traces)
                for last in (end, until)
            )
            is_more = later > _MORE * max(known, reading.value) + 2 * longer.step
            doubt = reading.doubt or Doubt.NO_ZERO_YET
            return reading._replace(doubt=doubt, later=later) if is_more else reading
        of_peak = measure._replace(kind_name="trv_peak" if kind == Later.RECOVERY else "peak")
        is_own = measure.kind_name in ("peak", "trv_peak")
        known = (reading if is_own else self._run.read([of_peak])[0]).value
        later = max(whole.peak(trace.within(end, until)).value for trace in traces)
        # The other step has errors of its own, so it is set beside itself too.
        start = self._run.origin if kind == Later.PEAK and self._run.origin <= reading.at else 0.0
        start = min(start, end - longer.step)
        coarse = longer.read([of_peak._replace(window=(start, end))])[0].value
        is_more = later > _MORE * max(known, coarse) + 100 * traces[0].floor
        if measure.kind_name == "ku" and later > coarse and not is_more:
            # However little higher, a later peak has the Ik'' of the switchgear as it stands then.
            now, then = longer.read([measure._replace(window=(start, t)) for t in (end, until)])
            is_more = now.differs(then.value, budget.TOLERANCE)
        if not is_more:
            # A motor's voltage dies away, and crests that grow may be all but there.
            is_over = reading.doubt == Doubt.RISING and until > end + 2 / longer.frequency
            return reading._replace(later=known, doubt=None if is_over else reading.doubt)
        doubt = Doubt.HIGHER_LATER if kind == Later.RECOVERY else Doubt.RISING
        doubt = reading.doubt or doubt
        doubt = Doubt.RINGS_ON if _is_of_shaft(measure) and doubt == Doubt.RISING else doubt
        return reading._replace(doubt=doubt, later=later)

    def _recovers(self, signal: Signal, measure: Measure) -> bool:
        """Does a pole's recovery last to the end of the run?"""
        openings = replace(self._run.trace(signal), operation=measure.operation).openings
        return any(math.isfinite(one.opened) and math.isinf(one.next_closing) for one in openings)


def _is_of_shaft(measure: Measure) -> bool:
    return measure.signals[0].address.quantity.startswith("shaft_torque")


def _with_later_share(reading: Reading, later: float) -> Reading:
    doubt = None if reading.doubt == Doubt.RISING else reading.doubt
    if later > _MORE * reading.value and not doubt:
        return reading._replace(doubt=Doubt.HIGHER_LATER, later=later)
    return reading._replace(doubt=doubt, later=math.nan if doubt else reading.value)
