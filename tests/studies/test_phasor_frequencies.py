"""Phasors of sources that do not run at the case's frequency."""

import math

import pytest

import emt
from tests.helpers import case, unit_source

PHASES = list(enumerate("abc"))


def source(name="E", between=("s", "earth"), amplitude=600, frequency=0, **fields):
    return emt.VoltageSource(
        name, between=between, amplitude=amplitude, frequency=frequency, **fields
    )


def feeder(*sources, resistance=0.05):
    return case(
        *sources,
        emt.Resistor("R", between=["s", "m"], resistance=resistance),
        emt.Inductor("L", between=["m", "e"], inductance=2e-4),
        emt.Resistor("car", between=["e", "earth"], resistance=0.95),
        emt.Capacitor("C", between=["m", "earth"], capacitance=1e-4),
        emt.Switch("S", between=["e", "earth"], close_at=0.01),
    )


@pytest.mark.parametrize("volts", [600, -600])
def test_direct_current(volts):
    network = feeder(source(amplitude=volts))
    found = emt.phasors(network)
    assert found.frequency == found.to_dict()["frequency"] == 0
    assert found.prefault["s.v"] == pytest.approx(volts)
    assert found.prefault["L.i"] == pytest.approx(volts / 1.0)
    assert found.faulted["L.i"] == pytest.approx(volts / 0.05)
    assert found.faulted["L.v"] == found.faulted["C.i"] == 0
    summary = found.summary()
    assert ["L.i", f"{volts} A", f"{volts // 50} kA"] in summary.tables[0].rows
    assert "at DC" in summary.findings[0]
    assert "DC" in found.plot().get_supxlabel()
    in_per_unit = emt.phasors(network, per_unit=360e3).prefault
    assert (in_per_unit["s.v"], in_per_unit["L.i"]) == pytest.approx([volts / 600] * 2)


def test_a_direct_current_source():
    drive = emt.CurrentSource("J", between=["s", "earth"], amplitude=10, frequency=0)
    assert emt.phasors(feeder(drive)).prefault["s.v"] == pytest.approx(10)


@pytest.mark.parametrize("hertz", [16.7, 50, 400])
def test_one_frequency_is_solved_whatever_the_case_has(hertz):
    idle = source("idle", ("x", "earth"), 0, 123)
    found = emt.phasors(feeder(source(frequency=hertz), idle))
    own = emt.phasors(feeder(source(frequency=None), idle).replace({"frequency": hertz}))
    s = 2j * math.pi * hertz
    expected = 600 / math.sqrt(2) / (0.05 + 1 / (1 / (s * 2e-4) + s * 1e-4))
    assert found.frequency == hertz
    assert found.faulted["R.i"] == pytest.approx(expected)
    assert found.prefault == pytest.approx(own.prefault)
    assert bool(found.summary().findings) == (hertz != 50)


@pytest.mark.parametrize(("kept", "other"), [(50, 0), (50, 10), (60, 0), (60, 180)])
def test_of_a_mix_those_left_out_are_named(kept, other):
    both = source("ripple", ("x", "earth"), 30, other), source(between=("s", "x"), frequency=kept)
    with pytest.warns(emt.EmtWarning, match="^ripple: left out") as caught:
        found = emt.phasors(feeder(*both))
    assert len(caught) == len(found.warnings) == 1
    assert found.frequency == kept
    assert found.faulted["s.v"] == pytest.approx(600 / math.sqrt(2))


def test_a_direct_current_that_grows_for_ever_is_refused():
    with pytest.raises(emt.InputError, match="no steady state at DC during") as refused:
        emt.phasors(feeder(source(), resistance=0))
    assert "L" in refused.value.place.split(", ")


@pytest.mark.parametrize("hertz", [50, 137])
def test_a_resonance_is_refused_only_without_losses(hertz):
    def tank(resistance):
        return case(
            source(frequency=hertz),
            emt.Resistor("R", between=["s", "m"], resistance=resistance),
            emt.Inductor("L", between=["m", "e"], inductance=0.03),
            emt.Capacitor(
                "C", between=["e", "earth"], capacitance=1 / 0.03 / (2 * math.pi * hertz) ** 2
            ),
        )

    assert emt.phasors(tank(1e-6)).prefault["L.i"] == pytest.approx(600e6 / math.sqrt(2))
    with pytest.raises(emt.InputError, match="no steady state") as refused:
        emt.phasors(tank(0))
    assert "E" in refused.value.place.split(", ")


def three_phase(hertz, *others):
    return case(
        *(source(f"E{p}", (f"s.{p}", "earth"), 600, hertz, angle=-120 * k) for k, p in PHASES),
        emt.Impedance("Z", between=["s", "e"], r=0.1, x=1),
        *others,
    )


def test_a_fault_level_is_at_the_sources_frequency():
    found = emt.phasors(three_phase(100, emt.Fault("F", bus="e")))
    level = found.faults["F"]
    assert level.z1 == pytest.approx(0.1 + 2j)
    assert level.ik == pytest.approx(600 / math.sqrt(2) / abs(0.1 + 2j))
    assert level.kappa == pytest.approx(1.02 + 0.98 * math.exp(-0.15))
    assert found.groups == ["s.v", "e.v", "Z.i", "Z.i_out", "F.i", "F.v"]


def test_at_dc_a_capacitor_is_no_path():
    blocked = emt.SeriesCapacitor("SC", between=["e", "far"], x=1), emt.Fault("G", bus="far")
    levels = emt.phasors(three_phase(0, emt.Fault("F", bus="e"), *blocked)).faults
    assert levels["F"] == pytest.approx((0.1, 0.1, 0.1, 6000, None))
    assert levels["G"] == (None, None, None, 0, None)


def test_a_motor_at_another_frequency_is_refused():
    circuit = {"rs": 0.01, "xls": 0.1, "xm": 3, "rr": 0.02, "xlr": 0.1}
    motor = emt.Motor("M", bus="e", voltage=735, rating=1e4, circuit=circuit)
    with pytest.raises(emt.InputError) as refused:
        emt.phasors(three_phase(60, motor))
    assert refused.value.place == "M"


def test_a_charged_capacitor_is_no_source():
    charged = emt.Capacitor("C", between=["hv.a", "earth"], capacitance=1e-9, initial_voltage=1)
    assert emt.phasors(case(unit_source(), charged)).warnings == []
