"""What a run says of its breakers: the currents that they have, their ratings, and the marks."""

import math

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.helpers import OMEGA, case, instants, line, may_warn, unit_source, warns
from tests.references.crests import through_crests

Z = 0.06 + 1j
RMS = 1 / abs(Z) / math.sqrt(2)


def table(run, title):
    return next(table for table in run.summary().tables if table.title == title)


def marks(run):
    cells = (cell for table in run.summary().tables for row in table.rows for cell in row[1:])
    return [cell for cell in cells if cell.endswith(" ?") or cell.startswith("> ")]


def side_by_side(second, **fields):
    return case(
        unit_source(Z),
        *(emt.Impedance(f"Z{k}", between=["hv", f"n{k}"], x=1e-3, r=6e-5) for k in (1, 2)),
        emt.Breaker("first", between=["n1", "out"], open_at=0.03),
        emt.Breaker("second", between=["n2", "out"], open_at=second, **fields),
        emt.Fault("F", bus="out"),
        step=5e-5,
    )


def test_the_later_of_two_parallel_poles_has_the_whole_current():
    run = emt.simulate(side_by_side(0.036))
    halves = 0
    for phase in "abc":
        is_alone = instants(run, "open", f"first.{phase}")[0] < 0.036
        halves += not is_alone
        expected = RMS if is_alone else RMS / 2
        assert run.measure(f"second.i.{phase}.breaking") == pytest.approx(expected, rel=2e-3)
    assert 0 < halves < 3


def test_a_pole_is_held_to_what_its_parallel_one_leaves_it_during_its_arc():
    study = side_by_side(0.03, rated={"breaking_current": 0.7 * RMS})
    run = emt.simulate(study.replace({"first.arc_voltage": 0.005}), "second.i.interrupted")
    assert run.measure("second.i.breaking") == pytest.approx(RMS / 2, rel=2e-3)
    assert run.measure("second.i.interrupted") == pytest.approx(RMS, rel=2e-3)
    assert run.summary().findings[0].startswith("second is not adequate for this run: the breaking")
    assert emt.simulate(study).measure("second.i.interrupted") == pytest.approx(RMS / 2, rel=2e-3)


def motor_behind_breaker(fault_bus, h, duration):
    plate = {"power": 3e6, "power_factor": 0.88, "efficiency": 0.96, "locked_rotor_current": 5}
    return case(
        emt.Source("grid", bus="b", voltage=6e3, short_circuit_power=200e6),
        emt.Breaker("CB", between=["b", "m"], open_at=0.09),
        emt.Motor("M", bus="m", voltage=6e3, h=h, slip=0.006, **plate),
        emt.Fault("F", bus=fault_bus, at=0.01),
        duration=duration,
        step=5e-5,
    )


def test_the_wave_of_a_motor_that_slows_down_is_its_ac_part():
    study = motor_behind_breaker("b", 0.25, 0.2)
    run, unbroken = emt.simulate(study), emt.simulate(study.replace({"CB.open_at": None}))
    assert run.measure("M.speed.value@90ms") < 0.85
    for phase in "abc":
        upper, lower = through_crests(unbroken.time, unbroken[f"CB.i.{phase}"], 0.09)
        assert run.measure(f"CB.i.{phase}.breaking") == pytest.approx(
            (upper - lower) / 8**0.5, rel=0.02
        )
    assert not any(mark.startswith(">") for row in table(run, "Breakers").rows for mark in row)


def test_a_fault_that_only_a_motor_still_feeds_is_cleared():
    short, long = (emt.simulate(motor_behind_breaker("m", 1.5, d)) for d in (1.0, 1.5))
    assert not any("cleared" in finding for finding in long.summary().findings)
    assert long.measure("F.i.a.fault_time") == short.measure("F.i.a.fault_time") < 0.9
    assert long.measure("F.i.a.ith") == pytest.approx(short.measure("F.i.a.ith"))


