"""Formulas. Python's parser reads them, and this turns the little that is allowed into terms.

Nothing is ever executed. A condition is 1 or 0, and any other value holds if it is above zero.
"""

import ast
import math
import warnings
from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import Annotated, NoReturn

import numpy as np
from pydantic import PlainValidator

from emt import limits
from emt.circuit import operations as op
from emt.circuit.controls import ON_ARRAYS, Expression, Node, Term, Time
from emt.components.fields import text
from emt.errors import InputError, quoted, suggest

#: Returns what a name stands for, or refuses it.
Names = Callable[[str], Expression]

_LONGEST = 4000  # characters
_LARGEST = 1e90


class Condition(Term):
    """It is 1 or 0, and changes only at an event."""


def term(operation: int, *operands: Expression, kind: type[Term] = Term) -> Expression:
    """What has only plain numbers in it is computed at once."""
    if operation == op.DIVIDE and not isinstance(operands[1], Node) and operands[1] == 0:
        raise InputError("divides by zero")
    if not all(isinstance(operand, float) for operand in operands):
        return kind(operation, *operands)
    with np.errstate(all="ignore"):
        value = operands[0] if operation == op.START else float(ON_ARRAYS[operation](*operands))
    if not abs(value) < _LARGEST:
        raise InputError("a part of it has no finite value; check its roots, logarithms and powers")
    return value


above = partial(term, op.ABOVE, kind=Condition)
at_least = partial(term, op.AT_LEAST, kind=Condition)
_add, _subtract, _times, _over = (
    partial(term, one) for one in (op.ADD, op.SUBTRACT, op.MULTIPLY, op.DIVIDE)
)
smaller, larger, root = (partial(term, one) for one in (op.SMALLER, op.LARGER, op.ROOT))


def holds(value: Expression) -> Expression:
    return value if isinstance(value, Condition) else above(value, 0.0)


def _not(value: Expression) -> Expression:
    return _subtract(1.0, holds(value), kind=Condition)


def _and(first: Expression, second: Expression) -> Expression:
    return term(op.CHOICE, holds(first), holds(second), 0.0, kind=Condition)


def _or(first: Expression, second: Expression) -> Expression:
    return term(op.CHOICE, holds(first), 1.0, holds(second), kind=Condition)


def _equal(first: Expression, second: Expression) -> Expression:
    return _times(at_least(first, second), at_least(second, first), kind=Condition)


def _power(base: Expression, exponent: Expression) -> Expression:
    is_square = isinstance(exponent, float) and exponent == 2
    return _times(base, base) if is_square else term(op.POWER, base, exponent)


def hypot(*sides: Expression) -> Expression:
    return root(reduce(_add, (_times(side, side) for side in sides)))


def clip(value: Expression, low: Expression, high: Expression) -> Expression:
    return smaller(larger(value, low), high)


def _cosine(sine: Expression) -> Expression:
    return root(_subtract(1.0, _times(sine, sine)))


_ARITHMETIC: dict[type, Callable[..., Expression]] = {
    ast.Add: _add,
    ast.Sub: _subtract,
    ast.Mult: _times,
    ast.Div: _over,
    ast.Pow: _power,
    ast.Mod: lambda x, y: _subtract(x, _times(y, term(op.FLOOR, _over(x, y)))),
    ast.UAdd: lambda x: x,
    ast.USub: partial(_subtract, 0.0),
    ast.Not: _not,
    ast.And: _and,
    ast.Or: _or,
    ast.Gt: above,
    ast.GtE: at_least,
    ast.Lt: lambda x, y: above(y, x),
    ast.LtE: lambda x, y: at_least(y, x),
    ast.Eq: _equal,
    ast.NotEq: lambda x, y: _not(_equal(x, y)),
}
_HINTS: dict[type, str] = {
    ast.BitXor: "write ** for a power",
    ast.BitAnd: 'write "and"',
    ast.BitOr: 'write "or"',
    ast.Invert: 'write "not"',
    ast.FloorDiv: "write floor(x / y)",
}
_PLAIN = {"abs": op.SIZE, "sqrt": op.ROOT, "exp": op.EXP, "log": op.LOG, "sin": op.SIN}
_PLAIN |= {"cos": op.COS, "tanh": op.TANH, "floor": op.FLOOR, "start": op.START}
#: By name: how many values it takes, or 0 for two or more, and what it makes of them.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Expression]]] = {
    **{name: (1, partial(term, operation)) for name, operation in _PLAIN.items()},
    "log10": (1, lambda x: _over(term(op.LOG, x), math.log(10))),
    "tan": (1, lambda x: _over(term(op.SIN, x), term(op.COS, x))),
    "asin": (1, lambda x: term(op.ANGLE, x, _cosine(x))),
    "acos": (1, lambda x: term(op.ANGLE, _cosine(x), x)),
    "atan": (1, lambda x: term(op.ANGLE, x, 1.0)),
    "atan2": (2, partial(term, op.ANGLE)),
    "sign": (1, lambda x: _subtract(above(x, 0.0), above(0.0, x))),
    "clip": (3, clip),
    "min": (0, lambda *values: reduce(smaller, values)),
    "max": (0, lambda *values: reduce(larger, values)),
    "hypot": (0, hypot),
}


