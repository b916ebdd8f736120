"""What cores do to the start of a run."""

import copy
from collections.abc import Iterator

from emt import units
from emt.components.wiring import Wiring
from emt.errors import InputError, some_of
from emt.solver.start import Start
from emt.solver.topology import Topology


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


def core_doubts(wiring: Wiring, start: Start) -> Iterator[str]:
    """The phasors take each core as it is below its knee, and a live one has no residual flux."""
    above: dict[str, float] = {}
    lost = []
    rows = zip(wiring.circuit.cores, wiring.cores, start.flux_swings, start.residuals, strict=True)
    for core, key, swing, residual in rows:
        name, peak = key.partition(".")[0], swing + abs(residual)
        if core.sensor.initial is None and peak > wiring.knees[name] * (1 + 1e-9):
            above[key] = max(above.get(key, 0.0), peak)
        if core.residual != residual:
            lost.append(f"{name}.saturation.residual_flux")
    if above:
        key = max(above, key=lambda key: above[key] / wiring.knees[key.partition(".")[0]])
        name = key.partition(".")[0]
        peak, knee = (
            units.show(flux, wiring.unit(f"{name}.flux"))
            for flux in (above[key], wiring.knees[name])
        )
        yield (
            f"{some_of(list(above))}: the flux of {name} swings to {peak} at the start, above its "
            f"knee of {knee}, so the start is not exactly steady; let the run settle before its "
            "first event"
        )
    if lost:
        yield (
            f"{some_of(list(dict.fromkeys(lost)))}: has no effect on a core that is live at the "
            'start; put it behind an open breaker, or set simulation.start = "zero"'
        )
