"""Reading and rebuilding cases."""

from collections.abc import Iterable, Iterator
from typing import Any

import emt
from audit.product import given

PHASES = "abc"


def with_parts(case: emt.Case, parts: Iterable[Any]) -> emt.Case:
    return emt.Case(parts, case.simulation, frequency=case.frequency, title=case.title)


def switchgear(case: emt.Case) -> list[emt.Breaker | emt.Switch]:
    return [*case.all(emt.Breaker), *case.all(emt.Switch)]


def given_keys(case: emt.Case) -> dict[str, Any]:
    """Map the key of each field, table and item of the components to its value."""
    return dict(pair for part in case.components for pair in _below(part.name, given(part)))


def _below(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    items = enumerate(value) if isinstance(value, list) else ()
    for name, inner in value.items() if isinstance(value, dict) else items:
        yield f"{key}.{name}", inner
        if not (isinstance(value, list) and isinstance(inner, list)):  # a curve's point is one key
            yield from _below(f"{key}.{name}", inner)


def current_of(pole: str) -> str:
    """Return "CB.i.a" for "CB.a", and "F.i2.a" for "F.a2"."""
    owner, _, phase = pole.partition(".")
    return f"{owner}.i{phase[1:]}.{phase[0]}"


def fault_poles(case: emt.Case) -> list[str]:
    return [f"{fault.name}.{pole}" for fault in case.all(emt.Fault) for pole in fault.poles]


def step_of(case: emt.Case) -> float:
    return case.simulation.first_step
