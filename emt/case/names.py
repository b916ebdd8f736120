"""Checks that the names in a case are distinct, and that each names something."""

from collections.abc import Sequence

from emt.components import Component
from emt.components.fields import PHASES
from emt.components.names import node_name
from emt.components.roles import Reports
from emt.errors import InputError, suggest

_RESERVED = ("simulation", "frequency", "title", "format")


def check_names(components: Sequence[Component]) -> dict[str, Component]:
    """Refuse any name that is doubled or leads nowhere. Return the components by name."""
    if not components:
        raise InputError("the case has no components; add a source, such as [source.grid]")
    named: dict[str, Component] = {}
    for component in components:
        if component.name in _RESERVED:
            raise InputError("this name is kept for a setting; choose another", component.name)
        if component.name in named:
            reason = f"names both a {named[component.name].kind} and a {component.kind}; rename one"
            raise InputError(reason, component.name)
        named[component.name] = component

    buses = {
        bus
        for component in components
        if Reports.STAGES not in component.reports
        for bus in component.buses
    }
    stars = {star for component in components for star in component.star_points()}
    # A bus may also be made of single-phase parts alone.
    for component in components:
        for node in component.nodes:
            bus, phase = node_name(node)
            if phase and bus not in named:
                buses.add(bus)
    for component in components:
        _check_places(component, named, buses, stars)
        for field, name, kinds in component.references():
            if name not in named or named[name].kind not in kinds:
                hint = suggest(name, (other.name for other in components if other.kind in kinds))
                reason = f'there is no {" or ".join(kinds)} "{name}"; {hint}'
                raise InputError(reason, f"{component.name}.{field}")
    return named


def _check_places(
    component: Component, named: dict[str, Component], buses: set[str], stars: set[str]
) -> None:
    for field, name in component.named(component.bus_fields + component.node_fields):
        is_bus = field in component.bus_fields
        owner, phase = node_name(name)
        if name in named:
            reason = f'"{name}" already names a {named[name].kind}; give the place its own name'
        elif is_bus and name not in buses:
            reason = f'nothing else is connected to "{name}"; {suggest(name, sorted(buses))}'
        elif not is_bus and name in buses:
            reason = f'"{name}" is a three-phase bus; name one phase of it, as in "{name}.a"'
        elif owner != name and name not in stars and not (owner in buses and phase):
            nodes = [
                *sorted(stars),
                *(f"{bus}.{phase}" for bus in sorted(buses) for phase in PHASES),
            ]
            reason = f'there is no node "{name}"; {suggest(name, nodes)}'
        else:
            continue
        raise InputError(reason, f"{component.name}.{field}")
