"""How emt alone scales: over cores, over size, in memory, and at start-up."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import with_emt
from benchmarks import workloads as w

_SIDE = 121
_PROLOGUE = """
import json, sys
from benchmarks import with_emt, workloads as w
def megabytes():
    # Linux only. The peak that getrusage gives would include the parent's.
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
"""
_BARE = """
import numba, scipy.sparse.linalg
@numba.njit(cache=True)
def double(x):
    return 2 * x
double(1.0)
"""


def _start(code: str) -> subprocess.Popen[str]:
    command = [sys.executable, "-c", _PROLOGUE + code]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _measure(code: str) -> list[float]:
    """Run code that prints a JSON list, in a fresh process."""
    return list(json.loads(_start(code).communicate()[0]))


def cores() -> Iterator[str]:
    job = f"with_emt.delay_map({_SIDE})"
    serve = f"{job}\nprint(flush=True)\nfor _ in sys.stdin:\n    {job}\n    print(flush=True)"
    processes = [_start(serve) for _ in range(2)]

    def both(tell: bool = True) -> None:
        for process in processes if tell else ():
            print(file=process.stdin, flush=True)
        for process in processes:
            assert process.stdout
            process.stdout.readline()

    both(tell=False)
    one = threads = separate = float("inf")
    for _ in range(6):
        one = min(one, w.best_of(1, lambda: with_emt.delay_map(_SIDE))[0])
        threads = min(threads, w.best_of(1, lambda: with_emt.delay_map(_SIDE, 2))[0])
        separate = min(separate, w.best_of(1, both)[0] / 2)
    for process in processes:
        process.communicate()
    yield (
        f"map on two threads: {1e6 * threads / _SIDE**2:.0f} us a point, {one / threads:.2f} times "
        f"one thread; two processes gain {one / separate:.2f}, so threads reach "
        f"{100 * separate / threads:.0f} % of that"
    )


def growth() -> Iterator[str]:
    code = """
with_emt.ladder(100)
before = megabytes()
short = w.best_of(5, lambda: with_emt.ladder({n}, 10 * w.STEP))[0]
whole = w.best_of(2, lambda: with_emt.ladder({n}))[0]
print(json.dumps([short, (whole - short) / w.LADDER_STEPS, megabytes() - before]))
"""
    small, large = (_measure(code.format(n=sections)) for sections in (1000, 10_000))
    for what, unit, scale, one, other in zip(
        ("set-up", "a step", "memory"), ("ms", "us", "MB"), (1e3, 1e6, 1), small, large, strict=True
    ):
        yield (
            f"ladder 1,000 to 10,000, {what}: {scale * one:.0f} to {scale * other:.0f} {unit}, "
            f"{other / one:.1f} times"
        )


def memory() -> Iterator[str]:
    for side in (201, 1000):
        code = (
            f"print(json.dumps([w.best_of(1, lambda: with_emt.delay_map({side}, 2))[0], "
            "megabytes()]))"
        )
        seconds, peak = _measure(code)
        yield f"{side} x {side} map: {seconds:.1f} s, {peak:.0f} MB for the whole process"


def start_up() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bare.py").write_text(_BARE)
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}

        def seconds(*arguments: str) -> float:
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, *arguments], env=environment, capture_output=True, check=True
            )
            return time.perf_counter() - start

        ours, bare = (
            ("-m", "emt", "run", "three_stage_fault", "--json"),
            str(Path(folder, "bare.py")),
        )
        first = seconds(*ours)
        warm, least = map(
            min, zip(*((seconds(*ours), seconds(bare)) for _ in range(10)), strict=True)
        )
    yield f"first run, with compiling: {first:.1f} s"
    yield f"warm run: {warm:.2f} s, {warm / least:.2f} times a bare numba process ({least:.2f} s)"
