"""Packs all that is not a linear branch or a switch, each kind from its own file.

A kind is either solved with the network, as a `Nonlinear`, or watches it and gives orders, as a
`Watcher`. Its kernel has the hooks, and its function here returns it `Packed`, or None if the
circuit has none. The time loop and the engine know no kind by name.
"""

from emt.solver.kinds.controls import pack_controls
from emt.solver.kinds.dead_cores import pack_dead_cores
from emt.solver.kinds.detectors import pack_detectors
from emt.solver.kinds.inverters import pack_inverters
from emt.solver.kinds.machines import pack_machines
from emt.solver.kinds.motors import pack_motors
from emt.solver.kinds.nonlinear_branches import pack_nonlinear_branches
from emt.solver.kinds.ports import pack_ports
from emt.solver.kinds.shafts import pack_shafts
from emt.solver.kinds.waves import pack_waves

INFEEDS = pack_motors, pack_inverters, pack_machines, pack_shafts
#: In the order in which their hooks are called. Each is solved around those that follow it.
KINDS = (
    pack_detectors,
    pack_controls,
    pack_waves,
    pack_dead_cores,
    *INFEEDS,
    pack_nonlinear_branches,
    pack_ports,
)
