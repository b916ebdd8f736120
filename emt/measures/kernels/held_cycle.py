"""Holds every term of a current at its size of one instant, and lets one cycle turn."""

import cmath
import math

from emt.compiled import Floats, kernel
from emt.measures.kernels.algebra import Complexes

HARMONICS = 8
#: The rows of the result: the envelopes, the terms that do not oscillate, the amplitude at the
#: power frequency, and the size of the ringing that was left out.
UPPER, LOWER, DC, FUNDAMENTAL, RINGING = range(5)

_PHASES = 48


@kernel
def hold(
    terms: Complexes,
    count: int,
    cycle: float,
    bands: tuple[float, float, float, float],
    places: Floats,
    harmonics: Complexes,
    found: Floats,
) -> None:
    """Fill a column for each place. That and the `cycle` are in samples.

    See `emt.measures.exponentials.Nature` for the `bands`: its first four fields.
    """
    slowest, band, decay, fastest = bands
    for column in range(len(places)):
        offset = dc = 0.0
        ringing = 0j
        for order in range(HARMONICS + 1):
            harmonics[order] = 0
        for k in range(count):
            value = terms[1, k] * cmath.exp(terms[0, k] * places[column])
            rate = terms[0, k] * (cycle / (2 * math.pi))
            order = max(int(rate.imag + 0.5), 1)
            if abs(rate.real) > fastest:
                continue
            if rate.imag <= slowest:
                offset += value.real
                dc += value.real if rate.imag < min(band, slowest) else 0.0
            elif _is_harmonic(rate, order, band, decay):
                harmonics[order] += value
            else:
                ringing += value
        found[UPPER, column] = offset + _crest(harmonics, 1.0)
        found[LOWER, column] = offset - _crest(harmonics, -1.0)
        found[DC, column], found[FUNDAMENTAL, column] = dc, abs(harmonics[1])
        found[RINGING, column] = abs(ringing)


@kernel
def _is_harmonic(rate: complex, order: int, band: float, decay: float) -> bool:
    is_near = rate.imag < 1 or abs(rate.imag - order) < band * min(1.0, 3 / order)
    return is_near and order <= HARMONICS and (order == 1 or abs(rate.real) < decay)


@kernel
def _crest(harmonics: Complexes, sign: float) -> float:
    """Return the highest value in a cycle of their sum, or of its opposite."""
    stride = cmath.exp(2j * math.pi / _PHASES)
    best, turn, highest = 1 + 0j, 1 + 0j, -math.inf
    for _ in range(_PHASES):
        value = sign * _value(harmonics, turn)
        if value > highest:
            best, highest = turn, value
        turn *= stride
    before = highest - sign * _value(harmonics, best * stride.conjugate())
    after = highest - sign * _value(harmonics, best * stride)
    if not before + after > 0:
        return highest
    vertex = cmath.exp(1j * math.pi / _PHASES * (before - after) / (before + after))
    return max(highest, sign * _value(harmonics, best * vertex))


@kernel
def _value(harmonics: Complexes, turn: complex) -> float:
    total = 0j
    for order in range(HARMONICS, 0, -1):
        total = (total + harmonics[order]) * turn
    return total.real
