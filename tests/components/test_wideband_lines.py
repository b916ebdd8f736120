"""Wideband, untransposed and double-circuit lines, against the exact line equations.

The constants at each frequency are the package's own, which `test_towers` checks.
"""

import math

import numpy as np
import pytest

import emt
from emt.lines import fitting, modes
from emt.lines.constants import Typical, sequences
from emt.model.doubts import all_doubts
from emt.model.model import Model
from emt.results.run import run_case
from tests.helpers import OMEGA, TURN, assert_close, case, may_warn, settled, warns
from tests.references import laplace
from tests.references.towers import random_tower

EMFS = 400e3 * math.sqrt(2 / 3) * np.array([1, TURN**2, TURN])
SEQUENCES = {
    "r1": 0.03e-3,
    "x1": 0.33e-3,
    "c1": 11e-12,
    "r0": 0.22e-3,
    "x0": 0.95e-3,
    "c0": 7.5e-12,
}


class Feeder:
    """A source behind R and X feeds each circuit of a line, whose far end may have a load."""

    def __init__(self, tower, length, x=30.0, load=0.0, angle=0.0, model="wideband", **fields):
        self.count, self.length, self.load = len(tower.phases), length, load
        self.source, self.emfs = (0.1 * x, x / OMEGA), np.tile(EMFS, self.count // 3)
        self.emfs = self.emfs * np.exp(1j * np.radians(angle))
        self.geometry, self.parts = tower.geometry(tower.transposed), [tower]
        ends = [(f"s{k}", f"r{k}") for k in range(self.count // 3)]
        for k, (near, far) in enumerate(ends):
            self.parts.append(emt.Source(f"G{k}", bus=near, voltage=400e3, x1=x, angle=angle))
            self.parts.append(emt.Load(f"P{k}", bus=far, voltage=400e3, p=load * 400e3**2))
        fields |= {"second": ends[1]} if ends[1:] else {}
        self.parts.append(
            emt.Line("L", between=ends[0], tower="tower", length=length, model=model, **fields)
        )

    def admittance(self, s, position=0.5):
        """Return the nodal matrix of the near end, a place along the line and the far end."""
        lengths = position * self.length, (1 - position) * self.length
        impedance = self.geometry.impedance(s)
        matrix, own = (
            laplace.nodal(impedance, self.geometry.capacitance, s, lengths),
            np.arange(self.count),
        )
        matrix[:, own, own] += 1 / (self.source[0] + s * self.source[1])[:, None]
        matrix[:, -1 - own, -1 - own] += self.load
        return matrix

    def driven(self, s, emfs, position=0.5, matrix=None):
        forced = np.zeros((len(s), 3 * self.count, 1), complex)
        forced[:, : self.count, 0] = emfs / (self.source[0] + s * self.source[1])[:, None]
        matrix = self.admittance(s, position) if matrix is None else matrix
        return np.linalg.solve(matrix, forced)[..., 0]

    def voltages(self, run, end):
        return np.vstack([run[f"{end}{k}.v"] for k in range(self.count // 3)])

    def fault(self, time, position, poles, ohms, points, earth=True):
        """Return all voltages and the poles' currents, for a fault at time zero."""
        transform, nodes = laplace.Transform(time[-1], points), self.count + np.array(poles)
        before = self.driven(np.array([1j * OMEGA]), self.emfs, position)[0]
        s, unit = transform.s, np.eye(3 * self.count)[:, nodes]
        responses = np.linalg.solve(self.admittance(s, position), unit[None])
        loops = np.eye(len(poles)) if earth else np.diff(np.eye(len(poles)))
        seen = responses[:, nodes] + (ohms.real + s * ohms.imag / OMEGA)[:, None, None] * np.eye(
            len(poles)
        )
        drive = (laplace.of_sine(before[nodes], OMEGA, s) @ loops)[..., None]
        currents = loops @ np.linalg.solve(loops.T @ seen @ loops, drive)
        steady = np.outer(before, np.exp(1j * OMEGA * time)).imag
        change = transform.inverse((responses @ currents)[..., 0], time)
        return steady - change, transform.inverse(currents[..., 0], time)


def closing_error(seed, circuits=1, transposed=True, points=4096):
    """Return the largest error at the open end, over its peak, when the source is switched on."""
    random = np.random.default_rng(seed)
    tower, length = (
        random_tower(random, circuits, transposed=transposed),
        1e3 * 500 ** (seed % 6 / 5),
    )
    feeder = Feeder(tower, length, x=random.uniform(10, 60), angle=random.uniform(0, 360))
    duration = min(0.02, 120 * length / 3e8)
    # One pole closes, and the others stay earthed through the source.
    parts = [part for part in feeder.parts if not isinstance(part, emt.Source)]
    for k in range(feeder.count):
        node, wave = f"s{k // 3}.{'abc'[k % 3]}", {"amplitude": abs(feeder.emfs[k]) * (k == 0)}
        parts += [
            emt.VoltageSource(f"E{k}", between=[f"e{k}", "earth"], angle=90, **wave),
            emt.Resistor(f"R{k}", between=[f"e{k}", f"m{k}"], resistance=feeder.source[0]),
            emt.Inductor(f"X{k}", between=[f"m{k}", node], inductance=feeder.source[1]),
        ]
    run = emt.simulate(
        case(*parts, start="zero", duration=duration, step=duration / 8000), signals=["r0.v"]
    )
    transform = laplace.Transform(duration, points)
    emfs = laplace.of_sine(
        1j * abs(feeder.emfs) * (np.arange(feeder.count) == 0), OMEGA, transform.s
    )
    exact = transform.inverse(feeder.driven(transform.s, emfs)[:, -feeder.count :], run.time)
    assert not [text for text in run.warnings if "fit" in text]
    return np.abs(feeder.voltages(run, "r") - exact).max() / np.abs(exact).max()


def fault_errors(seed, circuits=1, transposed=True, points=16384):
    """Return the largest errors of the near end's voltages and of the fault's currents."""
    random = np.random.default_rng(seed)
    tower, length = (
        random_tower(random, circuits, transposed=transposed),
        1e3 * 500 ** (seed % 6 / 5),
    )
    feeder = Feeder(tower, length, load=random.choice([0, 1e-3]), angle=random.uniform(0, 360))
    duration, position = min(0.02, 40 * length / 3e8), random.uniform(0.2, 0.8)
    poles = sorted(random.permutation(feeder.count)[: random.integers(1, 4)])
    earth, names = (
        len(poles) == 1 or random.random() < 0.5,
        np.array(["a", "b", "c", "a2", "b2", "c2"])[poles],
    )
    ohms = complex(2, 3 * duration * OMEGA)  # slows the front to what the reference resolves
    fault = emt.Fault(
        "F",
        line="L",
        position=position,
        phases=list(names),
        earth=bool(earth),
        resistance=ohms.real,
        reactance=ohms.imag,
    )
    run = emt.simulate(case(*feeder.parts, fault, duration=duration, step=duration / 16000))
    voltages, currents = feeder.fault(run.time, position, poles, ohms, points, earth)
    pairs = (
        (feeder.voltages(run, "s"), voltages[: feeder.count]),
        (np.array([run[f"F.i.{name}"] for name in names]), currents),
    )
    return [np.abs(found - exact).max() / np.abs(exact).max() for found, exact in pairs]


@pytest.mark.parametrize("seed", range(6))
def test_transposed_lines_match_the_laplace_transform(seed):
    assert max(closing_error(seed), *fault_errors(seed)) < 0.01


@pytest.mark.parametrize(("circuits", "transposed"), [(1, False), (2, True), (2, False)])
@pytest.mark.parametrize("seed", [2, 5])
def test_untransposed_and_double_lines_match_it_too(seed, circuits, transposed):
    errors = (
        closing_error(seed, circuits, transposed, 2048),
        *fault_errors(seed, circuits, transposed, 8192),
    )
    assert max(errors) < 0.03


def steady_error(seed, circuits, transposed, length, model, **fields):
    random = np.random.default_rng(seed)
    tower = random_tower(random, circuits, transposed=transposed)
    feeder = Feeder(tower, length, load=2e-3, model=model, **fields)
    fault = emt.Fault("F", line="L", position=0.7, phases="a", resistance=1, closed=True)
    run, s = emt.simulate(case(*feeder.parts, fault, duration=0.04)), np.array([1j * OMEGA])
    matrix = feeder.admittance(s, 0.7)
    matrix[:, feeder.count, feeder.count] += 1
    exact = feeder.driven(s, feeder.emfs, matrix=matrix)[0]
    waves = np.vstack([feeder.voltages(run, end) for end in "sr"])
    assert_close(waves[:, 2000:], waves[:, :2001], 1e-9)
    found = np.concatenate([settled(run, f"{end}{k}.v") for end in "sr" for k in range(circuits)])
    current = emt.phasors(run.case).faulted["F.i.a"] * math.sqrt(2)
    return max(
        np.abs(found - np.delete(exact, range(feeder.count, 2 * feeder.count))).max()
        / abs(EMFS[0]),
        abs(current / exact[feeder.count] - 1),
    )


@pytest.mark.parametrize(("circuits", "transposed"), [(1, True), (1, False), (2, True), (2, False)])
@pytest.mark.parametrize("length", [1e3, 40e3, 500e3])
@pytest.mark.parametrize("model", ["pi", "wave", "wideband"])
@may_warn("so it is a pi section")
def test_the_steady_state_meets_the_long_line_equations(model, length, circuits, transposed):
    fields = {"sections": 20} if model == "pi" else {}
    assert steady_error(circuits, circuits, transposed, length, model, **fields) < 1e-3


@pytest.mark.parametrize("frequencies", [[50], [50, 0, 730]])
def test_a_start_stays_steady_when_it_is_solved_step_by_step(frequencies):
    feeder = Feeder(random_tower(np.random.default_rng(3), transposed=False), 90e3, load=1e-3)
    parts = [emt.Fault("F", bus="r0", at=1e-3, resistance=1e15)]  # ends the steady shortcut
    parts += (
        emt.CurrentSource(f"J{k}", between=["r0.b", "earth"], amplitude=50, frequency=hertz)
        for k, hertz in enumerate(frequencies)
    )
    voltages = emt.simulate(case(*feeder.parts, *parts, duration=0.2))["r0.v"]
    assert_close(voltages[:, 10000:], voltages[:, :10001], 1e-5)


@pytest.mark.parametrize(
    ("length", "transposed", "poles"),
    [
        *((length, True, poles) for length in (1e3, 60e3, 300e3) for poles in ([0], [0, 1, 2])),
        (300e3, False, [0]),
        pytest.param(
            300e3,
            False,
            [0, 1, 2],
            marks=pytest.mark.xfail(strict=True, reason="its fifth cycle is 1.03 % low"),
        ),
    ],
)
@may_warn("so it is a pi section")
def test_a_dc_offset_decays_as_the_exact_one(length, transposed, poles):
    feeder = Feeder(
        random_tower(np.random.default_rng(4), transposed=transposed), length, x=0.1, load=3e-3
    )
    fault = emt.Fault("F", line="L", position=0.9, phases="abc"[: len(poles)], resistance=0.002)
    run = emt.simulate(case(*feeder.parts, fault, duration=0.12), "F.i.a.final_rms")
    exact = feeder.fault(run.time, 0.9, poles, 0.002 + 0j, 4096)[1][0]
    found, exact = (wave[:-1].reshape(6, -1).mean(axis=1) for wave in (run["F.i.a"], exact))
    clear = np.abs(exact) > 0.01 * abs(exact[0])
    assert found[clear] == pytest.approx(exact[clear], rel=0.01)


@pytest.mark.parametrize(("length", "transposed"), [(20e3, True), (300e3, True), (150e3, False)])
def test_trapped_charge_stays(length, transposed):
    tower = random_tower(np.random.default_rng(5), transposed=transposed)
    parts = [
        emt.Source("grid", bus="hv", voltage=400e3, x1=20),
        emt.Breaker("CB", between=["hv", "s"], open_at=0.01),
        emt.Line("L", between=["s", "r"], length=length, tower="tower", model="wideband"),
    ]
    voltages = emt.simulate(case(tower, *parts, duration=10, step=5e-5, record=["r.v"]))["r.v"]
    early, late = voltages[:, 10000], voltages[:, -1]
    assert np.abs(early).min() > 0.5 * abs(EMFS[0])
    assert late == pytest.approx(early, rel=2e-3)
    assert np.linalg.norm(late) <= np.linalg.norm(early)


def test_leakage_drains_it_at_its_own_rate():
    line = emt.Line(
        "L",
        between=["s", "r"],
        length=1e5,
        model="wideband",
        g0=2e-12,
        g1=11e-12 * 2 / 7.5,
        **SEQUENCES,
    )
    parts = (
        emt.Source("grid", bus="hv", voltage=400e3, x1=20),
        emt.Breaker("CB", between=["hv", "s"], open_at=0.01),
    )
    voltages = emt.simulate(case(*parts, line, duration=3, step=5e-5, record=["r.v"]))["r.v"]
    assert voltages[:, -1] == pytest.approx(voltages[:, 20000] * math.exp(-2 * 2 / 7.5), rel=2e-3)


def earth_fault(model, length=120e3, **simulation):
    parts = [
        emt.Source("grid", bus="s", voltage=230e3, short_circuit_power=8e9),
        emt.Line("L", between=["s", "r"], length=length, model=model, **SEQUENCES),
        emt.Fault("F", line="L", position=0.6, phases="a", angle=90),
    ]
    return case(*parts, duration=0.015, record=["r.v", "s.v"], **simulation)


@pytest.mark.parametrize("length", [60e3, 120e3, 300e3])
def test_peaks_settle(length):
    runs = [run_case(earth_fault("wideband", length, step=h)) for h in (2e-6, 5e-7, 1.25e-7)]
    # The spike at a source that is a bare reactance is only a few microseconds wide.
    for name, first in (("r.v", 0), ("F.i", 0), ("s.v", 1)):
        coarse, fine = (np.abs(run[name]).max() for run in runs[first : first + 2])
        assert coarse == pytest.approx(fine, rel=5e-3)


def test_an_unsettled_peak_suggests_the_model():
    with warns("r.v.peak: is"):
        assert 'try model = "wideband" for L' in " ".join(
            emt.simulate(earth_fault("wave"), ["r.v.peak"]).warnings
        )
    with warns("r.v.peak: is"):
        assert "wideband" not in " ".join(
            emt.simulate(earth_fault("wideband"), ["r.v.peak"]).warnings
        )


def test_a_short_line_fault_has_one_rate_of_rise():
    data = {"r1": 0.03e-3, "x1": 0.367e-3, "c1": 9.5e-12, "r0": 0.2e-3, "x0": 0.9e-3, "c0": 6.5e-12}
    parts = [
        emt.Source("grid", bus="hv", voltage=420e3, x1=4.85, r1_x1=0.07),
        emt.Load("damp", bus="hv", voltage=420e3, p=1e9, q=-2e7),
        emt.Breaker("CB", between=["hv", "s"], phases="a", open_at=0.022),
        emt.Line("L", between=["s", "r"], length=1e3, model="wideband", **data),
        emt.Fault("F", bus="r", phases="a", angle=86),
    ]
    runs = (run_case(case(*parts, duration=0.026, step=h, record=["CB.v.a"])) for h in (2e-7, 5e-8))
    first, second = (run.data.read(run.data.measures(["CB.v.a.rrrv"]))[0].value for run in runs)
    assert first == pytest.approx(second, rel=5e-3)


def test_close_ups_take_up_a_wideband_line():
    model = Model(earth_fault("wideband", step=1e-5))
    timetable = model.timetable()
    times, engines = (
        timetable.times[0],
        [model.replaying_engine(timetable.commands, ["r.v.b"], h) for h in (1e-5, 2e-6)],
    )
    (snapshot,) = engines[0].snapshots(times, [480])
    whole, rest = engines[1].record(times)[0], engines[1].record(times, snapshot=snapshot)[0]
    assert_close(rest, whole[:, 2401:], 1e-4)


def test_a_study_reuses_the_fit_and_agrees_with_single_runs():
    network, positions = earth_fault("wideband"), np.linspace(0, 1, 11)
    modes.wideband.cache_clear()
    study = emt.sweep(
        network, {"F.position": positions, "F.angle": [20, 90]}, "F.i.peak", workers=1
    )
    assert modes.wideband.cache_info().misses == 1
    for k in (0, 4, 10):
        single = emt.simulate(network.replace({"F.position": positions[k]})).measure("F.i.peak")
        assert study["F.i.peak"][k, 1] == pytest.approx(single, rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_sequence_data_are_met_at_the_power_frequency_and_come_near_the_tower(seed):
    geometry = random_tower(np.random.default_rng(seed)).geometry(True)
    given, omegas = sequences(geometry.at(OMEGA)), 2j * np.pi * np.geomspace(1, 1e5, 11)
    typical = Typical(*map(complex, given), *map(float, sequences(geometry.capacitance)), OMEGA)
    assert sequences(typical.at(OMEGA)) == pytest.approx(given, rel=1e-9)
    ours, real = (np.array(sequences(one.impedance(omegas))) for one in (typical, geometry))
    assert np.abs(ours / real - 1).max() < 0.3
    assert (ours.real > 0).all()


def test_a_fit_that_is_off_or_not_passive_is_reported(monkeypatch):
    monkeypatch.setattr(fitting, "_POLES_A_DECADE", (0.8,))
    modes.wideband.cache_clear()
    notes = " ".join(all_doubts(Model(earth_fault("wideband"))))
    modes.wideband.cache_clear()
    assert "L: its wideband fit errs by" in notes
    assert "L: its wideband fit is not passive, by" in notes


def test_a_cable_is_warned_of():
    cable = earth_fault("wideband").replace({"L.c1": 2e-10, "L.c0": 2e-10, "L.x1": 1.2e-4})
    assert "are those of a cable" in " ".join(all_doubts(Model(cable)))
    with pytest.raises(emt.InputError, match=r"L\.x0: must be above x1"):
        cable.replace({"L.x0": 1e-4})
