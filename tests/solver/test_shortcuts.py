"""Whatever a run or a study leaves out, it gives what the plain, full run does."""

import numpy as np
import pytest

import emt
from emt.case import examples
from emt.measures.table import Tally
from emt.model.model import Model
from emt.results import running
from emt.results.run import run_model
from emt.solver.start import Start
from tests.helpers import OMEGA, assert_close, case, line, may_warn, unit_source


def plain_run(study, monkeypatch, measures=()):
    with monkeypatch.context() as patch:
        patch.setattr(Start, "is_steady", False)
        return run_model(Model(study), measures, fast_path=False)


def random_study(seed):
    """A fault behind a series capacitor, which beats with the source or resonates with it."""
    random = np.random.default_rng(seed)
    losses = random.choice([0, 1e-3, 0.05])
    tuning = random.choice([1, 1.02, 0.9, random.uniform(0.1, 9)])
    far = random.choice(["far", "hv"], p=[0.7, 0.3])
    parts = [
        unit_source(losses + 1j, random.uniform(1, 2) * (losses + 1j)),
        emt.SeriesCapacitor("C", between=["hv", "far"], x=tuning),
        emt.Load("load", bus="far", voltage=1, p=1e-3),
        emt.Fault(
            "F",
            bus=str(far),
            at=random.uniform(0, 0.06),
            clear_at=random.choice([0.15, 0.28, 9]),
            delay={"c": random.choice([0.004, 0.2])},
        ),
    ]
    return case(*parts, duration=0.3, step=20e-6), np.sort(random.uniform(0, 0.08, 96))


@pytest.fixture(autouse=True)
def no_check_of_the_step(monkeypatch):
    """It changes no value, and would take most of the time."""
    monkeypatch.setattr("emt.studies.review.Checked._check", lambda *_: 1.0)


@pytest.mark.parametrize("seed", range(16))
def test_a_study_gives_the_plain_runs_measures(seed, monkeypatch):
    study, delays = random_study(seed)
    for names in (["F.i.a.peak", "F.i.b.peak"], ["hv.v.c.peak"], ["F.i.b.i2t", "F.i.zero_free"]):
        one, three = (emt.sweep(study, {"F.delay.b": delays}, names, workers=k) for k in (1, 3))
        for name in names:
            np.testing.assert_array_equal(one[name], three[name])
        for index in (1, 50, 95):
            run = plain_run(study.replace({"F.delay.b": delays[index]}), monkeypatch, names).data
            expected = [reading.value for reading in run.read(run.measures(names))]
            assert [one[name][index] for name in names] == pytest.approx(expected, rel=1e-9)


def share_computed(study, signal):
    """Return the peak of a run that may stop, and about how much of the run it has tallied."""
    model = Model(study)
    timetable = model.timetable().of(np.zeros(40, int))
    timetable.times[:-1] += 1e-3  # else the points would share the whole run
    engine = model.engine(timetable, [signal])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "_AT_THE_PEAK", Tally.PEAK | Tally.INTEGRALS)
        full, short = (
            running.tallied(model, timetable, engine, [signal], needs, {})[0].tallied[signal][-1]
            for needs in (Tally.EXTREMES | Tally.INTEGRALS, Tally.PEAK | Tally.INTEGRALS)
        )
    return max(short["maximum"], -short["minimum"]), short["squares"] / full["squares"]


def test_a_run_stops_once_its_peak_is_past():
    peak, share = share_computed(case(unit_source(), emt.Fault("F", bus="hv"), duration=1), "F.i.a")
    time, decay = np.linspace(0, 0.02, 20001), 0.07 * OMEGA
    lag = np.arctan(1 / 0.07)
    current = (np.sin(OMEGA * time - lag) + np.sin(lag) * np.exp(-decay * time)) * np.sin(lag)
    assert peak == pytest.approx(current.max(), rel=1e-5)
    assert share < 0.1


@pytest.mark.parametrize(("tuning", "peak"), [(1.0, OMEGA / 2), (1.01**2, 2 / (1.01**2 - 1))])
def test_a_resonance_or_a_slow_beat_is_followed_to_its_peak(tuning, peak):
    parts = [
        unit_source(1j),
        emt.SeriesCapacitor("C", between=["hv", "far"], x=tuning),
        emt.Fault("F", bus="far"),
    ]
    assert share_computed(case(*parts, duration=1), "F.i.a")[0] == pytest.approx(peak, rel=0.01)


