"""Line constants, against a published matrix, the `carsons` package and Carson's integral."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from carsons import CarsonsEquations, calculate_impedance
from scipy.integrate import quad, solve_bvp
from scipy.special import iv

import emt
from emt.lines.conductors import inner_impedance
from tests.helpers import OMEGA, PUBLISHED, assert_close, case, warns
from tests.references.towers import random_tower

MU, EPSILON = 4e-7 * math.pi, 8.8541878e-12
WIRE = {"diameter": "30 mm", "resistance": "0.06 ohm/km", "height": "18 m"}
FLAT = [{"phase": phase, "x": x, **WIRE} for phase, x in zip("abc", (-10, 0, 10), strict=True)]


def constants(tower, frequency=50):
    return emt.tower(case(tower), frequency=frequency).towers[tower.name]


@pytest.mark.parametrize("with_diameters", [True, False])
def test_the_ieee_configuration(with_diameters):
    data = PUBLISHED["ieee_601"]
    conductors = [
        {k: v for k, v in one.items() if with_diameters or k != "diameter"}
        for one in data["conductors"]
    ]
    found = constants(emt.Tower("t", conductors=conductors), 60).impedance * 1609.344
    assert_close(found[np.triu_indices(3)], [complex(*z) for z in data["upper"]], 2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_random_towers_match_carsons(seed):
    """It knows no bundles or skin effect, so it gets each one's radius and AC resistance."""
    tower = random_tower(np.random.default_rng(seed))
    names = ["A", "B", "C", "N1", "N2"][: len(tower.conductors)]
    line = SimpleNamespace(
        phases=names, wire_positions={}, geometric_mean_radius={}, resistance={}, frequency=50
    )
    for name, one in zip(names, tower.conductors, strict=True):
        inner = solid(1j * OMEGA, one.resistance)
        own = one.diameter / 2 * math.exp(-inner.imag / OMEGA / 2e-7)
        corners = one.spread * np.exp(2j * np.pi * np.arange(1, one.bundle) / one.bundle)
        line.geometric_mean_radius[name] = (own * np.abs(corners - one.spread).prod()) ** (
            1 / one.bundle
        )
        line.wire_positions[name], line.resistance[name] = (
            (one.x, one.height),
            inner.real / one.bundle,
        )

    class FullSeries(CarsonsEquations):
        ρ = tower.earth_resistivity

        def compute_P(self, i, j):
            return sum(self.compute_P_terms(i, j))

        def compute_Q(self, i, j):
            return sum(self.compute_Q_terms(i, j))

    assert constants(tower).impedance == pytest.approx(
        calculate_impedance(FullSeries(line)), rel=2e-3
    )


def solid(s, resistance):
    x = np.sqrt(s * MU / math.pi / resistance)
    return resistance * x / 2 * iv(0, x) / iv(1, x)


def by_each_subconductor(tower, s):
    """Return Z and C from Carson's integral, with every sub-conductor on its own."""
    wires = [
        (
            complex(one.x, one.height - one.sag * 2 / 3)
            + one.spread * np.exp(2j * np.pi * k / one.bundle),
            one,
        )
        for one in tower.conductors
        for k in range(one.bundle)
    ]
    places = np.array([place for place, _ in wires])
    distances = np.abs(places[:, None] - places) + np.diag([one.diameter / 2 for _, one in wires])
    logarithms = np.log(np.abs(places[:, None] - places.conj()) / distances)

    @np.vectorize
    def earth(depth, gap):
        def integrand(u):
            wave = math.exp(u)
            root = np.sqrt(wave**2 + s * MU / tower.earth_resistivity)
            return wave * math.exp(-depth * wave) * math.cos(gap * wave) / (wave + root)

        return quad(integrand, -25, 1, complex_func=True, epsrel=1e-6, limit=200)[0]

    centres = np.array([complex(one.x, one.height - one.sag * 2 / 3) for one in tower.conductors])
    owners = [tower.conductors.index(one) for _, one in wires]
    integrals = earth((centres[:, None] + centres).imag, (centres[:, None] - centres).real)
    impedance = s * MU / (2 * math.pi) * (logarithms + 2 * integrals[np.ix_(owners, owners)])
    impedance += np.diag([solid(s, one.resistance) for _, one in wires])
    joins = np.array([[one.phase == phase for phase in tower.phases] for _, one in wires], float)
    admittance, capacitance = (joins.T @ np.linalg.inv(m) @ joins for m in (impedance, logarithms))
    return np.linalg.inv(admittance), 2 * math.pi * EPSILON * capacitance


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("frequency", [1, 50, 3e3, 1e6])
def test_random_towers_match_carsons_integral(seed, frequency):
    tower = random_tower(np.random.default_rng(seed), 1 + seed % 2)
    tower = case(tower).replace({"tower.conductors.0.sag": 3})["tower"]
    impedance, capacitance = by_each_subconductor(tower, 2j * math.pi * frequency)
    found = constants(tower, frequency)
    assert_close(found.impedance.real, impedance.real, 5e-3)
    assert_close(found.impedance.imag, impedance.imag, 2e-3)
    assert_close(found.capacitance, capacitance, 2e-3)


