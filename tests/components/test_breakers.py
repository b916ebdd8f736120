import math

import numpy as np
import pytest

import emt
from tests.helpers import OMEGA, assert_close, case, instants, may_warn, settled, unit_source, warns


def clearing(fault=None, breaker=None, *extra, z=0.1 + 1j, **simulation):
    switch = emt.Breaker("CB", between=["hv", "out"], **({"open_at": 0.043} | (breaker or {})))
    return case(
        unit_source(z), switch, emt.Fault("F", bus="out", **(fault or {})), *extra, **simulation
    )


@pytest.mark.parametrize("seed", range(10))
def test_no_pole_chops_current(seed):
    random = np.random.default_rng(seed)
    fault = {"at": random.uniform(0, 0.02), "earth": bool(seed % 2)}
    scatter = dict(zip("abc", random.uniform(0, 0.004, 3), strict=True))
    run = emt.simulate(clearing(fault, {"delay": scatter}))
    for phase in "abc":
        (opened,) = instants(run, "open", f"CB.{phase}")
        time, current = (
            samples[run.time <= opened] for samples in (run.time, run[f"CB.i.{phase}"])
        )
        assert abs(np.polyval(np.polyfit(time[-3:] - opened, current[-3:], 2), 0)) < 1e-6
        assert (
            len(set(np.sign(current[time > 0.043 + scatter[phase]]))) == 1
        )  # it was the first zero
        assert run.measure(f"CB.i.{phase}.arcing_time") == pytest.approx(
            opened - 0.043 - scatter[phase]
        )


def test_the_first_pole_to_clear_recovers_to_one_and_a_half():
    run = emt.simulate(clearing({"earth": False}, {"phases": "a"}))
    assert abs(settled(run, "CB.v.a")) == pytest.approx(1.5, rel=1e-6)
    assert run.measure("CB.v.a.trv_peak") == pytest.approx(1.5, rel=1e-5)
    with warns("its voltage jumps within a step"):
        assert math.isnan(run.measure("CB.v.a.rrrv"))  # with no capacitance it jumps


def test_the_recovery_voltage_of_a_terminal_fault():
    c = 2e-6
    stray = emt.Capacitor("C", between=["hv.a", "earth"], capacitance=c)
    run = emt.simulate(
        clearing(
            {"phases": "a", "angle": 90},
            {"phases": "a", "open_at": 0.012},
            stray,
            z=1j,
            step=5e-7,
            duration=0.018,
        )
    )
    (opened,) = instants(run, "open")
    ringing, t = math.sqrt(OMEGA / c), run.time[run.time > opened] - opened
    exact = -(np.cos(OMEGA * t) - np.cos(ringing * t)) / (1 - (OMEGA / ringing) ** 2)
    assert opened == pytest.approx(0.015, abs=1e-8)
    assert_close(run["CB.v.a"][run.time > opened], exact, 1e-4)
    assert run.measure("CB.v.a.trv_peak") == pytest.approx(np.abs(exact).max(), rel=1e-4)
    assert run.measure("CB.v.a.rrrv") == pytest.approx(np.abs(exact[1:] / t[1:]).max(), rel=1e-4)


def test_the_dc_share_at_contact_parting():
    run = emt.simulate(clearing(z=0.05 + 1j))
    exact = math.sin(math.atan(20)) * math.exp(-OMEGA * 0.05 * 0.043)
    assert run.measure("CB.i.a.dc_share") == pytest.approx(exact, rel=2e-3)


def test_a_pole_that_never_finds_a_zero_is_reported(cli):
    source = emt.Source("grid", bus="hv", voltage=1e4, x1=1, r1_x1=0, x0_x1=0.5)
    stages = emt.Fault("F", bus="out", delay={"b": 0.00606, "c": 0.01333})
    case(source, stages, emt.Breaker("CB", between=["hv", "out"], phases="a", open_at=0.03)).save(
        "stuck.toml"
    )
    assert "CB.a never finds a current zero" in cli("run", "stuck.toml").out
    assert cli("run", "stuck.toml", "--json").json["measures"]["CB.i.a.arcing_time"] is None


def test_reclosing():
    times = {"open_at": [0.02, 0.09], "close_at": 0.06, "delay": {"b": 0.001}}
    run = emt.simulate(clearing({}, times, duration=0.13))
    actions = [e.action for e in run.events if e.name == "CB.b"]
    assert actions == ["part", "open", "close", "part", "open"]
    assert instants(run, "close", "CB.b") == pytest.approx([0.061])


def test_closing_onto_a_fault_is_a_fault_in_stages():
    scatter = {"b": 0.00606, "c": 0.01333}
    closing = emt.load("forgotten_earthing_switch").replace({"CB.delay": scatter})
    assert emt.simulate(closing).measure("F.i.a.ku") == pytest.approx(2.3091, abs=2e-4)


@pytest.mark.parametrize("arc_voltage", [0, 0.1])
def test_one_of_two_parallel_breakers_hands_over_its_current(arc_voltage):
    other = emt.Breaker("other", between=["hv", "out"])
    run = emt.simulate(clearing({}, {"arc_voltage": arc_voltage}, other))
    assert_close(run["F.i"], emt.simulate(clearing({}, {"open_at": []}))["F.i"], 1e-6)
    assert (run.measure("CB.i.arcing_time") < 1e-9) == bool(arc_voltage)


