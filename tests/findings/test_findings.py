"""A finding is a claim: it is made where it applies, once, and the gravest first."""

import math

import pytest

import emt
from emt.case import examples
from tests.helpers import OMEGA, case, line, unit_source, warns


def table(run, title):
    return next(table for table in run.summary().tables if table.title == title)


@pytest.mark.parametrize("example", examples.names())
def test_no_example_warns_or_repeats_itself(example):
    document = emt.simulate(emt.load(example)).to_dict()
    assert document["warnings"] == []
    starts = [finding[:14] for finding in document["findings"]]
    assert len(set(starts)) == len(starts)


@pytest.mark.parametrize("example", ["mv_isolated", "mv_coil_resistor"])
def test_a_discharge_is_not_taken_for_a_dc_offset(example):
    (finding,) = emt.simulate(emt.load(example)).summary().findings
    assert "surge from a capacitance" in finding


def test_the_gravest_comes_first():
    source = emt.Source("grid", bus="hv", voltage=1e4, x1=1, r1_x1=0, x0_x1=0.5)
    stages = emt.Fault("F", bus="out", delay={"b": 0.00606, "c": 0.01333})
    breaker = emt.Breaker("CB", between=["hv", "out"], phases="a", open_at=0.03)
    findings = emt.simulate(case(source, stages, breaker)).summary().findings
    assert [finding.split()[0] for finding in findings] == ["CB.a", "Zeros", "ku", "IEC"]


def test_a_pole_that_has_only_just_parted_is_not_said_to_be_stuck():
    breaker = emt.Breaker("CB", between=["hv", "out"], open_at=0.0999)
    document = emt.simulate(case(unit_source(), breaker, emt.Fault("F", bus="out"))).to_dict()
    assert document["findings"] == []
    assert "still arcs when the run ends" in document["warnings"][0]


@pytest.mark.parametrize("compensation", [0, 0.8, 1.2])
def test_an_energising_surge_has_no_ku_and_its_open_end_is_listed(compensation):
    parts = (
        unit_source(0.5 + 10j),
        emt.Breaker("CB", between=["hv", "near"], closed=False, close_at=0.005),
        line("cable", ["near", "far"], 0.5 + 5j, c1=6e-6, c0=6e-6, sections=2),
        emt.Load("reactor", bus="near", voltage=1.5**0.5, p=0, q=1.5 * OMEGA * 6e-6 * compensation),
    )
    run = emt.simulate(case(*parts, step=5e-6))
    assert "ku" not in table(run, "").header
    assert not any("ku" in finding for finding in run.summary().findings)
    with warns("ku: has no value"):
        assert math.isnan(run.measure("CB.i.ku"))
    with warns("ku: has no value"):
        assert math.isnan(emt.sweep(run.case, {"CB.close_at": [0.005]}, "CB.i.ku")["CB.i.ku"][0])
    name, *_, ratio = table(run, "Overvoltages").rows[0]
    assert (name, ratio) == ("far.v.a", f"{abs(run['far.v']).max():.4f}")
    assert run.warnings == []


def test_a_direct_current_misses_no_zeros():
    parts = (
        emt.VoltageSource("E", between=["n1", "earth"], amplitude=1, frequency=0),
        emt.Switch("S", between=["n1", "n2"], close_at=0.01),
        emt.Resistor("R", between=["n2", "n3"], resistance=1),
        emt.Inductor("L", between=["n3", "earth"], inductance=0.03),
    )
    assert emt.simulate(case(*parts)).summary().findings == []


def test_the_table_gives_the_instants_of_the_fault_and_says_what_tz_is():
    fault = emt.Fault(
        "F", bus="hv", at=0.021, angle=90, earth=False, delay={"b": 0.002, "c": 0.002}
    )
    run = emt.simulate(case(unit_source(), fault))
    assert table(run, "Faults").rows == [
        ["F", "a at 25.00 ms; b, c at 27.00 ms; its current begins at 27.00 ms"]
    ]
    assert "zero after peak, from 27.00 ms" in table(run, "").header


def mill():
    """Once two poles are open, the third carries only what 800 ohm in the neutral let through."""
    sheet = {"xd": 1.9, "xd_t": 0.24, "xd_st": 0.15, "xq": 1.8, "xq_st": 0.17, "ta": 0.25}
    sheet |= {"td_t": 0.7, "td_st": 0.025, "tq_st": 0.03, "neutral": {"r": 800}}
    plate = {"power": 4e6, "power_factor": 0.89, "efficiency": 0.96, "locked_rotor_current": 5.5}
    parts = [
        emt.Generator("G", bus="bus", rating=45e6, voltage=13.8e3, **sheet),
        emt.Motor("M", bus="bus", voltage=13.8e3, **plate),
        emt.Breaker("CB", between=["bus", "feeder"], after="F", open_at=0.05),
        emt.Fault("F", bus="feeder", angle=0),
    ]
    return emt.Case(parts, {"duration": 0.1, "step": 5e-5}, frequency=60)


def test_a_trickle_after_clearing_misses_no_zero_and_rounding_delays_no_fault():
    run = emt.simulate(mill())
    assert run.origin == 0
    assert run.measure("CB.i.b.zero_free") > 1.3 / 60
    (zeros,) = (finding for finding in run.summary().findings if "go missing" in finding)
    assert "CB.i.a" in zeros
    assert "CB.i.b" not in zeros


def test_a_sweep_says_where_the_dc_part_is_above_the_ac_amplitude():
    delays = {"F.delay.b": [0, 0.00606], "F.delay.c": [0, 0.01333]}
    result = emt.sweep(emt.load("three_stage_fault"), delays, "F.i.a.dc_share@15ms")
    count = (result["F.i.a.dc_share@15ms"] > 1).sum()
    assert 0 < count < 4
    assert result.summary().findings[0].endswith(f"passes 1 at {count} of 4 points.")
