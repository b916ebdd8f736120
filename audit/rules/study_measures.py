"""Measures drawn at random, of any signal, with windows, instants and levels."""

from itertools import islice

import numpy as np

import emt
from audit import product
from audit.cases import PHASES, current_of, fault_poles
from audit.trial import Trial

_COUNT = 4
_ROUNDING = 1e-6  # in SI; a smaller signal is what is left of terms that cancel
_OF_POLES = {
    **dict.fromkeys(("arcing_time", "dc_share", "breaking", "restrikes", "restrike_after"), "i"),
    **dict.fromkeys(("trv_peak", "trv_time", "rrrv", "trv_share"), "v"),
}
_OF_MACHINES = "speed", "torque", "shaft_torque_0"
_SIGNALS = ("i", "i_out", "i2", "v", "flux", "i_exciting", "energy", "level", "out", *_OF_MACHINES)
_DERIVED = ("rms", "fundamental", "dc", "ac", "envelope", "asymmetry", "upper", "lower")


def signal_of(measure: str) -> str:
    return measure.partition("@")[0].rpartition(".")[0]


def draw_measures(trial: Trial) -> list[str]:
    """One measure can decide how a study runs, so their number is drawn too."""
    count = int(trial.dice.between("measures", 1, _COUNT + 1))
    kinds = trial.dice.shuffled("measure", product.MEASURES)
    drawn = (name for kind in kinds if (name := _draw(trial, kind)))
    names = list(islice(drawn, count))
    # Few plants have a core, so those that do are always asked about it.
    return list(dict.fromkeys([*names, *filter(None, [_draw(trial, "saturation_time")])]))


def _draw(trial: Trial, kind: str) -> str | None:
    dice, end = trial.dice, float(trial.run.time[-1])
    if not (subjects := _subjects(trial, kind)):
        return None
    subject = dice.pick(f"subject of {kind}", subjects)
    start = f"{1e3 * dice.between(f'start of {kind}', 0.1, 0.45) * end:.3g}ms"
    stop = f"{1e3 * dice.between(f'stop of {kind}', 0.5, 0.7) * end:.3g}ms"
    if kind == "time_to":
        level = dice.between("level", 0.2, 0.9) * np.abs(trial.run[subject]).max()
        unit = trial.run.unit(subject)
        return (
            f"{subject}.{kind}@{level:.3g}{unit * (unit in 'AVJ')}" if level > _ROUNDING else None
        )
    endings = ["", " ", "  ", f"@{start}:", f"@:{stop}", f"@{start}:{stop}"]  # half have none
    if kind in ("dc_share", "breaking"):
        endings += [f"@{start}", f"@{stop}"]
    forms = {"value": [f"@{start}", f"@{stop}"], "trip_time": [""]}.get(kind, endings)
    return f"{subject}.{kind}{forms[int(dice.between(f'form of {kind}', 0, len(forms)))].strip()}"


def _subjects(trial: Trial, kind: str) -> list[str]:
    case, dice = trial.case, trial.dice
    if kind == "trip_time":
        return [relay.name for relay in case.all(emt.Relay)]
    if kind == "cut_off":
        return [f"{fuse.name}.i{phase}" for fuse in case.all(emt.Fuse) for phase in ("", ".a")]
    if kind == "saturation_time":
        cores = [signal.partition(".")[0] for signal in _signals(trial, ("flux",))]
        saturating = (name for name in cores if _has_knee(case, name))
        return [
            f"{name}.i{phase}"
            for name in saturating
            for phase in ("", f".{dice.pick('limb', PHASES)}")
        ]
    if kind in _OF_POLES:
        breakers = (one for one in case.all(emt.Breaker) if kind != "trv_share" or one.rated.trv)
        groups = [f"{breaker.name}.{_OF_POLES[kind]}" for breaker in breakers]
        return [f"{group}{phase}" for group in groups for phase in ("", ".a", ".b", ".c")]
    if kind == "peak_pu":
        groups = [name for name in _signals(trial, ("v",)) if _exists(trial, f"{name}.a")]
    elif dice.between(f"of a fault {kind}") < 0.4:
        groups = [current_of(pole).rpartition(".")[0] for pole in fault_poles(case)]
    else:
        groups = _signals(trial, _SIGNALS)
    if not groups:
        return []
    group = dice.pick(f"group of {kind}", groups)
    names = [group, *(f"{group}.{part}" for part in (*PHASES, "res", "ab"))]
    if kind not in ("ku", "peak_pu") and dice.between(f"derived {kind}") < 0.25:
        endings = (*(f"a.{ending}" for ending in _DERIVED), "pos", "neg", "zero")
        names = [f"{group}.{ending}" for ending in endings]
    return [name for name in names if _exists(trial, name)]


def _has_knee(case: emt.Case, name: str) -> bool:
    return isinstance(case[name], emt.CurrentTransformer) or "saturation" in product.given(
        case[name]
    )


def _signals(trial: Trial, endings: tuple[str, ...]) -> list[str]:
    names = (f"{part.name}.{ending}" for part in trial.case.components for ending in endings)
    buses = [name.rpartition(".")[0] for name in trial.run.signals if ".v." in name]
    return [name for name in names if _exists(trial, name)] + buses * ("v" in endings)


def _exists(trial: Trial, signal: str) -> bool:
    try:
        trial.run.unit(signal)
    except emt.InputError:
        return False
    return True
