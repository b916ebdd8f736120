"""A run or a record in tables, and as a document."""

import math
from collections.abc import Sequence
from typing import Any

from emt.circuit import Action
from emt.components.roles import Reports
from emt.findings.cautions import table_cautions, too_short, unresolved_restrikes
from emt.findings.claims import Readings, findings, stuck_poles
from emt.findings.plant import shaft_frequencies
from emt.findings.protection_tables import protection_tables
from emt.findings.ratings import rating_table
from emt.measures.events import Event
from emt.measures.names import Measure
from emt.measures.reading import Doubt, Reading, rank
from emt.results.comparison import Difference
from emt.results.headline import OF_CURRENTS, OF_POLES, of_pole
from emt.results.operations import MOST_LISTED
from emt.results.recorded import Recorded
from emt.results.result import (
    Cell,
    Finding,
    Summary,
    Table,
    as_long_as_waited,
    document,
    marked,
    plain,
    show,
)
from emt.results.run import Run
from emt.results.waveforms import Waveforms
from emt.units import parse

_NO_ENERGY = 1e-9  # J: rounding, in a fault that carries nothing
_HEADINGS = {
    "peak": "peak",
    "peak_time": "at",
    "ku": "ku",
    "kappa": "IEC κ",
    "tz": "zero after peak",
    "zero_free": "no zero for",
    "peak_pu": "per unit",
    "breaking": "AC, RMS",
    "dc_share": "DC share",
    "arcing_time": "arcing time",
    "trv_peak": "recovery peak",
    "trv_time": "after",
    "rrrv": "rate of rise",
}


def table_readings(waves: Waveforms) -> Readings:
    names = waves.headline.measures()
    wanted = waves.headline.measures(instants=False)
    of_openings = (one for row in waves.operations.listed for one in row.measures.values())
    waves.checked([*waves.data.measures(wanted), *of_openings])  # in one go
    checked = waves.readings(wanted)
    # Of nearly equal crests, either is right, so the instant is that of the peak as it was read.
    for name in [*waves.headline.signals, *waves.headline.listed_overvoltages]:
        checked[f"{name}.peak_time"] = Reading(checked[f"{name}.peak"].at)
    return {name: checked[name] for name in names}


def cautions(waves: Waveforms, measures: Sequence[str] = (), tables: bool = True) -> list[str]:
    """List all the warnings that go with these measures, and with the tables."""
    found = [text for text in waves.warnings if text not in waves.of_step] + waves.remarks(measures)
    if tables:
        rows = (row for table in _tables(waves, table_readings(waves)) for row in table.rows)
        cells = (cell for row in rows for cell in row if isinstance(cell, Cell))
        found += table_cautions(waves, (c for c in cells if c.measure.name not in measures))
    return list(dict.fromkeys([*found, *too_short(waves), *unresolved_restrikes(waves)]))


def document_waveforms(waves: Waveforms, measures: Sequence[str] = ()) -> dict[str, Any]:
    readings, claims = dict(waves.readings(measures)), {}
    if not measures:
        readings = dict(table_readings(waves))
        claims["findings"] = findings(waves, readings)
        groups = waves.headline.group_measures()
        readings.update(zip(groups, waves.data.read(waves.data.measures(groups)), strict=True))
    stuck = [finding.rstrip(".") for finding in stuck_poles(waves)]
    return document(
        cautions(waves, measures, tables=not measures) + stuck,
        measures={name: plain(reading.value) for name, reading in readings.items()},
        events=[event._asdict() for event in waves.events],
        **claims,
        **({"shaft_frequencies": swings} if (swings := shaft_frequencies(waves)) else {}),
        **({"step": waves.data.step} if isinstance(waves, Run) else {}),
    )


def _tables(waves: Waveforms, readings: Readings) -> list[Table]:
    return [
        _signal_table(waves, readings),
        _fault_table(waves, readings),
        *([_closing_table(waves)] if isinstance(waves, Run) else []),
        _breaker_table(waves),
        _restrike_table(waves, readings),
        *([rating_table(waves)] if isinstance(waves, Run) else []),
        _voltage_table(waves, readings),
        _varistor_table(waves, readings),
        _core_table(waves, readings),
        _motor_table(waves, readings),
        _shaft_table(waves, readings),
        *protection_tables(waves, readings),
    ]


def _note(waves: Waveforms, measure: Measure, reading: Reading) -> str:
    """A thermal equivalent current means nothing without its time."""
    if measure.kind_name != "ith" or reading.remark:
        return reading.remark
    each = [measure._replace(signals=(signal,)) for signal in measure.signals]
    hottest, _ = max(zip(each, waves.data.read(each), strict=True), key=lambda pair: rank(pair[1]))
    (time,) = waves.data.read([hottest._replace(kind_name="fault_time")])
    return f"over {show(time.value, 's')} of fault" + ", up to the end" * time.is_lower_bound


