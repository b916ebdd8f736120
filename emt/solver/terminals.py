"""Between a vector of phasors and the sequence values of machines and inverters, in per unit."""

from collections.abc import Sequence

import numpy as np

from emt.by_point import NotByPoint
from emt.circuit import Infeed
from emt.circuit.infeeds import Plate
from emt.solver.equations import Equations
from emt.solver.phasor import Phasors
from emt.solver.sparse import Entries


class Terminals:
    """All is of the positive sequence. For the negative one, conjugate what goes in and out."""

    def __init__(self, eq: Equations, infeeds: Sequence[Infeed[Plate]]) -> None:
        self.count = len(infeeds)
        self.bases = np.array([infeed.data.voltage for infeed in infeeds])
        self.ratings = np.array([infeed.data.rating for infeed in infeeds])
        self.emf_slots = np.array([eq.slot[infeed.emfs[0]] for infeed in infeeds], np.intp)
        forms = [form for infeed in infeeds for form in infeed.terminals]
        forms += [{branch.current: 1.0} for infeed in infeeds for branch in infeed.stator]
        rows, columns, weights = eq.entries(forms)
        scales = np.concatenate([1 / self.bases, self.bases / self.ratings])[rows // 2]
        #: The voltages' rows, and then the currents'.
        self.matrix = Entries(rows // 2, columns, weights * scales * 1j ** (rows % 2) / 2)

    def read(self, values: Phasors) -> Phasors:
        """Return the voltages and the currents."""
        if values.ndim > 1:
            raise NotByPoint
        return self.matrix.times(values, 2 * self.count).reshape(2, -1)

    def emfs(self, values: Phasors) -> Phasors:
        return np.asarray(
            (values[self.emf_slots] + 1j * values[self.emf_slots + 1]) / 2 / self.bases
        )

    def with_emfs(self, values: Phasors, added: Phasors) -> Phasors:
        values = values.copy()
        values[self.emf_slots] += added * self.bases
        values[self.emf_slots + 1] -= 1j * added * self.bases
        return values
