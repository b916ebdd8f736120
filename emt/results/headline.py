"""Which signals and measures of a run or a record matter most."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from emt.components import Generator
from emt.components.names import Pole
from emt.components.roles import Reports
from emt.measures.names import Signal
from emt.measures.reading import Lack
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.model.varistors import harmless_size, is_varistor_current
from emt.results.cores import Cores
from emt.results.peaks import IDLE, peaks_of
from emt.results.recorded import Recorded
from emt.results.signals import Signals
from emt.results.simulated import Simulated

OF_CURRENTS = ("peak", "peak_time", "ku", "tz", "zero_free")
#: A pole's measures, and whether each is of its current or of its voltage.
OF_POLES = {
    **dict.fromkeys(("arcing_time", "dc_share", "breaking"), "i"),
    **dict.fromkeys(("trv_peak", "trv_time", "rrrv"), "v"),
}
_OF_OTHERS = ("peak", "peak_time")
_MOST_ROWS = 24
_OVERVOLTAGE = 1.2  # per unit
_MOST_OVERVOLTAGES = 12
_LEAST_ENERGY = 1.0  # J
_RAISED = 1.1  # times its load current
_LEAST_SLOWING = 1e-3  # per unit


def of_pole(pole: Pole, kind: str) -> str:
    return f"{pole.signal('v' if kind == 'trv_share' else OF_POLES.get(kind, 'i'))}.{kind}"


def shaft_torques(model: Model) -> dict[str, list[str]]:
    """Map each generator that has a shaft to the signals of its sections."""
    shafts = ((part.name, part.shaft) for part in model.case.all(Generator))
    return {
        name: [f"{name}.shaft_torque_{k}" for k in range(len(shaft.k))]
        for name, shaft in shafts
        if shaft
    }


def _fault_currents(model: Model) -> list[str]:
    groups = (group for fault in model.case.faults for group in fault.current_groups())
    return [name for group in groups for name in phases_of(group)]


def read_by_peaks(model: Model) -> list[str]:
    """List what `Headline.peaks` is sure to read."""
    return [name for name in _fault_currents(model) if model.form(name)]


def _place_voltages(model: Model) -> list[str]:
    places = [bus for part in model.case.components for bus in part.buses]
    places += (part.name for part in model.case.components if part.on_line())
    return [name for place in dict.fromkeys(places) for name in phases_of(f"{place}.v")]


def read_by_tables(model: Model) -> list[str]:
    """List the stored signals that the tables may come to read, before a run has shown which."""
    endings = {
        Reports.POLES: ("v",),
        Reports.ENERGY: ("v", "i", "i_varistor", "energy"),
        Reports.FLUX: ("i", "flux", "i_exciting"),
        Reports.SPEED: ("speed",),
        Reports.MELTS: ("i",),
    }
    groups = [
        f"{part.name}.{ending}"
        for what, some in endings.items()
        for part in model.case.reporting(what)
        for ending in some
    ]
    names = [name for group in groups for name in (group, *phases_of(group))]
    names += [*_fault_currents(model), *_place_voltages(model)]
    names += (f"{fault.name}.energy" for fault in model.case.faults if fault.arc)
    names += (name for sections in shaft_torques(model).values() for name in sections)
    return [name for name in names if model.wiring.stored_unit(name) is not None]


class Headline:
    """What a summary of these shown signals is about."""

    def __init__(self, data: Signals, shown: Sequence[str]) -> None:
        self._data, self._shown = data, shown
        self._run = data if isinstance(data, Simulated) else None

    def signal(self, name: str) -> Signal:
        return self._data.catalogue.signals(name)[0]

    def fault_of(self, name: str) -> str:
        """Name whose κ a current can be set beside. That is taken on a fault's first circuit."""
        where = self.signal(name).address
        return "" if where.circuit else where.owner

    def _unit(self, name: str) -> str:
        return self._data.catalogue.unit(self.signal(name))

    @cached_property
    def signals(self) -> list[str]:
        """The currents of faults are always among them."""
        if isinstance(self._data, Recorded):
            return self._data.ranked(self._shown)[:_MOST_ROWS]
        assert self._run
        currents_first = sorted(self._shown, key=lambda name: self._unit(name) != "A")
        case, operated = self._run.case, {event.owner for event in self._run.events}
        names = _fault_currents(self._run.model)
        for part in self._run.model.watched:
            if Reports.POLES not in part.reports or part.name in operated:
                names += (name for name in phases_of(f"{part.name}.i") if name in self._shown)
        if not names or case.simulation.record is not None:
            chosen = [name for name in currents_first if self._unit(name) == "A" or not names]
            names += chosen[:_MOST_ROWS]
        return list(dict.fromkeys(names))

    def kinds(self, name: str) -> Sequence[str]:
        is_linear = self.signal(name).is_linear
        is_linear &= not (self._run and is_varistor_current(self._run.model.wiring, name))
        is_linear &= self.signal(name).owner not in self._controlled
        units = self._data.current_units if isinstance(self._data, Recorded) else ("A",)
        return OF_CURRENTS if is_linear and self._unit(name) in units else _OF_OTHERS

    @cached_property
    def flowing(self) -> list[str]:
        return list(filter(self._flows, self.signals))

    def _flows(self, name: str) -> bool:
        data, run = self._data, self._run
        if not (run and run.model.wiring.stored_unit(name)):
            return not math.isnan(data.read(data.measures([f"{name}.peak_time"]))[0].value)
        # A phase that a fault leaves out need not be recorded to know that it carries nothing.
        return bool(run.model.form(name)) and self._peaks[name] > run.model.floor(name)

    @cached_property
    def _peaks(self) -> dict[str, float]:
        run = self._run
        assert run
        wiring = run.model.wiring
        names = [name for name in self.signals if wiring.stored_unit(name) and wiring.find(name)]
        run.fetch(names)
        return peaks_of(run, names)

    def is_idle(self, name: str) -> bool:
        """Has this phase next to nothing beside its fellows? Its times and slopes say nothing."""
        if not (self._run and self.signal(name).group and self._run.model.wiring.stored_unit(name)):
            return False
        phases = [one.name for one in self._run.fellows(self.signal(name))]
        peaks = peaks_of(self._run, phases)
        return peaks[name] < IDLE * max(peaks.values())

    @cached_property
    def currents(self) -> list[str]:
        """Those that findings are about: in a record, only where it shows a fault."""
        names = [name for name in self.flowing if "ku" in self.kinds(name)]
        data = self._data
        if isinstance(data, Recorded):
            return list(filter(data.is_fault_current, names))
        # Among machines, a load current has the offsets of every fault in the network.
        is_loaded = self._run and self._run.model.circuit.infeeds
        if not is_loaded:
            return names
        # That goes by the closings, and not by a peak, which a longer run may find elsewhere.
        firsts = {e.name: e.time for e in reversed(data.events) if e.action == "close"}
        instants = sorted({data.origin, *(time + 1e-3 * data.step for time in firsts.values())})
        return [name for name in names if any(self._is_raised(name, at) for at in instants)]

    def _is_raised(self, name: str, instant: float | None = None) -> bool:
        """A load current that a fault lowers, or leaves as it is, is no fault current.

        One that changes by more than its own size has turned round, and feeds the fault.
        """
        run = self._run
        if not (run and run.case.faults):
            return True
        model, (peak,) = run.model, run.read(run.measures([f"{name}.peak"]))
        before = model.group_amplitude(name, model.healthy)
        instant = peak.at if instant is None else instant
        if not 0 < run.amplitude(self.signal(name), instant) < _RAISED * before:
            return True
        states = run.switchgear.completed(max(instant, run.origin + 1e-3 * run.step))
        change = model.phasor(name, model.faulted(states)) - model.phasor(name, model.healthy)
        return abs(change) > _RAISED * before

    @cached_property
    def short_circuit_currents(self) -> list[str]:
        """Those whose ku says something. Where switches only open, none does."""
        closes = any(event.action == "close" for event in self._data.events)
        if not self._run:
            return self.currents
        names = list(filter(self._is_raised, self.currents)) * bool(closes or self._run.case.faults)
        peaks = self._run.read(self._run.measures(f"{name}.peak" for name in names))
        model = self._run.model
        melting = (e.time for e in self._run.events if e.action == "melt")
        limited = min(melting, default=math.inf) - 2 * self._run.step
        # An earlier peak is not the fault's, nor is one that the load's own crests come up to.
        return [
            name
            for name, peak in zip(names, peaks, strict=True)
            if not (peak.at < self._run.origin or peak.at > limited or self.is_idle(name))
            if not (model.case.faults and peak.value < _RAISED * self._load(name))
        ]

    def _load(self, name: str) -> float:
        """Return a current's amplitude with no fault."""
        assert self._run
        return abs(self._run.model.phasor(name, self._run.model.healthy))

    @property
    def surges(self) -> list[str]:
        """Those of them that have no ku after all, as their peak is a surge."""
        names = self.short_circuit_currents
        factors = self._data.read(self._data.measures(f"{name}.ku" for name in names))
        return [name for name, ku in zip(names, factors, strict=True) if ku.lack == Lack.SURGE]

    def _reporting(self, what: Reports) -> list[str]:
        return [part.name for part in self._run.case.reporting(what)] if self._run else []

    @cached_property
    def _controlled(self) -> set[str]:
        return set(self._reporting(Reports.PEAKS_ONLY))

    def dies_away(self, name: str) -> bool:
        """Is this a motor's current, whose DC part may outlast its AC part however long the run?"""
        return self.signal(name).owner in self._reporting(Reports.SPEED)

    @property
    def relays(self) -> list[str]:
        return self._reporting(Reports.TRIPS)

    @property
    def poles(self) -> list[Pole]:
        """Those of breakers, if they have parted."""
        breakers = self._reporting(Reports.POLES)
        return sorted(
            {e.pole for e in self._data.events if e.action == "part" and e.owner in breakers}
        )

    @cached_property
    def melted(self) -> dict[Pole, list[str]]:
        """Map each pole of a fuse that has melted to the measures of that."""
        fuses, since = self._reporting(Reports.MELTS), f"{1e3 * self._data.origin:.6g}ms"
        poles = sorted(
            {e.pole for e in self._data.events if e.action == "part" and e.owner in fuses}
        )
        kinds = "cut_off", "arcing_time", f"i2t@{since}:"
        return {pole: [of_pole(pole, kind) for kind in kinds] for pole in poles}

    @cached_property
    def arcs(self) -> dict[str, str]:
        """Map each fault that has one to the measure of its energy."""
        faults = self._run.case.faults if self._run else ()
        return {fault.name: f"{fault.name}.energy" for fault in faults if fault.arc}

    @property
    def restriking(self) -> list[Pole]:
        return sorted({event.pole for event in self._data.events if event.action == "restrike"})

    @cached_property
    def shafts(self) -> dict[str, list[str]]:
        return shaft_torques(self._run.model) if self._run else {}

    @cached_property
    def absorbers(self) -> dict[str, list[str]]:
        """Map each component whose varistors have taken energy to the measures of that."""
        run, found = self._run, {}
        if not (run and run.model.circuit.varistors and run.was_beyond_level):
            return {}
        for name in self._reporting(Reports.ENERGY):
            if run.catalogue.has(f"{name}.energy"):
                current = "i_varistor" if run.catalogue.has(f"{name}.i_varistor") else "i"
                found[name] = [f"{name}.v.peak", f"{name}.{current}.peak", f"{name}.energy.peak"]
        energies = run.measures(names[-1] for names in found.values())
        return dict(
            item
            for item, measure, energy in zip(
                found.items(), energies, run.read(energies), strict=True
            )
            if energy.value
            > max(_LEAST_ENERGY, harmless_size(run.model.wiring, measure.signals[0].name))
        )

    @cached_property
    def cores(self) -> Cores:
        return Cores(self._run)

    @cached_property
    def motors(self) -> list[str]:
        """Those whose speed changes or that fail to start, the greatest change in the lead."""
        flowing = {self.signal(name).owner for name in self.flowing}
        names = [name for name in self._reporting(Reports.SPEED) if name in flowing]
        self._data.fetch([f"{name}.speed" for name in names])
        speeds = {name: self._data.stored[f"{name}.speed"] for name in names}
        listed = (n for n in names if np.ptp(speeds[n]) > _LEAST_SLOWING or not speeds[n][0])
        return sorted(listed, key=lambda name: -np.ptp(speeds[name]))

    @cached_property
    def overvoltages(self) -> list[str]:
        """The highest phase of each place that clearly passes its rated peak, highest first."""
        if not self._run:
            return []
        case, model = self._run.case, self._run.model
        shown, parts = set(self.signals), case.tables()
        names = _place_voltages(model)
        names += (
            name
            for name in self._shown
            if model.wiring.stored_unit(name) == "V" and self.signal(name).owner not in parts
        )
        names = [name for name in dict.fromkeys(names) if name not in shown]
        peaks = peaks_of(self._run, names)
        ranked = sorted((-peaks[name] / model.rated_amplitude(name), name) for name in names)
        highest: dict[str, str] = {}
        for ratio, name in ranked:
            if -ratio > _OVERVOLTAGE:
                highest.setdefault(self.signal(name).owner, name)
        return list(highest.values())

    @property
    def listed_overvoltages(self) -> list[str]:
        return self.overvoltages[:_MOST_OVERVOLTAGES]

    def peaks(self) -> list[str]:
        """The measures that show whether the waveforms themselves can be trusted."""
        recoveries = [of_pole(pole, "trv_peak") for pole in self.poles]
        return [f"{name}.peak" for name in self.flowing] + recoveries

    def measures(self, instants: bool = True) -> list[str]:
        """Those of the tables. `instants` need no check: of equal crests, either is right."""
        pairs = [(name, kind) for name in self.signals for kind in self.kinds(name)]
        pairs += ((n, kind) for n in self.listed_overvoltages for kind in (*_OF_OTHERS, "peak_pu"))
        measures = [f"{name}.{kind}" for name, kind in pairs if instants or kind != "peak_time"]
        measures += [of_pole(pole, kind) for pole in self.poles for kind in OF_POLES]
        measures += (name for names in self.absorbers.values() for name in names)
        measures += (
            m
            for name in self.cores.listed
            for limb in self.cores.limbs(name)
            for m in limb.measures
        )
        measures += (of_pole(pole, "restrikes") for pole in self.restriking)
        measures += (f"{pole.signal('v')}.peak" for pole in self.restriking)
        measures += (f"{name}.peak" for sections in self.shafts.values() for name in sections)
        measures += (*self.arcs.values(), *(name for some in self.melted.values() for name in some))
        measures += (f"{name}.speed.min" for name in self.motors)
        return measures + [f"{relay}.trip_time" for relay in self.relays]

    def group_measures(self) -> list[str]:
        groups = dict.fromkeys(self.signal(name).group for name in self.signals)
        whole = [group for group in groups if set(phases_of(group)) <= set(self.signals)]
        soonest = [f"{name}.i.saturation_time" for name in self.cores.listed]
        return [f"{group}.{kind}" for group in whole for kind in self.kinds(group)] + soonest
