"""The signals that follow from the stored ones by a sum, or by a filter over the last cycle."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.circuit import sequence_part
from emt.components.names import COMBINATIONS, SEQUENCE_NAMES
from emt.errors import InputError
from emt.measures import sliding
from emt.measures.names import Signal
from emt.measures.trace import Floats

#: The filters here. Any other takes a waveform apart, between its switchings.
SLIDING = "", "rms", "fundamental", "angle"


class Filters(NamedTuple):
    """The samples of one run, or of many by point."""

    stored: Mapping[str, Floats]
    #: Returns up to so many samples of a stored signal from before the first.
    past: Callable[[str, int], Floats]
    cycle: float  # in steps
    first_angle: float  # rad, of the power frequency at the first sample

    def samples(self, signal: Signal) -> Floats:
        if signal.is_linear:
            return combined(signal, self.stored)
        if signal.filter == "rms":
            return self._own_part(signal, sliding.rms(self._with_past(signal), self.cycle))
        phasor = self.phasor(signal)
        return np.degrees(np.angle(phasor)) if signal.filter == "angle" else np.abs(phasor)

    def phasor(self, signal: Signal) -> NDArray[np.complex128]:
        if signal.part in SEQUENCE_NAMES:
            phases: Any = [self.phasor(Signal(name, name)) for name in signal.stored]
            return np.asarray(sequence_part(signal.part, phases))
        samples = self._with_past(signal)
        before = samples.shape[-1] - self.stored[signal.stored[0]].shape[-1]
        angle = self.first_angle - 2 * math.pi * before / self.cycle
        return self._own_part(signal, sliding.phasor(samples, self.cycle, angle))

    def _own_part(self, signal: Signal, filtered: NDArray[Any]) -> NDArray[Any]:
        return np.ascontiguousarray(filtered[..., -self.stored[signal.stored[0]].shape[-1] :])

    def _with_past(self, signal: Signal) -> Floats:
        count = math.ceil(self.cycle)
        longer = {
            name: np.concatenate([self.past(name, count), self.stored[name]], axis=-1)
            for name in signal.stored
        }
        samples = combined(signal, longer)
        if samples.shape[-1] <= count:
            raise InputError("needs at least one cycle of samples", signal.name)
        return samples


def combined(signal: Signal, stored: Mapping[str, Floats]) -> Floats:
    if not signal.part:
        return stored[signal.source]
    a, b, c = (stored[name] for name in signal.stored)
    of_a, of_b, of_c = COMBINATIONS[signal.part]
    return of_a * a + of_b * b + of_c * c
