"""Inverse time, distance, differential and logic, against worked figures and phasors."""

import math
import pickle
from itertools import product

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.helpers import OMEGA, PUBLISHED, case, instants, line, may_warn, unit_source

RELAYS = PUBLISHED["relays"]
Z1, Z0 = 3 + 30j, 9 + 90j


def trip_time(study, relay="R"):
    run = run_case(study)
    return run.data.read(run.data.measures([f"{relay}.trip_time"]))[0].value


def phases(run, relay="R"):
    return "".join(sorted({e.pole.label for e in run.events if e.owner == relay}))


def ten_times(curve, **fault):
    size = 1 / abs(0.05 + 1j) / math.sqrt(2)
    relay = emt.Relay("R", current="F.i.a", pickup=size / 10, curve=curve, dial=0.1)
    fault = emt.Fault("F", bus="hv", phases="a", **fault)
    return case(unit_source(0.05 + 1j), fault, relay, duration=1.4, step=5e-5)


@pytest.mark.parametrize(("curve", "times"), RELAYS["inverse_time"].items())
def test_an_inverse_time_relay_follows_its_curve_and_an_offset_delays_it(curve, times):
    steady, offset = times
    assert trip_time(ten_times(curve, closed=True)) == pytest.approx(steady, abs=1e-4)
    assert trip_time(ten_times(curve, at=0.001, angle=0)) == pytest.approx(offset, abs=1e-4)


def test_its_progress_is_the_same_on_the_fast_path_as_step_by_step():
    study = ten_times("iec_very", at=0.001, angle=30).replace({"simulation.duration": 0.2})
    model = emt.results.run.Model(study)
    fast, plain = (emt.results.run.run_model(model, fast_path=one).events for one in (True, False))
    assert fast == plain
    assert [event.action for event in fast if event.name == "R"] == ["pickup", "trip"]


@pytest.mark.parametrize("faulted", ["a", "bc", "abc"])
def test_a_relay_of_three_phases_is_three_relays_and_knows_which_have_tripped(faulted):
    setting = {"pickup": 0.1, "curve": "ieee_very", "dial": 0.05}
    singles = [emt.Relay(f"R{p}", current=f"F.i.{p}", **setting) for p in "abc"]
    fault = emt.Fault("F", bus="hv", phases=faulted, at=0.004)
    run = run_case(case(unit_source(), fault, emt.Relay("R", current="F.i", **setting), *singles))
    assert instants(run, "trip", "R") == [
        min(t for p in "abc" for t in instants(run, "trip", f"R{p}"))
    ]
    assert phases(run) == faulted
    assert run["R.level"] == pytest.approx(run["F.i.fundamental"].max(axis=0) / 0.1, abs=0.01)


def one_loop(mimic):
    reach = {"r": 0.8 * Z1.real, "x": 0.8 * Z1.imag}
    return case(
        emt.Source("grid", bus="hv", voltage=110e3, x1=10, r1_x1=0.05),
        line("L", ["hv", "far"], Z1),
        emt.Fault("F", line="L", position=0.5, phases="a", at=0.001, angle=0),
        emt.Relay(
            "R", function="distance", current="L.i.a", voltage="hv.v.a", reach=reach, mimic=mimic
        ),
        step=2e-5,
    )


@may_warn("the relay does not trip", "R.level.max")
@pytest.mark.parametrize("mimic", [False, True])
def test_an_offset_makes_a_distance_relay_overreach_unless_it_has_the_mimic_filter(mimic):
    study, reach = one_loop(mimic), RELAYS["distance"]["reaches"][mimic]
    assert trip_time(study) == pytest.approx(
        RELAYS["distance"]["trips_at_half_way"][mimic], abs=1e-4
    )
    axes = {"F.position": [reach - 0.002, reach + 0.002], "F.angle": np.arange(0, 180, 3)}
    within, beyond = emt.sweep(study, axes, "R.trip_time", workers=1)["R.trip_time"]
    assert np.isfinite(within).any()
    assert np.isnan(beyond).all()
    at_its_reach = study.replace({"F.position": reach})
    assert emt.worst(at_its_reach, measure="R.level.max", workers=1).value == pytest.approx(
        1, abs=2e-3
    )


def six_loops(*more, fault=(), **relay):
    setting = {"current": "CB.i", "voltage": "hv.v", "reach": {"r": 2.4, "x": 24}, "k0": 2 / 3}
    return case(
        emt.Source("grid", bus="hv", voltage=110e3, x1=10, r1_x1=0.05),
        emt.Breaker("CB", between=["hv", "bay"]),
        line("L", ["bay", "far"], Z1, Z0),
        emt.Load("P", bus="far", voltage=110e3, p=3e7, q=1e7),
        emt.Fault("F", **{"line": "L", "position": 0.5, "at": 0.011, **dict(fault)}),
        emt.Relay("R", function="distance", **setting | relay),
        *more,
        step=5e-5,
    )