@pytest.mark.parametrize(
    ("example", "key", "values", "names"),
    [
        ("mv_coil", "F.angle", [10, 90, 170], ["F.i.peak", "F.i.a.i2t"]),
        ("mv_coil", "F.clear_at", [0.1, 0.15, 0.17], ["CB1.i.res.peak", "mv.v.a.final_rms"]),
        ("mv_resistor", "F.angle", [0, 60, 120], ["R1.trip_time", "CB1.i.arcing_time"]),
        ("generator_breaker", "F.angle", [0, 50, 90], ["CB.i.arcing_time", "CB.i.b.dc_share"]),
        ("generator_breaker_arc", "CB.open_at", [0.04, 0.05, 0.06], ["CB.i.a.i2t", "CB.i.tz"]),
        ("line_fault", "CB1.close_at", [0.2, 0.21, 0.24], ["CB1.i.peak", "CB1.i.a.final_rms"]),
        ("travelling_wave", "F.at", [0.003, 0.004, 0.006], ["far.v.peak"]),
    ],
)
@may_warn("CB.open_at: stays where it is", "a fault stage comes after the run has ended")
def test_so_does_a_study_with_relays_machines_arcs_or_waves(
    example, key, values, names, monkeypatch
):
    study = emt.load(example)
    monkeypatch.setattr("emt.studies.runner._chunks", lambda *_: iter([(0, len(values))]))
    result = emt.sweep(study, {key: values}, names, workers=1)
    for index, value in enumerate(values):
        run = plain_run(study.replace({key: value}), monkeypatch, names).data
        expected = [reading.value for reading in run.read(run.measures(names))]
        assert [result[name][index] for name in names] == pytest.approx(expected, rel=1e-9)


def with_arcing_breaker():
    return case(
        unit_source(),
        emt.Breaker("CB", between=["hv", "out"], open_at=0.04, close_at=0.08, arc_voltage=0.05),
        line("L", ["out", "far"], 0.1 + 0.5j),
        emt.Load("load", bus="far", voltage=1, p=0.1),
        emt.Fault("F", bus="far", at=0.01),
    )


@pytest.mark.parametrize("name", ["mv_resistor", "mv_coil_resistor", "arc"])
def test_the_fast_path_serves_relays_and_arcs_that_do_not_burn(name, monkeypatch):
    study = with_arcing_breaker() if name == "arc" else emt.load(name)
    model = Model(study)
    assert model.engine(model.timetable(), model.default_signals()).is_fast
    fast, plain = run_model(model), plain_run(study, monkeypatch)
    assert [event[1:] for event in fast.events] == [event[1:] for event in plain.events]
    assert [e.time for e in fast.events] == pytest.approx([e.time for e in plain.events], abs=1e-11)
    assert_close(*(np.array([run[name] for name in plain]) for run in (fast, plain)), 1e-9)


@pytest.mark.parametrize("example", ["generator_loaded", "generator_step_up", "travelling_wave"])
def test_a_steady_start_is_not_solved_and_comes_out_the_same(example, monkeypatch):
    study = emt.load(example)
    model = Model(study)
    assert model.start.is_steady
    short, plain = run_model(model), plain_run(study, monkeypatch)
    for name in plain:
        np.testing.assert_allclose(
            short[name], plain[name], rtol=0, atol=1e-9 * np.abs(plain[name]).max() + 1e-7
        )


def test_a_machine_on_an_unbalanced_load_is_not_taken_for_steady():
    study = emt.load("generator_loaded")
    lopsided = emt.Resistor("R", between=["gen.a", "gen.b"], resistance=20)
    parts = [*study.components, lopsided]
    assert not Model(case(*parts, frequency=study.frequency)).start.is_steady


@pytest.mark.parametrize("example", ["generator_breaker", "generator_breaker_arc", "exciters"])
def test_the_dense_step_of_one_machine_gives_what_solving_does(example, monkeypatch):
    study = emt.load(example)
    first, *others = study.all(emt.Generator)
    if others:
        parts = [part for part in study.components if part.buses == first.buses]
        study = case(*parts, frequency=study.frequency, record=[f"{first.name}.field_voltage"])
    dense, plain = run_model(Model(study)), plain_run(study, monkeypatch)
    assert [event[1:] for event in dense.events] == [event[1:] for event in plain.events]
    for name in plain:
        assert_close(dense[name], plain[name], 1e-9)
    assert any(not np.array_equal(dense[name], plain[name]) for name in plain)


@pytest.mark.parametrize("example", examples.names())
def test_buses_in_modes_give_what_buses_in_phases_do(example, monkeypatch):
    study = emt.load(example)
    study = study.replace({"simulation.duration": min(study.simulation.duration, 0.15)})
    phases = run_model(Model(study))
    monkeypatch.setattr("emt.components.wiring._MANY_COMPONENTS", 0)
    modes = run_model(Model(study))
    assert [event[1:] for event in modes.events] == [event[1:] for event in phases.events]
    for unit in ("A", "V"):
        if names := [name for name in phases if phases.unit(name) == unit]:
            assert_close(*(np.array([run[n] for n in names]) for run in (modes, phases)), 1e-6)
