"""What switches are told."""

from typing import NamedTuple

from emt.circuit import Action, Notice
from emt.solver.kernels.layout import NOTICES


class Command(NamedTuple):
    """Its time comes with each run."""

    switch: int
    action: Action
    trigger: int = -1  # if there is one, the time counts from that notice

    @property
    def is_timed(self) -> bool:
        return self.trigger < 0

    def by_the_clock(self) -> "Command":
        return self._replace(trigger=-1)


def trigger_of(subject: int, notice: Notice) -> int:
    return NOTICES * subject + notice
