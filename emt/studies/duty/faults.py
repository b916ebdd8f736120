"""The faults that a breaker is tried with, each as a change to the user's case."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.case.description import Case, require_case
from emt.components import Breaker, Component, Fault
from emt.components.fields import PHASES, text
from emt.components.switching.switch import Switchgear
from emt.errors import Argument, InputError, placed, some_of, suggest
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.model.stages import Stages
from emt.studies.networks import Floats

#: A breaker passes a fault's current if its own rises by this: with three phases, and with fewer.
#: An earth fault alone can raise a healthy feeder's by the root of three.
_RISE, _UNBALANCED_RISE = 1.05, 2.0
_LEAST_CURRENT = 0.1  # of the highest
_OVERLAP = 1.2  # of the range of angles, so that no worst case lies on its edge


class Family(NamedTuple):
    """A kind of fault, and those of its poles that may strike up to a cycle after the rest."""

    phases: str
    earth: bool
    late: str

    def rotated(self, turns: int) -> "Family":
        table = str.maketrans(PHASES, PHASES[turns:] + PHASES[:turns])
        phases, late = ("".join(sorted(some.translate(table))) for some in (self.phases, self.late))
        return Family(phases, self.earth, late)

    def __str__(self) -> str:
        return f"{self.phases}{'-earth' if self.earth else ''}"


# With no earth, the first pole alone does nothing, so the first two count as one.
_FAMILIES = (
    Family("abc", True, "bc"),
    Family("abc", False, "c"),
    Family("ab", True, "b"),
    Family("ac", True, "c"),
    Family("ab", False, ""),
    Family("a", True, ""),
)


class Trials:
    """One breaker and one fault's place, with the parting made to follow the fault."""

    def __init__(self, case: Case, breaker: str, fault: str | None) -> None:
        self.given = require_case(case)
        with case.blamed():
            self.breaker: Breaker = _named(case, Breaker, breaker, "breaker")
            self.fault: Fault = _named(case, Fault, fault, "fault")
            self.period = 1 / case.frequency
            self.notes: list[str] = []
            #: When the contacts part, after the fault's first stage; None if a relay says so.
            self.parting: float | None = None
            self._changes = self._follow_fault(self._first_stage())
            others = [part.name for part in case.faults if part is not self.fault]
            if others:
                self.notes.append(
                    f"{some_of(others)}: left out, as the duty is for {self.fault.name}"
                )
            parts = (p for p in case.replace(self._changes).components if p.name not in others)
            top: dict[str, Any] = {"frequency": case.frequency, "title": case.title}
            self.base = Case(parts, case.simulation, **top, file=case.file)
            is_even = _is_balanced(self.base, self.fault) and case.simulation.start == "steady"
            turns = range(1 if is_even else 3)
            self.families = [family.rotated(turn) for family in _FAMILIES for turn in turns]
            self._angles = 180.0 if is_even else 360.0
            currents = self._fault_currents()
        #: A pole with less than this, RMS, does not interrupt a fault.
        self.least_current = _LEAST_CURRENT * max(map(np.max, currents.values())) / math.sqrt(2)
        self._interrupting = {k: i > math.sqrt(2) * self.least_current for k, i in currents.items()}

    def _first_stage(self) -> float:
        """Return when the user's own fault begins. On a dead bus, that is the closing onto it."""
        model = Model(self.given)
        timetable = model.timetable()
        own = float(timetable.first_stage(self.fault.name))
        return own if self.breaker.closed else max(own, float(Stages(model, timetable).origins[0]))

    def _follow_fault(self, start: float) -> dict[str, Any]:
        """Return the changes for every trial, and note how long the case runs after parting."""
        case, breaker, fault = self.given, self.breaker, self.fault
        dropped = ("closed", "clear_at", "withstand", "restrike", "delay")
        changes: dict[str, Any] = {f"{fault.name}.{f}": None for f in dropped if f in fault.given()}
        for gear in case.all(Switchgear):
            lead = 0.0 if gear.after else start
            times = {f: [t - lead for t in getattr(gear, f)] for f in ("open_at", "close_at")}
            if gear is breaker:
                self.parting = min((t for t in times["open_at"] if t >= 0), default=None)
                times = {"open_at": [] if self.parting is None else [self.parting], "close_at": []}
            if min((*times["open_at"], *times["close_at"]), default=-1) >= 0 or gear is breaker:
                changes |= {
                    f"{gear.name}.{f}": t or None for f, t in times.items() if getattr(gear, f)
                }
                changes[f"{gear.name}.after"] = fault.name if any(times.values()) else None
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

    def interrupting(self, family: Family) -> NDArray[np.bool_]:
        """By pole: does it carry the fault's current?"""
        return self._interrupting[str(family)]

    def _fault_currents(self) -> dict[str, Floats]:
        """Return what each kind of fault adds to each pole's amplitude; refuse if none passes."""
        found, passes = {}, False
        for family in self.families:
            model = Model(self.case(family, 0.0))
            solutions = model.prefault, model.faulted(model.faulted_states(model.timetable())[0])
            poles = phases_of(f"{self.breaker.name}.i")
            phasors = np.array([[model.phasor(pole, one) for pole in poles] for one in solutions])
            before, during = np.abs(phasors)
            rise = _RISE if family.phases == PHASES else _UNBALANCED_RISE
            passes |= during.max() > rise * before.max() + model.least_current
            found[str(family)] = np.minimum(during, np.abs(phasors[1] - phasors[0]))  # no load
        if passes:
            return found
        raise InputError(
            f"the current of a fault at {self.fault.name} does not pass it; "
            "name a breaker between that place and a source, or move the fault",
            self.breaker.name,
        )

    def keys(self, family: Family) -> list[str]:
        delays = (f"delay.{pole}{self._circuit}" for pole in family.late)
        return [f"{self.fault.name}.{key}" for key in ("angle", *delays)]

    @property
    def _circuit(self) -> str:
        """What follows a phase's letter on the circuit that the fault is on."""
        endings = {pole[1:] for pole in self.fault.poles}
        if len(endings) > 1:
            reason = 'the duty is that of the faults on one circuit; give "abc" or "a2 b2 c2"'
            raise InputError(reason, f"{self.fault.name}.phases")
        return endings.pop()

    def values(self, cube: Floats) -> Floats:
        """Turn points of the unit cube into values of the keys."""
        angles = (cube[:, 0] * _OVERLAP - (_OVERLAP - 1) / 2) * self._angles % 360
        return np.column_stack([angles, cube[:, 1:] * self.period])

    def changes(self, family: Family, window: float, step: float | None = None) -> dict[str, Any]:
        """Return those for a family, whose runs last at least `window` after the parting."""
        fault, scatter = self.fault, max(getattr(self.breaker.delay, pole) for pole in PHASES)
        # The angle and an idle first pole can each take up a cycle.
        lead = fault.at + 2.05 * self.period + (self.parting or 0.0) + scatter
        window = max(window, self.remaining) if self.parting is None else window
        phases = "".join(phase + self._circuit for phase in family.phases)
        changes = {f"{fault.name}.phases": phases, f"{fault.name}.earth": family.earth}
        if fault.earth_resistance and not family.earth:
            changes[f"{fault.name}.earth_resistance"] = None
        changes["simulation.duration"] = float(f"{lead + window:.4g}")
        return self._changes | changes | ({"simulation.step": step} if step else {})

    def case(self, family: Family, window: float, step: float | None = None) -> Case:
        own = self.changes(family, window, step).items()
        return self.base.replace({key: value for key, value in own if key not in self._changes})

    def describe(self, family: Family, values: Floats) -> str:
        delays = zip(family.late, values[1:], strict=False)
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


def _is_balanced(case: Case, fault: Fault) -> bool:
    """Is a fault the same in each phase, and in each half cycle?"""
    return not any(any(_unevenness(part)) for part in case.components if part.name != fault.name)


def _unevenness(part: Component) -> Iterator[bool]:
    given = part.given()
    yield bool(part.left_behind()) or given.get("phases", PHASES) != PHASES
    yield bool(part.nodes) and part.energises()
    for name in (*part.nodes, *part.reads(), given.get("voltage")):
        yield isinstance(name, str) and set(name.rpartition(".")[2]) <= set(PHASES)
    yield given.get("transposed") is False
    residual = getattr(given.get("saturation"), "residual_flux", None)
    yield bool(given.get("remanence") or (residual and any(residual.given().values())))
    for table in given.values():
        yield len({getattr(table, phase, None) for phase in PHASES}) > 1
