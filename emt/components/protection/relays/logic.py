"""A relay that picks up on a formula."""

from collections.abc import Sequence

from emt.components.controls.formula import Formula, names_in
from emt.components.controls.signals import connect
from emt.components.protection.relays.relay import ALL_PHASES, Relay
from emt.components.wiring import Wiring


class LogicRelay(Relay):
    """``"logic"``: it picks up while its `input`, a formula, is above zero."""

    functions = ("logic",)

    input: Formula

    def senses(self) -> Sequence[str]:
        return names_in(self.input) or ["t"]

    def build(self, wiring: Wiring) -> None:
        block = wiring.circuit.block()
        connect(wiring, block, self.input, f"{self.name}.input")
        self.add(wiring, "logic", {"": ALL_PHASES}, channels=[(block.reading.form, 0)], settings=())
