"""Machines that are corrected one by one, and the load flow of a large grid."""

import numpy as np
import pytest

import emt
from benchmarks import grid
from emt.model.model import Model
from emt.results.run import run_model
from tests.helpers import assert_close, case


def station(seed, duration, step=100e-6):
    """Unlike machines on one bus or a short cable from it, with an arcing fault and breaker."""
    random = np.random.default_rng(seed)
    parts = [
        emt.Source("grid", bus="far", voltage=20e3, short_circuit_power=2e9),
        emt.Impedance("tie", between=["far", "main"], r=0.01, x=0.1),
        emt.Breaker("CB", between=["main", "feeder"], open_at=0.06, arc_voltage=500),
        emt.Fault("F", bus="feeder", at=0.01, delay={"b": 0.004, "c": 0.009}),
    ]
    for k in range(random.integers(5, 20)):
        rating, bus = random.uniform(10e6, 100e6), f"g{k}" if k % 2 else "main"
        saliency = random.choice([0.8, 1.1, 1.6, 2.5])
        sheet = {"xd": 1.2, "xd_t": 0.3, "xd_st": 0.2, "td0_t": 6, "td0_st": 0.04}
        sheet |= {"xq": 0.8, "xq_st": 0.2 * saliency, "tq0_st": 0.08, "ra": 0.004, "h": 3}
        point = {"p": 0.4 * rating, "q": 0.2 * rating}
        parts.append(emt.Generator(f"G{k}", bus=bus, rating=rating, voltage=20e3, **sheet, **point))
        if k % 2:
            parts.append(emt.Impedance(f"Z{k}", between=[bus, "main"], r=1e-3, x=0.01))
    record = ["G0.i", "G1.i", "G4.i", "CB.i", "G0.speed"]
    return case(*parts, duration=duration, step=step, record=record)


@pytest.mark.parametrize("seed", range(6))
def test_machines_close_together_agree_with_a_joint_solution(seed, monkeypatch):
    model = Model(station(seed, 0.2))
    apart = run_model(model)
    monkeypatch.setattr("emt.solver.kinds.ports._ALL_JOINT_UP_TO", 99)
    joint = run_model(model)
    assert not np.array_equal(apart["G0.i"], joint["G0.i"])
    for name in joint:
        assert_close(apart[name], joint[name], 1e-6)


@pytest.mark.parametrize("seed", [0, 1])
def test_they_stay_stable_for_ten_seconds(seed):
    run = run_model(Model(station(seed, 10, 200e-6)))
    before, after = (run["G0.i.a"][span] for span in (slice(50), slice(-100, None)))
    assert np.abs(after).max() == pytest.approx(np.abs(before).max(), rel=0.02)
    swings = np.abs(run["G0.speed"][1:] - 1).reshape(5, -1).max(axis=1)
    assert (np.diff(swings) < 0).all()


@pytest.mark.parametrize("buses", [12, 200])
def test_a_grids_machines_meet_their_set_points(buses):
    study = grid.case(buses, 400)
    model = Model(study)
    for k in range(4, buses, 4):
        volts, amperes = (
            np.array([model.phasor(f"{group}.{phase}", model.prefault) for phase in "abc"])
            for group in (f"g{k}.v", f"G{k}.i")
        )
        assert (volts @ amperes.conj()).real / 2 == pytest.approx(study[f"G{k}"].p, rel=1e-9)
        assert np.abs(volts) == pytest.approx([20e3 * np.sqrt(2 / 3)] * 3, rel=1e-9)


def test_a_long_chain_of_machines_starts_on_the_stable_side():
    """If its machines idled, the angles would wind right round along it."""
    sheet = {"xd": 1.2, "xd_t": 0.3, "xd_st": 0.2, "td0_t": 6, "td0_st": 0.04, "ra": 0.004}
    sheet |= {"xq": 0.8, "xq_st": 0.22, "tq0_st": 0.08, "rating": 1e8, "voltage": 2e4}
    parts = []
    for k in range(30):
        parts.append(emt.Generator(f"G{k}", bus=f"b{k}", p=8e7 if k else None, **sheet))
        parts.append(emt.Load(f"load{k}", bus=f"b{k}", voltage=2e4, p=8e7))
        parts.append(emt.Impedance(f"Z{k}", between=[f"b{k}", f"b{k + 1}"], x=1.5))
    model = Model(case(*parts))
    # Each machine feeds its own load, so nothing flows between them.
    angles = [np.angle(model.phasor(f"b{k}.v.a", model.prefault)) for k in range(30)]
    assert angles == pytest.approx([0] * 30, abs=1e-8)


def test_what_the_factors_leave_out_is_below_rounding(monkeypatch):
    study = grid.case(200, 400)
    trimmed = run_model(Model(study))
    monkeypatch.setattr("emt.solver.sparse_factors._NEGLIGIBLE", 0)
    assert_close(trimmed["F.i"], run_model(Model(study))["F.i"], 1e-11)
