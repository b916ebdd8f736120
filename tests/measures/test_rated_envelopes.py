"""A recovery voltage under a rated envelope, against the closed form of an L-C circuit."""

import math

import numpy as np
import pytest

import emt
from tests.helpers import OMEGA, case, may_warn, warns

PEAK, INDUCTANCE, CAPACITANCE = 100e3, 10e-3, 100e-9
RINGING = 1 / math.sqrt(INDUCTANCE * CAPACITANCE)
CURRENT = PEAK / math.sqrt(2) / (OMEGA * INDUCTANCE)  # 22.5 kA
SINCE = np.linspace(1e-9, 1e-3, 200_001)
RECOVERY = PEAK * (np.cos(OMEGA * SINCE) - np.cos(RINGING * SINCE)) / (1 - (OMEGA / RINGING) ** 2)


def terminal_fault(*envelopes, amplitude=PEAK, **rated):
    """The current's zero is at 10 ms."""
    rated = {"trv": list(envelopes), **rated}
    return case(
        emt.VoltageSource("E", between=["s", "earth"], amplitude=amplitude, angle=90),
        emt.Inductor("L", between=["s", "x.a"], inductance=INDUCTANCE),
        emt.Capacitor("C", between=["x.a", "earth"], capacitance=CAPACITANCE),
        emt.Breaker("CB", between=["x", "y"], phases="a", open_at=0.008, rated=rated),
        emt.Resistor("R", between=["y.a", "earth"], resistance=1e-6),
        duration=0.0125,
        step=1e-6,
    )


def share_by_drawing(current, uc, t2, u1=None, t1=None):
    corners = ([0, t1, t2], [0, u1, uc]) if u1 else ([0, t2], [0, uc])
    return (RECOVERY / np.interp(SINCE, *corners)).max()


def share(study):
    return emt.simulate(study, "CB.v.a.trv_share").measure("CB.v.a.trv_share")


@pytest.mark.parametrize("seed", range(8))
def test_the_share_is_the_highest_ratio_to_the_envelope(seed):
    dice = np.random.default_rng(seed)
    envelope = {"current": 30e3, "uc": dice.uniform(150e3, 300e3), "t2": dice.uniform(4e-5, 3e-4)}
    if seed % 2:
        envelope |= {"u1": envelope["uc"] * dice.uniform(0.4, 0.8), "t1": envelope["t2"] / 4}
    assert share(terminal_fault(envelope)) == pytest.approx(share_by_drawing(**envelope), rel=2e-3)


def test_a_voltage_that_does_not_cross_the_delay_line_fails():
    """Across a resistor, it begins at its steepest."""
    envelope = {"current": 30e3, "uc": 300e3, "t2": 90e-6}
    rate = 300e3 / 90e-6
    steep = terminal_fault(envelope).replace({"C.capacitance": 1e-12, "simulation.step": 1e-7})
    resistance = 0.9 * rate * INDUCTANCE / PEAK
    parts = [*steep.components, emt.Resistor("Z", between=["x.a", "earth"], resistance=resistance)]
    steep = emt.Case(parts, steep.simulation)
    assert share(steep) == pytest.approx(0.9, rel=5e-3)
    for delay in (2e-6, 25e-6):
        end = delay + 100e3 / rate
        since = np.linspace(delay + 1e-9, end, 10_000)
        voltage = PEAK * (1 - np.exp(-since * resistance / INDUCTANCE))
        expected = max(0.9, (voltage / (rate * (since - delay))).min())
        assert share(steep.replace({"CB.rated.trv.0.delay": delay})) == pytest.approx(
            expected, 5e-3
        )


LOW = {"current": 12e3, "uc": 260e3, "t2": 30e-6}
HIGH = {"current": 25e3, "uc": 190e3, "t2": 120e-6}


def test_the_lowest_current_that_covers_the_pole_s_chooses_the_envelope():
    study, parts = terminal_fault(HIGH, LOW), np.array([0.3, 0.53, 0.54, 1.0])
    expected = [
        part * share_by_drawing(**(LOW if part * CURRENT < 12e3 else HIGH)) for part in parts
    ]
    alone = [share(study.replace({"E.amplitude": part * PEAK})) for part in parts]
    assert alone == pytest.approx(expected, rel=2e-3)
    swept = emt.sweep(study, {"E.amplitude": parts * PEAK}, ["CB.v.a.trv_share"])
    assert swept["CB.v.a.trv_share"] == pytest.approx(alone, rel=1e-9)


def test_an_envelope_s_numbers_can_be_swept():
    peaks = [150e3, 250e3]
    swept = emt.sweep(terminal_fault(HIGH), {"CB.rated.trv.0.uc": peaks}, ["CB.v.a.trv_share"])
    expected = [share_by_drawing(**HIGH | {"uc": peak}) for peak in peaks]
    assert swept["CB.v.a.trv_share"] == pytest.approx(expected, rel=2e-3)


def test_a_current_above_every_envelope_is_warned_of():
    with warns("breaks more than the current of any envelope"):
        assert share(terminal_fault(LOW)) == pytest.approx(share_by_drawing(**LOW), rel=2e-3)


@may_warn("CB.v.a.trv_share")
def test_so_is_a_rated_current_above_every_envelope():
    with warns("CB.rated.trv: ends at 25 kA, below breaking_current"):
        emt.simulate(terminal_fault(HIGH, breaking_current=40e3))


@pytest.mark.parametrize(
    ("envelopes", "message"),
    [
        ([HIGH | {"u1": 200e3, "t1": 5e-5}], "trv.0.uc: is below u1, so the envelope falls"),
        ([LOW, HIGH | {"u1": 100e3, "t1": 2e-4}], "trv.1.t2: is not after t1"),
        ([HIGH | {"u1": 100e3}], "trv.0.t1"),
        ([HIGH | {"delay": 2e-3}], "trv.0.delay: is not shorter than t2"),
        ([HIGH, HIGH], "trv.1.current: is that of an earlier envelope"),
        ([], "CB.rated.trv: is empty"),
    ],
)
def test_an_envelope_that_makes_no_sense_is_refused(envelopes, message):
    with pytest.raises(emt.InputError, match=message):
        terminal_fault(*envelopes)
