"""Rule 8: a search's shortcuts leave it as high as the same search at the case's own step."""

from collections.abc import Iterator

import emt
from audit import product
from audit.cases import step_of
from audit.plants import BREAKER, FAULT
from audit.trial import Check, Trial

_TOLERANCE, _NOISE = 0.002, 1e-6
_STEPS_A_CYCLE = 400  # at the plants' own steps, a coarser one would seldom be worth it
# A kind with late poles costs several times as much, so it comes up less often.
_KINDS = *["a-earth", "ab"] * 3, "ab-earth", "abc", "abc", "abc-earth"
_OF_VOLTAGE = f"{BREAKER}.v.peak"
_MEASURES = f"{FAULT}.i.ku", f"{BREAKER}.i.peak", f"{BREAKER}.i.a.peak", _OF_VOLTAGE


def searches_lose_nothing(trial: Trial) -> Iterator[Check]:
    if {BREAKER, FAULT} <= {part.name for part in trial.case.components}:
        step = min(step_of(trial.case), float(f"{trial.cycle / _STEPS_A_CYCLE:.1g}"))
        case, options = (
            trial.case.replace({"simulation.step": step}),
            f"--set simulation.step={step}",
        )
        yield from _of_worst(case, trial.dice.pick("searched measure", _MEASURES), options)
        yield from _of_duty(case, trial.dice.pick("searched kind", _KINDS), options)


def _of_worst(case: emt.Case, measure: str, options: str) -> Iterator[Check]:
    # Over all delays too, a voltage's peak takes ten times the runs.
    bounds = {f"{FAULT}.at": (0.0, 1 / case.frequency)} if measure == _OF_VOLTAGE else None
    options += "".join(f" --vary {key}=0:{high}" for key, (_, high) in (bounds or {}).items())
    try:
        whole = product.worst_at_own_step(case, bounds, measure)
    except emt.InputError:  # as when the fault is closed onto, and has no timing
        return
    found, options = emt.worst(case, bounds, measure, workers=1), f"--measure {measure} {options}"
    for topic, value, known in (
        ("the worst", found.value, whole.value),
        ("the worst with no delays", found.simultaneous or 0.0, whole.simultaneous or 0.0),
    ):
        yield Check(topic, _shortfall(measure, value, known), "worst", options)


def _of_duty(case: emt.Case, kind: str, options: str) -> Iterator[Check]:
    case = case.replace({f"{BREAKER}.rated": None})  # ratings would send both on to finer steps
    try:
        whole = product.duty_at_own_step(case, BREAKER, FAULT, kind)
    except emt.InputError:  # as when no such fault's current passes the breaker
        return
    found = emt.duty(case, BREAKER, FAULT, kinds=kind, workers=1)
    options = f"--breaker {BREAKER} --fault {FAULT} --kinds {kind} {options} --set {BREAKER}.rated="
    for name, known in whole.demands.items():
        if name != "trv_time":  # that is only the instant of the worst peak
            one = found.demands[name]
            cells = zip(("simultaneous", "staged"), found.judged[name].cells, strict=True)
            # A lower bound is where the run happens to end, on the way to the same figure.
            for column in (column for column, cell in cells if not cell.startswith(">")):
                values = getattr(one, column), getattr(known, column)
                complaint = _shortfall(f"the {column} {name}", *values)
                yield Check(f"the duty's {name}", complaint, "duty", options)


def _shortfall(words: str, value: float, known: float) -> str:
    if not known > _NOISE or value >= (1 - _TOLERANCE) * known:
        return ""
    return f"{words} is {value:.6g}, but {known:.6g} when searched wholly at the case's own step"
