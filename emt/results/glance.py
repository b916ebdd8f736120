"""A glance at a run's peaks, at a step that shows every mode without resolving it.

The trapezoidal rule keeps the size of a ringing long after it has lost its phase. So a step four
times as long as the one that would measure a transient still tells if there is one to measure.
"""

import math
from collections.abc import Sequence

import numpy as np

from emt.measures.events import Event
from emt.measures.names import Measure, Signal
from emt.measures.table import Later
from emt.measures.trace import Floats
from emt.results.replay import name_events
from emt.results.simulated import Simulated

# In radians a step: the damped steps leave nine tenths of a ringing, and a sixth of a decay.
_RINGING, _DECAY = 0.6, 2.0
# Followed back by this many steps, the slope of that decay leads to where it began, or beyond.
_STEPS_BACK = 8


def shows(measure: Measure) -> bool:
    """Does it hang on the peaks of whole waveforms alone?"""
    is_whole = not measure.window and all(signal.is_linear for signal in measure.signals)
    return measure.kind.later == Later.PEAK and is_whole


def factor_for(speeds: Floats, ringing: Floats, step: float) -> int:
    """Say how many times finer than this step the glance has to be."""
    return max(2, math.ceil(step * max(ringing.max() / _RINGING, speeds.max() / _DECAY)))


class Glance:
    def __init__(self, run: Simulated, factor: int, signals: Sequence[Signal]) -> None:
        self._run, self.step, model = run, run.step / factor, run.model
        names, times = [s.name for s in signals], np.array([one.time for one in run.given])
        engine = model.replaying_engine([one.command for one in run.given], names, self.step)
        with model.explained():
            waveforms, log = engine.record(times, model.steps * factor)
        self.events: list[Event] = name_events(log, model.wiring)
        self._waveforms = dict(zip(names, waveforms, strict=True))
        self._switchings = np.array(sorted({0.0, *(event.time for event in self.events)}))

    def confirms(self, signal: Signal, share: float, grain: float) -> bool:
        """Is its peak that of the run, within a share, and between the same switchings?"""
        own, samples = self._run.samples(signal), self._waveforms[signal.name]
        (peak, at), (seen, seen_at) = _peak(own), _peak(samples)
        allowed = share * peak + grain
        if max(seen, self._at_switchings(samples)) > peak + allowed or seen < peak - allowed:
            return False
        # Ik'' is that of the switchgear as it stands at the peak.
        stretches = self._switchings.searchsorted([at * self._run.step, seen_at * self.step])
        return bool(stretches[0] == stretches[1] or peak <= grain)

    def _at_switchings(self, samples: Floats) -> float:
        """Return the most that it can reach between a switching and the nearest samples."""
        last = np.floor(self._switchings / self.step + 1e-6).astype(int)
        earlier, before, after, later = samples.take(last + np.arange(-1, 3)[:, None], mode="clip")
        edges = 2 * before - earlier, after + _STEPS_BACK * (after - later)
        return float(np.abs(edges).max())


def _peak(samples: Floats) -> tuple[float, int]:
    index = max(int(samples.argmax()), int(samples.argmin()), key=lambda k: abs(samples[k]))
    return abs(float(samples[index])), index
