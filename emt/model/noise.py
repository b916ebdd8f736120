"""Below which size a signal is only rounding."""

import numpy as np

from emt import by_point
from emt.by_point import maths
from emt.solver.equations import Equations

# Rounding noise stays below this share of the largest voltage, or of the current that this
# voltage drives through a usual impedance, and well below it for the lowest one of a step.
_NOISE = 1e-11
_NOISE_IN_PER_UNIT = 1e-7  # of a flux, which integrates that noise


def noise_floors(eq: Equations, step: float) -> dict[str, float]:
    """Return them by unit."""
    circuit = eq.circuit
    initial = [abs(branch.initial) for branch in circuit.branches if branch.initial]
    voltage = maths.largest(circuit.largest_source, *initial)
    in_series = ~(eq.is_shunt | eq.is_sensor)
    series = np.sort(np.hypot(eq.resistance, circuit.omega * eq.inductance)[..., in_series])
    usual = 1 / series[..., in_series.sum() // 2] if in_series.any() else 0.0
    per_step = np.abs(eq.resistance + 2 / step * eq.inductance)[..., in_series]
    shunt = eq.conductance + 2 / step * eq.capacitance
    stiffest = np.maximum(1 / per_step.min(-1, initial=np.inf), shunt.max(-1, initial=0.0))
    current = _NOISE * voltage * (by_point.wrapped(usual + stiffest / 100) or 1.0)
    return {"V": _NOISE * voltage, "A": current, "pu": _NOISE_IN_PER_UNIT}
