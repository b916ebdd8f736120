"""The times that relays and fuses take by their settings, and who backs up whom."""

import math
from typing import NamedTuple

from emt.components import Fuse, Relay
from emt.components.names import address
from emt.components.protection.relays.differential import DifferentialRelay
from emt.components.protection.relays.overcurrent import OvercurrentRelay
from emt.errors import EmtError
from emt.model.fault_paths import FaultPaths
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.results.run import Run

Device = Relay | Fuse
#: Those that have a time for each current.
WITH_CURVES = OvercurrentRelay, Fuse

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
    def is_set_too_high(self) -> bool:
        return math.isinf(self.time) and isinstance(self.device, WITH_CURVES)

    @property
    def referred(self) -> float:
        return self.current * self.referral

    @property
    def margin(self) -> float:
        return self.time - self.backs_up.time if self.backs_up else math.nan


def devices_of(model: Model) -> list[Device]:
    return [*model.case.all(Fuse), *(relay for relay in model.case.all(Relay) if relay.reads())]


def switchgear_of(device: Device) -> set[str]:
    return {device.name} if isinstance(device, Fuse) else set(device.opens)


class Grading:
    """All that see the first fault by their curves, each with those that are nearer to it."""

    def __init__(self, run: Run) -> None:
        self._model = model = run.data.model
        self._holding = _holding(run)
        self._faulted = model.faulted(model.faulted_states(model.timetable())[0])
        self._paths = FaultPaths(model, self._faulted)
        self._all = [*map(self._graded, devices_of(model))]
        self._seeing = [one for one in self._all if math.isfinite(one.time)]

    @classmethod
    def of(cls, run: Run) -> "Grading | None":
        """Return None if the fault has no Ik''."""
        try:
            return None if run.data.model.circuit.controls.sources else cls(run)
        except EmtError:
            return None

    def beyond(self, device: Device) -> list[Graded]:
        """Two that open the same breaker need no margin."""
        parts, own = self._paths.beyond(self.part(device)), switchgear_of(device)
        nearer = (one for one in self._seeing if self.part(one.device) in parts)
        return [one for one in nearer if not set() < switchgear_of(one.device) <= own]

    def blind_beyond(self, device: Device) -> list[Graded]:
        """List those nearer to the fault that are set too high for it."""
        parts = self._paths.beyond(self.part(device))
        own = next(one.referred for one in self._all if one.device is device)
        nearer = (one for one in self._all if self.part(one.device) in parts)
        return [one for one in nearer if one.is_set_too_high and one.referred > _CARRIES * own]

    def from_the_fault_outwards(self) -> list[Graded]:
        order = sorted(self._seeing, key=lambda one: (len(self.beyond(one.device)), one.time))
        # A differential relay is for its own zone, and backs nothing up.
        units = [one for one in order if isinstance(one.device, DifferentialRelay)]
        backed = {o.device.name: self._backed_up(o.device) for o in order if o not in units}
        listed = (one for one in order if one not in units or one in backed.values())
        return [one._replace(backs_up=backed.get(one.device.name)) for one in listed]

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
        currents = self._phasors(signal)
        current = max(map(abs, currents))
        if isinstance(device, OvercurrentRelay) and device.release:
            voltages = self._phasors(device.voltage or "") * len(currents)
            current = max(map(device.measured, currents, voltages))
        if isinstance(device, WITH_CURVES):
            time = device.time_at(current)
        else:
            time = device.delay if device.name in self._holding else math.inf
        places = signal, f"{model.case.faults[0].name}.v"
        own, there = (model.layout.signal_voltage(address(name)) for name in places)
        scale, referral = model.wiring.scale(signal), own / there if own and there else 1.0
        return Graded(device, current / scale, time, scale, referral)

    def _phasors(self, signal: str) -> list[complex]:
        names = phases_of(signal) if signal in self._model.wiring.groups else [signal]
        return [self._model.phasor(name, self._faulted) / math.sqrt(2) for name in names]


def _holding(run: Run) -> set[str]:
    """Name the relays that stand picked up when the first pole parts, or else at the end."""
    partings = (e.time for e in run.events if e.action == "part" and e.time >= run.origin)
    until = next(partings, math.inf)
    changes = (e for e in run.events if e.action in ("pickup", "dropout") and e.time <= until)
    return {name for name, last in {e.name: e.action for e in changes}.items() if last == "pickup"}


def grading(run: Run) -> list[Graded]:
    """List them if any has a curve, or backs another up."""
    devices = devices_of(run.data.model)
    has_curve = any(isinstance(device, WITH_CURVES) and device.curve for device in devices)
    if not (run.case.faults and (has_curve or devices[1:])):
        return []
    graded = found.from_the_fault_outwards() if (found := Grading.of(run)) else []
    return graded if has_curve or any(one.backs_up for one in graded) else []


def _signal(device: Device) -> str:
    return f"{device.name}.i" if isinstance(device, Fuse) else device.reads()[0]
