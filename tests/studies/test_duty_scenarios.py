"""One verdict from several scenarios, and duties with no fault."""

import math
from pathlib import Path

import numpy as np
import pytest

import emt
from tests.helpers import OMEGA, case, may_warn
from tests.studies.test_duty import CURRENT, behind_r_and_x

SCENARIOS = {
    "usual": {"kinds": ["ab"]},
    "strong": {"set": {"grid.x1": 1, "CB.rated.breaking_current": 60e3}, "kinds": ["ab"]},
    "weak": {"set": {"grid.x1": 4, "CB.rated.breaking_current": 15e3}, "kinds": ["a-earth"]},
}
STUDY = behind_r_and_x(rated={"breaking_current": 40e3}).with_scenarios(SCENARIOS)
TWO_PHASES = CURRENT * math.sqrt(3) / 2


@pytest.fixture(scope="module")
def whole():
    return emt.duty(STUDY, "CB", workers=1)


def test_each_scenario_has_its_own_kinds_and_ratings(whole):
    currents = {name: one.duties["breaking_current"] for name, one in whole.scenarios.items()}
    assert [one.rated for one in currents.values()] == [40e3, 60e3, 15e3]
    # The case's own fault is in three phases, and is tried in each scenario too.
    expected = [CURRENT, 2 * CURRENT, CURRENT / 2]
    assert [one.staged for one in currents.values()] == pytest.approx(expected, rel=1e-3)
    assert [one.kinds for one in whole.scenarios.values()] == [["ab"], ["ab"], ["a-earth"]]


def test_the_verdict_is_that_of_the_least_margin_and_not_of_the_highest_figure():
    relaxed = {"set": {"grid.x1": 1, "CB.rated.breaking_current": 80e3}, "kinds": ["ab"]}
    duty = emt.duty(STUDY.with_scenarios(SCENARIOS | {"strong": relaxed}), "CB", workers=1)
    assert duty.adequate is False
    assert duty.verdict.startswith("In weak: CB is not adequate: the breaking current reaches 15.8")
    worst = duty.duties["breaking_current"]
    assert worst.staged == pytest.approx(CURRENT / 2, rel=1e-3)
    run = emt.simulate(duty.case.replace(worst.at))
    assert run.measure(worst.measure) == pytest.approx(worst.staged, rel=1e-9)
    assert duty.duties["making_current"].fault.startswith("strong: ")


def test_the_case_itself_is_searched_unless_a_scenario_stands_for_it():
    study = STUDY.with_scenarios({"light": {"set": {"grid.x1": 3}}})
    duty = emt.duty(study.replace({"CB.rated.breaking_current": 25e3}), "CB", kinds="ab", workers=1)
    assert (duty.adequate, duty.scenarios["light"].adequate) == (False, True)
    assert duty.to_dict()["as_given"]["adequate"] is False


def test_the_command_gives_one_report_and_saves_each_scenario_s_worst_cases(cli, whole):
    STUDY.save("plant.toml")
    options = "--scenario", "usual", "--scenario", "weak", "--report", "r.html", "--save", "worst"
    found = cli("duty", "plant.toml", "--breaker", "CB", "--json", *options).json
    assert found["scenarios"] == {n: whole.to_dict()["scenarios"][n] for n in ("usual", "weak")}
    assert found["adequate"] is False
    assert all(f"<h3>{name}</h3>" in Path("r.html").read_text() for name in ("usual", "weak"))
    assert emt.load("worst/weak/making_current.toml")["grid"].x1 == 4


def test_a_study_that_is_stopped_in_a_later_scenario_resumes(whole, tmp_path):
    def stop(done, total):
        if done > 0.7 * total:
            raise KeyboardInterrupt

    options = {"workers": 1, "checkpoint": tmp_path / "saved"}
    with pytest.raises(KeyboardInterrupt):
        emt.duty(STUDY, "CB", progress=stop, **options)
    assert emt.duty(STUDY, "CB", **options).to_dict() == whole.to_dict()


