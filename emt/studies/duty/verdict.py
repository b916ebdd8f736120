"""A breaker's duties beside its ratings, and what follows from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from emt import units
from emt.case.description import Case
from emt.components import Breaker
from emt.components.fields import PHASES
from emt.errors import Argument, InputError, some_of, suggest
from emt.measures.reading import Reading
from emt.model.model import Model
from emt.results.headline import of_pole
from emt.results.result import Result, Summary, Table, document, plain, show, step_warnings, warn
from emt.results.run import Run, run_case
from emt.studies.duty.faults import Trials
from emt.studies.duty.search import DutySearch, Found
from emt.studies.runner import Progress, Runner, check_seed


class _Kind(NamedTuple):
    measure: str
    words: str
    unit: str


#: By the field of `rated`. The rate of rise is what `trv_time` is judged by.
KINDS = {
    "making_current": _Kind("peak", "making current", "A"),
    "breaking_current": _Kind("breaking", "breaking current", "A"),
    "dc_share": _Kind("dc_share", "DC share", "%"),
    "arcing_time": _Kind("arcing_time", "arcing time", "s"),
    "trv_peak": _Kind("trv_peak", "recovery voltage's peak", "V"),
    "trv_time": _Kind("trv_time", "time to that peak", "s"),
    "rrrv": _Kind("rrrv", "recovery voltage's rate of rise", "V/s"),
}


class Demand(NamedTuple):
    """One duty. A value is NaN if there is none, and infinite for a zero that never came.

    Attributes
    ----------
    simultaneous, staged, rated
        The worst with no delays, the worst of all, and the breaker's rating or None.
    at
        The changes to the user's case that make the worst one.
    case, measure, fault
        That case, the measure of the pole that has it worst, and its fault in words.
    margin
        What is left of the rating, as a share of it; or None.
    doubtful
        Has the worst reading a warning?
    """

    simultaneous: float
    staged: float
    rated: float | None
    at: dict[str, Any]
    case: Case | None
    measure: str
    fault: str
    margin: float | None
    doubtful: bool

    def to_dict(self) -> dict[str, Any]:
        figures = {name: plain(getattr(self, name)) for name in ("simultaneous", "staged", "rated")}
        rest = {"margin": plain(self.margin), "measure": self.measure, "doubtful": self.doubtful}
        return figures | {"at": self.at} | rest


def shown(name: str, value: float) -> str:
    unit = KINDS[name].unit
    return f"{100 * value:.1f} %" if unit == "%" and math.isfinite(value) else show(value, unit)


@dataclass(eq=False, repr=False)
class Duty(Result):
    """What faults at one place ask of a breaker.

    Attributes
    ----------
    case, breaker, fault
    duties
        A `Demand` for each field of the breaker's ``rated``.
    rrrv
        That for the recovery voltage's rate of rise, by which ``trv_time`` is judged.
    adequate
        True or False; None with no ratings, or if a reading that matters is in doubt.
    verdict
        The same in a sentence, with what decides it.
    runs
    """

    drawn_by = "draw_duty"

    case: Case
    breaker: str
    fault: str
    duties: dict[str, Demand]
    rrrv: Demand
    parting: float | None
    runs: int
    warnings: list[str]

    @property
    def demands(self) -> dict[str, Demand]:
        return self.duties | {"rrrv": self.rrrv}

    @property
    def adequate(self) -> bool | None:
        return self._judged()[0]

    @property
    def verdict(self) -> str:
        return self._judged()[1]

    def _judged(self) -> tuple[bool | None, str]:
        name, demands = self.breaker, self.demands
        rated = {key: one for key, one in demands.items() if one.rated and key != "trv_time"}
        sure = {
            key: one.margin
            for key, one in rated.items()
            if one.margin is not None and not one.doubtful
        }
        if math.isinf((arcing := demands["arcing_time"]).staged) and not arcing.doubtful:
            pole = arcing.measure.split(".")[2]
            return (
                False,
                f"{name} is not adequate: pole {pole} finds no current zero ({arcing.fault}).",
            )
        tightest = min(sure, key=sure.__getitem__, default="")
        if tightest:
            one = demands[tightest]
            figures = (
                f"{KINDS[tightest].words} reaches {shown(tightest, one.staged)} ({one.fault}), "
                f"against a rating of {shown(tightest, one.rated or 0.0)}"
            )
            if sure[tightest] < 0:
                others = [KINDS[key].words for key in sure if sure[key] < 0 and key != tightest]
                more = f"; it also fails in {' and '.join(others)}" if others else ""
                return False, f"{name} is not adequate: the {figures}{more}."
        unsure = [key for key in rated if key not in sure]
        unsure += ["arcing_time"] * (math.isinf(arcing.staged) and "arcing_time" not in unsure)
        if unsure:
            words = " and the ".join(KINDS[key].words for key in unsure)
            return (
                None,
                f"There is no verdict on {name}: see the warnings about the {words}.",
            )
        if not tightest:
            return (
                None,
                f"There is no verdict on {name}, as it has no ratings; give them in {name}.rated.",
            )
        return True, (
            f"{name} is adequate in all that it is rated for, with the least margin, "
            f"{100 * sure[tightest]:.1f} %, where the {figures}."
        )

    def simulate(self, duty: str) -> Run:
        """Run the worst case for one duty, such as ``"arcing_time"``."""
        if duty not in KINDS:
            raise InputError(f'there is no duty "{duty}"; {suggest(duty, KINDS)}', Argument("duty"))
        if (case := self.demands[duty].case) is None:
            raise InputError(f"{duty} has no value for any fault", Argument("duty"))
        return run_case(case)

    def summary(self) -> Summary:
        rows = []
        for name, one in self.demands.items():
            is_jump = (
                name in ("trv_time", "rrrv")
                and math.isnan(one.staged)
                and self.duties["trv_peak"].staged > 0
            )
            figures = ["a jump" if is_jump else shown(name, x) for x in one[:2]]
            figures[1] += " ?" * (one.doubtful and not is_jump)
            margin = one.margin is not None and math.isfinite(one.margin)
            rows.append(
                [
                    KINDS[name].words,
                    *figures,
                    "" if one.rated is None else shown(name, one.rated),
                    f"{100 * one.margin:+.1f} %" if margin and one.margin is not None else "",
                    one.measure.split(".")[2] if one.measure else "",
                    one.fault,
                ]
            )
        header = ["duty", "simultaneous", "worst staged", "rated", "margin", "pole", "worst fault"]
        when = (
            "when a relay says so"
            if self.parting is None
            else f"{units.show(self.parting, 's')} into the fault"
        )
        title = f"{self.breaker}, for faults at {self.fault}, parting {when}; {self.runs:,} runs"
        findings, latest = [self.verdict], 0.999 / self.case.frequency
        if at_edge := [
            KINDS[name].words
            for name, one in self.demands.items()
            if one.margin is not None
            and any(one.at.get(f"{self.fault}.delay.{pole}", 0) > latest for pole in PHASES)
        ]:
            findings.append(
                f"The worst {' and '.join(at_edge)} came with a pole one cycle late, which is the "
                "latest that was tried; a later one may be worse."
            )
        return Summary(self.case.title or self.case.file, [Table(title, header, rows)], findings)

    def to_dict(self) -> dict[str, Any]:
        """Return the duties and the verdict, as the JSON output has them."""
        return document(
            self.warnings,
            duties={name: one.to_dict() for name, one in self.duties.items()},
            rrrv=self.rrrv.to_dict(),
            adequate=self.adequate,
            verdict=self.verdict,
            runs=self.runs,
        )


def duty(
    case: Case,
    breaker: str,
    fault: str | None = None,
    *,
    seed: int = 0,
    workers: int | None = None,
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
    seed, workers, progress
        As for `worst`.
    """
    check_seed(seed)
    trials = Trials(case, breaker, fault)
    search = DutySearch(trials, Runner(workers), seed, progress)
    found = {"rrrv": (None, None), **search.run()}
    found["trv_time"] = (
        _beside(found["trv_peak"][0], "trv_time"),
        _beside(found["trv_peak"][1], "trv_time"),
    )
    notes = [*Model(trials.case(trials.families[0], 0.0)).doubts(), *trials.notes]
    ratings = _ratings(trials.breaker, found["trv_peak"][1])
    demands = {
        name: _demand(name, *found[kind.measure], ratings[name]) for name, kind in KINDS.items()
    }
    for name, kind in KINDS.items():
        for one in filter(None, found[kind.measure] if name != "trv_time" else ()):
            where = f" (with {one.words})"
            notes += step_warnings(one.run.data.measures([one.measure]), [one.reading], where=where)
            notes += [f"{one.measure}: {one.reading.doubt}{where}"] if one.reading.doubt else []
    if search.jumps:
        notes += _allow_for_jump(demands, trials.breaker.name)
    if search.uncleared:
        notes.append(
            f"{trials.breaker.name}: no relay opens it for {some_of(list(search.uncleared))}, so "
            "what it would have to break then is unknown; add a relay that does, or give open_at"
        )
        for name, demand in demands.items():
            may_be_worse = name != "making_current" and (demand.margin or 0.0) >= 0
            demands[name] = demand._replace(doubtful=demand.doubtful or may_be_worse)
    rrrv, notes = demands.pop("rrrv"), list(dict.fromkeys(notes))
    warn(notes)
    return Duty(
        case,
        trials.breaker.name,
        trials.fault.name,
        demands,
        rrrv,
        trials.parting,
        search.runs,
        notes,
    )