def test_a_beat_that_peaks_after_the_run_has_ended_is_found():
    plate = {"bus": "out", "voltage": 1.5**0.5}
    parts = (
        unit_source(0.001 + 0.02j),
        emt.Breaker("CB", between=["hv", "out"], open_at=0.005, rated={"trv_peak": 1.8}),
        emt.Reactor("reactor", q=0.085, x_r=2000, **plate),
        emt.CapacitorBank("cable", q=0.1, neutral="solid", **plate),
    )
    short, long = (emt.simulate(case(*parts, duration=d, step=5e-5)) for d in (0.1, 0.3))
    assert long.measure("CB.v.trv_peak") == pytest.approx(2, rel=0.02)
    with pytest.warns(emt.EmtWarning, match="higher after the run has ended"):
        assert short.measure("CB.v.trv_peak") < 1.8
    assert not any("keeps to the ratings" in finding for finding in short.summary().findings)

    generous = emt.simulate(short.case.replace({"CB.rated.trv_peak": 4}))
    margin = table(generous, "Ratings").rows[0][4]
    assert float(margin.removesuffix(" %")) == pytest.approx(50, abs=1)


def test_ku_goes_by_the_switchgear_at_the_peak_in_runs_and_studies_alike():
    study = side_by_side(0.05)
    run = emt.simulate(study)
    assert run.measure("second.i.a.peak_time") > max(instants(run, "open", "first.a"))
    ku = run.measure("second.i.a.peak") / (math.sqrt(2) * RMS)
    assert run.measure("second.i.a.ku") == pytest.approx(ku, rel=2e-3)
    assert not any("ku" in finding for finding in run.summary().findings)
    swept = emt.sweep(study, {"F.at": [0, 0.002]}, ["second.i.a.ku", "first.i.a.ku"])
    assert swept["second.i.a.ku"][0] == pytest.approx(run.measure("second.i.a.ku"), rel=1e-9)
    assert swept["first.i.a.ku"][0] == pytest.approx(run.measure("first.i.a.ku"), rel=1e-9)


def test_a_fault_elsewhere_that_comes_later_is_not_in_ik():
    parts = unit_source(Z), line("L", ["hv", "far"], Z), emt.Fault("F", bus="far")
    alone = emt.simulate(case(*parts)).measure("F.i.ku")
    both = case(*parts, emt.Fault("G", bus="hv", at=0.05, resistance=0.1))
    assert emt.simulate(both).measure("F.i.ku") == pytest.approx(alone)
    assert emt.sweep(both, {"F.at": [0]}, "F.i.ku")["F.i.ku"][0] == pytest.approx(alone)


@may_warn("F.i.a.peak: is")
@pytest.mark.parametrize(("resistance", "has_ku"), [(0.02, False), (0.6, True)])
def test_a_peak_has_a_ku_only_if_an_offset_and_the_sine_explain_it(resistance, has_ku):
    bank = emt.CapacitorBank("C", bus="hv", voltage=1.5**0.5, q=0.03, neutral="solid")
    fault = emt.Fault("F", bus="hv", phases="a", angle=20, resistance=resistance, reactance=1e-4)
    study = case(unit_source(Z), bank, fault, step=2e-6, duration=0.04)
    run = emt.simulate(study, ["F.i.a.peak"])
    assert ("ku" in table(run, "").header) == has_ku
    assert any("surge" in finding for finding in run.summary().findings) != has_ku
    if has_ku:
        swept = emt.sweep(study, {"F.angle": [20]}, "F.i.a.ku")["F.i.a.ku"]
        assert swept[0] == pytest.approx(run.measure("F.i.a.ku"), rel=1e-9)
    else:
        with pytest.warns(emt.EmtWarning, match="its peak is a surge"):
            assert math.isnan(run.measure("F.i.a.ku"))
        with pytest.warns(emt.EmtWarning, match="has no value at 1 of 2 points"):
            assert np.isnan(emt.sweep(study, {"F.angle": [0, 20]}, "F.i.a.ku")["F.i.a.ku"][1])


