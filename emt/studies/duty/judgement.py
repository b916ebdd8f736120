"""Puts the verdict on one case together: the search, its gaps, and the warnings."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from emt.components import Breaker
from emt.errors import Caution, some_of
from emt.measures.reading import Doubt, Lack, Reading
from emt.model.doubts import all_doubts
from emt.model.model import Model
from emt.results import ratings
from emt.results.ratings import KINDS
from emt.results.result import (
    cell_of,
    remark_on,
    show,
    step_warnings,
)
from emt.studies import cores
from emt.studies.duty import coverage
from emt.studies.duty.confirm import Confirmer, Found, Worst
from emt.studies.duty.plan import OF_RECOVERY, Plan
from emt.studies.duty.runs import Runs
from emt.studies.duty.search import DutySearch
from emt.studies.duty.verdict import Demand, Duty, Judged

# Seeds differ by half as much beside a capacitor bank.
_MISSED_IN_RINGING = 0.03


@cores.one_blas_thread()
def find_duty(runs: Runs, seed: int, hasty: bool = True) -> Duty:
    """Without `hasty`, no run is at a coarser step than the case's own."""
    trials, search = runs.trials, DutySearch(plan := Plan(runs, seed), hasty)
    found, duties = (confirmer := Confirmer(search)).run(), ratings.duties_of(trials.breaker)
    highest = found["trv_peak"].of_all
    limits = ratings.limits(trials.breaker, highest.stress.reading.value if highest else math.nan)
    steepest, jumps = found["rrrv"].surest, bool(search.jumps or (highest and highest.stress.jumps))
    if jumps and not (steepest and steepest.stress.exceeds(limits["rrrv"] or math.inf)):
        # A jump is steeper than any rate that was found, but must not hide one that fails.
        found["rrrv"] = Worst(None, None, None)
    if not trials.place:  # its operations need not call on every rating
        limits = {
            n: limits[n] if found[n].of_all or (jumps and n == "rrrv") else None for n in duties
        }
    notes = [*_doubts(runs.model, highest), *trials.notes]
    notes += (
        text for name in duties for text in _cautions(name, found[name], bool(limits["trv_peak"]))
    )
    unsure = {
        name
        for name, (_, worst, _) in found.items()
        if worst
        and not worst.stress.reading.is_sure
        and not worst.stress.most <= (limits[name] or 0)
    }
    for names, text in _gaps(search, confirmer, found, limits):
        unsure.update(names)
        notes.append(text)
    arcs = [*filter(None, found["arcing_time"]), *confirmer.longest_holds()]
    breakdown, doubt = _breakdown(arcs, trials.breaker)
    if doubt:
        unsure.update(KINDS)
        notes.append(doubt)
    demands = {name: _demand(name, found[name], limits[name], name in unsure) for name in duties}
    judged = {name: _judge(name, found[name], name in unsure, jumps) for name in duties}
    later = highest.stress.most if highest and highest.stress.reading.is_lower_bound else 0.0
    rrrv, notes = demands.pop("rrrv"), list(dict.fromkeys(notes))
    spliced = search.steps[OF_RECOVERY]
    return Duty(
        trials.given,
        trials.breaker.name,
        trials.place,
        demands,
        rrrv,
        trials.parting,
        runs.count,
        notes,
        list(trials.kinds),
        any(family.is_closed_onto for family in trials.families),
        [
            *filter(None, [confirmer.beside_the_fault(found["trv_peak"])]),
            *_restrikes(found["arcing_time"].of_all),
            *coverage.never_opened(trials, search.unseen),
            *coverage.not_covered(trials, confirmer.read_again, spliced, plan.window, later),
        ],
        coverage.about_parting(trials),
        judged,
        trials.subject,
        breakdown,
    )


def _doubts(model: Model, highest: Found | None) -> list[str]:
    """Leave out those that the finer step of the recovery voltage does away with."""
    doubts = list(all_doubts(model))
    if doubts and highest and (step := highest.run.data.step) < model.step:
        return list(all_doubts(Model(model.case.replace({"simulation.step": step}))))
    return doubts


def _breakdown(arcs: Iterable[Found], breaker: Breaker) -> tuple[str, str]:
    """Return how a pole surely fails, or else the warning that it may."""
    doubt = ""
    for one in arcs:
        reading, pole = one.stress.reading, one.stress.pole
        if failure := ratings.breakdown(one.run, breaker):
            if reading.finer is None:
                return f"{failure} ({one.words})", ""
            where = f"at this step (with {one.words})"
            doubt = f"{breaker.name}: restrikes {where}, but that hangs on the step"
        elif reading.is_sure and math.isinf(reading.value) and pole in one.run.headline.restriking:
            return f"pole {pole.label} never holds, and goes on restriking ({one.words})", ""
    return "", doubt


def _restrikes(longest: Found | None) -> Iterator[str]:
    if longest and (count := sum(event.action == "restrike" for event in longest.run.events)):
        yield (
            f"With the longest arc ({longest.words}), there {'are' if count > 1 else 'is'} {count} "
            f"restrike{'s' * (count > 1)}. The arcing time counts to the last zero, and the "
            "recovery voltage from there; the overvoltages that restrikes build up were not judged."
        )


def _shown(name: str, worst: Worst) -> list[Found | None]:
    """A voltage that jumps has no time to its peak."""
    return [None if one and name == "trv_time" and one.stress.jumps else one for one in worst[:2]]


