"""The one check of the step: does each reading hold at a step that resolves the network?

Halving the step does not reveal a transient that is far faster, since both steps damp it out.
So the network's natural modes say which step is needed. Those that ring for long are resolved in
a whole run at a finer step, and those that die soon in close-ups after each switching.

Where that is dear, a cheaper look comes first: a glance at the peaks, or a run at twice the step.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from emt import limits
from emt.errors import EmtError
from emt.measures.events import SWITCHINGS, Event
from emt.measures.names import Measure, Signal
from emt.measures.reading import Doubt, Finer, Lack, Reading
from emt.measures.table import Applies, Sees
from emt.measures.trace import Floats, Trace
from emt.model.model import Model
from emt.results import budget, glance
from emt.results.closeups import Closeups, Level
from emt.results.negligible import Negligible
from emt.results.resolution import Resolution
from emt.results.signals import waveforms_of
from emt.results.simulated import Simulated
from emt.solver.modes import FASTEST

_LEVEL_RANGE = 8  # modes within this factor share a level of close-ups
_FEWEST_STEPS = 1000  # of a close-up, unless the network is large
_MOST_WAVE_SAMPLES = 500_000
_FOR_WAVES, _FURTHER = 10, 3  # how many times finer a run is, at first and from then on
# A budget of fewer runs than this is too small for one at half the step and its close-ups.
_FEWEST_RUNS = 5
_SAME_EVENT = 1e-3  # cycles


class _View(NamedTuple):
    closeups: Closeups
    readings: list[Reading]


class StepCheck:
    """Checks readings of one run. It keeps the finer runs that it has made."""

    def __init__(self, run: Simulated, is_auto: bool = False) -> None:
        self._run, self._is_auto = run, is_auto
        self._tolerance = tolerance = budget.AUTO_TOLERANCE if is_auto else budget.TOLERANCE
        #: Radians a step at which samples miss a crest by about a quarter of the tolerance
        self._aim = 1.5 * math.sqrt(tolerance)
        self._closeups: dict[int, Closeups] = {}
        self._resolution, self._negligible = Resolution(run), Negligible(run)
        self._confirmed: dict[Signal, bool] = {}
        self._signals: set[Signal] = set()
        #: The steps of the whole runs that stood in for a finer one.
        self._glanced, self.doubled = run.step, math.nan
        #: A rough count of the work so far.
        self.seconds = 0.0

    @property
    def _seconds_a_step(self) -> float:
        return budget.seconds_a_step(self._run, len(self._signals))

    @property
    def _allowed(self) -> float:
        """In steps: half of the budget is for a whole run, and half for its close-ups."""
        return budget.SECONDS / 2 / self._seconds_a_step

    @property
    def _fewest(self) -> float:
        return min(_FEWEST_STEPS, max(self._allowed / 15, 20))

    @cached_property
    def is_resolved(self) -> bool:
        """Is the step so fine for this network that another run could show nothing new?"""
        return not (self._is_auto or self._resolution.has_fronts) and bool(
            self._resolution.resolved.all()
        )

    def resolves(self, measure: Measure) -> bool:
        """A slope can be small beside its waveform's curvature, and then hangs on any step."""
        return self.is_resolved and not _is_slope(measure)

    @property
    def fastest_ringing(self) -> float:
        """In rad/s, among the modes that the run's switchings excite."""
        speeds, ringing, _ = self._resolution.modes
        return float(ringing[ringing > speeds / 2].max(initial=0.0))

    @property
    def finest(self) -> tuple[float, float]:
        """The shortest step of a whole run so far, and of any close-up."""
        made = self._closeups.values()
        whole = min([self._glanced, *(one.run.step for one in made)])
        close = (one.run.step / level.factor for one in made for level in one.levels)
        return whole, min(close, default=whole)

    def checked(self, measures: Sequence[Measure], readings: Sequence[Reading]) -> list[Reading]:
        """Return the readings, each with what a finer step gives if that is something else."""
        # A rate of rise that this step cannot show says so. Only "auto" goes after it.
        valued = [
            k
            for k, reading in enumerate(readings)
            if not math.isnan(reading.value) or (reading.lack == Lack.JUMPS and self._is_auto)
        ]
        found = list(readings)
        self._signals.update(waveforms_of(measures[k] for k in valued))
        try:
            if self.hold_at_a_glance([measures[k] for k in valued]):
                return found
            pairs = {
                k: (measures[k], self._negligible.coarsened(measures[k], readings[k]))
                for k in valued
            }
            # Each of these takes other runs than the rest.
            groups = defaultdict[tuple[bool, bool], list[int]](list)
            for k in pairs:
                groups[bool(measures[k].function), self.resolves(measures[k])].append(k)
            for (is_function, _), some in groups.items():
                compared = self._compare([pairs[k] for k in some], is_function)
                for k, reading in zip(some, compared, strict=True):
                    found[k] = reading
        except EmtError as error:
            return [
                one._replace(doubt=Doubt.UNCHECKED, detail=error.reason)
                if one.is_sure and math.isfinite(one.value)
                else one
                for one in readings
            ]
        return found

    def of_event(self, event: Event, figure: Callable[[float], float], grain: float) -> Reading:
        """Return a figure that follows from an event's instant, as the finest run so far has it."""
        reading = Reading(figure(event.time), event.time, grain=grain)
        if not self._closeups:
            return reading
        closeups = self._closeups[max(self._closeups)]
        ours, theirs = (
            [other.time for other in events if other[1:] == event[1:]]
            for events in (self._run.events, closeups.events)
        )
        number = ours.index(event.time)
        finer = figure(theirs[number]) if number < len(theirs) else math.inf
        if reading.differs(finer, self._tolerance):
            return reading._replace(finer=self._finer_at(finer, closeups.finest))
        change = self._first_change(self._run.events, closeups.events)
        if change and change[0] < event.time:
            return reading._replace(finer=self._finer_at(math.nan, closeups.finest, change[1]))
        return reading

    def hold_at_a_glance(self, measures: Sequence[Measure]) -> bool:
        """Are these all peaks, which a glance confirms? They need not have been read for that."""
        if not all(map(glance.shows, measures)) or self._is_auto:
            return False
        signals = waveforms_of(measures)
        if new := [signal for signal in signals if signal not in self._confirmed]:
            self._confirmed |= dict.fromkeys(new, False)
            with suppress(EmtError):  # the full check will meet it, and say so
                self._glance_at(new)
        return all(self._confirmed[signal] for signal in signals)

    def _glance_at(self, signals: Sequence[Signal]) -> None:
        """A glance knows modes alone, and replays the orders that a relay has given."""
        run = self._run
        if self.is_resolved or self._resolution.has_fronts or run.model.circuit.detectors:
            return
        factor = glance.factor_for(*self._resolution.modes[:2], run.step)
        seconds = factor * run.model.steps * budget.seconds_a_step(run, len(signals))
        if seconds > budget.SECONDS / 2:
            return
        run.fetch([name for signal in signals for name in signal.stored])
        seen = glance.Glance(run, factor, signals)
        self._glanced, self.seconds = seen.step, self.seconds + seconds
        for signal in () if self._first_change(run.events, seen.events) else signals:
            grain = max(100 * run.floor(signal), self._negligible.harmless([signal], math.inf))
            self._confirmed[signal] = seen.confirms(signal, self._tolerance / 3, grain)

    def _hold_at_twice_the_step(self, pairs: Sequence[tuple[Measure, Reading]]) -> bool:
        """An error that a whole run can show is at least twice as large at twice the step."""
        measures = [measure for measure, _ in pairs]
        try:
            coarse = self._run_at(2 * self._run.step, measures)
            readings = coarse.read(measures)
        except EmtError:  # a line may be too short for it
            return False
        self.doubled = coarse.step
        return not self._first_change(self._run.events, coarse.events) and not any(
            ours.differs(other.value, self._tolerance / 2)
            for (_, ours), other in zip(pairs, readings, strict=True)
        )

    def _run_at(self, step: float, measures: Sequence[Measure]) -> Simulated:
        model = self._run.model
        timing = {"simulation.step": step, "simulation.duration": model.steps * model.step}
        names = [name for signal in waveforms_of(measures) for name in signal.stored]
        self.seconds += 2 * model.steps * model.step / step * self._seconds_a_step
        return Simulated.record(Model(model.case.replace(timing), model), names)

    def _compare(self, pairs: Sequence[tuple[Measure, Reading]], whole: bool) -> list[Reading]:
        """Refine until the readings and the events hold still, or the work allowed is done."""
        measures, readings = [measure for measure, _ in pairs], [reading for _, reading in pairs]
        views = [_View(Closeups(self._run, []), readings)]
        factor = self._first_factor(pairs, whole)
        most = max(3 * self._allowed, 100 * self._fewest) / self._run.model.steps * (factor > 1)
        while True:
            closeups = self._look_closer(factor, measures)
            views.append(self._view(closeups, pairs))
            # A close-up that switches otherwise than its run leaves the rest of that run wrong.
            change = self._first_change(closeups.run.events, closeups.events)
            moved = self._first_change(views[-2].closeups.events, closeups.events)
            pairs_now = zip(views[-2].readings, views[-1].readings, strict=True)
            moves = moved or any(a.differs(b.value, self._tolerance / 3) for a, b in pairs_now)
            factor *= _FURTHER
            if not moves or factor > most:
                break
        change = change or (moved if len(views) > 2 else None)
        found = []
        for index, (measure, reading) in enumerate(pairs):
            if measure.kind.unit == "s" and self._negligible.is_idle(measure):
                pass  # its zeros and crests are those of a trickle, or of rounding
            elif reading.differs(views[-1].readings[index].value, self._tolerance):
                finer = self._remedy(measure, index, views[1:])
                if measure.kind.sees == Sees.EXTREMES or measure.kind.applies == Applies.VOLTAGE:
                    finer = finer._replace(undamped=tuple(self._run.model.wiring.undamped))
                reading = reading._replace(finer=finer)
            elif (
                change
                and _may_follow(measure, reading, change[0])
                and not self._negligible.is_idle(measure)
            ):
                finer = self._finer_at(math.nan, closeups.finest, change[1])
                reading = reading._replace(finer=finer)
            found.append(reading)
        return found

    def _view(self, closeups: Closeups, pairs: Sequence[tuple[Measure, Reading]]) -> _View:
        """No close-up reaches a prospective current, so only another whole run can change it."""
        is_same = closeups.run is self._run
        anew = [measure for measure, _ in pairs if not (is_same and measure.kind.is_prospective)]
        found = iter(self._read(closeups, anew, len(closeups.levels)))
        readings = [old if is_same and m.kind.is_prospective else next(found) for m, old in pairs]
        return _View(closeups, readings)

    def _first_change(
        self, events: Sequence[Event], others: Sequence[Event]
    ) -> tuple[float, str] | None:
        """Return when the switching first differs by more than steps can, and how."""
        instants: defaultdict[tuple[str, str], tuple[list[float], ...]] = defaultdict(
            lambda: ([], [])
        )
        for side, some in enumerate((events, others)):
            for time, name, action in some:
                if action in SWITCHINGS:
                    instants[name, action][side].append(time)
        near = max(_SAME_EVENT / self._run.frequency, 3 * self._run.step)
        return min(
            (
                (min(one, other), f"{name} {action}s at another instant")
                for (name, action), sides in instants.items()
                for one, other in zip_longest(*sides, fillvalue=math.inf)
                if abs(one - other) > near
            ),
            default=None,
        )

    def _first_factor(self, pairs: Sequence[tuple[Measure, Reading]], whole: bool) -> int:
        """Say how much finer the whole run is to be. A function sees no close-ups."""
        if all(self.resolves(measure) for measure, _ in pairs):
            return 1
        model, (speeds, _, lives) = self._run.model, self._resolution.modes
        needs, count = (
            np.ceil(speeds * model.step / self._aim),
            max(len(self._resolution.instants), 1),
        )
        lasting = whole | (count * lives > model.steps * model.step / 4)
        affordable = self._allowed / model.steps
        has_fronts = bool(model.circuit.waves) or self._resolution.has_fronts
        if 2 * affordable < _FEWEST_RUNS and not (self._is_auto or whole):
            has_slopes = any(_is_slope(measure) for measure, _ in pairs)
            is_exact = not (has_fronts or has_slopes) and self._resolution.resolved[lasting].all()
            if is_exact or self._hold_at_twice_the_step(pairs):
                return 1
        least = max(2, min(_FOR_WAVES * has_fronts, affordable))
        factor = int(needs[lasting & (needs <= affordable)].max(initial=least))
        return max(factor, int(affordable)) if whole and needs.max() > factor else factor

    def _look_closer(self, factor: int, measures: Sequence[Measure]) -> Closeups:
        """Return a finer run, with close-ups of the modes that it leaves unresolved."""
        model, (speeds, _, lives) = self._run.model, self._resolution.modes
        if factor not in self._closeups:
            step = model.step / factor
            run = self._run_at(step, measures) if factor > 1 else self._run
            left = (speeds * step > self._aim) & (not self.is_resolved)
            self._closeups[factor] = Closeups(run, self._levels(step, speeds[left], lives[left]))
        self._closeups[factor].take(waveforms_of(measures))
        return self._closeups[factor]

    def _levels(self, step: float, speeds: Floats, lives: Floats) -> list[Level]:
        model = self._run.model
        travel = sum(wave.delay for wave in model.circuit.waves)
        # Far below a nanosecond, or a billionth of the time, instants can no longer be told apart.
        finest = max(self._aim / FASTEST, 1e-9 * self._run.time[-1], travel / _MOST_WAVE_SAMPLES)
        groups = []
        while len(speeds) and self._resolution.instants:
            near = speeds <= speeds.min() * _LEVEL_RANGE
            factor = math.ceil(step / max(self._aim / speeds[near].max(), finest))
            groups.append((factor, lives[near].max()))
            speeds, lives = speeds[~near], lives[~near]
        share = max(self._allowed, model.steps / 2) / max(
            len(groups) * len(self._resolution.instants), 1
        )
        levels = []
        for factor, life in groups:
            span = min(life, max(share, self._fewest) * step / factor)
            if 1 < factor <= max(share, 10 * self._fewest):
                levels.append(Level(factor, span, span < life))
                steps = len(self._resolution.instants) * factor * (1 + span / step)
                self.seconds += steps * self._seconds_a_step
        return levels

    def _remedy(self, measure: Measure, index: int, views: Sequence[_View]) -> Finer:
        """Return the best value that is known, and a step at which a plain run comes near it."""
        near, best = self._tolerance / 2, views[-1].readings[index].value
        first = len(views) - 1
        while first and not views[first - 1].readings[index].differs(best, near):
            first -= 1
        closeups = views[first].closeups
        depth = len(closeups.levels)
        while depth and not self._read(closeups, [measure], depth - 1)[0].differs(best, near):
            depth -= 1
        step = closeups.run.step / (closeups.levels[depth - 1].factor if depth else 1)
        # Beside a jump, the error falls only in proportion to the step.
        plain, worst = (
            self._read(closeups, [measure], depth, edge)[0].value for edge in (None, True)
        )
        if math.inf > abs(worst - plain) > near * abs(plain) > 0:
            step *= near * abs(plain / (worst - plain))
        elif first == len(views) - 1 > 0 and not depth:  # it was still moving
            step /= _FURTHER
        return self._finer_at(best, step)

    def _finer_at(self, value: float, step: float, change: str = "") -> Finer:
        step = round_down(min(step, self._run.step / 2))
        return Finer(value, step, change, self._run.time[-1] / step <= limits.AUTO_STEPS)

    def _read(
        self,
        closeups: Closeups,
        measures: Sequence[Measure],
        depth: int,
        worst: bool | None = False,
    ) -> list[Reading]:
        """Read with close-ups and, unless `worst` is None, with the values at each switching."""

        @lru_cache(maxsize=3)  # a group's phases; each is a copy of a whole waveform
        def lens(signal: Signal) -> Trace:
            # What counts as noise, or as touching zero, must stay as it was.
            trace = closeups.trace(signal, depth)
            trace = replace(trace, step=self._run.step, floor=self._run.floor(signal))
            return trace.sharpened(worst) if signal.is_linear and worst is not None else trace

        order = sorted(range(len(measures)), key=lambda k: [s.name for s in measures[k].signals])
        found = dict(zip(order, closeups.run.read([measures[k] for k in order], lens), strict=True))
        return [found[k] for k in range(len(measures))]


def _is_slope(measure: Measure) -> bool:
    return measure.kind_name in ("rrrv", "trv_share")


def _may_follow(measure: Measure, reading: Reading, instant: float) -> bool:
    """Can it hang on a switching at this instant? A level that no step reaches does not."""
    is_unreached = measure.kind.is_deadline and math.isinf(reading.value)
    return not (reading.at < instant or measure.kind.is_prospective or is_unreached)


def round_down(step: float) -> float:
    """Return 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(step) + 1e-9)
    return next(nice for k in (5, 2, 1) if (nice := float(f"{k}e{power}")) <= step * (1 + 1e-8))
