"""A square mesh of 400 kV lines, with a load at each bus and a machine at every fourth."""

import math
import time
from typing import Any

import numpy as np

import emt
from benchmarks import workloads as w
from emt.model.model import Model
from emt.results.run import run_case

STEP = 50e-6
_LOAD, _SEED = 80e6, 7
_LINE = {"r1": 0.03e-3, "x1": 0.3e-3, "c1": 12e-12, "r0": 0.2e-3, "x0": 0.9e-3, "c0": 8e-12}
_MACHINE = {
    **{"rating": 500e6, "voltage": 20e3, "h": 4.0, "ra": 0.003, "xl": 0.15},
    **{"xd": 1.8, "xd_t": 0.3, "xd_st": 0.22, "td0_t": 8.0, "td0_st": 0.03},
    **{"xq": 1.7, "xq_t": 0.55, "xq_st": 0.26, "tq0_t": 0.5, "tq0_st": 0.05},
}
_STEP_UP = {"rating": 500e6, "hv_voltage": 400e3, "lv_voltage": 20e3, "uk": 0.14, "ur": 0.003}
_STEP_DOWN = {**_STEP_UP, "rating": 40e6, "group": "YNd11"}
_IRON: dict[str, Any] = {"magnetising_current": 0.002, "no_load_losses": 25e3, "saturation": {}}
_MOTOR = {
    **{"voltage": 20e3, "power": 10e6, "power_factor": 0.88, "efficiency": 0.975},
    **{"locked_rotor_current": 5, "h": 1.0, "load_torque": "quadratic"},
}


def case(buses: int, steps: int, machines: bool = True) -> emt.Case:
    """Without machines, a source stands in for each unit. The fault comes in three stages."""
    side, random = math.ceil(math.sqrt(buses)), np.random.default_rng(_SEED)
    parts: list[emt.Component] = []
    for k in range(buses):
        parts.append(emt.Load(f"load{k}", bus=f"b{k}", voltage=400e3, p=_LOAD, q=_LOAD / 3))
        for other in (k + 1 if (k + 1) % side else buses, k + side):
            if other < buses:
                ends, length = [f"b{k}", f"b{other}"], random.uniform(10e3, 40e3)
                parts.append(emt.Line(f"L{k}_{other}", between=ends, length=length, **_LINE))
        if k % 4 == 0 and machines:
            power = 4 * _LOAD if k else None
            parts.append(emt.Generator(f"G{k}", bus=f"g{k}", p=power, **_MACHINE))
            parts.append(emt.Transformer(f"T{k}", hv=f"b{k}", lv=f"g{k}", **_STEP_UP))
        elif k % 4 == 0:
            parts.append(emt.Source(f"G{k}", bus=f"b{k}", voltage=400e3, x1=115))
    delay = {"b": 2 * STEP, "c": 4 * STEP}
    parts.append(emt.Fault("F", bus=f"b{buses // 2}", at=STEP, delay=delay))
    return emt.Case(parts, {"duration": steps * STEP, "step": STEP, "record": ["F.i"]})


def timings(buses: int, machines: bool) -> tuple[float, float, float]:
    """Return the seconds of set-up and of a step, and how far the median step is above that.

    The set-up ends when the fault's last stage has its factors. No step is checked.
    """
    steps, start = max(800_000 // buses, 400), time.perf_counter()
    model = Model(case(buses, steps, machines))
    timetable = model.timetable()
    engine = model.engine(timetable, ["F.i.a"])
    engine.record(timetable.times[0], 6)
    set_up = time.perf_counter() - start
    runs = [w.best_of(1, lambda: engine.record(timetable.times[0])) for _ in range(3)]
    seconds, (currents, _) = np.array([run[0] for run in runs]), runs[0][1]
    # A sine beside a DC part that bends, over the first cycle, has about the amplitude of Ik''.
    angles = w.OMEGA * STEP * np.arange(10, 400)
    basis = np.column_stack([np.sin(angles), np.cos(angles), np.vander(angles, 3)])
    fitted = np.hypot(*np.linalg.lstsq(basis, currents[0, 10:400], rcond=None)[0][:2])
    amplitude = abs(model.phasor("F.i.a", model.faulted(model.faulted_states(timetable)[0])))
    w.check("the grid's fault", fitted, amplitude, 0.1)
    return set_up, seconds.min() / steps, np.median(seconds) / seconds.min() - 1


def with_units(kind: str, is_fitted: bool, steps: int) -> emt.Case:
    """The mesh of 400 buses on sources, with a 20 kV load behind a transformer at every fourth.

    Fitted, each of those has a motor, or a core that saturates. Three of the transformers are
    switched on in the run, with or without that core.
    """
    bare = case(400, steps, machines=False)
    parts = [part for part in bare.components if kind == "motors" or part not in bare.faults]
    for k in range(1, 400, 4):
        iron = _IRON if is_fitted and kind == "cores" else {}
        is_dead = kind == "cores" and k in (41, 201, 361)
        high = f"t{k}" if is_dead else f"b{k}"
        parts.append(emt.Transformer(f"U{k}", hv=high, lv=f"u{k}", **_STEP_DOWN, **iron))
        parts.append(emt.Load(f"board{k}", bus=f"u{k}", voltage=20e3, p=5e6, q=1e6))
        if is_dead:
            parts.append(
                emt.Breaker(f"CB{k}", between=[f"b{k}", high], closed=False, close_at=k * 1e-5)
            )
        if is_fitted and kind == "motors":
            parts.append(emt.Motor(f"M{k}", bus=f"u{k}", **_MOTOR))
    signal = "F.i.a" if kind == "motors" else "CB41.i.a"
    return emt.Case(parts, {"duration": steps * STEP, "step": STEP, "record": [signal]})


def unit_timings(kind: str, is_fitted: bool) -> tuple[float, float]:
    """Return the seconds of a whole run of 0.5 s with no check of the step, and of a step."""
    network, steps = with_units(kind, is_fitted, 10_000), 10_000
    whole, run = w.best_of(3, lambda: run_case(network))
    engine = run.data.model.engine(run.data.timetable, run.signals)
    seconds = w.best_of(3, lambda: engine.record(run.data.timetable.times[0]))[0]
    if is_fitted and kind == "cores":
        w.check("the number of cores that saturate", len(run.headline.cores.all), 3, 0)
    elif is_fitted:
        w.check("a motor's first slip", 1 - run["M1.speed"][0], 0.01, 0.2)
    return whole, seconds / steps
