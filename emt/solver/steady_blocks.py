"""The steady state of the control blocks, with the network that they drive.

Each signal is a waveform over one period. Formulas act on its samples, and transfer functions and
the network on its harmonics. Newton's method closes the loops, and finds the integrators' levels.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from emt import by_point
from emt.circuit import Form, operations
from emt.circuit.controls import (
    ON_ARRAYS,
    Block,
    Conducts,
    Expression,
    Node,
    Reading,
    Term,
    Time,
    nodes_of,
)
from emt.compiled import Floats
from emt.solver.kinds import INFEEDS
from emt.solver.packing import Packing
from emt.solver.phasor import Phasors, PhasorSystem, evaluate, refuse_growth
from emt.solver.start import BlockStart, Start

_MOST_CYCLES, _FEWEST_SAMPLES, _SAMPLES_A_TURN, _MOST_UNKNOWNS = 12, 64, 8, 2100
_ITERATIONS, _HALVINGS = 12, 8
# As shares of a waveform's size: a trial change, rounding, and what counts as solved
_NUDGE, _ROUNDING, _SOLVED = 1e-4, 1e-11, 1e-9
_LEAST_SIZE = 1e-3


def with_blocks(start: Start, states: Sequence[int]) -> Start:
    """Add their state to a steady start, and what their sources drive to its phasors."""
    with np.errstate(all="ignore"):
        return _Balance(start, states).solved()


def infeed_states(start: Start) -> Floats:
    """Return a vector of values that holds only those, as they start."""
    packing = Packing(start, 1, [])
    for pack in INFEEDS:
        pack(packing)
    return packing.states


class _Balance:
    """An array's last axis is time or the harmonic. Any other is of the networks, or of trials."""

    def __init__(self, start: Start, states: Sequence[int]) -> None:
        self._start, self._states, self._eq = start, states, start.equations
        self._controls = controls = start.equations.circuit.controls
        order, cuts = controls.in_order()
        self._blocks = [block for block in order if block in controls.blocks]
        self._guessed = [*cuts, *(drive.block for drive in controls.sources)]
        self._integrators = [b for b in self._blocks if not (b.denominator[0] or b.window)]
        self._choose_samples()
        self._constants = infeed_states(start)
        self._responses = self._of_sources()
        self._readings: dict[Node, tuple[Any, Any]] = {}
        self._is_limited = True

    def _choose_samples(self) -> None:
        """Take the sources' common period. One whose frequency fits no short one is left out."""
        base, cycles = self._eq.circuit.frequency, 1
        for frequency in self._start.phasors:
            longer = math.lcm(cycles, Fraction(frequency / base).limit_denominator(100).denominator)
            cycles = longer if longer <= _MOST_CYCLES else cycles
        self._period = period = cycles / base
        turns = {f: round(f * period) for f in self._start.phasors}
        self._turns = {f: k for f, k in turns.items() if abs(f * period - k) < 1e-9}
        wanted = max(_FEWEST_SAMPLES, _SAMPLES_A_TURN * max(self._turns.values()))
        self._count = max(min(wanted, _MOST_UNKNOWNS // max(len(self._guessed), 1)), 16) // 2 * 2
        self._turns = {f: k for f, k in self._turns.items() if 2 * k < self._count}
        self._times = np.arange(self._count) * period / self._count
        self._omegas = 2 * math.pi / period * np.arange(self._count // 2 + 1)
        # What the trapezoidal rule takes for s. It cannot follow the highest harmonics.
        angles = self._omegas * self._start.step / 2
        self._is_followed = (angles < 1.4) & (np.arange(len(angles)) < len(angles) - 1)
        self._s = 2j / self._start.step * np.tan(angles * self._is_followed)

    def _of_sources(self) -> Phasors:
        """By harmonic and source: all values, for a unit phasor of it."""
        eq, sources = self._eq, self._controls.sources
        found = np.zeros((len(self._omegas), len(sources), eq.size * bool(sources)), complex)
        if sources and eq.networks:
            raise by_point.NotByPoint
        for k in np.flatnonzero(self._is_followed) if sources else ():
            units = np.zeros(found.shape[1:], complex)
            units[np.arange(len(sources)), [eq.slot[drive.variable] for drive in sources]] = 1
            found[k] = self._system(int(k)).solve(units)
        return found

    def _system(self, harmonic: int) -> PhasorSystem:
        return PhasorSystem(self._eq, self._states, harmonic / self._period, step=self._start.step)

    def _spectrum(self, samples: Any) -> Any:
        whole = np.broadcast_arrays(samples, self._times)[0]
        return np.fft.rfft(whole) * self._is_followed

    def _samples(self, spectrum: Any) -> Any:
        return np.fft.irfft(spectrum, self._count)

    # One pass through the blocks

    def _pass(self, unknowns: Floats) -> None:
        """The unknowns are the samples at each cut and source, and then the integrators' levels."""
        *guesses, levels = np.split(
            unknowns, self._count * np.arange(1, len(self._guessed) + 1), -1
        )
        self._outputs = {b.output: guess for b, guess in zip(self._guessed, guesses, strict=True)}
        self._driven = [*map(self._spectrum, guesses[len(guesses) - len(self._controls.sources) :])]
        self._inputs: dict[Block, Any] = {}
        self._firsts: dict[Block, Any] = {}
        for block in self._blocks:
            self._known: dict[Node, Any] = {}
            given = (
                np.nan_to_num(self._value(block.input), posinf=0.0, neginf=0.0) + 0 * self._times
            )
            level = levels[..., self._integrators.index(block)] if block in self._integrators else 0
            self._inputs[block], output = given, self._output(block, given, level)
            self._outputs[block.output] = (
                np.clip(output, *block.limits) if self._is_limited else output
            )
        self._guesses = guesses

    def _output(self, block: Block, given: Any, level: Any) -> Any:
        direct, a, b = block.state_form()
        if block.delay:
            given = self._samples(self._delayed(self._spectrum(given), float(block.delay)))
        if not block.order:
            return direct * given
        spectrum, below = self._spectrum(given), np.polyval([1, *a], self._s)
        first = spectrum * np.polyval(b, self._s) / np.where(below == 0, np.inf, below)
        first = first + np.multiply.outer(level, self._omegas == 0) * self._count
        self._firsts[block] = first, spectrum
        if block.window:
            passed = self._samples(first - self._delayed(first, block.window)) / block.window
            return passed + given.mean(-1, keepdims=True)
        return self._samples(first) + direct * given

    def _delayed(self, spectrum: Any, delay: float) -> Any:
        return spectrum * np.exp(-1j * self._omegas * delay)

    def _value(self, node: Expression) -> Any:
        if not isinstance(node, Node):
            return by_point.table([node])
        if node not in self._known:
            self._known[node] = self._new_value(node)
        return self._known[node]

    def _new_value(self, node: Node) -> Any:
        if isinstance(node, Reading):
            return self._reading(node)
        if isinstance(node, Conducts):
            return np.array([1.0 * bool(self._states[node.switch])])
        if _is_of_time_alone(node):
            return self._of_time(node)
        if not isinstance(node, Term):  # no relay has picked up
            return np.zeros(1)
        operands = [*map(self._value, node.operands)]
        if node.operation == operations.START:
            return operands[0][..., :1]
        return ON_ARRAYS[node.operation](*operands)

    def _of_time(self, node: Node) -> Any:
        """It is taken as it is if it repeats with the network, and else stands as at time zero."""
        times = np.arange(-2 * self._count, 1) * self._period / self._count
        values = np.broadcast_arrays(_over(node, times, {}), times)[0]
        earlier, later = values[..., : self._count + 1], values[..., self._count :]
        repeats = np.allclose(earlier, later, 0, _SOLVED * np.abs(values).max())
        return later[..., :-1] if repeats else later[..., -1:]

    def _reading(self, reading: Reading) -> Any:
        if outputs := reading.form.keys() & {block.output for block in self._blocks}:
            return self._outputs[outputs.pop()]
        if reading not in self._readings:
            self._readings[reading] = self._undriven(reading.form)
        own, gains = self._readings[reading]
        if not self._driven:
            return own
        return own + self._samples(sum(map(np.multiply, self._driven, gains)))

    def _undriven(self, form: Form) -> tuple[Any, Any]:
        """Return a signal with the blocks' sources at zero, and each one's gain by harmonic."""
        eq, start = self._eq, self._start
        own = by_point.table([evaluate(eq, form, self._constants.astype(complex)).real])
        for frequency in self._turns:
            phasor = by_point.table([evaluate(eq, form, start.phasors[frequency])], complex)
            own = own + (phasor * np.exp(2j * math.pi * frequency * self._times)).imag
        if not self._controls.sources:
            return own, ()
        weights = np.array([*map(float, form.values())])
        return own, (self._responses[..., [eq.slot[v] for v in form]] @ weights).T

    # Closing the loops

    def _errors(self, unknowns: Floats, aims: int) -> tuple[Floats, Floats]:
        """Return them, and the size of what each is an error of.

        With `aims`, each integrator's mean input should be zero; and with two, each machine's
        block should give what holds that steady.
        """
        self._pass(unknowns)
        pairs = [
            (self._outputs[b.output], x) for b, x in zip(self._guessed, self._guesses, strict=True)
        ]
        errors = [found - guess for found, guess in pairs]
        sizes = [np.abs(found).max() + np.abs(guess).max() for found, guess in pairs]
        for block in self._integrators if aims else ():
            errors.append(self._inputs[block].mean(-1, keepdims=True))
            sizes.append(np.abs(self._inputs[block]).max())
        for variable, block in self._controls.machines if aims > 1 else ():
            needed = self._constants[self._eq.slot[variable]]
            errors.append(self._outputs[block.output][..., :1] - needed)
            sizes.append(abs(needed))
        if any(error.ndim > unknowns.ndim for error in errors):
            raise by_point.NotByPoint
        rows = [np.broadcast_to(e, (*unknowns.shape[:-1], e.shape[-1])) for e in errors]
        return np.concatenate(rows, -1), np.repeat(sizes, [row.shape[-1] for row in rows])

    def _newton(self, unknowns: Floats, aims: int) -> Floats | None:
        """Return None if that fails. An aim that no unknown bears on is let go."""
        loops = len(self._guessed) * self._count
        for _ in range(_ITERATIONS):
            errors, sizes = self._errors(unknowns, aims)
            if (np.abs(errors) <= _ROUNDING * sizes).all():
                return unknowns
            nudges = _NUDGE * np.maximum(np.abs(unknowns), _LEAST_SIZE)
            nudges[:loops] = _NUDGE * np.maximum(sizes[:loops], _LEAST_SIZE)
            moved, sizes = self._errors(unknowns + np.diag(nudges), aims)
            slopes = np.where(np.abs(moved - errors) > _ROUNDING * sizes, moved - errors, 0.0).T
            scales = np.abs(slopes).max(axis=1)
            counts = (scales > 0) | (np.arange(len(errors)) < loops)
            if (np.abs(errors) <= _SOLVED * sizes + 1e-14)[counts].all():
                return unknowns
            weights = counts / np.where(scales > 0, scales, 1.0)
            move = nudges * np.linalg.lstsq(slopes * weights[:, None], -errors * weights, 1e-9)[0]
            for _ in range(_HALVINGS):
                left = self._errors(unknowns + move, aims)[0]
                if np.linalg.norm(left * weights) < np.linalg.norm(errors * weights):
                    break
                move /= 2
            else:
                return None
            unknowns = unknowns + move
        return None

    def solved(self) -> Start:
        zero = np.zeros(len(self._guessed) * self._count + len(self._integrators))
        found: Floats | None = zero
        is_held = self._integrators and (self._guessed or self._controls.machines)
        for aims in (2, 1, 0) if is_held else (0,) if self._guessed else ():
            # A limit would hide which way to go, so the first search has none.
            self._is_limited = False
            free = self._newton(zero, aims)
            self._is_limited = True
            if (found := self._newton(zero if free is None else free, aims)) is not None:
                break
        self._pass(zero if found is None else found)
        blocks = BlockStart(
            {block.output: self._values(block) for block in self._blocks},
            {b.output: self._history(b) for b in self._blocks if b.delay or b.window},
            self._period,
            [block.output for block in self._guessed] if found is None else [],
        )
        return replace(self._start, phasors=self._with_sources(), blocks=blocks)

    def _values(self, block: Block) -> Floats:
        """Return its output and its states at time zero."""
        output = self._outputs[block.output][..., 0]
        if not block.order:
            return np.asarray(output[..., None])
        (first, spectrum), (direct, a, b) = self._firsts[block], block.state_form()
        given, held = self._samples(spectrum)[..., 0], self._samples(first)[..., 0]
        if not block.window:
            # With no level of its own, an integrator that is filling begins empty.
            fills = np.abs(spectrum[..., 0]) > _SOLVED * np.abs(spectrum).max(-1)
            is_empty = (block in self._integrators) & fills & (first[..., 0] == 0)
            free = np.where(is_empty, 0.0, held) + direct * given
            output = np.clip(free, *block.limits)
            is_stopped = not direct or block in self._integrators
            shift = (output if is_stopped else free) - direct * given - held
            first = first + np.multiply.outer(shift, self._omegas == 0) * self._count
        states = [first]
        for k in range(block.order - 1):
            states.append(self._s * states[-1] + a[k] * first - b[k] * spectrum)
        parts = [output, *(self._samples(state)[..., 0] for state in states)]
        return np.stack(np.broadcast_arrays(*parts), -1)

    def _history(self, block: Block) -> tuple[Any, Any]:
        """Return the harmonics of what it delays, and how fast that rises."""
        if not block.window:
            return self._spectrum(self._inputs[block]) / self._count, np.zeros(1)
        return self._firsts[block][0] / self._count, self._inputs[block].mean(-1, keepdims=True)

    def _with_sources(self) -> dict[float, Phasors]:
        phasors, driven = dict(self._start.phasors), np.array(self._driven) / self._count
        sizes = np.abs(driven).max(axis=-1, keepdims=True, initial=0.0)
        for k in np.flatnonzero((np.abs(driven) > _SOLVED * sizes).any(axis=0)).tolist():
            own = np.where(np.abs(driven[:, k]) > _SOLVED * sizes[:, 0], driven[:, k], 0)
            added = 1j * (1 + (k > 0)) * own @ self._responses[k]
            if k == 0:
                known = np.where(np.arange(self._eq.size) < self._eq.drops, 0, added)
                refuse_growth(self._eq, added, self._system(0).faster().solve(known[None])[0])
            frequency = next((f for f, n in self._turns.items() if n == k), k / self._period)
            phasors[frequency] = phasors.get(frequency, 0) + added
        return phasors


def _is_of_time_alone(node: Node) -> bool:
    leaves = [one for one in nodes_of(node) if not isinstance(one, Term)]
    return bool(leaves) and all(isinstance(one, Time) for one in leaves)


def _over(node: Expression, times: Floats, known: dict[Node, Any]) -> Any:
    """Return the values of what depends on time alone. The last instant is zero."""
    if not isinstance(node, Term):
        return times if isinstance(node, Time) else by_point.table([node])
    if node not in known:
        operands = [_over(one, times, known) for one in node.operands]
        is_start = node.operation == operations.START
        known[node] = operands[0][..., -1:] if is_start else ON_ARRAYS[node.operation](*operands)
    return known[node]
