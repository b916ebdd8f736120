"""A mho circle through the origin: a loop's level is Re(reach * I / V), if it looks ahead.

The channels are one current and one voltage, or those of three phases. Then the loops are a, b
and c to earth, and ab, bc and ca. After the channels come the loops' remembered voltages.
"""

import math

from emt.compiled import hook, inlined
from emt.solver.kernels.relays.detector import Detector
from emt.solver.kernels.vectors import size_of

# Ohm: the reach, and that times k0. Then 1 for the mimic filter, the least current, and the least
# voltage that is remembered.
R, X, EARTH_R, EARTH_X, MIMIC, LEAST_CURRENT, LEAST_VOLTAGE = range(7)
_FAULTED = 0.5  # of the largest phase's current
_CLOSE_IN = 0.05  # of the reach: a loop's own voltage tells no direction there
_MEMORY = 4 * math.pi  # its time constant, in radians of the power frequency


@hook
def compare(detector: Detector, count: int) -> None:
    settings, phases = detector.settings, len(detector.rows) // 2
    reach = complex(settings[R], settings[X])
    for k in range(count):
        earth_drop, largest = 0j, 0.0
        for phase in range(phases):
            earth_drop += _drop(detector, phase, k, settings[EARTH_R], settings[EARTH_X])
            largest = max(largest, size_of(detector.phasors[phase, k + 1]))
        detector.faulted[k] = 0
        for phase in range(phases):
            if size_of(detector.phasors[phase, k + 1]) >= _FAULTED * largest:
                detector.faulted[k] |= 1 << phase
        for loop in range(len(detector.elements)):
            one, other = loop % phases, (loop + 1) % phases
            drop = _drop(detector, one, k, reach.real, reach.imag)
            voltage, least = _mean(detector, phases + one, k), size_of(detector.phasors[one, k + 1])
            if loop < phases:
                drop += earth_drop
            else:
                drop -= _drop(detector, other, k, reach.real, reach.imag)
                voltage -= _mean(detector, phases + other, k)
                least = min(least, size_of(detector.phasors[other, k + 1]))
            level, seen = 0.0, 0j
            remembered = _remember(detector, 2 * phases + loop, k, voltage)
            if least > settings[LEAST_CURRENT] and drop != 0:
                level, seen = _level(drop, voltage, remembered), reach * voltage / drop
            detector.levels[loop, k] = level
            detector.across[loop, k], detector.up[loop, k] = seen.real, seen.imag


@inlined
def _remember(detector: Detector, row: int, k: int, voltage: complex) -> complex:
    """Follow a voltage slowly, and hold it once that has collapsed."""
    remembered = complex(detector.phasors[row, k])
    if size_of(voltage) > detector.settings[LEAST_VOLTAGE]:
        share = -detector.lag[0].imag / _MEMORY if remembered != 0 else 1.0
        remembered += share * (voltage - remembered)
    detector.phasors[row, k + 1] = remembered
    return remembered


@inlined
def _level(drop: complex, voltage: complex, remembered: complex) -> float:
    ahead = drop.real * remembered.real + drop.imag * remembered.imag
    if size_of(voltage) <= _CLOSE_IN * size_of(drop):
        return (ahead > 0) / _CLOSE_IN
    level = (drop / voltage).real
    return level if ahead >= 0 or level < 0 else 0.0


@inlined
def _mean(detector: Detector, channel: int, k: int) -> complex:
    """With the mimic filter, all is taken midway between two samples."""
    now = complex(detector.phasors[channel, k + 1])
    if not detector.settings[MIMIC]:
        return now
    return complex((now + detector.phasors[channel, k] * detector.lag[0]) / 2)


@inlined
def _drop(detector: Detector, channel: int, k: int, r: float, x: float) -> complex:
    """Return a current's drop across r + jx. The mimic filter takes x for a coil, as it is."""
    now, lag = complex(detector.phasors[channel, k + 1]), detector.lag[0]
    if not detector.settings[MIMIC]:
        return now * complex(r, x)
    per_radian = (1 + lag.real) / (-2 * lag.imag)  # so that a sine gets just x
    rise = now - detector.phasors[channel, k] * lag
    return complex(r * _mean(detector, channel, k) + x * per_radian * rise)
