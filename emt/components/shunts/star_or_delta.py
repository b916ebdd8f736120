"""What a load and a capacitor bank share: three equal legs at a bus, in star or in delta."""

from typing import TYPE_CHECKING, Annotated

from emt.components.base import Component
from emt.components.fields import fail, one_of
from emt.components.neutral import Neutral

Connection = Annotated[str, one_of("star", "delta")]


class StarOrDelta(Component):
    bus_fields = ("bus",)

    if TYPE_CHECKING:  # each kind declares them, in the order of its table in a case file
        bus: str
        voltage: float
        connection: str
        neutral: Neutral

    def check(self) -> None:
        if self.connection == "delta" and "neutral" in self.given() and not self.neutral.isolated:
            fail("neutral", 'a delta has no star point; remove it, or set connection = "star"')

    def star_points(self) -> dict[str, tuple[str, Neutral]]:
        return {f"{self.name}.n": (self.bus, self.neutral)} if self.connection == "star" else {}

    def rated_voltages(self) -> dict[str, float]:
        return {self.bus: self.voltage}
