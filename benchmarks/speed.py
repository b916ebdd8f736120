"""Each workload beside each peer, on one core."""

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
_MAP_SIDE, _NETWORKS = 41, 200
_LONG = 2.0  # s; a job that takes longer evens out by itself, and runs once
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


def _race(jobs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Take turns, so that a slow spell of the machine falls on all alike. Keep each best time."""
    best = dict.fromkeys(jobs, float("inf"))
    with _quiet():
        for _ in range(rounds):
            for name, job in jobs.items():
                if not _LONG < best[name] < float("inf"):
                    best[name] = min(best[name], w.best_of(1, job)[0])
    return best


def fault_and_sweeps(peers: Mapping[str, ModuleType]) -> Iterator[Row]:
    w.check("emt", w.peaks(with_emt.fault()), w.EXACT_PEAKS, _EMT_ERROR)
    for name, peer in peers.items():
        with _quiet():
            w.check(name, w.peaks(peer.fault()), w.EXACT_PEAKS, _PEER_ERROR)
    w.check("emt's map", with_emt.delay_map(_MAP_SIDE)[10, 18], w.EXACT_PEAKS, _EMT_ERROR)
    ratios = {"grid.x0_x1": np.linspace(w.X0 / w.X1, 5, _NETWORKS)}
    w.check("emt's sweep", with_emt.peak_sweep(ratios, 1)[0], w.EXACT_PEAKS, _EMT_ERROR)

    jobs: dict[str, Callable[[], object]] = {
        "fault": with_emt.fault,
        "map": partial(with_emt.delay_map, _MAP_SIDE),
        "networks": partial(with_emt.peak_sweep, ratios, 1),
    }
    times = _race(jobs | {name: peer.fault for name, peer in peers.items()}, 12)
    # A peer has no sweep of its own: each point is a run.
    theirs = {name: times[name] for name in peers}
    yield Row("fault, a run", times["fault"], theirs)
    yield Row("map, a point", times["map"] / _MAP_SIDE**2, theirs)
    yield Row("X0/X1 sweep, a point", times["networks"] / _NETWORKS, theirs)


def ladders(peers: Mapping[str, ModuleType]) -> Iterator[Row]:
    for sections in (10, 100, 1000):
        # DPsim takes minutes to start the longest one.
        racing = {name: peer for name, peer in peers.items() if name != "dpsim" or sections < 1000}
        ours = with_emt.ladder(sections)
        for name, peer in racing.items():
            with _quiet():
                w.check(f"{name}'s ladder", w.rms(peer.ladder(sections)), w.rms(ours), _PEER_ERROR)
        # A longer run costs only steps, so the difference leaves the set-up out.
        jobs: dict[str, Callable[[], object]] = {
            f"{name} {length}": partial(module.ladder, sections, length * w.LADDER_DURATION)
            for name, module in {"emt": with_emt, **racing}.items()
            for length in (1, 3)
        }
        times = _race(jobs, 7 if sections < 1000 else 3)
        steps = {
            name: (times[f"{name} 3"] - times[f"{name} 1"]) / 2 / w.LADDER_STEPS
            for name in ("emt", *racing)
        }
        yield Row(f"ladder {sections}, a step", steps.pop("emt"), steps)
        yield Row(
            f"ladder {sections}, a run",
            times["emt 1"],
            {name: times[f"{name} 1"] for name in racing},
        )


def generator(peers: Mapping[str, ModuleType]) -> Iterator[Row]:
    able = {name: peer.generator for name, peer in peers.items() if hasattr(peer, "generator")}
    w.check("emt's generator", w.peaks(with_emt.generator()), w.SIMULINK_PEAKS, 3e-3)
    for name, job in able.items():
        with _quiet():
            w.check(f"{name}'s generator", w.peaks(job()), w.SIMULINK_PEAKS, _PEER_MACHINE_ERROR)
    times = _race({"emt": with_emt.generator, **able}, 10)
    yield Row("generator, a run", times.pop("emt"), times)
