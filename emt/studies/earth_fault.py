"""Where the residual current flows in an earth fault, and what relays can make of it."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.case.description import Case
from emt.circuit import Form, total
from emt.components import Breaker, Fault, Impedance, Line, Meter
from emt.components.names import address
from emt.components.protection.relays.overcurrent import OvercurrentRelay
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.results.result import Result, Summary, Table, document, plain, warn
from emt.solver.phasor import Phasors, PhasorSystem, evaluate


class Feeder(NamedTuple):
    """A line, or the sum of parallel ones, at its first end. Currents are RMS, in A."""

    capacitive_current: float  # its own share of an earth fault's current
    residual: float  # 3 I0
    active: float  # the part of that which opposes U0
    reactive: float  # the part which lags U0 by 90 degrees
    direction: str  # where it says that the fault is: "forward", "reverse" or "none"


class FaultCurrent(NamedTuple):
    """The current to earth (A), its parts, and the voltages (V) at the fault."""

    current: float
    active: float  # in phase with the voltage that drives it
    reactive: float  # positive when capacitive
    u0: float
    healthy_voltage: float
    capacitive_current: float  # of the whole network at its voltage level


class RelayRange(NamedTuple):
    """Primary currents (A) through an overcurrent relay, in a solid earth fault at its place."""

    lowest: float  # for a fault behind it; the setting must be higher
    highest: float  # for a fault ahead of it; the setting must be lower
    setting: float
    sensitivity: float  # `highest` over `setting`


@dataclass(eq=False, repr=False)
class EarthFault(Result):
    """The earth-fault summary of a case.

    Attributes
    ----------
    case
    faults, feeders, relays
        Each by name. Parallel lines are also summed, as ``"C1+C2"``, and a double circuit
        also has ``"L, second circuit"``.
    capacitive_current : A
        The sum over the lines at the first earth fault's voltage level, or over all lines.
    """

    drawn_by = "draw_earth_fault"

    case: Case
    faults: dict[str, FaultCurrent]
    feeders: dict[str, Feeder]
    relays: dict[str, RelayRange]
    capacitive_current: float
    warnings: list[str]
    #: By line: positions along it, and the residual current there, negative in reverse.
    profiles: dict[str, list[tuple[float, float]]]

    def summary(self) -> Summary:
        def amperes(*values: float) -> list[str]:
            return [units.show(round(value, 3) + 0.0, "A") for value in values]

        faults = [
            [name, *amperes(*f[:3]), units.show(f.u0, "V"), units.show(f.healthy_voltage, "V")]
            for name, f in self.faults.items()
        ]
        feeders = [
            [name, *amperes(*feeder[:4]), feeder.direction] for name, feeder in self.feeders.items()
        ]
        relays = [
            [name, *amperes(*r[:3]), f"{r.sensitivity:.2f}"] for name, r in self.relays.items()
        ]
        tables = [
            Table(
                "Earth faults",
                ["fault", "current", "active", "capacitive", "U0", "healthy phase"],
                faults,
            ),
            Table(
                "Lines, at their first end",
                ["line", "own capacitive", "3·I0", "active", "reactive", "fault is"],
                feeders,
            ),
            Table(
                "Overcurrent relays, primary",
                ["relay", "set above", "set below", "setting", "sensitivity"],
                relays,
            ),
        ]
        findings = [
            f"The network's capacitive current is {units.show(self.capacitive_current, 'A')}."
        ]
        for name, relay in self.relays.items():
            if relay.lowest >= relay.highest:
                findings.append(
                    f"{name} has no usable setting: "
                    "it sees no more in its own fault than in another's."
                )
            elif relay.setting <= relay.lowest:
                findings.append(
                    f"{name} is set too low: it also picks up for a fault on another feeder."
                )
            elif relay.setting >= relay.highest:
                findings.append(f"{name} is set too high: it misses a fault on its own feeder.")
        return Summary(
            self.case.title or self.case.file, [table for table in tables if table.rows], findings
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the summary, as the JSON output has it."""
        parts = {
            part: {name: item._asdict() for name, item in getattr(self, part).items()}
            for part in ("faults", "feeders", "relays")
        }
        return document(self.warnings, capacitive_current=plain(self.capacitive_current), **parts)


