"""The constants, slots and record types that the engine and the kernels share."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Records = NDArray[Any]
Record = Any

DOUBLINGS = 7
BLOCK = 1 << DOUBLINGS  # samples that are read, reduced and stored together
#: Every run starts afresh after this many samples, so that one which takes over from another
#: there is the same to the last bit.
LAP = 16 * BLOCK

#: Up to this many ports, adding their stored responses is quicker than solving again.
FEW_PORTS = 12

#: Instants closer than this share of a step are the same instant.
SAME_INSTANT = 1e-7


def _codes(count: int) -> list[Any]:
    """Number from 0, as NumPy integers: for plain ones, numba compiles a kernel for each."""
    return list(np.arange(count, dtype=np.int64))


# For the same reason
NO, YES = cast(bool, np.False_), cast(bool, np.True_)
# A switch's state
OPEN, CLOSED, ARCING = range(3)
# What a switch is told; the same numbers as `circuit.Action`
DO_CLOSE, DO_OPEN = range(2)
# What a detector compares; the same numbers as `circuit.Quantity`
CURRENT, VOLTAGE, LAGGING_CURRENT, OPPOSING_CURRENT = range(4)
# What the log says of a switch, and of a detector
DID_CLOSE, DID_OPEN, DID_PART, DID_PICK_UP, DID_DROP_OUT, DID_TRIP = _codes(6)
# Why the loop returns
DONE, PAUSED, NEEDS_FACTORS, NOT_CONVERGED, DIVERGED, SWITCHED = range(6)
# The rows of `Network.coefficients`: the conductance, and each rule's history term as a
# multiple of the branch's current and of its drop
CONDUCTANCE, TRAPEZOID_CURRENT, TRAPEZOID_DROP, EULER_CURRENT, EULER_DROP = _codes(5)


class States(NamedTuple):
    """The slots of one machine, inverter or limiter, and the places of those that can be read."""

    size: int
    places: dict[str, int]


# A machine: four rotor fluxes, five slow states, the rates of those nine, two readings, and the
# currents that its iron takes in the two axes
FLUXES = 0
ANGLE, SPEED, SENSED_VOLTAGE, SENSED_SUPPLY, FIELD_VOLTAGE = range(4, 9)
RATES = 9
FIELD_CURRENT, TORQUE, IRON = range(18, 21)
MACHINE_STATES = States(
    22,
    {
        "angle": ANGLE,
        "speed": SPEED,
        "field_voltage": FIELD_VOLTAGE,
        "field_current": FIELD_CURRENT,
        "torque": TORQUE,
    },
)

# A motor: its rotor's flux as a complex number, its speed, the rates of those, and its torque
CAGE_FLUX, CAGE_SPEED, CAGE_RATES, CAGE_TORQUE = 0, 2, 3, 6
MOTOR_STATES = States(7, {"speed": CAGE_SPEED, "torque": CAGE_TORQUE})

# An inverter, in complex numbers by sequence: its voltages, its currents, and those after the first
# of their two lags. Then their rates, by how much its current falls short, and 1 if it supports.
V1, V2, I1, I2, AIM1, AIM2, INVERTER_RATES = range(0, 14, 2)
SHORTFALL, SUPPORTING = 24, 26
INVERTER_STATES = States(27, {})

# A limiter: a varistor's energy and the power that it takes, the signed share of either kind in
# the conductance that its own terminals show, and what a core draws
ENERGY, POWER, GRIP, DRAWN = range(4)
LIMITER_STATES = States(4, {"energy": ENERGY, "current": DRAWN})


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


#: target += weight * source. Unsigned indices spare numba its test for negative ones.
TERM = _record(target="u4", source="u4", weight="f8")

#: Terms along a diagonal, as the equal sections of a line make them. They vectorise.
STRIPE_LENGTH = 96
STRIPE = _record(
    target="u4", source="u4", length="i4", uniform="?", weights=("f8", (STRIPE_LENGTH,))
)

#: Where one switch state's terms and tables lie in the bank.
SHELF = _record(
    elimination="i8",
    placement="i8",
    end="i8",
    tables="i8",
    impedances="i8",  # among the limiters
    is_fast="?",
    dense="i8",  # where the table of `dense_step` lies, or -1
    bounds="i8",
    groups="i8",  # of modes in a bound; none if there is no bound
    signed="i8",  # how many of them only decay
)

SWITCH = _record(
    withstand="f8",
    arc_voltage="f8",
    arc_exponent="f8",
    always_arcs="?",
    restrikes="?",
    out_phase="f8",  # NaN: at any zero
    restrike_level="f8",  # NaN: at `strike_phase`
    strike_phase="f8",
    rdds="f8",
    chop="f8",
    bypass="i8",  # the switch that it opens as it closes, or -1
    insertion="f8",  # for how long
    current_row="i8",
    voltage_row="i8",
    # The rest changes during a run.
    closed="?",
    parting="?",  # it opens at its next current zero
    was_closed="?",  # when a switching was last reported
    released="?",  # it was told to open, and strikes no more
    level="f8",  # the voltage at which it is about to close, or infinity
    touch="f8",  # when its contacts are next to meet, if it can strike before; or infinity
    polarity="f8",  # the sign of its current, while that matters
    spent="f8",  # the sign of an arc's last half wave
    settled="f8",  # from when its current can be trusted to have a sign
    timer="f8",  # when it next parts or strikes of its own accord
    heading="f8",  # during a search for an instant: its current at the step's end
)

#: With a detector, the command's time counts from that detector's trip.
COMMAND = _record(switch="i8", action="i8", detector="i8")

EVENT = _record(time="f8", subject="i8", what="i8")

CURSOR = _record(
    point="i8",
    begun="?",
    sample="i8",  # the last one taken
    time="f8",  # of the values: that sample's, or an event's after it
    closed_at="f8",  # when a switch last closed
    damping="i8",  # damped steps still to take
    carrying="?",  # the next step starts from the saved values, not from the present ones
    steady="?",  # nothing has disturbed the steady start yet
    clamping="?",  # a limiter is above its level
    sharp="?",  # one has turned its knee within the step
    clipped="?",  # and that was a varistor
    clamped="?",  # one has been above its level
    switched="?",  # a switch has moved since that was last reported
    settled="?",  # no later sample can change what is wanted
    shelf="i8",  # -1 after a switch has moved
    buffered="i8",  # samples in the block
    logged="i8",
    pause="i8",  # the sample at which to let Python in
    culprit="i8",  # the slot of a value that did not converge, or -1
)

HALF_CYCLE_BINS = 8
TALLY = _record(
    floor="f8",  # smaller values are rounding noise
    is_past="?",  # only its peak is wanted, and no later sample can change that
    maximum="f8",
    minimum="f8",
    raised_by="f8",  # the last sample of the block that holds the larger of those two
    swell="f8",  # the size of the highest mean over half a cycle
    bins=("f8", (HALF_CYCLE_BINS,)),  # the sums of the last half cycle, as a ring
    squares="f8",  # the integral of the square, in steps
    final_squares="f8",  # the same over the last cycle
    peak="f8",
    peak_at="f8",  # this and the other instants are in steps
    crest="f8",  # the peak from the origin on
    crest_at="f8",
    zero_at="f8",  # the first zero after the crest, or infinity
    previous="f8",
    side="f8",  # -1, 0 or 1
    side_since="f8",
    longest="f8",
    longest_since="f8",
)

WAVE = _record(
    branch="i8",  # of the first end; the second follows
    whole="i8",  # steps of delay
    part="f8",
    transmission="f8",
    start="i8",  # of its ring in the memory
)

# A wave that depends on frequency. Its lags are those of the admittance, then of the propagation.
WIDE_WAVE = _record(
    branch="i8",
    whole="i8",
    part="f8",
    start="i8",
    weights="i8",  # where those of its lags begin
    states="i8",  # where those of its first end begin; the second's follow
    near="i8",  # how many lags its admittance has...
    lags="i8",  # ...and how many there are in all
    direct="f8",  # the admittance's constant, and the leak
    near_last="f8",  # the sums of each one's weights of the last input
    far_last="f8",
    far_instant="f8",
)
# After the lags' outputs, an end's states are: their two last inputs, and the history terms of the
# last sample and of the next
LAST_VOLTAGE, LAST_ARRIVAL, HISTORY, NEXT_HISTORY, END_STATES = range(5)

MACHINE = _record(
    slots="i8",
    branch="i8",  # of alpha; beta follows
    emf="i8",  # the slot of alpha's
    base_voltage="f8",
    base_current="f8",
    inductance="f8",
    warped_omega="f8",
    half_turn="c16",  # of a steady EMF, in half a step
    saliency="f8",
    # By axis, then by winding. The fluxes' rates are decay @ flux + drive * stator current.
    share=("f8", (2, 2)),
    decay=("f8", (2, 2, 2)),
    implicit=("f8", (2, 2, 2)),  # the inverse of 1 - decay * step / 2
    drive=("f8", (2, 2)),
    # By axis: what the stator current at a step's end adds to the linked flux, and to its rate
    flux_gain=("f8", (2,)),
    rate_gain=("f8", (2,)),
    excite=("f8", (2,)),  # what a current in an axis's first winding adds to its rate
    knee="f8",
    saturation="f8",
    q_saturation="f8",
    inverse_inertia="f8",
    power="f8",
    gain="f8",
    inverse_lag="f8",
    inverse_sensing_lag="f8",
    ceiling="f8",
    supply=("f8", (3,)),
    reference="f8",
    bias="f8",
    # The rest is for the step in hand, as alpha + j beta. The EMF is linear in the current.
    d_axis="c16",
    idle="c16",
    by_alpha="c16",
    by_beta="c16",
)

MOTOR = _record(
    slots="i8",
    current="i8",  # the slot of alpha's; beta follows
    emf="i8",
    base_voltage="f8",
    per_ampere="f8",
    rotor_resistance="f8",
    decay="f8",  # of the rotor's flux, in a radian
    inverse_inertia="f8",
    load="f8",  # the torque at any speed...
    drag="f8",  # ...and beside that, this times the square of the speed
    highest_flux="f8",  # of the rotor, in any run so far
    speed_then="f8",
)

INVERTER = _record(
    slots="i8",
    current="i8",
    drop="i8",
    emf="i8",
    base_voltage="f8",
    per_ampere="f8",
    resistance="f8",
    sensing_rate="f8",
    rate="f8",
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

# Its "height" is a varistor's voltage, or a core's flux.
LIMITER = _record(
    watched="i8",  # the slot of its height
    drawn="i8",  # the slot of `extra`
    slots="i8",
    row="i8",  # of its height
    first="i8",  # of its points
    last="i8",
    is_varistor="?",
    is_straight="?",
    level="f8",
    conductance="f8",  # of its curve below its level
    least="f8",  # a current that is small for it
    sharpness="f8",  # the change of its grip within a step that would leave a ringing
    # The rest is for the step in hand.
    impedance="f8",  # by how much an ampere lowers its height
    unloaded="f8",  # its height if no limiter drew more than its conductance does
    height="f8",
    extra="f8",  # what it draws beyond that
    slope="f8",  # of `extra` against the height
    push="f8",  # height + impedance * extra, which rises evenly along the whole curve
    known_push="f8",  # at the highest drive that has been solved
)

DETECTOR = _record(
    quantity="i8",
    row="i8",  # of its current; the voltage follows
    setting="f8",
    release="f8",
    delay="f8",
    picked_up="?",
    trip_at="f8",
)
