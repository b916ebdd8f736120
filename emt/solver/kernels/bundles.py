"""What the engine hands to the time loop, and the interfaces of all that the loop calls."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emt.compiled import (
    Array,
    Bundle,
    BundleList,
    Bytes,
    Complexes,
    Cube,
    Flags,
    Floats,
    Hook,
    Ints,
    One,
    Record,
    Records,
    Server,
    Table,
)
from emt.compiled.lanes import LaneFloats, LaneTable
from emt.solver.kernels.layout import (
    COMMAND,
    CONTENTS,
    CURSOR,
    EVENT,
    LANE_RUN,
    STRIPE,
    SWITCH,
    TERM,
)

Terms = Annotated[Records, Array(TERM)]
Stripes = Annotated[Records, Array(STRIPE)]
#: With a row for each network of a batch, or one for all.
TermRows = Annotated[Records, Array(TERM, 2)]


class Network(Bundle):
    """The companion models of one network, with all switches closed."""

    step: float  # s
    # Two matrices, each as stripes and single terms: from the values to the right-hand side,
    # and from the values to the branches' drops
    inject_stripes: Stripes
    inject: Terms
    gather_stripes: Stripes
    gather: Terms
    conductances: Terms  # the nodal matrix
    coefficients: Table
    omegas: Floats  # rad/s, of the oscillators; the first is the base frequency's
    half_turns: Complexes  # what a backward-Euler half step multiplies each by
    # The first slot of each part of the values
    currents: int
    drops: int
    histories: int
    oscillators: int
    inputs: Ints  # the slots on which a solution depends
    state_slots: Ints  # those of them that a linear step hands on
    solve: Hook  # see `nodal.solve`
    factorise: Hook  # see `factoring.factorise`
    # Room to work in
    right: Floats
    spare: Floats
    square: Table
    counts: Annotated[NDArray[np.int64], Array(np.int64, 2)]


class Entry(Bundle):
    """What the factor cache keeps for one state of the switches."""

    states: Bytes
    contents: Annotated[Record, One(CONTENTS)]
    # How that state changes the matrix; see `equations.Switching`
    keep_row: Flags
    keep_column: Flags
    replacements: TermRows
    right_side: TermRows
    elimination: Terms
    placement: Terms  # one term for each unknown, in order
    responses: Floats  # of the values, a row for each input; empty if the factors are quicker
    blocks: Floats  # the fast path's tables; empty if that does not serve this state
    bound: Floats  # see `emt.solver.bounds`; empty if none is wanted
    rooms: Floats  # for each kind's own tables
    starts: Ints  # of those, by the kind's `place`


class Nonlinear(Bundle):
    """A kind that is solved with the network. It adds its own fields, and any of these hooks.

    Each hook takes the kind and the `Solver` first. `carry` is 1 in a trapezoidal step, which uses
    the rates at its start, and 0 in a backward-Euler half step.
    """

    place: int
    #: Fill its room in the entry of a new switch state.
    prepare: Hook = None
    #: (time, carry): set its EMFs and history terms, as far as they are known before the step.
    predict: Hook = None
    #: (depth): make its law hold, calling `solve_within(solver, depth + 1)` for all the rest.
    solve: Hook = None
    #: (time, carry): finish its states, now that the network's values are known.
    correct: Hook = None
    #: (time, carry): finish them after all kinds have. Only a kind that does has the next two.
    conclude: Hook = None
    #: (time): make what follows from its states fit them, at the start and after a damped step.
    settle: Hook = None
    #: (time): turn the comparisons that have brought the cursor's `margin` to zero.
    turn: Hook = None
    #: Take note of the sample that has just been accepted.
    accept: Hook = None
    #: React to a switching, before the step that follows it.
    switched: Hook = None
    #: (count): return for how many of the fast path's next samples it stays linear.
    linear_samples: Hook = None


class Watcher(Bundle):
    """A kind that watches rows of the block, and gives orders by `announce`."""

    #: Take in the cursor's sample, and say whether it has reacted.
    sense: Hook
    #: (count): take in the fast path's next samples, and return to how many it does not react.
    quiet_samples: Hook


class Reducer(Bundle):
    """Takes in each signal's samples as they come, so that none need be kept."""

    #: (point, signal, samples, the first one's number)
    take: Hook
    #: By point and signal: the size up to which later samples do not matter. Empty if all do.
    harmless: Table