def summarise(waves: Waveforms, measures: Sequence[str] = ()) -> Summary:
    readings, asked = table_readings(waves), waves.readings(measures)
    rows = [
        [name, marked(measure, reading), _note(waves, measure, reading)]
        for (name, reading), measure in zip(asked.items(), waves.data.measures(asked), strict=True)
    ]
    tables = [*_tables(waves, readings), Table("Measures", ["measure", "value", ""], rows)]
    claims = findings(waves, readings)
    if not tables[0].rows:
        claims.append("No current flows, in a fault or elsewhere among the recorded signals.")
    if isinstance(waves, Run) and waves.is_auto:
        step = show(waves.data.step, "s")
        claims.append(Finding.on("step", f"The step that was chosen is {step}."))
    if isinstance(waves.data, Recorded) and waves.headline.currents:
        claims.append(_about_record(waves.data, "ku" in tables[0].header))
    return Summary(waves.title, [table for table in tables if table.rows], claims)


def _about_record(data: Recorded, has_ku: bool) -> str:
    trigger = data.provenance.trigger
    lead = 0.0 if trigger is None else trigger - data.origin
    side = f", {show(abs(lead), 's')} {'before' if lead > 0 else 'after'} the trigger" * bool(lead)
    estimated = " Ik'' is estimated from the AC part near the peak." * has_ku
    start = f"{show(data.origin, 's')}{side}"
    return f"The zero after the peak counts from the fault's start at {start}.{estimated}"


def _cells(waves: Waveforms, readings: Readings, names: Sequence[str]) -> list[str]:
    return [marked(m, readings[m.name]) for m in waves.data.measures(names)]


def _has_zeros(waves: Waveforms, name: str, readings: Readings) -> bool:
    """Nobody waits for a zero in a current that does not flow, or in a direct one."""
    wait = math.nan if waves.headline.is_idle(name) else readings[f"{name}.tz"].value
    if math.isinf(wait) and isinstance(waves, Run):
        return bool(waves.data.alternating(waves.headline.signal(name)))
    return not math.isnan(wait)


def _before_its_tail(waves: Waveforms, name: str, readings: Readings) -> str:
    """Once its source is cut off, a fault keeps what was trapped in a core. That misses no zero."""
    if not isinstance(waves, Run) or readings[f"{name}.zero_free"].doubt != Doubt.NO_ZERO_YET:
        return ""
    signal = waves.headline.signal(name)
    spans, faults = waves.data.alternating(signal), [fault.name for fault in waves.case.faults]
    is_a_fault = signal.address.owner in faults
    if not (is_a_fault and spans and waves.origin < spans[-1][1] < waves.time[-1]):
        return ""
    (measure,) = waves.data.measures([f"{name}.zero_free@:{1e3 * spans[-1][1]:.2f}ms"])
    return marked(measure, waves.checked([measure])[0])


def _signal_table(waves: Waveforms, readings: Readings) -> Table:
    kappas = waves.data.kappas if isinstance(waves, Run) else {}
    rows, currents, with_ku = [], waves.headline.currents, waves.headline.short_circuit_currents
    for name in waves.headline.flowing:
        kinds = waves.headline.kinds(name)
        row = dict(zip(kinds, _cells(waves, readings, [f"{name}.{k}" for k in kinds]), strict=True))
        if name not in with_ku or math.isnan(readings[f"{name}.ku"].value):
            row.pop("ku", None)
        if "tz" in row and not (name in currents and _has_zeros(waves, name, readings)):
            del row["tz"], row["zero_free"]
        elif "tz" in row and (before_its_tail := _before_its_tail(waves, name, readings)):
            row["zero_free"] = before_its_tail
        if isinstance(waves, Run) and "tz" in row and readings[f"{name}.peak"].at < waves.origin:
            del row["tz"]  # it would follow another crest than the one in this row
        if "ku" in row and (kappa := kappas.get(waves.headline.fault_of(name))):
            row["kappa"] = f"{kappa:.4f}"
        rows.append((name, row))
    kinds = [
        k for k in (*OF_CURRENTS[:3], "kappa", *OF_CURRENTS[3:]) if any(k in r for _, r in rows)
    ]
    headings = dict(_HEADINGS)
    if isinstance(waves, Run) and waves.origin > 0:  # the peak's instant is on the run's clock
        headings["tz"] += f", from {show(waves.origin, 's')}"
    return Table(
        "",
        ["signal", *(headings[kind] for kind in kinds)],
        [[name, *(row.get(kind, "") for kind in kinds)] for name, row in rows],
    )


