import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

import emt
from tests.helpers import assert_close, case, instants, settled
from tests.references.machine import Machine

OMEGA = 2 * math.pi * 60
BASE = 555e6 / 24e3 * math.sqrt(2 / 3)  # peak amperes
ROUND = emt.load("generator_unloaded")["G"].circuit.given()
SALIENT = {
    "xad": 0.95,
    "xaq": 0.5,
    "rfd": 0.0005,
    "xfd": 0.2,
    "r1d": 0.02,
    "x1d": 0.15,
    "r1q": 0.02,
    "x1q": 0.35,
}
NO_D_DAMPER = {name: value for name, value in SALIENT.items() if "1d" not in name}
NO_DAMPER = {name: value for name, value in SALIENT.items() if "1" not in name}
SHEET = {"xd": 1.81, "xd_t": 0.3, "xd_st": 0.23, "xq": 1.76, "xq_t": 0.65, "xq_st": 0.25}
SHEET |= {"td0_t": 8.07, "td0_st": 0.03, "tq0_t": 1.0, "tq0_st": 0.07}


def generator(name="G", bus="gen", **fields):
    usual = {"rating": 555e6, "voltage": 24e3, "h": 3.7, "ra": 0.003, "xl": 0.15}
    fields = usual | ({} if "circuit" in fields else SHEET) | fields
    return emt.Generator(
        name, bus=bus, **{field: value for field, value in fields.items() if value is not None}
    )


def plant(*parts, **simulation):
    return case(*parts, frequency=60, **({"step": 50e-6} | simulation))


def step_up():
    plate = {"rating": 600e6, "hv_voltage": 400e3, "lv_voltage": 24e3, "uk": 0.14, "ur": 0.003}
    grid = emt.Source("grid", bus="hv", voltage=400e3, short_circuit_power=15e9)
    return grid, emt.Transformer("T", hv="hv", lv="gen", group="YNd5", **plate)


def test_the_loaded_terminal_fault_meets_simulink():
    """The figures are from the DPsim project's reference results."""
    run = emt.simulate(emt.load("generator_loaded"))
    first_peaks = [run.measure("G.i.a.max"), run.measure("G.i.b.min"), run.measure("G.i.c.min")]
    later = [run["G.i"][:, round(t / 50e-6)] for t in (0.125, 0.150, 0.175)]
    simulink = [
        [150.73, -116.66, -107.75],
        [127.78, -43.82, -83.96],
        [8.48, -22.31, 13.84],
        [96.49, -22.56, -73.93],
    ]
    assert_close(np.array([first_peaks, *later]) / 1e3, simulink, 0.003)


@pytest.mark.parametrize(
    ("example", "signal", "peak", "tz"),
    [
        ("generator_unloaded", "G.i.a", 154.88e3, 0.0660),
        ("generator_two_stage", "G.i.b", 185.36e3, 0.1512),
    ],
)
def test_the_exact_unloaded_figures(example, signal, peak, tz):
    run = emt.simulate(emt.load(example))
    assert run.measure(f"{signal}.peak") == pytest.approx(peak, rel=0.002)
    assert run.measure(f"{signal}.tz") == pytest.approx(tz, abs=3e-4)


@pytest.mark.parametrize(
    "circuit", [ROUND, SALIENT, NO_D_DAMPER, NO_DAMPER], ids=["round", "salient", "no d", "none"]
)
@pytest.mark.parametrize(
    ("strikes", "earth_at"),
    [
        ((0.00112, 0.00533, 0.0121), 0.0),
        ((0.0083, 0.00417, 0.00417), math.inf),
        ((math.inf, 0.002, 0.002), math.inf),
        ((0.001, math.inf, 0.004), 0.011),
    ],
    ids=["earthed", "unearthed", "two phases", "two phases, then earth"],
)
def test_staged_faults_match_the_coupled_coils(circuit, strikes, earth_at):
    delays = {
        pole: t
        for pole, t in zip([*"abc", "earth"], [*strikes, earth_at], strict=True)
        if t < math.inf
    }
    fault = emt.Fault(
        "F",
        bus="gen",
        phases="".join(set(delays) & set("abc")),
        earth="earth" in delays,
        delay=delays,
    )
    run = emt.simulate(
        plant(generator(circuit=circuit, x0=0.1, neutral="solid"), fault, duration=0.15)
    )
    exact = Machine(circuit, 0.003, 0.15, 0.1, 3.7, OMEGA).solve(run.time[::10], strikes, earth_at)
    assert_close(run["G.i"][:, ::10] / BASE, exact, 1e-3)


