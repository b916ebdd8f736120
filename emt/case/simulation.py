"""The settings of a run."""

from typing import Annotated, Any

from emt import limits, units
from emt.components.fields import Duration, Texts, fail, one_of
from emt.components.table import Table, checked


class Simulation(Table):
    """How long to run, and what to keep.

    Parameters
    ----------
    duration, step : s
        Sample k is at ``k * step``, from 0 to `duration`.
    start
        ``"steady"``, or ``"zero"`` for a network at rest.
    record
        Signals or groups. By default, the currents of faults, breakers and generators and the
        voltages of their buses; with none of those, every signal.
    """

    duration: Duration
    step: Duration = 10e-6
    start: Annotated[str, one_of("steady", "zero")] = "steady"
    record: Texts | None = None

    def __init__(self, /, **fields: Any) -> None:
        checked("simulation", lambda: Table.__init__(self, **fields))

    @property
    def steps(self) -> int:
        return int(self.duration / self.step + 1e-6)

    def check(self) -> None:
        if self.steps < 1:
            fail("step", f"is longer than the duration ({units.show(self.duration, 's')})")
        if self.steps > limits.STEPS:
            fail(
                "duration",
                f"makes {self.steps:.3g} steps, and the limit is {limits.STEPS:,}; "
                "shorten it, or lengthen simulation.step",
            )
