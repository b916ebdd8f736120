"""Breakers that can fail: a least arcing time, and restrikes."""

import math

import numpy as np
import pytest

import emt
from tests.helpers import OMEGA, PUBLISHED, case, instants, may_warn, unit_source, warns

BANK, VACUUM = PUBLISHED["restrikes"]["bank"], PUBLISHED["restrikes"]["vacuum"]


def one_pole(**fields):
    """Between the nodes x.a and y.a."""
    return emt.Breaker("CB", between=["x", "y"], phases="a", **fields)


def bank(**fields):
    """The current's zero is at 20 ms, less the angle of its 2 ohm."""
    return case(
        emt.VoltageSource("E", between=["s", "earth"], amplitude=100e3, angle=90),
        emt.Resistor("R", between=["s", "r"], resistance=2),
        emt.Inductor("L", between=["r", "x.a"], inductance=10e-3),
        one_pole(**fields),
        emt.Capacitor("C", between=["y.a", "earth"], capacitance=2e-6),
        duration=0.045,
        step=1e-6,
    )


@may_warn("trv_peak")
def test_a_bank_that_strikes_again_at_each_crest_builds_up_its_voltage():
    run = emt.simulate(bank(open_at=[0.019, 0.0301, 0.0401], close_at=[0.03, 0.04]))
    assert run.measure("y.v.a.value@25ms") == pytest.approx(BANK["trapped"] * 1e5, rel=1e-5)
    for k, (at, zero) in enumerate(zip((30, 40), instants(run, "open")[1:], strict=True)):
        assert zero - at * 1e-3 == pytest.approx(BANK["lasts"][k], rel=1e-4)
        peak = run.measure(f"CB.i.a.peak@{at}ms:{at + 1}ms")
        assert peak == pytest.approx(BANK["peak"][k], rel=1e-4)
        assert run.measure(f"y.v.a.value@{at + 2}ms") == pytest.approx(
            BANK["leaves"][k] * 1e5, 1e-4
        )


@may_warn("CB.v.a")
def test_a_gap_restrikes_where_the_voltage_meets_its_limit_and_clears_at_the_first_zero():
    study = bank(open_at=0.019, restrike={"rate": 1e9, "limit": 2.0019e5})
    run = emt.simulate(study.replace({"simulation.duration": 0.0312}))
    (strike,) = instants(run, "restrike")
    assert strike == pytest.approx(0.03, abs=1e-4)
    assert run.measure("y.v.a.value@31ms") == pytest.approx(BANK["leaves"][0] * 1e5, rel=2e-3)
    assert run.measure("CB.i.a.arcing_time") == instants(run, "open")[-1] - 0.019
    assert run.measure("CB.i.a.restrike_after") == strike - instants(run, "open")[0]
    with warns("may strike again"):
        assert run.measure("CB.i.a.restrikes") == 1


@may_warn("CB.v.a")
def test_a_pole_that_restrikes_up_to_the_end_is_never_out():
    study = bank(open_at=0.019, restrike={"rate": 1e9, "limit": 1.5e5})
    run = emt.simulate(study.replace({"simulation.duration": 0.075, "simulation.step": 4e-6}))
    assert math.isinf(run.readings(["CB.i.a.arcing_time"])["CB.i.a.arcing_time"].value)


@may_warn("CB.v", "CB.i", "CB.restrike")
def test_a_breaker_that_restrikes_on_a_bank_is_not_adequate_whatever_its_ratings():
    study = bank(open_at=0.019, restrike={"rate": 1e9, "limit": 1.9e5}, rated={"arcing_time": 0.1})
    once = emt.simulate(study.replace({"simulation.duration": 0.0312})).summary().findings
    assert any("not adequate for this run: pole a restrikes 8.5" in one for one in once)
    assert not any("keeps to" in one for one in once)
    study = study.replace({"simulation.step": 1e-5, "R.resistance": 150})
    assert emt.duty(study, "CB", workers=1).adequate is False
    assert emt.duty(study.replace({"CB.restrike.limit": 2.1e5}), "CB", workers=1).adequate is True


