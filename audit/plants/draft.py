"""A plant in the making, and the draws that all families share. Values are SI."""

import math
import random
from typing import Any, TypeVar

Option = TypeVar("Option")
Fields = dict[str, Any]


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


class Draft:
    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed)
        self.parts: list[Any] = []
        self.frequency = self.one_of(50.0, 60.0)
        self.cycle = 1 / self.frequency
        self.step = 50e-6 if self.chance(0.2) else 100e-6
        self.duration = 0.0

    def add(self, *parts: Any) -> None:
        self.parts += parts

    def one_of(self, *options: Option) -> Option:
        return self._random.choice(options)

    def chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def between(self, low: float, high: float) -> float:
        return rounded(self._random.uniform(low, high))

    def size(self, low: float, high: float) -> float:
        """Draw evenly on a logarithmic scale."""
        return rounded(low * (high / low) ** self._random.random())

    def cycles(self, low: float, high: float) -> float:
        return self.between(low * self.cycle, high * self.cycle)

    def sometimes(self, probability: float, **fields: Any) -> Fields:
        return fields if self.chance(probability) else {}

    def lasts(self, until: float) -> None:
        self.duration = max(self.duration, until)

    def grid(self, voltage: float, low: float, high: float) -> Fields:
        """Draw a source whose short-circuit current lies between these two."""
        return {
            "voltage": voltage,
            "short_circuit_power": rounded(math.sqrt(3) * voltage * self.size(low, high)),
            "r1_x1": self.size(0.025, 0.15),
            "x0_x1": self.size(0.7, 3),
        }

    def fault(self, *, staged: float = 0.5, poles: tuple[str, ...] = ()) -> Fields:
        """Draw a fault's kind and timing. Its first pole strikes within 1.6 cycles."""
        poles = poles or tuple(self.one_of("a", "b", "c", "ab", "bc", "ac", "abc", "abc", "abc"))
        fields: Fields = {
            "phases": " ".join(poles),
            "earth": len(poles) == 1 or self.chance(0.5),
            "at": self.cycles(0.1, 0.6),
            **self.sometimes(0.6, angle=self.one_of(0.0, 90.0, self.between(0, 360))),
        }
        if len(poles) > 1 and self.chance(staged):
            late = self._random.sample(poles, len(poles) - 1)[: len(poles) - 2 + fields["earth"]]
            fields["delay"] = {pole: self.cycles(0.05, 0.9) for pole in late}
        return fields

    def opening(self, parting: float | None = None) -> Fields:
        """Draw a breaker that follows the fault, and let the run outlast its arcs."""
        parting = parting or self.cycles(1.5, 4.5)
        self.lasts(parting + self.cycles(4, 5.5))
        scatter = {pole: self.between(0, 2e-3) for pole in self.one_of("b", "ac", "bc")}
        return {"after": "F", "open_at": parting, **self.sometimes(0.3, delay=scatter)}

    def ratings(self, voltage: float, current: float) -> Fields:
        """Draw those of a breaker that is chosen for about this short-circuit current."""
        breaking = rounded(current * self.between(0.8, 2), 2)
        return {
            "breaking_current": breaking,
            "making_current": rounded(self.one_of(2.5, 2.6, 2.74) * breaking),
            **self.sometimes(0.7, dc_share=self.between(0.2, 1.3)),
            **self.sometimes(0.5, arcing_time=self.cycles(0.8, 2)),
            **self.sometimes(0.3, trv_peak=rounded(voltage * self.between(1.5, 1.9))),
        }
