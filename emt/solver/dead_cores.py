"""Lets a core keep its flux when a switch cuts it off.

Its losses lie across its inductance, which would discharge into them within a millisecond. Iron
does not: it stays where its loop crosses zero current. So at the opening, the inductance's current
is made to count from that flux, in each combination of limbs that no source drives any longer.

A capacitance or a load takes the flux on instead. So this is done only for the share of the
inductance's current that would go into the losses, which is all of it if there is no other path.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Magnetising
from emt.solver.kernels.bundles import Work
from emt.solver.kernels.layout import Floats
from emt.solver.phasor import Phasors, PhasorSystem
from emt.solver.start import Start

# Of its rated voltage. Stray and grading capacitances drive a core with less, and a real one
# then runs through a small loop around its remanence.
_UNDRIVEN = 0.05
_MOST_KEPT = 512


class _Shift(NamedTuple):
    """Adds `weights @ values[read]` to `values[changed]`."""

    changed: NDArray[np.intp]
    read: NDArray[np.intp]
    weights: Floats


def _driven(squared_voltages: Floats) -> Floats:
    """By core: the projection onto the combinations of limbs that a source drives."""
    squares, axes = np.linalg.eigh(squared_voltages)
    return np.asarray(axes * (squares > _UNDRIVEN**2)[:, None] @ axes.transpose(0, 2, 1))


class DeadCores:
    def __init__(self, start: Start) -> None:
        self._start, self._equations = start, start.equations
        self._cores = start.equations.circuit.lossy_cores
        self._limbs = start.equations.entries([limb for one in self._cores for limb in one.limbs])
        self._shifts: dict[tuple[bytes, bytes], list[_Shift]] = {}

    def keep_flux(self, before: bytes, after: bytes, work: Work) -> None:
        """Change the values for an opening that leads from one switch state to the other."""
        if (before, after) not in self._shifts:
            if len(self._shifts) >= _MOST_KEPT:
                self._shifts.clear()
            self._shifts[before, after] = self._find_shifts(before, after)
        for changed, read, weights in self._shifts[before, after]:
            change = weights @ work.values[read]
            work.values[changed] += change
            work.saved[changed] += change

    def _find_shifts(self, before: bytes, after: bytes) -> list[_Shift]:
        eq = self._equations
        old, new = (PhasorSystem(eq, states, eq.circuit.frequency) for states in (before, after))
        dead = np.eye(3) - _driven(self._squared_voltages(new))
        cut_off = _driven(dead @ self._squared_voltages(old) @ dead)
        return [
            self._shift(self._cores[index], part @ self._share_of_losses(new, index) @ part)
            for index, part in enumerate(cut_off)
            if part.any()
        ]

    def _voltages(self, solution: Phasors) -> Phasors:
        """By core and limb."""
        return self._limbs.times(solution, 3 * len(self._cores)).reshape(-1, 3)

    def _squared_voltages(self, system: PhasorSystem) -> Floats:
        """By core: the matrix that gives a combination of limbs its steady voltage, squared."""
        eq, known = self._equations, system.sources()
        steady = self._start.phasors.get(eq.circuit.frequency)
        for infeed in eq.circuit.infeeds if steady is not None else eq.circuit.machines:
            first, rated = eq.slot[infeed.emfs[0]], infeed.data.voltage
            emfs = (rated, -1j * rated) if steady is None else steady[first : first + 2]
            known[first : first + 2] = emfs
        voltages = self._voltages(system.solve(known[None])[0])
        voltages /= np.array([core.rated_peak for core in self._cores])[:, None]
        return np.asarray((voltages[:, :, None] * voltages[:, None].conj()).real)

    def _share_of_losses(self, system: PhasorSystem, index: int) -> Floats:
        """Return how much of a current in the limbs' inductances goes into their losses."""
        core = self._cores[index]
        impedances = np.array(
            [self._voltages(system.response([(limb, 1.0)]))[index] for limb in core.limbs]
        )
        of_coil = 1 / (1j * self._equations.circuit.omega * core.inductance)
        without_coils = np.linalg.solve(np.eye(3) - of_coil * impedances, impedances)
        return np.asarray(core.conductance * without_coils.real)

    def _shift(self, core: Magnetising, share: Floats) -> _Shift:
        """Leave in the inductances what takes the flux along its loop to zero current."""
        entries = self._equations.entries([*core.coils, *core.limbs])
        read, columns = np.unique(entries.columns, return_inverse=True)
        coils, voltages = np.split(entries._replace(columns=columns).dense((6, len(read))), 2)
        loss_ratio = core.conductance * self._equations.circuit.omega * core.inductance
        left = (coils + core.conductance * voltages) / (1 + loss_ratio**2)
        own = coils.any(axis=0)
        # The coils are the phases themselves, or their orthonormal modes.
        return _Shift(read[own], read, coils[:, own].T @ share @ (left - coils))
