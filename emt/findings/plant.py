"""What becomes of a run's cores, motors and shafts."""

import math
from collections.abc import Iterator, Mapping

from emt.components import Generator
from emt.errors import some_of
from emt.measures.reading import Doubt, Lack, Reading
from emt.results.result import Finding, show
from emt.results.run import Run
from emt.results.waveforms import Waveforms

_MOST_NAMED = 3
_RUNNING, _AT_REST = 0.9, 0.01  # per unit of speed


def of_cores(run: Run, readings: Mapping[str, Reading]) -> Iterator[str]:
    """Say it of the first few that saturate, and of the measuring cores that do not."""
    cores, soonest, earlier, spare = run.headline.cores, {}, [], []
    for name in cores.listed:
        found = [(readings[limb.saturation], limb.phase) for limb in cores.limbs(name)]
        if times := [
            (round(one.value, 9), phase) for one, phase in found if math.isfinite(one.value)
        ]:
            soonest[name] = min(times)
        elif any(one.lack == Lack.EARLIER for one, _ in found):
            earlier.append(name)
        elif run.case[name].reads() and (run.events or run.case.faults):
            spare.append(name)
    cause = (
        "the fault begins" if run.case.faults else "the switching" if run.events else "the start"
    )
    names = sorted(soonest, key=soonest.__getitem__)
    for name in names[:_MOST_NAMED]:
        time, phase = soonest[name]
        verb = f"saturates {show(time, 's')} after" if time else "is saturated already at"
        moment = cause if time else cause.replace("the fault begins", "the fault's start")
        where, sooner = f", in phase {phase}" * bool(phase), cores.error_before(name, time)
        yield Finding.on(name, f"{name} {verb} {moment}{where}.{sooner}")
    if names[_MOST_NAMED:]:
        yield f"Saturation follows in {some_of(names[_MOST_NAMED:])}."
    if earlier:
        yield f"Before {cause}, and not after, there is saturation in {some_of(earlier)}."
    yield from (Finding.on(name, f"{name} {cores.short_of_knee(name)}.") for name in spare)


def shaft_frequencies(waves: Waveforms) -> dict[str, list[float]]:
    """By generator: those at which its shaft swings on its own, in Hz."""
    generators = waves.case.all(Generator) if isinstance(waves, Run) else []
    omega = 2 * math.pi * waves.frequency
    return {one.name: one.shaft.masses().frequencies(omega) for one in generators if one.shaft}


def of_shafts(waves: Waveforms, readings: Mapping[str, Reading]) -> Iterator[str]:
    for name, frequencies in shaft_frequencies(waves).items():
        peaks = [readings[f"{section}.peak"] for section in waves.headline.shafts[name]]
        k = max(range(len(peaks)), key=lambda k: peaks[k].value)
        later = max((peak.later for peak in peaks if peak.doubt == Doubt.RINGS_ON), default=0.0)
        beyond = (
            " With no damping of its own it rings on after the run, where the sections that are "
            f"marked reach up to {later:.3g} per unit."
        )
        swings = ", ".join(f"{frequency:.2f}" for frequency in frequencies)
        yield Finding.on(
            f"shaft of {name}",
            f"The shaft of {name} is twisted hardest between masses {k} and {k + 1}, with "
            f"{peaks[k].value:.3f} per unit at {show(peaks[k].at, 's')}.{beyond * bool(later)} "
            f"It swings at {swings} Hz.",
        )


def of_motors(waves: Waveforms) -> Iterator[str]:
    for name in waves.headline.motors:
        speed = waves[f"{name}.speed"]
        if speed[0] and speed[-1] < _AT_REST:
            stalled = show(waves.data.time[(speed < _AT_REST).argmax()], "s")
            yield Finding.on(name, f"{name} stalls at {stalled}.")
        elif not speed[0] and speed.max() >= _RUNNING:
            begun, done = (
                waves.data.time[(abs(speed) > level).argmax()] for level in (1e-9, _RUNNING)
            )
            took = f"takes {show(done - begun, 's')} to reach 90 % of its synchronous speed"
            yield Finding.on(name, f"{name} {took}.")
        elif not speed[0] and isinstance(waves, Run) and waves.case[name].given().get("h"):
            stuck = ": its starting torque does not move its load" * bool(speed[-1] < _AT_REST)
            yield Finding.on(name, f"{name} has not run up when the run ends{stuck}.")
