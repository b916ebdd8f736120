"""One verdict on a breaker from those of its scenarios."""

import math
from collections.abc import Mapping
from typing import Any

from emt.case.description import Case
from emt.errors import Caution
from emt.results.ratings import KINDS
from emt.results.result import Summary, Table
from emt.studies.duty.verdict import AS_GIVEN, Demand, Duty

_WORDS = {True: "adequate", False: "not adequate", None: "none"}
_GRAVITY = {False: 2, None: 1, True: 0}


class OverScenarios(Duty):
    """Each duty is that of the scenario with the least margin or, with no ratings, the highest."""

    def __init__(self, case: Case, parts: Mapping[str, Duty]) -> None:
        demands, judged = {}, {}
        for duty in KINDS:
            if some := [name for name, part in parts.items() if duty in part.demands]:
                measured = "trv_peak" if duty == "trv_time" else duty
                name = max(some, key=lambda name: _gravity(parts[name].demands[measured]))
                demands[duty] = _within(case, name, parts[name].demands[duty])
                judged[duty] = parts[name].judged[duty]
        first, rrrv = next(iter(parts.values())), demands.pop("rrrv")
        super().__init__(
            case,
            first.breaker,
            next((part.fault for part in parts.values() if part.fault), ""),
            demands,
            rrrv,
            first.parting,
            sum(part.runs for part in parts.values()),
            _by_scenario({name: part.warnings for name, part in parts.items()}),
            list(dict.fromkeys(kind for part in parts.values() for kind in part.kinds)),
            any(part.closes for part in parts.values()),
            _by_scenario({name: part.not_covered for name, part in parts.items()}),
            "",
            judged,
            parts=dict(parts),
        )

    def _judged(self) -> tuple[bool | None, str]:
        def gravity(name: str) -> tuple[int, float]:
            part = self.parts[name]
            share = part.tightest[1]
            return _GRAVITY[part.adequate], math.inf if math.isnan(share) else share

        first, *others = sorted(self.parts, key=gravity, reverse=True)
        adequate, verdict = self.parts[first].adequate, self.parts[first].verdict
        if adequate:
            every = f"{self.breaker} is adequate in every scenario. " * bool(others)
            return True, f"{every}In {first}{', the tightest' * bool(others)}: {verdict}"
        alike = ", ".join(name for name in others if self.parts[name].adequate is adequate)
        also = "It is not adequate in {} either." if adequate is False else "Nor is there in {}."
        return adequate, f"In {first}: {verdict} {also.format(alike) * bool(alike)}".rstrip()

    def summary(self) -> Summary:
        rows, tables = [], list[Table]()
        for name, part in self.parts.items():
            duty, share = part.tightest
            tightest = [KINDS[duty].words, f"{100 * (1 - share):+.1f} %"] if duty else ["", ""]
            rows.append([name, _WORDS[part.adequate], *tightest])
            tables += (t._replace(title=f"In {name}: {t.title}") for t in part.summary().tables)
        header = ["scenario", "verdict", "duty", "least margin"]
        overview = Table(f"{self.breaker}, in {self.runs:,} runs", header, rows)
        remarks = {name: part.summary().findings[1:] for name, part in self.parts.items()}
        findings = [self.verdict, *_by_scenario(remarks)]
        return Summary(self.case.title or self.case.file, [overview, *tables], findings)

    def to_dict(self) -> dict[str, Any]:
        own = self.parts.get(AS_GIVEN)
        return super().to_dict() | ({"as_given": own.to_dict()} if own else {})


def _gravity(demand: Demand) -> tuple[float, float]:
    value = -math.inf if math.isnan(demand.staged) else demand.staged
    return value / demand.rated if demand.rated else -math.inf, value


def _within(case: Case, name: str, demand: Demand) -> Demand:
    """Make its changes count from the whole case, and name its scenario."""
    if name == AS_GIVEN or not demand.case:
        return demand
    changes = case.scenarios[name].all_changes(case.tables())
    return demand._replace(at=changes | demand.at, fault=f"{name}: {demand.fault}")


def _by_scenario(texts: Mapping[str, list[str]]) -> list[str]:
    """Say each once, with the scenarios that it is about unless it is about all."""
    found: list[str] = []
    for text in dict.fromkeys(text for some in texts.values() for text in some):
        names = [name for name, some in texts.items() if text in some]
        where = f"In {', '.join(names)}: " * (len(names) < len(texts))
        if isinstance(text, Caution):
            found.append(Caution.about(text.subjects, where + text, text.of_step))
        else:
            found.append(where + text)
    return found