@pytest.mark.parametrize(
    "tiny",
    [
        emt.Impedance("Z", between=["hv", "b"], r=1e-6),
        emt.Impedance("Z", between=["hv", "b"], x=1e-7),
    ],
)
def test_a_tiny_impedance_elsewhere_does_not_make_a_pole_chop(tiny):
    parts = [
        emt.Source("grid", bus="hv", voltage=400e3, x1=10),
        tiny,
        emt.Breaker("CB", between=["b", "c"], open_at=0.022),
    ]
    parts += [
        emt.Load("reactor", bus="c", voltage=400e3, p=1e5, q=1e7),
        emt.Load("stray", bus="c", voltage=400e3, p=0, q=-5e4),
    ]
    assert emt.simulate(case(*parts, duration=0.05, step=2e-6)).measure(
        "c.v.peak_pu"
    ) == pytest.approx(1, abs=2e-3)


def test_a_current_that_jumps_to_the_other_sign_has_no_zero():
    parts = [
        emt.VoltageSource("E", between=["n1", "earth"], amplitude=1),
        emt.Resistor("R", between=["n1", "n2"], resistance=1),
    ]
    parts += [
        emt.Switch("S", between=["n2", "earth"], closed=True, open_at=0.002),
        emt.Switch("J", between=["n2", "n3"], close_at=0.004),
    ]
    parts += [
        emt.Resistor("R2", between=["n3", "n4"], resistance=1),
        emt.VoltageSource("E2", between=["n4", "earth"], amplitude=-3),
    ]
    assert instants(emt.simulate(case(*parts)), "open") == pytest.approx([0.01])


def test_times_can_count_from_the_first_stage_of_a_fault():
    fault = {"at": 0.01, "angle": 270, "delay": {"a": 0.003, "b": 0.001, "c": 0.002}}
    run = emt.simulate(clearing(fault, {"after": "F", "open_at": 0.02, "close_at": 0.06}))
    assert instants(run, "part") == pytest.approx([0.036] * 3)
    assert instants(run, "close", "CB.a") == pytest.approx([0.076])
    with pytest.raises(emt.InputError, match='after: there is no fault "G"'):
        clearing(fault, {"after": "G"})


@pytest.mark.parametrize("phases", ["a", "abc"])
def test_a_fault_with_a_reactance_that_is_on_from_the_start(phases):
    z = 0.1 + 1j + 0.2 + 0.7j
    fault = {"closed": True, "phases": phases, "resistance": 0.2, "reactance": 0.7}
    network = clearing(fault, {"after": "F"})
    run = emt.simulate(network)
    on = run.time < 0.043
    assert_close(run["F.i.a"][on], np.imag(np.exp(1j * OMEGA * run.time[on]) / z), 1e-5)
    assert [run.measure("F.i.a.ku"), run.measure("CB.i.a.dc_share")] == pytest.approx(
        [1, 0], abs=1e-5
    )
    solved = emt.phasors(network)
    assert solved.faults["F"].ik == pytest.approx(1 / abs(z) / math.sqrt(2))
    assert abs(solved.prefault["out.v.a"]) == pytest.approx(1 / math.sqrt(2))


def test_the_last_pole_goes_out_when_its_current_passes_zero_within_a_step():
    """The first to open leaves it only the neutral's current, which reverses in 30 ns."""
    parts = unit_source(neutral={"r": 1e5}), emt.Fault("F", bus="out", delay={"b": 0.003})
    for open_at in np.linspace(0.02, 0.03, 7):
        breaker = emt.Breaker("CB", between=["hv", "out"], open_at=open_at)
        run = emt.simulate(case(*parts, breaker, duration=0.06), ["CB.i.arcing_time"])
        assert run.warnings == []


def test_a_pole_that_is_closed_again_before_a_zero_is_said_to_be():
    breaker = emt.Breaker("CB", between=["s", "r"], open_at=0.001, close_at=0.002)
    load = emt.Load("town", bus="r", voltage=4e5, p=1e8)
    run = emt.simulate(case(emt.Source("grid", bus="s", voltage=4e5, x1=5), breaker, load))
    findings = " ".join(run.summary().findings)
    assert "no current zero between 1.00 ms and its order to close again" in findings
    assert "never" not in findings


def test_so_is_one_that_a_relay_closes_again():
    grid, load = (
        emt.Source("grid", bus="s", voltage=4e5, x1=5),
        emt.Load("town", bus="r", voltage=4e5, p=1e8),
    )
    breaker = emt.Breaker("CB", between=["s", "r"], open_at=0.001, phases="a")
    relay = emt.Relay("R", current="CB.i.a", pickup=1, delay=0.002, closes="CB")
    findings = " ".join(emt.simulate(case(grid, breaker, load, relay)).summary().findings)
    assert "CB.a does not open: it finds no current zero between 1.00 ms and its order" in findings


@pytest.mark.parametrize("seed", range(12))
@may_warn("trv_peak", "rrrv", "trv_time")
def test_the_last_two_poles_go_out_together_beside_capacitances_that_the_step_cannot_follow(seed):
    """Each side rings at over 20 kHz, which takes the second pole through zero at once."""
    random = np.random.default_rng(seed)
    banks = [
        emt.CapacitorBank(f"C{bus}", bus=bus, voltage=math.sqrt(1.5), q=q, neutral="solid")
        for bus, q in zip(("hv", "out"), random.uniform(2e-6, 8e-6, 2), strict=True)
    ]
    fault = {"at": random.uniform(0, 0.02), "earth": False}
    plant = clearing(fault, {"arc_voltage": 0.03}, *banks, step=1e-4)
    coarse, fine = (emt.simulate(plant.replace({"simulation.step": s})) for s in (1e-4, 1e-6))
    for pole in ("CB.a", "CB.b", "CB.c"):
        assert instants(coarse, "open", pole) == pytest.approx(
            instants(fine, "open", pole), abs=2e-5
        )
