"""Puts a breaker's verdict together: the search, its gaps, and the warnings."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np

from emt.case.description import Case
from emt.errors import Caution, some_of
from emt.measures.reading import Doubt, Lack, Reading
from emt.model.doubts import all_doubts
from emt.results import ratings
from emt.results.ratings import KINDS
from emt.results.result import (
    cell_of,
    remark_on,
    step_warnings,
    warn,
)
from emt.studies import cores
from emt.studies.duty import coverage
from emt.studies.duty.confirm import Confirmer, Found, Worst
from emt.studies.duty.faults import Trials
from emt.studies.duty.plan import OF_RECOVERY, Plan
from emt.studies.duty.runs import Runs
from emt.studies.duty.search import DutySearch
from emt.studies.duty.verdict import Demand, Duty, Judged
from emt.studies.runner import Progress, Runner, check_seed

# Seeds differ by half as much beside a capacitor bank.
_MISSED_IN_RINGING = 0.03


def duty(
    case: Case,
    breaker: str,
    fault: str | None = None,
    *,
    kinds: str | Iterable[str] | None = None,
    seed: int = 0,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Duty:
    """Search every kind of fault, point on wave and delay for a breaker's worst duties.

    Parameters
    ----------
    case
    breaker
        Its name. The contacts part as long after each fault as they do in the case.
    fault
        The one whose place and impedances are meant; by default, the first.
    kinds
        Some of "a-earth", "ab", "ab-earth", "abc" and "abc-earth", each in whichever phases. By
        default, all. The case as given is tried too.
    seed, workers
        As for `worst`.
    checkpoint
        A file in which runs are saved as they finish. The same call resumes from it.
    progress
        Called with how much of the work is done, by a rough count, and how much there is.
    """
    check_seed(seed)
    runner = Runner(workers, None, checkpoint, progress)
    result = find_duty(Trials(case, breaker, fault, kinds), seed, runner)
    warn(result.warnings)
    return result


@cores.one_blas_thread()
def find_duty(trials: Trials, seed: int, runner: Runner, hasty: bool = True) -> Duty:
    """Without `hasty`, no run is at a coarser step than the case's own."""
    with closing(runs := Runs(trials, runner, seed)):
        runs.resume()
        search = DutySearch(plan := Plan(runs, seed), hasty)
        found = (confirmer := Confirmer(search)).run()
    highest = found["trv_peak"].of_all
    limits = ratings.limits(trials.breaker, highest.stress.reading.value if highest else math.nan)
    steepest, jumps = found["rrrv"].surest, bool(search.jumps or (highest and highest.stress.jumps))
    if jumps and not (steepest and steepest.stress.exceeds(limits["rrrv"] or math.inf)):
        # A jump is steeper than any rate that was found, but must not hide one that fails.
        found["rrrv"] = Worst(None, None, None)
    notes = [*all_doubts(runs.model), *trials.notes]
    notes += (
        text for name in KINDS for text in _cautions(name, found[name], bool(limits["trv_peak"]))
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
    demands = {name: _demand(name, found[name], limits[name], name in unsure) for name in KINDS}
    judged = {name: _judge(name, found[name], name in unsure, jumps) for name in KINDS}
    later = highest.stress.most if highest and highest.stress.reading.is_lower_bound else 0.0
    rrrv, notes = demands.pop("rrrv"), list(dict.fromkeys(notes))
    runs.pace.finish()
    spliced = search.steps[OF_RECOVERY]
    return Duty(
        trials.given,
        trials.breaker.name,
        trials.fault.name,
        demands,
        rrrv,
        trials.parting,
        runs.count,
        notes,
        trials.kinds,
        any(family.is_closed_onto for family in trials.families),
        [
            *filter(None, [confirmer.beside_the_fault()]),
            *coverage.never_opened(trials, search.unseen),
            *coverage.not_covered(trials, confirmer.read_again, spliced, plan.window, later),
        ],
        coverage.about_parting(trials),
        judged,
    )


def _shown(name: str, worst: Worst) -> list[Found | None]:
    """A voltage that jumps has no time to its peak."""
    return [None if one and name == "trv_time" and one.stress.jumps else one for one in worst[:2]]


def _cautions(name: str, worst: Worst, is_recovery_rated: bool) -> Iterator[str]:
    """That an unrated recovery voltage is higher later is among what was not covered."""
    for one in filter(None, _shown(name, worst)):
        measure, reading, where = one.stress.measure, one.stress.reading, f" (with {one.words})"
        yield from step_warnings([measure], [reading], where=where)
        if reading.doubt and (is_recovery_rated or reading.doubt != Doubt.HIGHER_LATER):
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
        if is_open or limits["rrrv"]:
            yield ["rrrv", *["trv_peak"] * is_open], Caution.about((), text, not fix)
    making, rating = found["making_current"].of_all, limits["making_current"] or math.nan
    if making and 0 <= making.stress.margin(rating) < _MISSED_IN_RINGING and _rings(making):
        text = (
            f"{name}: ringing gives its making current many narrow peaks, and one that the search "
            f"has missed may be {100 * _MISSED_IN_RINGING:g} % higher; try other seeds"
        )
        yield ["making_current"], text
    after_parting = [duty for duty in KINDS if duty != "making_current"]
    if search.uncleared:
        text = (
            f"{name}: no relay opens it for {some_of(sorted(search.uncleared))}, so what it would "
            "have to break then is unknown; add a relay that does, or give open_at"
        )
        yield after_parting, text
    if problem := search.trials.closings.problem:
        yield (
            list(KINDS),
            f"{name}: cannot be tried closing onto a fault, as with it open, {problem}",
        )
    missing = [duty for duty in KINDS if limits[duty] and not found[duty].of_all]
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
