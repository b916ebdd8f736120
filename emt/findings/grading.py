"""The times that overcurrent relays and fuses take by their curves, and who backs up whom."""

import math
from typing import NamedTuple

from emt.components import Fuse
from emt.components.names import address
from emt.components.protection.relays.overcurrent import OvercurrentRelay
from emt.errors import EmtError
from emt.model.fault_paths import FaultPaths
from emt.model.layout import phases_of
from emt.model.model import Model

Device = OvercurrentRelay | Fuse

# Of a back-up's current. With less, a relay is for another kind of fault.
_CARRIES = 0.1


class Graded(NamedTuple):
    device: Device
    #: Its Ik'', primary and RMS, and the time that it takes for that.
    current: float
    time: float
    scale: float  # its input, over the primary current
    referral: float  # the voltage of its level, over that at the fault
    backs_up: "Graded | None" = None

    @property
    def referred(self) -> float:
        return self.current * self.referral

    @property
    def margin(self) -> float:
        return self.time - self.backs_up.time if self.backs_up else math.nan


def devices_of(model: Model) -> list[Device]:
    relays = (one for one in model.case.all(OvercurrentRelay) if not one.release)
    return [*model.case.all(Fuse), *relays]


class Grading:
    """All that see the first fault by their curves, each with those that are nearer to it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._faulted = model.faulted(model.faulted_states(model.timetable())[0])
        self._paths = FaultPaths(model, self._faulted)
        self._all = [*map(self._graded, devices_of(model))]
        self._seeing = [one for one in self._all if math.isfinite(one.time)]

    @classmethod
    def of(cls, model: Model) -> "Grading | None":
        """Return None if the fault has no Ik''."""
        try:
            return None if model.circuit.controls.sources else cls(model)
        except EmtError:
            return None

    def beyond(self, device: Device) -> list[Graded]:
        parts = self._paths.beyond(self.part(device))
        return [one for one in self._seeing if self.part(one.device) in parts]

    def blind_beyond(self, device: Device) -> list[Graded]:
        """List those nearer to the fault that are set too high for it."""
        parts = self._paths.beyond(self.part(device))
        own = next(one.referred for one in self._all if one.device is device)
        nearer = (one for one in self._all if self.part(one.device) in parts)
        return [one for one in nearer if math.isinf(one.time) and one.referred > _CARRIES * own]

    def from_the_fault_outwards(self) -> list[Graded]:
        order = sorted(self._seeing, key=lambda one: (len(self.beyond(one.device)), one.time))
        return [one._replace(backs_up=self._backed_up(one.device)) for one in order]

    def part(self, device: Device) -> str:
        return address(self._model.wiring.primary(_signal(device))).owner

    def _backed_up(self, device: Device) -> Graded | None:
        """At each next place the quickest acts, and the slowest of those is to be waited for."""
        beyond = self.beyond(device)
        further = {other.device.name for one in beyond for other in self.beyond(one.device)}
        nearest = sorted((o for o in beyond if o.device.name not in further), key=lambda o: -o.time)
        quickest = {self.part(one.device): one for one in nearest}
        return max(quickest.values(), key=lambda one: one.time, default=None)

    def _graded(self, device: Device) -> Graded:
        model, signal = self._model, _signal(device)
        names = phases_of(signal) if signal in model.wiring.groups else [signal]
        current = max(abs(model.phasor(name, self._faulted)) for name in names) / math.sqrt(2)
        places = signal, f"{model.case.faults[0].name}.v"
        own, there = (model.layout.signal_voltage(address(name)) for name in places)
        scale, referral = model.wiring.scale(signal), own / there if own and there else 1.0
        return Graded(device, current / scale, device.time_at(current), scale, referral)


def grading(model: Model) -> list[Graded]:
    """List them if any has a curve, or backs another up."""
    devices = devices_of(model)
    has_curve = any(device.curve for device in devices)
    if not (model.case.faults and (has_curve or devices[1:])):
        return []
    graded = found.from_the_fault_outwards() if (found := Grading.of(model)) else []
    return graded if has_curve or any(one.backs_up for one in graded) else []


def _signal(device: Device) -> str:
    return f"{device.name}.i" if isinstance(device, Fuse) else device.current
