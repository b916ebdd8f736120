"""How a stretch of line becomes primitives, for each way in which its constants are known."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from emt import units
from emt.by_point import maths
from emt.circuit import EARTH, Form, across, mixed, to_modes, to_phases, total
from emt.components.wiring import Wiring
from emt.lines import fitting
from emt.lines.conductors import Complexes, Floats
from emt.lines.modes import Coupling, Wideband, decoupling, of_series, of_shunt

#: The voltage of each conductor at one place, or the current in each.
Forms = Sequence[Form]
Ends = tuple[Forms, Forms]

# A wave section is split until lumping its losses errs by about this share at most.
_LUMPING_ERROR = 1e-4
_MOST_PARTS = 100


class Sections(Protocol):
    """Each adds a share of the line, and returns the currents into one end and out of the other."""

    @property
    def delays(self) -> Sequence[float]:
        """The travel time of each mode along the whole line."""

    def lumped(self, ends: Ends, share: float) -> Ends: ...

    def travelling(self, ends: Ends, share: float) -> Ends: ...

    def shunt(self, place: Forms, share: float) -> Forms:
        """Add capacitance and leakage, and return what they take."""


class Mode(NamedTuple):
    """The whole line's resistance, inductance, capacitance and conductance in one mode."""

    r: float
    l: float  # noqa: E741
    c: float
    g: float

    @property
    def delay(self) -> float:
        return maths.sqrt(self.l * self.c)

    def parts(self, share: float, omega: float) -> int:
        """Return into how many a share of it is cut, so that its losses may be lumped."""
        loss = self.r * omega * self.c + self.g * omega * self.l + self.r * self.g
        return min(math.ceil(share * maths.sqrt(loss / 12 / _LUMPING_ERROR)), _MOST_PARTS)


def _drops(ends: Ends) -> list[Form]:
    return [across(*pair) for pair in zip(*ends, strict=True)]


