"""Measures and derived signals, against their formulas."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import emt
from tests.helpers import OMEGA, assert_close, case, unit_source, warns

Z = 0.08 + 1j
PHI, DECAY = np.angle(Z), OMEGA * Z.real


def dc(t):
    return np.sin(PHI) * np.exp(-DECAY * t) / abs(Z)


def current(t):
    return np.sin(OMEGA * t - PHI) / abs(Z) + dc(t)


@pytest.fixture(scope="module")
def run():
    return emt.simulate(
        case(unit_source(Z), emt.Fault("F", bus="hv", phases="a", at=0.02), duration=0.22)
    )


def test_extremes_and_integrals(run):
    t = np.linspace(0, 0.2, 400_001)
    i = current(t)
    expected = {
        "peak": i.max(),
        "max": i.max(),
        "min": i.min(),
        "ku": i.max() * abs(Z),
        "i2t": np.trapezoid(i**2, t),
        "ith": np.sqrt(np.trapezoid(i**2, t) / 0.2),
        "final_rms": np.sqrt(np.trapezoid(i[-40_001:] ** 2, t[-40_001:]) / 0.02),
    }
    assert {kind: run.measure(f"F.i.a.{kind}") for kind in expected} == pytest.approx(
        expected, rel=1e-5
    )
    assert run.measure("F.i.a.peak_time") == pytest.approx(0.02 + t[i.argmax()], abs=6e-6)


def test_zeros_count_from_the_fault(run):
    zero = brentq(current, 0.011, 0.019)
    assert run.measure("F.i.a.tz") == pytest.approx(zero, abs=1e-7)
    assert run.measure("F.i.a.zero_free") == pytest.approx(zero, abs=1e-7)
    assert run.measure("grid.i.a.zero_free") == pytest.approx(zero, abs=1e-7)


def test_a_group_passes_over_phases_that_carry_nothing(run):
    assert run.measure("F.i.tz") == run.measure("F.i.a.tz")
    with pytest.warns(emt.EmtWarning, match="nothing flows"):
        assert math.isnan(run.measure("grid.i.b.tz"))


def test_a_zero_that_never_comes_has_no_value_and_counts_as_longest():
    lossless = emt.simulate(emt.load("three_stage_fault").replace({"grid.r1_x1": 0}))
    with pytest.warns(emt.EmtWarning, match="no zero after the peak"):
        assert math.isnan(lossless.measure("F.i.tz"))
    with pytest.warns(emt.EmtWarning, match="lower bound"):
        assert lossless.measure("F.i.a.zero_free") == pytest.approx(0.2)


def test_the_first_of_equal_crests_is_the_peak():
    run = emt.simulate(
        case(unit_source(1j), emt.Fault("F", bus="hv", angle=60), frequency=60, duration=0.5)
    )
    assert run.measure("F.i.a.tz") < 1 / 60


def test_final_rms_over_a_cycle_that_is_no_whole_number_of_steps():
    steady = case(
        unit_source(), emt.Load("load", bus="hv", voltage=1, p=0), frequency=60, step=7e-5
    )
    assert emt.simulate(steady).measure("hv.v.b.final_rms") == pytest.approx(
        math.sqrt(0.5), rel=1e-7
    )
    with warns("shorter than one cycle"):
        assert math.isnan(
            emt.simulate(steady.replace({"simulation.duration": 0.01})).measure("hv.v.b.final_rms")
        )


def test_dc_and_ac_parts(run):
    after = run.time > 0.02
    assert_close(run["F.i.a.dc"][after], dc(run.time[after] - 0.02), 1e-3)
    assert_close(run["F.i.a.envelope"][after], np.full(after.sum(), 1 / abs(Z)), 1e-3)
    assert_close(run["F.i.a.ac"] + run["F.i.a.dc"], run["F.i.a"], 1e-12)
    assert not run["F.i.a.dc"][~after].any()
    assert run.measure("F.i.a.dc_share@62.5ms") == pytest.approx(dc(0.0425) * abs(Z), rel=1e-3)


def test_the_dc_part_of_a_stage_shorter_than_a_cycle():
    z1, z0 = 0.07 + 1j, 0.035 + 0.5j
    run = emt.simulate(
        case(unit_source(z1, z0), emt.Fault("F", bus="hv", delay={"b": 0.006, "c": 0.013}))
    )
    z, first = (2 * z1 + z0) / 3, slice(1, 600)
    assert_close(
        run["F.i.a.dc"][first], z.imag / abs(z) ** 2 * np.exp(-OMEGA * 0.07 * run.time[first]), 1e-3
    )


@pytest.mark.parametrize("frequency", [50, 60])
def test_sliding_values(frequency):
    fault = emt.Fault("F", bus="hv", phases="bc", earth=False, at=0.03)
    run = emt.simulate(
        case(unit_source(0.5 + 1j, angle=20), fault, frequency=frequency, duration=0.2)
    )
    rms, before = math.sqrt(0.5), run.time <= 0.03
    np.testing.assert_allclose(run["hv.v.rms"][:, before], rms, rtol=1e-7)
    np.testing.assert_allclose(run["hv.v.b.angle"][before], -100, atol=1e-5)
    np.testing.assert_allclose(run["hv.v.ab.fundamental"][before], rms * math.sqrt(3), rtol=1e-7)
    last = [run[f"hv.v.{part}"][-1] for part in ("pos", "neg", "zero", "bc", "res", "pos.angle")]
    assert last == pytest.approx([rms / 2, rms / 2, 0, 0, 0, 20], abs=1e-5)


def test_what_is_recorded():
    short = emt.load("three_stage_fault")
    assert emt.simulate(short).signals == ["F.i.a", "F.i.b", "F.i.c", "hv.v.a", "hv.v.b", "hv.v.c"]
    one = short.replace({"simulation.record": ["hv.v.res"]})
    assert emt.simulate(one, ["grid.i.b.peak"]).signals == ["hv.v.res", "grid.i.b"]
    assert "grid.n.v" in emt.simulate(case(unit_source()))


def test_per_unit():
    network = emt.load("line_fault")
    run, base = emt.simulate(network).per_unit("100 MVA"), emt.phasors(network, per_unit="100 MVA")
    si = emt.phasors(network)
    assert abs(base.prefault["mv.v.a"]) == pytest.approx(
        abs(si.prefault["mv.v.a"]) / (21e3 / math.sqrt(3))
    )
    assert abs(base.prefault["T.i_out.a"]) == pytest.approx(abs(base.prefault["T.i.a"]))
    assert abs(base.faulted["F.i.a"]) == pytest.approx(
        si.faults["F"].ik * math.sqrt(3) * 110e3 / 100e6
    )
    assert run["CB1.i.a"][:2000].max() == pytest.approx(abs(base.prefault["CB1.i.a"]), rel=1e-5)
    assert run["mv.v.a"][:2000].max() == pytest.approx(abs(base.prefault["mv.v.a"]), rel=1e-5)


def test_a_current_that_just_touches_zero_has_a_zero():
    run = emt.simulate(case(unit_source(1j), emt.Fault("F", bus="hv", angle=0), frequency=60))
    assert run.measure("F.i.a.tz") == pytest.approx(1 / 60, abs=2e-5)


def test_a_fault_that_never_strikes_has_no_ku():
    with warns("ku: has no value"):
        assert math.isnan(
            emt.simulate(case(unit_source(), emt.Fault("F", bus="hv", at=1))).measure("F.i.ku")
        )


def test_a_window_a_value_and_an_integral(run):
    start, end = 0.0512345, 0.0887654
    t = np.linspace(start, end, 200_001) - 0.02
    i, window = current(t), f"@{start}s:{1e3 * end}ms"
    expected = {
        f"max{window}": i.max(),
        f"min{window}": i.min(),
        f"peak_time{window}": 0.02 + t[i.argmax()],
        f"integral{window}": np.trapezoid(i, t),
        f"i2t{window}": np.trapezoid(i**2, t),
        f"ith{window}": np.sqrt(np.trapezoid(i**2, t) / (end - start)),
        f"value@{start}s": i[0],
        "value@20.004ms": current(4e-6),
        "integral": quad(current, 0, 0.2, limit=200)[0],
        "breaking@50ms": 1 / abs(Z) / math.sqrt(2),
    }
    found = {name: run.measure(f"F.i.a.{name}") for name in expected}
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-8)
    assert run.measure("F.i.a.peak@:") == run.measure("F.i.a.peak")


def test_a_window_that_starts_at_a_switching_holds_only_what_comes_after():
    run = emt.simulate(case(unit_source(), emt.Fault("F", bus="hv", at=0.005)))
    assert run.measure("hv.v.a.peak@:5ms") == pytest.approx(1)
    assert run.measure("hv.v.a.peak@5ms:") < 1e-9


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("F.i.a.peak@40ms", "takes a window and no instant"),
        ("F.i.a.value", "needs an instant"),
        ("F.i.a.peak@50ms:40ms", "must end after it starts"),
        ("F.i.a.peak@0:1s", "1 s is outside the run"),
        ("F.i.a.peak@0:40", "needs a unit"),
        ("F.i.a@0:40ms", 'add a measure, as in "F.i.a.peak@0:40ms"'),
    ],
)
def test_bad_times_are_refused(run, name, message):
    with pytest.raises(emt.InputError, match=message):
        run.measure(name)


def test_load_current_before_the_fault_is_no_missing_zero():
    load = emt.Load("load", bus="out", voltage=math.sqrt(1.5), p=0.02)
    parts = unit_source(0.1 + 1j), emt.Breaker("CB", between=["hv", "out"]), load
    network = case(*parts, emt.Fault("F", bus="out", at=0.02), record=["CB.i"])
    swept = emt.sweep(network, {"F.angle": np.linspace(0, 350, 71)}, ["CB.i.zero_free"])
    assert 0.015 < swept["CB.i.zero_free"].max() < 0.018
    run = emt.simulate(network.replace({"F.angle": 200}))
    assert run.measure("CB.i.a.zero_free") == pytest.approx(run.measure("CB.i.a.tz"))


@pytest.mark.parametrize(
    ("source", "waiting", "together"),
    [
        ({}, {"earth": False, "delay": {"b": 0.015, "c": 0.02}}, {"F.delay.a": 0.015}),
        ({}, {"phases": "a", "delay": {"earth": 0.007}}, {"F.delay.a": 0.007}),
        ({"neutral": "isolated"}, {"delay": {"b": 0.004, "c": 0.009}}, {"F.delay.a": 0.004}),
    ],
)
def test_a_pole_that_waits_alone_does_not_lengthen_tz(source, waiting, together):
    network = case(unit_source(**source), emt.Fault("F", bus="hv", **waiting))
    ((key, delay),) = together.items()
    expected = emt.simulate(network.replace(together)).measure("F.i.tz")
    assert emt.simulate(network).measure("F.i.tz") == pytest.approx(expected, rel=1e-9)
    assert emt.sweep(network, {key: [0, delay]}, "F.i.tz")["F.i.tz"] == pytest.approx(
        [expected] * 2
    )


def test_tz_counts_from_a_strike_at_withstand_and_from_closing_onto_a_fault():
    plain = emt.simulate(case(unit_source(), emt.Fault("F", bus="hv", phases="a", angle=30)))
    waiting = case(unit_source(), emt.Fault("F", bus="hv", phases="a", withstand=0.5))
    breaker = emt.Breaker("CB", between=["hv", "out"], closed=False, close_at=1 / 600)
    dead = case(unit_source(), breaker, emt.Fault("F", bus="out", phases="a"))
    for network in (waiting, dead):
        swept = emt.sweep(network, {"F.at": [0]}, "F.i.tz")["F.i.tz"][0]
        found = [emt.simulate(network).measure("F.i.tz"), swept]
        assert found == pytest.approx([plain.measure("F.i.tz")] * 2, rel=1e-6)
