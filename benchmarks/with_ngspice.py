"""The workloads in ngspice, with the trapezoidal rule and a nearly fixed step."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import workloads as w

if not shutil.which("ngspice"):
    raise ImportError("ngspice is not on the PATH")


def _run(lines: Sequence[str], duration: float, inductors: Sequence[str]) -> w.Floats:
    netlist = [
        "benchmark",
        *lines,
        ".model ideal sw vt=0.5 ron=1e-6 roff=1e9",
        ".options method=trap trtol=1e6",
        ".save " + " ".join(f"i({name})" for name in inductors),
        f".tran {w.STEP} {duration} 0 {w.STEP} uic",
        ".end",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.cir").write_text("\n".join(netlist))
        command = ["ngspice", "-b", "-r", "case.raw", "case.cir"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        data = Path(folder, "case.raw").read_bytes().partition(b"Binary:\n")[2]
    time, *currents = np.frombuffer(data).reshape(-1, 1 + len(inductors)).T
    if not len(time) or time[-1] < duration - w.STEP:  # it exits with 0 when it gives up
        raise w.WrongAnswerError("ngspice stopped before the end")
    grid = np.arange(round(duration / w.STEP) + 1) * w.STEP
    return np.array([np.interp(grid, time, current) for current in currents])


def _sine(phase: str, node: str, amplitude: float) -> str:
    degrees = math.degrees(w.ANGLES["abc".index(phase)])
    return f"V{phase} {node} 0 sin(0 {amplitude} 50 0 0 {degrees})"


def _earth_at(node: str, time: float) -> list[str]:
    control = f"pwl(0 0 {time} 0 {time + 1e-9} 1)" if time else "1"
    return [f"S{node} {node} 0 gate{node} 0 ideal", f"Vgate{node} gate{node} 0 {control}"]


def fault() -> w.Floats:
    own, mutual = (w.X0 + 2 * w.X1) / 3, (w.X0 - w.X1) / 3
    lines = [f"K{one}{other} L{one} L{other} {mutual / own}" for one, other in ("ab", "bc", "ca")]
    for phase, time in zip("abc", (0.0, *w.DELAYS), strict=True):
        lines += [_sine(phase, f"e{phase}", 1.0), f"R{phase} e{phase} m{phase} {w.RESISTANCE}"]
        lines += [f"L{phase} m{phase} {phase} {own / w.OMEGA}", *_earth_at(phase, time)]
    return _run(lines, w.FAULT_DURATION, ["La", "Lb", "Lc"])


def ladder(sections: int, duration: float = w.LADDER_DURATION) -> w.Floats:
    lines = _earth_at(f"a{sections}", w.LADDER_FAULT_AT)
    for phase in "abc":
        lines.append(_sine(phase, f"{phase}0", w.LADDER_VOLTAGE * math.sqrt(2 / 3)))
        for k in range(1, sections + 1):
            here = f"{phase}{k}"
            lines.append(f"R{here} {phase}{k - 1} m{here} {w.SECTION_R}")
            lines.append(f"L{here} m{here} {here} {w.SECTION_L}")
            lines.append(f"C{here} {here} 0 {w.SECTION_C / (2 if k == sections else 1)}")
        lines.append(f"Rload{phase} {phase}{sections} 0 {w.LOAD_RESISTANCE}")
    return np.asarray(_run(lines, duration, ["La1"])[0])
