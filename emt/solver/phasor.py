"""The steady state of a circuit at one frequency.

A phasor X stands for Im(X exp(jwt)), so it is a peak value with angle 0 for a sine. Every
element's current is an unknown, which keeps the equations regular down to DC.
"""

import cmath
import math
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emt import by_point
from emt.by_point import maths
from emt.circuit import Form, Wave
from emt.solver.equations import Equations
from emt.solver.problems import Cause, SolverError
from emt.solver.sparse import Entries, factored, stack

Phasors = NDArray[np.complex128]

# DC is the limit of a very slow exponential. Capacitors in series then share a voltage, and
# inductors in parallel a current, as they would after being energised from rest.
_SLOW_GROWTH = 1e-13
# Far above rounding, and far within the width of any resonance that has losses.
_DETUNING = 1e-12


class PhasorSystem:
    """The equations of one circuit, switch state and frequency.

    With `step`, they describe the sampled steady state of the trapezoidal rule. With
    `subtransient`, a machine shows its d-axis reactance to the positive sequence, a motor its
    locked rotor, and an inverter is a current source. `stators` are, by infeed, impedances to take
    in place of all those. At zero frequency, the `growth` is Laplace's s.
    """

    def __init__(
        self,
        equations: Equations,
        states: Sequence[int],
        frequency: float,
        *,
        step: float = 0.0,
        subtransient: bool = False,
        growth: complex = _SLOW_GROWTH,
        stators: Phasors | None = None,
    ) -> None:
        self.equations = equations
        self._frequency = frequency
        self._step = step
        self._exponent = 2j * math.pi * frequency if frequency else complex(growth)
        angle = math.pi * frequency * step
        #: By this factor, the rule enlarges each reactance and susceptance.
        self.warp = math.tan(angle) / angle if angle else 1.0
        self._states = states
        self._switching = equations.switching(bytes(states))
        self._entries = self._matrix(subtransient, stators)

    def resistive(self) -> "PhasorSystem":
        """Return the same network with a resistance of the same size for each reactance."""
        return PhasorSystem(self.equations, self._states, 0.0, growth=abs(self._exponent))

    def faster(self) -> "PhasorSystem":
        """Return the same network at DC, with twice the slow growth that stands for it."""
        return PhasorSystem(self.equations, self._states, 0.0, growth=2 * _SLOW_GROWTH)

    def unloaded(self) -> "PhasorSystem":
        """Return the same network with hardly any current in its motors and inverters."""
        eq, other = self.equations, PhasorSystem(self.equations, self._states, self._frequency)
        rows = np.array([eq.slot[b.current] for one in eq.circuit.followers for b in one.stator])
        ohms = np.repeat([one.data.base_impedance for one in eq.circuit.followers], 2)
        other._entries = stack(other._entries, (rows, rows, -1e9 * ohms))
        return other

    def sources(self) -> Phasors:
        """Return a vector of values that holds this frequency's sine and cosine."""
        values = np.zeros((*self.equations.networks, self.equations.size), complex)
        sine = self.equations.slot[self.equations.circuit.oscillators[self._frequency][0]]
        values[..., sine : sine + 2] = 1, 1j
        return values

    def driven(self) -> Phasors:
        """Solve with the sources alone."""
        return np.asarray(self.solve(self.sources()[None])[0])

    def solve(self, known: Phasors) -> Phasors:
        """Complete each row of `known`, a stack of vectors that hold sources and EMFs."""
        if networks := self.equations.networks * (known.ndim == 2):
            known = known[:, None].repeat(networks[0], axis=1)
        return self._solve(known, np.zeros_like(known[..., : self.equations.drops]))

    def response(self, forced: Sequence[tuple[Form, complex]]) -> Phasors:
        """Solve with no sources, and currents forced into the nodes of the given forms."""
        eq = self.equations
        right, known = (np.zeros((1, *eq.networks, size), complex) for size in (eq.drops, eq.size))
        for path, current in forced:
            shares = by_point.table([share * current for share in path.values()], complex)
            right[..., [eq.slot[node] for node in path]] += shares
        return np.asarray(self._solve(known, right)[0])

    def responses(self, forced: Phasors) -> Phasors:
        """Return the unknowns for each row of currents that are forced into the nodes."""
        forced[:, self._switching.zero_rows] = 0
        return np.asarray(self._parts[0](forced))

    def switched(self) -> Entries:
        """Return the equations over all values, which each equal zero."""
        return self._switching.apply(self._entries)

    @cached_property
    def _parts(self) -> tuple[Callable[[Phasors], Phasors], Entries]:
        """What solves for the unknowns, and the columns of all other values."""
        matrix, size = self.switched(), self.equations.drops
        unknown = matrix.columns < size
        return factored(matrix.select(unknown), size), matrix.select(~unknown)

    def _solve(self, known: Phasors, forced: Phasors) -> Phasors:
        size, solved = self.equations.drops, known.copy()
        forced[..., self._switching.zero_rows] = 0
        with suppress(SolverError):
            solve, given = self._parts
            for row, right in zip(solved, forced, strict=True):
                row[..., :size] = solve(right - given.times(row, size))
            if cmath.isfinite(solved.sum()):
                return solved
        raise SolverError(Cause.NO_STEADY_STATE, value=self._frequency)

    def _matrix(self, subtransient: bool, stators: Phasors | None) -> Entries:
        """Stack the current balances, and `of_voltage * drop - of_current * i = 0`."""
        eq = self.equations
        s = self._exponent * self.warp
        of_voltage = np.ones((*eq.networks, eq.drops), complex)
        of_current, branches = np.zeros_like(of_voltage), np.s_[..., eq.currents :]
        of_current[..., eq.nodes : eq.currents] = eq.link_resistance
        of_voltage[branches] = np.where(eq.is_shunt, eq.conductance + s * eq.capacitance, 1)
        of_current[branches] = np.where(eq.is_shunt, 1, eq.resistance + s * eq.inductance)
        coupling = self._couple_waves(of_voltage, of_current) if eq.circuit.waves else []
        if subtransient and eq.circuit.machines:
            coupling.append(self._couple_machines(s))
        for follower in eq.circuit.followers if subtransient else ():
            ohms = follower.data.subtransient * follower.data.base_impedance
            first = eq.slot[follower.stator[0].current]
            of_voltage[..., first : first + 2] = 1 / (ohms.real + s / eq.circuit.omega * ohms.imag)
            of_current[..., first : first + 2] = 1
        if stators is not None:
            rows = np.array(
                [eq.slot[b.current] for one in eq.circuit.infeeds for b in one.stator], int
            )
            of_voltage[rows], of_current[rows] = 1 / stators.repeat(2), 1
        elements = np.arange(eq.nodes, eq.drops)
        rows, columns, weights = eq.voltages
        return stack(
            eq.balances,
            (rows, columns, weights * of_voltage[..., rows]),
            (elements, elements, -of_current[..., eq.nodes :]),
            *coupling,
        )

    def _couple_waves(self, of_voltage: Phasors, of_current: Phasors) -> list[Entries]:
        """Make one end's row the equation of the ends' sum, the other's of their difference."""
        eq = self.equations
        waves = eq.circuit.waves
        first = np.array([eq.slot[wave.ends[0].current] for wave in waves])
        second = first + 1
        modes = by_point.table([mode for wave in waves for mode in self._wave_modes(wave)], complex)
        even_admittance, odd_impedance = modes[..., ::2], modes[..., 1::2]
        of_voltage[..., first], of_current[..., first] = even_admittance, 1
        of_voltage[..., second], of_current[..., second] = 1, odd_impedance
        partner = np.zeros(eq.drops, np.intp)
        partner[first], partner[second] = second, first
        factor = np.zeros_like(of_voltage)
        factor[..., second], factor[..., first] = even_admittance, -1
        rows, columns, weights = eq.voltages.select(partner[eq.voltages.rows] > 0)
        return [
            Entries(partner[rows], columns, weights * factor[..., rows]),
            Entries(first, second, -np.ones(len(waves))),
            Entries(second, first, odd_impedance),
        ]

    def _wave_modes(self, wave: Wave) -> tuple[complex, complex]:
        if self._step:  # the loop interpolates between two samples
            whole, part = wave.in_steps(self._step)
            lost = (1 - part) * self._lost(whole * self._step)
            lost += part * self._lost((whole + 1) * self._step)
        else:
            lost = self._lost(wave.delay)
        if spread := wave.spread:
            surge, kept = (
                part.sampled(self._exponent, self._step)
                for part in (spread.admittance, spread.propagation)
            )
            ratio = (1 - kept + kept * lost) / (1 + kept - kept * lost)
            return surge * ratio - spread.leak, ratio / (surge - ratio * spread.leak)
        end, passing = wave.ends[0].resistance, wave.transmission
        through = 1 + passing * (1 - lost)
        return lost / through / end, end * (1 - passing**2 + passing**2 * lost) / through

    def _lost(self, delay: float) -> complex:
        """Return 1 - exp(-s delay), without cancellation."""
        half = self._exponent * delay / 2
        return 2 * maths.complex_sinh(half) * maths.complex_exp(-half)

    def _couple_machines(self, s: complex) -> Entries:
        """Add the saliency to the positive sequence alone, in which beta lags alpha."""
        entries = []
        for machine in self.equations.circuit.machines:
            rotor = machine.data
            half = s / self.equations.circuit.omega * rotor.saliency * rotor.base_impedance / 2
            alpha, beta = (self.equations.slot[branch.current] for branch in machine.stator)
            entries += [(alpha, alpha, -half), (alpha, beta, -1j * half)]
            entries += [(beta, beta, -half), (beta, alpha, 1j * half)]
        return Entries(*map(np.array, zip(*entries, strict=True)))


