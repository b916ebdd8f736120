"""Draws that stay the same while a failing case is shrunk."""

import hashlib
from collections.abc import Iterable


class Dice:
    """Each draw hangs on its label alone, and a pick on no option but the one that wins."""

    def __init__(self, seed: str) -> None:
        self._seed = seed

    def between(self, label: str, low: float = 0.0, high: float = 1.0) -> float:
        digest = hashlib.sha256(f"{self._seed}/{label}".encode()).digest()
        return low + (high - low) * int.from_bytes(digest[:6]) / 2**48

    def shuffled(self, label: str, options: Iterable[str]) -> list[str]:
        return sorted(options, key=lambda option: self.between(f"{label}/{option}"))

    def pick(self, label: str, options: Iterable[str]) -> str:
        return self.shuffled(label, options)[0]
