"""The one rule for ku and for missing zeros: an offset and the power frequency explain the current.

Over the half cycle around a crest, an offset keeps its whole size, and a sine 2/π of its
amplitude. Faster ringing, and a pulse, average out. So the highest mean over any half cycle, with
the rest of the steady amplitude, is the peak that those two account for.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from emt.measures import tallied
from emt.measures.reading import Doubt, Reading
from emt.measures.trace import Span, Trace

A_CYCLE = 1.001  # a longer time with no zero, in cycles, misses one


def zero_free(trace: Trace) -> Reading:
    """Its instant is the start of that time."""
    length = float(tallied.zero_free(trace.batch)[0])
    start = float(tallied.zero_free_since(trace.batch)[0])
    cut_short = trace.ends_with_run and start + length >= trace.time[-1] - trace.step / 2
    return Reading(length, start, doubt=Doubt.NO_ZERO_YET if cut_short else None)


def missing_zeros(trace: Trace) -> Reading | None:
    """Return the longest time for which an offset keeps a power-frequency current from zero.

    It is None unless that is over a cycle. A tail, a trickle or a direct current does not count.
    """
    if zero_free(trace).value * trace.frequency <= A_CYCLE:
        return None
    flows: Any = within_any(trace, trace.setting.alternating())
    flowing = replace(trace, samples=np.where(flows, trace.samples, 0.0))
    stretch = zero_free(flowing)
    if not flows[trace.after(stretch.at) : trace.after(stretch.at + stretch.value) - 1].all():
        stretch = zero_free(replace(flowing, pole=None))  # the pole arcs on with a mere tail
    if stretch.value * trace.frequency <= A_CYCLE:
        return None
    end = min(stretch.at + stretch.value, float(trace.time[-1]))
    last_cycle = trace.within(max(end - 1 / trace.frequency, stretch.at), end)
    steady = trace.setting.steady(end - trace.step)
    return stretch if tallied.is_explained(last_cycle.batch, steady)[0] else None


def within_any(trace: Trace, spans: list[Span]) -> Any:
    inside = np.zeros(len(trace.time), bool)
    for start, end in spans:
        inside[trace.after(start) : trace.after(end) if math.isfinite(end) else None] = True
    return inside
