"""The import of motors, static generators and storage, and of generators as machines."""

import math

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import emt
from tests.formats.networks import QUIET, feeder, imported, station, voltage_error

pytestmark = QUIET


def numbered(net):
    net.bus["name"] = [f"b{index}" for index in net.bus.index]
    return net


@pytest.mark.parametrize(
    "make",
    [
        lambda: pp.networks.create_cigre_network_mv(with_der="pv_wind"),
        lambda: pp.networks.create_cigre_network_mv(with_der="all"),
        lambda: pp.networks.mv_oberrhein("generation"),
        lambda: pp.networks.mv_oberrhein("load"),
    ],
)
def test_networks_with_their_generation_start_at_the_load_flow(make):
    net = numbered(make())
    case, notes = imported(net)
    assert len(case.all(emt.Inverter)) == len(net.sgen) + len(net.storage)
    assert voltage_error(net, case) < 1e-5
    assert "unknown" not in notes
    assert "from pandapower's load flow" not in notes


MOTOR = {"cos_phi_n": 0.88, "efficiency_n_percent": 96, "lrc_pu": 6, "rx": 0.15, "vn_kv": 20}


@pytest.mark.parametrize(
    "point",
    [
        {"cos_phi": 0.88, "efficiency_percent": 96},
        {"cos_phi": 0.8, "loading_percent": 60},
        {"cos_phi": 0.9, "scaling": 0.8},
    ],
)
def test_a_motor_takes_its_power_and_keeps_its_locked_rotor(point):
    net = feeder()
    pp.create_motor(net, 2, 3, name="M", **MOTOR, **point)
    case, _ = imported(net)
    assert voltage_error(net, case) < 5e-5
    cage = case["M"].cage()
    locked = 20e3**2 / (3e6 / 0.96 / 0.88) / 6 * (0.15 + 1j) / abs(0.15 + 1j)
    assert cage.subtransient * cage.base_impedance == pytest.approx(locked, rel=1e-6)


@pytest.mark.parametrize(
    ("point", "note"),
    [
        ({"cos_phi": 0.9, "scaling": 0}, "run idle"),
        ({"cos_phi": 1.0}, "assumed ILR/Ir = 5"),
        ({"cos_phi": 0.9, "lrc_pu": 9, "rx": 0.05}, "rated slip"),
    ],
)
def test_motors_with_odd_or_missing_data_still_run(point, note):
    net = feeder()
    pp.create_motor(net, 2, 1, name="M", **point)
    case, notes = imported(net, fault=2)
    assert note in notes
    assert emt.simulate(case).measure("M.i.peak") > 100


def test_static_generators_and_storage():
    net = feeder()
    pp.create_sgen(net, 2, 3, 1, sn_mva=4, k=1.1, scaling=0.5, name="PV")
    pp.create_sgen(net, 2, 2, sn_mva=1, name="small")
    pp.create_sgen(net, 1, 1.8, -1, sn_mva=2.2, generator_type="async", lrc_pu=6, rx=0.1, name="W")
    pp.create_storage(net, 1, 2, 10, q_mvar=0.5, name="store")
    pp.create_sgen(net, 1, 0, name="nothing")
    case, notes = imported(net, fault=2)
    assert voltage_error(net, case) < 5e-5
    assert (case["PV"].p, case["PV"].q, case["PV"].current_limit) == (1.5e6, 0.5e6, 1.1)
    assert (case["store"].p, case["store"].q, case["W"].p) == (-2e6, -0.5e6, -1.8e6)
    assert "within the current limit: small" in notes
    assert "neither a rating nor a power: nothing" in notes
    current = emt.phasors(case).faulted["PV.i.a"]
    assert abs(current) == pytest.approx(1.1 * 4e6 / 20e3 / math.sqrt(3))


@pytest.mark.parametrize("name", ["case9", "case39", "case118"])
def test_generators_become_machines(name):
    net = numbered(getattr(pp.networks, name)())
    case, notes = imported(net, machines=True)
    assert len(case.all(emt.Generator)) == len(net.gen)
    assert "typical data: H = 4 s" in notes
    assert voltage_error(net, case) < 1e-3
    run = emt.simulate(
        case.replace({"simulation.step": 1e-4}),
        signals=[f"{case.all(emt.Generator)[0].name}.speed"],
    )
    assert np.ptp(run[run.signals[-1]]) < 1e-9


def test_a_machine_has_the_fault_current_of_the_source_that_it_replaces():
    net = feeder()
    pp.create_gen(net, 2, 4, 1.01, sn_mva=8, vn_kv=21, xdss_pu=0.15, rdss_ohm=0.1, name="G")
    source, machine = (emt.phasors(imported(net, 2, machines)[0]) for machines in (False, True))
    assert machine.faulted["G.i.a"] == pytest.approx(source.faulted["G.i.a"], rel=1e-5)


def test_an_island_gets_a_reference_machine(cli):
    net = feeder()
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, 10, 1.02, sn_mva=40, name="G")
    pp.create_gen(net, 2, 3, 1.0, sn_mva=8, name="H")
    pp.to_json(net, "net.json")
    assert cli("import", "net.json", "-o", "case.toml", "--machines").status == 0
    case = emt.load("case.toml")
    assert (case["G"].p, case["H"].p) == (None, pytest.approx(3e6))
    assert abs(emt.phasors(case).prefault["b2.v.a"]) == pytest.approx(20e3 / math.sqrt(3))


@pytest.mark.parametrize(("windings", "group", "made"), [(2, "YNa", "YNa0"), (3, "YNad", "YNa0d5")])
def test_an_autotransformer_keeps_its_one_star_point(windings, group, made):
    net = station(windings, vector_group=group, **({"shift_degree": 0} if windings == 2 else {}))
    assert next(c for c in imported(net)[0].components if "group" in c.given()).group == made
