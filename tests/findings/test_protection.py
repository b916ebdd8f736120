"""What a run says and draws of its relays, reclosers and fuses."""

import math

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.components.test_reclosing import fault, feeder
from tests.helpers import case, line, may_warn

CURRENT = 20e3 / math.sqrt(3) / math.hypot(0.4, 4)


def rows(run, title):
    return next((one.rows for one in run.summary().tables if one.title.startswith(title)), [])


def radial(dial=0.2, *more):
    """Behind a transformer of 4 ohm, so that the incomer's relay is at another voltage."""
    plate = {"rating": 25e6, "hv_voltage": 110e3, "lv_voltage": 20e3, "uk": abs(0.025 + 0.25j)}
    return case(
        emt.Source("grid", bus="hv", voltage=110e3, x1=0),
        emt.Breaker("incomer", between=["hv", "bushing"]),
        emt.Transformer("T", hv="bushing", lv="mv", group="Dyn5", ur=0.025, **plate),
        emt.Breaker("CB", between=["mv", "bay"]),
        emt.Fault("F", bus="bay", at=0.01),
        emt.Relay("near", current="CB.i", pickup=400, curve="iec_very", dial=0.1),
        emt.Relay("far", current="incomer.i", ct_ratio=100, pickup=1, curve="iec_very", dial=dial),
        *more,
        duration=0.05,
        step=1e-4,
    )


def very_inverse(dial, level):
    return dial * 13.5 / (level - 1)


def test_the_margin_is_the_difference_of_the_curves_at_each_relays_own_current():
    near, far = very_inverse(0.1, CURRENT / 400), very_inverse(0.2, CURRENT * 20 / 110 / 100)
    run = run_case(radial())
    assert rows(run, "Grading") == [
        ["near", f"{CURRENT / 1e3:.4g} kA", f"{1e3 * near:.2f} ms", "", ""],
        [
            "far",
            f"{CURRENT / 5.5:.4g} A",
            f"{1e3 * far:.2f} ms",
            "near",
            f"{1e3 * (far - near):.2f} ms",
        ],
    ]
    assert not any("back up" in text for text in run.summary().findings)
    (axes,) = (axes for axes in run.plot().get_axes() if axes.get_xscale() == "log")
    dots = [line.get_xydata()[0] for line in axes.lines if line.get_marker() == "o"]
    assert dots == [pytest.approx([CURRENT, time], rel=1e-4) for time in (near, far)]


def test_a_back_up_that_is_the_quicker_is_a_finding():
    assert any("far acts" in text for text in run_case(radial(0.02)).summary().findings)


def test_a_relay_on_another_way_backs_nobody_up():
    other = (
        emt.Breaker("CB2", between=["mv", "spur"]),
        emt.Load("P", bus="spur", voltage=20e3, p=1e6),
        emt.Relay("aside", current="CB2.i", pickup=400, curve="iec_very", dial=0.01),
    )
    assert [row[0] for row in rows(run_case(radial(0.2, *other)), "Grading")] == ["near", "far"]


@may_warn("trv_", "dc_share")
def test_every_step_of_a_reclosing_is_listed_in_order():
    run = run_case(feeder(fault(), reclose={"dead_time": 0.1, "single_pole": True}, duration=0.25))
    assert [" ".join(row[:2]) for row in rows(run, "Protection")] == [
        "R picks up",
        "R trips for a",
        "CB is told to open pole a",
        "CB recloses pole a",
        "R picks up",
        "R trips for a",
        "CB is told to open poles a, b, c",
        "CB locks out",
    ]
    assert any(
        text.startswith("CB recloses once, and locks out") for text in run.summary().findings
    )


@may_warn("trv_", "dc_share")
def test_a_fault_is_not_called_uncleared_within_a_dead_time():
    run = run_case(feeder(fault(), reclose={"dead_time": 0.3}, duration=0.12))
    findings = run.summary().findings
    assert "The run ends within a dead time of CB." in findings
    assert not any("never cleared" in text for text in findings)


def test_the_path_of_an_impedance_ends_at_the_fault_and_is_marked_where_it_trips():
    figure = run_case(emt.load("overreach").replace({"simulation.duration": 0.4})).plot()
    plain, mimic = (axes for axes in figure.get_axes() if axes.get_aspect() == 1)
    for axes in (plain, mimic):
        (path,) = (line for line in axes.lines if line.get_label() == "a")
        assert path.get_xydata()[-1] == pytest.approx([0.85 * 3, 0.85 * 30], abs=0.01)
    dots = [
        [
            complex(*xy)
            for line in axes.lines
            if line.get_marker() == "o"
            for xy in line.get_xydata()
        ]
        for axes in (plain, mimic)
    ]
    assert [abs(dot - (1.2 + 12j)) for dot in dots[0]] == [pytest.approx(abs(1.2 + 12j), abs=0.05)]
    assert not dots[1]