def earth_fault(case: Case) -> EarthFault:
    """Sum up the residual currents of a case, in the steady state with its faults applied."""
    model = Model(case)
    states = model.faulted_states(model.timetable())[0]
    solution, layout = model.faulted(states), model.layout
    lines = case.all(Line)
    circuits = {line.name: _capacitive_currents(model, line) for line in lines}
    own = {name: each[0][1] for name, each in circuits.items()}

    def network_current(place: str) -> float:
        pairs = (pair for each in circuits.values() for pair in each)
        return sum(current for bus, current in pairs if layout.levels[bus] == layout.levels[place])

    earthed = [
        fault for fault in case.faults if fault.earth and len({pole[0] for pole in fault.poles}) < 3
    ]
    faults = {
        f.name: _fault_current(model, solution, f, network_current(layout.places(f)[0]))
        for f in earthed
    }
    parallel = defaultdict(list)
    for line in lines:
        parallel[line.between].append(line)
    sets = [[line] for line in lines] + [same for same in parallel.values() if len(same) > 1]
    feeders = {}
    for same in sets:
        current = total(*(model.form(f"{line.name}.i.res") for line in same))
        seen = _residual(model, solution, current, same[0].between[0])
        feeders["+".join(line.name for line in same)] = Feeder(
            sum(own[line.name] for line in same), *seen
        )
    for line in lines:
        for bus, capacitive in circuits[line.name][1:]:
            seen = _residual(model, solution, model.form(f"{line.name}.i2.res"), bus)
            feeders[f"{line.name}, second circuit"] = Feeder(capacitive, *seen)
    profiles = {
        line.name: [
            (position, _signed(_residual(model, solution, total(*currents), line.between[0])))
            for position, currents in model.wiring.profiles[line.name]
        ]
        for line in lines
    }
    notes = layout.doubts()
    if not earthed:
        notes.append(
            "the case has no fault of one or two phases to earth, so the directions mean little"
        )
    relays = {}
    for relay in case.all(OvercurrentRelay):
        if relay.function != "overcurrent" or relay.current in model.wiring.groups:
            continue
        if found := _relay_range(model, model.without_faults(states), relay):
            relays[relay.name] = found
        else:
            notes.append(
                f"{relay.name}: has no setting range, as it is not on a line, breaker or impedance"
            )
    of_all = sum(current for each in circuits.values() for _, current in each)
    whole = next(iter(faults.values())).capacitive_current if faults else of_all
    warn(notes)
    return EarthFault(case, faults, feeders, relays, whole, notes, profiles)


def _capacitive_currents(model: Model, line: Line) -> list[tuple[str, float]]:
    """Return each circuit's first bus and share. One on another level stays at earth."""
    layout, buses = model.layout, [pair[0] for pair in line.circuits()]
    shares = []
    for bus, row in zip(buses, model.wiring.earth_capacitances[line.name], strict=True):
        pairs = zip(buses, row, strict=True)
        farads = sum(c for other, c in pairs if layout.levels[other] == layout.levels[bus])
        volts = math.sqrt(3) * (layout.rated_voltage(bus) or 0)
        shares.append((bus, model.wiring.omega * farads * volts))
    return shares


def _fault_current(
    model: Model, solution: Phasors, fault: Fault, capacitive: float
) -> FaultCurrent:
    groups = fault.current_groups()
    current = sum(model.phasor(f"{group}.res", solution) for group in groups) / math.sqrt(2)
    driving = sum(model.phasor(f"{fault.name}.v.{phase}", model.healthy) for phase in fault.poles)
    parts = current * cmath.rect(1, -cmath.phase(driving))
    u0 = abs(model.phasor(f"{fault.name}.v.res", solution)) / 3 / math.sqrt(2)
    highest = max(
        abs(model.phasor(name, solution)) for name in phases_of(f"{fault.name}.v")
    ) / math.sqrt(2)
    return FaultCurrent(abs(current), parts.real, parts.imag, u0, highest, capacitive)


def _residual(
    model: Model, solution: Phasors, form: Form, bus: str
) -> tuple[float, float, float, str]:
    """Return a residual current's size, its active and reactive parts, and its direction."""
    current = evaluate(model.equations, form, solution) / math.sqrt(2)
    voltage = model.phasor(f"{bus}.v.res", solution)
    if not voltage or abs(current) < 1e-6:
        return abs(current), 0.0, 0.0, "none"
    parts = -current * cmath.rect(1, -cmath.phase(voltage))
    # With the fault ahead, the current is that of the network behind, which takes active power.
    # Only where it takes none must the reactive part decide, and then a coil misleads it.
    ahead = parts.real if abs(parts.real) > 0.01 * abs(parts) else parts.imag
    return abs(current), parts.real, parts.imag, "forward" if ahead > 0 else "reverse"


def _signed(residual: tuple[float, float, float, str]) -> float:
    return -residual[0] if residual[3] == "reverse" else residual[0]


def _relay_range(
    model: Model, healthy: NDArray[np.uint8], relay: OvercurrentRelay
) -> RelayRange | None:
    """Put a solid fault on phase a at the relay's bus, just behind it and just ahead."""
    where = address(relay.current)
    measured = model.case.tables().get(where.owner)
    if isinstance(measured, Meter):
        where = address(measured.sum[0])
        measured = model.case[where.owner]
    if not isinstance(measured, Line | Breaker | Impedance):
        return None
    at_far_end, buses = where.quantity == "i_out", measured.circuits()[where.circuit]
    eq, node = model.equations, model.form(f"{buses[at_far_end]}.v.a")
    before, fault_current, states = model.faulted(healthy), 0j, healthy.tobytes()
    with model.explained():
        if eq.topology.has_path(node, states):
            response = PhasorSystem(eq, states, model.case.frequency, subtransient=True).response(
                [(node, 1)]
            )
            if not (impedance := evaluate(eq, node, response)):
                return None
            fault_current = evaluate(eq, node, before) / impedance
            before = before - fault_current * response
    through = model.phasor(relay.current, before)
    # Moving the fault across the current transformer moves its current to the other side.
    behind, ahead = (
        (through - fault_current, through) if at_far_end else (through, through + fault_current)
    )
    setting, highest = relay.pickup * relay.ct_ratio, abs(ahead) / math.sqrt(2)
    return RelayRange(abs(behind) / math.sqrt(2), highest, setting, highest / setting)
