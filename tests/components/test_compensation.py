"""Reactors and capacitor banks, and the zeros that a compensated cable misses."""

import math

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.helpers import OMEGA, case

IDEAL = emt.Source("grid", bus="hv", voltage=400e3, x1=0)
CHARGING = OMEGA * 10e-6 * 400e3**2


def compensated_cable(share, duration, **breaker):
    return case(
        IDEAL,
        emt.Breaker("CB", between=["hv", "cable"], closed=False, close_at=0, **breaker),
        emt.CapacitorBank("C", bus="cable", voltage=400e3, q=CHARGING, neutral="solid"),
        emt.Reactor("X", bus="cable", voltage=400e3, q=share * CHARGING),
        duration=duration,
        step=20e-6,
    )


def power_taken(part):
    steady = emt.phasors(case(IDEAL, part)).prefault
    return 3 * steady["hv.v.a"] * steady[f"{part.name}.i.a"].conjugate()


def test_name_plates_come_back():
    reactor = emt.Reactor("X", bus="hv", voltage=420e3, q="150 Mvar", x_r=20)
    assert power_taken(reactor) == pytest.approx(150e6 * (400 / 420) ** 2 * (1 / 20 + 1j))
    for connection in ("star", "delta"):
        plate = {"bus": "hv", "voltage": 400e3, "q": 100e6, "connection": connection}
        assert power_taken(emt.CapacitorBank("C", **plate)) == pytest.approx(-100e6j)
        detuned = emt.CapacitorBank("C", **plate, inductance=0.07 * 1600 / OMEGA, resistance=3)
        assert power_taken(detuned) == pytest.approx(400e3**2 / (3 + 0.93 * 1600j))


@pytest.mark.parametrize(("neutral", "current"), [("solid", 1), ("isolated", 0), ({"x": 800}, 0.4)])
def test_a_neutral_sets_the_zero_sequence(neutral, current):
    feed = [emt.VoltageSource(f"E{p}", between=[f"hv.{p}", "earth"], amplitude=1600) for p in "abc"]
    reactor = emt.Reactor("X", bus="hv", voltage=400e3, q=100e6, neutral=neutral)
    found = emt.phasors(case(*feed, reactor)).prefault["X.i.a"]
    assert abs(found) * math.sqrt(2) == pytest.approx(current, abs=1e-5)


def test_back_to_back_banks_ring_as_their_loop_does():
    bank = {"voltage": 20e3, "q": 5e6, "neutral": "solid", "inductance": 50e-6}
    study = case(
        emt.Source("grid", bus="mv", voltage=20e3, x1=30),
        emt.CapacitorBank("C1", bus="mv", **bank),
        emt.Breaker("CB", between=["mv", "second"], closed=False, close_at=0, angle=90),
        emt.CapacitorBank("C2", bus="second", **bank),
        duration=0.0055,
        step=0.5e-6,
    )
    run = run_case(study)
    surge = math.sqrt(100e-6 / (5e6 / 20e3**2 / OMEGA / 2))
    assert run["CB.i.a"].max() == pytest.approx(run["C1.v.a"][:10400].max() / surge, rel=2e-3)


@pytest.mark.parametrize(("share", "zero"), [(0.6, 0.3898), (0.8, 1.3297)])
def test_a_compensated_cable_misses_its_zeros(share, zero):
    run = emt.simulate(compensated_cable(share, 1.4))
    assert run.measure("CB.i.a.tz") == pytest.approx(zero, abs=2e-4)
    assert any("Zeros go missing" in finding for finding in run.summary().findings)


@pytest.mark.parametrize(("share", "resistance"), [(0.6, 364.0), (0.8, 291.6)])
def test_the_search_finds_the_closing_resistor_that_leaves_no_offset(cli, share, resistance):
    resistor = {"resistance": 100, "duration": 0.01}
    compensated_cable(share, 0.1, closing_resistor=resistor).save("cable.toml")
    key = "CB.closing_resistor.resistance"
    options = "--vary", f"{key}=50ohm:1000ohm", "--measure", "CB.i.a.dc_share@50ms"
    found = cli("worst", "cable.toml", "--smallest", *options, "--json").json
    assert found["at"][key] == pytest.approx(resistance, rel=5e-4)
    assert not found["warnings"]


def test_closing_each_pole_at_its_crest_leaves_no_offset():
    study = compensated_cable(0.8, 0.1, angle=90, close_delay={"b": 0.02 / 3, "c": 0.01 / 3})
    last_cycle = run_case(study)["X.i"][:, -1000:]
    assert (np.abs(last_cycle.mean(axis=1)) < 0.004 * last_cycle.max(axis=1)).all()


def test_missing_zeros_are_found_behind_an_inrush_surge_too():
    findings = (
        emt.simulate(emt.load("compensated_cable").replace({"X.q": 400e6})).summary().findings
    )
    assert findings[0].startswith("Zeros go missing: CB.i.a")
    assert "also go missing in CB.i." in findings[0]


@pytest.mark.parametrize(("kind", "power"), [(emt.Load, "p"), (emt.CapacitorBank, "q")])
def test_a_delta_takes_no_earthed_neutral(kind, power):
    fields = {"bus": "hv", "voltage": 400, power: 1e3, "connection": "delta"}
    assert not kind("X", **fields).star_points()
    with pytest.raises(emt.InputError, match=r"X\.neutral: a delta has no star point"):
        kind("X", **fields, neutral="solid")
