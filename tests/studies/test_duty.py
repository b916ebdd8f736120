"""A breaker's duties, against closed forms and a grid, and the verdict that follows."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import emt
from emt.studies.duty.faults import Faults
from tests.helpers import OMEGA, case, line, may_warn, warns
from tests.references.feeders import feeder, on_a_grid

RATIO, PARTING, PHASE = 0.07, 0.04, 110e3 / math.sqrt(3)
CURRENT = PHASE / math.hypot(2 * RATIO, 2)
GENEROUS = {"making_current": 125e3, "breaking_current": 40e3, "dc_share": 0.6, "arcing_time": 0.02}


def behind_r_and_x(*more, ratio=RATIO, fault=None, **breaker):
    return case(
        emt.Source("grid", bus="hv", voltage=110e3, x1=2, r1_x1=ratio),
        emt.Breaker("CB", between=["hv", "out"], **{"open_at": 0.01 + PARTING, **breaker}),
        emt.Fault("F", **{"bus": "out", "at": 0.01, **(fault or {})}),
        *more,
        duration=0.1,
        step=100e-6,
    )


@pytest.fixture(scope="module")
def plain():
    return emt.duty(behind_r_and_x(rated=GENEROUS), "CB", workers=1)


def test_a_source_behind_r_and_x_gives_the_closed_forms(plain):
    time, lag = np.linspace(0, 0.02, 20001), math.atan(1 / RATIO)
    offset = np.sin(OMEGA * time - lag) + math.sin(lag) * np.exp(-RATIO * OMEGA * time)
    making, breaking, dc, _, recovery, _ = plain.duties.values()
    assert making.simultaneous == pytest.approx(math.sqrt(2) * CURRENT * offset.max(), rel=2e-4)
    # Two phases, and the third a quarter cycle later: the published 2.11, and exactly 2.1076
    assert making.staged == pytest.approx(math.sqrt(2) * CURRENT * 2.1076, rel=3e-4)
    assert breaking[:2] == pytest.approx([CURRENT] * 2, rel=2e-4)
    assert dc.simultaneous == pytest.approx(math.exp(-RATIO * OMEGA * PARTING), rel=2e-4)
    # With no earth, two phases leave an offset on one axis, and the third on the other.
    angle, late = np.meshgrid(np.linspace(0, math.pi, 1001), np.linspace(0, 0.02, 1001))
    first, second = np.sin(angle), np.cos(angle + OMEGA * late) * np.exp(RATIO * OMEGA * late)
    highest = (math.sqrt(3) * first + np.abs(second)).max() / 2
    assert dc.staged == pytest.approx(highest * math.exp(-RATIO * OMEGA * PARTING), rel=3e-4)
    assert recovery.simultaneous == pytest.approx(1.5 * math.sqrt(2) * PHASE, rel=2e-3)
    assert math.isnan(plain.rrrv.staged)
    assert not plain.warnings


def test_the_longest_arc_is_the_major_loop_that_begins_as_the_contacts_part(plain):
    time, longest = np.linspace(1e-6, 0.02, 40000), 0
    for angle in np.linspace(0, math.pi, 2001):  # of the AC part at the zero where the loop begins
        dc = -math.sin(angle)
        # The pole struck at least a cycle before; that fixes the offset that it can still have.
        starts = np.linspace(0.02, 0.04, 801)
        offsets = -np.sin(angle - OMEGA * starts) * np.exp(-RATIO * OMEGA * starts)
        if offsets.min() <= dc <= offsets.max():
            current = np.sin(angle + OMEGA * time) + dc * np.exp(-RATIO * OMEGA * time)
            longest = max(longest, time[np.argmax(current * current[0] < 0)])
    assert plain.duties["arcing_time"].staged >= 0.998 * longest > 0.012


def test_each_worst_case_gives_its_figure_alone_and_from_its_changes(plain, tmp_path):
    for name, demand in (item for item in plain.duties.items() if item[0] != "trv_time"):
        demand.case.save(tmp_path / f"{name}.toml")
        for study in (emt.load(tmp_path / f"{name}.toml"), plain.case.replace(demand.at)):
            run = emt.simulate(study)
            assert run.measure(demand.measure) == pytest.approx(demand.staged, rel=1e-9)
            assert not run.to_dict()["warnings"]


def quick(*more, kinds="ab", **fields):
    return emt.duty(behind_r_and_x(*more, **fields), "CB", kinds=kinds, workers=1)


def test_the_verdict_names_what_decides_it(plain):
    assert plain.adequate is False
    assert plain.verdict.startswith("CB is not adequate: the DC share reaches 64.9 % (")
    assert plain.duties["dc_share"].margin == pytest.approx(1 - 0.6491 / 0.6, abs=1e-3)
    good = quick(kinds="abc", rated={"making_current": 100e3, "breaking_current": 40e3})
    assert good.adequate is True
    assert "least margin, 5.6 %, where the making current reaches 94.4" in good.verdict
    assert "(abc unearthed at " in good.verdict
    assert quick().adequate is None


def test_a_doubtful_reading_gives_no_verdict_unless_a_sure_one_fails(plain):
    def doubting(*names, **ratings):
        duties = {
            name: one._replace(rated=ratings.get(name), margin=0.0, doubtful=name in names)
            for name, one in plain.duties.items()
        }
        judged = {
            n: j._replace(least=math.nan) if n in names else j for n, j in plain.judged.items()
        }
        return replace(plain, duties=duties, judged=judged).adequate

    assert doubting("making_current", making_current=50e3) is None
    assert doubting("making_current", making_current=150e3) is None
    assert doubting("dc_share", making_current=150e3) is True
    assert doubting("dc_share", making_current=5e4, dc_share=1) is False


def test_only_the_kinds_that_are_asked_for_are_searched_and_the_rest_are_listed(cli):
    study = behind_r_and_x(fault={"phases": "a"}, rated=GENEROUS).replace({"grid.x0_x1": 4})
    study.save("case.toml")
    found = cli("duty", "case.toml", "--breaker", "CB", "--kinds", "b-earth", "--json").json
    assert found["duties"]["breaking_current"]["staged"] == pytest.approx(CURRENT / 2, rel=2e-4)
    assert "two phases unearthed, two phases to earth, three" in found["not_covered"][0]
    assert "Closing onto a fault was not tried" in " ".join(found["not_covered"])
    refused = cli("duty", "case.toml", "--breaker", "CB", "--kinds", "ab,a-erth")
    assert refused.status == 2
    assert '--kinds: "a-erth" is no kind of fault; did you mean "a-earth"?' in refused.err


def test_the_case_as_given_is_always_a_candidate():
    late = {"delay": {"b": 0.026, "c": 0.0333}}  # later than any that the search tries
    study = behind_r_and_x(fault=late).replace({"grid.x0_x1": 0.5})
    own = emt.simulate(study).measure("CB.i.dc_share")
    result = emt.duty(study, "CB", kinds="ab", workers=1).duties["dc_share"]
    assert (result.staged, result.fault, result.at) == (pytest.approx(own), "the case as given", {})
    assert result.simultaneous < 0.8 * own


def energised(**breaker):
    """Closing at a voltage zero leaves a healthy phase's reactor a DC part that lasts for long."""
    plate = {"bus": "out", "voltage": 110e3}
    parts = (
        emt.Reactor("reactor", q=60e6, x_r=60, **plate),
        emt.CapacitorBank("cable", q=90e6, neutral="solid", resistance=20, **plate),
    )
    timing = {"closed": False, "close_at": 0.025, "open_at": 0.025 + PARTING}
    fields = timing | {"rated": {"arcing_time": 0.025}} | breaker
    return behind_r_and_x(*parts, fault={"phases": "a", "at": 0}, **fields)


