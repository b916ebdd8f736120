"""Random networks around a breaker, and its worst duties by a plain grid of faults."""

from itertools import combinations

import numpy as np

import emt
from tests.helpers import case, line

MEASURES = {
    "making_current": "CB.i.{}.peak",
    "breaking_current": "CB.i.{}.breaking",
    "dc_share": "CB.i.{}.dc_share",
    "arcing_time": "CB.i.{}.arcing_time",
    "trv_peak": "CB.v.{}.trv_peak",
}


def feeder(seed):
    """A source or two, perhaps a transformer and a load, and perhaps scatter in the poles."""
    random = np.random.default_rng(seed)
    grid = {"x1": random.uniform(1, 5), "r1_x1": 10 ** random.uniform(-1.7, -0.7)}
    grid |= {
        "x0_x1": random.uniform(0.5, 3),
        "neutral": str(random.choice(["solid"] * 3 + ["isolated"])),
    }
    parts, near, voltage = [emt.Source("grid", bus="hv", voltage=110e3, **grid)], "hv", 110e3
    if random.random() < 0.4:
        plate = {"rating": 63e6, "uk": 0.12, "ur": random.uniform(0.002, 0.01), "group": "Dyn5"}
        parts.append(
            emt.Transformer("T", hv="hv", lv="mv", hv_voltage=110e3, lv_voltage=20e3, **plate)
        )
        near, voltage = "mv", 20e3
    scatter = {"b": random.uniform(0, 2e-3)} if random.random() < 0.2 else {}
    parting = random.uniform(0.025, 0.06)
    parts.append(
        emt.Breaker("CB", between=[near, "out"], open_at=parting, after="F", delay=scatter)
    )
    series = voltage / 110e3 * random.uniform(0.1, 3) * (random.uniform(0.02, 0.3) + 1j)
    parts.append(line("L", ["out", "far"], series, random.uniform(1, 3) * series))
    if random.random() < 0.5:
        parts.append(
            emt.Load("load", bus="far", voltage=voltage, p=20e6, q=8e6, connection="delta")
        )
    parts.append(emt.Fault("F", bus="far", resistance=random.choice([0, 0.05])))
    return case(*parts, duration=0.2, step=100e-6)


def on_a_grid(study, angles, delays):
    """Try each set of phases, earthed and not, with each pole first in turn."""
    worst = dict.fromkeys(MEASURES, 0.0)
    has_earth = study["grid"].neutral.solid or "T" in study.tables()
    kinds = [
        ("".join(some), earth)
        for n in (2, 3)
        for some in combinations("abc", n)
        for earth in (True, False)
    ]
    for phases, earth in kinds + [(phase, True) for phase in "abc" * has_earth]:
        poles = {name: [measure.format(p) for p in phases] for name, measure in MEASURES.items()}
        changed = study.replace({"F.phases": phases, "F.earth": earth})
        for first in phases:
            axes = {"F.angle": np.arange(angles) * 360 / angles}
            axes |= {f"F.delay.{p}": np.linspace(0, 0.02, delays) for p in phases if p != first}
            found = emt.sweep(changed, axes, [m for some in poles.values() for m in some])
            for name, measures in poles.items():
                worst[name] = max(worst[name], *(np.nanmax(found[m]) for m in measures))
    return worst
