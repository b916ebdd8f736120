"""How far a duty has come, though what is left to do only shows on the way."""

from emt.studies.runner import WHOLE, Progress


class Pace:
    """Work is in seconds by a rough count. More of it slows the progress, but never turns it."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._share = self._left = self._least = self._spent = 0.0
        self._to_come = 0

    def begin(self, to_come: int) -> None:
        """Begin a search after which so many more come, each of which is taken to be as long."""
        self._to_come, self._spent = to_come, 0.0

    def expect(self, seconds: float) -> None:
        """Say how much is left of this search."""
        later = self._to_come * (self._spent + seconds)
        self._left, self._least = seconds + later, seconds / 5 + later

    def spend(self, seconds: float, is_told: bool = True) -> None:
        self._spent += seconds
        self._left = max(self._left - seconds, self._least)
        self._share += (1 - self._share) * seconds / ((self._left + seconds) or 1.0)
        if self._progress and is_told:
            self._progress(min(int(WHOLE * self._share), WHOLE - 1), WHOLE)

    def finish(self) -> None:
        if self._progress:
            self._progress(WHOLE, WHOLE)
