"""Runs a circuit in time: prepares the kernels' arrays, and serves the loop when it returns."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Form
from emt.solver import fast
from emt.solver.bank import BankKeeper
from emt.solver.companion import Companion
from emt.solver.dead_cores import DeadCores
from emt.solver.fittings import Command, Fittings
from emt.solver.followers import HighestFlux, highest_fluxes
from emt.solver.kernels import layout
from emt.solver.kernels.bundles import Batch, Control, Output, Outset, Yardstick
from emt.solver.kernels.layout import Floats
from emt.solver.kernels.loop import run_batch
from emt.solver.kernels.switching import DAMPED_STEPS
from emt.solver.packing import pack_detectors, pack_limiters, pack_ports
from emt.solver.problems import Cause, SolverError
from emt.solver.start import Start
from emt.solver.watch import watcher
from emt.solver.waves import InFlight, in_flight, pack_waves, take_up

# How many slots to compute between two chances for Python to see an interrupt
_SLOTS_PER_PAUSE = 50_000_000
_STEPS_WORTH_A_BOUND = 300_000  # in one batch


class Snapshot(NamedTuple):
    """A run at one sample, from which an engine with a shorter step can go on.

    An `Outset` would not do: its cursor counts in one engine's steps, and it leaves the waves to
    that engine's own rings.
    """

    time: float
    values: Floats
    switches: NDArray[Any]
    states: NDArray[np.uint8]
    due: Floats
    waves: InFlight | None


class Engine:
    """One circuit, step and set of signals, ready to run with any times for its commands.

    It keeps its factors from run to run. It serves one thread, and may share its working
    arrays with a `similar` engine of that thread. `fast_path` forces the fast path on, where
    it is possible, or off.
    """

    def __init__(
        self,
        start: Start,
        steps: int,
        commands: Sequence[Command],
        signals: Sequence[Form],
        floor: float,
        fast_path: bool | None = None,
        similar: "Engine | None" = None,
    ) -> None:
        eq = self._equations = start.equations
        energies = {varistor.energy for varistor in eq.circuit.varistors}
        forms = [*signals, *(switch.trigger[0] for switch in eq.circuit.switches if switch.trigger)]
        companion = Companion(eq, start.step, not all(map(energies.isdisjoint, forms)))
        self._network = companion.network
        self._signals, self._steps = len(signals), steps
        self._cycle = 1 / (eq.circuit.frequency * start.step)
        self.fittings: Fittings = (
            similar.fittings
            if similar and similar.fittings.made_for == Fittings.needs(eq, commands, signals)
            else Fittings(eq, commands, signals)
        )
        trickle = max(floor, eq.circuit.stray_current)
        self._control = Control(
            *self.fittings.control_arrays, eq.circuit.omega, start.step, floor, trickle
        )

        values = start.values()
        ports = pack_ports(start, values)
        limiters = pack_limiters(start, self.fittings.limiter_rows)
        self._extras = pack_waves(start), ports, limiters, pack_detectors(start, len(signals))
        self._remember(values)
        self._steady = start.steady_parts(values)
        self._remember(self._steady)
        stride = max(_SLOTS_PER_PAUSE // eq.size, 16)
        self._stride = stride - stride % layout.LAP or stride
        self._consistent = start.consistent
        self._dead_cores = DeadCores(start) if eq.circuit.lossy_cores else None
        cursor = np.zeros(1, layout.CURSOR)
        cursor[["begun", "sample", "shelf", "culprit", "pause"]] = (
            True,
            -1,
            -1,
            -1,
            self._stride - 1,
        )
        cursor[["damping", "steady"]] = DAMPED_STEPS * (not start.consistent), len(self._steady) > 0
        cursor["switched"] = not start.phasors  # the sources come on
        self._outset = Outset(cursor, values, values, self.fittings.first_switches)

        is_dense = fast_path is not False and fast.suits_dense_step(companion)
        if fast_path is None:
            fast_path = fast.pays(companion, len(self.fittings.block), steps)
        self.is_fast = fast_path and fast.is_possible(eq)
        probes = self.fittings.dense_probes() if self.is_fast else None
        self._keeper = BankKeeper(companion, probes, ports, is_dense)

    def _remember(self, values: Floats) -> None:
        """Set the history terms for a trapezoidal step, in one vector of values or in several."""
        eq, coefficients = self._equations, self._network.coefficients
        values[..., eq.histories : eq.oscillators] = (
            coefficients[layout.TRAPEZOID_CURRENT] * values[..., eq.currents : eq.drops]
            + coefficients[layout.TRAPEZOID_DROP] * values[..., eq.drops : eq.histories]
        )

    def has_clamped(self) -> bool:
        """Has a varistor or a core been above its level in the last run?"""
        return bool(self._control.cursor[0]["clamped"])

    def highest_fluxes(self) -> list[HighestFlux]:
        """Return each motor's, over all runs so far."""
        ports = self._extras[1]
        return highest_fluxes(ports.followers) if ports and ports.followers else []

    def met_states(self) -> NDArray[np.uint8]:
        """Return the switch states that it has factors for."""
        return self._keeper.bank.states[: self._keeper.bank.used]

    def record(
        self,
        times: Floats,
        last: int | None = None,
        snapshot: Snapshot | None = None,
        every_event: bool = True,
    ) -> tuple[Floats, list[tuple[float, int, int]]]:
        """Run once, from the start or from after a snapshot, to the end or to the sample `last`.

        Return the waveforms, and each event's time, subject and kind. Without `every_event`,
        the run ends when its signals are zero for good.
        """
        first = self._rewind() if snapshot is None else self._resume(snapshot)
        last = self._steps if last is None else last
        waveforms = np.empty((self._signals, last + 1 - first))
        output = self._output(waveforms, first, last)
        if not every_event:
            output = output._replace(carriers=self.fittings.carriers)
        room = 1024 + 8 * (len(self._control.switches) + len(self.fittings.block))
        control = self._control._replace(log=np.empty(room, layout.EVENT))
        events: list[tuple[float, int, int]] = []
        for error in self._run(control, output, self._batch(times[None]), events).values():
            raise self._timed(error, times)
        waveforms[:, control.cursor[0]["sample"] + 1 - first :] = 0
        return waveforms, events

    def reduce(
        self,
        times: Floats,
        origins: Floats,
        floors: Sequence[float],
        detailed: bool,
        peak_only: bool = False,
        with_swell: bool = False,
    ) -> tuple[NDArray[Any], dict[int, SolverError]]:
        """Run once for each row of times. Return the tallies, and why any point failed."""
        if peak_only and len(times) * self._steps > _STEPS_WORTH_A_BOUND:
            self._keeper.bound(self._signals, self._steps)
        tallies = np.zeros((len(times), self._signals), layout.TALLY)
        tallies["floor"] = floors
        output = self._output(np.empty((0, 0)), self._rewind(), self._steps)._replace(
            tallies=tallies,
            origins=origins / self._network.step,
            yardstick=Yardstick(self._steps, self._cycle, detailed, peak_only, with_swell),
        )
        with self._shared_part(self._batch(times), output, origins) as batch:
            output = output._replace(carriers=self.fittings.carriers)
            failures = self._run(self._control, output, batch, [])
        return tallies, {k: self._timed(error, times[k]) for k, error in failures.items()}

    def _timed(self, error: SolverError, times: Floats) -> SolverError:
        """The loop notices a divergence only when it pauses, so run again with closer pauses."""
        if error.cause != Cause.DIVERGED or error.time is None:
            return error
        noticed, sound = round(error.time / self._network.step), -1
        for stride in (math.isqrt(noticed) + 1, 1):
            output = self._output(np.empty((0, 0)), self._rewind(), noticed + 1)
            batch = self._batch(times[None])
            with suppress(SolverError):
                for sample in range(sound + stride, noticed + 1, stride):
                    self._run_up_to(sample, output, batch)
                    sound = sample
        error.time = min(sound + 1, noticed) * self._network.step
        return error

    @contextmanager
    def _shared_part(self, batch: Batch, output: Output, origins: Floats) -> Iterator[Batch]:
        """Run what all points have in common once, and give the batch that goes on from there."""
        control, work, (waves, *_, sensing) = self._control, self.fittings.work, self._extras
        varies = (batch.times != batch.times[0]).any(axis=0)
        instants = np.append(
            batch.times[:, varies], origins if (origins != origins[0]).any() else []
        )
        parting = instants.min(initial=np.inf) / self._network.step
        lap = layout.LAP if self.is_fast else layout.BLOCK
        sample = int(min(parting, self._steps) - 1) // lap * lap - 1
        # A pole that prestrikes acts before its time.
        unforeseen = self.fittings.waits_for_trip | (self.fittings.rdds > 0)
        if len(origins) == 1 or sample < 0 or (varies & unforeseen).any():
            yield batch
            return
        try:
            self._run_up_to(
                sample, output._replace(yardstick=output.yardstick._replace(peak_only=False)), batch
            )
        except SolverError:  # every point will meet it, and say so
            self._rewind()
            yield batch
            return
        cursor, kept = control.cursor.copy(), self._extras
        cursor["shelf"], cursor["pause"] = -1, sample + self._stride - (sample + 1) % self._stride
        output.tallies[1:] = output.tallies[0]
        self._extras = (
            waves and waves._replace(initial=waves.memory.copy()),
            *kept[1:3],
            sensing
            and sensing._replace(
                first_detectors=sensing.detectors.copy(), initial=sensing.integrals.copy()
            ),
        )
        self._rewind()
        try:
            yield batch._replace(
                due=np.where(varies, batch.times, control.due),
                outset=Outset(
                    cursor, work.values.copy(), work.saved.copy(), control.switches.copy()
                ),
            )
        finally:
            self._extras = kept

    def snapshots(self, times: Floats, samples: Sequence[int]) -> Iterator[Snapshot]:
        """Run once, and stop at each of these samples, which rise and come before the last."""
        control, step, waves = self._control, self._network.step, self._extras[0]
        output = self._output(np.empty((0, 0)), self._rewind(), self._steps)
        batch = self._batch(times[None])
        for sample in samples:
            self._run_up_to(sample, output, batch)
            yield Snapshot(
                sample * step,
                self.fittings.work.values.copy(),
                control.switches.copy(),
                control.states.copy(),
                control.due.copy(),
                waves and in_flight(waves, sample, step),
            )

    def _run_up_to(self, sample: int, output: Output, batch: Batch) -> None:
        """Begin the batch's first point, or go on with it, and stop at a sample before its last."""
        cursor, outset = self._control.cursor[0], batch.outset.cursor.copy()
        batch = batch._replace(outset=batch.outset._replace(cursor=outset))
        while not cursor["begun"] or cursor["sample"] < sample:
            done = cursor["sample"] if cursor["begun"] else -1
            cursor["pause"] = outset["pause"] = min(sample, done + self._stride)
            while (status := self._go_on(self._control, output, batch)) != layout.PAUSED:
                self._serve(status, self._control)

    def _batch(self, times: Floats) -> Batch:
        times = np.ascontiguousarray(times, float)
        due = np.where(self.fittings.waits_for_trip, np.inf, times)
        reports = self._dead_cores is not None
        return Batch(
            times, due, self._outset, self._consistent, self._steady, self._stride, reports
        )

    def _rewind(self) -> int:
        cursor = self._control.cursor[0]
        cursor["point"], cursor["begun"], cursor["logged"] = 0, False, 0
        return 0

    def _resume(self, snapshot: Snapshot) -> int:
        """Take up a snapshot, and return the number of the next sample."""
        control, step, waves = self._control, self._network.step, self._extras[0]
        sample, values = round(snapshot.time / step), self.fittings.work.values
        control.cursor[:] = 0
        cursor = control.cursor[0]
        cursor["begun"], cursor["sample"], cursor["time"] = True, sample, sample * step
        cursor["shelf"], cursor["culprit"], cursor["pause"], cursor["damping"] = -1, -1, sample, 2
        cursor["switched"] = True
        values[:], control.states[:], control.due[:] = (
            snapshot.values,
            snapshot.states,
            snapshot.due,
        )
        self._remember(values)
        control.switches[:] = snapshot.switches
        for row in ("current_row", "voltage_row"):
            control.switches[row] = self.fittings.first_switches[row]
        if waves and snapshot.waves:
            take_up(waves, snapshot.waves, self._network, sample, values)
        return sample + 1

    def _output(self, waveforms: Floats, first: int, last: int) -> Output:
        return Output(
            self.fittings.probes,
            self.fittings.block,
            waveforms,
            first,
            np.empty((1, 0), layout.TALLY),
            np.zeros(1),
            Yardstick(last, self._cycle, False, False),
            self.fittings.carriers[:0],
        )

    def _go_on(self, control: Control, output: Output, batch: Batch) -> int:
        if (last := self.fittings.keeper) and last is not self._keeper:
            self._keeper.take_room(last)
        self.fittings.keeper = self._keeper
        bank, work = self._keeper.bank, self.fittings.work
        return run_batch(self._network, bank, work, control, output, batch, *self._extras)

    def _run(
        self, control: Control, output: Output, batch: Batch, events: list[tuple[float, int, int]]
    ) -> dict[int, SolverError]:
        cursor = control.cursor[0]
        failures: dict[int, SolverError] = {}
        watch = watcher.get()
        while True:
            if watch:
                watch(cursor["begun"] * max(cursor["sample"], 0) / self._steps)
            status = self._go_on(control, output, batch)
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
        elif status == layout.SWITCHED and self._dead_cores:
            switches = control.switches
            before, after = switches["was_closed"].tobytes(), switches["closed"].tobytes()
            switches["was_closed"], control.cursor["switched"] = switches["closed"], False
            self._dead_cores.follow(before, after, self.fittings.work)
        elif status == layout.NOT_CONVERGED:
            culprit = control.cursor[0]["culprit"]
            raise SolverError(
                Cause.NO_CONVERGENCE, [v for v, slot in eq.slot.items() if slot == culprit]
            )
        elif status == layout.DIVERGED:
            raise SolverError(Cause.DIVERGED, [infeed.emfs[0] for infeed in eq.circuit.infeeds])
