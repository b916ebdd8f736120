"""A shaft of several masses, against the first benchmark for subsynchronous resonance."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import emt
from tests.helpers import PUBLISHED, assert_close, may_warn

BENCHMARK = PUBLISHED["shaft"]
SECTIONS = [f"G.shaft_torque_{k}" for k in range(5)]
pytestmark = may_warn("the shaft rings on")


def peaks(changes):
    run = emt.simulate(emt.load("shaft").replace(changes))
    return [np.abs(run[name]).max() for name in [*SECTIONS, "G.torque"]]


def test_it_swings_at_the_benchmark_s_frequencies():
    found = emt.simulate(emt.load("shaft")).to_dict()["shaft_frequencies"]
    assert found == {"G": pytest.approx(BENCHMARK["frequencies"], abs=0.006)}


@pytest.mark.parametrize(
    ("changes", "row"),
    [({"F.delay": None}, "at_once"), ({"F.delay": None, "F.phases": "bc"}, "never"), ({}, "worst")],
)
def test_the_largest_torques_are_those_of_the_benchmark(changes, row):
    assert peaks(changes) == pytest.approx(BENCHMARK[row], rel=5e-3)


def test_the_search_finds_the_sequence_that_twists_it_hardest():
    found = emt.worst(emt.load("shaft").replace({"F.delay": None}), measure="G.shaft_torque.peak")
    assert found.value == pytest.approx(BENCHMARK["worst"][3], rel=5e-3)
    assert found.value / found.simultaneous == pytest.approx(1.57, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_any_shaft_answers_the_air_gap_as_its_equations_of_motion_do(seed):
    random = np.random.default_rng(seed)
    count, omega = 2 + seed, 2 * math.pi * 60
    h, k = random.uniform(0.1, 1.5, count), random.uniform(10, 90, count - 1)
    share, place = random.dirichlet(np.ones(count)), int(random.integers(count))
    shaft = {"h": h.tolist(), "k": k.tolist(), "share": share.tolist(), "generator": place}
    changes = {"G.shaft": shaft, "simulation.duration": 0.08, "simulation.record": None}
    run = emt.simulate(emt.load("shaft").replace(changes))
    air_gap = run["G.torque"]
    loads = air_gap[0] * (share - np.eye(count)[place])

    def rates(time, state):
        springs = k * -np.diff(state[:count])
        torques = air_gap[0] * share - np.diff(springs, prepend=0, append=0)
        torques[place] -= np.interp(time, run.time, air_gap)
        return [*(omega * state[count:]), *(torques / (2 * h))]

    start = [0, *-np.cumsum(np.cumsum(loads)[:-1] / k), *np.zeros(count)]
    exact = solve_ivp(rates, run.time[[0, -1]], start, t_eval=run.time, max_step=1e-4, rtol=1e-7).y
    for section in range(count - 1):
        twist = exact[section] - exact[section + 1]
        assert_close(run[f"G.shaft_torque_{section}"], k[section] * twist, 1e-3)
    assert_close(run["G.speed"] - 1, exact[count + place], 1e-3)


def test_a_run_reports_it_and_marks_what_rings_on():
    run = emt.simulate(emt.load("shaft").replace({"simulation.duration": 0.02}))
    summary = run.summary()
    (table,) = (table for table in summary.tables if table.title == "Shafts")
    assert [row[2] for row in table.rows][:2] == ["0.2708 pu", "0.5054 pu"]
    assert table.rows[0][3].startswith("> ")
    assert any("rings on after the run" in one and "15.71" in one for one in summary.findings)
    assert not [text for text in run.to_dict()["warnings"] if "shaft" in text]


def test_each_of_its_numbers_is_a_key():
    study = emt.load("shaft").replace({"simulation.duration": 0.05})
    swept = emt.sweep(study, {"G.shaft.k.3": [30, 70]}, ["G.shaft_torque_3.peak"])
    alone = emt.simulate(study.replace({"G.shaft.k.3": 30}))["G.shaft_torque_3"]
    assert swept["G.shaft_torque_3.peak"][0] == pytest.approx(np.abs(alone).max(), rel=1e-9)
    assert study.replace({"G.h": 3})["G"].shaft is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"G.shaft.share.0": 0.4}, "G.shaft.share: adds up to 1.1"),
        ({"G.shaft.k": [1, 2]}, "G.shaft.k: has 2 springs; give 5"),
        ({"G.shaft.generator": 6}, "G.shaft.generator: there is no mass 6"),
        ({"G.shaft.h": 1}, "G.shaft.h: give 2 to"),
        ({"G.shaft.h.9": 1}, "the list is not that long"),
    ],
)
def test_a_shaft_that_does_not_add_up_is_refused(changes, message):
    with pytest.raises(emt.InputError, match=message):
        emt.load("shaft").replace(changes)
