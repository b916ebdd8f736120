"""A generator with its breaker and its step-up transformer."""

import math

import emt
from audit.plants import plates
from audit.plants.draft import Draft, rounded


def generator_unit(draft: Draft) -> str:
    rating, grid_voltage = draft.size(60e6, 900e6), draft.one_of(220e3, 345e3, 400e3)
    voltage = 10.5e3 if rating < 150e6 else draft.one_of(15.75e3, 20e3, 24e3)
    sheet = plates.generator(draft, rating, voltage, salient=draft.chance(0.35))
    loading = {
        "p": rounded(rating * draft.between(0, 0.85)),
        "q": rounded(rating * draft.between(-0.25, 0.4)),
    }
    earthing = {"r": rounded(voltage / math.sqrt(3) / draft.between(5, 15))}
    draft.add(
        emt.Source("grid", bus="hv", **draft.grid(grid_voltage, 15e3, 50e3)),
        emt.Generator("G", bus="gen", neutral=earthing, **sheet, **loading),
    )
    _step_up(draft, 1.1 * rating, grid_voltage, voltage)
    if draft.chance(0.25):
        for bus in ("gen", "lv"):
            q = 2 * math.pi * draft.frequency * draft.between(130e-9, 400e-9) * voltage**2
            surge = {"q": rounded(q), "resistance": draft.between(20, 60), "neutral": "solid"}
            draft.add(emt.CapacitorBank(f"C_{bus}", bus=bus, voltage=voltage, **surge))
    current = rating / voltage / math.sqrt(3) / sheet["xd_st"]
    draft.add(
        emt.Breaker(
            "CB",
            between=["gen", "lv"],
            rated=draft.ratings(voltage, 1.3 * current),
            **draft.opening(),
            **draft.sometimes(0.3, arc_voltage=draft.between(200, 1000)),
        ),
        emt.Fault(
            "F",
            bus=draft.one_of("gen", "lv", "lv", "hv"),
            **draft.fault(),
            **draft.sometimes(0.15, arc={"length": draft.between(0.1, 0.4)}),
        ),
    )
    draft.lasts(draft.duration + draft.cycles(0, 4))  # its zeros may go missing
    return "A generator and its step-up transformer"


def _step_up(draft: Draft, rating: float, hv: float, lv: float) -> None:
    plate = plates.transformer(draft, rating, hv, lv)
    if draft.chance(0.75):
        iron = draft.sometimes(0.25, **plates.iron(draft, rating))
        group = draft.one_of("YNd1", "YNd5", "YNd11")
        draft.add(emt.Transformer("T", hv="hv", lv="lv", group=group, **plate, **iron))
        return
    uk, ur = plate.pop("uk"), plate.pop("ur")
    pairs = {"hv_mv": 1.0, "hv_lv": draft.between(3, 4), "mv_lv": draft.between(2.8, 3.2)}
    plate |= {f"uk_{pair}": rounded(uk * times) for pair, times in pairs.items()}
    plate |= {f"ur_{pair}": rounded(ur * times) for pair, times in pairs.items()}
    plate |= {"mv_voltage": lv, "lv_voltage": 6.6e3}
    draft.add(
        emt.ThreeWindingTransformer("T", hv="hv", mv="lv", lv="aux", group="YNd11d11", **plate),
        emt.Load("house", bus="aux", voltage=6.6e3, p=rounded(0.04 * rating), connection="delta"),
    )