@may_warn("CB.v", "CB.i", "CB.restrike")
def test_a_restrike_is_found_though_the_longest_arc_has_none():
    """Only a short arc leaves the gap too narrow. Pole b has a slow current, and longer arcs."""
    study = bank(open_at=0.02, restrike={"rate": 1.8e7, "limit": 5e5}, rated={"arcing_time": 0.1})
    study = study.replace({"simulation.step": 1e-5, "R.resistance": 150, "CB.phases": "ab"})
    slow = emt.VoltageSource("slow", between=["x.b", "earth"], amplitude=1, frequency=10, angle=90)
    load = emt.Resistor("Rb", between=["y.b", "earth"], resistance=0.1)
    study = case(*study.components, slow, load, duration=0.1, step=1e-5)
    duty = emt.duty(study, "CB", workers=1)
    longest = duty.duties["arcing_time"]
    assert longest.staged == pytest.approx(0.05, abs=1e-3)
    assert not instants(emt.simulate(longest.case), "restrike")
    assert duty.adequate is False
    assert "pole a restrikes" in duty.verdict


@may_warn("CB.v", "CB.restrike")
def test_the_time_for_which_a_pole_holds_is_no_time_without_a_zero():
    study = bank(open_at=0.013, restrike={"rate": 1e9, "limit": 1.9e5})
    run = emt.simulate(study.replace({"simulation.duration": 0.0312}))
    assert run.measure("CB.i.a.zero_free") == pytest.approx(0.007, abs=2e-5)


def vacuum(step=1e-8, **changes):
    """The current's zero is at 200 us."""
    load = 1 / (1j * OMEGA * 10e-9 + 1e-4 + 1 / (1j * OMEGA * 0.12)) + 2 + 1j * OMEGA * 40e-6
    current = 1 / (load + 1j * OMEGA * 5e-3 * (1 + 1j * OMEGA * 100e-9 * load))
    angle = math.degrees(-np.angle(current) - OMEGA * 200e-6)
    gap = {"rate": "80 V/us", "quench": "300 A/us"}
    return case(
        emt.VoltageSource("E", between=["s", "earth"], amplitude=9.8e3, angle=angle),
        emt.Inductor("Ls", between=["s", "x.a"], inductance=5e-3),
        emt.Capacitor("Cs", between=["x.a", "earth"], capacitance=100e-9),
        one_pole(open_at=100e-6, chop=3, restrike=gap),
        emt.Resistor("Rk", between=["y.a", "q"], resistance=2),
        emt.Inductor("Lk", between=["q", "m"], inductance=40e-6),
        emt.Capacitor("Cl", between=["m", "earth"], capacitance=10e-9),
        emt.Resistor("Rl", between=["m", "earth"], resistance=10e3),
        emt.Inductor("Ll", between=["m", "earth"], inductance=0.12),
        duration=1.2e-3,
        step=step,
    ).replace(changes)


@may_warn("CB.v.a")
def test_a_vacuum_breaker_restrikes_as_the_reference_does():
    run = emt.simulate(vacuum())
    strikes = np.array(instants(run, "restrike")) - 200e-6
    assert instants(run, "open")[0] - 200e-6 == pytest.approx(VACUUM["chops_at"], abs=1e-9)
    assert strikes[:5] == pytest.approx(VACUUM["at"], abs=1e-7)
    assert (len(strikes), strikes[-1]) == (9, pytest.approx(VACUUM["last_at"], abs=1e-6))
    assert np.abs(run["m.v"]).max() == pytest.approx(VACUUM["load"], rel=5e-3)
    assert any(
        "CB restrikes 9 times" in one and "emt sample" in one for one in run.summary().findings
    )
    held = emt.simulate(vacuum(**{"CB.restrike": None}))
    assert np.abs(held["m.v"]).max() == pytest.approx(VACUUM["load_with_none"], rel=1e-3)


@may_warn("CB.v.a", "CB.i.a")
def test_restrikes_that_the_step_cannot_follow_are_warned_of():
    said = " ".join(emt.simulate(vacuum(step=2e-6)).to_dict()["warnings"])
    assert "CB.restrike: the network rings at up to 260 kHz" in said


