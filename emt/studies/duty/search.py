"""Ranks the faults of all families by what they ask of a breaker."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from emt.errors import EmtError
from emt.results.run import run_case
from emt.studies import coarse
from emt.studies.duty.hills import Hill, Hills, Title
from emt.studies.duty.kinds import Family
from emt.studies.duty.plan import GROUPS, OF_ARC, OF_PEAK, OF_RECOVERY, Group, Plan, Timings, Tried
from emt.studies.duty.probes import CLIMBED, FINER_WITHIN, SECONDS_A_SEARCH, SIEVED, Probes, Ranking
from emt.studies.duty.runs import Steps
from emt.studies.duty.slivers import between_zeros, just_past_a_zero, shortest_arcs
from emt.studies.search import Floats, at_or_below

#: What it takes to run a duty's worst faults alone and check them, beside their steps.
SECONDS_TO_CONFIRM = 0.03

_FOOTHOLDS = 0.0, 3e-3, 1e-2, 3e-2, 0.1  # by these shares below a summit
_FALLEN, _HIGHER = 1 + 2 * FINER_WITHIN, 1 + coarse.ALIKE


class Point(NamedTuple):
    score: float
    family: Family
    cube: Floats


class DutySearch:
    """Without `hasty`, it ranks at no coarser step than the case's own."""

    def __init__(self, plan: Plan, hasty: bool = True) -> None:
        self.plan, self.trials, self._hasty = plan, plan.trials, hasty
        #: The points that have a value, the worst first.
        self.ranked: dict[Title, list[Point]] = {}
        #: The faults after which a pole's voltage jumps, each with a timing that shows it.
        self.jumps: dict[Family, Floats] = {}
        #: The kinds of fault for which, at some timing, no relay opens the breaker.
        self.uncleared: dict[str, None] = {}
        #: The same, of faults whose current is too small to decide the verdict.
        self.unseen: dict[str, None] = {}
        #: By group: the steps at which its worst points are found.
        self.steps: dict[Group, Steps] = dict.fromkeys(GROUPS, Steps())
        self._probes: dict[Group, Probes] = {}
        self._rankings: dict[Group, Ranking] = {}
        self._first: dict[Group, dict[Timings, Tried]] = {}
        self._hills: dict[Group, Hills] = {}
        self._to_do = list(GROUPS)
        self._short_arcs: dict[Timings, Floats] = {}
        #: The worst points of the duties so far, which are often near the next one's.
        self._hints: defaultdict[Timings, list[Floats]] = defaultdict(list)

    def prepare(self) -> None:
        """Find how long the runs must be, and how coarse they may be."""
        self._expect()
        if self.trials.base.simulation.step != "auto":
            self._keep(OF_ARC, Probes(self.plan, [OF_ARC], Steps()).tried, Steps())
            self.choose(GROUPS, Steps())
            return
        for group in GROUPS:
            case = self.trials.case(self.trials.families[0], self.plan.window_of([group]))
            self.steps[group] = Steps(run_case(case, self.plan.runs.names(*group)).data.step)

    def choose(self, groups: Sequence[Group], steps: Steps) -> None:
        """Take these steps for the answers."""
        self.plan.is_spliced = bool(steps.fine)
        probes = Probes(self.plan, groups, steps)
        self._rankings |= probes.rankings(self._hasty)
        if OF_PEAK in groups:  # a coarse step that gives the same has lost no ringing
            rough, is_sieve = self._rankings[OF_PEAK]
            is_smooth = rough != steps and not is_sieve
            self.plan.is_ringing = self.plan.runs.model.can_ring and not is_smooth
        for group in groups:
            self.steps[group], self._probes[group] = steps, probes
            self._first.pop(group, None)

    def seconds(self, group: Group) -> float:
        """Guess how long a group's search takes."""
        if group not in self._probes:
            self.choose([group], self.steps[group])
        return self._probes[group].seconds(group, self._rankings[group])

    def glance(self, group: Group) -> None:
        """Rank the probes alone."""
        self._keep(group, self._probes[group].tried, self.steps[group])

    def search(self, group: Group) -> None:
        """Rank a group's faults, for answers at its `steps`."""
        self._to_do = [group, *(other for other in self._to_do if other != group)]
        if group not in self._probes:
            self.choose([group], self.steps[group])
        hills = None
        if self._rankings[group].steps != self.steps[group]:
            with suppress(EmtError):  # unless it is the coarse step's fault, it comes again
                hills = self._climb(group)
        if not hills:
            self._rankings[group] = Ranking(self.steps[group])
            hills = self._climb(group)
        assert hills
        if group == OF_RECOVERY:
            self._look_between_zeros(hills)
        self._to_do.remove(group)
        self._rank(group, hills)

    def read_again(self, group: Group, step: float, count: int) -> None:
        """Rank just the worst point of a few families anew, in whole runs at another step.

        That step moves each brink a little. Where a point has fallen over one, lower ones follow.
        """
        ladders: dict[Hill, list[Point]] = {}
        for kind, is_staged in product(group, (False, True)):
            points = self.ranked[kind, is_staged]
            for family in list(dict.fromkeys(point.family for point in points))[:count]:
                own = [point for point in points if point.family == family]
                ceilings = [own[0].score * (1 - back) for back in _FOOTHOLDS]
                picks = at_or_below(np.array([point.score for point in own]), ceilings)
                ladders[Hill(kind, Timings(family, is_staged))] = [own[k] for k in picks]
        self.steps[group] = steps = Steps(step)
        self._expect(2 * len(ladders) * self.plan.runs.seconds(self.plan.window, steps))
        tried: dict[Timings, Tried] = {}
        while ladders:
            for timings in dict.fromkeys(hill.timings for hill in ladders):
                some = [rungs[0].cube for hill, rungs in ladders.items() if hill.timings == timings]
                cube = np.unique(some, axis=0)
                new = Tried(cube, self.plan.read([group], timings.family, steps, cube))
                tried[timings] = tried[timings].joined(new) if timings in tried else new
            tops = Hills(self.plan, group, steps).take(tried).tops
            ladders = {
                hill: rungs[1:]
                for hill, rungs in ladders.items()
                if rungs[1:] and rungs[1].score > _FALLEN * tops.get(hill.title, 0.0)
            }
        self._keep(group, tried, steps)

    def revisit(self, group: Group) -> bool:
        """Try what the later groups have found worst. Say whether that is worse in this one too."""
        hills, cubes = self._hills[group], defaultdict[Timings, list[Floats]](list)
        for later in GROUPS[GROUPS.index(group) + 1 :]:
            for kind, is_staged in product(later, (False, True)):
                for _, family, cube in self.ranked[kind, is_staged][:1]:
                    cubes[Timings(family, is_staged)].append(cube)
        if group != OF_ARC and self.trials.has_other_breakers:
            for hill, terrain in self._hills[OF_ARC].terrains.items():
                is_cheap = self.plan.seconds(group, hills.steps) < 2 * SECONDS_A_SEARCH
                if hill.kind == "arcing_time" and math.isfinite(terrain.top) and is_cheap:
                    longest = terrain.points[np.nanargmax(terrain.scores)]
                    brink = just_past_a_zero(self.plan, hill.timings.family, hills.steps, longest)
                    cubes[hill.timings] += [*brink]
        before = hills.tops
        kinds = dict.fromkeys(hill.kind for hill in hills.terrains)
        hills.visit({Hill(k, t): np.array(some) for t, some in cubes.items() for k in kinds}, hills)
        if all(top <= _HIGHER * before.get(title, 0.0) for title, top in hills.tops.items()):
            return False
        self._rank(group, hills)
        return True

    def _expect(self, more: float = 0.0) -> None:
        for group in self._to_do:
            own = (1 + CLIMBED) * self.plan.seconds(group, self.steps[group])
            more += self.seconds(group) if group in self._probes else own
            more += SECONDS_TO_CONFIRM * len(group)
            if group in self._first:
                more -= self.plan.seconds(group, self._rankings[group].steps)
        self.plan.runs.pace.expect(more)

    def _climb(self, group: Group) -> Hills | None:
        """Return None if the ranking's steps turn out not to serve."""
        self._expect()
        (rough, is_sieve), own = self._rankings[group], self.steps[group]
        if group not in self._first:
            self._read_first(group)
        first = self._first.pop(group)
        self._note(group, first)
        if group == OF_RECOVERY and rough != own and self._hides_a_rate():
            return None
        hills = Hills(self.plan, group, rough).take(first)
        if not is_sieve:
            self._from_hints(hills)
            if rough == own:
                return hills
            found = hills.finished(FINER_WITHIN if own.fine else coarse.ALIKE, own)
            tops, least = found.tops, 1 - 2 * coarse.ALIKE
            if own.fine or all(tops.get(t, 0.0) >= least * top for t, top in hills.tops.items()):
                return found
            # The coarse runs had a summit of their own, as when they pass over a grazing zero.
            self._rankings[group] = Ranking(rough, True)
            self._expect()
            hills = Hills(self.plan, group, rough).take(first)
        return self._from_hints(hills.sieved(SIEVED, own))

    def _look_between_zeros(self, hills: Hills) -> None:
        kinds, steps = sorted({hill.kind for hill in hills.terrains}), self.steps[OF_ARC]
        for timings in filter(self._short_arcs.__contains__, self.plan.timings(OF_RECOVERY)):
            cube = between_zeros(self.plan, timings.family, steps, self._short_arcs[timings])
            hills.visit({Hill(kind, timings): cube for kind in kinds}, hills)

    def _hides_a_rate(self) -> bool:
        """A voltage that jumps at a coarse step may be the steepest at the own one."""
        seeming, plan = dict(self.jumps), self.plan
        for family, cube in seeming.items():
            values = plan.read([OF_RECOVERY], family, self.steps[OF_RECOVERY], cube[None])
            if not plan.jumping(family, values).any():
                del self.jumps[family]
        rated = self.trials.breaker.rated
        matters = not self.jumps or bool(rated.trv or rated.trv_time)
        return matters and len(self.jumps) < len(seeming)

    def _from_hints(self, hills: Hills) -> Hills:
        hills.visit({hill: np.array(self._hints[hill.timings]) for hill in hills.terrains})
        of_offset = (hill for hill in hills.terrains if hill.kind == "dc_share")
        hills.visit({hill: self.plan.latest(hill.timings) for hill in of_offset})
        hills.climb()
        for hill, terrain in hills.terrains.items():
            if math.isfinite(terrain.top) and not self.trials.is_one_point(hill.timings.family):
                self._hints[hill.timings].append(terrain.points[np.nanargmax(terrain.scores)])
        return hills

    def _read_first(self, group: Group) -> None:
        """One run of each first point serves all groups that are still to come at these steps."""
        plan, steps = self.plan, self._rankings[group].steps
        waiting = (one for one in self._to_do if one in self._probes and one not in self._first)
        found: dict[Group, dict[Timings, Tried]] = {
            one: {} for one in waiting if self._rankings[one].steps == steps
        }
        for timings in dict.fromkeys(timings for one in found for timings in plan.timings(one)):
            cubes = {g: plan.first_points(g, timings) for g in found if timings in plan.timings(g)}
            longest, batches = max(cubes.values(), key=len), []
            for start, end in pairwise(sorted({0, *map(len, cubes.values())})):
                groups = [one for one, cube in cubes.items() if len(cube) >= end]
                batches.append(plan.read(groups, timings.family, steps, longest[start:end]))
            for one, cube in cubes.items():
                values = {k: np.concatenate([b[k] for b in batches if k in b]) for k in one}
                found[one][timings] = Tried(cube, values)
        self._first |= found

    def _note(self, group: Group, tried: dict[Timings, Tried]) -> None:
        """See where an arc is short, where no relay acts, and where a voltage jumps."""
        self.jumps = {} if group == OF_RECOVERY else self.jumps
        for timings, (cube, values) in tried.items():
            family = timings.family
            if group == OF_ARC:
                self._short_arcs[timings] = shortest_arcs(self.plan, family, tried[timings])
            is_missed = group == OF_ARC and np.isnan(values["arcing_time"]).all(axis=1).any()
            if is_missed and self.trials.is_to_clear(family):
                is_large = self.trials.interrupting(family).any()
                (self.uncleared if is_large else self.unseen)[str(family)] = None
            if group == OF_RECOVERY and (peaks := self.plan.jumping(family, values)).any():
                self.jumps.setdefault(family, cube[peaks.argmax()])

    def _keep(self, group: Group, tried: dict[Timings, Tried], steps: Steps) -> None:
        self._note(group, tried)
        self._rank(group, Hills(self.plan, group, steps).take(tried))

    def _rank(self, group: Group, hills: Hills) -> None:
        self._hills[group] = hills
        self.ranked |= {(kind, is_staged): [] for kind in group for is_staged in (False, True)}
        for hill, terrain in hills.terrains.items():
            pairs = zip(terrain.scores.tolist(), terrain.points, strict=True)
            points = self.ranked[hill.title]
            points += (
                Point(s, hill.timings.family, cube) for s, cube in pairs if not math.isnan(s)
            )
            points.sort(key=lambda point: -point.score)
        if group == OF_ARC and self.plan.hold(max(hills.tops.values(), default=0.0)):
            self._probes.pop(OF_RECOVERY, None)
            self._first.pop(OF_RECOVERY, None)
