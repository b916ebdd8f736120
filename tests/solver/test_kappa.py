"""IEC 60909's peak factor, on the network that the standard calculates with."""

import math

import numpy as np
import pandapower as pp
import pytest
from pandapower.shortcircuit import calc_sc

import emt
from tests.helpers import case, line

GRID = emt.Source("grid", bus="hv", voltage=110e3, x1=4, r1_x1=0.1)
FAULT = emt.Fault("F", bus="end")
LINK = line("L", ["hv", "end"], 1 + 6j, 3 + 18j)
WIRE = {"diameter": 0.02, "resistance": 1e-4}


def kappa(*components):
    return emt.phasors(case(*components)).faults["F"].kappa


def of_ratio(r_x):
    return pytest.approx(1.02 + 0.98 * math.exp(-3 * r_x), rel=1e-9)


def random_network(seed, count, hertz):
    """Return the same meshed network twice, with pandapower's factors put into emt's data."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network(f_hz=hertz)
    draw = rng.uniform
    mv = [pp.create_bus(net, 20) for _ in range(count)]
    hv, power, r_x = pp.create_bus(net, 110), draw(1e3, 5e3), draw(0.05, 0.3)
    pp.create_ext_grid(net, hv, s_sc_max_mva=power, rx_max=r_x)
    grid = {"short_circuit_power": power * 1e6 / 1.1, "r1_x1": r_x}
    parts = [emt.Source("grid", bus="hv", voltage=110e3, **grid)]
    for k in (0, count // 2):
        uk, ur = draw(0.1, 0.18), draw(0.003, 0.01)
        pp.create_transformer_from_parameters(net, hv, k, 40, 110, 20, 100 * ur, 100 * uk, 30, 1)
        factor = 0.95 * 1.1 / (1 + 0.6 * math.sqrt(uk**2 - ur**2))
        plate = {"rating": 40e6, "hv_voltage": 110e3, "lv_voltage": 20e3, "group": "Dyn5"}
        plate |= {"uk": factor * uk, "ur": factor * ur}
        plate |= {"magnetising_current": 0.01, "no_load_losses": 30e3}
        parts.append(emt.Transformer(f"T{k}", hv="hv", lv=f"b{k}", **plate))
    ends = [(rng.integers(k), k) for k in mv[1:]]
    ends += [rng.choice(mv, 2, replace=False) for _ in range(count // 3)]
    for k, (first, second) in enumerate(ends):
        z, c = complex(draw(0.1, 1.5), draw(0.3, 2)), draw(1e-8, 1e-6)
        pp.create_line_from_parameters(net, first, second, 1, z.real, z.imag, c * 1e9, 1)
        parts.append(line(f"L{k}", [f"b{first}", f"b{second}"], z, 3 * z, c1=c, c0=c / 2))
    for k in mv:
        at, p, q = {"bus": f"b{k}", "voltage": 20e3}, draw(0, 40) / count, draw(1, 20) / count
        pp.create_load(net, k, p, q / 2)
        pp.create_shunt(net, k, q if k % 2 else -q)
        shunt = emt.Reactor if k % 2 else emt.CapacitorBank
        parts.append(emt.Load(f"P{k}", p=p * 1e6, q=q * 5e5, **at))
        parts.append(shunt(f"Q{k}", q=q * 1e6, **at))
    for k in rng.choice(mv, 2, replace=False):
        mw, current, r_x = draw(0.5, 3), draw(4.5, 6), draw(0.1, 0.2)
        rated = {"cos_phi_n": 0.88, "efficiency_n_percent": 96, "vn_kv": 20}
        pp.create_motor(net, k, mw, 0.88, lrc_pu=current, rx=r_x, **rated)
        plate = {"power": mw * 1e6, "power_factor": 0.88, "efficiency": 0.96, "slip": 0.01}
        plate |= {"locked_rotor_current": current, "r_x": r_x}
        parts.append(emt.Motor(f"M{k}", bus=f"b{k}", voltage=20e3, **plate))
    return net, parts


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(("seed", "count"), [*((seed, 4 + seed) for seed in range(10)), (10, 150)])
def test_random_networks_match_pandapower(seed, count):
    hertz = (50, 60)[seed % 2]
    net, parts = random_network(seed, count, hertz)
    calc_sc(net, ip=True, kappa_method="C", topology="meshed")
    expected = net.res_bus_sc.ip_ka / net.res_bus_sc.ikss_ka / math.sqrt(2)
    faults = [emt.Fault(f"F{k}", bus=f"b{k}") for k in range(0, count, 1 + count // 20)]
    levels = emt.phasors(case(*parts, *faults, frequency=hertz)).faults
    found = [level.kappa for level in levels.values()]
    assert found == pytest.approx(list(expected[: count : 1 + count // 20]), rel=1e-9)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(("kv", "mva"), [(0.4, 1), (1, 2), (10.5, 99), (10.5, 100), (24, 555)])
def test_a_generator_has_the_fictitious_resistance(kv, mva):
    net, z = pp.create_empty_network(), (0.02 + 0.05j) * kv**2 / mva
    first, second = pp.create_buses(net, 2, kv)
    pp.create_line_from_parameters(net, first, second, 1, z.real, z.imag, 0, 1)
    # At this power factor, K_G is 1.
    plate = {"vn_kv": kv, "sn_mva": mva, "xdss_pu": 0.2, "cos_phi": math.sqrt(0.75)}
    pp.create_gen(net, first, 0, slack=True, rdss_ohm=0.003 * kv**2 / mva, **plate)
    calc_sc(net, ip=True, kappa_method="C", topology="meshed")
    expected = net.res_bus_sc.ip_ka[second] / net.res_bus_sc.ikss_ka[second] / math.sqrt(2)
    sheet = {"xd": 1.8, "xd_t": 0.3, "xd_st": 0.2, "xq": 1.1, "xq_st": 0.26, "ra": 0.003}
    sheet |= {"td_t": 1, "td_st": 0.03, "tq_st": 0.03}
    machine = emt.Generator("G", bus="hv", voltage=kv * 1e3, rating=mva * 1e6, **sheet)
    assert kappa(machine, line("L", ["hv", "end"], z), FAULT) == pytest.approx(expected, rel=1e-9)


AT_END = {"bus": "end", "voltage": 110e3}
SHUNTS = {
    "load": [emt.Load("X", p=80e6, q=30e6, **AT_END)],
    "leading load": [emt.Load("X", p=80e6, q=-30e6, connection="delta", **AT_END)],
    "filter": [emt.CapacitorBank("X", q=50e6, inductance=0.05, resistance=2, **AT_END)],
    "reactor": [emt.Reactor("X", q=60e6, saturation={}, **AT_END)],
    "neutral reactor": [
        emt.Reactor("X", q=60e6, neutral="isolated", **AT_END),
        emt.Inductor("N", between=["X.n", "earth"], inductance=1),
        emt.Switch("S", between=["X.n", "earth"], closed=True),
    ],
    "arrester": [emt.Arrester("X", bus="end", voltage=250e3, current=1e4, exponent=30)],
    "inverter": [emt.Inverter("X", rating=5e6, p=1e6, bus="hv", voltage=110e3)],
    "idle transformer": [
        emt.Transformer(
            "X",
            hv="end",
            lv="lv",
            rating=1e8,
            hv_voltage=110e3,
            lv_voltage=2e4,
            uk=0.1,
            ur=0.01,
            magnetising_current=0.05,
            no_load_losses=1e6,
            saturation={},
        )
    ],
    "open cable": [line("X", ["end", "far"], 1 + 2j, c1=5e-6, c0=5e-6, g0=1e-4)],
    "snubber": [
        emt.Resistor("X", between=["end.a", "n"], resistance=50),
        emt.Capacitor("Y", between=["n", "earth"], capacitance=1e-5),
    ],
    "star of resistors": [
        emt.Resistor(f"X{p}", between=[f"end.{p}", "n"], resistance=100) for p in "abc"
    ],
    "between phases": [emt.Inductor("X", between=["end.a", "end.b"], inductance=0.5)],
}


@pytest.mark.parametrize("kind", SHUNTS)
def test_a_shunt_changes_nothing(kind):
    assert kappa(GRID, LINK, FAULT, *SHUNTS[kind]) == of_ratio(1.4 / 10)


def test_the_impedances_and_a_run_keep_the_load():
    network = case(GRID, LINK, FAULT, *SHUNTS["load"])
    level = emt.phasors(network).faults["F"]
    assert level.z1 == pytest.approx(1 / (1 / (1.4 + 10j) + (80e6 - 30e6j) / 110e3**2))
    table = emt.simulate(network).summary().tables[0]
    assert table.rows[0][table.header.index("IEC κ")] == f"{level.kappa:.4f}"


@pytest.mark.parametrize("model", ["pi", "wave", "wideband"])
def test_a_line_is_its_series_impedance(model):
    data = {"r1": 3e-5, "x1": 3e-4, "c1": 12e-12, "r0": 2e-4, "x0": 1e-3, "c0": 8e-12}
    long = emt.Line("L", between=["hv", "end"], length=300e3, model=model, **data)
    assert kappa(GRID, long, emt.Fault("F", line="L", position=0.5)) == of_ratio(4.9 / 49)

    wires = [{"phase": p, "x": 5 * k, "height": 15, **WIRE} for k, p in enumerate("abc")]
    tower = emt.Tower("t", conductors=wires)
    strung = emt.Line("L", between=["hv", "end"], length=300e3, model=model, tower="t")
    constants = emt.tower(case(tower)).to_dict()["towers"]["t"]
    r, x = (300e3 * constants[part] for part in ("r1", "x1"))
    assert kappa(GRID, tower, strung, FAULT) == of_ratio((0.4 + r) / (4 + x))


def test_single_phase_parts_count_in_series_and_behind_a_source():
    parts = [FAULT]
    for k, p in enumerate("abc"):
        parts += [
            emt.Resistor(f"R{p}", between=["earth", f"m{p}"], resistance=0.2),
            emt.VoltageSource(f"E{p}", between=[f"n{p}", f"m{p}"], amplitude=1e3, angle=-120 * k),
            emt.Inductor(f"L{p}", between=[f"n{p}", f"o{p}"], inductance=1 / (100 * math.pi)),
            emt.Capacitor(f"C{p}", between=[f"o{p}", "earth"], capacitance=1e-4),
            emt.Resistor(f"S{p}", between=[f"o{p}", f"end.{p}"], resistance=0.1),
        ]
    assert kappa(*parts) == of_ratio(0.3)


def test_a_series_capacitor_stays():
    def compensated(x):
        capacitor = emt.SeriesCapacitor("SC", between=["end", "far"], x=x)
        return kappa(GRID, LINK, capacitor, emt.Fault("F", bus="far"))

    assert compensated(1) == of_ratio(0.4 * 1.4 / (0.4 * 10 - 1 / 0.4))
    assert compensated(3) is None


def test_breakers_stand_as_at_the_fault():
    def beside(**times):
        breaker = emt.Breaker("CB", between=["hv", "tie"], **times)
        other = line("L2", ["tie", "end"], 1 + 6j)
        fault = emt.Fault("F", bus="end", at=0.05)
        return kappa(GRID, LINK, breaker, other, fault, *SHUNTS["neutral reactor"])

    assert beside(closed=False, close_at=0.01) == of_ratio(0.9 / 7)
    assert beside(open_at=0.01) == of_ratio(1.4 / 10)


def test_a_load_alone_gives_none():
    breaker = emt.Breaker("CB", between=["hv", "end"], closed=False)
    assert kappa(GRID, breaker, FAULT, *SHUNTS["load"]) is None
