"""Finds the worst fault for each duty, among all families."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from emt.case.description import Case
from emt.components.fields import PHASES
from emt.measures.poles import JUMPS
from emt.measures.reading import Reading
from emt.results.headline import of_pole
from emt.results.run import Run, run_case
from emt.studies import search
from emt.studies.duty.faults import Family, Trials
from emt.studies.evaluation import Evaluator, Outcome
from emt.studies.networks import Floats
from emt.studies.runner import Progress, Runner

#: Measures that the same runs give.
_OF_RECOVERY = "trv_peak", "rrrv"
_GROUPS = ("peak",), ("breaking", "dc_share"), ("arcing_time",), _OF_RECOVERY
# Each round of climbs is for the families that come this near to the best so far.
_ROUNDS = (0.85, search.Round(4, 1.0, 5e-3)), (0.97, search.Round(2, 0.25, 1e-4))
_FLAT = 2e-4  # a family whose first points differ by less has nothing to climb
# On the brink of a jump, a finer step gives something else. A point this much lower may hold.
_STEPS_BACK = (0.0, 1e-4, 3e-4, 8e-4, 1.5e-3)
_FEWEST_CYCLES, _LONGEST_WAIT = 3, 2.0  # after the parting: in cycles, and in s for a zero


class Found(NamedTuple):
    """A fault, run alone and checked."""

    reading: Reading
    measure: str  # of the pole that has it worst
    run: Run
    at: dict[str, Any]
    words: str


class _Tried(NamedTuple):
    family: Family
    evaluator: Evaluator
    cube: Floats
    values: Floats  # by point, measure and pole


class DutySearch:
    def __init__(
        self, trials: Trials, runner: Runner, seed: int, progress: Progress | None
    ) -> None:
        self._trials, self._runner, self._seed, self._progress = trials, runner, seed, progress
        self._window = max(trials.remaining, _FEWEST_CYCLES * trials.period)
        #: By family: the worst points of the duties so far, which are often near the next one's.
        self._hints: defaultdict[Family, list[Floats]] = defaultdict(list)
        self._ranked: dict[tuple[str, bool], list[tuple[float, Family, Floats]]] = {}
        self._steps: dict[str, float | None] = {}
        self.runs, self.jumps = 0, False
        #: The kinds of fault for which, at some timing, no relay opens the breaker.
        self.uncleared: dict[str, None] = {}

    def run(self) -> dict[str, tuple[Found | None, Found | None]]:
        """Map each measure to its worst simultaneous fault and its worst of all."""
        for done, group in enumerate(_GROUPS):
            if self._progress:
                self._progress(done, len(_GROUPS))
            self._search(group)
            while "arcing_time" in group and self._needs_longer():
                self._search(group)
        worst = {}
        for kind in self._steps:
            at_once, staged = self._confirm(kind, False), self._confirm(kind, True)
            # Of equal ones, the simpler fault says more.
            gains = staged and not (
                at_once and at_once.reading.value >= (1 - 1e-4) * staged.reading.value
            )
            worst[kind] = at_once, staged if gains else at_once
        return worst

    def _names(self, kind: str) -> list[str]:
        poles = [f"{self._trials.breaker.name}.{phase}" for phase in PHASES]
        if kind == "peak":
            return [f"{pole.replace('.', '.i.')}.peak" for pole in poles]
        return [of_pole(pole, kind) for pole in poles]

    def _search(self, group: tuple[str, ...]) -> None:
        trials, names = self._trials, [name for kind in group for name in self._names(kind)]
        window, step = 0.0 if "breaking" in group else self._window, None
        if trials.base.simulation.step == "auto":
            step = run_case(trials.case(trials.families[0], window), names).data.step
        if group == _OF_RECOVERY and self._jumps(step):
            self.jumps, group, names = True, group[:1], names[: len(PHASES)]
        self._steps |= dict.fromkeys(group, step)
        for is_staged in (False, True):
            families = {
                f if is_staged else f._replace(late="")
                for f in trials.families
                if f.late or not is_staged
            }
            tried = [
                self._try(
                    family, Evaluator(trials.case(family, window, step), trials.keys(family), names)
                )
                for family in sorted(families)
                if trials.interrupting(family).any() or group != _OF_RECOVERY
            ]
            for one in tried if "arcing_time" in group else ():
                if trials.interrupting(one.family).any() and np.isnan(one.values).all(axis=2).any():
                    self.uncleared[str(one.family)] = None
            for index, kind in enumerate(group):
                self._ranked[kind, is_staged] = self._climb(kind, index, tried)

    def _jumps(self, step: float | None) -> bool:
        """Does a pole's voltage jump after any kind of fault? It then has no rate of rise."""
        trials = self._trials
        for family in trials.families:
            data = run_case(trials.case(family, self._window, step), self._names("rrrv")).data
            pairs = zip(
                data.read(data.measures(self._names("rrrv"))),
                trials.interrupting(family),
                strict=True,
            )
            if any(counts and reading.why == JUMPS for reading, counts in pairs):
                return True
        return False

    def _try(self, family: Family, evaluator: Evaluator) -> _Tried:
        # A recovery voltage can hang on which pole clears first, within a degree or two.
        is_jagged = evaluator.measures[0].kind_name in _OF_RECOVERY and not family.late
        first = search.first_points(1 + len(family.late), self._seed, fewer=0 if is_jagged else 2)
        cube = np.vstack([first, *self._hints[family]])
        points = self._trials.values(cube)
        evaluator.check_size(len(points), "breaker")
        outcome = self._runner.run(evaluator, len(points), lambda start, end: points[start:end])
        return _Tried(family, evaluator, cube, self._by_pole(outcome))

    def _by_pole(self, outcome: Outcome) -> Floats:
        for error in outcome.failures.values():
            raise error  # a verdict with a gap in it would be none
        self.runs += len(outcome.values)
        return outcome.values.reshape(len(outcome.values), -1, len(PHASES))

    def _scores(self, kind: str, index: int, family: Family, values: Floats) -> Floats:
        own = np.where(self._counts(kind, family, values[:, 0]), values[:, index], np.nan)
        return np.asarray(np.fmax.reduce(own, axis=1))

    def _counts(self, kind: str, family: Family, breaking: Floats) -> Any:
        """By pole: the DC share and the recovery voltage are those of a fault's current."""
        interrupting = self._trials.interrupting(family)
        if kind == "dc_share":  # a late pole may not have struck by then
            return interrupting & (breaking >= self._trials.least_current)
        return interrupting | (kind not in _OF_RECOVERY)

    def _climb(
        self, kind: str, index: int, tried: list[_Tried]
    ) -> list[tuple[float, Family, Floats]]:
        """Return every point that has a score, the highest first."""
        known = [(one.cube, self._scores(kind, index, one.family, one.values)) for one in tried]
        hilly = np.array(
            [np.fmin.reduce(s) < (1 - _FLAT) * np.fmax.reduce(s) for _, s in known], bool
        )
        for share, climbs in _ROUNDS:
            tops = np.array([np.fmax.reduce(scores) for _, scores in known])
            for k in np.flatnonzero((tops >= share * np.fmax.reduce(tops, initial=0.0)) & hilly):
                known[k] = search.refine(
                    self._scorer(kind, index, tried[k]), *known[k], 1, [climbs]
                )
        ranked = []
        for one, (cube, scores) in zip(tried, known, strict=True):
            pairs = zip(scores.tolist(), cube, strict=True)
            ranked += [
                (score, one.family, point) for score, point in pairs if not math.isnan(score)
            ]
            if not np.isnan(scores).all():
                self._hints[one.family].append(cube[np.nanargmax(scores)])
        return sorted(ranked, key=lambda row: -row[0])

    def _scorer(self, kind: str, index: int, tried: _Tried) -> Callable[[Floats], Floats]:
        return lambda cube: self._scores(
            kind, index, tried.family, self._by_pole(tried.evaluator(self._trials.values(cube)))
        )

    def _needs_longer(self) -> bool:
        """Lengthen the runs to hold the longest arc and a cycle more. Say if any were too short."""
        rows = [row for staged in (False, True) for row in self._ranked["arcing_time", staged][:1]]
        longest, family, cube = max(rows, key=lambda row: row[0], default=(0.0, None, None))
        was_short = math.isinf(longest) and self._window < _LONGEST_WAIT
        if was_short:
            assert family
            case = self._trials.case(family, _LONGEST_WAIT, self._steps["arcing_time"])
            evaluator = Evaluator(case, self._trials.keys(family), self._names("arcing_time"))
            longest = 1.5 * float(
                np.nanmax(evaluator(self._trials.values(np.array([cube]))).values)
            )
        if math.isfinite(longest):
            self._window = max(self._window, longest + self._trials.period)
        return was_short and math.isfinite(longest)

    def _confirm(self, kind: str, is_staged: bool) -> Found | None:
        """Return the highest point that a finer step confirms, or else the highest."""
        ranked, found = self._ranked[kind, is_staged], list[Found]()
        ceilings = [ranked[0][0] * (1 - back) for back in _STEPS_BACK] if ranked else []
        picks = (next((k for k, row in enumerate(ranked) if row[0] <= top), 0) for top in ceilings)
        for score, family, cube in (ranked[k] for k in dict.fromkeys(picks)):
            if score < ranked[0][0] * (1 - 1.2 * _STEPS_BACK[-1]):
                break
            found.append(self._run_alone(kind, family, cube))
            reading = found[-1].reading
            if not (reading.finer or reading.doubt or reading.differs(score, 1e-3)):
                return found[-1]
        return found[0] if found else None

    def _run_alone(self, kind: str, family: Family, cube: Floats) -> Found:
        trials, names = self._trials, self._names(kind)
        values = trials.values(cube[None])[0]
        timing = dict(zip(trials.keys(family), values.tolist(), strict=True))
        record = [f"{trials.breaker.name}.{group}" for group in "iv"]
        setting = family, self._window, self._steps[kind]
        case: Case = trials.case(*setting).replace(timing | {"simulation.record": record})
        run = run_case(case)
        breaking, own = (
            np.array(
                [reading.value for reading in run.data.read(run.data.measures(self._names(one)))]
            )
            for one in ("breaking" if kind == "dc_share" else kind, kind)
        )
        pole = int(np.where(self._counts(kind, family, breaking) & (own >= 0), own, -1).argmax())
        at = trials.changes(*setting) | timing
        return Found(
            run.readings([names[pole]])[names[pole]],
            names[pole],
            run,
            at,
            trials.describe(family, values),
        )