@may_warn("CB.i.a.restrikes")
def test_the_gap_can_be_swept():
    study, rates = vacuum(step=4e-8), [4e7, 8e7, 1e9]
    swept = emt.sweep(study, {"CB.restrike.rate": rates}, ["CB.i.a.restrikes"])["CB.i.a.restrikes"]
    alone = [emt.simulate(study.replace({"CB.restrike.rate": rate}), "m.v.peak") for rate in rates]
    assert swept.tolist() == [len(instants(run, "restrike")) for run in alone]
    assert swept[0] > swept[2] == 0


@may_warn("CB.v", "CB.i", "CB.restrike")
def test_a_loop_that_follows_a_reignition_is_chopped_like_any_other():
    changes = {"CB.restrike.quench": 1e3, "CB.restrike.rate": 2e7, "simulation.duration": 0.012}
    struck = emt.simulate(vacuum(1e-7, **changes), "m.v.peak")
    changes |= {"CB.restrike": None, "CB.open_at": 0.002}
    held = vacuum(1e-7).replace({k: v for k, v in changes.items() if ".restrike." not in k})
    held = emt.simulate(held, "m.v.peak")
    assert instants(struck, "restrike")
    for run in (struck, held):
        (last,) = (time for time in instants(run, "open") if time > 0.009)
        assert abs(run["CB.i.a"][run.time < last][-1]) == pytest.approx(3, abs=0.02)


def faulted(**fields):
    breaker = emt.Breaker("CB", between=["hv", "out"], open_at=0.0412, **fields)
    return case(unit_source(0.1 + 1j), breaker, emt.Fault("F", bus="out", at=0.003), step=5e-5)


@pytest.mark.parametrize("least", [0.002, 0.007, 0.013])
def test_a_pole_goes_out_at_the_first_zero_after_its_least_arcing_time(least):
    run = emt.simulate(faulted(min_arcing_time=least))
    later = emt.simulate(faulted().replace({"CB.open_at": 0.0412 + least}))
    for pole in ("CB.a", "CB.b", "CB.c"):
        assert instants(run, "part", pole) == [0.0412]
        assert instants(run, "open", pole) == pytest.approx(instants(later, "open", pole), abs=1e-8)
    assert least < run.measure("CB.i.arcing_time") < least + 0.013


def test_an_arc_that_passes_a_zero_goes_on_opposing_its_current():
    run = emt.simulate(faulted(min_arcing_time=0.015, arc_voltage=0.05))
    burning = (run.time > 0.0415) & (run.time < 0.056) & (np.abs(run["CB.i.a"]) > 0.05)
    signs = np.sign(run["CB.i.a"][burning])
    assert set(signs) == {-1, 1}
    assert run["CB.v.a"][burning] == pytest.approx(0.05 * signs)
    assert 0.015 < run.measure("CB.i.a.arcing_time") < 0.026


def test_a_zero_that_the_arc_passes_is_still_a_zero():
    run = emt.simulate(faulted(min_arcing_time=0.035).replace({"CB.open_at": 0.005}))
    on = emt.simulate(faulted().replace({"CB.open_at": None}))
    for measure in ("CB.i.a.zero_free", "CB.i.b.zero_free", "CB.i.c.tz"):
        assert run.measure(measure) == pytest.approx(on.measure(measure), rel=1e-4)


def test_a_least_arcing_time_can_be_swept_and_lengthens_the_duty():
    least = np.linspace(0, 0.012, 7)
    arcs = emt.sweep(faulted(), {"CB.min_arcing_time": least}, ["CB.i.arcing_time"])
    alone = [emt.simulate(faulted(min_arcing_time=t)).measure("CB.i.arcing_time") for t in least]
    assert arcs["CB.i.arcing_time"] == pytest.approx(alone, rel=1e-9)
    duty = emt.duty(faulted(min_arcing_time=0.008), "CB", kinds="a-earth", workers=1)
    assert 0.018 < duty.duties["arcing_time"].staged < 0.021


@pytest.mark.parametrize(
    ("gap", "message"),
    [
        ({"withstand": 5}, "CB.restrike.rate: is missing"),
        ({"rate": 0}, "CB.restrike.rate: is zero"),
        ({"rate": 1, "withstand": 5, "limit": 3}, "CB.restrike.limit: is below withstand"),
    ],
)
def test_a_gap_that_makes_no_sense_is_refused(gap, message):
    with pytest.raises(emt.InputError, match=message):
        faulted(restrike=gap)
