"""Many points are built, run and read together, and each is what it would be alone."""

import sys

import numpy as np
import pytest

import emt
from emt.by_point import ByPoint, NotByPoint, PointsDiffer, maths
from emt.measures.table import KINDS
from emt.results.run import run_case
from emt.studies.evaluation import Evaluator

OF_CURRENTS = [
    *("peak", "peak_time", "max", "min", "ku", "tz", "zero_free", "i2t", "final_rms", "ith"),
    *("fault_time", "integral", "value@33.3ms", "dc_share", "dc_share@45ms", "breaking"),
    *("interrupted", "arcing_time", "time_to@900A", "peak@30ms:70ms", "ith@25ms:", "tz@:90ms"),
]
OF_VOLTAGES = ["peak_pu", "trv_peak", "trv_time", "rrrv"]


def of_breaker(name):
    return [f"{name}.i.{end}" for end in OF_CURRENTS] + [f"{name}.v.{end}" for end in OF_VOLTAGES]


def study(example, duration, key, low, high, measures=None, step=1e-4):
    """Return a short case, its key, that key's range, and its measures."""
    case = emt.load(example).replace({"simulation.duration": duration, "simulation.step": step})
    return case, key, low, high, measures or of_breaker(case.all(emt.Breaker)[0].name)


OF_RELAYS = ["R1.trip_time", "CB1.i.res.ith", "CB1.i.interrupted"]
OF_GAPS = ["CB.i.restrikes", "CB.i.restrike_after"]
FILTERED = ["F.i.a.rms.max", "F.i.neg.value@9ms", "hv.v.b.angle.min@:15ms", "F.i.res.rms.ith"]
STUDIES = {
    "position": study("line_fault", 0.14, "F.position", 0, 1),
    "parting": study("line_fault", 0.14, "CB1.open_at", 0.03, 0.1),
    "machine": study("generator_breaker", 0.12, "F.angle", 0, 360),
    "arc": study("generator_breaker_arc", 0.1, "CB.open_at", 0.02, 0.05),
    "arc voltage": study("generator_breaker_arc", 0.1, "CB.arc_voltage", 100, 900),
    "motors": study("motor_board", 0.12, "F.delay.b", 0, 0.02),
    "fault resistance": study("motor_board", 0.1, "F.resistance", 0.001, 0.2),
    "relay": study("mv_resistor", 0.2, "F.resistance", 1, 90, OF_RELAYS, 2e-4),
    "core": study("transformer_inrush", 0.06, "T.uk", 0.1, 0.14, ["T.flux.saturation_time"]),
    "remanence": study("ct_saturation", 0.06, "CT.remanence", -0.7, 0.7, ["CT.i.integral"]),
    "wave": study("travelling_wave", 0.012, "grid.r1_x1", 0.02, 0.2, ["far.v.peak_pu"], 1e-5),
    "wideband": study("secondary_arc", 0.03, "west.r1_x1", 0.02, 0.2, ["F.i.i2t"], 2e-5),
    "envelopes": study("line_breaker", 0.07, "grid.r1_x1", 0.02, 0.2, ["CB.v.trv_share"], 2e-5),
    "gap": study("vacuum_breaker", 0.002, "CB.restrike.rate", 2e6, 5e7, OF_GAPS, 1e-6),
    "fuse": study("fuse", 0.006, "FU.melting_i2t", 1e4, 4e4, ["FU.i.cut_off"], 1e-5),
    "recloser": study(
        "single_pole_reclosing", 0.2, "F.position", 0.1, 0.7, ["R.trip_time", "R.level.max"]
    ),
    "blocks": study("stabiliser", 0.2, "F.at", 0.1, 0.12, ["exciter.out.max", "G.angle.max"]),
    "filters": study("three_stage_fault", 0.1, "grid.x0_x1", 0.3, 3, FILTERED),
    "withstand": study("three_stage_fault", 0.06, "F.withstand", 1e4, 8e4, ["F.i.tz", "F.i.ku"]),
}


def test_the_studies_here_have_every_measure():
    names = {name for *_, measures in STUDIES.values() for name in measures}
    assert {name.partition("@")[0].rpartition(".")[2] for name in names} == set(KINDS)


@pytest.mark.parametrize("name", STUDIES)
def test_each_point_is_its_case_run_alone_and_to_the_last_bit_in_any_company(name):
    case, key, low, high, names = STUDIES[name]
    evaluator, points = Evaluator(case, [key], names), np.linspace(low, high, 19)[:, None]
    together = evaluator(points)
    assert not together.failures
    order = np.random.default_rng(1).permutation(len(points))
    for some in np.split(order, [1, 4, 13]):
        np.testing.assert_array_equal(evaluator(points[some]).values, together.values[some])
    for index in (0, 7, 12, 18):
        run = run_case(case.replace({key: points[index, 0]})).data
        alone = [reading.value for reading in run.read(run.measures(names))]
        assert dict(zip(names, together.values[index], strict=True)) == pytest.approx(
            dict(zip(names, alone, strict=True)), rel=1e-6, abs=1e-9, nan_ok=True
        )
    assert np.isfinite(together.values).any(axis=0).mean() > 0.9


def python_calls(job):
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        calls += event == "call"

    sys.setprofile(count)
    try:
        job()
    finally:
        sys.setprofile(None)
    return calls


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.filterwarnings("ignore::emt.EmtWarning")
def test_a_further_point_costs_at_most_thirty_calls_of_python(name, monkeypatch):
    monkeypatch.setattr("emt.studies.review.Checked._check", lambda *_: 1.0)
    case, key, low, high, names = STUDIES[name]
    low, high = np.linspace(low, high, 21)[[1, -2]]  # at its ends, a line has other structures
    few, few, many = (
        python_calls(
            lambda n=n: emt.sweep(case, {key: np.linspace(low, high, n)}, names, workers=1)
        )
        for n in (20, 100, 400)
    )
    assert many - few <= 30 * 300


def test_a_point_that_fails_takes_no_other_with_it():
    evaluator = Evaluator(STUDIES["core"][0], ["T.uk"], "T.i.peak")
    outcome = evaluator(np.array([[0.1], [1e-4], [0.12], [-1.0], [0.14]]))
    assert {index: error.place for index, error in outcome.failures.items()} == {
        1: "T.ur",
        3: "T.uk",
    }
    np.testing.assert_array_equal(
        outcome.values[::2], evaluator(np.array([[0.1], [0.12], [0.14]])).values
    )


def test_a_number_by_point_branches_only_where_its_points_agree():
    number = ByPoint(np.array([3.0, 5.0, 8.0]))
    assert maths.hypot(number, 4).values.tolist() == [5, np.hypot(5, 4), np.hypot(8, 4)]
    assert max(number, 2) is number
    assert int(number / 10) == 0
    with pytest.raises(PointsDiffer) as differing:
        max(number, 4)
    assert differing.value.holds.tolist() == [True, False, False]
    for misuse in (float, str, np.sum, lambda x: x * np.ones(3), lambda x: np.array([x, x])):
        with pytest.raises(NotByPoint):
            misuse(number)
