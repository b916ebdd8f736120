"""Packs a circuit into the `Solver` that the time loop takes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from emt.circuit import Form
from emt.compiled import BundleList, Records
from emt.compiled.lanes import aligned
from emt.solver import fast
from emt.solver.commands import Command
from emt.solver.companion import Companion
from emt.solver.factor_cache import FactorCache
from emt.solver.kernels import layout
from emt.solver.kernels.blocks import skip_ahead
from emt.solver.kernels.bundles import Lanes, Nonlinear, Recorder, Reducer, Solver, Watcher
from emt.solver.kernels.loop import run_point, take_entry
from emt.solver.kinds import KINDS
from emt.solver.lanes import lanes_for
from emt.solver.packing import Packing
from emt.solver.sparse import terms
from emt.solver.start import Start
from emt.solver.switches import first_state, pack_switches

NO_WAVEFORMS = np.empty((0, 0, 0))
NO_REDUCER = Reducer(take=None, harmless=np.empty((0, 0)))

_LOG_ROOM = 4096  # events


class Assembly:
    """Its solver lacks only a batch, and somewhere to put the samples. See `Engine`."""

    def __init__(
        self,
        start: Start,
        steps: int,
        commands: Sequence[Command],
        signals: Sequence[Form],
        noise_current: float,
        fast_path: bool | None,
    ) -> None:
        eq = start.equations
        self.packing = packing = Packing(start, steps, list(signals))
        self.kinds = [packed for pack in KINDS if (packed := pack(packing))]
        watched_rows = len(packing.probes)
        switches = pack_switches(packing, commands, noise_current)
        inputs = [slot for kind in self.kinds for slot in kind.inputs]
        self.companion = Companion(eq, start.step, packing.stamps, inputs, packing.probes)

        rows = max(len(packing.probes), 1)
        pays = fast.pays(self.companion, rows, steps) if fast_path is None else fast_path
        self.is_fast = pays and fast.is_possible(eq)
        is_tabulated = fast_path is not False and fast.suits_responses(self.companion)
        self.cache = FactorCache(self.companion, self.kinds, rows * self.is_fast, is_tabulated)
        recorder = Recorder(
            probes=packing.stamps.add_if_varying(terms(eq.entries(packing.probes))),
            block=aligned(rows * layout.BLOCK).reshape(rows, -1),
            signals=len(signals),
            watched_rows=watched_rows,
            waveforms=NO_WAVEFORMS,
            first=0,
            reducer=NO_REDUCER,
            is_past=np.zeros(len(signals), bool),
            carriers=np.empty(0, bool),
            log=np.empty(_LOG_ROOM, layout.EVENT),
            logged=np.zeros(1, np.int64),
        )
        self.solver = self._solver(switches, commands, recorder)
        # All lanes share one network.
        self.suits_lanes = is_tabulated and bool(eq.circuit.infeeds) and not packing.stamps.copies
        self.suits_lanes &= all(kind.in_lanes for kind in self.kinds)

    def _solver(self, switches: Records, commands: Sequence[Command], recorder: Recorder) -> Solver:
        start, packing, companion = self.packing.start, self.packing, self.companion
        eq, changing = start.equations, packing.checkpoint.add
        values = companion.with_histories(start.values() + packing.states)
        steady = companion.with_histories(start.steady_parts(values), 2)
        bundles = [kind.bundle for kind in self.kinds]
        kinds = [bundle for bundle in bundles if isinstance(bundle, Nonlinear)]
        concluding = [kind for kind in kinds if kind.conclude]
        cursor = np.zeros(1, layout.CURSOR)
        cursor[["sample", "steady", "switched"]] = -1, steady.size > 0, not start.phasors
        cursor["steady"] &= not concluding
        cursor["margin"] = np.inf
        cursor["damping"] = layout.DAMPED_STEPS * (not start.consistent)
        states = np.array([first_state(switch) for switch in eq.circuit.switches], np.uint8)
        blend, carried, halfway, given = np.zeros((4, eq.size))
        return Solver(
            network=companion.network,
            entries=self.cache.entries,
            used=self.cache.used,
            cursor=changing(cursor)[0],
            values=changing(values),
            saved=changing(values),
            blend=blend,
            carried=carried,
            halfway=halfway,
            given=given,
            steady=packing.stamps.add_if_varying(steady, 2),
            switches=changing(switches),
            states=changing(states),
            commands=np.array([tuple(command) for command in commands], layout.COMMAND),
            due=np.empty(len(commands)),
            kinds=BundleList(kinds),
            nested=BundleList([kind for kind in kinds if kind.solve]),
            concluding=BundleList(concluding),
            has_knees=any(kind.linear_samples for kind in kinds),
            watchers=BundleList([bundle for bundle in bundles if isinstance(bundle, Watcher)]),
            skip_ahead=skip_ahead if self.is_fast else None,
            run_point=run_point,
            take_entry=take_entry,
            has_lanes=False,
            recorder=recorder,
            batch=None,  # type: ignore[arg-type]
            server=None,
        )

    @cached_property
    def lanes(self) -> Lanes:
        return lanes_for(self.solver, self.packing, self.kinds)
