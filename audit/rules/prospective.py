"""The case whose run is a pole's prospective current."""

from typing import Any

import emt
from audit.cases import PHASES, switchgear
from audit.trial import Trial

# A pole that carries nothing opens at its very parting, and is not yet open then.
_AT_ONCE = 1e-9


def prospective_case(trial: Trial, parting: float) -> emt.Case | None:
    """Keep each pole open that is open before this parting, and let no other part or close.

    It is None if no case file can say that.
    """
    case, changes = trial.case, dict[str, Any]()
    if case.all(emt.Fuse):
        return None
    for relay in case.all(emt.Relay):
        if relay.closes:
            return None
        changes[f"{relay.name}.opens"] = None
    for fault in case.all(emt.Fault):
        if fault.clear_at is not None and fault.clear_at >= parting:
            changes[f"{fault.name}.clear_at"] = None
    for gear in switchgear(case):
        poles = {gear.name: 0.0}
        if isinstance(gear, emt.Breaker):
            poles = {f"{gear.name}.{phase}": getattr(gear.delay, phase) for phase in PHASES}
        openings = {pole: _count(trial, pole, "open", parting - _AT_ONCE) for pole in poles}
        closings = max(_count(trial, pole, "close", parting) for pole in poles)
        count = max(openings.values())
        if isinstance(gear, emt.Breaker):
            if gear.reclose and closings:
                return None
            changes |= dict.fromkeys([f"{gear.name}.reclose", f"{gear.name}.opening_time"])
        if count > min(openings.values()):
            if count > 1 or closings:
                return None
            changes[f"{gear.name}.phases"] = "".join(pole[-1] for pole in poles if openings[pole])
            changes[f"{gear.name}.delay"] = {
                pole[-1]: delay for pole, delay in poles.items() if openings[pole]
            }
        times = list(gear.open_at or ())
        if any(gear.name in (relay.opens or ()) for relay in case.all(emt.Relay)):
            if gear.after:
                return None
            first = max(poles, key=openings.__getitem__)
            times = [time - poles[first] for time in trial.instants(first, "part")]
        kept = {"open_at": times[:count], "close_at": list(gear.close_at or ())[:closings]}
        changes |= {f"{gear.name}.{field}": some or None for field, some in kept.items()}
        changes |= dict.fromkeys(_unused(gear, kept))
    return case.replace(changes)


def _count(trial: Trial, pole: str, action: str, until: float) -> int:
    return sum(time <= until for time in trial.instants(pole, action))


def _unused(gear: emt.Breaker | emt.Switch, kept: dict[str, list[float]]) -> list[str]:
    """List the keys that are refused without the operations that they belong to."""
    fields = ["after"] * (not any(kept.values()))
    if isinstance(gear, emt.Breaker) and not kept["close_at"]:
        fields += ["angle", "close_delay", "closing_resistor", "rdds"]
    return [f"{gear.name}.{field}" for field in fields]
