"""Checks every answer, and then prints times and ratios. Name parts to run only those."""

import os
import platform
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np

import emt
from benchmarks import controls, lines, pages, scaling, speed, waits
from benchmarks.workloads import Floats, Row, WrongAnswerError

_RACES = {
    "fault": speed.fault_and_sweeps,
    "ladder": speed.ladders,
    "generator": speed.generator,
    "studies": waits.studies,
    "searches": waits.searches,
    "start": waits.start_up,
}
_OTHERS = {
    "grid": scaling.grids,
    "units": scaling.units,
    "screen": scaling.screening,
    "lines": lines.steps_and_fits,
    "pages": pages.pages,
    "arrester": scaling.idle_arrester,
    "blocks": controls.blocks_beside_a_machine,
    "cores": scaling.cores,
    "growth": scaling.growth,
    "memory": scaling.memory,
}
_ON_REQUEST = {"screen"}  # it takes as long as all others together


def _time(seconds: float) -> str:
    return (
        f"{seconds * 1e6:.3g} us"
        if seconds < 1e-3
        else f"{seconds * 1e3:.3g} ms"
        if seconds < 1
        else f"{seconds:.3g} s"
    )


def _best(seconds: Floats) -> str:
    """The spread is how far the median lies above the best."""
    return f"{_time(seconds.min())} +{100 * (np.median(seconds) / seconds.min() - 1):.0f}%"


def _line(row: Row) -> str:
    cells = (
        f"{name} {_best(seconds)}, {seconds.min() / row.ours.min():.3g}x"
        for name, seconds in row.theirs.items()
    )
    return f"{row.name:<30}{_best(row.ours):>16}   " + "; ".join(cells)


def _processor() -> str:
    details = (
        Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    )
    names = (line.partition(":")[2].strip() for line in details if line.startswith("model name"))
    return next(names, platform.processor())


def main(parts: list[str]) -> None:
    if unknown := set(parts) - {*_RACES, *_OTHERS}:
        sys.exit(f"no part {unknown.pop()}; choose from {', '.join([*_RACES, *_OTHERS])}")
    warnings.simplefilter("ignore", emt.EmtWarning)
    print(
        f"{_processor()}, {os.cpu_count()} cores; Python {platform.python_version()}, "
        f"numba {version('numba')}"
    )
    if races := [race for name, race in _RACES.items() if name in parts or not parts]:
        peers = speed.find_peers()
        print(f"{'one core':<30}{'best +spread':>16}   beside")
        for race in races:
            for row in race(peers):
                print(_line(row), flush=True)
    for name, measure in _OTHERS.items():
        for line in measure() if name in (parts or _OTHERS.keys() - _ON_REQUEST) else ():
            print(line, flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except WrongAnswerError as error:
        sys.exit(f"wrong answer: {error}")
