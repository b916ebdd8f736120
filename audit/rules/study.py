"""Rule 1: a study's point equals that case run alone, for any numeric key and any measure."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

import emt
from audit import product
from audit.cases import given_keys
from audit.rules.study_measures import draw_measures, signal_of
from audit.trial import Check, Trial

Axes = dict[str, list[float]]

_TOLERANCE = 1e-4
_NOISE = 1e-6  # of the signal's group
_NOTHING = {"A": 1e-9, "V": 1e-6}  # where the whole group is noise, as at an open end
_MOST_AXES, _KEYS_TRIED = 3, 12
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
    """Hold it on a sweep's last point, which is the likeliest to inherit something stale."""
    axes: Axes = {}
    for index in range(int(trial.dice.between("axes", 1, _MOST_AXES + 1))):
        axes |= _draw_axis(trial, f"axis {index}", axes)
    if not axes:
        return
    alone, measures = product.unchecked_run(_last_point(trial.case, axes)), draw_measures(trial)
    study = emt.sweep(trial.case, axes, measures, workers=1)
    vary = " ".join(_option(trial.case, key, values) for key, values in axes.items())
    if failure := study.failures.get(last := (1,) * len(axes)):
        yield Check("a point fails", f"it runs alone, but: {failure}", "sweep", vary)
        return
    for name in measures:
        ours, theirs = product.unchecked_measure(alone, name), float(study[name][last])
        if math.isnan(ours) and math.isnan(theirs):
            continue
        allowed = _TOLERANCE * abs(ours) + _noise(trial, alone, name, study.units[name])
        complaint = f"{name} is {theirs:.7g} at the last point, and {ours:.7g} when that runs alone"
        differs = not abs(ours - theirs) <= allowed
        yield Check("a point", complaint * differs, "sweep", f"{vary} --measure {name}")


def _last_point(case: emt.Case, axes: Axes) -> emt.Case:
    return case.replace({key: values[-1] for key, values in axes.items()})


def _option(case: emt.Case, key: str, values: list[float]) -> str:
    unit = product.unit_of_key(case, key)
    return f"--vary {key}=" + ",".join(f"{value!r}{unit}" for value in values).replace(" ", "")


def _draw_axis(trial: Trial, label: str, axes: Axes) -> Axes:
    """Return a further key with two values, if one is found that leaves every point valid."""
    case, dice = trial.case, trial.dice
    given = {key: value for key, value in given_keys(case).items() if isinstance(value, float)}
    # Most keys are left at their defaults, and few lie in a table within a component.
    pools = {
        "any": product.numeric_keys(case),
        "given": list(given),
        "inner": [key for key in given if key.count(".") > 1 and ".rated." not in key],
    }
    keys = pools[dice.pick(f"pool of {label}", (name for name in pools if pools[name]))]
    # By field, as the many keys of a tower or a machine would crowd out the rest.
    for field in dice.shuffled(label, {key.rpartition(".")[2] for key in keys})[:_KEYS_TRIED]:
        key = dice.pick(label, (key for key in keys if key.rpartition(".")[2] == field))
        unit = product.unit_of_key(case, key)
        usual = trial.cycle / 5 if unit == "s" else _USUAL.get(unit, 0.0)
        if not (middle := given.get(key) or _default(case, key) or usual):
            continue
        factors = (dice.between(f"value {k} of {label}", 0.75, 1.25) for k in range(2))
        values = [float(f"{middle * factor:.4g}") for factor in factors]
        try:
            grid = axes | {key: values}
            for point in itertools.product(*grid.values()):
                case.replace(dict(zip(grid, point, strict=True)))
            product.unchecked_run(_last_point(case, grid))
            product.unchecked_run(case.replace({key: some[0] for key, some in grid.items()}))
        except emt.InputError:  # the key does not go with this component's other fields
            continue
        return {key: values}
    return {}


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
    noise = max(_NOISE * size, _NOTHING.get(unit[0], 0.0))
    return noise**2 if "²" in unit else noise
