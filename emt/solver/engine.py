"""Runs a circuit in time: prepares the kernels' arrays, and serves the loop when it returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Action, Form
from emt.solver import fast
from emt.solver.bank import BankKeeper
from emt.solver.companion import Companion, terms
from emt.solver.kernels import layout
from emt.solver.kernels.layout import Batch, Control, Floats, Output, Work, Yardstick
from emt.solver.kernels.loop import run_batch
from emt.solver.packing import pack_detectors, pack_ports, pack_switches, pack_waves
from emt.solver.problems import Cause, SolverError
from emt.solver.start import Start

# How many slots to compute between two chances for Python to see an interrupt
_SLOTS_PER_PAUSE = 50_000_000


class Command(NamedTuple):
    """What a switch is told. Its time comes with each run."""

    switch: int
    action: Action
    detector: int = -1  # if there is one, the time counts from its trip


class Engine:
    """One circuit, step and set of signals, ready to run with any times for its commands.

    It keeps its factors from run to run, and serves one thread. `fast_path` forces the fast
    path on, where it is possible, or off.
    """

    def __init__(
        self,
        start: Start,
        steps: int,
        commands: Sequence[Command],
        signals: Sequence[Form],
        floor: float,
        fast_path: bool | None = None,
    ) -> None:
        eq = self._equations = start.equations
        circuit = eq.circuit
        companion = Companion(eq, start.step)
        self._network = companion.network
        self._signals, self._steps = len(signals), steps
        self._cycle = 1 / (circuit.frequency * start.step)

        forms = list(signals)
        opening = {command.switch for command in commands if command.action == Action.OPEN}
        switches = pack_switches(circuit, opening, forms)
        values = start.values()
        self._extras = pack_waves(start), pack_ports(start, values), pack_detectors(start, forms)
        _, of_current, of_drop, _, _ = companion.network.coefficients
        values[eq.histories : eq.oscillators] = (
            of_current * values[eq.currents : eq.drops] + of_drop * values[eq.drops : eq.histories]
        )
        probes = eq.entries(forms)
        self._probes = terms(probes)
        self._block = fast.aligned(len(forms) * layout.BLOCK).reshape(-1, layout.BLOCK)

        if fast_path is None:
            fast_path = fast.pays(companion, len(forms), steps)
        self.is_fast = fast_path and fast.is_possible(eq)
        ports = self._extras[1]
        self._keeper = BankKeeper(
            companion,
            probes.dense((len(forms), eq.size)) if self.is_fast else None,
            [] if ports is None else ports.currents.tolist(),
        )
        self._work = Work(*np.zeros((3, eq.size)), np.zeros(eq.currents))  # type: ignore[call-arg]
        stride = max(_SLOTS_PER_PAUSE // eq.size, 16)
        self._batch = Batch(np.empty((0, 0)), values, switches, start.consistent, stride)
        self._control = Control(
            cursor=np.zeros(1, layout.CURSOR),
            switches=np.empty(len(switches), layout.SWITCH),
            states=np.zeros(len(switches), np.uint8),
            commands=np.array([tuple(command) for command in commands], layout.COMMAND),
            due=np.empty(len(commands)),
            log=np.empty(0, layout.EVENT),
            omega=circuit.omega,
            step=start.step,
            floor=floor,
        )

    def record(self, times: Floats) -> tuple[Floats, list[tuple[float, int, int]]]:
        """Run once. Return the waveforms, and each event's time, subject and kind."""
        waveforms = np.empty((self._signals, self._steps + 1))
        output = self._output(waveforms, np.empty((1, 0), layout.TALLY), np.zeros(1), False)
        room = 1024 + 8 * (len(self._control.switches) + len(self._block))
        control = self._control._replace(log=np.empty(room, layout.EVENT))
        events: list[tuple[float, int, int]] = []
        for error in self._run(control, output, times[None], events).values():
            raise error
        return waveforms, events

    def reduce(
        self, times: Floats, origins: Floats, floors: Sequence[float], detailed: bool
    ) -> tuple[NDArray[Any], dict[int, SolverError]]:
        """Run once for each row of times. Return the tallies, and why any point failed."""
        tallies = np.zeros((len(times), self._signals), layout.TALLY)
        tallies["floor"] = floors
        output = self._output(np.empty((0, 0)), tallies, origins / self._network.step, detailed)
        return tallies, self._run(self._control, output, times, [])

    def _output(
        self, waveforms: Floats, tallies: NDArray[Any], origins: Floats, detailed: bool
    ) -> Output:
        yardstick = Yardstick(self._steps, self._cycle, detailed)
        return Output(self._probes, self._block, waveforms, tallies, origins, yardstick)

    def _run(
        self, control: Control, output: Output, times: Floats, events: list[tuple[float, int, int]]
    ) -> dict[int, SolverError]:
        batch = self._batch._replace(times=np.ascontiguousarray(times, float))
        cursor = control.cursor[0]
        cursor["point"], cursor["begun"], cursor["logged"] = 0, False, 0
        failures: dict[int, SolverError] = {}
        while True:
            status = run_batch(
                self._network, self._keeper.bank, self._work, control, output, batch, *self._extras
            )
            if len(control.log):
                events += control.log[: cursor["logged"]].tolist()
                cursor["logged"] = 0
            if status == layout.DONE:
                return failures
            try:
                self._serve(status, control)
            except SolverError as error:
                error.time = float(cursor["time"])
                failures[int(cursor["point"])] = error
                cursor["point"], cursor["begun"] = cursor["point"] + 1, False

    def _serve(self, status: int, control: Control) -> None:
        eq = self._equations
        if status == layout.NEEDS_FACTORS:
            self._keeper.add(control.states)
        elif status == layout.NOT_CONVERGED:
            emf = eq.emfs + control.cursor[0]["culprit"]
            raise SolverError(
                Cause.NO_CONVERGENCE, [v for v, slot in eq.slot.items() if slot == emf]
            )
        elif status == layout.DIVERGED:
            raise SolverError(Cause.DIVERGED, [machine.emfs[0] for machine in eq.circuit.machines])
