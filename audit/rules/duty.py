"""Rule 5: `duty` is never below the case's own run, nor below a fault of a kind that it claims."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import emt
from audit.cases import PHASES, switchgear
from audit.plants import BREAKER, FAULT
from audit.trial import Check, Trial

# A search costs far more for each pole that may be late, so those kinds come up less often.
_KINDS = {"a-earth": 0.46, "ab": 0.46, "ab-earth": 0.035, "abc": 0.035, "abc-earth": 0.01}
_SECOND_KIND = 0.1
_RATED = 0.15  # ratings only send a search on to finer steps, which costs several times as much
_TOLERANCE = 0.02  # the check of the step allows each of the two runs 1 %
_COLUMNS = {
    "breaking_current": "AC, RMS",
    "dc_share": "DC share",
    "arcing_time": "arcing time",
    "trv_peak": "recovery peak",
    "rrrv": "rate of rise",
}
#: These count from a tenth of the highest fault current on. This share is clear of that brink.
_OF_FAULT_CURRENTS, _CLEARLY_A_FAULT = ("dc_share", "trv_peak", "rrrv"), 0.25


def duty_covers_each_fault(trial: Trial) -> Iterator[Check]:
    case = trial.case
    if not {BREAKER, FAULT} <= {part.name for part in case.components}:
        return
    kinds, is_rated = _draw_kinds(trial), trial.dice.between("rated") < _RATED
    searched = case if is_rated else case.replace({f"{BREAKER}.rated": None})
    try:
        duty = emt.duty(searched, BREAKER, FAULT, kinds=kinds, workers=1)
    except emt.InputError:  # as when no such fault's current passes the breaker
        return
    options = f"--breaker {BREAKER} --fault {FAULT} --kinds {','.join(kinds)}"
    options += f" --set {BREAKER}.rated=" * (not is_rated)
    least = _CLEARLY_A_FAULT * max(duty.duties["breaking_current"].staged, _three_phase(case))
    runs = [("the case's own run", trial, "")]
    if changes := _draw_fault(trial, kinds[0]):
        settings = ", ".join(f"{key} = {value}" for key, value in changes.items())
        runs.append(("a random fault", Trial(case.replace(changes), trial.dice), f" ({settings})"))
    for words, other, settings in runs:
        for name, pole, value in _demands(other, least):
            worst = (duty.rrrv if name == "rrrv" else duty.duties[name]).staged
            if name == "rrrv" and math.isnan(worst):  # a jump, which is steeper than any rate
                continue
            slack = {"arcing_time": 2 * trial.step, "dc_share": 0.01}.get(name, 0.0)
            is_below = not worst >= (1 - _TOLERANCE) * value - slack
            complaint = f"the worst {name} is {worst:.5g}, but {words} has {value:.5g} in {pole}"
            topic = f"{name} beside {words}"
            yield Check(topic, (complaint + settings) * is_below, "duty", options)


def _draw_kinds(trial: Trial) -> list[str]:
    limits = np.cumsum(list(_KINDS.values()))
    count = 1 + (trial.dice.between("second kind") < _SECOND_KIND)
    draws = (trial.dice.between(f"kind {k}", 0, limits[-1]) for k in range(count))
    return list(dict.fromkeys(list(_KINDS)[int(limits.searchsorted(draw))] for draw in draws))


def _poles_on_its_circuit(case: emt.Case) -> list[str]:
    (fault,) = (fault for fault in case.all(emt.Fault) if fault.name == FAULT)
    circuit = min(pole[1:] for pole in fault.poles)
    return [phase + circuit for phase in PHASES]


def _three_phase(case: emt.Case) -> float:
    """Return the RMS current of a three-phase fault in the breaker."""
    phases = " ".join(_poles_on_its_circuit(case))
    faulted = emt.phasors(case.replace({f"{FAULT}.phases": phases})).to_dict()["faulted"]
    return float(max(faulted[f"{BREAKER}.i.{phase}"]["rms"] for phase in PHASES))


def _draw_fault(trial: Trial, kind: str) -> dict[str, Any]:
    """Return the changes for a fault of this kind, with the same time until the parting."""
    case, dice = trial.case, trial.dice
    (fault,) = (fault for fault in case.all(emt.Fault) if fault.name == FAULT)
    (breaker,) = (gear for gear in case.all(emt.Breaker) if gear.name == BREAKER)
    phases, _, earth = kind.partition("-")
    poles = dice.shuffled("poles", _poles_on_its_circuit(case))[: len(phases)]
    changes: dict[str, Any] = {"phases": " ".join(poles), "earth": bool(earth), "delay": None}
    changes |= dict.fromkeys({"clear_at", "withstand", "restrike"} & fault.model_fields_set)
    timed = [gear for gear in switchgear(case) if gear.open_at or gear.close_at]
    if len(case.all(emt.Fault)) > 1 or fault.closed:
        return {}
    if not breaker.closed:  # it closes onto the fault, at another point on the wave
        if timed != [breaker] or breaker.after or breaker.angle is not None:
            return {}
        later = round(dice.between("instant") * trial.cycle, 6)
        others: dict[str, Any] = {
            f"{BREAKER}.{field}": [time + later for time in getattr(breaker, field)]
            for field in ("close_at", "open_at")
        }
    else:
        if any(not gear.after and (gear.open_at or gear is not breaker) for gear in timed):
            return {}
        late = poles[1 if earth else 2 :]
        delays = {pole: round(dice.between(f"delay {pole}") * trial.cycle, 6) for pole in late}
        at = round(dice.between("instant") * trial.cycle, 6)
        changes |= {"at": at, "angle": None, "delay": delays or None}
        later, others = at - trial.run.origin, {f"{BREAKER}.close_at": None}
    duration = {"simulation.duration": round(case.simulation.duration + later, 6)}
    return {f"{FAULT}.{field}": value for field, value in changes.items()} | others | duration


def _demands(trial: Trial, least: float) -> Iterator[tuple[str, str, float]]:
    """Yield each duty, pole and value that the printed tables are sure of."""
    for phase in PHASES:
        peak = trial.figure("Currents", f"{BREAKER}.i.{phase}", "peak")
        if peak.text and not peak.is_doubtful:
            yield "making_current", peak.row, peak.value
    for pole, shot, parting in trial.partings:
        if pole.partition(".")[0] != BREAKER:
            continue
        load = np.abs(trial.run[pole.replace(".", ".i.")][trial.run.time < trial.run.origin])
        breaking = trial.figure("Breakers", pole, "AC, RMS", shot).value
        interrupts = breaking - load.max(initial=0.0) > least
        if interrupts and not load.any():  # a healthy pole that has just closed has an inrush
            steady = emt.phasors(trial.case).to_dict()["faulted"]
            interrupts = steady[pole.replace(".", ".i.")]["rms"] > least / 2
        for name, column in _COLUMNS.items():
            figure = trial.figure("Breakers", pole, column, shot)
            if name == "arcing_time" and figure.text == "never":
                yield name, pole, float(trial.run.time[-1]) - parting
            elif (figure.is_sure or figure.is_lower_bound) and (
                interrupts or name not in _OF_FAULT_CURRENTS
            ):
                yield name, pole, figure.value
