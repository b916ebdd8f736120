"""Warnings that a run was too short or too coarse for what is reported of it."""

import math
from collections.abc import Iterator

from emt.circuit import Action
from emt.errors import some_of
from emt.findings.claims import Readings, waiting_poles
from emt.measures.names import take_apart
from emt.measures.whole import LOWER_BOUND, SURGE
from emt.results.headline import worth_checking
from emt.results.result import remark, step_warnings
from emt.results.run import Run
from emt.results.waveforms import Waveforms
from emt.solver.fittings import Command


def table_cautions(waves: Waveforms, readings: Readings) -> list[str]:
    """Warn of the tables' readings, in one line for each cause. A cell shows the lesser ones."""
    names = worth_checking([name for name in readings if readings[name].doubt != SURGE])
    currents = waves.headline.currents
    causes: dict[str, list[str]] = {}
    for name in names:
        reading = readings[name]
        if not isinstance(waves, Run) and take_apart(name)[0] not in currents:
            continue
        never = name.endswith(".tz") and math.isinf(reading.value) and isinstance(waves, Run)
        if (never and not waves.headline.dies_away(name)) or (
            reading.doubt not in ("", LOWER_BOUND) and not _follows_peak(name)
        ):
            causes.setdefault(remark(reading), []).append(name)
    return [
        *step_warnings(waves.data.measures(names), (readings[name] for name in names), each=False),
        *(f"{some_of(measures)}: {cause}" for cause, measures in causes.items()),
    ]


def _follows_peak(name: str) -> bool:
    return name.endswith((".ku", ".peak_pu", ".trv_time", ".breaking"))


def too_short(waves: Waveforms) -> Iterator[str]:
    if not isinstance(waves, Run):
        return
    end = waves.time[-1] - waves.data.step / 2
    timetable = waves.data.timetable
    orders = zip(timetable.subjects, timetable.commands, timetable.times[0], strict=True)
    late = [
        pole
        for pole, command, time in orders
        if command.detector < 0 and time > end and not _has_struck(waves, pole, command)
    ]
    if late:
        yield f"{late[0]}: is to switch after the run has ended; lengthen simulation.duration"
    last = {event.name: event.action for event in waves.events}
    for name, index in waves.data.model.wiring.switches.items():
        if waves.data.model.circuit.switches[index].insertion and last.get(name) == "close":
            yield (
                f"{name.partition('.')[0]}.closing_resistor.duration: the resistor is not yet "
                "bypassed when the run ends; check it, or lengthen simulation.duration"
            )
    since = waves.time[-1] - 1 / waves.frequency
    if waiting := [pole for pole, parted in waiting_poles(waves).items() if parted >= since]:
        yield (
            f"{some_of(waiting)}: still arcs when the run ends, less than a cycle after parting; "
            "lengthen simulation.duration"
        )


def _has_struck(run: Run, pole: str, command: Command) -> bool:
    """Has a pole closed ahead of this command?"""
    actions = [event.action for event in run.events if event.name == pole]
    prestrikes = run.data.model.circuit.switches[command.switch].rdds > 0
    return prestrikes and command.action == Action.CLOSE and actions[-1:] == ["close"]
