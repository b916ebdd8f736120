"""Shunt and series faults settle on the formulas of the sequence networks."""

import math

import numpy as np
import pytest

import emt
from tests.helpers import TO_PHASES, assert_close, case, line, settled, unit_source, warns

Z1 = 0.3 + 1j


def parallel(first, second):
    return first * second / (first + second)


def sequence_currents(kind, z1, z0, rf, re):
    z1, z0 = z1 + rf, z0 + rf + 3 * re
    if kind == "a":
        return np.ones(3) / (2 * z1 + z0)
    if kind == "bc":
        return np.array([0, 1, -1]) / (2 * z1)
    if kind == "bce":
        return np.array([-z1, z1 + z0, -z0]) / (z1 + z0) / (z1 + parallel(z1, z0))
    return np.array([0, 1 / z1, 0])


@pytest.mark.parametrize("kind", ["a", "bc", "bce", "abc"])
@pytest.mark.parametrize("x0_x1", [0.5, 1, 3])
@pytest.mark.parametrize(("rf", "re", "zn"), [(0, 0, 0j), (0.4, 0.2, 0j), (0.4, 0.2, 0.5 + 0.3j)])
def test_shunt_faults(kind, x0_x1, rf, re, zn):
    source = unit_source(Z1, x0_x1 * Z1, neutral={"r": zn.real, "x": zn.imag})
    fault = emt.Fault(
        "F",
        bus="hv",
        phases=kind.rstrip("e"),
        earth=kind != "bc",
        resistance=rf,
        earth_resistance=0 if kind == "bc" else re,
    )
    network, z0 = case(source, fault, duration=0.2), x0_x1 * Z1 + 3 * zn
    currents = sequence_currents(kind, Z1, z0, rf, re)
    voltages = np.array([0, 1, 0]) - np.array([z0, Z1, Z1]) * currents
    run, solved = emt.simulate(network), emt.phasors(network)
    assert_close(settled(run, "F.i"), TO_PHASES @ currents, 1e-5)
    np.testing.assert_allclose(settled(run, "hv.v"), TO_PHASES @ voltages, atol=1e-5)
    assert_close(
        [solved.faulted[f"F.i.{s}"] for s in ("zero", "pos", "neg")], currents / math.sqrt(2), 1e-12
    )
    assert solved.faults["F"][:3] == pytest.approx((Z1, Z1, z0))


def series_network(x0_x1, *parts, neutral="solid"):
    load = emt.Load("load", bus="far", voltage=1, p=0.2, q=0.1, neutral=neutral)
    return case(unit_source(Z1, x0_x1 * Z1), *parts, load, duration=0.25), 1 / (0.2 - 0.1j)


@pytest.mark.parametrize("x0_x1", [0.5, 1, 3])
@pytest.mark.parametrize("phases", ["a", "bc"])
def test_open_phases(x0_x1, phases):
    network, z = series_network(
        x0_x1, emt.Breaker("CB", between=["hv", "far"], phases=phases, open_at=0.01)
    )
    z1, z0 = Z1 + z, x0_x1 * Z1 + z
    expected = TO_PHASES @ sequence_currents("bce" if phases == "a" else "a", z1, z0, 0, 0)
    assert_close(settled(emt.simulate(network), "CB.i"), expected, 1e-5)
    assert_close(
        [emt.phasors(network).faulted[f"CB.i.{p}"] for p in "abc"], expected / math.sqrt(2), 1e-12
    )


def test_an_impedance_in_one_phase():
    network, z = series_network(
        3, emt.Impedance("Z", between=["hv", "far"], r={"a": 2}, x={"a": 1})
    )
    z1, z0 = Z1 + z, 3 * Z1 + z
    gap = 1 / (3 / (2 + 1j) + 2 / z1 + 1 / z0) / z1  # each sequence's voltage across it
    expected = TO_PHASES @ [-gap / z0, (1 - gap) / z1, -gap / z1]
    assert_close(settled(emt.simulate(network), "Z.i"), expected, 1e-5)