def _fault_table(waves: Waveforms, readings: Readings) -> Table:
    rows = []
    for fault in waves.case.faults if isinstance(waves, Run) else ():
        closings = (
            e for e in reversed(waves.events) if (e.owner, e.action) == (fault.name, "close")
        )
        first = {event.pole.label: event.time for event in closings}
        poles: dict[str, list[str]] = {}
        for pole in sorted(first, key=lambda pole: (first[pole], pole)):
            poles.setdefault(show(first[pole], "s"), []).append(pole)
        stages = "; ".join(f"{', '.join(same)} at {time}" for time, same in poles.items())
        rows.append([fault.name, "before the start" if fault.closed else stages or "never"])
        if waves.origin - min(first.values(), default=math.inf) > 1e-9:
            rows[-1][1] += f"; its current begins at {show(waves.origin, 's')}"
        if waves.headline.arcs:
            rows[-1].append(_energy_so_far(waves, readings, waves.headline.arcs.get(fault.name)))
    header = ["fault", "strikes", *["energy in this run"] * bool(waves.headline.arcs)]
    return Table("Faults", header, rows)


def _energy_so_far(waves: Waveforms, readings: Readings, name: str | None) -> str:
    """That an arc which nothing clears takes ever more needs no warning."""
    if name is None:
        return ""
    if readings[name].value < _NO_ENERGY:
        return "0 J"
    (measure,), reading = waves.data.measures([name]), readings[name]
    return marked(measure, reading._replace(doubt=None) if reading.is_lower_bound else reading)


def _voltage_table(waves: Waveforms, readings: Readings) -> Table:
    kinds, names = ("peak", "peak_time", "peak_pu"), waves.headline.listed_overvoltages
    rows = [[n, *_cells(waves, readings, [f"{n}.{kind}" for kind in kinds])] for n in names]
    rest = len(waves.headline.overvoltages) - len(names)
    title = f"Overvoltages, the highest of {len(names) + rest} places" if rest else "Overvoltages"
    return Table(title, ["signal", *(_HEADINGS[kind] for kind in kinds)], rows)


def _varistor_table(waves: Waveforms, readings: Readings) -> Table:
    rows = []
    for name, measures in waves.headline.absorbers.items():
        bypassed = (e for e in waves.events if (e.owner, e.action) == (name, "bypass"))
        instants = "; ".join(f"{e.pole.label} at {show(e.time, 's')}" for e in bypassed)
        rows.append([name, *_cells(waves, readings, measures), instants])
    header = ["name", "voltage", "current", "energy", "bypassed"]
    width = len(header) - (not any(row[-1] for row in rows))
    return Table("Varistors, the most in any phase", header[:width], [row[:width] for row in rows])


def _core_table(waves: Waveforms, readings: Readings) -> Table:
    cores, header = (
        waves.headline.cores,
        ["core", "highest flux", "at its knee after", "10 % off after"],
    )
    limbs = [limb for name in cores.listed for limb in cores.limbs(name)]
    width = 1 + max((len(limb.measures) for limb in limbs), default=0)
    rows = [[limb.name, *_cells(waves, readings, limb.measures), ""][:width] for limb in limbs]
    title = "Cores" + f", the most saturated of {len(cores.all)}" * (cores.all != cores.listed)
    return Table(title, header[:width], rows)


def _motor_table(waves: Waveforms, readings: Readings) -> Table:
    rows = []
    for name in waves.headline.motors:
        speeds = waves[f"{name}.speed"]
        first, last = (show(speed, "pu") for speed in speeds[[0, -1]])
        rows.append([name, first, *_cells(waves, readings, [f"{name}.speed.min"]), last])
    return Table("Motors' speeds", ["motor", "at the start", "lowest", "at the end"], rows)


def _shaft_table(waves: Waveforms, readings: Readings) -> Table:
    rows = [
        [
            name,
            f"{k} and {k + 1}",
            show(float(waves[name][0]), "pu"),
            *_cells(waves, readings, [f"{name}.peak"]),
            show(readings[f"{name}.peak"].at, "s"),
        ]
        for sections in waves.headline.shafts.values()
        for k, name in enumerate(sections)
    ]
    return Table("Shafts", ["signal", "between masses", "at the start", "peak", "at"], rows)


def _restrike_table(waves: Waveforms, readings: Readings) -> Table:
    rows = []
    for pole in waves.headline.restriking:
        strikes = [e.time for e in waves.events if (e.name, e.action) == (pole, "restrike")]
        names = of_pole(pole, "restrikes"), f"{pole.signal('v')}.peak"
        count, highest = _cells(waves, readings, names)
        rows.append([pole, count, show(strikes[0], "s"), show(strikes[-1], "s"), highest])
    return Table("Restrikes", ["pole", "how many", "first at", "last at", "highest voltage"], rows)


