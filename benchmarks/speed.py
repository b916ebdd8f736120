"""Each workload beside each peer, on one core."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from types import ModuleType

import numpy as np

from benchmarks import with_emt
from benchmarks import workloads as w
from benchmarks.workloads import Row

PEERS = ("pulsim", "dpsim", "ngspice")
_MAP_SIDE, _NETWORKS = 61, 200
_LARGE_MAP_SIDE = 161
_ENOUGH = 4.0  # s of one job's rounds
_LONG_RUN = 1.0  # s, at least, of a run that is to show the cost of a step
# A peer's answer is off by its switching half a step late: by 0.09 % in the fault's peaks.
_EMT_ERROR, _PEER_ERROR, _PEER_MACHINE_ERROR = 1e-5, 2e-3, 1e-2


def find_peers() -> dict[str, ModuleType]:
    peers = {}
    for name in PEERS:
        try:
            peers[name] = import_module(f"benchmarks.with_{name}")
        except ImportError as error:
            print(f"SKIPPED {name}: {error}")
    return peers


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence what a peer's compiled code prints."""
    sys.stdout.flush()
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    with open(os.devnull, "w") as nowhere:
        for stream in kept:
            os.dup2(nowhere.fileno(), stream)
    try:
        yield
    finally:
        for stream, copy in kept.items():
            os.dup2(copy, stream)
            os.close(copy)


def race(jobs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, w.Floats]:
    """Take turns, so that a slow spell of the machine falls on all alike. Return every time."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    with _quiet():
        for _ in range(rounds):
            for name, job in jobs.items():
                if len(times[name]) < 2 or sum(times[name]) < _ENOUGH:
                    times[name].append(w.best_of(1, job)[0])
    return {name: np.array(seconds) for name, seconds in times.items()}


def fault_and_sweeps(peers: Mapping[str, ModuleType]) -> Iterator[Row]:
    w.check("emt", w.peaks(with_emt.fault()), w.EXACT_PEAKS, _EMT_ERROR)
    for name, peer in peers.items():
        with _quiet():
            w.check(name, w.peaks(peer.fault()), w.EXACT_PEAKS, _PEER_ERROR)
    w.check("emt's map", with_emt.delay_map(_MAP_SIDE)[15, 27], w.EXACT_PEAKS, _EMT_ERROR)
    ratios = {"grid.x0_x1": np.linspace(w.X0 / w.X1, 5, _NETWORKS)}
    w.check("emt's sweep", with_emt.peak_sweep(ratios, 1)[0], w.EXACT_PEAKS, _EMT_ERROR)

    jobs: dict[str, Callable[[], object]] = {
        "fault": with_emt.fault,
        "map": partial(with_emt.delay_map, _MAP_SIDE),
        "large map": partial(with_emt.delay_map, _LARGE_MAP_SIDE),
        "networks": partial(with_emt.peak_sweep, ratios, 1),
    }
    times = race(jobs | {name: peer.fault for name, peer in peers.items()}, 12)
    # A peer has no sweep of its own: each point is a run.
    theirs = {name: times[name] for name in peers}
    yield Row("fault, a run", times["fault"], theirs)
    for name, side in (("map", _MAP_SIDE), ("large map", _LARGE_MAP_SIDE)):
        yield Row(f"map of {side} x {side}, a point", times[name] / side**2, theirs)
    yield Row("X0/X1 sweep, a point", times["networks"] / _NETWORKS, theirs)


def ladders(peers: Mapping[str, ModuleType]) -> Iterator[Row]:
    for sections in (10, 100, 1000):
        # DPsim takes minutes to start the longest one.
        racing = {name: peer for name, peer in peers.items() if name != "dpsim" or sections < 1000}
        ours = with_emt.ladder(sections)
        jobs: dict[str, Callable[[], object]] = {"emt": partial(with_emt.ladder, sections)}
        for name, peer in racing.items():
            jobs[name] = partial(peer.ladder, sections)
            with _quiet():
                w.check(f"{name}'s ladder", w.rms(peer.ladder(sections)), w.rms(ours), _PEER_ERROR)
        times = race(jobs | {"unchecked": partial(with_emt.unchecked_ladder, sections)}, 7)
        theirs = {name: times[name] for name in racing}
        yield Row(f"ladder of {sections}, a run", times["emt"], theirs)
        yield Row(f"ladder of {sections}, unchecked", times["unchecked"], theirs)

        runners = {"emt": with_emt.unchecked_ladder} | {n: p.ladder for n, p in racing.items()}
        lengths = {name: _long(partial(runner, sections)) for name, runner in runners.items()}
        long_runs = {
            name: partial(runner, sections, lengths[name] * w.LADDER_DURATION)
            for name, runner in runners.items()
        }
        steps = {n: t / lengths[n] / w.LADDER_STEPS for n, t in race(long_runs, 3).items()}
        yield Row(f"ladder of {sections}, a step", steps.pop("emt"), steps)


def _long(runner: Callable[[float], object]) -> int:
    """Find how many times longer a run must be for its steps to outweigh its set-up."""
    length = 1
    with _quiet():
        while (seconds := w.best_of(1, partial(runner, length * w.LADDER_DURATION))[0]) < _LONG_RUN:
            length *= min(math.ceil(1.2 * _LONG_RUN / seconds), 30)
    return length


def generator(peers: Mapping[str, ModuleType]) -> Iterator[Row]:
    able = {name: peer.generator for name, peer in peers.items() if hasattr(peer, "generator")}
    w.check("emt's generator", w.peaks(with_emt.generator()), w.SIMULINK_PEAKS, 3e-3)
    for name, job in able.items():
        with _quiet():
            w.check(f"{name}'s generator", w.peaks(job()), w.SIMULINK_PEAKS, _PEER_MACHINE_ERROR)
    times = race({"emt": with_emt.generator, **able}, 10)
    yield Row("generator, a run", times.pop("emt"), times)
