"""The few primitives that the solver knows.

Every voltage, current and source value is a numbered variable, and a *form* is a weighted
sum of variables. A branch is given by the form of the voltage across it. Node voltages in that
form say where its current flows, other weights than ±1 make ideal transformers and modal
coupling, and source variables put an EMF in series. All values are SI.
"""

from emt.circuit.elements import (
    Action,
    Arc,
    Branch,
    Core,
    Detector,
    Gap,
    Magnetising,
    Notice,
    Point,
    Recloser,
    Restrike,
    Switch,
    Varistor,
    Wave,
)
from emt.circuit.forms import (
    CLARKE,
    EARTH,
    SEQUENCES,
    Form,
    Triple,
    across,
    mixed,
    sequence_part,
    to_modes,
    to_phases,
    total,
    triple,
    weighted,
)
from emt.circuit.infeeds import (
    Axis,
    Cage,
    Converter,
    Infeed,
    Masses,
    Regulator,
    Rotor,
    Setpoint,
    Supply,
)
from emt.circuit.network import Circuit
