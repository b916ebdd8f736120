"""What stands out in a run or a record. Each claim is made once, and only where it applies."""

import math
from collections.abc import Iterator, Mapping

from emt.circuit import Action
from emt.errors import some_of
from emt.findings.plant import of_cores, of_motors
from emt.measures.events import openings
from emt.measures.reading import Reading
from emt.measures.whole import ABOVE_TWO, SURGE, falls_fast
from emt.results.result import Finding, show
from emt.results.run import Run
from emt.results.waveforms import Waveforms

Readings = Mapping[str, Reading]

_SURELY_ABOVE_TWO = 2.04  # a record's ku is good to about 2 %


def findings(waves: Waveforms, readings: Readings) -> list[str]:
    """List them, the gravest first. `readings` are those of the tables."""
    return [
        *stuck_poles(waves),
        *_missing_zeros(waves, readings),
        *_peak_factors(waves, readings),
        *_restrikes(waves),
        *(of_cores(waves, readings) if isinstance(waves, Run) else ()),
        *of_motors(waves),
    ]


def highest_current(waves: Waveforms, readings: Readings, with_ku: bool) -> Iterator[str]:
    if currents := waves.headline.currents:
        name = max(currents, key=lambda name: readings[f"{name}.peak"].value)
        peak, ku = readings[f"{name}.peak"], readings[f"{name}.ku"]
        with_ku &= name in waves.headline.short_circuit_currents and ku.doubt != SURGE
        factor = f", with ku = {ku.value:.3f}" if with_ku and ku.value > 0 else ""
        yield (
            f"The highest current in the tables is {show(peak.value, waves.unit(name))}, "
            f"in {name} at {show(peak.at, 's')}{factor}."
        )


def highest_overvoltage(waves: Waveforms, readings: Readings) -> Iterator[str]:
    for name in waves.headline.listed_overvoltages[:1]:
        peak, ratio = readings[f"{name}.peak"], readings[f"{name}.peak_pu"].value
        yield (
            f"The highest overvoltage is {show(peak.value, 'V')} or {ratio:.2f} per unit, "
            f"in {name} at {show(peak.at, 's')}."
        )


def waiting_poles(waves: Waveforms) -> dict[str, float]:
    """Map each pole that still conducts at the end to when its contacts parted."""
    poles = dict.fromkeys(event.name for event in waves.events if event.action == "part")
    last = {pole: openings(waves.events, pole)[-1] for pole in poles}
    ends = {event.name: event.action for event in waves.events}
    return {pole: one.parted for pole, one in last.items() if ends[pole] == "part"}


def _closes_again(waves: Waveforms, pole: str, parted: float) -> bool:
    if not isinstance(waves, Run):
        return False
    return any(
        (name, command.action) == (pole, Action.CLOSE) and parted < time <= waves.time[-1]
        for command, time, name in waves.data.given
    )


def stuck_poles(waves: Waveforms) -> Iterator[str]:
    """A pole that has waited for less than a cycle shows only that the run is short."""
    end = waves.time[-1] - 1 / waves.frequency
    stuck = {pole: parted for pole, parted in waiting_poles(waves).items() if parted < end}
    for pole in [pole for pole, parted in stuck.items() if _closes_again(waves, pole, parted)]:
        yield Finding.on(
            "stuck",
            f"{pole} does not open: it finds no current zero between "
            f"{show(stuck.pop(pole), 's')} and its order to close again.",
        )
    if stuck:
        verbs = ("finds", "does") if len(stuck) == 1 else ("find", "do")
        yield Finding.on(
            "stuck",
            f"{some_of(list(stuck))} never {verbs[0]} a current zero after "
            f"{show(min(stuck.values()), 's')}, and {verbs[1]} not open in this run.",
        )


def _missing_zeros(waves: Waveforms, readings: Readings) -> Iterator[str]:
    data = waves.data
    names = [name for name in waves.headline.currents if data.misses_zeros(*data.look_up(name))]
    names.sort(key=lambda name: -round(readings[f"{name}.zero_free"].value, 7))
    names.sort(key=waves.headline.dies_away)
    if names:
        longest = readings[f"{names[0]}.zero_free"]
        end = (
            f"and still has none when the {'run' if isinstance(waves, Run) else 'record'} ends"
            if longest.doubt
            else "so a breaker could not interrupt it sooner"
        )
        others = f" They also go missing in {some_of(names[1:])}." if names[1:] else ""
        yield Finding.on(
            "zeros",
            f"Zeros go missing: {names[0]} has no zero for {show(longest.value, 's')} "
            f"({longest.value * waves.frequency:.1f} cycles), {end}.{others}",
        )


def _peak_factors(waves: Waveforms, readings: Readings) -> Iterator[str]:
    found = {name: readings[f"{name}.ku"] for name in waves.headline.short_circuit_currents}
    surges = [name for name, ku in found.items() if ku.doubt == SURGE]
    factors = {
        n: ku.value for n, ku in found.items() if n not in surges and math.isfinite(ku.value)
    }
    ranked = sorted(factors, key=lambda name: -round(factors[name], 6))
    if ranked and factors[ranked[0]] > (ABOVE_TWO if isinstance(waves, Run) else _SURELY_ABOVE_TWO):
        yield Finding.on(
            "ku",
            "ku passes 2, the ceiling that design practice assumes: "
            f"{ranked[0]} reaches {factors[ranked[0]]:.3f}.",
        )
    for fault, kappa in waves.data.kappas.items() if isinstance(waves, Run) else ():
        ku = next((factors[name] for name in ranked if name.startswith(f"{fault}.i.")), 0.0)
        if kappa and ku > 1.005 * kappa:
            yield Finding.on(
                "kappa",
                f"IEC 60909 estimates κ = {kappa:.3f} at {fault}, which falls short of the "
                f"simulated peak by {100 * (1 - kappa / ku):.1f} %.",
            )
    if isinstance(waves, Run):
        # One circuit's pole can take the current from the other's, whose ku is then as high.
        on_both = {fault.name for fault in waves.case.faults if fault.current_groups()[1:]}
        traces = {name: waves.data.trace(*waves.data.look_up(name)) for name in surges}
        surges = [
            name
            for name, trace in traces.items()
            if name.partition(".")[0] not in on_both or falls_fast(trace, readings[f"{name}.peak"])
        ]
    if surges and isinstance(waves, Run):
        inrush = " or an inrush" * any(not waves.case[n].reads() for n in waves.headline.cores.all)
        yield (
            f"The peak in {some_of(surges)} is a short surge from a capacitance{inrush}, "
            "which ku and κ do not describe."
        )


def _restrikes(waves: Waveforms) -> Iterator[str]:
    for fault in waves.case.faults if isinstance(waves, Run) else ():
        strikes = sum(e.action == "close" and e.owner == fault.name for e in waves.events)
        if fault.restrike and strikes > len(fault.poles):
            yield f"The arc of {fault.name} strikes {strikes} times."
