"""Faults on a source behind Z1 and Z0, against published figures and closed forms."""

import math

import numpy as np
import pytest

import emt
from tests.helpers import PUBLISHED, assert_close, case, instants, may_warn, unit_source
from tests.references import staged_fault


@pytest.mark.parametrize(("r_x", "ku", "tz"), PUBLISHED["three_stage_fault"])
@may_warn("there is no zero after the peak")
def test_the_published_table(r_x, ku, tz):
    run = emt.simulate(emt.load("three_stage_fault").replace({"grid.r1_x1": r_x}))
    assert run.measure("F.i.a.ku") == pytest.approx(ku, abs=PUBLISHED["ku_tolerance"])
    expected = tz if tz < math.inf else math.nan
    assert run.measure("F.i.a.tz") == pytest.approx(
        expected, abs=PUBLISHED["tz_tolerance"], nan_ok=True
    )


@pytest.mark.parametrize(("example", "measure", "r_x", "ku"), PUBLISHED["others"])
def test_the_other_published_cases(example, measure, r_x, ku):
    run = emt.simulate(emt.load(example).replace({"grid.r1_x1": r_x}))
    assert run.measure(measure) == pytest.approx(ku, abs=PUBLISHED["ku_tolerance"])


def test_ku_never_passes_two_without_coupling():
    uncoupled = emt.load("three_stage_fault").replace({"grid.r1_x1": 0, "grid.x0_x1": 1})
    delays = np.linspace(0, 0.02, 21)
    ku = emt.sweep(uncoupled, {"F.delay.b": delays, "F.delay.c": delays}, "F.i.ku")["F.i.ku"]
    np.testing.assert_allclose(ku, 2, atol=1e-5)


def random_error(seed, step):
    """Return the largest error of a random sequence, as a share of the currents' amplitude."""
    random = np.random.default_rng(seed)
    frequency = random.choice([16.7, 50, 60])
    phases = random.choice(["a", "b", "c", "ab", "bc", "ac", "abc", "abc", "abc"])
    earth = bool(len(phases) == 1 or random.random() < 0.7)
    lossy = random.random() < 0.7
    z1 = complex(lossy * random.uniform(0, 0.3), 1)
    z0 = complex(lossy * random.uniform(0, 0.3), 1) * np.exp(
        random.uniform(np.log(0.3), np.log(10))
    )
    rf, re = random.uniform(0, 0.5, 2) * (random.random(2) < 0.5 * lossy)
    at, angle, *delays = random.uniform(0, 1, 6) * [0.01, 360, *[1 / frequency] * 4]
    poles = dict(zip([*"abc", "earth"], delays, strict=True))
    fault = emt.Fault(
        "F",
        bus="hv",
        phases=str(phases),
        earth=earth,
        at=at,
        delay={pole: poles[pole] for pole in [*phases, *["earth"] * earth]},
        resistance=rf,
        earth_resistance=re if earth else 0,
    )
    network = case(
        unit_source(z1, z0, angle=angle),
        fault,
        frequency=frequency,
        step=step,
        duration=0.01 + 3 / frequency,
    )
    run = emt.simulate(network)
    strikes = [at + poles[phase] if phase in phases else math.inf for phase in "abc"]
    earth_at = at + poles["earth"] if earth else math.inf
    exact = staged_fault.currents(run.time, z1, z0, strikes, earth_at, rf, re, frequency, angle)
    return np.abs(run["F.i"] - exact).max() / (np.ptp(exact, axis=1).max() / 2)


@pytest.mark.parametrize("seed", range(60))
def test_random_sequences_match_the_closed_form(seed):
    assert random_error(seed, 10e-6) < 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_the_error_falls_with_the_square_of_the_step(seed):
    assert 3.5 < random_error(seed, 40e-6) / random_error(seed, 20e-6) < 4.5


@pytest.mark.parametrize("gap", [0, 1e-13, 1e-9, 3e-6, 1.2e-5])
def test_events_may_share_a_step(gap):
    z1, z0, first = 0.05 + 1j, 0.02 + 0.4j, 0.0031234
    fault = emt.Fault("F", bus="hv", at=first, delay={"b": gap, "c": 2 * gap})
    run = emt.simulate(case(unit_source(z1, z0), fault))
    exact = staged_fault.currents(run.time, z1, z0, [first, first + gap, first + 2 * gap], first)
    assert_close(run["F.i"], exact, 3e-6)


def test_the_peak_is_smooth_in_the_delay():
    delays = np.linspace(0.003, 0.00305, 201)  # across five steps
    ku = emt.sweep(emt.load("three_stage_fault"), {"F.delay.b": delays}, "F.i.a.ku")["F.i.a.ku"]
    assert np.ptp(np.diff(ku)) < 0.05 * np.diff(ku).mean()


@pytest.mark.parametrize(
    ("at", "angle", "expected"),
    [(0, 30, 0), (0, 120, 0.005), (0.006, 120, 0.025), (0, 0, 0.02 * 11 / 12)],
)
def test_point_on_wave(at, angle, expected):
    run = emt.simulate(case(unit_source(angle=30), emt.Fault("F", bus="hv", at=at, angle=angle)))
    assert instants(run, "close") == pytest.approx([expected] * 3, abs=1e-10)


def test_each_pole_clears_at_its_own_zero():
    z1 = 0.1 + 1j
    run = emt.simulate(case(unit_source(z1), emt.Fault("F", bus="hv", at=0.002, clear_at=0.04)))
    fine = np.arange(0.04, 0.06, 1e-7)
    for phase, current in zip(
        "abc", staged_fault.currents(fine, z1, z1, [0.002] * 3, 0.002), strict=True
    ):
        zero = fine[np.flatnonzero(current[1:] * current[:-1] < 0)[0]]
        assert instants(run, "open", f"F.{phase}") == pytest.approx([zero], abs=2e-7)
        assert not run[f"F.i.{phase}"][run.time > zero + 1e-6].any()


def test_two_faults_on_one_bus_share_the_current_of_one():
    first, second = emt.Fault("F", bus="hv", at=0.001), emt.Fault("G", bus="hv", at=0.03)
    alone = emt.simulate(case(unit_source(z0=0.1 + 2j), first))
    both = emt.simulate(case(unit_source(z0=0.1 + 2j), first, second))
    assert_close(both["F.i"] + both["G.i"], alone["F.i"], 1e-6)
    assert_close(both["G.i"][:, -100:], both["F.i"][:, -100:], 1e-9)
