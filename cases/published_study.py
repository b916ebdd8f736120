"""Redraws the study in "The occurrence conditions of increase of d.c. component of a
short-circuit current due to non-simultaneous faults": its table, and its two kinds of figure.

    python cases/published_study.py [FOLDER]
"""

import math
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import emt

CASE = emt.load("three_stage_fault")
R_X = (0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.10, 0.12, 0.15)
X0_X1 = (0.5, 0.7, 1, 1.5, 2.5, 5, 15, 100)
ONE_CYCLE = (0, 1 / CASE.frequency)


def print_table() -> None:
    with warnings.catch_warnings(action="ignore", category=emt.EmtWarning):  # R = 0 has no zero
        table = emt.sweep(CASE, {"grid.r1_x1": R_X}, ["F.i.a.ku", "F.i.a.tz"])
    print("R1/X1      ku   tz, s")
    for r_x, ku, tz in zip(R_X, table["F.i.a.ku"], table["F.i.a.tz"], strict=True):
        print(f"{r_x:5.2f}  {ku:.4f}  {' never' if math.isnan(tz) else f'{tz:.4f}'}")


def draw_maps(path: Path) -> None:
    lossless = CASE.replace({"grid.r1_x1": 0, "title": "ku of each phase: X0/X1 = 0.5, R = 0"})
    delays = np.linspace(*ONE_CYCLE, 121)
    measures = [f"F.i.{phase}.ku" for phase in "abc"]
    emt.sweep(lossless, {"F.delay.b": delays, "F.delay.c": delays}, measures).save(path)


def draw_worst_ku(path: Path) -> None:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    bounds = {"F.angle": (0, 180), "F.delay.b": ONE_CYCLE, "F.delay.c": ONE_CYCLE}
    for r_x, colour in ((0, "#0072B2"), (0.07, "#D55E00")):
        network = {"grid.r1_x1": r_x, "simulation.duration": "70 ms"}
        cases = (CASE.replace(network | {"grid.x0_x1": ratio}) for ratio in X0_X1)
        worst = [emt.worst(case, bounds, "F.i.ku").value for case in cases]
        axes.semilogx(X0_X1, worst, "o-", color=colour, markersize=4, label=f"R1/X1 = {r_x}")
    axes.axhline(2, color="grey", linestyle="--", linewidth=1)
    ticks = (0.5, 1, 2, 5, 10, 30, 100)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(xlabel="X0/X1", ylabel="ku", title="The worst ku over all delays and points on wave")
    axes.grid(color="#E4E4E4")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else ".")
    folder.mkdir(parents=True, exist_ok=True)
    print_table()
    draw_maps(folder / "published_maps.png")
    draw_worst_ku(folder / "published_worst_ku.png")
    print(f"Drew published_maps.png and published_worst_ku.png in {folder}")
