"""Packs detectors, with their filters full of the past, and the reclosers that follow them."""

import math
from importlib import import_module
from typing import Any

import numpy as np

from emt import by_point, circuit
from emt.compiled import BundleList, Complexes, Ints
from emt.solver.kernels import detectors as kernels
from emt.solver.kernels.layout import BLOCK
from emt.solver.kernels.reclosing import RECLOSER
from emt.solver.kernels.relays.detector import ALL_PHASES, ELEMENT, Detector
from emt.solver.packing import Packed, Packing, always
from emt.solver.phasor import evaluate


def pack_detectors(packing: Packing) -> Packed | None:
    own, step = packing.circuit, packing.start.step
    if not own.detectors:
        return None
    cycle, signals = 1 / (own.frequency * step), len(packing.probes)
    # A run of less than a cycle looks back at only the oldest sums, and adds to the newest.
    lag = min(int(cycle), packing.steps + BLOCK + 3)
    counts = np.append(np.arange(1, lag + 1), int(cycle) + 1)
    detectors = [_detector(packing, one, signals, counts, cycle) for one in own.detectors]
    reclosers = np.zeros(len(own.reclosers), RECLOSER)
    dead_times: list[float] = []
    trips: list[int] = []
    for k, (record, one) in enumerate(zip(reclosers, own.reclosers, strict=True)):
        record["subject"], record["single_pole"] = one.subject, one.single_pole
        record["first"], record["shots"] = len(dead_times), len(one.dead_times)
        record["close_at"] = math.inf
        dead_times += one.dead_times
        trips += (number for detector in one.detectors for number in (k, detector))
    bundle = kernels.Detectors(
        sense=kernels.sense,
        quiet_samples=kernels.quiet_samples,
        detectors=BundleList(detectors),
        states=packing.relay_states,
        cycle=cycle,
        lag=lag,
        turns=np.exp(-2j * math.pi / cycle * np.arange(BLOCK)),
        reclosers=packing.checkpoint.add(reclosers),
        dead_times=packing.stamps.add_if_varying(by_point.table(dead_times)),
        trips=np.array(trips, np.int64),
    )
    return Packed(bundle, is_linear=always)


def _detector(
    packing: Packing, one: circuit.Detector, signals: int, counts: Ints, cycle: float
) -> Detector:
    outputs = list(_outputs(one, packing.probes[:signals]))
    rows = np.arange(len(one.channels)) + len(packing.probes)
    packing.probes += [form for form, _ in one.channels]
    pasts = (_past_sums(packing, form, harmonic, counts) for form, harmonic in one.channels)
    past = np.stack(np.broadcast_arrays(*pasts), -2)
    sums = np.zeros((*past.shape[:-1], 1 << (len(counts) + BLOCK).bit_length()), complex)
    sums[..., -len(counts) :] = past
    elements = np.zeros(len(one.elements), ELEMENT)
    elements["phases"], elements["trip_at"] = one.elements, math.inf
    levels, across, up, rates = np.zeros((4, len(elements), BLOCK))
    phasors = np.zeros((*past.shape[:-2], len(rows) + one.memories, BLOCK + 1), complex)
    part = cycle - int(cycle)
    phasors[..., : len(rows), 0] = (
        (past[..., -1] - (1 - part) * past[..., 0]) * math.sqrt(2) / cycle
    )
    constants: Any = packing.stamps.add_if_varying
    return Detector(
        compare=import_module(f"emt.solver.kernels.relays.{one.function}").compare,
        settings=constants(by_point.table(one.settings)),
        timing=constants(by_point.table([one.delay, *one.curve])),
        subject=one.subject,
        elements=packing.checkpoint.add(elements),
        rows=rows,
        harmonics=np.array([harmonic for _, harmonic in one.channels], np.int64),
        sums=packing.checkpoint.add(sums, 2),
        phasors=packing.checkpoint.add(phasors, 2),
        lag=np.exp([-2j * math.pi / cycle]),
        levels=levels,
        across=across,
        up=up,
        faulted=np.full(BLOCK, ALL_PHASES, np.int64),
        rates=rates,
        outputs=np.array(outputs, np.int64).reshape(-1, 3),
    )


def _outputs(one: circuit.Detector, signals: list[circuit.Form]) -> list[tuple[int, int, int]]:
    places = {one.level: (kernels.LEVELS, 0)}
    for element, (across, up) in enumerate(one.points):
        places |= {across: (kernels.ACROSS, element), up: (kernels.UP, element)}
    return [(row, *places[v]) for row, form in enumerate(signals) for v in form if v in places]


def _past_sums(packing: Packing, form: circuit.Form, harmonic: int, counts: Ints) -> Complexes:
    """Sum so many samples from before the start, each turned back as the filter turns it."""
    start, sums = packing.start, np.zeros(len(counts), complex)
    for frequency, phasors in start.phasors.items():
        phasor = by_point.table([evaluate(packing.equations, form, phasors)], complex)
        for part, own in ((phasor / 2j, frequency), (-phasor.conjugate() / 2j, -frequency)):
            turn = 2j * math.pi * (own - harmonic * packing.circuit.frequency) * start.step
            series = np.expm1(turn * counts) / np.expm1(turn) if turn else counts
            sums = sums + part * np.exp(-turn * counts[-1]) * series
    return sums