@pytest.mark.parametrize("x0_x1", [0.5, 1, 3])
@pytest.mark.parametrize("side", ["hv", "far"])
def test_an_open_phase_with_an_earth_fault(x0_x1, side):
    gap = emt.Breaker("CB", between=["hv", "far"], phases="a", open_at=0.005)
    network, z = series_network(
        x0_x1, gap, emt.Fault("F", bus=side, phases="a", at=0.03, resistance=0.5), neutral={"r": 2}
    )
    source, load = np.array([x0_x1 * Z1, Z1, Z1]), np.array([z + 6, z, z])
    emf, loop = np.array([0, 1, 0]), source + load
    # The gap's voltage u and the fault's current f are each the same in all three sequences.
    by_fault = -source / loop if side == "hv" else load / loop
    through = np.column_stack([emf / loop, -1 / loop, by_fault])
    voltage = (
        np.outer(emf, [1, 0, 0]) - source[:, None] * (through + np.eye(3)[2])
        if side == "hv"
        else load[:, None] * (through - np.eye(3)[2])
    )
    conditions = np.array([through.sum(0), voltage.sum(0) - [0, 0, 3 * 0.5]])
    u, f = np.linalg.solve(conditions[:, 1:], -conditions[:, 0])
    run = emt.simulate(network)
    assert_close(settled(run, "CB.i"), TO_PHASES @ through @ [1, u, f], 1e-5)
    assert_close(settled(run, "F.i.a"), 3 * f, 1e-5)


@pytest.mark.parametrize("position", [0, 1e-9, 0.25, 0.3, 0.77, 1])
@pytest.mark.parametrize("sections", [1, 10])
def test_a_fault_along_a_line(position, sections):
    z1, z0 = 1 + 2j, 3 + 6j
    feeder = line("L", ["hv", "far"], z1, z0, sections=sections)
    run = emt.simulate(
        case(
            unit_source(Z1),
            feeder,
            emt.Fault("F", line="L", position=position, phases="a"),
            duration=0.2,
        )
    )
    assert_close(settled(run, "F.i.a"), 3 / (3 * Z1 + position * (2 * z1 + z0)), 1e-5)
    assert_close(run["L.i.a"], run["F.i.a"], 1e-9)  # it is on the line's side of both ends
    assert np.abs(run["L.i_out.a"]).max() < 1e-9


def test_loads_take_their_power():
    ideal = emt.Source("grid", bus="hv", voltage=400, x1=0)
    for connection, q in (("star", 300), ("delta", 300), ("star", -200), ("delta", 0)):
        load = emt.Load("load", bus="hv", voltage=400, p=500, q=q, connection=connection)
        run = emt.simulate(case(ideal, load))
        assert settled(run, "hv.v") @ settled(run, "load.i").conj() / 2 == pytest.approx(
            500 + 1j * q, rel=1e-5
        )


def test_kappa_by_the_equivalent_frequency():
    other = emt.Source("other", bus="hv", voltage=math.sqrt(1.5), x1=2, r1_x1=0.6)
    level = emt.phasors(case(unit_source(0.05 + 1j), other, emt.Fault("F", bus="hv"))).faults["F"]
    seen = parallel(0.05 + 0.4j, 1.2 + 0.8j)
    assert level.kappa == pytest.approx(1.02 + 0.98 * math.exp(-3 * 0.4 * seen.real / seen.imag))


def test_an_isolated_network_has_no_zero_sequence_path():
    network = case(unit_source(neutral="isolated"), emt.Fault("F", bus="hv", phases="a", at=0.01))
    run = emt.simulate(network)
    assert emt.phasors(network).faults["F"].z0 is None
    assert np.abs(run["F.i"]).max() < 1e-12
    assert abs(settled(run, "hv.v.b")) == pytest.approx(math.sqrt(3))
    with warns("ku: has no value"):
        assert math.isnan(run.measure("F.i.ku"))
