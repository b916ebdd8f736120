"""The constants and records that the engine and the time loop share. All values are SI."""

from typing import NamedTuple

from emt.compiled import record

DOUBLINGS = 7
BLOCK = 1 << DOUBLINGS  # samples that are read, reduced and stored together
#: The fast path starts afresh after this many samples, so that a run which takes over from
#: another there is the same to the last bit.
RESTART_SAMPLES = 16 * BLOCK

#: Instants closer than this share of a step are the same instant.
SAME_INSTANT = 1e-7
#: After a switch moves: the step that gets back to the grid, and two whole ones.
DAMPED_STEPS = 3

# A switch's state
OPEN, CLOSED, ARCING = range(3)
# What a switch is told; the same numbers as `circuit.Action`
DO_CLOSE, DO_OPEN = range(2)
# What the log says of a switch; and the notices of others, with the numbers of `circuit.Notice`
DID_CLOSE, DID_OPEN, DID_PART, DID_RESTRIKE = range(4)
DID_PICK_UP, DID_DROP_OUT, DID_TRIP, DID_RECLOSE, DID_LOCK_OUT = range(4, 9)
#: A command's trigger is so many times the subject of a notice, and that notice.
NOTICES = 16
# How a run stands. It has ended once no later sample can change what is wanted of it.
RUNNING, ENDED, SINGULAR, NOT_CONVERGED, DIVERGED, DIVIDES_BY_ZERO, HAS_NO_VALUE = range(7)
REFUSED, ABORTED = range(7, 9)
# What the loop asks of Python, and the answers. A kind adds its place to the last request.
NEEDS_ENTRY, NEEDS_BOUND, LOG_IS_FULL, PAUSES, HAS_FAILED, KIND_ASKS = range(6)
ABORT, GO_ON, GIVE_UP = range(3)
# What a nonlinear branch has passed within a step: a core's corner, or a varistor's bend
NO_KNEE, CORNER, BEND = range(3)
# The rows of `Network.coefficients`: the conductance (S), and each rule's history term as a
# multiple of the branch's current and of its drop
CONDUCTANCE, TRAPEZOID_CURRENT, TRAPEZOID_DROP, EULER_CURRENT, EULER_DROP = range(5)


class States(NamedTuple):
    """How many slots a nonlinear kind has among the values, and the places of its readings."""

    size: int
    places: dict[str, int]


#: target += weight * source. Unsigned indices spare numba its test for negative ones.
TERM = record(target="u4", source="u4", weight="f8")

#: Terms along a diagonal, as the equal sections of a line make them. They vectorise.
STRIPE_LENGTH = 96
STRIPE = record(
    target="u4", source="u4", length="i4", uniform="?", weights=("f8", (STRIPE_LENGTH,))
)

#: What an entry of the factor cache holds so far.
CONTENTS = record(
    network="i8",  # the one whose factors it has, or -1
    eliminations="i8",
    has_blocks="?",
    groups="i8",  # of modes in its bound; none if there is no bound
    signed="i8",  # how many of them only decay
)

SWITCH = record(
    withstand="f8",  # V
    arc_voltage="f8",  # V, at 1 A
    arc_exponent="f8",
    always_arcs="?",
    restrikes="?",
    out_phase="f8",  # rad; NaN: at any zero
    restrike_level="f8",  # V; NaN: at `strike_phase`
    strike_phase="f8",  # rad
    rdds="f8",  # V/s
    chop="f8",  # A
    min_arcing_time="f8",  # s
    # From its parting, its gap withstands gap_withstand + gap_rate * t (V), up to gap_limit.
    has_gap="?",
    gap_withstand="f8",
    gap_rate="f8",
    gap_limit="f8",
    quench="f8",  # A/s; after a restrike, it passes any zero that is steeper
    noise_current="f8",  # A; a smaller one is rounding
    stray_current="f8",  # A; a smaller one may be that of vanishing capacitances, and holds no arc
    bypass="i8",  # the switch that it opens as it closes, or -1
    insertion="f8",  # s, for how long
    current_row="i8",
    voltage_row="i8",
    # The rest changes during a run.
    closed="?",
    parting="?",  # it opens at its next current zero
    was_closed="?",  # when the kinds were last told of a switching
    released="?",  # it was told to open, and strikes no more
    parted_at="f8",  # s
    is_too_early="?",  # it has parted, and its least arcing time is not yet over
    may_restrike="?",  # it is open, and its gap has to hold
    has_restruck="?",  # since it parted
    passed_at="f8",  # s, of the last zero that was too steep
    chops_from="f8",  # s; by then a restrike's current is that of the power frequency again
    slope="f8",  # A/s, of its current over a step that has an event in it
    level="f8",  # V, at which it is about to close; or infinity
    touch="f8",  # s, when its contacts are next to meet, if it can strike before; or infinity
    polarity="f8",  # the sign of its current, while that matters
    last_polarity="f8",  # the sign of an arc's last half wave
    signed_from="f8",  # s, from when its current can be trusted to have a sign
    timer="f8",  # s, when it next parts or strikes of its own accord
    heading="f8",  # A, during a search for an instant: its current at the step's end
)

#: With a trigger, the command's time counts from that notice.
COMMAND = record(switch="i8", action="i8", trigger="i8")

EVENT = record(point="i8", time="f8", subject="i8", what="i8")

#: A point that is in a lane.
LANE_RUN = record(
    point="i8",  # -1 if the lane is free
    joined_at="i8",  # the sample at which it came into the lane
    sample="i8",
    until="i8",
    buffered="i8",
    is_watching="?",
    is_stopped="?",  # its last step does not count, as something would react to it
)

#: Where a run has got to.
CURSOR = record(
    point="i8",
    network="i8",
    status="i8",
    sample="i8",  # the last one taken
    time="f8",  # s, of the values: that sample's, or an event's after it
    closed_at="f8",  # s, when a switch last closed
    damping="i8",  # damped steps still to take
    carrying="?",  # the next step starts from the saved values, not from the present ones
    steady="?",  # nothing has disturbed the steady start yet
    beyond_level="?",  # a nonlinear branch may draw more than its linear part does
    was_beyond_level="?",  # one has done so in this run
    knee="i8",
    margin="f8",  # how far the nearest comparison of a kind is from turning; at zero, it is ready
    switched="?",  # a switch has moved since the kinds were last told
    entry="i8",  # in the factor cache; -1 after a switch has moved
    buffered="i8",  # samples in the block
    culprit="i8",  # the slot of a value that did not converge
)
