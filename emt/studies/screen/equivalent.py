"""A bus's equivalent: a few R-L branches side by side, in series with one machine.

The branches have the network's impedance from DC to the power frequency, and so each offset's own
decay. The machine stands for all machines and motors at once: in each axis, its reactance grows
with time as theirs makes the network's grow. All is in per unit of the bus's voltage and impedance.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from emt.circuit import Axis, Circuit, Form, Rotor, Setpoint, across, to_modes, total
from emt.compiled import Floats
from emt.solver.phasor import Phasors
from emt.studies.screen.seen import EXPONENTS, RATES, Seen

_MOST_BRANCHES = 6
_DECAYS = np.geomspace(3e-4, 30, 41)  # R/X of the branches to choose from
_LAGS = np.geomspace(0.5, 3e3, 36)  # in radians, of the rotor's windings
_LAG_PAIRS = np.triu_indices(len(_LAGS), 1)
_EXACT = 5.0  # the weight of the power frequency
_LEAST_MACHINE, _NO_DECAY = 0.1, 1e-4
_MODE = math.sqrt(1.5)  # the amplitude of alpha, beside that of a phase


class Equivalent(NamedTuple):
    #: The resistances and then the reactances. Spare ones are zero.
    branches: Floats
    zero_branches: Floats
    #: By axis: the subtransient reactance, and by how much it grows and how fast, twice.
    axes: Floats
    load_angle: float
    #: By what share its current may be off for what it lacks.
    misfit: float

    def packed(self) -> Floats:
        return np.concatenate([np.ravel(part) for part in self])

    @classmethod
    def unpacked(cls, row: Floats) -> "Equivalent":
        branches, zero_branches = row[: 4 * _MOST_BRANCHES].reshape(2, 2, -1)
        return cls(branches, zero_branches, row[4 * _MOST_BRANCHES : -2].reshape(2, -1), *row[-2:])

    def circuit(self, frequency: float, angle: float) -> tuple[Circuit, complex]:
        """Return it with a fault's three poles and link to earth, and its machine's EMF.

        Phase a's voltage has this angle at time zero.
        """
        circuit, emf = Circuit(frequency), 0j
        bus, behind = circuit.bus(), (Form(), Form())
        if self.axes.any():
            behind, emf = (circuit.node(), circuit.node()), cmath.rect(1, angle + self.load_angle)
            circuit.infeed(*behind, self._rotor())
        rest = _MODE * (cmath.rect(1, angle) - emf)
        sources = (circuit.sinusoid(*cmath.polar(rest * turn), frequency) for turn in (1, -1j))
        starts = [*map(total, behind, sources), Form()]
        tables = self.branches, self.branches, self.zero_branches
        for start, mode, table in zip(starts, to_modes(bus), tables, strict=True):
            for resistance, reactance in table.T[table.any(axis=0)].tolist():
                circuit.series(across(start, mode), resistance, reactance / circuit.omega)
        common = circuit.node(exposed=False)
        for drop in (*(across(phase, common) for phase in bus), common):
            circuit.switch(drop)
        return circuit, emf

    def _rotor(self) -> Rotor:
        leakage = self.axes[:, 0].min() / 2
        d, q = (_axis(first - leakage, *rest) for first, *rest in self.axes.tolist())
        setpoint = Setpoint(_MODE, 0.0, None, None)
        return Rotor(_MODE, _MODE**2, 0.0, leakage, d, q, math.inf, None, setpoint)


def equivalent_of(seen: Seen) -> Equivalent:
    base = abs(seen.sequences[0])
    passive = seen.impedances / base
    axes, misfit = _axes(complex(passive[-1]), seen.operational / base, abs(seen.alignment))
    branches, errors = _branches(passive, axes[:, 0].mean())
    zero_branches, of_zero = np.zeros_like(branches), np.zeros(2)
    if np.isfinite(seen.zero_impedances).all():
        zero = seen.zero_impedances / base
        zero_branches, of_zero = _branches(zero, 0.0)
        # What the zero sequence is off by counts as far as an earth fault's current hangs on it.
        of_zero *= 3 * abs(zero[-1]) / abs(2 * passive[-1] + zero[-1]) ** 2
    misfit = max(misfit, *errors, *of_zero, seen.unbalance, seen.of_inverters)
    return Equivalent(branches, zero_branches, axes, cmath.phase(seen.alignment) / 2, misfit)


def _branches(whole: Phasors, in_series: float) -> tuple[Floats, Floats]:
    """Fit what is left beside a reactance. Return its misfit too, and a capacitance's share.

    That capacitance is left out. It would only ring, and a fault at a voltage's zero, which is
    the worst, hardly makes it do so.
    """
    rest = whole - in_series * EXPONENTS
    weights = rest**2 / whole * np.where(EXPONENTS == 1j, _EXACT, 1.0)

    def fit(decays: Floats) -> tuple[Floats, float]:
        shapes = (
            np.column_stack([1 / np.add.outer(EXPONENTS, decays), EXPONENTS]) * weights[:, None]
        )
        table, wanted = np.vstack([shapes.real, shapes.imag]), weights / rest
        scales = np.linalg.norm(table, axis=0)
        sizes = nnls(table / scales, np.append(wanted.real, wanted.imag), maxiter=2000)[0] / scales
        return sizes, float(np.abs(shapes @ sizes - wanted).max())

    # Neighbours in the list stand for one decay between them, unless that fits worse.
    sizes = fit(_DECAYS)[0][:-1]
    decays = _DECAYS[sizes > 0]
    shares = sizes[sizes > 0] / np.abs(1j + decays)
    sizes, misfit = fit(decays)
    while len(decays) > 1:
        k = int((np.diff(np.log(decays)) ** 2 / (1 / shares[1:] + 1 / shares[:-1])).argmin())
        between = np.exp(np.average(np.log(decays[k : k + 2]), weights=shares[k : k + 2]))
        other, worse = fit(fewer := np.concatenate([decays[:k], [between], decays[k + 2 :]]))
        if worse > max(1.2 * misfit, 1e-3) and len(decays) <= _MOST_BRANCHES:
            break
        shares = np.concatenate([shares[:k], [shares[k : k + 2].sum()], shares[k + 2 :]])
        decays, sizes, misfit = fewer, other, worse
    table, is_used = np.zeros((2, _MOST_BRANCHES)), sizes[:-1] > 0
    table[:, : is_used.sum()] = np.array([decays, 1 + 0 * decays])[:, is_used] / sizes[:-1][is_used]
    return table, np.array([misfit, sizes[-1] * abs(rest[-1] ** 2 / whole[-1])])


def _axes(mean: complex, operational: Phasors, alignment: float) -> tuple[Floats, float]:
    """Return `Equivalent.axes`, and their misfit in the first cycles."""
    added = np.sqrt(np.maximum(np.abs(operational) ** 2 - mean.real**2, 0.0)) - abs(mean.imag)
    if np.abs(added).max() < _NO_DECAY or mean.imag <= 0:
        return np.zeros((2, 5)), float(np.abs(added[:, :3]).max())
    # Rotors that stand at other angles cancel one another's saliency.
    added = added.mean(axis=0) + alignment * (added - added.mean(axis=0))
    saliency = (added[0, 0] - added[1, 0]) / 2
    firsts = max(_LEAST_MACHINE * mean.imag, 1.5 * abs(saliency)) + saliency * np.array([1, -1])
    fits = [_growth(one[1:] - one[0], np.abs(mean + 1j * one[1:])) for one in added]
    return np.column_stack([firsts, [one for one, _ in fits]]), max(misfit for _, misfit in fits)


def _growth(grown: Floats, sizes: Floats) -> tuple[Floats, float]:
    """Fit a / (1 + rate * lag) + b / (1 + rate * other lag), so that the current is right."""
    weights = np.where(RATES[1:] > 0.02, 1.0, 0.3) / sizes**2
    shapes, wanted = weights / (1 + np.outer(_LAGS, RATES[1:])), weights * grown
    pairs = np.stack([shapes[places] for places in _LAG_PAIRS], axis=1)
    normal = pairs @ pairs.swapaxes(1, 2)
    amounts = np.maximum(np.linalg.solve(normal, pairs @ wanted[:, None])[..., 0], 1e-7)
    errors = np.abs(np.einsum("pk,pkr->pr", amounts, pairs) - wanted)
    best = int((errors**2).sum(axis=1).argmin())
    lags = _LAGS[[places[best] for places in _LAG_PAIRS]]
    return np.column_stack([amounts[best], lags]).ravel(), float(errors[best, :2].max())


def _axis(first: float, amount: float, lag: float, other: float, other_lag: float) -> Axis:
    """Return the windings whose mutual reactance is that fit, by partial fractions."""
    denominator = np.polymul([lag, 1.0], [other_lag, 1.0])
    numerator = first * denominator + [0, amount * other_lag + other * lag, amount + other]
    rates = np.sort(np.roots(numerator).real)[::-1]  # the field, which is the slower, first
    reactances = rates * np.polyval(np.polyder(numerator), rates) / np.polyval(denominator, rates)
    windings = zip((-rates * reactances).tolist(), reactances.tolist(), strict=True)
    return Axis(first + amount + other, tuple(windings))
