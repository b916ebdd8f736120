"""What stands out in a run or a record. Each claim is made once, and only where it applies."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from emt import units
from emt.circuit import Action
from emt.components import Component, Fuse
from emt.components.names import Pole, Role
from emt.components.roles import Reports
from emt.components.switching.switch import Switchgear
from emt.errors import some_of
from emt.findings.plant import of_cores, of_motors, of_shafts
from emt.findings.protection import of_protection
from emt.findings.ratings import exceeded_ratings, kept_ratings
from emt.measures.events import openings
from emt.measures.offset import A_CYCLE
from emt.measures.reading import Doubt, Reading
from emt.measures.whole import ABOVE_TWO
from emt.model.layout import Groups, phases_of
from emt.results.headline import of_pole
from emt.results.result import Finding, show
from emt.results.run import Run
from emt.results.waveforms import Waveforms

Readings = Mapping[str, Reading]

_SURELY_ABOVE_TWO = 2.04  # a record's ku is good to about 2 %


def findings(waves: Waveforms, readings: Readings) -> list[str]:
    """List them, the gravest first. `readings` are those of the tables."""
    return [
        *stuck_poles(waves),
        *(exceeded_ratings(waves) if isinstance(waves, Run) else ()),
        *(_never_cleared(waves) if isinstance(waves, Run) else ()),
        *_missing_zeros(waves),
        *_peak_factors(waves, readings),
        *_restrikes(waves),
        *(of_protection(waves) if isinstance(waves, Run) else ()),
        *(of_cores(waves, readings) if isinstance(waves, Run) else ()),
        *of_motors(waves),
        *of_shafts(waves, readings),
        *_later_recovery(waves, readings),
        *_later_zeros(waves, readings),
        *(kept_ratings(waves) if isinstance(waves, Run) else ()),
    ]


def highest_current(waves: Waveforms, readings: Readings, with_ku: bool) -> Iterator[str]:
    if currents := waves.headline.currents:
        name = max(currents, key=lambda name: readings[f"{name}.peak"].value)
        peak, ku = readings[f"{name}.peak"], readings[f"{name}.ku"]
        with_ku &= name in waves.headline.short_circuit_currents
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


def waiting_poles(waves: Waveforms) -> dict[Pole, float]:
    """Map each pole that still conducts at the end to when its contacts parted."""
    poles = dict.fromkeys(event.pole for event in waves.events if event.action == "part")
    last = {pole: openings(waves.events, pole)[-1] for pole in poles}
    ends = {event.name: event.action for event in waves.events}
    return {pole: one.parted for pole, one in last.items() if ends[pole] in ("part", "restrike")}


def _closes_again(waves: Waveforms, pole: Pole, parted: float) -> bool:
    return isinstance(waves, Run) and bool(waves.data.closings_after(pole, parted))


def stuck_poles(waves: Waveforms) -> Iterator[str]:
    """A pole that has waited for less than a cycle shows only that the run is short."""
    end = waves.data.time[-1] - 1 / waves.frequency
    stuck = {pole: parted for pole, parted in waiting_poles(waves).items() if parted < end}
    for pole in [pole for pole, parted in stuck.items() if _closes_again(waves, pole, parted)]:
        yield Finding.on(
            "stuck",
            f"{pole} does not open: it finds no current zero between "
            f"{show(stuck.pop(pole), 's')} and its order to close again.",
        )
    if striking := [pole for pole in stuck if pole in waves.headline.restriking]:
        names, stuck = some_of(striking), {p: t for p, t in stuck.items() if p not in striking}
        yield Finding.on("stuck", f"{names} cannot hold: the restrikes go on until the run ends.")
    if stuck:
        verbs = ("finds", "does") if len(stuck) == 1 else ("find", "do")
        yield Finding.on(
            "stuck",
            f"{some_of(list(stuck))} never {verbs[0]} a current zero after "
            f"{show(min(stuck.values()), 's')}, and {verbs[1]} not open in this run.",
        )


def _never_cleared(run: Run) -> Iterator[str]:
    """Say it where a breaker or a fuse is there to clear a fault, and nothing is under way."""
    data, end = run.data, float(run.data.time[-1])
    breakers = {part.name for part in run.case.reporting(Reports.POLES)}
    orders = zip(data.timetable.subjects, data.timetable.commands, strict=True)
    is_meant = any(pole.owner in breakers and c.action == Action.OPEN for pole, c in orders)
    relays = {event.name: event.action for event in run.events if event.name in run.headline.relays}
    is_coming = any(one.time > end for one in data.given) or "pickup" in relays.values()
    if not (is_meant or run.case.all(Fuse)) or is_coming or waiting_poles(run):
        return
    for fault in run.case.faults:
        names = [name for group in fault.current_groups() for name in phases_of(group)]
        spans = data.switchgear.disturbed(names) if _is_fed(run, fault) else []
        if spans and math.isinf(spans[-1][1]) and spans[-1][0] < end - 2 / run.frequency:
            last = data.read(data.measures(f"{name}.final_rms" for name in names))
            current = show(max(reading.value for reading in last), "A")
            cleared = "is not cleared again" if spans[1:] else "is never cleared"
            cleared = "is not cleared yet" if _heats_a_fuse(run) else cleared
            yield Finding.on(
                "uncleared",
                f"{fault.name} {cleared}: it still carries {current} RMS when the run ends.",
            )


def _heats_a_fuse(run: Run) -> bool:
    fuses, data = run.case.all(Fuse), run.data
    currents = data.read(data.measures(f"{fuse.name}.i.final_rms" for fuse in fuses))
    pairs = zip(fuses, currents, strict=True)
    return any(one.value > 0 and math.isfinite(fuse.time_at(one.value)) for fuse, one in pairs)


def _is_fed(run: Run, fault: Component) -> bool:
    """Is it still joined to more than motors when the run ends? Their current dies by itself."""
    model, states = run.data.model, run.data.switchgear.states(math.inf)
    closed = {
        pole.owner
        for pole, k in model.wiring.switches.items()
        if states[k] and pole.role == Role.MAIN
    }
    parts = [p for p in run.case.components if p.name in closed or not isinstance(p, Switchgear)]
    islands = Groups(map(model.layout.places, parts))
    sources = (part for part in parts if part.energises() and Reports.SPEED not in part.reports)
    live = {islands[place] for part in sources for place in model.layout.places(part)}
    return any(islands[place] in live for place in model.layout.places(fault))


def _missing_zeros(waves: Waveforms) -> Iterator[str]:
    data = waves.data
    found = {name: data.missing_zeros(*data.look_up(name)) for name in waves.headline.currents}
    missing = {name: stretch for name, stretch in found.items() if stretch}
    names = sorted(missing, key=lambda name: -round(missing[name].value, 7))
    names.sort(key=waves.headline.dies_away)
    if names:
        longest = missing[names[0]]
        end = (
            f"and still has none when the {'run' if isinstance(waves, Run) else 'record'} ends"
            if longest.is_lower_bound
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
    factors = {name: ku.value for name, ku in found.items() if math.isfinite(ku.value)}
    ranked = sorted(factors, key=lambda name: -round(factors[name], 6))
    if ranked and factors[ranked[0]] > (ABOVE_TWO if isinstance(waves, Run) else _SURELY_ABOVE_TWO):
        yield Finding.on(
            "ku",
            "ku passes 2, the ceiling that design practice assumes: "
            f"{ranked[0]} reaches {factors[ranked[0]]:.3f}.",
        )
    for fault, kappa in waves.data.kappas.items() if isinstance(waves, Run) else ():
        ku = next((factors[n] for n in ranked if waves.headline.fault_of(n) == fault), 0.0)
        if kappa and ku > 1.005 * kappa:
            yield Finding.on(
                "kappa",
                f"IEC 60909 estimates κ = {kappa:.3f} at {fault}, which falls short of the "
                f"simulated peak by {100 * (1 - kappa / ku):.1f} %.",
            )
    if isinstance(waves, Run) and waves.case.faults and (surges := waves.headline.surges):
        inrush = " or an inrush" * any(not waves.case[n].reads() for n in waves.headline.cores.all)
        yield (
            f"The peak in {some_of(surges)} is a short surge from a capacitance{inrush}, "
            "which ku and κ do not describe."
        )


def _later_recovery(waves: Waveforms, readings: Readings) -> Iterator[str]:
    peaks = {pole: readings[of_pole(pole, "trv_peak")] for pole in waves.headline.poles}
    later = {pole: peak.later for pole, peak in peaks.items() if peak.doubt == Doubt.HIGHER_LATER}
    if later:
        highest = units.show(max(later.values()), "V", 3)
        yield (
            f"The recovery voltage of {some_of(list(later))} is higher after the run has ended: "
            f"if nothing more switches, it goes on to {highest} or more."
        )


def has_fewer_zeros_later(waves: Waveforms, reading: Reading) -> bool:
    """Is a time without zeros longer after the run, as once a ringing is over, but harmless?"""
    return reading.doubt == Doubt.NO_ZERO_YET and reading.later * waves.frequency <= A_CYCLE


def _later_zeros(waves: Waveforms, readings: Readings) -> Iterator[str]:
    times = {name: readings[f"{name}.zero_free"] for name in waves.headline.currents}
    later = {n: time.later for n, time in times.items() if has_fewer_zeros_later(waves, time)}
    if later:
        yield (
            f"After the run has ended, the zeros of {some_of(list(later))} are up to "
            f"{units.show(max(later.values()), 's', 2)} apart, but none goes missing."
        )


def _restrikes(waves: Waveforms) -> Iterator[str]:
    counts = Counter(event.owner for event in waves.events if event.action == "restrike")
    for name, count in counts.items():
        chance = (
            " Their number, and the voltages that they build up, can hang on 1 % of any input, "
            "so take those from `emt sample` and not from one run."
        )
        times = {1: "once", 2: "twice"}.get(count, f"{count} times")
        yield Finding.on("restrikes", f"{name} restrikes {times}.{chance * (count > 2)}")
    for fault in waves.case.faults if isinstance(waves, Run) else ():
        strikes = sum(e.action == "close" and e.owner == fault.name for e in waves.events)
        if fault.restrike and strikes > len(fault.poles):
            yield f"The arc of {fault.name} strikes {strikes} times."
