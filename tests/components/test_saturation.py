"""Cores of transformers, reactors and inductors."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import emt
from emt.model.model import Model
from emt.results.run import run_model
from tests.helpers import OMEGA, PUBLISHED, assert_close, case, settled, warns
from tests.references.inrush import star_delta

BASE, PEAK = 110e3**2 / 40e6, 40e6 / 110e3 * math.sqrt(2 / 3)  # ohm, and A


def transformer(name="T", **fields):
    plate = {"rating": 40e6, "hv_voltage": 110e3, "lv_voltage": 20e3, "uk": 0.12, "ur": 0.004}
    return emt.Transformer(name, **{"hv": "t", "lv": f"{name}_lv", **plate, **fields})


def supply(z=0j, voltage=110e3, **fields):
    """A source behind a per-unit impedance, and its breaker."""
    ohms = {"x1": z.imag * BASE, "r1_x1": z.real / z.imag} if z else {"x1": 0}
    fields = fields or {"closed": False, "close_at": 0}
    return emt.Source("grid", bus="hv", voltage=voltage, **ohms), emt.Breaker(
        "CB", between=["hv", "t"], **fields
    )


def cycle_peaks(run, signal, cycles):
    return [run.measure(f"{signal}.peak@{20 * (k - 1)}ms:{20 * k}ms") / PEAK for k in cycles]


@pytest.mark.parametrize("residual", [0.7, 0, -0.5])
def test_inrush_with_no_resistance_meets_its_formula(residual):
    iron = {"saturation": {"residual_flux": {"a": residual}}, "magnetising_current": 1 / 500}
    run = emt.simulate(case(*supply(), transformer(group="YNyn0", ur=0, **iron), duration=0.4))
    expected = (2 + residual - 1.2) / 0.3 + (1.2 - residual) / 500 * (1 - 0.06 / 0.3)
    assert cycle_peaks(run, "T.i.a", [1, 20]) == pytest.approx([expected] * 2, rel=2e-4)
    assert run.measure("T.flux.a.saturation_time") == (
        pytest.approx(math.acos(1 + residual - 1.2) / OMEGA, rel=1e-3)
    )


@pytest.mark.parametrize("step", [1e-5, 1e-4])
def test_inrush_decays_as_in_ngspice(step):
    iron = {"saturation": {"residual_flux": {"a": 0.7}}, "magnetising_current": 1 / 500}
    unit = transformer(group="YNyn0", ur=0.02, **iron)  # half of that is on this side
    run, data = emt.simulate(case(*supply(), unit, duration=0.2, step=step)), PUBLISHED["inrush"]
    assert cycle_peaks(run, "T.i.a", data["cycles"]) == pytest.approx(data["peaks"], rel=1e-3)


def test_the_core_of_atp():
    data = PUBLISHED["atp_core"]
    parts = [
        emt.VoltageSource("E", between=["e", "earth"], amplitude=70, angle=90),
        emt.Resistor("R", between=["e", "m"], resistance=5),
        emt.Inductor("L", between=["m", "n"], inductance=50),
        emt.Resistor("Rfe", between=["n", "earth"], resistance=1e4),
        emt.Resistor("R2", between=["n", "k"], resistance=255),
        emt.Inductor("L2", between=["k", "earth"], inductance=50),
        emt.Inductor("core", between=["n", "earth"], curve=data["curve"]),
    ]
    with warns("the flux of core swings to", "k.v.peak: is"):
        run = emt.simulate(case(*parts, frequency=1 / (2 * math.pi), duration=6, step=0.01))
    across = run["e.v"] - run["n.v"]
    assert [across.max(), across.min()] == pytest.approx(data["extremes"], rel=1e-3)
    assert "core.curve: the flux of core swings to" in run.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_star_delta_inrush_matches_an_ode(seed):
    random = np.random.default_rng(seed)
    residual = random.uniform(-0.6, 0.6, 3)
    residual -= residual.mean()
    closings, source = random.uniform(0.001, 0.02, 3), (0.1 + 1j) * random.uniform(0.01, 0.1)
    knee, x_air = random.uniform(1.05, 1.25), random.uniform(0.2, 0.45)
    iron = {"knee": knee, "x_air": x_air, "residual_flux": dict(zip("abc", residual, strict=True))}
    parts = supply(source, closed=False, close_at=0, delay=dict(zip("abc", closings, strict=True)))
    run = emt.simulate(case(*parts, transformer(saturation=iron, magnetising_current=0.004)))
    leakage = complex(0.004, math.sqrt(0.12**2 - 0.004**2))
    currents, fluxes = star_delta(
        OMEGA * run.time, source, leakage, 250, knee, x_air, residual, OMEGA * closings
    )
    assert np.abs(currents).max() > 0.5
    assert_close(run["T.i"] / PEAK, currents, 1e-3)
    assert_close(run["T.flux"], fluxes, 1e-3)


@pytest.mark.parametrize("group", ["YNd11", "Dyn5", "Yy0", "Yzn11", "Dd0", "YNa0"])
@pytest.mark.parametrize("magnetising", [0, 0.003])
def test_a_knee_leaves_no_ringing_in_the_voltages(group, magnetising):
    unit = transformer(group=group, saturation={}, magnetising_current=magnetising)
    run = emt.simulate(case(*supply(0.005 + 0.1j), unit, duration=0.06))
    assert run.measure("T.i.peak") > 0.5 * PEAK
    for name in ("t.v", "T_lv.v"):
        assert run.measure(f"{name}.peak_pu") < 1.2
        # The voltage jumps at each knee, and is smooth between.
        rough = np.abs(np.diff(run[name], 4)) > 1e-4 * run.measure(f"{name}.peak")
        assert rough.mean() < 0.05


def test_the_no_load_test_comes_back():
    unit = transformer(magnetising_current=0.004, no_load_losses=30e3, saturation={})
    run = emt.simulate(case(*supply(closed=True), unit))
    power = 1.5 * settled(run, "t.v.a") * settled(run, "T.i.a").conjugate()
    assert power == pytest.approx(30e3 + 0.004j * 40e6, rel=1e-3)
    assert run.measure("T.flux.peak") == pytest.approx(1, rel=1e-3)
    assert run["T.flux.a.rms"] == pytest.approx(math.sqrt(0.5), rel=1e-3)
    assert not run.warnings


@pytest.mark.parametrize("group", ["YNyn0", "YNd1", "Dyn11"])
@pytest.mark.parametrize("iron", [{}, {"magnetising_current": 0.002, "no_load_losses": 60e3}])
def test_a_core_that_is_switched_off_keeps_its_flux(group, iron):
    parts = supply(0.001 + 0.02j, open_at=0.0123, close_at=0.3)
    run = emt.simulate(case(*parts, transformer(group=group, saturation={}, **iron), duration=0.34))
    dead = run["T.flux"][:, (run.time > 0.1) & (run.time < 0.3)]
    assert np.abs(dead).max() > 0.3
    assert np.ptp(dead, axis=1).max() < 1e-6
    if group == "YNyn0" and iron:  # each limb is left where its loop crosses zero current
        assert np.abs(dead[:, 0]) == pytest.approx(0.0015 / math.hypot(0.0015, 0.002), rel=2e-3)

    left = {"residual_flux": dict(zip("abc", dead[:, 0], strict=True))}
    parts = supply(0.001 + 0.02j, closed=False, close_at=0.3)
    fresh = emt.simulate(
        case(*parts, transformer(group=group, saturation=left, **iron), duration=0.34)
    )
    assert_close(run["T.i"][:, 30001:], fresh["T.i"][:, 30001:], 1e-5)


def test_closing_where_the_fluxes_agree_gives_no_inrush():
    iron = {"residual_flux": {"a": 0.6, "b": -0.3, "c": -0.3}}
    first = math.acos(-0.6) / OMEGA
    delay = {"a": first, "b": 0.02, "c": 0.02}
    parts = supply(closed=False, close_at=0, delay=delay)
    run = emt.simulate(case(*parts, transformer(saturation=iron, magnetising_current=0.002)))
    assert run.measure("T.i.peak") < 0.01 * PEAK


def test_three_windings_saturate_with_x_air():
    voltages = {"hv_voltage": 110e3, "mv_voltage": 20e3, "lv_voltage": 10e3}
    pairs = {"uk_hv_mv": 0.1, "uk_hv_lv": 0.17, "uk_mv_lv": 0.06}
    pairs |= {name.replace("uk", "ur"): 0 for name in pairs}
    unit = emt.ThreeWindingTransformer(
        "T",
        hv="t",
        mv="m",
        lv="l",
        rating=40e6,
        group="YNa0yn0",
        saturation={"x_air": 0.4},
        **voltages,
        **pairs,
    )
    assert cycle_peaks(emt.simulate(case(*supply(), unit)), "T.i.a", [1]) == pytest.approx(
        [2], rel=1e-4
    )


def test_a_reactor_matches_an_ode():
    iron = {"knee": 1.25, "x_air": 0.35, "residual_flux": {"a": 0.1}}
    reactor = emt.Reactor("R", bus="t", voltage=110e3, q=40e6, x_r=40, saturation=iron)
    run, x = emt.simulate(case(*supply(), reactor)), 1 / (1 + 40**-2)

    def current(flux):
        return (flux - 0.1) / x + (flux - np.clip(flux, -1.25, 1.25)) * (1 / 0.35 - 1 / x)

    angles = OMEGA * run.time
    exact = solve_ivp(
        lambda t, flux: np.sin(t) - x / 40 * current(flux),
        angles[[0, -1]],
        [0.1],
        t_eval=angles,
        rtol=1e-9,
        atol=1e-11,
    ).y[0]
    assert_close(run["R.flux.a"], exact, 1e-4)
    assert_close(run["R.i.a"] / PEAK, current(exact), 1e-4)


def ferroresonant(curve, **fields):
    return [
        emt.VoltageSource("E", between=["e", "earth"], amplitude=300),
        emt.Resistor("R", between=["e", "m"], resistance=10),
        emt.Capacitor("C", between=["m", "n"], capacitance=2e-5),
        emt.Inductor("L", between=["n", "earth"], curve=curve, **fields),
    ]


@pytest.mark.parametrize("first", [{"initial_flux": -1.15}, {"initial_current": 2}, {}])
def test_a_curve_with_a_toe_matches_an_ode(first):
    curve = [[0.1, 0.3], [0.2, 0.9], [1, 1.1], [10, 1.3]]
    amperes, webers = np.array([[0, 0], *curve, [910, 21.3]]).T
    run = emt.simulate(case(*ferroresonant(curve, **first), start="zero", step=5e-6))

    def current(flux):
        return np.sign(flux) * np.interp(np.abs(flux), webers, amperes)

    def rates(t, y):
        return 300 * math.sin(OMEGA * t) - 10 * current(y[0]) - y[1], current(y[0]) / 2e-5

    flux = first.get("initial_flux", np.interp(first.get("initial_current", 0), amperes, webers))
    exact = solve_ivp(rates, (0, 0.1), [flux, 0], t_eval=run.time, rtol=1e-10, atol=1e-10).y[0]
    assert_close(run["L.flux"], exact, 1e-3)
    assert_close(run["L.i"], current(exact), 2e-3)


def test_an_open_inductor_holds_its_flux():
    parts = [
        emt.VoltageSource("E", between=["e", "earth"], amplitude=OMEGA),
        emt.Switch("S", between=["e", "n"], close_at=0.02),
        emt.Inductor("L", between=["n", "earth"], curve=[[1e-3, 1.2], [10, 2.2]], initial_flux=0.7),
    ]
    run = emt.simulate(case(*parts))
    assert run["L.flux"][:2000] == pytest.approx(0.7)
    assert run.measure("L.i.peak") == pytest.approx(15, rel=1e-3)
    with pytest.raises(emt.InputError, match=r"L\.initial_flux: .* 1\.2 Wb would do"):
        emt.simulate(case(*parts).replace({"L.initial_flux": 1.5}))


def test_a_core_and_an_arrester_conduct_together():
    parts = ferroresonant([[0.1, 1.0], [10, 1.3]])
    parts.append(emt.Arrester("A", between=["n", "earth"], voltage=330, current=1, exponent=20))
    run = emt.simulate(case(*parts, start="zero", step=5e-6))
    assert min(run.measure("A.i.peak"), run.measure("L.i.peak")) > 0.5
    assert_close(run["A.i"], (run["A.v"] / 330) ** 20 * np.sign(run["A.v"]), 5e-3)
    assert_close(run["A.i"] + run["L.i"], run["R.i"], 1e-6)
    stored = 1e-5 * run["C.v"][-1] ** 2 + np.trapezoid(run["L.i"], run["L.flux"])
    lost = run["A.energy"][-1] + 10 * run.measure("R.i.i2t")
    assert stored + lost == pytest.approx(np.trapezoid(run["e.v"] * run["R.i"], run.time), rel=1e-3)


def test_the_fast_path_gives_the_same_between_saturations():
    unit = transformer(saturation={"residual_flux": {"a": 0.5}}, magnetising_current=0.003)
    model = Model(case(*supply(0.01 + 0.1j, closed=False, close_at=0.02123), unit))
    plain, fast = (run_model(model, signals=["T.i"], fast_path=on)["T.i"] for on in (False, True))
    assert_close(fast, plain, 1e-8)


@pytest.mark.parametrize(
    ("iron", "key", "nearest"),
    [
        ({"x_air": 0.1}, "x_air", 0.121),
        ({"residual_flux": {"b": -1.3}}, "residual_flux.b", -1.2),
        ({"knee": 1.1, "residual_flux": {"a": 70}}, "residual_flux.a", 1.1),
    ],
)
def test_bad_iron_is_refused_with_the_nearest_value(iron, key, nearest):
    with pytest.raises(emt.InputError) as refusal:
        transformer(saturation=iron)
    assert refusal.value.place == f"T.saturation.{key}"
    assert float(re.findall(r"-?\d\.\d+", refusal.value.reason)[-1]) == nearest


def test_doubts_about_the_start():
    iron = {"knee": 1.05, "residual_flux": {"a": 0.5}}
    with warns("the flux of T swings to", "residual_flux: has no effect"):
        run = emt.simulate(case(*supply(voltage=121e3, closed=True), transformer(saturation=iron)))
    assert "T.saturation.knee: the flux of T swings to 1.1 pu" in run.warnings[0]
    assert "T.saturation.residual_flux: has no effect" in run.warnings[1]


@pytest.mark.parametrize("residual", [-0.9, 0, 0.7])
def test_an_inrush_has_no_ku_and_its_troughs_are_no_missing_zeros(residual):
    iron = {"saturation": {"knee": 1.25, "residual_flux": {"a": residual}}, "group": "YNyn0"}
    run = emt.simulate(case(*supply(0.001 + 0.02j), transformer(magnetising_current=0.005, **iron)))
    with warns("ku: has no value"):
        assert math.isnan(run.measure("CB.i.ku"))
    (finding,) = run.summary().findings
    assert finding.startswith("T saturates")


def test_an_inrush_before_a_fault_is_not_taken_for_the_faults():
    unit = transformer(saturation={"residual_flux": {"a": 0.7}}, magnetising_current=0.002)
    fault = emt.Fault("F", bus="t", at=0.06, resistance=1e-3)
    load = emt.Impedance("lead", between=["t", "far"], x=3000)
    run = emt.simulate(case(*supply(0.02 + 0.1j), unit, fault))
    assert (
        "Before the fault begins, and not after, there is saturation in T."
        in run.summary().findings
    )
    assert run.summary().tables[2].rows[0][2] == "only before"
    weak = emt.simulate(case(*supply(0.02 + 0.1j), unit, load, fault).replace({"F.bus": "far"}))
    assert "surge" not in " ".join(weak.summary().findings)
