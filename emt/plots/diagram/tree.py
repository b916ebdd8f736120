"""Lays a network with no loops out as a tree that hangs from its sources."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from emt.plots.diagram.network import Element, Placed, Plan

_ACROSS, _DOWN, _OVERHANG = 1.45, 1.15, 0.25


@dataclass
class Drop:
    """What hangs from a bus at one place: a shunt, or a branch and the buses that it feeds."""

    element: Element
    children: list["Bus"]
    x: float = 0.0


@dataclass
class Bus:
    name: str
    depth: int
    feeds: list[Element] = field(default_factory=list)  # sources, drawn above it
    drops: list[Drop] = field(default_factory=list)
    inlets: int = 0  # branches that come down to it
    left: float = 0.0
    right: float = 0.0

    def walk(self) -> Iterator["Bus"]:
        """Yield this bus and all below it, each before those that it feeds."""
        stack = [self]
        while stack:
            bus = stack.pop()
            yield bus
            children = {id(child): child for drop in bus.drops for child in drop.children}
            stack += reversed(children.values())


def as_tree(elements: Sequence[Element]) -> Plan | None:
    """Return None if they close a loop, other than by branches side by side."""
    if (roots := _grow(elements)) is None:
        return None
    buses, plan = _spread(roots), Plan({}, [])
    for bus in buses:
        left, right = (complex(_ACROSS * x, -_DOWN * bus.depth) for x in (bus.left, bus.right))
        plan.bars[bus.name] = left - _OVERHANG, right + _OVERHANG
        for index, feed in enumerate(bus.feeds):
            foot = left + _ACROSS * index
            plan.placed.append(Placed(feed, foot + 0.55j, 1j, [[foot + 0.55j, foot]]))
        for drop in bus.drops:
            top = complex(_ACROSS * drop.x, left.imag)
            centre = top - 0.5j * _DOWN
            wires = {bus.name: [centre, top]}
            for child in drop.children:
                end = complex(_ACROSS * child.left, top.imag - _DOWN)
                aside = [centre + 0.25 - 0.35j, end + 1j * (_DOWN / 2 - 0.35), end]
                wires[child.name] = [centre, *(aside if len(wires) > 1 else [top - 1j * _DOWN])]
            ordered = [wires[place] for place in drop.element.places]
            plan.placed.append(Placed(drop.element, centre, -1j, ordered))
    return plan


def _spread(roots: list[Bus]) -> list[Bus]:
    """Return every bus, with one unit of width for each thing on it."""
    buses = [bus for root in roots for bus in root.walk()]
    widths: dict[str, int] = {}
    for bus in reversed(buses):
        below = sum(widths[child.name] for child in _children(bus)) + sum(
            not drop.children for drop in bus.drops
        )
        widths[bus.name] = max(below, len(bus.feeds) + bus.inlets, 1)
    starts, used = {}, 0
    for root in roots:
        starts[root.name], used = used, used + widths[root.name]
    for bus in buses:
        x = starts[bus.name]
        taken: defaultdict[str, int] = defaultdict(int)
        for drop in bus.drops:
            for child in drop.children:
                if child.name not in starts:
                    starts[child.name], x = x, x + widths[child.name]
            if drop.children:
                drop.x = starts[drop.children[0].name] + taken[drop.children[0].name]
                taken[drop.children[0].name] += 1
            else:
                drop.x, x = x, x + 1
        bus.left = starts[bus.name]
        bus.right = max(
            [bus.left + len(bus.feeds) + bus.inlets - 1, bus.left, *(drop.x for drop in bus.drops)]
        )
    return buses


def _children(bus: Bus) -> list[Bus]:
    return list({child.name: child for drop in bus.drops for child in drop.children}.values())


def _grow(elements: Sequence[Element]) -> list[Bus] | None:
    at: defaultdict[str, list[Element]] = defaultdict(list)
    for element in elements:
        for place in element.places:
            at[place].append(element)
    buses: dict[str, Bus] = {}
    roots, drawn = [], set()
    for root in sorted(at, key=lambda place: not any(one.part.energises() for one in at[place])):
        if root in buses:
            continue
        roots.append(buses.setdefault(root, Bus(root, 0)))
        queue = deque(roots[-1:])
        while queue:
            bus = queue.popleft()
            own: dict[str, Bus] = {}
            for element in (one for one in at[bus.name] if one.key not in drawn):
                drawn.add(element.key)
                others = [place for place in element.places if place != bus.name]
                if element.part.energises() and element.part.buses and bus.depth == 0:
                    bus.feeds.append(element)
                    continue
                for place in (place for place in others if place not in buses):
                    own[place] = buses[place] = Bus(place, bus.depth + 1)
                    queue.append(own[place])
                if not own.keys() >= set(others):
                    return None
                for place in others:
                    own[place].inlets += 1
                bus.drops.append(Drop(element, [own[place] for place in others]))
            bus.drops.sort(key=lambda drop: not drop.children)
    return roots
