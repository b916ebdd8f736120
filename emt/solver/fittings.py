"""An engine's switches, probes and working arrays, which similar circuits can share."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from emt.circuit import Action, Form
from emt.solver import fast
from emt.solver.bank import BankKeeper
from emt.solver.equations import Equations
from emt.solver.kernels import layout
from emt.solver.kernels.bundles import Work
from emt.solver.packing import height_of, pack_switches, row_of
from emt.solver.sparse import terms


class Command(NamedTuple):
    """What a switch is told. Its time comes with each run."""

    switch: int
    action: Action
    detector: int = -1  # if there is one, the time counts from its trip


class Fittings:
    """The part of an engine that does not depend on the values of the branches."""

    def __init__(self, eq: Equations, commands: Sequence[Command], signals: Sequence[Form]) -> None:
        circuit = eq.circuit
        self.made_for = Fittings.needs(eq, commands, signals)
        forms = [*signals, *(form for d in circuit.detectors for form in (d.current, d.voltage))]
        opening = {command.switch for command in commands if command.action == Action.OPEN}
        currents = {switch.current: k for k, switch in enumerate(circuit.switches)}
        carried = [currents.get(variable, -1) for form in signals for variable in form]
        #: If every signal is made of switches' currents: which switches. Otherwise empty.
        self.carriers = np.zeros(len(currents) * (min(carried, default=-1) >= 0), bool)
        self.carriers[carried if len(self.carriers) else []] = True
        self.limiter_rows = [row_of(height_of(limiter), forms) for limiter in circuit.limiters]
        self.first_switches = pack_switches(circuit, opening, forms)
        probes = eq.entries(forms)
        self.probes = terms(probes)
        self.dense_probes = cache(partial(probes.dense, (len(forms), eq.size)))
        self.waits_for_trip = np.array([command.detector >= 0 for command in commands], bool)
        #: By command.
        self.rdds = self.first_switches["rdds"][[command.switch for command in commands]]
        self.block = fast.aligned(len(forms) * layout.BLOCK).reshape(-1, layout.BLOCK)
        #: That of the engine which ran last.
        self.keeper: BankKeeper | None = None
        self.work = Work(*(np.zeros(size) for size in (*[eq.size] * 5, eq.right_size)))
        self.control_arrays = (
            np.zeros(1, layout.CURSOR),
            np.empty(len(circuit.switches), layout.SWITCH),
            np.zeros(len(circuit.switches), np.uint8),
            np.array([tuple(command) for command in commands], layout.COMMAND),
            np.empty(len(commands)),
            np.empty(0, layout.EVENT),
        )

    @staticmethod
    def needs(eq: Equations, commands: Sequence[Command], signals: Sequence[Form]) -> object:
        return eq.topology, eq.circuit.switches, eq.circuit.detectors, commands, signals
