"""Runs each worst fault alone, and goes to a finer step where a rating hangs on it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from emt.case.description import Case
from emt.components.fields import PHASES
from emt.components.names import Pole
from emt.measures.events import openings
from emt.measures.reading import Doubt, Lack, rank
from emt.results import ratings
from emt.results.ratings import KINDS, Stress
from emt.results.run import Run, run_case
from emt.results.step_check import StepCheck, round_down
from emt.solver import fast
from emt.studies.duty.kinds import Family
from emt.studies.duty.search import GROUPS, LONGEST_WAIT, OF_RECOVERY, DutySearch
from emt.studies.networks import Floats
from emt.studies.runner import Progress

# On the brink of a jump, a finer step gives something else. A point this much lower may hold.
_STEPS_BACK = (0.0, 1e-4, 3e-4, 8e-4, 1.5e-3)
# By a rough count: the most for a whole search at a finer step, and for one run of it.
_SECONDS_A_SEARCH, _SECONDS_A_RUN = 10.0, 1.0
_FAMILIES_READ_AGAIN, _MOST_REFINEMENTS = 4, 3
_EQUAL = 1e-4


class Found(NamedTuple):
    """A fault, run alone and checked."""

    stress: Stress
    run: Run
    at: dict[str, Any]
    words: str


class Worst(NamedTuple):
    at_once: Found | None
    of_all: Found | None
    #: If that is in doubt: the worst that is certain, which may still exceed a rating.
    surest: Found | None


class Confirmer:
    def __init__(self, search: DutySearch) -> None:
        self._search, self._trials = search, search.trials
        self._given: dict[float | None, tuple[Run, dict[str, Any]]] = {}
        #: By duty: the finer step at which only the worst few faults were read again.
        self.read_again: dict[str, float] = {}
        #: Is there a voltage that jumps at any step?
        self.jumps = False

    def run(self, progress: Progress | None) -> dict[str, Worst]:
        """Search for each duty, and return its worst faults."""
        found: dict[str, Worst] = {}
        for done, group in enumerate(GROUPS):
            if progress:
                progress(done, len(GROUPS))
            self._search.search(group)
            names = [name for name, kind in KINDS.items() if kind.measure in group]
            found |= {name: self._worst(name) for name in names}
            for _ in range(_MOST_REFINEMENTS):
                if not self._refine(group, {name: found[name] for name in names}):
                    break
                found |= {name: self._worst(name) for name in names}
        beside = (one and self._read(one.run, "trv_time", *one[2:]) for one in found["trv_peak"])
        return found | {"trv_time": Worst(*beside)}

    def _worst(self, name: str) -> Worst:
        at_once, staged = self._confirm(name, False), self._confirm(name, True)
        run, at = self._as_given(self._search.steps[KINDS[name].measure])
        given = self._read(run, name, at, "the case as given")
        faults = self._trials.given.faults
        is_plain = len(faults) == 1 and not any(faults[0].delay.given().values())
        simple = _worse(at_once, given) if is_plain else at_once
        known = [one for one in (at_once, staged, given) if one and one.stress.least >= 0]
        surest = max(known, key=lambda one: one.stress.least, default=None)
        return Worst(simple, _worse(_worse(simple, staged), given), surest)

    def _confirm(self, name: str, is_staged: bool) -> Found | None:
        """Return the highest point that a finer step confirms, or else the highest."""
        ranked, found = self._search.ranked[KINDS[name].measure, is_staged], list[Found]()
        ceilings = [ranked[0].score * (1 - back) for back in _STEPS_BACK] if ranked else []
        picks = (next((k for k, p in enumerate(ranked) if p.score <= top), 0) for top in ceilings)
        for score, family, cube in (ranked[k] for k in dict.fromkeys(picks)):
            if score < ranked[0].score * (1 - 1.2 * _STEPS_BACK[-1]):
                break
            if one := self._run_alone(name, family, cube):
                found.append(one)
                if not one.stress.reading.finer:
                    return one
        return found[0] if found else None

    def _run_alone(self, name: str, family: Family, cube: Floats) -> Found | None:
        """A zero is waited for, and so is the peak of a voltage that still rises."""
        trials = self._trials
        values = trials.values(family, cube[None])[0]
        timing = dict(zip(trials.keys(family), values.tolist(), strict=True))
        for window in (self._search.window, max(self._search.window, LONGEST_WAIT)):
            setting = family, window, self._search.steps[KINDS[name].measure]
            run = self._run(trials.case(*setting).replace(timing))
            at, words = trials.changes(*setting) | timing, trials.describe(family, values)
            found = self._read(run, name, at, words)
            reading = found and found.stress.reading
            is_short = reading and (math.isinf(reading.value) or reading.doubt == Doubt.RISING)
            if not is_short or _seconds(run) * LONGEST_WAIT / window > _SECONDS_A_RUN:
                break
        return found

    def _run(self, case: Case) -> Run:
        record = [f"{self._trials.breaker.name}.{quantity}" for quantity in "iv"]
        return run_case(case.replace({"simulation.record": record}))

    def _read(self, run: Run, name: str, at: dict[str, Any], words: str) -> Found | None:
        stress = ratings.stress(run, self._trials.breaker, name, self._trials.least_current)
        return stress and Found(stress, run, at, words)

    def _as_given(self, step: float | None) -> tuple[Run, dict[str, Any]]:
        """Run the user's own case, and for longer if its switching is not over when it ends."""
        if step not in self._given:
            case, at = self._trials.given, {"simulation.step": step} if step else {}
            run = self._run(case.replace(at))
            if (needed := self._end_of_switching(run)) > case.simulation.duration:
                longest = self._run(case.replace(at | {"simulation.duration": needed}))
                needed = min(self._end_of_switching(longest), needed)
                at["simulation.duration"] = float(f"{needed:.4g}")
                run = self._run(case.replace(at))
            self._given[step] = run, at
        return self._given[step]

    def _end_of_switching(self, run: Run) -> float:
        """Return when the breaker's last pole has been open for a cycle and a half, at the most."""
        poles = [Pole(self._trials.breaker.name, phase) for phase in PHASES]
        last = [found[-1] for pole in poles if (found := openings(run.events, pole))]
        waits = (
            one.time for one in run.data.given if one.pole in poles and one.time > run.data.time[-1]
        )
        ends = [*(min(one.opened, one.parted + LONGEST_WAIT) for one in last)]
        ends += (time + LONGEST_WAIT for time in waits)
        return max(ends, default=0.0) + 1.5 * self._trials.period

    # A finer step

    def _refine(self, group: tuple[str, ...], found: dict[str, Worst]) -> bool:
        """Search again at the step that a rated duty needs. Say whether there was one."""
        rated = self._trials.breaker.rated.given().keys()
        if not rated & {*found, *["trv_time"] * (group == OF_RECOVERY)}:
            return False
        wanted = [
            name for name in found if name in rated or (name == "rrrv" and "trv_time" in rated)
        ]
        needs = [
            (one.stress.reading.finer.step, one.run)
            for name in wanted
            for one in found[name][:2]
            if one and one.stress.reading.finer
        ]
        needs += self._past_jumps() if group == OF_RECOVERY else ()
        if not needs:
            return False
        step, run = min(needs, key=lambda need: need[0])
        finest = run.data.step * _seconds(run) / _SECONDS_A_RUN
        if (step := max(step, round_down(2 * finest))) >= run.data.step:
            return False
        if self._search.counts[group] * _seconds(run) * run.data.step / step < _SECONDS_A_SEARCH:
            self._search.search(group, step)
        else:
            self._search.read_again(group, step, _FAMILIES_READ_AGAIN)
            self.read_again |= dict.fromkeys(found, step)
        return True

    def _past_jumps(self) -> Iterator[tuple[float, Run]]:
        """Yield a step that shows the rate of a voltage that seems to jump, if it has one."""
        search, trials = self._search, self._trials
        self.jumps = False
        for family, cube in list(search.jumps.items())[:_FAMILIES_READ_AGAIN]:
            timing = zip(trials.keys(family), trials.values(family, cube[None])[0], strict=True)
            case = trials.case(family, search.window, search.steps["rrrv"])
            run = self._run(case.replace({key: float(value) for key, value in timing}))
            measures = run.data.measures(search.names("rrrv"))
            checked = StepCheck(run.data, is_auto=True).checked(measures, run.data.read(measures))
            for reading, counts in zip(checked, trials.interrupting(family), strict=True):
                if counts and reading.lack == Lack.JUMPS and reading.finer:
                    yield reading.finer.step, run
                    return
                self.jumps |= bool(counts and reading.lack == Lack.JUMPS)


def _worse(first: Found | None, second: Found | None) -> Found | None:
    """Of equal ones, the first is the simpler fault, and says more."""
    if not (first and second):
        return first or second
    one, other = (rank(found.stress.reading)[0] for found in (first, second))
    return first if one >= (1 - _EQUAL) * other else second


def _seconds(run: Run) -> float:
    return fast.rough_seconds(run.data.model.equations, run.data.model.steps)
