"""What a wideband line costs beside one with constant parameters."""

import time
from collections.abc import Iterator
from functools import partial

import emt
from benchmarks import workloads as w
from benchmarks.speed import race
from emt.lines import modes
from emt.model.model import Model

_STEPS = 100_000


def _chain(model: str, count: int, example: str) -> Model:
    """Lines of 100 km in a row, with a load at the end and a fault that keeps the loop solving."""
    (tower,) = emt.load(example).all(emt.Tower)
    parts = [tower, emt.Source("grid", bus="b0", voltage=400e3, x1=20)]
    for k in range(count):
        ends = [f"b{k}", f"b{k + 1}"]
        double = {"second": ends, "transposed": False} if len(tower.phases) > 3 else {}
        parts.append(
            emt.Line(f"L{k}", between=ends, length=1e5, tower=tower.name, model=model, **double)
        )
    parts.append(emt.Fault("F", bus="b1", phases="a", resistance=5))
    parts.append(emt.Load("town", bus=f"b{count}", voltage=400e3, p=500e6))
    return Model(emt.Case(parts, {"duration": _STEPS * w.STEP, "step": w.STEP}))


def steps_and_fits() -> Iterator[str]:
    for label, count, example in (
        ("one line", 1, "line_energising"),
        ("ten lines", 10, "line_energising"),
        ("an untransposed double circuit", 1, "double_circuit_fault"),
    ):
        jobs = {}
        for kind in ("wave", "wideband"):
            modes.wideband.cache_clear()
            start = time.perf_counter()
            model = _chain(kind, count, example)
            fitting, timetable = time.perf_counter() - start, model.timetable()
            jobs[kind] = partial(model.engine(timetable, ["F.i.a"]).record, timetable.times[0])
        settled = [abs(job()[0][0, -2000:]).max() for job in jobs.values()]
        w.check(f"the fault current of {label}", settled[1], settled[0], 0.01)
        wave, wide = (seconds.min() / _STEPS for seconds in race(jobs, 5).values())
        yield (
            f"{label}: a wideband step {1e6 * wide:.2f} us, {wide / wave:.1f} times a wave's; "
            f"the fit {1e3 * fitting:.0f} ms"
        )