def evaluate(equations: Equations, form: Form, solution: Phasors) -> complex:
    """Return a form's phasor."""
    parts = by_point.items(solution[..., [equations.slot[variable] for variable in form]])
    return sum(map(operator.mul, form.values(), parts), 0j)


def varistor_amplitudes(equations: Equations, solution: Phasors) -> list[float]:
    """Their currents are unknowns of the solution, and in proportion to their voltages."""
    branches = (varistor.branch for varistor in equations.circuit.varistors)
    return [abs(evaluate(equations, {b.current: 1.0}, solution)) / b.conductance for b in branches]


def direct_current(equations: Equations, states: Sequence[int]) -> Phasors:
    """Solve for the DC sources, and refuse if a current or voltage would grow for ever."""
    system = PhasorSystem(equations, states, 0.0)
    slow = system.driven()
    refuse_growth(equations, slow, system.faster().driven())
    return slow


def refuse_growth(equations: Equations, slow: Phasors, faster: Phasors) -> None:
    """Refuse a DC solution that depends on how slow the exponential is."""
    if growing := _differing(equations, slow, faster):
        raise SolverError(Cause.NO_STEADY_STATE, growing)


def steady_state(equations: Equations, states: Sequence[int], frequency: float) -> Phasors:
    """Solve for the sources of one frequency, and refuse what only rounding keeps finite."""
    if not frequency:
        return direct_current(equations, states)
    system = PhasorSystem(equations, states, frequency)
    tuned, beside = system.driven(), PhasorSystem(equations, states, frequency * (1 + _DETUNING))
    detuned = beside.solve(system.sources()[None])[0]
    if np.abs(tuned).max() > 2 * np.abs(detuned).max():
        raise SolverError(
            Cause.NO_STEADY_STATE, _differing(equations, tuned, detuned), value=frequency
        )
    return tuned


def _differing(equations: Equations, first: Phasors, second: Phasors) -> list[int]:
    differs = np.abs(first - second) > 1e-3 * np.abs(first).max(axis=-1, keepdims=True)
    return [variable for variable, slot in equations.slot.items() if differs[..., slot].any()]
