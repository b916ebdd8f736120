"""Cores that hold: their losses, their remanence, a start with DC, and random ones."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import emt
from emt.results.run import run_case
from tests.components.test_saturation import PEAK, supply, transformer
from tests.helpers import OMEGA, assert_close, case, instants
from tests.references import random_cores
from tests.references.ferroresonance import open_terminal

LOSSY = {"magnetising_current": 0.002, "no_load_losses": 60e3, "saturation": {}}


@pytest.mark.parametrize("seed", range(60))
def test_random_cores_run_and_stay_passive(seed):
    random_cores.check(seed)


def test_a_core_may_fall_below_its_level_just_as_a_switch_moves():
    grid = emt.Source("grid", bus="hv", voltage=110e3, x1=5, r1_x1=0.05)
    core = emt.CurrentTransformer(
        "CT", current="F.i", ratio=100, burden=5, saturation_voltage=300, remanence=0.6
    )
    network = case(grid, emt.Fault("F", bus="hv"), core, duration=0.03, step=1e-4)
    delays = {"F.delay.c": np.arange(0, 0.025, 5e-5)}
    peaks = emt.sweep(network, delays, "CT.flux.a.peak")["CT.flux.a.peak"]
    # All of the secondary current of 180 A, with or without its offset, goes into the core.
    assert peaks == pytest.approx((270 / 28.9) ** (1 / 22), abs=0.025)


# Losses


@pytest.mark.parametrize(("nanofarads", "watts"), [(3, 900), (8, 900), (14, 900), (40, 1500)])
def test_ferroresonance_matches_an_ode(nanofarads, watts):
    plate = {"rating": 630e3, "hv_voltage": 22e3, "lv_voltage": 400, "uk": 0.04, "ur": 0.001}
    iron = {"magnetising_current": 0.004, "saturation": {"knee": 1.25, "x_air": 0.15}}
    parts = [
        emt.Source("grid", bus="hv", voltage=22e3, x1=0),
        emt.Breaker("CB", between=["hv", "t"], phases="a", open_at=0.02),
        emt.Capacitor("C", between=["t.a", "earth"], capacitance=nanofarads * 1e-9),
        transformer(group="Dyn5", no_load_losses=watts, **plate, **iron),
    ]
    run = run_case(case(*parts, duration=0.3), signals=["t.v.a"])
    (opening,), base = instants(run, "open"), 22e3**2 / 630e3
    after, susceptance = run.time > opening, OMEGA * nanofarads * 1e-9 * base
    exact = open_terminal(
        OMEGA * run.time[after], OMEGA * opening, susceptance, watts / 630e3, 0.004, 1.25, 0.15
    )
    found = run["t.v.a"][after] / (22e3 * math.sqrt(2 / 3))
    assert np.abs(found).max() == pytest.approx(np.abs(exact).max(), rel=2e-3)
    assert_close(found, exact, 0.02)


@pytest.mark.parametrize("harmonic", [1 / 3, 5])
def test_the_losses_go_with_the_square_of_the_voltage_at_any_frequency(harmonic):
    source = emt.VoltageSource(
        "E", between=["t.a", "earth"], amplitude=2e4, frequency=50 * harmonic
    )
    run = run_case(case(source, transformer(group="YNyn0", **LOSSY), duration=0.06), (), ["E.i"])
    power = abs(np.mean((run["t.v.a"] * run["T.i.a"])[1:]))
    assert power == pytest.approx(60e3 / 110e3**2 * 2e4**2 / 2, rel=5e-3)


def left_in(*others, group="YNyn0", **breaker):
    parts = supply(0.001 + 0.02j, open_at=0.0123, **breaker)
    run = run_case(case(*parts, transformer(group=group, **LOSSY), *others, duration=0.4))
    flux = run["T.flux"]
    assert_close(flux[:, -1], flux[:, -2000], 1e-3)
    return flux[:, -1]


def to_earth(farads):
    return [emt.Capacitor(f"C{p}", between=[f"t.{p}", "earth"], capacitance=farads) for p in "abc"]


@pytest.mark.parametrize("group", ["YNyn0", "YNd1", "Dyn11"])
def test_a_dead_core_keeps_its_flux_beside_stray_and_grading_capacitances(group):
    alone = left_in(group=group)
    grading = [
        emt.Capacitor(f"G{p}", between=[f"hv.{p}", f"t.{p}"], capacitance=2e-11) for p in "abc"
    ]
    assert np.abs(alone).max() > 0.5
    assert_close(left_in(*to_earth(5e-11), group=group), alone, 0.02)
    assert_close(left_in(*grading, group=group), alone, 0.02)


def test_a_core_rings_down_with_a_cable_as_a_damped_circuit_does():
    parts = supply(open_at=0.0123)
    run = run_case(case(*parts, transformer(group="YNyn0", **LOSSY), *to_earth(2e-7), duration=0.3))
    (opening,), base = instants(run, "open", "CB.a"), 110e3**2 / 40e6
    after, susceptance = run.time > opening, OMEGA * 2e-7 * base

    def rates(angle, state):
        flux, voltage = state
        beyond = (flux - np.clip(flux, -1.2, 1.2)) * (1 / 0.3 - 0.002)
        return voltage, -(0.002 * flux + beyond + 0.0015 * voltage) / susceptance

    angles, first = OMEGA * run.time[after], OMEGA * opening
    options = {"t_eval": angles, "rtol": 1e-9, "atol": 1e-11, "max_step": 0.1}
    exact = solve_ivp(rates, (first, angles[-1]), [-math.cos(first), math.sin(first)], **options)
    assert_close(run["T.flux.a"][after], exact.y[0], 0.02)


def test_an_opening_elsewhere_leaves_a_dead_core_alone():
    other = emt.Breaker("other", between=["hv", "f"], open_at=0.024)
    load = emt.Load("P", bus="f", voltage=110e3, p=1e3)
    assert_close(left_in(*to_earth(1e-8), other, load), left_in(*to_earth(1e-8)), 1e-3)


@pytest.mark.parametrize("start", ["steady", "zero"])
def test_a_residual_flux_leaves_no_direct_current_in_a_live_core(start):
    """Phase a closes where its flux would be the residual one."""
    grid = emt.Source("grid", bus="hv", voltage=110e3, x1=0, angle=math.degrees(math.acos(-0.7)))
    when = {"closed": False, "close_at": 0} if start == "steady" else {}
    iron = LOSSY | {"saturation": {"residual_flux": {"a": 0.7}}}
    parts = grid, emt.Breaker("CB", between=["hv", "t"], **when), transformer(group="YNyn0", **iron)
    run = run_case(case(*parts, start=start))
    no_load = 0.0015 * run["t.v.a"] / (110e3 * math.sqrt(2 / 3)) + 0.002 * run["T.flux.a"]
    assert_close(run["T.i.a"][5:] / PEAK, no_load[5:], 2e-3)


@pytest.mark.parametrize("step", [2e-7, 1e-5])
@pytest.mark.parametrize("iron", [LOSSY, {"no_load_losses": 60e3}])
def test_losses_in_a_star_with_a_negative_branch_give_no_mode_that_grows(iron, step):
    pairs = {"uk_hv_mv": 0.1, "uk_hv_lv": 0.32, "uk_mv_lv": 0.17}
    pairs |= {name.replace("uk", "ur"): 0.003 for name in pairs}
    sides = {"hv_voltage": 110e3, "mv_voltage": 20e3, "lv_voltage": 10e3, "group": "YNyn0d5"}
    unit = emt.ThreeWindingTransformer(
        "T", hv="t", mv="m", lv="l", rating=40e6, **sides, **pairs, **iron
    )
    fault = emt.Fault("F", bus="m", at=0.001)
    run = run_case(case(*supply(closed=True), unit, fault, duration=0.04, step=step))
    assert np.abs(run["T.i"]).max() / PEAK == pytest.approx(1.9 / 0.1, rel=0.05)
    assert np.abs(run["l.v"]).max() < 1.01 * 10e3 * math.sqrt(2 / 3)


@pytest.mark.parametrize("group", ["YNd11", "Dyn5", "Yy0"])
def test_losses_leave_no_ringing_at_a_knee(group):
    run = run_case(case(*supply(0.005 + 0.1j), transformer(group=group, **LOSSY), duration=0.06))
    assert np.abs(run["T.i"]).max() > 0.5 * PEAK
    assert (np.abs(np.diff(run["T_lv.v"], 4)) > 1e-4 * np.abs(run["T_lv.v"]).max()).mean() < 0.05


# Remanence


def feeder(remanence, exponent=22, start="steady", **breaker):
    """A load of 1 A in the secondary, which needs 0.05 of the knee's flux."""
    core = {"ratio": 300, "burden": 10, "saturation_voltage": 200, "exponent": exponent}
    return case(
        emt.Source("grid", bus="b", voltage=11e3, x1=0.1, r1_x1=0.1),
        emt.Breaker("CB", between=["b", "f"], **breaker),
        emt.Load("P", bus="f", voltage=11e3, p=math.sqrt(3) * 11e3 * 300),
        emt.CurrentTransformer("CT", current="CB.i", remanence=remanence, **core),
        start=start,
        step=5e-5,
    )


