"""Induction motors, against published machines, an ODE solution and their own name plates."""

import math
import re

import numpy as np
import pytest

import emt
from tests.helpers import OMEGA, PUBLISHED, assert_close, case, may_warn, settled, warns
from tests.references import induction

PLATE = {"power": 5e6, "power_factor": 0.88, "efficiency": 0.975, "locked_rotor_current": 5}


def motor(name="M", **fields):
    return emt.Motor(name, **{"bus": "bd", "voltage": 6600, **PLATE, **fields})


def grid(**fields):
    return emt.Source("grid", **{"bus": "bd", "voltage": 6600, **(fields or {"x1": 0})})


def krause(data, **fields):
    """Return one of the published machines, with an ideal source whose phase a is a cosine."""
    rating, speed = 745.7 * data["hp"], 188.5
    base = data["voltage"] ** 2 / rating
    ohms = {name: data[name.rstrip("sr") if "xl" in name else name] for name in ("xls", "xlr")}
    ohms |= {name: data[name] for name in ("rs", "xm", "rr")}
    machine = emt.Motor(
        "M",
        bus="bd",
        voltage=data["voltage"],
        rating=rating,
        circuit={name: value / base for name, value in ohms.items()},
        h=data["inertia"] * speed**2 / 2 / rating,
        **fields,
    )
    return machine, emt.Source("grid", bus="hv", voltage=data["voltage"], angle=90, x1=0)


def input_at_torque(data):
    """Return what a published machine takes when its air gap carries its rated power."""
    from scipy.optimize import brentq

    def powers(slip):
        rotor = complex(data["rr"] / slip, data["xl"])
        gap = 1 / (1 / rotor + 1 / (1j * data["xm"]))
        square = abs(data["voltage"] / (complex(data["rs"], data["xl"]) + gap)) ** 2
        return square * gap.real, square * (gap.real + data["rs"])

    wanted = 745.7 * data["hp"] / 188.5 * 60 * math.pi
    return powers(brentq(lambda slip: powers(slip)[0] - wanted, 1e-6, 0.045))[1]


@pytest.mark.parametrize("data", PUBLISHED["motors"]["machines"], ids=lambda data: data["hp"])
def test_published_starts(data):
    breaker = emt.Breaker("CB", between=["hv", "bd"], closed=False, close_at=0)
    run = emt.simulate(
        case(
            *krause(data, p=0), breaker, frequency=60, duration=1.1 * data["start_time"], step=2e-5
        )
    )
    assert run.measure("M.i.a.peak") == pytest.approx(data["start_peak"], rel=1e-3)
    reached = run.time[(run["M.speed"] >= 0.95).argmax()]
    assert reached == pytest.approx(data["start_time"], rel=1e-3)
    assert not run.warnings


