"""Finds the EMFs at which machines and inverters meet their set points, by Newton's method.

Each iteration solves the network's own sparse equations, bordered by two conditions for each
of them, so the work follows the size of the network.
"""

import cmath
import copy
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.circuit import Cage, Converter, Infeed
from emt.compiled import Floats
from emt.solver.phasor import Phasors, PhasorSystem
from emt.solver.problems import Cause, SolverError
from emt.solver.sparse import Entries, factored, stack
from emt.solver.terminals import Terminals

_CONNECTED = 1e-9  # per unit, as are the next five
_LIVE, _SUPPLIED = 0.02, 0.5
_ISLAND_POWER_TOLERANCE = 1e-3
_MET, _EXACT = 1e-9, 1e-13
_ABSURD = 1e9  # an EMF that could overflow
_NUDGE = 1e-6  # of a voltage, for a slope
_MOST_ITERATIONS = 100
_STRIDES = 0.5 ** np.arange(8)
# While the mismatch falls to this share, the slopes need no renewing. In a large network, that
# costs as much as dozens of iterations.
_QUICK, _QUICK_IF_LARGE, _LARGE = 0.05, 0.5, 5000


def _probe(count: int) -> Phasors:
    """Return EMFs with nothing in common, which show what is joined and what cannot move."""
    numbers = np.arange(count)
    return np.asarray((1 + np.sqrt(numbers + 2) % 1) * np.exp(1j * numbers**2))


