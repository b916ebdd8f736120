"""Warnings that a run was too short or too coarse for what was asked of it."""

import math
from collections.abc import Sequence

import numpy as np

from emt.results.findings import pole_findings
from emt.results.headline import (
    flows,
    headline,
    power_currents,
)
from emt.results.run import Run
from emt.results.waveforms import Waveforms

# A ringing with fewer samples a period than this has its crests cut by more than a per cent.
_RINGING_SAMPLES = 20


def cautions(waves: Waveforms, measures: Sequence[str] = ()) -> list[str]:
    """List the warnings that go with these measures, or with the usual ones."""
    found = [f"{name}: {why}" for name in measures if (why := waves._reading(name)[1])]
    if not isinstance(waves, Run):
        return found
    for name in () if measures else power_currents(waves):
        tz, why = waves._reading(f"{name}.tz")
        if math.isinf(tz):
            found.append(f"{name}.tz: {why}")
    found += [finding.rstrip(".") for finding in pole_findings(waves) if "never" in finding]
    watched = [
        s.name for name in measures for s in waves._catalogue.measure(name).signals
    ] or waves.signals
    late = waves.time[-1] - waves._step / 2
    if rising := [
        name
        for name in watched
        if name in headline(waves) or measures
        if waves._reading(f"{name}.peak_time")[0] > late and waves.unit(name) == "A"
    ]:
        found.append(
            f"{rising[0]}: still rises when the run ends, so its peak may come later; "
            "lengthen simulation.duration"
        )
    timed = [
        column for column, command in enumerate(waves._timetable.commands) if command.detector < 0
    ]
    switches = list(waves._model.wiring.switches)
    if missed := [
        switches[waves._timetable.commands[c].switch]
        for c in timed
        if waves._timetable.times[0, c] > late
    ]:
        found.append(
            f"{missed[0]}: is to switch after the run has ended; lengthen simulation.duration"
        )
    if ringing := next((name for name in watched[:200] if _rings_too_fast(waves, name)), None):
        found.append(
            f"simulation.step: is too coarse for the ringing in {ringing}, which has fewer than "
            f"{_RINGING_SAMPLES} samples a period, so its peaks are uncertain; shorten the step"
        )
    return found


def _rings_too_fast(waves: Waveforms, name: str) -> bool:
    """Look for crests that bend so sharply that the samples can miss a per cent of the peak."""
    samples = waves[name]
    if len(samples) < 3 or not flows(waves, name):
        return False
    slopes = np.diff(samples)
    sharp = (slopes[1:] * slopes[:-1] < 0) & (
        np.abs(np.diff(slopes)) > 0.04 * np.abs(samples).max()
    )
    for cut in waves._cuts(waves._look_up([name])[0]):  # a switch may make a corner of its own
        sharp[max(cut - 3, 0) : cut + 1] = False
    crests = np.flatnonzero(sharp)
    return int((np.diff(crests) < _RINGING_SAMPLES / 2).sum()) >= 3
