"""Searches a box of keys for the extreme of one measure: coarsely, and then at the own step."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from emt.case.description import Case
from emt.errors import EmtError, InputError, placed
from emt.model.model import Model
from emt.studies import coarse, search
from emt.studies.evaluation import Evaluator, Outcome
from emt.studies.functions import Measurable
from emt.studies.review import Checked, review, settled, telling_points
from emt.studies.runner import Runner
from emt.studies.search import Floats, Round, Terrain
from emt.studies.team import Team, parts

Bounds = Mapping[str, Sequence[float | str]]
Tidy = Callable[[Floats], Floats]

#: The answer is confirmed if half the step changes it by less than this share.
CONFIRMED = 2e-3
#: Two values that differ by no more than this share are the same.
SAME = 2e-5

# Many rough climbs pick the right hill, and a few fine ones find its top.
_ROUGH, _FINE = Round(12, 1.0, 2e-3, 5e-4), Round(3, 0.1, 1e-5, 2e-6)
_IN_THE_RUNNING = 0.01  # a rough climb may stop this share short of its top
_PROBES, _ROUNDING = 8, 1e-9
# A best point on the brink of a jump gives way to a safer one that is this much lower.
_STEPS_BACK = 0.0, 1e-5, 1e-4, 3e-4, 6e-4, 1e-3, 2e-3, 5e-3, 8e-3
_NEARLY_AS_BAD = 0.01


class Space(NamedTuple):
    """The part of the box that is searched, as the image of a unit cube."""

    dimensions: int
    values: Callable[[Floats], Floats]
    fewer: int = 0  # see `search.first_points`


class Answer(NamedTuple):
    point: Floats
    score: float
    at_half_step: float


class Search:
    """Without `hasty`, every run is whole and at the case's own step."""

    def __init__(
        self, case: Case, bounds: Bounds, measure: Measurable, smallest: bool, hasty: bool
    ) -> None:
        self.evaluator = Evaluator(case, list(bounds), measure, ("bounds", "measure"))
        self.measure, self._asked, self._hasty = self.evaluator.measures[0], measure, hasty
        self.sign = -1.0 if smallest or self.measure.kind.is_worst_when_soon else 1.0
        limits = []
        for axis in self.evaluator.axes:
            with case.blamed(), placed(axis.key):
                if isinstance(bounds[axis.key], str) or len(bounds[axis.key]) != 2:
                    raise InputError("give its lowest and its highest value")
                limits.append([axis.quantity.check(bound) for bound in bounds[axis.key]])
                if limits[-1][0] > limits[-1][1]:
                    raise InputError("its lower bound is above its upper one; swap them")
        self.keys = [axis.key for axis in self.evaluator.axes]
        self.low, self.high = np.array(limits, float).T
        self._whole = np.array([axis.quantity.whole for axis in self.evaluator.axes])
        #: Fewer points, which do unless a ringing makes many narrow hills.
        self.smaller: Space | None = None
        kind, unit = self.measure.kind.name, self.measure.unit
        is_peak = kind == "ku" or (kind, unit) == ("peak", "A")
        #: Is it after a peak that a closing brings? Others may come at any opening.
        self.is_of_current = is_peak and self.sign > 0 and not self.measure.window
        self.is_of_current = self.is_of_current and coarse.peaks_early(case, self.measure)
        self.runs = 0

    def scaled(self, cube: Floats) -> Floats:
        points = np.minimum(self.low + cube * (self.high - self.low), self.high)
        return np.asarray(np.where(self._whole, np.round(points), points))

    def run(self, runner: Runner, seed: int, tidy: Tidy | None = None) -> Answer:
        """Search, and keep what was `tried`: the values of the keys, and their scores."""
        self._fill(Space(len(self.keys), self.scaled), seed)
        self.evaluator = settled(self.evaluator, len(self._first), self._points)
        self.evaluator.check_size(len(self._first), "bounds")
        self._team = Team(replace(runner, client=None).worker_count())
        try:
            short, rough = self._stand_ins()
            if self.smaller and (rough is not short or not Model(short.case).can_ring):
                self._fill(self.smaller, seed)
            terrain = self._climb(
                runner, *([short, rough] if self._hasty else [self.evaluator] * 2)
            )
            if terrain is None:
                terrain = self._climb(replace(runner, checkpoint=None), *[self.evaluator] * 2)
            assert terrain
            return self._confirm(terrain, tidy)
        finally:
            self._team.close()

    def _fill(self, space: Space, seed: int) -> None:
        self._space, self._cube = space, search.first_points(space.dimensions, seed, space.fewer)
        self._first = space.values(self._cube)

    def _points(self, start: int, end: int) -> Floats:
        return self._first[start:end]

    def _values(self, evaluator: Evaluator, points: Floats) -> Floats:
        self.runs += len(points)
        some = parts(points, evaluator.seconds_a_point(False)[0], evaluator.has_infeeds)
        return np.concatenate([one.values for one in self._team.map(evaluator, some)])

    def _scores(self, evaluator: Evaluator, cube: Floats) -> Floats:
        return self.sign * self._values(evaluator, self._space.values(cube))[:, 0]

    def score(self, point: Floats) -> float:
        """That of the case itself."""
        return float(self.sign * self.evaluator(point[None]).values[0, 0])

    # Cheaper runs

    def _stand_ins(self) -> tuple[Evaluator, Evaluator]:
        """Return the shortest runs that give the same, and the coarsest that rank as they do."""
        own, probes = self.evaluator, self._first[:_PROBES]
        is_set = not any(axis.path[0] in ("simulation", "frequency") for axis in own.axes)
        if not is_set or own.has_functions:
            return own, own
        known = own(probes)
        self.runs += len(probes)
        self._scale = coarse.scale(known.values)
        if known.failures or not self._scale:
            return own, own

        def like_it(make: Callable[[], Case], share: float) -> Evaluator | None:
            try:
                found: Outcome = (other := Evaluator(make(), self.keys, self._asked))(probes)
            except EmtError:  # as where a regulator needs a shorter step
                return None
            self.runs += len(probes)
            is_alike = np.abs(coarse.errors(known.values, found.values, self._scale)).max() <= share
            return other if is_alike and found.notes == known.notes else None

        short, end = own, self._time_to_peak()
        if end < own.case.simulation.duration:
            short = (
                like_it(lambda: own.case.replace({"simulation.duration": end}), _ROUNDING) or own
            )
        for step in coarse.steps(Model(own.case), own.case.simulation.first_step):
            if rough := like_it(partial(coarse.at_step, short.case, step), coarse.ALIKE):
                return short, rough
        return short, short

    def _time_to_peak(self) -> float:
        if not self.is_of_current:
            return math.inf
        try:
            return coarse.time_to_peak(self.evaluator.networks.case_at(self.high))
        except EmtError:
            return math.inf

    # Climbing

    def _climb(self, runner: Runner, short: Evaluator, rough: Evaluator) -> Terrain | None:
        """Return the points near the top at the own step, or None if the cheaper runs misled."""
        self._outcome = outcome = runner.run(
            rough, len(self._first), self._points, self._first.tobytes()
        )
        self.runs += len(self._first)
        is_own = rough is self.evaluator
        if outcome.failures and not is_own:
            return None
        terrain = Terrain(self._cube, self.sign * outcome.values[:, 0])
        if np.isnan(terrain.scores).all():
            self.notes()  # raises the cause, if all have failed
            reason = f"has no value at any point: {self.measure.kind.why_none}"
            raise InputError(reason, self.measure.name, rough.case.file)
        if self.measure.kind.is_deadline and self.sign < 0 and terrain.top == -math.inf:
            nearest = self._highest_peaks()
            terrain.points = np.concatenate([nearest, terrain.points])
            terrain.scores = np.concatenate([self._scores(rough, nearest), terrain.scores])
        search.climb([terrain], lambda cubes: [self._scores(rough, cubes[0])], _ROUGH)
        top = terrain
        if rough is not short:
            cube = terrain.shortlist(_ROUGH.climbs, terrain.top - _IN_THE_RUNNING * self._scale)
            top = Terrain(cube, self._scores(short, cube), terrain.spacing)
        search.climb([top], lambda cubes: [self._scores(short, cubes[0])], _FINE)
        some = [terrain, top][: 1 + (top is not terrain)]
        self.tried = (
            self._space.values(np.concatenate([one.points for one in some])),
            np.concatenate([one.scores for one in some]),
        )
        return top if is_own or self._holds(terrain, top) else None

    def _holds(self, rough: Terrain, top: Terrain) -> bool:
        """Is the summit there in a whole run, and nothing hidden where there seemed least?"""
        size = max(self._scale, coarse.scale(top.scores))
        if np.isnan(top.scores).all() or top.top < rough.top - 2 * coarse.ALIKE * size:
            return False
        lowest = int(np.nanargmin(rough.scores[: len(self._cube)]))
        cube = np.array([top.points[np.nanargmax(top.scores)], rough.points[lowest]])
        seemed = np.array([top.top, rough.scores[lowest]])
        errors = coarse.errors(self._scores(self.evaluator, cube), seemed, size)
        return bool((np.abs(errors) <= [_ROUNDING, coarse.ALIKE]).all())

    def _highest_peaks(self) -> Floats:
        """Where a level is never reached, its time shows no way to go, but the peak does."""
        peaks = [f"{signal.name}.peak" for signal in self.measure.signals]
        guide = Evaluator(self.evaluator.case, self.keys, peaks)

        def highest(cubes: list[Floats]) -> list[Floats]:
            return [self._values(guide, self._space.values(cubes[0])).max(axis=1)]

        terrain = Terrain(self._cube, highest([self._cube])[0])
        for round_ in (_ROUGH, _FINE):
            search.climb([terrain], highest, round_)
        return terrain.points[np.argsort(-terrain.scores, kind="stable")[: _ROUGH.climbs]]

    # The answer

    def _confirm(self, top: Terrain, tidy: Tidy | None) -> Answer:
        """Return the best point that half the step confirms, or else the best."""
        best, answers = top.top, list[Answer]()
        size = abs(best) if math.isfinite(best) else 0.0
        for index in search.at_or_below(top.scores, [best - back * size for back in _STEPS_BACK]):
            if top.scores[index] < best - _NEARLY_AS_BAD * size:
                break
            point = self._space.values(top.points[index][None])[0]
            score = self.score(point)
            if tidy and math.isclose(same := self.score(tidy(point)), score, rel_tol=SAME):
                point, score = tidy(point), same
            answers.append(Answer(point, score, self._at_half_step(point)))
            if math.isclose(answers[-1].at_half_step, score, rel_tol=CONFIRMED, abs_tol=1e-12):
                return answers[-1]
        return answers[0]

    def _at_half_step(self, point: Floats) -> float:
        case = self.evaluator.networks.case_at(point)
        finer = Evaluator(case, ["simulation.step"], self._asked)
        return float(self.sign * finer(np.array([[case.simulation.first_step / 2]])).values[0, 0])

    def notes(self) -> list[str]:
        says_never = not self.measure.kind.is_worst_when_soon
        return review(self.evaluator, self._outcome, self._points, says_never=says_never)

    def checked(self, point: Floats) -> Checked:
        """Where the step hides a peak, the search has climbed the wrong hill: others count too."""
        extremes, others = telling_points(self._outcome, self._points)
        return Checked(self.evaluator, [point, *extremes], others, self.runs)
