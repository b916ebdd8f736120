"""Sweeps, searches and samples."""

import math
import statistics
import tracemalloc

import numpy as np
import pytest

import emt
from tests.helpers import OMEGA, case, line, may_warn, unit_source, warns

STAGED = emt.load("three_stage_fault").replace({"simulation.duration": 0.08})
CYCLE = np.linspace(0, 0.02, 101)
KINDS = ["peak", "peak_time", "max", "min", "ku", "tz", "zero_free", "i2t", "final_rms"]


@pytest.mark.parametrize(
    ("example", "axes", "measures"),
    [
        (
            "three_stage_fault",
            {"F.delay.b": [0, 0.0031415], "grid.x0_x1": [0.4, 3], "F.angle": [10, 200]},
            [f"F.i.b.{kind}" for kind in KINDS] + ["F.i.tz", "hv.v.res.peak_pu"],
        ),
        (
            "three_stage_fault",
            {"frequency": [16.7, 60], "simulation.step": [2e-5, 5e-5], "F.clear_at": [0.05, 0.07]},
            ["F.i.i2t", "F.i.a.ku"],
        ),
        (
            "line_fault",
            {"CB2.open_at": [0.001, 0.1], "F.position": [0, 0.5]},
            ["F.i.ku", "mv.v.peak"],
        ),
        (
            "line_fault",
            {"CB1.delay.a": [0, 0.004], "L.sections": [1, 2]},
            ["CB1.i.arcing_time", "F.i.a.dc_share@40ms", "F.i.neg.max", "F.i.ith"],
        ),
        (
            "generator_two_stage",
            {"F.delay.a": [0, 0.002, 0.004], "G.terminal_voltage": [23e3, 24e3]},
            ["G.i.tz", "G.i.ku", "G.speed.min"],
        ),
        ("travelling_wave", {"F.angle": [80, 100, 120]}, ["far.v.peak"]),
        (
            "mv_resistor",
            {"F.at": [0.01, 0.0133], "R1.delay": [0.02, 0.05]},
            ["R1.trip_time", "F.i.i2t"],
        ),
    ],
)
def test_a_point_equals_the_same_single_run(example, axes, measures):
    network = emt.load(example)
    swept = emt.sweep(network, axes, measures, workers=2)
    for index in np.ndindex(*map(len, axes.values())):
        run = emt.simulate(
            network.replace({key: axes[key][k] for key, k in zip(axes, index, strict=True)})
        )
        assert [swept[name][index] for name in measures] == pytest.approx(
            [run.measure(name) for name in measures], rel=1e-9
        )


def test_results_are_the_same_for_any_number_of_workers():
    axes = {"F.delay.b": CYCLE[::5], "grid.r1_x1": [0, 0.03, 0.1], "F.delay.c": CYCLE[::10]}
    with warns("there is no zero after the peak"):
        one, *others = (emt.sweep(STAGED, axes, ["F.i.ku", "F.i.tz"], workers=n) for n in (1, 2, 5))
    for other in others:
        assert other.to_dict() == one.to_dict()


def test_a_failing_point_is_reported_and_the_rest_go_on():
    with pytest.warns(emt.EmtWarning, match="the point grid.x1 = 0 ohm failed.*shorted"):
        swept = emt.sweep(STAGED, {"grid.x1": [1, 0, 2]}, "F.i.peak")
    assert list(swept.failures) == [(1,)]
    assert np.isnan(swept["F.i.peak"][1])
    assert swept["F.i.peak"][0] == pytest.approx(2 * swept["F.i.peak"][2])


def test_a_timing_that_a_single_run_refuses_fails_in_a_sweep_too():
    with warns("F.clear_at: comes before"):
        swept = emt.sweep(
            STAGED.replace({"F.clear_at": 0.015}), {"F.at": [0.02, 0, 0.01, 0.03]}, "F.i.peak"
        )
    assert list(swept.failures) == [(0,), (3,)]