@pytest.mark.parametrize("duration", [0.3, 0.6])
def test_ith_is_over_the_time_of_the_fault_in_all_its_shots(duration):
    load = emt.Load("load", bus="hv", voltage=1.5**0.5, p=0.15)
    breaker = emt.Breaker("CB", between=["hv", "out"], open_at=[0.07, 0.22], close_at=0.15)
    fault = emt.Fault("F", bus="out", at=0.02)
    run = emt.simulate(case(unit_source(Z), load, breaker, fault, duration=duration, step=5e-5))
    first, second = instants(run, "open", "CB.a")
    flows = ((run.time > 0.02) & (run.time < first)) | ((run.time > 0.15) & (run.time < second))
    for name in ("grid.i.a", "F.i.a"):
        assert run.measure(f"{name}.fault_time") == pytest.approx(first + second - 0.17, rel=1e-9)
        expected = math.sqrt(np.mean(run[name][flows] ** 2))
        assert run.measure(f"{name}.ith") == pytest.approx(expected, rel=1e-3)
    (row,) = run.summary(["grid.i.a.ith"]).tables[-1].rows
    assert row[2] == f"over {1e3 * (first + second - 0.17):.2f} ms of fault"


def test_a_fault_that_lasts_to_the_end_has_only_a_least_time():
    run = emt.simulate(case(unit_source(Z), emt.Fault("F", bus="hv", at=0.02)))
    with pytest.warns(emt.EmtWarning, match="still flows"):
        assert run.measure("F.i.fault_time") == pytest.approx(0.08)


def feeder(**fields):
    breaker = emt.Breaker("CB", between=["hv", "out"], **{"open_at": 0.04, **fields})
    return case(unit_source(Z), breaker, emt.Fault("F", bus="out"), step=5e-5)


def test_a_run_is_held_against_the_ratings():
    share = math.sin(np.angle(Z)) * math.exp(-OMEGA * Z.real * 0.04)
    run = emt.simulate(feeder(rated={"dc_share": 0.4, "breaking_current": 1}))
    assert run.summary().findings[0] == (
        f"CB is not adequate for this run: the DC share reaches {100 * share:.1f} % in pole a, "
        "against a rating of 40.0 %."
    )
    assert [row[1::3] for row in table(run, "Ratings").rows] == [
        ["breaking current", f"{100 * (1 - RMS):+.1f} %"],
        ["DC share", f"{100 * (1 - share / 0.4):+.1f} %"],
    ]
    (kept,) = emt.simulate(feeder(rated={"dc_share": 0.5})).summary().findings
    assert kept.startswith("CB keeps to the ratings")
    (jump,) = emt.simulate(feeder(rated={"trv_peak": 1.5})).summary().findings
    assert "cannot tell" in jump


def test_an_arc_that_outlasts_the_run_can_still_exceed_its_rating():
    stages = {
        "grid.r1_x1": 0,
        "grid.r0_x0": 0,
        "grid.x0_x1": 0.5,
        "F.delay": {"b": 0.006, "c": 0.0133},
    }
    run = emt.simulate(feeder(phases="a", rated={"arcing_time": 0.03}).replace(stages))
    assert "the arcing time passes 60.00 ms in pole a" in run.summary().findings[1]


def test_a_fault_that_the_breakers_leave_on_is_said_to_be():
    other = emt.Source("other", bus="out", voltage=1.5**0.5, x1=2, r1_x1=1)
    study = feeder()
    assert emt.simulate(study).summary().findings == []
    fed = emt.simulate(emt.Case([*study.components, other], study.simulation))
    assert (
        "F is never cleared: it still carries 0.25 A RMS when the run ends."
        in fed.summary().findings
    )
    deaf = emt.Relay("R", current="CB.i.a", pickup=5, opens="CB")
    unseen = emt.Case([*feeder(open_at=[]).components, deaf], study.simulation)
    assert emt.simulate(unseen).summary().findings[0].startswith("F is never cleared")