def _allow_for_jump(demands: dict[str, Demand], breaker: str) -> Iterator[str]:
    """With its capacitances, a voltage that jumps here would overshoot to at most twice that."""
    peak = demands["trv_peak"]
    is_open = peak.rated is not None and peak.staged <= peak.rated < 2 * peak.staged
    demands["trv_peak"] = peak._replace(doubtful=peak.doubtful or is_open)
    demands["trv_time"] = _demand("trv_time", None, None, demands["trv_time"].rated)
    if is_open or demands["rrrv"].rated:
        yield (
            f"{breaker}: its recovery voltage jumps within a step, so the peak lacks any overshoot "
            "and there is no rate of rise; give each side its capacitance, and shorten "
            "simulation.step"
        )


def _beside(found: Found | None, kind: str) -> Found | None:
    """Read another measure of the same pole in the same run."""
    if found is None:
        return None
    owner, _, pole, _ = found.measure.split(".")
    name = of_pole(f"{owner}.{pole}", kind)
    return found._replace(reading=found.run.readings([name])[name], measure=name)


def _ratings(breaker: Breaker, highest: Found | None) -> dict[str, float | None]:
    """A voltage is under the envelope just if its peak and its rate of rise both are."""
    rated = breaker.rated
    peak = rated.trv_peak or (highest.reading.value if highest else None)
    ratings = {name: getattr(rated, name, None) for name in KINDS}
    return ratings | {"rrrv": peak / rated.trv_time if peak and rated.trv_time else None}


def _demand(name: str, at_once: Found | None, worst: Found | None, rated: float | None) -> Demand:
    simultaneous, reading = (one.reading if one else Reading() for one in (at_once, worst))
    if worst is None:
        return Demand(simultaneous.value, math.nan, rated, {}, None, "", "", None, False)
    is_judged = name != "trv_time" and not math.isnan(reading.value)
    margin = 1 - reading.value / rated if rated and is_judged else None
    case = worst.run.case
    title = f"{case.title}: the worst {KINDS[name].words}".lstrip(": ")
    return Demand(
        simultaneous.value,
        reading.value,
        rated,
        worst.at,
        case.replace({"title": title}),
        worst.measure,
        worst.words,
        margin,
        bool(reading.finer or reading.doubt),
    )
