"""The engine on small circuits of single-phase parts."""

import math

import numpy as np
import pytest

import emt
from emt.model.model import Model
from emt.results.run import run_model
from emt.solver import factor_cache
from tests.helpers import OMEGA, assert_close, case, instants, line, may_warn, unit_source, warns


def source(amplitude=1.0, **fields):
    return emt.VoltageSource("E", between=["n1", "earth"], amplitude=amplitude, **fields)


def resistor(name, first, second, ohms):
    return emt.Resistor(name, between=[first, second], resistance=ohms)


def inductor(name, first, second, henries, **fields):
    return emt.Inductor(name, between=[first, second], inductance=henries, **fields)


def capacitor(name, first, second, farads, **fields):
    return emt.Capacitor(name, between=[first, second], capacitance=farads, **fields)


def switch(first, second, **fields):
    return emt.Switch("S", between=[first, second], **fields)


def alternation(samples):
    """Return the size of what changes its sign from step to step."""
    return np.abs(np.diff(samples, 6)).max() / 64


def test_a_load_current_adds_to_the_decaying_term():
    run = emt.simulate(emt.load("rl_load_current"))
    before, after = (1e4 / complex(ohms, OMEGA * 3.2e-3) for ohms in (4.1, 0.1))
    turning, start = np.exp(1j * OMEGA * run.time), np.exp(1j * OMEGA * 0.022)
    decaying = ((before - after) * start).imag * np.exp(-(run.time - 0.022) * 0.1 / 3.2e-3)
    exact = np.where(run.time < 0.022, (before * turning).imag, (after * turning).imag + decaying)
    assert_close(run["L.i"], exact, 2e-6)
    assert run.measure("L.i.ku") == pytest.approx(np.abs(exact).max() / abs(after), rel=1e-5)


def test_a_capacitance_between_two_inductances_rings():
    la, lb, c, at = 0.01, 0.02, 2e-6, 0.0050003
    parts = (
        source(),
        inductor("La", "n1", "n2", la),
        capacitor("C", "n2", "earth", c),
        inductor("Lb", "n2", "n3", lb),
    )
    run = emt.simulate(case(*parts, switch("n3", "earth", close_at=at), step=1e-6, duration=0.012))
    ringing = 1 / np.sqrt(c * la * lb / (la + lb))
    before, after = 1 / (1 - OMEGA**2 * la * c), lb / (la + lb) / (1 - (OMEGA / ringing) ** 2)
    t = run.time[run.time > at]
    free = np.sin(OMEGA * at) * np.cos(ringing * (t - at)) + OMEGA / ringing * np.cos(
        OMEGA * at
    ) * np.sin(ringing * (t - at))
    assert_close(
        run["n2.v"][run.time > at], after * np.sin(OMEGA * t) + (before - after) * free, 3e-4
    )


@pytest.mark.parametrize("fast_path", [False, True])
def test_an_undisturbed_case_stays_on_its_sine(fast_path):
    parts = (
        unit_source(z0=0.3 + 3j, angle=17),
        line("L", ["hv", "far"], 0.2 + 1j, 0.6 + 3j, c1=2e-5, c0=1e-5, sections=3),
        emt.Load("load", bus="far", voltage=1, p=0.1, q=0.05, neutral="isolated"),
        capacitor("C", "far.a", "far.b", 1e-5),
    )
    run = run_model(Model(case(*parts, duration=1)), fast_path=fast_path)
    basis = np.column_stack([np.sin(OMEGA * run.time), np.cos(OMEGA * run.time)])
    for name in run:
        sine = basis @ np.linalg.lstsq(basis, run[name], rcond=None)[0]
        assert np.abs(run[name] - sine).max() < 1e-10  # of the source's amplitude


def test_sources_of_several_frequencies_start_steady():
    parts = (
        source(2, frequency=0),
        emt.VoltageSource("E3", between=["n2", "n1"], amplitude=1, frequency=150, angle=40),
        emt.CurrentSource("J", between=["n3", "earth"], amplitude=0.5),
        inductor("L", "n2", "n3", 0.01),
        resistor("R", "n3", "earth", 4),
    )
    run = emt.simulate(case(*parts, step=2e-6, duration=0.03))
    third = np.exp(1j * (3 * OMEGA * run.time + np.radians(40))) / (4 + 3j * OMEGA * 0.01)
    first = 0.5 * np.exp(1j * OMEGA * run.time) * 1j * OMEGA * 0.01 / (4 + 1j * OMEGA * 0.01)
    assert_close(run["R.i"], 0.5 + third.imag + first.imag, 1e-6)
    assert_close(run["E.i"], run["L.i"], 1e-12)