def test_the_open_phase_of_a_salient_machine_does_not_ring():
    fault = emt.Fault("F", bus="gen", phases="bc", earth=False, at=0.00123, clear_at=0.9)
    run = emt.simulate(plant(generator(circuit=SALIENT), fault, duration=1.2))
    (opened, _) = instants(run, "open")
    for stretch in ((run.time > 0.002) & (run.time < opened), run.time > opened + 1e-3):
        assert np.abs(np.diff(run["gen.v.a"][stretch], 8)).max() / 256 < 1e-7 * 24e3


@pytest.mark.parametrize("exciter", [None, "rotating", "static", "compound"])
@pytest.mark.parametrize("network", ["alone", "grid"])
def test_an_undisturbed_machine_does_not_drift(exciter, network):
    if network == "alone":
        parts = (
            generator(exciter=exciter),
            emt.Load("load", bus="gen", voltage=24e3, p=400e6, q=150e6),
        )
    else:
        parts = generator(exciter=exciter, p=450e6, terminal_voltage=24.5e3), *step_up()
    run = emt.simulate(
        plant(*parts, duration=5, record=["G.i", "G.speed", "G.field_current", "G.torque"])
    )
    assert np.ptp(np.linalg.norm(run["G.i"], axis=0)) / BASE < 1e-8
    assert max(np.ptp(run[name]) for name in ("G.speed", "G.field_current", "G.torque")) < 1e-8


@pytest.mark.parametrize("q", [200e6, -120e6])
def test_the_steady_start_follows_the_phasor_diagram(q):
    run = emt.simulate(plant(generator(p=400e6, q=q), *step_up()))
    voltage, current = (
        settled(run, "gen.v.a") / (24e3 * math.sqrt(2 / 3)),
        settled(run, "G.i.a") / BASE,
    )
    assert voltage * current.conjugate() == pytest.approx(complex(400e6, q) / 555e6)
    behind_xq = voltage + complex(0.003, 1.76) * current
    d_current = -(current * abs(behind_xq) / behind_xq).imag
    assert run["G.field_current"][0] == pytest.approx(abs(behind_xq) + 0.05 * d_current, rel=1e-4)
    assert run["G.angle"][0] == pytest.approx(np.degrees(np.angle(behind_xq)), abs=1e-2)


def test_two_half_machines_act_as_one():
    rest = (
        emt.Load("load", bus="gen", voltage=24e3, p=300e6),
        emt.Fault("F", bus="gen", phases="ab", at=0.01, resistance=0.01),
    )
    halves = generator("G", rating=277.5e6), generator("H", rating=277.5e6, p=150e6, q=0)
    one, two = emt.simulate(plant(generator(), *rest)), emt.simulate(plant(*halves, *rest))
    assert_close(two["F.i"], one["F.i"], 1e-8)
    assert_close(two["H.i"], two["G.i"], 1e-8)


def test_two_machines_may_hold_the_voltage_of_one_bus():
    run = emt.simulate(plant(generator("G", p=300e6), generator("H", p=100e6), *step_up()))
    powers = [settled(run, "gen.v") @ settled(run, f"{name}.i").conj() / 2 for name in "GH"]
    assert [power.real for power in powers] == pytest.approx([300e6, 100e6])
    assert powers[0].imag == pytest.approx(powers[1].imag, rel=1e-6)


