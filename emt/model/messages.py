"""Puts the solver's problems into the user's words."""

from collections.abc import Iterator
from contextlib import contextmanager

from emt import units
from emt.case.description import Case
from emt.components.wiring import Wiring
from emt.errors import EmtError, InputError, SimulationError, some_of
from emt.solver.problems import Cause, SolverError

_MARGIN = 0.995  # at the very brink, the least disturbance would be too much
# By cause: the field at fault, if one is, and the reason.
_BAD_INPUT = {
    Cause.SHORTED_SOURCE: (
        "",
        "an ideal source is shorted{when}, so its current has no limit; "
        "put a resistance or an inductance in that loop",
    ),
    Cause.NO_PATH: ("", "its current has no path{when}; connect a resistor or capacitor across it"),
    Cause.NO_STEADY_STATE: (
        "",
        "there is no steady state at {hertz}: a current or voltage would grow for ever; "
        'add a resistance, or set simulation.start = "zero"',
    ),
    Cause.NO_PERIODIC_STATE: (
        "",
        "with the direct current in this core, no state was found that repeats each cycle; "
        'set simulation.start = "zero", and let the run settle',
    ),
    Cause.UNREACHABLE: (
        "p",
        "this operating point cannot be reached: the network cannot take that power at that "
        "voltage; lower p, or change terminal_voltage (which must be the same for all on one bus)",
    ),
    Cause.COLLAPSE: (
        "",
        "the network cannot carry these motors and inverters together; "
        "{share} of the p and q of each would do",
    ),
    Cause.ISLAND_POWER: (
        "p",
        "this operating point cannot be reached: with no grid, the network takes {watts}; "
        "leave p out, or change the load",
    ),
    Cause.NEGATIVE_FIELD: (
        "terminal_voltage",
        "this operating point cannot be reached: it takes in so much reactive power that the "
        "field current would be negative; raise terminal_voltage or q",
    ),
    Cause.ABOVE_CEILING: (
        "exciter.ceiling",
        "this operating point cannot be reached: it needs a field voltage of {value:.3g} per "
        "unit, more than the exciter gives; raise the ceiling, or lower the load",
    ),
}
_FAILURE = {
    Cause.SINGULAR: (
        "the network's equations have no single solution{when}; look for extreme values"
    ),
    Cause.NO_CONVERGENCE: "a step did not converge{when}; shorten simulation.step",
    Cause.DIVISION_BY_ZERO: "divides by zero{when}; keep the divisor off it, as with max(x, 0.01)",
    Cause.NO_VALUE: (
        "has no finite value{when}; look for a root or a logarithm of a negative number, or for "
        "a loop that is unstable"
    ),
    Cause.DIVERGED: "the solution had diverged{when}; shorten simulation.step, and check the data",
}


def explain(error: SolverError, case: Case, wiring: Wiring) -> EmtError:
    owners = wiring.owners(error.variables)
    details = {
        "when": "" if error.time is None else f" at {units.show(error.time, 's', 6)}",
        "hertz": units.show(error.value, "Hz"),
        "watts": units.show(error.value, "W"),
        "value": error.value,
    }
    place = some_of(owners, 8)
    if error.cause in (Cause.OVERLOADED, Cause.COLLAPSE):
        details["share"] = f"{units.at_most(100 * _MARGIN * error.value)} %"
    if error.cause == Cause.OVERLOADED:
        field, reason = case[place].overloaded(_MARGIN * error.value)
        for bus, voltage in case[place].rated_voltages().items():
            if not 0.5 < (level := wiring.rated_voltage(bus) or voltage) / voltage < 2:
                field = "voltage"
                reason = (
                    f'is far from the {units.show(level, "V")} of "{bus}"; check it, or the bus'
                )
        return InputError(reason, f"{place}.{field}", case.file)
    if error.cause in _FAILURE:
        return SimulationError(_FAILURE[error.cause].format(**details), place, case.file)
    field, reason = _BAD_INPUT[error.cause]
    place = f"{place}.{field}" if field else place or "simulation.start"
    return InputError(reason.format(**details), place, case.file)


@contextmanager
def explained(case: Case, wiring: Wiring) -> Iterator[None]:
    try:
        yield
    except SolverError as error:
        raise explain(error, case, wiring) from None
