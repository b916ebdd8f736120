"""Every figure is right, or says that it may not be."""

import math
import re
import warnings

import numpy as np
import pytest

import emt
from emt import units
from emt.measures.events import Event
from emt.results import closeups
from emt.results.run import run_case
from tests.helpers import OMEGA, case, line, may_warn, unit_source, warns
from tests.references.switched_circuit import Circuit


def error(name, found, exact):
    if math.isinf(exact):
        return 0 if math.isnan(found) else math.inf
    least = 0.02 if "dc_share" in name else 0  # of a share that is all but zero
    return abs(found - exact) / max(abs(exact), least) if math.isfinite(found) else math.inf


def in_a_run(circuit, names):
    run = emt.simulate(circuit.case(), names)
    return [run.measure(name) for name in names]


def in_a_sweep(circuit, names):
    swept = emt.sweep(circuit.case(), {"E.angle": [circuit.angle]}, names)
    return [swept[name][0] for name in names]


@pytest.mark.parametrize("study", [in_a_run, in_a_sweep])
def test_random_circuits_are_right_or_warned_of(study):
    silent, right, cried_wolf, wrong = [], 0, 0, 0
    for circuit in map(Circuit, range(300)):
        exact = circuit.exact()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", emt.EmtWarning)
            found = study(circuit, list(exact))
        for (name, value), got in zip(exact.items(), found, strict=True):
            warned = any(re.match(f"{name}: .*simulation.step", str(w.message)) for w in caught)
            warned |= math.isnan(got) and name.endswith("rrrv")
            if error(name, got, value) > 0.02:
                wrong += 1
                silent += [] if warned else [(circuit.seed, name, got, value)]
            elif error(name, got, value) < 0.002:
                right, cried_wolf = right + 1, cried_wolf + warned
    assert silent == []
    assert min(wrong, right) > 100
    assert cried_wolf <= 0.05 * right


@pytest.mark.parametrize("seed", range(24))
@may_warn("still rises when the run ends")
def test_auto_finds_a_step_that_will_do(seed):
    circuit = Circuit(seed)
    exact = circuit.exact()
    run = emt.simulate(circuit.case().replace({"simulation.step": "auto"}), list(exact))
    assert max(error(name, run.measure(name), value) for name, value in exact.items()) < 0.005


def banks(**simulation):
    """Back-to-back capacitors, and the closed form of their inrush at 29 kHz."""
    c, x, r = 6e-6, 3.1e-3, 0.06
    parts = (
        emt.Source("grid", bus="hv", voltage=10e3, x1=1),
        emt.Load("one", bus="hv", voltage=10e3, p=0, q=-1e8 * OMEGA * c),
        emt.Breaker("CB", between=["hv", "x"], closed=False, close_at=0.005),
        emt.Impedance("bars", between=["x", "y"], r=r, x=x),
        emt.Load("other", bus="y", voltage=10e3, p=0, q=-1e8 * OMEGA * c),
    )
    inductance, t = x / OMEGA, np.linspace(0, 2e-5, 20_001)
    decay = r / 2 / inductance
    omega = math.sqrt(2 / inductance / c - decay**2)
    current = 1e4 * math.sqrt(2 / 3) / omega / inductance * np.exp(-decay * t) * np.sin(omega * t)
    return case(*parts, duration=0.02, **simulation), current.max()


STUDIES = {
    "run": lambda c: (r := emt.simulate(c, ["CB.i.a.peak"]), r.measure("CB.i.a.peak")),
    "usual run": lambda c: (r := emt.simulate(c), np.abs(r["CB.i.a"]).max()),
    "sweep": lambda c: (
        r := emt.sweep(c, {"CB.close_at": np.linspace(0, 0.01, 201)}, "CB.i.a.peak"),
        r["CB.i.a.peak"].max(),
    ),
    "sample": lambda c: (
        r := emt.sample(c, {"CB.close_at": "uniform(4.9ms,5.1ms)"}, "CB.i.a.peak", 20),
        r.mean,
    ),
    "worst": lambda c: (r := emt.worst(c, {"CB.close_at": (0.002, 0.008)}, "CB.i.a.peak"), r.value),
}


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_the_warning_names_the_measure_and_a_step_that_will_do(study):
    network, exact = banks()
    with pytest.warns(emt.EmtWarning, match="CB.i.a.peak"):
        result, value = study(network)
    assert value < 0.9 * exact
    (advice,) = re.findall("simulation.step to (.*) or less", " ".join(result.warnings))
    assert units.parse(advice, "s") >= 1e-7
    for step, share in ((advice, 0.01), ("auto", 0.005)):
        result, value = study(network.replace({"simulation.step": step}))
        assert value == pytest.approx(exact, rel=share)
        assert result.warnings == []


