"""A shaft of several masses, which the air gap's torque twists.

Its states are the springs' torques and then the masses' speeds less one, in per unit. They are
linear, and are stepped by the network's own rule, so no stiffness can make them unstable.
"""

from typing import Annotated

from emt.compiled import Array, Floats, Record, Records, hook, inlined, record
from emt.solver.kernels.bundles import Lanes, Nonlinear, Solver
from emt.solver.kernels.layout import States
from emt.solver.kernels.machine import MACHINE_STATES, RATES, SPEED, TORQUE, TURBINE

SHAFT = record(
    machine="i8",  # its first slot; the shaft's states follow its own, and their rates those
    size="i8",  # how many states
    rotor="i8",  # the state that is the generator's speed
    table="i8",  # where its rows begin
)
FIRST = MACHINE_STATES.size


class Shafts(Nonlinear):
    records: Annotated[Records, Array(SHAFT)]
    #: A row for each state: what a unit of the turbine's torque adds to it in half a step, what
    #: one of the air gap's does, and then its row of the inverse of 1 - A * step / 2.
    tables: Floats


def states_with_shaft(springs: int) -> States:
    """Return a machine's."""
    torques = {f"shaft_torque_{k}": FIRST + k for k in range(springs)}
    return States(FIRST + 2 * (2 * springs + 1) * bool(springs), MACHINE_STATES.places | torques)


@hook
def twist_shafts(shafts: Shafts, solver: Solver, time: float, carry: float) -> None:
    for k in range(len(shafts.records)):
        _twist(shafts.records[k], shafts.tables, solver.network.step / 2, carry, solver.values)


@hook
def twist_lanes(shafts: Shafts, lanes: Lanes) -> None:
    for k in range(len(shafts.records)):
        _twist(shafts.records[k], shafts.tables, lanes.network.step / 2, 1.0, lanes.values)


@inlined
def _twist(shaft: Record, tables: Floats, half: float, carry: float, values: Floats) -> None:
    """Finish a step with the machine's new torque, and give it its speed."""
    machine, size = values[shaft.machine :], shaft.size
    states, rates = machine[FIRST:], machine[FIRST + size :]
    for k in range(size):  # the rates' slots hold what is known before the step
        rates[k] = states[k] + carry * half * rates[k]
    for k in range(size):
        row = tables[shaft.table + k * (size + 2) :]
        total = row[0] * machine[TURBINE] + row[1] * machine[TORQUE]
        for other in range(size):
            total += row[2 + other] * rates[other]
        states[k] = total
    for k in range(size):
        rates[k] = (states[k] - rates[k]) * (1 / half)
    machine[SPEED], machine[RATES + SPEED] = 1 + states[shaft.rotor], rates[shaft.rotor]