def test_an_inrush_is_drawn_as_blocked():
    axes = (
        run_case(emt.load("differential").replace({"simulation.duration": 0.12}))
        .plot()
        .get_axes()[-1]
    )
    assert axes.get_title() == "R does not trip"
    assert "blocked" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_what_a_core_leaves_in_a_cleared_fault_is_no_time_without_zeros():
    run = run_case(emt.load("differential"))
    assert np.abs(run["F.i.b"][-500:]).min() > 0.1
    row = run.summary().tables[0].rows[0]
    assert row[0] == "F.i.b"
    assert row[-1] == row[-2] == "15.44 ms"


@may_warn("jumps", "a lower bound")
def test_duty_follows_a_recloser_onto_each_fault():
    study = feeder(fault(), reclose={"dead_time": 0.08}, duration=0.2)
    found = emt.duty(study.replace({"simulation.step": 2e-4}), "CB", kinds="abc-earth", workers=1)
    steady = 110e3 / math.sqrt(3) / abs(4 + 40j)
    assert found.duties["breaking_current"].staged == pytest.approx(steady, rel=0.02)


def test_a_screening_leaves_fuses_whole_and_blocks_out():
    source = emt.Source("grid", bus="a", voltage=400, x1=0.01)
    fuse = emt.Fuse("FU", between=["a", "b"], melting_i2t=2e4, arc_voltage=600)
    meter = emt.Block("B", input="FU.i.a", denominator=[1, 0.01])
    buses = emt.screen(case(source, fuse, meter), workers=1).buses
    assert [buses[bus].ik for bus in "ab"] == pytest.approx(
        [400 / math.sqrt(3) / 0.01005] * 2, rel=1e-3
    )


def parallel_feeders(first_dial, **place):
    parts = [emt.Source("grid", bus="s", voltage=20e3, x1=2), emt.Fault("F", at=0.01, **place)]
    for k in "12":
        parts += [
            emt.Breaker(f"A{k}", between=["s", f"a{k}"], opening_time=0.04),
            line(f"L{k}", [f"a{k}", f"b{k}"], 1 + 4j),
            emt.Breaker(f"B{k}", between=["r", f"b{k}"], opening_time=0.04),
        ]
        for end, pickup, dial in (("A", 400, first_dial), ("B", 200, 0.05)):
            curve = {"pickup": pickup, "curve": "iec_standard", "dial": dial}
            parts.append(emt.Relay(f"R{end}{k}", current=f"{end}{k}.i", opens=end + k, **curve))
    return case(*parts, duration=0.3, step=1e-4)


def standard_inverse(dial, level):
    return dial * 0.14 / (level**0.02 - 1)


def test_on_parallel_paths_each_backs_up_the_next_on_the_way_of_its_current():
    run = run_case(parallel_feeders(0.02, bus="r"))
    current = 20e3 / math.sqrt(3) / abs(0.7 + 4j) / 2
    margin = standard_inverse(0.02, current / 400) - standard_inverse(0.05, current / 200)
    assert {row[0]: row[3:] for row in rows(run, "Grading")} == {
        **{f"RB{k}": ["", ""] for k in "12"},
        **{f"RA{k}": [f"RB{k}", f"{1e3 * margin:.2f} ms"] for k in "12"},
    }
    assert any("not selective: RA1 trips at" in text for text in run.summary().findings)


def test_the_current_of_a_fault_on_one_line_comes_round_by_the_other():
    run = run_case(parallel_feeders(0.2, line="L1", position=0.7))
    backed_up = {row[0]: row[3] for row in rows(run, "Grading")}
    assert backed_up == {"RA1": "", "RB1": "", "RB2": "RB1", "RA2": "RB2"}
    assert any("not selective: RB2 trips at" in text for text in run.summary().findings)


def test_a_back_up_that_waits_for_its_turn_or_follows_a_stuck_pole_is_selective():
    graded = radial(0.1).replace({"near.opens": "CB", "far.opens": "incomer", "near.dial": 0.02})
    graded = graded.replace({"simulation.duration": 0.45})
    for changes, is_selective in (({}, 1), ({"CB.phases": "a"}, 1), ({"CB.opening_time": 0.3}, 0)):
        findings = run_case(graded.replace(changes)).summary().findings
        assert any("not selective" in text for text in findings) != is_selective


def test_a_relay_that_its_load_has_picked_up_is_named():
    load = emt.Load("P", bus="bay", voltage=20e3, p=16e6)
    assert "near has picked up before the fault begins." in (
        run_case(radial(0.2, load)).summary().findings
    )


def definite(pickup):
    changes = {f"{relay}.{key}": None for relay in ("near", "far") for key in ("curve", "dial")}
    changes |= {"near.opens": "CB", "far.opens": "incomer", "near.delay": 0.02, "far.delay": 0.1}
    return run_case(radial().replace(changes | {"near.pickup": pickup, "simulation.duration": 0.2}))


def test_definite_times_are_graded_too():
    assert rows(definite(400), "Grading")[1][2:] == ["100.00 ms", "near", "80.00 ms"]


def test_a_relay_that_is_set_too_high_is_named_when_its_back_up_trips():
    assert any(
        "as near, nearer to the fault, is set" in t for t in definite(5e3).summary().findings
    )
    assert not any("selective" in text for text in definite(400).summary().findings)


