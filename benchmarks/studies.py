"""Sweeps of bundled examples."""

from typing import NamedTuple

import numpy as np

import emt
from benchmarks import workloads as w


class Study(NamedTuple):
    example: str
    key: str
    values: w.Floats
    measure: str


STUDIES = {
    "DC share": Study(
        "three_stage_fault", "F.delay.b", np.linspace(0, 0.015, 400), "F.i.a.dc_share@40ms"
    ),
    "breaker": Study("generator_breaker", "F.angle", np.linspace(0, 180, 400), "CB.i.arcing_time"),
    "relays": Study("mv_coil", "F.angle", np.linspace(10, 170, 60), "F.i.peak"),
    "X0/X1": Study("three_stage_fault", "grid.x0_x1", np.linspace(0.3, 3, 400), "F.i.ku"),
    "position": Study("line_fault", "F.position", np.linspace(0.05, 0.95, 400), "F.i.ku"),
}


def sweep(name: str, workers: int = 1, repeats: int = 1) -> w.Floats:
    example, key, values, measure = STUDIES[name]
    case = emt.load(example)
    values = np.linspace(values[0], values[-1], repeats * len(values))
    return emt.sweep(case, {key: values}, [measure], workers=workers)[measure]
