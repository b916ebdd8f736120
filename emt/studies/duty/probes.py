"""Finds the cheapest runs that can rank a duty's faults, by trying them on a few."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from emt.errors import EmtError
from emt.studies import coarse
from emt.studies.duty.plan import OF_ARC, OF_RECOVERY, Group, Plan, Timings, Tried
from emt.studies.duty.runs import Steps, Values
from emt.studies.search import Floats

_OF_A_FAMILY, _FEWEST = 4, 12
#: Runs that hide up to this share can still tell which first points are worth the own step.
_SIEVES = 0.03
#: A step that is finer than the case's own was chosen to hold within this share.
FINER_WITHIN = 0.01
#: For how many fine steps a current zero may be followed.
SPANS = 250, 1000, 4000
#: Beside the first points: how many more the climbs take, and how many pass a sieve.
CLIMBED, SIEVED = 0.5, 0.125
#: By a rough count: beyond this, a search in whole runs is a long one.
SECONDS_A_SEARCH = 2.0


class Ranking(NamedTuple):
    steps: Steps
    #: Do they only pick the first points from which to climb at the steps of the answers?
    is_sieve: bool = False


class Probes:
    """A few timings of every family, at the `steps` of the answers."""

    def __init__(self, plan: Plan, groups: Sequence[Group], steps: Steps) -> None:
        self._plan, self._groups, self.steps = plan, groups, steps
        families = dict.fromkeys(one.family for group in groups for one in plan.timings(group))
        count = max(_OF_A_FAMILY, math.ceil(_FEWEST / max(len(families), 1)))
        self.tried: dict[Timings, Tried] = {}
        for timings in (Timings(family, bool(family.late)) for family in families):
            cube = plan.first_points(OF_ARC, timings)[:count]
            self.tried[timings] = Tried(cube, plan.read(groups, timings.family, steps, cube))

    def rankings(self, hasty: bool) -> dict[Group, Ranking]:
        """Return the cheapest for each group."""
        best = dict.fromkeys(self._groups, Ranking(self.steps))
        for steps in self._cheaper() if hasty or self.steps.fine else ():
            groups = [
                group
                for group, known in best.items()
                if (self._may_rank_recovery(steps) if group == OF_RECOVERY else not steps.fine)
                if self.seconds(group, Ranking(steps)) < self.seconds(group, known) / 1.5
            ]
            for group, ranking in self._serving(groups, steps).items():
                best[group] = min(best[group], ranking, key=lambda one: self.seconds(group, one))
        return best

    def _may_rank_recovery(self, steps: Steps) -> bool:
        """Ringing, or a relay that trips on a sample, makes summits too narrow for the probes.

        An own step that makes the search long is there for the ringing after each zero, though.
        """
        plan, trials = self._plan, self._plan.trials
        if self.steps.fine or not (plan.runs.model.can_ring or trials.parting is None):
            return True
        is_long = plan.seconds(OF_RECOVERY, self.steps) > SECONDS_A_SEARCH
        return bool(is_long and steps.fine and not trials.breaker.restrike)

    def seconds(self, group: Group, ranking: Ranking) -> float:
        """Guess how long a search takes."""
        first, own = (self._plan.seconds(group, steps) for steps in (ranking.steps, self.steps))
        return first + ((SIEVED + CLIMBED) * own if ranking.is_sieve else CLIMBED * first)

    def _cheaper(self) -> Iterator[Steps]:
        model = self._plan.runs.model
        own = self.steps.step or model.step
        bases = [Steps(step, True) for step in coarse.steps(model, own)]
        yield from bases if not self.steps.fine else ()
        fine = self.steps.fine or own
        for base in [*bases[:2], self.steps]:
            yield from (base._replace(fine=fine, span=count * fine) for count in SPANS)

    def _serving(self, groups: Sequence[Group], steps: Steps) -> dict[Group, Ranking]:
        """Say what these steps are good for. A value that is too high only costs a closer look."""
        most = FINER_WITHIN if self.steps.fine else _SIEVES
        left = dict.fromkeys(groups, True)  # by group: are all values alike so far?
        try:
            for timings, (cube, _) in self.tried.items():
                values = self._plan.read(list(left), timings.family, steps, cube) if left else {}
                for group in list(left):
                    errors = self._errors(group, timings, values)
                    left[group] &= bool(np.abs(errors).max() <= coarse.ALIKE)
                    if errors.min() < -most:
                        del left[group]
        except EmtError:  # as where a regulator needs a shorter step
            return {}
        return {g: Ranking(steps, not (alike or self.steps.fine)) for g, alike in left.items()}

    def _errors(self, group: Group, timings: Timings, values: Values) -> Floats:
        """Return how much too high these values are, as shares of each duty's highest."""
        plan, found = self._plan, []
        for kind in plan.kinds(group, self.tried):
            own = {t: plan.scores(kind, t.family, one.values) for t, one in self.tried.items()}
            scale = coarse.scale(np.concatenate(list(own.values())))
            found.append(
                coarse.errors(own[timings], plan.scores(kind, timings.family, values), scale)
            )
        return np.concatenate(found)
