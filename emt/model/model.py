"""A case made ready to solve."""

import copy
import gc
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt import limits, units
from emt.by_point import maths
from emt.case.description import Case, require_case
from emt.circuit import Form
from emt.compiled import Ints
from emt.components import Block, Component
from emt.components.fields import PHASES
from emt.components.names import BETWEEN_PHASES, Pole, address
from emt.components.roles import Reports
from emt.components.wiring import Wiring
from emt.errors import InputError
from emt.model.cores import allow_for_later_loads, hold_open_fluxes
from emt.model.layout import Layout, phases_of
from emt.model.messages import explained
from emt.model.noise import noise_floors
from emt.model.restrikes import time_restrikes
from emt.model.timetable import Timetable
from emt.model.tuning import measure_for_coils
from emt.model.varistors import overdriven
from emt.solver.commands import Command
from emt.solver.engine import Engine
from emt.solver.equations import Equations
from emt.solver.loadflow import LoadFlow
from emt.solver.phasor import Phasors, PhasorSystem, evaluate, varistor_amplitudes
from emt.solver.start import Start
from emt.solver.steady_blocks import with_blocks
from emt.solver.subtransient import solve_faulted

_MOST_FOLLOWERS = 4
_OF_A_SETTING = 1e-4  # a relay's level below this is nothing
_FEWEST_STEPS_A_CYCLE = 4


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Building makes no garbage, and searching for some would grow faster than the network."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Model:
    """The circuit of a case, its phasor solutions, and engines that run it.

    With a `similar` model, it shares whatever depends on the connections alone.
    """

    def __init__(self, case: Case, similar: "Model | None" = None) -> None:
        self.case = require_case(case)
        self.layout = Layout(case)
        self.step, self.steps = case.simulation.first_step, case.simulation.steps
        with case.blamed(), _no_garbage_collection():
            parts = case.components, case.frequency, self.step, self.layout.rated_voltage
            self.wiring = Wiring(*parts)
            if self.wiring.untuned:
                self.wiring = Wiring(*parts, measure_for_coils(case, self.layout, self.wiring))
            if not self.wiring.units:
                raise InputError("the case has towers alone; add a source and a line to run it")
            self.wiring.link()
            hold_open_fluxes(self.wiring)
            arrange = similar.equations.like if similar else Equations
            self.equations: Equations = arrange(self.wiring.circuit)
        self.circuit = self.wiring.circuit
        self.first_states = [int(switch.closed) for switch in self.circuit.switches]
        self._faulted: dict[bytes, Phasors] = {}
        self._shares_alone: dict[Pole, float] = {}
        #: The inverters that a fault leaves with no angle to settle at.
        self.slipping: dict[bytes, list[int]] = {}
        self._flow: LoadFlow | None = None  # with its factors, until the start has used them

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_flow": None}

    def retimed(self, case: Case) -> "Model":
        """Return the model of a case that differs from this one only in when things happen."""
        other = copy.copy(self)
        other.case = case
        return other

    def explained(self) -> AbstractContextManager[None]:
        return explained(self.case, self.wiring)

    def form(self, signal: str) -> Form:
        form = self.wiring.find(signal)
        if form is None:
            raise KeyError(signal)
        return form

    @cached_property
    def watched(self) -> list[Component]:
        """Those whose currents are reported. Of many motors and inverters, the largest few."""
        ranked = sorted(self.circuit.followers, key=lambda follower: -follower.data.rating)
        minor = set(self.wiring.owners(one.emfs[0] for one in ranked[_MOST_FOLLOWERS:]))
        return [part for part in self.case.reporting(Reports.CURRENTS) if part.name not in minor]

    def default_signals(self) -> list[str]:
        """List what is recorded unless the case says otherwise."""
        watched = sorted(self.watched, key=lambda part: Reports.STAGES not in part.reports)
        groups = [group for component in watched for group in component.current_groups()]
        measuring = [part.name for part in self.case.reporting(Reports.FLUX) if part.reads()]
        groups += [
            f"{name}.{signal}" for name in measuring * bool(watched) for signal in ("i", "flux")
        ]
        groups += [f"{block.name}.out" for block in self.case.all(Block) * bool(watched)]
        groups += [f"{place}.v" for c in watched for place in c.buses or [c.name]]
        return [
            name
            for group in dict.fromkeys(groups)
            for name in (phases_of(group) if group in self.wiring.groups else [group])
        ] or [name for name in self.wiring.names() if name not in self.wiring.of_relays]

    # Phasors

    @cached_property
    def fault_switches(self) -> list[int]:
        faults = {fault.name for fault in self.case.faults}
        return [k for pole, k in self.wiring.switches.items() if pole.owner in faults]

    @cached_property
    def first_faults_there(self) -> dict[str, str]:
        """Map each fault to the first that is at the same spot."""
        spots = {fault.name: (fault.bus, fault.on_line()) for fault in self.case.faults}
        return {name: next(k for k in spots if spots[k] == spot) for name, spot in spots.items()}

    def without_faults(self, states: Sequence[int] | NDArray[np.uint8]) -> NDArray[np.uint8]:
        healthy = np.array(states, np.uint8)
        healthy[self.fault_switches] = 0
        return healthy

    @cached_property
    def healthy(self) -> Phasors:
        """The steady state with no fault, not even one that is on from the start."""
        if any(fault.closed for fault in self.case.faults):
            return self.faulted(self.without_faults(self.first_states))
        return self.prefault

    @cached_property
    def prefault(self) -> Phasors:
        with self.explained():
            eq, states, frequency = self.equations, self.first_states, self.case.frequency
            if not self.circuit.infeeds:
                return PhasorSystem(eq, states, frequency).driven()
            self._flow = LoadFlow(PhasorSystem(eq.for_load_flow(states), states, frequency))
            return self._flow.solve()

    def faulted(self, states: NDArray[np.uint8]) -> Phasors:
        """Solve with these switch states, and each infeed as it is when a fault begins."""
        key = states.tobytes()
        if key not in self._faulted:
            with self.explained():
                system = PhasorSystem(self.equations, key, self.case.frequency, subtransient=True)
                if self.circuit.infeeds:
                    self._faulted[key], self.slipping[key] = solve_faulted(system, self.prefault)
                else:
                    self._faulted[key] = system.driven()
        return self._faulted[key]

    def faulted_states(self, timetable: Timetable) -> NDArray[np.uint8]:
        """By point: the switch states that define Ik''."""
        states, closed = timetable.faulted_states(), timetable.faulted_states(all_closings=True)
        # Faults on a dead network begin only when a breaker closes onto them.
        for key in set(map(bytes, states[(states != closed).any(axis=1)])):
            distinct = np.frombuffer(key, np.uint8)
            currents = (f"{fault.name}.i.a" for fault in self.case.faults)
            if not any(self.group_amplitude(name, self.faulted(distinct)) for name in currents):
                same = (states == distinct).all(axis=1)
                states[same] = closed[same]
        return states

    def phasor(self, signal: str, solution: Phasors) -> complex:
        """Return a signal's peak phasor, which is exactly zero if it is only noise."""
        value = evaluate(self.equations, self.form(signal), solution)
        return value if abs(value) > self.floor(signal) else 0j

    def group_amplitude(self, signal: str, solution: Phasors) -> float:
        """Return the largest amplitude among a signal and its fellow phases."""
        where = address(signal)
        parts = BETWEEN_PHASES if where.part in BETWEEN_PHASES else PHASES
        fellows = map(where.with_part, parts) if where.part in tuple(parts) else [signal]
        return maths.largest(*(abs(self.phasor(fellow, solution)) for fellow in fellows))

    def overdriven(self, solution: Phasors) -> dict[str, tuple[float, float]]:
        """Name the varistors that would conduct in a solution, which takes them as linear."""
        return overdriven(self.wiring, varistor_amplitudes(self.equations, solution))

    def undisturbed(self, signal: str) -> complex:
        return self.phasor(signal, self.prefault)

    def share_alone(self, pole: Pole) -> float:
        """Return what a fault's pole carries with its link to earth alone, over that with all."""
        if pole not in self._shares_alone:  # each batch of a study asks
            self._shares_alone[pole] = self._share_alone(pole)
        return self._shares_alone[pole]

    def _share_alone(self, pole: Pole) -> float:
        switches, states = self.wiring.switches, np.array(self.first_states, np.uint8)
        states[[switches[pole], switches[Pole.earth_link(pole.owner)]]] = 1
        alone = abs(self.phasor(pole.signal("i"), self.faulted(states)))
        if alone <= self.least_current:
            return 0.0
        states[[k for other, k in switches.items() if other.owner == pole.owner]] = 1
        return alone / maths.largest(
            abs(self.phasor(pole.signal("i"), self.faulted(states))), alone
        )

    def rated_amplitude(self, signal: str) -> float:
        """Return the peak voltage that is one per unit where a signal is taken, or NaN."""
        voltage = self.layout.signal_voltage(address(signal))
        if voltage is None:
            return self.circuit.largest_source or math.nan
        between_phases = address(signal).part in BETWEEN_PHASES
        return voltage * math.sqrt(2 if between_phases else 2 / 3)

    # Noise

    @cached_property
    def _floors(self) -> dict[str, float]:
        return noise_floors(self.equations, self.step)

    @cached_property
    def least_current(self) -> float:
        """A switch that carries less has only noise, or a vanishing capacitance's current."""
        return maths.largest(self._floors["A"], self.circuit.stray_current)

    def floor(self, signal: str) -> float:
        """Return the size below which a signal is rounding noise."""
        unit = self.wiring.unit(signal)
        return self._floors.get(unit, _OF_A_SETTING * (signal in self.wiring.of_relays))

    # What the waveforms can hold

    @cached_property
    def can_ring(self) -> bool:
        """Can a current be more than offsets, the power frequency and a machine's harmonics?"""
        circuit = self.circuit
        has_capacitance = bool(self.equations.capacitance.any() or circuit.waves)
        is_bent = bool(circuit.nonlinear_branches or circuit.controls.sources)
        return has_capacitance or is_bent or len(circuit.oscillators) > 1

    def drifts(self, signal: str, was_beyond_level: bool) -> bool:
        """Has anything but a linear, passive network shaped this signal?"""
        circuit = self.circuit
        burns = any(switch.arc and switch.arc.always for switch in circuit.switches)
        # A block's events switch nothing, but the damped steps to them leave their trace.
        if circuit.infeeds or burns or circuit.controls.blocks:
            return True
        if not was_beyond_level or circuit.varistors:
            return was_beyond_level
        # A current transformer does not load the network, so only what reads it is bent by it.
        reader = self.case.tables().get(address(signal).owner)
        is_read = isinstance(reader, Component) and bool(reader.reads())
        owners = self.wiring.owners(core.current for core in circuit.cores)
        return is_read or not all(self.case[name].reads() for name in owners)

    def needs_whole_run(self, signal: str) -> bool:
        """Is it a relay's or a meter's, of which a snapshot keeps nothing?"""
        meters = {meter.output for meter in self.circuit.controls.meters}
        return signal in self.wiring.of_relays or not meters.isdisjoint(self.form(signal))

    # Time

    @cached_property
    def is_timed(self) -> bool:
        """Does each pole close when it is told to, and not when its voltage strikes it?"""
        return not any(switch.withstand or switch.rdds for switch in self.circuit.switches)

    @cached_property
    def time(self) -> NDArray[np.float64]:
        """The instants of the samples."""
        return np.arange(self.steps + 1, dtype=float) * self.step

    def timetable(
        self, varied: Mapping[str, Component] | None = None, networks: Ints | None = None
    ) -> Timetable:
        """Return that of one run or, with each one's network, of many points."""
        with self.case.blamed():
            return Timetable(self, varied or {}, np.zeros(1, int) if networks is None else networks)

    @cached_property
    def start(self) -> Start:
        self._check_step()
        allow_for_later_loads(self)
        if self.case.simulation.start == "zero":
            return Start(self.equations, self.step, {})
        with self.explained():
            _ = self.prefault if self.circuit.infeeds else None
            flow, self._flow = self._flow, None
            start = Start.steady(self.equations, self.first_states, self.step, flow)
            return with_blocks(start, self.first_states) if self.circuit.controls.blocks else start

    def engine(
        self,
        timetable: Timetable,
        signals: Sequence[str],
        fast_path: bool | None = None,
    ) -> Engine:
        time_restrikes(self, timetable)
        forms = [self.form(signal) for signal in signals]
        with self.explained():
            commands, noise = timetable.commands, self._floors["A"]
            return Engine(self.start, self.steps, commands, forms, noise, fast_path)

    def replaying_engine(
        self, commands: Sequence[Command], signals: Sequence[str], step: float
    ) -> Engine:
        """Return an engine for the same circuit at any step, in which no relay gives orders.

        At another step, it is for a short stretch, through which the relays stand as they did.
        """
        circuit = copy.copy(self.circuit)
        is_read = circuit.controls.reads_relays or self.wiring.of_relays.intersection(signals)
        if not (step == self.step and is_read):
            circuit.detectors = []
        start = replace(self.start, equations=self.equations.with_circuit(circuit), step=step)
        forms, steps = map(self.form, signals), round(self.steps * self.step / step)
        with self.explained():
            return Engine(start, steps, commands, list(forms), self._floors["A"])

    def _check_step(self) -> None:
        circuit = self.circuit
        highest = max(circuit.oscillators)
        if highest * self.step > 1 / _FEWEST_STEPS_A_CYCLE:
            reason = (
                f"cannot follow {units.show(highest, 'Hz')}; "
                f"use {units.show(0.01 / highest, 's', 2)} or less"
            )
            raise InputError(reason, "simulation.step", self.case.file)
        if circuit.detectors and 1 / (circuit.frequency * self.step) > limits.MEMORY_STEPS:
            reason = f"gives a relay more than {limits.MEMORY_STEPS:,} samples a cycle; lengthen it"
            raise InputError(reason, "simulation.step", self.case.file)
