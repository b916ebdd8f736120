"""A ship's main board: salient machines, motors and load, with no grid."""

import math

import emt
from audit.plants import plates
from audit.plants.draft import Draft, rounded


def ship_board(draft: Draft) -> str:
    voltage, rating = draft.one_of(6.6e3, 11e3), draft.size(3e6, 25e6)
    count, loading = draft.one_of(1, 2, 2, 3), draft.between(0.2, 0.7)
    sheet = plates.generator(draft, rating, voltage, salient=True)
    sheet |= draft.sometimes(0.7, neutral={"r": rounded(voltage / draft.between(10, 35))})
    power = count * rating * loading
    motors = draft.one_of(0, 1, 1, 2)
    for number in range(motors):
        plate = plates.motor(draft, power * draft.between(0.15, 0.3), voltage)
        draft.add(emt.Motor(f"M{number + 1}", bus="board", **plate))
    load = power * (1 - 0.25 * motors)
    hotel = {"p": rounded(load), "q": rounded(load * draft.between(0.2, 0.6))}
    draft.add(emt.Load("hotel", bus="board", voltage=voltage, connection="delta", **hotel))
    for number in range(1, count):
        draft.add(
            emt.Generator(f"G{number + 1}", bus="board", p=rounded(rating * loading), **sheet)
        )
    current = count * rating / voltage / math.sqrt(3) / sheet["xd_st"]
    breaker = {"rated": draft.ratings(voltage, 1.2 * current), **draft.opening()}
    if draft.chance(0.4):
        draft.add(
            emt.Generator("G1", bus="terminals", **sheet),
            emt.Breaker("CB", between=["terminals", "board"], **breaker),
            emt.Fault("F", bus="board", **draft.fault()),
        )
        return "A ship's board, with a fault on its bars"
    arc = draft.sometimes(0.2, arc={"length": draft.between(0.05, 0.2)})
    draft.add(
        emt.Generator("G1", bus="board", **sheet),
        emt.Breaker("CB", between=["board", "feeder"], **breaker),
        emt.Fault("F", bus="feeder", **draft.fault(), **arc),
    )
    return "A ship's board, with a fault on a feeder"
