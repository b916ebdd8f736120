"""Inverters, against sequence networks with their rule, and against what the manual promises."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

import emt
from tests.helpers import TO_PHASES, case, may_warn, settled, warns

BASE, AMPERES, VOLTS = 20e3**2 / 1e7, 1e7 / 20e3 * (2 / 3) ** 0.5, 20e3 * (2 / 3) ** 0.5
FAULTS = {
    "three phases": {},
    "two phases": {"phases": "bc", "earth": False},
    "two phases to earth": {"phases": "bc"},
    "one phase": {"phases": "a"},
}


def park(ratio=5, *parts, duration=0.4, step=5e-5, voltage=1.0, **fields):
    grid = emt.Source("grid", bus="pv", voltage=20e3 * voltage, short_circuit_power=ratio * 1e7)
    inverter = emt.Inverter(
        "PV", **{"bus": "pv", "voltage": 20e3, "rating": 1e7, "p": 8e6, **fields}
    )
    return case(grid, inverter, *parts, duration=duration, step=step)


def sequences(run, signal):
    return np.linalg.solve(TO_PHASES, settled(run, signal))[1:]


def by_its_rule(z, fault, zf, power, k, k2, limit):
    """Solve the sequence networks for I1 and I2, with a source of 1 behind z in each sequence."""
    before = complex(
        *fsolve(lambda x: _parts(1 + z * (power / complex(*x)).conjugate() - complex(*x)), [1, 0])
    )

    def voltages(i1, i2):
        open_circuit, live = (
            TO_PHASES @ [0, 1 + z * i1, z * i2],
            np.isin([*"abc"], [*fault.get("phases", "abc")]),
        )
        common = 0 if fault.get("earth", True) else open_circuit[live].mean()
        return np.linalg.solve(
            TO_PHASES, open_circuit - z * live * (open_circuit - common) / (z + zf)
        )[1:]

    def rule(v1, v2):
        along = v1 / abs(v1)
        reactive = np.array(
            [-1j * along * (power.imag / abs(before) + k * (abs(before) - abs(v1))), 1j * k2 * v2]
        )

        def excess(active):
            return (
                np.abs(TO_PHASES[:, 1:] @ (reactive + np.array([active * along, 0]))).max() - limit
            )

        reactive *= min(1, limit / (excess(0) + limit) * (1 - 1e-12))
        active = power.real / abs(before)
        active = active if excess(active) < 0 else brentq(excess, 0, active)
        return reactive + np.array([active * along, 0])

    currents = np.zeros(2, complex)
    for _ in range(600):
        currents += 0.1 * (rule(*voltages(*currents)) - currents)
    return currents


def _parts(value):
    return value.real, value.imag


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
@pytest.mark.parametrize(
    ("ratio", "zf", "fields"),
    [
        (10, 0.02 + 0.15j, {}),
        (5, 0.05 + 0.08j, {"q": 2e6, "k2": 1}),
        (3, 0.1 + 0.15j, {"p": -5e6, "k": 3, "current_limit": 1.1}),
        (2, 0.05 + 0.4j, {"k2": 0}),
    ],
)
def test_settled_currents_match_the_sequence_networks(fault, ratio, zf, fields):
    ohms = {"resistance": zf.real * BASE, "reactance": zf.imag * BASE}
    network = park(ratio, emt.Fault("F", bus="pv", at=0.0123, **ohms, **fault), **fields)
    unit, z = network["PV"], (0.1 + 1j) / abs(0.1 + 1j) / ratio
    gains = unit.k, fields.get("k2", unit.k)
    expected = by_its_rule(z, fault, zf, complex(unit.p, unit.q) / 1e7, *gains, unit.current_limit)
    run = emt.simulate(network)
    assert sequences(run, "PV.i") / AMPERES == pytest.approx(expected, abs=1e-3)
    faulted = emt.phasors(network).faulted
    in_phasors = np.array([faulted["PV.i.pos"], faulted["PV.i.neg"]]) * 2**0.5 / AMPERES
    assert in_phasors == pytest.approx(expected, abs=1e-5)
    assert not np.abs(run["PV.i.res"]).max() > 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_it_passes_its_limit_by_no_more_than_a_fifth(seed):
    random = np.random.default_rng(seed)
    fault = list(FAULTS.values())[seed % 4]
    timing = {"angle": random.uniform(0, 360), "clear_at": 0.1}
    timing["delay"] = {phase: random.uniform(0, 0.01) for phase in fault.get("phases", "abc")}
    strike = emt.Fault("F", bus="pv", resistance=random.choice([0, 2]), **timing, **fault)
    network = park(random.uniform(4, 20), strike, p=random.choice([-1e7, 1e7]), current_limit=1.1)
    run = emt.simulate(network)
    assert run.measure("PV.i.peak") < (1.1 + 0.2) * AMPERES
    assert sequences(run, "PV.i") == pytest.approx(
        [emt.phasors(network).prefault["PV.i.a"] * 2**0.5, 0], abs=0.01
    )


@pytest.mark.parametrize("step", [1e-5, 2e-4])
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
@pytest.mark.parametrize("cable", [0, 0.02, 0.1])
@may_warn("PV: has a short-circuit ratio of")
def test_it_comes_back_after_a_fault_at_a_short_circuit_ratio_of_two(step, fault, cable):
    parts = [emt.Fault("F", bus="pv", at=0.01, clear_at=0.16, resistance=0.5, reactance=1, **fault)]
    if cable:
        parts.append(emt.CapacitorBank("C", bus="pv", voltage=20e3, q=cable * 1e7))
    network = park(2, *parts, p=1e7, voltage=1.05, duration=1.0, step=step)
    currents = emt.simulate(network, "PV.i.final_rms")["PV.i"] / AMPERES
    cycle = round(0.02 / step)
    first = emt.simulate(network.replace({"F.at": 2, "F.clear_at": 3}))["PV.i"] / AMPERES
    assert np.abs(currents - first)[:, -cycle:].max() < 1e-3


@pytest.mark.parametrize("response", [0.015, 0.02, 0.05])
def test_the_response_time_is_that_to_ninety_per_cent(response):
    fault = emt.Fault("F", bus="pv", reactance=2e-3 * BASE, resistance=2e-4 * BASE)
    run = emt.simulate(park(1000, fault, p=0, deadband=0, response_time=response, step=1e-5))
    size = np.linalg.norm(run["PV.i"], axis=0)
    assert size[-1] / AMPERES / 1.5**0.5 == pytest.approx(2 / 3, rel=5e-3)
    reached = run.time[(run["PV.i.pos"] >= 0.9 * run["PV.i.pos"][-1]).argmax()]
    assert run.time[(size > 0.9 * size[-1]).argmax()] == pytest.approx(response, rel=0.25)
    assert reached < response + 0.02


def test_within_its_deadband_it_gives_no_support():
    fault = emt.Fault("F", bus="pv", reactance=2 * BASE, resistance=0.2 * BASE)
    idle, active = (emt.simulate(park(10, fault, p=0, deadband=band)) for band in (0.1, 0.02))
    assert idle.measure("PV.i.final_rms") < 1e-6 * AMPERES
    assert active.measure("PV.i.final_rms") > 0.05 * AMPERES


def test_cut_off_from_the_grid_it_holds_its_voltage_down():
    breaker = emt.Breaker("CB", between=["pv", "far"], open_at=0.01)
    run = emt.simulate(park(5, breaker, bus="far", p=1e7, step=1e-5))
    assert 1.25 < np.abs(run["far.v"] - run["far.v.res"] / 3).max() / VOLTS < 1.5


def test_kappa_leaves_it_out_and_ik_counts_it():
    fault = emt.Fault("F", bus="pv")
    level = emt.phasors(park(5, fault)).faults["F"]
    assert level.z1 == pytest.approx(BASE / 5 * (0.1 + 1j) / abs(0.1 + 1j))
    assert level.kappa == pytest.approx(1.02 + 0.98 * np.exp(-0.3))
    assert level.ik * 2**0.5 / AMPERES == pytest.approx(5 + 1.2, rel=0.01)


def test_a_point_beyond_its_limit_is_refused_with_the_nearest():
    network = park(5, p=12e6, q=-4e6, duration=0.02)
    with pytest.raises(emt.InputError, match=r"PV\.p: is more than") as refusal:
        emt.simulate(network)
    p, q = re.search(r"p = (\S+) MW with q = (\S+) Mvar", str(refusal.value)).groups()
    run = emt.simulate(network.replace({"PV.p": f"{p} MW", "PV.q": f"{q} Mvar"}))
    assert 1.17 < run.measure("PV.i.peak") / AMPERES <= 1.2


@pytest.mark.parametrize(
    ("network", "warning"),
    [
        (park(1.5, p=2e6), "PV: has a short-circuit ratio of 1.5"),
        (
            park(5, emt.Breaker("CB", between=["pv", "far"], closed=False), bus="far"),
            "PV: has no voltage",
        ),
        (park(5, response_time=0.002), "PV.response_time: is taken as"),
        (
            park(
                5,
                emt.Impedance("Z", between=["pv", "far"], r=0.2 * BASE, x=0.2 * BASE),
                emt.Fault("F", bus="pv"),
                bus="far",
            ),
            "PV: the fault leaves too little",
        ),
    ],
)
def test_what_is_not_to_be_trusted_is_warned_of(network, warning):
    with warns(warning):
        assert any(warning in text for text in emt.simulate(network).warnings)
