"""A formula means what it does in Python, is never executed, and any text gives a clear answer."""

import math
import random

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.helpers import case

SINE = emt.VoltageSource("E", between=["n", "earth"], amplitude=0.9, angle=10)
LOAD = emt.Resistor("R-1", between=["n", "earth"], resistance=2)

FORMULAS = {
    "-x**2 + 3 * x / 7 - 2**x": lambda x: -(x**2) + 3 * x / 7 - 2**x,
    "abs(x)**1.5 + sqrt(x + 1) + x**3": lambda x: abs(x) ** 1.5 + math.sqrt(x + 1) + x**3,
    "exp(x) + log(x + 2) + log10(x + 3)": lambda x: (
        math.exp(x) + math.log(x + 2) + math.log10(x + 3)
    ),
    "sin(x) + cos(pi * x) * tan(x) - tanh(x)": lambda x: (
        math.sin(x) + math.cos(math.pi * x) * math.tan(x) - math.tanh(x)
    ),
    "asin(x) - 2 * acos(x) + atan(x) * atan2(1, x)": lambda x: (
        math.asin(x) - 2 * math.acos(x) + math.atan(x) * math.atan2(1, x)
    ),
    "min(x, 0.2, -x) + max(x, 0) + clip(x, -0.1, 0.3) + hypot(x, 1)": lambda x: (
        min(x, 0.2, -x) + max(x, 0) + min(max(x, -0.1), 0.3) + math.hypot(x, 1)
    ),
    "sign(x) + floor(4 * x) + x % 0.37": lambda x: (
        math.copysign(1, x) + math.floor(4 * x) + x % 0.37
    ),
    "(-0.2 < x <= 0.5) + 2 * (x >= 0.7 or not x > -0.6)": lambda x: (
        (-0.2 < x <= 0.5) + 2 * (x >= 0.7 or x <= -0.6)
    ),
    "((x > 0) == (x > 0.4)) + 2 * (x and True)": lambda x: ((x > 0) == (x > 0.4)) + 2 * (x > 0),
    "(1 if x > 0.5 else 2 * x) if x else start(x)": lambda x: (
        (1 if x > 0.5 else 2 * x) if x > 0 else 0.9 * math.sin(math.radians(10))
    ),
}


@pytest.mark.parametrize(("formula", "function"), FORMULAS.items())
def test_it_means_what_it_says_in_a_run_and_in_the_steady_start(formula, function):
    parts = emt.Block("x", input="2 * 'R-1.i'"), emt.Block("B", input=formula)
    late = emt.Block("late", input="B", delay=0.02)
    run = run_case(case(SINE, LOAD, *parts, late, duration=0.02, step=1e-4))
    expected = np.array([*map(function, run["E.v"])])
    assert run["B.out"] == pytest.approx(expected, abs=1e-9)
    assert run["late.out"].mean() == pytest.approx(expected.mean(), abs=0.03 * np.ptp(expected))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("__import__('os').system('exit 1')", "has no place in a formula"),
        ("open('x')", 'there is no function "open"'),
        ("[t for t in t]", "has no place"),
        ("lambda: 1", "has no place"),
        ("(t := 1)", "has no place"),
        ("t[0]", "has no place"),
        ("2j", "has no place"),
        ("t ^ 2", r"write \*\* for a power"),
        ("5 kV", "is not a formula"),
        ("", "is not a formula"),
        ("t # late", "no comments"),
        ("t / 0", "divides by zero"),
        ("9**9**9**9", "no finite value"),
        ("sin(1, 2)", "sin takes one value, not 2"),
        ("(" * 300 + "t" + ")" * 300, "nested more than"),
        ("-" * 3000 + "t", "nested more than"),
        ("t" + "+t" * 1500, "nested more than"),
        ("max(" + "t," * 500 + ")", "nested more than"),
        ("t" * 5000, "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_its_own_grammar_is_refused(formula, message):
    with pytest.raises(emt.InputError, match=f"B.input: .*{message}"):
        emt.Block("B", input=formula)


@pytest.mark.parametrize(
    "nest", ["asin(0.9 * {})", "({} > 0.1 and x < 2)", "({}) % 0.7", "({})**2"]
)
def test_what_is_nested_as_deep_as_it_may_be_stays_small(nest):
    formula = "x"
    for _ in range(30):
        formula = nest.format(formula)
    parts = emt.Block("x", input="E.v"), emt.Block("B", input=formula)
    assert np.isfinite(run_case(case(SINE, LOAD, *parts, duration=0.002))["B.out"]).all()


def test_a_mutated_formula_gives_a_run_or_a_clear_error():
    dice, outcomes = random.Random(25), {"ran": 0, "refused": 0}
    pieces = [
        *"()+-*/%<>=,.'\"[]{}:;\\\0\n é_09x",
        "**",
        " if ",
        " else ",
        "e308",
        "1e-320",
        "t",
        "B",
    ]
    for _ in range(1500):
        formula = dice.choice(list(FORMULAS))
        for _ in range(dice.randint(1, 2)):
            cut = dice.randrange(len(formula) + 1)
            formula = (
                formula[:cut] + dice.choice(["", *pieces]) + formula[cut + dice.randint(0, 3) :]
            )
        try:
            parts = emt.Block("x", input="E.v"), emt.Block("B", input=formula)
            assert np.isfinite(
                run_case(case(SINE, LOAD, *parts, duration=0.01, step=2e-4))["B.out"]
            ).all()
            outcomes["ran"] += 1
        except emt.EmtError as error:
            outcomes["refused"] += str(error).startswith("B")
    assert sum(outcomes.values()) == 1500
    assert outcomes["ran"] > 50
