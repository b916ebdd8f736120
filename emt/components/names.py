"""Poles, nodes and signals as typed values. Their names are read here, and nowhere else."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple, Self

from emt.components.fields import PHASES, POLES

#: Signals that a group offers beside its phases, as weights of those.
COMBINATIONS = {"res": (1, 1, 1), "ab": (1, -1, 0), "bc": (0, 1, -1), "ca": (-1, 0, 1)}
BETWEEN_PHASES = ("ab", "bc", "ca")
SEQUENCE_NAMES = ("pos", "neg", "zero")

_PARTS = {*PHASES, *COMBINATIONS, *SEQUENCE_NAMES}
_SECOND_POLE = re.compile(r"^([^.]+\.\w+)\.([abc])2(?=\.|$)")


class Role(Enum):
    MAIN = auto()
    EARTH_LINK = auto()  # from a fault's common point
    BYPASS = auto()  # of the main pole, or of the part, with the same label
    NOTICE = auto()  # no switch, but a part of a component that gives orders to one


class Pole(str):
    """One switch of a component, or a relay as a whole. As a text, it is its name: "CB.a"."""

    owner: str
    label: str  # its phase, as "a" or "a2"; another word; or nothing, if there is one pole
    role: Role

    def __new__(cls, owner: str, label: str = "", role: Role = Role.MAIN) -> Self:
        words = owner, label, "bypass" * (role == Role.BYPASS)
        pole = super().__new__(cls, ".".join(filter(None, words)))
        pole.owner, pole.label, pole.role = owner, label, role
        return pole

    def __getnewargs__(self) -> tuple[str, str, Role]:  # type: ignore[override]
        return self.owner, self.label, self.role

    @classmethod
    def earth_link(cls, fault: str) -> Self:
        return cls(fault, "earth", Role.EARTH_LINK)

    @classmethod
    def read(cls, name: str) -> "Pole":
        """Take the name that a file gives to an event's subject."""
        owner, _, label = name.partition(".")
        if not (owner and label):
            return cls(name)
        return cls.earth_link(owner) if label == "earth" else cls(owner, label)

    @property
    def circuit(self) -> int:
        return circuit_of(self.label)

    def signal(self, quantity: str) -> str:
        """Name its current, "i", or its voltage, "v"."""
        return ".".join(filter(None, (self.owner, quantity, self.label)))


def circuit_of(pole: str) -> int:
    """Return 1 for a pole of a double line's second circuit, and else 0."""
    return int(pole in POLES[3:])


class NodeName(NamedTuple):
    """The node "hv.a" is phase a of the bus hv. A free node, or a star point, has no phase."""

    place: str  # its bus, or the component whose star point it is, or itself
    phase: str


def node_name(node: str) -> NodeName:
    place, _, rest = node.partition(".")
    return NodeName(place, rest * (rest in tuple(PHASES)))


class Address(NamedTuple):
    """Where a signal is taken: "L.i_out2.a" is the part a of L's i_out, on its circuit 1."""

    owner: str  # a component, a bus or a free node
    quantity: str
    circuit: int
    part: str  # a phase, a combination or a sequence; empty for a single signal or a whole group
    whole: str  # the name of its group, or of itself if it is single
    node: str  # whose voltage it is, unless that is a component's

    def with_part(self, part: str) -> str:
        return f"{self.whole}.{part}" if part else self.whole


@lru_cache(4096)
def address(signal: str) -> Address:
    owner, *words = on_its_circuit(signal).split(".")
    part = words.pop() if len(words) > 1 and words[-1] in _PARTS else ""
    last = words[-1] if words else ""
    circuit, node = int(last in ("i2", "i_out2", "v2")), ".".join([owner, *words[:-1]])
    quantity = last[:-1] if circuit else last
    return Address(owner, quantity, circuit, part, ".".join([owner, *words]), node)


def on_its_circuit(name: str) -> str:
    """Return "F.i2.b" for "F.i.b2", and any other name as it is."""
    return _SECOND_POLE.sub(r"\g<1>2.\2", name) if "2" in name else name
