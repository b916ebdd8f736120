"""The peaks of many signals, without recording those that a run lacks."""

from collections.abc import Sequence

from emt.results.simulated import Simulated


def peaks_of(run: Simulated, names: Sequence[str]) -> dict[str, float]:
    missing = [name for name in names if name not in run.stored]
    peaks = dict(zip(missing, run.peaks(missing).tolist(), strict=True)) if missing else {}
    stored = ((name, run.stored[name]) for name in names if name not in peaks)
    return peaks | {name: float(max(one.max(), -one.min())) for name, one in stored}
