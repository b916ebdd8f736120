"""The ways along which a fault's current flows to it."""

from collections.abc import Iterator
from itertools import permutations

from emt.circuit import sequence_part
from emt.components import Component
from emt.components.switching.switch import Switchgear
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.solver.phasor import Phasors

#: A name, and whether it is that of a part; a bus may have the same.
_Place = tuple[str, bool]

_SAME = 1e-7  # voltages that differ by less than this share have no impedance between them
_BETWEEN_R_AND_X = 1 - 1j  # turns the power into any coil or resistor towards the real axis


class FaultPaths:
    """What the first fault changes in the positive sequence is largest there, and falls away.

    That holds whatever the load flow, and through any vector group.
    """

    def __init__(self, model: Model, faulted: Phasors) -> None:
        self._model, self._faulted = model, faulted
        self._open = {part.name for part in model.case.all(Switchgear) if not part.closed}
        #: Those that its current goes on to.
        self._next: dict[_Place, set[_Place]] = {}
        for part in model.case.components:
            for start, end in self._ways(part):
                self._next.setdefault((start, False), set()).add((part.name, True))
                self._next.setdefault((part.name, True), set()).update([(end, False)] * bool(end))

    def beyond(self, part: str) -> set[str]:
        """Name the parts that the current through this one then passes, on any of its ways."""
        fault = self._model.case.faults[0]
        goal = (fault.line, True) if fault.line else (fault.bus or "", False)
        passed = (one for one in self._reached((part, True)) if goal in {one, *self._reached(one)})
        return {name for name, is_part in passed if is_part and name != part}

    def _reached(self, start: _Place) -> set[_Place]:
        found, waiting = set[_Place](), [start]
        while waiting:
            new = self._next.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found

    def _ways(self, part: Component) -> Iterator[tuple[str, str]]:
        """Yield each bus at which the current enters, and one at which it leaves, if any."""
        if part.name in self._open and not self._change(f"{part.name}.i"):
            return
        if part.name == self._model.case.faults[0].line:
            yield from ((bus, "") for bus in part.buses)
            return
        for buses in (buses for buses in part.circuits() if buses[1:]):
            changes = {bus: self._in_per_unit(bus) for bus in buses}
            if max(changes.values()) > (1 + _SAME) * min(changes.values()):
                yield from (
                    way for way in permutations(buses, 2) if changes[way[0]] < changes[way[1]]
                )
            elif current := self._change(f"{part.name}.i"):
                outwards = self._change(f"{buses[0]}.v") * current.conjugate() * _BETWEEN_R_AND_X
                yield self._through_a_switch(buses, outwards.real)

    def _through_a_switch(self, buses: list[str], outwards: float) -> tuple[str, str]:
        """The change's power flows away from the fault. At a stiff source, there is none."""
        first, second = buses[:2]
        if not outwards:
            stiff = {
                bus
                for part in self._model.case.components
                if part.energises()
                for bus in part.buses
            }
            outwards = float(second in stiff)
        return (second, first) if outwards > 0 else (first, second)

    def _in_per_unit(self, bus: str) -> float:
        return abs(self._change(f"{bus}.v")) / (self._model.layout.rated_voltage(bus) or 1.0)

    def _change(self, group: str) -> complex:
        model = self._model
        if group not in model.wiring.groups:
            return 0j
        changes = (
            model.phasor(name, self._faulted) - model.phasor(name, model.healthy)
            for name in phases_of(group)
        )
        change = sequence_part("pos", list(changes))
        return change if abs(change) > model.floor(phases_of(group)[0]) else 0j
