"""External grids and generators, as EMFs that give their buses the load flow's voltages."""

import cmath
import math
from collections import defaultdict
from typing import Any

from emt.components import Source
from emt.errors import InputError
from emt.formats.pandapower import followers, machines
from emt.formats.pandapower.load_flow import Flow, load_flow
from emt.formats.pandapower.parts import Parts
from emt.formats.pandapower.rows import LARGEST, Row
from emt.model.layout import Groups
from emt.model.model import Model

_USUAL_R_X = 0.1
_USUAL_STATOR_R_X = 0.07
_TOLERANCE = 1e-3  # per unit, against the load flow
_HIGHEST_EMF = 1.5  # per unit
_LINE_TO_LINE = math.sqrt(3 / 2)  # RMS, over the peak of a phase


def add_sources(parts: Parts, short_circuit_power: float | None, as_machines: bool) -> None:
    """Add them, and the motors and inverters that need the load flow too."""
    grids, generators = parts.rows("ext_grid"), parts.rows("gen")
    if not grids and not generators:
        raise InputError("the network has no external grid or generator in service; add one")
    impedances = {row: _grid_impedance(parts, row, short_circuit_power) for row in grids}
    voltages = {row: _set_voltage(parts, row) for row in grids}
    nodes = _by_node(parts, [*grids, *generators])
    for first, *others in nodes:
        for row in (row for row in others if row in impedances):
            if not cmath.isclose(voltages[row], voltages[first]):
                reason = f"differs from that of {first.place} on the same bus; give both the same"
                row.refuse("vm_pu or va_degree", reason)
    others = [row for table in followers.TABLES for row in parts.rows(table)]
    flow = (
        load_flow(parts, grids, generators) if generators or others else Flow({}, {}, set(), True)
    )
    for row in others:
        followers.add_follower(parts, row, flow.voltages)
    for row in generators:
        if not flow.as_imported:
            parts.note(
                "the load flow fails for what is imported, so generators hold their voltages "
                "in the whole network's, but not their power",
                row,
            )
        if parts.bus_index(row) not in flow.voltages:
            row.refuse("bus", "has no voltage in pandapower's load flow; make this one a slack")
        voltages[row] = flow.voltages[parts.bus_index(row)]
    powers = _powers(parts, nodes, voltages, flow)
    for row in generators if as_machines else ():
        machines.add_machine(parts, row, voltages[row], powers[row], row.index in flow.slacks)
    for row in grids if as_machines else [*generators, *grids]:
        fields = impedances.get(row) or _generator_impedance(parts, row, powers[row])
        drop = (
            complex(fields["r1_x1"], 1) * fields["x1"] * (powers[row] / voltages[row]).conjugate()
        )
        bus = parts.bus_index(row)
        emf, rated = voltages[row] + drop, parts.voltages[bus]
        if abs(emf) > _HIGHEST_EMF * rated:
            parts.note(
                f"an EMF above {_HIGHEST_EMF:g} per unit is needed to carry the load; check the "
                "short-circuit power, or sn_mva and xdss_pu, of",
                row,
            )
        parts.add(Source, row, bus=parts.buses[bus], **_polar(emf), rated_voltage=rated, **fields)


def _polar(voltage: complex) -> dict[str, Any]:
    return {"voltage": abs(voltage), "angle": round(math.degrees(cmath.phase(voltage)), 10)}


def _set_voltage(parts: Parts, grid: Row) -> complex:
    size = grid.positive("vm_pu") * parts.voltages[parts.bus_index(grid)]
    return cmath.rect(size, math.radians(grid.number("va_degree", 0)))


def _by_node(parts: Parts, rows: list[Row]) -> list[list[Row]]:
    """Gather the sources that have no impedance between them."""
    joined, nodes = Groups(parts.joined), defaultdict(list)
    for row in rows:
        nodes[joined[parts.buses[parts.bus_index(row)]]].append(row)
    return list(nodes.values())


def _powers(
    parts: Parts, nodes: list[list[Row]], voltages: dict[Row, complex], flow: Flow
) -> dict[Row, complex]:
    """Return what each source delivers, when an ideal one holds the voltage of each node."""
    # No element gets such a name, as brackets are dropped from theirs.
    probes = [
        Source(f"({k})", bus=parts.buses[parts.bus_index(row)], x1=0, **_polar(voltages[row]))
        for k, (row, *_) in enumerate(nodes)
    ]
    try:
        model = Model(parts.case(*probes))
        solution = model.prefault
    except InputError as error:
        if error.place.partition(".")[2] in ("p", "q") or "motors and inverters" in error.reason:
            raise
        raise InputError(
            "the network has no steady state; look for sources with no impedance between them, "
            "and for reactances that cancel"
        ) from None
    powers = {}
    for probe, rows in zip(probes, nodes, strict=True):
        current = model.phasor(f"{probe.name}.i.a", solution) * _LINE_TO_LINE
        planned = {row: flow.powers[row.index] for row in rows if row.table == "gen"}
        rest = voltages[rows[0]] * current.conjugate() - sum(planned.values())
        takers = [row for row in rows if row not in planned] or rows
        for row in rows:
            powers[row] = planned.get(row, 0) + (rest / len(takers) if row in takers else 0)
    if flow.as_imported:
        _compare(parts, model, flow)
    return powers


def _compare(parts: Parts, model: Model, flow: Flow) -> None:
    """Note the buses at which the approximations show."""
    for bus, expected in flow.voltages.items():
        signal = f"{parts.buses[bus]}.v.a"
        if model.wiring.find(signal) is not None:
            error = abs(model.phasor(signal, model.prefault) * _LINE_TO_LINE - expected)
            if error > _TOLERANCE * parts.voltages[bus]:
                parts.note(
                    f"the voltage is over {100 * _TOLERANCE:g} % from pandapower's load flow at",
                    parts.buses[bus],
                )


def _grid_impedance(parts: Parts, row: Row, fallback: float | None) -> dict[str, Any]:
    given = row.cells.get("s_sc_max_mva")
    if isinstance(given, float) and given > LARGEST:  # an ideal grid
        power: float | None = math.inf
    else:
        power = row.not_negative("s_sc_max_mva", 0) * 1e6 or fallback
    if not power:
        reason = (
            "has no short-circuit power; set its s_sc_max_mva, "
            'or give short_circuit_power="1 GVA", say'
        )
        raise InputError(reason, row.place)
    for column in ("rx_max", "x0x_max", "r0x0_max"):
        row.not_negative(column, 0)
    r_x = parts.assumed(row, "rx_max", _USUAL_R_X, "assumed R/X = 0.1 for external grids")
    zero = "no zero-sequence data: assumed Z0 = Z1 for external grids"
    return {
        "x1": parts.voltages[parts.bus_index(row)] ** 2 / power / math.hypot(1, r_x),
        "r1_x1": r_x,
        "x0_x1": parts.assumed(row, "x0x_max", 1, zero),
        "r0_x0": parts.assumed(row, "r0x0_max", r_x, zero),
    }


def _generator_impedance(parts: Parts, row: Row, power: complex) -> dict[str, Any]:
    rated, rating, subtransient = machines.plate_of(parts, row, power)
    x = subtransient * rated**2 / rating
    r = parts.assumed(
        row, "rdss_ohm", _USUAL_STATOR_R_X * x, "assumed R = 0.07 Xd'' for generators"
    )
    parts.note("generators are constant sources behind Xd'', with isolated neutrals", row)
    return {"x1": x, "r1_x1": parts.passive(row, r) / x, "neutral": "isolated"}
