"""What a breaker's verdict rests on, and what it has not tried."""

from collections.abc import Iterable, Iterator, Mapping

from emt import units
from emt.case.fault_kinds import FAULT_KINDS
from emt.components.switching.switch import Switchgear
from emt.errors import some_of
from emt.results.ratings import KINDS
from emt.studies.duty.faults import Faults
from emt.studies.duty.own_timing import OwnTiming
from emt.studies.duty.runs import Steps
from emt.studies.duty.trials import Trials


def about_parting(trials: Trials) -> str:
    """Say from when the parting counts, where that is a choice."""
    is_staged = {"ab-earth", "abc-earth"} & set(trials.kinds)
    if not (trials.weak_earth_fault and is_staged) or trials.parting is None:
        return ""
    key, wait = f"{trials.breaker.name}.counts_from", units.show(trials.parting, "s")
    weak = f"an earth fault of {units.show(trials.weak_earth_fault, 'A', 2)}"
    if trials.breaker.counts_from == "short_circuit":
        return (
            f"The {wait} to the parting count from the short circuit, not from {weak} before it; "
            f'if that can trip the breaker, set {key} = "first_stage".'
        )
    return (
        f"The {wait} to the parting count from the first stage, also where that is {weak}; "
        f'if no relay would see that, set {key} = "short_circuit".'
    )


def never_opened(trials: Trials, faults: Iterable[str]) -> Iterator[str]:
    if faults := sorted(faults):
        yield (
            f"No relay opens {trials.breaker.name} for {some_of(faults)}, which would stay on. "
            "With under a tenth of the highest fault current, that does not decide the verdict."
        )


def not_covered(
    trials: Trials, read_again: Mapping[str, float], recovery: Steps, window: float, later: float
) -> Iterator[str]:
    """If the worst recovery voltage outlasts the runs' `window`, it is `later` at its highest."""
    name, case = trials.breaker.name, trials.given
    if isinstance(trials, Faults):
        yield from _of_faults(trials)
        yield from _of_closing(trials)
    elif isinstance(trials, OwnTiming):
        aimed = f", and its closings stayed at {trials.breaker.angle}°" * trials.is_controlled
        yield (
            f"No fault was tried. The operations of {name} were moved together through a cycle, "
            f"with the poles' delays of the case{aimed}."
        )
        if not trials.breaker.close_at:
            yield f"Closing was not tried, as {name} does not close in the case; give it close_at."
    if trials.place and trials.parting is not None:
        yield (
            f"The contacts parted only {units.show(trials.parting, 's')} into each fault. Up to a "
            f"cycle later, the arc can be longer; try other values of {name}.open_at."
        )
    others = [g.name for g in case.all(Switchgear) if g.name != name and (g.open_at or g.close_at)]
    if others:
        yield f"No other timing of {some_of(others)} was tried, nor a failure to operate."
    if trials.place:
        yield (
            "The DC share and the recovery voltage were not judged in poles that carry little or "
            "none of the fault's current."
        )
    lacking = ["restrikes"] * (not trials.breaker.restrike)
    if lacking := lacking + ["needs a least arcing time"] * (not trials.breaker.min_arcing_time):
        yield f"No pole {' or '.join(lacking)}, as {name} has no data for that."
    if swinging := [part.name for part in case.components if part.swings and part.buses]:
        yield (
            f"The swing of {some_of(swinging)} counts in the DC share and not in the breaking "
            "current, so crests can stand further apart than that current says."
        )
    if later > 0:
        yield (
            f"The recovery voltage was searched for {units.show(window, 's', 3)} after the "
            f"parting. The worst goes on to {units.show(later, 'V', 3)} or more after that, and "
            "others were not followed; a longer simulation.duration follows all."
        )
    if recovery.fine:
        yield (
            f"The faults were ranked for their recovery voltage with a step of "
            f"{units.show(recovery.fine, 's')} only after each current zero, and the worst were "
            "run wholly at it; set simulation.step to that for a whole search."
        )
    for step in dict.fromkeys(read_again.values()):
        *others, last = (f"the {KINDS[n].words}" for n in read_again if read_again[n] == step)
        duties = f"{', '.join(others)} and {last}" if others else last
        yield (
            f"For {duties}, only the worst few faults were run again at "
            f"{units.show(step, 's')}; set simulation.step to that for a whole search."
        )
    rated = trials.breaker.rated.given()
    covered = {*rated, "rrrv", "trv", *["trv_peak", "trv_time"] * ("trv" in rated)}
    if rated and (unrated := [kind.words for n, kind in KINDS.items() if n not in covered]):
        yield f"{name} has no rating for the {', '.join(unrated)}."


def _of_faults(trials: Faults) -> Iterator[str]:
    if left := [words for kind, words in FAULT_KINDS.items() if kind not in trials.kinds]:
        yield f"These kinds of fault were left out: {', '.join(left)}."
    elsewhere = f", and {some_of(trials.others)} only as in the case" * bool(trials.others)
    yield (
        f"Faults were tried only at {trials.place}{elsewhere}, from this one operating "
        "point, with no stage more than a cycle late."
    )
    if trials.is_on_double_line:
        yield (
            f"On {trials.fault.line}, each phase was tried on either circuit, and all on both at "
            "once; a fault that spreads from one circuit to the same phase of the other was not."
        )


def _of_closing(trials: Faults) -> Iterator[str]:
    name = trials.breaker.name
    if not trials.closings.closes:
        yield f"Closing onto a fault was not tried, as {name} does not close in the case."
    elif trials.closings.problem:
        yield f"Closing onto a fault could not be tried: the case does not start with {name} open."
    else:
        angle = (
            f"only at its angle of {trials.breaker.angle:g}°, "
            if trials.closings.is_controlled
            else ""
        )
        yield (
            f"Closing onto a fault was tried {angle}with the poles' delays of the case and no "
            "trapped charge; a fault that strikes soon after a closing was not."
        )
