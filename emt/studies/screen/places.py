"""The user's network at rest, with one fault put at any bus."""

from collections.abc import Iterable
from typing import Any

from emt import units
from emt.case.description import Case
from emt.components import Block, Breaker, Component, Fault, Fuse, Relay
from emt.components.elements.ideal_sources import IdealSource
from emt.components.switching.switch import Switchgear
from emt.studies.screen.gauge import Timing
from emt.studies.symmetry import angles_of

_OF_OPERATING = {
    *("open_at", "close_at", "after", "counts_from", "angle", "delay", "close_delay"),
    *("closing_resistor", "rdds", "arc_voltage", "chop", "min_arcing_time", "restrike"),
}
_OF_CONTROL = {"control", "field_control", "power_control", "opening_time", "reclose"}
_CYCLES = 4.5  # of a run that shows a fault's peak, wherever on the wave it begins


class Places:
    """Its faults and all that measures or controls are left out, and nothing in it switches."""

    def __init__(self, case: Case) -> None:
        idle = [
            p.name for p in case.components if p.reads() or isinstance(p, Fault | Block | Relay)
        ]
        changes: dict[str, Any] = dict.fromkeys([*idle, "simulation.record", "simulation.start"])
        for part in case.components:
            changes |= {f"{part.name}.{field}": None for field in part.given().keys() & _OF_CONTROL}
            if isinstance(part, IdealSource) and part.control:
                changes[f"{part.name}.amplitude"] = 0.0
        for gear in case.all(Switchgear):
            changes |= {
                f"{gear.name}.{field}": None for field in gear.given().keys() & _OF_OPERATING
            }
        timing = {"step": case.simulation.first_step, "duration": _CYCLES / case.frequency}
        changes |= {f"simulation.{field}": value for field, value in timing.items()}
        still = case.with_scenarios({}).replace(changes)
        self.network = _with_parts(still, map(_unmelting, still.components))
        self.buses = list(dict.fromkeys(b for part in self.network.components for b in part.buses))
        names = (*(fault.name for fault in case.faults), "F", "screened_fault")
        self.fault = next(
            name for name in names if name not in {*self.network.tables(), *self.buses}
        )

    def with_fault(self, bus: str, at: dict[str, Any] | None = None) -> Case:
        """By default, it is in three phases to earth."""
        case = _with_parts(self.network, (*self.network.components, Fault(self.fault, bus=bus)))
        return case.replace(at) if at else case

    def at(self, bus: str, timing: Timing, is_even: bool) -> dict[str, Any]:
        """Return the keys that make this fault."""
        (family, cube), period = timing, 1 / self.network.frequency
        fields: dict[str, Any] = {"bus": bus, "phases": family.phases, "earth": family.earth}
        fields["angle"] = float(angles_of(cube[:, 0], is_even)[0])
        delays = dict(zip(family.late, (cube[0, 1:] * period).tolist(), strict=True))
        fields |= {f"delay.{family.poles_of(pole)[0]}": delays.get(pole, 0.0) for pole in "abce"}
        return {f"{self.fault}.{field}": value for field, value in fields.items()}

    def in_words(self, at: dict[str, Any]) -> str:
        fields = {key.partition(".")[2]: value for key, value in at.items()}
        delays = ((pole, fields[f"delay.{pole}"]) for pole in ("a", "b", "c", "earth"))
        late = "".join(f", {pole} +{units.show(t, 's', 3)}" for pole, t in delays if t > 1e-6)
        kind = fields["phases"] + ("-earth" if fields["earth"] else " unearthed")
        return f"{kind} at {fields['angle']:.1f}°{late}"


def _unmelting(part: Component) -> Component:
    return Breaker(part.name, between=part.between) if isinstance(part, Fuse) else part


def _with_parts(case: Case, parts: Iterable[Component]) -> Case:
    return Case(parts, case.simulation, frequency=case.frequency, title=case.title, file=case.file)
