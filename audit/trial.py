"""One case under audit, with the runs that its rules share."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

import emt
from audit import product
from audit.cases import PHASES, current_of, fault_poles
from audit.dice import Dice
from audit.figures import Figure, figures

_LEAST_CURRENT = 1e-3  # A


class Check(NamedTuple):
    """One place where a rule applied. It held unless there is a complaint.

    `topic` is the kind of check, and `options` are those of an emt command that shows the failure.
    """

    topic: str
    complaint: str = ""
    command: str = "run"
    options: str = ""


class Trial:
    def __init__(self, case: emt.Case, dice: Dice) -> None:
        self.case, self.dice, self.cycle = case, dice, 1 / case.frequency

    @cached_property
    def run(self) -> emt.Run:
        return product.unchecked_run(self.case)

    @cached_property
    def step(self) -> float:
        return float(self.run.time[1])

    @cached_property
    def asked(self) -> list[str]:
        """Measures beside the tables, whose definitions do not hang on the run's end."""
        poles = fault_poles(self.case)
        parted = {event.name for event in self.run.events if event.action == "part"}
        names = [f"{current_of(pole)}.arcing_time" for pole in poles if pole in parted]
        currents = [current_of(pole) for pole in poles]
        if currents and all(map(self._has_ended, currents)):
            pole = self.dice.pick("thermal pole", poles)
            feeders = [*self.case.all(emt.Source), *self.case.all(emt.Breaker)]
            phase = pole.partition(".")[2][0]
            signals = [current_of(pole), *(f"{part.name}.i.{phase}" for part in feeders[:1])]
            kinds = [kind for kind in ("ith", "fault_time") if kind in product.MEASURES]
            names += [f"{signal}.{kind}" for signal in signals for kind in kinds]
        return names

    def _has_ended(self, current: str) -> bool:
        size = np.abs(self.run[current])
        return bool(size[self.run.time > self.run.time[-1] - self.cycle].max() < 1e-6 * size.max())

    @cached_property
    def printed(self) -> product.Printed:
        return product.emt_run(self.case, self.asked)

    @property
    def options(self) -> str:
        return " ".join(f"--measure {name}" for name in self.asked)

    @cached_property
    def figures(self) -> list[Figure]:
        return figures(self.printed.text)

    def figure(self, table: str, row: str, column: str, shot: int = 0) -> Figure:
        """Return that cell of the printed tables, or an empty one."""
        place = table, row, shot, column
        return next((one for one in self.figures if one.place == place), Figure(*place, ""))

    @cached_property
    def partings(self) -> list[tuple[str, int, float]]:
        """The pole, the shot and the instant of each parting of a breaker's contacts."""
        poles = [f"{one.name}.{phase}" for one in self.case.all(emt.Breaker) for phase in PHASES]
        return [
            (pole, shot, time)
            for pole in poles
            for shot, time in enumerate(self.instants(pole, "part"))
        ]

    def instants(self, pole: str, action: str) -> list[float]:
        return [e.time for e in self.run.events if (e.name, e.action) == (pole, action)]

    @cached_property
    def highest_current(self) -> float:
        """The highest in any fault or breaker. Where nothing flows, rounding is no measure."""
        groups = [f"{breaker.name}.i" for breaker in self.case.all(emt.Breaker)]
        names = [*groups, *map(current_of, fault_poles(self.case))]
        return max([_LEAST_CURRENT, *(float(np.abs(self.run[name]).max()) for name in names)])