def test_a_recovery_peak_that_is_only_the_last_crest_is_marked():
    sheet = {"xd": 1.8, "xd_t": 0.28, "xd_st": 0.2, "xq": 1.7, "xq_st": 0.2, "ta": 0.05}
    sheet |= {"td_t": 0.6, "td_st": 0.03, "tq_st": 0.03, "neutral": "solid"}
    parts = (
        emt.Generator("G", bus="g", rating=20e6, voltage=10e3, **sheet),
        emt.Breaker("CB", between=["g", "f"], open_at=0.15),
        emt.Fault("F", bus="f"),
    )
    short, longer = (emt.simulate(case(*parts, duration=d, step=1e-4)) for d in (0.3, 1.0))
    with pytest.warns(emt.EmtWarning, match="still rises"):
        assert longer.measure("CB.v.a.trv_peak") > 1.02 * short.measure("CB.v.a.trv_peak")
    assert table(short, "Breakers").rows[0][5].startswith("> ")
    assert any("CB.v.a.trv_peak" in text for text in short.to_dict()["warnings"])


def test_a_recovery_voltage_has_not_had_its_peak_before_the_steady_one():
    bank = emt.CapacitorBank(
        "C", bus="hv", voltage=1.5**0.5, q=1e-4, neutral="solid", resistance=60
    )
    breaker = emt.Breaker("CB", between=["hv", "out"], phases="a", open_at=0.015)
    parts = unit_source(0.004 + 1j), bank, breaker, emt.Fault("F", bus="out", phases="a")
    with pytest.warns(emt.EmtWarning, match="still rises"):
        short = emt.simulate(case(*parts, duration=0.0202), "CB.v.a.peak").measure(
            "CB.v.a.trv_peak"
        )
    assert emt.simulate(case(*parts), "CB.v.a.peak").measure("CB.v.a.trv_peak") > 2 * short


def test_every_trip_has_its_row_and_every_opening_its_own_check():
    relay = emt.Relay("R", current="CB.i.a", pickup=0.3, delay=0.03, opens="CB")
    bank = emt.CapacitorBank(
        "C", bus="hv", voltage=1.5**0.5, q=2e-3, neutral="solid", resistance=40
    )
    study = feeder(open_at=[], close_at=0.12)
    run = emt.simulate(emt.Case([*study.components, relay, bank], {"duration": 0.25, "step": 1e-5}))
    trips = [f"{1e3 * time:.2f} ms" for time in instants(run, "trip")]
    assert [row[2] for row in table(run, "Relays").rows] == trips
    assert len(trips) == 2
    assert not run.check.is_resolved
    assert marks(run) == run.to_dict()["warnings"] == []


def test_a_mark_on_a_later_opening_has_a_warning_that_names_it():
    bank = emt.CapacitorBank(
        "C", bus="hv", voltage=1.5**0.5, q=1e-4, neutral="solid", resistance=10
    )
    study = feeder(open_at=[0.03, 0.1], close_at=0.07)
    with pytest.warns(emt.EmtWarning, match="simulation.step"):
        run = emt.simulate(emt.Case([*study.components, bank], {"duration": 0.15, "step": 1e-4}))
    assert marks(run)
    assert "CB.v.a.trv_peak of opening 2" in " ".join(run.to_dict()["warnings"])


