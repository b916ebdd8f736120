"""How a result came about: what was varied, and how the step was checked."""

from collections.abc import Iterator, Sequence
from itertools import starmap

import numpy as np

from emt import units
from emt.case.fault_kinds import FAULT_KINDS
from emt.case.keys import resolve
from emt.errors import is_of_step
from emt.results.result import Result, Table, show
from emt.results.run import Run
from emt.studies.duty.verdict import Duty
from emt.studies.sample import Sample
from emt.studies.screen.result import Screen
from emt.studies.sweep import Sweep
from emt.studies.worst import Worst

_MOST_LISTED = 8


def varied(result: Result) -> Table:
    return Table("", ["key", "how"], [list(pair) for pair in _ways(result)])


def _ways(result: Result) -> Iterator[tuple[str, str]]:
    if isinstance(result, Sweep):
        for key, values in result.axes.items():
            texts = [units.show(value, result.units[key], 6) for value in values[:_MOST_LISTED]]
            steps = np.diff(values)
            even = "evenly spaced " * bool(np.allclose(steps, steps[:1], atol=0))
            span = _span(values.min(), values.max(), result.units[key])
            many = f"{len(values):,} {even}values {span}"
            yield key, ", ".join(texts) if len(values) <= _MOST_LISTED else many
    elif isinstance(result, Worst):
        for key, bounds in result.bounds.items():
            yield key, f"searched {_span(*bounds, result.units[key])}"
    elif isinstance(result, Sample):
        for key, values in result.points.items():
            quantity = resolve(result.case.tables(), key)[1]
            span = _span(values.min(), values.max(), quantity.unit if quantity else "")
            yield key, result.distributions.get(key, f"drawn {span}; the file does not say how")
    elif isinstance(result, Duty) and result.parts:
        for name, part in result.parts.items():
            scenario = result.case.scenarios.get(name)
            changes = (scenario.written()["set"] if scenario else {}).items()
            yield name, "; ".join(starmap(_change, changes)) or "no changes"
            yield from ((f"{name}: {key}", how) for key, how in _ways(part))
    elif isinstance(result, Duty) and not result.fault:
        yield f"{result.breaker}.close_at, open_at", "moved together through a cycle"
    elif isinstance(result, Duty):
        yield f"{result.fault}.phases, earth", ", ".join(FAULT_KINDS[k] for k in result.kinds)
        yield f"{result.fault}.angle", "any point on the wave"
        cycle = units.show(1 / result.case.frequency, "s")
        if {*result.kinds} - {"a-earth", "ab"}:
            late = f"each later pole up to one cycle, {cycle}, after the first"
            yield f"{result.fault}.delay", late
        if result.closes:
            yield f"{result.breaker}.close_at", "onto each of those faults"


def _change(key: str, value: object) -> str:
    return f"without {key}" if value == "" else f"{key} = {_in_words(value)}"


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return f"({', '.join(f'{field} {_in_words(one)}' for field, one in value.items())})"
    if isinstance(value, list):
        return ", ".join(map(_in_words, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _span(low: float, high: float, unit: str) -> str:
    return f"from {units.show(low, unit, 6)} to {units.show(high, unit, 6)}"


def about_study(result: Result) -> Iterator[str]:
    if isinstance(result, Sample):
        yield f"Each key was drawn independently, for {result.runs:,} runs with seed {result.seed}."
    elif isinstance(result, Screen):
        yield (
            "At each bus, every kind of bolted fault was tried at any point on the wave, with each "
            "later stage up to a cycle after the first, on a small equivalent of the network. "
            "Those that are confirmed were run again on the whole network, at a step of "
            f"{units.show(result.case.simulation.first_step, 's')} that was checked for their peak."
        )
    elif isinstance(result, Worst | Duty):
        yield (
            f"The search made {result.runs:,} runs: it covered these ranges evenly, and then "
            "climbed from the best points. It can miss a peak that is narrower than their spacing."
        )


def about_step(result: Result, warnings: Sequence[str]) -> Iterator[str]:
    """Say it of a run once all of its figures have been read."""
    if not (isinstance(result, Run | Sweep | Worst | Sample | Duty) and result.case):
        return
    if "simulation.step" in getattr(result, "axes", ()):
        yield "The step is one of the keys that were varied."
        return
    cases = [one.case for one in result.demands.values()] if isinstance(result, Duty) else []
    steps = sorted({case.simulation.first_step for case in [*filter(None, cases)] or [result.case]})
    yield f"The time step is {' or '.join(units.show(step, 's') for step in steps)}."
    if isinstance(result, Run):
        yield _check_of_run(result)
    else:
        which = {
            Duty: "Each worst fault was",
            Worst: "The worst point, and a spread of others, were",
        }.get(type(result), "Each measure's extremes, and a spread of other points, were")
        yield (
            f"{which} run alone and held against the network's natural modes, with a finer step "
            "wherever this one does not resolve them."
        )
    if isinstance(result, Worst) and result.value > 0 and result.half_step_value > 0:
        half = show(result.half_step_value, result.unit)
        yield f"At half the step, {result.measure} is {half} there."
    if any(map(is_of_step, warnings)):
        yield "The step is too coarse for some figures, which the warnings name."
    elif not (isinstance(result, Run) and (result.is_auto or result.check.is_resolved)):
        yield "No figure that was checked changes by more than 1 %."


def _check_of_run(run: Run) -> str:
    if run.is_auto:
        return "It was refined until the figures held within 0.1 %."
    whole, closest = run.check.finest
    if run.check.is_resolved and whole == run.data.step:
        return (
            "It resolves every natural mode of the network, in each state of its switches that "
            "the run excites, so no finer run was needed."
        )
    ways = [f"a whole run at {units.show(whole, 's', 3)}"] * (whole < run.data.step)
    if run.check.doubled > whole >= run.data.step:
        ways.append(f"a whole run at {units.show(run.check.doubled, 's', 3)}")
    ways += [f"close-ups of the switchings at {units.show(closest, 's', 3)}"] * (closest < whole)
    ways = ways or ["the values just before and after each switching; a finer run would be long"]
    return f"The figures were read again from {', and from '.join(ways)}."
