"""Small pandapower networks, and pandapower's own results for them."""

import copy
import math
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.shortcircuit
import pytest

from emt.formats.pandapower import convert
from emt.model.model import Model

#: Lets pass what pandapower's own code is warned of, and nothing of ours.
QUIET = pytest.mark.filterwarnings(
    *(f"ignore::{kind}Warning:pandapower" for kind in ("Runtime", "Deprecation", "Future"))
)
GRID = {"s_sc_max_mva": 3000, "rx_max": 0.12, "x0x_max": 1.8, "r0x0_max": 0.25}
# pandapower's least fault current has no correction factors, and above 1 kV no voltage factor.
GRID |= {key.replace("max", "min"): value for key, value in GRID.items()}


@cache
def _station(windings):
    net = pp.create_empty_network()
    for index, kv in enumerate((110, 20, 10)[:windings]):
        pp.create_bus(net, kv, f"b{index}")
    pp.create_ext_grid(net, 0, **GRID)
    if windings == 2:
        pp.create_transformer_from_parameters(net, 0, 1, 25, 110, 20, 0.5, 11, 0, 0, 150)
    else:
        plate = (110, 20, 10, 40, 30, 15, 11, 5, 9, 0.4, 0.2, 0.25, 0, 0, 0, 150)
        pp.create_transformer3w_from_parameters(net, 0, 1, 2, *plate)
    return net


def station(windings=2, **columns):
    """A grid at b0, and a transformer with these columns."""
    net = copy.deepcopy(_station(windings))
    for column, value in columns.items():
        net["trafo" if windings == 2 else "trafo3w"][column] = value
    return net


def loaded(windings=2, **columns):
    net = station(windings, **columns)
    for bus in range(1, windings):
        pp.create_load(net, bus, 14 / bus, 5 / bus)
    return net


def feeder(r=0.2, x=0.35, c=250, **columns):
    """The loaded station, with a line to a load at b2."""
    net = loaded()
    pp.create_load(net, pp.create_bus(net, 20, "b2"), 4, 1)
    pp.create_line_from_parameters(net, 1, 2, 6, r, x, c, 0.4, **columns)
    return net


def imported(net, fault=None, machines=False):
    """Return the case, and its notes as one text."""
    case, notes = convert(net, "100 GVA", fault, machines)
    return case, "\n".join(notes)


def voltage_error(net, case):
    """Return the largest relative difference from pandapower, for buses named b0, b1 and so on."""
    net, model = copy.deepcopy(net), Model(case)
    for table in ("xward", "asymmetric_load"):
        net[table]["in_service"] = False
    for load in net.load[net.load.in_service].itertuples():
        pp.create_shunt(net, load.bus, load.q_mvar * load.scaling, load.p_mw * load.scaling)
    net.load["in_service"] = False
    pp.runpp(net, calculate_voltage_angles=True, numba=False)
    live = net.res_bus.dropna(subset="vm_pu")
    theirs = live.vm_pu * np.exp(1j * np.radians(live.va_degree)) * net.bus.vn_kv[live.index] * 1e3
    ours = [model.phasor(f"b{bus}.v.a", model.prefault) * math.sqrt(1.5) for bus in live.index]
    return np.abs(ours / theirs - 1).max()


def zero_sequence(net):
    """Return pandapower's Z0 at each bus, with no voltage or correction factor."""
    pytest.importorskip("pandapower", "3.5", "earlier ones have other factors, and no rn_ohm")
    pp.shortcircuit.calc_sc(net, fault="1ph", case="min")
    found = [complex(*pair) for pair in net.res_bus_sc[["rk0_ohm", "xk0_ohm"]].to_numpy()]
    return [z if abs(z) < 1e9 else math.inf for z in found]
