"""Forms, the weighted sums of variables, and the modes and sequences of three of them."""

import cmath
import math
from collections.abc import Iterable, Sequence

from emt.by_point.maths import largest

Form = dict[int, float]
Triple = tuple[Form, Form, Form]

EARTH: Form = {}

_CANCELLED = 1e-14  # of the largest weight in a sum

# Orthonormal, so the transpose leads back from the modes (alpha, beta, zero) to the phases.
CLARKE = (
    (math.sqrt(2 / 3), -math.sqrt(1 / 6), -math.sqrt(1 / 6)),
    (0.0, math.sqrt(1 / 2), -math.sqrt(1 / 2)),
    (math.sqrt(1 / 3), math.sqrt(1 / 3), math.sqrt(1 / 3)),
)


_TURN = cmath.rect(1, 2 * math.pi / 3)
#: The three phases of each sequence.
SEQUENCES = {"pos": (1, _TURN**2, _TURN), "neg": (1, _TURN, _TURN**2), "zero": (1, 1, 1)}


def sequence_part(sequence: str, phases: Sequence[complex]) -> complex:
    pairs = zip(phases, SEQUENCES[sequence], strict=True)
    return sum(phasor * turn.conjugate() for phasor, turn in pairs) / 3


def weighted(weights: Sequence[float], forms: Sequence[Form]) -> Form:
    """Sum the forms, each times its weight."""
    result: Form = {}
    for weight, form in zip(weights, forms, strict=True):
        if weight:
            for variable, coefficient in form.items():
                result[variable] = result.get(variable, 0.0) + weight * coefficient
    return result


def total(*forms: Form) -> Form:
    return weighted([1.0] * len(forms), forms)


def across(first: Form, second: Form) -> Form:
    result = dict(first)
    for variable, coefficient in second.items():
        result[variable] = result.get(variable, 0.0) - coefficient
    return result


def triple(forms: Sequence[Form]) -> Triple:
    a, b, c = forms
    return a, b, c


def mixed(rows: Iterable[Sequence[float]], forms: Sequence[Form]) -> list[Form]:
    """Return a weighted sum for each row, without what cancels but for rounding."""
    least = _CANCELLED * largest(0.0, *(abs(w) for form in forms for w in form.values()))
    sums = (weighted(row, forms).items() for row in rows)
    return [{v: weight for v, weight in terms if abs(weight) > least} for terms in sums]


def to_modes(phases: Sequence[Form]) -> Triple:
    return triple(mixed(CLARKE, phases))


def to_phases(modes: Sequence[Form]) -> Triple:
    return triple([weighted(column, modes) for column in zip(*CLARKE, strict=True)])
