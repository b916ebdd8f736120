"""The factors of the switch states that have been met, in arrays that the kernels can search."""

import numpy as np
from numpy.typing import NDArray

from emt.solver import bounds, fast
from emt.solver.companion import Companion
from emt.solver.factors import factorise
from emt.solver.kernels.bundles import Bank, Factors, Ports
from emt.solver.kernels.layout import ARCING, FEW_PORTS, SHELF, TERM, Floats

_FIRST_STATES, _MOST_STATES = 4, 512
_MOST_BYTES = 64 * 2**20
# Lone machines are probed in this many groups. What the others of a group add to a machine's
# own admittance can only slow the iteration down.
_PROBES = 16
_CACHE_LINE = 8  # numbers


class BankKeeper:
    """Fills a bank on request, and empties it when it has outgrown its bounds.

    Beside its factors, a state has the admittances that its active ports see. If it has no such
    ports and there are `fast_probes`, it has the fast path's tables for those instead.
    """

    def __init__(
        self, companion: Companion, fast_probes: Floats | None, ports: Ports | None, is_dense: bool
    ) -> None:
        self._companion, self._fast_probes, self._ports = companion, fast_probes, ports
        self._is_dense, self._bounded = is_dense, (0, 0)
        self._used_terms = self._used_numbers = 0
        self.bank = Bank(
            used=0,
            states=np.empty((_MOST_STATES, len(companion.equations.circuit.switches)), np.uint8),
            shelves=np.empty(_MOST_STATES, SHELF),
            terms=np.empty(0, TERM),
            tables=np.empty(0),
            fast_slots=companion.state_slots,
        )

    def bound(self, signals: int, steps: int) -> None:
        """From now on, add bounds on the first probes to the fast path's tables."""
        if self._bounded != (signals, steps) and self._fast_probes is not None:
            self._bounded, self.bank = (signals, steps), self.bank._replace(used=0)

    def take_room(self, other: "BankKeeper") -> None:
        """Take over another's arrays, which empties both. Fresh memory costs more than filling."""
        self.bank = self.bank._replace(used=0, terms=other.bank.terms, tables=other.bank.tables)
        other.bank = other.bank._replace(used=0, terms=np.empty(0, TERM), tables=np.empty(0))

    def add(self, states: NDArray[np.uint8]) -> None:
        eq = self._companion.equations
        factors = factorise(self._companion.matrix, eq.currents, eq.switching(states.tobytes()))
        used_bytes = self._used_terms * TERM.itemsize + self._used_numbers * 8
        count = self.bank.used
        if count in (0, _MOST_STATES) or (used_bytes > _MOST_BYTES and count >= _FIRST_STATES):
            count = self._used_terms = self._used_numbers = 0
        places, first = self._store(factors), self._used_numbers
        if self._fast_probes is not None and not (states == ARCING).any():
            tables = True, -1, *self._store_fast_tables(factors, self._fast_probes)
        else:
            if self._ports is not None:
                admittances = self._admittances(factors, states, self._ports)
                self._room(len(admittances))[:] = admittances
            tables = False, self._store_dense_table(factors, states), 0, 0, 0
        impedances = self._used_numbers
        if limiters := len(eq.circuit.limiters):  # the kernels fill in what they come to need
            self._room(limiters**2)[:: limiters + 1] = np.nan
        self.bank.states[count], self.bank.shelves[count] = (
            states,
            (*places, first, impedances, *tables),
        )
        self.bank = self.bank._replace(used=count + 1)

    def _store(self, factors: Factors) -> tuple[int, int, int]:
        start, terms = self._used_terms, self.bank.terms
        middle = start + len(factors.elimination)
        end = self._used_terms = middle + len(factors.placement)
        if end > len(terms):
            terms = np.empty(2 * end if start else _FIRST_STATES * end, TERM)
            terms[:start] = self.bank.terms[:start]
            self.bank = self.bank._replace(terms=terms)
        terms[start:middle], terms[middle:end] = factors
        return start, middle, end

    def _room(self, size: int) -> Floats:
        """Return the next free part of the tables, which starts on a cache line."""
        first, tables = self._used_numbers, self.bank.tables
        self._used_numbers += size + -size % _CACHE_LINE
        if first + size > len(tables):
            tables = fast.aligned((2 if first else _FIRST_STATES) * self._used_numbers)
            tables[:first] = self.bank.tables[:first]
            self.bank = self.bank._replace(tables=tables)
        return tables[first : first + size]

    def _store_fast_tables(self, factors: Factors, probes: Floats) -> tuple[int, int, int]:
        """Return where the bound lies, how many groups of modes it has, and how many are signed."""
        slots, (signals, steps) = self.bank.fast_slots, self._bounded
        responses = self._companion.responses(factors, slots[:, None])
        transposed = fast.with_oscillators(self._companion, responses.take(slots, 1))
        readings = probes.dot(responses.T)
        fast.tabulate(transposed, readings, self._room(fast.table_size(*readings.shape)))
        bound = bounds.tabulate(transposed.T, readings[:signals], steps) if signals else None
        if bound is None:
            return 0, 0, 0
        first, (rows, signed) = self._used_numbers, bound
        self._room(rows.size)[:] = rows.ravel()
        return first, rows.shape[1] // 2, signed

    def _store_dense_table(self, factors: Factors, states: NDArray[np.uint8]) -> int:
        """Return where it lies, or -1 if this state is to be solved."""
        eq, first = self._companion.equations, self._used_numbers
        if not self._is_dense or (states == ARCING).any():
            return -1
        slots = np.append(self.bank.fast_slots, [eq.emfs, eq.emfs + 1])
        table = self._room((len(slots) + 2) * eq.histories).reshape(-1, eq.histories)
        table[:-2] = self._companion.responses(factors, slots[:, None])[:, : eq.histories]
        table[-2:] = 0
        return first

    def _admittances(self, factors: Factors, states: NDArray[np.uint8], ports: Ports) -> Floats:
        """Return each lone machine's own and the joint ports' matrix; of a few, responses too."""
        companion = self._companion
        burning = 2 * len(ports.machines) + np.flatnonzero(states[ports.arcs] == ARCING)
        joint = np.concatenate([ports.active[: 2 * ports.joint], burning])
        responses = companion.responses(factors, ports.emfs + joint[:, None])
        matrix = responses[:, ports.currents[joint]].T.ravel()
        if len(joint) <= FEW_PORTS and not len(ports.lone):
            return np.append(matrix, responses[:, : companion.equations.histories])
        own = np.empty(len(ports.lone))
        for first in range(min(_PROBES, len(own))):
            group = ports.machines[ports.lone[first::_PROBES]]
            response = companion.responses(factors, group["emf"][None], group["base_voltage"])[0]
            currents = response[companion.equations.currents + group["branch"]]
            most = companion.conductance[group["branch"]]
            own[first::_PROBES] = np.clip(currents / group["base_voltage"], 0, most)
        return np.concatenate([own, matrix])
