"""The faults that a breaker is tried with, each as a change to the user's case."""

import cmath
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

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
from emt.errors import Argument, EmtError, InputError, placed, some_of, suggest
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.model.stages import Stages
from emt.results.ratings import LEAST_INTERRUPTED
from emt.studies.duty.kinds import EARTHED_LATER, FAMILIES, Family, chosen_kinds
from emt.studies.search import Floats
from emt.studies.symmetry import angles_of, is_even

#: A breaker passes a fault's current if its own rises by this: with three phases, and with fewer.
#: An earth fault alone can raise a healthy feeder's by the root of three.
_RISE, _UNBALANCED_RISE = 1.05, 2.0
_OF_TIMING = "closed", "clear_at", "withstand", "restrike", "delay"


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
            self.others = [part.name for part in case.faults if part is not self.fault]
            self.notes = [
                f"{some_of(self.others)}: left out of the search, as the duty is for "
                f"{self.fault.name}"
            ] * bool(self.others)
            self._model = Model(case)
            self._timetable = self._model.timetable()
            #: When the contacts part, after the fault's first stage; None if a relay says so.
            self.parting: float | None = None
            self._changes = self._follow_fault(self._first_stage())
            self.base = self._alone(self._changes)
            self._turns = {False: self._turns_of(self.base)}
            #: The RMS of an earth fault that is only a weak one, or else zero.
            self.weak_earth_fault, self._is_earthed = 0.0, False
            self._currents = self._fault_currents(self._rotated(FAMILIES))
            every = self._rotated(FAMILIES + EARTHED_LATER * self._is_earthed)
            self.families = [family for family in every if family.kind in self.kinds]
            #: Why closing onto a fault could not be tried, if it should have been.
            self.closing_problem = ""
            self.families += self._closings()
        #: A pole with less than this, RMS, does not interrupt a fault.
        most = max(self._currents[family[:2]].max() for family in self.families)
        self.least_current = LEAST_INTERRUPTED * most / math.sqrt(2)

    @cached_property
    def has_other_breakers(self) -> bool:
        """Does any other switchgear open?"""
        orders = zip(self._timetable.subjects, self._timetable.commands, strict=True)
        opening = {pole.owner for pole, command in orders if command.action == Action.OPEN}
        return bool(opening - {self.breaker.name, self.fault.name, *self.others})

    def _rotated(self, families: Iterable[Family]) -> list[Family]:
        return [one.rotated(turn) for one in families for turn in self._turns[False]]

    def _alone(self, changes: dict[str, Any]) -> Case:
        """Return the user's case with these changes, and without its other faults."""
        case = self.given.replace(changes)
        parts = (part for part in case.components if part.name not in self.others)
        top: dict[str, Any] = {"frequency": case.frequency, "title": case.title}
        return Case(parts, case.simulation, **top, file=case.file)

    def _turns_of(self, case: Case) -> range:
        """A fault need be tried in one phase only, and over half a cycle, where all are alike."""
        return range(1 if is_even(case, self.fault.name) else len(PHASES))

    # A fault that strikes while the breaker is closed

    def _first_stage(self) -> float:
        """Return when the user's own fault begins. On a dead bus, that is the closing onto it."""
        of_short_circuit = self.breaker.counts_from == "short_circuit"
        own = float(self._timetable.first_stage(self.fault.name, of_short_circuit))
        if self.breaker.closed:
            return own
        return max(own, float(Stages(self._model, self._timetable).origins[0]))

    def _times(self, gear: Switchgear, field: str) -> list[float]:
        """Return those of a field on the run's clock."""
        of_short_circuit = gear.counts_from == "short_circuit"
        start = self._timetable.first_stage(gear.after, of_short_circuit) if gear.after else 0.0
        return [float(start + time) for time in getattr(gear, field)]

    def _follow_fault(self, start: float) -> dict[str, Any]:
        """Return the changes for every trial, and note how long the case runs after parting."""
        case, breaker, fault = self.given, self.breaker, self.fault
        changes: dict[str, Any] = {
            f"{fault.name}.{f}": None for f in _OF_TIMING if f in fault.given()
        }
        for gear in case.all(Switchgear):
            is_own = gear.after == fault.name and (gear is not breaker or breaker.closed)
            times = {
                f: list(getattr(gear, f)) if is_own else [t - start for t in self._times(gear, f)]
                for f in ("open_at", "close_at")
            }
            if gear is breaker:
                self.parting = min((t for t in times["open_at"] if t >= 0), default=None)
                times = {"open_at": [] if self.parting is None else [self.parting], "close_at": []}
            if min((*times["open_at"], *times["close_at"]), default=-1) >= 0 or gear is breaker:
                changes |= self._after_fault(gear, times)
            elif gear.after in self.others:
                own = {f: self._times(gear, f) or None for f in times}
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

    def _after_fault(self, gear: Switchgear, times: dict[str, list[float]]) -> dict[str, Any]:
        changes = {f: t or None for f, t in times.items() if t or getattr(gear, f)}
        after = self.fault.name if any(times.values()) else None
        return {f"{gear.name}.{f}": value for f, value in (changes | {"after": after}).items()}

    # A fault that the breaker closes onto

    @property
    def closes(self) -> bool:
        """Is the breaker told to close in the user's case, by the clock or by a relay?"""
        orders = zip(self._timetable.subjects, self._timetable.commands, strict=True)
        return any(p.owner == self.breaker.name and c.action == Action.CLOSE for p, c in orders)

    @property
    def is_controlled(self) -> bool:
        """Does each of its closings wait for an angle? A relay's does not."""
        by_relay = (part.given().get("closes", ()) for part in self.given.components)
        return self.breaker.angle is not None and not any(self.breaker.name in n for n in by_relay)

    def _closings(self) -> list[Family]:
        """The fault strikes first, and all switchgear counts from it: its `at` moves the rest."""
        if not self.closes:
            return []
        earliest = min(getattr(self.breaker.close_delay, phase) for phase in PHASES)
        self._lead = self.period + max(-earliest, 0.0)
        self._closing_changes = {
            k: self._close_onto_fault(at) for k, at in self._closed_at().items()
        }
        self._first_angles, is_even_at_all = {}, not self.is_controlled
        try:
            for k, changes in self._closing_changes.items():
                model = Model(base := self._alone(changes))
                _ = model.start, model.timetable()
                voltages = (model.undisturbed(f"{bus}.v.a") for bus in self.breaker.between)
                self._first_angles[k] = math.degrees(cmath.phase(next(filter(None, voltages), 1)))
                is_even_at_all = is_even_at_all and len(self._turns_of(base)) == 1
        except EmtError as error:
            self.closing_problem = f"{error.place}: {error.reason}"
            return []
        self._turns[True] = range(1 if is_even_at_all else len(PHASES))
        kinds = {
            Family(PHASES[: len(one.phases)], one.earth, "", True, k)
            for one in self.families
            for k in self._closing_changes
        }
        return sorted({kind.rotated(turn) for kind in kinds for turn in self._turns[True]})

    def _closed_at(self) -> dict[int, float]:
        """Number the breaker's closings, and keep each that finds the other switchgear changed."""
        breaker, timetable = self.breaker, self._timetable
        asked = self._times(breaker, "close_at")
        closings = sorted(float(breaker.closing(timetable, time)) for time in asked)
        waits = [o - c for c in closings for o in self._times(breaker, "open_at") if o > c]
        #: As `parting`, but from the closing: the soonest that the case has, after either.
        self._closed_for = min([*waits, self.parting]) if self.parting is not None else None
        gear = {one.name for one in self.given.all(Switchgear)} - {breaker.name}
        others = [k for pole, k in self._model.wiring.switches.items() if pole.owner in gear]
        found: dict[bytes, tuple[int, float]] = {}
        for number, time in enumerate(closings or [math.inf]):
            found.setdefault(self._states_at(time)[others].tobytes(), (number, time))
        return dict(found.values())

    def _states_at(self, time: float) -> NDArray[np.uint8]:
        last = self.given.simulation.duration if math.isinf(time) else time
        return np.asarray(self._timetable.states_at(np.array([last]))[0])

    def _close_onto_fault(self, first: float) -> dict[str, Any]:
        breaker, fault, states = self.breaker, self.fault, self._states_at(first)
        dropped = [field for field in (*_OF_TIMING, "angle") if field in fault.given()]
        changes: dict[str, Any] = {f"{fault.name}.{field}": None for field in dropped}
        for gear in self.given.all(Switchgear):
            times = {
                field: [t - first + self._lead for t in self._times(gear, field) if t > first]
                for field in ("open_at", "close_at")
            }
            switches = self._model.wiring.switches
            is_closed = any(states[switches[pole]] for pole in gear.poles(Action.OPEN))
            own: dict[str, Any] = {"closed": is_closed}
            if gear is breaker:
                opening = [] if self._closed_for is None else [self._lead + self._closed_for]
                times = {"open_at": opening, "close_at": [self._lead]}
                own = {"closed": False} | ({"phases": PHASES} if gear.phases != PHASES else {})
            own |= dict.fromkeys(gear.given().keys() & {"angle", "counts_from"})
            changes |= self._after_fault(gear, times) | {f"{gear.name}.{f}": own[f] for f in own}
        return changes

    # What each fault's current is

    def interrupting(self, family: Family) -> NDArray[np.bool_]:
        """By pole: does it carry the fault's current?"""
        return np.asarray(self._currents[family[:2]] > math.sqrt(2) * self.least_current)

    def _fault_currents(self, families: list[Family]) -> dict[tuple[Any, ...], Floats]:
        """Return what each kind of fault adds to each pole's amplitude; refuse if none passes."""
        found, own, passes = {}, {}, False
        for family in families:
            model = Model(self.case(family, 0.0))
            solutions = model.prefault, model.faulted(model.faulted_states(model.timetable())[0])
            poles = phases_of(f"{self.breaker.name}.i")
            phasors = np.array([[model.phasor(pole, one) for pole in poles] for one in solutions])
            before, during = np.abs(phasors)
            rise = _RISE if family.phases == PHASES else _UNBALANCED_RISE
            passes |= during.max() > rise * before.max() + model.least_current
            added = np.minimum(during, np.abs(phasors[1] - phasors[0]))  # no load
            for turn in range(len(PHASES) // len(self._turns[False])):  # where all are alike
                found[family.rotated(turn)[:2]] = np.roll(added, turn)
            own[family.kind] = model.group_amplitude(f"{self.fault.name}.i.a", solutions[1])
        if model.least_current < own["a-earth"] < WEAK * own["abc-earth"]:
            self.weak_earth_fault = own["a-earth"] / math.sqrt(2)
        self._is_earthed = bool(own["a-earth"] >= max(WEAK * own["abc-earth"], model.least_current))
        if passes:
            return found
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
        is_any_phase = len(self._turns[family.is_closed_onto]) == 1
        phases = PHASES[: len(family.phases)] if is_any_phase else family.phases
        return family._replace(phases=phases, late="")

    def is_one_point(self, family: Family) -> bool:
        return family.is_closed_onto and self.is_controlled

    def values(self, family: Family, cube: Floats) -> Floats:
        """Turn points of the unit cube into values of the keys."""
        angles = angles_of(cube[:, 0], len(self._turns[family.is_closed_onto]) == 1)
        if not family.is_closed_onto:
            return np.column_stack([angles, family.padded(cube)[:, 1:] * self.period])
        if self.is_controlled:
            angles = np.full(len(cube), self.breaker.angle)
        turns = (angles - self._first_angles[family.closing]) / 360 - self._lead / self.period
        return np.asarray(turns[:, None] % 1 * self.period)

    def changes(self, family: Family, window: float, step: float | None = None) -> dict[str, Any]:
        """Return those for a family, whose runs last at least `window` after the parting."""
        fault, scatter = self.fault, max(getattr(self.breaker.delay, pole) for pole in PHASES)
        if family.is_closed_onto:
            changes = dict(self._closing_changes[family.closing])
            lead = 1.05 * self.period + self._lead + (self._closed_for or 0.0) + scatter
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
        return self._alone(self.changes(family, window, step))

    def describe(self, family: Family, values: Floats) -> str:
        if family.is_closed_onto:
            angle = (
                self._first_angles[family.closing] + 360 * (values[0] + self._lead) / self.period
            )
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
