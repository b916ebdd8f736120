"""Short runs and studies that reach every kernel. As a program, it prints their readings."""

import json
import warnings

import numpy as np

import emt
from emt.results.run import run_case
from emt.studies.evaluation import Evaluator
from tests.solver.test_every_kind import every_kind

OF_A_POLE = ["ku", "tz", "i2t", "ith", "final_rms", "dc_share", "interrupted", "arcing_time"]


def of_run(case, names):
    data = run_case(case).data
    return {
        name: one.value for name, one in zip(names, data.read(data.measures(names)), strict=True)
    }


def of_study(case, key, values, names):
    found = Evaluator(case, [key], names)(np.array(values)[:, None]).values
    return {
        f"{key}:{name}:{k}": value
        for row, name in zip(found.T, names, strict=True)
        for k, value in enumerate(row.tolist())
    }


def short(name, duration, step, **changes):
    changes = {key.replace("_", ".", 1): value for key, value in changes.items()}
    return emt.load(name).replace(
        changes | {"simulation.duration": duration, "simulation.step": step}
    )


def readings():
    warnings.simplefilter("ignore", emt.EmtWarning)
    plant = emt.Case(every_kind(), {"duration": 0.003, "step": 1e-4}).replace({"F.at": 0.001})
    found = of_run(plant, ["F.i.peak", "mv.v.peak_pu", "F.i.a.value@2.55ms"])
    breaker = short("generator_breaker", 0.09, 4e-4, CB_open_at=0.03)
    names = [f"CB.i.b.{end}" for end in OF_A_POLE] + ["CB.v.trv_peak", "CB.v.rrrv"]
    found |= of_study(breaker, "F.angle", [0.0, 50.0, 120.0], names)
    found |= of_study(short("motor_board", 0.05, 5e-4), "F.angle", [10.0, 80.0], ["F.i.peak"])
    staged = short("three_stage_fault", 0.08, 2e-4)
    found |= of_study(staged, "grid.x0_x1", [0.5, 2.0], [f"F.i.{end}" for end in OF_A_POLE[:3]])
    found |= of_study(staged, "F.delay.b", [0.0, 0.004], ["F.i.b.time_to@30kA", "F.i.peak@:9ms"])
    for name, duration, step, measures in [
        ("arc_fault", 0.03, 4e-4, ["F.i.peak"]),
        ("ct_saturation", 0.03, 2e-4, ["CT.i.peak", "CT.flux.saturation_time"]),
        ("breaker_failure", 0.05, 1e-3, ["R.trip_time", "BF.level.max"]),
        ("differential", 0.15, 1e-3, ["R.trip_time"]),
        ("single_pole_reclosing", 0.45, 1e-3, ["R.trip_time", "CB.i.peak@440ms:"]),
        ("fuse", 0.004, 1e-4, ["FU.i.cut_off"]),
        ("line_reclosing_arresters", 0.02, 1e-4, ["A.v.peak"]),
        ("mv_resistor", 0.16, 1e-3, ["F.i.peak", "R1.trip_time"]),
        ("secondary_arc", 0.004, 5e-5, ["F.v.peak"]),
        ("transformer_inrush_controlled", 0.05, 4e-4, ["T.i.peak"]),
    ]:
        readings = of_run(short(name, duration, step), measures)
        found |= {f"{name}:{measure}": value for measure, value in readings.items()}
    lag = emt.Block("B", input="x.v > 0.5", delay=1e-3, denominator=[1, 1e-3], limits=[0, 0.9])
    loop = [
        emt.VoltageSource("E", between=["x", "earth"], control="sin(100 * pi * t) - 0.1 * B"),
        emt.Resistor("R", between=["x", "earth"], resistance=1),
    ]
    driven = emt.Case([lag, *loop], {"duration": 0.012, "step": 2e-4, "start": "zero"})
    return found | of_run(driven, ["B.out.max", "R.i.integral"])


if __name__ == "__main__":
    print(json.dumps(readings()))
