"""Tables of what a run's relays, reclosers and fuses have done."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile

import numpy as np

from emt.components import Breaker
from emt.components.names import Pole, Role
from emt.findings.grading import grading
from emt.measures.events import Event
from emt.measures.reading import Reading
from emt.results.result import Table, as_long_as_waited, marked, show
from emt.results.run import Run
from emt.results.waveforms import Waveforms

_VERBS = {"pickup": "picks up", "trip": "trips", "reclose": "recloses", "lockout": "locks out"}
_VERBS["dropout"] = "drops out"
_MOST_LISTED = 60


def protection_tables(waves: Waveforms, readings: Mapping[str, Reading]) -> list[Table]:
    if not isinstance(waves, Run):
        return []
    tables = _relay_table(waves, readings), _sequence_table(waves), _fuse_table(waves, readings)
    return [*tables, _grading_table(waves)]


def _news(run: Run) -> Iterator[Event]:
    """Leave out a relay's further trips for a phase, as by another loop, until it drops out.

    To drop out is news only if it picks up again with no closing between.
    """
    told: set[Pole] = set()
    for index, event in enumerate(events := list(run.events)):
        if event.action == "dropout":
            told = {pole for pole in told if pole.owner != event.owner}
            again = event.name, "pickup"
            later = (e for e in events[index:] if e[1:] == again or e.action == "close")
            if next(later, event).action != "pickup":
                continue
        elif event.action == "trip" and event.owner in run.headline.relays:
            if event.pole in told:
                continue
            told.add(event.pole)
        yield event


def _phases(events: Iterable[Event], event: Event) -> str:
    """Name those for which the same is done at that instant."""
    deed = event.time, event.owner, event.action
    same = (e for e in events if (e.time, e.owner, e.action) == deed)
    return ", ".join(filter(None, (one.pole.label for one in same)))


def _all_phases(run: Run, trip: Event) -> str:
    """Name those for which it trips until it drops out."""
    later = (e for e in run.events if e.owner == trip.owner and e.time >= trip.time)
    shot = takewhile(lambda event: event.action != "dropout", later)
    return ", ".join(sorted({event.pole.label for event in shot} - {""}))


def _shots(run: Run, relay: str) -> Iterator[tuple[int, float, Event]]:
    """Yield the number, the pick-up and the event of its first trip after each closing."""
    picked_up, is_new, count = math.inf, True, 0
    for event in run.events:
        is_new |= event.action == "close"
        picked_up = event.time if event[1:] == (relay, "pickup") else picked_up
        if event[1:] == (relay, "trip"):
            count += 1
            yield from [(count, picked_up, event)] * is_new
            is_new = False


def _since(run: Run) -> str:
    return "after the fault" if run.case.faults else f"from {show(run.origin, 's')}"


def _relay_table(run: Run, readings: Mapping[str, Reading]) -> Table:
    rows: list[list[str]] = []
    for relay in run.headline.relays:
        (measure,) = run.data.measures([f"{relay}.trip_time"])
        first = marked(measure, readings[measure.name])
        if not (shots := list(_shots(run, relay))):
            own = [event for event in run.events if event.name == relay]
            row = [relay, show(own[0].time if own else math.inf, "s"), "never", first, ""]
            if own and own[-1].action == "pickup":
                row[2:4] = "not yet", as_long_as_waited(first, run.time[-1] - run.origin)
            rows.append(row)
        for number, picked_up, trip in shots:
            wait = _wait(run, trip, f"{measure.name} of trip {number}") if number > 1 else first
            rows.append(
                [relay, show(picked_up, "s"), show(trip.time, "s"), wait, _all_phases(run, trip)]
            )
    header = ["relay", "picks up at", "trips at", _since(run), "for"]
    width = len(header) - (not any(row[-1] for row in rows))
    return Table("Relays", header[:width], [row[:width] for row in rows])


def _wait(run: Run, event: Event, name: str) -> str:
    (measure,) = run.data.measures([f"{run.headline.relays[0]}.trip_time"])
    # A relay picks up and trips on samples.
    reading = run.check.of_event(event, lambda at: at - run.origin, 2 * run.data.step)
    return marked(measure._replace(name=name), reading)


def _sequence_table(run: Run) -> Table:
    """The relays' own table tells all if there is one story, and no recloser."""
    reclosers = {one.recloser: one.name for one in run.case.all(Breaker) if one.reclose}
    names = {relay: relay for relay in run.headline.relays} | reclosers
    events = [e for e in _news(run) if e.owner in names and e.action in _VERBS]
    firsts = list({(e.time, e.owner, e.action): e for e in reversed(events)}.values())[::-1]
    if sum(event.action == "pickup" for event in firsts) < 2 and not reclosers:
        return Table("", [], [])
    rows = []
    for event in firsts[:_MOST_LISTED]:
        is_order = event.pole.role == Role.NOTICE and event.action == "trip"
        verb, phases = (
            "is told to open" if is_order else _VERBS[event.action],
            _phases(events, event),
        )
        name = f"the time at which {names[event.owner]} {verb}"
        which = "for" if event.owner not in reclosers else "poles" if phases[1:] else "pole"
        does = f"{verb} {which} {phases}" if phases else verb
        rows.append([names[event.owner], does, show(event.time, "s"), _wait(run, event, name)])
    title = "Protection, in order" + f", the first of {len(firsts):,}" * (len(firsts) > len(rows))
    return Table(title, ["who", "what", "at", _since(run)], rows)


def _fuse_table(run: Run, readings: Mapping[str, Reading]) -> Table:
    rows = []
    for pole, names in run.headline.melted.items():
        melts = next(event.time for event in run.events if event[1:] == (pole, "part"))
        cells: list[str] = [marked(one, readings[one.name]) for one in run.data.measures(names)]
        current = np.abs(run.data.trace(*run.data.look_up(pole.signal("i"))).samples)
        if run.time[current.argmax()] < melts - 2 * run.data.step:
            cells[0] = "-"
        rows.append([pole, _melting(run, Event(melts, pole, "part"), names[1]), *cells])
    return Table("Fuses", ["pole", "melts at", "cut-off", "arcing time", "I²t let through"], rows)


def _melting(run: Run, event: Event, of_its_arc: str) -> str:
    """Two phases with one current melt so nearly together that the step can decide the second."""
    (measure,) = run.data.measures([of_its_arc])
    reading = run.check.of_event(event, lambda at: at - run.origin, 2 * run.data.step)
    finer = reading.finer and reading.finer._replace(value=reading.finer.value + run.origin)
    named = measure._replace(name=f"the time at which {event.name} melts")
    return marked(named, reading._replace(value=event.time, finer=finer))


def _grading_table(run: Run) -> Table:
    rows = [
        [
            one.device.name,
            show(one.current, "A"),
            show(one.time, "s"),
            one.backs_up.device.name if one.backs_up else "",
            show(one.margin, "s") if one.backs_up else "",
        ]
        for one in grading(run)
    ]
    header = ["name", "Ik''", "takes", "backs up", "margin"]
    return Table("Grading, by the settings alone", header, rows * bool(rows[1:]))