def _live_followers(system: PhasorSystem) -> list[Infeed[Cage | Converter]]:
    """List the motors and inverters that a source or a machine gives a voltage."""
    eq, followers = system.equations, system.equations.circuit.followers
    if not followers:
        return []
    machines, terminals = Terminals(eq, eq.circuit.machines), Terminals(eq, followers)
    probe, sources = _probe(machines.count), system.sources()
    # Several machines' voltages may happen to cancel at a bus, but hardly twice.
    known = [sources, *(machines.with_emfs(0 * sources, emfs) for emfs in (probe, probe.conj()))]

    def voltages(network: PhasorSystem) -> Floats:
        solutions = network.solve(np.array(known))
        return np.asarray(np.abs([terminals.read(values)[0] for values in solutions]).max(axis=0))

    loaded = voltages(system)
    is_live = loaded > _LIVE
    if (~is_live & (loaded > _CONNECTED)).any():  # one that is far too large shorts its own supply
        is_live |= voltages(system.unloaded()) > _SUPPLIED
    return list(compress(followers, is_live))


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
    ideal source holds already. The machines come first. Then each motor and inverter that is live
    has the power that goes with its voltage, or `shares` of that.
    """

    @np.errstate(all="ignore")
    def __init__(self, system: PhasorSystem, shares: Floats | float = 1.0) -> None:
        self.system, self.machines = system, system.equations.circuit.machines
        self.followers = _live_followers(system)
        self.terminals = Terminals(system.equations, [*self.machines, *self.followers])
        self._shares = shares * np.ones(len(self.followers))
        self._emfs: Phasors | None = None
        self._last_inverse: Callable[[Floats], Phasors] | None = None
        count = self.terminals.count
        self.own, self.probe = np.arange(count), _probe(count)
        self.target, self.asked = np.ones(count, complex), np.zeros((2, count))
        for k, rotor in enumerate(machine.data for machine in self.machines):
            point = rotor.setpoint
            self.target[k] = cmath.rect(point.voltage / rotor.voltage, point.angle)
            self.asked[:, k] = np.array([point.power, point.reactive], float) / rotor.rating
        self.level = np.abs(self.target)
        unexcited, probed = self._probed
        self.holds = np.array([self._references(unexcited), np.isnan(self.asked[1])])
        self.pinned = self.holds & (np.abs(probed.voltage - unexcited.voltage) < _CONNECTED)
        volts = probed.voltage * self.terminals.bases
        self.leaders = np.tile(self.own, (2, 1))
        if own := len(self.machines):
            same_bus = np.abs(volts[:own, None] - volts[:own]) <= _CONNECTED * np.abs(volts).max()
            self.leaders[:, :own] = (same_bus & self.holds[:, None, :own]).argmax(axis=2)
        self.follows = self.holds & (self.leaders != self.own) & ~self.pinned
        self.leads = self.holds & ~self.follows & ~self.pinned

    def again(self, system: PhasorSystem) -> "LoadFlow":
        """Return the load flow of nearly the same system, which goes on from this solved one."""
        other = copy.copy(self)
        other.system = system
        del other._probed  # noqa: SLF001
        return other

    def solve(self) -> Phasors:
        if not len(self.own):
            return self.system.driven()
        point, is_met = self.attempt()
        if not is_met:
            raise self._refusal(point)
        self._emfs = point.emfs
        for machine, asked, got in zip(
            self.machines, self.asked[0], point.power.real, strict=False
        ):
            if abs(asked - got) > _ISLAND_POWER_TOLERANCE:
                raise SolverError(Cause.ISLAND_POWER, machine.emfs, got * machine.data.rating)
        return point.values

    @np.errstate(all="ignore")  # a point that cannot be reached is refused by name
    def attempt(self) -> tuple[_Point, bool]:
        """Return the best point that is found, and whether all is met and within its limits."""
        if len(self.own) == 1 and self.leads.all():
            point = self._holding_voltage()
        else:
            point = self._settle(self._flat() if self._emfs is None else self._at(self._emfs))
        is_met = np.abs(self._mismatch(point)).max() < _MET
        return point, bool(is_met and all(loading <= 1 + _MET for loading in self._loadings(point)))

    def _of_followers(self, voltage: Phasors) -> Iterator[tuple[Cage | Converter, float, float]]:
        """Yield each one's data, the size of its voltage, and its share."""
        sizes = np.nan_to_num(np.abs(voltage[len(self.machines) :])).clip(_CONNECTED, 1e3).tolist()
        data = (follower.data for follower in self.followers)
        return zip(data, sizes, self._shares.tolist(), strict=True)

    def _loadings(self, point: _Point) -> list[float]:
        return [data.loading(*rest) for data, *rest in self._of_followers(point.voltage)]

    def _wanted(self, voltage: Phasors) -> Floats:
        """Return the active and the reactive powers that are asked for at these voltages."""
        if not self.followers:
            return self.asked
        asked, warp = self.asked.copy(), self.system.warp
        powers = np.array(
            [data.output(v, share, warp) for data, v, share in self._of_followers(voltage)]
        )
        asked[:, len(self.machines) :] = powers.real, powers.imag
        return asked

    @np.errstate(all="ignore")
    def _refusal(self, point: _Point) -> SolverError:
        """Blame the follower that is most loaded, or else all of them, or else a machine."""
        if self.followers:
            loadings = self._loadings(point)
            worst = np.arange(len(loadings)) == np.argmax(loadings)
            for cause, blamed in ((Cause.OVERLOADED, worst), (Cause.COLLAPSE, worst | True)):
                if (share := self._highest_share(blamed)) is not None:
                    emfs = (follower.emfs[0] for follower in compress(self.followers, blamed))
                    return SolverError(cause, emfs, share)
        mismatch = np.abs(self._mismatch(point)).max(axis=0)[: len(self.machines)]
        culprit = self.machines[int(mismatch.argmax())] if self.machines else self.followers[0]
        return SolverError(Cause.UNREACHABLE, culprit.emfs)

    def _highest_share(self, blamed: NDArray[np.bool_]) -> float | None:
        """Return how much of their power these followers can have, or None if not even none."""

        def is_met(share: float) -> bool:
            return LoadFlow(self.system, np.where(blamed, share, 1.0)).attempt()[1]

        if not is_met(0.0):
            return None
        low, high = 0.0, 1.0
        while high - low > max(2e-3 * high, 1e-12):
            middle = (low + high) / 2
            low, high = (middle, high) if is_met(middle) else (low, middle)
        return low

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
        sizes = self.level.astype(complex)
        powers = self._wanted(sizes)
        for k, follower in enumerate(self.followers, len(self.machines)):
            sizes[k] += follower.data.impedance * complex(powers[0, k], -powers[1, k])
        return self._at(sizes * np.exp(1j * angles))

    def _settle(self, point: _Point) -> _Point:
        """Iterate until nothing is gained.

        Steps in angle and size reach further than straight ones, but an inverter's EMF may be zero.
        """
        infeeds = [*self.machines, *self.followers]
        is_straight = np.array([isinstance(infeed.data, Converter) for infeed in infeeds])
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
            change = -inverse(wrong)
            for stride in _STRIDES if is_fresh and size > _MET else _STRIDES[:1]:
                turned = point.emfs * np.exp(stride * change / point.emfs)
                emfs = np.where(is_straight, point.emfs + stride * change, turned)
                trial = self._at(emfs) if np.abs(emfs).max() < _ABSURD else point
                if np.linalg.norm(left := self._conditions(trial)) < size:
                    point, wrong = trial, left
                    break
            if not np.linalg.norm(wrong) < quick * size:
                if size < _MET or (is_fresh and point is not trial):
                    break
                inverse = None
        return point

    def _mismatch(self, point: _Point) -> Floats:
        held = [np.angle(point.voltage / self.target), np.abs(point.voltage) - self.level]
        return np.where(
            self.holds,
            held,
            np.array([point.power.real, point.power.imag]) - self._wanted(point.voltage),
        )

    def _conditions(self, point: _Point) -> Floats:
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
        if self.followers:
            growth = (self._wanted(voltage * (1 + _NUDGE)) - self._wanted(voltage)) / _NUDGE
            by_voltage -= np.nan_to_num(growth) / voltage
        follower, leader = rows[self.follows], self.leaders[self.follows]
        return stack(
            (rows.ravel(), own.ravel(), np.where(self.leads, held, by_voltage).ravel()),
            (rows.ravel(), count + own.ravel(), (by_current * ~self.leads).ravel()),
            (follower, leader, -by_voltage[follower // count, leader]),
            (follower, count + leader, -by_current[follower // count, leader]),
        )

    def _inverse(self, slopes: Entries, system: PhasorSystem) -> Callable[[Floats], Phasors]:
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

        def changes(wanted: Floats) -> Any:
            solution = solve(np.concatenate([np.zeros(2 * unknowns), wanted.ravel()]))
            return solution[2 * unknowns :].view(complex)

        return changes

    def _on_unknowns(self, matrix: Entries) -> Entries:
        """Keep the network's unknowns, and put each machine's EMF behind them."""
        eq = self.system.equations
        first = np.arange(eq.size) < eq.drops
        factors = self.terminals.with_emfs(first.astype(complex), np.ones(len(self.own), complex))
        rows, columns, weights = matrix.select(factors[matrix.columns] != 0)
        places = np.arange(eq.size)
        places[self.terminals.emf_slots] = places[self.terminals.emf_slots + 1] = (
            eq.drops + self.own
        )
        return Entries(rows, places[columns], weights * factors[columns])
