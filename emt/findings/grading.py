"""The times that overcurrent relays and fuses take by their curves, and who backs up whom."""

import math
from typing import NamedTuple

from emt.components import Fuse
from emt.components.names import address
from emt.components.protection.relays.overcurrent import OvercurrentRelay
from emt.components.switching.switch import Switchgear
from emt.model.layout import Groups, phases_of
from emt.model.model import Model

Device = OvercurrentRelay | Fuse


class Graded(NamedTuple):
    device: Device
    #: Its Ik'', primary and RMS, and the time that it takes for that.
    current: float
    time: float
    scale: float  # its input, over the primary current
    referral: float  # the voltage of its level, over that at the fault
    backs_up: "Graded | None" = None

    @property
    def margin(self) -> float:
        return self.time - self.backs_up.time if self.backs_up else math.nan


def grading(model: Model) -> list[Graded]:
    """List them for the first fault, from that outwards, if any has a curve."""
    case = model.case
    relays = (one for one in case.all(OvercurrentRelay) if not one.release)
    devices: list[Device] = [*case.all(Fuse), *relays]
    if not (case.faults and any(device.curve for device in devices)):
        return []
    seeing = [one for device in devices if math.isfinite((one := _graded(model, device)).time)]
    beyond = {one.device.name: _beyond(model, one, seeing) for one in seeing}
    found = []
    for one in sorted(seeing, key=lambda one: (len(beyond[one.device.name]), one.time)):
        nearest = min(
            beyond[one.device.name],
            key=lambda other: (-len(beyond[other.device.name]), other.time),
            default=None,
        )
        found.append(one._replace(backs_up=nearest))
    return found


def _signal(device: Device) -> str:
    return f"{device.name}.i" if isinstance(device, Fuse) else device.current


def _graded(model: Model, device: Device) -> Graded:
    signal, fault = _signal(device), model.case.faults[0].name
    solution = model.faulted(model.faulted_states(model.timetable())[0])
    names = phases_of(signal) if signal in model.wiring.groups else [signal]
    current = max(abs(model.phasor(name, solution)) for name in names) / math.sqrt(2)
    own, there = (model.layout.signal_voltage(address(name)) for name in (signal, f"{fault}.v"))
    scale, referral = model.wiring.scale(signal), own / there if own and there else 1.0
    return Graded(device, current / scale, device.time_at(current), scale, referral)


def _beyond(model: Model, one: Graded, others: list[Graded]) -> list[Graded]:
    """List those through which every way from this one to the fault leads."""
    fault, own = model.case.faults[0], _part(model, one)
    closed = [p for p in model.case.components if not isinstance(p, Switchgear) or p.closed]

    def cuts_off(part: str) -> bool:
        links = [
            [p.name, *model.layout.places(p)] for p in closed if p.name not in (part, fault.name)
        ]
        joined = Groups([*links, [fault.name, fault.line or fault.bus or ""]])
        return joined[own] != joined[fault.name]

    return [
        other for other in others if _part(model, other) != own and cuts_off(_part(model, other))
    ]


def _part(model: Model, one: Graded) -> str:
    return address(model.wiring.primary(_signal(one.device))).owner
