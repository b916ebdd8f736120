"""Fuses, and the energy of a fault's arc."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import emt
from emt.results.run import run_case
from tests.helpers import OMEGA, case, instants, warns

CREST, Z = 400 * math.sqrt(2 / 3), 0.002 + 0.008j
CURVE = [(200, 100), (400, 2), (1000, 0.05)]


def board(*more, fuse=(), duration=0.03, step=1e-5, **fault):
    fuse = {"melting_i2t": "20000 A2s", "arc_voltage": 600, **dict(fuse)}
    return case(
        emt.Source("grid", bus="lv", voltage=400, x1=Z.imag, r1_x1=Z.real / Z.imag),
        emt.Fuse("FU", between=["lv", "out"], **fuse),
        emt.Fault("F", **{"bus": "out", "phases": "a", "at": 0.001, **fault}),
        *more,
        duration=duration,
        step=step,
    )


def driven(angle, since, current=0.0, against=0.0):
    """The loop's current from an instant on, with a constant voltage against it."""

    def steady(t):
        return CREST / abs(Z) * math.sin(OMEGA * t + angle - np.angle(Z)) - against / Z.real

    rate = OMEGA * Z.real / Z.imag
    return lambda t: steady(t) + (current - steady(since)) * math.exp(-rate * (t - since))


@pytest.mark.parametrize("angle", [20, 60, 90, 130])
def test_the_cut_off_current_and_the_let_through_are_those_of_the_closed_form(angle):
    before = driven(math.radians(angle), 0.0)
    melts = brentq(lambda t: quad(lambda x: before(x) ** 2, 0, t)[0] - 20000, 0, 0.004, xtol=1e-14)
    arcing = driven(math.radians(angle), melts, before(melts), 600)
    clears = brentq(arcing, melts, melts + 0.003)
    run = run_case(board(angle=angle))
    assert instants(run, "part") == pytest.approx([run.origin + melts], abs=1e-7)
    assert instants(run, "open") == pytest.approx([run.origin + clears], abs=2e-7)
    assert run.measure("FU.i.a.cut_off") == pytest.approx(before(melts), rel=1e-3)
    let_through = 20000 + quad(lambda t: arcing(t) ** 2, melts, clears)[0]
    assert run.measure("FU.i.a.i2t") == pytest.approx(let_through, rel=1e-3)


@pytest.mark.parametrize("current", [190, 400, 700, 1200, 5000])
def test_with_a_curve_a_steady_current_melts_it_at_the_time_of_that(current):
    resistance = math.sqrt((400 / math.sqrt(3) / current) ** 2 - Z.imag**2) - Z.real
    study = board(fuse={"curve": CURVE}, resistance=resistance, duration=2.2, step=1e-4)
    melts = instants(run_case(study), "part") or [math.inf]
    along = 2 * (700 / 400) ** (math.log(0.025) / math.log(2.5))
    expected = {190: math.inf, 400: 2, 700: along, 1200: 0.05 / 1.2**4, 5000: 2e4 / 5000**2}[
        current
    ]
    assert study["FU"].time_at(current) == pytest.approx(expected)
    assert melts[0] - 0.001 == pytest.approx(expected, abs=0.005, rel=0.005)


def test_a_curve_leaves_the_cut_off_of_a_heavy_fault_as_it_is():
    plain, curved = (run_case(board(angle=70, fuse=fuse)) for fuse in ({}, {"curve": CURVE}))
    assert curved.measure("FU.i.cut_off") == pytest.approx(plain.measure("FU.i.cut_off"), rel=1e-4)
    (row,) = next(table.rows for table in plain.summary().tables if table.title == "Fuses")
    assert row[2] == emt.units.show(plain.measure("FU.i.cut_off"), "A")


def test_a_load_that_would_melt_a_fuse_with_no_curve_is_warned_of():
    load = emt.Load("P", bus="out", voltage=400, p=1e5)
    with warns("FU.curve: is missing, so nothing cools it"):
        emt.simulate(board(load, duration=0.1, at=0.09))
    run = emt.simulate(
        board(load, fuse={"curve": CURVE}, duration=1.5, step=5e-5, at=1.49), "FU.i.a.i2t"
    )
    assert min(instants(run, "part")) > 1.49


