import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import emt
from tests.helpers import OMEGA, assert_close, case, instants, line, may_warn, settled
from tests.references.machine import Machine


def test_arc_voltage_brings_the_zero_forward_as_the_coupled_coils_say():
    machine = emt.load("generator_unloaded")["G"]
    strikes, parting, volts = (1 / 120, 1 / 240, 1 / 240), 0.03, 600
    fault = emt.Fault("F", bus="out", earth=False, delay=dict(zip("abc", strikes, strict=True)))

    def first_zero(arc_voltage):
        breaker = emt.Breaker(
            "CB", between=["gen", "out"], phases="ab", open_at=parting, arc_voltage=arc_voltage
        )
        run = emt.simulate(case(machine, breaker, fault, frequency=60, step=50e-6, duration=0.3))
        return run, min(instants(run, "open"))

    run, zero = first_zero(volts)
    coils = Machine(machine.circuit.given(), 0.003, 0.15, 0.15, 3.7, 120 * math.pi)
    per_unit = volts / (24e3 * math.sqrt(2 / 3))
    exact, exact_zero = coils.solve(
        run.time[::10], strikes, arc=(parting, per_unit * np.array([1, 1, 0]))
    )
    before = run.time[::10] < zero
    assert zero == pytest.approx(exact_zero, abs=1e-5)
    assert_close(
        run["G.i"][:, ::10][:, before] / (555e6 / 24e3 * math.sqrt(2 / 3)), exact[:, before], 1e-3
    )
    assert zero < first_zero(0)[1] - 0.03


def arcing(arc, voltage=110e3, x1=6.35, **fields):
    source = emt.Source("grid", bus="hv", voltage=voltage, x1=x1, r1_x1=0.1)
    return case(
        source, emt.Fault("F", bus="hv", arc=arc, **({"phases": "a"} | fields)), duration=0.3
    )


def test_half_a_metre_at_ten_kiloamperes():
    run = emt.simulate(arcing({"length": 0.5}))
    current, voltage = run.measure("F.i.a.final_rms"), run.measure("hv.v.a.final_rms")
    assert current == pytest.approx(10e3, rel=0.01)
    assert voltage / current == pytest.approx(0.09, rel=0.01)


@pytest.mark.parametrize(
    ("arc", "law"),
    [
        ({"voltage": 700}, lambda i: 700),
        ({"length": 0.5}, lambda i: 900),
        ({"length": 1, "formula": "370/I^0.87"}, lambda i: 370 * i**0.13),
    ],
)
def test_a_fault_arc_matches_an_ode(arc, law):
    run = emt.simulate(arcing(arc, 6.3e3, 0.4, at=0.004).replace({"simulation.duration": 0.06}))

    def slope(t, i):
        emf = 6.3e3 * math.sqrt(2 / 3) * math.sin(OMEGA * t)
        return (emf - 0.04 * i - np.sign(i) * law(np.abs(i))) * OMEGA / 0.4

    after = run.time >= 0.004
    exact = solve_ivp(
        slope, (0.004, 0.0601), [1e-9], t_eval=run.time[after], rtol=1e-9, atol=1e-6, max_step=1e-4
    ).y[0]
    assert_close(run["F.i.a"][after], exact, 2e-4)


def test_an_arc_pauses_while_the_voltage_cannot_feed_it():
    run = emt.simulate(arcing({"voltage": 250}, 400, 0.02))
    paused = np.abs(run["F.i.a"]) < 2e-3
    emf = 400 * math.sqrt(2 / 3) * np.sin(OMEGA * run.time)
    assert 0.1 < paused.mean() < 0.5
    assert np.abs(run["hv.v.a"] - emf)[paused].max() < 1e-2
    assert np.abs(run["hv.v.a"]).max() < 250.01


def test_two_arcs_in_series_act_as_one_and_clear():
    fields = {"phases": "bc", "earth": False, "clear_at": 0.25}
    both = emt.simulate(arcing({"voltage": 400}, 6.3e3, 0.4, **fields))
    one = emt.simulate(
        arcing({"voltage": 800}, 6.3e3 * math.sqrt(3), 0.8, clear_at=0.25).replace(
            {"grid.angle": -90}
        )
    )
    assert_close(both["F.i.b"], one["F.i.a"], 1e-6)
    assert instants(both, "open") == pytest.approx(instants(one, "open") * 2, abs=1e-8)
    assert abs(settled(both, "hv.v.bc")) == pytest.approx(6.3e3 * math.sqrt(2))


def test_a_step_that_does_not_converge_stops_the_run_with_its_time_and_place(monkeypatch):
    monkeypatch.setattr(
        "emt.components.switching.fault._FREE_ARCS", {"370/I^0.87": (370, math.nan)}
    )
    with pytest.raises(emt.SimulationError, match=r"F: a step did not converge at 4\.0\d* ms"):
        emt.simulate(arcing({"length": 1, "formula": "370/I^0.87"}, at=0.004))


@pytest.mark.parametrize("phases", ["a", "bc", "abc"])
@may_warn("hv.v.peak_pu: is", "hv.v.peak_pu: at some points, it still rises")
def test_an_arc_beside_a_capacitance_does_not_depend_on_the_step(phases):
    source = emt.Source("grid", bus="hv", voltage=20e3, x1=1)
    feeder = line("L", ["hv", "far"], 2 + 8j, 6 + 24j, c1=2e-7, c0=1.2e-7)
    fault = emt.Fault("F", bus="hv", phases=phases, earth=phases == "a", arc={"voltage": 300})
    axes = {"simulation.step": [1e-6, 1e-5, 2e-5], "F.at": np.linspace(0.001, 0.011, 21)}
    swept = emt.sweep(
        case(source, feeder, fault, duration=0.06), axes, ["F.i.final_rms", "hv.v.peak_pu"]
    )
    np.testing.assert_allclose(swept["F.i.final_rms"] / swept["F.i.final_rms"][0], 1, atol=1e-3)
    assert swept["hv.v.peak_pu"].max() < 3


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_arcs_side_by_side_the_lower_takes_the_current(order):
    faults = [
        emt.Fault(f"F{volts}", bus="hv", phases="a", arc={"voltage": volts})
        for volts in (100, 1000)
    ]
    run = emt.simulate(case(emt.Source("grid", bus="hv", voltage=20e3, x1=1), *faults[::order]))
    assert run.measure("hv.v.a.final_rms") == pytest.approx(100, rel=1e-3)
