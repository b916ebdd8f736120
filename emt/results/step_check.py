"""The one check of the step: does each reading hold at a step that resolves the network?

Halving the step does not reveal a transient that is far faster, since both steps damp it out.
So the network's natural modes say which step is needed. Those that ring for long are resolved in
a whole run at a finer step, and those that die soon in close-ups after each switching.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import limits
from emt.errors import EmtError
from emt.measures import tallied
from emt.measures.events import SWITCHINGS, Event
from emt.measures.names import Measure, Signal
from emt.measures.reading import Doubt, Finer, Lack, Reading
from emt.measures.table import Applies, Sees
from emt.measures.trace import Floats, Trace
from emt.model.limiters import trifle
from emt.model.model import Model
from emt.results.closeups import Closeups, Level, switching_instants
from emt.results.signals import waveforms_of
from emt.results.simulated import Simulated
from emt.solver import fast
from emt.solver.modes import FASTEST, natural_modes

_TOLERANCE, _AUTO_TOLERANCE = 0.01, 0.001

# A mode needs no second run up to these radians a step, and a drift of its phase up to this.
_RESOLVED_RINGING, _RESOLVED_DECAY, _RESOLVED_DRIFT = 0.05, 0.1, 0.005
_LIFE = 12  # time constants
_LEVEL_RANGE = 8  # modes within this factor share a level of close-ups
# The work that a check may take, if a run at half the step is less: by a rough count, and in steps
_SECONDS, _MOST_STEPS = 0.3, 5_000_000
_FEWEST_STEPS = 1000  # of a close-up, unless the network is large
_MOST_WAVE_SAMPLES = 500_000
_FOR_WAVES, _FURTHER = 10, 3  # how many times finer a run is, at first and from then on
_NEGLIGIBLE = 1e-4  # of the highest peak in a group
_SAME_EVENT = 1e-3  # cycles


class _View(NamedTuple):
    closeups: Closeups
    readings: list[Reading]


class StepCheck:
    """Checks readings of one run. It keeps the finer runs that it has made."""

    def __init__(self, run: Simulated, is_auto: bool = False) -> None:
        self._run, self._is_auto = run, is_auto
        self._tolerance = tolerance = _AUTO_TOLERANCE if is_auto else _TOLERANCE
        #: Radians a step at which samples miss a crest by about a quarter of the tolerance
        self._aim = 1.5 * math.sqrt(tolerance)
        self._closeups: dict[int, Closeups] = {}
        self._seconds_a_step = fast.rough_seconds(run.model.equations, 1)
        self._allowed = min(_SECONDS / self._seconds_a_step, _MOST_STEPS)
        self._fewest = min(_FEWEST_STEPS, max(self._allowed / 30, 20))
        #: A rough count of the work so far.
        self.seconds = 0.0

    @cached_property
    def _instants(self) -> list[float]:
        return switching_instants(self._run)

    @cached_property
    def _modes(self) -> tuple[Floats, Floats, Floats]:
        """Each mode's speed, its angular frequency and how long it lasts. Sources are modes too."""
        run, model = self._run, self._run.model
        modes = 2j * math.pi * np.array(list(model.circuit.oscillators))
        if self._instants:
            with model.explained():
                modes = np.append(
                    modes, natural_modes(model.equations, run.step, self._excited_states())
                )
        lives = _LIFE / np.maximum(-modes.real, _LIFE / run.time[-1])
        return np.abs(modes), np.abs(modes.imag), lives

    def _excited_states(self) -> NDArray[np.uint8]:
        """Leave out the state of a steady start, unless the run may come back to it."""
        run, model = self._run, self._run.model
        actions = {event.action for event in run.events} & set(SWITCHINGS)
        if len(actions) > 1 or not model.start.is_steady:
            return run.switch_states
        return np.compress((run.switch_states != model.first_states).any(1), run.switch_states, 0)

    @cached_property
    def _has_fronts(self) -> bool:
        """Do waves or a knee make edges that no mode tells of?"""
        circuit = self._run.model.circuit
        return bool(
            (circuit.waves and self._instants)
            or (circuit.nonlinear_branches and self._run.has_clamped)
        )

    @cached_property
    def is_resolved(self) -> bool:
        """Is the step so fine for this network that another run could show nothing new?"""
        model, (speeds, ringing, lives) = self._run.model, self._modes
        if self._is_auto or self._has_fronts:
            return False
        angles, sources = speeds * model.step, len(model.circuit.oscillators)
        drifts = (angles**2 / 12 * ringing * lives / 4)[sources:]
        most = np.where(ringing > speeds / 2, _RESOLVED_RINGING, _RESOLVED_DECAY)
        return bool((angles <= most).all() and (drifts <= _RESOLVED_DRIFT).all())

    @property
    def finest(self) -> tuple[float, float]:
        """The shortest step of a whole run so far, and of any close-up."""
        made = self._closeups.values()
        whole = min((one.run.step for one in made), default=self._run.step)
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
        try:
            for is_function in (False, True):
                some = [k for k in valued if bool(measures[k].function) == is_function]
                if some:
                    pairs = [(measures[k], self._coarsened(measures[k], readings[k])) for k in some]
                    for k, reading in zip(some, self._compare(pairs, is_function), strict=True):
                        found[k] = reading
        except EmtError as error:
            return [
                one._replace(doubt=Doubt.UNCHECKED, detail=error.reason)
                if one.is_sure and math.isfinite(one.value)
                else one
                for one in readings
            ]
        return found

    def _coarsened(self, measure: Measure, reading: Reading) -> Reading:
        """Let an error pass that is of no concern, however large a share of a small figure it is.

        Near its level, a varistor magnifies the least one, in a current that is harmless. And a
        phase that carries next to nothing is read beside those that do.
        """
        run, signals = self._run, measure.signals if measure.kind.unit == "{}" else ()
        trifles = [trifle(run.model.wiring, signal.name) for signal in signals]
        phases = {name for one in signals if one.is_linear for name in one.fellows} & {*run.stored}
        peaks = [_NEGLIGIBLE * tallied.peak(run.trace(*run.look_up(n)).batch)[0] for n in phases]
        return reading._replace(grain=max([reading.grain, *trifles, *peaks]))

    def _compare(self, pairs: Sequence[tuple[Measure, Reading]], whole: bool) -> list[Reading]:
        """Refine until the readings and the events hold still, or the work allowed is done."""
        measures, readings = [measure for measure, _ in pairs], [reading for _, reading in pairs]
        views = [_View(Closeups(self._run, []), readings)]
        factor, most = (
            self._first_factor(whole),
            max(2 * self._allowed, 100 * self._fewest) / self._run.model.steps,
        )
        while True:
            closeups = self._look_closer(factor, measures)
            views.append(_View(closeups, self._read(closeups, measures, len(closeups.levels))))
            # A close-up that switches otherwise than its run leaves the rest of that run wrong.
            change = self._first_change(closeups.run.events, closeups.events)
            moved = self._first_change(views[-2].closeups.events, closeups.events)
            pairs_now = zip(views[-2].readings, views[-1].readings, strict=True)
            moves = moved or any(a.differs(b.value, self._tolerance / 3) for a, b in pairs_now)
            factor *= _FURTHER
            if self.is_resolved or not moves or factor > most:
                break
        change = change or (moved if len(views) > 2 else None)
        found = []
        for index, (measure, reading) in enumerate(pairs):
            if reading.differs(views[-1].readings[index].value, self._tolerance):
                finer = self._remedy(measure, index, views[1:])
                if measure.kind.sees == Sees.EXTREMES or measure.kind.applies == Applies.VOLTAGE:
                    finer = finer._replace(undamped=tuple(self._run.model.wiring.undamped))
                reading = reading._replace(finer=finer)
            elif change and not (reading.at < change[0] or measure.kind.is_prospective):
                finest = closeups.run.step / max(
                    (level.factor for level in closeups.levels), default=2
                )
                reading = reading._replace(finer=self._finer_at(math.nan, finest, change[1]))
            found.append(reading)
        return found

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

    def _first_factor(self, whole: bool) -> int:
        """Say how much finer the whole run is to be. A function sees no close-ups."""
        if self.is_resolved:
            return 1
        model, (speeds, _, lives) = self._run.model, self._modes
        needs, count = np.ceil(speeds * model.step / self._aim), max(len(self._instants), 1)
        lasting = whole | (count * lives > model.steps * model.step / 4)
        affordable = self._allowed / model.steps
        has_fronts = bool(model.circuit.waves) or self._has_fronts
        is_costly = affordable < 0.5 and not (self._is_auto or whole or has_fronts)
        least = 1 if is_costly else max(2, min(_FOR_WAVES * has_fronts, affordable))
        factor = int(needs[lasting & (needs <= affordable)].max(initial=least))
        return max(factor, int(affordable)) if whole and needs.max() > factor else factor

    def _look_closer(self, factor: int, measures: Sequence[Measure]) -> Closeups:
        """Return a finer run, with close-ups of the modes that it leaves unresolved."""
        model, (speeds, _, lives) = self._run.model, self._modes
        if factor not in self._closeups:
            run, step = self._run, model.step / factor
            if factor > 1:
                timing = {"simulation.step": step, "simulation.duration": model.steps * model.step}
                names = [name for signal in waveforms_of(measures) for name in signal.stored]
                run = Simulated.record(Model(model.case.replace(timing), model), names)
                self.seconds += 2 * factor * model.steps * self._seconds_a_step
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
        while len(speeds) and self._instants:
            near = speeds <= speeds.min() * _LEVEL_RANGE
            factor = math.ceil(step / max(self._aim / speeds[near].max(), finest))
            groups.append((factor, lives[near].max()))
            speeds, lives = speeds[~near], lives[~near]
        share = max(self._allowed, model.steps) / max(len(groups) * len(self._instants), 1)
        levels = []
        for factor, life in groups:
            span = min(life, max(share, self._fewest) * step / factor)
            if 1 < factor <= max(share, 10 * self._fewest):
                levels.append(Level(factor, span, span < life))
                steps = len(self._instants) * factor * (1 + span / step)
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

        @cache
        def lens(signal: Signal) -> Trace:
            # What counts as noise, or as touching zero, must stay as it was.
            trace = closeups.trace(signal, depth)
            trace = replace(trace, step=self._run.step, floor=self._run.floor(signal))
            return trace.sharpened(worst) if signal.is_linear and worst is not None else trace

        return closeups.run.read(measures, lens)


def round_down(step: float) -> float:
    """Return 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(step) + 1e-9)
    return next(nice for k in (5, 2, 1) if (nice := float(f"{k}e{power}")) <= step * (1 + 1e-8))
