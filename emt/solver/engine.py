"""Runs a circuit in time: hands it to the compiled loop, and serves what that asks for."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from emt.circuit import Form
from emt.compiled import BundleList, Bytes, Flags, Floats, Ints, Records, Serving
from emt.solver.assembly import NO_REDUCER, NO_WAVEFORMS, Assembly
from emt.solver.commands import Command
from emt.solver.kernels import layout
from emt.solver.kernels.bundles import Batch, Copy, Nonlinear, Recorder, Reducer
from emt.solver.kernels.loop import run_batch
from emt.solver.kernels.side_by_side import run_side_by_side
from emt.solver.problems import SolverError
from emt.solver.server import Server
from emt.solver.start import Start
from emt.solver.switches import carriers

Kind = TypeVar("Kind", bound=Nonlinear)

# How many slots to compute between two chances for Python to see an interrupt
_SLOTS_A_PAUSE = 50_000_000
_STEPS_WORTH_A_BOUND = 300_000  # in one batch
_NO_EVENTS = np.empty(0, layout.EVENT)


class Runs(NamedTuple):
    """What has happened at each point of a batch."""

    #: By point, in order. A row ends with infinite times, at least one.
    events: Records
    failures: dict[int, SolverError]
    was_beyond_level: Flags


class Snapshot(NamedTuple):
    """A run at one sample, from which an engine with any other step can go on."""

    time: float
    values: Floats
    switches: Records
    states: Bytes
    due: Floats
    handed_over: list[Any]


class Engine:
    """A circuit, a step and a set of signals, ready to run with any times for its commands.

    The circuit's values may be by point, for several networks of one structure. It keeps its
    factors from run to run, and serves one thread. `fast_path` forces the fast path on, where it
    is possible, or forces every step to be solved from the factors.
    """

    def __init__(
        self,
        start: Start,
        steps: int,
        commands: Sequence[Command],
        signals: Sequence[Form],
        noise_current: float,
        fast_path: bool | None = None,
    ) -> None:
        eq, circuit = start.equations, start.equations.circuit
        self._start, self._steps = start, steps
        self._parts = parts = Assembly(start, steps, commands, signals, noise_current, fast_path)
        self._solver, self._recorder, self.is_fast = (
            parts.solver,
            parts.solver.recorder,
            parts.is_fast,
        )
        self._server = Server(start, steps, parts.cache, parts.kinds)
        self._carriers = carriers(circuit, signals)
        self._waits_for_trip = np.array([not command.is_timed for command in commands], bool)
        # A pole that prestrikes acts before its time.
        prestrikes = [bool(circuit.switches[command.switch].rdds) for command in commands]
        self._is_unforeseen = self._waits_for_trip | np.array(prestrikes, bool)
        pause = max(_SLOTS_A_PAUSE // eq.size, layout.BLOCK)
        self._pause = pause - pause % layout.RESTART_SAMPLES or pause - pause % layout.BLOCK

    def kind(self, wanted: type[Kind]) -> Kind | None:
        return next((kind for kind in self._solver.kinds if isinstance(kind, wanted)), None)

    def was_beyond_level(self) -> bool:
        """Has a varistor or a core been above its level in the last run?"""
        return bool(self._solver.cursor["was_beyond_level"])

    def met_states(self) -> Bytes:
        """Return the switch states that it has factors for."""
        return self._parts.cache.states

    # Many points

    def run(
        self,
        times: Floats,
        networks: Ints | None = None,
        *,
        lasts: Ints | int | None = None,
        waveforms: Floats = NO_WAVEFORMS,
        reducer: Reducer = NO_REDUCER,
        results: Sequence[Any] = (),
        varies_from: float = np.inf,
        every_event: bool = True,
        in_lanes: bool = False,
    ) -> Runs:
        """Run once for each row of times, in its network and up to its last sample.

        The samples go to the `waveforms`, by signal and point, or to the `reducer`. That fills the
        `results`, by point, in which the points do not differ before the time `varies_from`.
        Without `every_event`, a run ends when its signals are zero for good. `in_lanes`, where
        that is possible, is quicker for many points, and rounds otherwise than a single run.
        """
        in_lanes &= self._parts.suits_lanes
        batch = self._batch(times, self._steps if lasts is None else lasts, networks)
        if reducer.harmless.size and self._is_worth_a_bound(batch):
            self._parts.cache.bound(self._recorder.signals, self._steps)
        recorder, shared = self._recorder.replace(waveforms=waveforms, reducer=reducer), _NO_EVENTS
        if (sample := self._last_in_common(batch, varies_from)) > 0:
            whole = recorder.replace(reducer=reducer.replace(harmless=NO_REDUCER.harmless))
            log, failures = self._serve(self._batch(times[:1], sample), whole, in_lanes)
            if not failures:  # else every point will meet it, and say so
                for array in (waveforms.swapaxes(0, 1)[..., : sample + 1], *results):
                    array[1:] = array[:1]
                batch, shared = self._from_here(batch), log
        ending = recorder if every_event else recorder.replace(carriers=self._carriers)
        log, failures = self._serve(batch, ending, in_lanes)
        return Runs(log_by_point(log, len(times), shared), failures, batch.was_beyond_level)

    def _is_worth_a_bound(self, batch: Batch) -> bool:
        """It holds for one network, and only if that can neither bend nor trip."""
        is_sure = not (batch.networks.any() or self._solver.has_knees or self._solver.watchers)
        return is_sure and batch.lasts.sum() > _STEPS_WORTH_A_BOUND

    def _from_here(self, batch: Batch) -> Batch:
        """Return a batch whose points all begin where the last run has stopped."""
        varies = (batch.times != batch.times[0]).any(axis=0)
        checkpoint = BundleList(self._parts.packing.checkpoint.as_they_are())
        return batch.replace(
            due=np.where(varies, batch.times, self._solver.due), checkpoint=checkpoint
        )

    def _last_in_common(self, batch: Batch, varies_from: float) -> int:
        """Return a sample up to which all points are the same to the last bit, or -1."""
        varies = (batch.times != batch.times[0]).any(axis=0)
        if len(batch.times) == 1 or batch.networks.any() or (varies & self._is_unforeseen).any():
            return -1
        parting = batch.times[:, varies].min(initial=varies_from) / self._start.step
        is_plain = not (self.is_fast or self._parts.suits_lanes)
        stride = layout.BLOCK if is_plain else layout.RESTART_SAMPLES
        return int(min(parting, batch.lasts.min()) - 1) // stride * stride - 1

    def _batch(self, times: Floats, lasts: Ints | int, networks: Ints | None = None) -> Batch:
        times, packing = np.ascontiguousarray(times, float), self._parts.packing
        return Batch(
            times=times,
            due=np.where(self._waits_for_trip, np.inf, times),
            networks=np.zeros(len(times), np.int64) if networks is None else networks.copy(),
            lasts=np.full(len(times), lasts, np.int64),
            was_beyond_level=np.zeros(len(times), bool),
            stamps=BundleList(packing.stamps.copies),
            checkpoint=BundleList(packing.checkpoint.copies),
            consistent=self._start.consistent,
            pause_samples=self._pause,
        )

    def _serve(
        self, batch: Batch, recorder: Recorder, in_lanes: bool = False
    ) -> tuple[Records, dict[int, SolverError]]:
        with Serving(self._server.answer) as serving:
            solver = self._solver.replace(
                batch=batch, recorder=recorder, server=serving, has_lanes=in_lanes
            )
            self._server.begin(solver)
            if in_lanes:
                run_side_by_side(solver, self._parts.lanes)
            else:
                run_batch(solver)
        return self._server.end()

    # One point

    def record(
        self,
        times: Floats,
        last: int | None = None,
        snapshot: Snapshot | None = None,
    ) -> tuple[Floats, Records]:
        """Run once, from the start or from after a snapshot, to the end or to the sample `last`.

        Return the waveforms, and the log of events.
        """
        batch, first = self._batch(times[None], self._steps if last is None else last), 0
        if snapshot is not None:
            batch, first = self._going_on(batch, snapshot.due), self._take_up(snapshot)
        waveforms = np.empty((self._recorder.signals, 1, batch.lasts[0] + 1 - first))
        recorder = self._recorder.replace(waveforms=waveforms, first=first)
        log, failures = self._serve(batch, recorder)
        for error in failures.values():
            raise error
        return waveforms[:, 0], log

    def snapshots(self, times: Floats, samples: Sequence[int]) -> Iterator[Snapshot]:
        """Run once, and stop at each of these samples, which rise."""
        solver, due = self._solver, None
        for sample in samples:
            batch = self._batch(times[None], sample)
            batch = batch if due is None else self._going_on(batch, due)
            for error in self._serve(batch, self._recorder)[1].values():
                raise error
            due = solver.due.copy()
            handed_over = [kind.hand_over(sample) for kind in self._parts.kinds if kind.hand_over]
            arrays = solver.values.copy(), solver.switches.copy(), solver.states.copy()
            yield Snapshot(sample * self._start.step, *arrays, due, handed_over)

    def _going_on(self, batch: Batch, due: Floats) -> Batch:
        return batch.replace(due=due[None], checkpoint=BundleList[Copy]())

    def _take_up(self, snapshot: Snapshot) -> int:
        """Set all that changes in a run, and return the number of the next sample."""
        solver, sample = self._solver, round(snapshot.time / self._start.step)
        for copy in self._parts.packing.checkpoint.copies:
            copy.target[:] = copy.rows[0]
        cursor, rows = solver.cursor, solver.switches[["current_row", "voltage_row"]].copy()
        cursor["sample"], cursor["time"] = sample, sample * self._start.step
        cursor["damping"], cursor["steady"], cursor["switched"] = 2, False, True
        solver.values[:] = self._parts.companion.with_histories(snapshot.values)
        solver.states[:], solver.switches[:] = snapshot.states, snapshot.switches
        solver.switches[["current_row", "voltage_row"]] = rows
        taking = (kind.take_up for kind in self._parts.kinds if kind.take_up)
        for take_up, handed_over in zip(taking, snapshot.handed_over, strict=True):
            take_up(handed_over, sample, solver)
        return sample + 1


def log_by_point(log: Records, points: int = 1, shared: Records = _NO_EVENTS) -> Records:
    """Sort a log into rows, each of which begins with the shared events."""
    log = log[np.argsort(log["point"], kind="stable")]
    counts = np.bincount(log["point"], minlength=points)
    events = np.zeros((points, len(shared) + counts.max() + 1), layout.EVENT)
    events["time"], events["subject"] = np.inf, -1
    events[:, : len(shared)] = shared
    places = np.arange(len(log)) - (counts.cumsum() - counts)[log["point"]]
    events[log["point"], len(shared) + places] = log
    return events
