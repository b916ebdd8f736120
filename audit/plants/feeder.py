"""A medium-voltage feeder with its relays, under each way of earthing the neutral."""

import math

import emt
from audit.plants import plates
from audit.plants.draft import Draft, Fields, rounded


def feeder(draft: Draft) -> str:
    voltage, rating = draft.one_of(11e3, 13.8e3, 20e3, 33e3), draft.size(16e6, 63e6)
    earthing = draft.one_of("solid", "resistor", "reactor", "zigzag", "coil", "isolated")
    plate = plates.transformer(draft, rating, 110e3, voltage)
    current = rating / voltage / math.sqrt(3) / plate["uk"]
    windings: Fields = {"group": "YNd11" if earthing == "zigzag" else "Dyn5"}
    if earthing not in ("solid", "zigzag"):
        windings["lv_neutral"] = "isolated"
    draft.add(
        emt.Source("grid", bus="hv", **draft.grid(110e3, 10e3, 30e3)),
        emt.Transformer("T", hv="hv", lv="mv", **plate, **windings),
    )
    _earth(draft, earthing, voltage / math.sqrt(3))
    load = rounded(rating * draft.between(0.05, 0.2))
    _cables(draft, voltage, load, has_capacitance=earthing in ("coil", "isolated"))
    if draft.chance(0.15):
        park = {"rating": rounded(0.2 * rating), "p": rounded(rating * draft.between(0, 0.18))}
        draft.add(emt.Inverter("PV", bus="mv", voltage=voltage, **park))
    fault = draft.fault(staged=0.4) | {"resistance": draft.size(0.05, 1), "reactance": 0.2}
    draft.add(emt.Fault("F", line="K", position=draft.between(0.05, 0.6), **fault))

    opening_time = draft.cycles(1, 2.5)
    breaker: Fields = {"delay": dict.fromkeys("abc", opening_time)}
    delay = draft.one_of(0.0, draft.cycles(0, 1.5))
    cleared = 3.5 * draft.cycle + delay + opening_time
    draft.lasts(cleared + draft.cycles(1.5, 3))
    if draft.chance(0.25):  # the dead time is cut short, to keep the run short
        breaker["close_at"] = rounded(cleared + draft.cycles(1, 2))
        draft.lasts(breaker["close_at"] + 2 * opening_time + delay + draft.cycles(3, 4))
    breaker |= draft.sometimes(0.2, chop=draft.between(1, 5))
    draft.add(
        emt.Breaker("CB", between=["mv", "bay"], rated=draft.ratings(voltage, current), **breaker)
    )
    _protect(draft, earthing, voltage, load / voltage / math.sqrt(3), current, delay)
    return f"A feeder, with its neutral: {earthing}"


def _earth(draft: Draft, earthing: str, phase_voltage: float) -> None:
    impedance, star = rounded(phase_voltage / draft.size(300, 2000)), "T.lv.n"
    if earthing == "resistor":
        # The windings' asymmetry shows as a small voltage in series with the resistor.
        asymmetry = rounded(phase_voltage * draft.between(0.002, 0.01))
        draft.add(
            emt.Resistor("NER", between=[star, "foot"], resistance=impedance),
            emt.VoltageSource("asymmetry", between=["foot", "earth"], amplitude=asymmetry),
        )
    elif earthing == "reactor":
        inductance = rounded(impedance / (2 * math.pi * draft.frequency))
        draft.add(
            emt.Inductor("NEX", between=[star, "foot"], inductance=inductance),
            emt.Resistor("mat", between=["foot", "earth"], resistance=draft.between(0.3, 1)),
        )
    elif earthing == "zigzag":
        plate = {"x0": draft.between(8, 30), "r0": draft.between(0.5, 2)}
        draft.add(emt.EarthingTransformer("Z", bus="mv", neutral={"r": impedance}, **plate))
    elif earthing == "coil":
        tuning = {"detuning": draft.between(-0.1, 0.2), "losses": draft.between(0.01, 0.04)}
        draft.add(emt.Coil("P", node=star, **tuning))
        if draft.chance(0.4):  # as the coil's regulator injects, to find the resonance
            amplitude = draft.between(0.05, 0.3)
            draft.add(emt.CurrentSource("probe", between=[star, "earth"], amplitude=amplitude))
        if draft.chance(0.5):
            resistance, closing = rounded(phase_voltage / draft.between(10, 40)), draft.cycles(1, 2)
            draft.add(
                emt.Switch("S", between=[star, "foot"], after="F", close_at=closing),
                emt.Resistor("wattmetric", between=["foot", "earth"], resistance=resistance),
            )


def _cables(draft: Draft, voltage: float, load: float, *, has_capacitance: bool) -> None:
    """Add the feeder with its load and, where the earth fault lives on them, the other cables."""
    cable = plates.cable(draft, draft.between(1e-4, 2.5e-4))
    if has_capacitance or draft.chance(0.3):
        q = 2 * math.pi * draft.frequency * cable["c0"] * draft.size(15e3, 80e3) * voltage**2
        others = {"q": rounded(q), "resistance": draft.between(0.5, 2), "neutral": "solid"}
        draft.add(emt.CapacitorBank("others", bus="mv", voltage=voltage, **others))
    if not has_capacitance or draft.chance(0.5):
        del cable["c1"], cable["c0"]
    demand = {"p": load, "q": rounded(load * draft.between(0.1, 0.5)), "connection": "delta"}
    draft.add(
        emt.Line("K", between=["bay", "end"], length=draft.size(2e3, 8e3), **cable),
        emt.Load("town", bus="end", voltage=voltage, **demand),
    )


def _protect(
    draft: Draft, earthing: str, voltage: float, load: float, fault_current: float, delay: float
) -> None:
    primary = max(100.0, 1.5 * load)
    plate = plates.current_transformer(draft, primary, fault_current)
    ratio, pickup = plate["ratio"], max(2.5 * load, 0.12 * fault_current)
    source, reading = "CB", {"ct_ratio": ratio}
    if draft.chance(0.6):
        draft.add(emt.CurrentTransformer("CT", current="CB.i", **plate))
        source, reading = "CT", {}
    setting = {"pickup": rounded(pickup / ratio), "delay": delay, "opens": "CB", **reading}
    for phase in "ac":
        draft.add(emt.Relay(f"over_{phase}", current=f"{source}.i.{phase}", **setting))
    earth: Fields = {"pickup": draft.between(40, 100)}
    if earthing in ("coil", "isolated"):
        function, pickup = ("active", 0.5) if earthing == "coil" else ("reactive", 2.0)
        release = rounded(0.5 * voltage)
        earth = {"function": function, "pickup": pickup, "voltage": "mv.v.res", "release": release}
    draft.add(emt.Relay("residual", current="CB.i.res", delay=delay, opens="CB", **earth))
