"""Rule 4: a cycle has no zero if its DC share stays above 100 %, and has one if it stays below."""

import math
from collections.abc import Iterator
from itertools import pairwise, takewhile

import numpy as np
from numpy.typing import NDArray

import emt
from audit.cases import PHASES, current_of, fault_poles
from audit.figures import Figure
from audit.rules import crests
from audit.rules.crests import Floats
from audit.trial import Check, Trial

_TOLERANCE = 0.02  # of the AC amplitude
_LEAST_CURRENT = 1e-2  # of the highest
_NOTHING = 1e-7  # of the highest


def zeros_follow_dc_share(trial: Trial) -> Iterator[Check]:
    breakers = [f"{one.name}.{phase}" for one in trial.case.all(emt.Breaker) for phase in PHASES]
    for pole in [*fault_poles(trial.case), *breakers]:
        # One check of each kind for a signal, as its cycles overlap.
        yield from {
            check.topic: check
            for check in sorted(_cycles(trial, current_of(pole)), key=lambda c: bool(c.complaint))
        }.values()
    for pole, shot, parting in trial.partings:
        yield from _arc(trial, pole, parting, trial.figure("Breakers", pole, "arcing time", shot))
    for pole in fault_poles(trial.case):
        figure = trial.figure("Measures", f"{current_of(pole)}.arcing_time", "value")
        if len(partings := trial.instants(pole, "part")) == 1:
            yield from _arc(trial, pole, partings[0], figure)


def _cycles(trial: Trial, signal: str) -> Iterator[Check]:
    run, least = trial.run, _LEAST_CURRENT * trial.highest_current
    if np.abs(run[signal]).max() <= least:
        return
    samples, share = run[signal], np.abs(run[f"{signal}.asymmetry"])
    # An arc's voltage bends the current from the parting on.
    cuts = sorted({*crests.switchings(run), *(time for _, _, time in trial.partings)})
    length = math.ceil(trial.cycle / trial.step) + 1
    for start, end in pairwise([*cuts, float(run.time[-1])]):
        first, last = (int(k) for k in np.searchsorted(run.time, [start, end]))
        for k in range(first + 2, last - length - 1, length // 4):
            cycle, shares = samples[k : k + length], share[k : k + length]
            amplitude = float(np.ptp(cycle)) / 2
            is_above, is_below = shares.min() > 1, shares.max() < 1
            if amplitude < least or not (is_above or is_below):
                continue
            # How far the current keeps clear of zero; negative if it crosses.
            clearance = max(cycle.min(), -cycle.max())
            excess = (-clearance if is_above else clearance) - _TOLERANCE * amplitude
            middle = float(run.time[k + length // 2])
            if excess > 0 and excess < 2 * crests.ringing(
                crests.stretch(run, signal, middle, cuts)
            ):
                continue  # the share leaves ringing out, which can make or take a zero
            side, found = ("above", "has a zero") if is_above else ("below", "has no zero")
            complaint = (
                f"{signal} {found} in the cycle from {1e3 * run.time[k]:.1f} ms, where its "
                f"DC share stays between {shares.min():.1%} and {shares.max():.1%}"
            )
            options = f"--signal {signal} --signal {signal}.asymmetry --plot zeros.png"
            yield Check(f"a share {side} 100 %", complaint * bool(excess > 0), options=options)


def _arc(trial: Trial, pole: str, parting: float, figure: Figure) -> Iterator[Check]:
    """An arc lasts until the pole's own current has ended."""
    time, size = trial.run.time, np.abs(trial.run[current_of(pole)])
    if not (figure.is_sure or figure.text == "-") or not size.any():
        return
    # A trickle is as good as nothing for a while before its zero, so it may end anywhere in there.
    sizes = _NOTHING * trial.highest_current, 0.0
    breakers = (one for one in trial.case.all(emt.Breaker) if one.name == pole.partition(".")[0])
    least_arc = next((one.min_arcing_time for one in breakers), 0.0)
    later = [e for e in trial.run.events if e.name == pole and e.time > parting]
    shot = takewhile(lambda event: event.action != "close", later)
    strikes = (event.time for event in shot if event.action == "restrike")
    since = max([parting + least_arc, *strikes])
    soonest, latest = (_ends(time, size <= least, since) - parting for least in sizes)
    if math.isinf(latest) and parting + figure.value > time[-3]:
        return
    slack = 2 * trial.step + figure.last_digit
    is_wrong = not soonest - slack <= figure.value <= latest + slack
    complaint = f"{figure} is {figure.text}, but its current ends after {1e3 * soonest:.2f} ms"
    yield Check("an arc ends with its current", complaint * is_wrong, options=trial.options)


def _ends(time: Floats, is_nothing: NDArray[np.bool_], since: float) -> float:
    out = time[:-1][(time[:-1] > since) & is_nothing[:-1] & is_nothing[1:]]
    return float(out[0]) if len(out) else math.inf
