"""The envelopes, against crests of independent solutions and against closed forms."""

import math

import numpy as np
import pytest

import emt
from emt.measures import envelopes
from emt.measures.exponentials import DRIFTING, LINEAR
from tests.helpers import OMEGA, assert_close, case, unit_source
from tests.references.crests import through_crests
from tests.references.machine import Machine
from tests.references.switched_circuit import Response


def envelopes_at(samples, cycle, place, nature):
    first, stop = envelopes.window_around(np.array([0]), np.array([len(samples)]), cycle, place)
    places, natures = place - first[None], np.array([nature])
    found = envelopes.in_windows(samples[None], first, stop, places, cycle, natures)
    return [part.item() for part in found]


def salient_machine(dice):
    """Return a circuit with Xq''/Xd'' from 1 to 1.6, and its other fields."""
    xl, xad, xaq, xfd, x1d = dice.uniform([0.08, 1.0, 0.6, 0.12, 0.06], [0.14, 1.9, 1.0, 0.2, 0.15])
    xq_st = dice.uniform(1, 1.6) * (xl + 1 / (1 / xad + 1 / xfd + 1 / x1d))
    x1q = 1 / (1 / (xq_st - xl) - 1 / xaq)
    rfd, r1d, r1q, ra = dice.uniform([5e-4, 0.015, 0.015, 0.002], [2e-3, 0.035, 0.04, 0.008])
    circuit = {"xad": xad, "xaq": xaq, "xfd": xfd, "x1d": x1d, "x1q": x1q}
    return circuit | {"rfd": rfd, "r1d": r1d, "r1q": r1q}, {"ra": ra, "xl": xl, "x0": xl, "h": 4}


@pytest.mark.parametrize("phases", ["abc", "bc"])
@pytest.mark.parametrize("seed", range(4))
def test_a_machines_figures_are_those_of_the_crests_of_its_ode(seed, phases):
    dice = np.random.default_rng(seed)
    circuit, fields = salient_machine(dice)
    strike, parting = dice.uniform(0, 0.02), dice.uniform(0.04, 0.07)
    time = np.arange(3000) * 5e-5
    strikes = [strike if phase in phases else math.inf for phase in "abc"]
    exact = Machine(circuit, **fields, omega=OMEGA).solve(time, strikes)
    parts = (
        emt.Generator("G", bus="g", rating=1.5, voltage=1.5**0.5, circuit=circuit, **fields),
        emt.Breaker("CB", between=["g", "f"], open_at=strike + parting),
        emt.Fault("F", bus="f", phases=phases, earth=False, at=strike),
    )
    run = emt.simulate(case(*parts, duration=0.1, step=5e-5), ["CB.i.dc_share"])
    for phase in phases:
        upper, lower = through_crests(time, exact["abc".index(phase)], strike + parting)
        share, breaking = (run.measure(f"CB.i.{phase}.{k}") for k in ("dc_share", "breaking"))
        assert breaking == pytest.approx((upper - lower) / 8**0.5, rel=0.005)
        assert share == pytest.approx(abs(upper + lower) / (upper - lower), abs=0.005)


def series_compensated(degree, resistance=0.05, **fields):
    """Return a case, and the terms of phase a's current in it."""
    parts = (
        unit_source(resistance + 1j),
        emt.Breaker("CB", between=["hv", "a"], **fields),
        emt.SeriesCapacitor("C", between=["a", "b"], x=degree),
        emt.Fault("F", bus="b"),
    )
    matrix = np.array([[-resistance * OMEGA, -OMEGA], [degree * OMEGA, 0]])
    return case(*parts, step=5e-5), Response(
        matrix, np.array([-1j * OMEGA, 0]), OMEGA, 0, np.zeros(2)
    )


@pytest.mark.parametrize("degree", [0.002, 0.04, 0.33, 0.7, 0.9])
@pytest.mark.parametrize("parting", [0.004, 0.031, 0.058])
def test_a_series_capacitors_swing_is_an_offset(degree, parting):
    study, exact = series_compensated(degree, open_at=parting)
    steady = exact.terms[0, -1]
    swing = exact.at(parting, 0) - (steady * np.exp(1j * OMEGA * parting)).real
    run = emt.simulate(study, ["CB.i.a.dc_share"])
    assert run.measure("CB.i.a.dc_share") == pytest.approx(abs(swing / steady), rel=2e-3, abs=1e-3)
    assert run.measure("CB.i.a.breaking") == pytest.approx(abs(steady) / 2**0.5, rel=1e-3)


