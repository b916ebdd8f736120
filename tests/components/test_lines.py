import math

import numpy as np
import pytest

import emt
from tests.helpers import OMEGA, TO_PHASES, assert_close, case, settled, warns

OVERHEAD = {"r1": 0.06e-3, "x1": 0.33e-3, "c1": 11e-12, "r0": 0.3e-3, "x0": 1.05e-3, "c0": 7e-12}


def test_a_wave_follows_the_lattice_diagram():
    surge, delay, step = 400, 1.234e-4, 1e-6
    data = {"r": 0, "x": OMEGA * surge * delay, "c": delay / surge}
    per_metre = {f"{part}{k}": value for part, value in data.items() for k in "10"}
    parts = (
        emt.VoltageSource("E", between=["n1", "earth"], amplitude=1, frequency=0),
        emt.Resistor("R1", between=["n1", "near.a"], resistance=100),
        emt.Line("L", between=["near", "far"], length=1, model="wave", **per_metre),
        emt.Resistor("R2", between=["far.a", "earth"], resistance=1200),
    )
    run = emt.simulate(case(*parts, start="zero", step=step, duration=12 * delay))
    launched, near, far = surge / (surge + 100), -0.6, 0.5
    levels = np.cumsum([launched * (1 + far) * (near * far) ** k for k in range(5)])
    assert np.interp(2 * delay * np.arange(1, 6), run.time, run["far.v.a"]) == pytest.approx(
        levels, abs=1e-9
    )
    assert not run["far.v.a"][run.time < delay - step].any()
    assert run["far.v.a"][math.ceil(delay / step)] == pytest.approx(levels[0])


@pytest.mark.parametrize("sections", [1, 7])
def test_a_front_on_a_lossy_line_rises_within_one_step(sections):
    surge, delay, resistance, step = 400, 1.2345e-3, 120, 1e-5
    data = {"r": resistance, "x": OMEGA * surge * delay, "c": delay / surge}
    per_metre = {f"{part}{k}": value for part, value in data.items() for k in "10"}
    parts = (
        emt.VoltageSource("E", between=["near.a", "earth"], amplitude=1, frequency=0),
        emt.Line(
            "L", between=["near", "far"], length=1, model="wave", sections=sections, **per_metre
        ),
    )
    run = emt.simulate(case(*parts, start="zero", step=step, duration=1.1 * delay))
    arrival = math.ceil(delay / step)
    assert not run["far.v.a"][: arrival - 1].any()
    # The telegrapher's front, doubled at the open end
    assert run["far.v.a"][arrival] == pytest.approx(2 * math.exp(-resistance / 2 / surge), rel=2e-3)


def long_line(length, frequency, data, zf):
    """Return the exact currents into a line whose far end has an earth fault on phase a."""
    omega = 2 * np.pi * frequency
    z = np.array([complex(data[f"r{k}"], data[f"x{k}"]) for k in "011"])
    y = np.array([1j * omega * data[f"c{k}"] for k in "011"])
    angle, surge, emf = np.sqrt(z * y) * length, np.sqrt(z / y), np.array([0, 1, 0])
    inner, open_circuit = surge * np.tanh(angle), emf / np.cosh(angle)
    current = open_circuit.sum() / (inner.sum() + 3 * zf)
    voltage = open_circuit - inner * current
    return TO_PHASES @ (
        voltage * np.sinh(angle) / surge + current * np.cosh(angle)
    ), TO_PHASES @ voltage


@pytest.mark.parametrize(
    ("length", "frequency"), [(20e3, 50), (150e3, 60), (400e3, 50), (900e3, 50)]
)
@pytest.mark.parametrize("model", [{"model": "wave"}, {"sections": 40}])
def test_the_steady_state_is_that_of_the_long_line(length, frequency, model):
    parts = (
        emt.Source("grid", bus="near", voltage=math.sqrt(1.5), x1=0),
        emt.Line("L", between=["near", "far"], length=length, **OVERHEAD, **model),
        emt.Resistor("R", between=["far.a", "earth"], resistance=15),
    )
    run = emt.simulate(case(*parts, frequency=frequency, duration=0.04))
    currents, voltages = long_line(length, frequency, OVERHEAD, 15)
    assert_close(settled(run, "L.i"), currents, 3e-4)
    assert_close(settled(run, "far.v"), voltages, 3e-4)


