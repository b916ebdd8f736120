"""A run or a record in tables and in words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from emt import units
from emt.components import Breaker, Fault, Generator, Relay
from emt.model.layout import phases_of
from emt.results.events import openings, recovery
from emt.results.names import Signal
from emt.results.result import Summary, Table
from emt.results.run import Run
from emt.results.waveforms import Waveforms

_OF_CURRENTS = ("peak", "peak_time", "ku", "tz", "zero_free")
_OF_OTHERS = ("peak", "peak_time")
_MOST_ROWS = 24
# A ringing with fewer samples a period than this has its crests cut by more than a per cent.
_RINGING_SAMPLES = 20
_HIGHEST_BY_OFFSET = 5.0
_ABOVE_TWO = 2 + 5e-4  # what shows as more than 2.000


def headline(waves: Waveforms) -> list[str]:
    """List the signals that a summary is about. Those of faults always are."""
    currents_first = sorted(waves.signals, key=lambda name: waves.unit(name) != "A")
    if not isinstance(waves, Run):
        return currents_first[:_MOST_ROWS]
    operated = {event.name.partition(".")[0] for event in waves.events}
    others = [
        *waves.case.all(Generator),
        *(b for b in waves.case.all(Breaker) if b.name in operated),
    ]
    names = [name for fault in waves.case.all(Fault) for name in phases_of(f"{fault.name}.i")]
    waves._fetch(names)
    names += [name for other in others for name in phases_of(f"{other.name}.i") if name in waves]
    if names and waves.case.simulation.record is None:
        return names
    chosen = [name for name in currents_first if waves.unit(name) == "A" or not names]
    return list(dict.fromkeys(names + chosen[:_MOST_ROWS]))


def _kinds(waves: Waveforms, name: str) -> Sequence[str]:
    alternates = waves.unit(name) in ("A", "A pu") and waves._look_up([name])[0].is_linear
    return _OF_CURRENTS if alternates else _OF_OTHERS


def usual_measures(waves: Waveforms) -> list[str]:
    names = headline(waves)
    groups = dict.fromkeys(name.rpartition(".")[0] for name in names)
    names += [group for group in groups if set(phases_of(group)) <= set(names)]
    measures = [f"{name}.{kind}" for name in names for kind in _kinds(waves, name)]
    for pole in _parted_poles(waves):
        breaker, phase = pole.split(".")
        measures += [f"{breaker}.i.{phase}.{kind}" for kind in ("arcing_time", "dc_share")]
        measures += [f"{breaker}.v.{phase}.{kind}" for kind in ("trv_peak", "rrrv")]
    return measures + [f"{relay}.trip_time" for relay in _relays(waves)]


def _relays(waves: Waveforms) -> list[str]:
    return [relay.name for relay in waves.case.all(Relay)] if isinstance(waves, Run) else []


def _parted_poles(waves: Waveforms) -> list[str]:
    breakers = {b.name for b in waves.case.all(Breaker)} if isinstance(waves, Run) else set()
    poles = sorted(
        {
            e.name
            for e in waves.events
            if e.action == "part" and e.name.partition(".")[0] in breakers
        }
    )
    waves._fetch([pole.replace(".", infix) for pole in poles for infix in (".i.", ".v.")])
    return poles


def show(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "never" if math.isinf(value) else "-"
    if unit == "s":
        return (
            f"{value * 1e3:.2f} ms" if abs(value) >= 1e-3 or not value else units.show(value, unit)
        )
    if unit == "V/s":
        return f"{value * 1e-9:.4g} kV/us"
    if unit.endswith("pu"):
        return f"{value:.4f} pu"
    return f"{value:.4f}" if not unit and abs(value) < 1000 else units.show(value, unit)


def _cell(waves: Waveforms, name: str) -> str:
    value, why = waves._reading(name)
    text = show(value, waves._catalogue.measure(name).unit)
    return f"> {text}" if why and math.isfinite(value) else text


def summarise(waves: Waveforms, measures: Sequence[str] = ()) -> Summary:
    tables = [
        _signal_table(waves),
        _voltage_table(waves),
        _breaker_table(waves),
        _relay_table(waves),
    ]
    rows = [[name, _cell(waves, name), waves._reading(name)[1]] for name in measures]
    tables.append(Table("Measures", ["measure", "value", ""], rows))
    findings = [*_peak_findings(waves), *_zero_findings(waves), *_pole_findings(waves)]
    if not tables[0].rows:
        findings.append("No current flows, in a fault or elsewhere among the recorded signals.")
    if not isinstance(waves, Run) and any(waves.unit(name) == "A" for name in headline(waves)):
        findings.append("In a record, Ik'' is estimated from the AC part near the peak.")
    return Summary(waves.title, [table for table in tables if table.rows], findings)


def _signal_table(waves: Waveforms) -> Table:
    kappas = waves._kappas() if isinstance(waves, Run) else {}
    rows = []
    for name in headline(waves):
        cells = [
            _cell(waves, f"{name}.{kind}") if kind in _kinds(waves, name) else ""
            for kind in _OF_CURRENTS
        ]
        if not _flows(waves, name):
            continue
        kappa = kappas.get(name.partition(".")[0])
        rows.append(
            [name, *cells[:3], *([f"{kappa:.4f}" if kappa else ""] if kappas else []), *cells[3:]]
        )
    header = [
        "signal",
        "peak",
        "at",
        "ku",
        *(["IEC κ"] if kappas else []),
        "first zero",
        "no zero for",
    ]
    return Table("", header, rows)


def _flows(waves: Waveforms, name: str) -> bool:
    return not math.isnan(waves._reading(f"{name}.peak_time")[0])


def _voltage_table(waves: Waveforms) -> Table:
    """List the voltages that rise clearly above their rated peak."""
    shown = headline(waves)
    names = [n for n in waves if isinstance(waves, Run) and waves.unit(n) == "V" and n not in shown]
    high = [name for name in names if waves._reading(f"{name}.peak_pu")[0] > 1.2]
    high = sorted(high, key=lambda name: -waves._reading(f"{name}.peak_pu")[0])[: _MOST_ROWS // 2]
    kinds = ("peak", "peak_time", "peak_pu")
    rows = [
        [name, *(_cell(waves, f"{name}.{kind}") for kind in kinds)]
        for name in names
        if name in high
    ]
    return Table("Overvoltages", ["signal", "peak", "at", "per unit"], rows)


def _breaker_table(waves: Waveforms) -> Table:
    rows = []
    for pole in _parted_poles(waves):
        current = pole.replace(".", ".i.")
        for opening in openings(waves.events, pole):
            peak, rate = recovery(waves.time, waves[pole.replace(".", ".v.")], opening)
            share = waves._dc_share(Signal(current, current), opening.parted)
            rows.append(
                [
                    pole,
                    show(opening.parted, "s"),
                    "-" if math.isnan(share) else f"{100 * share:.1f} %",
                    show(opening.opened - opening.parted, "s"),
                    show(peak, "V"),
                    "a jump" if peak > 0 and math.isnan(rate) else show(rate, "V/s"),
                ]
            )
    header = ["pole", "parts at", "DC share", "arcing time", "recovery peak", "rate of rise"]
    return Table("Breakers", header, rows)


def _relay_table(waves: Waveforms) -> Table:
    rows = []
    for relay in _relays(waves):
        first = {
            event.action: event.time for event in reversed(waves.events) if event.name == relay
        }
        times = (show(first.get(action, math.inf), "s") for action in ("pickup", "trip"))
        rows.append([relay, *times, _cell(waves, f"{relay}.trip_time")])
    return Table("Relays", ["relay", "picks up at", "trips at", "after the fault"], rows)


def _power_currents(waves: Waveforms) -> list[str]:
    return [name for name in headline(waves) if "ku" in _kinds(waves, name) and _flows(waves, name)]


def _peak_findings(waves: Waveforms) -> Iterator[str]:
    kappas = waves._kappas() if isinstance(waves, Run) else {}
    by_owner: dict[str, tuple[float, str]] = {}
    for name in _power_currents(waves):
        ku, owner = waves._reading(f"{name}.ku")[0], name.partition(".")[0]
        if ku > by_owner.get(owner, (0, ""))[0]:
            by_owner[owner] = ku, name
    for owner, (ku, name) in by_owner.items():
        if ku > _HIGHEST_BY_OFFSET or (ku > _ABOVE_TWO and _is_surge(waves, name)):
            yield (
                f"ku passes 2 in {name}, but as a short surge from a capacitance, "
                "which κ does not cover."
            )
            continue
        if ku > _ABOVE_TWO:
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


def _zero_findings(waves: Waveforms) -> Iterator[str]:
    for name in _power_currents(waves):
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


def _pole_findings(waves: Waveforms) -> Iterator[str]:
    for pole in dict.fromkeys(event.name for event in waves.events if event.action == "part"):
        last = openings(waves.events, pole)[-1]
        if last.opened == math.inf:
            yield (
                f"{pole} never finds a current zero after {show(last.parted, 's')}, "
                "and does not open in this run."
            )
    for fault in waves.case.all(Fault) if isinstance(waves, Run) else ():
        strikes = sum(
            e.action == "close" and e.name.startswith(f"{fault.name}.") for e in waves.events
        )
        if fault.restrike and strikes > len(fault.phases):
            yield f"The arc of {fault.name} strikes {strikes} times."


def cautions(waves: Waveforms, measures: Sequence[str] = ()) -> list[str]:
    """List the warnings that go with these measures, or with the usual ones."""
    found = [f"{name}: {why}" for name in measures if (why := waves._reading(name)[1])]
    if not isinstance(waves, Run):
        return found
    for name in () if measures else _power_currents(waves):
        tz, why = waves._reading(f"{name}.tz")
        if math.isinf(tz):
            found.append(f"{name}.tz: {why}")
    found += [finding.rstrip(".") for finding in _pole_findings(waves) if "never" in finding]
    watched = [
        s.name for name in measures for s in waves._catalogue.measure(name).signals
    ] or waves.signals
    late = waves.time[-1] - waves._step / 2
    if rising := [
        name
        for name in watched
        if name in headline(waves) or measures
        if waves._reading(f"{name}.peak_time")[0] > late and waves.unit(name) == "A"
    ]:
        found.append(
            f"{rising[0]}: still rises when the run ends, so its peak may come later; "
            "lengthen simulation.duration"
        )
    timed = [
        column for column, command in enumerate(waves._timetable.commands) if command.detector < 0
    ]
    switches = list(waves._model.wiring.switches)
    if missed := [
        switches[waves._timetable.commands[c].switch]
        for c in timed
        if waves._timetable.times[0, c] > late
    ]:
        found.append(
            f"{missed[0]}: is to switch after the run has ended; lengthen simulation.duration"
        )
    if ringing := next((name for name in watched[:200] if _rings_too_fast(waves, name)), None):
        found.append(
            f"simulation.step: is too coarse for the ringing in {ringing}, which has fewer than "
            f"{_RINGING_SAMPLES} samples a period, so its peaks are uncertain; shorten the step"
        )
    return found


def _rings_too_fast(waves: Waveforms, name: str) -> bool:
    """Look for crests that bend so sharply that the samples can miss a per cent of the peak."""
    samples = waves[name]
    if len(samples) < 3 or not _flows(waves, name):
        return False
    slopes = np.diff(samples)
    sharp = (slopes[1:] * slopes[:-1] < 0) & (
        np.abs(np.diff(slopes)) > 0.04 * np.abs(samples).max()
    )
    for cut in waves._cuts(waves._look_up([name])[0]):  # a switch may make a corner of its own
        sharp[max(cut - 3, 0) : cut + 1] = False
    crests = np.flatnonzero(sharp)
    return int((np.diff(crests) < _RINGING_SAMPLES / 2).sum()) >= 3
