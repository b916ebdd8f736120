"""Cheaper runs that may rank a search's points in place of the case's own.

Nothing is assumed of them. Each is set beside the case's own run at a spread of points, and serves
only if it gives the same at all of them. If it is off by at most e, the true summit is among
those that it puts within 2e of its best, and those are climbed again at the case's own step.
"""

import math

import numpy as np

from emt.case.description import Case
from emt.circuit import Action
from emt.errors import EmtError
from emt.measures.names import Measure
from emt.model.model import Model
from emt.studies.search import Floats

#: The error e, as a share of the largest value.
ALIKE = 1e-3

_FEWEST_STEPS_A_CYCLE = 100  # samples then miss a crest by half of that error
_WORTH_IT = 1.9  # times the case's own step
_FINER = 3  # from one step that is tried to the next
_CYCLES_TO_A_PEAK = 1.5
_ABOVE_LOAD = 2  # an earth fault can raise a healthy phase's current by the root of three


def steps(model: Model, own: float) -> list[float]:
    """List those to try in place of one's own, from the longest on."""
    found = [1 / max(model.circuit.oscillators) / _FEWEST_STEPS_A_CYCLE]
    while found[-1] >= _WORTH_IT * own:
        found.append(found[-1] / _FINER)
    return found[:-1]


def at_step(case: Case, step: float) -> Case:
    """Return the case at about this step, with its last sample at the same instant."""
    end = case.simulation.steps * case.simulation.first_step
    return case.replace(
        {"simulation.step": end / math.ceil(end / step), "simulation.duration": end}
    )


def peaks_early(case: Case, measure: Measure) -> bool:
    """A healthy pole's current may leap when others have cleared, and only at some timings."""
    model = Model(case)
    timetable = model.timetable()
    if not any(command.action == Action.OPEN for command in timetable.commands):
        return True
    names = [name for signal in measure.signals for name in signal.stored]
    try:
        solutions = model.prefault, model.faulted(model.faulted_states(timetable)[0])
        load, faulted = (max(abs(model.phasor(name, one)) for name in names) for one in solutions)
    except EmtError:  # it has no steady state
        return False
    return bool(faulted > _ABOVE_LOAD * load + model.least_current)


def time_to_peak(latest: Case) -> float:
    """Return by when a current has had its peak, if that comes in the loops after a closing.

    `latest` has every time at its latest. Waiting for an angle can take a cycle more.
    """
    timed = [part for part in latest.components if "angle" in part.timing_fields]
    angles = {f"{part.name}.angle": None for part in timed if "angle" in part.given()}
    model = Model(latest.replace(angles))
    timetable = model.timetable()
    closings = [
        time if command.is_timed and model.is_timed else math.inf
        for command, time in zip(timetable.commands, timetable.times[0].tolist(), strict=True)
        if command.action == Action.CLOSE
    ]
    return max(closings, default=math.inf) + (bool(angles) + _CYCLES_TO_A_PEAK) / latest.frequency


def scale(scores: Floats) -> float:
    return float(np.abs(scores[np.isfinite(scores)]).max(initial=0.0))


def errors(own: Floats, other: Floats, size: float) -> Floats:
    """Return how much too high the other scores are, over `size`. No score is the lowest."""
    own, other = (np.nan_to_num(one, True, -2e150, 1e150, -1e150) for one in (own, other))
    return np.asarray((other - own) / max(size, 1e-150))