@pytest.mark.parametrize("data", PUBLISHED["motors"]["machines"], ids=lambda data: data["hp"])
def test_published_faults(data):
    # An ideal source cannot be shorted, so a very small reactance stands before it.
    lead = emt.Impedance("Z", between=["hv", "bd"], x=1e-6)
    parts = *krause(data, p=input_at_torque(data)), lead, emt.Fault("F", bus="bd")
    currents = emt.simulate(case(*parts, frequency=60, duration=0.05))["M.i"]
    peaks = currents[range(3), np.abs(currents).argmax(axis=1)]
    assert peaks == pytest.approx(data["fault_peaks"], rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_staged_unbalanced_faults_match_an_ode(seed):
    random = np.random.default_rng(seed)
    rating, base = 2e6, 6600**2 / 2e6
    values = random.uniform([0.005, 0.06, 2, 0.006, 0.06], [0.04, 0.12, 5, 0.03, 0.14])
    circuit = dict(zip(("rs", "xls", "xm", "rr", "xlr"), values, strict=True))
    h, power, exponent = random.uniform(0.2, 1), random.uniform(0.3, 0.9) * rating, seed % 2 * 2
    phases = random.permutation(3)[: 2 + seed // 2]
    delays = np.sort(random.uniform(0.002, 0.03, len(phases)))
    x, resistance = random.uniform(0.03, 0.1) * base, 0.02 * base
    parts = [
        grid(x1=x, r1_x1=0.1),
        emt.Load("load", bus="bd", voltage=6600, p=rating),
        emt.Motor(
            "M",
            bus="bd",
            voltage=6600,
            rating=rating,
            circuit=circuit,
            h=h,
            p=power,
            load_torque="quadratic" if exponent else "constant",
        ),
        emt.Fault(
            "F",
            bus="bd",
            phases=["abc"[k] for k in phases],
            resistance=resistance,
            delay={"abc"[k]: delay for k, delay in zip(phases, delays, strict=True)},
        ),
    ]
    run = emt.simulate(case(*parts, duration=0.12))
    machine = *(values * base / [1, OMEGA, OMEGA, 1, OMEGA]), 2 * h * rating, exponent
    stages = [
        (t, np.diag(np.arange(3) == k) / resistance) for k, t in zip(phases, delays, strict=True)
    ]
    currents, speed = induction.staged_fault(
        run.time,
        OMEGA,
        6600 * math.sqrt(2 / 3),
        (0.1 * x, x / OMEGA),
        1 / base,
        machine,
        power,
        stages,
    )
    assert_close(run["M.i"], currents, 1e-4)
    assert_close(1 - run["M.speed"], 1 - speed, 1e-4)


@pytest.mark.parametrize(
    "plate",
    [
        {},
        {"power": 11e3, "power_factor": 0.8, "locked_rotor_current": 7, "r_x": 0.42, "slip": 0.03},
        {"power_factor": 0.92, "locked_rotor_current": 4.2, "r_x": 0.15, "slip": 0.006},
    ],
)
def test_a_name_plate_comes_back(plate):
    given = {**PLATE, "r_x": 0.1, "slip": 0.01, **plate}
    rated = given["power"] / given["efficiency"] / given["power_factor"] / 6600 * math.sqrt(2 / 3)
    running = emt.simulate(case(grid(), motor(h=1, **plate), step=5e-5))
    current = settled(running, "M.i.a")
    assert abs(current) == pytest.approx(rated, rel=1e-4)
    assert current.real / abs(current) == pytest.approx(given["power_factor"], rel=1e-4)
    assert 1 - running["M.speed"][-1] == pytest.approx(given["slip"], rel=1e-4)

    # The DC flux of a locked rotor lasts for seconds.
    with warns("M.h: is left out"):
        locked = emt.simulate(case(grid(), motor(**plate), start="zero", duration=3, step=5e-5))
    current = settled(locked, "M.i.a")
    assert abs(current) / rated == pytest.approx(given["locked_rotor_current"], rel=1e-3)
    assert current.real / -current.imag == pytest.approx(given["r_x"], rel=2e-3)
    assert "M.h: is left out" in locked.warnings[0]


def test_the_published_circuit_of_a_name_plate():
    data = PUBLISHED["motors"]["plate_circuit"]
    circuit = {
        "rs": data["rs"],
        "xls": data["xl"],
        "xm": data["xm"],
        "rr": data["rr"],
        "xlr": data["xl"],
    }
    same = emt.Motor("M", bus="bd", voltage=6600, rating=5e6 / 0.88 / 0.975, circuit=circuit)
    rest = grid(short_circuit_power=2e8), emt.Fault("F", bus="bd", phases="bc", at=0.01)
    first, second = (emt.simulate(case(one, *rest))["M.i"] for one in (motor(), same))
    assert_close(first, second, 5e-4)


def test_it_counts_in_ik_behind_its_locked_rotor():
    study = emt.phasors(case(grid(x1=0.3), motor(count=2), emt.Fault("F", bus="bd")))
    locked = 6600**2 / (2 * 5e6 / 0.88 / 0.975) / 5 * (0.1 + 1j) / abs(0.1 + 1j)
    emf = study.prefault["bd.v.a"] - locked * study.prefault["M.i.a"]
    assert study.faulted["M.i.a"] == pytest.approx(-emf / locked)
    level = study.faults["F"]
    assert [level.z1, level.z2] == pytest.approx([1 / (1 / locked + 1 / (0.03 + 0.3j))] * 2)
    assert level.z0 == pytest.approx(0.03 + 0.3j)
    assert level.kappa == pytest.approx(1.02 + 0.98 * math.exp(-0.3))
    assert 3 * (study.prefault["bd.v.a"] * study.prefault["M.i.a"].conjugate()).real == (
        pytest.approx(2 * 5e6 / 0.975)
    )


def test_count_is_as_many_motors():
    rest = grid(x1=0.3), emt.Fault("F", bus="bd", phases="ab", at=0.01)
    fields = {"h": 0.5, "p": 3e6}
    one = emt.simulate(case(*rest, motor(count=2, **fields)))
    two = emt.simulate(case(*rest, motor(**fields), motor("N", **fields)))
    assert_close(one["M.i"], two["M.i"] + two["N.i"], 1e-9)


def test_a_negative_p_makes_an_induction_generator():
    run = emt.simulate(case(grid(x1=0.3), motor(p=-4e6, h=1)))
    assert (run["M.i"] * run["bd.v"]).sum(axis=0) == pytest.approx(-4e6)
    assert run["M.speed"].min() > 1.005


def test_a_motor_that_is_cut_off_keeps_its_voltage_for_its_open_circuit_time():
    circuit = {"rs": 0.01, "xls": 0.1, "xm": 3.0, "rr": 0.03, "xlr": 0.1}
    parts = [
        grid(bus="hv", x1=0.3),
        emt.Breaker("CB", between=["hv", "bd"], open_at=0.01),
        emt.Motor("M", bus="bd", voltage=6600, rating=1e6, circuit=circuit, p=0),
    ]
    size = emt.simulate(case(*parts, duration=0.3))["bd.v"].std(axis=0)
    assert size[30000] / size[10000] == pytest.approx(math.exp(-0.2 * OMEGA * 0.03 / 3.1), rel=1e-5)


def test_a_load_stalls_a_motor_and_does_not_turn_it_back():
    run = emt.simulate(case(grid(x1=0.3), motor(h=0.05), emt.Fault("F", bus="bd"), duration=0.3))
    assert run["M.speed"].min() > -1e-4
    assert run["M.speed"][-1] == 0


def test_a_motor_from_rest_runs_up_to_its_rated_point():
    fields = {"h": 0.1, "load_torque": "quadratic", "r_x": 0.3, "slip": 0.04}
    run = emt.simulate(case(grid(), motor(**fields), start="zero", duration=2, step=5e-5))
    assert run["M.speed"][[0, -1]] == pytest.approx([0, 0.96], abs=1e-4)


@pytest.mark.parametrize(
    "plate",
    [
        {"slip": 0.03},
        {"power_factor": 0.99},
        {"locked_rotor_current": 1.5},
        {"power_factor": 1},
        {"r_x": 0.01},
        {"locked_rotor_current": 70},
    ],
)
def test_an_impossible_plate_is_refused_with_values_that_would_do(plate):
    with pytest.raises(emt.InputError, match="no circuit meets") as refusal:
        motor(**plate)
    fixes = re.findall(r"(\w+) = ([\d.]+\d)", refusal.value.reason)
    assert refusal.value.place == f"M.{fixes[0][0]}"
    for field, value in fixes:
        motor(**plate | {field: float(value)})
        back = 1.02 if float(value) < {**PLATE, "r_x": 0.1, "slip": 0.01, **plate}[field] else 0.98
        with pytest.raises(emt.InputError):
            motor(**plate | {field: back * float(value)})


@pytest.mark.parametrize(
    ("source", "start"),
    [({"x1": 0}, "steady"), ({"x1": 3}, "steady"), ({"x1": 0}, "zero"), ({"x1": 0.5}, "steady")],
)
@may_warn("of its rated voltage, where no real one would run")
def test_a_load_beyond_pull_out_is_refused_with_the_nearest_that_would_do(source, start):
    network = case(
        grid(**source), motor("A", p=1e5, h=1), motor(p=30e6, h=1), start=start, duration=0.02
    )
    with pytest.raises(emt.InputError, match=r"M\.p: is beyond its pull-out") as refusal:
        emt.simulate(network)
    nearest = float(re.search(r"([\d.]+) MW would do", str(refusal.value))[1]) * 1e6
    emt.simulate(network.replace({"M.p": nearest}))
    with pytest.raises(emt.InputError, match="pull-out"):
        emt.simulate(network.replace({"M.p": 1.02 * nearest}))


def test_motors_that_collapse_a_network_together_are_named_together():
    network = case(grid(x1=6), motor("A"), motor("B"), motor("C"), duration=0.02)
    with pytest.raises(emt.InputError, match="A, B, C: the network cannot carry") as refusal:
        emt.simulate(network)
    share = float(re.search(r"([\d.]+) %", str(refusal.value))[1]) / 100
    with warns("A, B, C: starts at"):
        emt.simulate(network.replace({f"{name}.p": share * 5e6 / 0.975 for name in "ABC"}))


@pytest.mark.parametrize("power", [3e8, 5e9, 5e10])
def test_a_motor_that_shorts_its_own_supply_is_refused_too(power):
    with pytest.raises(emt.InputError, match=r"M\.p: is beyond its pull-out"):
        emt.simulate(case(grid(x1=0.5), motor(power=power)))


def test_a_wrong_voltage_is_blamed_and_a_low_one_warned_of():
    with pytest.raises(emt.InputError, match=r"M\.voltage: is far from the 6\.6 kV"):
        emt.simulate(case(grid(x1=0.5), motor(voltage=66e3)))
    with warns("M: starts at 73 %"):
        assert (
            "M: starts at 73 %"
            in emt.simulate(case(grid(x1=2), motor(), duration=0.02)).warnings[0]
        )


def started(*parts, duration=1.5, **fields):
    breaker = emt.Breaker("CB", between=["hv", "bd"], closed=False, close_at=0.01)
    unit = motor(**{"h": 0.1, "r_x": 0.3, "slip": 0.04, "load_torque": "quadratic", **fields})
    return emt.simulate(
        case(grid(bus="hv", x1=0.2), breaker, unit, *parts, duration=duration, step=1e-4)
    )


def test_findings_say_whether_it_runs_up_or_stalls():
    run = started()
    taken = run.measure("M.speed.time_to@0.9")
    assert run["M.speed"][round((0.01 + taken) / 1e-4)] == pytest.approx(0.9, abs=2e-3)
    stated = re.search(r"M takes ([\d.]+) ms", " ".join(run.summary().findings))[1]
    assert float(stated) == pytest.approx(1e3 * taken, abs=1)
    stuck = started(load_torque="constant", slip=0.01, r_x=0.1, duration=3).summary().findings
    assert (
        "M has not run up when the run ends: its starting torque does not move its load." in stuck
    )
    faulted = emt.simulate(
        case(grid(x1=0.3), motor(h=0.05), emt.Fault("F", bus="bd"), duration=0.3)
    )
    assert any(finding.startswith("M stalls at") for finding in faulted.summary().findings)


def test_a_fault_after_a_start_has_no_ku_and_says_why():
    with warns("M: starts from rest before the fault"):
        run = started(emt.Fault("F", bus="bd", at=1.4))
    assert "M: starts from rest before the fault" in " ".join(run.warnings)
    with warns("ku: has no value"):
        assert math.isnan(run.measure("F.i.ku"))
    assert "κ" not in " ".join(run.summary().findings)


def test_a_load_current_that_a_fault_does_not_raise_has_no_ku_in_the_table():
    run = emt.simulate(case(grid(x1=0.3), motor(), emt.Fault("F", bus="bd", resistance=30)))
    assert "M.i.a" in run.headline.flowing
    assert run.headline.currents == ["F.i.a", "F.i.b", "F.i.c"]
