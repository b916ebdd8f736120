"""When one timing of a fault can stand for others."""

from collections.abc import Iterator

from emt.case.description import Case
from emt.components import Component
from emt.components.fields import PHASES
from emt.components.names import address, node_name
from emt.studies.search import Floats

_OVERLAP = 1.2  # of the range of angles, so that no worst case lies on its edge


def angles_of(shares: Floats, is_half_enough: bool) -> Floats:
    """Spread numbers from 0 to 1 over the points on the wave, in degrees."""
    return (shares * _OVERLAP - (_OVERLAP - 1) / 2) * (180.0 if is_half_enough else 360.0) % 360


def share_of_turn(angles: Floats) -> Floats:
    """Undo `angles_of` for a whole turn."""
    return (angles / 360 + (_OVERLAP - 1) / 2) / _OVERLAP


def is_even(case: Case, fault: str) -> bool:
    """Does this fault do the same in any phase, half a cycle later, and in any cycle?"""
    parts = (part for part in case.components if part.name != fault)
    return (
        case.simulation.start == "steady"
        and len(case.faults) == 1
        and not any(any(_unevenness(part)) for part in parts)
    )


def _unevenness(part: Component) -> Iterator[bool]:
    given = part.given()
    yield bool(part.left_behind()) or given.get("phases", PHASES) != PHASES
    yield bool(part.senses())
    yield bool(part.nodes) and part.energises()
    for node in part.nodes:
        yield bool(node_name(node).phase)
    for signal in (*part.reads(), given.get("voltage")):
        yield isinstance(signal, str) and address(signal).part not in ("", "res")
    yield given.get("transposed") is False
    residual = getattr(given.get("saturation"), "residual_flux", None)
    yield bool(given.get("remanence") or (residual and any(residual.given().values())))
    for table in given.values():
        yield len({getattr(table, phase, None) for phase in PHASES}) > 1
