import copy
import math
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandapower.shortcircuit
import pytest

import emt
from emt.formats.pandapower.file import load_network
from emt.model.doubts import all_doubts
from emt.model.model import Model
from tests.formats.networks import QUIET, imported, voltage_error, zero_sequence
from tests.helpers import may_warn, settled, warns

pytestmark = QUIET


def oberrhein():
    net = pp.networks.mv_oberrhein()
    net.ext_grid["s_sc_max_mva"], net.ext_grid["rx_max"] = 1000.0, 0.1
    return net


def everything():
    net = pp.create_empty_network(f_hz=60)
    buses = [pp.create_bus(net, kv) for kv in (110, 110, 20, 10, 20, 20, 20, 0.4)]
    pp.create_ext_grid(net, buses[0], 1.02, 10, s_sc_max_mva=2000, rx_max=0.15)
    pp.create_switch(net, buses[0], buses[1], "b")
    pp.create_transformer3w(net, *buses[1:4], "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_line(net, buses[2], buses[4], 3, "NA2XS2Y 1x240 RM/25 12/20 kV", parallel=2)
    pp.create_impedance(net, buses[4], buses[5], 0.01, 0.03, 10)
    spare = pp.create_line(net, buses[5], buses[6], 2, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_line(net, buses[4], buses[6], 2, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_switch(net, buses[6], spare, "l", closed=False)
    pp.create_transformer(net, buses[6], buses[7], "0.63 MVA 20/0.4 kV", tap_pos=-1)
    pp.create_gen(net, buses[5], 4, 1.0, sn_mva=8, vn_kv=20, xdss_pu=0.18, rdss_ohm=0.5)
    pp.create_shunt(net, buses[4], -1.5)
    for bus, p in ((3, 12), (6, 3), (7, 0.4)):
        pp.create_load(net, buses[bus], p, 0.3 * p, scaling=0.9)
    pp.create_load(net, buses[3], 50, in_service=False)
    return net


def named(make):
    net = make()
    net.bus["name"] = [f"b{index}" for index in net.bus.index]
    return net


@pytest.mark.parametrize("make", [pp.networks.create_cigre_network_mv, oberrhein, everything])
@may_warn(
    "no zero-sequence data",
    "no vector group",
    "left out closed switches",
    "the no-load current of transformers",
    "left out what is out of service",
    "loads and shunts are constant impedances",
    "assumed a current limit",
    "static generators and storage are inverters",
    "generators are constant sources",
)
def test_prefault_voltages_agree_with_its_load_flow(make):
    net = named(make)
    assert voltage_error(net, emt.from_pandapower(net)) < 1e-3


@pytest.mark.parametrize("make", [pp.networks.create_cigre_network_mv, oberrhein])
@may_warn(
    "no zero-sequence data",
    "no vector group",
    "left out closed switches",
    "the no-load current of transformers",
    "left out what is out of service",
)
def test_the_fault_current_agrees_once_its_factors_are_allowed_for(make):
    net = named(make)
    net.sgen["in_service"] = False
    pp.shortcircuit.calc_sc(net, case="max")
    # IEC 60909 leaves out loads, taps and capacitances, and corrects the impedances.
    plain = copy.deepcopy(net)
    plain.load["in_service"], plain.line["c_nf_per_km"] = False, 0.0
    plain.trafo["tap_pos"], plain.ext_grid["vm_pu"] = plain.trafo.tap_neutral, 1.1
    plain.ext_grid["s_sc_max_mva"] /= 1.1
    x = np.sqrt(plain.trafo.vk_percent**2 - plain.trafo.vkr_percent**2) / 100
    for column in ("vk_percent", "vkr_percent"):
        plain.trafo[column] *= 0.95 * 1.1 / (1 + 0.6 * x)
    for bus in net.bus.index[:: len(net.bus) // 5]:
        level = emt.phasors(emt.from_pandapower(plain, fault=f"b{bus}")).faults["F"]
        assert level.ik == pytest.approx(net.res_bus_sc.ikss_ka[bus] * 1e3, rel=1e-3)


def test_the_command_asks_for_a_short_circuit_power_and_lists_its_assumptions(cli):
    pp.to_json(pp.networks.mv_oberrhein(scenario="generation"), "net.json")
    refused = cli("import", "net.json", "-o", "case.toml")
    assert refused.status == 2
    assert "--short-circuit-power" in refused.err
    done = cli(
        "import", "net.json", "-o", "case.toml", "--short-circuit-power", "1GVA", "--fault", "39"
    )
    for words in ("no zero-sequence data", "static generators and storage are inverters"):
        assert words in done.err
        assert words in Path("case.toml").read_text()
    with warns("the fault leaves too little"):
        level = emt.phasors(emt.load("case.toml")).faults["F"]
    measures = cli(
        "run",
        "case.toml",
        "--json",
        "--measure",
        "F.i.final_rms",
        "--set",
        "simulation.duration=0.5s",
    ).json["measures"]
    assert measures["F.i.final_rms"] == pytest.approx(level.ik, rel=5e-3)


@pytest.mark.parametrize(
    "name",
    [
        *("case14", "case89pegase", "case300", "iceland", "GBreducednetwork"),
        *("example_multivoltage", "create_cigre_network_lv"),
    ],
)
@may_warn("F.i.c.peak: is")
def test_a_bundled_network_has_its_voltages_and_runs_with_no_warning(name):
    net = getattr(pp.networks, name)()
    assert all_doubts(Model(imported(net)[0])) == []
    net.bus["name"] = [f"b{index}" for index in net.bus.index]
    case, notes = imported(net, int(net.load.bus.iloc[len(net.load) // 2]))
    assert "unknown" not in notes
    assert voltage_error(net, case) < 1e-3
    run = emt.simulate(case.replace({"simulation.step": 5e-5, "simulation.duration": 0.5}))
    ik = emt.phasors(case).faults["F"].ik
    assert abs(settled(run, "F.i.a")) == pytest.approx(math.sqrt(2) * ik, rel=5e-3)


def field_network(name):
    path = Path(__file__).parents[3] / "shared" / "field" / "networks" / f"{name}.json"
    if not path.exists():
        pytest.skip(f"{path.name} is absent")
    pytest.importorskip("pandapower", "3.5", "it wrote these files")
    return load_network(path)


@pytest.mark.parametrize(
    ("name", "amperes"), [("Dyn_shift0_xn20", 542), ("Yyn0", 6930), ("YNyn0", 9829)]
)
@may_warn("does not fit the vector group")
def test_earth_faults_from_files(name, amperes):
    net = field_network(name)
    net.load["in_service"] = False
    with warns("left out what is out of service"):
        case = emt.from_pandapower(net, fault=1).replace({"F.phases": "a"})
    assert emt.phasors(case).faults["F"].ik == pytest.approx(amperes, abs=0.5)


def test_the_network_of_iec_60909_4_has_pandapowers_zero_sequence():
    net = field_network("iec60909_4")
    with warns(
        "does not fit the vector group",
        "motors have a constant speed",
        "generators are constant sources",
    ):
        case = emt.from_pandapower(net, fault=0)
    net.trafo["power_station_unit"], net.gen["power_station_trafo"] = False, math.nan
    net.ext_grid["s_sc_min_mva"] = net.ext_grid.s_sc_max_mva
    for ratio in ("rx", "x0x", "r0x0"):
        net.ext_grid[f"{ratio}_min"] = net.ext_grid[f"{ratio}_max"]
    net.line["endtemp_degree"] = 20.0
    theirs = zero_sequence(net)
    for bus in range(7):
        z0 = emt.phasors(case.replace({"F.bus": f"bus_{bus}"})).faults["F"].z0
        assert z0 == pytest.approx(theirs[bus], rel=1e-3)
