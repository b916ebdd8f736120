"""Chooses the step for ``simulation.step = "auto"``."""

from collections.abc import Callable, Sequence

from emt import limits, units
from emt.case.description import Case
from emt.errors import InputError
from emt.measures.names import Measure
from emt.measures.reading import Lack, Reading
from emt.model.model import Model
from emt.results.simulated import Simulated
from emt.results.step_check import StepCheck, round_down
from emt.solver import fast

_STEPS_A_CYCLE = 100
_MOST_SECONDS = 120  # for one run, by a rough count


def at_first_step(case: Case) -> Case:
    """Return a case with the step that "auto" starts from, which follows its sources."""
    step = case.simulation.first_step
    highest = max(Model(case).circuit.oscillators)
    return case.replace({"simulation.step": min(step, round_down(1 / highest / _STEPS_A_CYCLE))})


def finer(
    model: Model, measures: Sequence[Measure], readings: Sequence[Reading], signals: int = 0
) -> Case | None:
    """Return the case at the step that the readings ask for, or None if they all hold."""
    most = min(limits.AUTO_STEPS, _MOST_SECONDS / fast.rough_seconds(model.equations, 1))
    most = min(most, limits.RECORDED_SAMPLES / (signals + 1) - 1)
    shortest = model.case.simulation.duration / most
    needs = [
        (reading.finer.step, measure.name)
        for measure, reading in zip(measures, readings, strict=True)
        if reading.finer and not (reading.lack == Lack.JUMPS and reading.finer.step < shortest)
    ]
    if not needs:
        return None
    step, name = min(needs)
    if (steps := model.case.simulation.duration / step) > most:
        raise InputError(
            f'"auto" needs {units.show(step, "s")} for {name}, which makes {steps:.3g} steps, and '
            f"the limit for this network is {most:.3g}; "
            "shorten simulation.duration, or give a step",
            "simulation.step",
            model.case.file,
        )
    return model.case.replace({"simulation.step": step})


def settle(
    run: Simulated, wanted: Callable[[Simulated], Sequence[Measure]], names: Sequence[str]
) -> tuple[Simulated, dict[str, Reading]]:
    """Run again at finer steps, recording these signals, until the wanted measures hold."""
    while True:
        measures = wanted(run)
        readings = StepCheck(run, is_auto=True).checked(measures, run.read(measures))
        case = finer(run.model, measures, readings, len(names))
        if case is None:
            return run, {m.name: reading for m, reading in zip(measures, readings, strict=True)}
        run = Simulated.record(Model(case, run.model), names)
