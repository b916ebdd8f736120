"""Lets a core keep its flux when a switch cuts it off.

Its losses lie across its inductance, which would discharge into them within a millisecond. Iron
does not: it stays where its loop crosses zero current. So at the opening, the inductance's current
is made to count from that flux, in each combination of limbs that no source drives any longer.
Once a source drives it again, the current counts from zero flux.

A capacitance or a load takes the flux on instead. So this is done only for the share of the
inductance's current that would go into the losses, which is all of it if there is no other path.
"""

from operator import gt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt.solver.kernels.bundles import Work
from emt.solver.kernels.layout import Floats
from emt.solver.phasor import PhasorSystem
from emt.solver.remanence import LIVE
from emt.solver.sparse import Entries
from emt.solver.start import Start

# Of its rated voltage. Stray and grading capacitances drive a core with less, and a real one
# then runs through a small loop around its remanence.
_UNDRIVEN = 0.05
_NONE_HELD = 1e-6  # per unit of flux
_MOST_KEPT = 512


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])


def _driven(squared_voltages: Floats, least: float = _UNDRIVEN) -> Floats:
    """By core: the projection onto the combinations of limbs that a source drives."""
    squares, axes = np.linalg.eigh(squared_voltages)
    return np.asarray(axes * (squares > least**2)[:, None] @ axes.transpose(0, 2, 1))


def _live(squared_voltages: Floats) -> Floats:
    """The same where that wipes out a remanence. Three phases do so in the zero sequence too."""
    driven = _driven(squared_voltages, LIVE)
    has_each_limb = (squared_voltages.diagonal(axis1=1, axis2=2) > LIVE**2).all(axis=1)
    driven[has_each_limb & (driven.trace(axis1=1, axis2=2).round() == 2)] = np.eye(3)
    return driven


class DeadCores:
    def __init__(self, start: Start) -> None:
        self._start, self._equations = start, start.equations
        eq, circuit = start.equations, start.equations.circuit
        self._cores = cores = circuit.lossy_cores
        self._limbs = eq.entries([limb for core in cores for limb in core.limbs])
        self._coils = eq.entries([coil for core in cores for coil in core.coils])
        self._fluxes = eq.entries([flux for core in cores for flux in core.fluxes])
        #: By core: what its inductances draw at the rated flux.
        self._amperes = np.array([[c.rated_peak / circuit.omega / c.inductance] for c in cores])
        self._conductances = np.array([[core.conductance] for core in cores])
        self._loss_ratios = np.array(
            [[c.conductance * circuit.omega * c.inductance] for c in cores]
        )
        self._squares: dict[bytes, Floats] = {}
        self._shares: dict[tuple[bytes, bytes], Floats] = {}

    def follow(self, before: bytes, after: bytes, work: Work) -> None:
        """Change the values for a switching that leads from one state to the other."""
        if len(self._squares) + len(self._shares) > _MOST_KEPT:
            self._squares, self._shares = {}, {}
        coils = self._read(self._coils, work.values)
        change = np.zeros_like(coils)
        held = self._read(self._fluxes, work.values) - coils / self._amperes
        if np.abs(held).max() > _NONE_HELD:
            change += _apply(_live(self._squared_voltages(after)), held * self._amperes)
        if any(map(gt, before, after)):
            # What is left in the inductances takes the flux along its loop to zero current.
            drawn = coils + self._conductances * self._read(self._limbs, work.values)
            left = drawn / (1 + self._loss_ratios**2)
            change += _apply(self._kept_shares(before, after), left - coils)
        # The coils are the phases themselves or their orthonormal modes, so this leads back.
        rows, columns, weights = self._coils
        added = Entries(columns, rows, weights).times(change.ravel(), len(work.values))
        work.values[:] += added
        work.saved[:] += added

    def _read(self, forms: Entries, values: NDArray[Any]) -> NDArray[Any]:
        """By core and limb."""
        return forms.times(values, 3 * len(self._cores)).reshape(-1, 3)

    def _system(self, states: bytes) -> PhasorSystem:
        return PhasorSystem(self._equations, states, self._equations.circuit.frequency)

    def _squared_voltages(self, states: bytes) -> Floats:
        """By core: the matrix that gives a combination of limbs its steady voltage, squared."""
        if states not in self._squares:
            eq, system = self._equations, self._system(states)
            known, steady = system.sources(), self._start.phasors.get(eq.circuit.frequency)
            for infeed in eq.circuit.machines if steady is None else eq.circuit.infeeds:
                first, rated = eq.slot[infeed.emfs[0]], infeed.data.voltage
                emfs = (rated, -1j * rated) if steady is None else steady[first : first + 2]
                known[first : first + 2] = emfs
            voltages = self._read(self._limbs, system.solve(known[None])[0])
            voltages /= np.array([[core.rated_peak] for core in self._cores])
            self._squares[states] = (voltages[:, :, None] * voltages[:, None].conj()).real
        return self._squares[states]

    def _kept_shares(self, before: bytes, after: bytes) -> Floats:
        """By core: the share of the losses, in the combinations of limbs that are cut off now."""
        if (before, after) not in self._shares:
            dead = np.eye(3) - _driven(self._squared_voltages(after))
            shares = _driven(dead @ self._squared_voltages(before) @ dead)
            if shares.any():
                system = self._system(after)
                for index in np.flatnonzero(shares.any(axis=(1, 2))).tolist():
                    shares[index] = shares[index] @ self._into_losses(system, index) @ shares[index]
            self._shares[before, after] = shares
        return self._shares[before, after]

    def _into_losses(self, system: PhasorSystem, index: int) -> Floats:
        """Return how much of a current in a core's inductances goes into its losses."""
        core = self._cores[index]
        responses = (system.response([(limb, 1.0)]) for limb in core.limbs)
        impedances = np.array([self._read(self._limbs, one)[index] for one in responses])
        of_coil = 1 / (1j * self._equations.circuit.omega * core.inductance)
        without_coils = np.linalg.solve(np.eye(3) - of_coil * impedances, impedances)
        return np.asarray(core.conductance * without_coils.real)
