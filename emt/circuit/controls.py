"""Control blocks: expressions of the circuit's values, transfer functions, and what they drive."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from emt.circuit import operations
from emt.circuit.elements import Notice
from emt.circuit.forms import Form

#: A number, a `Term`, or one of the leaves below.
Expression = Any

#: Each operation on arrays, but for `START`.
ON_ARRAYS: dict[int, Callable[..., Any]] = {
    operations.ADD: np.add,
    operations.SUBTRACT: np.subtract,
    operations.MULTIPLY: np.multiply,
    operations.DIVIDE: np.divide,
    operations.SMALLER: np.minimum,
    operations.LARGER: np.maximum,
    operations.POWER: np.power,
    operations.ANGLE: np.arctan2,
    operations.SIZE: np.abs,
    operations.ROOT: np.sqrt,
    operations.EXP: np.exp,
    operations.LOG: np.log,
    operations.SIN: np.sin,
    operations.COS: np.cos,
    operations.TANH: np.tanh,
    operations.ABOVE: lambda first, second: 1.0 * (first > second),
    operations.AT_LEAST: lambda first, second: 1.0 * (first >= second),
    operations.FLOOR: np.floor,
    operations.CHOICE: np.where,
}


class Node:
    """Whatever in an expression is no plain number. Arithmetic on it makes terms."""

    __array_ufunc__ = None

    def __add__(self, other: Expression) -> "Term":
        return Term(operations.ADD, self, other)

    def __sub__(self, other: Expression) -> "Term":
        return Term(operations.SUBTRACT, self, other)

    def __mul__(self, other: Expression) -> "Term":
        return Term(operations.MULTIPLY, self, other)


class Term(Node):
    def __init__(self, operation: int, *operands: Expression) -> None:
        self.operation, self.operands = operation, operands


@dataclass(eq=False)
class Reading(Node):
    form: Form


@dataclass(eq=False)
class Conducts(Node):
    """1 while this switch is closed or arcs."""

    switch: int


@dataclass(eq=False)
class RelayState(Node):
    """1 while a detector has picked up, or has tripped, for any of these phases."""

    detector: int
    is_trip: bool
    phases: int  # see `Detector.elements`


class Time(Node):
    pass


def nodes_of(expression: Expression) -> Iterator[Node]:
    """Yield each once, however many terms share it."""
    seen, waiting = set[Node](), [expression]
    while waiting:
        if isinstance(node := waiting.pop(), Node) and node not in seen:
            seen.add(node)
            waiting += node.operands if isinstance(node, Term) else ()
            yield node


@dataclass(eq=False)
class Block:
    """Its input is delayed, and passes a transfer function whose output has limits.

    The coefficients are in rising powers of s. With a `window` (s), the function must be 1/s,
    and the output is the input's mean over that time.
    """

    output: int
    input: Expression = 0.0
    numerator: tuple[float, ...] = (1.0,)
    denominator: tuple[float, ...] = (1.0,)
    limits: tuple[float, float] = (-math.inf, math.inf)
    delay: float = 0.0
    window: float = 0.0

    @property
    def order(self) -> int:
        return len(self.denominator) - 1

    @property
    def has_state(self) -> bool:
        return bool(self.order or self.delay)

    @property
    def reading(self) -> Reading:
        return Reading({self.output: 1.0})

    def state_form(self) -> tuple[float, Any, Any]:
        """Return d, a and b of y = x[0] + d u and dx[k]/dt = x[k+1] - a[k] x[0] + b[k] u."""
        falling = np.zeros((2, self.order + 1))
        falling[0, -len(self.numerator) :], falling[1] = (
            self.numerator[::-1],
            self.denominator[::-1],
        )
        above, below = falling / self.denominator[-1]
        return float(above[0]), below[1:], above[1:] - above[0] * below[1:]

    def variables(self) -> set[int]:
        """Return those that its input reads."""
        readings = (node for node in nodes_of(self.input) if isinstance(node, Reading))
        return {variable for reading in readings for variable in reading.form}


class Drive(NamedTuple):
    """A block's output takes the place of a variable: a source's value, or a machine's reading."""

    variable: int
    block: Block


class Trigger(NamedTuple):
    """Gives a notice when a condition comes to hold, and perhaps another when it ceases to."""

    condition: Expression
    block: Block  # that is to blame for it
    subject: int
    rising: Notice
    falling: Notice | None = None
    holds: bool = False  # before the start


class StatelessLoop(Exception):
    def __init__(self, blocks: list[Block]) -> None:
        super().__init__()
        self.blocks = blocks


@dataclass
class Controls:
    blocks: list[Block] = field(default_factory=list)
    #: Blocks that start from zero, and run only where something reads them.
    meters: list[Block] = field(default_factory=list)
    sources: list[Drive] = field(default_factory=list)
    machines: list[Drive] = field(default_factory=list)
    triggers: list[Trigger] = field(default_factory=list)

    @property
    def reads_relays(self) -> bool:
        return any(isinstance(n, RelayState) for b in self.blocks for n in nodes_of(b.input))

    def in_order(self) -> tuple[list[Block], list[Block]]:
        """Return the blocks, each after those that it reads, and those at which loops are cut."""
        by_output = {block.output: block for block in (*self.blocks, *self.meters)}
        needs = {
            block: [by_output[v] for v in sorted(block.variables() & by_output.keys())]
            for block in self.blocks
        }
        cuts: list[Block] = []
        while True:
            try:
                return list(TopologicalSorter(needs).static_order()), cuts
            except CycleError as error:
                loop = error.args[1][1:]
            if (cut := next((block for block in loop if block.has_state), None)) is None:
                raise StatelessLoop(loop)
            cuts.append(cut)
            needs = {b: [other for other in read if other is not cut] for b, read in needs.items()}
