"""The DC share, the AC breaking current and the recovery voltage, as the standards mean them."""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import emt
from tests.helpers import OMEGA, case, instants, may_warn, unit_source
from tests.references.switched_circuit import Response

Z = 0.03 + 1j


def offset(phase, time):
    """The DC part of a simultaneous fault at time zero, over its amplitude."""
    return abs(math.sin(np.angle(Z) + 2 * math.pi / 3 * "abc".index(phase))) * math.exp(
        -OMEGA * Z.real * time
    )


@pytest.mark.parametrize("arc_voltage", [0, 0.2])
@pytest.mark.parametrize("open_at", [0.002, 0.031, 0.0895])
def test_arcs_and_scatter_leave_the_prospective_current_as_it_is(arc_voltage, open_at):
    scatter = {"a": 0.01, "b": 0, "c": 0.004}
    timing = {"open_at": open_at, "delay": scatter, "arc_voltage": arc_voltage}
    breaker = emt.Breaker("CB", between=["hv", "out"], **timing)
    run = emt.simulate(case(unit_source(Z), breaker, emt.Fault("F", bus="out")))
    for phase, delay in scatter.items():
        found = [run.measure(f"CB.i.{phase}.{kind}") for kind in ("dc_share", "breaking")]
        exact = [offset(phase, open_at + delay), 1 / abs(Z) / math.sqrt(2)]
        assert found == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("arc_voltage", [0, 0.2])
def test_a_pole_that_is_open_by_the_parting_stays_open_and_one_that_arcs_is_closed(arc_voltage):
    timing = {"open_at": 0.031, "delay": {"a": 0.012, "c": 0.012}, "arc_voltage": arc_voltage}
    breaker = emt.Breaker("CB", between=["hv", "out"], **timing)
    study = case(unit_source(Z), breaker, emt.Fault("F", bus="out", earth=False))
    run = emt.simulate(study)
    assert instants(run, "open", "CB.b")[0] < 0.043
    # Two phases are left, whose loop pole b has no part in.
    between = np.angle(np.exp(2j * math.pi / 3) - 1) - np.angle(Z)
    share = abs(math.sin(between)) * math.exp(-OMEGA * Z.real * 0.043)
    for phase in "ac":
        found = [run.measure(f"CB.i.{phase}.{kind}") for kind in ("dc_share", "breaking")]
        assert found == pytest.approx([share, (3 / 8) ** 0.5 / abs(Z)], rel=1e-4)
    soon = emt.simulate(study.replace({"CB.delay": {"a": 1e-4}}))
    assert min(instants(soon, "open")) > 0.0311
    assert soon.measure("CB.i.a.dc_share") == pytest.approx(offset("a", 0.0311), rel=1e-4)


def test_a_relay_parts_the_contacts_and_a_reclosing_starts_afresh():
    relay = emt.Relay("R", current="CB.i.a", pickup=0.3, delay=0.02, opens="CB")
    breaker = emt.Breaker("CB", between=["hv", "out"], close_at=0.1, arc_voltage=0.1)
    run = emt.simulate(
        case(unit_source(Z), breaker, emt.Fault("F", bus="out"), relay, duration=0.2)
    )
    first, second = instants(run, "part", "CB.a")
    assert run.measure("CB.i.a.dc_share@:100ms") == pytest.approx(offset("a", first), rel=1e-4)
    assert run.measure("CB.i.a.dc_share@100ms:") == pytest.approx(
        offset("a", second - 0.1), rel=1e-4
    )
    table = next(table for table in run.summary().tables if table.title == "Breakers")
    assert [row[3] for row in table.rows[:2]] == [
        f"{100 * offset('a', time):.1f} %" for time in (first, second - 0.1)
    ]


def test_a_breaker_that_has_cleared_before_stays_open():
    other = emt.Source("other", bus="b", voltage=math.sqrt(1.5), x1=1, r1_x1=Z.real)
    tie = emt.Breaker("tie", between=["b", "hv"], open_at=0.01)
    breaker = emt.Breaker("CB", between=["hv", "out"], open_at=0.06)
    run = emt.simulate(case(unit_source(Z), other, tie, breaker, emt.Fault("F", bus="out")))
    assert run.measure("CB.i.breaking") == pytest.approx(1 / abs(Z) / math.sqrt(2), rel=1e-4)


