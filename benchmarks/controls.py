"""What control blocks cost, beside a machine in the same network."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import emt
from benchmarks import workloads as w
from benchmarks.speed import race
from emt.components import Component
from emt.results.run import run_case

_COUNT, _GAIN = 10, 1.1
_SORTS = {
    "gains with a lag": ("1.1 * {} + 1", [1, 1e-3]),
    "sums with two lags": ("1.6 * {0} - 0.5 * {0} + 1", [1, 2e-3, 1e-6]),
}


def _chain(signal: str, formula: str, denominator: list[float]) -> list[emt.Block]:
    """Each has limits, and reads the one before."""
    inputs = [signal, *(f"B{k}" for k in range(_COUNT - 1))]
    lag = {"denominator": denominator, "limits": [-1e9, 1e9]}
    return [emt.Block(f"B{k}", input=formula.format(name), **lag) for k, name in enumerate(inputs)]


def blocks_beside_a_machine() -> Iterator[str]:
    machine = emt.load("stabiliser").replace({"G.field_control": None, "G.power_control": None})[
        "G"
    ]
    grid = emt.Source("grid", bus="gen", voltage=24e3, x1=0.55)
    load = emt.Load("town", bus="gen", voltage=24e3, p=1e8)
    fault = emt.Fault("F", bus="gen", resistance=20, at=1e-3)
    simulation = {"duration": 10.0, "step": 2e-5}

    def study(signal: str, *parts: Component) -> emt.Case:
        return emt.Case([grid, load, fault, *parts], simulation | {"record": signal}, frequency=60)

    last, source = f"B{_COUNT - 1}.out", run_case(study("gen.v.a"))["gen.v.a"]
    cases = {name: study(last, *_chain("gen.v.a", *sort)) for name, sort in _SORTS.items()}
    for name, (_, denominator) in _SORTS.items():
        gain = np.ptp(run_case(cases[name])[last][-2000:]) / np.ptp(source[-2000:])
        each = _GAIN / abs(np.polyval(denominator[::-1], 120j * np.pi))
        w.check(name, gain, each**_COUNT, 1e-3)
    cases["machine"] = study("G.i.a", machine)
    times = race({name: partial(run_case, case) for name, case in cases.items()}, 9)
    for name in _SORTS:
        ours, theirs = (1e6 * times[one].min() / len(source) for one in (name, "machine"))
        yield f"a step with {_COUNT} {name}: {ours:.2f} us; with one machine: {theirs:.2f} us"
