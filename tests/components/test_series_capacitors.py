"""Series capacitors, with their varistors and bypasses."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import emt
from tests.helpers import OMEGA, assert_close, case, instants, warns


def test_a_fault_behind_a_series_capacitor_rings_as_the_closed_form_says():
    network = case(
        emt.Source("grid", bus="near", voltage=400e3, angle=90, x1=40, r1_x1=0),
        emt.SeriesCapacitor("C", between=["near", "far"], x=10),
        emt.Fault("F", bus="far"),
        duration=0.1,
    )
    run = emt.simulate(network)
    angle = 100 * math.pi * run.time  # it resonates at sqrt(10 / 40) of the power frequency
    expected = 400e3 * math.sqrt(2 / 3) / 30 * (np.sin(angle) - 0.5 * np.sin(0.5 * angle))
    assert_close(run["F.i.a"], expected, 1e-4)


def protected(**fields):
    """A fault behind a capacitor of 5 ohm, in a loop of 20 ohm with no coupling."""
    varistor = {"voltage": 60e3, "current": 10e3, "exponent": 30}
    return case(
        emt.Source("grid", bus="hv", voltage=400e3, x1=20, r1_x1=0.05),
        emt.SeriesCapacitor("C", between=["hv", "far"], x=5, varistor=varistor, **fields),
        emt.Fault("F", bus="far", phases="a"),
        duration=0.06,
    )


def test_its_varistor_and_bypass_match_an_ode():
    def rates(t, state, bypassed):
        current, voltage, _ = state
        drawn = np.sign(voltage) * 10e3 * min(abs(voltage) / 60e3, 2) ** 30
        driving = 400e3 * np.sqrt(2 / 3) * np.sin(OMEGA * t) - current - voltage
        return driving * OMEGA / 20, (current - drawn) * 5 * OMEGA * (not bypassed), voltage * drawn

    def full(t, state, bypassed):
        return state[2] - 15e6

    full.terminal, tight = True, {"rtol": 1e-9, "atol": 1e-6, "dense_output": True}
    before = solve_ivp(rates, (0, 0.06), [0, 0, 0], "LSODA", events=full, args=[False], **tight)
    closing = before.t[-1]
    after = solve_ivp(rates, (closing, 0.06), before.y[:, -1] * [1, 0, 1], args=[True], **tight)
    run = emt.simulate(protected(bypass_energy="15 MJ"))
    early = run.time < closing
    expected = np.hstack([before.sol(run.time[early]), after.sol(run.time[~early])])
    assert instants(run, "bypass") == pytest.approx([closing], abs=1e-7)
    for name, waveform in zip(("i", "v", "energy"), expected, strict=True):
        assert_close(run[f"C.{name}.a"], waveform, 5e-4)
    assert_close(run["C.i_bypass.a"][~early], expected[0, ~early], 5e-4)
    assert (run.data.states()["C.a.bypass"] == ~early).all()
    assert run.summary().tables[-1].rows[0][3:] == ["15 MJ", f"a at {1e3 * closing:.2f} ms"]


def test_the_phasors_say_that_they_leave_a_conducting_varistor_out_and_ku_has_no_value():
    with warns("would conduct"):
        assert "C.varistor.voltage: would conduct" in emt.phasors(protected()).warnings[0]
    with warns("ku: has no value"):
        assert np.isnan(emt.simulate(protected()).measure("F.i.a.ku"))
    idle = protected().replace({"C.varistor.voltage": 600e3})
    assert not emt.phasors(idle).warnings
    assert emt.simulate(idle).measure("F.i.a.ku") > 1


def test_a_bypass_needs_a_varistor():
    with pytest.raises(emt.InputError, match=r"C\.varistor: is missing"):
        emt.SeriesCapacitor("C", between=["hv", "far"], x=5, bypass_energy="1 MJ")