@pytest.mark.parametrize("constants", [{"td_t": 1.3, "td_st": 0.025}, {"td_t": 0.8, "td_st": 0.04}])
def test_a_short_circuit_test_gives_back_the_data_sheet(constants):
    machine = generator(h=None, td0_t=None, td0_st=None, ra=0.001, **constants)
    run = emt.simulate(
        plant(machine, emt.Fault("F", bus="gen"), duration=8, step=1e-4, record=["G.i"])
    )

    def envelope(t, xd, xd_t, xd_st, td_t, td_st):
        return (
            1 / xd
            + (1 / xd_t - 1 / xd) * np.exp(-t / td_t)
            + (1 / xd_st - 1 / xd_t) * np.exp(-t / td_st)
        )

    fit = curve_fit(
        envelope, run.time[1::5], run["G.i.a.envelope"][1::5] / BASE, [1.5, 0.35, 0.2, 1, 0.03]
    )[0]
    assert fit == pytest.approx([1.81, 0.3, 0.23, *constants.values()], rel=0.02)


@pytest.mark.parametrize(
    "given", [("td0_t", "td0_st"), ("td0_t", "td_st"), ("td_t", "td0_st"), ("td_t", "td_st")]
)
def test_the_data_sheet_converts_exactly(given):
    """The circuit's open- and short-circuit time constants are the poles and zeros of Xd(s)."""
    constants = {"td0_t": 7.0, "td0_st": 0.035, "td_t": 1.1, "td_st": 0.026}
    rotor = generator(
        **({"td0_t": None, "td0_st": None} | {name: constants[name] for name in given})
    ).rotor(OMEGA)
    resistances, leakages = np.array(rotor.d.windings).T
    found = {}
    for name, mutual in (("td0", rotor.d.mutual), ("td", 1 / (1 / rotor.d.mutual + 1 / 0.15))):
        taus = np.linalg.eigvals((mutual + np.diag(leakages)) / resistances[:, None] / OMEGA)
        found[f"{name}_st"], found[f"{name}_t"] = sorted(taus)
    assert [found[name] for name in given] == pytest.approx(
        [constants[name] for name in given], rel=1e-9
    )
    assert [0.15 + rotor.d.mutual, 0.15 + rotor.d.subtransient_mutual] == pytest.approx(
        [1.81, 0.23], rel=1e-9
    )


@pytest.mark.parametrize("xq_st", [0.23, 0.3, 0.4])
def test_the_second_harmonic_follows_the_saliency(xq_st):
    lossless = {"ra": 0, "h": None, "td0_t": 1e4, "td0_st": 1e2, "tq0_t": 1e4, "tq0_st": 1e2}
    run = emt.simulate(
        plant(generator(xq_st=xq_st, **lossless), emt.Fault("F", bus="gen"), duration=0.05)
    )
    second = 2 * abs(np.mean(run["G.i.a"][1:] * np.exp(-2j * OMEGA * run.time[1:]))) / BASE
    assert second == pytest.approx((1 / 0.23 - 1 / xq_st) / 2, abs=1e-3)


def test_the_dc_part_falls_with_ta():
    run = emt.simulate(
        plant(generator(ra=None, ta=0.15, h=None), emt.Fault("F", bus="gen"), duration=0.3)
    )
    dc = run["G.i.a.dc"]
    assert 0.15 / math.log(dc[1000] / dc[4000]) == pytest.approx(0.15, rel=0.02)


def test_zeros_return_when_the_asymmetry_falls_below_one():
    run = emt.simulate(emt.load("generator_two_stage"))
    falls = run.time[np.flatnonzero(run["G.i.b.asymmetry"] > 1)[-1]]
    assert abs(run.origin + run.measure("G.i.b.tz") - falls) < 1.5 / 60


def test_a_machine_on_an_ideal_source_delivers_no_reactive_power():
    run = emt.simulate(plant(generator(p=300e6), emt.Source("grid", bus="gen", voltage=24e3, x1=0)))
    assert settled(run, "gen.v") @ settled(run, "G.i").conj() / 2 == pytest.approx(300e6)


