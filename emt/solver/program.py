"""Turns the blocks' expressions into instructions for `emt.solver.kernels.program`."""

from collections import ChainMap
from collections.abc import Sequence
from typing import Any, NamedTuple

from emt.circuit import operations
from emt.circuit.controls import (
    Block,
    Conducts,
    Expression,
    Node,
    Reading,
    RelayState,
    Term,
    Time,
    nodes_of,
)
from emt.solver.equations import Equations
from emt.solver.kernels import program as codes

_TARGET = 1  # in an instruction
_WIDTHS = {
    operations.DIVIDE: 3,
    **dict.fromkeys((operations.ABOVE, operations.AT_LEAST, operations.FLOOR), 2),
}


class Transfer(NamedTuple):
    """A block's transfer function, or just the scale of its mean."""

    block: Block
    is_scale: bool = False
    # It takes its register times this factor, plus this offset.
    factor: float = 1.0
    offset: float = 0.0


def _straight_line(expression: Expression) -> tuple[Expression, float, float]:
    """Take the plain numbers off an expression, and return them as a factor and an offset."""
    match expression:
        case Term(operation=operations.MULTIPLY, operands=(float(k), inner) | (inner, float(k))):
            rest, factor, offset = _straight_line(inner)
            return rest, k * factor, k * offset
        case Term(operation=operations.ADD, operands=(float(k), inner) | (inner, float(k))):
            rest, factor, offset = _straight_line(inner)
            return rest, factor, offset + k
        case Term(operation=operations.SUBTRACT, operands=(inner, float(k))):
            rest, factor, offset = _straight_line(inner)
            return rest, factor, offset - k
        case Term(operation=operations.SUBTRACT, operands=(float(k), inner)):
            rest, factor, offset = _straight_line(inner)
            return rest, -factor, k - offset
    return expression, 1.0, 0.0


class Listing:
    """Blocks are added in their order. What comes later leaves the earlier registers alone."""

    def __init__(self, equations: Equations, blocks: Sequence[Block]) -> None:
        self._slot = equations.slot
        #: What each holds at first.
        self.registers: list[Any] = [0.0]
        self.instructions: list[list[int]] = []
        self.readings: list[dict[str, Any]] = []
        self.quotients: list[int] = []
        self.transfers: list[Transfer] = []
        #: Each block that has a delay, and the register of what it delays.
        self.delays: list[tuple[Block, int]] = []
        self._outputs = {block.output: self._new() for block in blocks}
        self._known, self._blame = ChainMap[Node, int](), 0

    def output(self, block: Block) -> int:
        if block.output not in self._outputs:
            self._outputs[block.output] = self._new()
        return self._outputs[block.output]

    def add(self, block: Block) -> None:
        if not (block.window or block.delay):  # the commonest formulas then need no instruction
            rest, *line = _straight_line(block.input)
            self._transfer(
                Transfer(block, False, *line), self.compute(rest, block), self.output(block)
            )
            return
        given = self.compute(block.input, block)
        if block.window:
            integral = self._transfer(Transfer(block), given, self._new())
            given = self._emit(operations.SUBTRACT, integral, self._delay(block, integral))
        else:
            given = self._delay(block, given)
        self._transfer(Transfer(block, bool(block.window)), given, self.output(block))

    def compute(self, expression: Expression, block: Block) -> int:
        """Return the register of its value. Any trouble with it is put down to the block."""
        self._blame = self._slot[block.output]
        for node in reversed([*nodes_of(expression)]):  # whichever branch it stands in
            if isinstance(node, Term) and node.operation == operations.START:
                self._value(node)
        return self._value(expression)

    def _new(self, value: Any = 0.0, width: int = 1) -> int:
        self.registers += [value] * width
        return len(self.registers) - width

    def _emit(self, code: int, first: int, second: int = 0, target: int | None = None) -> int:
        target = self._new(width=_WIDTHS.get(code, 1)) if target is None else target
        self.instructions.append([code, target, first, second, self._blame])
        return target

    def _transfer(self, transfer: Transfer, given: int, target: int) -> int:
        self.transfers.append(transfer)
        return self._emit(codes.TRANSFERS, given, len(self.transfers) - 1, target)

    def _delay(self, block: Block, given: int) -> int:
        # The register of a block where a loop is cut changes later in the list.
        given = self._emit(codes.COPY, given) if given in self._outputs.values() else given
        self.delays.append((block, given))
        return self._emit(codes.DELAYS, given, len(self.delays) - 1)

    def _value(self, node: Expression) -> int:
        if not isinstance(node, Node):
            return self._new(node)
        if node not in self._known:
            self._known[node] = self._term(node) if isinstance(node, Term) else self._leaf(node)
        return self._known[node]

    def _leaf(self, node: Node) -> int:
        if isinstance(node, Time):
            return codes.CLOCK
        if isinstance(node, Conducts):
            return self._emit(codes.CONDUCTS, 0, node.switch)
        if isinstance(node, RelayState):
            place = 2 * node.detector + node.is_trip
            return self._emit(codes.RELAY_STATE, self._new(node.phases), place)
        assert isinstance(node, Reading)
        if outputs := node.form.keys() & self._outputs.keys():
            return self._outputs[outputs.pop()]
        target = self._new()
        for k, (variable, weight) in enumerate(node.form.items()):
            source = self._slot[variable]
            self.readings.append(
                {"target": target, "source": source, "weight": weight, "keep": k > 0}
            )
        return target

    def _term(self, term: Term) -> int:
        if term.operation == operations.CHOICE:
            return self._choice(*term.operands)
        if term.operation == operations.START:
            result = self._new()
            leap = self._branch(operations.START, 0, term.operands[0], result)
            leap[_TARGET] = len(self.instructions)
            return result
        operands = [*map(self._value, term.operands)]
        if term.operation == operations.DIVIDE and isinstance(term.operands[1], Node):
            self.quotients.append(len(self.instructions))
        return self._emit(term.operation, *operands)

    def _choice(self, condition: Expression, if_so: Expression, if_not: Expression) -> int:
        holds, result = self._value(condition), self._new()
        to_second = self._branch(operations.CHOICE, holds, if_so, result)
        to_second[_TARGET] = len(self.instructions) + 1
        to_end = self._branch(codes.SKIP, holds, if_not, result)
        to_end[_TARGET] = len(self.instructions)
        return result

    def _branch(self, code: int, holds: int, branch: Expression, result: int) -> list[int]:
        """Add a leap, and return it. Nothing outside can rely on what it passes over."""
        self._emit(code, holds, target=0)
        leap, self._known = self.instructions[-1], self._known.new_child()
        self._emit(codes.COPY, self._value(branch), target=result)
        self._known = self._known.parents
        return leap
