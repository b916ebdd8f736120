"""Which faults are tried for each duty, for how long, and what their runs count for."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from emt.results.ratings import OF_FAULT_CURRENTS
from emt.studies import search
from emt.studies.duty.kinds import Family
from emt.studies.duty.runs import Batch, Runs, Steps, Values
from emt.studies.search import Floats

#: Measures that are climbed together, as they need the same runs.
Group = tuple[str, ...]

OF_PEAK = ("peak",)
OF_PARTING = "interrupted", "dc_share"
OF_ARC = "arcing_time", "restrike_after"
OF_RECOVERY = "trv_peak", "trv_share", "rrrv"
GROUPS: tuple[Group, ...] = OF_PEAK, OF_PARTING, OF_ARC, OF_RECOVERY
#: How long a zero is waited for, in s.
LONGEST_WAIT = 2.0

_FEWEST_CYCLES = 3  # after the parting
_LONGER = 1.25  # windows grow in strides, so that they do not hang on an arc's last digits


class Timings(NamedTuple):
    """Those of a family: with its late poles, or with its point on the wave alone."""

    family: Family
    is_staged: bool


class Tried(NamedTuple):
    cube: Floats
    values: Values

    def joined(self, other: "Tried") -> "Tried":
        values = {k: np.concatenate([own, other.values[k]]) for k, own in self.values.items()}
        return Tried(np.concatenate([self.cube, other.cube]), values)


class Plan:
    def __init__(self, runs: Runs, seed: int) -> None:
        self.runs, self.trials, self._seed = runs, runs.trials, seed
        #: How long the runs last after the parting.
        self.window = max(self.trials.remaining, _FEWEST_CYCLES * self.trials.period)
        #: Does the recovery voltage get a finer step than the case's own, from each zero on?
        self.is_spliced = False
        #: Does ringing add to the making current, and so make many narrow hills of it?
        self.is_ringing = False

    def hold(self, arcing_time: float) -> bool:
        """Make the runs last a cycle longer than this. Say whether they were too short."""
        before = self.window
        while self.window < arcing_time + self.trials.period < math.inf:
            self.window *= _LONGER
        return self.window > before

    def window_of(self, groups: Sequence[Group]) -> float:
        """What is read at the parting needs no more, but for the arcs that others go out in."""
        is_over = list(groups) == [OF_PARTING] and not self.trials.has_other_breakers
        return 0.0 if is_over else self.window

    def timings(self, group: Group) -> Iterator[Timings]:
        """With no pole late, some families are the same fault."""
        seen = set()
        for family in self.trials.families:
            if group != OF_RECOVERY or self.trials.interrupting(family).any():
                if (plain := self.trials.at_once(family)) not in seen:
                    seen.add(plain)
                    yield Timings(family, False)
                if family.late:
                    yield Timings(family, True)

    def first_points(self, group: Group, timings: Timings) -> Floats:
        """What has no jumps needs few. The fewer of one group are the first of another's."""
        family, is_staged = timings
        fewer = 2
        if group == OF_RECOVERY:  # it can hang on which pole clears first, within a degree or two
            fewer = 2 * is_staged + self.is_spliced
        elif group == OF_PEAK and self.is_ringing:
            fewer = 0
        elif group != OF_ARC and not self.trials.has_other_breakers:
            fewer = 4 if group == OF_PARTING else 3
        fewer += self.trials.is_beside(family)
        cube = search.first_points(1 + len(family.late) * is_staged, self._seed, fewer)
        return cube[:1] if self.trials.is_one_point(family) else cube

    def latest(self, timings: Timings) -> Floats:
        """Return points at which each late pole in turn comes as late as it can.

        That leaves an offset the least time to decay, so the highest DC share is mostly there.
        """
        count = len(timings.family.late) * timings.is_staged
        if not count:
            return np.empty((0, 1))
        face = search.first_points(count, self._seed, 4)
        return np.concatenate([np.insert(face, k + 1, 1.0, axis=1) for k in range(count)])

    def seconds(self, group: Group, steps: Steps) -> float:
        """Guess how long the first points take."""
        count = sum(len(self.first_points(group, timings)) for timings in self.timings(group))
        return count * self.runs.seconds(self.window_of([group]), steps)

    def read(self, groups: Sequence[Group], family: Family, steps: Steps, cube: Floats) -> Values:
        """Run each point once for all of these groups, and again if its arc outlasts that."""
        kinds = tuple(kind for group in groups for kind in group)
        values = self.runs.values(Batch(family, kinds, self.window_of(groups), steps), cube)
        if OF_ARC in groups and self.window < LONGEST_WAIT:
            values["arcing_time"] = self._waited(family, steps, cube, values["arcing_time"].copy())
        return values

    def _waited(self, family: Family, steps: Steps, cube: Floats, arcs: Floats) -> Floats:
        """Nothing is worse than a zero that never comes, so after one the rest need no wait."""
        batch = Batch(family, OF_ARC, LONGEST_WAIT, steps)
        late = np.flatnonzero(np.isinf(arcs).any(axis=1))
        for some in filter(len, (late[:1], late[1:])):
            arcs[some] = self.runs.values(batch, cube[some])["arcing_time"]
            if np.isinf(arcs[late[0]]).any():
                arcs[late[1:]] = np.minimum(arcs[late[1:]], self.window)
                break
        return arcs

    def _may_interrupt(self, family: Family) -> Any:
        """By pole. With other breakers, each run has left out those that do not."""
        return self.trials.interrupting(family) | self.trials.has_other_breakers

    def scores(self, kind: str, family: Family, values: Values) -> Floats:
        """The DC share and the recovery voltage are those of the poles with a fault's current."""
        counts: Any = self._may_interrupt(family) | (kind not in OF_FAULT_CURRENTS)
        if kind == "dc_share":  # a late pole may not have struck by then
            counts = counts & (values["interrupted"] >= self.trials.least_current)
        return np.asarray(np.fmax.reduce(np.where(counts, values[kind], np.nan), axis=1))

    def jumping(self, family: Family, values: Values) -> Floats:
        """By point: the highest peak of a voltage that has no rate of rise, or else zero."""
        peaks = values["trv_peak"]
        recovers = self._may_interrupt(family) & (peaks > 1e-6 * np.fmax.reduce(peaks, None))
        return np.asarray(np.where(recovers & np.isnan(values["rrrv"]), peaks, 0.0).max(axis=1))

    def kinds(self, group: Group, tried: dict[Timings, Tried]) -> Group:
        """Beside a voltage that jumps, a rate of rise matters only if it can fail a rating."""
        group = tuple(filter(self.runs.applies, group))
        if "rrrv" not in group or self.trials.breaker.rated.trv_time:
            return group
        jumps = any(self.jumping(key.family, one.values).any() for key, one in tried.items())
        return group[:-1] if jumps else group


def group_of(kind: str) -> Group:
    return next(group for group in GROUPS if kind in group)
