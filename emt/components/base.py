"""What every kind of component can say about itself."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from emt import units
from emt.circuit import Action, Notice
from emt.components.fields import Name
from emt.components.names import Pole
from emt.components.neutral import Neutral
from emt.components.roles import Reports, Symbol
from emt.components.table import Table, checked

if TYPE_CHECKING:
    from emt.components.wiring import Wiring


class Order(NamedTuple):
    """Tells a switch to act. In a study, the time is an array with a value for each point."""

    switch: Pole
    action: Action
    time: Any
    after: tuple[Pole, Notice] | None = None  # from which the time counts


class Clock(Protocol):
    """What a component may need to know of the others to give its orders."""

    #: The angular frequency of a steady start, or 0 for a start from rest.
    steady_omega: float
    #: A signal's peak phasor in the undisturbed network.
    prefault: Callable[[str], complex]
    #: What a fault's pole carries with no other but the link to earth, over its current with all.
    share_alone: Callable[[Pole], float]

    def after_trip(self, switchgear: str, action: Action) -> dict[Pole, Any]:
        """Map each pole of a breaker or switch that a relay operates to its delay."""

    def first_stage(self, fault: str, of_short_circuit: bool = False) -> Any:
        """Return when a fault's current is due to begin, or to be more than a weak earth fault."""

    def next_at_angle(self, phasor: complex, time: Any, angle: Any) -> Any:
        """Return the first instant from `time` on at which a phasor's sine has this angle."""


class Component(Table):
    """A part of a network: a name, and then the fields of its table in a case file."""

    kind: ClassVar[str]
    #: The fields that name buses, and those that name single nodes.
    bus_fields: ClassVar[tuple[str, ...]] = ()
    node_fields: ClassVar[tuple[str, ...]] = ()
    #: The fields that only `orders` reads. Studies vary them without rebuilding the circuit,
    #: so `orders` must work with arrays in their place.
    timing_fields: ClassVar[tuple[str, ...]] = ()
    reports: ClassVar[Reports] = Reports.NOTHING
    #: Are its buses on one voltage level?
    joins_level: ClassVar[bool] = False
    #: Can it make a current swing more slowly than the power frequency?
    swings: ClassVar[bool] = False
    #: Does the load flow find its EMF?
    holds_set_point: ClassVar[bool] = False
    #: Does it run from its one node to earth?
    ends_at_earth: ClassVar[bool] = False
    symbol: ClassVar[Symbol] = Symbol.BOX
    letter: ClassVar[str] = ""
    #: The fields that its label gives, with their units.
    labelled: ClassVar[tuple[tuple[str, str], ...]] = ()

    name: Name

    def __init__(self, /, name: str, **fields: Any) -> None:
        checked(str(name), lambda: Table.__init__(self, name=name, **fields))

    def named(self, fields: Iterable[str]) -> list[tuple[str, str]]:
        """Pair each of these fields with each name that it holds."""
        pairs = []
        for field in fields:
            value = getattr(self, field)
            for name in (value,) if isinstance(value, str) else value or ():
                pairs.append((field, name))
        return pairs

    @property
    def buses(self) -> list[str]:
        return [name for _, name in self.named(self.bus_fields)] if self.bus_fields else []

    @property
    def nodes(self) -> list[str]:
        return [name for _, name in self.named(self.node_fields)] if self.node_fields else []

    def current_groups(self) -> list[str]:
        """List those that are recorded and tabled, if it reports its currents."""
        return [f"{self.name}.i"]

    def circuits(self) -> list[list[str]]:
        """List its buses, apart for each part of it that stands on its own in a diagram."""
        return [self.buses]

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        """Map each star point's node name to its bus and its neutral."""
        return {}

    def rated_voltages(self) -> dict[str, float]:
        """Map buses to the line-to-line voltage that this component is made for there."""
        return {}

    def references(self) -> Iterable[tuple[str, str, tuple[str, ...]]]:
        """List the other components that it names: the field, the name, the kinds that fit."""
        return ()

    def energises(self) -> bool:
        return False

    def on_line(self) -> tuple[str, float] | None:
        """Return the line that it sits on, and how far along."""
        return None

    def reads(self) -> Sequence[str]:
        """List the currents of other components that it measures."""
        return ()

    def senses(self) -> Sequence[str]:
        """List the names in its formulas, or "t" if they have none."""
        return ()

    def scale(self) -> float:
        """Return what its currents are, over those that it measures."""
        return 1.0

    def opened(self) -> Sequence[str]:
        """List the other components that it may open."""
        return ()

    def left_behind(self) -> Sequence[str]:
        """List its fields that give times from the start of the run, and so follow no fault."""
        return ()

    def label(self) -> list[str]:
        """Return the lines of text beside its symbol."""
        given = self.given()
        figures = [units.show(given[f], unit) for f, unit in self.labelled if given.get(f)]
        return [self.name[:20], ", ".join(figures), *self._earthing()]

    def _earthing(self) -> Iterable[str]:
        for star, (_, neutral) in self.star_points().items():
            if not neutral.solid:
                size = units.show(math.hypot(neutral.r, neutral.x), "ohm")
                yield f"{star.partition('.')[2]}: {'isolated' if neutral.isolated else size}"

    def doubts(self, others: Sequence["Component"]) -> Iterable[tuple[str, str]]:
        """List the fields that are valid but probably not meant, each with the reason."""
        return ()

    def overloaded(self, share: float) -> tuple[str, str]:
        """Return the field and the reason, when it can start with only this share of its power."""
        raise NotImplementedError

    def build(self, wiring: "Wiring") -> None:
        """Add its primitives to the circuit, and name its signals."""
        raise NotImplementedError

    def orders(self, clock: Clock) -> Iterable[Order]:
        return ()
