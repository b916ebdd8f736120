"""A ring or breaker-and-a-half station, where two breakers in parallel clear one bay."""

import emt
from audit.plants import plates
from audit.plants.draft import Draft, rounded


def station(draft: Draft) -> str:
    voltage = draft.one_of(145e3, 245e3, 345e3, 420e3)
    is_ring = draft.chance(0.5)
    grid = draft.grid(voltage, 10e3, 30e3) if is_ring else draft.grid(voltage, 20e3, 55e3)
    current = plates.short_circuit_current(grid)
    draft.add(emt.Source("grid", bus="west", **grid))
    if is_ring:
        other = draft.grid(voltage, 5e3, 25e3)
        current += plates.short_circuit_current(other)
        draft.add(
            emt.Source("infeed", bus="east", angle=draft.between(-4, 4), **other),
            emt.Impedance("ring", between=["west", "east"], **_bars(draft, 0.1)),
        )
    parting = draft.cycles(1.5, 3.5)
    lag = draft.one_of(draft.cycles(0, 0.3), draft.cycles(0.3, 1.5))
    partings = draft.one_of((parting, parting + lag), (parting + lag, parting))
    buses = "west", "east" if is_ring else "west"
    for name, bus, time in zip(("CB", "tie"), buses, partings, strict=True):
        rated = draft.ratings(voltage, current)
        draft.add(
            emt.Impedance(f"bars_{name}", between=[bus, f"at_{name}"], **_bars(draft, 0.03)),
            emt.Breaker(
                name, between=[f"at_{name}", "bay"], rated=rated, **draft.opening(rounded(time))
            ),
        )
    if draft.chance(0.08):
        grading = draft.between(0.5e-9, 2e-9)
        for phase in "abc":
            ends = [f"at_CB.{phase}", f"bay.{phase}"]
            draft.add(emt.Capacitor(f"grading_{phase}", between=ends, capacitance=grading))
    if draft.chance(0.5):
        plate = plates.current_transformer(draft, draft.between(1500, 4000), current)
        draft.add(
            emt.Meter("both", sum=["CB.i", "tie.i"]),
            emt.CurrentTransformer("CT", current=draft.one_of("both.i", "CB.i"), **plate),
        )
    place = {"bus": "bay"}
    if draft.chance(0.4):
        line = plates.overhead_line(draft)
        draft.add(emt.Line("L", between=["bay", "far"], length=draft.size(2e3, 60e3), **line))
        place = {"bus": "far"}
    resistance = draft.sometimes(0.3, resistance=draft.size(0.05, 2))
    draft.add(emt.Fault("F", **place, **draft.fault(), **resistance))
    return "A ring station" if is_ring else "A breaker-and-a-half station"


def _bars(draft: Draft, reactance: float) -> dict[str, float]:
    x = draft.size(reactance / 2, 2 * reactance)
    return {"x": x, "r": rounded(x / draft.between(8, 20))}
