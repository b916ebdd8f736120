"""Which signals and measures of a run or a record matter most."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from emt import units
from emt.components.roles import Reports
from emt.model.layout import phases_of
from emt.model.limiters import is_varistor_current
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
_MOST_CORES = 12
_SATURATED = 0.1  # of its current, the error that protection classes allow at most
_LEAST_SLOWING = 1e-3  # per unit


def of_pole(pole: str, kind: str) -> str:
    return f"{pole.replace('.', f'.{OF_POLES[kind]}.')}.{kind}"


class Headline:
    """What a summary of these shown signals is about."""

    def __init__(self, data: Signals, shown: Sequence[str]) -> None:
        self._data, self._shown = data, shown
        self._run = data if isinstance(data, Simulated) else None

    def _unit(self, name: str) -> str:
        return self._data.catalogue.unit(self._data.catalogue.signals(name)[0])

    @cached_property
    def signals(self) -> list[str]:
        """The currents of faults are always among them."""
        if isinstance(self._data, Recorded):
            return self._data.ranked(self._shown)[:_MOST_ROWS]
        assert self._run
        currents_first = sorted(self._shown, key=lambda name: self._unit(name) != "A")
        case, operated = self._run.case, {event.owner for event in self._run.events}
        names = [name for fault in case.faults for name in phases_of(f"{fault.name}.i")]
        for part in self._run.model.watched:
            if Reports.POLES not in part.reports or part.name in operated:
                names += (name for name in phases_of(f"{part.name}.i") if name in self._shown)
        if not names or case.simulation.record is not None:
            chosen = [name for name in currents_first if self._unit(name) == "A" or not names]
            names += chosen[:_MOST_ROWS]
        return list(dict.fromkeys(names))

    def kinds(self, name: str) -> Sequence[str]:
        is_linear = self._data.catalogue.signals(name)[0].is_linear
        is_linear &= not (self._run and is_varistor_current(self._run.model.wiring, name))
        is_linear &= name.partition(".")[0] not in self._controlled
        units = self._data.current_units if isinstance(self._data, Recorded) else ("A",)
        return OF_CURRENTS if is_linear and self._unit(name) in units else _OF_OTHERS

    @cached_property
    def flowing(self) -> list[str]:
        instants = self._data.read(self._data.measures(f"{n}.peak_time" for n in self.signals))
        pairs = zip(self.signals, instants, strict=True)
        return [name for name, instant in pairs if not math.isnan(instant.value)]

    @property
    def currents(self) -> list[str]:
        """Those that findings are about: in a record, only where it shows a fault."""
        names = [name for name in self.flowing if "ku" in self.kinds(name)]
        data = self._data
        return list(filter(data.is_fault_current, names)) if isinstance(data, Recorded) else names

    @property
    def short_circuit_currents(self) -> list[str]:
        """Those whose ku says something. Where switches only open, none does."""
        closes = any(event.action == "close" for event in self._data.events)
        return self.currents if closes or not self._run or self._run.case.faults else []

    def _reporting(self, what: Reports) -> list[str]:
        return [part.name for part in self._run.case.reporting(what)] if self._run else []

    @cached_property
    def _controlled(self) -> set[str]:
        return set(self._reporting(Reports.PEAKS_ONLY))

    def dies_away(self, name: str) -> bool:
        """Is this a motor's current, whose DC part may outlast its AC part however long the run?"""
        return name.partition(".")[0] in self._reporting(Reports.SPEED)

    @property
    def relays(self) -> list[str]:
        return self._reporting(Reports.TRIPS)

    @property
    def poles(self) -> list[str]:
        """Those of breakers, if they have parted."""
        breakers = self._reporting(Reports.POLES)
        return sorted(
            {e.name for e in self._data.events if e.action == "part" and e.owner in breakers}
        )

    @cached_property
    def absorbers(self) -> dict[str, list[str]]:
        """Map each component whose varistors have taken energy to the measures of that."""
        run, found = self._run, {}
        if not (run and run.model.circuit.varistors and run.has_clamped):
            return {}
        for name in self._reporting(Reports.ENERGY):
            if run.catalogue.has(f"{name}.energy"):
                current = "i_varistor" if run.catalogue.has(f"{name}.i_varistor") else "i"
                found[name] = [f"{name}.v.peak", f"{name}.{current}.peak", f"{name}.energy.peak"]
        energies = self._data.read(self._data.measures(names[-1] for names in found.values()))
        pairs = zip(found.items(), energies, strict=True)
        return dict(item for item, energy in pairs if energy.value > _LEAST_ENERGY)

    @cached_property
    def cores(self) -> list[str]:
        """The components that saturate, the deepest first, and any that measure and do not."""
        run = self._run
        if not (run and run.model.circuit.cores):
            return []
        knees, depths = run.model.wiring.knees, dict[str, float]()
        fluxes = [s.name for name in knees for s in run.catalogue.signals(f"{name}.flux")]
        for flux, peak in zip(fluxes, run.peaks(fluxes), strict=True):
            name = flux.partition(".")[0]
            depths[name] = max(depths.get(name, 0.0), peak / knees[name])
        listed = (name for name in knees if depths[name] >= 1 or run.case[name].reads())
        return sorted(listed, key=lambda name: -round(depths[name], 6))

    def of_core(self, name: str) -> list[tuple[str, str, str]]:
        """List each limb of a core, with the measures of its flux and of when it saturates."""
        fluxes = (signal.name for signal in self._data.catalogue.signals(f"{name}.flux"))
        return [
            (
                flux.replace(".flux", ""),
                f"{flux}.peak",
                f"{flux.replace('.flux', '.i')}.saturation_time",
            )
            for flux in fluxes
        ]

    def short_of_knee(self, name: str) -> str:
        """Describe a core whose flux stays below its knee, to follow its name.

        A current transformer with little secondary current loses all of it before it gets there.
        """
        assert self._run
        peaks = [f"{name}.{signal}.peak" for signal in ("flux", "i_exciting", "i")]
        measures = self._run.measures(peaks if self._run.case[name].reads() else peaks[:1])
        flux, *currents = (reading.value for reading in self._run.read(measures))
        share = f"{units.at_most(100 * flux / self._run.model.wiring.knees[name])} %"
        if currents and currents[0] > _SATURATED * currents[1]:
            lost, kept = (units.show(current, "A", 3) for current in currents)
            return (
                f"saturates, though its flux stops at {share} of its knee: its core takes up to "
                f"{lost}, beside a secondary peak of {kept}, and that knee is at 10 A RMS"
            )
        return f"does not saturate in this run: its flux reaches {share} of its knee"

    @property
    def listed_cores(self) -> list[str]:
        return self.cores[:_MOST_CORES]

    @cached_property
    def motors(self) -> list[str]:
        """Those whose speed changes, the most in the lead."""
        names = [name for name in self._reporting(Reports.SPEED) if f"{name}.i.a" in self.signals]
        self._data.fetch([f"{name}.speed" for name in names])
        changes = {name: float(np.ptp(self._data.stored[f"{name}.speed"])) for name in names}
        return sorted((n for n in names if changes[n] > _LEAST_SLOWING), key=lambda n: -changes[n])

    @cached_property
    def overvoltages(self) -> list[str]:
        """The highest phase of each place that clearly passes its rated peak, highest first."""
        if not self._run:
            return []
        case, model = self._run.case, self._run.model
        places = [bus for part in case.components for bus in part.buses]
        places += (part.name for part in case.components if part.on_line())
        names = [name for place in dict.fromkeys(places) for name in phases_of(f"{place}.v")]
        names += (
            name
            for name in self._shown
            if model.wiring.stored_unit(name) == "V" and name.partition(".")[0] not in case.tables()
        )
        names = [name for name in dict.fromkeys(names) if name not in self.signals]
        missing = [name for name in names if name not in self._run.stored]
        peaks = dict(zip(missing, self._run.peaks(missing), strict=True)) if missing else {}
        peaks |= {n: abs(self._run.stored[n]).max() for n in names if n not in peaks}
        ranked = sorted((-peaks[name] / model.rated_amplitude(name), name) for name in names)
        highest: dict[str, str] = {}
        for ratio, name in ranked:
            if -ratio > _OVERVOLTAGE:
                highest.setdefault(name.partition(".")[0], name)
        return list(highest.values())

    @property
    def listed_overvoltages(self) -> list[str]:
        return self.overvoltages[:_MOST_OVERVOLTAGES]

    def peaks(self) -> list[str]:
        """The measures that show whether the waveforms themselves can be trusted."""
        recoveries = [of_pole(pole, "trv_peak") for pole in self.poles]
        return [f"{name}.peak" for name in self.signals] + recoveries

    def measures(self) -> list[str]:
        """Those of the tables."""
        measures = [f"{name}.{kind}" for name in self.signals for kind in self.kinds(name)]
        measures += [of_pole(pole, kind) for pole in self.poles for kind in OF_POLES]
        for name in self.listed_overvoltages:
            measures += (f"{name}.{kind}" for kind in (*_OF_OTHERS, "peak_pu"))
        measures += (name for names in self.absorbers.values() for name in names)
        for name in self.listed_cores:
            measures += (measure for _, *own in self.of_core(name) for measure in own)
        measures += (f"{name}.speed.min" for name in self.motors)
        return measures + [f"{relay}.trip_time" for relay in self.relays]

    def group_measures(self) -> list[str]:
        groups = dict.fromkeys(name.rpartition(".")[0] for name in self.signals)
        whole = [group for group in groups if set(phases_of(group)) <= set(self.signals)]
        soonest = [f"{name}.i.saturation_time" for name in self.listed_cores]
        return [f"{group}.{kind}" for group in whole for kind in self.kinds(group)] + soonest


def worth_checking(names: Sequence[str]) -> list[str]:
    """Leave out the instants of a table's peaks: of nearly equal crests, either is right."""
    return [name for name in names if not name.endswith(".peak_time")]