@pytest.mark.parametrize("hollow", [0.2, 0.8])
def test_a_tube_matches_the_diffusion_equation(hollow):
    s, resistance = 2j * math.pi * 900, 5e-5
    square = s * MU / (math.pi * resistance * (1 - hollow**2))
    radii = np.linspace(hollow, 1, 50)
    field = solve_bvp(
        lambda r, y: [y[1], square * y[0] - y[1] / r],
        lambda inner, outer: [inner[1], outer[0] - 1],
        radii,
        np.ones((2, 50), complex),
        tol=1e-7,
    )
    expected = s * MU / (2 * math.pi * field.y[1, -1])
    assert inner_impedance(np.array([s]), resistance, hollow)[0] == pytest.approx(
        expected, rel=1e-5
    )


def test_a_transposed_line_has_the_sequence_values_that_are_printed(cli):
    network = case(
        emt.Tower("t", conductors=FLAT),
        emt.Source("grid", bus="s", voltage=4e5, x1=0),
        emt.Line("L", between=["s", "r"], length=100, tower="t"),
        emt.Fault("F", bus="r"),
    )
    network.save("case.toml")
    assert emt.load("case.toml") == network
    printed, level = (
        cli("tower", "case.toml", "--json").json["towers"]["t"],
        emt.phasors(network).faults["F"],
    )
    assert level.z1 == pytest.approx(100 * complex(printed["r1"], printed["x1"]))
    assert level.z0 == pytest.approx(100 * complex(printed["r0"], printed["x0"]))
    # The textbook's values, from the mean distance
    logarithm = math.log(2000 ** (1 / 3) / 0.015)
    assert printed["x1"] == pytest.approx(OMEGA * 2e-7 * (logarithm + 0.25), rel=2e-3)
    assert printed["c1"] == pytest.approx(2 * math.pi * EPSILON / logarithm, rel=0.02)
    assert printed["speed1"] == pytest.approx(2.93e8, rel=0.01)


def test_a_file_of_towers_alone_needs_no_simulation(cli, tmp_path):
    text = (tmp_path / "t.toml", case(emt.Tower("t", conductors=FLAT)))
    text[1].save(text[0])
    text[0].write_text(text[0].read_text().replace('[simulation]\nduration = "100 ms"', ""))
    assert "surge impedance" in cli("tower", "t.toml", "--frequency", "1kHz", "--plot", "t.png").out
    assert "towers alone" in cli("run", "t.toml").err


def changed(index, **fields):
    return [{**one, **fields} if k == index else one for k, one in enumerate(FLAT)]


@pytest.mark.parametrize(
    ("conductors", "message"),
    [
        (changed(2, x="2 cm"), r't\.conductors\.2: phase "c" touches conductors\.1'),
        (changed(2, x=0, height=20, sag=4), r"t\.conductors\.2: .* touches"),
        (changed(1, height="-1 m"), r"t\.conductors\.1\.height: puts it on or under the ground"),
        (changed(1, sag="19 m"), r"t\.conductors\.1\.sag: takes it to the ground"),
        (changed(2, phase="b"), r't\.conductors: phase "c" is missing'),
        ([*FLAT, {**FLAT[0], "phase": "a2", "x": 30}], 'phase "b2" is missing'),
        (changed(0, bundle=2), r"t\.conductors\.0\.spacing: is missing"),
        (changed(0, bundle=2, spacing="2 cm"), "sub-conductors touch"),
        (changed(0, gmr="1 in"), r"t\.conductors\.0\.gmr: is above the radius"),
        (changed(0, diameter="30 m"), "check its unit"),
        (changed(0, hieght=3), 'did you mean "height"'),
    ],
)
def test_impossible_towers_are_refused_by_name(conductors, message):
    with pytest.raises(emt.InputError, match=message):
        emt.Tower("t", conductors=conductors)


def double(**fields):
    tower = random_tower(np.random.default_rng(0), 2)
    line = {"between": ["s", "r"], "second": ["s", "r"], "length": 80e3, "tower": "tower"}
    return case(
        tower,
        emt.Source("grid", bus="s", voltage=4e5, x1=20),
        emt.Load("town", bus="r", voltage=4e5, p=8e8),
        emt.Line("L", **line | fields),
        emt.Fault(
            "F",
            line="L",
            position=0.4,
            phases="a b2",
            reactance=3,
            resistance=3,
            delay={"b2": 0.005},
        ),
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"L.x1": 3e-4}, r'L\.x1: cannot be given beside "tower"'),
        ({"L.tower": "towr"}, r'L\.tower: there is no tower "towr"; did you mean'),
        ({"L.second": None}, r"L\.second: is missing"),
        ({"tower.conductors": FLAT}, r"L\.second: .* has one circuit"),
        ({"tower.conductors": FLAT, "L.second": None}, r"F\.phases: .* no second circuit"),
        ({"F.phases": "a b3"}, r'F\.phases: .* second circuit .* as in "a b2"'),
        ({"F.bus": "r"}, r"F\.phases: a bus has a, b and c"),
        ({"tower.conductors.height": 3}, "needs the number of an item"),
    ],
)
def test_lines_that_do_not_fit_their_tower_are_refused(changes, message):
    with pytest.raises(emt.InputError, match=message):
        emt.simulate(double().replace(changes))


