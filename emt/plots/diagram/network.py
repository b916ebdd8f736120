"""What a diagram shows of a case, and where a layout puts it."""

from collections import Counter, defaultdict
from typing import NamedTuple

from emt.case.description import Case
from emt.components import Component
from emt.model.layout import Layout

_MOST_PLACES, _NEIGHBOURHOOD = 60, 30
_MOST_SHUNTS = 8  # at one place


class Element(NamedTuple):
    """A component, or one circuit of it."""

    part: Component
    circuit: int
    places: tuple[str, ...]
    beyond: tuple[str, ...] = ()  # its other places, which are not shown

    @property
    def key(self) -> tuple[str, int]:
        return self.part.name, self.circuit


class Shown(NamedTuple):
    elements: list[Element]
    hidden: Counter[str]  # by place: how many more hang from it
    note: str


class Placed(NamedTuple):
    """An element's symbol, and the corners of a wire from it to each of its places."""

    element: Element
    centre: complex
    along: complex  # away from its first place
    wires: list[list[complex]]


class Plan(NamedTuple):
    bars: dict[str, tuple[complex, complex]]  # by place: its two ends, which may be one
    placed: list[Placed]


def shown(case: Case, bus: str | None = None) -> Shown:
    """Of a large network, that is the neighbourhood of a bus, its first fault, or a source."""
    layout = Layout(case)
    elements: list[Element] = []
    for part in (part for part in case.components if not part.on_line()):
        circuits = part.circuits() if len(part.circuits()) > 1 else [layout.places(part)]
        elements += (Element(part, k, tuple(dict.fromkeys(c))) for k, c in enumerate(circuits) if c)
    neighbours: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for element in elements:
        for place in element.places:
            neighbours[place].update(dict.fromkeys(element.places))
    kept, note = list(neighbours), ""
    if len(kept) > _MOST_PLACES:
        centre = case.faults[0] if case.faults else elements[0].part
        kept = [bus] if bus else layout.places(centre)[:1]
        for place in kept:
            kept += [other for other in neighbours[place] if other not in kept]
            if len(kept) >= _NEIGHBOURHOOD:
                break
        kept = kept[:_NEIGHBOURHOOD]
        note = (
            f"The {len(kept)} of {len(neighbours):,} buses that are nearest to {bus or centre.name}"
        )
    visible, counts, hidden = [], Counter[str](), Counter[str]()
    for element in sorted(elements, key=lambda element: element.part not in case.faults):
        inside = tuple(place for place in element.places if place in kept)
        counts.update(inside * (len(inside) == 1))
        if len(inside) == 1 and counts[inside[0]] > _MOST_SHUNTS:
            hidden.update(inside)
        elif inside:
            beyond = tuple(place for place in element.places if place not in kept)
            visible.append(element._replace(places=inside, beyond=beyond))
    order = {part.name: index for index, part in enumerate(case.components)}
    return Shown(sorted(visible, key=lambda element: order[element.part.name]), hidden, note)
