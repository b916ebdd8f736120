"""The natural modes of a circuit: how fast it rings and settles after a switching."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from emt.solver.companion import Companion
from emt.solver.equations import Equations
from emt.solver.factor_cache import step_responses

#: A faster mode, in 1/s, counts as a jump: as a capacitor that an ideal switch shorts.
FASTEST = 1e9
_ROUNDING = 1e-10  # in the map of one step
_MOST_STATES = 160  # beyond this, eigenvalues take longer than runs do


def natural_modes(
    eq: Equations, step: float, switch_states: Iterable[NDArray[np.uint8]]
) -> NDArray[np.complex128]:
    """Return the exponents in 1/s. A large network gets stand-ins that err on the fast side.

    Machines count by their stators, waves by their surge impedances; varistors and cores idle.
    """
    coils = eq.inductance > 0
    if (~coils).sum() == len(eq.circuit.varistors) and not eq.link_resistance.any():
        # No mode of coils alone is faster than its quickest coil.
        return np.array([-(eq.resistance[coils] / eq.inductance[coils]).max(initial=0.0)], complex)
    companion = Companion(eq, step)
    slots = companion.network.state_slots
    slots = slots[(slots >= eq.histories) & (slots < eq.oscillators)]
    if len(slots) > _MOST_STATES:
        fastest = max(min(_rough_rate(eq), FASTEST), 0.1 / step)
        turn = 1j if eq.capacitance.any() else -1  # coils and resistances cannot ring
        return np.asarray(turn * np.geomspace(0.1 / step, fastest, 12), complex)
    parts: dict[bytes, NDArray[np.float64]] = {}
    for states in switch_states:
        responses = step_responses(companion, states, slots)
        # A balanced network has the same part for each of Clarke's modes, but for rounding.
        for part in _uncoupled(responses[:, slots]):
            parts.setdefault((np.rint(part / _ROUNDING) + 0.0).tobytes(), part)
    # A trapezoidal step multiplies a mode by z = (1 + s h / 2) / (1 - s h / 2).
    z = np.concatenate([np.empty(0, complex), *map(np.linalg.eigvals, parts.values())])
    z = z[2 / step * np.abs(z - 1) < FASTEST * np.abs(z + 1)]
    return np.asarray(2 / step * (z - 1) / (z + 1))


def _uncoupled(matrix: NDArray[np.float64]) -> Iterator[NDArray[np.float64]]:
    """Split a step's map into those of separate networks, most of which no switching alters."""
    joined = np.abs(matrix * matrix.T) > _ROUNDING**2  # only what acts both ways moves a mode
    left = np.ones(len(matrix), bool)
    while left.any():
        part, count = np.arange(len(left)) == left.argmax(), 0
        while count < (count := int(part.sum())):
            part |= joined[part].any(axis=0)
        left &= ~part
        yield matrix[part][:, part]


def _rough_rate(eq: Equations) -> float:
    """Pair the most extreme elements, wherever they are."""

    def extremes(values: NDArray[np.float64]) -> tuple[float, float]:
        used = np.abs(values[values != 0])
        return float(used.min(initial=np.inf)), float(used.max(initial=0.0))

    inductance, capacitance = extremes(eq.inductance)[0], extremes(eq.capacitance)[0]
    alone = [eq.resistance[eq.inductance == 0], eq.link_resistance]
    lowest, highest = extremes(np.concatenate([*alone, 1 / eq.conductance[eq.conductance > 0]]))
    return max(
        4 / np.sqrt(inductance * capacitance),
        2 / (lowest * capacitance),
        2 * max(highest, extremes(eq.resistance)[1]) / inductance,
    )