@pytest.mark.parametrize(
    ("axes", "measure", "message"),
    [
        ({"grid.x1": [0, 0]}, "F.i.peak", "shorted"),
        ({"F.delay.b": [0.001, -0.001]}, "F.i.peak", "F.delay.b: -1 ms is negative"),
        ({"F.delay.b": np.array([0, np.nan])}, "F.i.peak", "F.delay.b: nan is not a finite number"),
        ({"F.phases": ["a"]}, "F.i.peak", "is not a number"),
        ({"F.at": []}, "F.i.peak", "has no values"),
        ({"F.at": [0]}, "F.i.pek", 'did you mean "F.i.peak"'),
        (
            dict.fromkeys(["F.at", "F.delay.b", "F.delay.c", "F.angle"], CYCLE),
            "F.i.ku",
            "the limit is 20,000,000",
        ),
    ],
)
def test_a_bad_sweep_is_refused(axes, measure, message):
    with pytest.raises(emt.InputError, match=message):
        emt.sweep(STAGED, axes, measure)


def peak_memory(job):
    job()
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_a_study_keeps_no_waveforms():
    few, many = (
        peak_memory(lambda c=c: emt.sweep(STAGED, {"F.delay.b": CYCLE, "F.delay.c": c}, "F.i.ku"))
        for c in (CYCLE[:1], CYCLE)
    )
    assert many - few < 200 * len(CYCLE) ** 2


def test_a_runs_memory_follows_what_it_records():
    feeder = line("L", ["hv", "far"], 1j, c1=1e-6, c0=1e-6, sections=100)
    short, long = (
        case(unit_source(), feeder, duration=d, record=["far.v.a"]) for d in (0.01, 0.51)
    )
    assert (
        peak_memory(lambda: emt.simulate(long)) - peak_memory(lambda: emt.simulate(short))
        < 4 * 8 * 50_000
    )