@may_warn("at this step")
def test_a_breaker_that_closes_is_searched_when_closing_onto_each_fault():
    study = energised(close_at=0.02 + 0.0117, open_at=0.0317 + PARTING)
    result = emt.duty(study, "CB", kinds="a-earth", workers=1)
    closings = ({"CB.close_at": t, "CB.open_at": t + PARTING} for t in np.linspace(0.02, 0.03, 21))
    runs = (emt.simulate(study.replace(one | {"simulation.duration": 0.3})) for one in closings)
    longest = max(run.measure("CB.i.arcing_time") for run in runs)
    arcing = result.duties["arcing_time"]
    assert arcing.staged >= 0.998 * longest > 0.025
    assert result.adequate is False
    assert arcing.fault.startswith("closing at ")
    assert emt.simulate(study.replace(arcing.at)).measure(arcing.measure) == arcing.staged


def test_a_controlled_closing_is_tried_at_its_own_angle():
    study = energised(angle=90, close_delay={"b": 0.02 / 3, "c": 0.01 / 3})
    result = emt.duty(study, "CB", kinds="a-earth", workers=1)
    assert result.adequate is True
    assert "only at its angle of 90°" in " ".join(result.not_covered)


def test_the_parting_counts_from_a_weak_earth_fault_unless_the_user_says_otherwise():
    study = behind_r_and_x().replace({"grid.neutral": {"r": 2000}})
    found = [
        emt.duty(study.replace({"CB.counts_from": start}), "CB", kinds="ab-earth", workers=1)
        for start in ("first_stage", "short_circuit")
    ]
    for result, decay in zip(found, (PARTING - 0.02, PARTING), strict=True):
        expected = math.exp(-RATIO * OMEGA * decay)
        assert result.duties["dc_share"].staged == pytest.approx(expected, rel=2e-3)
    assert (
        "count from the first stage, also where that is an earth fault of 32 A" in found[0].verdict
    )
    assert "count from the short circuit" in found[1].verdict


