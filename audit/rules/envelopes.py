"""Rule 3: a pole's breaking current and DC share fit the crests of its prospective current."""

import math
from collections.abc import Iterator

import numpy as np

import emt
from audit import product
from audit.cases import current_of
from audit.rules import crests
from audit.rules.crests import Envelopes, Stretch
from audit.rules.prospective import prospective_case
from audit.trial import Check, Trial

_CYCLES_BEYOND = 4.5  # so that there are four crests even if all must come after the parting
_TOLERANCE = 0.01  # of the AC amplitude, on top of the crests' own ambiguity
_MOST_AMBIGUITY = 0.05
_LEAST_CURRENT = 1e-3  # of the highest
_NONLINEAR = (emt.Generator, emt.Motor, emt.Inverter, emt.Arrester)


def poles_fit_their_crests(trial: Trial) -> Iterator[Check]:
    runs: list[tuple[emt.Case, emt.Run]] = []
    latest = max((time for _, _, time in trial.partings), default=0.0)
    for pole, shot, parting in trial.partings:
        if not (case := prospective_case(trial, parting)):
            continue
        if not (run := next((run for known, run in runs if known == case), None)):
            duration = {"simulation.duration": latest + _CYCLES_BEYOND * trial.cycle}
            runs.append((case, run := product.unchecked_run(case.replace(duration))))
        wave = crests.stretch(run, current_of(pole), parting, crests.switchings(run))
        if case.all(emt.SeriesCapacitor):
            how, found = "swing", _about_the_swing(run, current_of(pole), parting, wave)
        else:
            how, found = "crests", crests.through_crests(wave)
        if (
            found
            and found.ambiguity < _MOST_AMBIGUITY * found.amplitude
            and found.amplitude > _LEAST_CURRENT * trial.highest_current
        ):
            yield from _compare(trial, pole, shot, found, how)


def _compare(trial: Trial, pole: str, shot: int, found: Envelopes, how: str) -> Iterator[Check]:
    error = _TOLERANCE + found.ambiguity / found.amplitude
    breaking = found.amplitude / math.sqrt(2)
    share = abs(found.upper + found.lower) / (found.upper - found.lower)
    for column, expected, allowed, words in (
        ("AC, RMS", breaking, error * breaking, f"{breaking:.5g} A ± {error:.1%}"),
        ("DC share", share, error * max(1, share), f"{share:.1%} ± {error * max(1, share):.1%}"),
    ):
        figure = trial.figure("Breakers", pole, column, shot)
        if not figure.is_doubtful:
            fits = abs(figure.value - expected) <= allowed + figure.last_digit
            complaint = f"{figure} is {figure.text or 'missing'}, but {words} by its {how}"
            yield Check(f"{column} by the {how}", complaint * (not fits))


def _about_the_swing(run: emt.Run, signal: str, parting: float, wave: Stretch) -> Envelopes | None:
    """A series capacitor's swing beats with the power frequency, so the crests cannot tell.

    In a linear network the phasors give the AC part. If the rest is slower, it is the offset.
    """
    case = run.case
    is_linear = not any(isinstance(part, _NONLINEAR) for part in case.components) and not any(
        product.given(part).keys() & {"arc", "saturation"} for part in case.components
    )
    switched = {event.name.partition(".")[0] for event in run.events}
    if not is_linear or switched != {fault.name for fault in case.all(emt.Fault)}:
        return None
    if any(event.time > parting or event.action != "close" for event in run.events):
        return None
    for bank in case.all(emt.SeriesCapacitor):
        if bank.varistor and np.abs(run[f"{bank.name}.i_varistor"]).max() > 1.0:
            return None
    phasor = emt.phasors(case).to_dict()["faulted"][signal]
    amplitude, angle = math.sqrt(2) * phasor["rms"], math.radians(phasor["angle"])
    near = np.abs(wave.time) < 1
    time = wave.time[near]
    if not len(time) or time[0] > -0.5:
        return None
    turns = 2 * np.pi * (time + parting * run.frequency)
    rest = wave.samples[near] - amplitude * np.sin(turns + angle)
    # A polynomial of this degree follows two cycles of a swing, but not of anything much faster.
    swing = np.polynomial.Polynomial.fit(time, rest, 7)
    if np.std(swing.deriv()(time)) > 2 * np.pi * np.sqrt(np.mean(rest**2)):
        return None
    offset, ringing = float(swing(0.0)), float(np.abs(rest - swing(time)).max())
    return Envelopes(offset + amplitude, offset - amplitude, 2 * ringing)
