"""What switches are told."""

from typing import NamedTuple

from emt.circuit import Action


class Command(NamedTuple):
    """Its time comes with each run."""

    switch: int
    action: Action
    detector: int = -1  # if there is one, the time counts from its trip