def test_capacitors_share_a_dc_voltage_as_after_charging():
    parts = (
        source(3, frequency=0),
        capacitor("C1", "n1", "n2", 1e-6),
        capacitor("C2", "n2", "earth", 2e-6),
    )
    assert_close(emt.simulate(case(*parts))["n2.v"], np.ones(10001), 1e-9)


def test_dc_across_an_inductor_has_no_steady_state():
    ramp = case(source(frequency=0), inductor("L", "n1", "earth", 0.5))
    with pytest.raises(emt.InputError, match=r'no steady state.*start = "zero"'):
        emt.simulate(ramp)
    run = emt.simulate(ramp.replace({"simulation.start": "zero"}))
    assert_close(run["L.i"], 2 * run.time, 1e-9)


@pytest.mark.parametrize("start", ["zero", "steady"])
def test_initial_values(start):
    parts = (
        capacitor("C", "n1", "earth", 1e-4, initial_voltage=3),
        inductor("L", "n1", "earth", 0.1, initial_current=-0.2),
    )
    run = emt.simulate(case(*parts, start=start))
    angle, surge = run.time / np.sqrt(1e-5), np.sqrt(1e3)
    assert_close(run["n1.v"], 3 * np.cos(angle) + 0.2 * surge * np.sin(angle), 1e-4)
    assert [run["n1.v"][0], run["L.i"][0]] == pytest.approx([3, -0.2], rel=1e-10)


def test_a_start_from_rest_shows_the_first_instant():
    parts = (
        source(5, frequency=0),
        resistor("R", "n1", "n2", 10),
        capacitor("C", "n2", "earth", 1e-3),
    )
    run = emt.simulate(case(*parts, start="zero"))
    assert_close(run["R.i"], 0.5 * np.exp(-run.time / 0.01), 1e-6)


@pytest.mark.parametrize("across", [None, 1e3, 1e4, 1e5, 1e8])
@pytest.mark.parametrize("open_at", [0.0123, 0.030001])
def test_nothing_alternates_after_a_switch_opens(across, open_at):
    parts = [
        source(),
        resistor("R", "n1", "n2", 0.3),
        inductor("L", "n2", "n3", 0.01),
        switch("n3", "earth", closed=True, open_at=open_at),
    ]
    run = emt.simulate(case(*parts, *([resistor("P", "n3", "earth", across)] if across else [])))
    (opened,) = instants(run, "open")
    assert np.sin(OMEGA * opened - np.arctan(OMEGA * 0.01 / 0.3)) == pytest.approx(
        0, abs=2e-3 if across else 1e-6
    )
    assert alternation(run["n3.v"][run.time > opened + 5e-5]) < (1e-5 if across else 1e-9)


def test_a_capacitor_switched_onto_an_ideal_source_does_not_ring():
    run = emt.simulate(
        case(source(), switch("n1", "n2", close_at=0.003337), capacitor("C", "n2", "earth", 1e-4))
    )
    after = run.time > 0.003337
    assert_close(run["C.i"][after], 1e-4 * OMEGA * np.cos(OMEGA * run.time[after]), 1e-5)
    assert alternation(run["C.i"][after][3:]) < 1e-10


def test_a_switch_with_no_current_opens_at_once():
    run = emt.simulate(case(source(), switch("n1", "n2", closed=True, open_at=0.001234)))
    assert instants(run, "open") == [0.001234]


def test_a_shorted_ideal_source_is_refused_with_its_time():
    with pytest.raises(emt.InputError, match=r"(E, S|S, E): an ideal source is shorted at 3 ms"):
        emt.simulate(case(source(), switch("n1", "earth", close_at=0.003)))


def test_a_current_source_needs_a_path():
    with pytest.raises(emt.InputError, match="J: its current has no path"):
        emt.simulate(case(emt.CurrentSource("J", between=["n1", "earth"], amplitude=1)))


def test_a_floating_circuit_is_centred_on_earth():
    run = emt.simulate(
        case(
            emt.VoltageSource("E", between=["n1", "n2"], amplitude=2), resistor("R", "n1", "n2", 4)
        )
    )
    assert_close(run["R.i"], np.sin(OMEGA * run.time) / 2, 1e-12)
    assert_close(run["n1.v"], np.sin(OMEGA * run.time), 1e-12)


@pytest.mark.parametrize(
    "example",
    [
        "three_stage_fault",
        "ringing_fault",
        "line_fault",
        "recovery_voltage",
        "double_earth_fault",
        "broken_conductor",
    ],
)
def test_the_fast_path_agrees_with_the_plain_loop(example):
    model = Model(emt.load(example))
    assert model.engine(model.timetable(), model.default_signals(), fast_path=True).is_fast
    plain, fast = (run_model(model, fast_path=choice) for choice in (False, True))
    for name in plain:
        assert_close(fast[name], plain[name], 1e-9)
    assert [e.time for e in fast.events] == pytest.approx([e.time for e in plain.events], abs=1e-11)


