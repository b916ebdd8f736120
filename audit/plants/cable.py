"""A long cable with its shunt reactor: faulted in service, or energised onto a fault."""

import math

import emt
from audit.plants import plates
from audit.plants.draft import Draft, Fields, rounded


def compensated_cable(draft: Draft) -> str:
    voltage, length = draft.one_of(132e3, 220e3, 400e3), draft.between(20e3, 90e3)
    grid = draft.grid(voltage, 12e3, 45e3)
    cable = plates.cable(draft, draft.between(1.5e-5, 5e-5))
    charging = 2 * math.pi * draft.frequency * cable["c1"] * length * voltage**2
    model: Fields = draft.one_of({}, {}, {"sections": 2}, {"model": "wave"})
    draft.add(
        emt.Source("grid", bus="shore", **grid),
        emt.Line("K", between=["start", "end"], length=length, **cable, **model),
        emt.Reactor(
            "X",
            bus=draft.one_of("start", "end"),
            voltage=voltage,
            q=rounded(charging * draft.between(0.4, 0.95)),
            x_r=draft.between(200, 600),
            **draft.sometimes(0.3, saturation={"knee": draft.between(1.2, 1.45)}),
        ),
    )
    if draft.chance(0.5):
        p = rounded(grid["short_circuit_power"] * draft.between(0.02, 0.08))
        draft.add(emt.Load("town", bus="shore", voltage=voltage, p=p))
    if draft.chance(0.2):
        draft.add(emt.Arrester("A", bus="end", **plates.arrester(draft, voltage)))
    fault = draft.fault() | {"bus": "end", "resistance": draft.size(0.1, 3)}
    fault |= draft.sometimes(0.7, reactance=draft.size(0.3, 2))
    is_energised = draft.chance(0.5)
    if is_energised:
        fault = {key: fault[key] for key in fault if key not in ("at", "angle", "delay")}
    draft.add(
        emt.Breaker(
            "CB",
            between=["shore", "start"],
            rated=draft.ratings(voltage, plates.short_circuit_current(grid)),
            **(_energising(draft, voltage) if is_energised else draft.opening()),
        ),
        emt.Fault("F", **fault),
    )
    return "A compensated cable" + ", energised onto a fault" * is_energised


def _energising(draft: Draft, voltage: float) -> Fields:
    closing = draft.cycles(0.2, 1.2)
    parting = rounded(closing + draft.cycles(2, 4.5))
    draft.lasts(parting + draft.cycles(2.5, 4))
    resistor = {"resistance": draft.between(200, 600), "duration": draft.between(8e-3, 12e-3)}
    scatter = {pole: draft.between(0, 3e-3) for pole in "bc"}
    return {
        "closed": False,
        "close_at": closing,
        "open_at": parting,
        **draft.sometimes(0.3, close_delay=scatter),
        **draft.one_of(
            {}, {}, {}, {"closing_resistor": resistor}, {"rdds": rounded(voltage * 400)}
        ),
    }