@pytest.mark.parametrize("remanence", [0.5, -0.8, 0.94])
@pytest.mark.parametrize("exponent", [8, 22, 200])
def test_remanence_draws_no_current_under_load(remanence, exponent):
    run = emt.simulate(feeder(remanence, exponent), signals=["CT.i", "CT.flux"])
    assert not run.warnings
    assert_close(run["CT.i"], run["CB.i"] / 300, 1e-8)
    assert run["CT.flux"][:, 1:].mean(axis=1) == pytest.approx([remanence] * 3, abs=1e-6)


@pytest.mark.parametrize(
    "how",
    [{"start": "zero"}, {"closed": False, "close_at": 0.013}, {"open_at": 0.01, "close_at": 0.045}],
)
@pytest.mark.parametrize("remanence", [0.8, -0.8])
def test_nor_under_a_load_that_comes_on_later(how, remanence):
    run = run_case(feeder(remanence, **how), signals=["CT.i"])
    assert_close(run["CT.i"], run["CB.i"] / 300, 1e-4)


def test_remanence_adds_nothing_to_what_a_soft_core_draws_for_its_load():
    held, free = (run_case(feeder(r, exponent=2))["CT.i_exciting"] for r in (0.7, 0))
    assert np.abs(free).max() == pytest.approx(10 / math.sqrt(3 / 8) * 0.05**2, rel=0.02)
    assert np.abs(held).max() <= 1.02 * np.abs(free).max()


