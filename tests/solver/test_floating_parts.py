"""A part with no path to earth behaves as with equal, vanishing capacitances."""

import math

import numpy as np
import pytest

import emt
from emt.model.model import Model
from emt.results.run import run_model
from tests.helpers import assert_close, case
from tests.references.feeders import feeder

PEAK = 20e3 * math.sqrt(2 / 3)


def bank(**fields):
    return case(
        emt.Source("grid", bus="hv", voltage=20e3, x1=0),
        emt.Breaker("CB", between=["hv", "m"], open_at=0.011),
        emt.Load("bank", bus="m", voltage=20e3, p=0, q=-5e6, **fields),
        duration=0.06,
    )


@pytest.mark.parametrize("fields", [{"neutral": "isolated"}, {"connection": "delta"}])
def test_an_unearthed_bank_keeps_its_textbook_charge(fields):
    run = emt.simulate(bank(**fields))
    peaks = sorted(run.measure(f"CB.v.{phase}.trv_peak") / PEAK for phase in "abc")
    assert peaks == pytest.approx([1 + math.sqrt(0.75)] * 2 + [2.5], rel=1e-4)
    assert abs(run["m.v"][:, -1].mean()) == pytest.approx(PEAK / 2, rel=1e-4)


def test_the_fast_path_keeps_the_charge_too():
    model = Model(bank(neutral="isolated"))
    plain, fast = (run_model(model, fast_path=choice) for choice in (False, True))
    assert_close(fast["m.v"], plain["m.v"], 1e-9)


def single_phase(random):
    """An R-C ladder that two switches cut off, and a third joins to a dead one."""
    parts = [
        emt.VoltageSource("E", between=["s", "earth"], amplitude=1e3, angle=random.uniform(0, 360)),
        emt.Resistor("R", between=["s", "t"], resistance=random.uniform(10, 300)),
        emt.Resistor("Re", between=["u", "earth"], resistance=random.uniform(10, 300)),
        emt.Switch("S1", between=["t", "p"], closed=True, open_at=0.004),
        emt.Switch("S2", between=["q", "u"], closed=True, open_at=0.004),
        emt.Capacitor("C1", between=["p", "x"], capacitance=random.uniform(5e-6, 5e-5)),
        emt.Capacitor("C2", between=["x", "q"], capacitance=random.uniform(5e-6, 5e-5)),
        emt.Resistor("R2", between=["x", "q"], resistance=random.uniform(100, 3000)),
        emt.Switch("S3", between=["p", "y"], close_at=random.uniform(0.03, 0.04)),
        emt.Capacitor("C3", between=["y", "z"], capacitance=1e-5, initial_voltage=0),
        emt.Switch("S4", between=["z", "u"], close_at=random.uniform(0.045, 0.05)),
    ]
    return parts, ["s", "t", "u", "p", "x", "q", "y", "z"]


def three_phase(random):
    """An unearthed load that is switched off, and then joined to a dead bus."""
    load = {"p": random.uniform(0, 2e5), "q": -random.uniform(1e6, 8e6)}
    load |= {"connection": "delta"} if random.random() < 0.5 else {"neutral": "isolated"}
    scatter = dict(zip("abc", random.uniform(0, 0.002, 3), strict=True))
    parts = [
        emt.Source("grid", bus="hv", voltage=20e3, x1=1, angle=random.uniform(0, 360)),
        emt.Load("damping", bus="hv", voltage=20e3, p=5e6),
        emt.Breaker("CB", between=["hv", "m"], open_at=0.005),
        emt.Load("bank", bus="m", voltage=20e3, **load),
        emt.Breaker("tie", between=["m", "k"], closed=False, close_at=0.04, delay=scatter),
        emt.Load("other", bus="k", voltage=20e3, p=1e6, connection="delta"),
    ]
    return parts, [f"{bus}.{phase}" for bus in ("hv", "m", "k") for phase in "abc"]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("circuit", [single_phase, three_phase])
def test_one_picofarad_at_each_node_changes_nothing(circuit, seed):
    parts, nodes = circuit(np.random.default_rng(seed))
    strays = [
        emt.Capacitor(f"stray{k}", between=[node, "earth"], capacitance=1e-12)
        for k, node in enumerate(nodes)
    ]
    names = [node.replace(".", ".v.") if "." in node else f"{node}.v" for node in nodes]
    bare, real = (
        run_model(Model(case(*parts, *extra, duration=0.06, record=names)))
        for extra in ([], strays)
    )
    assert_close([bare[name] for name in names], [real[name] for name in names], 1e-3)


def test_a_part_that_is_cut_off_within_a_step_of_another_opening_keeps_the_true_charge():
    fault = {"F.phases": "ac", "F.earth": False, "F.angle": 219.1304, "F.delay.c": 0.12 / 7}
    study = feeder(9).replace(fault)
    coarse, fine = (emt.simulate(study.replace({"simulation.step": step})) for step in (1e-4, 5e-6))
    *_, first, second, _ = (event.time for event in coarse.events)
    assert 0 < second - first < 1e-4
    name = "CB.v.a.trv_peak"
    assert coarse.measure(name) == pytest.approx(fine.measure(name), rel=1e-3)
