"""Converts one axis of a machine's data sheet to its circuit, exactly wherever that can be done.

The data sheet defines the operational reactance by

    1 / X(s) = 1 / X + (1 / X' - 1 / X) s T' / (1 + s T') + (1 / X'' - 1 / X') s T'' / (1 + s T'')

and the circuit is the one with the same X(s) at every s.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from numpy.polynomial import Polynomial

from emt.circuit import Axis


def short_circuit_constants(
    reactances: Sequence[float], constants: Sequence[float], open_circuit: Sequence[bool]
) -> list[float] | None:
    """Return T' and T'' (or T'' alone), from constants of which some are open-circuit ones.

    Returns None where no positive, ordered constants fit.
    """
    if len(constants) == 1:
        return [constants[0] * (reactances[1] / reactances[0] if open_circuit[0] else 1)]
    x, x_t, x_st = reactances
    # T0' + T0'' = slow T' + fast T''  and  T0' T0'' = both T' T''
    slow, fast, both = x / x_t, 1 - x / x_t + x / x_st, x / x_st
    first, second = constants
    if all(open_circuit):
        discriminant = (first + second) ** 2 - 4 * slow * fast * first * second / both
        if discriminant < 0:
            return None
        transient = (first + second + math.sqrt(discriminant)) / (2 * slow)
        result = [transient, first * second / both / transient]
    elif open_circuit[0] and slow * first != both * second:
        result = [first * (first - fast * second) / (slow * first - both * second), second]
    elif open_circuit[1] and fast * second != both * first:
        result = [first, second * (second - slow * first) / (fast * second - both * first)]
    else:
        result = [first, second]
    return result if result[0] > result[1] > 0 else None


def classical_constants(
    reactances: Sequence[float], constants: Sequence[float], open_circuit: Sequence[bool]
) -> list[float]:
    """Return T' and T'' as if each winding decayed alone: T' = T0' X' / X, T'' = T0'' X'' / X'."""
    rows = zip(constants, pairwise(reactances), open_circuit, strict=True)
    return [time * (after / before if is_open else 1) for time, (before, after), is_open in rows]


@lru_cache(256)  # a study builds the same machine again and again
def rotor_axis(
    reactances: tuple[float, ...], constants: tuple[float, ...], leakage: float, omega: float
) -> Axis | None:
    """Return the circuit for X, X', X'' and short-circuit constants, or None if there is none."""
    if len(constants) == 2 and math.isclose(*constants, rel_tol=1e-6):  # they act as one winding
        reactances, constants = reactances[::2], constants[:1]
    lags = [Polynomial([1, constant]) for constant in constants]
    numerator = math.prod(lags, start=Polynomial([1]))
    denominator = numerator / reactances[0]
    for lag, before, after in zip(lags, reactances, reactances[1:], strict=False):
        denominator += (1 / after - 1 / before) * (lag - 1) * (numerator // lag)
    # 1 / (X(s) - leakage) = 1 / mutual + the sum of s / (omega r + s x) over the windings
    behind = numerator - leakage * denominator
    windings = []
    for pole in sorted(behind.roots().astype(complex).tolist(), key=abs):
        reactance = complex(pole * behind.deriv()(pole) / denominator(pole))
        if pole.imag or not (pole.real < 0 < reactance.real):
            return None
        windings.append((float(-pole.real * reactance.real / omega), float(reactance.real)))
    return Axis(reactances[0] - leakage, tuple(windings))
