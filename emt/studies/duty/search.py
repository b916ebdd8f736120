"""Ranks the faults of all families by what they ask of a breaker."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from emt.components.fields import PHASES
from emt.components.names import Pole
from emt.results.headline import of_pole
from emt.results.run import run_case
from emt.studies import search
from emt.studies.duty.faults import Trials
from emt.studies.duty.kinds import Family
from emt.studies.evaluation import Evaluator, Outcome
from emt.studies.networks import Floats
from emt.studies.runner import Runner

#: Measures that the same runs give.
OF_RECOVERY = "trv_peak", "rrrv"
GROUPS = ("peak",), ("interrupted", "dc_share"), ("arcing_time",), OF_RECOVERY
#: How long a zero is waited for, in s.
LONGEST_WAIT = 2.0

# Each round of climbs is for the families that come this near to the best so far.
_ROUNDS = (0.85, search.Round(4, 1.0, 5e-3)), (0.97, search.Round(2, 0.25, 1e-4))
_FLAT = 2e-4  # a family whose first points differ by less has nothing to climb
_FEWEST_CYCLES = 3  # after the parting


class Point(NamedTuple):
    score: float
    family: Family
    cube: Floats


class _Tried(NamedTuple):
    family: Family
    evaluator: Evaluator
    cube: Floats
    values: Floats  # by point, measure and pole


class DutySearch:
    def __init__(self, trials: Trials, runner: Runner, seed: int) -> None:
        self.trials, self._runner, self._seed = trials, runner, seed
        #: How long the runs last after the parting.
        self.window = max(trials.remaining, _FEWEST_CYCLES * trials.period)
        #: By family: the worst points of the duties so far, which are often near the next one's.
        self._hints: defaultdict[Family, list[Floats]] = defaultdict(list)
        #: By measure, and by whether they have stages: the points that have it, the worst first.
        self.ranked: dict[tuple[str, bool], list[Point]] = {}
        #: By measure: the step that it was searched at, unless that is the case's own.
        self.steps: dict[str, float | None] = {}
        #: By group: how many runs it took.
        self.counts: dict[tuple[str, ...], int] = {}
        self.runs = 0
        #: The faults after which a pole's voltage jumps, each with a timing that shows it.
        self.jumps: dict[Family, Floats] = {}
        #: The kinds of fault for which, at some timing, no relay opens the breaker.
        self.uncleared: dict[str, None] = {}

    def names(self, *kinds: str) -> list[str]:
        poles = [Pole(self.trials.breaker.name, phase) for phase in PHASES]
        return [of_pole(pole, kind) for kind in kinds for pole in poles]

    def search(self, group: tuple[str, ...], step: float | None = None) -> None:
        trials, before = self.trials, self.runs
        if step is None and trials.base.simulation.step == "auto":
            case = trials.case(trials.families[0], self._window_of(group))
            step = run_case(case, self.names(*group)).data.step
        self._rank(group, step, None)
        while "arcing_time" in group and self._needs_longer():
            self._rank(group, step, None)
        self.counts[group] = self.runs - before

    def read_again(self, group: tuple[str, ...], step: float, count: int) -> None:
        """Rank just the worst few points of each family anew, at another step."""
        ranked = (self.ranked[kind, is_staged] for kind in group for is_staged in (False, True))
        picks: defaultdict[Family, list[Floats]] = defaultdict(list)
        for points in ranked:
            best = {point.family: point.cube for point in reversed(points)}
            for family in list(dict.fromkeys(point.family for point in points))[:count]:
                picks[family].append(best[family])
        self._rank(group, step, {family: np.unique(picks[family], axis=0) for family in picks})

    def _window_of(self, group: Sequence[str]) -> float:
        """What is read at the parting needs no more, but for the arcs that others go out in."""
        return (
            self.trials.period * 2 * self.trials.has_other_breakers
            if "dc_share" in group
            else self.window
        )

    def _rank(
        self, group: tuple[str, ...], step: float | None, picks: dict[Family, Floats] | None
    ) -> None:
        trials = self.trials
        self.steps |= dict.fromkeys(group, step)
        self.jumps = {} if group == OF_RECOVERY else self.jumps
        for is_staged in (False, True):
            families = {
                family if is_staged else family._replace(late="")
                for family in trials.families
                if family.late or not is_staged
            }
            tried = [
                self._try(family, group, step, picks and picks[family])
                for family in sorted(families)
                if trials.interrupting(family).any() or group != OF_RECOVERY
                if picks is None or family in picks
            ]
            for index, kind in enumerate(group):
                self.ranked[kind, is_staged] = self._climb(kind, index, tried, picks is None)

    def _try(self, family: Family, group: tuple[str, ...], step: float | None, cube: Any) -> _Tried:
        trials = self.trials
        if cube is None:
            # A recovery voltage can hang on which pole clears first, within a degree or two.
            fewer = 0 if group == OF_RECOVERY and not family.late else 2
            cube = search.first_points(1 + len(family.late), self._seed, fewer)
            cube = (
                cube[:1] if trials.is_one_point(family) else np.vstack([cube, *self._hints[family]])
            )
        case = trials.case(family, self._window_of(group), step)
        evaluator = Evaluator(case, trials.keys(family), self.names(*group))
        points = trials.values(family, cube)
        evaluator.check_size(len(points), "breaker")
        outcome = self._runner.run(evaluator, len(points), lambda start, end: points[start:end])
        values, interrupting = self._by_pole(outcome), trials.interrupting(family)
        if "arcing_time" in group and interrupting.any() and np.isnan(values).all(axis=2).any():
            self.uncleared[str(family)] = None
        if group == OF_RECOVERY:
            peaks = values[:, 0]
            has_no_rate = (
                interrupting & np.isnan(values[:, 1]) & (peaks > 1e-6 * np.fmax.reduce(peaks, None))
            )
            if has_no_rate.any():
                self.jumps[family] = cube[np.where(has_no_rate, peaks, 0).max(axis=1).argmax()]
        return _Tried(family, evaluator, cube, values)

    def _by_pole(self, outcome: Outcome) -> Floats:
        for error in outcome.failures.values():
            raise error  # a verdict with a gap in it would be none
        self.runs += len(outcome.values)
        return outcome.values.reshape(len(outcome.values), -1, len(PHASES))

    def _scores(self, kind: str, index: int, family: Family, values: Floats) -> Floats:
        """The DC share and the recovery voltage are those of the poles with a fault's current."""
        counts: Any = self.trials.interrupting(family) | (kind not in ("dc_share", *OF_RECOVERY))
        if kind == "dc_share":  # a late pole may not have struck by then
            counts = counts & (values[:, 0] >= self.trials.least_current)
        return np.asarray(np.fmax.reduce(np.where(counts, values[:, index], np.nan), axis=1))

    def _climb(self, kind: str, index: int, tried: list[_Tried], climbs: bool) -> list[Point]:
        known = [(one.cube, self._scores(kind, index, one.family, one.values)) for one in tried]
        hilly = np.array(
            [np.fmin.reduce(s) < (1 - _FLAT) * np.fmax.reduce(s) for _, s in known], bool
        )
        for share, round_ in _ROUNDS if climbs else ():
            tops = np.array([np.fmax.reduce(scores) for _, scores in known])
            for k in np.flatnonzero((tops >= share * np.fmax.reduce(tops, initial=0.0)) & hilly):
                scorer = self._scorer(kind, index, tried[k])
                known[k] = search.refine(scorer, *known[k], 1, [round_])
        ranked = []
        for one, (cube, scores) in zip(tried, known, strict=True):
            pairs = zip(scores.tolist(), cube, strict=True)
            ranked += [Point(s, one.family, point) for s, point in pairs if not math.isnan(s)]
            if not np.isnan(scores).all():
                self._hints[one.family].append(cube[np.nanargmax(scores)])
        return sorted(ranked, key=lambda point: -point.score)

    def _scorer(self, kind: str, index: int, tried: _Tried) -> Callable[[Floats], Floats]:
        def score(cube: Floats) -> Floats:
            outcome = tried.evaluator(self.trials.values(tried.family, cube))
            return self._scores(kind, index, tried.family, self._by_pole(outcome))

        return score

    def _needs_longer(self) -> bool:
        """Lengthen the runs to hold the longest arc and a cycle more. Say if any were too short."""
        tops = [
            point for staged in (False, True) for point in self.ranked["arcing_time", staged][:1]
        ]
        if not tops:
            return False
        longest, family, cube = max(tops, key=lambda point: point.score)
        was_short = math.isinf(longest) and self.window < LONGEST_WAIT
        if was_short:
            case = self.trials.case(family, LONGEST_WAIT, self.steps["arcing_time"])
            evaluator = Evaluator(case, self.trials.keys(family), self.names("arcing_time"))
            outcome = evaluator(self.trials.values(family, cube[None]))
            longest = 1.5 * float(np.nanmax(self._by_pole(outcome)))
        if math.isfinite(longest):
            self.window = max(self.window, longest + self.trials.period)
        return was_short and math.isfinite(longest)
