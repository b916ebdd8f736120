"""What a plant may have of protection and control."""

import math
from typing import Any

import emt
from audit import product
from audit.cases import with_parts
from audit.plants.draft import Draft, Fields, rounded

_CURVES = "iec_standard", "iec_very", "iec_extremely", "ieee_very"


def protected(case: emt.Case, draft: Draft, breaker: str) -> emt.Case:
    own: Any = case[breaker]
    if case.all(emt.Relay) and draft.chance(0.6):
        case = _graded(case, draft, breaker)
    if (current := own.rated.breaking_current) and draft.chance(0.25):
        case = with_parts(case, [*case.components, *_watchers(case, draft, breaker, current)])
    for machine in case.all(emt.Generator):
        if machine.h and not machine.exciter and draft.chance(0.2):
            case = _regulated(case, draft, machine)
    return case


def _graded(case: emt.Case, draft: Draft, breaker: str) -> emt.Case:
    """Give a feeder one relay for all phases, on a curve, and maybe a recloser or a fuse."""
    own: Any = case[breaker]
    phase_relay, opening_time = product.given(case["over_a"]), own.delay.a
    curve = {"curve": draft.one_of(*_CURVES), "dial": draft.size(0.005, 0.02)}
    group = {"current": phase_relay["current"].removesuffix(".a")}
    parts = [part for part in case.components if part.name not in ("over_a", "over_c")]
    parts.append(emt.Relay("over", **phase_relay | group | curve))
    changes: Fields = {f"{breaker}.delay": None, f"{breaker}.opening_time": opening_time}
    duration = case.simulation.duration + 2 * draft.cycle
    if not own.close_at and draft.chance(0.4):
        shots = {"dead_time": [rounded(opening_time + draft.cycles(2.5, 4))]}
        changes[f"{breaker}.reclose"] = shots | draft.sometimes(0.4, single_pole=True)
        duration += 6 * draft.cycle + opening_time
    elif draft.chance(0.4):
        fuse = _fuse(draft, product.crest_at(case, "mv") or 0.0, own.rated.breaking_current)
        parts.append(emt.Fuse("FU", between=["fuse_base", "bay"], **fuse))
        changes[f"{breaker}.between"] = ["mv", "fuse_base"]
    return with_parts(case, parts).replace(changes | {"simulation.duration": round(duration, 3)})


def _fuse(draft: Draft, crest: float, current: float) -> Fields:
    heat = rounded(current**2 * draft.size(2e-4, 5e-3))
    curve = [
        [rounded(share * current), rounded(n * heat / (share * current) ** 2)]
        for share, n in ((0.06, 30), (0.3, 2))
    ]
    return {
        "melting_i2t": heat,
        "arc_voltage": rounded(crest * draft.between(1.8, 2.6)),
        "curve": curve,
    }


def _watchers(case: emt.Case, draft: Draft, breaker: str, current: float) -> list[emt.Relay]:
    """Draw relays that open nothing."""
    bus = case[breaker].buses[0]
    ohms = (product.crest_at(case, bus) or 1.0) / (math.sqrt(2) * current) * draft.size(0.5, 4)
    zone = {"reach": {"r": rounded(0.15 * ohms), "x": rounded(ohms)}, "k0": draft.between(0, 0.8)}
    signals = {"current": f"{breaker}.i", "voltage": f"{bus}.v"}
    unbalance = f"{breaker}.i.neg > {rounded(current * draft.between(0.02, 0.1))}"
    relays = [
        emt.Relay("zone", function="distance", mimic=draft.chance(0.7), **signals, **zone),
        emt.Relay("unbalance", function="logic", input=unbalance, delay=draft.cycles(0.5, 1.5)),
    ]
    threshold = {"pickup": 0.3, "knees": [1.25, 3], "slopes": [0.4, 0.8]}
    for transformer in case.all(emt.Transformer)[:1]:
        relays.append(
            emt.Relay("unit", function="differential", transformer=transformer.name, **threshold)
        )
    return relays


def _regulated(case: emt.Case, draft: Draft, machine: emt.Generator) -> emt.Case:
    name, sensed = machine.name, f"{machine.bus}.v.pos"
    error = f"{draft.between(20, 200)} * (1 - {sensed} / start({sensed}))"
    blocks = [
        emt.Block(
            f"{name}_exciter",
            input=f"start({name}.field_voltage) + {error}",
            denominator=[1, draft.size(0.02, 0.3)],
            limits=[0, 7],
        ),
        emt.Block(
            f"{name}_governor",
            input=f"start({name}.turbine) + (1 - {name}.speed) / 0.05",
            denominator=[1, draft.size(0.1, 0.5)],
        ),
    ]
    controls = {"field_control": f"{name}_exciter", "power_control": f"{name}_governor"}
    return with_parts(case, [*case.components, *blocks]).replace(
        {f"{name}.{field}": block for field, block in controls.items()}
    )
