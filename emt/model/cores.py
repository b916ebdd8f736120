"""What cores do to the start of a run."""

import copy
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from emt import by_point, units
from emt.circuit import Action, Core
from emt.components.wiring import Wiring
from emt.errors import InputError, some_of
from emt.solver.start import Start
from emt.solver.topology import Topology

if TYPE_CHECKING:
    from emt.model.model import Model

_IS_LIVE = (
    "has no effect on a core that is live at the start; put it behind an open breaker, or set "
    'simulation.start = "zero"'
)
_CARRIES_DC = (
    "has no effect, as the steady state with a direct current sets the flux; remove it, or set "
    'simulation.start = "zero"'
)
_NO_ROOM = (
    "would pass the knee together with the flux of the steady current, so the core starts with "
    "only as much as fits below; lower it, or the burden"
)


def hold_open_fluxes(wiring: Wiring) -> None:
    """An inductor whose current would have no path holds its initial flux as a residual one."""
    circuit = wiring.circuit
    for name, own in wiring.magnetised.items():
        rest = copy.copy(circuit)
        rest.branches = [branch for branch in circuit.branches if branch is not own]
        if not Topology(rest).has_path(own.drop, [switch.closed for switch in circuit.switches]):
            if abs((own.initial or 0.0) * own.inductance) > wiring.knees[name] * (1 + 1e-12):
                raise InputError(
                    "needs a current, as it is above the curve's first point, and that has no path "
                    f"at the start; {units.at_most(wiring.knees[name], 'Wb')} would do",
                    f"{name}.initial_flux",
                )
            own.initial = 0.0


def allow_for_later_loads(model: "Model") -> None:
    """Tell each core that has a remanence what flux it gets once all but the faults have closed."""
    cores = model.circuit.cores
    if not any(core.is_biased and core.residual for core in cores):
        return
    commands = model.timetable().commands
    closings = {c.switch for c in commands if c.action == Action.CLOSE} - {*model.fault_switches}
    if closings or model.case.simulation.start == "zero":
        states = [state or k in closings for k, state in enumerate(model.first_states)]
        with suppress(InputError):  # they need never all be closed together
            loaded, slot = model.faulted(model.without_faults(states)), model.equations.slot
            swings = by_point.items(abs(loaded[..., [slot[c.sensor.current] for c in cores]]))
            cores[:] = [replace(c, later_swing=s) for c, s in zip(cores, swings, strict=True)]


def core_doubts(wiring: Wiring, start: Start) -> Iterator[str]:
    yield from _unsteady(wiring, start)
    yield from _lost_residuals(wiring, start)


def _owner(wiring: Wiring, core: Core) -> str:
    return wiring.owners([core.current])[0]


def _unsteady(wiring: Wiring, start: Start) -> Iterator[str]:
    """With no direct current, the phasors take each core as it is below its knee."""
    rows = zip(
        wiring.circuit.cores, wiring.cores, start.flux_peaks, start.settled_cores, strict=True
    )
    above = [
        (core, key, peak)
        for core, key, peak, is_settled in rows
        if core.sensor.initial is None and not is_settled and peak > core.knee * (1 + 1e-9)
    ]
    if above:
        core, _, highest = max(above, key=lambda row: row[2] / row[0].knee)
        name, keys = _owner(wiring, core), list(dict.fromkeys(key for _, key, _ in above))
        peak, knee = (units.show(x, wiring.unit(f"{name}.flux")) for x in (highest, core.knee))
        yield (
            f"{some_of(keys)}: the flux of {name} swings to {peak} at the start, above its "
            f"knee of {knee}, so the start is not exactly steady; let the run settle before its "
            "first event"
        )


def _lost_residuals(wiring: Wiring, start: Start) -> Iterator[str]:
    keys: defaultdict[str, list[str]] = defaultdict(list)
    rows = zip(wiring.circuit.cores, start.residuals, start.on_curve, strict=True)
    for core, residual, is_on_curve in rows:
        if core.residual == residual:
            continue
        if not core.is_biased:
            field, reason = "saturation.residual_flux", _IS_LIVE
        else:
            field, reason = "remanence", _CARRIES_DC if is_on_curve else _NO_ROOM
        keys[reason].append(f"{_owner(wiring, core)}.{field}")
    for reason, names in keys.items():
        yield f"{some_of(list(dict.fromkeys(names)))}: {reason}"