@pytest.mark.parametrize(
    ("changes", "ku", "simultaneous"),
    [
        ({"grid.r1_x1": 0}, 2.6791, 2),
        ({}, 2.3091, 1.8061),
        ({"grid.r1_x1": 0, "F.earth": False}, 2.3660, 2),
    ],
)
def test_the_search_finds_the_published_worst_cases(changes, ku, simultaneous):
    worst = emt.worst(STAGED.replace(changes))
    assert [worst.value, worst.half_step_value, worst.simultaneous] == pytest.approx(
        [ku, ku, simultaneous], abs=2e-4
    )
    assert min(value for key, value in worst.at.items() if "delay" in key) == 0
    assert emt.simulate(worst.case).measure("F.i.ku") == pytest.approx(worst.value, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
@may_warn("still rises when the run ends", "its peak is a surge")
def test_the_search_is_never_below_a_dense_map(seed):
    random = np.random.default_rng(seed)
    z1, z0 = (
        complex(random.uniform(0, 0.2), 1),
        complex(random.uniform(0, 0.2), 1) * random.uniform(0.3, 6),
    )
    parts = [
        unit_source(z1, z0, angle=random.uniform(0, 360)),
        line("L", ["hv", "far"], 0.05 + 0.3j, 0.2 + 1j),
    ]
    parts.append(
        emt.Load(
            "load", bus="far", voltage=1, p=random.uniform(0, 0.2), q=random.uniform(-0.05, 0.1)
        )
    )
    parts.append(
        emt.Fault(
            "F",
            line="L",
            position=random.random(),
            earth=bool(seed % 4),
            resistance=random.uniform(0, 0.05),
        )
    )
    network, measure = (
        case(*parts, duration=0.06, step=2e-5),
        ["F.i.ku", "F.i.b.ku", "grid.i.c.ku"][seed % 3],
    )
    dense = emt.sweep(network, {"F.delay.b": CYCLE, "F.delay.c": CYCLE}, measure)[measure]
    assert (
        emt.worst(network, dict.fromkeys(["F.delay.b", "F.delay.c"], (0, 0.02)), measure).value
        > np.nanmax(dense) - 1e-4
    )


def test_the_search_copes_with_the_jumps_of_tz_and_repeats_itself():
    network = STAGED.replace({"grid.r1_x1": 0.04, "simulation.duration": 0.12})
    bounds = dict.fromkeys(["F.delay.b", "F.delay.c"], (0, 0.02))
    dense = emt.sweep(network, dict.fromkeys(bounds, CYCLE), "F.i.a.tz")["F.i.a.tz"]
    worst = emt.worst(network, bounds, "F.i.a.tz")
    assert worst.value > np.nanmax(dense) - 1e-5
    assert worst.to_dict() == emt.worst(network, bounds, "F.i.a.tz", workers=1).to_dict()
    assert emt.worst(network, bounds, "F.i.a.tz", smallest=True).value < dense.min() + 1e-5


def test_a_zero_that_never_comes_is_the_worst():
    with warns("there is no zero after the peak"):
        worst = emt.worst(
            STAGED.replace({"grid.r1_x1": 0.01}), {"F.delay.b": (0, 0.02)}, "F.i.a.tz"
        )
    assert math.isnan(worst.value)
    with warns("there is no zero after the peak"):
        assert math.isnan(emt.simulate(worst.case).measure("F.i.a.tz"))


def test_the_search_works_on_a_generator():
    network = emt.load("generator_two_stage").replace({"simulation.duration": 0.04})
    worst = emt.worst(network, {"F.at": (0, 1 / 120), "F.delay.a": (0, 1 / 120)}, "G.i.peak")
    assert 185.36e3 < worst.value < 1.02 * 185.36e3


def test_a_sampled_probability_agrees_with_a_dense_map():
    middles = (np.arange(120) + 0.5) / 120 * 0.02
    dense = emt.sweep(STAGED, {"F.delay.b": middles, "F.delay.c": middles}, "F.i.ku")["F.i.ku"]
    uniform = dict.fromkeys(["F.delay.b", "F.delay.c"], "uniform(0, 20 ms)")
    drawn = emt.sample(STAGED, uniform, "F.i.ku", 4000, above=2.1)
    low, high = drawn.interval
    assert low < (dense > 2.1).mean() < high
    assert high - low == pytest.approx(
        2 * 1.96 * math.sqrt(drawn.probability * (1 - drawn.probability) / 4000), rel=0.02
    )
    assert [drawn.mean, drawn.quantiles[0.25]] == pytest.approx(
        [dense.mean(), np.quantile(dense, 0.25)], abs=0.01
    )


def test_a_sample_follows_its_seed_and_stays_in_range():
    def draw(seed, **options):
        with warns("15.9 % of its distribution is out of its range"):
            return emt.sample(
                STAGED,
                {"F.delay.b": ("normal", 0.002, 0.002)},
                "F.i.ku",
                2000,
                seed=seed,
                **options,
            )

    first = draw(1)
    assert first.points["F.delay.b"].min() >= 0
    assert first.points["F.delay.b"].mean() == pytest.approx(
        0.002 * 1.2876, rel=0.03
    )  # cut at -1 sigma
    assert list(first.values) == list(draw(1, workers=1).values) != list(draw(2).values)


def test_a_zero_that_never_comes_passes_any_limit():
    with warns("there is no zero after the peak", "count as above the limit"):
        drawn = emt.sample(
            STAGED.replace({"grid.r1_x1": 0}),
            {"F.delay.b": "uniform(5ms,7ms)"},
            "F.i.a.tz",
            50,
            above="60 ms",
        )
    assert drawn.probability == 1
    assert drawn.to_dict()["mean"] is None


def test_a_limit_past_the_end_of_the_run_is_refused():
    with pytest.raises(emt.InputError, match=r"lengthen simulation\.duration"):
        emt.sample(
            STAGED.replace({"grid.r1_x1": 0}),
            {"F.delay.b": "uniform(5ms,7ms)"},
            "F.i.a.tz",
            5,
            above=0.1,
        )


def test_two_ways_to_say_the_same_cannot_both_be_varied():
    with pytest.raises(emt.InputError, match="cannot be given beside"):
        emt.sweep(STAGED, {"grid.x1": [1, 2], "grid.short_circuit_power": [1e9, 2e9]}, "F.i.peak")


def test_restrikes_do_not_depend_on_the_order_of_the_points():
    arcing = emt.load("arcing_earth_fault")
    earthing = (
        emt.Resistor("R", between=["T.lv.n", "x"], resistance=50),
        emt.Switch("S", between=["x", "earth"]),
    )
    network = emt.Case([*arcing.components, *earthing], arcing.simulation)
    forth, back = (
        emt.sweep(network, {"S.close_at": times}, "F.i.i2t", workers=1)["F.i.i2t"]
        for times in ([0, 0.2], [0.2, 0])
    )
    assert list(forth) == list(back[::-1])


def opening(**timing):
    breaker = emt.Breaker("CB", between=["hv", "out"], open_at=0.04, **timing)
    return case(unit_source(1 / 45e-3 / OMEGA + 1j), breaker, emt.Fault("F", bus="out"))


def test_a_breaker_can_follow_the_fault_that_a_study_moves():
    worst = emt.worst(opening(after="F"), {"F.angle": (0, 360)}, "CB.i.dc_share")
    assert worst.value == pytest.approx(math.exp(-40 / 45), rel=1e-4)
    assert worst.warnings == []


def test_a_breaker_that_stays_behind_is_warned_of_where_it_matters():
    with warns("CB.open_at: stays where it is"):
        worst = emt.worst(opening(), {"F.angle": (0, 360)}, "CB.i.dc_share")
    assert 'set after = "F"' in " ".join(worst.warnings)
    (typed,) = (row[1] for row in worst.summary().tables[1].rows if row[0] == "F.angle")
    again = emt.simulate(opening().replace({"F.angle": typed})).measure("CB.i.dc_share")
    assert again == pytest.approx(worst.value, rel=2e-3)
    assert emt.sweep(opening(), {"F.angle": [0, 90]}, "F.i.ku").warnings == []


def test_a_function_stands_for_a_measure_in_every_study():
    def ratio(run):
        return np.abs(run["F.i.a"]).max() / run.measure("F.i.b.peak")

    delays = {"F.delay.b": CYCLE[::25]}
    swept = emt.sweep(
        STAGED, delays, [ratio, "F.i.a.peak", "F.i.b.peak", lambda run: run.case["F"].delay.b]
    )
    np.testing.assert_allclose(swept[ratio], swept["F.i.a.peak"] / swept["F.i.b.peak"], rtol=1e-9)
    assert list(swept["lambda"]) == list(CYCLE[::25])
    assert swept.plot().axes
    drawn = emt.sample(STAGED, {"F.delay.b": "uniform(0,20ms)"}, ratio, 20)
    worst = emt.worst(STAGED, {"F.delay.b": (0, 0.02)}, ratio)
    assert worst.value >= max(drawn.max, swept["ratio"].max())
    assert worst.plot().axes


def test_a_function_must_return_a_number():
    with pytest.raises(emt.InputError, match="must return one number"):
        emt.sweep(STAGED, {"F.at": [0]}, lambda run: run["F.i"])


def test_a_sample_of_several_measures(cli):
    names = ["F.i.a.peak", "F.i.b.peak@0:10ms"]
    vary = {"F.delay.b": "uniform(0,8ms)"}
    drawn = emt.sample(STAGED, vary, names, 200, above="70 kA")
    for name in names:
        values, one = emt.sample(STAGED, vary, name, 200).values, drawn.of(name)
        np.testing.assert_allclose(drawn[name], values, rtol=1e-9)
        assert one.std == pytest.approx(statistics.stdev(values))
        assert (values > one.quantiles[0.98] * (1 + 1e-9)).sum() == 4
        assert one.probability == (values > 70e3).mean()
    drawn.save("drawn.npz")
    assert emt.read("drawn.npz").to_dict() == drawn.to_dict()
    options = [word for name in names for word in ("--measure", name)]
    options += ["--vary", "F.delay.b=uniform(0,8ms)", "--runs", 200, "--json", "--plot", "d.png"]
    document = cli("sample", "three_stage_fault", *options).json
    assert document["measures"][names[1]]["std"] == pytest.approx(drawn.of(names[1]).std)
    assert document["quantiles"]["0.98"] == pytest.approx(drawn.quantiles[0.98])


def test_a_measure_that_the_key_does_not_move_has_no_deviation():
    result = emt.sample(STAGED, {"F.delay.c": "uniform(30ms,31ms)"}, "F.i.a.peak@0:25ms", runs=8)
    assert result.std == 0 < result.mean


def test_the_worst_case_has_no_delay_that_does_nothing_and_warns_of_one_at_its_bound():
    changes = {
        "F.phases": "ab",
        "F.delay": None,
        "simulation.duration": 0.05,
        "simulation.step": 1e-4,
    }
    two_poles = emt.load("three_stage_fault").replace(changes | {"grid.x0_x1": 1})
    found = emt.worst(two_poles, measure="F.i.a.peak")
    assert (found.at["F.delay.a"], found.at["F.delay.b"], found.warnings) == (0, 0, [])
    with warns("F.delay.a: is one cycle"):
        found = emt.worst(two_poles.replace({"simulation.duration": 0.08}), measure="F.i.a.tz")
    assert [text.partition(",")[0] for text in found.warnings] == ["F.delay.a: is one cycle"]
