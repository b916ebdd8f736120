"""How the buses of a case hang together, and what looks wrong about that."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from emt import units
from emt.case.description import Case
from emt.components import Component
from emt.components.fields import PHASES
from emt.components.names import Address, address, circuit_of, node_name
from emt.errors import looks_misspelt, some_of

# Rated voltages on one level differ by taps and by custom, but not by this factor.
_OTHER_LEVEL = 1.25
_MOST_PAIRS = 5000
_MOST_MISFITS = 2  # that get a line each, as the two sides of a swapped transformer do


class Groups:
    """Places that are joined, directly or through others."""

    def __init__(self, links: Iterable[list[str]]) -> None:
        self._parent: dict[str, str] = {}
        for first, *others in filter(None, links):
            for other in others:
                self._parent[self[other]] = self[first]

    def __getitem__(self, place: str) -> str:
        """Return the place that stands for this one's group."""
        parent = self._parent
        while parent.get(place, place) != place:
            parent[place] = parent.get(parent[place], parent[place])
            place = parent[place]
        return place


class Layout:
    def __init__(self, case: Case) -> None:
        self._case = case

    @cached_property
    def levels(self) -> Groups:
        """Buses with no transformer between them."""
        return Groups(
            buses for c in self._case.components if c.joins_level for buses in c.circuits()
        )

    @cached_property
    def star_buses(self) -> dict[str, str]:
        return {
            star: bus for c in self._case.components for star, (bus, _) in c.star_points().items()
        }

    @cached_property
    def _ratings(self) -> dict[str, list[tuple[str, str, float]]]:
        """By level: each component that names a voltage there, its bus, and that voltage."""
        ratings = defaultdict(list)
        for component in self._case.components:
            for bus, voltage in component.rated_voltages().items():
                ratings[self.levels[bus]].append((component.name, bus, voltage))
        return dict(ratings)

    def bus_of(self, node: str) -> str:
        """Return the bus of a phase or a star point. A free node stands for itself."""
        return self.star_buses.get(node) or node_name(node).place

    def places(self, component: Component) -> list[str]:
        """List the buses and free nodes that a component touches."""
        if place := component.on_line():
            circuit = circuit_of(getattr(component, "poles", PHASES)[0])
            return self._case[place[0]].circuits()[-circuit][:1]
        return component.buses + [self.bus_of(node) for node in component.nodes if node != "earth"]

    def rated_voltage(self, place: str) -> float | None:
        """Return the line-to-line voltage of the first source, machine or winding on its level."""
        ratings = self._ratings.get(self.levels[self.bus_of(place)])
        return ratings[0][2] if ratings else None

    def signal_voltage(self, signal: Address) -> float | None:
        """Return the rated voltage where a signal is taken."""
        component = self._case.tables().get(signal.owner)
        if component is None or signal.node in self.star_buses:
            return self.rated_voltage(signal.node)
        if component.reads():
            return self.signal_voltage(address(component.reads()[0]))
        places = self.places(component)
        line = self._case[place[0]] if (place := component.on_line()) else component
        if len(line.circuits()) > 1 and (signal.circuit or line is component):
            places = line.circuits()[signal.circuit]
        end = {"i_out": -1, "i_mv": 1}.get(signal.quantity, 0)
        return self.rated_voltage(places[end]) if places else None

    def doubts(self) -> list[str]:
        """List what is valid but probably not meant."""
        parts = self._case.components
        keys: defaultdict[str, list[str]] = defaultdict(list)
        for component in parts:
            for field, why in component.doubts(parts):
                keys[why].append(f"{component.name}.{field}")
        fields = (f"{some_of(names)}: {why}" for why, names in keys.items())
        return [*fields, *self._loose_parts(), *self._mixed_levels()]

    def _loose_parts(self) -> Iterator[str]:
        touched = {c.name: self.places(c) for c in self._case.components}
        islands = Groups(touched.values())
        live = {islands[p] for c in self._case.components if c.energises() for p in touched[c.name]}
        users: defaultdict[str, list[str]] = defaultdict(list)
        for name, places in touched.items():
            for place in places:
                users[place].append(name)
        dead, ends = [], []
        for place, names in users.items():
            if islands[place] not in live:
                dead.append(place)
            elif len(names) == 1 and not self._case[names[0]].energises():
                ends.append(place)
        # An open end is ordinary. In a large network, so are names that are nearly the same.
        families = Counter(map(_family, users))
        paired = set()
        for end in ends if len(ends) * len(users) <= _MOST_PAIRS else ():
            owner = users[end][0]
            for other in users:
                if min(families[_family(end)], families[_family(other)]) > 1:
                    continue  # a slip would not be one of a numbered series
                if end not in paired and other not in touched[owner] and looks_misspelt(end, other):
                    paired |= {end, other}
                    yield (
                        f'{owner}: nothing else is connected to "{end}", so that end dangles; '
                        f'did you mean "{other}"?'
                    )
        if dead:
            names = list(dict.fromkeys(name for place in dead for name in users[place]))
            count = len({islands[place] for place in dead})
            what = "this part is" if count == 1 else f"these {count} parts are"
            yield f"{some_of(names)}: no source reaches {some_of(dead)}, so {what} dead"

    def _mixed_levels(self) -> Iterator[str]:
        odd = [
            (name, bus, voltage, first, usual)
            for (first, _, usual), *others in self._ratings.values()
            for name, bus, voltage in others
            if abs(math.log(voltage / usual)) > math.log(_OTHER_LEVEL)
        ]
        for name, bus, voltage, first, usual in odd[:_MOST_MISFITS]:
            yield (
                f'{name}: is rated {units.show(voltage, "V")} at "{bus}", where {first} is '
                f"rated {units.show(usual, 'V')}; are its buses or voltages swapped?"
            )
        if rest := list(dict.fromkeys(name for name, *_ in odd[_MOST_MISFITS:])):
            yield f"{some_of(rest)}: likewise rated for another voltage than the rest of its level"


def _family(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def phases_of(group: str) -> list[str]:
    return [f"{group}.{phase}" for phase in PHASES]
