"""The workloads in pulsim, with a fixed step and its native switch timing."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pulsim

from benchmarks import workloads as w

_ON, _OFF = 1e6, 1e-9  # siemens


def _run(builder: Any, duration: float, closings: Sequence[float]) -> Any:
    period = 2 * duration
    ends = sorted({time for time in closings if time > 0} | {period})
    masks = []
    for end in ends:
        masks.append(pulsim.SwitchStateMask(len(closings)))
        for index, time in enumerate(closings):
            masks[-1].set(index, time < end)
    timing = pulsim.NativeMultiMaskPwm(period, [end / period for end in ends], masks)
    return pulsim.simulate(builder, t_end=duration, dt=w.STEP, switch_fn=timing)


def fault() -> w.Floats:
    builder = pulsim.CircuitBuilder()
    # It refuses negative coupling, so the zero sequence gets a neutral inductor.
    builder.add_inductor("Ln", "n", "gnd", (w.X0 - w.X1) / 3 / w.OMEGA)
    for phase, angle in zip("abc", w.ANGLES, strict=True):
        builder.add_sine_voltage_source(f"V{phase}", f"e{phase}", "n", 0.0, 1.0, 50.0, angle)
        builder.add_resistor(f"R{phase}", f"e{phase}", f"m{phase}", w.RESISTANCE)
        builder.add_inductor(f"L{phase}", f"m{phase}", phase, w.X1 / w.OMEGA)
        builder.add_switch(f"S{phase}", phase, "gnd", _ON, _OFF)
    result = _run(builder, w.FAULT_DURATION, (0.0, *w.DELAYS))
    return np.array([result.i(f"L{phase}") for phase in "abc"])


def ladder(sections: int, duration: float = w.LADDER_DURATION) -> w.Floats:
    builder = pulsim.CircuitBuilder()
    amplitude = w.LADDER_VOLTAGE * math.sqrt(2 / 3)
    for phase, angle in zip("abc", w.ANGLES, strict=True):
        builder.add_sine_voltage_source(
            f"V{phase}", f"{phase}0", "gnd", 0.0, amplitude, 50.0, angle
        )
        for k in range(1, sections + 1):
            here, middle = f"{phase}{k}", f"m{phase}{k}"
            builder.add_resistor(f"R{here}", f"{phase}{k - 1}", middle, w.SECTION_R)
            builder.add_inductor(f"L{here}", middle, here, w.SECTION_L)
            builder.add_capacitor(
                f"C{here}", here, "gnd", w.SECTION_C / (2 if k == sections else 1)
            )
        builder.add_resistor(f"load{phase}", f"{phase}{sections}", "gnd", w.LOAD_RESISTANCE)
    builder.add_switch("S", f"a{sections}", "gnd", _ON, _OFF)
    return np.asarray(_run(builder, duration, [w.LADDER_FAULT_AT]).i("La1"))
