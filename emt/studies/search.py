"""Finds the maximum of a rough function on the unit cube.

Space-filling samples find the hills, and Nelder and Mead's simplex climbs the best few. It
needs no gradient, so ridges, plateaus and jumps do not mislead it.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.stats import qmc

from emt.solver.watch import watcher

Floats = NDArray[np.float64]
#: Scores a stack of points; NaN where there is no score.
Score = Callable[[Floats], Floats]


class Round(NamedTuple):
    climbs: int
    size: float  # of the first simplex, over the spacing of the points
    tolerance: float  # of the place


def first_points(dimensions: int, seed: int, fewer: int = 0) -> Floats:
    """Fill the cube. Its faces get their share too, as a worst case often lies on one.

    Their number is halved `fewer` times.
    """
    inside = qmc.Sobol(dimensions, seed=seed).random_base2(
        min(7 + dimensions + dimensions // 2, 13) - fewer
    )
    return np.asarray(np.clip(inside * 1.06 - 0.03, 0, 1))


#: Many rough climbs pick the right hill, and a few fine ones find its top.
_ROUNDS = Round(12, 1.0, 2e-3), Round(3, 0.25, 1e-5)


def refine(
    score: Score, points: Floats, scores: Floats, workers: int, rounds: Sequence[Round] = _ROUNDS
) -> tuple[Floats, Floats]:
    """Climb from the best of the scored points. Return those points and all new ones."""
    if np.isposinf(scores).any():  # nothing is longer than never
        return points, scores
    spacing = 1.5 * len(points) ** (-1 / points.shape[1])
    stop = Event()
    pool = ThreadPoolExecutor(workers, initializer=watcher.set, initargs=(watcher.get(),))
    try:
        for count, size, tolerance in rounds:
            starts = _summits(points, scores, count, spacing)
            climb = partial(_climb, score, size=size * spacing, tolerance=tolerance, stop=stop)
            paths = list(pool.map(climb, starts) if workers > 1 else map(climb, starts))
            points = np.concatenate([points, *(visited for visited, _ in paths)])
            scores = np.concatenate([scores, *(found for _, found in paths)])
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    return points, scores


def _summits(points: Floats, scores: Floats, count: int, spacing: float) -> list[Floats]:
    """Pick the best points, leaving out any near a better one or on the same plateau."""
    left = np.isfinite(scores)
    chosen: list[Floats] = []
    while left.any() and len(chosen) < count:
        best = np.flatnonzero(left)[scores[left].argmax()]
        chosen.append(points[best])
        left &= np.abs(points - points[best]).max(axis=1) > spacing
        left &= np.abs(scores - scores[best]) > 1e-12 * abs(scores[best])
    return chosen


def _climb(
    score: Score, start: Floats, size: float, tolerance: float, stop: Event
) -> tuple[Floats, Floats]:
    visited, found = [], []

    def loss(point: Floats) -> float:
        if stop.is_set():
            raise InterruptedError
        # Mirroring at the faces keeps the simplex from collapsing onto one, as clipping does.
        visited.append(1 - np.abs(1 - point % 2))
        found.append(score(visited[-1][None])[0])
        return float(-np.clip(found[-1], -1e300, 1e300)) if not np.isnan(found[-1]) else 1e300

    simplex = start + size * np.vstack([np.zeros(len(start)), np.eye(len(start))])
    options = {
        "initial_simplex": simplex,
        "xatol": tolerance,
        "fatol": np.inf,
        "maxfev": 120 * len(start),
    }
    minimize(loss, start, method="Nelder-Mead", options=options)
    return np.array(visited), np.array(found)