def test_a_level_of_nothing_is_in_no_doubt():
    zone = {"transformer": "T", "pickup": 0.3, "knees": [1, 4], "slopes": [0.25, 0.6]}
    load = emt.Load("P", bus="mv", voltage=20e3, p=2e7, q=5e6, connection="delta")
    relay = emt.Relay("D", function="differential", current=["incomer.i", "CB.i"], **zone)
    study = radial(0.2, load, relay).replace({"P.bus": "bay", "grid.x1": 5})
    (level,) = run_case(study).readings(["D.level.max"]).values()
    assert level.value < 1e-4
    assert level.is_sure


def test_a_relay_for_earth_faults_is_not_blamed_for_one_between_phases():
    earth = emt.Relay("near", current="CB.i.res", pickup=100, opens="CB")
    study = definite(400).case
    parts = (earth if part.name == "near" else part for part in study.components)
    run = run_case(emt.Case([*parts], study.simulation))
    assert run.measure("far.trip_time") < 0.12
    assert not any("selective" in text for text in run.summary().findings)


def test_a_directional_relay_is_graded_by_the_current_that_it_measures():
    study = parallel_feeders(0.02, line="L1", position=0.7)
    for k in "12":
        looks = {"function": "reactive", "voltage": "r.v", "release": 50, "dial": 0.5}
        study = study.replace({f"RB{k}.{field}": value for field, value in looks.items()})
    run = run_case(study)
    graded = {row[0]: row[1:] for row in rows(run, "Grading")}
    assert "RB2" not in graded
    assert graded["RA2"][2] == "RB1"
    # Its voltage is the drop along the line, so it measures the sine of that line's angle.
    own, whole = (float(graded[name][0].split()[0]) for name in ("RB1", "RA2"))
    assert own / whole == pytest.approx(4 / abs(1 + 4j), rel=2e-3)
    assert any("RA2 trips at" in text and "RB1 is to" in text for text in run.summary().findings)


@pytest.mark.parametrize(("delay", "margin"), [(0.3, "-200.00 ms"), (0.02, "80.00 ms")])
def test_a_distance_relay_is_graded_by_its_delay(delay, margin):
    zone = {"current": "CB.i", "voltage": "mv.v", "reach": {"r": 0.3, "x": 3}, "delay": delay}
    relay, study = emt.Relay("near", function="distance", opens="CB", **zone), definite(400).case
    parts = (relay if part.name == "near" else part for part in study.components)
    run = run_case(emt.Case([*parts], study.simulation).replace({"F.reactance": 0.5}))
    assert rows(run, "Grading")[1][3:] == ["near", margin]
    assert any("not selective" in text for text in run.summary().findings) == (delay > 0.1)
    assert run.plot()


def test_a_drop_out_is_listed_where_the_relay_picks_up_again():
    deeds = [row[1] for row in rows(run_case(emt.load("differential")), "Protection")]
    assert deeds[:3] == ["picks up", "drops out", "picks up"]
    assert deeds.count("drops out") == 1


def test_only_a_fuse_that_limits_the_current_has_a_cut_off():
    slow, quick = (rows(run_case(emt.load(name)), "Fuses") for name in ("feeder_grading", "fuse"))
    assert {row[2] for row in slow} == {"-"}
    assert all(row[2].endswith(" kA") for row in quick)


def fused(least, **breaker):
    curve = [[least, 100], [3 * least, 1]]
    parts = [
        emt.Fuse("FU", between=["far", "spur"], melting_i2t=1e5, arc_voltage=2e5, curve=curve),
        fault(bus="spur"),
    ]
    return feeder(*parts, duration=0.3, **breaker)


@pytest.mark.parametrize(
    ("least", "words"), [(2e3, "is never cleared"), (1e3, "is not cleared yet")]
)
def test_a_fault_that_a_fuse_has_not_cleared_is_named(least, words):
    study = fused(least).replace({"R": None, "CB.opening_time": None})
    assert any(text.startswith(f"F {words}") for text in run_case(study).summary().findings)


@pytest.mark.parametrize("is_passing", [False, True])
def test_a_recloser_may_save_a_fuse_but_not_lock_out_for_it(is_passing):
    study = fused(500, reclose={"dead_time": 0.1}).replace(
        {"F.clear_at": 0.08 if is_passing else None}
    )
    findings = run_case(study).summary().findings
    assert any("not selective" in text for text in findings) != is_passing


def test_a_differential_relay_that_trips_wrongly_is_unselective_but_no_back_up():
    zone = {"base": 1e3, "pickup": 0.2, "knees": [1], "slopes": [0.2], "second_harmonic": 9}
    wrong = emt.Relay(
        "D", function="differential", current=["incomer.i", "CB.i"], opens="incomer", **zone
    )
    study = definite(400).case.replace({"near.delay": 0.08})
    run = run_case(emt.Case([*study.components, wrong], study.simulation))
    assert [row[0] for row in rows(run, "Grading")] == ["near", "far"]
    assert any("not selective: D trips" in text for text in run.summary().findings)