def test_a_rate_that_the_step_hides_is_found_at_a_finer_one():
    capacitance, inductance = 50e-9, 2 / OMEGA
    station = emt.Load("C", bus="hv", voltage=110e3, p=2e6, q=-OMEGA * capacitance * 110e3**2)
    rated = {"trv_peak": 200e3, "trv_time": 1e-4}
    result = quick(station, kinds="a-earth", fault={"phases": "a"}, rated=rated)
    ringing, damping = (inductance * capacitance) ** -0.5, 2e6 / 110e3**2 / capacitance / 2
    time = np.linspace(1e-7, 1e-4, 1000)
    swing = np.cos(ringing * time) + damping / ringing * np.sin(ringing * time)
    rate = (math.sqrt(2) * PHASE * (1 - np.exp(-damping * time) * swing) / time).max()
    assert result.rrrv.staged == pytest.approx(rate, rel=0.01)
    assert (result.adequate, result.warnings) == (False, [])


def test_a_pole_that_finds_no_zero_fails_whatever_its_ratings():
    lossless = behind_r_and_x(ratio=0, rated={"making_current": 1e6})
    result = emt.duty(lossless.replace({"grid.x0_x1": 0.5}), "CB")
    assert result.adequate is False
    assert "finds no current zero" in result.verdict
    assert result.to_dict()["duties"]["arcing_time"]["staged"] is None
    making = result.duties["making_current"].staged
    assert making > 2.6791 * math.sqrt(2) * PHASE / 2  # published, for a start at a voltage zero


def test_a_run_that_is_too_short_for_the_zero_is_lengthened():
    result = emt.duty(behind_r_and_x(ratio=0.005).replace({"grid.x0_x1": 0.5}), "CB")
    assert 0.1 < result.duties["arcing_time"].staged < 1  # the case itself lasts 0.1 s
    assert result.adequate is None


def test_the_command_judges_the_recovery_voltage_by_the_envelope(cli):
    capacitance, inductance = 20e-6, 2 / OMEGA
    station = emt.Load("C", bus="hv", voltage=110e3, p=60e6, q=-OMEGA * capacitance * 110e3**2)
    study = behind_r_and_x(station, rated={"trv_peak": 400e3, "trv_time": 3e-3})
    study.replace({"simulation.step": 20e-6}).save("case.toml")
    files = "--save", "worst", "--plot", "duty.png", "--report", "duty.html"
    found = cli("duty", "case.toml", "--breaker", "CB", "--json", *files).json
    assert list(found["duties"]) == list(study["CB"].rated.model_dump(exclude={"trv"}))
    half_period = math.pi * math.sqrt(inductance * capacitance)
    assert found["duties"]["trv_time"]["simultaneous"] == pytest.approx(half_period, rel=0.1)
    assert found["duties"]["trv_peak"]["margin"] > 0 > found["rrrv"]["margin"]
    assert found["adequate"] is False
    assert "rate of rise" in found["verdict"]
    assert "rate of rise reaches" in Path("duty.html").read_text()
    name = found["rrrv"]["measure"]
    alone = cli("run", "worst/rrrv.toml", "--measure", name, "--json").json
    assert alone["measures"][name] == pytest.approx(found["rrrv"]["staged"])


def test_a_voltage_that_jumps_is_judged_only_where_no_overshoot_could_matter():
    highest = quick().duties["trv_peak"].staged
    assert quick(rated={"trv_peak": 0.9 * highest}).adequate is False
    assert quick(rated={"trv_peak": 2.1 * highest}).adequate is True
    with pytest.warns(emt.EmtWarning, match="give each side its capacitance"):
        result = quick(rated={"trv_peak": 1.1 * highest})
    assert result.adequate is None
    row = result.summary().tables[0].rows[4]
    assert [cell[-1] for cell in (*row[1:3], row[4])] == ["?"] * 3


