"""Runs each worst fault alone, and goes to a finer step where a rating hangs on it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from emt.case.description import Case
from emt.components.fields import PHASES
from emt.components.names import Pole
from emt.measures.events import openings
from emt.measures.reading import Doubt, Lack, rank
from emt.model.model import Model
from emt.results import ratings
from emt.results.ratings import KINDS, Stress
from emt.results.run import Run, run_case
from emt.results.step_check import StepCheck, round_down
from emt.solver import fast
from emt.studies.duty.kinds import Family
from emt.studies.duty.plan import GROUPS, LONGEST_WAIT, OF_ARC, OF_RECOVERY, Group, group_of
from emt.studies.duty.probes import FINER_WITHIN, SECONDS_A_SEARCH, SPANS
from emt.studies.duty.runs import Steps
from emt.studies.duty.search import SECONDS_TO_CONFIRM, DutySearch
from emt.studies.search import Floats, at_or_below

# On the brink of a jump, a finer step gives something else. A point this much lower may hold.
_STEPS_BACK = (0.0, 1e-4, 3e-4, 8e-4, 1.5e-3)
_SECONDS_A_RUN = 1.0  # by a rough count: the most for one at a finer step
_FAMILIES_READ_AGAIN, _MOST_REFINEMENTS = 4, 3
_MOST_STEPS = 5_000_000  # of a run alone, whose samples are kept
_RUNS_TO_CHECK = 4  # what a run alone costs, with its checks
_EQUAL = 1e-4
_CUT_SHORT = Doubt.RISING, Doubt.STILL_ARCING
_AS_RANKED = 1 - 2 * FINER_WITHIN  # of its score, what a whole run must give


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
        self._search, self._plan, self._trials = search, search.plan, search.trials
        self._given: dict[float | None, tuple[Run, dict[str, Any]]] = {}
        #: By duty: the finer step at which only the worst few faults were read again.
        self.read_again: dict[str, float] = {}
        #: Is there a voltage that jumps at any step?
        self.jumps = False
        #: Has a fine step from each zero on given more than a whole run at that step?
        self._is_misled = False
        #: The faults that have been run alone, as one is often the worst for several duties.
        self._alone: dict[str, Run] = {}

    def run(self) -> dict[str, Worst]:
        """Search for each duty, and return its worst faults."""
        self._search.prepare()
        found: dict[str, Worst] = {}
        for group in GROUPS:
            found |= self._of_group(group)
            self._alone.clear()
        for group in filter(self._search.revisit, GROUPS[:-1]):
            found |= self._confirmed(group)
        beside = (one and self._read(one.run, "trv_time", *one[2:]) for one in found["trv_peak"])
        return found | {"trv_time": Worst(*beside)}

    def _of_group(self, group: Group) -> dict[str, Worst]:
        search, names = self._search, self._names(group)
        if self._rated(group) and search.seconds(group) > SECONDS_A_SEARCH:
            search.glance(group)  # a long search is not to be made at a step that will not do
            self._choose_finer(group, self._needed(group, {n: self._worst(n) for n in names}))
        search.search(group)
        return self._confirmed(group)

    def _confirmed(self, group: Group) -> dict[str, Worst]:
        names = self._names(group)
        found = {name: self._worst(name) for name in names}
        for _ in range(_MOST_REFINEMENTS):
            if not self._refine(group, found):
                break
            found = {name: self._worst(name) for name in names}
        return found

    def _names(self, group: Group) -> list[str]:
        return [n for n in ratings.duties_of(self._trials.breaker) if KINDS[n].measure in group]

    def _step_of(self, name: str) -> float | None:
        steps = self._search.steps[group_of(KINDS[name].measure)]
        return steps.fine or steps.step

    def _worst(self, name: str) -> Worst:
        at_once, staged = self._confirm(name, False), self._confirm(name, True)
        self._plan.runs.spend(SECONDS_TO_CONFIRM)
        run, at = self._as_given(self._step_of(name))
        given = self._read(run, name, at, "the case as given")
        faults = self._trials.given.faults
        is_plain = len(faults) < 2 and not any(any(f.delay.given().values()) for f in faults)
        simple = _worse(at_once, given) if is_plain else at_once
        known = [one for one in (at_once, staged, given) if one and one.stress.least >= 0]
        surest = max(known, key=lambda one: one.stress.least, default=None)
        return Worst(simple, _worse(_worse(simple, staged), given), surest)

    def _confirm(self, name: str, is_staged: bool) -> Found | None:
        """Return the highest point that a finer step confirms, or else the highest."""
        ranked, found = self._search.ranked[KINDS[name].measure, is_staged], list[Found]()
        ceilings = [ranked[0].score * (1 - back) for back in _STEPS_BACK] if ranked else []
        for index in at_or_below(np.array([point.score for point in ranked]), ceilings):
            score, family, cube = ranked[index]
            if score < ranked[0].score * (1 - 1.2 * _STEPS_BACK[-1]):
                break
            if one := self._run_alone(name, family, cube):
                found.append(one)
                if not (one.stress.reading.finer or one.stress.reading.value < _AS_RANKED * score):
                    return one
        # Should a whole run give less than its rank, the best of another family may pass it.
        others = {point.family: point for point in reversed(ranked)}
        for score, family, cube in sorted(others.values(), key=lambda point: -point.score)[1:]:
            known = max((rank(one.stress.reading)[0] for one in found), default=-math.inf)
            if _AS_RANKED * score > known and (one := self._run_alone(name, family, cube)):
                found.append(one)
        return max(found, key=lambda one: rank(one.stress.reading), default=None)

    def _run_alone(self, name: str, family: Family, cube: Floats) -> Found | None:
        """A zero is waited for, and so is the peak of a voltage that still rises."""
        trials = self._trials
        values = trials.values(family, cube[None])[0]
        timing = dict(zip(trials.keys(family), values.tolist(), strict=True))
        for window in (self._plan.window, max(self._plan.window, LONGEST_WAIT)):
            setting = family, window, self._step_of(name)
            at, words = trials.changes(*setting) | timing, trials.describe(family, values)
            if repr(at) not in self._alone:
                self._alone[repr(at)] = self._run(trials.case(*setting).replace(timing))
            found = self._read(run := self._alone[repr(at)], name, at, words)
            reading = found and found.stress.reading
            is_short = reading and (math.isinf(reading.value) or reading.doubt in _CUT_SHORT)
            if not is_short or _seconds(run) * LONGEST_WAIT / window > _SECONDS_A_RUN:
                break
        return found

    def longest_holds(self) -> Iterator[Found]:
        """Yield the faults in which a pole is out for longest before it strikes again."""
        for ranked in (self._search.ranked["restrike_after", staged] for staged in (False, True)):
            for score, family, cube in ranked[:1]:
                if score and (found := self._run_alone("arcing_time", family, cube)):
                    yield found

    def beside_the_fault(self, worst: Worst) -> str:
        """Say it if a healthy pole passes the rated recovery voltage in a run that was read."""
        runs = {"In the case as given": self._as_given(self._step_of("trv_peak"))[0]}
        runs |= {f"With {one.words}": one.run for one in worst if one}
        for where, run in runs.items():
            if text := ratings.beside_the_fault(
                run, self._trials.breaker, self._trials.least_current
            ):
                return f"{where}, {text}"
        return ""

    def _run(self, case: Case) -> Run:
        record = [f"{self._trials.breaker.name}.{quantity}" for quantity in "iv"]
        run = run_case(case.replace({"simulation.record": record}))
        self._plan.runs.spend(_RUNS_TO_CHECK * _seconds(run))
        return run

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

    def _rated(self, group: Group) -> list[str]:
        """List the duties of a group that a rating hangs on."""
        rated = self._trials.breaker.rated.given().keys()
        return [
            n for n in self._names(group) if n in rated or (n == "rrrv" and "trv_time" in rated)
        ]

    def _needed(self, group: Group, found: dict[str, Worst]) -> float | None:
        """Return the finer step that a rated duty needs, as far as a run at it can be afforded."""
        needs = [
            (one.stress.reading.finer.step, one.run)
            for name in self._rated(group)
            for one in found[name][:2]
            if one and one.stress.reading.finer
        ]
        needs += self._past_jumps() if group == OF_RECOVERY and self._rated(group) else ()
        if not needs:
            return None
        step, run = min(needs, key=lambda need: need[0])
        longest = max(one.data.time[-1] for one in (run, self._as_given(None)[0]))
        affordable = max(run.data.step * _seconds(run) / _SECONDS_A_RUN, longest / _MOST_STEPS)
        step = max(step, round_down(2 * affordable))
        return step if step < run.data.step else None

    def _choose_finer(self, group: Group, step: float | None) -> bool:
        """Make ready for a search at this step, if one can be afforded."""
        search = self._search
        if step and self._plan.seconds(group, Steps(step)) < SECONDS_A_SEARCH:
            search.choose([group], Steps(step))
        elif step and group == OF_RECOVERY and self._can_splice(step):
            search.choose([group], search.steps[OF_ARC]._replace(fine=step, span=SPANS[-1] * step))
        else:
            return False
        return True

    def _can_splice(self, step: float) -> bool:
        """A line that is too short for a wave at the own step is another circuit at a finer one."""
        own = self._plan.runs.model
        finer = Model(own.case.replace({"simulation.step": step}))
        # Nor can the coarse part of a run go on from a restrike that only the fine part has.
        is_sound = not (self._is_misled or self._trials.breaker.restrike)
        return is_sound and len(finer.circuit.waves) == len(own.circuit.waves)

    def _refine(self, group: Group, found: dict[str, Worst]) -> bool:
        """Search again at the step that a rated duty needs. Say whether there was one."""
        search, step = self._search, self._needed(group, found)
        if search.steps[group].fine and not all(map(self._is_as_ranked, found.items())):
            self._is_misled, step = True, step or search.steps[group].fine
        if self._choose_finer(group, step):
            search.search(group)
        elif step:
            search.read_again(group, step, _FAMILIES_READ_AGAIN)
            self.read_again |= dict.fromkeys(found, step)
        return bool(step)

    def _is_as_ranked(self, duty: tuple[str, Worst]) -> bool:
        name, worst = duty
        ranked = (self._search.ranked[KINDS[name].measure, staged] for staged in (False, True))
        top = max((points[0].score for points in ranked if points), default=0.0)
        return not worst.of_all or worst.of_all.stress.reading.value >= _AS_RANKED * top

    def _past_jumps(self) -> Iterator[tuple[float, Run]]:
        """Yield a step that shows the rate of a voltage that seems to jump, if it has one."""
        search, trials = self._search, self._trials
        self.jumps = False
        for family, cube in list(search.jumps.items())[:_FAMILIES_READ_AGAIN]:
            timing = zip(trials.keys(family), trials.values(family, cube[None])[0], strict=True)
            case = trials.case(family, self._plan.window, self._step_of("rrrv"))
            run = self._run(case.replace({key: float(value) for key, value in timing}))
            measures = run.data.measures(self._plan.runs.names("rrrv"))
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
