"""The averaged, grid-following inverter: a current source, as an EMF behind a high resistance.

The EMF includes the measured voltage, so that resistance carries only what is not yet measured.
Its currents follow their rule through two lags; with one, it would feed a network's resonances.
"""

import math
from typing import Annotated

from emt.compiled import (
    Array,
    Complexes,
    Floats,
    Record,
    Records,
    entry,
    hook,
    inlined,
    kernel,
    record,
)
from emt.compiled.lanes import Complex
from emt.solver.kernels.bundles import Nonlinear, Solver
from emt.solver.kernels.followers import move_on, positive_sequence
from emt.solver.kernels.layout import States
from emt.solver.kernels.vectors import pair_at, set_pair, size_of

# Its slots, in complex numbers by sequence: its voltages, its currents, and those after the first
# of their two lags. Then their rates, by how much its current falls short, and 1 if it supports.
V1, V2, I1, I2, AIM1, AIM2, INVERTER_RATES = range(0, 14, 2)
SHORTFALL, SUPPORTING = 24, 26
INVERTER_STATES = States(27, {})

#: In per unit, but where a unit is given.
INVERTER = record(
    slots="i8",
    current="i8",
    drop="i8",
    emf="i8",
    base_voltage="f8",  # V
    per_ampere="f8",  # 1/A
    resistance="f8",
    sensing_rate="f8",  # 1/s
    rate="f8",  # 1/s
    catch_up=("f8", (2,)),  # the share by which the shortfall follows in a half and a whole step
    limit="f8",  # zero if it is off
    gain="f8",
    negative_gain="f8",
    deadband="f8",
    # At the start: the voltage's size and direction, its negative sequence, the current's parts
    reference="f8",
    direction="c16",
    unbalance="c16",
    active="f8",
    reactive="f8",
)

#: Below this voltage, its angle is less and less the grid's, and the first one takes its place.
LOW_VOLTAGE = 0.2
#: The most that its DC link can hold at the terminals.
HIGHEST_VOLTAGE = 1.3

_PHASES = (1 + 0j, complex(-0.5, math.sqrt(0.75)), complex(-0.5, -math.sqrt(0.75)))


class Inverters(Nonlinear):
    records: Annotated[Records, Array(INVERTER)]


@hook
def predict_inverters(inverters: Inverters, solver: Solver, time: float, carry: float) -> None:
    turn, span = positive_sequence(solver.network, time), (1 + carry) * solver.network.step / 2
    for k in range(len(inverters.records)):
        move_on(solver.values[inverters.records[k].slots :], INVERTER_RATES, span)
        _set_emf(inverters.records[k], turn, solver.values)


@hook
def correct_inverters(inverters: Inverters, solver: Solver, time: float, carry: float) -> None:
    turn = positive_sequence(solver.network, time)
    for k in range(len(inverters.records)):
        _correct(inverters.records[k], turn, solver.network.step / 2, carry, solver.values)


@inlined
def _both(state: Floats, first: int, turn: complex) -> Complex:
    """Return alpha + j beta of the two sequences that start at this slot."""
    return pair_at(state, first) * turn + (pair_at(state, first + 2) * turn).conjugate()


@inlined
def _within(value: complex, limit: float) -> complex:
    size = size_of(value)
    return value * (limit / size) if size > limit else value


@inlined
def _highest_phase(positive: complex, negative: complex) -> float:
    highest = 0.0
    for phase in _PHASES:
        highest = max(highest, size_of(positive + phase * negative))
    return highest


@inlined
def _set_emf(inverter: Record, turn: complex, values: Floats) -> None:
    state = values[inverter.slots :]
    measured, current = _both(state, V1, turn), _both(state, I1, turn)
    voltage = measured + inverter.resistance * pair_at(state, SHORTFALL)
    if size_of(voltage) > HIGHEST_VOLTAGE:  # it holds back the current that would raise that
        current -= (voltage - _within(voltage, HIGHEST_VOLTAGE)) * (1 / inverter.resistance)
        current = _within(current, inverter.limit)
    emf = measured + inverter.resistance * current
    set_pair(values, inverter.emf, emf * inverter.base_voltage)