def test_the_fast_path_is_chosen_for_small_networks_only():
    def is_fast(sections):
        feeder = line("L", ["hv", "far"], 1j, c1=1e-6, c0=1e-6, sections=sections)
        model = Model(case(unit_source(), feeder))
        return model.engine(model.timetable(), ["L.i.a"]).is_fast

    assert is_fast(2)
    assert not is_fast(200)


def test_a_long_ladder_agrees_with_the_same_one_in_single_parts():
    sections, z, c = 70, 0.1 + 0.3j, 2e-7
    whole = line(
        "L", ["hv", "far"], sections * z, c1=sections * c, c0=sections * c, sections=sections
    )
    ladder = case(
        unit_source(), whole, emt.Fault("F", bus="far", at=0.004, resistance=3), duration=0.01
    )
    parts = [
        source(),
        resistor("Rs", "n1", "n2", 0.07),
        inductor("Ls", "n2", "p0", 1 / OMEGA),
        capacitor("C0", "p0", "earth", c / 2),
    ]
    for k in range(1, sections + 1):
        parts += [
            resistor(f"R{k}", f"p{k - 1}", f"m{k}", z.real),
            inductor(f"L{k}", f"m{k}", f"p{k}", z.imag / OMEGA),
        ]
        parts.append(capacitor(f"C{k}", f"p{k}", "earth", c / 2 if k == sections else c))
    parts += [switch(f"p{sections}", "end", close_at=0.004), resistor("Rf", "end", "earth", 3)]
    with warns("S.i.peak: is"):
        single = emt.simulate(case(*parts, duration=0.01, record=["S.i"]))
    with warns("F.i.b.peak: is"):
        assert_close(emt.simulate(ladder)["F.i.a"], single["S.i"], 1e-9)


def test_a_full_factor_cache_starts_again(monkeypatch):
    roomy = emt.simulate(emt.load("line_fault"))
    monkeypatch.setattr(factor_cache, "_MOST_STATES", 2)
    np.testing.assert_array_equal(emt.simulate(emt.load("line_fault"))["F.i"], roomy["F.i"])


@pytest.mark.parametrize("angle_a_step", [0.3, 1, 1.8, 4])
@pytest.mark.parametrize("offset", [0.001, 0.2, 0.9])
@may_warn("at a finer one")
def test_a_burst_of_events_never_feeds_a_ringing(angle_a_step, offset):
    henries = (1e-5 / angle_a_step) ** 2 / 1e-6
    parts = [
        capacitor("C", "t", "earth", 1e-6, initial_voltage=100),
        inductor("L", "t", "earth", henries),
        source(),
    ]
    for k in range(20):
        parts += [
            emt.Switch(f"S{k}", between=["n1", f"m{k}"], close_at=(10 + k + offset) * 1e-5),
            resistor(f"R{k}", f"m{k}", "earth", 1),
        ]
    run = emt.simulate(case(*parts, duration=0.001))
    energy = 1e-6 * run["t.v"] ** 2 + henries * run["L.i"] ** 2
    assert energy[-1] <= energy[9]


def test_extreme_resistances_side_by_side():
    parts = (
        source(1000),
        resistor("R1", "n1", "n2", 1e9),
        resistor("R2", "n2", "n3", 1e-6),
        resistor("R3", "n3", "earth", 1e9),
    )
    assert emt.simulate(case(*parts)).measure("n3.v.peak") == pytest.approx(500)


@pytest.mark.parametrize("x1", [1e-7, 1e-10, 1e-15, 2.25e-28])
def test_a_grid_that_is_meant_as_infinite_feeds_its_fault(x1):
    plate = {"rating": 4e5, "hv_voltage": 15e3, "lv_voltage": 400, "uk": 0.04, "ur": 0.01}
    network = case(
        emt.Source("grid", bus="hv", voltage=15e3, x1=x1),
        emt.Transformer("T", hv="hv", lv="lv", group="Dyn5", **plate),
        emt.Fault("F", bus="lv"),
        duration=0.2,
    )
    ik, run = 400 / math.sqrt(3) / 0.016, emt.simulate(network)
    assert emt.phasors(network).faults["F"].ik == pytest.approx(ik, rel=1e-6)
    assert run.measure("F.i.final_rms") == pytest.approx(ik, rel=1e-5)
    assert run.measure("grid.i.final_rms") == pytest.approx(ik * 400 / 15e3, rel=1e-5)