def test_its_settings_can_be_swept():
    heats = [5e3, 2e4, 8e4]
    swept = emt.sweep(board(angle=70), {"FU.melting_i2t": heats}, "FU.i.cut_off", workers=1)
    alone = [
        run_case(board(angle=70, fuse={"melting_i2t": h})).measure("FU.i.cut_off") for h in heats
    ]
    assert swept["FU.i.cut_off"] == pytest.approx(alone, rel=1e-9)


def test_a_curve_that_does_not_fall_is_refused():
    with pytest.raises(emt.InputError, match=r"FU\.curve: does not fall from 200 A to 400 A"):
        board(fuse={"curve": [(200, 1), (400, 2)]})


def test_a_fault_takes_the_energy_of_its_arcs_and_its_resistances():
    fault = emt.Fault("F", bus="lv", at=0.003, clear_at=0.04, phases="ab", arc={"voltage": 40})
    study = case(board()["grid"], fault).replace(
        {"F.resistance": 0.003, "F.earth_resistance": 0.01}
    )
    run = emt.simulate(study, "F.energy")
    currents, step = run["F.i"], run.time[1]
    power = (40 * np.abs(currents) + 0.003 * currents**2).sum(axis=0) + 0.01 * run["F.i.res"] ** 2
    assert run.measure("F.energy") == pytest.approx(power.sum() * step, rel=1e-4)
    assert run["F.energy"][-1] == pytest.approx(run.measure("F.energy"))
    assert emt.simulate(case(board()["grid"], emt.Fault("F", bus="lv"))).measure("F.energy") == 0


@pytest.mark.parametrize("current", [500, 800, 1000, 1100])
@pytest.mark.parametrize("angle", [0, 50, 90])
def test_it_melts_when_the_current_has_brought_the_heat_of_its_curve(current, angle):
    """With no lag, though it cannot know the RMS from the first instant."""
    curve = [[200, 100], [400, 2], [800, 0.1]]
    run = run_case(
        case(
            emt.Source("grid", bus="s", voltage=11e3, x1=0),
            emt.Fuse("FU", between=["s", "hv"], melting_i2t=3e4, arc_voltage=22e3, curve=curve),
            emt.Fault(
                "F", bus="hv", phases="a", at=0.001, angle=angle, resistance=11e3 / 3**0.5 / current
            ),
            duration=0.9 if current < 800 else 0.14,
            step=5e-5,
        )
    )
    time = np.linspace(0, 1, 200_001)
    start = 2 * math.radians(angle)
    heat = time - (np.sin(200 * np.pi * time + start) - math.sin(start)) / (200 * np.pi)
    expected = np.interp(run.case["FU"].time_at(current), heat, time)
    assert instants(run, "part")[0] - run.origin == pytest.approx(expected, rel=2e-3, abs=2e-4)


def test_a_window_that_ends_on_a_sample_leaves_the_cut_off_as_it_is():
    run = run_case(emt.load("fuse").replace({"simulation.step": 1e-5}))
    for end in ("3ms", "3.3ms", "4.7ms", "5.004ms"):
        assert run.measure(f"FU.i.cut_off@1ms:{end}") == run.measure("FU.i.cut_off")


@pytest.mark.parametrize("step", [2e-5, 5e-5, 1e-4, 2e-4])
def test_one_that_does_not_melt_leaves_the_envelopes_as_they_are(step):
    curve = [[200, 300], [600, 5], [3000, 0.15]]
    run = run_case(
        case(
            emt.Source("grid", bus="s", voltage=12e3, x1=3.5, r1_x1=0.33),
            emt.Fuse("FU", between=["s", "hv"], melting_i2t=3e5, arc_voltage=18e3, curve=curve),
            emt.Fault("F", bus="hv", phases="a", at=0.01, angle=0),
            step=step,
        )
    )
    since = np.clip(run.time - run.origin, 0, None)
    offset = np.sin(np.arctan(1 / 0.33)) * np.exp(-0.33 * 100 * np.pi * since)
    assert run["F.i.a.asymmetry"][since > 0] == pytest.approx(offset[since > 0], abs=5e-3)
