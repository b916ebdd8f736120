"""A sum of currents, as of current transformers in parallel."""

from collections.abc import Sequence

from emt.circuit import total
from emt.components.base import Component
from emt.components.fields import PHASES, Texts, fail
from emt.components.wiring import Wiring
from emt.errors import InputError, suggest


class Meter(Component):
    """Adds up the current groups in `sum`, such as ``["C1.i", "C2.i"]``, as ``NAME.i``."""

    kind = "meter"

    sum: Texts

    def check(self) -> None:
        if not self.sum:
            fail("sum", 'is empty; list currents, as in ["C1.i", "C2.i"]')

    def reads(self) -> Sequence[str]:
        return self.sum

    def build(self, wiring: Wiring) -> None:
        for name in self.sum:
            if name not in wiring.groups or wiring.units[name] != "A":
                hint = suggest(
                    name, (group for group in wiring.groups if wiring.units[group] == "A")
                )
                raise InputError(
                    f'there is no three-phase current "{name}"; {hint}', f"{self.name}.sum"
                )
        phases = [total(*(wiring.groups[name][k] for name in self.sum)) for k in range(len(PHASES))]
        wiring.add_group(f"{self.name}.i", phases, "A")
