"""What a run asks of a breaker, beside what it is rated for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from emt.components import Breaker
from emt.components.fields import PHASES
from emt.components.names import Pole
from emt.measures.events import openings
from emt.measures.names import Measure
from emt.measures.reading import Doubt, Lack, Reading, rank
from emt.results import budget
from emt.results.headline import of_pole
from emt.results.result import as_long_as_waited, marked, show
from emt.results.run import Run

#: A pole interrupts a fault if that adds this share of the most that it adds in any pole.
LEAST_INTERRUPTED = 0.1
_CLEARLY = 1 + budget.TOLERANCE
_FEW_OPENINGS = 12


class Kind(NamedTuple):
    measure: str
    words: str
    unit: str
    #: Does it count only in a pole that interrupts a fault?
    of_fault: bool = False


#: By the field of `rated`. The rate of rise is what `trv_time` is judged by.
KINDS = {
    "making_current": Kind("peak", "making current", "A"),
    "breaking_current": Kind("interrupted", "breaking current", "A"),
    "dc_share": Kind("dc_share", "DC share", "%", True),
    "arcing_time": Kind("arcing_time", "arcing time", "s"),
    "trv_peak": Kind("trv_peak", "recovery voltage's peak", "V", True),
    "trv_time": Kind("trv_time", "time to that peak", "s", True),
    "rrrv": Kind("rrrv", "recovery voltage's rate of rise", "V/s", True),
    "trv": Kind("trv_share", "recovery voltage over its envelope", "%", True),
}
#: The measures that count only in a pole that interrupts a fault.
OF_FAULT_CURRENTS = {kind.measure for kind in KINDS.values() if kind.of_fault}


def shown(name: str, value: float) -> str:
    return show(value, KINDS[name].unit)


def duties_of(breaker: Breaker) -> list[str]:
    return [name for name in KINDS if name != "trv" or breaker.rated.trv]


def limits(breaker: Breaker, highest_recovery: float) -> dict[str, float | None]:
    """A voltage is under the envelope just if its peak and its rate of rise both are."""
    rated = breaker.rated
    peak = rated.trv_peak or highest_recovery
    ratings = {name: getattr(rated, name, None) for name in KINDS} | {
        "trv": 1.0 if rated.trv else None
    }
    return ratings | {"rrrv": peak / rated.trv_time if peak > 0 and rated.trv_time else None}


class Stress(NamedTuple):
    """One duty in one run, in the pole and the operation that have it worst."""

    measure: Measure
    pole: Pole
    reading: Reading
    #: What it reaches for certain: of a zero that never came, the time that was waited for it.
    least: float
    #: Does a recovery voltage jump, so that it lacks its overshoot and has no rate of rise?
    jumps: bool
    #: Is it an arc that the run has not followed for a cycle?
    is_cut_short: bool

    @property
    def most(self) -> float:
        """What it can reach, if the run is followed on; NaN if that is not known."""
        reading = self.reading
        return (
            reading.later
            if reading.is_lower_bound
            else reading.value
            if reading.is_sure
            else math.nan
        )

    def margin(self, rating: float) -> float:
        """What is left of a rating, also after what comes once the run has ended."""
        return 1 - max(self.reading.value, self.most) / rating

    def exceeds(self, rating: float) -> bool:
        return self.least > rating

    def is_within(self, rating: float) -> bool:
        """With its capacitances, a voltage that jumps would overshoot to at most twice that."""
        hidden = {"trv_peak": 2.0, "rrrv": math.inf, "trv_share": math.inf}.get(
            self.measure.kind_name, 1.0
        )
        return self.most * (hidden if self.jumps else 1.0) <= rating

    def cell(self, name: str) -> str:
        cell = marked(self.measure, self.reading, KINDS[name].unit)
        return as_long_as_waited(cell, self.least) if self.is_cut_short else cell


def stress(run: Run, breaker: Breaker, name: str, least_current: float = 0.0) -> Stress | None:
    """Return a duty's worst reading, checked, or None if the run has none.

    A pole interrupts a fault if that adds `least_current` (A, RMS) to it, or else a fair share.
    """
    kind, data = KINDS[name], run.data
    if kind.measure == "peak":
        poles = [Pole(breaker.name, phase) for phase in PHASES]
        is_made = run.case.faults or any(event.action == "close" for event in run.events)
        operations: list[tuple[Pole, int | None]] = [(pole, None) for pole in poles if is_made]
    else:
        operations = _operations(run, breaker, name, least_current)
    if not operations:
        return None

    def measure(word: str, index: int) -> Measure:
        pole, operation = operations[index]
        return data.of_operation(of_pole(pole, word), pole, operation)

    def read(word: str) -> list[Reading]:
        if word == "peak":
            return data.read([measure(word, k) for k in range(len(operations))])
        return [run.operations.readings(pole, word)[k or 0] for pole, k in operations]

    unchecked = read("trv_peak" if name == "trv_time" else kind.measure)
    ranked = sorted(range(len(operations)), key=lambda k: rank(unchecked[k]), reverse=True)
    # A doubt may let another pass the worst. Of very many, only each pole's worst is checked.
    of_poles = {operations[k][0]: k for k in reversed(ranked)}
    worst, *rivals = (k for k in ranked if k in of_poles.values() or len(ranked) <= _FEW_OPENINGS)
    chosen = measure(kind.measure, worst)
    if name == "breaking_current":  # where they are the same, the usual measure says more
        usual = measure("breaking", worst)
        chosen = usual if data.read([usual])[0].value == unchecked[worst].value else chosen
    rivals = [] if name == "trv_time" else rivals
    reading, *others = run.checked([chosen, *(measure(chosen.kind_name, k) for k in rivals)])
    if name == "trv":  # one pole that no envelope covers leaves the breaker in doubt
        uncovered = (one.doubt for one in others if one.doubt == Doubt.ABOVE_ENVELOPES)
        reading = reading._replace(doubt=next(uncovered, reading.doubt))
    if (doubted := _beside(reading, others)) is not reading:
        group = f"{chosen.signals[0].group}.{chosen.kind_name}"
        chosen, reading = chosen._replace(name=group), doubted
    pole, operation = operations[worst]
    if kind.of_fault and name != "dc_share" and any(_still_arcs(run, *one) for one in operations):
        reading = reading._replace(doubt=Doubt.STILL_ARCING, later=math.nan)
    if math.isnan(reading.value) and not reading.lack:
        return None
    least = min(reading.value, reading.finer.value) if reading.finer else reading.value
    if math.isinf(reading.value):
        least = _waited(run, pole, operation or 0)
    elif reading.doubt and not reading.doubt.is_lower_bound:
        least = math.nan
    if reading.finer and not reading.finer.value >= 0:
        least = math.nan
    rates = read("rrrv") if kind.of_fault and name != "dc_share" else []
    rates = rates[worst : worst + 1] if name == "trv_time" else rates
    jumps = any(rate.lack == Lack.JUMPS for rate in rates)
    if jumps and name == "rrrv" and reading.value >= 0 and not reading.doubt:
        reading = reading._replace(doubt=Doubt.ANOTHER_JUMPS)
    is_cut_short = math.isinf(reading.value) and least * run.frequency < 1
    return Stress(chosen, pole, reading, least, jumps, is_cut_short)


def _beside(worst: Reading, others: Sequence[Reading]) -> Reading:
    """Give the worst reading the doubt of another that passes it later, or at a finer step."""
    for other in others:
        known = worst.finer.value if worst.finer else worst.value
        if other.finer and other.finer.value > _CLEARLY * known + worst.grain:
            worst = worst._replace(finer=other.finer)
        known = worst.later if worst.is_lower_bound else worst.value
        if other.doubt and other.doubt.is_rising and other.later > _CLEARLY * known:
            worst = worst._replace(doubt=worst.doubt or other.doubt, later=other.later)
    return worst


def _operations(
    run: Run, breaker: Breaker, name: str, least_current: float
) -> list[tuple[Pole, int | None]]:
    """List the openings that a duty counts in: under a fault, not those of the healthy poles."""
    found = {
        (pole, k): one
        for pole in (Pole(breaker.name, phase) for phase in PHASES)
        for k, one in enumerate(openings(run.events, pole))
    }
    if not KINDS[name].of_fault:
        return list(found)
    is_recovery, data, added = name != "dc_share", run.data, {}
    for (pole, k), one in found.items():  # the recovery follows what flows as the arc goes out
        instants = [one.parted, *[min(one.opened, data.time[-1]) - data.step] * is_recovery]
        currents = (data.switchgear.added(pole.signal("i"), at) for at in instants)
        added[pole, k] = max(currents) * bool(run.case.faults)
    least = math.sqrt(2) * least_current or LEAST_INTERRUPTED * max(added.values(), default=0.0)
    rated = math.sqrt(2) * LEAST_INTERRUPTED * (breaker.rated.breaking_current or 0.0)
    under_fault = {k for (_, k), current in added.items() if current > 0}

    def is_as_large(pole: Pole, k: int) -> bool:
        """As after a closing out of phase. Under a fault, a healthy pole's load does not count."""
        current = data.switchgear.beyond_load if k in under_fault else data.switchgear.steady
        return current(pole.signal("i"), found[pole, k].parted) > (least or rated)

    return [
        (pole, k)
        for (pole, k), current in added.items()
        if current > least or (is_recovery and k not in under_fault) or is_as_large(pole, k)
    ]


