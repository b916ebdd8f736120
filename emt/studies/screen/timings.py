"""Searches the kinds and timings of a fault at one bus, for all figures with the same runs."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from emt.compiled import Floats
from emt.components.fields import PHASES
from emt.components.switching.fault import WEAK
from emt.solver.phasor import Phasors
from emt.studies import search
from emt.studies.duty.kinds import EARTHED_LATER, FAMILIES, Family
from emt.studies.screen.gauge import DC_SHARE, FIGURES, KU, PEAK, ZERO_FREE, Gauge, Timing
from emt.studies.search import Round, Terrain
from emt.studies.symmetry import angles_of, share_of_turn

#: A family's place here is its number in a row of results.
EVERY_FAMILY = [one.rotated(k) for k in range(len(PHASES)) for one in FAMILIES + EARTHED_LATER]
#: For each figure: its value, its family's number, and its place in the cube.
COLUMNS = 5 * len(FIGURES)

# Each round is for the families that come this near to the best so far.
_ROUNDS = (0.9, Round(4, 0.6, 1e-2, 2e-3)), (0.985, Round(1, 0.15, 2e-3, 3e-4))
_FEWER = 4
_NEARBY = 0.04  # in the unit cube: how far from its equivalent's a summit is looked for


class Summit(NamedTuple):
    value: float
    family: Family
    cube: Floats

    @property
    def timing(self) -> Timing:
        return self.family, self.cube[None]

    def on(self, is_even: bool) -> "Summit":
        """Return an equivalent's summit in the cube of a network that is even, or that is not."""
        angle = self.cube[:1] if is_even else share_of_turn(angles_of(self.cube[:1], True))
        return self._replace(cube=np.concatenate([angle, self.cube[1:]]))


def packed(summits: Sequence[Summit]) -> Floats:
    rows = np.zeros((len(summits), COLUMNS // len(FIGURES)))
    for row, (value, family, cube) in zip(rows, summits, strict=True):
        row[: 2 + len(cube)] = value, EVERY_FAMILY.index(family), *cube
    return rows.ravel()


def unpacked(row: Floats) -> list[Summit]:
    rows = ((one, EVERY_FAMILY[int(one[1])]) for one in row.reshape(len(FIGURES), -1))
    return [Summit(float(one[0]), family, one[2 : 3 + len(family.late)]) for one, family in rows]


def amplitudes_of(sequences: Phasors) -> dict[str, float]:
    """Return the largest phase's current at a voltage of one, for each kind that draws much."""
    positive, negative, zero = sequences.tolist()
    found = {"abc": 1 / abs(positive), "ab": math.sqrt(3) / abs(positive + negative)}
    if math.isinf(abs(zero)):
        return found
    if 3 / abs(positive + negative + zero) < WEAK * found["abc"]:  # but it is a first stage
        return found | {"abc-earth": found["abc"]}
    turns, product = np.exp([2j * np.pi / 3, -2j * np.pi / 3]), zero * (positive + negative)
    both = math.sqrt(3) * np.abs(zero - turns * negative).max() / abs(product + positive * negative)
    earthed = {"a-earth": 3 / abs(positive + negative + zero), "ab-earth": float(both)}
    return found | earthed | {"abc-earth": found["abc"]}


def highest(gauge: Gauge, kinds: Mapping[str, float]) -> list[Summit]:
    """Return the worst of all, for each figure."""
    every = EVERY_FAMILY[: len(EVERY_FAMILY) // len(PHASES) if gauge.bench.is_even else None]
    timings = [(one, _first_points(one)) for one in every if one.kind in kinds]
    scores = np.split(gauge.scores(timings), np.cumsum([len(cube) for _, cube in timings])[:-1])
    terrains = {
        (figure, family): Terrain(cube, found[:, figure])
        for (family, cube), found in zip(timings, scores, strict=True)
        for figure in range(len(FIGURES))
    }
    for share, round_ in _ROUNDS:
        _climb(gauge, terrains, share, round_)
    return _read(gauge, terrains)


def near(gauge: Gauge, summits: Sequence[Summit], climbs: bool) -> list[Summit]:
    """Read another bench's summits on this one, and with `climbs` look for its own beside them."""
    scores = (
        gauge.scores([one.timing for one in summits]) if climbs else np.ones((len(summits),) * 2)
    )
    terrains = {
        (figure, one.family): Terrain(one.cube[None], scores[figure, figure, None], _NEARBY)
        for figure, one in enumerate(summits)
    }
    if climbs:
        _climb(gauge, terrains, 0.0, _ROUNDS[1][1]._replace(size=1.0))
    return _read(gauge, terrains)


def _first_points(family: Family) -> Floats:
    """The highest DC share is mostly where a pole is as late as it can be."""
    late = len(family.late)
    face = search.first_points(late, 0, _FEWER + 1) if late else np.empty((0, 0))
    faces = (np.insert(face, k + 1, 1.0, axis=1) for k in range(late))
    return np.concatenate([search.first_points(1 + late, 0, _FEWER + (not late)), *faces])


def _climb(
    gauge: Gauge, terrains: Mapping[tuple[int, Family], Terrain], share: float, round_: Round
) -> None:
    """A family's peak and its ku have one summit unless it rings, so one climb serves both."""
    tops = [max(t.top for (k, _), t in terrains.items() if k == f) for f in range(len(FIGURES))]
    keys = [key for key, one in terrains.items() if one.top >= share * tops[key[0]] > -math.inf]
    twins = [f for k, f in keys if k == KU and (PEAK, f) in terrains and not gauge.bench.can_ring]
    keys = list(dict.fromkeys((PEAK, f) if k == KU and f in twins else (k, f) for k, f in keys))

    def score(cubes: list[Floats]) -> list[Floats]:
        found = gauge.scores(
            [(family, cube) for (_, family), cube in zip(keys, cubes, strict=True)]
        )
        parts = [found[a:b] for a, b in pairwise([0, *accumulate(map(len, cubes))])]
        for (figure, family), cube, part in zip(keys, cubes, parts, strict=True):
            if figure == PEAK and (KU, family) in terrains and not gauge.bench.can_ring:
                terrains[KU, family].add(cube, part[:, KU])
        return [part[:, figure] for (figure, _), part in zip(keys, parts, strict=True)]

    known = [
        -math.inf if figure == PEAK and family in twins else tops[figure] for figure, family in keys
    ]
    search.climb([terrains[key] for key in keys], score, round_, known)


def _read(gauge: Gauge, terrains: Mapping[tuple[int, Family], Terrain]) -> list[Summit]:
    """Read each figure in full at every figure's best points, as one often serves another."""
    best: dict[tuple[Family, bytes], Timing] = {}
    for figure in (PEAK, KU, ZERO_FREE, DC_SHARE):
        own = sorted((key for key in terrains if key[0] == figure), key=lambda k: -terrains[k].top)
        for key in own[: 1 if figure in (PEAK, KU) else 2]:
            cube = terrains[key].points[int(np.nan_to_num(terrains[key].scores).argmax())]
            best[key[1], cube.tobytes()] = key[1], cube[None]
    timings = list(best.values())
    figures = gauge.figures(timings)
    picks = np.where(np.isnan(figures), -math.inf, figures).argmax(axis=0).tolist()
    return [
        Summit(float(figures[k, f]), timings[k][0], timings[k][1][0]) for f, k in enumerate(picks)
    ]
