"""The faults that a breaker is tried with, each as a change to the user's case."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.case.description import Case
from emt.components import Fault
from emt.components.fields import PHASES
from emt.components.names import Pole, circuit_of, on_its_circuit
from emt.components.switching.fault import WEAK
from emt.components.switching.switch import Switchgear
from emt.errors import InputError, some_of
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.model.stages import Stages
from emt.results.ratings import LEAST_INTERRUPTED
from emt.studies.duty.closings import Closings
from emt.studies.duty.kinds import EARTHED_LATER, FAMILIES, FIRST, SECOND, Family, chosen_kinds
from emt.studies.duty.retiming import OF_TIMING, Retiming
from emt.studies.duty.trials import Trials, named
from emt.studies.search import Floats
from emt.studies.symmetry import angles_of

#: A breaker passes a fault's current if its own, or its change, is this many times its load: with
#: three phases, and with fewer. An earth fault can raise a healthy feeder's by the root of three.
_RISE, _UNBALANCED_RISE = 1.05, 2.0


class _Currents(NamedTuple):
    #: By a family's place: what it adds to each pole's amplitude.
    added: dict[tuple[Any, ...], Floats]
    #: The amplitude of an earth fault, and whether that is far below a short circuit's.
    to_earth: float
    is_weak: bool


class Faults(Trials):
    """One breaker and one fault's place, with the parting made to follow the fault."""

    def __init__(
        self, case: Case, breaker: str, fault: str | None, kinds: str | Iterable[str] | None = None
    ) -> None:
        super().__init__(case, breaker)
        with case.blamed():
            self.fault: Fault = named(case, Fault, fault, "fault")
            self.place, self.kinds = self.fault.name, chosen_kinds(kinds)
            self._retiming = retiming = Retiming(case, self.fault)
            self.others = retiming.other_faults
            self.notes = [
                f"{some_of(self.others)}: left out of the search, as the duty is for {self.place}"
            ] * bool(self.others)
            self.is_on_double_line = bool(self.fault.line and case[self.fault.line].circuits()[1:])
            #: That of the user's fault, which the breaker is taken to protect.
            self.circuit = SECOND if all(map(circuit_of, self.fault.poles)) else FIRST
            self.parting = None
            self._changes = self._follow_fault(self._first_stage())
            self.base = retiming.alone(self._changes)
            self._own_turns = retiming.turns(self.base)
            self._currents, to_earth, is_weak = self._fault_currents(self._spread(FAMILIES))
            self.weak_earth_fault = is_weak * to_earth / math.sqrt(2)
            every = self._spread(FAMILIES + EARTHED_LATER * bool(to_earth and not is_weak))
            self.families = [family for family in every if family.kind in self.kinds]
            self.closings = Closings(retiming, self.breaker, self.parting)
            self.closing_problem = self.closings.problem
            self.families += self.closings.families(self.families, self.circuit)
        most = max(self._currents[family.place].max() for family in self.families)
        self.least_current = LEAST_INTERRUPTED * most / math.sqrt(2)

    @property
    def subject(self) -> str:
        if self.parting is None:
            return f"for faults at {self.place}, parting when a relay says so"
        return f"for faults at {self.place}, parting {units.show(self.parting, 's')} into the fault"

    def _spread(self, families: Sequence[Family]) -> list[Family]:
        """Put each in any phases, and on any circuits; on the user's own first."""
        spread = [one.on(self.circuit * 3) for one in families]
        if self.is_on_double_line:
            spread += (other for one in families for other in one.on_any_circuits())
        return [one.rotated(turn) for one in dict.fromkeys(spread) for turn in self._own_turns]

    def is_beside(self, family: Family) -> bool:
        return family != family.on(self.circuit * 3)

    def is_to_clear(self, family: Family) -> bool:
        return any(circuit_of(pole) == (self.circuit == SECOND) for pole in family.poles)

    def _turns(self, family: Family) -> range:
        return self.closings.turns if family.is_closed_onto else self._own_turns

    # The parting

    def _first_stage(self) -> float:
        """Return when the user's own fault begins. On a dead bus, that is the closing onto it."""
        of_short_circuit = self.breaker.counts_from == "short_circuit"
        own = float(self._retiming.timetable.first_stage(self.fault.name, of_short_circuit))
        if self.breaker.closed:
            return own
        return max(own, float(Stages(self._retiming.model, self._retiming.timetable).origins[0]))

    def _follow_fault(self, start: float) -> dict[str, Any]:
        """Return the changes for every trial, and note how long the case runs after parting."""
        case, breaker, fault = self.given, self.breaker, self.fault
        changes: dict[str, Any] = {
            f"{fault.name}.{f}": None for f in OF_TIMING if f in fault.given()
        }
        for gear in case.all(Switchgear):
            is_own = gear.after == fault.name and (gear is not breaker or breaker.closed)
            times = {
                f: list(getattr(gear, f))
                if is_own
                else [t - start for t in self._retiming.times(gear, f)]
                for f in ("open_at", "close_at")
            }
            if gear is breaker:
                self.parting = min((t for t in times["open_at"] if t >= 0), default=None)
                times = {"open_at": [] if self.parting is None else [self.parting], "close_at": []}
            if min((*times["open_at"], *times["close_at"]), default=-1) >= 0 or gear is breaker:
                changes |= self._retiming.after_fault(gear, times)
            elif gear.after in self.others:
                own = {f: self._retiming.times(gear, f) or None for f in times}
                changes |= {f"{gear.name}.{f}": t for f, t in (own | {"after": None}).items()}
        if self.parting is None and not any(breaker.name in p.opened() for p in case.components):
            reason = (
                f"the duty needs the time at which the contacts part after {fault.name}; "
                f'give it, as in open_at = "40 ms" with after = "{fault.name}"'
            )
            if breaker.open_at:
                reason = f"comes before the fault at {units.show(start, 's')}, but {reason}"
            raise InputError(reason, f"{breaker.name}.open_at")
        if not breaker.closed or breaker.phases != PHASES:
            changes |= {f"{breaker.name}.closed": True, f"{breaker.name}.phases": PHASES}
        for field in breaker.given().keys() & {"angle", "close_delay"}:
            changes[f"{breaker.name}.{field}"] = None
        self.remaining = case.simulation.duration - start - (self.parting or 0.0)
        return changes

    # What each fault's current is

    def interrupting(self, family: Family) -> NDArray[np.bool_]:
        return np.asarray(self._currents[family.place] > math.sqrt(2) * self.least_current)

    def _fault_currents(self, families: list[Family]) -> _Currents:
        """Refuse if none of them passes the breaker."""
        found, own, passes = {}, dict[str, float](), False
        for family in families:
            model = Model(self.case(family, 0.0))
            solutions = model.prefault, model.faulted(model.faulted_states(model.timetable())[0])
            poles = phases_of(f"{self.breaker.name}.i")
            phasors = np.array([[model.phasor(pole, one) for pole in poles] for one in solutions])
            before, during = np.abs(phasors)
            rise = _RISE if family.phases == PHASES else _UNBALANCED_RISE
            change = np.abs(phasors[1] - phasors[0])
            passes |= max(*during, *change) > rise * before.max() + model.least_current
            added = np.minimum(during, change)  # no load
            for turn in range(len(PHASES) // len(self._own_turns)):  # where all are alike
                found[family.rotated(turn).place] = np.roll(added, turn)
            first = Pole(self.fault.name, family.poles[0]).signal("i")
            own.setdefault(family.kind, model.group_amplitude(on_its_circuit(first), solutions[1]))
        if passes:
            to_earth = own["a-earth"] * (own["a-earth"] > model.least_current)
            return _Currents(found, to_earth, bool(to_earth < WEAK * own["abc-earth"]))
        raise InputError(
            f"the current of a fault at {self.fault.name} does not pass it; "
            "name a breaker between that place and a source, or move the fault",
            self.breaker.name,
        )

    # The points of a family

    def keys(self, family: Family) -> list[str]:
        delays = (f"delay.{pole}" for late in family.late for pole in family.poles_of(late))
        first = "at" if family.is_closed_onto else "angle"
        return [f"{self.fault.name}.{key}" for key in (first, *delays)]

    def at_once(self, family: Family) -> Family:
        turns = range(len(PHASES) // len(self._turns(family)))
        return min(family._replace(late="").rotated(turn) for turn in turns)

    def is_one_point(self, family: Family) -> bool:
        return family.is_closed_onto and self.closings.is_controlled

    def values(self, family: Family, cube: Floats) -> Floats:
        angles = angles_of(cube[:, 0], len(self._turns(family)) == 1)
        if not family.is_closed_onto:
            counts = [len(family.poles_of(late)) for late in family.late]
            delays = np.repeat(family.padded(cube)[:, 1:], np.array(counts, int), axis=1)
            return np.column_stack([angles, delays * self.period])
        return self.closings.fault_times(family.closing, angles)[:, None]

    def changes(self, family: Family, window: float, step: float | None = None) -> dict[str, Any]:
        fault, scatter = self.fault, max(getattr(self.breaker.delay, pole) for pole in PHASES)
        if family.is_closed_onto:
            changes = dict(self.closings.changes[family.closing])
            lead = (
                1.05 * self.period
                + self.closings.lead
                + (self.closings.closed_for or 0.0)
                + scatter
            )
        else:  # the angle and an idle first pole can each take up a cycle
            changes = dict(self._changes)
            lead = fault.at + 2.05 * self.period + (self.parting or 0.0) + scatter
        window = max(window, self.remaining) if self.parting is None else window
        phases = "".join(family.poles)
        changes |= {f"{fault.name}.phases": phases, f"{fault.name}.earth": family.earth}
        if fault.earth_resistance and not family.earth:
            changes[f"{fault.name}.earth_resistance"] = None
        changes["simulation.duration"] = float(f"{lead + window:.4g}")
        return changes | ({"simulation.step": step} if step else {})

    def case(self, family: Family, window: float, step: float | None = None) -> Case:
        return self._retiming.alone(self.changes(family, window, step))

    def describe(self, family: Family, values: Floats) -> str:
        if family.is_closed_onto:
            angle = self.closings.angle(family.closing, values[0])
            which = f" no. {family.closing + 1}" * bool(family.closing)
            return f"closing{which} at {round(angle, 1) % 360:.1f}° onto {family}"
        delays = zip(
            (key.split(".")[-1] for key in self.keys(family)[1:]), values[1:], strict=False
        )
        late = (f", {pole} +{units.show(delay, 's', 3)}" for pole, delay in delays if delay > 1e-6)
        return f"{family} at {values[0]:.1f}°{''.join(late)}"
