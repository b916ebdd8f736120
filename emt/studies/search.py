"""Finds the maximum of a rough function on the unit cube.

Space-filling samples find the hills, and Nelder and Mead's simplex climbs the best few. It
needs no gradient, so ridges, plateaus and jumps do not mislead it. All climbs advance together,
so that each of their moves is one batch of runs.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
#: Scores a stack of points for each terrain; NaN where there is no score.
Score = Callable[[list[Floats]], list[Floats]]

_MOST_MOVES = 120  # of a climb, for each dimension
#: Beside a summit, points that are lower by these shares lie further from any brink.
_FOOTHOLDS = 0.0, 1e-3, 1e-2


class Round(NamedTuple):
    climbs: int
    size: float  # of the first simplex, over the spacing of the first points
    #: A climb ends when its corners are this close, or their scores differ by this share.
    place: float
    height: float
    #: A summit that is lower than its terrain's top by this share is left alone.
    within: float = math.inf


@lru_cache(64)
def first_points(dimensions: int, seed: int, fewer: int = 0) -> Floats:
    """Fill the cube. Its faces get their share too, as a worst case often lies on one.

    Their number is halved `fewer` times. Any first part of them fills it evenly as well: each
    stride is a power of the root of x^(d+1) = x + 1, as the golden ratio is for a line.
    """
    count, root = 2 ** (min(7 + dimensions + dimensions // 2, 13) - fewer), 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimensions + 1))
    strides = root ** -np.arange(1.0, dimensions + 1)
    inside = (np.random.default_rng(seed).random(dimensions) + np.outer(range(count), strides)) % 1
    points: Floats = np.clip(inside * 1.06 - 0.03, 0, 1)
    points.flags.writeable = False
    return points


@dataclass(eq=False)
class Terrain:
    """The points of one function that have been scored so far."""

    points: Floats
    scores: Floats
    spacing: float = 0.0  # of the first points

    def __post_init__(self) -> None:
        self.spacing = self.spacing or 1.5 * len(self.points) ** (-1 / self.points.shape[1])

    @property
    def top(self) -> float:
        return float(np.fmax.reduce(self.scores, initial=-np.inf))

    def add(self, points: Floats, scores: Floats) -> None:
        self.points = np.concatenate([self.points, points])
        self.scores = np.concatenate([self.scores, scores])

    def summits(self, count: int) -> list[int]:
        """Pick the best points, leaving out any near a better one or on the same plateau."""
        scores, left, chosen = self.scores, np.isfinite(self.scores), list[int]()
        while left.any() and len(chosen) < count:
            chosen.append(best := int(np.flatnonzero(left)[scores[left].argmax()]))
            left &= ~self._near(best) & (np.abs(scores - scores[best]) > 1e-12 * abs(scores[best]))
        return chosen

    def shortlist(self, count: int, least: float) -> Floats:
        """Return the summits from this score on, each with footholds in case it is on a brink."""
        picks = [int(np.nanargmax(self.scores))] if not np.isnan(self.scores).all() else [0]
        for summit in self.summits(count):
            if (height := self.scores[summit]) >= least:
                around = np.where(self._near(summit), self.scores, np.nan)
                picks += at_or_below(around, [height - s * abs(height) for s in _FOOTHOLDS])
        return self.points[list(dict.fromkeys(picks))]

    def _near(self, index: int) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self.points - self.points[index]).max(axis=1) <= self.spacing)


def at_or_below(scores: Floats, ceilings: Sequence[float]) -> list[int]:
    """List the highest score under each ceiling that has one, by its index and only once."""
    below = (np.flatnonzero(scores <= ceiling) for ceiling in ceilings)
    return list(dict.fromkeys(int(some[scores[some].argmax()]) for some in below if len(some)))


def climb(
    terrains: Sequence[Terrain], score: Score, round_: Round, tops: Sequence[float] = ()
) -> None:
    """Climb from the summits of all terrains at once, and add every new point to its own.

    `tops` has, for each, a score that is known elsewhere: a hill far below it is soon left.
    """
    best = np.fmax([terrain.top for terrain in terrains], tops or -np.inf)
    going = []
    for index, terrain in enumerate(terrains):
        for summit in terrain.summits(round_.climbs) if best[index] < np.inf else ():
            if terrain.top - terrain.scores[summit] > round_.within * abs(terrain.top):
                break
            start, size = terrain.points[summit], round_.size * terrain.spacing
            moves = _simplex(start, terrain.scores[summit], size, round_, best[index : index + 1])
            going.append((index, moves, next(moves)))
    while going:
        stacks = [
            np.concatenate([t.points[:0], *(asked for k, _, asked in going if k == index)])
            for index, t in enumerate(terrains)
        ]
        # Mirroring at the faces keeps a simplex from collapsing onto one, as clipping does.
        stacks = [1 - np.abs(1 - stack % 2) for stack in stacks]
        found = score(stacks)
        for index, (terrain, stack) in enumerate(zip(terrains, stacks, strict=True)):
            terrain.add(stack, found[index])
            best[index] = float(np.fmax.reduce(found[index], initial=best[index]))
        last, going = going, []
        for index, moves, asked in last:
            own, found[index] = found[index][: len(asked)], found[index][len(asked) :]
            if best[index] < np.inf:  # nothing is longer than never
                try:
                    going.append((index, moves, moves.send(np.fmax(own, -1e300))))
                except StopIteration:
                    continue


def _simplex(
    start: Floats, height: float, size: float, round_: Round, top: Floats
) -> Generator[Floats, Floats, None]:
    """Yield the points that one climb wants, and take their scores.

    `top` holds the best score of all climbs, which rises meanwhile.
    """
    corners = start + size * np.vstack([np.zeros(len(start)), np.eye(len(start))])
    heights, level = np.append(height, (yield corners[1:])), 0
    for _ in range(_MOST_MOVES * len(start)):
        order = np.argsort(-heights, kind="stable")
        corners, heights = corners[order], heights[order]
        # Corners on either side of a summit can be level by chance, but not twice running.
        enough = max(round_.height * abs(heights[0]), (top[0] - heights[0]) / 20)
        level = level + 1 if heights[0] - heights[-1] <= enough else 0
        if level > 1 or np.abs(corners[1:] - corners[0]).max() <= round_.place:
            return
        centre = corners[:-1].mean(axis=0)
        away = centre - corners[-1]
        # The contraction is often wanted next, and another point costs less than another batch.
        found, inner = yield centre + np.outer([1.0, -0.5], away)
        reach = 1.0
        if found > heights[0]:
            (further,) = yield (centre + 2 * away)[None]
            reach, found = (2.0, further) if further > found else (reach, found)
        elif found <= heights[-2]:
            if found > max(inner, heights[-1]):
                reach, to_beat, (found,) = 0.5, found, (yield (centre + away / 2)[None])
            else:
                reach, to_beat, found = -0.5, heights[-1], inner
            if found <= to_beat:
                corners = (corners + corners[0]) / 2
                heights[1:] = yield corners[1:]
                continue
        corners[-1], heights[-1] = centre + reach * away, found
