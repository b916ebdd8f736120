"""The errors of a run that no engineer would mind, and that get no warning."""

import math
from collections.abc import Sequence

from emt.measures.names import Measure, Signal
from emt.measures.reading import Reading
from emt.model.varistors import harmless_size
from emt.results.peaks import IDLE
from emt.results.simulated import Simulated

_NEGLIGIBLE = 1e-4  # of the highest peak in a group


class Negligible:
    def __init__(self, run: Simulated) -> None:
        self._run, self._peaks = run, dict[str, float]()

    def coarsened(self, measure: Measure, reading: Reading) -> Reading:
        signals = measure.signals if measure.kind.unit == "{}" else ()
        return reading._replace(grain=max(reading.grain, self.harmless(signals, reading.value)))

    def harmless(self, signals: Sequence[Signal], value: float) -> float:
        """Return an error that is of no concern, however large a share of a small figure it is.

        Near its level, a varistor magnifies the least one, in a current that is harmless. And a
        phase that carries next to nothing is read beside those that do.
        """
        run = self._run
        harmless = [harmless_size(run.model.wiring, signal.name) for signal in signals]
        phases = {name for one in signals if one.is_linear for name in one.fellows}
        highest = max((self._peak(name) for name in phases if name in run.stored), default=0.0)
        own = [self._peak(one.name) if one.name in run.stored else math.inf for one in signals]
        share = IDLE if max(own, default=math.inf) < IDLE * highest else _NEGLIGIBLE
        return max([share * highest, *(error for error in harmless if abs(value) < error)])

    def is_idle(self, measure: Measure) -> bool:
        """A phase that carries next to nothing does so whenever the others switch."""
        stored, signals = self._run.stored, measure.signals
        if len(signals) != 1 or signals[0].name not in stored:
            return False
        fellows = (self._peak(name) for name in signals[0].fellows if name in stored)
        return self._peak(signals[0].name) < IDLE * max(fellows, default=0.0)

    def _peak(self, name: str) -> float:
        if name not in self._peaks:
            samples = self._run.stored[name]
            self._peaks[name] = float(max(samples.max(), -samples.min()))
        return self._peaks[name]
