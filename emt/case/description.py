"""A case: components, a frequency and the settings of a run."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar, cast

from emt.case import keys
from emt.case.names import check_names
from emt.case.scenario import Scenario, read_scenario
from emt.case.simulation import Simulation
from emt.components import KINDS, Component, Fault
from emt.components.fields import text
from emt.components.roles import Reports
from emt.conveniences import bound
from emt.errors import Argument, InputError, in_file, placed, quoted, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = TypeVar("Kind", bound=Component)

_BUILD_ORDER = {kind: index for index, kind in enumerate(KINDS)}


@dataclass(frozen=True, init=False)
class Case:
    """An immutable description of a network and of what happens to it.

    Parameters
    ----------
    components
        Such as ``[emt.Source("grid", ...), emt.Fault("F", ...)]``.
    simulation
        A `Simulation`, or a mapping with its fields.
    frequency : Hz
    title
    scenarios
        By name, each as a file has it: ``{"weak": {"set": {"grid.x1": 5}, "kinds": ["abc"]}}``.
    file
        Where it came from, for messages.

    Examples
    --------
    >>> case = Case([Source("grid", bus="hv", voltage="110 kV", x1="2.4 ohm"),
    ...              Fault("F", bus="hv")], simulation={"duration": "100 ms"})
    """

    components: tuple[Component, ...]
    simulation: Simulation
    frequency: float
    title: str
    scenarios: Mapping[str, Scenario] = field(hash=False)
    file: str = field(compare=False, repr=False)

    def __init__(
        self,
        components: Iterable[Component],
        simulation: Simulation | Mapping[str, Any],
        *,
        frequency: float | str = 50.0,
        title: str = "",
        scenarios: Mapping[str, Any] | None = None,
        file: str = "",
    ) -> None:
        vars(self)["file"] = file
        with self.blamed():
            components = list(components)
            for component in components:
                if not isinstance(component, Component):
                    raise InputError(f"{quoted(component)} is not a component", "components")
            if not isinstance(simulation, Simulation):
                if not isinstance(simulation, Mapping):
                    raise InputError('give a table with a duration, such as "200 ms"', "simulation")
                simulation = Simulation(**simulation)
            with placed("frequency"):
                vars(self)["frequency"] = keys.FREQUENCY.check(frequency)
            with placed("title"):
                vars(self)["title"] = text(title)
            # Grouped by kind, as in a file, so that a case equals itself when read back.
            ordered = tuple(sorted(components, key=lambda component: _BUILD_ORDER[component.kind]))
            vars(self).update(
                components=ordered, simulation=simulation, _named=check_names(ordered)
            )
            vars(self)["scenarios"] = {}
            if not isinstance(scenarios or {}, Mapping):
                raise InputError("each one needs a name: write [scenario.NAME]", "scenario")
            vars(self)["scenarios"] = {
                text(name): one
                if isinstance(one, Scenario)
                else read_scenario(name, one, self.tables(), lambda c: self.replace(c).tables())
                for name, one in (scenarios or {}).items()
            }

    def __getitem__(self, name: str) -> Component:
        """Return the component of this name."""
        named: dict[str, Component] = vars(self)["_named"]
        if name not in named:
            reason = f'there is no component "{name}"; {suggest(name, named)}'
            raise InputError(reason, file=self.file)
        return named[name]

    def all(self, kind: type[Kind]) -> list[Kind]:
        """List the components of one class."""
        return [component for component in self.components if isinstance(component, kind)]

    @cached_property
    def faults(self) -> list[Fault]:
        return self.all(Fault)

    def reporting(self, what: Reports) -> list[Component]:
        return [component for component in self.components if what in component.reports]

    def replace(self, changes: Mapping[str, Any]) -> "Case":
        """Return a copy with other values: ``case.replace({"F.delay.b": "5 ms"})``.

        A float is SI, and a string is read as in a file. None puts a field back to its default,
        and for a component's bare name leaves that out.
        """
        with self.blamed():
            tables = keys.changed(self.tables(), changes)
        top = {key: changes.get(key, getattr(self, key)) for key in keys.TOP_LEVEL}
        simulation = tables.pop("simulation")
        components = cast(Iterable[Component], tables.values())
        assert isinstance(simulation, Simulation)
        return Case(components, simulation, **top, scenarios=self.scenarios, file=self.file)

    def scenario(self, name: str) -> "Case":
        """Return the case as one of its `scenarios` has it. It has none of its own."""
        if (name := text(name)) not in self.scenarios:
            reason = f'there is no scenario "{name}"; {suggest(name, self.scenarios)}'
            raise InputError(reason, Argument("scenarios"), self.file)
        title = {"title": f"{self.title} ({name})" if self.title else name}
        try:
            case = self.replace(title | self.scenarios[name].all_changes(self.tables()))
        except InputError as error:
            raise InputError(error.reason, f"scenario.{name}: {error.place}", self.file) from None
        return case.with_scenarios({})

    def with_scenarios(self, scenarios: Mapping[str, Any]) -> "Case":
        """Return a copy that has these in place of its own."""
        top: dict[str, Any] = {key: getattr(self, key) for key in keys.TOP_LEVEL}
        return Case(self.components, self.simulation, **top, scenarios=scenarios, file=self.file)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the case file, whole or not at all."""
        bound("save_case")(self, path)

    def diagram(self) -> "Figure":
        """Return the one-line diagram, as a Matplotlib figure."""
        figure: Figure = bound("draw_diagram")(self)
        return figure

    def tables(self) -> dict[str, Any]:
        """Map the first part of each key to the table that it names."""
        return {"simulation": self.simulation, **vars(self)["_named"]}

    def blamed(self) -> AbstractContextManager[None]:
        """Put this case's file into any error that names none."""
        return in_file(self.file)

    def _repr_html_(self) -> str:
        return str(bound("case_html")(self))


def require_case(case: object) -> Case:
    if not isinstance(case, Case):
        raise InputError(f"{quoted(case)} is not a case; emt.load(...) reads one")
    return case
