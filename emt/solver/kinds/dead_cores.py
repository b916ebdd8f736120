"""Lets a core keep its flux when a switch cuts it off.

Its losses lie across its inductance, which would discharge into them within a millisecond. Iron
does not: it stays where its loop crosses zero current. So at the opening, the inductance's current
is made to count from that flux, in each combination of limbs that no source drives any longer.
Once a source drives it again, the current counts from zero flux.

A capacitance or a load takes the flux on instead. So this is done only for the share of the
inductance's current that would go into the losses, which is all of it if there is no other path.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emt import by_point
from emt.compiled import Floats
from emt.solver.kernels import dead_cores as kernels
from emt.solver.packing import Packed, Packing, always, no_hooks
from emt.solver.phasor import PhasorSystem
from emt.solver.remanence import LIVE
from emt.solver.sparse import Entries, terms
from emt.solver.start import Start

# Of its rated voltage. Stray and grading capacitances drive a core with less, and a real one
# then runs through a small loop around its remanence.
_UNDRIVEN = 0.05
_MOST_KEPT = 256  # switchings


def pack_dead_cores(packing: Packing) -> Packed | None:
    eq, circuit, cores = packing.equations, packing.circuit, packing.circuit.lossy_cores
    if not cores:
        return None
    stamped = packing.stamps.add_if_varying
    omega, limbs = circuit.omega, eq.entries([limb for core in cores for limb in core.limbs])
    figures = [
        {
            "amperes": core.rated_peak / omega / core.inductance,
            "conductance": core.conductance,
            "loss_ratio": core.conductance * omega * core.inductance,
        }
        for core in cores
    ]
    bundle = kernels.DeadCores(
        place=packing.place(),
        switched=kernels.keep_fluxes,
        records=stamped(by_point.records(figures, kernels.LOSSY_CORE)),
        coils=stamped(terms(eq.entries([coil for core in cores for coil in core.coils]))),
        fluxes=stamped(terms(eq.entries([flux for core in cores for flux in core.fluxes]))),
        limbs=stamped(terms(limbs)),
        switchings=np.empty((_MOST_KEPT, 2, len(circuit.switches)), np.uint8),
        matrices=np.empty((_MOST_KEPT, 2, math.prod(eq.networks) * len(cores), 3, 3)),
        asked=np.zeros(3, np.int64),
        readings=np.empty((3, 3 * len(cores))),
        change=np.empty(3 * len(cores)),
    )
    steady = _SteadyStates(packing.start, limbs)

    def serve() -> None:
        _, place, which = bundle.asked
        before, after = map(bytes, bundle.switchings[place])
        is_live = which == kernels.LIVE
        bundle.matrices[place, which] = (
            steady.live(after) if is_live else steady.kept_shares(before, after)
        )

    return Packed(bundle, is_linear=always, in_lanes=no_hooks, serve=serve)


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


class _SteadyStates:
    """What the phasors say of each core, with the switches in one state or another."""

    def __init__(self, start: Start, limbs: Entries) -> None:
        self._start, self._equations, self._limbs = start, start.equations, limbs
        self._cores = start.equations.circuit.lossy_cores
        self._squares: dict[bytes, Floats] = {}

    def live(self, states: bytes) -> Floats:
        return _live(self._squared_voltages(states))

    def _voltages(self, values: NDArray[Any]) -> NDArray[Any]:
        """By network, core and limb."""
        return self._limbs.times(values, 3 * len(self._cores)).reshape(-1, len(self._cores), 3)

    def _system(self, states: bytes) -> PhasorSystem:
        return PhasorSystem(self._equations, states, self._equations.circuit.frequency)

    def _squared_voltages(self, states: bytes) -> Floats:
        """By core: the matrix that gives a combination of limbs its steady voltage, squared."""
        if len(self._squares) > _MOST_KEPT:
            self._squares = {}
        if states not in self._squares:
            eq, system = self._equations, self._system(states)
            known, steady = system.sources(), self._start.phasors.get(eq.circuit.frequency)
            for infeed in eq.circuit.machines if steady is None else eq.circuit.infeeds:
                first, rated = eq.slot[infeed.emfs[0]], infeed.data.voltage
                emfs = (rated, -1j * rated) if steady is None else steady[first : first + 2]
                known[..., first : first + 2] = emfs
            voltages = self._voltages(system.solve(known[None])[0])
            rated_peaks = by_point.table([core.rated_peak for core in self._cores])
            voltages = (voltages / rated_peaks[..., None]).reshape(-1, 3)
            self._squares[states] = (voltages[:, :, None] * voltages[:, None].conj()).real
        return self._squares[states]

    def kept_shares(self, before: bytes, after: bytes) -> Floats:
        """By core: the share of the losses, in the combinations of limbs that are cut off now."""
        dead = np.eye(3) - _driven(self._squared_voltages(after))
        shares = _driven(dead @ self._squared_voltages(before) @ dead)
        by_core = shares.reshape(-1, len(self._cores), 3, 3).swapaxes(0, 1)
        if shares.any():
            system = self._system(after)
            for index in np.flatnonzero(by_core.any(axis=(1, 2, 3))).tolist():
                by_core[index] = by_core[index] @ self._into_losses(system, index) @ by_core[index]
        return shares

    def _into_losses(self, system: PhasorSystem, index: int) -> Floats:
        """By network: how much of a current in a core's inductances goes into its losses."""
        core = self._cores[index]
        responses = (system.response([(limb, 1.0)]) for limb in core.limbs)
        impedances = np.stack([self._voltages(one)[:, index] for one in responses], axis=1)
        reactance = by_point.table([self._equations.circuit.omega * core.inductance])[..., None]
        without_coils = np.linalg.solve(np.eye(3) - impedances / (1j * reactance), impedances)
        return np.asarray(by_point.table([core.conductance])[..., None] * without_coils.real)