def _closing_table(run: Run) -> Table:
    """List the closings of breakers that aim at an angle, or that can strike early."""
    breakers = run.case.reporting(Reports.POLES)
    aimed = {part.name for part in breakers if part.given().keys() & {"rdds", "angle"}}
    rows = []
    for command, touch, pole in run.data.given if aimed else ():
        past = [e for e in run.events if e.name == pole and e.time <= touch + 1e-12]
        has_closed = past and past[-1].action == "close" and past[-1].owner in aimed
        if has_closed and command.action == Action.CLOSE:
            across = _across(run, past[-1], touch, command.switch)
            rows.append([pole, show(touch, "s"), show(past[-1].time, "s"), across])
    return Table("Closings", ["pole", "touches at", "strikes at", "across it"], rows)


def _across(run: Run, strike: Event, touch: float, switch: int) -> Cell:
    """A pole that strikes early does so at a known voltage, which the samples need not show."""
    name = f"{strike.pole.signal('v')}.value@{1e3 * strike.time:.2f}ms"
    measure = run.data.measures([f"{strike.pole.signal('v')}.value@0s"])[0]
    measure = measure._replace(name=name, at=strike.time)
    if rdds := run.data.model.circuit.switches[switch].rdds:
        grain = 1e-3 * run.data.rated(measure.signals[0])
        return marked(measure, run.check.of_event(strike, lambda at: rdds * (touch - at), grain))
    (reading,) = run.checked([measure])
    size = abs(reading.value) * (abs(reading.value) > reading.grain)  # else it is the step's error
    finer = reading.finer and reading.finer._replace(value=abs(reading.finer.value))
    return marked(measure, reading._replace(value=size, finer=finer))


def _parting(waves: Waveforms, event: Event, arcing: Measure) -> str:
    """Contacts that a relay has told to part are no surer than its trip."""
    if isinstance(waves, Run):
        orders = zip(waves.data.timetable.subjects, waves.data.timetable.commands, strict=True)
        if any(pole == event.name and not command.is_timed for pole, command in orders):
            reading = waves.check.of_event(event, lambda at: at, 3 * waves.data.step)
            return marked(arcing._replace(name=f"the start of {arcing.name}"), reading)
    return show(event.time, "s")


def _breaker_table(waves: Waveforms) -> Table:
    kinds, rows = sorted(OF_POLES, key=list(_HEADINGS).index), []
    for pole, parted, measures in waves.operations.listed:
        cells = {
            kind: marked(measure, waves.checked([measure])[0], "%" if kind == "dc_share" else None)
            for kind, measure in measures.items()
        }
        waited = float(waves.data.time[-1]) - parted
        if math.isinf(cells["arcing_time"].reading.value) and waited * waves.frequency < 1:
            cells["arcing_time"] = as_long_as_waited(cells["arcing_time"], waited)
        texts: dict[str, str] = dict(cells)
        if waves.headline.is_idle(pole.signal("v")):
            texts |= dict.fromkeys(("trv_time", "rrrv"), "-")
        parting = _parting(waves, Event(parted, pole, "part"), measures["arcing_time"])
        rows.append([pole, parting, *(texts[kind] for kind in kinds)])
    some = f", the first and the hardest of over {MOST_LISTED} openings"
    header = ["pole", "parts at", *(_HEADINGS[kind] for kind in kinds)]
    return Table("Breakers" + some * waves.operations.are_too_many, header, rows)


def per_unit_peaks(scaled: Waveforms) -> dict[str, float]:
    return {f"{name}.peak": float(abs(scaled[name]).max()) for name in scaled}


def per_unit_table(scaled: Waveforms, power: str) -> Table:
    """Energies, angles and their like have no base, and are left out."""
    rows = [
        [measure, f"{peak:.4f}"]
        for name, (measure, peak) in zip(scaled, per_unit_peaks(scaled).items(), strict=True)
        if scaled.unit(name).endswith("pu")
    ]
    return Table(f"In per unit of {show(parse(power, 'VA'), 'VA')}", ["measure", "value"], rows)


def difference_summary(found: Sequence[Difference], files: Sequence[str], shift: float) -> Summary:
    rows = [
        [
            one.first,
            one.second,
            show(one.largest, one.unit),
            show(one.at, "s"),
            f"{100 * one.share:.3g} %" if math.isfinite(one.share) else "-",
        ]
        for one in found
    ]
    moved = f", with {files[1]} moved by {show(shift, 's')}" if shift else ""
    header = [*files, "largest difference", "at", "of the peak"]
    return Summary("", [Table(f"Differences{moved}", header, rows)], [])
