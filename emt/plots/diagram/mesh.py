"""Lays a network with loops out as a map, by Kamada and Kawai's method in NetworkX."""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from emt.components.roles import Symbol
from emt.plots.diagram.network import Element, Placed, Plan

# The length of a line, of any other branch, and of a shunt's lead
_LINE, _BRANCH, _LEAD = 1.9, 1.3, 0.62
_APART = 0.55  # branches side by side
_DIRECTIONS = [cmath.rect(1, -math.pi / 2 + k * math.pi / 12) for k in range(24)]


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1 + 0j


def as_mesh(elements: Sequence[Element]) -> Plan:
    places = _places(elements)
    plan = Plan({name: (place, place) for name, place in places.items()}, [])
    parallel = defaultdict(list)
    for element in (element for element in elements if len(element.places) > 1):
        parallel[tuple(sorted(element.places))].append(element)
    for names, together in parallel.items():
        across = 1j * _unit(places[names[1]] - places[names[0]])
        for index, element in enumerate(together):
            ends = [places[name] for name in element.places]
            centre = sum(ends) / len(ends) + _APART * (index - (len(together) - 1) / 2) * across
            along = _unit(ends[1] - ends[0])
            leads = (-0.3 * along, 0.3 * along, 0)
            wires = [[centre, centre + lead, end] for lead, end in zip(leads, ends, strict=False)]
            plan.placed.append(Placed(element, centre, along, wires))
    taken = [
        np.linspace(start, end, 12)
        for one in plan.placed
        for wire in one.wires
        for start, end in pairwise(wire)
    ]
    for element in (element for element in elements if len(element.places) == 1):
        # Each shunt points to where there is the most room.
        root, points = places[element.places[0]], np.concatenate([[1e9], *taken])
        along = max(
            _DIRECTIONS, key=lambda d: round(np.abs(points - root - 1.2 * _LEAD * d).min(), 2)
        )
        centre = root + _LEAD * along
        plan.placed.append(Placed(element, centre, along, [[centre, root]]))
        taken.append(root + along * np.linspace(0.3, _LEAD + 0.35, 8))
    return plan


def _places(elements: Sequence[Element]) -> dict[str, complex]:
    import networkx

    graph: Any = networkx.Graph()
    for element in elements:
        graph.add_nodes_from(element.places)
        length = _LINE if element.part.symbol == Symbol.WIRE else _BRANCH
        graph.add_edges_from(combinations(element.places, 2), weight=length)
    places: dict[str, complex] = {}
    left = 0.0
    for names in networkx.connected_components(graph):
        ordered = [name for name in graph if name in names]
        island = networkx.Graph()
        island.add_nodes_from(ordered)
        island.add_edges_from(graph.edges(ordered, data=True))
        points = _settled(island) if len(ordered) > 1 else np.zeros(1, complex)
        points += left - points.real.min()
        places.update(zip(ordered, points.tolist(), strict=True))
        left = points.real.max() + 2 * _LINE
    return places


def _settled(island: Any) -> Any:
    """Return the places of a connected network, lying flat. Of two starts, the better counts."""
    import networkx

    wanted = networkx.floyd_warshall_numpy(island)
    # One start is a circle, and the other the distances' own two main axes.
    centred = np.eye(len(wanted)) - 1 / len(wanted)
    sizes, axes = np.linalg.eigh(-centred @ wanted**2 @ centred / 2)
    spread = axes[:, -2:] * np.sqrt(sizes[-2:].clip(0)) + np.random.default_rng(0).normal(
        0, 0.05, (len(wanted), 2)
    )
    found = []
    for start in (dict(zip(island, spread, strict=True)), None):
        points = np.array(
            [complex(*xy) for xy in networkx.kamada_kawai_layout(island, pos=start).values()]
        )
        ratios = (np.abs(points[:, None] - points) / np.where(wanted, wanted, 1))[wanted > 0]
        found.append((ratios.std() / ratios.mean(), points / ratios.mean()))
    points = min(found, key=lambda pair: pair[0])[1]
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    # Equal roles can put two places on one spot.
    for _ in range(50):
        gaps = (
            points[:, None] - points + 1e-6 * np.subtract.outer(*[np.arange(len(points))] * 2) * 1j
        )
        near = np.abs(gaps) + np.eye(len(points)) * _BRANCH
        points += (gaps / near * (0.85 * _BRANCH - near).clip(0)).sum(axis=1) / 3
    return points
