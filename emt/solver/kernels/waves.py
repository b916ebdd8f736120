"""Travelling waves: what leaves one end now is the other end's history term later."""

from typing import Annotated

from emt.compiled import Array, Floats, Record, Records, Table, hook, inlined, record, vectorised
from emt.solver.kernels.bundles import Nonlinear, Solver
from emt.solver.kernels.layout import CONDUCTANCE

WAVE = record(
    branch="i8",  # of the first end; the second follows
    whole="i8",  # steps of delay
    part="f8",
    transmission="f8",
    start="i8",  # of its ring in the memory
)

#: A wave that depends on frequency. Its lags are those of the admittance, then of the propagation.
WIDE_WAVE = record(
    branch="i8",
    whole="i8",
    part="f8",
    start="i8",
    weights="i8",  # where those of its lags begin
    states="i8",  # where those of its first end begin; the second's follow
    near="i8",  # how many lags its admittance has...
    lags="i8",  # ...and how many there are in all
    direct="f8",  # S: the admittance's constant, and the leak
    near_last="f8",  # the sums of each one's weights of the last input
    far_last="f8",
    far_instant="f8",
)
# After the lags' outputs, an end's states are: their two last inputs, and the history terms of the
# last sample and of the next
LAST_VOLTAGE, LAST_ARRIVAL, HISTORY, NEXT_HISTORY, END_STATES = range(5)


class Waves(Nonlinear):
    lines: Annotated[Records, Array(WAVE)]
    memory: Table  # A, by place in a ring and end: the history term that is on its way
    wide: Annotated[Records, Array(WIDE_WAVE)]
    weights: Table  # the three rows of `Rational.recursion`
    states: Floats  # the same memory, flattened; they lie behind the rings


@hook
def send(waves: Waves, solver: Solver) -> None:
    network, sample, values = solver.network, solver.cursor.sample, solver.values
    currents = values[network.currents :]
    drops = values[network.drops :]
    for k in range(len(waves.lines)):
        line = waves.lines[k]
        conductance, passing = network.coefficients[CONDUCTANCE, line.branch], line.transmission
        first = conductance * drops[line.branch] + passing * currents[line.branch]
        second = conductance * drops[line.branch + 1] + passing * currents[line.branch + 1]
        place = line.start + sample % (line.whole + 2)
        waves.memory[place, 0] = -((1 + passing) * second + (1 - passing) * first) / 2
        waves.memory[place, 1] = -((1 + passing) * first + (1 - passing) * second) / 2
    for k in range(len(waves.wide)):
        _send_wide(waves.wide[k], waves, sample, drops, currents)


@inlined
def _send_wide(line: Record, waves: Waves, sample: int, drops: Floats, currents: Floats) -> None:
    """Take a sample into both convolutions, and find the history terms of the next."""
    ring, size, near, lags = waves.memory[line.start :], line.whole + 2, line.near, line.lags
    place = sample % size
    for end in range(2):
        states, voltage = (
            waves.states[line.states + end * (lags + END_STATES) :],
            drops[line.branch + end],
        )
        total, kept = _convolve(
            waves.weights, line.weights, states[:near], voltage, states[lags + LAST_VOLTAGE]
        )
        ring[place, end] = total + line.direct * voltage + currents[line.branch + end]
        states[lags + LAST_VOLTAGE], states[lags + HISTORY] = voltage, states[lags + NEXT_HISTORY]
        states[lags + NEXT_HISTORY] = kept + line.near_last * voltage
    oldest = place + 1 if place + 1 < size else 0
    middle = oldest + 1 if oldest + 1 < size else 0
    newest = middle + 1 if middle + 1 < size else 0
    for end in range(2):
        states = waves.states[line.states + end * (lags + END_STATES) :]
        now = (1 - line.part) * ring[middle, 1 - end] + line.part * ring[oldest, 1 - end]
        then = (1 - line.part) * ring[newest, 1 - end] + line.part * ring[middle, 1 - end]
        _, kept = _convolve(
            waves.weights, line.weights + near, states[near:lags], now, states[lags + LAST_ARRIVAL]
        )
        states[lags + LAST_ARRIVAL] = now
        states[lags + NEXT_HISTORY] -= kept + line.far_last * now + line.far_instant * then


@vectorised
def _convolve(
    weights: Floats, first: int, outputs: Floats, newest: float, last: float
) -> tuple[float, float]:
    """Move lags on by a step. Return their sum, and what of it the next step will keep."""
    of_own, of_newest, of_last = weights[0][first:], weights[1][first:], weights[2][first:]
    total = kept = 0.0
    for k in range(len(outputs)):
        outputs[k] = output = of_own[k] * outputs[k] + of_newest[k] * newest + of_last[k] * last
        total += output
        kept += of_own[k] * output
    return total, kept


@hook
def receive(waves: Waves, solver: Solver, time: float, carry: float) -> None:
    """Set the history terms for this time, on the line from the last sample to the next."""
    sample, histories = solver.cursor.sample, solver.values[solver.network.histories :]
    ahead = 1.0 if carry else time / solver.network.step - sample
    for k in range(len(waves.lines)):
        line = waves.lines[k]
        size = line.whole + 2
        # In a ring of this size, the places after the newest hold the oldest samples.
        oldest = (sample + 1) % size
        middle = oldest + 1 if oldest + 1 < size else 0
        newest = middle + 1 if middle + 1 < size else 0
        ring = waves.memory[line.start :]
        for end in range(2):
            now = (1 - line.part) * ring[middle, end] + line.part * ring[oldest, end]
            then = (1 - line.part) * ring[newest, end] + line.part * ring[middle, end]
            histories[line.branch + end] = now + ahead * (then - now)
    for k in range(len(waves.wide)):
        line = waves.wide[k]
        for end in range(2):
            states = waves.states[line.states + end * (line.lags + END_STATES) + line.lags :]
            now, then = states[HISTORY], states[NEXT_HISTORY]
            histories[line.branch + end] = now + ahead * (then - now)
