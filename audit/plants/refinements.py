"""What any plant may have besides: shafts, and a breaker that can fail or has envelopes."""

import emt
from audit import product
from audit.plants.draft import Draft, Fields, rounded


def refined(case: emt.Case, draft: Draft, breaker: str) -> emt.Case:
    changes: Fields = {}
    for generator in case.all(emt.Generator):
        if generator.h and draft.chance(0.35):
            changes[f"{generator.name}.shaft"] = _shaft(draft, generator.h)
    (own,) = (one for one in case.all(emt.Breaker) if one.name == breaker)
    crest = product.crest_at(case, own.between[0])
    fields = draft.sometimes(0.2, min_arcing_time=draft.cycles(0.1, 0.6))
    if crest and draft.chance(0.1):
        limit = rounded(crest * draft.between(2.5, 4))
        fields["restrike"] = {"rate": rounded(limit / draft.cycles(0.05, 0.3)), "limit": limit}
    if crest and own.rated.breaking_current and draft.chance(0.2):
        fields["rated.trv"] = _envelopes(draft, crest, own.rated.breaking_current)
    return case.replace(changes | {f"{breaker}.{field}": value for field, value in fields.items()})


def _shaft(draft: Draft, inertia: float) -> Fields:
    turbines = draft.one_of(1, 2, 4)
    sizes = [*(draft.size(0.1, 1) for _ in range(turbines)), draft.size(0.5, 1)]
    return {
        "h": [rounded(inertia * size / sum(sizes)) for size in sizes],
        "k": [draft.size(20, 100) for _ in range(turbines)],
        "share": [1 / turbines] * turbines + [0],
        "generator": turbines,
    }


def _envelopes(draft: Draft, crest: float, current: float) -> list[Fields]:
    peak, time = rounded(crest * draft.between(1.8, 2.3)), draft.size(1e-4, 1e-3)
    first = {"u1": rounded(peak / 2), "t1": rounded(time / 4), "delay": 2e-6}
    return [
        {"current": rounded(0.3 * current), "uc": rounded(1.1 * peak), "t2": rounded(time / 5)},
        {"current": current, "uc": peak, "t2": time, **first},
    ]