def test_a_remanence_that_leaves_no_room_for_the_load_is_lowered():
    with pytest.warns(emt.EmtWarning, match=r"CT\.remanence"):
        run = emt.simulate(feeder(-1), signals=["CT.i", "CT.flux"])
    assert_close(run["CT.i"], run["CB.i"] / 300, 1e-8)
    assert -1 < run["CT.flux"].min() < -0.98


# A steady start with DC


def biased(volts, ohms=25, group="YNd11", **iron):
    iron = {"saturation": {"knee": 1.18}, "hv_neutral": "isolated", "group": group, **iron}
    return [
        emt.Source("grid", bus="t", voltage=110e3, x1=8, r1_x1=0.1),
        transformer(**iron),
        emt.Resistor("R", between=["T.hv.n", "x"], resistance=ohms),
        emt.VoltageSource("E", between=["x", "earth"], amplitude=volts, frequency=0),
    ]


def cycles(run, signal):
    return run[signal][..., 1:].reshape(*run[signal].shape[:-1], -1, round(0.02 / run.time[1]))


@pytest.mark.parametrize("group", ["YNd11", "YNyn0"])
@pytest.mark.parametrize("volts", [-900, 40])
@pytest.mark.parametrize("iron", [{}, {"magnetising_current": 0.002}, LOSSY])
def test_a_start_with_dc_repeats_each_cycle_and_obeys_ohms_law(group, volts, iron):
    run = run_case(case(*biased(volts, group=group, **iron), duration=0.5, step=2e-5))
    assert not run.warnings
    currents, ohms = cycles(run, "T.i.a"), 25 + (0.8 + 0.002 * 110e3**2 / 40e6) / 3
    assert currents.mean(axis=1) == pytest.approx(-volts / ohms / 3, rel=5e-3)
    assert np.abs(currents).max(axis=1) == pytest.approx(np.abs(currents[-1]).max(), rel=5e-3)


def test_a_start_with_dc_has_the_flux_at_which_the_curve_takes_it():
    parts = [
        emt.VoltageSource("E", between=["e", "d"], amplitude=OMEGA),
        emt.VoltageSource("D", between=["d", "earth"], amplitude=0.004, frequency=0),
        emt.Resistor("R", between=["e", "n"], resistance=0.01),
        emt.Inductor("L", between=["n", "earth"], curve=[[0.01, 1.2], [10, 1.5], [50, 1.8]]),
    ]
    wave = np.cos(np.linspace(0, 2 * np.pi, 10_000, endpoint=False))

    def mean_current(offset):
        return np.interp(offset + wave, [-1.2, 1.2, 1.5, 1.8], [-0.01, 0.01, 10, 50]).mean()

    offset = brentq(lambda offset: mean_current(offset) - 0.4, 0, 0.8)
    run = run_case(case(*parts))
    assert_close(run["L.flux"], offset - np.cos(OMEGA * run.time), 1e-3)


def test_a_current_transformer_starts_with_the_dc_in_its_core():
    core = {"ratio": 20, "burden": 3, "saturation_voltage": 50, "remanence": 0.5}
    parts = [*biased(900), emt.CurrentTransformer("CT", current="T.i.a", **core)]
    run = run_case(case(*parts, step=2e-5))
    direct = cycles(run, "T.i.a").mean() / 20
    assert cycles(run, "CT.i_exciting").mean(axis=1) == pytest.approx(direct, rel=0.01)
    (warning,) = run.warnings
    assert warning.startswith("CT.remanence")


def test_dc_with_no_resistance_has_no_steady_state():
    parts = [
        emt.VoltageSource("D", between=["n", "earth"], amplitude=1, frequency=0),
        emt.Inductor("L", between=["n", "earth"], curve=[[0.01, 1.2], [10, 1.5]]),
    ]
    with pytest.raises(emt.InputError) as refusal:
        emt.simulate(case(*parts))
    assert "L" in refusal.value.place.split(", ")