@pytest.mark.parametrize(
    ("faulted", "earth", "loop"),
    [
        ("a", True, "a"),
        ("c", True, "c"),
        ("bc", False, "bc"),
        ("ac", True, "ca"),
        ("abc", False, "ab"),
    ],
)
@pytest.mark.parametrize("position", [0.02, 0.78, 0.82])
def test_each_kind_of_fault_is_seen_at_its_own_distance_by_its_own_loop(
    faulted, earth, loop, position
):
    run = run_case(six_loops(fault={"phases": faulted, "earth": earth, "position": position}))
    assert complex(run[f"R.r_{loop}"][-1], run[f"R.x_{loop}"][-1]) == pytest.approx(
        position * Z1, 1e-3
    )
    assert phases(run) == faulted * (position < 0.8)


def test_a_distance_relay_sees_no_fault_behind_it_and_holds_on_to_one_at_its_terminals():
    back = emt.Source("back", bus="far", voltage=110e3, x1=10)
    behind, ahead = (six_loops(back, delay=0.06).replace({"F.bus": bus}) for bus in ("hv", "bay"))
    assert math.isinf(trip_time(behind))
    assert 0.06 < trip_time(ahead) < 0.075


def test_its_reach_stays_in_primary_ohms_behind_a_current_transformer():
    core = emt.CurrentTransformer(
        "CT", current="CB.i", ratio=600, burden=0.5, saturation_voltage=2e3
    )
    assert trip_time(six_loops(core, current="CT.i")) == pytest.approx(
        trip_time(six_loops()), abs=1e-4
    )


BIAS = {"function": "differential", "pickup": 0.3, "knees": [1.25, 3], "slopes": [0.4, 0.8]}


def one_phase(*parts, **relay):
    """Its rated peak is 1 V and 1 A."""
    return case(
        emt.VoltageSource("E", between=["s", "earth"], amplitude=1),
        emt.Switch("S", between=["s", "n"], close_at=0),
        *parts,
        emt.Relay("R", current="S.i", base=math.sqrt(0.5), **BIAS, **relay),
    )


def test_an_inrush_is_blocked_by_its_second_harmonic_and_an_internal_fault_is_not():
    knee, far = np.array([1.2 / 500, 1.2 / OMEGA]), np.array([4, 1 / OMEGA])
    curve = [tuple(knee), tuple(knee + far)]
    iron = (
        emt.Resistor("r", between=["n", "m"], resistance=0.01),
        emt.Inductor("X", between=["m", "earth"], curve=curve, initial_flux=0.6 / OMEGA),
    )
    known = RELAYS["differential"]
    assert math.sqrt(2) * np.abs(run_case(one_phase(*iron))["S.i"]).max() == pytest.approx(
        known["inrush_peak"], 1e-3
    )
    assert math.isinf(trip_time(one_phase(*iron)))
    assert trip_time(one_phase(*iron, second_harmonic=9)) == pytest.approx(
        known["unblocked"], abs=1e-4
    )
    z = (1 + 20j) / abs(1 + 20j) / 8
    fault = (
        emt.Resistor("r", between=["n", "m"], resistance=z.real),
        emt.Inductor("X", between=["m", "earth"], inductance=z.imag / OMEGA),
    )
    assert trip_time(one_phase(*fault)) == pytest.approx(known["internal_fault"], abs=1e-4)


def around_a_transformer(group, bus, faulted, lv_breaker=("lv", "out"), **plate):
    plate |= {"rating": 4e7, "hv_voltage": 110e3, "lv_voltage": 21e3, "uk": 0.12, "ur": 0.005}
    return case(
        emt.Source("grid", bus="in", voltage=110e3, x1=5, r1_x1=0.1),
        emt.Breaker("Q1", between=["in", "hv"]),
        emt.Transformer("T", hv="hv", lv="lv", group=group, **plate),
        emt.Breaker("Q2", between=lv_breaker),
        emt.Load("P", bus="out", voltage=21e3, p=3e7),
        emt.CurrentTransformer(
            "CT", current="Q2.i", ratio=1200, burden=0.1, saturation_voltage=2e3
        ),
        emt.Fault("F", bus=bus, phases=faulted, earth=len(faulted) == 1, at=0.01),
        emt.Relay("R", transformer="T", current=["Q1.i", "CT.i"], **BIAS),
        step=5e-5,
    )


