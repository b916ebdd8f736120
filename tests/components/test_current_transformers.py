"""Current transformers, against the PSRC's model and the flux that a fault asks for."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import emt
from tests.helpers import PUBLISHED, assert_close, case, warns

PSRC = {"ratio": 240, "burden": 4, "burden_x": 2, "saturation_voltage": 400}


def offset_fault(*parts, angle=0, at=0, **simulation):
    """12 kA in phase a, fully offset, with X/R = 12."""
    x = 10e3 / 12e3 / math.hypot(1, 1 / 12)
    shift = math.degrees(math.atan(12)) - 90 + angle
    grid = emt.Source("grid", bus="hv", voltage=10e3 * 3**0.5, x1=x, r1_x1=1 / 12, angle=shift)
    return case(
        grid, emt.Fault("F", bus="hv", phases="a", at=at), *parts, frequency=60, **simulation
    )


@pytest.mark.parametrize("row", PUBLISHED["current_transformer"]["rows"])
def test_the_psrc_case(row):
    core = emt.CurrentTransformer("CT", current="F.i", remanence=row["remanence"], **PSRC)
    run = emt.simulate(offset_fault(core))
    assert run.measure("CT.i.a.saturation_time") == pytest.approx(row["saturation_time"], abs=1e-5)
    assert run.measure("CT.i.a.max@0:12ms") == pytest.approx(row["first_peak"], rel=1e-3)
    found = [run.measure(f"CT.i.a.fundamental.value@{k / 60}s") for k in range(1, 7)]
    assert found == pytest.approx(row["fundamentals"], rel=1e-3)
    assert run.measure("CT.i.saturation_time") == run.measure("CT.i.a.saturation_time")
    assert run.readings(["CT.i.b.saturation_time"])["CT.i.b.saturation_time"].value == math.inf
    assert not run.warnings


@pytest.mark.parametrize("seed", range(4))
def test_random_cores_match_an_ode(seed):
    random = np.random.default_rng(seed)
    burden, winding, x, volts, power, remanence = random.uniform(
        [0.5, 0.2, 0, 100, 10, -0.5], [5, 1, 2, 400, 30, 0.5]
    )
    x *= seed % 2
    fields = {"burden": burden, "winding_resistance": winding, "burden_x": x, "exponent": power}
    core = emt.CurrentTransformer(
        "CT",
        current="F.i.a",
        ratio="1200/5",
        saturation_voltage=volts,
        remanence=remanence,
        **fields,
    )
    run, omega = emt.simulate(offset_fault(core, step=5e-6)), 120 * math.pi
    peak = 10 / np.sqrt(np.mean(np.abs(np.sin(np.linspace(0, np.pi, 9999)[1:])) ** (2 * power)))

    def rate(angle, flux):
        ideal = math.sqrt(2) * 50 * (math.exp(-angle / 12) - math.cos(angle))
        slope = math.sqrt(2) * 50 * (math.sin(angle) - math.exp(-angle / 12) / 12)
        drive = (burden + winding) * (ideal - peak * np.sign(flux) * abs(flux) ** power) + x * slope
        return drive / (math.sqrt(2) * volts + x * peak * power * abs(flux) ** (power - 1))

    angles = omega * run.time
    options = {"t_eval": angles, "rtol": 1e-9, "atol": 1e-11, "max_step": 0.1}
    flux = solve_ivp(rate, angles[[0, -1]], [remanence], "LSODA", **options).y[0]
    assert_close(run["CT.flux"], flux, 1e-3)
    assert_close(
        run["CT.i"], run["F.i.a"] / 240 - peak * np.sign(flux) * np.abs(flux) ** power, 3e-3
    )


def test_it_does_not_load_the_network():
    core = emt.CurrentTransformer("CT", current="F.i", **PSRC)
    assert_close(emt.simulate(offset_fault(core))["F.i"], emt.simulate(offset_fault())["F.i"], 1e-4)


def test_a_high_remanence_waits_for_the_fault():
    core = emt.CurrentTransformer("CT", current="F.i", remanence=0.8, **PSRC)
    early, late = (emt.simulate(offset_fault(core, at=at, duration=0.6)) for at in (0, 0.5))
    assert late["CT.flux"][:, 49999] == pytest.approx(0.8)
    name = "CT.i.saturation_time"
    assert late.measure(name) == pytest.approx(early.measure(name), rel=1e-4)


def test_saturation_delays_a_relay_that_reads_it():
    def trip(volts):
        core = emt.CurrentTransformer("CT", current="F.i", **PSRC | {"saturation_voltage": volts})
        run = emt.simulate(offset_fault(core, emt.Relay("R", current="CT.i.a", pickup=40)))
        reached = run.time[(run["CT.i.a.fundamental"] >= 40).argmax()]
        assert run.measure("R.trip_time") == pytest.approx(reached, abs=3e-5)
        return reached

    assert trip(40e3) < 1 / 60
    assert 4 / 60 < trip(400) < 5 / 60  # the published fundamentals pass 40 A in the fifth cycle


def test_meters_and_cores_read_one_another_in_any_order():
    parts = [
        emt.Meter("both", sum=["CT.i", "ideal.i"]),
        emt.Meter("twice", sum=["F.i", "F.i"]),
        emt.CurrentTransformer("CT", current="F.i", **PSRC),
        emt.CurrentTransformer("ideal", current="twice.i", **PSRC | {"saturation_voltage": 1e5}),
    ]
    run = emt.simulate(offset_fault(*parts))
    assert_close(run["both.i"], run["CT.i"] + run["F.i"] / 120, 1e-9)
    with pytest.raises(emt.InputError, match=r"twice\.sum|ideal\.current"):
        emt.simulate(offset_fault(*parts).replace({"twice.sum": ["ideal.i"]}))


def staged(volts, **fields):
    grid = emt.Source("grid", bus="hv", voltage=110e3, x1=5, r1_x1=0.04, x0_x1=0.5)
    core = emt.CurrentTransformer(
        "CT", current="F.i", ratio=100, burden=0.5, saturation_voltage=volts, **fields
    )
    return case(grid, emt.Fault("F", bus="hv", phases="ab"), core, duration=0.06, step=1e-4)


def test_worst_looks_for_the_soonest_saturation():
    network, name = staged(400), "CT.i.saturation_time"
    found = emt.worst(network, measure=name)
    axes = {"F.angle": np.arange(0, 180, 20), "F.delay.b": np.arange(0, 0.02, 0.002)}
    with warns("does not reach its knee"):
        grid = emt.sweep(network, axes, name)
    assert found.smallest
    assert found.value <= np.nanmin(grid[name])
    assert found.value < found.simultaneous
    assert found.simulate().measure(name) == pytest.approx(found.value)


def test_worst_finds_a_core_that_only_the_worst_sequence_saturates():
    with warns("still rises when the run ends"):
        ideal = (
            emt.worst(staged(1e5), measure="CT.flux.peak").value * 1e5
        )  # the volts that it needs
    name = "CT.i.saturation_time"
    found = emt.worst(staged(0.96 * ideal, exponent=200), measure=name)
    assert found.value < 0.06
    assert math.isnan(found.simultaneous)
    safe = emt.worst(staged(1.05 * ideal), measure=name)
    assert math.isnan(safe.value)
    assert "nearest, it does not saturate" in " ".join(safe.summary().findings)


def test_a_run_says_whether_and_when_it_saturates():
    def findings(volts):
        core = emt.CurrentTransformer("CT", current="F.i", **PSRC | {"saturation_voltage": volts})
        return " ".join(emt.simulate(offset_fault(core)).summary().findings)

    assert re.search(r"CT saturates 6.3\d ms after the fault begins, in phase a", findings(400))
    assert "CT does not saturate" in findings(4000)
    sooner = re.search(r"CT.a is 10 % off after (\S+) ms already", findings(400))
    assert 5 < float(sooner[1]) < 6.3


def test_per_unit_undoes_the_ratio():
    core = emt.CurrentTransformer("CT", current="F.i", **PSRC | {"saturation_voltage": 1e5})
    scaled = emt.simulate(offset_fault(core), signals=["CT.i"]).per_unit(1e8)
    assert_close(scaled["CT.i"], scaled["F.i"], 1e-9)


def test_slips_are_named():
    core = emt.CurrentTransformer("CT", current="F.i", **PSRC)
    relay = emt.Relay("R", current="CT.i.a", pickup=1, ct_ratio=240)
    with warns("R.ct_ratio: divides again"):
        run = emt.simulate(offset_fault(core, relay))
    assert "R.ct_ratio: divides again" in run.warnings[0]
    with pytest.raises(emt.InputError, match='"F" has no core that saturates'):
        run.measure("F.i.saturation_time")
    with pytest.raises(emt.InputError, match=r'CT\.current: "hv\.v" is no current signal'):
        emt.simulate(offset_fault(core).replace({"CT.current": "hv.v"}))


def test_a_core_that_takes_all_before_its_knee_is_not_called_unsaturated():
    core = emt.CurrentTransformer(
        "CT", current="F.i", ratio=2000, burden=40, saturation_voltage=400
    )
    run = emt.simulate(offset_fault(core))
    assert run.measure("CT.flux.peak") < 1
    assert "CT saturates, though its flux stops at" in " ".join(run.summary().findings)
    lost = run.measure("CT.i_exciting.time_to@0.849A")
    assert run.summary().tables[2].rows[0][2:] == ["never", f"{1e3 * lost:.2f} ms"]
    assert np.interp(lost, run.time, run["CT.i_exciting.a"]) == pytest.approx(0.849)