def _cautions(name: str, worst: Worst, is_recovery_rated: bool) -> Iterator[str]:
    """That an unrated recovery voltage is higher later is among what was not covered."""
    for one in filter(None, _shown(name, worst)):
        measure, reading, where = one.stress.measure, one.stress.reading, f" (with {one.words})"
        yield from step_warnings([measure], [reading], where=where)
        is_said = reading.doubt == Doubt.HIGHER_LATER and not (is_recovery_rated or name == "trv")
        if reading.doubt not in (None, Doubt.ABOVE_ENVELOPES, Doubt.JUMPS) and not is_said:
            yield remark_on([measure.name], reading, where)


def _gaps(
    search: DutySearch,
    confirmer: Confirmer,
    found: dict[str, Worst],
    limits: dict[str, float | None],
) -> Iterator[tuple[list[str], str]]:
    """Yield the duties that may be worse than what was found, with the warning that says why."""
    name, peak = search.trials.breaker.name, found["trv_peak"].of_all
    if peak and (search.jumps or peak.stress.jumps):
        # With its capacitances, such a voltage would overshoot to at most twice its peak.
        highest, rating = peak.stress.reading.value, limits["trv_peak"] or 0.0
        is_open = highest <= rating < 2 * highest
        fix = "give each side its capacitance, and " * (confirmer.jumps or not search.jumps)
        text = (
            f"{name}: after some faults its recovery voltage jumps within a step, so the peak "
            f"lacks any overshoot and there is no rate of rise; {fix}shorten simulation.step"
        )
        if is_open or limits["rrrv"] or limits.get("trv"):
            yield ["rrrv", "trv", *["trv_peak"] * is_open], Caution.about((), text, not fix)
    making, rating = found["making_current"].of_all, limits["making_current"] or math.nan
    if making and 0 <= making.stress.margin(rating) < _MISSED_IN_RINGING and _rings(making):
        text = (
            f"{name}: ringing gives its making current many narrow peaks, and one that the search "
            f"has missed may be {100 * _MISSED_IN_RINGING:g} % higher; try other seeds"
        )
        yield ["making_current"], text
    breaking, envelopes = found["breaking_current"].of_all, search.trials.breaker.rated.trv or ()
    covered = max((one.current for one in envelopes), default=math.inf)
    if breaking and (current := breaking.stress.reading.value) > covered:
        text = (
            f"{name}.rated.trv: no envelope covers the {show(current, 'A')} that it breaks (with "
            f"{breaking.words}), so that for {show(covered, 'A')} stands in; add one"
        )
        yield ["trv"], text
    after_parting = [duty for duty in KINDS if duty != "making_current"]
    if search.uncleared:
        text = (
            f"{name}: no relay opens it for {some_of(sorted(search.uncleared))}, so what it would "
            "have to break then is unknown; add a relay that does, or give open_at"
        )
        yield after_parting, text
    if problem := search.trials.closing_problem:
        yield (
            list(KINDS),
            f"{name}: cannot be tried closing onto a fault, as with it open, {problem}",
        )
    missing = [duty for duty in found if limits[duty] and not found[duty].of_all]
    if missing and not (search.uncleared or search.jumps or (peak and peak.stress.jumps)):
        words = " or ".join(KINDS[duty].words for duty in missing)
        yield missing, f"{name}: has no {words}, as it interrupts none of these faults"


def _rings(making: Found) -> bool:
    """A mean over a sixteenth of a cycle takes 0.64 % off a sine, and more off a ringing crest."""
    trace = making.run.data.trace(making.stress.measure.signals[0])
    sums, width = np.cumsum(trace.samples), max(round(trace.cycle / 16), 1)
    return bool(np.abs(sums[width:] - sums[:-width]).max() < 0.98 * width * making.stress.least)


def _judge(name: str, worst: Worst, is_unsure: bool, jumps: bool) -> Judged:
    at_once, of_all, surest = worst
    cells = []
    for one in (at_once, of_all):
        is_jump = name in ("trv_time", "rrrv") and bool(one.stress.jumps if one else jumps)
        if one is None or (name == "trv_time" and is_jump):
            cells.append(cell_of(Reading(lack=Lack.JUMPS if is_jump else None), ""))
        else:
            reading = one.stress.reading
            is_unmarked = is_unsure and reading.is_sure and reading.value > 0
            reading = reading._replace(doubt=Doubt.NOT_THE_WORST) if is_unmarked else reading
            cells.append(cell_of(reading, KINDS[name].unit))
    return Judged(
        (cells[0], cells[1]),
        of_all.stress.pole.label if of_all else "",
        (of_all and of_all.stress.measure.operation) or 0,
        surest.stress.least if surest else math.nan,
        surest.words if surest else "",
        at_once.stress.least if at_once else math.nan,
    )


def _demand(name: str, found: Worst, rated: float | None, is_unsure: bool) -> Demand:
    at_once, worst = _shown(name, found)
    simultaneous = at_once.stress.reading.value if at_once else math.nan
    if worst is None or math.isnan(worst.stress.reading.value):
        return Demand(simultaneous, math.nan, rated, {}, None, "", "", None, is_unsure)
    value, case = worst.stress.reading.value, worst.run.case
    margin = worst.stress.margin(rated) if rated and name != "trv_time" else None
    title = f"{case.title}: the worst {KINDS[name].words}".lstrip(": ")
    return Demand(
        simultaneous,
        value,
        rated,
        worst.at,
        case.replace({"title": title}),
        worst.stress.measure.whole_name,
        worst.words,
        margin,
        is_unsure,
    )
