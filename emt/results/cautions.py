"""Warnings that a run was too short or too coarse for what was asked of it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from emt.results.findings import stuck_poles
from emt.results.headline import flows, headline, parted_poles, power_currents
from emt.results.run import Run
from emt.results.waveforms import Waveforms

# A ringing with fewer samples a period than this has its crests cut by more than a per cent.
_RINGING_SAMPLES = 20
_MOST_SIGNALS_CHECKED = 200


def cautions(waves: Waveforms, measures: Sequence[str] = ()) -> list[str]:
    """List the warnings that go with these measures, or with the usual ones."""
    found = [f"{name}: {why}" for name in measures if (why := waves._reading(name)[1])]
    if not isinstance(waves, Run):
        return found
    measured = [
        signal.name for name in measures for signal in waves._catalogue.measure(name).signals
    ]
    for name in () if measures else power_currents(waves):
        tz, why = waves._reading(f"{name}.tz")
        if math.isinf(tz):
            found.append(f"{name}.tz: {why}")
    found += (finding.rstrip(".") for finding in stuck_poles(waves))
    found += _too_short(waves, measured or headline(waves))
    found += _too_coarse(waves, measured or waves.signals[:_MOST_SIGNALS_CHECKED])
    return found


def _too_short(run: Run, signals: Sequence[str]) -> Iterator[str]:
    end = run.time[-1] - run._step / 2
    for name in signals:
        if run.unit(name) == "A" and run._reading(f"{name}.peak_time")[0] > end:
            yield (
                f"{name}: still rises when the run ends, so its peak may come later; "
                "lengthen simulation.duration"
            )
            break
    switches = list(run._model.wiring.switches)
    for command, time in zip(run._timetable.commands, run._timetable.times[0], strict=True):
        if command.detector < 0 and time > end:
            yield (
                f"{switches[command.switch]}: is to switch after the run has ended; "
                "lengthen simulation.duration"
            )
            break


def _too_coarse(run: Run, signals: Sequence[str]) -> Iterator[str]:
    if ringing := next((name for name in signals if _rings_too_fast(run, name)), None):
        yield (
            f"simulation.step: is too coarse for the ringing in {ringing}, which has fewer than "
            f"{_RINGING_SAMPLES} samples a period, so its peaks are uncertain; shorten the step"
        )
    voltages = (pole.replace(".", ".v.") for pole in parted_poles(run))
    if jumping := next((name for name in voltages if _outruns_the_step(run, name)), None):
        yield (
            f"simulation.step: may be too coarse for the recovery voltage {jumping}, which jumps "
            "beside a capacitance and so hides any overshoot; shorten the step"
        )


def _outruns_the_step(run: Run, voltage: str) -> bool:
    peak, rate = (run._reading(f"{voltage}.{kind}")[0] for kind in ("trv_peak", "rrrv"))
    if not (peak > 0 and math.isnan(rate)):
        return False
    nodes = run._model.form(voltage).keys()
    return any(b.capacitance and nodes & b.drop.keys() for b in run._model.wiring.circuit.branches)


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
