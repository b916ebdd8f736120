"""Climbs the hills of a group of duties: one terrain for each duty and family."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from emt.studies import search
from emt.studies.duty.plan import OF_PEAK, OF_RECOVERY, Group, Plan, Timings, Tried
from emt.studies.duty.runs import Steps
from emt.studies.search import Floats, Round, Terrain

#: What the families compete for: a kind of measure, and whether the faults have stages.
Title = tuple[str, bool]

# Each round of climbs is for the families that come this near to the best so far.
_ROUNDS = (0.85, Round(4, 1.0, 2e-3, 1e-3)), (0.97, Round(4, 0.25, 1e-4, 5e-5, 0.015))
_AMONG_MANY_HILLS = ((0.85, Round(24, 0.5, 2e-3, 1e-3)),)
_FLAT = 2e-4  # a family whose points differ by less has nothing to climb
_TEETH = 16
_SUMMITS = 3  # of each terrain, that are read again at other steps


class Hill(NamedTuple):
    kind: str
    timings: Timings

    @property
    def title(self) -> Title:
        return self.kind, self.timings.is_staged


class Hills:
    """All that is known of a group at one choice of `steps`."""

    def __init__(self, plan: Plan, group: Group, steps: Steps) -> None:
        self._plan, self._group, self.steps = plan, group, steps
        self.terrains: dict[Hill, Terrain] = {}

    def take(self, tried: dict[Timings, Tried]) -> "Hills":
        for kind in self._plan.kinds(self._group, tried):
            for timings, (cube, values) in tried.items():
                scores = self._plan.scores(kind, timings.family, values)
                self.terrains[Hill(kind, timings)] = Terrain(cube, scores)
        return self

    @property
    def tops(self) -> dict[Title, float]:
        found: dict[Title, float] = {}
        for hill, terrain in self.terrains.items():
            if terrain.top > found.get(hill.title, -math.inf):
                found[hill.title] = terrain.top
        return found

    def visit(self, cubes: Mapping[Hill, Floats], like: "Hills | None" = None) -> None:
        """Score more points. A new terrain takes its spacing from the same one of `like`."""
        for hills in self._by_family([hill for hill in cubes if len(cubes[hill])]):
            some = [cubes[hill] for hill in hills]
            for hill, cube, scores in zip(hills, some, self._score(hills, some), strict=True):
                if hill in self.terrains:
                    self.terrains[hill].add(cube, scores)
                elif like:
                    known = like.terrains.get(hill)
                    self.terrains[hill] = Terrain(cube, scores, known.spacing if known else 0.0)

    def climb(self) -> None:
        is_rugged = self._group == OF_PEAK and self._plan.is_ringing
        for share, round_ in [*_AMONG_MANY_HILLS * is_rugged, *_ROUNDS]:
            self.advance(share, round_, self._hilly())

    def _hilly(self, near_the_best: bool = True) -> set[Hill]:
        """Leave out the flat ones, and those that vary far less than they lack of the best."""
        tops, found = self.tops, set()
        for hill, terrain in self.terrains.items():
            if math.isfinite(top := terrain.top):
                rise = top - np.fmin.reduce(terrain.scores)
                if rise > _FLAT * top and (top + rise / 2 >= tops[hill.title] or not near_the_best):
                    found.add(hill)
        return found

    def sieved(self, share: float, steps: Steps) -> "Hills":
        """Return each terrain's summits and this share of its best points, at other steps."""
        cubes = {}
        for hill, terrain in self.terrains.items():
            best = np.argsort(-terrain.scores, kind="stable")[
                : math.ceil(share * len(terrain.scores))
            ]
            summits = terrain.summits(2 * _ROUNDS[0][1].climbs)
            cubes[hill] = terrain.points[list(dict.fromkeys([*best.tolist(), *summits]))]
        other = Hills(self._plan, self._group, steps)
        other.visit(cubes, self)
        return other

    def finished(self, error: float, steps: Steps) -> "Hills":
        """Climb again, at other steps, each summit that may be the best if off by this share."""
        other = Hills(self._plan, self._group, steps)
        tops, asked = self.tops, set[tuple[Hill, bytes]]()
        for _ in range(2):  # if the best falls short there, more are in the running
            cubes = {}
            for hill, terrain in self.terrains.items():
                if terrain.top >= (least := (1 - 2 * error) * tops.get(hill.title, math.nan)):
                    listed = terrain.shortlist(_SUMMITS, least)
                    if self._group == OF_RECOVERY and not steps.fine:
                        listed = np.concatenate([listed, _beside(listed[0])])
                    cubes[hill] = listed[[(hill, one.tobytes()) not in asked for one in listed]]
                    asked.update((hill, one.tobytes()) for one in listed)
            other.visit(cubes, self)
            new = {hill for hill in self._hilly(False) if len(cubes.get(hill, ()))}
            other.advance(1 - 2 * error, Round(1, 20 * error, error / 10, error / 10), new)
            found = other.tops
            tops = {title: found.get(title, 0.0) for title in tops}
        return other

    def advance(self, share: float, round_: Round, only: set[Hill]) -> None:
        """Climb those that come within a share of the best."""
        tops = self.tops
        chosen = [
            hill
            for hill, terrain in self.terrains.items()
            if terrain.top >= share * tops.get(hill.title, math.nan)
            if hill in only
        ]
        for hills in self._by_family(chosen):
            terrains, best = [self.terrains[h] for h in hills], [tops[h.title] for h in hills]
            search.climb(terrains, partial(self._score, hills), round_, best)

    def _by_family(self, hills: Sequence[Hill]) -> Iterator[list[Hill]]:
        """The hills of a family share a circuit, and so a batch."""
        for family in dict.fromkeys(hill.timings.family for hill in hills):
            yield [hill for hill in hills if hill.timings.family == family]

    def _score(self, hills: Sequence[Hill], cubes: list[Floats]) -> list[Floats]:
        plan, family = self._plan, hills[0].timings.family
        points = np.concatenate([family.padded(cube) for cube in cubes])
        values = plan.read([self._group], family, self.steps, points)
        scores = {kind: plan.scores(kind, family, values) for kind in self._group}
        spans = pairwise([0, *accumulate(map(len, cubes))])
        return [scores[hill.kind][slice(*span)] for hill, span in zip(hills, spans, strict=True)]


def _beside(point: Floats) -> Floats:
    """Return points within a coarse step of its angle.

    Just after a jump, a peak hangs on where the samples fall, which makes a tooth for each step.
    """
    points = np.tile(point, (_TEETH, 1))
    points[:, 0] = np.clip(point[0] + np.linspace(-0.01, 0.01, _TEETH), 0, 1)
    return points
