"""The bundles of arrays that the engine hands to the kernels. `layout` has their records."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.solver.kernels.layout import Floats, Records


class Network(NamedTuple):
    step: float
    # Two matrices, each as stripes and single terms: from the values to the right-hand side,
    # and from the values to the branches' drops.
    inject_stripes: Records
    inject: Records
    gather_stripes: Records
    gather: Records
    coefficients: Floats
    omegas: Floats  # of the oscillators; the first is the base frequency's
    half_turns: NDArray[np.complex128]  # what a backward-Euler half step multiplies each by
    # The first slot of each part of the values
    currents: int
    drops: int
    histories: int
    oscillators: int


class Factors(NamedTuple):
    elimination: Records
    placement: Records  # one term for each unknown, in order


class Switched(NamedTuple):
    """What the steps of one switch state need."""

    factors: Factors
    tables: Floats
    impedances: Floats


class Bank(NamedTuple):
    used: int  # shelves
    states: NDArray[np.uint8]
    shelves: Records
    terms: Records
    tables: Floats
    fast_slots: NDArray[np.int64]  # the state of the fast path


class Work(NamedTuple):
    values: Floats
    saved: Floats
    blend: Floats
    carried: Floats
    euler: Floats
    right: Floats


class Control(NamedTuple):
    cursor: Records
    switches: Records
    states: NDArray[np.uint8]
    commands: Records
    due: Floats  # when each command is next to be obeyed
    log: Records
    omega: float
    step: float
    floor: float  # a smaller current is rounding noise
    trickle: float  # a smaller one may be that of vanishing capacitances, and holds no arc


class Yardstick(NamedTuple):
    """What a tally needs to know about the run, in steps."""

    steps: int
    cycle: float
    detailed: bool  # follow instants and zeros, and not just extremes
    peak_only: bool  # nothing else of the tallies will be read
    with_swell: bool = False


class Output(NamedTuple):
    probes: Records  # values -> rows of the block; signals first, then what is watched
    block: Floats
    waveforms: Floats  # no rows if nothing is recorded
    first: int  # the sample in their first column
    tallies: Records  # by point and signal
    origins: Floats  # by point: the step from which crests count
    yardstick: Yardstick
    carriers: NDArray[np.bool_]  # the switches whose currents the signals are; or empty


class Outset(NamedTuple):
    """Where each point of a batch starts: at time zero, or where their ways part."""

    cursor: Records
    values: Floats
    saved: Floats
    switches: Records


class Batch(NamedTuple):
    times: Floats  # by point and command
    due: Floats  # the same at the outset, and infinite for those that are past or wait for a trip
    outset: Outset
    consistent: bool  # do the values solve the circuit, or give only its stored energy?
    steady: Floats  # see `set_steady`
    stride: int  # samples between pauses
    reports_switchings: bool  # return after each, as it may cut a core off or energise one


class Waves(NamedTuple):
    lines: Records
    memory: Floats  # by place in a ring and end: the history term that is on its way
    initial: Floats
    wide: Records
    weights: Floats  # the three rows of `Rational.recursion`
    states: Floats  # the same memory, flattened; they lie behind the rings


class Followers(NamedTuple):
    motors: Records
    inverters: Records
    overfluxed_in: NDArray[np.uint8]  # by motor: the switch states at its highest flux


class Ports(NamedTuple):
    followers: Followers | None
    machines: Records
    lone: NDArray[np.int64]  # the numbers of those that are corrected one by one
    joint: int  # how many are not
    arcs: NDArray[np.int64]  # their switches
    active: NDArray[np.int64]  # the joint machines' ports, and room for the burning arcs'
    currents: NDArray[np.int64]  # slots
    emfs: int  # the first slot
    system: Floats
    scratch: Floats


class Limiters(NamedTuple):
    records: Records
    points: Floats  # see `circuit.Point`
    active: NDArray[np.int64]
    system: Floats
    measured: Floats  # their impedances beside an arc
    response: Floats


class Detectors(NamedTuple):
    detectors: Records
    first_detectors: Records
    integrals: NDArray[np.complex128]  # running sums, by place in the ring and channel
    initial: NDArray[np.complex128]
    cycle: float  # in steps
