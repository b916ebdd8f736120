"""Warnings that a run was too short or too coarse for what is reported of it."""

import math
from collections.abc import Iterable, Iterator

from emt import units
from emt.circuit import Action
from emt.components import Breaker
from emt.errors import some_of
from emt.findings.claims import has_fewer_zeros_later, waiting_poles
from emt.measures.reading import Doubt, Reading
from emt.results.result import Cell, remark_on, step_warnings
from emt.results.run import Run
from emt.results.step_check import round_down
from emt.results.waveforms import Waveforms
from emt.solver.commands import Command

_FOLLOWED, _ADVISED = 0.3, 0.1  # radians a step


def table_cautions(waves: Waveforms, cells: Iterable[Cell]) -> list[str]:
    """Give each mark in the tables its warning, in one line for each cause."""
    printed = {cell.measure.name: cell for cell in cells if not _is_said(waves, cell)}.values()
    causes: dict[str, tuple[Reading, list[str]]] = {}
    for cell in printed:
        reading, measure = cell.reading, cell.measure
        never = measure.kind_name == "tz" and math.isinf(reading.value) and isinstance(waves, Run)
        if reading.doubt or (never and not waves.headline.dies_away(measure.signals[0].name)):
            causes.setdefault(reading.remark, (reading, []))[1].append(measure.name)
    return [
        *step_warnings((c.measure for c in printed), (c.reading for c in printed), each=False),
        *(remark_on(names, reading) for reading, names in causes.values()),
    ]


def _is_said(waves: Waveforms, cell: Cell) -> bool:
    """A finding tells what comes after the run. That is enough if it is harmless, and not rated."""
    if not cell.reading.finer and has_fewer_zeros_later(waves, cell.reading):
        return True
    if cell.reading.doubt == Doubt.RINGS_ON and not cell.reading.finer:
        return True
    if cell.reading.doubt != Doubt.HIGHER_LATER or cell.reading.finer or not isinstance(waves, Run):
        return False
    breaker = waves.case[cell.measure.signals[0].owner]
    return not (isinstance(breaker, Breaker) and (breaker.rated.trv_peak or breaker.rated.trv))


def too_short(waves: Waveforms) -> Iterator[str]:
    if not isinstance(waves, Run):
        return
    end = waves.data.time[-1] - waves.data.step / 2
    timetable = waves.data.timetable
    orders = zip(timetable.subjects, timetable.commands, timetable.times[0], strict=True)
    late = [
        pole
        for pole, command, time in orders
        if command.is_timed and time > end and not _has_struck(waves, pole, command)
    ]
    if late:
        yield f"{late[0]}: is to switch after the run has ended; lengthen simulation.duration"
    last = {event.name: event.action for event in waves.events}
    for pole, index in waves.data.model.wiring.switches.items():
        if waves.data.model.circuit.switches[index].insertion and last.get(pole) == "close":
            yield (
                f"{pole.owner}.closing_resistor.duration: the resistor is not yet "
                "bypassed when the run ends; check it, or lengthen simulation.duration"
            )
    since = waves.data.time[-1] - 1 / waves.frequency
    if waiting := [pole for pole, parted in waiting_poles(waves).items() if parted >= since]:
        yield (
            f"{some_of(waiting)}: still arcs when the run ends, less than a cycle after parting; "
            "lengthen simulation.duration"
        )


def unresolved_restrikes(waves: Waveforms) -> Iterator[str]:
    """Whether an arc goes out again hangs on the zeros of the ringing that it starts."""
    if not (isinstance(waves, Run) and waves.headline.restriking):
        return
    if (ringing := waves.check.fastest_ringing) * waves.data.step > _FOLLOWED:
        names = dict.fromkeys(f"{pole.owner}.restrike" for pole in waves.headline.restriking)
        yield (
            f"{some_of(list(names))}: the network rings at up to "
            f"{units.show(ringing / (2 * math.pi), 'Hz', 2)}, which this step cannot follow, so "
            "the restrikes' number and their overvoltages cannot be trusted; shorten "
            f"simulation.step to {units.show(round_down(_ADVISED / ringing), 's')} or less"
        )


def _has_struck(run: Run, pole: str, command: Command) -> bool:
    """Has a pole closed ahead of this command?"""
    actions = [event.action for event in run.events if event.name == pole]
    prestrikes = run.data.model.circuit.switches[command.switch].rdds > 0
    return prestrikes and command.action == Action.CLOSE and actions[-1:] == ["close"]