def test_machines_stand_behind_their_subtransient_reactance():
    machine = generator(x0=0.1, neutral={"r": 0.5})
    level = emt.phasors(
        plant(machine, emt.Load("load", bus="gen", voltage=24e3, p=0), emt.Fault("F", bus="gen"))
    ).faults["F"]
    ohms = 24e3**2 / 555e6
    assert level[:3] == pytest.approx(
        ((0.003 + 0.23j) * ohms, (0.003 + 0.24j) * ohms, (0.003 + 0.1j) * ohms + 1.5)
    )
    loaded = plant(
        machine,
        emt.Load("load", bus="gen", voltage=24e3, p=333e6, q=222e6),
        emt.Fault("F", bus="gen"),
    )
    behind = 1 + (0.003 + 0.23j) * (0.6 - 0.4j)
    assert emt.phasors(loaded).faults["F"].ik == pytest.approx(
        abs(behind / (0.003 + 0.23j)) * BASE / math.sqrt(2)
    )


def test_the_three_exciters_raise_collapse_and_sustain():
    run = emt.simulate(emt.load("exciters").replace({"simulation.duration": 12}))
    current = 0.85 - 1j * math.sqrt(1 - 0.85**2)
    behind_xq = 1 + complex(0.003, 1.76) * current
    ceiling = 1.6 * (abs(behind_xq) - 0.05 * (current * abs(behind_xq) / behind_xq).imag)
    assert run["rotating.field_current"][-1] == pytest.approx(ceiling, rel=1e-3)
    final = [
        run[f"{kind}.i.pos"][-1] * math.sqrt(2) / BASE
        for kind in ("rotating", "static", "compound")
    ]
    assert final == pytest.approx([ceiling / 1.81, 0, ceiling / 1.81], abs=3e-3)


def test_a_regulator_restores_the_voltage_after_a_load_step():
    parts = (
        emt.Breaker("CB", between=["gen", "bar"], closed=False, close_at=0.1),
        emt.Load("load", bus="bar", voltage=24e3, p=20e6, q=150e6),
    )
    without, regulated = (
        emt.simulate(
            plant(generator(h=None, exciter=exciter), *parts, duration=6, step=1e-4)
        ).measure("gen.v.ab.final_rms")
        for exciter in (None, "static")
    )
    assert without < 0.8 * 24e3
    assert regulated == pytest.approx(24e3 * (1 - 0.27 * 1.81 / 50), rel=2e-3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"xd_st": 0.35}, r"G.xd_st: 0.35 must be below xd_t"),
        ({"xl": 0.24}, r"G.xl: 0.24 must be below xd_st"),
        ({"td0_st": 9}, r"G.td0_st: must be shorter than td0_t"),
        ({"td0_st": 7}, r"G.td0_st: no physical circuit"),
        ({"xq_st": None}, r"G.xq_st: is missing"),
        ({"p": 9e9}, r"G.p: this operating point cannot be reached"),
        ({"p": 0, "q": -400e6}, r"G.\w+: this operating point cannot be reached.*field current"),
        (
            {"p": 500e6, "q": 400e6, "exciter": {"kind": "static", "ceiling": 1}},
            r"G.exciter.ceiling",
        ),
    ],
)
def test_impossible_data_are_refused_by_name(fields, message):
    with pytest.raises(emt.InputError, match=message):
        emt.simulate(plant(generator(**fields), *step_up()))


def test_a_machine_on_its_own_delivers_what_its_load_takes():
    load = emt.Load("load", bus="gen", voltage=24e3, p=300e6)
    assert emt.simulate(plant(generator(p=300e6), load))["G.torque"][0] == pytest.approx(
        0.5414, abs=1e-4
    )
    with pytest.raises(emt.InputError, match="the network takes 300 MW"):
        emt.simulate(plant(generator(p=400e6), load))