def expression(formula: str, names: Names) -> Expression:
    return _Reader(names).read(_tree(formula), 0)


@lru_cache(256)
def _tree(formula: str) -> ast.expr:
    if len(formula) > _LONGEST:
        raise InputError(f"is longer than {_LONGEST:,} characters; split it into several blocks")
    if "#" in formula:
        raise InputError("a formula has no comments; put the # after its closing quote")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(formula.split()), mode="eval").body
    except (RecursionError, MemoryError):
        _too_deep()
    except (SyntaxError, ValueError) as error:
        if "nested" in str(error):
            _too_deep()
        if surplus := formula.count("(") - formula.count(")"):
            lacking = "a closing" if surplus > 0 else "an opening"
            raise InputError(f"{quoted(formula)} lacks {lacking} bracket") from None
        raise InputError(
            f'{quoted(formula)} is not a formula; write one such as "2 * (CB.i.a - 100)", with '
            "numbers in SI and no units, and 'quotes' around a name that has a sign in it"
        ) from None


def _too_deep() -> NoReturn:
    raise InputError(
        f"is nested more than {limits.FORMULA_DEPTH} deep; split it into several blocks"
    )


class _Reader:
    def __init__(self, names: Names) -> None:
        self._names = names

    def read(self, node: ast.expr, depth: int) -> Expression:
        """Each further operand of a chain, as in max(a, b, c), makes its term one deeper too."""
        inner = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
        if (depth := depth + max(len(inner) - 1, 1)) > limits.FORMULA_DEPTH:
            _too_deep()
        read = partial(self.read, depth=depth)
        match node:
            case ast.Constant(str() as name):
                return self._names(name)
            case ast.Constant(int() | float() as number) if abs(number) < _LARGEST:
                return float(number)
            case ast.Name("t"):
                return Time()
            case ast.Name("pi"):
                return math.pi
            case ast.Name() | ast.Attribute() if name := _dotted(node):
                return self._names(name)
            case ast.BinOp(_, sign) | ast.UnaryOp(sign) if type(sign) in _ARITHMETIC:
                return _ARITHMETIC[type(sign)](*map(read, inner))
            case ast.BoolOp(sign, values):
                return reduce(_ARITHMETIC[type(sign)], map(read, values))
            case ast.Compare(_, signs) if all(type(sign) in _ARITHMETIC for sign in signs):
                sides = [*map(read, inner)]
                links = zip(signs, sides, sides[1:], strict=False)
                return reduce(_and, (_ARITHMETIC[type(sign)](x, y) for sign, x, y in links))
            case ast.IfExp(test, if_so, if_not):
                return term(op.CHOICE, holds(read(test)), read(if_so), read(if_not))
            case ast.Call(ast.Name(name), values, []):
                return _function(name, len(values))(*map(read, values))
        hint = _HINTS.get(type(getattr(node, "op", None)))
        known = (
            "it may have numbers, signals, + - * / ** %, comparisons, and, or, not and functions"
        )
        raise InputError(f"{_shown(node)} has no place in a formula; {hint or known}")


def _shown(node: ast.expr) -> str:
    try:
        return quoted(ast.unparse(node))
    except (RecursionError, ValueError):
        return "a part of it"


def _dotted(node: ast.expr) -> str:
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else ""


def _function(name: str, count: int) -> Callable[..., Expression]:
    if name not in _FUNCTIONS:
        raise InputError(f"there is no function {quoted(name)}; {suggest(name, _FUNCTIONS, 40)}")
    wanted, function = _FUNCTIONS[name]
    if count != wanted if wanted else count < 2:
        takes = ("two values or more", "one value", "two values", "three values")[wanted]
        raise InputError(f"{name} takes {takes}, not {count}")
    return function


def names_in(formula: str) -> list[str]:
    found: list[str] = []

    def note(name: str) -> Node:
        found.append(name)
        return Node()

    expression(formula, note)
    return list(dict.fromkeys(found))


def _checked(value: object) -> str:
    formula = repr(value) if isinstance(value, int | float) else text(value)
    names_in(formula)
    return formula


Formula = Annotated[str, PlainValidator(_checked)]
