"""Packs detectors, with their filters full of the past."""

import math

import numpy as np

from emt import by_point
from emt.circuit import Form
from emt.compiled import Complexes
from emt.solver.kernels.detectors import DETECTOR, Detectors, quiet_samples, sense
from emt.solver.packing import Packed, Packing, always
from emt.solver.phasor import evaluate


def pack_detectors(packing: Packing) -> Packed | None:
    circuit, first_row = packing.circuit, len(packing.probes)
    if not circuit.detectors:
        return None
    cycle = 1 / (circuit.frequency * packing.start.step)
    fields = [
        {"quantity": one.quantity, "row": first_row + 2 * index, "trip_at": math.inf}
        | {"setting": one.setting, "release": one.release, "delay": one.delay}
        for index, one in enumerate(circuit.detectors)
    ]
    inputs = [form for one in circuit.detectors for form in (one.current, one.voltage)]
    packing.probes += inputs
    # A run of less than a cycle looks back at only the oldest sums, and adds to the newest.
    size = int(cycle) + 2
    counts = np.append(np.arange(1, min(size, packing.steps + 4)), size)
    sums = np.stack(np.broadcast_arrays(*(_past_sums(packing, f, counts) for f in inputs)), -1)
    bundle = Detectors(
        sense=sense,
        quiet_samples=quiet_samples,
        records=packing.checkpoint.add(by_point.records(fields, DETECTOR)),
        sums=packing.checkpoint.add(sums, 2),
        cycle=cycle,
    )
    return Packed(bundle, is_linear=always)


def _past_sums(packing: Packing, form: Form, counts: np.typing.NDArray[np.intp]) -> Complexes:
    """Sum so many samples from before the start, each turned back as the filter turns it."""
    start, sums = packing.start, np.zeros(len(counts), complex)
    for frequency, phasors in start.phasors.items():
        phasor = by_point.table([evaluate(packing.equations, form, phasors)], complex)
        for part, own in ((phasor / 2j, frequency), (-phasor.conjugate() / 2j, -frequency)):
            turn = 2j * math.pi * (own - packing.circuit.frequency) * start.step
            series = np.expm1(turn * counts) / np.expm1(turn) if turn else counts
            sums = sums + part * np.exp(-turn * counts[-1]) * series
    return sums