@inlined
def _correct(inverter: Record, turn: complex, half: float, carry: float, values: Floats) -> None:
    state = values[inverter.slots :]
    volts = pair_at(values, inverter.emf) - pair_at(values, inverter.drop)
    unmeasured = volts * (1 / inverter.base_voltage) - _both(state, V1, turn)
    shortfall = _both(state, I1, turn) - pair_at(values, inverter.current) * inverter.per_ampere
    before = pair_at(state, SHORTFALL)
    set_pair(state, SHORTFALL, before + inverter.catch_up[int(carry)] * (shortfall - before))

    v1, v2 = pair_at(state, V1), pair_at(state, V2)
    state[SUPPORTING] = _supports(inverter, v1, v2, state[SUPPORTING] > 0.5)
    i1, i2 = _wanted(inverter, v1, v2, state[SUPPORTING], LOW_VOLTAGE)
    sensing = inverter.sensing_rate * turn.conjugate()
    rates = (
        sensing * unmeasured,
        sensing * unmeasured.conjugate(),
        inverter.rate * (pair_at(state, AIM1) - pair_at(state, I1)),
        inverter.rate * (pair_at(state, AIM2) - pair_at(state, I2)),
        inverter.rate * (i1 - pair_at(state, AIM1)),
        inverter.rate * (i2 - pair_at(state, AIM2)),
    )
    for k in range(len(rates)):
        change = half * (rates[k] - pair_at(state, INVERTER_RATES + 2 * k))
        set_pair(state, 2 * k, pair_at(state, 2 * k) + change)
        set_pair(state, INVERTER_RATES + 2 * k, rates[k])


@inlined
def _supports(inverter: Record, v1: complex, v2: complex, has_begun: bool) -> float:
    """It lets go far below the deadband, or its own success would switch it off and on."""
    change = max(abs(size_of(v1) - inverter.reference), size_of(v2 - inverter.unbalance))
    margin = 1 + has_begun * max(inverter.gain, inverter.negative_gain)
    return 1.0 if change * margin >= inverter.deadband else 0.0


@kernel
def _wanted(
    inverter: Record, v1: complex, v2: complex, support: float, low: float
) -> tuple[complex, complex]:
    """Return the currents of its rule. The reactive ones come first, and share any shortage."""
    size, limit = size_of(v1), inverter.limit
    guide = v1 + max(low - size, 0.0) * inverter.direction
    along = guide * (1 / max(size_of(guide), 1e-12))
    i1 = -1j * along * (inverter.reactive + support * inverter.gain * (inverter.reference - size))
    i2 = 1j * support * inverter.negative_gain * (v2 - inverter.unbalance)
    highest = _highest_phase(i1, i2)
    if highest > limit:
        i1, i2 = i1 * (limit / highest), i2 * (limit / highest)
    along *= math.copysign(1.0, inverter.active)
    active = abs(inverter.active)
    for phase in _PHASES:
        seen = (i1 + phase * i2) * along.conjugate()
        active = min(active, math.sqrt(max(limit**2 - seen.imag**2, 0.0)) - seen.real)
    return i1 + active * along, i2


@entry
def follow_rules(inverters: Records, phasors: Complexes, supporting: Floats, low: float) -> None:
    """Put each one's currents in place of its voltages, by sequence and inverter."""
    for k in range(len(inverters)):
        v1, v2 = phasors[0, k], phasors[1, k]
        supporting[k] = _supports(inverters[k], v1, v2, supporting[k] > 0.5)
        phasors[0, k], phasors[1, k] = _wanted(inverters[k], v1, v2, supporting[k], low)
