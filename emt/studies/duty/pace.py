"""How far a duty has come, though what is left to do only shows on the way."""

from emt.studies.runner import Progress

#: Progress counts up to this.
WHOLE = 1000


class Pace:
    """Work is in seconds by a rough count. More of it slows the progress, but never turns it."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._share = self._left = self._least = 0.0

    def expect(self, seconds: float) -> None:
        """Say how much is left in all."""
        self._left, self._least = seconds, seconds / 5

    def spend(self, seconds: float, is_told: bool = True) -> None:
        self._left = max(self._left - seconds, self._least)
        self._share += (1 - self._share) * seconds / ((self._left + seconds) or 1.0)
        if self._progress and is_told:
            self._progress(min(int(WHOLE * self._share), WHOLE - 1), WHOLE)

    def finish(self) -> None:
        if self._progress:
            self._progress(WHOLE, WHOLE)
