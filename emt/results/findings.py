"""What stands out in a run or a record, in words."""

import math
from collections.abc import Iterator

import numpy as np

from emt.components import Fault
from emt.results.events import openings
from emt.results.headline import power_currents
from emt.results.result import show
from emt.results.run import Run
from emt.results.waveforms import Waveforms

ABOVE_TWO = 2 + 5e-4  # what shows as more than 2.000
_HIGHEST_BY_OFFSET = 5.0  # no DC offset gives a higher ku


def highest_current(waves: Waveforms) -> Iterator[str]:
    if currents := power_currents(waves):
        name = max(currents, key=lambda name: waves._reading(f"{name}.peak")[0])
        peak, at, ku = (waves._reading(f"{name}.{kind}")[0] for kind in ("peak", "peak_time", "ku"))
        factor = f", with ku = {ku:.3f}" if ku > 0 else ""
        yield (
            f"The highest current is {show(peak, waves.unit(name))}, "
            f"in {name} at {show(at, 's')}{factor}."
        )


def peak_findings(waves: Waveforms) -> Iterator[str]:
    kappas = waves._kappas if isinstance(waves, Run) else {}
    by_owner: dict[str, tuple[float, str]] = {}
    for name in power_currents(waves):
        ku, owner = waves._reading(f"{name}.ku")[0], name.partition(".")[0]
        if ku > by_owner.get(owner, (0, ""))[0]:
            by_owner[owner] = ku, name
    for owner, (ku, name) in by_owner.items():
        if ku > _HIGHEST_BY_OFFSET or (ku > ABOVE_TWO and _is_surge(waves, name)):
            yield (
                f"ku passes 2 in {name}, but as a short surge from a capacitance, "
                "which κ does not cover."
            )
            continue
        if ku > ABOVE_TWO:
            yield f"ku passes 2, the ceiling that design practice assumes: {name} reaches {ku:.3f}."
        if (kappa := kappas.get(owner)) and ku > 1.005 * kappa:
            yield (
                f"IEC 60909 estimates κ = {kappa:.3f} at {owner}, which falls short of the "
                f"simulated peak by {100 * (1 - kappa / ku):.1f} %."
            )


def _is_surge(waves: Waveforms, name: str) -> bool:
    """Does the current fall to half its peak much sooner than a power-frequency wave could?"""
    size = np.abs(waves[name])
    after = size[size.argmax() :][: math.ceil(waves._yardstick.cycle / 7)]
    return bool(after.min() < after[0] / 2)


def zero_findings(waves: Waveforms) -> Iterator[str]:
    for name in power_currents(waves):
        length, open_ended = waves._reading(f"{name}.zero_free")
        if waves._misses_zeros(waves._look_up([name])[0]):
            end = (
                "and still has none when the run ends"
                if open_ended
                else "so a breaker could not interrupt it sooner"
            )
            cycles = length * waves.frequency
            yield (
                "Zeros go missing: "
                f"{name} has no zero for {show(length, 's')} ({cycles:.1f} cycles), {end}."
            )


def stuck_poles(waves: Waveforms) -> Iterator[str]:
    for pole in dict.fromkeys(event.name for event in waves.events if event.action == "part"):
        last = openings(waves.events, pole)[-1]
        if last.opened == math.inf:
            yield (
                f"{pole} never finds a current zero after {show(last.parted, 's')}, "
                "and does not open in this run."
            )


def restrike_findings(waves: Waveforms) -> Iterator[str]:
    for fault in waves.case.all(Fault) if isinstance(waves, Run) else ():
        strikes = sum(
            e.action == "close" and e.name.startswith(f"{fault.name}.") for e in waves.events
        )
        if fault.restrike and strikes > len(fault.phases):
            yield f"The arc of {fault.name} strikes {strikes} times."
