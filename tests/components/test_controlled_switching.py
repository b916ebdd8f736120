"""Closing on the wave, closing resistors, prestrike and chopping."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import emt
from emt.results.run import run_case
from tests.helpers import OMEGA, assert_close, case, instants, may_warn, warns

PEAK = 400e3 * math.sqrt(2 / 3)


def onto_load(*more, source_angle=0, **breaker):
    """A resistive load of 1,600 ohm on an ideal source."""
    return case(
        emt.Source("grid", bus="hv", voltage=400e3, x1=0, angle=source_angle),
        emt.Breaker("CB", between=["hv", "out"], **{"closed": False, **breaker}),
        emt.Load("load", bus="out", voltage=400e3, p=100e6),
        *more,
    )


def test_each_closing_waits_for_its_angle_and_scatters_alone():
    timing = {"close_at": [0.011, 0.06], "open_at": 0.04, "delay": {"b": 1e-3}}
    study = onto_load(**timing, source_angle=30, angle=120, close_delay={"b": 2e-3, "c": -1e-3})
    run = run_case(study)
    for pole, late, later in (("a", 0, 0), ("b", 1e-3, 3e-3), ("c", 0, -1e-3)):
        assert instants(run, "close", f"CB.{pole}") == pytest.approx([0.025 + later, 0.065 + later])
        assert instants(run, "part", f"CB.{pole}") == pytest.approx([0.04 + late])


def test_a_resistor_is_in_every_closing_and_in_no_opening():
    resistor = {"resistance": 400, "duration": 0.008}
    study = onto_load(close_at=[0.0112, 0.0612], open_at=0.033, closing_resistor=resistor)
    run = run_case(study)
    time, (opened,) = run.time, instants(run, "open", "CB.a")
    inserted = sum((time > start + 1e-9) & (time < start + 0.008001) for start in (0.0112, 0.0612))
    closed = ((time > 0.011201) & (time < opened)) | (time > 0.061201)
    assert_close(
        run["CB.i.a"], closed * PEAK * np.sin(OMEGA * time) / (1600 + 400 * inserted), 1e-6
    )
    assert_close(run["CB.v.a"], run["hv.v.a"] - run["out.v.a"], 1e-9)
    assert instants(run, "bypass", "CB.a") == pytest.approx([0.0192, 0.0692])
    assert abs(emt.phasors(study).faulted["CB.i.a"]) == pytest.approx(PEAK / 1600 / math.sqrt(2))


def test_a_relay_closes_through_the_resistor_too():
    relay = emt.Relay("R", current="other.i.a", pickup=1, delay=0.01, closes="CB")
    other = emt.Load("other", bus="hv", voltage=400e3, p=1e6)
    resistor = {"resistance": 400, "duration": 0.008}
    run = run_case(onto_load(relay, other, closing_resistor=resistor, close_delay={"a": 0.002}))
    (trip,) = instants(run, "trip")
    assert instants(run, "bypass", "CB.a") == pytest.approx([trip + 0.01])


def test_at_half_the_critical_rate_a_pole_strikes_early():
    run = emt.simulate(onto_load(close_at=0.02, phases="a", rdds=OMEGA * PEAK / 2))
    early = brentq(lambda angle: math.sin(angle) - angle / 2, 1, 3)
    assert (math.degrees(early), math.sin(early)) == pytest.approx((108.60, 0.9477), rel=1e-4)
    assert instants(run, "close") == pytest.approx([0.02 - early / OMEGA], abs=1e-9)
    assert run.origin == instants(run, "close")[0]


def test_above_the_critical_rate_it_closes_at_the_zero_itself():
    run = run_case(onto_load(close_at=0.02, phases="a", rdds=f"{1.01e-6 * OMEGA * PEAK} kV/ms"))
    assert instants(run, "close") == pytest.approx([0.02], abs=1e-9)


def test_a_resistors_time_counts_from_the_touch_and_not_from_the_strike():
    resistor = {"resistance": 400, "duration": 0.008}
    run = run_case(onto_load(close_at=0.025, phases="a", rdds=1e8, closing_resistor=resistor))
    assert instants(run, "close")[0] < 0.023
    assert instants(run, "bypass") == pytest.approx([0.033])


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("CB.angle", [0, 50, 200]),
        ("CB.close_at", [0.045, 0.05, 0.07]),
        ("CB.close_delay.a", [-0.004, 0, 0.003]),
        ("CB.rdds", [4e7, 1e8, 1e9]),
        ("CB.closing_resistor.duration", [0.002, 0.005, 0.01]),
        ("CB.chop", [0, 30, 100]),
    ],
)
def test_each_is_a_key_whose_sweep_gives_the_single_runs(key, values):
    resistor = {"resistance": 400, "duration": 0.008}
    study = onto_load(close_at=0.045, open_at=0.093, rdds=3e7, angle=10, closing_resistor=resistor)
    study = study.replace({"simulation.duration": 0.12, "CB.angle": None if "_at" in key else 10})
    for name in ("CB.i.a.i2t", "CB.i.a.tz"):
        swept = emt.sweep(study, {key: values}, name, workers=1)[name]
        single = [run_case(study.replace({key: value})).measure(name) for value in values]
        assert swept == pytest.approx(single, rel=1e-9)
        assert "tz" in name or len(set(single)) == len(values)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"close_at": 0.001, "close_delay": {"b": -0.002}}, "CB.close_delay.b: moves .* -1 ms"),
        ({"close_at": 0.002, "rdds": 3e7}, "CB.rdds: pole a would strike before time zero"),
        ({"close_at": 0.02, "rdds": "50 kV"}, "CB.rdds: .* per time in mV/ms, V/ms, kV/ms"),
        ({"closing_resistor": {"resistance": 400}}, "CB.closing_resistor.duration: is missing"),
        ({"rated": {"dc_share": 40}}, 'CB.rated.dc_share: .* write "40 %"'),
    ],
)
def test_what_cannot_be_is_refused_by_name(fields, message):
    with pytest.raises(emt.InputError, match=message):
        run_case(onto_load(**fields))


def test_an_angle_needs_a_live_first_bus():
    study = onto_load(close_at=0.02, angle=0).replace({"CB.between": ["out", "hv"]})
    with pytest.raises(emt.InputError, match=r"CB\.angle: .* put the live bus first"):
        run_case(study)


def test_a_sample_reports_the_runs_that_scatter_moves_before_time_zero():
    scatter = {"CB.close_delay.a": "normal(0ms, 1ms)"}
    with warns("moves the closing", "more points failed"):
        drawn = emt.sample(onto_load(close_at=0.001), scatter, "CB.i.a.peak", 60)
    assert (np.isnan(drawn.values) == (drawn["CB.close_delay.a"] < -0.001)).all()
    assert any("CB.close_delay.a: moves the closing" in warning for warning in drawn.warnings)


def chopped_reactor(chop, *more):
    return case(
        emt.Source("grid", bus="hv", voltage=400e3, x1=0),
        emt.Breaker("CB", between=["hv", "out"], open_at=0.012, chop=chop),
        emt.Reactor("X", bus="out", voltage=400e3, q=100e6, x_r=1e9),
        *more,
        duration=0.025,
        step=1e-6,
    )


@pytest.mark.parametrize("chop", [0, 5, 20])
def test_a_chopped_current_gives_the_closed_form_overvoltage(chop):
    capacitance, inductance = 2e-9, 1600 / OMEGA
    windings = emt.Capacitor("C", between=["out.a", "earth"], capacitance=capacitance)
    run = emt.simulate(chopped_reactor(chop, windings), "out.v.a.peak")
    # The breaker carries the coil's current less the capacitor's.
    cos = chop / (PEAK / 1600 - OMEGA * capacitance * PEAK)
    energy = capacitance * PEAK**2 * (1 - cos**2) + inductance * (cos * PEAK / 1600) ** 2
    assert run.measure("out.v.a.peak") == pytest.approx(math.sqrt(energy / capacitance), rel=1e-4)
    assert instants(run, "open", "CB.a") == pytest.approx([0.015 - math.asin(cos) / OMEGA])
    assert not run.warnings


def test_an_arrester_takes_the_energy_of_a_chopped_current():
    arrester = emt.Arrester("A", bus="out", voltage=600e3, current=20, exponent=40)
    run = run_case(chopped_reactor(20, arrester))
    assert run["A.energy.a"][-1] == pytest.approx(1600 / OMEGA * 20**2 / 2, rel=0.01)
    assert np.abs(run["out.v.a"]).max() == pytest.approx(600e3, rel=1e-3)


def test_chopping_with_nothing_to_take_the_current_is_warned_of():
    assert run_case(chopped_reactor(5)).warnings[0].startswith("CB.chop: no capacitance")


@pytest.mark.parametrize(
    ("earth", "neutral", "start"),
    [(True, "solid", 0.01), (False, "solid", 0.017), (True, "isolated", 0.017)],
)
def test_times_follow_a_fault_from_when_its_current_begins(earth, neutral, start):
    study = case(
        emt.Source("grid", bus="hv", voltage=20e3, x1=1, neutral=neutral),
        emt.Breaker("CB", between=["hv", "out"], open_at=0.04, after="F"),
        emt.Fault("F", bus="out", at=0.01, earth=earth, delay={"b": 0.007, "c": 0.012}),
    )
    run = run_case(study)
    assert run.origin == pytest.approx(start)
    assert instants(run, "part") == pytest.approx([start + 0.04] * 3)


@pytest.mark.parametrize("step", [1e-6, 0.25e-6, 0.1e-6, "auto"])
def test_a_chopped_currents_rate_of_rise_is_the_same_in_each_pole_and_at_each_step(step):
    study = chopped_reactor(
        15,
        emt.CapacitorBank(
            "C", bus="out", voltage=400e3, q=OMEGA * 2e-9 * 400e3**2, neutral="solid"
        ),
    )
    # With no capacitance on the source's side, the voltage begins with a small jump.
    study = study.replace({"grid.x1": 8, "simulation.step": step})
    names = [f"CB.v.{pole}.rrrv" for pole in "abc"]
    run = emt.simulate(study, names)
    assert [run.measure(name) for name in names] == pytest.approx([15 / 2e-9] * 3, rel=0.01)
    assert not run.warnings


def test_the_table_shows_that_a_controlled_closing_struck_early():
    study = onto_load(close_at=0.015, angle=0, phases="a", rdds=OMEGA * PEAK / 2)
    table = next(t for t in emt.simulate(study).summary().tables if t.title == "Closings")
    assert table.rows == [["CB.a", "20.00 ms", "13.97 ms", "309.5 kV"]]


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"closing_resistor": {"resistance": 400, "duration": 10}}, "CB.closing_resistor.duration"),
        ({"chop": 15e3}, "CB.chop: is far above"),
        ({"close_at": 0.1001, "close_delay": {"b": 0.01}, "rdds": 5e7}, "CB.b: is to switch after"),
    ],
)
@may_warn("CB.chop: is far above")
def test_a_likely_slip_is_warned_of(fields, warning):
    warnings = emt.simulate(onto_load(**{"close_at": 0.02, **fields})).to_dict()["warnings"]
    assert any(text.startswith(warning) for text in warnings)
