"""What is concluded from a record, whatever else is in it."""

import math

import numpy as np
import pytest

import emt
from emt.measures.phases import three_phase_groups
from tests.helpers import OMEGA, case, may_warn, unit_source, warns
from tests.references.recordings import Substation, write_record


@pytest.mark.parametrize("seed", range(16))
@may_warn("unevenly spaced", "too few samples")
def test_a_substations_record(tmp_path, seed):
    made = Substation(seed)
    waves = emt.read(made.write(tmp_path / "r.cfg"))
    summary, phases = waves.summary(), [made.faulted + phase for phase in "ABC"]
    assert len(waves.signals) == 100
    assert waves.measure(f"{made.faulted}.ku") == pytest.approx(made.ku, rel=0.02)
    assert waves.origin == pytest.approx(made.start, abs=1.2e-3)
    assert [row[0] for row in summary.tables[0].rows[:3]] == waves.headline.currents == phases
    findings, cycles = " ".join(summary.findings), made.longest_without_zero() * made.frequency
    if not 2 < made.ku < 2.15:  # else the trough is within the noise
        assert ("ku passes 2" in findings) == (made.ku > 2)
        assert ("Zeros go missing" in findings) == (cycles > 1)
    if seed < 2:
        assert [line.get_label() for line in waves.plot().axes[0].lines[:3]] == phases


def offset_current(time, start, dc=1.0):
    elapsed = np.maximum(time - start, 0)
    return 1e3 * (dc * np.exp(-elapsed / 0.1) - np.cos(OMEGA * elapsed)) * (elapsed > 0)


def test_nothing_is_drawn_from_one_sample_a_cycle(tmp_path):
    time = np.concatenate([np.arange(400) / 4000, 0.11 + np.arange(50) / 50])
    rates = [(4000, 400), (50, 450)]
    path = write_record(
        tmp_path / "r.cfg", time, {"I": ("A", offset_current(time, 0.04))}, rates=rates
    )
    with warns("unevenly spaced", "too few samples for 50 Hz from 99.75 ms to 1.09 s"):
        waves = emt.read(path)
    assert waves.measure("I.zero_free") < 0.02
    assert "Zeros" not in " ".join(waves.summary().findings)
    with pytest.warns(emt.EmtWarning, match="sampled too slowly"):
        waves.measure("I.i2t")
    waves.save(tmp_path / "again.npz")
    with warns("unevenly spaced", "too few samples"):
        assert emt.read(tmp_path / "again.npz").to_dict() == waves.to_dict()


@pytest.mark.parametrize("unit", ["A", "V", "", "pu"])
@pytest.mark.parametrize("trigger", [0, 0.04, 0.075])
def test_the_start_is_found_whatever_the_trigger_and_the_unit(tmp_path, unit, trigger):
    time = np.arange(800) / 4000
    channels = {"CH1": (unit, offset_current(time, 0.04))}
    waves = emt.read(write_record(tmp_path / "r.cfg", time, channels, trigger=trigger))
    assert waves.origin == pytest.approx(0.04, abs=3e-4)
    assert waves.measure("CH1.ku") == pytest.approx(1 + math.exp(-0.1), rel=2e-3)
    assert emt.read(tmp_path / "r.cfg", trigger="30 ms").origin == 0.03


def test_a_generators_decay_is_not_taken_for_more_offset(tmp_path):
    run = emt.simulate(emt.load("generator_unloaded").replace({"F.at": 1 / 30}))
    run.save(tmp_path / "r.cfg")
    waves = emt.read(tmp_path / "r.cfg")
    assert waves.measure("G.i.ku") == pytest.approx(run.measure("G.i.ku"), rel=0.05)
    assert [finding.split(":")[0] for finding in waves.summary().findings[:-1]] == [
        "Zeros go missing"
    ]


def test_a_plot_leaves_out_the_dc_part_that_it_cannot_find(tmp_path, monkeypatch):
    time = np.arange(800) / 4000
    waves = emt.read(
        write_record(tmp_path / "r.cfg", time, {"I": ("A", offset_current(time, 0.04))})
    )
    monkeypatch.setattr("emt.results.signals.over_time", lambda *_, **__: None)
    with pytest.warns(emt.EmtWarning, match="its DC part is left out of the plot"):
        assert waves.plot().axes[0].lines[0].get_label() == "I"


@pytest.mark.parametrize(
    ("names", "fields", "group"),
    [
        (["IL1", "IL2", "IL3"], "", "IL"),
        (["HV IR", "HV IS", "HV IT"], "", "HV I"),
        (["Ia1", "Ib1", "Ic1"], "", "I1"),
        (["Line 3 phase A", "Line 3 phase B", "Line 3 phase C"], "", "Line 3 phase"),
        (["A相电流", "B相电流", "C相电流"], "", "相电流"),
        (["x", "yy", "z"], "ABC", "x/yy/z"),
        (["CH1", "CH2", "CH3"], "", None),
        (["I1", "I2", "I3", "I4"], "", None),
        (["Ia1", "Ia2", "Ia3"], "AAA", None),
    ],
)
def test_three_phases_are_grouped(names, fields, group):
    found = three_phase_groups(dict.fromkeys(names, "A"), dict(zip(names, fields, strict=False)))
    assert found == ({group: tuple(names)} if group else {})


@pytest.mark.parametrize("unit", ["A", "A pu"])
def test_only_currents_tell_the_start_where_there_are_any(tmp_path, unit):
    time = np.arange(800) / 4000
    channels = {"load": (unit, np.sin(OMEGA * time)), "flux": ("pu", offset_current(time, 0.1))}
    assert emt.read(write_record(tmp_path / "r.cfg", time, channels, trigger=0.04)).origin == 0.04


@pytest.mark.parametrize("per_unit", [False, True])
def test_a_simulated_record_keeps_its_start_however_softly_the_current_begins(tmp_path, per_unit):
    run = emt.simulate(
        case(unit_source(), emt.Fault("F", bus="hv", phases="a", at=0.02), step=2e-6)
    )
    (run.per_unit(1) if per_unit else run).save(tmp_path / "r.cfg", "1999-binary")
    assert emt.read(tmp_path / "r.cfg").origin == 0.02


@pytest.mark.parametrize("suffix", ["cfg", "csv"])
def test_a_record_in_per_unit_is_read_as_one_in_si_is(tmp_path, suffix):
    run = emt.simulate(case(unit_source(), emt.Fault("F", bus="hv", at=0.03)))
    run.save(tmp_path / f"si.{suffix}")
    run.per_unit(1).save(tmp_path / f"pu.{suffix}")
    plain, scaled = (emt.read(tmp_path / f"{name}.{suffix}") for name in ("si", "pu"))
    assert (scaled.unit("F.i"), scaled.unit("hv.v")) == ("A pu", "V pu")
    assert scaled.origin == plain.origin
    assert scaled.summary().findings == plain.summary().findings


def test_each_current_and_voltage_of_a_run_has_its_unit_in_csv(tmp_path):
    currents = ["L.i2.a", "L.i_out2.a", "CT.i_exciting", "C.i_varistor.a", "C.i_bypass.a"]
    time = np.arange(800) / 4000
    signals = dict.fromkeys([*currents, "F.v2.a"], np.sin(OMEGA * time))
    emt.Waveforms(time, signals, dict.fromkeys(signals, ""), frequency=50).save(tmp_path / "r.csv")
    with warns("has no trigger"):
        waves = emt.read(tmp_path / "r.csv")
    assert [waves.unit(name) for name in signals] == [*"A" * len(currents), "V"]
