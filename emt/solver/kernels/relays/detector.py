"""What the kernel of a relay's function is handed."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from emt.compiled import Array, Bundle, Floats, Hook, Ints, Records, Table, inlined, record

#: An element that has picked up holds until its level falls below this.
RESET_RATIO = 0.95
ALL_PHASES = 0b111

#: One phase or loop, with a timer of its own.
ELEMENT = record(
    phases="i8",  # a bit for each that it trips for
    picked_up="?",
    progress="f8",  # along its curve, from 0 to 1
    trip_at="f8",  # s, once that is over; or infinity
)

ComplexTable = Annotated[NDArray[np.complex128], Array(complex, 2)]


class Detector(Bundle):
    compare: Hook
    settings: Floats  # its function's own
    timing: Floats  # see `detectors`
    subject: int
    elements: Annotated[Records, Array(ELEMENT)]
    # By channel
    rows: Ints  # of the block
    harmonics: Ints  # with 0, the samples are taken as they are
    sums: ComplexTable  # running, in a ring
    #: RMS, over the last cycle. Column 0 is of the sample before the first. Any further rows
    #: are the function's own memory.
    phasors: ComplexTable
    #: Turns a fundamental's phasor into that of the same waveform one step later.
    lag: Annotated[NDArray[np.complex128], Array(complex)]
    # By element and column: what `compare` sets
    levels: Table  # it picks up at 1
    across: Table  # where it is in the plane of its characteristic
    up: Table
    faulted: Ints  # by column: the phases that it may trip for
    rates: Table  # of the progress, by step
    #: Each row of the block that is one of its signals: that row, the table, and the element.
    outputs: Annotated[NDArray[np.int64], Array(np.int64, 2)]


@inlined
def threshold(detector: Detector, element: int) -> float:
    return RESET_RATIO if detector.elements[element].picked_up else 1.0