def test_a_function_is_checked_too():
    def inrush(run):
        return run["CB.i.a"].max()

    with warns("inrush: is"):
        assert "inrush: is" in emt.sweep(banks()[0], {"CB.close_at": [0.005]}, inrush).warnings[0]


def test_the_command_marks_the_cell_and_warns_once(cli):
    banks()[0].save("banks.toml")
    done = cli("run", "banks.toml")
    assert re.search(r"CB.i.a +[\d.]+ kA \?", done.out)
    assert done.err.count("warning") == done.err.count("CB.i.a.peak") == 1
    assert len(cli("run", "banks.toml", "--json").json["warnings"]) == 1
    assert "was chosen" in cli("run", "banks.toml", "--set", "simulation.step=auto").out


def test_auto_settles_a_measure_that_is_asked_for_later_and_survives_a_file(tmp_path):
    network, exact = banks(step="auto")
    network.save(tmp_path / "auto.toml")
    assert emt.load(tmp_path / "auto.toml") == network
    run = emt.simulate(network, ["grid.i.a.integral"])
    assert run.measure("CB.i.a.peak") == pytest.approx(exact, rel=0.005)


def test_auto_refuses_what_is_past_its_limit():
    with pytest.raises(emt.InputError, match=r'"auto" needs .* for CB.i.a.peak.*the limit'):
        emt.simulate(banks(step="auto")[0].replace({"simulation.duration": 20}), ["CB.i.a.peak"])


def discharge(resistance, *others):
    stray = emt.Capacitor("C", between=["hv.a", "earth"], capacitance=1e-7)
    fault = emt.Fault("F", bus="hv", phases="a", angle=90, resistance=resistance)
    return case(unit_source(), stray, fault, *others, duration=0.03)


MACHINE = emt.load("generator_unloaded")["G"].given() | {
    "bus": "hv",
    "voltage": 1.5**0.5,
    "rating": 0.1,
}
SHORT_LINE = {"c1": 1e-7, "c0": 1e-7}


@pytest.mark.parametrize(
    "others",
    [
        [],
        [emt.Generator(**MACHINE)],
        [emt.Relay("R", current="F.i.a", pickup=0.1)],
        [line("L", ["hv", "far"], 0.1 + 10j, model="wave", **SHORT_LINE)],
    ],
    ids=["plain", "machine", "relay", "wave"],
)
def test_a_spike_of_ten_nanoseconds_is_noticed_though_half_the_step_hides_it_too(others):
    network = discharge(0.1, *others)
    with warns("F.i.a.peak: is"):
        halved = emt.simulate(network.replace({"simulation.step": 5e-6}))
    with warns("F.i.a.peak: is"):
        run = emt.simulate(network, ["F.i.a.peak"])
    assert run.measure("F.i.a.peak") == pytest.approx(np.abs(halved["F.i.a"]).max(), rel=1e-3)
    assert run.readings(["F.i.a.peak"])["F.i.a.peak"].finer.value == pytest.approx(10, rel=0.02)


def test_a_spike_is_noticed_in_a_network_too_large_for_its_modes():
    feeder = line("L", ["hv", "far"], 0.1 + 0.1j, sections=60, **SHORT_LINE)
    with warns("F.i.a.peak: is"):
        assert "F.i.a.peak" in emt.simulate(discharge(0.1, feeder)).warnings[0]


@pytest.mark.parametrize("resistance", [0, 10])
def test_no_warning_for_an_ideal_short_or_a_spike_below_the_peak(resistance):
    run = emt.simulate(discharge(resistance).replace({"grid.x1": 0.1, "F.angle": 5}))
    assert run.to_dict()["warnings"] == []


