"""Finds the EMFs at which the machines meet their set points, by Newton's method.

Each iteration solves the network's own sparse equations, bordered by two conditions for each
machine, so the work follows the size of the network.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.solver.equations import Equations
from emt.solver.phasor import Phasors, PhasorSystem
from emt.solver.problems import Cause, SolverError
from emt.solver.sparse import Entries, factored, stack

_CONNECTED = 1e-9  # per unit, as are the next three
_ISLAND_POWER_TOLERANCE = 1e-3
_MET, _EXACT = 1e-9, 1e-13
_MOST_ITERATIONS = 100
_STRIDES = 0.5 ** np.arange(8)
# While the mismatch falls to this share, the slopes need no renewing. In a large network, that
# costs as much as dozens of iterations.
_QUICK, _QUICK_IF_LARGE, _LARGE = 0.05, 0.5, 5000


class Terminals:
    """Reads the machines' positive-sequence values from a vector of values, in per unit."""

    def __init__(self, eq: Equations) -> None:
        machines = eq.circuit.machines
        self.count = len(machines)
        self.bases = np.array([machine.rotor.voltage for machine in machines])
        self.ratings = np.array([machine.rotor.rating for machine in machines])
        self.emf_slots = eq.emfs + 2 * np.arange(self.count)
        forms = [form for machine in machines for form in machine.terminals]
        forms += [{branch.current: 1.0} for machine in machines for branch in machine.stator]
        rows, columns, weights = eq.entries(forms)
        scales = np.concatenate([1 / self.bases, self.bases / self.ratings])[rows // 2]
        #: The voltages' rows, and then the currents'.
        self.matrix = Entries(rows // 2, columns, weights * scales * 1j ** (rows % 2) / 2)

    def read(self, values: Phasors) -> Phasors:
        """Return the voltages and the currents."""
        return self.matrix.times(values, 2 * self.count).reshape(2, -1)

    def emfs(self, values: Phasors) -> Phasors:
        return np.asarray(
            (values[self.emf_slots] + 1j * values[self.emf_slots + 1]) / 2 / self.bases
        )

    def with_emfs(self, values: Phasors, added: Phasors) -> Phasors:
        values = values.copy()
        values[self.emf_slots] += added * self.bases
        values[self.emf_slots + 1] -= 1j * added * self.bases
        return values


def behind_subtransient(equations: Equations, before: Phasors) -> Phasors:
    """Move the machines' EMFs from behind their mean reactance to behind the d-axis one."""
    terminals = Terminals(equations)
    saliencies = np.array([machine.rotor.saliency for machine in equations.circuit.machines])
    return terminals.with_emfs(before, 1j * saliencies * terminals.read(before)[1])


class _Point(NamedTuple):
    emfs: Phasors
    values: Phasors
    voltage: Phasors
    current: Phasors

    @property
    def power(self) -> Phasors:
        return self.voltage * self.current.conj()


class LoadFlow:
    """Each machine holds its angle or its power, and its voltage or its reactive power.

    Arrays of conditions have those two rows. Where set points leave something open, machines
    that hold the same thing at one bus share by their ratings, and deliver nothing for what an
    ideal source holds already.
    """

    @np.errstate(all="ignore")
    def __init__(self, system: PhasorSystem) -> None:
        self.system, self.terminals = system, Terminals(system.equations)
        self._emfs: Phasors | None = None
        self._last_inverse: Callable[[NDArray[np.float64]], Phasors] | None = None
        self.machines = system.equations.circuit.machines
        points, ratings = [m.rotor.setpoint for m in self.machines], self.terminals.ratings
        self.level = np.array([point.voltage for point in points]) / self.terminals.bases
        self.target = self.level * np.exp(1j * np.array([point.angle for point in points]))
        self.asked = (
            np.array([(point.power, point.reactive) for point in points], float).T / ratings
        )
        self.own = np.arange(len(points))
        # EMFs with nothing in common show which terminals are one, and which cannot move.
        self.probe = (1 + np.sqrt(self.own + 2) % 1) * np.exp(1j * self.own**2)
        unexcited, probed = self._probed
        self.holds = np.array([self._references(unexcited), np.isnan(self.asked[1])])
        self.pinned = self.holds & (np.abs(probed.voltage - unexcited.voltage) < _CONNECTED)
        volts = probed.voltage * self.terminals.bases
        same_bus = np.abs(volts[:, None] - volts) <= _CONNECTED * np.abs(volts).max()
        self.leaders = (same_bus & self.holds[:, None]).argmax(axis=2)
        self.follows = self.holds & (self.leaders != self.own) & ~self.pinned
        self.leads = self.holds & ~self.follows & ~self.pinned

    def again(self, system: PhasorSystem) -> "LoadFlow":
        """Return the load flow of nearly the same system, which goes on from this solved one."""
        other = copy.copy(self)
        other.system = system
        del other._probed  # noqa: SLF001
        return other

    @np.errstate(all="ignore")  # a point that cannot be reached is refused by name
    def solve(self) -> Phasors:
        if len(self.own) == 1 and self.leads.all():
            point = self._holding_voltage()
        else:
            point = self._settle(self._flat() if self._emfs is None else self._at(self._emfs))
        self._emfs = point.emfs
        mismatch = np.abs(self._mismatch(point)).max(axis=0)
        if not mismatch.max() < _MET:
            raise SolverError(Cause.UNREACHABLE, self.machines[int(mismatch.argmax())].emfs)
        for machine, asked, got in zip(self.machines, self.asked[0], point.power.real, strict=True):
            if abs(asked - got) > _ISLAND_POWER_TOLERANCE:
                raise SolverError(Cause.ISLAND_POWER, machine.emfs, got * machine.rotor.rating)
        return point.values

    def _at(
        self, emfs: Phasors, sources: float = 1.0, system: PhasorSystem | None = None
    ) -> _Point:
        known = self.terminals.with_emfs(sources * self.system.sources(), emfs)
        values = (system or self.system).solve(known[None])[0]
        return _Point(emfs, values, *self.terminals.read(values))

    def _references(self, unexcited: _Point) -> NDArray[np.bool_]:
        """In an island with no source and no reference, the first machine must hold the angle."""
        holds_angle = np.isnan(self.asked[0])
        tied = holds_angle | (np.abs(unexcited.current) > _CONNECTED)
        while not tied.all():
            felt = np.abs(self._at(self.probe * tied, sources=0).current) > _CONNECTED
            if not (felt & ~tied).any():
                holds_angle[tied.argmin()] = felt[tied.argmin()] = True
            tied |= felt
        return np.asarray(holds_angle)

    def _holding_voltage(self) -> _Point:
        """A single machine's voltage is linear in its EMF."""
        unexcited, probed = self._probed
        share = (self.target - unexcited.voltage) / (probed.voltage - unexcited.voltage)
        return _Point(*(a + share * (b - a) for a, b in zip(unexcited, probed, strict=True)))

    @cached_property
    def _probed(self) -> tuple[_Point, _Point]:
        return self._at(0 * self.probe), self._at(self.probe)

    def _flat(self) -> _Point:
        """Start with the angles that the sources and the transformers' phase shifts alone give.

        Those are the angles of idle machines in a network of resistances. In the true one, they
        would wind round with the load, and lead to an operating point that is not stable.
        """
        leads, count, angles = self.leads[0], len(self.own), np.angle(self.target)
        if not leads.all():
            system = self.system.resistive()
            with suppress(SolverError):
                point = self._at(self.target * leads, system=system)
                wrong = np.where(leads, point.voltage - self.target, point.current)
                held = np.tile(np.where(leads, self.own, count + self.own), 2)
                parts = Entries(np.arange(2 * count), held, np.repeat([1, -1j], count))
                change = self._inverse(parts, system)(np.array([wrong.real, wrong.imag]))
                angles = np.where(leads, angles, np.angle(point.emfs - change))
        return self._at(self.level * np.exp(1j * angles))

    def _settle(self, point: _Point) -> _Point:
        """Iterate until nothing is gained. Steps in angle and size reach further than straight."""
        inverse, wrong = self._last_inverse, self._conditions(point)
        quick = _QUICK_IF_LARGE if self.system.equations.drops > _LARGE else _QUICK
        for _ in range(_MOST_ITERATIONS):
            size, is_fresh = np.linalg.norm(wrong), inverse is None
            if not np.abs(wrong).max() > _EXACT:
                break
            try:
                if inverse is None:
                    self._last_inverse = None  # there may be no room for both
                    self._last_inverse = inverse = self._inverse(self._slopes(point), self.system)
            except SolverError:
                break
            change = -inverse(wrong) / point.emfs
            for stride in _STRIDES if is_fresh and size > _MET else _STRIDES[:1]:
                trial = self._at(point.emfs * np.exp(stride * change))
                if np.linalg.norm(left := self._conditions(trial)) < size:
                    point, wrong = trial, left
                    break
            if not np.linalg.norm(wrong) < quick * size:
                if size < _MET or (is_fresh and point is not trial):
                    break
                inverse = None
        return point

    def _mismatch(self, point: _Point) -> NDArray[np.float64]:
        held = [np.angle(point.voltage / self.target), np.abs(point.voltage) - self.level]
        return np.where(
            self.holds, held, np.array([point.power.real, point.power.imag]) - self.asked
        )

    def _conditions(self, point: _Point) -> NDArray[np.float64]:
        shares = np.array([point.power.real, point.power.imag])
        shares -= self.follows * np.take_along_axis(shares, self.leaders, axis=1)
        return np.where(self.follows | self.pinned, shares, self._mismatch(point))

    def _slopes(self, point: _Point) -> Entries:
        """Each condition changes by the real part of these times the voltages' and currents'."""
        voltage, current, count = point.voltage, point.current, len(self.own)
        rows, own = np.arange(2 * count).reshape(2, -1), np.array([self.own] * 2)
        by_voltage = np.array([[1], [-1j]]) * current.conj()
        by_current = np.array([[1], [1j]]) * voltage.conj()
        held = np.array([-1j / voltage, voltage.conj() / np.abs(voltage)])
        follower, leader = rows[self.follows], self.leaders[self.follows]
        return stack(
            (rows.ravel(), own.ravel(), np.where(self.leads, held, by_voltage).ravel()),
            (rows.ravel(), count + own.ravel(), (by_current * ~self.leads).ravel()),
            (follower, leader, -by_voltage[follower // count, leader]),
            (follower, count + leader, -by_current[follower // count, leader]),
        )

    def _inverse(
        self, slopes: Entries, system: PhasorSystem
    ) -> Callable[[NDArray[np.float64]], Phasors]:
        """Return what finds the changes of the EMFs that change the conditions by so much."""
        unknowns, count = self.system.equations.drops, len(self.own)
        network, conditions = map(
            self._on_unknowns, (system.switched(), slopes.after(self.terminals.matrix))
        )
        # Real and imaginary parts alternate.
        rows = [2 * network.rows, 2 * network.rows + 1, 2 * unknowns + conditions.rows]
        parts = zip(rows, (network, network, conditions), (1, -1j, 1), strict=True)
        matrix = stack(
            *(
                (row, 2 * entries.columns + half, (entries.weights * turn * 1j**half).real)
                for row, entries, turn in parts
                for half in range(2)
            )
        )
        solve = factored(matrix.select(matrix.weights != 0), 2 * (unknowns + count))

        def changes(wanted: NDArray[np.float64]) -> Any:
            solution = solve(np.concatenate([np.zeros(2 * unknowns), wanted.ravel()]))
            return solution[2 * unknowns :].view(complex)

        return changes

    def _on_unknowns(self, matrix: Entries) -> Entries:
        """Keep the network's unknowns, and put each machine's EMF behind them."""
        eq = self.system.equations
        first = np.arange(eq.size) < eq.drops
        factors = self.terminals.with_emfs(first.astype(complex), np.ones(len(self.own), complex))
        rows, columns, weights = matrix.select(factors[matrix.columns] != 0)
        places = np.where(columns < eq.drops, columns, eq.drops + (columns - eq.emfs) // 2)
        return Entries(rows, places, weights * factors[columns])
