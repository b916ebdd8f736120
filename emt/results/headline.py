"""Which signals and measures of a run or a record matter most."""

import math
from collections.abc import Sequence

from emt.components import Breaker, Fault, Generator, Relay
from emt.model.layout import phases_of
from emt.results.run import Run
from emt.results.waveforms import Waveforms

OF_CURRENTS = ("peak", "peak_time", "ku", "tz", "zero_free")
_OF_OTHERS = ("peak", "peak_time")
MOST_ROWS = 24


def headline(waves: Waveforms) -> list[str]:
    """List the signals that a summary is about. Those of faults always are."""
    currents_first = sorted(waves.signals, key=lambda name: waves.unit(name) != "A")
    if not isinstance(waves, Run):
        return currents_first[:MOST_ROWS]
    operated = {event.name.partition(".")[0] for event in waves.events}
    others = [
        *waves.case.all(Generator),
        *(b for b in waves.case.all(Breaker) if b.name in operated),
    ]
    names = [name for fault in waves.case.all(Fault) for name in phases_of(f"{fault.name}.i")]
    waves._fetch(names)
    names += [name for other in others for name in phases_of(f"{other.name}.i") if name in waves]
    if names and waves.case.simulation.record is None:
        return names
    chosen = [name for name in currents_first if waves.unit(name) == "A" or not names]
    return list(dict.fromkeys(names + chosen[:MOST_ROWS]))


def kinds(waves: Waveforms, name: str) -> Sequence[str]:
    alternates = waves.unit(name) in ("A", "A pu") and waves._look_up([name])[0].is_linear
    return OF_CURRENTS if alternates else _OF_OTHERS


def flows(waves: Waveforms, name: str) -> bool:
    return not math.isnan(waves._reading(f"{name}.peak_time")[0])


def power_currents(waves: Waveforms) -> list[str]:
    return [name for name in headline(waves) if "ku" in kinds(waves, name) and flows(waves, name)]


def usual_measures(waves: Waveforms) -> list[str]:
    names = headline(waves)
    groups = dict.fromkeys(name.rpartition(".")[0] for name in names)
    names += [group for group in groups if set(phases_of(group)) <= set(names)]
    measures = [f"{name}.{kind}" for name in names for kind in kinds(waves, name)]
    for pole in parted_poles(waves):
        breaker, phase = pole.split(".")
        measures += [f"{breaker}.i.{phase}.{kind}" for kind in ("arcing_time", "dc_share")]
        measures += [f"{breaker}.v.{phase}.{kind}" for kind in ("trv_peak", "rrrv")]
    return measures + [f"{relay}.trip_time" for relay in relays(waves)]


def relays(waves: Waveforms) -> list[str]:
    return [relay.name for relay in waves.case.all(Relay)] if isinstance(waves, Run) else []


def parted_poles(waves: Waveforms) -> list[str]:
    breakers = {b.name for b in waves.case.all(Breaker)} if isinstance(waves, Run) else set()
    poles = sorted(
        {
            e.name
            for e in waves.events
            if e.action == "part" and e.name.partition(".")[0] in breakers
        }
    )
    waves._fetch([pole.replace(".", infix) for pole in poles for infix in (".i.", ".v.")])
    return poles