def test_fronts_that_never_settle_are_warned_of_and_a_steady_start_has_none():
    surge, delay = 400, 3e-6
    data = {"r": 1e-3, "x": OMEGA * surge * delay, "c": delay / surge}
    parts = (
        emt.Source("grid", bus="hv", voltage=400e3, x1=5),
        emt.Load("damping", bus="hv", voltage=400e3, p=1e9, q=-2e7),
        emt.Breaker("CB", between=["hv", "near"], phases="a", open_at=0.008),
        emt.Line(
            "L",
            between=["near", "far"],
            length=1,
            model="wave",
            **{f"{p}{k}": v for p, v in data.items() for k in "10"},
        ),
    )
    timing = {"duration": 0.0152, "step": 1e-7}
    steady = case(*parts, emt.Fault("F", bus="far", phases="a", closed=True), **timing)
    run = emt.simulate(steady, ["CB.v.a.rrrv"])
    slope = OMEGA * math.sqrt(2) * run.measure("CB.i.a.breaking")
    assert run.measure("CB.v.a.rrrv") == pytest.approx(surge * slope, rel=0.02)
    assert run.warnings == []
    struck = case(*parts, emt.Fault("F", bus="far", phases="a", angle=86), **timing)
    with warns("CB.v.a.rrrv: is"):
        assert "CB.v.a.rrrv: is" in emt.simulate(struck, ["CB.v.a.rrrv"]).warnings[0]


def test_an_arc_that_a_capacitor_puts_out_within_a_step_is_noticed():
    parts = (
        emt.Source("grid", bus="hv", voltage=66e3, x1=9),
        emt.Load("stray", bus="hv", voltage=66e3, p=1e6, q=-1e6),
        emt.Breaker("CB", between=["hv", "out"], phases="a", open_at=0.0081, arc_voltage=1500),
        emt.Fault("F", bus="out", phases="a", closed=True, resistance=0.08),
    )
    network = case(*parts, duration=0.02)
    for name in ("CB.i.a.arcing_time", "CB.v.a.trv_peak"):
        with warns(f"{name}: is"):
            run = emt.simulate(network, [name])
        finer = emt.simulate(network.replace({"simulation.step": 5e-8}), [name])
        assert run.measure(name) != pytest.approx(finer.measure(name), rel=0.2)
        assert name in run.warnings[0]
    assert emt.simulate(network, ["CB.i.a.breaking"]).warnings == []


def test_an_opening_that_two_close_ups_put_either_side_of_a_sample_is_one_event():
    time = np.linspace(0, 1, 11)
    coarse = closeups.Closeup(time, {}, [Event(0.49, "CB.a", "open")])
    fine = closeups.Closeup(0.5 + time / 100, {}, [Event(0.502, "CB.a", "open")])
    assert closeups.retimed([Event(0.501, "CB.a", "open")], [coarse, fine]) == fine.events


def test_a_rate_of_rise_is_checked_though_the_step_resolves_every_mode():
    """The healthy pole carries nothing, and its voltage sets out slowly beside its curvature."""
    sheet = {"xd": 1.7, "xd_t": 0.27, "xd_st": 0.18, "xq": 1.0, "xq_st": 0.26, "ta": 0.06}
    sheet |= {"td_t": 0.7, "td_st": 0.02, "tq_st": 0.03}
    parts = (
        emt.Generator("G", bus="g", rating=20e6, voltage=10e3, **sheet),
        emt.Breaker("CB", between=["g", "f"], phases="c", open_at=0.03),
        emt.Fault("F", bus="f", phases="ab"),
    )
    name, wrong = "CB.v.c.rrrv", 0
    for parting in (0.03009, 0.03129, 0.03209):
        network = case(*parts, duration=0.06, step=1e-4).replace({"CB.open_at": parting})
        run, fine = run_case(network), run_case(network.replace({"simulation.step": 5e-6}))
        reading, (exact,) = run.readings([name])[name], fine.data.read(fine.data.measures([name]))
        assert run.check.is_resolved
        if reading.differs(exact.value, 0.02):
            wrong += 1
            assert reading.finer.value == pytest.approx(exact.value, rel=0.01)
    assert wrong


def test_a_pole_that_carries_nothing_does_not_hang_on_when_another_opens():
    parts = (
        emt.Source("grid", bus="hv", voltage=66e3, x1=9),
        emt.Load("stray", bus="hv", voltage=66e3, p=1e6, q=-1e6),
        emt.Breaker(
            "CB", between=["hv", "out"], open_at=0.0081, arc_voltage=1500, delay={"b": 0.002}
        ),
        emt.Fault("F", bus="out", phases="a", closed=True, resistance=0.08),
    )
    names = ["CB.i.a.arcing_time", "CB.i.b.arcing_time"]
    loaded, idle = run_case(case(*parts, duration=0.02)).readings(names).values()
    assert loaded.finer
    assert idle.is_sure
