"""The whole network as it is seen from each bus, by a few factorisations that serve all."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emt.circuit import Cage, Rotor, to_modes
from emt.circuit.infeeds import Plate
from emt.compiled import Flags, Floats
from emt.components.wiring import Wiring
from emt.model import impedances
from emt.model.model import Model
from emt.solver.phasor import Phasors, PhasorSystem
from emt.solver.problems import SolverError
from emt.solver.terminals import Terminals

#: Laplace's s over the angular frequency: from an offset's slowest decay to the power frequency.
EXPONENTS = np.array([0.01, 0.03 + 0.06j, 0.03 + 0.2j, 0.03 + 0.45j, 0.03 + 0.7j, 1j])
#: The same in the rotors' frame, from the subtransient state to that after a second.
RATES = np.array([1e9, 0.5, 0.15, 0.04, 0.008, 0.002])

_NUMBERS_AT_ONCE = 400_000  # of all solutions in one block
_OPEN = 1e8  # per unit


class Seen(NamedTuple):
    """From one bus, in SI. Where no zero-sequence current can flow, that impedance is infinite."""

    voltage: complex  # phase a's peak phasor, before the fault
    #: The positive-, negative- and zero-sequence impedance, as Ik'' has them.
    sequences: Phasors
    kappa: float
    #: At each of `EXPONENTS`, with machines behind their mean subtransient reactances.
    impedances: Phasors
    zero_impedances: Phasors
    #: At the power frequency, by axis and `RATES`: with each rotor as that axis shows it then.
    operational: Phasors
    #: The rotors' mean load angle against this bus, doubled; it is shorter the more they differ.
    alignment: complex
    #: Shares of the fault current: what unbalance changes, and what inverters can add.
    unbalance: float
    of_inverters: float


class _Ports:
    """Forces a current into a mode of each bus in turn, and reads that bus's modes."""

    def __init__(self, system: PhasorSystem, wiring: Wiring, buses: Sequence[str]) -> None:
        self._size = system.equations.drops
        self.modes = [to_modes(wiring.groups[f"{bus}.v"]) for bus in buses]
        self._entries = system.equations.entries([form for modes in self.modes for form in modes])

    def blocks(self, system: PhasorSystem, currents: Floats) -> Iterator[tuple[Phasors, Phasors]]:
        """Yield, for some buses at a time, their own modes' voltages and the whole solutions."""
        count = max(_NUMBERS_AT_ONCE // self._size, 1)
        for first in range(0, len(currents), count):
            span = slice(*self._entries.rows.searchsorted([3 * first, 3 * (first + count)]))
            rows, columns, weights = (part[span] for part in self._entries)
            buses, modes = np.divmod(rows - 3 * first, 3)
            forced = np.zeros((len(currents[first : first + count]), self._size), complex)
            np.add.at(forced, (buses, columns), weights * currents[first + buses, modes])
            solved, voltages = system.responses(forced), np.zeros((len(forced), 3), complex)
            np.add.at(voltages, (buses, modes), weights * solved[buses, columns])
            yield voltages, solved

    def voltages(self, system: PhasorSystem, currents: Floats) -> Phasors:
        return np.concatenate([own for own, _ in self.blocks(system, currents)])


def seen_from(model: Model, buses: Sequence[str]) -> list[Seen]:
    """Each bus must have a voltage."""
    with model.explained():
        return list(_Network(model, buses).seen())


class _Network:
    def __init__(self, model: Model, buses: Sequence[str]) -> None:
        self._model, self._buses, self._states = model, buses, model.first_states
        self._infeeds, self._omega = model.circuit.infeeds, model.circuit.omega
        self._subtransient = PhasorSystem(
            model.equations, self._states, model.case.frequency, subtransient=True
        )
        self._ports = _Ports(self._subtransient, model.wiring, buses)
        zeros = (modes[2] for modes in self._ports.modes)
        self._is_earthed: Flags = np.array(model.equations.topology.have_paths(zeros, self._states))
        # In a balanced network the modes do not mix, so one solution serves two.
        self._both = np.column_stack([np.ones(len(buses)), np.zeros(len(buses)), self._is_earthed])

    def seen(self) -> Iterator[Seen]:
        alpha, beta, zero = self._ports.voltages(self._subtransient, self._both).T
        zero = np.where(self._is_earthed, zero, np.inf)
        sequences = np.column_stack([alpha + 1j * beta, alpha - 1j * beta, zero])
        passive = np.stack(
            [self._ports.voltages(self._passive(s), self._both) for s in EXPONENTS], 2
        )
        zeros = np.where(self._is_earthed[:, None], passive[:, 2], np.inf)
        operational = np.repeat(passive[:, :1, -1:], 2, axis=1).repeat(len(RATES), axis=2)
        if self._model.circuit.machines or self._model.circuit.motors:
            for axis, k in np.ndindex(operational.shape[1:]):
                system = self._passive(1j, axis, float(RATES[k]))
                operational[:, axis, k] = self._ports.voltages(system, self._both)[:, 0]
        voltages = np.array([self._model.undisturbed(f"{bus}.v.a") for bus in self._buses])
        alignments, of_inverters, unbalance = self._by_infeed(voltages, passive[..., -1])
        of_inverters *= np.abs(sequences[:, 0] / voltages)
        columns = voltages, sequences, self._kappas(), passive[:, 0], zeros, operational
        return map(Seen, *columns, alignments, unbalance, of_inverters)

    def _passive(self, exponent: complex, axis: int = 0, rate: float = 0.0) -> PhasorSystem:
        stators = [_stator(one.data, exponent, axis, rate) for one in self._infeeds]
        return PhasorSystem(
            self._model.equations,
            self._states,
            0.0,
            growth=exponent * self._omega,
            stators=np.array(stators, complex),
        )

    def _by_infeed(self, voltages: Phasors, of_alpha: Phasors) -> tuple[Phasors, Floats, Floats]:
        """Force a current into beta, and see how the machines and the inverters share it."""
        eq, circuit = self._model.equations, self._model.circuit
        machines = [eq.slot[one.stator[0].current] for one in circuit.machines]
        inverters = [eq.slot[one.stator[0].current] for one in circuit.inverters]
        # An inverter is all but open, so its current tells of the voltage there.
        limits = [
            _OPEN * one.data.limit * one.data.rating / one.data.voltage for one in circuit.inverters
        ]
        saliencies, sums, sizes, fed, own = self._saliencies, [], [], [], []
        of_beta = np.tile([0.0, 1.0, 0.0], (len(voltages), 1))
        for modes, solved in self._ports.blocks(self._passive(1j), of_beta):
            alpha, beta = solved[:, machines], solved[:, np.add(machines, 1).astype(int)]
            # Its angle is twice the transformers' phase shift between the bus and each machine.
            shares = (beta - 1j * alpha) * (beta + 1j * alpha).conj()
            sums.append(shares.conj() @ saliencies)
            sizes.append(np.abs(shares) @ np.abs(saliencies))
            ends = solved[:, inverters], solved[:, np.add(inverters, 1).astype(int)]
            fed.append(
                np.hypot(*np.abs(ends))
                * [one.data.base_impedance for one in circuit.inverters]
                @ limits
            )
            own.append(modes)
        beta = np.concatenate(own)
        turns = (voltages.conj() / np.abs(voltages)) ** 2
        alignments = turns * np.concatenate(sums) / np.maximum(np.concatenate(sizes), 1e-300)
        unbalance = np.abs([beta[:, 1] - of_alpha[:, 0], beta[:, 2], beta[:, 0] + of_alpha[:, 1]])
        added = np.concatenate(fed) * np.sqrt(2 / 3) / np.abs(beta[:, 1])
        return alignments, added, unbalance.max(axis=0) / np.abs(beta[:, 1])

    @cached_property
    def _saliencies(self) -> Phasors:
        """By machine: how far its axes differ over a fault's first cycles, at twice its angle."""
        model, found = self._model, []
        if not model.circuit.machines:
            return np.empty(0, complex)
        terminals = Terminals(model.equations, model.circuit.machines)
        states = terminals.emfs(model.prefault), terminals.read(model.prefault)[1]
        for machine, emf, current in zip(model.circuit.machines, *states, strict=True):
            rotor, rate = machine.data, float(RATES[3])
            angle = rotor.excitation(emf - 1j * rotor.mean_reactance * current, current).angle
            ohms = abs(rotor.q.mutual_at(rate) - rotor.d.mutual_at(rate)) * rotor.base_impedance
            found.append(ohms * np.exp(2j * angle))
        return np.array(found)

    def _kappas(self) -> Floats:
        """It has none where the standard's network does not reach, or is not inductive."""
        found, states = np.full(len(self._buses), np.nan), np.array(self._states, np.uint8)
        with suppress(SolverError):  # a series capacitor resonates at just that frequency
            wiring, own, system = impedances.iec_system(self._model, states)
            known = [k for k, bus in enumerate(self._buses) if f"{bus}.v" in wiring.groups]
            ports = _Ports(system, wiring, [self._buses[k] for k in known])
            is_fed = system.equations.topology.have_paths((modes[0] for modes in ports.modes), own)
            currents = np.outer(is_fed, [1.0, 0.0, 0.0])
            seen = ports.voltages(system, currents) @ [1, 1j, 0] if known else ()
            found[known] = [impedances.peak_factor(complex(one)) or np.nan for one in seen]
        return found


def _stator(data: Plate, exponent: complex, axis: int, rate: float) -> complex:
    """Return an infeed's impedance: at a `rate` that of one axis, and else of both on average."""
    if isinstance(data, Rotor):
        own = data.leakage + (data.d, data.q)[axis].mutual_at(rate or 1.0)
        reactance, resistance = own if rate else data.mean_reactance, data.resistance
    elif isinstance(data, Cage):
        linked = 1 / (1 / data.mutual + rate / data.rotor_resistance) if rate else 0.0
        reactance, resistance = data.leakage + linked, data.resistance
    else:
        reactance, resistance = 0.0, _OPEN
    return (resistance + exponent * reactance) * data.base_impedance