class Recorder(Bundle):
    probes: Terms  # values -> rows of the block; signals first, then what is watched
    block: Table
    signals: int
    watched_rows: int  # how many rows the kinds need on the fast path
    waveforms: Cube  # by signal and point; or empty
    first: int  # the sample in their first column
    reducer: Reducer
    is_past: Flags  # by signal: no later sample matters
    carriers: Flags  # the switches whose currents the signals are; or empty
    log: Annotated[Records, Array(EVENT)]
    logged: Ints  # one number


class Copy(Bundle):
    """Sets an array as a point begins: from its network's row, or from the only one."""

    rows: Annotated[NDArray[np.uint8], Array(np.uint8, 2)]
    target: Bytes


class Batch(Bundle):
    times: Table  # s, by point and command
    due: Table  # the same at the outset; infinite for those that are past or wait for a notice
    networks: Ints  # by point
    lasts: Ints  # by point: its last sample
    was_beyond_level: Flags  # by point
    stamps: BundleList[Copy]  # all that differs between networks
    checkpoint: BundleList[Copy]  # all that changes in a run, as it is at the outset
    consistent: bool  # do the first values solve the circuit, or give only its stored energy?
    pause_samples: int


class Solver(Bundle):
    network: Network
    entries: BundleList[Entry]  # the factor cache
    used: Ints  # one number: how many entries there are
    cursor: Annotated[Record, One(CURSOR)]
    # Vectors of all values: now, at the start of the step, and the blends of a damped step
    values: Floats
    saved: Floats
    blend: Floats
    carried: Floats
    halfway: Floats
    given: Floats  # at time zero
    steady: Table  # see `advance.set_steady`
    switches: Annotated[Records, Array(SWITCH)]
    states: Bytes
    commands: Annotated[Records, Array(COMMAND)]
    due: Floats  # s, when each command is next to be obeyed
    kinds: BundleList[Nonlinear]
    nested: BundleList[Nonlinear]  # those that have a `solve`, the outermost first
    concluding: BundleList[Nonlinear]
    has_knees: bool
    watchers: BundleList[Watcher]
    skip_ahead: Hook  # the fast path
    run_point: Hook  # see `loop`
    take_entry: Hook
    has_lanes: bool
    recorder: Recorder
    batch: Batch
    server: Server


class LaneKind(Bundle):
    """A nonlinear kind's hooks for a trapezoidal step in lanes. Each takes it and the `Lanes`."""

    kind: Nonlinear
    predict: Hook = None
    #: Correct its EMFs, among the values and the inputs, before the network's response is summed.
    solve: Hook = None
    correct: Hook = None


class Lanes(Bundle):
    """Eight points of one network. Each array of lanes is also there as plain numbers."""

    network: Network
    kinds: BundleList[LaneKind]
    runs: Annotated[Records, Array(LANE_RUN)]
    parked: BundleList[Copy]  # all that changes in a run, with a row for each lane
    blocks: Cube  # by lane and signal
    outputs: Ints  # the slots that a step needs: each branch's drop, and the chargeable nodes
    direct_probes: Terms  # those that read no value of the linear network
    levels: Floats  # by row of the block: the size beyond which a kind is no longer linear
    found: LaneFloats  # the outputs, and then the rows of the block
    margins: Floats
    values: LaneFloats
    values_by_lane: Table
    before: LaneFloats  # the same a step earlier
    before_by_lane: Table
    inputs: LaneTable  # of this step, and of the one before
    inputs_by_lane: Cube
    responses: LaneTable  # of what is found to each input
    responses_by_lane: Cube
    limits: LaneTable  # the lowest and the highest quiet value, by row of the block
    limits_by_lane: Cube
    clock: LaneFloats  # the sample, and its time (s)
    clock_by_lane: Table
    samples: LaneTable  # by signal and step
    samples_by_lane: Cube
