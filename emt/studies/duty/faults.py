"""The faults that a breaker is tried with, each as a change to the user's case."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.case.description import Case, require_case
from emt.circuit import Action
from emt.components import Breaker, Fault
from emt.components.fields import PHASES, text
from emt.components.names import circuit_of
from emt.components.switching.fault import WEAK
from emt.components.switching.switch import Switchgear
from emt.errors import Argument, InputError, placed, some_of, suggest
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.model.stages import Stages
from emt.results.ratings import LEAST_INTERRUPTED
from emt.studies.duty.closings import Closings
from emt.studies.duty.kinds import EARTHED_LATER, FAMILIES, Family, chosen_kinds
from emt.studies.duty.retiming import OF_TIMING, Retiming
from emt.studies.search import Floats
from emt.studies.symmetry import angles_of

#: A breaker passes a fault's current if its own, or its change, is this many times its load: with
#: three phases, and with fewer. An earth fault can raise a healthy feeder's by the root of three.
_RISE, _UNBALANCED_RISE = 1.05, 2.0


class _Currents(NamedTuple):
    #: By a family's phases and earth: what it adds to each pole's amplitude.
    added: dict[tuple[Any, ...], Floats]
    #: The amplitude of an earth fault, and whether that is far below a short circuit's.
    to_earth: float
    is_weak: bool


class Trials:
    """One breaker and one fault's place, with the parting made to follow the fault."""

    def __init__(
        self, case: Case, breaker: str, fault: str | None, kinds: str | Iterable[str] | None = None
    ) -> None:
        self.given = require_case(case)
        with case.blamed():
            self.breaker: Breaker = _named(case, Breaker, breaker, "breaker")
            self.fault: Fault = _named(case, Fault, fault, "fault")
            self.kinds, self.period = chosen_kinds(kinds), 1 / case.frequency
            self._retiming = retiming = Retiming(case, self.fault)
            self.others = retiming.other_faults
            self.notes = [
                f"{some_of(self.others)}: left out of the search, as the duty is for "
                f"{self.fault.name}"
            ] * bool(self.others)
            #: When the contacts part, after the fault's first stage; None if a relay says so.
            self.parting: float | None = None
            self._changes = self._follow_fault(self._first_stage())
            self.base = self._retiming.alone(self._changes)
            self._own_turns = retiming.turns(self.base)
            self._currents, to_earth, is_weak = self._fault_currents(self._rotated(FAMILIES))
            #: The RMS of an earth fault that is only a weak one, or else zero.
            self.weak_earth_fault = is_weak * to_earth / math.sqrt(2)
            every = self._rotated(FAMILIES + EARTHED_LATER * bool(to_earth and not is_weak))
            self.families = [family for family in every if family.kind in self.kinds]
            self.closings = Closings(retiming, self.breaker, self.parting)
            self.families += self.closings.families(self.families)
        #: A pole with less than this, RMS, does not interrupt a fault.
        most = max(self._currents[family[:2]].max() for family in self.families)
        self.least_current = LEAST_INTERRUPTED * most / math.sqrt(2)

    @cached_property
    def has_other_breakers(self) -> bool:
        """Does any other switchgear open?"""
        orders = zip(
            self._retiming.timetable.subjects, self._retiming.timetable.commands, strict=True
        )
        opening = {pole.owner for pole, command in orders if command.action == Action.OPEN}
        return bool(opening - {self.breaker.name, self.fault.name, *self.others})

    def _rotated(self, families: Iterable[Family]) -> list[Family]:
        return [one.rotated(turn) for one in families for turn in self._own_turns]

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
        #: How long the user's own run goes on after the contacts have parted.
        self.remaining = case.simulation.duration - start - (self.parting or 0.0)
        return changes

    # What each fault's current is

    def interrupting(self, family: Family) -> NDArray[np.bool_]:
        """By pole: does it carry the fault's current?"""
        return np.asarray(self._currents[family[:2]] > math.sqrt(2) * self.least_current)

    def _fault_currents(self, families: list[Family]) -> _Currents:
        """Refuse if none of them passes the breaker."""
        found, own, passes = {}, {}, False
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
                found[family.rotated(turn)[:2]] = np.roll(added, turn)
            own[family.kind] = model.group_amplitude(f"{self.fault.name}.i.a", solutions[1])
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
        delays = (f"delay.{p}{self.circuit * (p in PHASES)}" for p in family.late_poles)
        first = "at" if family.is_closed_onto else "angle"
        return [f"{self.fault.name}.{key}" for key in (first, *delays)]

    @property
    def circuit(self) -> str:
        """What follows a phase's letter: "2" if the fault is on the second circuit alone."""
        return "2" * all(map(circuit_of, self.fault.poles))

    def at_once(self, family: Family) -> Family:
        """Return one that stands for all that are the same fault if no pole is late."""
        is_any_phase = len(self._turns(family)) == 1
        phases = PHASES[: len(family.phases)] if is_any_phase else family.phases
        return family._replace(phases=phases, late="")

    def is_one_point(self, family: Family) -> bool:
        return family.is_closed_onto and self.closings.is_controlled

    def values(self, family: Family, cube: Floats) -> Floats:
        """Turn points of the unit cube into values of the keys."""
        angles = angles_of(cube[:, 0], len(self._turns(family)) == 1)
        if not family.is_closed_onto:
            return np.column_stack([angles, family.padded(cube)[:, 1:] * self.period])
        return self.closings.fault_times(family.closing, angles)[:, None]

    def changes(self, family: Family, window: float, step: float | None = None) -> dict[str, Any]:
        """Return those for a family, whose runs last at least `window` after the parting."""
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
        phases = "".join(phase + self.circuit for phase in family.phases)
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
        delays = zip(family.late_poles, values[1:], strict=False)
        late = (f", {pole} +{units.show(delay, 's', 3)}" for pole, delay in delays if delay > 1e-6)
        return f"{family} at {values[0]:.1f}°{''.join(late)}"


def _named(case: Case, kind: Any, name: str | None, argument: str) -> Any:
    found = {part.name: part for part in case.all(kind)}
    if not found:
        raise InputError(f"the case has no {argument}; add one", Argument(argument))
    with placed(Argument(argument)):
        name = next(iter(found)) if name is None else text(name)
        if name not in found:
            raise InputError(f'there is no {argument} "{name}"; {suggest(name, found)}')
    return found[name]
