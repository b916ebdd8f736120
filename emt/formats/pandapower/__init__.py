"""Makes a case of a pandapower network."""

from typing import Any

from emt.case.description import Case
from emt.components import Fault
from emt.components.fields import Quantity
from emt.errors import Argument, InputError, placed, quoted, suggest
from emt.formats.pandapower import branches, columns, shunts, sources, transformers
from emt.formats.pandapower.parts import Parts
from emt.results.result import warn


def from_pandapower(
    net: Any,
    *,
    short_circuit_power: float | str | None = None,
    fault: str | int | None = None,
    machines: bool = False,
) -> Case:
    """Convert a pandapower network. Whatever is left out or assumed comes as a warning.

    Parameters
    ----------
    net
        A ``pandapowerNet``, which is not changed.
    short_circuit_power : VA
        For external grids that have no ``s_sc_max_mva``.
    fault
        A bus, by name or index, that gets a three-phase fault named F.
    machines
        Make generators synchronous machines, with typical data, in place of constant sources.
    """
    case, notes = convert(net, short_circuit_power, fault, machines)
    warn(notes)
    return case


def convert(
    net: Any,
    short_circuit_power: float | str | None,
    fault: str | int | None,
    machines: bool = False,
) -> tuple[Case, list[str]]:
    """Return the case, and a line for each kind of thing that was left out or assumed."""
    with placed(Argument("short_circuit_power")):
        power = (
            None
            if short_circuit_power is None
            else Quantity("VA", nonzero=True).check(short_circuit_power)
        )
    if not isinstance(net, dict) or "bus" not in net:
        reason = f"{quoted(net)} is not a pandapower network; pandapower.from_json reads one"
        raise InputError(reason, Argument("net"))
    try:
        return _convert(net, power, fault, machines)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        reason = (
            f"the network has a missing or malformed value ({error}); "
            "see if pandapower.runpp takes it"
        )
        raise InputError(reason) from None


def _convert(
    net: Any, power: float | None, fault: str | int | None, machines: bool
) -> tuple[Case, list[str]]:
    parts = Parts(net)
    faulted = None if fault is None else _find_bus(parts, fault)
    for table, add in (
        ("line", branches.add_line),
        ("trafo", transformers.add_two_windings),
        ("trafo3w", transformers.add_three_windings),
        ("impedance", branches.add_impedance),
        ("switch", branches.add_switch),
        ("load", shunts.add_load),
        ("shunt", shunts.add_shunt),
    ):
        for row in parts.rows(table):
            add(parts, row)
    columns.report_the_rest(parts)
    sources.add_sources(parts, power, machines)
    if faulted is not None:
        if not any(faulted in component.buses for component in parts.components):
            reason = f'nothing that is imported is connected to "{faulted}"; choose another bus'
            raise InputError(reason, Argument("fault"))
        parts.components.append(Fault(parts.new_name("F"), bus=faulted))
    return parts.case(), parts.notes()


def _find_bus(parts: Parts, wanted: str | int) -> str:
    rows = sorted(parts.table("bus"), key=lambda row: row.index in parts.buses)
    indices = {str(row.index): row.index for row in rows}
    if isinstance(wanted, str):
        indices |= {str(row.cells["name"]): row.index for row in rows if row.has("name")}
    indices |= {name: index for index, name in parts.buses.items()}
    if str(wanted) not in indices:
        hint = suggest(str(wanted), parts.buses.values())
        raise InputError(f'there is no bus "{wanted}"; {hint}', Argument("fault"))
    if indices[str(wanted)] not in parts.buses:
        raise InputError(f'bus "{wanted}" is out of service; choose another', Argument("fault"))
    return parts.buses[indices[str(wanted)]]
