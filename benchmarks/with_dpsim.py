"""The workloads in DPsim. Its sources are cosines, and its results come as CSV."""

import cmath
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dpsimpy
import numpy as np

from benchmarks import workloads as w

_QUIET = dpsimpy.LogLevel.off
_OPEN, _CLOSED = 1e9, 1e-6  # ohm
_EARTH = dpsimpy.emt.SimNode.gnd


class _Circuit:
    def __init__(self, three_phase: bool = False) -> None:
        self._phases = dpsimpy.PhaseType.ABC if three_phase else dpsimpy.PhaseType.Single
        self._library = dpsimpy.emt.ph3 if three_phase else dpsimpy.emt.ph1
        self._event = dpsimpy.event.SwitchEvent3Ph if three_phase else dpsimpy.event.SwitchEvent
        self.nodes: dict[str, Any] = {}
        self._parts: list[Any] = []
        self._events: list[Any] = []

    def add(self, kind: str, ends: Sequence[str], *parameters: Any) -> Any:
        part = getattr(self._library, kind)(f"part{len(self._parts)}", _QUIET)
        if parameters:
            part.set_parameters(*parameters)
        for end in ends:
            if end != "earth" and end not in self.nodes:
                self.nodes[end] = dpsimpy.emt.SimNode(end, self._phases)
        part.connect([self.nodes.get(end, _EARTH) for end in ends])
        self._parts.append(part)
        return part

    def sine(self, ends: Sequence[str], amplitude: float, angle: float) -> None:
        self.add("VoltageSource", ends, cmath.rect(amplitude, angle - math.pi / 2), 50.0)

    def earth_at(self, node: str, time: float, opened: Any = _OPEN, closed: Any = _CLOSED) -> None:
        switch = self.add("Switch", ["earth", node], opened, closed, time == 0)
        self._events.append(self._event(time, switch, True))

    def run(
        self, duration: float, step: float, watched: Sequence[Any], hertz: float = 50
    ) -> w.Floats:
        with tempfile.TemporaryDirectory() as folder:
            dpsimpy.Logger.set_log_dir(folder)
            logger = dpsimpy.Logger("currents")
            for index, part in enumerate(watched):
                logger.log_attribute(f"i{index}", "i_intf", part)
            simulation = dpsimpy.Simulation("benchmark", _QUIET)
            simulation.set_system(
                dpsimpy.SystemTopology(hertz, list(self.nodes.values()), self._parts)
            )
            simulation.set_domain(dpsimpy.Domain.EMT)
            simulation.set_time_step(step)
            simulation.set_final_time(duration)
            simulation.do_init_from_nodes_and_terminals(False)
            simulation.add_logger(logger)
            for event in self._events:
                simulation.add_event(event)
            simulation.run()
            return np.loadtxt(Path(folder, "currents.csv"), delimiter=",", skiprows=1).T[1:]


def fault() -> w.Floats:
    circuit, inductors = _Circuit(), []
    circuit.add("Inductor", ["n", "earth"], (w.X0 - w.X1) / 3 / w.OMEGA)
    for phase, angle, time in zip("abc", w.ANGLES, (0.0, *w.DELAYS), strict=True):
        circuit.sine(["n", f"e{phase}"], 1.0, angle)
        circuit.add("Resistor", [f"e{phase}", f"m{phase}"], w.RESISTANCE)
        inductors.append(circuit.add("Inductor", [f"m{phase}", phase], w.X1 / w.OMEGA))
        circuit.earth_at(phase, time)
    return circuit.run(w.FAULT_DURATION, w.STEP, inductors)


def ladder(sections: int, duration: float = w.LADDER_DURATION) -> w.Floats:
    circuit, inductors = _Circuit(), []
    for phase, angle in zip("abc", w.ANGLES, strict=True):
        circuit.sine(["earth", f"{phase}0"], w.LADDER_VOLTAGE * math.sqrt(2 / 3), angle)
        for k in range(1, sections + 1):
            here, middle = f"{phase}{k}", f"m{phase}{k}"
            circuit.add("Resistor", [f"{phase}{k - 1}", middle], w.SECTION_R)
            inductors.append(circuit.add("Inductor", [middle, here], w.SECTION_L))
            circuit.add("Capacitor", [here, "earth"], w.SECTION_C / (2 if k == sections else 1))
        circuit.add("Resistor", [f"{phase}{sections}", "earth"], w.LOAD_RESISTANCE)
    circuit.earth_at(f"a{sections}", w.LADDER_FAULT_AT)
    return np.asarray(circuit.run(duration, w.STEP, inductors[:1])[0])


def generator() -> w.Floats:
    circuit, data, rotor = _Circuit(three_phase=True), w.MACHINE, w.ROTOR
    amplitude, power = data["voltage"] * math.sqrt(2 / 3), w.GENERATOR_POWER
    machine = circuit.add("SynchronGeneratorDQTrapez", ["gen"])
    windings = (
        rotor[name]
        for name in ("xad", "xaq", "rfd", "xfd", "r1d", "x1d", "r1q", "x1q", "r2q", "x2q")
    )
    machine.set_parameters_fundamental_per_unit(
        *(
            data["rating"],
            data["voltage"],
            60,
            2,
            1300,
            data["ra"],
            data["xl"],
            *windings,
            data["h"],
        ),
        *(power, 0, amplitude, -math.pi / 2, power),
    )
    circuit.nodes["gen"].set_initial_voltage(-1j * data["voltage"])
    circuit.add("Resistor", ["earth", "gen"], np.eye(3) * data["voltage"] ** 2 / power)
    circuit.earth_at(
        "gen", w.GENERATOR_FAULT_AT, np.eye(3) * _OPEN, np.eye(3) * w.GENERATOR_FAULT_RESISTANCE
    )
    return circuit.run(w.GENERATOR_DURATION, w.GENERATOR_STEP, [machine], 60)
