"""A run or a record in tables."""

import math
from collections.abc import Sequence

from emt.results.events import openings, recovery
from emt.results.findings import peak_findings, restrike_findings, stuck_poles, zero_findings
from emt.results.headline import (
    MOST_ROWS,
    OF_CURRENTS,
    flows,
    headline,
    kinds,
    parted_poles,
    relays,
)
from emt.results.names import Signal
from emt.results.result import Summary, Table, show
from emt.results.run import Run
from emt.results.waveforms import Waveforms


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
    findings = [
        *peak_findings(waves),
        *zero_findings(waves),
        *stuck_poles(waves),
        *restrike_findings(waves),
    ]
    if not tables[0].rows:
        findings.append("No current flows, in a fault or elsewhere among the recorded signals.")
    if not isinstance(waves, Run) and any(waves.unit(name) == "A" for name in headline(waves)):
        findings.append("In a record, Ik'' is estimated from the AC part near the peak.")
    return Summary(waves.title, [table for table in tables if table.rows], findings)


def _signal_table(waves: Waveforms) -> Table:
    kappas = waves._kappas if isinstance(waves, Run) else {}
    rows = []
    for name in headline(waves):
        cells = [
            _cell(waves, f"{name}.{kind}") if kind in kinds(waves, name) else ""
            for kind in OF_CURRENTS
        ]
        if not flows(waves, name):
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


def _voltage_table(waves: Waveforms) -> Table:
    """List the voltages that rise clearly above their rated peak."""
    shown = headline(waves)
    names = [n for n in waves if isinstance(waves, Run) and waves.unit(n) == "V" and n not in shown]
    high = [name for name in names if waves._reading(f"{name}.peak_pu")[0] > 1.2]
    high = sorted(high, key=lambda name: -waves._reading(f"{name}.peak_pu")[0])[: MOST_ROWS // 2]
    kinds = ("peak", "peak_time", "peak_pu")
    rows = [
        [name, *(_cell(waves, f"{name}.{kind}") for kind in kinds)]
        for name in names
        if name in high
    ]
    return Table("Overvoltages", ["signal", "peak", "at", "per unit"], rows)


def _breaker_table(waves: Waveforms) -> Table:
    rows = []
    for pole in parted_poles(waves):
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
    for relay in relays(waves):
        first = {
            event.action: event.time for event in reversed(waves.events) if event.name == relay
        }
        times = (show(first.get(action, math.inf), "s") for action in ("pickup", "trip"))
        rows.append([relay, *times, _cell(waves, f"{relay}.trip_time")])
    return Table("Relays", ["relay", "picks up at", "trips at", "after the fault"], rows)
