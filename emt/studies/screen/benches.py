"""A fault at one bus, ready to strike at any instants: in its equivalent or the network."""

import cmath
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from emt.case.description import Case
from emt.circuit import Action
from emt.compiled import Cube, Floats, Ints
from emt.components.fields import PHASES
from emt.components.names import Pole
from emt.measures.exponentials import LINEAR, SLOWING_ALONE, Nature
from emt.measures.names import Signal
from emt.model.layout import phases_of
from emt.model.model import Model
from emt.results.history import nature
from emt.solver.commands import Command
from emt.solver.engine import Engine
from emt.solver.equations import Equations
from emt.solver.phasor import PhasorSystem
from emt.solver.start import Start
from emt.solver.terminals import Terminals
from emt.studies.screen.equivalent import Equivalent
from emt.studies.symmetry import is_even

#: Samples then miss a crest by 0.05 % at most.
STEPS_A_CYCLE = 100

_FIRST_ANGLE = -20.0  # just before the first that is tried
_NOISE = 1e-11


class Bench(NamedTuple):
    engine: Engine
    step: float
    frequency: float
    #: That of phase a's voltage at time zero, in degrees.
    first_angle: float
    #: By command: 0 to 2 for the poles, and 3 for the link to earth.
    order: Ints
    floor: float
    nature: Nature
    can_ring: bool
    is_even: bool = True
    explained: Callable[[], AbstractContextManager[None]] = nullcontext

    def currents(self, times: Floats, last: int) -> Cube:
        """Return them by phase and point, for rows of the poles' instants and the link's."""
        samples = np.empty((len(PHASES), len(times), last + 1))
        with self.explained():
            runs = self.engine.run(
                times[:, self.order], lasts=last, waveforms=samples, in_lanes=True
            )
            for error in runs.failures.values():
                raise error
        return samples


def of_equivalent(equivalent: Equivalent, frequency: float) -> Bench:
    circuit, emf = equivalent.circuit(frequency, math.radians(_FIRST_ANGLE))
    eq, step = Equations(circuit), 1 / frequency / STEPS_A_CYCLE
    system = PhasorSystem(eq, [0] * len(circuit.switches), frequency, step=step)
    known = system.sources()
    if circuit.machines:
        known = Terminals(eq, circuit.machines).with_emfs(known, np.array([emf]))
    start = Start(eq, step, {frequency: system.solve(known[None])[0]})
    commands = [Command(k, Action.CLOSE, -1) for k in range(len(circuit.switches))]
    signals = [{switch.current: 1.0} for switch in circuit.switches[: len(PHASES)]]
    engine = Engine(start, 100 * STEPS_A_CYCLE, commands, signals, _NOISE)
    own = SLOWING_ALONE if circuit.machines else LINEAR
    return Bench(engine, step, frequency, _FIRST_ANGLE, np.arange(4), _NOISE, own, False)


def of_network(case: Case) -> Bench:
    """Its one fault is in three phases to earth, and nothing else in it switches."""
    model, name = Model(case), case.faults[0].name
    timetable, signals = model.timetable(), phases_of(f"{name}.i")
    poles = [*(Pole(name, phase) for phase in PHASES), Pole.earth_link(name)]
    return Bench(
        model.engine(timetable, signals),
        model.step,
        case.frequency,
        math.degrees(cmath.phase(model.undisturbed(f"{name}.v.a"))),
        np.array([poles.index(pole) for pole in timetable.subjects]),
        model.floor(signals[0]),
        nature(model, Signal(signals[0], signals[0]), bool(model.circuit.nonlinear_branches)),
        model.can_ring,
        is_even(case, name),
        model.explained,
    )
