"""Changes to a case that change nothing in its physics."""

import re
from typing import Any

import emt
from audit.cases import PHASES, switchgear, with_parts
from audit.dice import Dice
from audit.product import fault_start, given

#: Phase a becomes b, so every angle of phase a is 120 degrees ahead of what it was.
_NEXT_PHASE = str.maketrans("abc", "bca")
_NAMES_OF_SIGNALS = ("between", "current", "voltage", "sum", "node")


def longer(case: emt.Case, extra: float) -> emt.Case:
    return case.replace({"simulation.duration": case.simulation.duration + extra})


def shifted(case: emt.Case) -> emt.Case:
    """Let everything happen one cycle later."""
    cycle, changes = 1 / case.frequency, dict[str, Any]()
    for fault in case.all(emt.Fault):
        changes[f"{fault.name}.at"] = fault.at + cycle
        if fault.clear_at is not None:
            changes[f"{fault.name}.clear_at"] = fault.clear_at + cycle
    for gear in switchgear(case):
        for field in ("open_at", "close_at"):
            if getattr(gear, field) and not gear.after:
                changes[f"{gear.name}.{field}"] = [time + cycle for time in getattr(gear, field)]
    return longer(case.replace(changes), cycle)


def can_shift(case: emt.Case) -> bool:
    """A start from rest, or a fault that is on before it, ties the case to time zero."""
    return case.simulation.start == "steady" and not any(f.closed for f in case.all(emt.Fault))


def rotated(case: emt.Case) -> emt.Case:
    """A fault keeps its instant. Its angle would not tell it, where the neutral is displaced."""
    for fault in (fault for fault in case.all(emt.Fault) if fault.angle is not None):
        at = fault_start(case, fault)
        case = case.replace({f"{fault.name}.at": at, f"{fault.name}.angle": None})
    parts = (type(part)(part.name, **_rotated_fields(part)) for part in case.components)
    return with_parts(case, parts)


def rotated_name(name: str) -> str:
    """Rename the phase in a signal, a node, a pole or a measure."""
    return re.sub(r"(?<=\.)[abc]{1,2}(?=2?(?:\.|$))", lambda m: m[0].translate(_NEXT_PHASE), name)


def _rotated_fields(part: Any) -> dict[str, Any]:
    fields: dict[str, Any] = {key: _rotated(key, value) for key, value in given(part).items()}
    holds_angle = isinstance(part, emt.Source) or (
        isinstance(part, emt.Generator) and part.p is None
    )
    if holds_angle or (isinstance(part, emt.Breaker) and "angle" in fields):
        fields["angle"] = fields.get("angle", 0.0) + 120
    return fields


def _rotated(field: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_rotated(field, item) for item in value]
    if isinstance(value, dict):
        return {rotated_name(f".{key}")[1:]: _rotated(key, inner) for key, inner in value.items()}
    if field in ("phases", "phase") and value != "earth":
        return value.translate(_NEXT_PHASE)
    return rotated_name(value) if field in _NAMES_OF_SIGNALS and isinstance(value, str) else value


def idle_bus(case: emt.Case, dice: Dice) -> str | None:
    buses = [bus for breaker in case.all(emt.Breaker) for bus in breaker.between]
    buses += [fault.bus for fault in case.all(emt.Fault) if fault.bus]
    return dice.pick("idle bus", buses) if buses else None


def with_idle_part(case: emt.Case, dice: Dice, may_add_strays: bool = True) -> emt.Case:
    """Add something that carries nothing, at a bus of one of the breakers or faults."""
    if not (bus := idle_bus(case, dice)):
        return case
    ends = [bus, "idle_end"]
    parts: dict[str, list[Any]] = {
        "stub": [emt.Impedance("idle", between=ends, r=0.01, x=0.1)],
        "closed bay": [emt.Breaker("idle", between=ends)],
        "open bay": [
            emt.Breaker("idle", between=ends, closed=False),
            emt.Impedance("idle_cable", between=["idle_end", "idle_far"], r=0.1, x=1.0),
        ],
        "earthing switch": [
            emt.Switch(f"idle_{phase}", between=[f"{bus}.{phase}", "earth"]) for phase in PHASES
        ],
    }
    if not may_add_strays:
        del parts["stub"], parts["closed bay"]
    return with_parts(case, [*case.components, *parts[dice.pick("idle part", parts)]])
