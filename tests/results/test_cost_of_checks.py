"""The checks and the tables cost no more than a few runs, and the cheap ways lose no warning."""

import math
import warnings

import numpy as np
import pytest

import emt
from benchmarks.with_emt import ladder_case
from emt.results import budget
from emt.results.run import run_case
from emt.solver.engine import Engine
from tests.helpers import case, may_warn, unit_source, warns


@pytest.fixture
def recorded(monkeypatch):
    """The signals and the samples of each run that is made."""
    shapes, real = [], Engine.record

    def record(*arguments, **options):
        waveforms, log = real(*arguments, **options)
        shapes.append(waveforms.shape)
        return waveforms, log

    monkeypatch.setattr(Engine, "record", record)
    return shapes


def feeders(count, *others, **simulation):
    parts = [emt.Source("grid", bus="hv", voltage=11e3, x1=0.5, neutral={"r": 150}), *others]
    for k in range(count):
        parts += [
            emt.Impedance(f"Z{k}", between=["hv", f"e{k}"], r=0.7, x=1.5 + k / 50),
            emt.Load(f"D{k}", bus=f"e{k}", voltage=11e3, p=4e5, q=1e5, connection="delta"),
        ]
    return case(*parts, **simulation)


def test_a_ringing_that_adds_nothing_to_the_peaks_takes_one_glance(recorded):
    assert emt.simulate(ladder_case(10, 0.05)).warnings == []
    assert [samples for _, samples in recorded] == [5001, 55001]


@pytest.mark.parametrize("time_constant", [0.26, 0.4, 1.0])
@pytest.mark.parametrize("share_of_a_step", [0.0, 0.03, 0.25, 0.47])
def test_a_glance_sees_a_spike_that_barely_passes_the_peak(time_constant, share_of_a_step):
    """A capacitor at 1 V drives 1.06 A through the fault, whose own current reaches 1 A."""
    resistance, step = 1 / 1.06, 1e-5
    stray = emt.Capacitor(
        "C", between=["hv.a", "earth"], capacitance=time_constant * step / resistance
    )
    at = 0.005 + share_of_a_step * step
    fault = emt.Fault("F", bus="hv", phases="a", at=at, resistance=resistance)
    network = case(unit_source(0.02 + 0.28j), stray, fault, duration=0.03, step=step)
    with warns("F.i.a.peak: is"):
        run = emt.simulate(network, ["F.i.a.peak"])
    assert run.readings(["F.i.a.peak"])["F.i.a.peak"].finer.value == pytest.approx(1.06, rel=0.01)


@may_warn("simulation.step")
def test_many_faults_take_few_more_samples_than_their_run(recorded):
    faults = [emt.Fault(f"F{k}", bus=f"e{k}", at=0.004 * k, resistance=4) for k in range(24)]
    emt.simulate(feeders(24, *faults, duration=0.25)).summary()
    run, *others = map(math.prod, recorded)
    assert sum(others) < run


def test_many_arresters_take_less_than_one_more_run(recorded, cli):
    curve = {"voltage": 17.5e3, "current": 1e3, "exponent": 25}
    arresters = [emt.Arrester(f"A{k}", bus=f"e{k}", **curve) for k in range(24)]
    fault = emt.Fault("F", bus="hv", phases="a", at=0.075)
    feeders(24, fault, *arresters).save("arresters.toml")
    assert "Varistors" in cli("run", "arresters.toml").out
    run, *others = (samples for _, samples in recorded)
    assert sum(others) < run


@pytest.mark.parametrize(("step", "is_wrong"), [(5e-6, False), (1e-4, True)])
def test_a_run_that_is_too_dear_to_refine_is_still_checked(monkeypatch, recorded, step, is_wrong):
    """The ringing of 450 Hz outlasts any close-up, and slips in phase at the longer step."""
    monkeypatch.setattr(budget, "SECONDS", 1e-4)
    bank = emt.CapacitorBank("C", bus="bay", voltage=1.5**0.5, q=1.5 / 81, neutral="solid")
    breaker = emt.Breaker("CB", between=["hv", "bay"], closed=False, close_at=0.005)
    run = run_case(case(unit_source(0.002 + 1j), breaker, bank, duration=0.05, step=step))
    name = "CB.i.a.value@40ms"
    assert bool(run.readings([name])[name].finer) == is_wrong
    assert any(samples > 1.9 * len(run.time) for _, samples in recorded) == is_wrong


def test_a_measure_does_not_repeat_the_warning_of_its_run():
    stray = emt.Capacitor("C", between=["hv.a", "earth"], capacitance=1e-7)
    fault = emt.Fault("F", bus="hv", phases="a", angle=90, resistance=0.1)
    with warns("F.i.a.peak: is"):
        run = emt.simulate(case(unit_source(), stray, fault, duration=0.03))
    with warnings.catch_warnings(action="error"):
        run.measure("F.i.a.peak")
    with warns("F.i.a.max: is"):
        run.measure("F.i.a.max")


def test_of_very_many_openings_the_table_has_the_hardest():
    closings = 0.004 + 0.0637 * np.arange(14)
    times = {"close_at": closings.tolist(), "open_at": (closings + 0.0213).tolist()}
    rated = {"dc_share": 0.9, "arcing_time": 0.03}
    breaker = emt.Breaker("CB", between=["hv", "bay"], closed=False, rated=rated, **times)
    fault = emt.Fault("F", bus="bay", closed=True)
    run = emt.simulate(case(unit_source(), breaker, fault, duration=0.89, step=5e-5))
    tables = {table.title.partition(",")[0]: table for table in run.summary().tables}
    rows = tables["Breakers"].rows
    assert len(rows) <= 18
    for (*_, cell, _, _, _), column, kind in zip(
        tables["Ratings"].rows, (3, 4), rated, strict=True
    ):
        most = run.measure(f"CB.i.{kind}")
        assert max(row[column].reading.value for row in rows) == cell.reading.value == most