def test_there_is_no_verdict_if_a_relay_misses_some_faults_or_a_jump_meets_an_envelope():
    relay = emt.Relay("R", current="CB.i.res", pickup=500, delay=0.03, opens="CB")
    rated = {"breaking_current": 1e5, "trv_peak": 400e3, "trv_time": 1e-4}
    with warns("jumps within a step", "no relay opens it"):
        result = emt.duty(behind_r_and_x(relay, open_at=[], rated=rated), "CB")
    assert result.adequate is None
    assert "breaking current" in result.verdict
    assert "jumps within a step" in result.warnings[-2]
    assert "no relay opens it for ab unearthed, abc" in result.warnings[-1]


def test_it_is_never_below_a_grid(monkeypatch):
    found = emt.duty(feeder(6), "CB").duties
    monkeypatch.setattr("emt.studies.review.Checked._check", lambda *_: 1.0)
    for name, value in on_a_grid(feeder(6), 11, 4).items():
        assert found[name].staged >= 0.998 * value


@pytest.mark.parametrize(
    ("part", "count"),
    [
        (emt.Load("load", bus="hv", voltage=110e3, p=1e6), 8),
        (emt.Impedance("Z", between=["hv", "aside"], x={"a": 1}), 24),
        (emt.Resistor("R", between=["hv.b", "earth"], resistance=1e3), 24),
        (emt.Breaker("other", between=["hv", "aside"], open_at=0.005), 24),
        (emt.Breaker("other", between=["hv", "aside"], open_at=0.03), 8),
    ],
)
def test_each_phase_is_tried_unless_all_are_alike(part, count):
    assert len(Faults(behind_r_and_x(part), "CB", None).families) == count


def test_the_parting_counts_from_the_closing_onto_a_dead_fault():
    study = behind_r_and_x(closed=False, close_at=0.03, open_at=0.07)
    assert Faults(study, "CB", None).parting == pytest.approx(0.04)


def test_other_faults_are_left_out_and_other_breakers_follow():
    other = emt.Breaker("far", between=["hv", "aside"], open_at=0.08, close_at=0.3)
    trials = Faults(behind_r_and_x(other, emt.Fault("G", bus="hv", at=0.5)), "CB", "F")
    assert trials.parting == pytest.approx(PARTING)
    assert (trials.base["far"].after, *trials.base["far"].open_at) == ("F", pytest.approx(0.07))
    assert trials.notes == ["G: left out of the search, as the duty is for F"]


@pytest.mark.parametrize(
    ("study", "arguments", "message"),
    [
        (behind_r_and_x(), ["BC"], 'breaker: there is no breaker "BC"'),
        (behind_r_and_x(), ["CB", "G"], 'fault: there is no fault "G"'),
        (behind_r_and_x(open_at=[]), ["CB"], "CB.open_at: the duty needs the time"),
        (behind_r_and_x(open_at=0.002), ["CB"], "CB.open_at: comes before the fault at 10 ms"),
        (behind_r_and_x(fault={"bus": "hv"}), ["CB"], "CB: the current of a fault at F does not"),
        (
            behind_r_and_x(
                line("L", ["out", "far"], 1 + 5j, c1=1e-6, c0=1e-6),
                emt.Load("load", bus="far", voltage=110e3, p=1e7),
                fault={"bus": "hv"},
            ).replace({"grid.neutral": "isolated"}),
            ["CB"],
            "does not pass it",
        ),
    ],
)
def test_what_has_no_duty_is_refused_by_name(study, arguments, message):
    with pytest.raises(emt.InputError, match=message):
        emt.duty(study, *arguments)


def test_a_small_fault_that_no_relay_sees_is_named_and_leaves_the_verdict():
    relays = [emt.Relay(f"R{p}", current=f"CB.i.{p}", pickup=5e3, opens="CB") for p in "abc"]
    study = behind_r_and_x(*relays, open_at=[], rated={"breaking_current": 40e3})
    result = emt.duty(study.replace({"grid.neutral.r": 60}), "CB", kinds=["a-earth", "abc"])
    assert result.adequate
    assert result.not_covered[0].startswith("No relay opens CB for a-earth, b-earth, c-earth, ")


def test_earth_may_come_after_two_phases():
    study = behind_r_and_x().replace({"grid.x0_x1": 0.4})
    making = emt.duty(study, "CB", kinds="ab-earth").demands["making_current"]
    on_a_map = emt.sweep(
        study.replace({"F.phases": "ab"}),
        {"F.angle": np.arange(0, 360, 6), "F.delay.earth": np.linspace(0, 0.02, 41)},
        "CB.i.peak",
    )["CB.i.peak"]
    assert on_a_map.max() > 1.02 * on_a_map[:, 0].max()
    assert making.staged == pytest.approx(on_a_map.max(), rel=2e-3)
    assert "earth +" in making.fault