def test_nothing_is_said_of_a_phase_that_carries_nothing_or_of_a_direct_current():
    core = {"ratio": 1, "burden": 1, "saturation_voltage": 3}
    study = feeder().replace({"F.phases": "a", "grid.voltage": 10, "simulation.step": 2e-5})
    parts = [*study.components, emt.CurrentTransformer("CT", current="CB.i", **core)]
    assert emt.simulate(emt.Case(parts, study.simulation)).to_dict()["warnings"] == []
    direct = (
        emt.VoltageSource("E", between=["n1", "earth"], amplitude=600, frequency=0),
        emt.Resistor("R", between=["n1", "n2"], resistance=0.05),
        emt.Inductor("L", between=["n2", "n3"], inductance=2e-4),
        emt.Resistor("load", between=["n3", "earth"], resistance=1),
        emt.Switch("S", between=["n3", "earth"], close_at=0.01),
    )
    run = emt.simulate(case(*direct))
    assert marks(run) == run.to_dict()["warnings"] == []


@pytest.mark.parametrize("phases", ["a b a2", "a2 b2"])
def test_a_second_circuits_pole_has_its_own_events(phases):
    changes = {"F.phases": phases, "F.clear_at": 0.05, "F.delay": {"a2": 0.004}}
    study = emt.load("double_circuit_fault").replace(changes | {"simulation.duration": 0.1})
    run = emt.simulate(study, ["F.i2.a.arcing_time"])
    (opened,) = instants(run, "open", "F.a2")
    assert run.measure("F.i2.a.arcing_time") == pytest.approx(opened - 0.05)
    assert run.measure("F.i.a2.arcing_time") == pytest.approx(opened - 0.05)
    own = instants(run, "open", "F.a" if "a " in phases else "F.a2")[0]
    assert run.measure("F.i.a.arcing_time") == pytest.approx(own - 0.05)


def test_changing_the_arrays_that_a_run_gave_changes_no_measure():
    run = emt.simulate(feeder())
    current, time, peak = run["F.i.a"], run.time, abs(run["F.i.a"]).max()
    current /= 1e3
    time *= 1e3
    assert run.measure("F.i.a.max") == peak == pytest.approx(1e3 * current.max())
    assert run.measure("F.i.a.peak_time") < 0.02


def test_a_pole_is_held_to_a_fault_that_spreads_during_its_arc():
    study = case(
        unit_source(Z, neutral={"r": 30}),
        emt.Breaker(
            "CB", between=["hv", "out"], open_at=0.061, rated={"breaking_current": RMS / 2}
        ),
        emt.Load("L", bus="out", voltage=math.sqrt(1.5), p=0.01, q=0.005, connection="delta"),
        emt.Fault("F", bus="out", phases="ab", delay={"b": 0.063}),
        step=2e-5,
    )
    run = emt.simulate(study)
    assert run.measure("CB.i.breaking") < RMS / 10
    assert run.measure("CB.i.interrupted") == pytest.approx(RMS * math.sqrt(3) / 2, rel=0.03)
    assert run.summary().findings[0].startswith("CB is not adequate for this run: the breaking")


def out_of_phase(**fault):
    return case(
        emt.Source("near", bus="A", voltage=132e3, x1=4),
        emt.Source("far", bus="B", voltage=132e3, x1=20, angle=170),
        emt.Load("LA", bus="A", voltage=132e3, p=30e6, q=-1e6),
        emt.Load("LB", bus="B", voltage=132e3, p=5e6, q=-1e6),
        emt.Breaker("CB", between=["A", "B"], open_at=0.06, rated={"trv_peak": 250e3}),
        *([emt.Fault("F", bus="B", at=0.005, reactance=1, **fault)] if fault else []),
        step=2e-6,
    )


def test_an_opening_out_of_phase_is_judged_as_well_after_a_fault_as_with_none():
    with_none, after = (emt.simulate(out_of_phase(**fault)) for fault in ({}, {"clear_at": 0.025}))
    for run in (with_none, after):
        assert "CB is not adequate for this run: the recovery" in run.summary().findings[0]
        assert run.measure("CB.v.trv_peak") > 2 * math.sqrt(2 / 3) * 132e3


