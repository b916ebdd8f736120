"""Arresters, against ATP, ODE solutions and closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import emt
from emt.model.model import Model
from emt.results.run import run_case, run_model
from tests.helpers import OMEGA, assert_close, case, line, settled, warns
from tests.references.clamped_ladder import Ladder

SHEET = [["1 A", "582.4 kV"], ["1 kA", "700 kV"], ["10 kA", "800 kV"], ["20 kA", "880 kV"]]
GRID = emt.Source("grid", bus="hv", voltage="400 kV", short_circuit_power="10 GVA")


def atp_line(*more):
    """Benchmark DC-37 as ATP prints it. Its single-phase line is three uncoupled ones here."""
    mile, omega = 1609.344, 2 * math.pi * 60
    per_metre = {"r": 0.306 / mile, "x": omega * 5.82e-3 / mile, "c": 0.012e-6 / mile}
    data = {f"{name}{mode}": value for name, value in per_metre.items() for mode in "10"}
    return case(
        emt.Source("grid", bus="s", voltage=408e3 * math.sqrt(1.5), x1=0, angle=90),
        emt.Line("L", between=["s", "r"], length=200 * mile, model="wave", **data),
        *more,
        frequency=60,
        duration=0.02,
        step=50e-6,
        start="zero",
    )


def test_atps_arrester_at_the_end_of_a_line():
    law = {"voltage": 778e3, "current": 2500, "exponent": 26}
    run = run_case(atp_line(emt.Arrester("A", bus="r", **law)))
    voltage, current = run["r.v.a"], run["A.i.a"]
    assert [voltage.max(), voltage.min()] == pytest.approx([693.011e3, -711.053e3], rel=1e-3)
    assert [current.max(), current.min()] == pytest.approx([123.5, -240.9], rel=0.02)
    assert run_case(atp_line())["r.v.a"].min() == pytest.approx(-884.8e3, rel=5e-3)


@pytest.mark.parametrize("seed", range(10))
def test_several_that_conduct_at_once_match_an_ode_and_balance_their_energy(seed):
    ladder = Ladder(seed)
    run = run_case(ladder.case(0.006, 1e-6))
    voltages, currents, energies = ladder.solve(run.time)
    names, nodes = [f"A{k}" for k in range(len(currents))], range(ladder.size)
    assert (np.abs(currents) > 10).sum(axis=0).max() >= 2
    found = [np.abs(run[f"n{k}.v"]).max() for k in nodes]
    assert found == pytest.approx(np.abs(voltages).max(axis=1), rel=2e-4)
    found = [np.abs(run[f"{name}.i"]).max() for name in names]
    assert found == pytest.approx(np.abs(currents).max(axis=1), rel=5e-3, abs=2e-3)
    taken = [run[f"{name}.energy"][-1] for name in names]
    assert_close(taken, energies[:, -1], 1e-3)

    delivered = np.trapezoid(run["E.v"] * run["E.i"], run.time)
    lost = sum(np.trapezoid(run[f"R{k}.v"] * run[f"R{k}.i"], run.time) for k in nodes)
    stored = sum(
        ladder.inductance[k] * run[f"L{k}.i"][-1] ** 2
        + ladder.capacitance[k] * run[f"n{k}.v"][-1] ** 2
        for k in nodes
    )
    assert sum(taken) == pytest.approx(delivered - lost - stored / 2, rel=1e-3)


@pytest.mark.parametrize("count", [1, 3])
def test_a_forced_current_gives_the_data_sheets_points_and_straight_lines_between(count):
    parts = [emt.Arrester(f"A{k}", between=["n", "earth"], curve=SHEET) for k in range(count)]
    source = emt.CurrentSource("I", between=["n", "earth"], amplitude=30e3 * count)
    run = run_case(case(source, *parts, duration=0.02, start="zero"))
    current = 30e3 * np.sin(OMEGA * run.time)
    beyond = 880e3 * 2 ** (math.log(880 / 800) / math.log(2))
    points = np.log([[1, 1e3, 10e3, 20e3, 40e3], [582.4e3, 700e3, 800e3, 880e3, beyond]])
    inside = np.abs(current) > 500
    expected = np.sign(current) * np.exp(np.interp(np.log(np.abs(current) + 1e-9), *points))
    assert_close(run["A0.v"][inside], expected[inside], 1e-3)
    assert_close(run["A0.i"][inside], current[inside], 1e-4)


@pytest.mark.parametrize("exponent", [10, 50, 1000])
def test_behind_a_bare_coil_it_goes_out_with_no_ringing_and_no_spike(exponent):
    run = run_case(
        case(
            emt.VoltageSource("E", between=["s", "earth"], amplitude=150e3),
            emt.Inductor("L", between=["s", "n"], inductance=0.05),
            emt.Arrester("A", between=["n", "earth"], voltage=1e5, current=1e3, exponent=exponent),
            duration=0.02,
            start="zero",
        )
    )

    def slope(t, current):
        clamp = 1e5 * (max(current[0], 1e-9) / 1e3) ** (1 / exponent)
        return [(150e3 * np.sin(OMEGA * t) - clamp) / 0.05]

    start = math.asin((1e-3 / 1e3) ** (1 / exponent) / 1.5) / OMEGA
    peak = solve_ivp(slope, (start, 8.5e-3), [1e-3], max_step=2e-6).y.max()
    assert [run["A.i"].max(), -run["A.i"].min()] == pytest.approx([peak] * 2, rel=2e-3)
    assert np.abs(run["A.v"]).max() == pytest.approx(1e5 * (peak / 1e3) ** (1 / exponent), rel=1e-3)
    if exponent > 10:
        idle = np.convolve(np.abs(run["A.i"]) < 1e-3, np.ones(5), "same") == 5
        assert idle[1000:1200].any()
        assert_close(run["A.v"][idle], run["E.v"][idle], 1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_steep_curves_beside_anything_converge_and_hold_the_voltage(seed):
    random = np.random.default_rng(seed)
    study = emt.load(
        ["generator_breaker_arc", "arcing_earth_fault", "travelling_wave", "arc_fault"][seed % 4]
    )
    buses = list(dict.fromkeys(bus for part in study.components for bus in part.buses))
    layout, parts = Model(study).layout, []
    for k, bus in enumerate(2 * buses):
        level = layout.rated_voltage(bus) * math.sqrt(2 / 3) * random.uniform(1, 1.03)
        law = {"voltage": level, "current": 100, "exponent": random.choice([20, 50, 300])}
        parts.append(emt.Arrester(f"A{k}", bus=bus, **law))
    coarse, run = (
        run_case(case(*study.components, *parts, frequency=study.frequency, step=step))
        for step in (200e-6, 5e-6)
    )
    assert np.isfinite(coarse["A0.i"]).all()
    assert max(run[f"{part.name}.energy"].max() for part in parts) > 0
    for part in parts:
        voltage, current = (np.abs(run[f"{part.name}.{name}"]).max() for name in "vi")
        assert voltage < 1.02 * part.voltage * (max(current, 100) / 100) ** (1 / part.exponent)


def energised_line(*more):
    return case(
        GRID,
        emt.Breaker("CB", between=["hv", "s"], closed=False, close_at=0.025),
        line("L", ["s", "r"], 6 + 60j, c1=2e-6, c0=2e-6, sections=2),
        *more,
    )


def test_below_its_level_it_is_linear_in_time_and_in_the_phasors():
    study = case(GRID, emt.Arrester("A", bus="hv", curve=SHEET))
    run = emt.simulate(study)
    phasor = emt.phasors(study).prefault["A.i.a"] * math.sqrt(2)
    assert 1e-5 < abs(phasor) < 1e-3
    assert settled(run, "A.i.a") == pytest.approx(phasor, rel=1e-5)
    assert not run["A.energy"].any()
    assert not run.warnings
    assert run.check.is_resolved


def test_the_fast_path_and_the_dense_step_give_way_while_it_conducts():
    low = emt.Arrester("A", bus="gen", voltage=24e3, current=10, exponent=25)
    machine = emt.load("generator_breaker")
    for study in (
        energised_line(emt.Arrester("A", bus="r", curve=[["1 A", "450 kV"], ["1 kA", "540 kV"]])),
        case(*machine.components, low, frequency=60, step=50e-6, duration=0.2),
    ):
        quick, plain = (run_model(Model(study), [], ["A.energy"], fast) for fast in (True, False))
        assert plain["A.energy"].max() > 0.01
        for name in plain:
            assert_close(quick[name], plain[name], 1e-7)  # only leakage holds the machine to earth


def test_a_study_and_the_table_give_its_energy():
    study = energised_line(emt.Arrester("A", bus="r", voltage=550e3, current=1e3, exponent=30))
    levels = [500e3, 550e3, 2e6]
    swept = emt.sweep(study, {"A.voltage": levels}, ["A.energy.peak", "r.v.peak"])
    run = emt.simulate(study)
    energy = np.trapezoid(run["A.v"] * run["A.i"], run.time).max()
    assert swept["A.energy.peak"][1] == pytest.approx(energy, rel=1e-3)
    assert swept["A.energy.peak"][0] > energy > swept["A.energy.peak"][2] == 0
    table = next(table for table in run.summary().tables if table.title.startswith("Varistors"))
    assert table.rows[0][::3] == ["A", f"{swept['A.energy.peak'][1] / 1e3:.4g} kJ"]


def test_a_step_that_misses_its_current_is_warned_of():
    study = energised_line(emt.Arrester("A", bus="r", voltage=550e3, current=1e3, exponent=30))
    fine = emt.simulate(study.replace({"simulation.step": 2e-6}), "A.i.peak")
    with warns("A.i.peak: is"):
        coarse = emt.simulate(study.replace({"simulation.step": 200e-6}), "A.i.peak")
    assert not fine.warnings
    assert abs(coarse.measure("A.i.peak") / fine.measure("A.i.peak") - 1) > 0.02
    assert "A.i.peak" in coarse.warnings[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"curve": [["1 A", "600 kV"], ["1 kA", "590 kV"]]}, "A.curve: does not rise from 1 A"),
        ({"curve": [["1 kA", "600 kV"], ["1 A", "700 kV"]]}, "A.curve: does not rise"),
        ({"curve": [["1 A", "600 kV"]]}, "A.curve: give two or more points"),
        ({"curve": ["1 A", "600 kV"]}, "A.curve: give two or more points"),
        ({"curve": [["600 kV", "1 A"], ["700 kV", "2 A"]]}, "A.curve: .* is not a current"),
        ({"voltage": "700 kV", "current": "1 kA"}, "A.exponent: is missing"),
        ({"curve": SHEET, "exponent": 20}, "A.exponent: cannot be given beside"),
        ({"voltage": "700 V", "current": "1 kA", "exponent": 25}, "A.voltage: would be a short"),
    ],
)
def test_a_bad_curve_is_refused_by_name(fields, message):
    with pytest.raises(emt.InputError, match=message):
        emt.simulate(case(GRID, emt.Arrester("A", bus="hv", **fields)))


def test_one_that_conducts_in_service_is_warned_of_also_on_a_dead_bus_or_between_phases():
    law = {"voltage": 350e3, "current": 1e3, "exponent": 25}
    dead = run_case(energised_line(emt.Arrester("A", bus="r", **law)))
    assert dead.warnings[0].startswith("A.voltage: would conduct 180 A at the rated peak of 326.6")
    across = emt.Arrester("A", between=["hv.a", "hv.b"], curve=[["1 A", "500 kV"], SHEET[1]])
    assert "A.curve: conducts heavily at the 565.7 kV" in run_case(case(GRID, across)).warnings[0]


def test_its_current_gets_no_ku_and_no_finding():
    arrester = emt.Arrester("A", bus="r", voltage=550e3, current=1e3, exponent=30)
    study = energised_line(arrester, emt.Fault("F", bus="hv", phases="a", at=0.06, resistance=300))
    run = emt.simulate(study.replace({"simulation.record": "A.i"}))
    assert run.measure("A.i.peak") > 100
    with warns("ku: has no value"):
        assert np.isnan(run.measure("A.i.ku"))
    assert not any("A.i" in finding for finding in run.summary().findings)


def test_a_few_milliamperes_get_no_warning_about_the_step():
    scatter = {"CB.angle": 141.907, "CB.close_delay.b": 2.41e-3, "CB.close_delay.c": 1.431e-3}
    run = emt.simulate(emt.load("line_reclosing_arresters").replace(scatter), "A.energy.peak")
    assert 0 < run.measure("A.energy.peak") < 1
    assert not run.warnings


@pytest.mark.parametrize(
    "fields",
    [
        {"voltage": 340e3, "current": 1e-3, "exponent": 25},
        {"curve": [[1e-6, 100e3], [1e-4, 300e3], [1e-2, 400e3], [1e3, 600e3]]},
    ],
)
def test_a_leakage_below_a_milliampere_is_idle_however_the_curve_is_given(fields):
    run = emt.simulate(case(GRID, emt.Arrester("A", bus="hv", **fields)))
    assert not run.warnings
    assert not run.data.was_beyond_level