def test_a_fault_between_circuits_is_staged_and_swept_like_any_other():
    network = double().replace({"simulation.step": 5e-5, "simulation.duration": 0.06})
    run = emt.simulate(network)
    assert [(e.name, e.time) for e in run.events] == [("F.a", 0), ("F.b2", pytest.approx(0.005))]
    assert (run["F.i.b2"] == run["F.i2.b"]).all()
    assert not run["F.i.b"].any()
    rows = {row[0]: row for row in run.summary().tables[0].rows}
    kappa = run.summary().tables[0].header.index("IEC κ")
    assert rows["F.i.a"][kappa]
    assert not rows["F.i2.b"][kappa]
    assert not run["F.i2.a"].any()
    study = emt.sweep(
        network,
        {
            "F.delay.b2": [0, 0.005],
            "tower.conductors.0.height": [12, network["tower"].conductors[0].height],
        },
        "F.i.b2.ku",
    )
    assert study["F.i.b2.ku"][1, 1] == pytest.approx(run.measure("F.i.b2.ku"))
    assert len(np.unique(study["F.i.b2.ku"])) == 4
    with warns("F.i.ku: is", "F.i2.ku"):
        worst = emt.worst(network)
    assert set(worst.at) == {"F.angle", "F.delay.a", "F.delay.b2"}
    assert "F.i2.ku" in worst.warnings[-1]


def test_one_phase_of_both_circuits_shows_both_currents():
    changes = {"F.phases": "a a2", "F.earth": False, "F.delay": None, "L.transposed": False}
    run = emt.simulate(double(second=["s", "open"]).replace(changes))
    assert_close(run["F.i.a"], -run["F.i.a2"], 1e-9)
    assert {"F.i.a", "F.i2.a"} <= {row[0] for row in run.summary().tables[0].rows}


def test_an_earth_fault_counts_the_capacitance_to_a_circuit_of_another_network():
    network = case(
        random_tower(np.random.default_rng(0), 2),
        emt.Source("high", bus="h", voltage=4e5, x1=8),
        emt.Source("low", bus="m", voltage=1.1e5, x1=4, neutral="isolated"),
        emt.Line("L", between=["h", "h2"], second=["m", "m2"], length=20e3, tower="tower"),
        emt.Fault("F", line="L", position=0.5, phases="a2"),
    )
    found = emt.earth_fault(network.replace({"L.transposed": True}))
    assert found.capacitive_current == pytest.approx(found.faults["F"].current, rel=0.01)
    assert found.feeders["L, second circuit"].capacitive_current == found.capacitive_current


def test_a_bundle_can_be_swept_down_to_one_conductor():
    single = {"tower.conductors.0.bundle": 1, "tower.conductors.0.spacing": 0.4}
    plain = single | {"tower.conductors.0.spacing": None}
    found, expected = (emt.phasors(double().replace(c)).faulted["F.i.a"] for c in (single, plain))
    assert found == expected


def two_networks(*more, high="between", low="second"):
    buses = {high: ["h", "h2"], low: ["m", "m2"]}
    return case(
        emt.Tower(
            "t",
            conductors=FLAT + [{**one, "phase": f"{one['phase']}2", "height": 30} for one in FLAT],
        ),
        emt.Source("high", bus="h", voltage=4e5, x1=8),
        emt.Source("low", bus="m", voltage=1.1e5, x1=4, neutral={"r": 100}),
        emt.Line("L", length=20e3, tower="t", **buses),
        *more,
    )


@pytest.mark.parametrize("signal", ["L.i2.res", "L.i_out2.res", "L.i.a2"])
def test_a_relay_on_the_second_circuit_has_the_range_of_a_fault_on_that(signal):
    def highest(current, **circuits):
        network = two_networks(emt.Relay("R", current=current, pickup=10), **circuits)
        with warns("the directions mean little"):
            return emt.earth_fault(network).relays["R"].highest

    on_first = highest(signal.replace("2", ""), high="second", low="between")
    assert highest(signal) == pytest.approx(on_first, rel=0.05)


def test_with_no_fault_the_capacitive_current_is_that_of_both_circuits():
    with warns("the directions mean little"):
        found = emt.earth_fault(two_networks())
    shares = [feeder.capacitive_current for feeder in found.feeders.values()]
    assert found.capacitive_current == pytest.approx(sum(shares))