def test_a_healthy_pole_that_passes_the_rating_is_named():
    findings = emt.simulate(out_of_phase(phases="a")).summary().findings
    assert any("little or none of the fault's current, yet its recovery" in f for f in findings)
    assert not any("keeps to the ratings" in finding for finding in findings)


def test_a_near_miss_that_leaves_the_pole_arcing_is_no_zero():
    """With no losses, a leading current before the fault keeps each trough just above zero."""
    study = case(
        unit_source(1e-9 + 1j),
        emt.Breaker("CB", between=["hv", "out"], phases="a", open_at=0.015),
        emt.Load("C", bus="out", voltage=math.sqrt(1.5), p=0, q=-3e-4),
        emt.Fault("F", bus="out", phases="a", angle=0),
        step=1e-4,
    )
    run = emt.simulate(study)
    assert not instants(run, "open", "CB.a")
    assert 0 < run["CB.i.a"][run.time > 0.01].min() < 2.5e-4
    with warns("lower bound"):
        assert run.measure("CB.i.a.zero_free") == pytest.approx(0.1, abs=3e-4)


def test_the_rounding_across_an_idle_pole_is_no_recovery_voltage():
    study = case(
        emt.Source("near", bus="A", voltage=22e3, short_circuit_power=500e6, r1_x1=0.07),
        emt.Source("far", bus="B", voltage=22e3, short_circuit_power=400e6, r1_x1=0.07),
        emt.Breaker("CB", between=["A", "B"], open_at=0.05),
        emt.Fault("F", bus="B", phases="a", at=0.01),
        step=2e-5,
    )
    assert [row[5] for row in table(emt.simulate(study), "Breakers").rows[1:]] == ["0 V", "0 V"]


@pytest.mark.parametrize("fault", [[], [emt.Fault("F", bus="far", resistance=3, clear_at=0.02)]])
def test_the_dc_share_of_an_opening_out_of_phase_is_judged(fault):
    """It closes as the voltage across pole a passes zero, and parts 42 ms later."""
    far = emt.Source("other", bus="far", voltage=math.sqrt(1.5), x1=1, r1_x1=0.02, angle=180)
    times = {"open_at": [0.03, 0.142], "close_at": 0.1}
    breaker = emt.Breaker("CB", between=["hv", "far"], rated={"dc_share": 0.7}, **times)
    run = emt.simulate(case(unit_source(0.02 + 1j), far, breaker, *fault, duration=0.2, step=5e-5))
    (row,) = table(run, "Ratings").rows
    assert float(row[2].rstrip(" %")) == pytest.approx(
        100 * math.exp(-0.02 * OMEGA * 0.042), abs=0.1
    )
    assert run.summary().findings[0].startswith("CB is not adequate")


def test_a_breaker_whose_current_turns_round_to_feed_the_fault_has_a_duty():
    """It imports more than the small generator beside the load feeds back."""
    small = emt.Source("unit", bus="works", voltage=math.sqrt(1.5), x1=20, r1_x1=0.01)
    parts = (
        emt.Breaker("CB", between=["hv", "works"], after="F", open_at=0.04),
        emt.Load("works_load", bus="works", voltage=math.sqrt(1.5), p=0.15),
        emt.Fault("F", bus="hv"),
    )
    study = case(unit_source(0.01 + 0.2j), small, *parts, step=1e-4)
    duty = emt.duty(study, "CB", kinds="abc", workers=1)
    fed_back = 1 / 20 / math.sqrt(2)
    assert abs(emt.phasors(study).to_dict()["prefault"]["CB.i.a"]["rms"]) > 1.9 * fed_back
    assert duty.duties["making_current"].simultaneous > 1.9 * math.sqrt(2) * fed_back


def test_what_a_pole_carries_only_for_the_last_microseconds_is_not_what_it_interrupts():
    study = side_by_side(0.03).replace({"first.arc_voltage": 2e-6})
    run = emt.simulate(study, "second.i.interrupted")
    first, second = (instants(run, "open", f"{name}.a")[0] for name in ("first", "second"))
    assert 0 < second - first < 1e-3
    assert run.measure("second.i.interrupted") == pytest.approx(RMS / 2, rel=2e-3)


