"""A breaker's duties beside its ratings, and what follows from them."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from emt.case.description import Case
from emt.components.fields import POLES
from emt.errors import Argument, InputError, suggest
from emt.results.ratings import KINDS, shown
from emt.results.result import (
    Result,
    Summary,
    Table,
    document,
    plain,
)
from emt.results.run import Run, run_case

#: No scenario can have this name.
AS_GIVEN = "the case itself"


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
        Is there a warning that the worst reading, or how it stands to the rating, is not sure?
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


class Judged(NamedTuple):
    """What the verdict and the table need of a duty, beside its `Demand`."""

    cells: tuple[str, str]
    pole: str
    operation: int
    #: What it reaches for certain, with which fault, and whether a simultaneous one does.
    least: float
    least_fault: str
    least_at_once: float


@dataclass(eq=False, repr=False)
class Duty(Result):
    """What faults at one place ask of a breaker.

    Attributes
    ----------
    case, breaker, fault
    duties
        A `Demand` for each field of the breaker's ``rated``; for ``trv``, only if it has that.
    rrrv
        That for the recovery voltage's rate of rise, by which ``trv_time`` is judged.
    adequate
        True or False; None with no ratings, or if a reading that matters is in doubt.
    verdict
        The same in a sentence, with what decides it.
    kinds
        Of fault, as they were searched.
    not_covered
        What was not tried, in sentences.
    runs
    scenarios
        By name, the `Duty` of each that was searched. The rest is then for the worst of all.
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
    kinds: list[str]
    closes: bool
    not_covered: list[str]
    about_parting: str
    judged: dict[str, Judged] = field(repr=False)
    subject: str = ""
    #: How a pole fails after it has interrupted, in words, if one does.
    breakdown: str = ""
    #: By scenario, and with the case as given if that was searched beside them.
    parts: dict[str, "Duty"] = field(default_factory=dict)

    @property
    def scenarios(self) -> dict[str, "Duty"]:
        return {name: part for name, part in self.parts.items() if name != AS_GIVEN}

    @property
    def tightest(self) -> tuple[str, float]:
        """The duty that surely takes the largest share of its rating, and that share."""
        shares = {name: self.judged[name].least / rating for name, rating in self._rated.items()}
        known = [(share, name) for name, share in shares.items() if share >= 0]
        share, name = max(known, default=(math.nan, ""))
        return name, share

    @property
    def demands(self) -> dict[str, Demand]:
        return self.duties | {"rrrv": self.rrrv}

    @property
    def adequate(self) -> bool | None:
        return self._judged()[0]

    @property
    def verdict(self) -> str:
        return f"{self._judged()[1]} {self.about_parting}".rstrip()

    @property
    def _rated(self) -> dict[str, float]:
        return {n: one.rated for n, one in self.demands.items() if one.rated and n != "trv_time"}

    @property
    def failing_at_once(self) -> list[str]:
        """The duties in which a fault with no stages surely exceeds the rating."""
        return [n for n, rating in self._rated.items() if self.judged[n].least_at_once > rating]

    def _judged(self) -> tuple[bool | None, str]:
        name, demands, rated = self.breaker, self.demands, self._rated
        if self.breakdown:
            return False, f"{name} is not adequate: {self.breakdown}."
        if math.isinf((arcing := demands["arcing_time"]).staged) and not arcing.doubtful:
            pole = self.judged["arcing_time"].pole
            reason = f"pole {pole} finds no current zero ({arcing.fault})"
            return False, f"{name} is not adequate: {reason}."
        shares = {key: self.judged[key].least / rating for key, rating in rated.items()}
        if over := sorted((key for key in rated if shares[key] > 1), key=lambda key: -shares[key]):
            others = " and ".join(KINDS[key].words for key in over[1:])
            more = f"; it also fails in {others}" * bool(others)
            return False, f"{name} is not adequate: the {self._figures(over[0])}{more}."
        unsure = [key for key in rated if demands[key].doubtful or demands[key].margin is None]
        unsure += ["arcing_time"] * (math.isinf(arcing.staged) and "arcing_time" not in unsure)
        if unsure:
            words = " and the ".join(KINDS[key].words for key in unsure)
            return None, f"There is no verdict on {name}: see the warnings about the {words}."
        if not rated:
            reason = f"as it has no ratings; give them in {name}.rated"
            return None, f"There is no verdict on {name}, {reason}."
        tightest = max(rated, key=shares.__getitem__)
        is_whole = self.fault or self.case[name].given()["rated"].given().keys() <= {
            *rated,
            "trv_time",
        }
        covered = "it is rated for" if is_whole else "these operations try"
        return True, (
            f"{name} is adequate in all that {covered}, with the least margin, "
            f"{100 * (1 - shares[tightest]):.1f} %, where the {self._figures(tightest)}."
        )

    def _figures(self, name: str) -> str:
        one, judged = self.demands[name], self.judged[name]
        is_exact = math.isclose(judged.least, one.staged, rel_tol=1e-3) and not one.doubtful
        value = shown(name, one.staged) if is_exact else f"at least {shown(name, judged.least)}"
        fault, rating = one.fault if is_exact else judged.least_fault, shown(name, one.rated or 0.0)
        if name == "trv":
            return f"recovery voltage reaches {value} of its rated envelope ({fault})"
        return f"{KINDS[name].words} reaches {value} ({fault}), against a rating of {rating}"

    def simulate(self, duty: str) -> Run:
        """Run the worst case for one duty, such as ``"arcing_time"``."""
        if duty not in self.demands:
            reason = f'there is no duty "{duty}"; {suggest(duty, self.demands)}'
            raise InputError(reason, Argument("duty"))
        if (case := self.demands[duty].case) is None:
            raise InputError(f"{duty} has no value for any fault", Argument("duty"))
        return run_case(case)

    def summary(self) -> Summary:
        rows = []
        for name, one in self.demands.items():
            is_known = one.margin is not None and math.isfinite(one.margin)
            rows.append(
                [
                    KINDS[name].words,
                    *self.judged[name].cells,
                    "" if one.rated is None else shown(name, one.rated),
                    f"{100 * (one.margin or 0):+.1f} %{' ?' * one.doubtful}" * is_known,
                    self.judged[name].pole,
                    one.fault,
                ]
            )
        header = ["duty", "simultaneous", "worst staged", "rated", "margin", "pole", "worst fault"]
        if not self.fault:
            header = ["duty", "worst", "rated", "margin", "pole", "worst timing"]
            rows = [[name, *rest] for name, _, *rest in rows]
        title = f"{self.breaker}, {self.subject}; {self.runs:,} runs"
        findings, latest = [self.verdict], 0.98 / self.case.frequency
        if at_edge := [
            KINDS[name].words
            for name, one in self.demands.items()
            if one.margin is not None
            and any(
                one.at.get(f"{self.fault}.delay.{pole}", 0) > latest for pole in (*POLES, "earth")
            )
        ]:
            findings.append(
                f"The worst {' and '.join(at_edge)} came with a pole about a cycle late, which is "
                "the latest that was tried; a later one may be worse."
            )
        tables = [Table(title, header, rows)]
        return Summary(self.case.title or self.case.file, tables, findings + self.not_covered)

    def to_dict(self) -> dict[str, Any]:
        """Return the duties and the verdict, as the JSON output has them."""
        return document(
            self.warnings,
            duties={name: one.to_dict() for name, one in self.duties.items()},
            rrrv=self.rrrv.to_dict(),
            adequate=self.adequate,
            verdict=self.verdict,
            not_covered=self.not_covered,
            scenarios={name: part.to_dict() for name, part in self.scenarios.items()},
            runs=self.runs,
        )
