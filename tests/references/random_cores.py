"""Random current transformers and saturable transformers, each with what it must obey.

For many more than the tests draw: python -m tests.references.random_cores FIRST_SEED COUNT
"""

import math
import sys

import numpy as np

import emt
from emt.results.run import run_case

GROUPS = ["YNd11", "Dyn5", "YNyn0", "Yy0", "Yzn11", "Dd0", "YNa0", "Yd1"]


def _between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _often(random, value, otherwise=0.0):
    return value if random.random() < 0.7 else otherwise


def _fault(random, bus, ohms):
    phases = str(random.choice(["a", "bc", "ab", "abc", "abc"]))
    fields = {"delay": {phase: random.uniform(0, 0.015) for phase in phases[1:]}}
    if random.random() < 0.3:
        fields["clear_at"] = random.uniform(0.04, 0.06)
    return emt.Fault(
        "F",
        bus=bus,
        phases=phases,
        earth=len(phases) == 1 or bool(random.random() < 0.6),
        at=random.uniform(0, 0.02),
        resistance=_often(random, ohms * _between(random, 1e-4, 0.3)),
        **fields,
    )


def _current_transformer(random, current, rated):
    return emt.CurrentTransformer(
        "CT",
        current=current,
        ratio=max(rated * _between(random, 0.3, 5) / random.choice([1, 5]), 1),
        burden=_between(random, 0.05, 60),
        burden_x=_often(random, 0.0, _between(random, 0.01, 20)),
        winding_resistance=_often(random, _between(random, 0.05, 10)),
        saturation_voltage=_between(random, 10, 3000),
        exponent=_often(random, random.uniform(8, 40), _between(random, 2, 1000)),
        remanence=_often(random, random.uniform(-1, 1), float(random.choice([-1, 0, 1]))),
    )


def _transformer(random, voltage, rating):
    uk, knee = random.uniform(0.04, 0.18), random.uniform(1.02, 1.4)
    residual = dict(zip("abc", random.uniform(-knee, knee, 3) * _often(random, 1.0), strict=True))
    return emt.Transformer(
        "T",
        hv="t",
        lv="lv",
        rating=rating,
        hv_voltage=voltage,
        lv_voltage=voltage / 4,
        uk=uk,
        ur=uk * random.uniform(0, 0.2),
        group=str(random.choice(GROUPS)),
        magnetising_current=_often(random, _between(random, 3e-4, 0.03)),
        no_load_losses=_often(random, rating * _between(random, 2e-4, 3e-3)),
        saturation={"knee": knee, "x_air": uk * random.uniform(1.1, 4), "residual_flux": residual},
    )


def random_case(seed):
    """Even seeds give a current transformer on a feeder, and odd ones a transformer."""
    random = np.random.default_rng(seed)
    voltage, rating = _between(random, 6e3, 400e3), _between(random, 1e6, 300e6)
    ohms, rated = voltage**2 / rating, rating / voltage / math.sqrt(3)
    grid = emt.Source(
        "grid",
        bus="hv",
        voltage=voltage,
        x1=ohms * _between(random, 0.01, 0.2),
        r1_x1=_between(random, 0.01, 0.3),
        x0_x1=random.uniform(0.5, 3),
        angle=random.uniform(0, 360),
    )
    first, delays = random.uniform(0, 0.02), random.uniform(0, 0.008, 2)
    operations = [
        {},
        {"closed": False, "close_at": first},
        {"open_at": first, "close_at": first + random.uniform(0.02, 0.04)},
    ][random.integers(3)]
    if operations:
        operations["delay"] = dict(zip("bc", delays, strict=True))
    parts = [grid, emt.Breaker("CB", between=["hv", "t"], **operations)]
    bus, level = "t", voltage
    if seed % 2:
        parts.append(_transformer(random, voltage, rating))
        bus, level = "lv", voltage / 4
        if random.random() < 0.4:
            power = rating * _between(random, 1e-4, 0.1)
            parts.append(emt.CapacitorBank("C", bus="lv", voltage=level, q=power))
    if random.random() < 0.5:
        p, q = rating * random.uniform(0.05, 1), rating * random.uniform(0, 0.4)
        parts.append(emt.Load("P", bus=bus, voltage=level, p=p, q=q))
    if seed % 2 == 0 or random.random() < 0.5:
        parts.append(_fault(random, bus, level**2 / rating))
    if seed % 2 == 0 or random.random() < 0.3:
        parts.append(_current_transformer(random, "CB.i", rated))
    simulation = {
        "duration": 0.08,
        "step": float(random.choice([2e-6, 5e-6, 1e-5, 2e-5, 5e-5, 1e-4, 2e-4])),
        "start": _often(random, "steady", "zero"),
    }
    return emt.Case(parts, simulation, frequency=float(random.choice([50, 60])))


def check(seed):
    """Run one, and hold its cores to bounds that follow from their being passive."""
    case = random_case(seed)
    names = {part.name for part in case.components}
    signals = ["CB.i", *["CT.i_exciting", "CT.flux"] * ("CT" in names), *["T.flux"] * (seed % 2)]
    run, grid = run_case(case, signals=signals), case["grid"]
    # Even a fully offset fault at the source, with a fully offset inrush, would give less.
    most = 8 * grid.voltage * math.sqrt(2 / 3) / grid.x1
    assert np.abs(run["CB.i"]).max() < most
    if "T" in names:
        assert np.abs(run["T.flux"]).max() < 8
    swing = max(run.data.model.start.flux_swings[-3:])
    if "CT" in names and swing < 1:  # else it starts off its curve, which is warned of
        core, flux, exciting = case["CT"], np.abs(run["CT.flux"]), np.abs(run["CT.i_exciting"])
        # It takes the primary current, and at first that which its starting flux needs.
        at_start = 80 * flux[:, 0].max() ** core.exponent
        assert exciting.max() < 2.1 * np.abs(run["CB.i"]).max() / core.ratio + at_start + 1e-3
        # At its knee it draws at least 10 A, and from there it goes with its power.
        assert flux.max() < 1.02 * max(exciting.max() / 10, 1) ** (1 / core.exponent)


if __name__ == "__main__":
    first_seed, count = map(int, sys.argv[1:])
    failures = 0
    for number in range(first_seed, first_seed + count):
        try:
            check(number)
        except (AssertionError, emt.EmtError) as error:
            failures += 1
            print(number, repr(error), flush=True)
    print(f"{failures} of {count} failed")
