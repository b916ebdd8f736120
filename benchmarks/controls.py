"""What control blocks cost, beside a machine in the same network."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import emt
from benchmarks import workloads as w
from benchmarks.speed import race
from emt.results.run import run_case

_COUNT, _LAG = 10, 1e-3


def _chain(signal: str) -> list[emt.Block]:
    """Each is a formula and a lag with limits, and reads the one before."""
    inputs = [signal, *(f"B{k}" for k in range(_COUNT - 1))]
    lag = {"denominator": [1, _LAG], "limits": [-1e9, 1e9]}
    return [emt.Block(f"B{k}", input=f"1.1 * {name} + 1", **lag) for k, name in enumerate(inputs)]


def blocks_beside_a_machine() -> Iterator[str]:
    machine = emt.load("stabiliser")["G"].given() | {"field_control": None, "power_control": None}
    grid = emt.Source("grid", bus="gen", voltage=24e3, x1=0.55)
    load = emt.Load("town", bus="gen", voltage=24e3, p=1e8)
    fault = emt.Fault("F", bus="gen", resistance=20, at=1e-3)
    simulation = {"duration": 10.0, "step": 2e-5}

    def study(signal: str, *parts: emt.Block | emt.Generator) -> emt.Case:
        return emt.Case([grid, load, fault, *parts], simulation | {"record": signal}, frequency=60)

    cases = {
        "blocks": study(f"B{_COUNT - 1}.out", *_chain("gen.v.a")),
        "machine": study("G.i.a", emt.Generator("G", **machine)),
    }
    run = run_case(cases["blocks"])
    gain = np.ptp(run[run.signals[0]][-2000:]) / np.ptp(
        run_case(study("gen.v.a"))["gen.v.a"][-2000:]
    )
    w.check("the blocks", gain, (1.1 / abs(1 + 120j * np.pi * _LAG)) ** _COUNT, 1e-3)
    times = race({name: partial(run_case, case) for name, case in cases.items()}, 9)
    ours, theirs = (1e6 * times[name].min() / len(run.time) for name in cases)
    yield f"a step with {_COUNT} blocks: {ours:.3f} us; with one machine: {theirs:.3f} us"