def test_the_signals_follow_a_swing_and_leave_the_dc_part_as_it_is():
    study, exact = series_compensated(0.33)
    run, steady = emt.simulate(study), exact.terms[0, -1]
    swing = exact.at(run.time, 0) - (steady * np.exp(1j * OMEGA * run.time)).real
    later = slice(5, None)
    assert_close(run["CB.i.a.upper"][later], swing[later] + abs(steady), 1e-3)
    assert_close(run["CB.i.a.lower"][later], swing[later] - abs(steady), 1e-3)
    assert_close(run["CB.i.a.asymmetry"][later], abs(swing / steady)[later], 2e-3)
    assert abs(run["CB.i.a.dc"]).max() < 1e-3 * abs(steady)


@pytest.mark.parametrize("nature", [LINEAR, DRIFTING])
@pytest.mark.parametrize("seed", range(10))
def test_harmonics_turn_and_other_ringing_is_left_out(seed, nature):
    dice, cycle = np.random.default_rng(seed), 400.0
    place, turns = dice.uniform(0, 3 * cycle), np.arange(4 * cycle) / cycle
    sizes = np.array([1, *dice.uniform(0, [0.25, 0.15, 0.03])]) * np.exp(
        2j * np.pi * dice.random(4)
    )
    decays, offset = dice.uniform(0, 0.5, 4) * (nature == DRIFTING), dice.uniform(-1.5, 1.5)

    def wave(size_at, angle_at):
        terms = sizes * np.exp(
            -np.outer(size_at, decays) + 2j * np.pi * np.outer(angle_at, [1, 2, 3, 4])
        )
        return terms.real.sum(axis=1) + offset * np.exp(-0.3 * size_at)

    ringing = 0.5 * np.sin(2 * np.pi * (dice.integers(2, 30) + 0.5) * turns) * np.exp(-0.2 * turns)
    held = wave(np.full(2000, place / cycle), np.linspace(0, 1, 2000))
    upper, lower, is_clear = envelopes_at(wave(turns, turns) + ringing, cycle, place, nature)
    assert (upper, lower) == pytest.approx((held.max(), held.min()), abs=3e-3)
    assert is_clear


def test_a_stage_too_short_to_have_crests_has_the_envelopes_that_it_would_go_on_with():
    run = emt.simulate(emt.load("generator_breaker"))
    for at in (0.006, 0.03):
        share = run.measure(f"CB.i.b.dc_share@{at}s")
        assert run.measure(f"CB.i.b.asymmetry.value@{at}s") == pytest.approx(share, rel=5e-3)


def test_a_record_has_the_envelopes_of_its_run(tmp_path):
    run = emt.simulate(emt.load("generator_unloaded"))
    run.save(tmp_path / "record.cfg")
    record = emt.read(tmp_path / "record.cfg")
    for name in ("G.i.a.dc_share@50ms", "G.i.b.breaking@80ms"):
        assert record.measure(name) == pytest.approx(run.measure(name), rel=2e-3)


def test_noise_alone_has_no_sure_envelopes():
    noise = np.random.default_rng(1).standard_normal(1200)
    assert not envelopes_at(noise, 400.0, 600.0, DRIFTING._replace(noise=0.01))[2]


@pytest.mark.parametrize("phases", ["ab", "abc"])
def test_the_kinks_of_an_arc_do_not_bend_the_envelopes_just_after_a_switching(phases):
    """There the window begins at the instant, and terms that die at once can fit its start."""
    fault = {"F.phases": phases, "F.arc": {"length": 0.3}, "F.delay": None}
    timing = {"simulation.step": 1e-4, "simulation.duration": 0.25}
    run = emt.simulate(emt.load("generator_unloaded").replace(fault | timing))
    current, cycle = run["G.i.a"], 1e4 / run.frequency
    for first in range(round(3 * cycle), round(6 * cycle), 2):
        upper, lower, _ = envelopes_at(current, cycle, first, DRIFTING)
        at_its_start = envelopes_at(current[first + 1 :], cycle, -1, DRIFTING)[:2]
        assert at_its_start == pytest.approx([upper, lower], abs=0.01 * (upper - lower))