@pytest.mark.parametrize("ringing", [85, 150, 357, 2000])
def test_ringing_does_not_hide_the_dc_part(ringing):
    """A compensated cable: its reactor's DC part is several times the net AC current."""
    inner, reactor = 0.02, 2.0
    c = (1 / inner + 1 / reactor) / (2 * math.pi * ringing) ** 2
    values = {"voltage": math.sqrt(1.5), "bus": "s"}
    coil = 1.5 / complex(1, -OMEGA * reactor)
    parts = (
        unit_source(complex(0.4, OMEGA * inner)),
        emt.Breaker("CB", between=["hv", "s"], closed=False, close_at=0, open_at=0.05),
        emt.Load("cable", p=0, q=-1.5 * OMEGA * c, **values),
        emt.Load("reactor", p=coil.real, q=coil.imag, **values),
    )
    matrix = np.array(
        [[-0.4 / inner, -1 / inner, 0], [1 / c, 0, -1 / c], [0, 1 / reactor, -1 / reactor]]
    )
    exact = Response(matrix, np.array([-1j / inner, 0, 0]), OMEGA, 0, np.zeros(3))
    network = case(*parts, duration=0.06)
    run = emt.simulate(network, ["CB.i.a.dc_share", "CB.i.a.breaking"])
    assert run.measure("CB.i.a.dc_share") == pytest.approx(exact.dc_share(0, 0.05), rel=1e-3)
    assert run.measure("CB.i.a.breaking") == pytest.approx(
        abs(exact.terms[0, -1]) / 2**0.5, rel=1e-3
    )
    unbroken = emt.simulate(network.replace({"CB.open_at": None}))
    assert unbroken.measure("CB.i.a.asymmetry.value@50ms") == pytest.approx(
        exact.dc_share(0, 0.05), rel=5e-3
    )


@pytest.mark.parametrize("at", [0.02, 0.0444, 0.09])
def test_a_generators_parts_lie_between_its_crests(at):
    run = emt.simulate(emt.load("generator_unloaded"))
    current, slopes = run["G.i.a"], np.diff(run["G.i.a"])
    envelopes = []
    for sign in (1, -1):
        crests = np.flatnonzero((sign * slopes[:-1] > 0) & (sign * slopes[1:] <= 0)) + 1
        envelopes.append(CubicSpline(run.time[crests], current[crests])(at))
    amplitude, dc = (envelopes[0] - envelopes[1]) / 2, sum(envelopes) / 2
    assert run.measure(f"G.i.a.breaking@{at}s") == pytest.approx(amplitude / 2**0.5, rel=0.01)
    assert run.measure(f"G.i.a.dc_share@{at}s") == pytest.approx(abs(dc) / amplitude, rel=0.01)


@may_warn("CB.v.a.peak")
def test_the_recovery_ends_at_any_closing_after_its_first_cycle_and_its_peak_has_a_time():
    c, omega = 2e-6, math.sqrt(OMEGA / 2e-6)
    parts = (
        unit_source(1j),
        emt.Capacitor("C", between=["hv.a", "earth"], capacitance=c),
        emt.Breaker("CB", between=["hv", "out"], phases="a", open_at=0.012),
        emt.Fault("F", bus="out", phases="a", angle=90),
        emt.Switch("S", between=["hv.a", "x"], close_at=0.038),
        emt.Capacitor("charged", between=["x", "earth"], capacitance=c, initial_voltage=20),
    )
    run = emt.simulate(case(*parts, duration=0.05))
    t = np.linspace(0, 0.02, 2_000_001)
    exact = np.abs(np.cos(OMEGA * t) - np.cos(omega * t)) / (1 - (OMEGA / omega) ** 2)
    assert run.measure("CB.v.a.peak") > 5
    assert run.measure("CB.v.a.trv_peak") == pytest.approx(exact.max(), rel=2e-3)
    assert run.measure("CB.v.a.trv_time") == pytest.approx(t[exact.argmax()], rel=3e-3)


def test_a_jump_against_the_later_peak_is_still_a_jump():
    """With a full offset, the current passes zero slowly, and the voltage starts the other way."""
    breaker = emt.Breaker("CB", between=["hv", "out"], phases="a", open_at=0.015)
    run = emt.simulate(
        case(unit_source(0.002 + 1j), breaker, emt.Fault("F", bus="out", phases="a"))
    )
    with pytest.warns(emt.EmtWarning, match="jumps within a step"):
        assert math.isnan(run.measure("CB.v.a.rrrv"))


def test_a_rate_of_rise_after_a_small_jump_does_not_hang_on_rounding():
    time = np.arange(400) * 5e-5
    opened, rates = time[100] - 5e-6, set()
    for scale in np.linspace(1, 1.1, 40):
        voltage = scale * (57 + 9400 * np.sin(OMEGA * (time - opened) + 0.1) - 9400 * np.sin(0.1))
        events = [(time[90], "CB.a", "part"), (opened, "CB.a", "open")]
        samples = {"CB.v.a": np.where(time > opened, voltage, 0.0)}
        waves = emt.Waveforms(time, samples, {"CB.v.a": "V"}, frequency=50, events=events)
        rates.add(round(waves.measure("CB.v.a.rrrv") / scale))
    assert max(rates) - min(rates) <= 1
    assert max(rates) == pytest.approx(9400 * OMEGA * np.cos(0.1), rel=1e-3)