def _cut(delay: float, parts: int, step: float) -> list[float]:
    """Each part that is no whole number of steps smooths a front, so only the last one is."""
    steps = int(delay / step + 1e-9)
    parts = max(min(parts, steps), 1)
    ends = [steps * part // parts * step for part in range(parts)]
    return [end - start for start, end in pairwise([*ends, delay])]


class Balanced:
    """Three transposed phases with constant parameters, as Clarke's modes."""

    def __init__(self, wiring: Wiring, positive: Mode, zero: Mode, fewest: int) -> None:
        self._wiring, self._modes, self._fewest = wiring, (positive, zero), fewest

    @property
    def delays(self) -> Sequence[float]:
        return [mode.delay for mode in self._modes]

    def lumped(self, ends: Ends, share: float) -> Ends:
        positive, zero = ((share * mode.r, share * mode.l) for mode in self._modes)
        currents = self._wiring.circuit.coupled(_drops(ends), positive, zero)
        return currents, currents

    def travelling(self, ends: Ends, share: float) -> Ends:
        """Add a chain of waves for each mode, with the leakage where they meet."""
        wiring, circuit = self._wiring, self._wiring.circuit
        inward: list[Form] = []
        outward: list[Form] = []
        for near, far, mode in zip(
            *map(to_modes, ends), (self._modes[0], *self._modes), strict=True
        ):
            parts = max(mode.parts(share, wiring.omega), math.ceil(share * self._fewest - 1e-9))
            delays, surge = (
                _cut(share * mode.delay, parts, wiring.step),
                maths.sqrt(mode.l / mode.c),
            )
            joints = [near, *(circuit.node(exposed=False) for _ in delays[1:]), far]
            currents = []
            for pair, delay in zip(pairwise(joints), delays, strict=True):
                part = delay / mode.delay
                into = circuit.wave(*pair, surge, delay, part * mode.r)
                currents += [
                    total(current, circuit.shunt(joint, 0.0, part * mode.g / 2))
                    for current, joint in zip(into, pair, strict=True)
                ]
            inward.append(currents[0])
            outward.append(across(EARTH, currents[-1]))
        return to_phases(inward), to_phases(outward)

    def shunt(self, place: Forms, share: float) -> Forms:
        positive, zero = ((share * mode.c, share * mode.g) for mode in self._modes)
        return self._wiring.circuit.coupled(place, positive, zero, shunt=True)


class Coupled:
    """Any conductors with constant parameters, from the matrices of the whole line."""

    def __init__(
        self,
        wiring: Wiring,
        impedance: Complexes,
        capacitance: Floats,
        leakage: Floats,
        fewest: int,
    ) -> None:
        self._wiring, self._circuit, self._fewest = wiring, wiring.circuit, fewest
        self._resistance, self._inductance = impedance.real, impedance.imag / wiring.omega
        self._capacitance, self._leakage = capacitance, leakage
        self._transform = t = decoupling(self._inductance, np.linalg.inv(capacitance))
        columns = (
            *of_series(t, np.array([self._resistance, self._inductance])),
            of_shunt(t, capacitance),
            of_shunt(t, leakage),
        )
        self._modes = [Mode(*row) for row in np.transpose(columns).tolist()]

    @property
    def delays(self) -> Sequence[float]:
        return [mode.delay for mode in self._modes]

    def _add(self, drops: Forms, first: Floats, second: Floats) -> Forms:
        """Add matrices of R and L in series, as the modes that they have in common."""
        t, add = (
            decoupling(second, first) if first.any() else np.eye(len(first)),
            self._circuit.series,
        )
        rows = zip(
            mixed(t.T.tolist(), drops),
            of_series(t, np.array([first, second])).T.tolist(),
            strict=True,
        )
        return mixed(t.tolist(), [add(drop, *values) for drop, values in rows])

    def lumped(self, ends: Ends, share: float) -> Ends:
        currents = self._add(_drops(ends), share * self._resistance, share * self._inductance)
        return currents, currents

    def shunt(self, place: Forms, share: float) -> Forms:
        if not share:
            return [EARTH] * len(place)
        # With the inverse of the modes that they share, each voltage is that of one branch.
        t = np.linalg.inv(decoupling(self._leakage, self._capacitance)).T
        values = (share * of_shunt(t, matrix) for matrix in (self._capacitance, self._leakage))
        rows = zip(mixed(t.T.tolist(), place), *values, strict=True)
        return mixed(t.tolist(), [self._circuit.shunt(v, float(c), float(g)) for v, c, g in rows])

    def travelling(self, ends: Ends, share: float) -> Ends:
        """Add waves with no losses, and between them the resistance, which couples the modes."""
        wiring, circuit, t = self._wiring, self._circuit, self._transform
        needed = 2 * max(mode.parts(share, wiring.omega) for mode in self._modes)
        wanted = max(needed, math.ceil(share * self._fewest - 1e-9))
        count = len(_cut(share * min(self.delays), wanted, wiring.step))
        cuts = [_cut(share * delay, count, wiring.step) for delay in self.delays]
        resistance = share / count * t.T @ self._resistance @ t
        here, last = (mixed(t.T.tolist(), end) for end in ends)
        through = []
        for part in range(count + 1):
            there = last if part == count else [circuit.node(exposed=False) for _ in here]
            lump = resistance / 2 if part in (0, count) else resistance
            through.append(self._add(_drops((here, there)), lump, 0 * lump))
            if part < count:
                here = [circuit.node(exposed=False) for _ in here]
                for mode, delays, *pair in zip(self._modes, cuts, there, here, strict=True):
                    circuit.wave(pair[0], pair[1], maths.sqrt(mode.l / mode.c), delays[part], 0.0)
                    for joint in pair:
                        circuit.shunt(joint, 0.0, share / count * mode.g / 2)
        return mixed(t.tolist(), through[0]), mixed(t.tolist(), through[-1])


class FrequencyDependent:
    """The modes of a wideband line. A stretch that is too short for a wave keeps its impedance."""

    def __init__(self, wiring: Wiring, name: str, wideband: Wideband, length: float) -> None:
        self._wiring, self._name, self._wideband, self._length = wiring, name, wideband, length
        self._to_modes, self._to_phases = wideband.transform.T.tolist(), wideband.transform.tolist()

    @property
    def delays(self) -> Sequence[float]:
        modes = self._wideband.modes
        return [self._length * maths.sqrt(m.least_inductance * m.capacitance) for m in modes]

    def shunt(self, place: Forms, share: float) -> Forms:
        length, add = share * self._length, self._wiring.circuit.shunt
        pairs = zip(mixed(self._to_modes, place), self._wideband.modes, strict=True)
        taken = [add(v, length * mode.capacitance, length * mode.conductance) for v, mode in pairs]
        return mixed(self._to_phases, taken)

    def lumped(self, ends: Ends, share: float) -> Ends:
        length, add = share * self._length, self._wiring.circuit.series
        drops = mixed(self._to_modes, _drops(ends))
        coupled = self._couple(drops, self._wideband.coupling(length) if length else None)
        currents = []
        for drop, mode, other in zip(drops, self._wideband.modes, coupled, strict=True):
            coils = mode.coils if length else [(0.0, 0.0)]
            currents.append(total(other, *(add(drop, length * r, length * h) for r, h in coils)))
        return mixed(self._to_phases, currents), mixed(self._to_phases, currents)

    def travelling(self, ends: Ends, share: float) -> Ends:
        length, wideband = share * self._length, self._wideband
        fits, coupling = [mode.fit(length) for mode in wideband.modes], wideband.coupling(length)
        self._report(fits, coupling and wideband.activity(fits, coupling))
        near, far = (mixed(self._to_modes, end) for end in ends)
        inward, outward = [], []
        for fit, other, *pair in zip(
            fits, self._couple(_drops((near, far)), coupling), near, far, strict=True
        ):
            surge = 1 / fit.spread.admittance.constant
            first, second = self._wiring.circuit.wave(
                pair[0], pair[1], surge, fit.delay, 0.0, fit.spread
            )
            inward.append(total(first, other))
            outward.append(across(other, second))
        return mixed(self._to_phases, inward), mixed(self._to_phases, outward)

    def _couple(self, drops: Forms, coupling: Coupling | None) -> Forms:
        """Add the coupling as R and L from end to end, of either sign. Return its currents."""
        currents = [EARTH] * len(drops)
        for rate, matrix in zip(*coupling, strict=True) if coupling else ():
            sizes, shapes = np.linalg.eigh(matrix)
            used = np.abs(sizes) > 1e-6 * np.abs(sizes).max()
            pairs = zip(mixed(shapes.T[used].tolist(), drops), sizes[used].tolist(), strict=True)
            added = [
                self._wiring.circuit.series(drop, float(rate) / size, 1 / size)
                for drop, size in pairs
            ]
            currents = [
                total(*both)
                for both in zip(currents, mixed(shapes[:, used].tolist(), added), strict=True)
            ]
        return currents

    def _report(self, fits: Sequence[fitting.Fit], of_coupling: tuple[float, float] | None) -> None:
        notes, instead = [], 'compare with model = "wave", and check the line\'s data'
        if (error := max(fit.error for fit in fits)) > fitting.TOLERANCE:
            notes.append(
                f"{self._name}: its wideband fit errs by {100 * error:.2g} %, where "
                f"{100 * fitting.TOLERANCE:g} % is the aim; {instead}"
            )
        if active := list(filter(None, [of_coupling, *(fit.activity for fit in fits)])):
            omega, share = max(active, key=lambda found: found[1])
            notes.append(
                f"{self._name}: its wideband fit is not passive, by {100 * share:.2g} % of its "
                f"admittance near {units.show(omega / 2 / math.pi, 'Hz', 2)}, so a ringing there "
                f"could grow; {instead}"
            )
        self._wiring.notes += (note for note in notes if note not in self._wiring.notes)
