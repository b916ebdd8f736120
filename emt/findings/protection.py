"""Findings on a run's protection: is it selective, and how does a reclosing end?"""

import math
from collections.abc import Iterator

from emt.components import Breaker, Fuse
from emt.errors import some_of
from emt.findings.grading import Device, Graded, Grading, devices_of, grading, switchgear_of
from emt.results.result import Finding, show
from emt.results.run import Run


def is_in_dead_time(run: Run, breaker: Breaker) -> bool:
    actions = [event.action for event in run.events if event.owner == breaker.recloser]
    return "lockout" not in actions and actions[-1:] == ["trip"]


def _picked_up_by_load(run: Run, tripped: list[str]) -> Iterator[str]:
    before = (e for e in run.events if e.time < run.origin and e.action in ("pickup", "dropout"))
    last = {event.name: event.action for event in before if event.name not in tripped}
    if run.case.faults and (early := [name for name in last if last[name] == "pickup"]):
        verb = "have" if early[1:] else "has"
        yield Finding.on("load", f"{some_of(early)} {verb} picked up before the fault begins.")


def _acts_at(run: Run, device: Device) -> float:
    """Return when it first melts or trips, after the fault."""
    action = "part" if isinstance(device, Fuse) else "trip"
    own = (e for e in run.events if (e.owner, e.action) == (device.name, action))
    return next((event.time for event in own if event.time >= run.origin), math.inf)


def _is_forestalled(run: Run, nearer: Device, instant: float) -> bool:
    """Had it yet to clear, or only just, as a relay's filter lags? Else it has failed to."""
    acts, gear = _acts_at(run, nearer), switchgear_of(nearer)
    own = [e for e in run.events if e.owner in gear and e.time >= acts]
    parted = next((event.time for event in own if event.action == "part"), math.inf)
    closed = next((event.time for event in own if event.action == "close"), math.inf)
    opened = [event.time for event in own if event.action == "open" and event.time < closed]
    return instant < max([acts, *opened, *[parted] * math.isfinite(parted)]) + 1 / run.frequency


def _saves(run: Run, device: Device, nearer: list[Device]) -> bool:
    """A recloser is meant to be quicker than the fuses beyond it, unless it then locks out."""
    recloses = any(
        one.reclose for one in run.case.all(Breaker) if one.name in switchgear_of(device)
    )
    is_final = math.isfinite(_locks_out_at(run, device))
    return recloses and not is_final and all(isinstance(one, Fuse) for one in nearer)


def _locks_out_at(run: Run, device: Device) -> float:
    own = {one.recloser for one in run.case.all(Breaker) if one.name in switchgear_of(device)}
    return next((e.time for e in run.events if e.action == "lockout" and e.owner in own), math.inf)


def _idle(run: Run, blind: list[Graded], device: Device, instant: float) -> str:
    """Name the one with the most current, unless something else has opened its switchgear."""
    moved = {e.owner for e in run.events if e.action == "part" and e.time <= instant}
    others = [one for one in blind if switchgear_of(one.device) - switchgear_of(device)]
    if not others or any(switchgear_of(one.device) & moved for one in others):
        return ""
    return max(others, key=lambda one: one.referred).device.name


def _unselective(run: Run) -> Iterator[str]:
    devices = [one for one in devices_of(run.data.model) if switchgear_of(one)]
    acting = sorted((_acts_at(run, one), k) for k, one in enumerate(devices))
    acting = [pair for pair in acting if math.isfinite(pair[0])]
    if len(run.case.faults) != 1 or not (acting and devices[1:]):
        return
    if not (graded := Grading.of(run)):
        return
    deeds = []
    for instant, device in ((instant, devices[k]) for instant, k in acting):
        others = (one.device for one in graded.beyond(device))
        nearer = [one for one in others if switchgear_of(one) - switchgear_of(device)]
        verb = "melts" if isinstance(device, Fuse) else "trips"
        deed = f"{device.name} {verb} at {show(instant, 's')}"
        if not nearer and (blind := _idle(run, graded.blind_beyond(device), device, instant)):
            deeds.append(f"{deed}, as {blind}, nearer to the fault, is set too high for it")
        elif nearer and not _saves(run, device, nearer):
            names = " or ".join(one.name for one in nearer[:3])
            is_early = all(_is_forestalled(run, one, instant) for one in nearer)
            deeds += [f"{deed} for a fault that {names} is to clear"] * is_early
    if deeds:
        yield Finding.on("selectivity", f"The protection is not selective: {'; '.join(deeds[:3])}.")


def of_protection(run: Run) -> Iterator[str]:
    trips = (e for e in run.events if e.action == "trip" and e.time < run.origin)
    early = list(dict.fromkeys(e.name for e in trips if e.name in run.headline.relays))
    if early and run.case.faults:
        verb = "trip" if early[1:] else "trips"
        yield Finding.on("grading", f"{some_of(early)} {verb} before the fault has begun.")
    yield from _picked_up_by_load(run, early)
    yield from _unselective(run)
    for one in grading(run):
        if one.backs_up and one.margin <= 0 and not _saves(run, one.device, [one.backs_up.device]):
            sooner = f"{show(-one.margin, 's')} before" if one.margin else "together with"
            yield Finding.on(
                "grading",
                f"By their settings, {one.device.name} acts {sooner} {one.backs_up.device.name}, "
                "which it is to back up.",
            )
    for breaker in (breaker for breaker in run.case.all(Breaker) if breaker.reclose):
        own = [event for event in run.events if event.owner == breaker.recloser]
        count = len({event.time for event in own if event.action == "reclose"})
        shots = {0: "does not reclose", 1: "recloses once", 2: "recloses twice"}
        story = f"{breaker.name} {shots.get(count, f'recloses {count} times')}"
        if locked := [event.time for event in own if event.action == "lockout"]:
            yield Finding.on("reclosing", f"{story}, and locks out at {show(locked[0], 's')}.")
        elif is_in_dead_time(run, breaker):
            yield Finding.on("reclosing", f"The run ends within a dead time of {breaker.name}.")
        elif count:
            yield Finding.on("reclosing", f"{story}, and is not tripped again in this run.")
    for fuse in dict.fromkeys(pole.owner for pole in run.headline.melted):
        phases = [pole.label for pole in run.headline.melted if pole.owner == fuse]
        if whole := [phase for phase in "abc" if phase not in phases]:
            melted, left = (" and ".join(some) for some in (phases, whole))
            yield f"{fuse} melts in {melted}, and leaves {left} connected."
