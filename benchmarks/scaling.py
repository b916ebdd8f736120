"""How emt alone scales: over cores, over size, and in memory."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import emt
from benchmarks import grid, studies, with_emt
from benchmarks import workloads as w
from benchmarks.screening import worst_seconds
from benchmarks.speed import race

# So that each study takes a few seconds
_SIDE, _REPEATS = 301, {"DC share": 80, "breaker": 30, "relays": 20, "position": 8}
_PROLOGUE = """
import json, warnings
warnings.simplefilter('ignore')
from benchmarks import with_emt, workloads as w
def megabytes():
    # Linux only. The peak that getrusage gives would include the parent's.
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
"""


def _start(code: str) -> subprocess.Popen[str]:
    command = [sys.executable, "-c", _PROLOGUE + code]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _measure(code: str) -> list[float]:
    """Run code that prints a JSON list, in a fresh process."""
    return list(json.loads(_start(code).communicate()[0]))


def cores() -> Iterator[str]:
    jobs: dict[str, Callable[[int], object]] = {"map": partial(with_emt.delay_map, _SIDE)}
    jobs |= {name: partial(studies.sweep, name, repeats=n) for name, n in _REPEATS.items()}
    for name, job in jobs.items():
        times = race({str(workers): partial(job, workers) for workers in (1, 2)}, 4)
        yield f"{name} on two cores: {times['1'].min() / times['2'].min():.2f} times one"


def idle_arrester() -> Iterator[str]:
    """On the fast path, with a machine and with waves."""
    for example in ("three_stage_fault", "line_fault", "generator_step_up", "line_reclosing"):
        bare = emt.load(example)
        bus = bare.components[0].buses[0]
        arrester = emt.Arrester("idle", bus=bus, voltage=5e6, current=1e3, exponent=30)
        fitted = emt.Case([*bare.components, arrester], bare.simulation, frequency=bare.frequency)
        one, other = (run[run.signals[0]] for run in map(emt.simulate, (bare, fitted)))
        w.check(f"{example} with an arrester", other, one, 1e-5)
        jobs = {"bare": partial(emt.simulate, bare), "fitted": partial(emt.simulate, fitted)}
        times = race(jobs, 200)
        slower = times["fitted"].min() / times["bare"].min() - 1
        yield f"an idle arrester in {example}: {100 * slower:+.0f} %"


def grids() -> Iterator[str]:
    code = """
from benchmarks import grid
grid.timings(12, {machines})
before = megabytes()
print(json.dumps([*grid.timings({buses}, {machines}), megabytes() - before]))
"""
    for buses, machines in ((40, True), (400, False), (400, True), (4000, True)):
        set_up, step, spread, memory = _measure(code.format(buses=buses, machines=machines))
        yield (
            f"grid of {buses} buses and {buses // 4 * machines} machines: set-up {set_up:.2f} s, "
            f"a step {1e6 * step:.0f} us +{100 * spread:.0f}%, {memory:.0f} MB"
        )


def screening() -> Iterator[str]:
    code = """
from benchmarks import screening
screening.screen_seconds(20)
before = megabytes()
print(json.dumps([screening.screen_seconds({buses}), megabytes() - before]))
"""
    small, large = (_measure(code.format(buses=buses)) for buses in (100, 1000))
    for buses, (seconds, memory) in (("100", small), ("1,000", large)):
        yield f"screening {buses} buses: {seconds:.3g} s, {memory:.0f} MB"
    worst = worst_seconds(1000)
    yield f"worst at one of them: {worst:.3g} s; screening is {large[0] / worst:.2f} times that"


def units() -> Iterator[str]:
    for kind in ("motors", "cores"):
        (bare, bare_step), (whole, step) = (grid.unit_timings(kind, on) for on in (False, True))
        yield (
            f"grid with 100 {kind}: a run {whole:.2f} s, {whole / bare:.1f} times that without; "
            f"a step {1e6 * step:.0f} us, {step / bare_step:.1f} times"
        )


def growth() -> Iterator[str]:
    code = """
with_emt.unchecked_ladder(100)
before = megabytes()
short = w.best_of(5, lambda: with_emt.unchecked_ladder({n}, 10 * w.STEP))[0]
whole = w.best_of(2, lambda: with_emt.unchecked_ladder({n}, 3 * w.LADDER_DURATION))[0]
print(json.dumps([short, whole / w.LADDER_STEPS / 3, megabytes() - before]))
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
