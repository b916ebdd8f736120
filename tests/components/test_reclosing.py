"""Breakers that follow their relays."""

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.helpers import case, instants, line, may_warn


def feeder(*faults, duration=0.5, **breaker):
    return case(
        emt.Source("grid", bus="hv", voltage=110e3, x1=10, r1_x1=0.1),
        emt.Breaker("CB", between=["hv", "bay"], opening_time=0.02, **breaker),
        line("L", ["bay", "far"], 3 + 30j),
        emt.Load("P", bus="far", voltage=110e3, p=2e7, neutral="solid"),
        *faults,
        emt.Relay("R", current="CB.i", pickup=500, opens="CB"),
        duration=duration,
        step=5e-5,
    )


def fault(name="F", **fields):
    return emt.Fault(name, **{"bus": "far", "phases": "a", "at": 0.01, **fields})


def story(run, action):
    return [e.pole.label for e in run.events if (e.owner, e.action) == ("CB", action)]


def test_the_contacts_part_an_opening_time_after_the_trip():
    run = run_case(feeder(fault(), delay={"b": 0.002}))
    (trip,) = instants(run, "trip", "R")
    assert instants(run, "part") == pytest.approx([trip + 0.02, trip + 0.02, trip + 0.022])


def test_a_passing_fault_costs_one_pole_one_dead_time():
    run = run_case(feeder(fault(clear_at=0.08), reclose={"dead_time": 0.2, "single_pole": True}))
    assert story(run, "open") == story(run, "close") == ["a"]
    assert instants(run, "close", "CB.a") == pytest.approx([instants(run, "trip", "R")[0] + 0.2])
    assert run["CB.i.rms"][:, -1] == pytest.approx(run["CB.i.rms"][:, 0], rel=1e-4)


def test_a_fault_that_spreads_in_the_dead_time_takes_the_other_poles_and_starts_it_again():
    faults = fault(clear_at=0.2), fault("F2", phases="b", at=0.12, clear_at=0.2)
    run = run_case(feeder(*faults, reclose={"dead_time": 0.2, "single_pole": True}))
    second = instants(run, "trip", "R")[1]
    assert story(run, "part") == ["a", "b", "c"]
    assert instants(run, "part", "CB.c") == pytest.approx([second + 0.02])
    assert [e.time for e in run.events if (e.owner, e.action) == ("CB", "close")] == pytest.approx(
        [second + 0.2] * 3
    )


def test_a_lasting_fault_uses_up_the_shots_and_locks_the_breaker_out():
    run = run_case(feeder(fault(), reclose={"dead_time": [0.1, 0.15], "single_pole": True}))
    trips = instants(run, "trip", "R")
    assert instants(run, "close", "CB.a") == pytest.approx([trips[0] + 0.1, trips[1] + 0.15])
    assert instants(run, "lockout") == trips[2:]
    assert "".join(story(run, "part")) == "aabcabc"
    assert not run["CB.i"][:, -1].any()


def test_a_trip_that_still_stands_forbids_the_reclosing():
    run = run_case(feeder(fault(), reclose={"dead_time": 0.025}))
    assert not story(run, "close")
    assert instants(run, "lockout") == pytest.approx([instants(run, "trip", "R")[0] + 0.025])


@may_warn("trv_", "dc_share")
def test_each_shot_has_its_own_prospective_current_and_a_sweep_agrees_with_single_runs():
    study = feeder(fault(phases="abc"), reclose={"dead_time": 0.1}, duration=0.25)
    (rows,) = (
        table.rows for table in run_case(study).summary().tables if table.title == "Breakers"
    )
    assert [row[2] for row in rows] == ["1.58 kA"] * 6
    times = [0.08, 0.1, 0.123]
    swept = emt.sweep(study, {"CB.reclose.dead_time": times}, "CB.i.dc_share", workers=1)
    alone = [
        run_case(study.replace({"CB.reclose.dead_time": t})).measure("CB.i.dc_share") for t in times
    ]
    assert swept["CB.i.dc_share"] == pytest.approx(np.array(alone), rel=1e-6)


def test_a_dead_time_within_the_opening_time_is_refused():
    with pytest.raises(emt.InputError, match=r"CB\.reclose\.dead_time: is over before"):
        feeder(fault(), reclose={"dead_time": 0.01})


def test_a_second_trip_does_not_put_off_an_opening_that_is_under_way():
    study = case(
        emt.Source("grid", bus="hv", voltage=20e3, x1=1, r1_x1=0.04),
        emt.Breaker("CB", between=["hv", "out"], opening_time=0.05, close_at=0.1),
        emt.Fault("F", bus="out", phases="a", at=0.02, angle=0),
        emt.Relay("R", function="logic", input="0.025 < t < 0.055 or t > 0.065", opens="CB"),
        duration=0.16,
    )
    run = run_case(study)
    assert instants(run, "trip") == pytest.approx([0.025, 0.065], abs=2e-5)
    assert instants(run, "part") == pytest.approx([0.075] * 3, abs=2e-5)
    given = {one.time for one in run.data.given if one.pole.owner == "CB"}
    assert sorted(given) == pytest.approx([0.075, 0.1], abs=2e-5)
    share = np.sin(np.arctan(25)) * np.exp(-0.04 * 100 * np.pi * 0.055)
    assert run.measure("CB.i.a.dc_share") == pytest.approx(share, rel=1e-3)
