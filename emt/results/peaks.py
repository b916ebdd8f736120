"""The peaks of many signals, without recording those that a run lacks."""

from collections.abc import Sequence

from emt.results.simulated import Simulated

#: Below this share of the highest phase of its group, a phase has next to nothing.
IDLE = 1e-3


def peaks_of(run: Simulated, names: Sequence[str]) -> dict[str, float]:
    missing = [name for name in names if name not in run.stored]
    peaks = dict(zip(missing, run.peaks(missing).tolist(), strict=True)) if missing else {}
    stored = ((name, run.stored[name]) for name in names if name not in peaks)
    return peaks | {name: float(max(one.max(), -one.min())) for name, one in stored}
