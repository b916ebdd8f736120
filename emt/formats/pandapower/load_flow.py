"""Asks pandapower for the operating point of all that is not a constant impedance."""

import cmath
import copy
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from emt.errors import InputError
from emt.extras import extra
from emt.formats.pandapower.columns import LEFT_OUT, OPTIONS
from emt.formats.pandapower.parts import Parts
from emt.formats.pandapower.rows import Row, is_table

_ITERATIONS = 30
# With loads as impedances, no voltage at all balances a bus's power too, but is no solution.
_COLLAPSED = 1e-3


class Flow(NamedTuple):
    voltages: dict[int, complex]  # by bus, line to line
    powers: dict[int, complex]  # by generator, in VA
    slacks: set[int]  # the generators that balance an island
    as_imported: bool  # or else of the network as it stands, with all that is left out


def load_flow(parts: Parts, grids: list[Row], generators: list[Row]) -> Flow:
    """Solve a copy that has only what is imported, with its loads as impedances."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandapower's own, about a copy that the user never sees
        whole = _copy(parts, generators)
        imported = _as_imported(parts, copy.deepcopy(whole))
        for generator in _missing_slacks(parts, imported, grids, generators):
            parts.note("an island with no slack is balanced by its largest generator", generator)
            whole.gen.loc[generator.index, "slack"] = True
            imported.gen.loc[generator.index, "slack"] = True
        if _failure(imported):
            if failure := _failure(whole):
                raise InputError(
                    f"pandapower's load flow, which sets the operating point, failed ({failure}); "
                    "change the network until pandapower.runpp solves it"
                )
            start = {"init_vm_pu": whole.res_bus.vm_pu, "init_va_degree": whole.res_bus.va_degree}
            if _failure(imported, **start):
                return _flow(parts, whole, generators, as_imported=False)
    return _flow(parts, imported, generators, as_imported=True)


def _copy(parts: Parts, generators: list[Row]) -> Any:
    net = copy.deepcopy(parts.net)
    for row in generators:  # so that a bad set point is refused by name
        row.number("p_mw")
        row.number("scaling")
        row.positive("vm_pu")
    net.gen["slack"] = np.array([row.flag("slack") for row in parts.table("gen")], bool)
    net["user_pf_options"] = {key: parts.options[key] for key in parts.options.keys() & OPTIONS}
    if "tap_step_degree" in net.trafo3w:
        net.trafo3w["tap_step_degree"] = net.trafo3w.tap_step_degree.astype(float).fillna(0)
    return net


def _as_imported(parts: Parts, net: Any) -> Any:
    for table in (*LEFT_OUT, "load"):
        if is_table(net.get(table)):
            net[table]["in_service"] = False
    pandapower = extra("pandapower", "pandapower")
    net["shunt"] = pandapower.create_empty_network().shunt
    if parts.demands:
        buses, powers = zip(*parts.demands, strict=True)
        pandapower.create_shunts(
            net,
            list(buses),
            q_mvar=[power.imag / 1e6 for power in powers],
            p_mw=[power.real / 1e6 for power in powers],
            vn_kv=[parts.voltages[bus] / 1e3 for bus in buses],
        )
    return net


def _missing_slacks(parts: Parts, net: Any, grids: list[Row], generators: list[Row]) -> list[Row]:
    topology = extra("pandapower.topology", "pandapower")
    islands = topology.connected_components(topology.create_nxgraph(net))
    island_of = {bus: number for number, island in enumerate(islands) for bus in island}
    slacks = [*grids, *(row for row in generators if row.flag("slack"))]
    balanced = {island_of[parts.bus_index(row)] for row in slacks}
    by_size = sorted(generators, key=lambda row: row.number("sn_mva", row.number("p_mw", 0)))
    largest = {island_of[parts.bus_index(row)]: row for row in by_size}
    return [row for island, row in largest.items() if island not in balanced]


def _failure(net: Any, **start: Any) -> str:
    """Run the load flow, and return why it failed, if it did."""
    try:
        extra("pandapower", "pandapower").runpp(
            net, calculate_voltage_angles=True, numba=False, max_iteration=_ITERATIONS, **start
        )
    except Exception as error:  # it raises whatever its arithmetic runs into
        return str(error)[:200] or type(error).__name__
    return "a voltage collapsed" if net.res_bus.vm_pu.min() < _COLLAPSED else ""


def _flow(parts: Parts, net: Any, generators: list[Row], as_imported: bool) -> Flow:
    voltages = {
        bus: cmath.rect(size * parts.voltages[bus], math.radians(angle))
        for bus, size, angle in net.res_bus[["vm_pu", "va_degree"]].itertuples()
        if bus in parts.buses and size > 0
    }
    powers = (net.res_gen.p_mw + 1j * net.res_gen.q_mvar) * 1e6
    slacks = {row.index for row in generators if net.gen.slack[row.index]}
    by_index = {row.index: complex(powers[row.index]) for row in generators}
    return Flow(voltages, by_index, slacks, as_imported)
