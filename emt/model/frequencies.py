"""The frequencies at which a case's sources run."""

from emt.case.description import Case
from emt.components.elements.ideal_sources import IdealSource
from emt.components.elements.passive import TwoTerminal


def sources_by_frequency(case: Case) -> dict[float, list[str]]:
    """Name all that drives a steady state, which an initial charge or current does not."""
    sources: dict[float, list[str]] = {}
    for part in case.components:
        if isinstance(part, IdealSource) and part.amplitude:
            frequency = case.frequency if part.frequency is None else part.frequency
            sources.setdefault(frequency, []).append(part.name)
        elif part.energises() and not isinstance(part, TwoTerminal):
            sources.setdefault(case.frequency, []).append(part.name)
    return sources


def fundamental(case: Case) -> float:
    """Return the case's frequency if a source has it, or else their lowest, with DC last."""
    return min(
        sources_by_frequency(case),
        key=lambda frequency: (frequency != case.frequency, not frequency, frequency),
        default=case.frequency,
    )