@pytest.mark.parametrize(
    "group", ["Dyn5", "Dyn11", "YNd1", "YNyn0", "YNyn6", "YNyn4", "Yzn11", "YNa0"]
)
def test_whatever_the_vector_group_only_a_fault_within_the_zone_leaves_a_difference(group):
    for bus, faulted in (("out", "a"), ("out", "bc"), ("in", "b")):
        run = run_case(around_a_transformer(group, bus, faulted))
        assert run["R.level"].max() < 0.01
    assert run["R.restraint_a"][0] == pytest.approx(0.75, rel=0.02)
    assert trip_time(around_a_transformer(group, "lv", "bc")) < 0.021


def test_it_allows_for_a_breaker_that_is_the_other_way_round_and_for_a_phase_shift():
    study = around_a_transformer("Dyn5", "out", "bc", ("out", "lv"), lv_shift=12)
    assert run_case(study)["R.level"].max() < 0.01
    assert run_case(study.replace({"R.current": None}))["R.level"].max() < 0.01


def test_a_logic_relay_picks_up_on_what_others_do():
    study = case(
        unit_source(),
        emt.Fault("F", bus="hv", phases="b", at=0.01, clear_at=0.06),
        emt.Relay("I", current="F.i", pickup=0.3),
        emt.Relay(
            "R", function="logic", input="I.trip.b and not I.trip.a and F.closed.b", delay=0.02
        ),
    )
    run = run_case(study)
    assert instants(run, "trip", "R") == pytest.approx(
        [instants(run, "trip", "I")[0] + 0.02], abs=2e-5
    )
    assert instants(run, "dropout", "R") == pytest.approx(instants(run, "open"), abs=2e-5)


def test_a_relay_of_any_function_is_a_relay_that_can_be_changed_saved_and_pickled(tmp_path):
    study = around_a_transformer("Dyn5", "out", "a").replace({"R.pickup": "20 %"})
    study.save(tmp_path / "case.toml")
    assert emt.load(tmp_path / "case.toml") == pickle.loads(pickle.dumps(study)) == study
    assert [relay.pickup for relay in study.all(emt.Relay)] == [0.2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"R.voltage": "CB.i"}, 'R.voltage: "CB.i" is no voltage signal'),
        ({"R.current": "hv.v"}, 'R.current: "hv.v" is no current signal'),
        ({"R.voltage": "hv.v.a"}, "R.voltage: does not go with the current"),
        ({"R.function": "distanse"}, 'R.function: .*did you mean "distance"'),
        ({"R.function": "overcurrent"}, "R.reach: unknown field"),
    ],
)
def test_inputs_of_the_wrong_sort_are_refused(changes, message):
    with pytest.raises(emt.InputError, match=message):
        run_case(six_loops().replace(changes))


def between_two_grids(place, angle, load_angle, **fault):
    return case(
        emt.Source("west", bus="behind", voltage=220e3, x1=10, angle=load_angle),
        emt.Source("east", bus="far", voltage=220e3, x1=20),
        emt.Breaker("CB", between=["behind", "ahead"]),
        emt.Impedance("L", between=["ahead", "far"], r=4, x=40),
        emt.Fault("F", bus=place, at=0.01, angle=angle, **fault),
        emt.Relay(
            "R", function="distance", current="CB.i", voltage="behind.v", reach={"r": 3.2, "x": 32}
        ),
        duration=0.5,
        step=1e-4,
    )


@pytest.mark.parametrize("phases", ["a", "bc", "abc"])
@pytest.mark.parametrize("resistance", [0, 1e-3, 0.05])
def test_it_tells_the_side_of_a_fault_at_its_terminals_whatever_the_angles(phases, resistance):
    fault = {"phases": phases, "earth": phases == "a", "resistance": resistance}
    for angle, load_angle in product(range(0, 180, 20), (-15, 0, 15)):
        behind = run_case(between_two_grids("behind", angle, load_angle, **fault))
        assert not instants(behind, "pickup")
        ahead = run_case(between_two_grids("ahead", angle, load_angle, **fault))
        assert instants(ahead, "pickup")[0] < ahead.origin + 0.015
        assert not instants(ahead, "dropout")


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"R.k0": 67}, 'did you mean "67 %"'), ({"CB.opening_time": 40, "R.opens": "CB"}, "its unit")],
)
def test_a_setting_in_the_wrong_unit_is_warned_of(changes, words):
    warnings = run_case(between_two_grids("far", 0, 0).replace(changes)).warnings
    assert any(words in text for text in warnings)
