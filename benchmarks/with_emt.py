"""The workloads in emt: through its public interface, but where the step goes unchecked."""

import math

import numpy as np

import emt
from benchmarks import workloads as w
from emt.results.run import run_case


def fault_case() -> emt.Case:
    source = emt.Source(
        "grid",
        bus="hv",
        voltage=math.sqrt(3 / 2),
        x1=w.X1,
        r1_x1=w.RESISTANCE / w.X1,
        x0_x1=w.X0 / w.X1,
        r0_x0=w.RESISTANCE / w.X0,
    )
    short = emt.Fault("F", bus="hv", delay=dict(zip("bc", w.DELAYS, strict=True)))
    return emt.Case([source, short], {"duration": w.FAULT_DURATION, "step": w.STEP})


def fault() -> w.Floats:
    return emt.simulate(fault_case())["F.i"]


def peak_sweep(axes: dict[str, w.Floats], workers: int) -> w.Floats:
    measures = [f"F.i.{phase}.peak" for phase in "abc"]
    result = emt.sweep(fault_case(), axes, measures, workers=workers)
    return np.stack([result[name] for name in measures], axis=-1)


def delay_map(side: int, workers: int = 1) -> w.Floats:
    delays = np.linspace(0, 0.02, side)
    return peak_sweep({"F.delay.b": delays, "F.delay.c": delays}, workers)


def ladder(sections: int) -> w.Floats:
    return emt.simulate(ladder_case(sections, w.LADDER_DURATION))["L.i.a"]


def unchecked_ladder(sections: int, duration: float = w.LADDER_DURATION) -> w.Floats:
    """The step is too coarse for the ladder's ringing, so the check runs it again, finer."""
    return run_case(ladder_case(sections, duration))["L.i.a"]


def ladder_case(sections: int, duration: float) -> emt.Case:
    r, x, c = w.SECTION_R, w.OMEGA * w.SECTION_L, w.SECTION_C
    per_metre = {"r1": r, "x1": x, "c1": c, "r0": r, "x0": x, "c0": c}
    power = w.LADDER_VOLTAGE**2 / w.LOAD_RESISTANCE
    components = [
        emt.Source("grid", bus="start", voltage=w.LADDER_VOLTAGE, x1=0),
        emt.Line("L", between=["start", "end"], length=sections, sections=sections, **per_metre),
        emt.Load("load", bus="end", voltage=w.LADDER_VOLTAGE, p=power),
        emt.Fault("F", bus="end", phases="a", at=min(w.LADDER_FAULT_AT, duration / 2)),
    ]
    settings = {"duration": duration, "step": w.STEP, "start": "zero", "record": ["L.i", "end.v"]}
    return emt.Case(components, settings)


def generator() -> w.Floats:
    components = [
        emt.Generator("G", bus="gen", circuit=w.ROTOR, **w.MACHINE),
        emt.Load("load", bus="gen", voltage=w.MACHINE["voltage"], p=w.GENERATOR_POWER),
        emt.Fault("F", bus="gen", at=w.GENERATOR_FAULT_AT, resistance=w.GENERATOR_FAULT_RESISTANCE),
    ]
    settings = {"duration": w.GENERATOR_DURATION, "step": w.GENERATOR_STEP}
    return emt.simulate(emt.Case(components, settings, frequency=60))["G.i"]
