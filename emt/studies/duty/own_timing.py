"""With no fault, a breaker is tried at each point on the wave of its own operations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt import units
from emt.case.description import Case
from emt.components.fields import PHASES
from emt.errors import InputError
from emt.results.ratings import LEAST_INTERRUPTED
from emt.studies.duty.kinds import Family
from emt.studies.duty.trials import Trials
from emt.studies.search import Floats


class OwnTiming(Trials):
    """All its operations move together by up to a cycle, but for closings that aim at an angle."""

    def __init__(self, case: Case, breaker: str) -> None:
        super().__init__(case, breaker)
        own, self.base, self.families = self.breaker, case, [Family("", False, "")]
        if not (own.open_at or own.close_at):
            reason = (
                f"the case has no fault, so the duty is that of {own.name}'s own operations; "
                "give when it opens or closes, or add a fault"
            )
            raise InputError(reason, f"{own.name}.open_at", case.file)
        #: Do its closings keep their instants?
        self.is_controlled = own.angle is not None and bool(own.close_at)
        fields = ["close_at"] * (not (self.is_controlled and own.open_at)) + ["open_at"]
        self._times = {
            f"{own.name}.{field}.{k}": time
            for field in fields
            for k, time in enumerate(getattr(own, field))
        }
        self.parting = last = max((*own.open_at, *own.close_at))
        self.remaining = case.simulation.duration - last
        scatter = (
            getattr(table, phase) for table in (own.delay, own.close_delay) for phase in PHASES
        )
        self._end = last + 2 * max(scatter) + (1.05 + self.is_controlled) * self.period
        self.least_current = LEAST_INTERRUPTED * (own.rated.breaking_current or 0.0)

    @property
    def subject(self) -> str:
        return "with no fault, at any point on the wave"

    def interrupting(self, family: Family) -> NDArray[np.bool_]:
        return np.array([phase in self.breaker.phases for phase in PHASES])

    def is_to_clear(self, family: Family) -> bool:
        return False

    def keys(self, family: Family) -> list[str]:
        return list(self._times)

    def values(self, family: Family, cube: Floats) -> Floats:
        return np.asarray(cube[:, :1] * self.period + list(self._times.values()))

    def changes(self, family: Family, window: float, step: float | None = None) -> dict[str, Any]:
        window = window if self.breaker.open_at else max(window, self.remaining)
        duration = float(f"{self._end + window:.4g}")
        return {"simulation.duration": duration} | ({"simulation.step": step} if step else {})

    def case(self, family: Family, window: float, step: float | None = None) -> Case:
        return self.given.replace(self.changes(family, window, step))

    def describe(self, family: Family, values: Floats) -> str:
        verb = "closing" if ".close_at." in self.keys(family)[0] else "parting"
        return f"{verb} at {units.show(float(values[0]), 's')}"