def faulted_line(position, model, **simulation):
    return case(
        emt.Source("grid", bus="near", voltage=220e3, x1=8),
        emt.Line("L", between=["near", "far"], length=120e3, **OVERHEAD, **model),
        emt.Load("load", bus="far", voltage=220e3, p=100e6),
        emt.Fault("F", line="L", position=position, phases="a", at=0.004, resistance=10),
        **simulation,
    )


def test_waves_and_many_pi_sections_give_the_same_fault_current():
    wave, pi = (
        emt.simulate(faulted_line(0.37, m, duration=0.03, step=2e-6), "F.i.a.final_rms")
        for m in ({"model": "wave"}, {"sections": 100})
    )
    # The charge, as a ladder rounds each front and rings after it.
    assert_close(np.cumsum(wave["F.i.a"]), np.cumsum(pi["F.i.a"]), 5e-4)


def test_a_section_shorter_than_a_step_becomes_a_pi_and_says_so():
    with pytest.warns(
        emt.EmtWarning, match=("L: a wave crosses a section of 1.2 km in less than one step")
    ):
        emt.simulate(faulted_line(0.01, {"model": "wave"}))


def test_the_position_can_be_swept_from_end_to_end():
    positions = np.array([0, 1e-4, 0.01, 0.5, 0.99, 1])
    with warns("so it is a pi section"):
        wave, pi = (
            emt.sweep(
                faulted_line(0.5, model, duration=0.3), {"F.position": positions}, "F.i.a.final_rms"
            )["F.i.a.final_rms"]
            for model in ({"model": "wave"}, {"sections": 6})
        )
    np.testing.assert_allclose(wave, pi, rtol=1e-3)
    assert (np.diff(pi) < 0).all()


def test_an_undisturbed_network_of_all_parts_has_no_transient():
    plate = {"rating": 100e6, "hv_voltage": 220e3, "lv_voltage": 21e3, "uk": 0.12, "ur": 0.004}
    parts = (
        emt.Source("grid", bus="hv", voltage=220e3, x1=8, neutral={"x": 3}),
        emt.Breaker("CB", between=["hv", "near"]),
        emt.Line("wave", between=["near", "far"], length=77e3, model="wave", g0=1e-11, **OVERHEAD),
        emt.Line("pi", between=["near", "far"], length=90e3, sections=3, **OVERHEAD),
        emt.Transformer("T", hv="far", lv="lv", **plate),
        emt.EarthingTransformer("Z", bus="lv", x0=20, neutral={"r": 30}),
        emt.Impedance("joint", between=["lv", "bar"], r={"a": 0.5}, x=0.2),
        emt.Load("load", bus="bar", voltage=20e3, p=60e6, q=20e6),
    )
    run = emt.simulate(
        case(*parts, duration=0.2, record=["CB.i", "wave.i_out", "far.v", "T.i", "bar.v", "Z.n.v"])
    )
    for name in run:
        assert_close(run[name][-2001:], run[name][:2001], 1e-9)


def test_waves_that_outrun_light_are_warned_of():
    data = {"r1": 3e-5, "x1": 3e-4, "r0": 2e-4, "x0": 9e-4, "c1": 9e-15, "c0": 5e-15}
    line = emt.Line("L", between=["s", "r"], length=3e5, model="wave", **data)
    assert "outrun light" in dict(line.doubts([]))["c1"]
    real = emt.Line("L", between=["s", "r"], length=3e5, model="wave", **data | {"c1": 9e-12})
    assert not list(real.doubts([]))