def test_each_closing_that_finds_another_network_is_searched():
    study = behind_r_and_x(
        emt.Source("second", bus="far", voltage=110e3, x1=2, r1_x1=RATIO),
        emt.Breaker("tie", between=["hv", "far"], closed=False, close_at=0.22),
        fault={"phases": "ab", "earth": False},
        open_at=[0.06, 0.17, 0.31],
        close_at=[0.12, 0.26],
    )
    breaking = emt.duty(study, "CB", kinds="abc").demands["breaking_current"]
    assert breaking.staged == pytest.approx(2 * CURRENT, rel=1e-3)
    assert breaking.fault.startswith("closing no. 2 at")


@may_warn("at a finer one")
def test_the_making_current_beside_a_bank_hardly_hangs_on_the_seed():
    study = case(
        emt.Source("grid", bus="hv", voltage=22e3, short_circuit_power=500e6, r1_x1=RATIO),
        emt.CapacitorBank("C", bus="hv", voltage=22e3, q=10e6, inductance=40e-6, resistance=0.02),
        emt.Breaker("CB", between=["hv", "out"], after="F", open_at=0.03),
        emt.Fault("F", bus="out"),
        duration=0.06,
        step=2e-5,
    )
    narrow = study.replace({"F.angle": 17.3, "F.delay.b": 8.62e-3, "F.delay.c": 8.45e-3})
    known = emt.simulate(narrow).measure("CB.i.peak")
    rated = study.replace({"CB.rated.making_current": 1.015 * known})
    with warns("many narrow peaks"):
        result = emt.duty(rated, "CB", kinds="abc-earth", seed=1)
    assert result.demands["making_current"].staged > 0.99 * known
    assert result.adequate is None


def test_a_healthy_pole_that_carries_nothing_once_the_far_end_is_open_hides_no_other():
    """At first, the parallel path gives it a fifth of the fault's current."""
    paths = {"r1": 0.3, "x1": 1.8, "r0": 1.6, "x0": 1.1}, {"r1": 0.6, "x1": 4.8, "r0": 3, "x0": 15}
    more = (
        emt.Source("other", bus="far", voltage=110e3, x1=6, x0_x1=2),
        emt.Impedance("cable", between=["hv", "far"], **paths[0]),
        emt.Impedance("overhead", between=["out", "end"], **paths[1]),
        emt.Breaker("remote", between=["far", "end"], after="F", open_at=0.02),
    )
    study = behind_r_and_x(*more, fault={"bus": "end"}, after="F", open_at=0.04)
    study = study.replace({"grid.angle": 8, "grid.x0_x1": 0.8})
    peak = emt.duty(study, "CB", kinds="ab-earth,abc", workers=1).duties["trv_peak"]
    assert peak.fault.startswith("abc unearthed")
    assert peak.staged == pytest.approx(1.5 * math.sqrt(2) * PHASE, rel=0.01)


def test_the_highest_dc_share_is_found_where_a_pole_is_a_whole_cycle_late():
    parts = (
        emt.Source("grid", bus="hv", voltage=35.5e3, x1=1.26, r1_x1=0.04, neutral="isolated"),
        emt.EarthingTransformer("ET", bus="hv", x0=8, r0=1),
        emt.Breaker("CB", between=["hv", "out"], after="F", open_at=0.04),
        emt.Fault("F", bus="out", at=0.005),
    )
    study = case(*parts, frequency=60, step=1 / 6000)
    known = study.replace({"F.angle": 287.9, "F.delay": {"b": 0.01666, "c": 0.01343}})
    found = emt.duty(study, "CB", kinds="abc-earth", workers=1).duties["dc_share"]
    assert found.staged >= 0.999 * emt.simulate(known).measure("CB.i.dc_share") > 0.83


@may_warn("its recovery voltage jumps")
def test_a_healthy_pole_that_passes_the_rated_voltage_in_the_worst_fault_is_named():
    """Its bank keeps its charge, so that it sees twice the crest."""
    bank = emt.Load("bank", bus="out", voltage=110e3, p=0, q=-5e6)
    study = behind_r_and_x(bank, rated={"trv_peak": 1.7 * math.sqrt(2) * PHASE})
    text = str(emt.duty(study, "CB", kinds="a-earth", workers=1).summary())
    assert "carries little or none of the fault's current, yet its recovery voltage" in text
