"""What all relays share: a function that picks their class, a delay, and what a trip operates."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from emt.circuit import Action, Form, Notice
from emt.components.base import Clock, Component, Order
from emt.components.fields import PHASES, Text, Texts, Time, chosen, fail
from emt.components.names import Pole, address
from emt.components.roles import Reports
from emt.components.wiring import Wiring
from emt.errors import placed

ALL_PHASES = 0b111


class Plane(NamedTuple):
    """Where a function is drawn: the signals ``NAME.across_LOOP`` against ``NAME.up_LOOP``."""

    across: str
    up: str
    words: tuple[str, str]  # for the two axes
    unit: str
    #: Returns its characteristic, as x + jy.
    border: Callable[[], Any]
    is_closed: bool  # does it pick up within that, or else above it?


class Relay(Component):
    """Measures the power-frequency part of its inputs over the last cycle.

    Parameters
    ----------
    function
        ``"overcurrent"``, ``"reactive"``, ``"active"``, ``"distance"``, ``"differential"`` or
        ``"logic"``. Each has further fields of its own.
    delay : s
        From pick-up, or from the end of its curve, to trip.
    opens, closes
        The breakers and switches that a trip operates.
    """

    kind = "relay"
    reports = Reports.TRIPS
    #: By function: its class.
    classes: ClassVar[dict[str, type["Relay"]]] = {}
    functions: ClassVar[tuple[str, ...]] = ()

    function: Text = "overcurrent"
    delay: Time = 0.0
    opens: Texts = ()
    closes: Texts = ()

    def __init_subclass__(cls) -> None:
        Relay.classes.update(dict.fromkeys(vars(cls).get("functions", ()), cls))

    def __new__(cls, /, name: str | None = None, **fields: Any) -> Self:
        if name is None:  # it is being copied
            return object.__new__(cls)
        own = Relay.classes[_function(name, fields)]
        self: Any = object.__new__(cls if issubclass(cls, own) else own)
        if not isinstance(self, cls):
            self.__init__(name, **fields)
        return self  # type: ignore[no-any-return]

    def __init__(self, /, name: str, **fields: Any) -> None:
        spelt = {"function": _function(name, fields)} if "function" in fields else {}
        super().__init__(name, **fields | spelt)

    def check(self) -> None:
        if set(self.opens) & set(self.closes):
            fail("closes", 'names a switch that is also in "opens"; keep one')

    def references(self) -> Iterable[tuple[str, str, tuple[str, ...]]]:
        return [
            (field, name, ("breaker", "switch")) for field, name in self.named(("opens", "closes"))
        ]

    def opened(self) -> Sequence[str]:
        return self.opens

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        for other in others:
            if other.name in self.closes and "angle" in other.given():
                yield "closes", f"closes {other.name} at the trip, and does not wait for its angle"

    def orders(self, clock: Clock) -> Iterable[Order]:
        for action, names in ((Action.OPEN, self.opens), (Action.CLOSE, self.closes)):
            for name in names:
                for pole, delay in clock.after_trip(name, action).items():
                    yield Order(
                        pole, action, np.maximum(delay, 0.0), (Pole(self.name), Notice.TRIP)
                    )

    def plane(self) -> Plane | None:
        return None

    def inputs(self, wiring: Wiring, field: str, signal: str, unit: str) -> Sequence[Form]:
        """Return a single signal, or the three of a group."""
        if signal in wiring.groups and wiring.units[signal] == unit:
            return wiring.groups[signal]
        return [wiring.signal(signal, unit, f"{self.name}.{field}")]

    def add(self, wiring: Wiring, kernel: str, loops: dict[str, int], **fields: Any) -> None:
        """Add its detector, with an element for each of the `loops`: a name, and its phases."""
        detector = wiring.add_detector(
            self.name, function=kernel, elements=tuple(loops.values()), delay=self.delay, **fields
        )
        signals = {"level": (detector.level, "")}
        if plane := self.plane():
            for loop in loops:
                detector.points.append((wiring.circuit.reading(), wiring.circuit.reading()))
                for word, variable in zip(plane[:2], detector.points[-1], strict=True):
                    signals[f"{word}_{loop}".rstrip("_")] = variable, plane.unit
        for word, (variable, unit) in signals.items():
            wiring.add_signal(f"{self.name}.{word}", {variable: 1.0}, unit)
            wiring.of_relays.add(f"{self.name}.{word}")
        for name in self.opens:
            wiring.tripped_by[name].append(wiring.detectors[self.name])


def phases_of(signal: str, count: int) -> dict[str, int]:
    """Name the elements for so many inputs. One that is no single phase's trips for all."""
    if count > 1:
        return {phase: 1 << k for k, phase in enumerate(PHASES)}
    part = address(signal).part
    return {"": 1 << PHASES.index(part) if part in tuple(PHASES) else ALL_PHASES}


def _function(name: str, fields: dict[str, Any]) -> str:
    with placed(f"{name}.function"):
        return chosen(fields.get("function", "overcurrent"), Relay.classes)
