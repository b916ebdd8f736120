"""Seeded control loops around an R-L-C circuit, and their solution as plain ODEs."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import tf2ss

import emt
from tests.helpers import OMEGA

DURATION = 0.03


class Loop(NamedTuple):
    """A source drives R and L into C, which has a load. Its voltage follows a regulator."""

    r: float
    inductance: float
    capacitance: float
    load: float
    sensor: tuple[float, ...]  # the denominator of a filter on the capacitor's voltage
    regulator: tuple[tuple[float, ...], tuple[float, ...]]
    damping: float  # ohm: what the source takes off for its own current, at once
    step_at: float
    ceiling: float  # of a lag on the regulator's output, which does not wind up
    lag: float


def draw(seed):
    size = np.random.default_rng(seed).uniform
    slow, fast = size(1e-3, 3e-3), size(3e-4, 1e-3)
    sensor = (1, fast) if seed % 2 else (1, 1.4 * fast, fast**2)
    regulators = ((size(50, 150), size(0.1, 0.5)), (0, 1)), ((size(0.5, 1), slow / 2), (1, slow))
    circuit = size(2, 8), size(3e-3, 1e-2), size(5e-5, 2e-4), size(10, 50)
    return Loop(
        *circuit,
        sensor,
        regulators[seed // 2 % 2],
        size(0, 6),
        size(2e-3, 9e-3),
        size(30, 90),
        fast,
    )


def as_case(loop, step):
    reference = f"40 * sin({OMEGA} * t) + 100 * (t > {loop.step_at})"
    numerator, denominator = loop.regulator
    parts = [
        emt.VoltageSource("E", between=["s", "earth"], control="drive.out"),
        emt.Resistor("R", between=["s", "m"], resistance=loop.r),
        emt.Inductor("L", between=["m", "n"], inductance=loop.inductance),
        emt.Capacitor("C", between=["n", "earth"], capacitance=loop.capacitance),
        emt.Resistor("load", between=["n", "earth"], resistance=loop.load),
        emt.Block("drive", input=f"amplifier - {loop.damping} * L.i"),
        emt.Block(
            "amplifier", input="regulator", denominator=[1, loop.lag], limits=[-1e3, loop.ceiling]
        ),
        emt.Block(
            "regulator", input=f"{reference} - sensor", numerator=numerator, denominator=denominator
        ),
        emt.Block("sensor", input="C.v", denominator=loop.sensor),
    ]
    return emt.Case(parts, {"duration": DURATION, "step": step, "start": "zero"})


def solution(loop, times):
    """Return the coil's current and the capacitor's voltage."""
    sensor, regulator = tf2ss([1], loop.sensor[::-1]), tf2ss(*(one[::-1] for one in loop.regulator))

    def rates(t, x, has_stepped):
        current, voltage, drive, own, sensed = x[0], x[1], x[2], x[3:4], x[4:]
        error = 40 * np.sin(OMEGA * t) + 100 * has_stepped - (sensor[2] @ sensed)[0]
        rise = ((regulator[2] @ own)[0] + regulator[3][0, 0] * error - drive) / loop.lag
        return [
            (drive - (loop.r + loop.damping) * current - voltage) / loop.inductance,
            (current - voltage / loop.load) / loop.capacitance,
            min(rise, 0) if drive >= loop.ceiling else rise,
            *(regulator[0] @ own + regulator[1][:, 0] * error),
            *(sensor[0] @ sensed + sensor[1][:, 0] * voltage),
        ]

    state, parts = np.zeros(3 + len(loop.sensor)), []
    for span, has_stepped in (((0, loop.step_at), 0), ((loop.step_at, times[-1]), 1)):
        found = solve_ivp(
            rates, span, state, dense_output=True, args=[has_stepped], rtol=1e-10, atol=1e-12
        )
        state = found.y[:, -1]
        parts.append(found.sol(times[(times > loop.step_at) == has_stepped])[:2])
    return np.hstack(parts)
