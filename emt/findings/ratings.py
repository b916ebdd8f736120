"""A run's figures beside the ratings of its breakers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from emt.components import Breaker
from emt.findings.protection import is_in_dead_time
from emt.results import ratings
from emt.results.ratings import KINDS, Stress, shown
from emt.results.result import Finding, Table
from emt.results.run import Run


class _Held(NamedTuple):
    name: str
    stress: Stress
    rating: float

    @property
    def words(self) -> str:
        reading, kind = self.stress.reading, KINDS[self.name]
        value = shown(self.name, self.stress.least if math.isinf(reading.value) else reading.value)
        verb = "passes" if math.isinf(reading.value) or reading.is_lower_bound else "reaches"
        return (
            f"the {kind.words} {verb} {value} in pole {self.stress.pole.label}, against a "
            f"rating of {shown(self.name, self.rating)}"
        )


def _held(run: Run, breaker: Breaker) -> list[_Held]:
    if not breaker.rated.given():
        return []
    highest = ratings.stress(run, breaker, "trv_peak") if breaker.rated.trv_time else None
    limits = ratings.limits(breaker, highest.reading.value if highest else math.nan)
    return [
        _Held(name, stress, rating)
        for name, rating in limits.items()
        if rating and name != "trv_time" and (stress := ratings.stress(run, breaker, name))
        if name != "making_current" or stress.reading.value > stress.reading.grain  # or it is noise
    ]


def rating_table(run: Run) -> Table:
    rows = []
    for breaker in run.case.all(Breaker):
        for name, stress, rating in _held(run, breaker):
            margin = stress.margin(rating)
            is_known = math.isfinite(margin) and (
                stress.exceeds(rating) or stress.is_within(rating)
            )
            rows.append(
                [
                    breaker.name,
                    KINDS[name].words,
                    stress.cell(name),
                    shown(name, rating),
                    f"{100 * margin:+.1f} %" if is_known else "",
                    stress.pole.label,
                ]
            )
    return Table("Ratings", ["breaker", "duty", "in this run", "rated", "margin", "pole"], rows)


def exceeded_ratings(run: Run) -> Iterator[str]:
    for breaker in run.case.all(Breaker):
        over = [one for one in _held(run, breaker) if one.stress.exceeds(one.rating)]
        over.sort(key=lambda one: -one.stress.least / one.rating)
        failures = [ratings.breakdown(run, breaker), *(one.words for one in over)]
        if figures := "; and ".join(filter(None, failures)):
            yield Finding.on("rating", f"{breaker.name} is not adequate for this run: {figures}.")


def _has_more_to_do(run: Run, breaker: Breaker) -> bool:
    last = {event.name: event.action for event in run.events if event.owner == breaker.name}
    to_come = (one for one in run.data.given if one.time > run.time[-1])
    is_busy = "part" in last.values() or is_in_dead_time(run, breaker)
    return is_busy or any(one.pole.owner == breaker.name for one in to_come)


def kept_ratings(run: Run) -> Iterator[str]:
    """Say it of those that are not exceeded. One run is no proof that they hold."""
    for breaker in run.case.all(Breaker):
        held = _held(run, breaker)
        if not held or any(one.stress.exceeds(one.rating) for one in held):
            continue
        if ratings.breakdown(run, breaker):
            continue
        if healthy := ratings.beside_the_fault(run, breaker):
            yield Finding.on("rating", healthy)
        if unsure := [one for one in held if not one.stress.is_within(one.rating)]:
            words = " and the ".join(KINDS[one.name].words for one in unsure)
            why = (
                " The voltage jumps within a step, and so lacks its overshoot; shorten "
                "simulation.step, and see that each side has its capacitance."
            ) * any(one.stress.jumps for one in unsure)
            yield Finding.on(
                "kept",
                f"This run cannot tell if {breaker.name} keeps to its rating for the {words}.{why}",
            )
        elif not (healthy or _has_more_to_do(run, breaker)):
            yield Finding.on(
                "kept",
                f"{breaker.name} keeps to the ratings that this run tries; `emt duty` searches "
                "for the faults that ask more of it.",
            )