def said(run):
    return " ".join(run.summary().findings)


def test_another_closing_does_not_cut_a_recovery_voltage_short():
    study = case(
        emt.Source("grid", bus="hv", voltage=33e3, x1=0.3),
        emt.Breaker("CB", between=["hv", "bay"], open_at=0.021, rated={"trv_peak": 50e3}),
        emt.CapacitorBank("C", bus="bay", voltage=33e3, q=5e6, neutral="solid"),
        emt.Breaker("Q", between=["hv", "aux"], closed=False, close_at=0.03),
        emt.Load("P", bus="aux", voltage=33e3, p=1e5),
        step=2e-5,
    )
    run = run_case(study)
    peaks = run.readings([f"CB.v.{phase}.trv_peak" for phase in "abc"]).values()
    crest = 33e3 * math.sqrt(2 / 3)
    assert [one.value for one in peaks] == pytest.approx([2 * crest] * 3, rel=3e-3)
    assert "CB is not adequate for this run" in said(run)


def test_no_recovery_voltage_is_passed_while_a_pole_has_yet_to_clear():
    study = case(
        emt.Source("grid", bus="hv", voltage=72.5e3, x1=2, r1_x1=0.1, x0_x1=0.3),
        emt.Load("C", bus="hv", voltage=72.5e3, p=3e7, q=-3e5),
        emt.Breaker("CB", between=["hv", "bay"], open_at=0.06, rated={"trv_peak": 2e5}),
        emt.Fault("F", bus="bay", at=0.02),
        duration=0.065,
        step=2e-6,
    )
    tables = {table.title: table.rows for table in run_case(study).summary().tables}
    assert "> 5.00 ms" in [row[4] for row in tables["Breakers"]]
    assert tables["Ratings"][0][2].startswith("> ")
    assert "cannot tell" in said(run_case(study))
    assert "keeps to the" in said(run_case(study.replace({"simulation.duration": 0.12})))


def terminal_fault(at, *parts, **rated):
    return case(
        emt.Source("grid", bus="hv", voltage=145e3, x1=3, r1_x1=0.06),
        *parts,
        emt.Breaker("CB", between=["hv", "out"], open_at=0.044, rated=rated),
        emt.Fault("F", bus="out", at=at),
        duration=0.08,
        step=1e-5,
    )


def test_a_smooth_voltage_is_no_jump_however_near_a_sample_its_zero_falls():
    load = emt.Load("town", bus="hv", voltage=145e3, p=120e6, q=-1e6)
    gaps = []
    for at in np.linspace(5e-3, 6e-3, 12):
        study = terminal_fault(at, load)
        coarse, fine = (run_case(study.replace({"simulation.step": step})) for step in (1e-5, 1e-6))
        gaps += (-event.time % 1e-5 for event in coarse.events if event.action == "open")
        names = [f"CB.v.{phase}.rrrv" for phase in "abc"]
        found, right = (
            [one.value for one in run.data.read(run.data.measures(names))] for run in (coarse, fine)
        )
        assert found == pytest.approx(right, rel=0.02)
    assert min(gaps) < 5e-7


def test_a_rate_of_rise_is_only_a_lower_bound_beside_a_pole_whose_voltage_jumps():
    parts = (
        emt.Capacitor("C", between=["hv.a", "earth"], capacitance=1e-6),
        emt.Resistor("R", between=["hv.a", "earth"], resistance=200),
    )
    run = emt.simulate(terminal_fault(5e-3, *parts, trv_peak=500e3, trv_time=1e-5))
    (rate,) = (row for row in table(run, "Ratings").rows if "rate of rise" in row[1])
    assert rate[2].startswith("> ")
    assert rate[4:] == ["", "a"]
