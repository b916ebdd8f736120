"""Runs a batch of points, keeping of their signals no more than the measures need."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from emt import by_point
from emt.compiled import Floats, Records
from emt.measures.kernels.tally import TALLY, Tallying, take_samples
from emt.measures.names import Measure
from emt.measures.table import Tally
from emt.model.model import Model
from emt.model.stages import Stages
from emt.model.timetable import Timetable
from emt.results.points import Points, origins
from emt.results.replay import event_table
from emt.solver.engine import Engine, Runs

_AT_THE_PEAK = Tally.PEAK | Tally.PEAK_TIME | Tally.SWELL


def tally_needs(measures: Sequence[Measure]) -> Tally | None:
    """Return what the time loop has to tally for them, or None if they need their waveforms."""
    if any(m.kind.tally is None or m.window or not m.signals[0].is_linear for m in measures):
        return None
    return reduce(operator.or_, (measure.kind.tally for measure in measures))


def tallied(
    model: Model,
    timetable: Timetable,
    engine: Engine,
    names: Sequence[str],
    needs: Tally,
    memory: dict[Any, Any],
    is_study: bool = True,
) -> tuple[Points, Runs]:
    """The `engine` is for just these signals. A run for peaks alone ends past them."""
    count, step = len(timetable.times), model.step
    tallies = np.zeros((count, len(names)), TALLY)
    for column, name in enumerate(names):
        tallies["floor"][:, column] = by_point.at_points(model.floor(name), timetable.networks)
    starts = _origins(model, timetable, engine) if Tally.ZEROS in needs else np.zeros(count)
    tallying = Tallying(
        take=take_samples,
        harmless=np.full(tallies.shape if needs in _AT_THE_PEAK else (0, 0), -1.0),
        tallies=tallies,
        origins=starts / step,
        time=np.empty(0),
        step=step,
        last=model.steps,
        cycle=1 / (model.case.frequency * step),
        finds_peak_time=Tally.PEAK_TIME in needs,
        finds_zeros=Tally.ZEROS in needs,
        integrates=Tally.INTEGRALS in needs,
        finds_swell=Tally.SWELL in needs and model.can_ring,
    )
    runs = engine.run(
        timetable.times,
        timetable.networks,
        reducer=tallying,
        results=(tallies,),
        varies_from=starts.min() if (starts != starts[0]).any() else np.inf,
        every_event=False,
        in_lanes=is_study,
    )
    by_name: dict[str, Records] = dict(zip(names, tallies.T, strict=True))
    ends, events = np.array([0.0, model.steps * step]), event_table(runs.events, model.wiring)
    return Points(model, timetable, events, runs.was_beyond_level, ends, {}, by_name, memory), runs


def _origins(model: Model, timetable: Timetable, engine: Engine) -> Floats:
    """Zeros count from there, so a pole that its voltage strikes takes a run beforehand."""
    if model.is_timed:
        return Stages(model, timetable).origins
    log = engine.run(timetable.times, timetable.networks, in_lanes=True).events
    return origins(model, timetable, event_table(log, model.wiring))


def recorded(
    model: Model,
    timetable: Timetable,
    engine: Engine,
    names: Sequence[str],
    last: int,
    every_event: bool,
    memory: dict[Any, Any],
) -> tuple[Points, Runs]:
    """The `engine` is for just these signals, which are kept up to the sample `last`."""
    waveforms = np.empty((len(names), len(timetable.times), last + 1))
    runs = engine.run(
        timetable.times,
        timetable.networks,
        lasts=last,
        waveforms=waveforms,
        every_event=every_event,
        in_lanes=True,
    )
    time = (
        np.arange(last + 1, dtype=float) * model.step
        if names
        else np.array([0.0, last * model.step])
    )
    stored, events = (
        dict(zip(names, waveforms, strict=True)),
        event_table(runs.events, model.wiring),
    )
    return Points(model, timetable, events, runs.was_beyond_level, time, stored, {}, memory), runs
