"""A study's point equals that case run alone, whichever number of whichever kind is varied."""

import math
import zlib
from functools import cache
from itertools import starmap

import numpy as np
import pytest

import emt
from emt.case import keys
from emt.case.examples import names as example_names
from emt.components import KINDS
from emt.model.model import Model
from emt.results.run import run_case
from emt.studies.evaluation import Evaluator
from tests.solver.test_every_kind import every_kind

#: For a number that no case gives
USUAL = {"s": 0.007, "deg": 40, "ohm": 2, "V": 2e4, "A": 3, "": 0.5, "m": 0.3, "Hz": 70, "Wb": 9}
LISTS = "shaft.h", "shaft.k", "shaft.share", "slopes", "knees", "limits"
#: What no example gives, or what needs another field beside it
RARE = {
    **{"G.td_t": 1, "G.tq_t": 0.3, "G.exciter.time_constant": 0.03, "Z.neutral": {"r": 9, "x": 5}},
    **{f"{name}.{part}0_magnetising": 0.8 for name in "TA" for part in "rx"},
    **{f"A.uk0_{pair}": uk for pair, uk in {"hv_mv": 0.12, "hv_lv": 0.22, "mv_lv": 0.16}.items()},
    **{f"A.ur0_{pair}": 0.004 for pair in ("hv_mv", "hv_lv", "mv_lv")},
    **{"A.group": "YNyn0yn0", "A.lv_neutral": {"r": 9, "x": 5}},
    **{"lead.x": None, "lead.r1": 0.05, "lead.x1": 0.5, "lead.r0": 0.1, "lead.x0": 1},
    **{f"M.{field}": None for field in ("power", "power_factor", "efficiency")},
    **{"M.locked_rotor_current": None, "M.rating": 4e6},
    "M.circuit": {"rs": 0.01, "xls": 0.1, "xm": 3, "rr": 0.01, "xlr": 0.1},
}


@cache
def cases():
    """The examples and a plant of every kind, the smallest first, and cut short."""
    plant = emt.Case(every_kind(), {"duration": 0.04, "step": 1e-4})
    plant = plant.replace({"F.at": 0.004, "F.phases": "ab", "A.saturation.knee": 1.05})
    rare = emt.Case([part for part in plant.components if part.kind != "coil"], plant.simulation)
    found = sorted(map(emt.load, example_names()), key=lambda case: len(case.components))
    return [*map(cut_short, found), rare.replace(RARE), plant]


def cut_short(case):
    step = case.simulation.first_step
    return case.replace(
        {"simulation.step": step, "simulation.duration": min(case.simulation.duration, 6e3 * step)}
    )


def value_in(case, key):
    name, *path = keys.resolve(case.tables(), key)[0]
    return keys.value_at(case.tables()[name], path) if path else case.frequency


def values_for(case, key):
    """Draw some near the case's own value, or else near a usual one, and add zero."""
    quantity = keys.resolve(case.tables(), key)[1]
    random = np.random.default_rng(zlib.crc32(key.encode()))
    usual = value_in(case, key) or USUAL.get(quantity.unit, 1e6)
    drawn = usual * random.uniform([0.8, 0.995, 1.001], [0.98, 0.999, 1.01])
    return [*(math.ceil(usual) + np.arange(2.0) if quantity.whole else drawn).tolist(), 0.0]


def measures_for(case):
    """Return some that the kernels reduce, and some that need waveforms."""
    model = Model(case)
    signals = model.default_signals()[:12]
    endings = {"A": ("peak", "ku", "tz"), "V": ("peak_pu",)}
    reduced = [f"{s}.{end}" for s in signals for end in endings.get(model.wiring.unit(s), ["max"])]
    relays = [part.name for part in case.components if part.kind == "relay"]
    cores = [f"{name}.flux.saturation_time" for name in model.wiring.knees]
    return reduced, [*reduced, *cores, *(f"{name}.trip_time" for name in relays)]


def compare(case, key):
    """Say whether the case takes two values of this key, for which the study was then right."""
    runs = {}
    for value in values_for(case, key):
        try:
            runs[value] = run_case(case.replace({key: value})).data
        except emt.InputError:
            continue
    for names in measures_for(case) if len(runs) > 1 else ():
        outcome = Evaluator(case, [key], names)(np.array([*runs])[:, None])
        alone = [[one.value for one in run.read(run.measures(names))] for run in runs.values()]
        message = f"{key} in {case.title}"
        np.testing.assert_allclose(outcome.values, alone, 1e-6, 1e-9, err_msg=message)
    return len(runs) > 1


def places(kind):
    """Map each number of a kind to where it can be varied, first where a case gives it."""
    found = {}
    for case in cases():
        for part in (part for part in case.components if part.kind == kind):
            for key in keys.numeric({part.name: part})[:-1]:
                item = key + ".0" * key.endswith(LISTS)
                if item == key or key.split(".")[1] in part.given():
                    found.setdefault(key.removeprefix(part.name), []).append((case, item))
    return {f: sorted(pairs, key=lambda pair: not value_in(*pair)) for f, pairs in found.items()}


@pytest.mark.parametrize("kind", KINDS)
def test_each_number_of_a_kind(kind):
    by_field = places(kind)
    untried = [field for field, pairs in by_field.items() if not any(starmap(compare, pairs))]
    assert not untried, "no case takes these numbers; add them to RARE"


@pytest.mark.parametrize("key", ["simulation.duration", "simulation.step", "frequency"])
@pytest.mark.parametrize("name", ["ct_saturation", "generator_loaded", "travelling_wave"])
def test_the_numbers_of_no_component(name, key):
    assert compare(cut_short(emt.load(name)), key)


def test_a_sweep_of_the_knee_meets_the_formula():
    knees = np.array([1.1, 1.4, 1.8])
    parts = [
        emt.Source("grid", bus="hv", voltage=20e3, x1=0),
        emt.Breaker("CB", between=["hv", "t"], closed=False, close_at=0),
        emt.Reactor("X", bus="t", voltage=20e3, q=1e6, x_r=1e6, saturation={}),
    ]
    name = "X.flux.a.saturation_time"
    found = emt.sweep(emt.Case(parts, {"duration": 0.02}), {"X.saturation.knee": knees}, name)
    assert found[name] == pytest.approx(np.arccos(1 - knees) / (100 * np.pi), rel=1e-3)