@pytest.mark.parametrize("left_out", [{"xd_st": None}, {"xd_st": 0.3}])
def test_a_data_sheet_with_no_d_axis_damper_falls_with_one_time_constant(left_out):
    machine = generator(td0_st=None, h=None, ra=1e-6, **left_out)
    run = emt.simulate(plant(machine, emt.Fault("F", bus="gen"), duration=1))
    assert emt.phasors(run.case).faults["F"].ik * math.sqrt(2) == pytest.approx(BASE / 0.3)
    for t in (0.2, 0.9):
        envelope = 1 / 1.81 + (1 / 0.3 - 1 / 1.81) * math.exp(-t / (8.07 * 0.3 / 1.81))
        found = run.measure(f"G.i.pos.value@{t + 1 / 120}s") * math.sqrt(2) / BASE
        assert found == pytest.approx(envelope, rel=5e-3)


IRON = {"s10": 0.11, "s12": 0.42}


@pytest.mark.parametrize(("voltage", "factor"), [(1.0, 0.11), (1.2, 0.42), (0.6, 0)])
def test_the_open_circuit_curve_comes_back(voltage, factor):
    machine = generator(saturation=IRON, terminal_voltage=24e3 * voltage)
    run = emt.simulate(plant(machine, start="zero", duration=0.5))
    assert run["G.field_current"] == pytest.approx(voltage * (1 + factor), rel=1e-5)
    assert abs(settled(run, "gen.v.a")) == pytest.approx(
        24e3 * voltage * math.sqrt(2 / 3), rel=1e-4
    )


def test_saturation_limits_the_voltage_after_a_load_is_shed():
    load = emt.Load("load", bus="far", voltage=24e3, p=300e6, q=200e6)
    breaker = emt.Breaker("CB", between=["gen", "far"], open_at=0.01)
    machine = generator(saturation=IRON, h=None, td0_t=0.8)
    run = emt.simulate(plant(machine, breaker, load, duration=5, step=1e-4))
    voltage = abs(settled(run, "gen.v.a")) / 24e3 / math.sqrt(2 / 3)
    # The excess field current is a square through both points.
    root = np.interp([1, 1.2], [1, 1.2], np.sqrt([0.11, 1.2 * 0.42]))
    excess = (root[0] + (voltage - 1) * (root[1] - root[0]) / 0.2) ** 2
    assert run["G.field_voltage"][0] == pytest.approx(voltage + excess, rel=1e-3)
    assert 1.2 < voltage < 1.4


def test_an_impossible_open_circuit_curve_is_refused():
    with pytest.raises(emt.InputError, match=r"G\.saturation\.s12: .* at least 0\.24"):
        generator(saturation={"s10": 0.2, "s12": 0.1})


@pytest.mark.parametrize(
    ("tq0_t", "tq0_st"), [(0.5, 0.07), (0.4, 0.15), (0.35, 0.1)], ids=["apart", "crossed", "equal"]
)
def test_a_sheet_with_no_exact_circuit_is_converted_classically(tq0_t, tq0_st):
    machine = generator(xq=1.96, xq_t=0.35, xq_st=0.21875, tq0_t=tq0_t, tq0_st=tq0_st)
    with pytest.warns(emt.EmtWarning, match=r"G\.tq0_st"):
        emt.simulate(plant(machine))
    rotor, s = machine.rotor(OMEGA), 1j * np.geomspace(0.1, 1e4, 30)
    windings = sum(s / (OMEGA * r + s * x) for r, x in rotor.q.windings)
    first, second = s * tq0_t * 0.35 / 1.96, s * tq0_st * 0.21875 / 0.35
    admittance = 1 / 1.96 + (1 / 0.35 - 1 / 1.96) * first / (1 + first)
    admittance += (1 / 0.21875 - 1 / 0.35) * second / (1 + second)
    assert 0.15 + 1 / (1 / rotor.q.mutual + windings) == pytest.approx(1 / admittance, rel=1e-8)


def test_a_sheet_with_an_exact_circuit_gets_no_warning():
    assert not emt.simulate(plant(generator())).warnings
