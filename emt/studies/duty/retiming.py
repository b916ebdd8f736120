"""Changes the user's case so that its switchgear counts from one fault."""

from typing import Any

from emt.case.description import Case
from emt.components import Fault
from emt.components.fields import PHASES
from emt.components.switching.switch import Switchgear
from emt.model.model import Model
from emt.studies.symmetry import is_even

#: A fault's fields that a search leaves out.
OF_TIMING = "closed", "clear_at", "withstand", "restrike", "delay"


class Retiming:
    def __init__(self, case: Case, fault: Fault) -> None:
        self.case, self.fault, self.period = case, fault, 1 / case.frequency
        self.other_faults = [part.name for part in case.faults if part is not fault]
        self.model = Model(case)
        self.timetable = self.model.timetable()

    def times(self, gear: Switchgear, field: str) -> list[float]:
        """Return those of a field on the run's clock."""
        of_short_circuit = gear.counts_from == "short_circuit"
        start = self.timetable.first_stage(gear.after, of_short_circuit) if gear.after else 0.0
        return [float(start + time) for time in getattr(gear, field)]

    def after_fault(self, gear: Switchgear, times: dict[str, list[float]]) -> dict[str, Any]:
        """Return the changes that give it these times, by field, from the fault on."""
        changes = {f: t or None for f, t in times.items() if t or getattr(gear, f)}
        after = self.fault.name if any(times.values()) else None
        return {f"{gear.name}.{f}": value for f, value in (changes | {"after": after}).items()}

    def alone(self, changes: dict[str, Any]) -> Case:
        """Return the case with these changes, and without its other faults."""
        return self.case.replace(changes | dict.fromkeys(self.other_faults))

    def turns(self, case: Case) -> range:
        """A fault need be tried in one phase only, and over half a cycle, where all are alike."""
        return range(1 if is_even(case, self.fault.name) else len(PHASES))
