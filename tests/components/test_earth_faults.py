"""Earth faults in a 20 kV cable network, against the formulas of its zero-sequence circuit."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import emt
from tests.helpers import OMEGA, assert_close, case, instants, line, settled

E = 20e3 * math.sqrt(2 / 3)
CAPACITANCES = {"L1": 1e-6, "L2": 2e-6, "L3": 3e-6}
C0 = sum(CAPACITANCES.values())
CABLE = 0.02 + 0.01j  # ohm; small, as the formulas leave it out


def source(neutral="isolated", x1=0.02, r1_x1=2):
    return emt.Source("grid", bus="mv", voltage=20e3, x1=x1, r1_x1=r1_x1, neutral=neutral)


def network(*parts, neutral="isolated", **simulation):
    feeders = [
        line(name, ["mv", f"end_{name}"], CABLE, c1=c, c0=c) for name, c in CAPACITANCES.items()
    ]
    return case(source(neutral), *feeders, *parts, **simulation)


def earth_fault(**fields):
    return emt.Fault("F", **({"line": "L1", "position": 0.5, "phases": "a", "angle": 90} | fields))


COIL = 3 * OMEGA * C0
EARTHINGS = {
    "isolated": ("isolated", None, 0),
    "resistor": ({"r": 60}, None, 1 / 60),
    "coil by detuning": ("isolated", {"detuning": 0.2, "losses": 0.1}, 1.2 * COIL * (0.1 - 1j)),
    "coil by current": (
        "isolated",
        {"current": 40, "losses": 0.1},
        40 * math.sqrt(2) / E * (0.1 - 1j),
    ),
}


@pytest.mark.parametrize("earthing", EARTHINGS)
@pytest.mark.parametrize("rf", [0, 300])
def test_currents_and_voltages_follow_the_formulas(earthing, rf):
    neutral, coil, admittance = EARTHINGS[earthing]
    coils = [emt.Coil("P", node="grid.n", **coil)] if coil else []
    built = network(earth_fault(resistance=rf), *coils, neutral=neutral, duration=1)
    run, summary = emt.simulate(built, "F.i.a.final_rms"), emt.earth_fault(built)
    z0 = 1 / (admittance / 3 + 1j * OMEGA * C0)
    current = 3 * E / (z0 + 3 * rf)
    u0 = -z0 * current / 3
    assert_close(settled(run, "F.i.a"), current, 3e-3)
    assert_close(settled(run, "mv.v.res") / 3, u0, 3e-3)
    assert_close(settled(run, "mv.v.b"), u0 + E * np.exp(-2j * np.pi / 3), 3e-3)
    for name, c in CAPACITANCES.items():
        residual = 3j * OMEGA * c * u0 + (current if name == "L1" else 0)
        assert_close(settled(run, f"{name}.i.res"), residual, 3e-3)
        assert summary.feeders[name].residual == pytest.approx(
            abs(residual) / math.sqrt(2), rel=3e-3
        )
        assert summary.feeders[name].capacitive_current == pytest.approx(
            3 * OMEGA * c * E / math.sqrt(2)
        )
        assert summary.feeders[name].direction == ("forward" if name == "L1" else "reverse")
    fault = summary.faults["F"]
    assert_close(complex(fault.active, fault.reactive), current / math.sqrt(2), 3e-3)
    assert fault.u0 == pytest.approx(abs(u0) / math.sqrt(2), rel=3e-3)


@pytest.mark.parametrize("count", [2, 4])
def test_parallel_cables(count):
    share, positions = 0.2, np.linspace(0, 1, 11)
    cables = [
        line(
            f"C{k}",
            ["mv", "end"],
            10 * CABLE,
            c1=share * C0 / count,
            c0=share * C0 / count,
            sections=5,
        )
        for k in range(count)
    ]
    rest = line("rest", ["mv", "far"], CABLE, c1=(1 - share) * C0, c0=(1 - share) * C0)
    meter = emt.Meter("all", sum=[f"{cable.name}.i" for cable in cables])
    built = case(source(), *cables, rest, meter, earth_fault(line="C0", resistance=2))
    names = [f"{name}.i.res.final_rms" for name in ("C0", "C1", "all")]
    swept, whole = (
        emt.sweep(built, {"F.position": positions}, names),
        3 * OMEGA * C0 * E / math.sqrt(2),
    )
    # The notes lump the cables' capacitance at the far end. Spread along them, half of it is
    # at the near end, and the healthy cable's sending end still carries (k - a) / n.
    healthy = (positions - share) / count
    for name, expected in zip(names, (1 - positions + healthy, healthy, 1 - share), strict=True):
        np.testing.assert_allclose(swept[name] / whole, np.abs(expected), atol=0.003)
    directions = [
        emt.earth_fault(built.replace({"F.position": k})).feeders["C1"].direction
        for k in (0.1, 0.3)
    ]
    assert directions == ["reverse", "forward"]


@pytest.mark.parametrize("x0", [None, 60])
def test_a_tuned_coil_leaves_only_the_active_current(x0):
    zigzag = [emt.EarthingTransformer("Z", bus="mv", x0=x0, neutral="isolated")] if x0 else []
    coil = emt.Coil("P", node="Z.n" if x0 else "grid.n", detuning=0, losses=0.03)
    fault = emt.earth_fault(network(earth_fault(), coil, *zigzag)).faults["F"]
    assert abs(fault.reactive) < 0.002 * fault.capacitive_current
    if not x0:
        assert fault.active == pytest.approx(0.03 * fault.capacitive_current, rel=5e-3)


@pytest.mark.parametrize("detuning", [0, 0.15, -0.2])
def test_the_voltage_recovers_as_the_zero_sequence_circuit_rings(detuning):
    coil = emt.Coil("P", node="grid.n", detuning=detuning, losses=0.03)
    run = emt.simulate(
        network(earth_fault(clear_at=0.1, resistance=1), coil, duration=0.6), "mv.v.a.final_rms"
    )
    (out,) = instants(run, "open")
    after = run.time > out
    t = run.time[after][::20]
    inverse_l, conductance = OMEGA * COIL * (1 + detuning), 0.03 * COIL * (1 + detuning)

    def rates(_, state):
        return [-(state[1] + conductance * state[0]) / (3 * C0), inverse_l * state[0]]

    start = [
        run["grid.n.v"][after][0],
        run["P.i"][after][0] - conductance * run["grid.n.v"][after][0],
    ]
    u0 = solve_ivp(rates, t[[0, -1]], start, t_eval=t, rtol=1e-9, atol=1e-9).y[0]
    assert_close(run["mv.v.a"][after][::20], u0 + E * np.sin(OMEGA * t), 3e-3)
    assert np.abs(run["mv.v.a"][after][:2000]).max() < (0.12 + 3.2 * abs(detuning)) * E  # slowly
    assert (np.abs(run["mv.v.a"]).max() > 1.3 * E) == bool(detuning)  # and with a beat


def arcing(restrike, neutral="isolated", r1_x1=0.8, **simulation):
    bank = emt.Load("bank", bus="mv", voltage=20e3, p=0, q=-(20e3**2) * OMEGA * 1e-6)
    fault = emt.Fault("F", bus="mv", phases="a", angle=90, restrike=restrike)
    return case(
        source(neutral, 0.3, r1_x1), bank, fault, **({"step": 1e-6, "duration": 0.035} | simulation)
    )


@pytest.mark.parametrize("r1_x1", [3, 6])
def test_the_first_strike_and_the_restrike_follow_the_damped_closed_form(r1_x1):
    run = emt.simulate(arcing({}, r1_x1=r1_x1))
    assert instants(run, "close") == pytest.approx([0.005, 0.025], abs=2e-5)
    assert instants(run, "open", "F.a")[0] == pytest.approx(0.015, abs=2e-4)
    # The healthy phases swing together: 1.5 L in series with 2 C, toward 1.5 per unit.
    inductance, damping = 1.5 * 0.3 / OMEGA, OMEGA * r1_x1 / 2
    ringing = math.sqrt(1 / (inductance * 2e-6) - damping**2)
    t = np.linspace(0, 2 * math.pi / ringing, 2000)
    free = np.exp(-damping * t) * (np.cos(ringing * t) + damping / ringing * np.sin(ringing * t))
    steady = 1.5 * np.cos(OMEGA * t) + math.sqrt(0.75) * np.sin(OMEGA * t)
    highest = np.abs(run["mv.v"][1:]).max(axis=0) / E
    for swing, stretch, limit in ((1, run.time < 0.015, 2.5), (2, run.time > 0.02, 3.5)):
        assert highest[stretch].max() == pytest.approx((steady + -swing * free).max(), rel=0.01)
        assert highest[stretch].max() < limit
    assert run.measure("mv.v.peak_pu") == pytest.approx(highest.max())


def test_a_neutral_resistor_removes_the_escalation():
    run = emt.simulate(arcing({}, {"r": 300}, r1_x1=3))
    highest = np.abs(run["mv.v"]).max(axis=0)
    assert len(instants(run, "close")) == 2
    assert highest[run.time > 0.02].max() == pytest.approx(
        highest[run.time < 0.015].max(), rel=0.01
    )


def test_going_out_at_a_high_frequency_zero_escalates():
    run = emt.simulate(arcing({"extinction": "high_frequency"}, r1_x1=3))
    ringing = 1 / math.sqrt(1.5 * 0.3 / OMEGA * 2e-6)
    assert instants(run, "open")[0] - 0.005 == pytest.approx(math.pi / ringing, rel=0.02)
    assert run.measure("mv.v.peak_pu") > 3.5


def test_hundreds_of_restrikes_each_at_the_given_voltage():
    restrike = {"extinction": "high_frequency", "voltage": 0.8 * E}
    run = emt.simulate(arcing(restrike, r1_x1=6, duration=1, step=2e-6))
    strikes = np.array(instants(run, "close"))[1:]
    before = np.abs(run["mv.v.a"][(strikes / 2e-6).astype(int)])
    assert len(strikes) > 300
    assert (before < 0.8 * E).all()
    assert (before > 0.77 * E).all()


def test_clearing_ends_the_restrikes():
    run = emt.simulate(arcing({}, r1_x1=3, duration=0.1).replace({"F.clear_at": 0.04}))
    assert len(instants(run, "close")) == 2


def test_a_double_earth_fault_matches_its_sequence_networks():
    zs, lines, resistances = 0.2 + 2j, [(1 + 0.8j, 4 + 2.5j), (2 + 1.1j, 7 + 4j)], (3, 1.5)
    parts = [source(x1=2, r1_x1=0.1)]
    for k, (phase, (z1, z0), rf) in enumerate(zip("bc", lines, resistances, strict=True)):
        parts += [
            line(f"L{k}", ["mv", f"end{k}"], z1, z0),
            emt.Fault(f"F{k}", bus=f"end{k}", phases=phase, at=0.01 * k, resistance=rf),
        ]
    loop = 2 * zs + sum((2 * z1 + z0) / 3 for z1, z0 in lines) + sum(resistances)
    run = emt.simulate(case(*parts, duration=0.15))
    assert_close(settled(run, "F0.i.b"), -1j * math.sqrt(3) * E / loop, 1e-5)
    assert_close(run["F1.i.c"], -run["F0.i.b"], 1e-9)


def test_the_second_fault_strikes_at_its_withstand_level():
    run = emt.simulate(emt.load("double_earth_fault"))
    (strike,) = instants(run, "close", "F2.b")
    before = run.time < strike
    voltage = np.abs(run["F2.v.b"][before])
    assert voltage.max() < 26e3
    assert np.polyval(
        np.polyfit(run.time[before][-3:] - strike, voltage[-3:], 2), 0
    ) == pytest.approx(26e3, rel=1e-4)
    stronger = emt.simulate(run.case.replace({"F2.withstand": 60e3}), "F2.v.b.peak")
    assert not instants(stronger, "close", "F2.b")


def test_a_coil_needs_a_capacitance_and_a_free_star_point():
    coil = emt.Coil("P", node="grid.n", current=50)
    for neutral, words in (("isolated", "no capacitance"), ("solid", "solidly earthed")):
        with pytest.raises(emt.InputError, match=f"P.node: .*{words}"):
            emt.simulate(case(source(neutral), line("L", ["mv", "end"], CABLE), coil))