def breakdown(run: Run, breaker: Breaker) -> str:
    """Say it if a pole fails after it has interrupted. Within a quarter cycle, its arc goes on."""
    if not breaker.restrike:
        return ""
    names = [of_pole(Pole(breaker.name, phase), "restrike_after") for phase in PHASES]
    holds = zip(run.data.read(run.data.measures(names)), PHASES, strict=True)
    held, pole = max(((one.value, phase) for one, phase in holds if one.value > 0), default=(0, ""))
    is_late = held * run.frequency >= 0.25
    return f"pole {pole} restrikes {show(held, 's')} after its current has ended" * is_late


def beside_the_fault(run: Run, breaker: Breaker, least_current: float = 0.0) -> str:
    """Say it if the recovery voltage passes its rating in an opening that is not judged."""
    ceilings = (one.uc for one in breaker.rated.trv or ())
    if not (rating := breaker.rated.trv_peak or max(ceilings, default=0.0)):
        return ""
    judged = _operations(run, breaker, "trv_peak", least_current)
    peaks = [
        (peak.value, pole)
        for pole in (Pole(breaker.name, phase) for phase in PHASES)
        for k, peak in enumerate(run.operations.readings(pole, "trv_peak"))
        if (pole, k) not in judged and peak.value > rating
    ]
    if not peaks:
        return ""
    highest, pole = max(peaks)
    return (
        f"{pole} carries little or none of the fault's current, yet its recovery voltage "
        f"reaches {show(highest, 'V')}, above the {show(rating, 'V')} rated for "
        "faults. Hold it against the rating for capacitive or out-of-phase switching."
    )


def _still_arcs(run: Run, pole: Pole, operation: int | None) -> bool:
    parted, opened, _ = openings(run.events, pole)[operation or 0]
    return math.isinf(opened) and not run.data.closings_after(pole, parted)


def _waited(run: Run, pole: Pole, operation: int) -> float:
    """Return how long a pole arcs for, until the run ends or it is told to close again."""
    parted = openings(run.events, pole)[operation].parted
    return min([*run.data.closings_after(pole, parted), float(run.data.time[-1])]) - parted
