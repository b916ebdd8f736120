"""The keys that the page has sliders for, and their ranges."""

import cmath
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from emt import units
from emt.case import keys
from emt.case.description import Case
from emt.components import Breaker, Fault
from emt.components.fields import Quantity
from emt.errors import InputError, placed
from emt.model.model import Model
from emt.results.step_check import round_down
from emt.studies.networks import axis
from emt.studies.worst import fault_timing

Bounds = Sequence[float | str]

_MOST_AT_FIRST = 6
_POSITIONS = 1500  # at least, along a slider
#: In SI, for a key that is zero or not given
_USUAL_HIGHEST = {"ohm": 10.0, "V": 1e5, "A": 100.0, "H": 0.1, "F": 1e-6, "m": 10.0, "V/s": 1e8}
_USUAL_HIGHEST |= {"ohm/m": 1e-3, "F/m": 1e-10, "S/m": 1e-10, "W": 1e8, "var": 1e8, "VA": 1e10}
_HIGHEST_OF_FIELD = {"arc_voltage": 2e3, "arc.voltage": 2e3, "closing_resistor.resistance": 1e3}


class Slider(NamedTuple):
    key: str
    low: float
    high: float
    quantity: Quantity
    is_timing: bool

    def to_dict(self) -> dict[str, Any]:
        """The page moves it in the unit `symbol`, which is worth `scale` in SI."""
        symbol, scale = units.prefix_for(max(-self.low, self.high) / 2, self.quantity.unit)
        low, high = (float(f"{bound / scale:.12g}") for bound in (self.low, self.high))
        step = 1 if self.quantity.whole else round_down((high - low) / _POSITIONS)
        unit = {"symbol": symbol, "scale": scale, "is_timing": self.is_timing}
        return {"key": self.key, "low": low, "high": high, "step": step, **unit}


def slider(case: Case, key: str, bounds: Bounds | None = None) -> Slider:
    """Check a key and its bounds, or choose some around its value."""
    _, path, quantity, is_timing = axis(case, key.strip())
    key = ".".join(path)
    with case.blamed(), placed(key):
        low, high = map(quantity.check, bounds or _around(case, key, quantity))
        if low >= high:
            raise InputError("its upper bound must be above its lower one")
    return Slider(key, low, high, quantity, is_timing)


def _around(case: Case, key: str, quantity: Quantity) -> tuple[float, float]:
    value, period = position(case, key), 1 / case.frequency
    if quantity.unit == units.ANGLE:
        return 0.0, 360.0
    if quantity.unit == "s" and axis(case, key).is_timing:
        start = max(math.floor(1e3 * ((value or 0.0) - period / 2) + 1e-6), 0)  # in whole ms
        return start / 1e3, (start + math.ceil(1e3 * period - 1e-6) + (start > 0)) / 1e3
    if value and quantity.maximum > 1:
        low, high = sorted((value / 2, 2 * value))
    else:
        high = period if quantity.unit == "s" else _USUAL_HIGHEST.get(quantity.unit, 1.0)
        high = _HIGHEST_OF_FIELD.get(".".join(axis(case, key).path[1:]), high)
        low = high / 100 if quantity.nonzero else 0.0
    low, high = max(low, quantity.minimum), min(max(high, 2 * quantity.minimum), quantity.maximum)
    return (math.ceil(low), math.ceil(high)) if quantity.whole else (low, high)


def position(case: Case, key: str) -> float | None:
    """Return a key's value. A fault with no angle still strikes at one."""
    name, *path = axis(case, key).path
    if not path:
        return case.frequency
    table = case.tables()[name]
    if isinstance(table, Fault) and path == ["angle"] and table.angle is None:
        model = Model(case)
        start = cmath.phase(model.phasor(f"{name}.v.a", model.prefault))
        return round(math.degrees(start) + 360 * case.frequency * table.at, 4) % 360
    return keys.value_at(table, path)


def first_sliders(case: Case) -> list[Slider]:
    """Those of the first fault's timing, or else of when the breakers act."""
    for fault in case.faults[:1]:
        with suppress(InputError):
            return [slider(case, *pair) for pair in fault_timing(case, fault).items()]
    return [
        slider(case, f"{breaker.name}.{field}")
        for breaker in case.all(Breaker)
        for field in _timing_of(breaker)
    ][:_MOST_AT_FIRST]


def _timing_of(breaker: Breaker) -> Iterator[str]:
    for field in ("open_at", "close_at"):
        times = getattr(breaker, field)
        if times and field == "close_at" and breaker.angle is not None:
            yield from ("angle", "close_delay.b", "close_delay.c")
        else:
            yield from (f"{field}.{k}" if times[1:] else field for k in range(len(times)))