def test_a_closing_out_of_phase_is_searched_over_the_wave():
    study = case(
        emt.Source("one", bus="x", voltage=110e3, x1=10, r1_x1=0.05),
        emt.Source("other", bus="y", voltage=110e3, x1=10, r1_x1=0.05, angle=120),
        emt.Breaker("CB", between=["x", "y"], closed=False, close_at=0.0031, open_at=0.0431),
        step=1e-4,
    )
    duty, current = emt.duty(study, "CB", workers=1), 110e3 / math.hypot(20, 1)
    time, lag = np.linspace(0, 0.02, 20001), math.atan(20)
    peak = (np.sin(OMEGA * time - lag) + math.sin(lag) * np.exp(-0.05 * OMEGA * time)).max()
    assert duty.duties["making_current"].staged == pytest.approx(2**0.5 * current * peak, rel=3e-4)
    assert duty.duties["breaking_current"].staged == pytest.approx(current, rel=3e-4)
    assert duty.duties["dc_share"].staged == pytest.approx(math.exp(-0.05 * OMEGA * 0.04), rel=1e-3)


def test_a_bank_that_is_switched_off_leaves_twice_the_voltage_across_the_pole():
    bank = emt.CapacitorBank("C", bus="out", voltage=110e3, q=2e7, neutral="solid", resistance=5)
    study = behind_r_and_x(bank).with_scenarios({"bank": {"kinds": []}})
    duty = emt.duty(study, "CB", scenarios="bank", workers=1)
    crest, rise = 110e3 * math.sqrt(2 / 3), 1 / (1 - 2 * 2e7 / 110e3**2)
    assert duty.duties["trv_peak"].staged == pytest.approx(crest * (1 + rise), rel=1e-3)


@may_warn("CB.v", "arcing_time")
def test_a_double_circuit_is_searched_whole_under_its_poles_own_names():
    tower = emt.load("double_circuit_fault").all(emt.Tower)[0]
    sides = {"between": ["bay", "far"], "second": ["hv", "far"]}
    study = case(
        emt.Source("grid", bus="hv", voltage=400e3, x1=10),
        emt.Source("remote", bus="far", voltage=400e3, x1=20),
        tower,
        emt.Line("L", **sides, length=100e3, tower=tower.name, model="pi", transposed=True),
        emt.Breaker("CB", between=["hv", "bay"], open_at=0.04, after="F"),
        emt.Fault("F", line="L", position=0.5, phases="a2", resistance=20, reactance=2),
        step=1e-4,
    )
    duty = emt.duty(study, "CB", kinds="a-earth", workers=1)
    worst = duty.duties["making_current"]
    assert worst.at["F.phases"] in ("a", "b", "c")
    own = emt.worst(study.replace({"F.phases": "a"}), {"F.angle": (0, 360)}, "CB.i.peak")
    assert worst.staged == pytest.approx(own.value, rel=5e-3)
    assert worst.staged > 1.5 * emt.simulate(study).measure("CB.i.peak")


@may_warn("CB.v")
def test_a_load_current_is_no_making_current():
    rated = {"making_current": 1e3, "breaking_current": 400}
    study = case(
        emt.Source("grid", bus="hv", voltage=20e3, x1=1, r1_x1=0.1),
        emt.Breaker("CB", between=["hv", "bay"], open_at=0.03, rated=rated),
        emt.CapacitorBank("C", bus="bay", voltage=20e3, q=4e6),
        step=5e-5,
    )
    opening = emt.duty(study, "CB", workers=1)
    assert math.isnan(opening.duties["making_current"].staged)
    assert "adequate in all that these operations try" in opening.verdict
    assert any("Closing was not tried" in text for text in opening.not_covered)
    closing = study.replace({"CB.closed": False, "CB.close_at": 0.005})
    assert emt.duty(closing, "CB", workers=1).adequate is False
