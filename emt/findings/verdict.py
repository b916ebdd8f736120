"""What a reader of a report needs first: the answer, and then each further finding once."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from emt import units
from emt.findings.claims import Readings, findings, highest_current, highest_overvoltage
from emt.findings.summary import table_readings
from emt.measures.events import openings
from emt.measures.names import kind_of
from emt.measures.whole import ABOVE_TWO
from emt.results.headline import of_pole
from emt.results.ratings import KINDS, shown
from emt.results.result import Finding, Result, marked, show
from emt.results.run import Run
from emt.results.waveforms import Waveforms
from emt.studies.duty.verdict import Duty
from emt.studies.passing import limits_passed
from emt.studies.sample import Sample
from emt.studies.sweep import Sweep
from emt.studies.worst import PASSES_TWO, Worst

_OF_ZEROS = {"zeros", "stuck"}
_GRAVE = {*_OF_ZEROS, "rating", "uncleared"}
_MOST_NAMED = 3


class Conclusions(NamedTuple):
    verdict: list[str]
    further: list[str]


def telling_run(result: Result) -> tuple[Waveforms | None, str]:
    """Return the run that a study's answer rests on, and what to call it."""
    if isinstance(result, Sweep):
        name = result.measures[0]
        smallest = kind_of(name).is_worst_when_soon
        return result.simulate(smallest), f"The run with the {_extreme_word(smallest)} {name}"
    if isinstance(result, Worst):
        word = _extreme_word(result.smallest)
        return result.simulate(), f"The run with the {word} {result.measure}"
    return (result if isinstance(result, Waveforms) else None), ""


def conclusions(result: Result, run: Waveforms | None, measures: Sequence[str]) -> Conclusions:
    if isinstance(result, Waveforms):
        return _of_waveforms(result, measures)
    own = result.summary().findings
    if isinstance(result, Worst):
        verdict = [_of_worst(result)]
        # The figure has just been given.
        own = [Finding.on("ku", f"{PASSES_TWO}.") if _topic(one) == "ku" else one for one in own]
        verdict = [] if kind_of(result.measure).is_worst_when_soon else verdict
    elif isinstance(result, Sweep):
        verdict = list(_of_sweep(result))
    else:
        verdict = list(_of_sample(result)) if isinstance(result, Sample) else []
    if isinstance(result, Duty):  # with scenarios, what each has not tried stands beside its table
        pointer = "What was not tried stands below the table of each scenario."
        own = [result.verdict, pointer] if result.parts else [*own, *_of_duty(result)]
    said = set(map(_topic, result.summary().findings)) - {""}
    further = []
    if run is not None:
        readings, kind = table_readings(run), kind_of(_first_measure(result)).name
        further = [one for one in findings(run, readings) if _topic(one) not in said]
        if kind != "peak":
            further += highest_current(run, readings, with_ku=False)
        if kind not in ("peak", "peak_pu"):
            further += highest_overvoltage(run, readings)
    grave = [one for one in further if _topic(one) in _GRAVE]
    if run is not None and kind_of(_first_measure(result)).is_worst_when_soon:
        grave += _of_relays(run, table_readings(run))
    verdict = [*own, *verdict] if isinstance(result, Sample) else [*verdict, *own]
    verdict += (f"In the run that is shown: {one}" for one in grave)
    return Conclusions(verdict, [one for one in further if one not in grave])


def _topic(finding: str) -> str:
    return str(getattr(finding, "topic", ""))


def _first_measure(result: Result) -> str:
    return result.measures[0] if isinstance(result, Sweep) else getattr(result, "measure", "")


def _extreme_word(smallest: bool) -> str:
    return "smallest" if smallest else "largest"


def _of_waveforms(waves: Waveforms, measures: Sequence[str]) -> Conclusions:
    readings = table_readings(waves)
    claims = findings(waves, readings)
    asked = []
    for name, reading in waves.readings(measures).items():
        is_known = math.isfinite(reading.value)
        asked.append(f"{name} {f'is {_cell(waves, name)}' if is_known else reading.remark}.")
    main = [one for one in claims if _topic(one) not in ("", "kappa")]
    verdict = [
        *main,
        *asked,
        *highest_current(waves, readings, with_ku="ku" not in map(_topic, claims)),
        *highest_overvoltage(waves, readings),
        *_of_relays(waves, readings),
        *_of_breakers(waves, readings),
    ]
    factors = [readings[f"{name}.ku"] for name in waves.headline.short_circuit_currents]
    is_usual = all(0 < ku.value <= ABOVE_TWO for ku in factors)
    is_long = waves.data.time[-1] - waves.origin > 2 / waves.frequency
    is_judged = isinstance(waves, Run) and waves.case.faults and is_long
    if is_judged and factors and is_usual and not _OF_ZEROS & set(map(_topic, claims)):
        verdict.append("In this run, ku does not pass 2, and no fault current misses a zero.")
    # The method says which step "auto" chose.
    remarks = [one for one in waves.summary().findings if one not in main and _topic(one) != "step"]
    if not verdict:
        verdict, remarks = remarks[:1] or ["Nothing stands out in these waveforms."], remarks[1:]
    return Conclusions(verdict, remarks)


