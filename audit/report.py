"""Adds up the outcomes of many plants."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from audit.examine import Failure, Outcome
from audit.rules import RULES


class Tally:
    def __init__(self) -> None:
        self.plants = 0
        self.checks = Counter[tuple[int, str]]()
        #: By rule: the plants on which it applied at all.
        self.applied = Counter[int]()
        self.seconds = defaultdict[int, float](float)
        #: By kind of failure: each plant's name, with its failure.
        self.failures = defaultdict[tuple[int, str], list[tuple[str, Failure]]](list)

    def add(self, name: str, outcome: Outcome) -> None:
        self.plants += 1
        self.checks += outcome.applied
        self.applied.update({rule for rule, _ in outcome.applied})
        for rule, seconds in outcome.seconds.items():
            self.seconds[rule] += seconds
        for failure in outcome.failures:
            self.failures[failure.kind].append((name, failure))

    def failed(self, rule: int | None = None) -> int:
        """Count the plants that fail this rule, or any."""
        rows = (
            row for kind, some in self.failures.items() for row in some if rule in (None, kind[0])
        )
        return len({name for name, _ in rows})

    def lines(self) -> Iterator[str]:
        yield f"{'rule':<37}{'applied to':>11}{'checks':>9}{'failed':>8}{'s a plant':>11}"
        for rule in sorted(self.seconds):
            checks = sum(count for kind, count in self.checks.items() if kind[0] == rule)
            yield (
                f"{rule}. {RULES[rule].words:<34}{self.applied[rule]:>11,}{checks:>9,}"
                f"{self.failed(rule):>8,}{self.seconds[rule] / self.plants:>11.2f}"
            )
        for (rule, topic), rows in sorted(self.failures.items()):
            names = ", ".join(name for name, _ in rows[:8]) + ", ..." * (len(rows) > 8)
            yield f"\nRule {rule}, {topic}: {len(rows)} of the plants ({names})"
            yield f"  {rows[0][1].check.complaint}"
