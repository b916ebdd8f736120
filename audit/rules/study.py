"""Rule 1: a study's point equals that case run alone, for any numeric key and any measure."""

import math
from collections.abc import Iterator

import numpy as np

import emt
from audit import product
from audit.cases import given_keys
from audit.rules.study_measures import draw_measures, signal_of
from audit.trial import Check, Trial

_TOLERANCE = 1e-4
_NOISE = 1e-6  # of the signal's group
_KEYS_TRIED = 12
#: For a key that has no value yet, by its unit. One that has a value is moved by up to a quarter.
_USUAL = {
    "": 0.5,
    "deg": 40.0,
    "ohm": 1.0,
    "ohm/m": 1e-4,
    "A": 3.0,
    "V": 300.0,
    "W": 1e5,
    "var": 1e5,
    "VA": 1e9,
    "H": 1e-3,
    "F/m": 1e-11,
    "S/m": 1e-10,
    "J": 1e7,
    "V/s": 1e8,
    "m": 0.5,
    "Hz": 50.0,
}


def point_equals_run(trial: Trial) -> Iterator[Check]:
    if not (axis := _draw_axis(trial)):
        return
    key, values, alone = axis
    measures = draw_measures(trial)
    study = emt.sweep(trial.case, {key: values}, measures, workers=1)
    unit = product.unit_of_key(trial.case, key)
    vary = f"--vary {key}={','.join(f'{value!r}{unit}'.replace(' ', '') for value in values)}"
    for index, failure in study.failures.items():
        if index == (len(values) - 1,):
            yield Check("a point fails", f"it runs alone, but: {failure}", "sweep", vary)
            return
    for name in measures:
        ours, theirs = alone.measure(name), float(study[name][-1])
        if math.isnan(ours) and math.isnan(theirs):
            continue
        allowed = _TOLERANCE * abs(ours) + _noise(trial, alone, name, study.units[name])
        complaint = f"{name} is {theirs:.7g} at the last point, and {ours:.7g} when that runs alone"
        differs = not abs(ours - theirs) <= allowed
        yield Check("a point", complaint * differs, "sweep", f"{vary} --measure {name}")


def _draw_axis(trial: Trial) -> tuple[str, list[float], emt.Run] | None:
    """Return a key, three valid values, and the run of the last: the likeliest to be stale."""
    case, dice = trial.case, trial.dice
    given = {key: value for key, value in given_keys(case).items() if isinstance(value, float)}
    # Most keys are left at their defaults, so those that are given get half of the draws.
    keys = list(given) if dice.between("given key") < 0.5 else product.numeric_keys(case)
    # By field, as the many keys of a tower or a machine would crowd out the rest.
    fields = dice.shuffled("field", {key.rpartition(".")[2] for key in keys})
    for field in fields[:_KEYS_TRIED]:
        key = dice.pick("key", (key for key in keys if key.rpartition(".")[2] == field))
        unit = product.unit_of_key(case, key)
        usual = trial.cycle / 5 if unit == "s" else _USUAL.get(unit, 0.0)
        if not (middle := given.get(key) or _default(case, key) or usual):
            continue
        values = [float(f"{middle * dice.between(f'value {k}', 0.75, 1.25):.4g}") for k in range(3)]
        try:
            runs = [product.unchecked_run(case.replace({key: value})) for value in values]
        except emt.InputError:  # the key does not go with this component's other fields
            continue
        return key, values, runs[-1]
    return None


def _default(case: emt.Case, key: str) -> float:
    owner, *fields = key.split(".")
    value: object = case if key == "frequency" else case.tables()[owner]
    for field in fields or [owner]:
        value = getattr(value, field, None)
    return value if isinstance(value, float) and math.isfinite(value) else 0.0


def _noise(trial: Trial, run: emt.Run, measure: str, unit: str) -> float:
    """Return what rounding may leave in a measure of a signal that should be nothing."""
    if unit == "s":
        return 1e-3 * trial.step
    if unit in ("", "deg"):
        return _NOISE
    size = float(np.abs(run[".".join(signal_of(measure).split(".")[:2])]).max())
    return (_NOISE * size) ** 2 if "²" in unit else _NOISE * size
