"""At how many of a study's points ku passes 2, or zeros go missing."""

import math
from collections.abc import Iterator, Mapping

from emt.case.description import Case
from emt.measures.names import kind_of
from emt.measures.offset import A_CYCLE
from emt.measures.whole import ABOVE_TWO
from emt.results.result import Finding
from emt.studies.networks import Floats


def limits_passed(found: Mapping[str, Floats], case: Case | None) -> Iterator[str]:
    """Make one sentence for each kind of measure."""
    cycle = A_CYCLE / case.frequency if case else math.inf
    for kind, limit, topic, claim in (
        ("ku", ABOVE_TWO, "ku", "{} passes 2"),
        ("zero_free", cycle, "zeros", "Zeros go missing: {} passes one cycle"),
        ("dc_share", 1.0005, "", "The DC part is above the AC amplitude: {} passes 1"),
    ):
        passing = [
            (name, above)
            for name, values in found.items()
            if kind_of(name).name == kind and (above := int((values > limit).sum()))
        ]
        for name, above in passing[:1]:
            others = "".join(f", and {other} at {count:,}" for other, count in passing[1:])
            words = f"{claim.format(name)} at {above:,} of {found[name].size:,} points{others}."
            yield Finding.on(topic, words)