def _cell(waves: Waveforms, name: str) -> str:
    return marked(waves.data.measures([name])[0], waves.readings([name])[name])


def _of_relays(waves: Waveforms, readings: Readings) -> Iterator[str]:
    times = {relay: readings[f"{relay}.trip_time"] for relay in waves.headline.relays}
    tripping = (relay for relay, time in times.items() if 0 <= time.value < math.inf)
    for relay in sorted(tripping, key=lambda relay: times[relay].value)[:_MOST_NAMED]:
        after = _cell(waves, f"{relay}.trip_time")
        yield f"The relay {relay} trips {after} after the fault begins."
    if times and not any(event.action == "trip" for event in waves.events):
        yield "No relay trips in this run."


def _of_breakers(waves: Waveforms, readings: Readings) -> Iterator[str]:
    """Speak of those that part once, and open in all of those poles."""
    poles = waves.headline.poles
    for name in list(dict.fromkeys(pole.owner for pole in poles))[:_MOST_NAMED]:
        own = [pole for pole in poles if pole.owner == name]
        arcs = {pole: readings[of_pole(pole, "arcing_time")] for pole in own}
        if all(math.isfinite(arcs[p].value) and len(openings(waves.events, p)) == 1 for p in own):
            pole = max(arcs, key=lambda pole: arcs[pole].value)
            last = {event.name: event.action for event in waves.events}
            again = ", and later closes again" * any(last[one] != "open" for one in own)
            arc = f"its longest arc lasts {_cell(waves, of_pole(pole, 'arcing_time'))}, in {pole}"
            yield f"{name} opens{again}; {arc}."


def _place(at: dict[str, float], unit_of: dict[str, str], digits: int) -> str:
    return ", ".join(f"{key} = {units.show(x, unit_of[key], digits)}" for key, x in at.items())


def _of_worst(worst: Worst) -> str:
    place = _place(worst.at, worst.units, worst.digits)
    if math.isnan(worst.value):
        return f"With {place}, {worst.measure} has no value: {kind_of(worst.measure).why_never}."
    value = show(worst.value, worst.unit)
    together = worst.simultaneous
    beside = (
        f" With no delays, it is {show(together, worst.unit)}." if together and together > 0 else ""
    )
    found = f"The {_extreme_word(worst.smallest)} {worst.measure} that was found"
    return f"{found} is {value}, with {place}.{beside}"


def _of_duty(duty: Duty) -> Iterator[str]:
    failing = [
        f"the {KINDS[name].words} ({shown(name, one.simultaneous)})"
        for name, one in duty.demands.items()
        if one.margin is not None and one.rated and name in duty.failing_at_once
        if one.simultaneous < math.inf
    ]
    if failing and duty.fault:
        yield f"A fault with no stages is enough to exceed the rating for {' and '.join(failing)}."


def _of_sweep(sweep: Sweep) -> Iterator[str]:
    for name in sweep.measures:
        kind = kind_of(name)
        if not (found := sweep.extreme(name, kind.is_worst_when_soon)):
            yield f"{name} has no value at any point."
            continue
        value, place = found[0], _place(found[1], sweep.units, 5)
        if math.isfinite(value):
            word = _extreme_word(kind.is_worst_when_soon)
            yield f"The {word} {name} is {show(value, sweep.units[name])}, with {place}."
        elif kind.is_worst_when_soon:
            yield f"{name} has no value at any point: the core does not reach its knee."
        else:
            yield f"With {place}, {name} has no value: {kind.why_never}."


def _of_sample(sample: Sample) -> Iterator[str]:
    unjudged = {
        name: found for name, found in sample.found.items() if sample.of(name).above is None
    }
    yield from limits_passed(unjudged, sample.case)
    for one in map(sample.of, sample.measures):
        is_soon = kind_of(one.measure).is_worst_when_soon
        rare = one.quantiles[0.01 if is_soon else 0.98]
        figures = [
            words.format(units.show(value, one.unit, 3))
            for words, value in (
                ("a median of {}", one.quantiles[0.5]),
                ("a 1 % quantile of {}" if is_soon else "a 98 % quantile of {}", rare),
                ("a largest value of {}", math.nan if is_soon else one.max),
            )
            if math.isfinite(value)
        ]
        if never := int((one.counted == math.inf).sum()):
            figures.append(f"no value in {never:,} of them, as that instant never comes")
        listed = ", ".join(figures[:-1]) + ", and " * bool(figures[1:]) + figures[-1]
        yield f"In {len(one.counted):,} random runs, {one.measure} has {listed}."
